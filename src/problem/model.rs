//! A problem that has been checked, with its formulas parsed and its scales measured.

use super::parameters::Parameters;
use super::{End, Front, Function, InputError, Region, refuse};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::{Geometry, Side};
use crate::numerics::{Rounded, first_failing};

#[derive(Clone)]
pub(crate) struct Model {
    /// If so, the one field is the cell fraction, and only its initial data count.
    pub is_tumour: bool,
    pub parameters: Parameters,
    pub geometry: Geometry,
    /// Present in two dimensions. The ends are then its extent along x.
    pub region: Option<Region>,
    /// The y at which a single point is tried, in two dimensions.
    pub probe_y: [f64; 1],
    /// Where the ends start.
    pub ends: [f64; 2],
    pub speeds: [Option<Function>; 2],
    pub exact_ends: [Option<Function>; 2],
    pub medium: Medium,
    pub fields: Vec<Equation>,
    /// Present if an end is a sharp or an absorbing front. There is then one field.
    pub front: Option<Front>,
    pub span: [f64; 2],
    /// Increasing, from the start to the end.
    pub outputs: Vec<f64>,
    /// Its "fields" are the left end, the right end, the area, and the masses.
    pub stop: Option<Formula>,
}

#[derive(Clone)]
pub(crate) enum Medium {
    Still,
    Dilating(Function),
    Growing(Function),
}

/// One field's equation, data and end conditions.
#[derive(Clone)]
pub(crate) struct Equation {
    pub name: String,
    pub diffusivity: Function,
    pub drift: Function,
    pub source: Function,
    pub initial: Function,
    pub exact: Option<Function>,
    pub ends: [End<Function>; 2],
    /// A typical size of the field; positive.
    pub amplitude: f64,
}

impl Equation {
    pub fn key(&self, name: &str) -> String {
        format!("fields.{}.{name}", self.name)
    }

    /// Whether nothing can cross this end while it is at rest.
    pub fn is_closed(&self, side: Side) -> bool {
        match &self.ends[side] {
            End::Value(_) => false,
            End::Slope(slope) => slope.is_zero() && self.drift.is_zero(),
            End::Inflow(inflow) => inflow.is_zero(),
            End::SharpFront | End::AbsorbingFront => true,
        }
    }
}

impl Model {
    pub fn points<'a>(&'a self, t: f64, x: &'a [f64], fields: &'a [f64]) -> Points<'a> {
        Points {
            t,
            parameters: &self.parameters.values,
            x,
            y: &self.probe_y,
            fields,
            slopes: &[],
        }
    }

    pub fn width(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    pub fn duration(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// Whether this end is on the axis or at the centre of a radial geometry, where it has no area.
    pub fn is_on_axis(&self, side: Side) -> bool {
        side == Side::Left && self.geometry.is_radial() && self.ends[0] == 0.0
    }

    /// Whether this end can move.
    pub fn moves(&self, side: Side) -> bool {
        let is_carried =
            side == Side::Right && (self.is_tumour || !matches!(self.medium, Medium::Still));
        is_carried
            || self.speeds[side].is_some()
            || self.fields.iter().any(|field| field.ends[side].is_front())
    }

    /// The coefficients that act throughout the domain.
    pub fn bulk_coefficients(&self) -> impl Iterator<Item = &Function> {
        let growth = if let Medium::Growing(rate) = &self.medium {
            Some(rate)
        } else {
            None
        };
        self.fields
            .iter()
            .flat_map(|field| [&field.diffusivity, &field.drift, &field.source])
            .chain(growth)
    }

    /// Whether the equations or the end conditions may depend on `variable`.
    pub fn uses(&self, variable: Variable) -> bool {
        let conditions = self
            .fields
            .iter()
            .flat_map(|field| &field.ends)
            .filter_map(End::given);
        let dilation = if let Medium::Dilating(factor) = &self.medium {
            Some(factor)
        } else {
            None
        };
        let at_ends = conditions
            .chain(self.speeds.iter().flatten())
            .chain(dilation);
        self.bulk_coefficients()
            .chain(at_ends)
            .any(|function| function.uses(variable))
    }

    /// Writes a field's initial data. Right by a front, data that have rounded past zero count as zero.
    pub fn initial(&self, field: usize, x: &[f64], out: &mut [f64]) {
        const BY_THE_FRONT: f64 = 1e-4;
        let field = &self.fields[field];
        field
            .initial
            .evaluate(&self.points(self.span[0], x, &[]), out);
        if self.front.is_some() && first_failing(out, |u| u >= 0.0).is_some() {
            let is_by_an_end = |x: f64| {
                self.ends
                    .iter()
                    .any(|end| (x - end).abs() <= BY_THE_FRONT * self.width())
            };
            out.iter_mut()
                .zip(x)
                .filter(|(_, x)| is_by_an_end(**x))
                .for_each(|(u, _)| *u = u.max(0.0));
        }
    }

    /// A field's initial data, which must be finite.
    pub fn finite_initial(&self, field: usize, x: &[f64]) -> Result<Vec<f64>, InputError> {
        let mut u = vec![0.0; x.len()];
        self.initial(field, x, &mut u);
        self.require_finite_data(field, &u, x)?;
        Ok(u)
    }

    pub fn require_finite_data(
        &self,
        field: usize,
        u: &[f64],
        x: &[f64],
    ) -> Result<(), InputError> {
        if let Some(k) = first_failing(u, f64::is_finite) {
            let (key, x) = (self.fields[field].key("initial"), Rounded(x[k], 6));
            refuse!(
                key,
                "the value is {} at x = {x}, but it must be finite throughout the domain",
                u[k]
            );
        }
        Ok(())
    }

    /// The first field's initial data, for a mesh that follows its mass.
    pub fn positive_initial(&self, x: &[f64]) -> Result<Vec<f64>, InputError> {
        let u = self.finite_initial(0, x)?;
        if let Some(k) = first_failing(&u, |u| u > 0.0) {
            refuse!(
                self.fields[0].key("initial"),
                "the value is {} at x = {}, but the mesh follows the mass, so it must be positive between the ends; \
                 put each front where the data reach zero",
                Rounded(u[k], 3),
                Rounded(x[k], 6)
            );
        }
        Ok(u)
    }
}
