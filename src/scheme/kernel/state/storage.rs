//! Fields whose state is the amount S(u), from which u must be recovered.
//!
//! Newton's method runs at all the points together, from the tangents of the last time. Where that does
//! not settle, a secant iteration is kept within a bracket. So it also finds a jump in S, as at a
//! melting point.

use crate::formula::{Formula, Points, Variable};
use crate::numerics::roots::Search;
use crate::numerics::{is_positive, max_abs};
use crate::ode::Fault;
use crate::problem::Function;

use crate::scheme::kernel::mesh::{Tangent, Zone};
use crate::scheme::kernel::setting::Setting;

const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// No first step is longer than this share of the field's size.
const LONGEST_STEP: f64 = 0.25;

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
    slopes: Vec<f64>,
    headroom: Vec<f64>,
    /// A row's values before the search, and whether each has been found.
    before: Vec<f64>,
    are_found: Vec<bool>,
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
            slopes: Vec::with_capacity(points),
            before: Vec::with_capacity(points),
            are_found: Vec::with_capacity(points),
        }
    }

    /// Finds the values from a zone's amounts. Storages that depend on each other are taken in turn
    /// until all hold. A state that `is_nudged` lies a hair from the last that was not.
    pub fn invert(
        &mut self,
        setting: &Setting,
        zone: &mut Zone,
        is_nudged: bool,
    ) -> Result<(), Fault> {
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
                    change = max_abs([change, self.invert_row(setting, zone, row, is_nudged)?]);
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

    /// Newton's method, for a field of this `size`. A value that it does not find is left as a fair guess.
    fn follow_tangents(
        &mut self,
        setting: &Setting,
        zone: &mut Zone,
        (row, size): (usize, f64),
        is_nudged: bool,
    ) {
        /// Each doubles the digits, so whatever is left is better bracketed.
        const MOST_ITERATIONS: usize = 4;
        /// The operations that a step at one point takes.
        const STEP: f64 = 10.0;
        let (branch, points) = (zone.branch.clone(), zone.points_of(row));
        self.are_found.clear();
        self.are_found.resize(points.len(), false);
        let Some(storage) = &branch.storages[row] else {
            return;
        };
        let [lowest, highest] = setting.value_bounds[branch.fields[row]];
        let step_along = |tangent: &Tangent, amount: f64| {
            let step = (amount - tangent.amount) / tangent.slope;
            let is_sound = is_positive(tangent.slope)
                & (step.abs() <= LONGEST_STEP * size)
                & (lowest..highest).contains(&(tangent.value + step));
            is_sound.then_some(step)
        };
        for (index, is_found) in points.clone().zip(&mut self.are_found) {
            let tangent = &zone.tangents[index];
            if let Some(step) = step_along(tangent, zone.amounts[index]) {
                (zone.at_points.values[index], *is_found) = (tangent.value + step, true);
            }
        }
        let (equation, own) = (&branch.equations[row], Variable::Field(branch.fields[row]));
        let shifts = |used| used != own && !matches!(used, Variable::Parameter(_) | Variable::T);
        if is_nudged && !equation.storage().is_some_and(|own| own.names(shifts)) {
            return;
        }
        self.amounts.resize(points.len(), 0.0);
        self.slopes.resize(points.len(), 0.0);
        for _ in 0..MOST_ITERATIONS {
            let at = zone.sample(setting).at;
            storage.evaluate(&at, [&mut self.amounts, &mut self.slopes]);
            equation.keep_to_own_branch(&at, &mut self.amounts, &mut self.headroom);
            self.operations += (STEP + storage.cost) * points.len() as f64;
            let mut goes_on = false;
            for (point, index) in points.clone().enumerate() {
                let (u, amount) = (&mut zone.at_points.values[index], zone.amounts[index]);
                let tangent = Tangent {
                    value: *u,
                    amount: self.amounts[point],
                    slope: self.slopes[point],
                };
                let last = std::mem::replace(&mut zone.tangents[index], tangent);
                let Some(step) = step_along(&tangent, amount) else {
                    (*u, self.are_found[point]) =
                        (self.before[point].clamp(lowest, highest), false);
                    zone.tangents[index] = Tangent::UNKNOWN;
                    continue;
                };
                // The step errs by the share of the slope that changes over it.
                let bend = (1.0 - last.slope / tangent.slope) / (*u - last.value);
                let left = step.abs() * (bend * step).abs().min(1.0);
                self.are_found[point] = left <= ROUNDING * u.abs().max(ROUNDING * size)
                    || (amount - tangent.amount).abs() <= ROUNDING * amount.abs();
                (*u, zone.inertia[index]) = (*u + step, tangent.slope);
                goes_on |= !self.are_found[point];
            }
            if !goes_on {
                return;
            }
        }
        let tangents = zone.tangents[points].iter_mut().zip(&self.are_found);
        (tangents.filter(|(_, is_found)| !**is_found)).for_each(|(own, _)| *own = Tangent::UNKNOWN);
    }

    /// Returns the relative change. After a failure the values are as they were.
    fn invert_row(
        &mut self,
        setting: &Setting,
        zone: &mut Zone,
        row: usize,
        is_nudged: bool,
    ) -> Result<f64, Fault> {
        let (points, size) = (zone.points_of(row), setting.sizes[zone.branch.fields[row]]);
        self.before.clear();
        self.before.extend(zone.values(row));
        let value_bounds = setting.value_bounds[zone.branch.fields[row]];
        zone.at_points.values[points.clone()]
            .iter_mut()
            .for_each(|u| *u = u.clamp(value_bounds[0], value_bounds[1]));
        let size = size.max(max_abs(self.before.iter().copied()));
        self.follow_tangents(setting, zone, (row, size), is_nudged);
        let search = |point: usize| Recovery {
            point,
            search: Search::new(
                [f64::NEG_INFINITY, f64::INFINITY],
                zone.inertia[points.start + point],
                LONGEST_STEP * size,
            ),
            has_fallen: [false; 2],
            refuge: Some(zone.equation(row).refuge(self.before[point])),
        };
        let largest_amount = max_abs(zone.amounts[points.clone()].iter().copied());
        self.searches.clear();
        let missing = (0..points.len()).filter(|&point| !self.are_found[point]);
        self.searches.extend(missing.map(search));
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
                zone.tangents[points.clone()].fill(Tangent::UNKNOWN);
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
