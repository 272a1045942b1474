//! A problem that has been checked, with its formulas parsed and its scales measured.

use super::parameters::Parameters;
use super::{End, Equation, Front, Function, InputError, Region, refuse};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::{Geometry, Side};
use crate::numerics::{Rounded, first_failing, max_abs, midpoints};

#[derive(Clone)]
pub(crate) struct Model {
    pub parameters: Parameters,
    pub geometry: Geometry,
    /// Present in two dimensions. The ends are then its extent along x.
    pub region: Option<Region>,
    /// The y at which a single point is tried, in two dimensions.
    pub probe_y: [f64; 1],
    /// From left to right. Region k lies between boundaries k and k + 1.
    pub boundaries: Vec<Boundary>,
    pub medium: Medium,
    pub fields: Vec<Equation>,
    /// How many of those the user stated. A preset adds the rest.
    pub stated_fields: usize,
    /// The name of the preset that it comes from, for the sake of schemes published for that alone.
    pub preset: Option<&'static str>,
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

/// An end of the domain, or an interface within it.
#[derive(Clone)]
pub(crate) struct Boundary {
    pub start: f64,
    pub law: Law,
    pub exact: Option<Function>,
}

/// How a boundary moves.
#[derive(Clone)]
pub(crate) enum Law {
    /// It rests, unless it is a front or a growing medium carries it.
    None,
    Speed(Function),
}

impl Law {
    pub fn function(&self) -> Option<&Function> {
        match self {
            Self::None => None,
            Self::Speed(function) => Some(function),
        }
    }
}

impl Model {
    /// To see how a coefficient depends on x, the fields are held at this share of their sizes.
    pub const TYPICAL_SHARE: f64 = 0.6;
    pub fn points<'a>(&'a self, t: f64, x: &'a [f64], fields: &'a [f64]) -> Points<'a> {
        Points {
            t,
            parameters: &self.parameters.values,
            x,
            y: &self.probe_y,
            fields,
            ..Points::default()
        }
    }

    pub fn end(&self, side: Side) -> &Boundary {
        &self.boundaries[side.index(0, self.boundaries.len())]
    }

    /// Where the ends start.
    pub fn ends(&self) -> [f64; 2] {
        Side::BOTH.map(|side| self.end(side).start)
    }

    /// The formula for an end's speed, if it has one.
    pub fn speed(&self, side: Side) -> Option<&Function> {
        if let Law::Speed(speed) = &self.end(side).law {
            Some(speed)
        } else {
            None
        }
    }

    /// The laws by which boundaries move.
    pub fn laws(&self) -> impl Iterator<Item = &Function> {
        self.boundaries
            .iter()
            .filter_map(|boundary| boundary.law.function())
    }

    pub fn has_laws(&self) -> bool {
        self.laws().next().is_some()
    }

    pub fn width(&self) -> f64 {
        self.ends()[1] - self.ends()[0]
    }

    pub fn duration(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// Whether this end is on the axis or at the centre of a radial geometry, where it has no area.
    pub fn is_on_axis(&self, side: Side) -> bool {
        side == Side::Left && self.geometry.is_radial() && self.ends()[0] == 0.0
    }

    /// Whether this end can move.
    pub fn moves(&self, side: Side) -> bool {
        self.boundary_moves(side.index(0, self.boundaries.len()))
            || self.fields.iter().any(|field| field.ends[side].is_front())
    }

    /// Whether a law or the medium moves a boundary.
    pub fn boundary_moves(&self, boundary: usize) -> bool {
        let is_carried =
            boundary + 1 == self.boundaries.len() && !matches!(self.medium, Medium::Still);
        is_carried || self.boundaries[boundary].law.function().is_some()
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
            .flat_map(Equation::coefficients)
            .chain(growth)
    }

    /// All that drives the solution: the coefficients, the end conditions and the laws of motion.
    pub fn functions(&self) -> impl Iterator<Item = &Function> {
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
        self.bulk_coefficients()
            .chain(conditions)
            .chain(self.laws())
            .chain(dilation)
    }

    /// Whether any of those may depend on `variable`.
    pub fn uses(&self, variable: Variable) -> bool {
        self.functions().any(|function| function.uses(variable))
    }

    /// Whether the first field is a material that fills the domain: it does not diffuse or cross an
    /// end, and the right end moves with it.
    pub fn is_carried(&self) -> bool {
        let field = &self.fields[0];
        let speed = self.speed(Side::Right).and_then(Function::formula);
        let is_sealed = Side::BOTH.into_iter().all(|side| field.is_closed(side));
        speed.is_some_and(|speed| Some(speed) == field.drift.formula())
            && is_sealed
            && field.diffusivity.is_zero()
            && field.flux.is_zero()
            && !self.moves(Side::Left)
    }

    /// A field's diffusivity at some of its values, in the midst of the domain with the others at their amplitudes.
    fn diffusivity_at(&self, field: usize, value: f64) -> f64 {
        let x = [self.ends()[0] + 0.618 * self.width()];
        let mut values: Vec<f64> = self.fields.iter().map(|field| field.amplitude).collect();
        let slopes = values.clone();
        values[field] = value;
        self.fields[field].diffusivity.value(&Points {
            slopes: &slopes,
            ..self.points(self.span[1], &x, &values)
        })
    }

    /// Whether a field's diffusivity vanishes with it, or at an extreme of its data, so that it can form
    /// a front within the domain.
    pub fn dries_out(&self, field: usize) -> bool {
        let Equation {
            diffusivity, range, ..
        } = &self.fields[field];
        diffusivity.uses(Variable::Field(field))
            && [0.0, range[0], range[1]]
                .into_iter()
                .any(|value| self.diffusivity_at(field, value) <= 0.0)
    }

    /// Whether a field's diffusivity is zero over a part of this `range`, as in the enthalpy form of
    /// melting. The field then jumps across that part.
    pub fn has_gap(&self, field: usize, range: [f64; 2]) -> bool {
        const SAMPLES: usize = 50;
        /// A high power of the field is tiny near zero, but not so tiny for so long.
        const NEGLIGIBLE: f64 = 1e-15;
        const LEAST_SAMPLES: usize = 3;
        self.fields[field].diffusivity.uses(Variable::Field(field)) && {
            let values: Vec<f64> = midpoints(range, SAMPLES)
                .into_iter()
                .map(|value| self.diffusivity_at(field, value))
                .collect();
            let least = NEGLIGIBLE * max_abs(values.iter().copied());
            least > 0.0 && values.iter().filter(|&&value| value <= least).count() >= LEAST_SAMPLES
        }
    }

    /// Whether a field's diffusivity switches with it, or may have a gap.
    pub fn is_patchy(&self, field: usize) -> bool {
        let (
            Equation {
                diffusivity, range, ..
            },
            mut switches,
        ) = (&self.fields[field], Vec::new());
        diffusivity
            .formula()
            .iter()
            .for_each(|formula| formula.add_switches(&mut switches));
        let is_dry_throughout = self.dries_out(field)
            && range
                .iter()
                .all(|&value| self.diffusivity_at(field, value) <= 0.0);
        switches
            .iter()
            .any(|switch| switch.test.uses(&|used| used == Variable::Field(field)))
            || is_dry_throughout
            || self.has_gap(field, *range)
    }

    /// The operations that one evaluation of the coefficients takes at a point.
    pub fn operations(&self) -> f64 {
        /// A guess, for a closure.
        const USUAL: f64 = 10.0;
        self.bulk_coefficients()
            .map(|function| function.formula().map_or(USUAL, Formula::operations))
            .sum()
    }

    /// Whether a coefficient switches where a field or a slope passes some level.
    pub fn switches_on_fields(&self) -> bool {
        let mut switches = Vec::new();
        self.bulk_coefficients()
            .filter_map(Function::formula)
            .for_each(|formula| formula.add_switches(&mut switches));
        let is_of_field = |used| matches!(used, Variable::Field(_) | Variable::Slope(_));
        switches.iter().any(|switch| switch.test.uses(&is_of_field))
    }

    /// Whether the fields drive themselves, which they must for a state to be unstable.
    pub fn has_feedback(&self) -> bool {
        let is_driven = |function: &Function| {
            (0..self.fields.len()).any(|field| {
                function.uses(Variable::Field(field)) || function.uses(Variable::Slope(field))
            })
        };
        let drives = |field: &Equation| {
            [&field.drift, &field.flux, &field.source]
                .into_iter()
                .chain(field.ends.iter().filter_map(End::given))
                .any(is_driven)
        };
        self.fields.iter().any(drives)
            || self.laws().any(is_driven)
            || matches!(&self.medium, Medium::Growing(rate) if is_driven(rate))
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
                self.ends()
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
