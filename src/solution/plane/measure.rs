//! A model's scalars, on curved triangles.

use super::{Patchwork, Rim, Spot};
use crate::formula::{Formula, Planar, Points, Variable};
use crate::numerics::max_abs;
use crate::numerics::quadrature::cell_means;
use crate::numerics::subdivision::{GRADED_RULE, subdivide};
use crate::numerics::triangles::{Xy, length};
use crate::problem::{self, Fields, Row, Samples, Scalar};
use crate::solution::Profile;

impl Patchwork<'_> {
    /// Its value and the size of such a thing, unless it is the same in any dimension. `uniform` gives
    /// the scalars before it.
    pub(in crate::solution) fn scalar(
        self,
        kind: &Scalar,
        profiles: &[Profile],
        uniform: &Points,
    ) -> Option<[f64; 2]> {
        let values =
            |formula: &Formula, samples: &Samples| formula.values(&samples.points(uniform));
        let response = |formula: &Formula, samples: &Samples| {
            self.response(&|samples| values(formula, samples), samples, profiles)
        };
        let rims = |side: usize| self.curved.rims.iter().filter(move |rim| rim.side == side);
        Some(match kind {
            Scalar::Probe(of, problem::Spot::Point(place)) => {
                self.probe(*of, [0, 1].map(|axis| place[axis].value(uniform)), profiles)
            }
            Scalar::Integral(integrand) => self.integral(&|samples| values(integrand, samples)),
            Scalar::SideIntegral(integrand, side) => {
                rims(*side).fold([0.0; 2], |[sum, size], rim| {
                    let part = self.integral_along(rim, &|samples| values(integrand, samples));
                    let middle = self.along(rim, &[0.5]);
                    let area = self.arc(rim).chord() * self.weight(middle[Row::X][0]);
                    [
                        sum + part,
                        size + part.abs().max(area * response(integrand, &middle)),
                    ]
                })
            }
            Scalar::Highest(formula) => {
                let is_read = |&field: &usize| formula.uses(&|used| field_of(used) == Some(field));
                let read = Fields::from_iter((0..profiles.len()).filter(is_read));
                let fields = if read.is_empty() {
                    Fields::from_iter(0..profiles.len())
                } else {
                    read
                };
                let magnitudes = |samples: &Samples| {
                    values(formula, samples).into_iter().map(f64::abs).collect()
                };
                [
                    self.summit(fields, &|samples| values(formula, samples)).0,
                    self.summit(fields, &magnitudes).0,
                ]
            }
            Scalar::SideHighest(formula, side) => {
                let (top, range) =
                    self.summit_along(rims(*side), &|samples| values(formula, samples));
                let responses = rims(*side).map(|rim| response(formula, &self.along(rim, &[0.5])));
                [top, max_abs(responses.chain(range))]
            }
            _ => return None,
        })
    }

    /// What the fields' sizes could make of a `function` at one point. It may be nil there, as at an outlet
    /// before breakthrough.
    fn response(
        self,
        function: &dyn Fn(&Samples) -> Vec<f64>,
        point: &Samples,
        profiles: &[Profile],
    ) -> f64 {
        /// Near √ε, at which a difference errs least.
        const NUDGE: f64 = 1e-7;
        let (value, length) = (function(point)[0], self.curved.area.sqrt());
        let by = |(row, size): (Row, f64)| {
            let mut nudged = point.clone();
            nudged[row][0] += NUDGE * size;
            (function(&nudged)[0] - value).abs() / NUDGE
        };
        let rows = profiles.iter().enumerate().flat_map(|(field, profile)| {
            let slopes = [Row::SlopeX(field), Row::slope_y(field), Row::slope_n(field)];
            let slopes = slopes.map(|row| (row, profile.size() / length));
            slopes
                .into_iter()
                .chain([(Row::Value(field), profile.size())])
        });
        rows.map(by).filter(|own| own.is_finite()).sum()
    }

    fn probe(self, of: Variable, place: Xy, profiles: &[Profile]) -> [f64; 2] {
        let Some(field) = field_of(of).filter(|_| place.iter().all(|own| own.is_finite())) else {
            return [f64::NAN; 2];
        };
        let Some(spot) = self.find(field, place) else {
            return [0.0; 2];
        };
        let samples = self.sampler().samples(&[spot]).0;
        let per_length = if of == Variable::Field(field) {
            1.0
        } else {
            self.curved.area.sqrt().recip()
        };
        [
            Formula::from(of).value(&samples.points(&Points::default())),
            per_length * profiles[field].size(),
        ]
    }

    fn weight(self, x: f64) -> f64 {
        if self.curved.is_axisymmetric { x } else { 1.0 }
    }

    /// With that of the integrand's magnitude.
    fn integral(self, integrand: &dyn Fn(&Samples) -> Vec<f64>) -> [f64; 2] {
        /// Of the tolerance, for each part. Their errors mostly cancel.
        const SHARE: f64 = 0.2;
        /// Of a field. No quartering would smooth away what this does to the integrand.
        const ROUNDING: f64 = 1e-11;
        let (cells, simplex) = (&self.curved.cells, self.curved.cells.simplex());
        // With each field and its slopes moved by a share of the field.
        let nudged = |cell: usize, points: &[Xy], share: f64| {
            let spots = Vec::from_iter(points.iter().map(|&point| Spot { cell, point }));
            let (mut samples, areas) = self.sampler().samples(&spots);
            for field in (0..samples.fields()).filter(|_| share > 0.0) {
                let [value, by_x, by_y] =
                    samples.rows_mut([Row::Value(field), Row::SlopeX(field), Row::slope_y(field)]);
                for (k, area) in areas.iter().enumerate() {
                    let nudge = share * value[k];
                    (value[k], by_x[k], by_y[k]) = (
                        value[k] + nudge,
                        by_x[k] + nudge / area.sqrt(),
                        by_y[k] + nudge / area.sqrt(),
                    );
                }
            }
            let terms = integrand(&samples)
                .into_iter()
                .zip(areas)
                .zip(&samples[Row::X]);
            Vec::from_iter(terms.map(|((value, area), &x)| value * area * self.weight(x)))
        };
        let densities = |cell: usize, points: &[Xy]| nudged(cell, points, 0.0);
        let sum = |weights: &[f64], values: &[f64]| {
            weights.iter().zip(values).map(|(w, f)| w * f).sum::<f64>()
        };
        let magnitude = |cell: usize| {
            let magnitudes =
                Vec::from_iter(densities(cell, &simplex.points).into_iter().map(f64::abs));
            sum(&simplex.weights, &magnitudes)
        };
        let size: f64 = (0..cells.len()).map(magnitude).sum();
        let mut total = 0.0;
        for cell in 0..cells.len() {
            let is_dry = |&node: &usize| self.surface.values[node] == 0.0;
            if self.curved.power.is_some_and(|own| own != 1.0)
                && cells.nodes_of(cell)[..3].iter().any(is_dry)
            {
                total += sum(&GRADED_RULE.1, &densities(cell, &GRADED_RULE.0));
                continue;
            }
            let [plain, moved] =
                [0.0, ROUNDING].map(|share| nudged(cell, &simplex.nodes[..3], share));
            let noise = max_abs(plain.iter().zip(moved).map(|(a, b)| a - b));
            subdivide(
                cells.degree,
                &[noise.max(SHARE * self.curved.tolerance * size)],
                |points| vec![densities(cell, points)],
                |_, weights, values| total += sum(weights, &values[0]),
            );
        }
        [total, size]
    }

    fn integral_along(self, rim: &Rim, integrand: &dyn Fn(&Samples) -> Vec<f64>) -> f64 {
        let arc = self.arc(rim);
        let means = cell_means(&[0.0, 1.0], |shares, out| {
            let samples = self.along(rim, shares);
            for (k, value) in integrand(&samples).into_iter().enumerate() {
                out[k] = value * length(arc.tangent(shares[k])) * self.weight(samples[Row::X][k]);
            }
        });
        means[0].mean
    }
}

/// The field whose value or slope a variable is.
fn field_of(variable: Variable) -> Option<usize> {
    match variable {
        Variable::Field(field) | Variable::Slope(field) => Some(field),
        Variable::Plane(Planar::SlopeY(field) | Planar::SlopeN(field)) => Some(field as usize),
        _ => None,
    }
}
