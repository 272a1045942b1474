//! Whether a model can make a small change grow.

use super::{End, Equation, Function, Model};
use crate::formula::{Interval, Variable, Window};
use crate::numerics::geometry::Side;

impl Model {
    /// The fields must drive themselves for that, and other than by each pulling itself back, as
    /// a decay or a loss to the surroundings does.
    pub fn may_amplify(&self) -> bool {
        if let Some(plane) = self.plane.as_ref().filter(|_| self.front.is_none()) {
            let feeds = |own: &Function| {
                own.is_opaque()
                    || own.names(|used| used.is_of_field() || matches!(used, Variable::Scalar(_)))
            };
            let transport = plane
                .fields
                .iter()
                .flat_map(|field| field.drift.iter().chain(&field.flux));
            if transport
                .chain(plane.sides.iter().flat_map(|side| side.functions()))
                .any(feeds)
            {
                return true;
            }
        }
        let transport = self
            .fields
            .iter()
            .flat_map(|field| [&field.drift, &field.flux]);
        let rates = self.variables.iter().map(|(_, rate)| rate);
        let mut drivers = transport
            .chain(self.laws())
            .chain(rates)
            .chain(self.growth_rate());
        drivers.any(|function| self.is_driven(function, &[]))
            || !self
                .fields
                .iter()
                .enumerate()
                .all(|(index, field)| self.is_damped(index, field))
    }

    /// Whether a function depends on the state, other than through some `allowed` variables.
    fn is_driven(&self, function: &Function, allowed: &[Variable]) -> bool {
        let mut of_fields = (0..self.fields.len())
            .flat_map(|field| [Variable::Field(field), Variable::Slope(field)]);
        of_fields.any(|variable| !allowed.contains(&variable) && function.uses(variable))
            || function.names(|used| matches!(used, Variable::Scalar(_)))
    }

    /// The least and the greatest derivative of a function, anywhere in the run.
    pub(super) fn slope_bounds(&self, function: &Function, by: Variable) -> Interval {
        let (points, x) = (self.points(self.span[0], &[], &[]), self.farthest_ends());
        match function.formula() {
            _ if !function.uses(by) => [0.0; 2],
            Some(formula) => {
                // A parameter that is steered may be anything, as a speed may.
                let steered = Vec::from_iter(
                    self.steered
                        .iter()
                        .flat_map(|&index| self.parameters.followers(index)),
                );
                let is_steered =
                    |used| matches!(used, Variable::Parameter(index) if steered.contains(&index));
                let formula = formula
                    .substituted(&|used| is_steered(used).then(|| Variable::OwnSpeed.into()));
                formula.slope_bounds(by, &Window::new(x, self.span, &points))
            }
            None => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// Whether a field's source and what enters at its ends can only fall as it rises.
    fn is_damped(&self, index: usize, field: &Equation) -> bool {
        let (value, slope) = (Variable::Field(index), Variable::Slope(index));
        // The signs that a derivative has throughout, of which zero has both.
        let has_sign = |function: &Function, by: Variable, sign: f64| {
            self.slope_bounds(function, by)
                .iter()
                .all(|bound| sign * bound >= 0.0)
        };
        let falls = |function: &Function, sign: f64| {
            !self.is_driven(function, &[value]) && has_sign(function, value, -sign)
        };
        let end_is_damped = |side: Side| match &field.ends[side] {
            End::Inflow(given) | End::Value(given) => falls(given, 1.0),
            End::Slope(given) => falls(given, side.outward()),
            End::Condition(miss) => {
                let agree = |sign: f64| {
                    has_sign(miss, value, sign) && has_sign(miss, slope, sign * side.outward())
                };
                !self.is_driven(miss, &[value, slope]) && (agree(1.0) || agree(-1.0))
            }
            End::SharpFront | End::AbsorbingFront => true,
        };
        falls(&field.source, 1.0) && Side::BOTH.into_iter().all(end_is_damped)
    }
}
