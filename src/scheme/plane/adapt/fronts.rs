//! Whether the sides that move are resolved, and are stable.

use super::super::terms::Part;
use super::super::{Triangles, fault};
use super::AIM;
use crate::formula::{Planar, Points, Variable};
use crate::numerics::triangles::Xy;
use crate::ode::{Fault, RELATIVE_STEP};
use crate::problem::{Course, End, Function, Law, Row, Samples};
use crate::scheme::ILL_POSED;

impl Triangles {
    /// The ripples of a side that smooths itself fade by the `spreading`.
    pub(super) fn judge_fronts(&mut self, spreading: f64, follows_step: bool) -> Result<(), Fault> {
        /// There an arc's modes may fall so slowly that it errs by this multiple of the last.
        const AT_A_CORNER: f64 = 3.0;
        let (layout, corners) = (self.layout.clone(), self.corners());
        let (mesh, length) = (&layout.mesh, self.readings.area.sqrt());
        let outline = mesh.outline(&self.plane, |node| self.place(node));
        let reaches = Vec::from_iter(
            (0..outline.chains.len()).map(|course| outline.reach(&self.plane, course, length)),
        );
        for (index, (course, piece)) in outline.pieces().enumerate() {
            let side = &self.plane.sides[self.plane.courses[course].side];
            let Some(tolerance) = self.control.tolerance.filter(|_| side.moves()) else {
                continue;
            };
            let fading = if side.smooths() { spreading } else { 1.0 };
            let is_at_corner = mesh.rims[index]
                .ends()
                .iter()
                .any(|end| corners.contains(end));
            let tail = if is_at_corner { AT_A_CORNER } else { 1.0 };
            let excess = tail * piece.arc.top() / (fading * tolerance * reaches[course]);
            self.control
                .request
                .halved
                .extend((excess > 2.0 * AIM).then_some(index));
            self.control.request.note(excess, piece.arc.at(0.5));
        }
        if follows_step {
            self.require_stability()
        } else {
            Ok(())
        }
    }

    /// Ends a run whose front magnifies ripples the faster the shorter they are.
    fn require_stability(&mut self) -> Result<(), Fault> {
        /// As a logarithm. Errors that have grown so far soon swamp the rest.
        const MOST_GROWTH: f64 = 1.0;
        let (layout, mut fastest) = (self.layout.clone(), (0.0, [0.0; 2]));
        for batch in &layout.batches {
            let Part::Rims(course) = batch.part else {
                continue;
            };
            let side = &self.plane.sides[self.plane.courses[course].side];
            if !side.smooths() || side.is_tense() || self.plane.power.is_some() {
                continue;
            }
            self.evaluate(batch)?;
            let speeds = self.ripple_speeds(&self.plane.courses[course]);
            for (item, speeds) in batch.items.iter().zip(speeds.chunks_exact(batch.points)) {
                let (rim, simplex) = (&layout.mesh.rims[item.index], layout.mesh.tables.simplex);
                let mean: f64 = speeds
                    .iter()
                    .zip(&simplex.edge_rule)
                    .map(|(speed, (_, weight))| speed * weight)
                    .sum();
                let rate = mean * simplex.degree as f64
                    / layout.mesh.arc(rim, |node| self.place(node)).chord();
                fastest = if rate > fastest.0 {
                    (rate, self.place(rim.nodes[simplex.degree / 2]))
                } else {
                    fastest
                };
            }
        }
        let (growth, since) = self.control.unrest;
        self.control.unrest = (
            growth + fastest.0 * (self.frame.t - since).max(0.0),
            self.frame.t.max(since),
        );
        if self.control.unrest.0 > MOST_GROWTH {
            Err(fault(ILL_POSED, fastest.1))
        } else {
            Ok(())
        }
    }

    /// At the samples that were last taken, the growth rate of a short ripple over its wavenumber k.
    ///
    /// A bump of height ε in a side that holds u = g shifts the field by -ε·(u - g)_n, and so its slope out
    /// of the field by k times that (Mullins and Sekerka 1963). A value that feels the speed damps it.
    fn ripple_speeds(&self, course: &Course) -> Vec<f64> {
        let (side, samples) = (&self.plane.sides[course.side], &self.terms.samples);
        let (uniform, length) = (
            self.terms.uniform(self.scene(), self.frame.t),
            self.readings.area.sqrt(),
        );
        let mut speeds = vec![0.0; samples.len()];
        let Some(law) = side.law.function() else {
            return speeds;
        };
        let per_speed = match side.law {
            Law::Condition(_) => response(
                law,
                samples,
                &uniform,
                length / self.model.duration(),
                |_| vec![(Row::SPEED, 1.0)],
            ),
            _ => vec![-1.0; samples.len()],
        };
        for field in course.bounded().iter() {
            let Some(End::Value(given)) = &side.conditions[field] else {
                continue;
            };
            if given.names(|used| {
                matches!(
                    used,
                    Variable::Slope(_) | Variable::Plane(Planar::Speed(_) | Planar::SlopeN(_))
                )
            }) {
                return vec![0.0; samples.len()];
            }
            let outward = |rows: [Row; 2], [x, y]: Xy| vec![(rows[0], x), (rows[1], y)];
            let steeper = |normal: Xy| {
                [
                    outward([Row::SlopeX(field), Row::slope_y(field)], normal),
                    vec![(Row::slope_n(field), 1.0)],
                ]
                .concat()
            };
            let per_slope = response(
                law,
                samples,
                &uniform,
                self.control.fields[field].magnitude / length,
                steeper,
            );
            let own_slope = response(given, samples, &uniform, length, |normal| {
                outward([Row::X, Row::Y], normal)
            });
            let way = if course.beside[0].has(field) {
                1.0
            } else {
                -1.0
            };
            for (k, speed) in speeds.iter_mut().enumerate() {
                *speed += way * per_slope[k] / per_speed[k]
                    * (samples[Row::slope_n(field)][k] - own_slope[k]);
            }
        }
        speeds
            .iter_mut()
            .filter(|own| !own.is_finite())
            .for_each(|own| *own = 0.0);
        speeds
    }
}

/// The derivative of a function as some rows of about this `size` change, each at a rate that follows
/// from the normal.
pub(super) fn response(
    function: &Function,
    samples: &Samples,
    uniform: &Points,
    size: f64,
    rates: impl Fn(Xy) -> Vec<(Row, f64)>,
) -> Vec<f64> {
    let (mut nudged, step) = (samples.clone(), RELATIVE_STEP * size);
    for k in 0..samples.len() {
        rates(Row::NORMAL.map(|row| samples[row][k]))
            .into_iter()
            .for_each(|(row, rate)| nudged[row][k] += step * rate);
    }
    let pairs = nudged
        .values(function, uniform)
        .into_iter()
        .zip(samples.values(function, uniform));
    pairs
        .map(|(after, before)| (after - before) / step)
        .collect()
}
