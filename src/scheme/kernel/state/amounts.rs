//! The amounts of fields that have a storage: how they follow from values, and how they are kept
//! through a change of mesh.

use std::ops::Range;

use super::storage::Inversion;
use crate::numerics::roots::Search;
use crate::numerics::{dot, max_abs};
use crate::problem::Form;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

impl Zone {
    /// Turns changes of a row's values into those of its part of the state.
    pub fn weigh(&self, setting: &Setting, row: usize, changes: &mut [f64]) {
        /// A smaller change of an amount, as a share of it, would be lost in its rounding.
        const LEAST_SHARE: f64 = 1e-4;
        let equation = self.equation(row);
        if equation.is_conserved() {
            changes
                .iter_mut()
                .zip(&self.metric(row).volumes)
                .for_each(|(change, volume)| *change *= volume);
        }

        if let Form::Stored(_) = equation.form {
            let (amounts, slopes) = (
                &self.amounts[self.points_of(row)],
                &self.inertia[self.points_of(row)],
            );
            let size = setting.sizes[self.branch.fields[row]];
            // Where the storage is steep the field hardly shows the amount, which still matters.
            let steepest = (max_abs(amounts.iter().copied()) / size)
                .max(crate::numerics::bounds(slopes.iter().copied())[0]);
            for (change, (amount, slope)) in changes.iter_mut().zip(amounts.iter().zip(slopes)) {
                *change *= slope.min(steepest).max(LEAST_SHARE * amount.abs() / size);
            }
        }
    }

    /// The amount of a row in some cells.
    pub fn amount_in(&self, setting: &Setting, row: usize, cells: Range<usize>) -> f64 {
        let points = cells.start * setting.basis.len()..cells.end * setting.basis.len();
        dot(
            &self.amounts[self.points_of(row)][points.clone()],
            &self.metric(row).volumes[points],
        )
    }

    /// A polynomial through unresolved values may swing to where the storage is flat. So if the
    /// `old` cells were that rough, the values in these `cells` keep within the range of theirs.
    fn bound_by(
        &mut self,
        setting: &Setting,
        cells: Range<usize>,
        old: &Self,
        old_cells: Range<usize>,
    ) {
        let count = setting.basis.len();
        for (row, field) in old
            .rows()
            .filter(|&(row, _)| old.equation(row).storage().is_some())
        {
            let values = &old.values(row)[old_cells.start * count..old_cells.end * count];
            if values.chunks_exact(count).any(|values| {
                setting.basis.truncation(values)
                    > crate::scheme::kernel::adapt::RESOLVED * setting.sizes[field]
            }) {
                let ([low, high], points) = (
                    crate::numerics::bounds(values.iter().copied()),
                    self.points_of(row),
                );
                self.at_points.values[points][cells.start * count..cells.end * count]
                    .iter_mut()
                    .for_each(|u| *u = u.clamp(low, high));
            }
        }
    }

    /// Keeps the amounts of the `old` zone, from which this one was made by halving and merging.
    pub fn take_amounts(&mut self, setting: &Setting, old: &Self) {
        if self.amounts.is_empty() {
            return;
        }
        let shared = self.cells.iter().enumerate().filter_map(|(new, cell)| {
            Some([
                old.cells
                    .binary_search_by(|other| other.start.total_cmp(&cell.start))
                    .ok()?,
                new,
            ])
        });
        let edges: Vec<[usize; 2]> = shared
            .chain([[old.cells.len(), self.cells.len()]])
            .collect();
        let [before, after] = [0, 1]
            .map(|mesh| Vec::from_iter(edges.windows(2).map(|pair| pair[0][mesh]..pair[1][mesh])));
        for (before, after) in before.iter().zip(&after) {
            self.bound_by(setting, after.clone(), old, before.clone());
        }
        self.fill_amounts(setting, &after, |_, row, group| {
            Some(old.amount_in(setting, row, before[group].clone()))
        });
        let count = setting.basis.len();
        for (before, after) in before
            .iter()
            .zip(&after)
            .filter(|(before, after)| before.len() == 1 && after.len() == 1)
        {
            for row in 0..self.slots.len() {
                let (from, to) = (
                    old.points_of(row).start + before.start * count,
                    self.points_of(row).start + after.start * count,
                );
                self.amounts[to..][..count].copy_from_slice(&old.amounts[from..][..count]);
            }
        }
    }

    /// A polynomial may swing past a pole of a row's storage. Such values go back among the data's.
    fn keep_to_own_branch(&mut self, setting: &Setting, row: usize) {
        let (branch, points) = (self.branch.clone(), self.points_of(row));
        let (equation, mut amounts) = (&branch.equations[row], vec![0.0; points.len()]);
        if !equation.own_branch.is_empty() {
            equation.store(&self.sample(setting).at, &mut amounts, &mut Vec::new());
        }
        let values = self.at_points.values[points].iter_mut().zip(amounts);
        values
            .filter(|(_, amount)| amount.is_nan())
            .for_each(|(u, _)| *u = equation.refuge(*u));
    }

    /// Finds the amounts from new values. A storage is not linear, so the values then shift a
    /// little, to give each of some `groups` of cells the amount that it `should_hold`, by row.
    pub fn fill_amounts(
        &mut self,
        setting: &Setting,
        groups: &[Range<usize>],
        should_hold: impl Fn(&Self, usize, usize) -> Option<f64>,
    ) {
        /// As shares of the field's size. Within the first, the storage is as good as linear. The
        /// second is the longest first step, where it is all but flat.
        const CLOSE: f64 = 1e-4;
        const REACH: f64 = 0.1;
        /// A shift that takes more is at a jump of the storage, and only the amount matters there.
        const MOST_SHIFTS: usize = 8;
        let (mut inversion, count, branch) = (
            Inversion::default(),
            setting.basis.len(),
            self.branch.clone(),
        );
        for (row, equation) in branch.equations.iter().enumerate() {
            let Some(storage) = equation.storage() else {
                continue;
            };
            let (points, size) = (self.points_of(row), setting.sizes[branch.fields[row]]);
            let search = Search::new([f64::NEG_INFINITY, f64::INFINITY], f64::NAN, REACH * size);
            let open = |(group, cells)| Some((cells, should_hold(self, row, group)?, 0.0, search));
            let mut shifts = Vec::from_iter(groups.iter().enumerate().filter_map(open));
            for _ in 0..MOST_SHIFTS {
                self.keep_to_own_branch(setting, row);
                let amounts = storage.values(&self.sample(setting).at);
                self.amounts[points.clone()].copy_from_slice(&amounts);
                inversion.find_inertia(setting, self);
                let mut is_close = true;
                for (cells, wanted, shift, search) in &mut shifts {
                    let own = cells.start * count..cells.end * count;
                    let volumes = &self.metric(row).volumes[own.clone()];
                    let response = dot(&self.inertia[points.clone()][own.clone()], volumes);
                    let excess = self.amount_in(setting, row, Range::clone(cells)) - *wanted;
                    let linear = Some(-excess / response)
                        .filter(|step| step.is_finite())
                        .unwrap_or(0.0);
                    (search.slope, search.last) = (response, None);
                    let step = match linear.abs() < CLOSE * size {
                        true => linear,
                        false => search
                            .next(*shift, excess, 0.0)
                            .map_or(0.0, |next| next - *shift),
                    };
                    for point in own.map(|point| points.start + point) {
                        self.at_points.values[point] += step;
                        self.amounts[point] += step * self.inertia[point];
                    }
                    (*shift, is_close) = (*shift + step, is_close && step.abs() < CLOSE * size);
                }
                if is_close {
                    break;
                }
            }
        }
    }
}
