//! Fields whose state is the amount S(u), from which u must be recovered.
//!
//! At each point a secant iteration starts from the last value, and is kept within a bracket. So it
//! also finds a jump in S, as at a melting point.

use crate::formula::{Formula, Points};
use crate::numerics::roots::Search;
use crate::numerics::{is_positive, max_abs};
use crate::ode::Fault;
use crate::problem::Function;

use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

const ROUNDING: f64 = 2.0 * f64::EPSILON;

const UNREACHABLE: &str = "the storage is flat or falls, so no value of the field holds the \
                           amount there (if soil saturates there, track the saturated zone as a \
                           quasi-steady field behind an interface, or add a compressibility such \
                           as `+ 1e-4*h` and give `cells` with the staggered scheme)";

/// The search at one point.
#[derive(Clone, Copy)]
struct Recovery {
    point: usize,
    search: Search,
    /// Whether each side of the bracket is only where S was seen to fall.
    has_fallen: [bool; 2],
    /// A value within the data's range, and so on the storage's own branch.
    refuge: Option<f64>,
}

impl Recovery {
    /// Takes note of by how much S exceeds the `amount` at `u`, and moves that on. Says whether to
    /// go on, unless there is no root.
    fn advance(
        &mut self,
        u: &mut f64,
        excess: f64,
        [amount, largest_amount, size]: [f64; 3],
        value_bounds: [f64; 2],
    ) -> Option<bool> {
        /// A change in S below this many roundings says nothing of its slope.
        const NOISE: f64 = 1e3;
        /// The first step below zero goes no further than this share of the size.
        const FIRST_DIP: f64 = 1e-3;
        let (search, rounding) = (&mut self.search, ROUNDING * amount.abs());
        if excess.abs() <= rounding {
            return Some(false);
        }
        // Another field may have moved the pole past the value from which the search starts.
        if excess.is_nan() && search.last.is_none() {
            *u = self.refuge.take()?;
            return Some(true);
        }
        search.noise = (NOISE * rounding).max(f64::MIN_POSITIVE);
        let falls = search.secant(*u, excess).is_some_and(|slope| slope <= 0.0);
        let is_first = search.last.is_none();
        let finest = ROUNDING * u.abs().max(ROUNDING * size);
        let next = search.next(*u, if falls { f64::NAN } else { excess }, finest);
        let is_high = search.bracket[1] == *u;
        self.has_fallen[usize::from(is_high)] = falls;
        // A slope that was taken across a jump makes any step look small.
        let is_found = !is_first
            && !falls
            && excess.abs() <= (finest * search.slope).min(NOISE * ROUNDING * largest_amount);
        if is_found || (*u == value_bounds[usize::from(!is_high)] && !falls && !excess.is_nan()) {
            return Some(false);
        }
        let Some(next) = next else {
            *u = search.last?[0];
            return (self.has_fallen == [false; 2]).then_some(false);
        };
        // A closure may have a pole below zero, as Langmuir's isotherm does, which nothing has found.
        let lowest = (4.0 * *u).min(-FIRST_DIP * size);
        let is_open = search.bracket[0].is_infinite();
        *u = if is_open { next.max(lowest) } else { next }.clamp(value_bounds[0], value_bounds[1]);
        (ROUNDING * search.longest_step < size).then_some(true)
    }
}

/// Work space.
#[derive(Clone, Default)]
pub struct Inversion {
    /// Those that its searches have taken.
    pub operations: f64,
    searches: Vec<Recovery>,
    /// At the points that are still being searched.
    x: Vec<f64>,
    fields: Vec<f64>,
    amounts: Vec<f64>,
    headroom: Vec<f64>,
    /// A row's values before the search.
    before: Vec<f64>,
}

impl Inversion {
    pub fn new(setting: &Setting, points: usize) -> Self {
        let fields = &setting.model.fields;
        let points = if fields.iter().any(|field| field.storage().is_some()) {
            points
        } else {
            0
        };
        Self {
            operations: 0.0,
            searches: Vec::with_capacity(points),
            x: Vec::with_capacity(points),
            fields: Vec::with_capacity((fields.len() + 1) * points),
            amounts: Vec::with_capacity(points),
            headroom: Vec::with_capacity(points),
            before: Vec::with_capacity(points),
        }
    }

    /// Finds the values from a zone's amounts. Storages that depend on each other are taken in turn
    /// until all hold.
    pub fn invert(&mut self, setting: &Setting, zone: &mut Zone) -> Result<(), Fault> {
        /// Sweeps converge only linearly, and must reach rounding, or a Jacobian would be noise.
        const MOST_SWEEPS: usize = 2000;
        const SETTLED: f64 = 1e-14;
        let is_coupled = zone
            .rows()
            .any(|(row, _)| zone.equation(row).nature.has_coupled_storage);
        if zone.amounts.is_empty() {
            return Ok(());
        }
        let branch = zone.branch.clone();
        for _ in 0..MOST_SWEEPS {
            let mut change = 0.0;
            for (row, equation) in branch.equations.iter().enumerate() {
                if equation.storage().is_some() {
                    change = max_abs([change, self.invert_row(setting, zone, row)?]);
                }
            }
            if !is_coupled || change < SETTLED {
                return Ok(());
            }
        }
        Err(Fault::out_of_range(
            "the storages depend on each other too strongly to recover the fields",
            zone.grid.x[0],
        ))
    }

    /// Returns the relative change. After a failure the values are as they were.
    fn invert_row(&mut self, setting: &Setting, zone: &mut Zone, row: usize) -> Result<f64, Fault> {
        let (points, size) = (zone.points_of(row), setting.sizes[zone.branch.fields[row]]);
        self.before.clear();
        self.before.extend(zone.values(row));
        let value_bounds = setting.value_bounds[zone.branch.fields[row]];
        zone.at_points.values[points.clone()]
            .iter_mut()
            .for_each(|u| *u = u.clamp(value_bounds[0], value_bounds[1]));
        let size = size.max(max_abs(self.before.iter().copied()));
        let search = |point: usize| Recovery {
            point,
            search: Search::new(
                [f64::NEG_INFINITY, f64::INFINITY],
                zone.inertia[points.start + point],
                0.25 * size,
            ),
            has_fallen: [false; 2],
            refuge: Some(zone.equation(row).refuge(self.before[point])),
        };
        let largest_amount = max_abs(zone.amounts[points.clone()].iter().copied());
        self.searches.clear();
        self.searches.extend((0..points.len()).map(search));
        /// The operations that a step of one search takes, and that a closure is guessed to.
        const STEP: f64 = 30.0;

        let storage = zone.equation(row).storage().and_then(Function::formula);
        let cost = STEP + storage.map_or(STEP, Formula::operations);
        while !self.searches.is_empty() {
            self.operations += cost * self.searches.len() as f64;
            self.evaluate_searches(setting, zone, row);
            let (mut found, mut failed) = (self.amounts.iter(), None);
            self.searches.retain_mut(|search| {
                let (index, found) = (
                    points.start + search.point,
                    found.next().copied().unwrap_or(f64::NAN),
                );
                let amount = zone.amounts[index];
                let outcome = search.advance(
                    &mut zone.at_points.values[index],
                    found - amount,
                    [amount, largest_amount, size],
                    value_bounds,
                );
                zone.inertia[index] = search.search.slope;
                failed = failed
                    .or(Some(search.point).filter(|_| outcome.is_none() || !amount.is_finite()));
                outcome == Some(true)
            });
            if let Some(point) = failed {
                zone.at_points.values[points].copy_from_slice(&self.before);
                self.find_inertia(setting, zone);
                return Err(Fault::out_of_range(UNREACHABLE, zone.grid.x[point]));
            }
        }
        Ok(max_abs(
            self.before
                .iter()
                .zip(zone.values(row))
                .map(|(before, u)| u - before),
        ) / size)
    }

    fn evaluate_searches(&mut self, setting: &Setting, zone: &Zone, row: usize) {
        let (at, equation) = (zone.sample(setting).at, zone.equation(row));
        self.amounts.resize(self.searches.len(), 0.0);
        if self.searches.len() == at.x.len() {
            return equation.store(&at, &mut self.amounts, &mut self.headroom);
        }
        for (own, all) in [(&mut self.x, at.x), (&mut self.fields, at.fields)] {
            own.clear();
            for row in all.chunks_exact(at.x.len()) {
                own.extend(self.searches.iter().map(|search| row[search.point]));
            }
        }
        let at = Points {
            x: &self.x,
            fields: &self.fields,
            slopes: &[],
            ..at
        };
        equation.store(&at, &mut self.amounts, &mut self.headroom);
    }

    /// Finds the slopes of a zone's storages.
    pub fn find_inertia(&mut self, setting: &Setting, zone: &mut Zone) {
        /// As a share of the field's size. The slope only starts a search and sizes a tolerance.
        const NUDGE: f64 = 1e-6;
        let mut inertia = std::mem::take(&mut zone.inertia);
        for (row, field) in zone.rows() {
            let Some(storage) = zone.equation(row).storage() else {
                continue;
            };
            let (site, slopes) = (
                zone.site_at_points(setting, row),
                &mut inertia[zone.points_of(row)],
            );
            let nudge = NUDGE * setting.sizes[field];
            self.amounts.resize(slopes.len(), 0.0);
            storage.evaluate(&site.sample.at, &mut self.amounts);
            storage.evaluate(
                &site
                    .with_values(site.values().iter().map(|u| u + nudge), &mut self.fields)
                    .sample
                    .at,
                slopes,
            );
            for (slope, amount) in slopes.iter_mut().zip(&self.amounts) {
                let rise = Some(*slope - amount).filter(|&rise| is_positive(rise));
                *slope = rise
                    .unwrap_or(ROUNDING * amount.abs())
                    .max(f64::MIN_POSITIVE)
                    / nudge;
            }
        }
        zone.inertia = inertia;
    }
}
