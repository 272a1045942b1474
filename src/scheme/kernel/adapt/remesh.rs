//! Halves and merges the cells of a zone. Both keep each field's mass.

use super::review::Review;
use super::weights::ErrorWeight;
use crate::numerics::max_abs;
use crate::scheme::kernel::mesh::Cell;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// The cells of a new mesh, from left to right.
#[derive(Default)]
pub(super) struct Draft {
    pub cells: Vec<Cell>,
    /// Whether each is half of an old one.
    pub are_new: Vec<bool>,
    /// Cell after cell, and within that row after row.
    values: Vec<f64>,
    error_weights: Vec<ErrorWeight>,
    /// In units of the tolerance. It is infinite for a cell that must not be merged.
    errors: Vec<f64>,
    scratch: Vec<f64>,
}

impl Draft {
    /// Halves the cells whose errors are above `halve_above`, and merges halves while that leaves
    /// the error below `merge_below`. `roughness` is that of the coefficients on a cell.
    pub fn new(
        setting: &Setting,
        zone: &Zone,
        review: &Review,
        [merge_below, halve_above]: [f64; 2],
        tolerance: f64,
        mut roughness: impl FnMut(Cell) -> f64,
    ) -> Self {
        let (basis, count, rows) = (&*setting.basis, setting.basis.len(), zone.slots.len());
        let mut draft = Self {
            scratch: vec![0.0; (rows + 1) * count],
            ..Self::default()
        };
        for (index, (&cell, &error)) in zone.cells.iter().zip(&review.errors).enumerate() {
            let values = |row: usize| &zone.values(row)[index * count..][..count];
            let error_weights =
                (0..rows).map(|row| review.error_weights[row * zone.cells.len() + index]);
            if error <= halve_above {
                (0..rows).for_each(|row| draft.values.extend(values(row)));
                draft.push(cell, error_weights, error, false);
                while draft.merge_last(setting, zone, merge_below, tolerance, &mut roughness) {}
                continue;
            }
            for (half, restriction) in cell.halves().into_iter().zip(&basis.halves) {
                for row in 0..rows {
                    restriction.apply(values(row), &mut draft.scratch[..count]);
                    draft.values.extend(&draft.scratch[..count]);
                }
                draft.push(half, error_weights.clone(), f64::INFINITY, true);
            }
        }
        draft
    }

    fn push(
        &mut self,
        cell: Cell,
        error_weights: impl Iterator<Item = ErrorWeight>,
        error: f64,
        is_new: bool,
    ) {
        self.cells.push(cell);
        self.are_new.push(is_new);
        self.error_weights.extend(error_weights);
        self.errors.push(error);
    }

    /// Merges the last two cells by projection, if they are halves and that changes little.
    fn merge_last(
        &mut self,
        setting: &Setting,
        zone: &Zone,
        below: f64,
        tolerance: f64,
        roughness: &mut impl FnMut(Cell) -> f64,
    ) -> bool {
        let (basis, count, rows) = (&*setting.basis, setting.basis.len(), zone.slots.len());
        let ([.., left, right], [.., left_error, right_error]) =
            (&self.cells[..], &self.errors[..])
        else {
            return false;
        };
        let (first, mut error) = (self.cells.len() - 2, left_error.max(*right_error));
        let is_tracked = zone.warp.next_after(*left) != zone.warp.next_after(*right);
        let Some(parent) = left
            .parent_with(*right)
            .filter(|_| error < below && !is_tracked)
        else {
            return false;
        };
        let [start, width] = zone.span_of(setting, parent);
        let (merged, restricted) = self.scratch.split_at_mut(rows * count);
        for (row, merged) in merged.chunks_exact_mut(count).enumerate() {
            let geometry = zone.branch.equations[row].geometry;
            let weight = |point: usize, share: f64| {
                basis.weights[point] * geometry.area(start + width * share)
            };
            let half = |half: usize| &self.values[((first + half) * rows + row) * count..][..count];
            merged.fill(0.0);
            for (index, extension) in basis.from_halves.iter().enumerate() {
                let masses = half(index).iter().zip(basis.points()).enumerate();
                let masses: Vec<f64> = masses
                    .map(|(k, (u, s))| 0.5 * u * weight(k, 0.5 * (index as f64 + s)))
                    .collect();
                extension.apply(&masses, restricted);
                merged
                    .iter_mut()
                    .zip(&*restricted)
                    .for_each(|(total, mass)| *total += mass);
            }
            merged
                .iter_mut()
                .zip(basis.points())
                .enumerate()
                .for_each(|(j, (mass, &s))| *mass /= weight(j, s));
            let mut change = basis.truncation(merged);
            for (index, restriction) in basis.halves.iter().enumerate() {
                restriction.apply(merged, restricted);
                change = change.max(max_abs(
                    restricted
                        .iter()
                        .zip(half(index))
                        .map(|(new, old)| new - old),
                ));
            }
            let error_weight = self.error_weights[first * rows + row]
                .stricter(self.error_weights[(first + 1) * rows + row]);
            error = error.max(change / (tolerance * error_weight.unit(width)));
            if error >= below {
                return false;
            }
        }
        if roughness(parent) >= below {
            return false;
        }
        let error_weights: Vec<ErrorWeight> = (0..rows)
            .map(|row| {
                self.error_weights[first * rows + row]
                    .stricter(self.error_weights[(first + 1) * rows + row])
            })
            .collect();
        self.values.truncate(first * rows * count);
        self.values.extend(&self.scratch[..rows * count]);
        self.error_weights.truncate(first * rows);
        self.cells.truncate(first);
        self.are_new.truncate(first);
        self.errors.truncate(first);
        self.push(parent, error_weights.into_iter(), error, false);
        true
    }

    /// The zone that replaces the `old` one.
    pub fn zone(&self, setting: &Setting, old: &Zone) -> Zone {
        let (count, rows) = (setting.basis.len(), old.slots.len());
        let mut zone = old.with_cells(setting, self.cells.clone());
        for (index, values) in self.values.chunks_exact(count).enumerate() {
            let first = zone.points_of(index % rows).start + index / rows * count;
            zone.at_points.values[first..first + count].copy_from_slice(values);
        }
        zone
    }
}
