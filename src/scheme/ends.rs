//! End conditions and speed laws, as every scheme applies them.

use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::quadrature::GAUSS_3;
use crate::numerics::stencil::slope_from_origin;
use crate::ode::Fault;
use crate::problem::{End, Function, Model};

/// The fields and their slopes at one end.
#[derive(Clone, Debug)]
pub(super) struct EndPoint {
    pub side: Side,
    pub t: f64,
    pub x: f64,
    pub values: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl EndPoint {
    pub fn pair(fields: usize) -> [Self; 2] {
        Side::BOTH.map(|side| Self {
            side,
            t: 0.0,
            x: 0.0,
            values: vec![0.0; fields],
            slopes: vec![0.0; fields],
        })
    }

    pub fn evaluate(&self, model: &Model, function: &Function) -> f64 {
        function.value(&Points {
            slopes: &self.slopes,
            ..model.points(self.t, std::slice::from_ref(&self.x), &self.values)
        })
    }

    /// Replaces the estimated values by those that the conditions give.
    pub fn impose_values(&mut self, model: &Model) {
        for (index, field) in model.fields.iter().enumerate() {
            if let End::Value(value) = &field.ends[self.side] {
                self.values[index] = self.evaluate(model, value);
            }
        }
    }

    /// Replaces the estimated slopes by those that the conditions give.
    pub fn impose_slopes(&mut self, model: &Model) {
        for (index, field) in model.fields.iter().enumerate() {
            if let End::Slope(slope) = &field.ends[self.side] {
                self.slopes[index] = self.evaluate(model, slope);
            }
        }
    }

    /// The velocity of the end under its speed law, or 0 if it has none.
    pub fn speed(&self, model: &Model) -> Result<f64, Fault> {
        let speed = model
            .speed(self.side)
            .as_ref()
            .map_or(0.0, |speed| self.evaluate(model, speed));
        Fault::unless_finite("the speed of an end", &[speed], &[self.x])?;
        Ok(speed)
    }

    /// The mass of a field that enters here, per unit area and time.
    /// Unless the condition gives it, it follows from `flux`, the flux along x relative to the end.
    pub fn inflow(&self, model: &Model, field: usize, flux: f64) -> Result<f64, Fault> {
        let inflow = match &model.fields[field].ends[self.side] {
            End::Inflow(inflow) => self.evaluate(model, inflow),
            _ => -self.side.outward() * flux,
        };
        Fault::unless_finite("the flux through an end", &[inflow], &[self.x])?;
        Ok(inflow)
    }

    /// D u_x where the value is given, from the two `nearest` values at these `depths`.
    ///
    /// It differences Kirchhoff's potential ∫D du, which has a finite slope even where D vanishes
    /// and u has none.
    pub fn diffusion_at_value(
        &mut self,
        model: &Model,
        field: usize,
        depths: [f64; 3],
        nearest: [f64; 2],
    ) -> f64 {
        let at_end = self.values[field];
        let potentials = nearest.map(|u| {
            let weighted = GAUSS_3.iter().map(|(s, weight)| {
                self.values[field] = at_end + s * (u - at_end);
                weight * self.evaluate(model, &model.fields[field].diffusivity)
            });
            (u - at_end) * weighted.sum::<f64>()
        });
        self.values[field] = at_end;
        -self.side.outward() * slope_from_origin(depths, potentials)
    }
}
