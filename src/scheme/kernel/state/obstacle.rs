//! Fields that are kept above an obstacle.
//!
//! With Φ the state that a point has on the obstacle, its rate is at least Φ' + λ(Φ - y). So it
//! lands within a time 1/λ, and leaves when its own equation lifts it. For a quasi-steady field
//! this is the complementarity condition. As λ is about the rate at which diffusion settles the
//! point, Newton's method hardly minds the switch. What the obstacle adds to the rate is the part
//! of the sink that is not met, which gives the field's *inactive fraction*.

use crate::formula::{Points, Variable};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Form, Function};
use crate::scheme::coefficients::Role;
use crate::scheme::kernel::mesh::MovingMesh;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Fluxes;

/// A captured obstacle is lowered by this share of the tolerance, so that a test such as `u > 0` is
/// clearly false on it.
const SINKING: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Contact {
    Free,
    Resting,
    /// A wiggle by a front has taken it below. To lift it at once would make too much mass.
    InDebt,
}

/// Work space.
#[derive(Clone, Default)]
pub struct Obstacles {
    /// The longest time in which a point lands, as a share of the run.
    pub landing: f64,
    /// That of each component of the state, and whether to keep to it.
    contacts: Vec<Contact>,
    is_frozen: bool,
    x: Vec<f64>,
    /// The density on the obstacle: at the points, a moment before and after, and a little to the
    /// left and the right.
    floors: [Vec<f64>; 5],
    diffusivity: Vec<f64>,
    sinks: Vec<f64>,
    fields: Vec<f64>,
}

impl Obstacles {
    pub fn new(setting: &Setting, points: usize, landing: f64) -> Self {
        let fields = &setting.model.fields;
        let points = if fields.iter().any(|field| field.minimum.is_some()) {
            points
        } else {
            0
        };
        let zeros = vec![0.0; points];
        Self {
            landing,
            contacts: Vec::new(),
            is_frozen: false,
            x: zeros.clone(),
            floors: std::array::from_fn(|_| zeros.clone()),
            sinks: zeros.clone(),
            diffusivity: zeros,
            fields: Vec::with_capacity((fields.len() + 1) * points),
        }
    }

    /// Finds one of the floors at the points `x`.
    fn find_floor(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        row: usize,
        (minimum, depth): (&Function, f64),
        (floor, t): (usize, f64),
    ) {
        let (mut site, count) = (zone.site_at_points(setting, row), zone.grid.x.len());
        site.sample.at = Points {
            t,
            x: &self.x[..count],
            ..site.sample.at
        };
        let floor = &mut self.floors[floor][..count];
        minimum.evaluate(&site.sample.at, floor);
        floor.iter_mut().for_each(|floor| *floor -= depth);
        if let Some(storage) = zone.equation(row).storage() {
            storage.evaluate(
                &site
                    .with_values(floor.iter().copied(), &mut self.fields)
                    .sample
                    .at,
                floor,
            );
        }
    }
    pub fn heed_obstacles(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        fluxes: &mut Fluxes,
        y: &[f64],
        nonlocal: &Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        if self.x.is_empty() {
            return Ok(());
        }
        self.contacts.resize(y.len(), Contact::Free);
        self.is_frozen = nonlocal.is_nudged();
        for (index, zone) in mesh.zones.iter().enumerate() {
            (0..zone.slots.len()).try_for_each(|row| {
                self.heed_obstacle(setting, mesh, fluxes, [index, row], y, dydt)
            })?;
        }
        Ok(())
    }

    fn heed_obstacle(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        fluxes: &mut Fluxes,
        [index, row]: [usize; 2],
        y: &[f64],
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        /// The shares of the run and of the gap between points over which the obstacle is differenced.
        const MOMENT: f64 = 1e-5;
        const ASIDE: f64 = 0.01;
        /// The share of a sink that is not met may overshoot at a point, but there may also be no
        /// sink at all.
        const MOST_UNMET: f64 = 4.0;
        /// As a multiple of the sink, for a field that melts away.
        const MOST_LIFT: f64 = 2.0;
        let zone = &mesh.zones[index];
        let (equation, count) = (zone.equation(row), zone.grid.x.len());
        let Some(minimum) = &equation.minimum else {
            return Ok(());
        };
        let depth = if equation.rests {
            0.0
        } else {
            SINKING * setting.tolerance * setting.variations[zone.branch.fields[row]]
        };
        let (span, duration) = (setting.model.span, setting.model.duration());
        let times = [0.0, -MOMENT, MOMENT]
            .map(|shift| (setting.t + shift * duration).clamp(span[0], span[1].max(setting.t)));
        let gap = |point: usize| {
            zone.grid.widths[point / setting.basis.len()]
                * setting.basis.weights[point % setting.basis.len()]
        };
        let varies = |along| {
            !equation.is_steady()
                && [minimum]
                    .into_iter()
                    .chain(equation.storage())
                    .any(|function| function.uses(along))
        };
        let [moves, slopes] = [Variable::T, Variable::X].map(varies);
        let trials = [
            (0, 0.0, true),
            (1, 0.0, moves),
            (2, 0.0, moves),
            (0, -ASIDE, slopes),
            (0, ASIDE, slopes),
        ];
        for (floor, (time, aside, is_needed)) in trials.into_iter().enumerate() {
            if !is_needed {
                self.floors[floor].fill(0.0);
                continue;
            }
            (0..count).for_each(|point| self.x[point] = zone.grid.x[point] + aside * gap(point));
            self.find_floor(setting, zone, row, (minimum, depth), (floor, times[time]));
            Fault::unless_finite("the minimum", &self.floors[floor][..count], &zone.grid.x)?;
        }
        let site = zone.site_at_points(setting, row);
        fluxes
            .pointwise
            .diffusivity(&site, &mut self.diffusivity[..count])?;
        let (volumes, inertia) = (
            &zone.metric(row).volumes,
            zone.inertia.get(zone.points_of(row)),
        );
        // Diffusion brings a field onto an obstacle at a tangent, and the error is then of second
        // order in the time.
        let nature = site.equation.nature;
        let landing = if nature.diffuses {
            self.landing.sqrt()
        } else {
            self.landing
        };
        let (inactive_fraction, sinks) = (
            equation
                .inactive_fraction
                .and_then(|field| zone.branch.row_of(field)),
            &mut self.sinks[..count],
        );
        if inactive_fraction.is_some() || nature.melts_away {
            fluxes.pointwise.coefficients.evaluate(
                &equation.source,
                Role::SOURCE,
                &site.sample,
                sinks,
            )?;
        }
        for (point, slot) in zone.state_of(row).enumerate() {
            let [floor, before, after, left, right] =
                self.floors.each_ref().map(|floor| floor[point]);
            let [velocity, swelling] = mesh.motion_at(setting, index, point);
            let conductance = 2.0 * self.diffusivity[point] / gap(point).powi(2);
            let settling = conductance
                / inertia
                    .filter(|_| equation.form.function().is_some())
                    .map_or(1.0, |inertia| inertia[point]);
            let (haste, rise) = (
                settling + (landing * duration).recip(),
                (after - before) / (times[2] - times[1])
                    + velocity * (right - left) / (2.0 * ASIDE * gap(point)),
            );
            let least = match equation.form {
                Form::Steady => {
                    volumes[point] * conductance.max(f64::MIN_POSITIVE.sqrt()) * (floor - y[slot])
                }
                Form::Capacity(_) => rise + haste * (floor - y[slot]),
                Form::Amount | Form::Stored(_) => {
                    volumes[point] * (rise + swelling * floor)
                        + haste * (volumes[point] * (floor - zone.datums[row]) - y[slot])
                }
            };
            let most = if nature.melts_away {
                dydt[slot] - MOST_LIFT * volumes[point] * self.sinks[point].min(0.0)
            } else {
                f64::INFINITY
            };
            if !self.is_frozen {
                self.contacts[slot] = match least {
                    _ if least <= dydt[slot] => Contact::Free,
                    _ if least > most => Contact::InDebt,
                    _ => Contact::Resting,
                };
            }
            let rate = [dydt[slot], least, most][self.contacts[slot] as usize];
            let support = rate - std::mem::replace(&mut dydt[slot], rate);
            if let Some(inactive_fraction) = inactive_fraction.map(|row| zone.slots[row] + point) {
                let weight = if let Form::Capacity(_) = equation.form {
                    zone.inertia[zone.points_of(row)][point]
                } else {
                    volumes[point].recip()
                };
                let unmet = if self.contacts[slot] != Contact::Free {
                    (weight * support / self.sinks[point].abs()).min(MOST_UNMET)
                } else {
                    0.0
                };
                dydt[inactive_fraction] = volumes[point] * (1.0 - unmet - y[inactive_fraction]);
            }
        }
        Ok(())
    }
}
