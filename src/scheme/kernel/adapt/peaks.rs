//! What the cells and a step may err by within a narrow [peak](crate::problem::Peak).
//!
//! The field hardly changes across one, so its own error says little of how well that is resolved.

use super::weights::ErrorWeight;
use crate::formula::Variable;
use crate::numerics::{bounds, max_abs};
use crate::problem::{Form, Function, Site};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// What a peak holds is in proportion to the length over which the field changes by its size. That is
/// nothing at a jump in the data, so errors count for less where it is below this share of the domain.
const STEEP: f64 = 0.01;

impl Zone {
    /// The share of an error in each cell that counts, in a domain of this `width`.
    fn importance(&self, setting: &Setting, row: usize, width: f64) -> impl Iterator<Item = f64> {
        let (size, edges) = (
            setting.sizes[self.branch.fields[row]],
            &self.edge_values[self.edges_of(row)],
        );
        let cells = self.grid.widths.iter().zip(edges.windows(2));
        cells
            .map(move |(h, ends)| (h * size / (ends[1] - ends[0]).abs() / (STEEP * width)).min(1.0))
    }
    /// A change of a field within a peak of its capacity stands for far more heat than elsewhere.
    pub(super) fn heed_latent_heat(
        &self,
        setting: &Setting,
        row: usize,
        width: f64,
        error_weights: &mut [ErrorWeight],
    ) {
        let own = (Variable::Field(self.branch.fields[row]), Site::Inertia);
        let peaks = setting
            .model
            .peaks
            .iter()
            .filter(|peak| (peak.along, peak.site) == own);
        let (Form::Capacity(_), Some(usual)) = (
            &self.equation(row).form,
            peaks.map(|peak| peak.base).reduce(f64::max),
        ) else {
            return;
        };
        let capacities = self.inertia[self.points_of(row)].chunks_exact(setting.basis.len());
        let cells = capacities.zip(self.importance(setting, row, width));
        for (weight, (capacities, importance)) in error_weights.iter_mut().zip(cells) {
            weight.size *= (usual / (importance * max_abs(capacities.iter().copied()))).min(1.0);
        }
    }

    /// Raises each cell's error to the share of a peak's area that its polynomial may miss.
    pub(super) fn heed_peaks(&self, setting: &Setting, width: f64, errors: &mut [f64]) {
        /// Gauss's rule errs by far less than the polynomial does.
        const QUADRATURE: f64 = 0.03;
        let (basis, at) = (&*setting.basis, self.sample(setting).at);
        let peaks = setting
            .model
            .peaks
            .iter()
            .filter(|_| !self.branch.phases.is_empty());
        for peak in peaks.filter(|peak| peak.has_edges) {
            let Some(row) = peak.field().and_then(|field| self.branch.row_of(field)) else {
                continue;
            };
            let arguments = Function::Formula(peak.argument.clone()).values(&at);
            let values = peak.function.values(&at);
            let flanks = peak
                .flanks
                .unwrap_or_default()
                .map(|flank| peak.coordinate(flank));
            let cells = arguments
                .chunks_exact(basis.len())
                .zip(values.chunks_exact(basis.len()));
            let cells = cells.zip(self.importance(setting, row, width));
            for (error, ((arguments, values), importance)) in errors.iter_mut().zip(cells) {
                let ends =
                    [0, 1].map(|edge| peak.coordinate(basis.traces.apply_row(edge, arguments)));
                let [low, high] = bounds(ends);
                let missed = if (flanks[0]..flanks[1]).contains(&(0.5 * (low + high))) {
                    QUADRATURE * 0.5 * (high - low) * basis.truncation(values) / peak.height.abs()
                } else {
                    // A tail may lie between the edge and the first point. It is taken to fall like 1/distance²,
                    // for which the rule's error follows from Bernstein's ellipse.
                    let distance = low.abs().min(high.abs()).max(1.0);
                    let focus = 1.0 + 2.0 * distance / (high - low);
                    let ellipse = focus + (focus * focus - 1.0).sqrt();
                    let beyond = peak.tail * (0.5 * (flanks[1] - flanks[0])).powi(2) / distance;
                    beyond * ellipse.powi(-2 * basis.len() as i32)
                };
                *error = error.max(importance * missed / setting.tolerance);
            }
        }
    }
}
