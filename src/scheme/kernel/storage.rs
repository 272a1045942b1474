//! Fields whose state is the amount S(u), from which u must be recovered.
//!
//! At each point a secant iteration starts from the last value, and is kept within a bracket. So it
//! also finds a jump in S, as at a melting point.

use super::setting::Setting;
use super::zone::Zone;
use crate::formula::Points;
use crate::numerics::{is_positive, max_abs};
use crate::ode::Fault;
use crate::problem::Function;

const ROUNDING: f64 = 2.0 * f64::EPSILON;

const UNREACHABLE: &str = "the storage is flat or falls, so no value of the field holds the \
                           amount there (if soil saturates there, track the saturated zone as a \
                           quasi-steady field behind an interface, or add a compressibility such \
                           as `+ 1e-4*h` and give `cells` with the staggered scheme)";

/// The search at one point.
#[derive(Clone, Copy)]
struct Search {
    point: usize,
    /// The last value at which S was finite, and by how much S exceeded the amount there.
    last: Option<[f64; 2]>,
    /// The values that are known to be too low and too high.
    bracket: [f64; 2],
    /// The longest step while one of those is missing.
    reach: f64,
    steps: usize,
    /// Whether each side of the bracket is only where S was seen to fall, as it does across a pole.
    has_fallen: [bool; 2],
}

impl Search {
    /// Takes note of the `excess` at `u`, and moves that on. Says whether to go on, unless there is
    /// no root.
    fn advance(
        &mut self,
        u: &mut f64,
        excess: f64,
        slope: &mut f64,
        [amount, largest_amount, size]: [f64; 3],
        fences: [f64; 2],
    ) -> Option<bool> {
        /// A change in S below this many roundings says nothing of its slope.
        const NOISE: f64 = 1e3;
        /// After so many steps, every other one bisects.
        const PATIENCE: usize = 6;
        /// Without a bracket, long steps grow by this factor, up to this multiple of the size.
        const GROWTH: f64 = 4.0;
        const FARTHEST: f64 = 1e12;
        /// The first step below zero goes no further than this share of the size.
        const FIRST_DIP: f64 = 1e-3;
        let rounding = ROUNDING * amount.abs();
        if excess.abs() <= rounding {
            return Some(false);
        }
        let secant = self
            .last
            .filter(|[_, then]| (excess - then).abs() > NOISE * rounding)
            .map(|[before, then]| (excess - then) / (*u - before));
        let falls = secant.is_some_and(|secant| secant <= 0.0);
        // Where S has no meaning or has fallen, u has gone too far.
        let excess = if falls { f64::NAN } else { excess };
        let is_high = if excess.is_nan() {
            *u > self.last?[0]
        } else {
            excess > 0.0
        };
        if *u == fences[usize::from(!is_high)] && !falls {
            return Some(false);
        }
        self.bracket[usize::from(is_high)] = *u;
        self.has_fallen[usize::from(is_high)] = falls;
        if excess.is_finite() {
            (self.last, *slope) = (Some([*u, excess]), secant.unwrap_or(*slope));
        }
        let ([low, high], step) = (self.bracket, -excess / *slope);
        let finest = ROUNDING * u.abs().max(ROUNDING * size);
        if high - low <= finest.max(ROUNDING * size) && self.steps > PATIENCE {
            *u = self.last?[0];
            return (self.has_fallen == [false; 2]).then_some(false);
        }
        // A slope that was taken across a jump makes any step look small.
        if step.abs() <= finest
            && self.steps > 0
            && excess.abs() <= NOISE * ROUNDING * largest_amount
        {
            return Some(false);
        }
        self.steps += 1;
        let is_slow = self.steps > PATIENCE && self.steps.is_multiple_of(2);
        if (high - low).is_finite() {
            *u = Some(*u + step)
                .filter(|&next| low < next && next < high && !is_slow)
                .unwrap_or(0.5 * (low + high));
        } else {
            let length = if step.abs() < self.reach && !is_slow {
                step.abs().max(finest)
            } else {
                let length = self.reach;
                self.reach *= GROWTH;
                length
            };
            // An isotherm such as Langmuir's has a pole below zero, and a false branch beyond that.
            let lowest = (GROWTH * *u).min(-FIRST_DIP * size);
            *u = (*u + length.copysign(step)).max(lowest);
        }
        *u = u.clamp(fences[0], fences[1]);
        (self.reach < FARTHEST * size).then_some(true)
    }
}

/// Work space.
#[derive(Default)]
pub(super) struct Inversion {
    searches: Vec<Search>,
    /// At the points that are still being searched.
    x: Vec<f64>,
    fields: Vec<f64>,
    amounts: Vec<f64>,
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
            searches: Vec::with_capacity(points),
            x: Vec::with_capacity(points),
            fields: Vec::with_capacity((fields.len() + 1) * points),
            amounts: Vec::with_capacity(points),
            before: Vec::with_capacity(points),
        }
    }

    /// Finds the values from a zone's amounts. Storages that depend on each other are taken in turn
    /// until all hold.
    pub fn invert(&mut self, setting: &Setting, zone: &mut Zone) -> Result<(), Fault> {
        const MOST_SWEEPS: usize = 2000;
        const SETTLED: f64 = 1e-14;
        let is_coupled = zone
            .rows()
            .any(|(_, field)| setting.natures[field].has_coupled_storage);
        for _ in 0..MOST_SWEEPS {
            let mut change = 0.0;
            for row in 0..zone.slots.len() {
                if let Some(storage) = zone.equation(setting, row).storage() {
                    change = max_abs([change, self.invert_row(setting, zone, row, storage)?]);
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
    fn invert_row(
        &mut self,
        setting: &Setting,
        zone: &mut Zone,
        row: usize,
        storage: &Function,
    ) -> Result<f64, Fault> {
        let (points, size) = (
            zone.points_of(row),
            setting.sizes[zone.residents.fields[row]],
        );
        self.before.clear();
        self.before.extend(zone.values(row));
        let fences = setting.fences[zone.residents.fields[row]];
        zone.at_points.values[points.clone()]
            .iter_mut()
            .for_each(|u| *u = u.clamp(fences[0], fences[1]));
        let size = size.max(max_abs(self.before.iter().copied()));
        let search = |point| Search {
            point,
            last: None,
            bracket: [f64::NEG_INFINITY, f64::INFINITY],
            reach: 0.25 * size,
            steps: 0,
            has_fallen: [false; 2],
        };
        let largest_amount = max_abs(zone.amounts[points.clone()].iter().copied());
        self.searches.clear();
        self.searches.extend((0..points.len()).map(search));
        while !self.searches.is_empty() {
            self.evaluate_searches(setting, zone, storage);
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
                    &mut zone.inertia[index],
                    [amount, largest_amount, size],
                    fences,
                );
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

    fn evaluate_searches(&mut self, setting: &Setting, zone: &Zone, storage: &Function) {
        let at = zone.sample(setting).at;
        self.amounts.resize(self.searches.len(), 0.0);
        if self.searches.len() == at.x.len() {
            return storage.evaluate(&at, &mut self.amounts);
        }
        for (own, all) in [(&mut self.x, at.x), (&mut self.fields, at.fields)] {
            own.clear();
            for row in all.chunks_exact(at.x.len()) {
                own.extend(self.searches.iter().map(|search| row[search.point]));
            }
        }
        storage.evaluate(
            &Points {
                x: &self.x,
                fields: &self.fields,
                slopes: &[],
                ..at
            },
            &mut self.amounts,
        );
    }

    /// Finds the slopes of a zone's storages.
    pub fn find_inertia(&mut self, setting: &Setting, zone: &mut Zone) {
        const NUDGE: f64 = 1e-6;
        let mut inertia = std::mem::take(&mut zone.inertia);
        for (row, field) in zone.rows() {
            let Some(storage) = setting.model.fields[field].storage() else {
                continue;
            };
            let (site, slopes) = (
                zone.site_at_points(setting, field),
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
