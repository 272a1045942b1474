//! One field's equation, once it has been checked.

use std::sync::Arc;

use super::{End, FourthOrder, Function, Nature};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::{Geometry, Side};

/// One field's equation, data and end conditions. Its flux along x is
/// F = drift·u - diffusivity·u_x + flux.
#[derive(Clone)]
pub(crate) struct Equation {
    pub name: String,
    pub form: Form,
    /// That of its divergence. It is the domain's, but for a balance of forces along the radius.
    pub geometry: Geometry,
    pub diffusivity: Function,
    /// The diffusivity, with what a flux that uses the field's own slope adds to it. It guides the
    /// control of errors.
    pub spreading: Function,
    pub(super) diffusivity_key: &'static str,
    pub drift: Function,
    pub flux: Function,
    pub source: Function,
    /// An obstacle.
    pub minimum: Option<Function>,
    /// The field that is 1 where this one is above that, and 0 where it rests on it.
    pub inactive_fraction: Option<usize>,
    /// For a quasi-steady field, a first guess.
    pub initial: Function,
    pub exact: Option<Function>,
    /// The boundaries between which it lives.
    pub between: [usize; 2],
    pub ends: [End<Function>; 2],
    /// Whether the user gave a condition at each.
    pub is_stated: [bool; 2],
    /// Whether it takes none there, as it flows out or follows from another field.
    pub is_open: [bool; 2],
    /// The hidden field that is its second derivative, if any formula uses that.
    pub curvature: Option<usize>,
    pub fourth_order: Option<Arc<FourthOrder>>,
    /// The field with which it makes waves.
    pub wave_partner: Option<usize>,
    /// A typical size of the field; positive.
    pub amplitude: f64,
    /// The least and the greatest value in its data and at its ends.
    pub range: [f64; 2],
    /// Errors are measured against no less than this share of the field's peak over the run.
    pub floor: f64,
    /// Whether it can multiply from a trace, so that a run must follow it however far it fades.
    pub may_return: bool,
    pub nature: Nature,
    /// It is positive until the field meets a pole of a coefficient.
    pub headroom: Option<Function>,
    /// These are positive between the poles of its storage on either side of its data. Beyond, as
    /// below the pole of Langmuir's isotherm, another value may hold the same amount.
    pub own_branch: Vec<Formula>,
    /// The density at which the stress on a carried material jumps. Where it passes that value it
    /// tears: a jump forms, and travels with it.
    pub tear: Option<f64>,
    /// Whether this is its equation in a zone where it rests on its obstacle.
    pub rests: bool,
    /// Its storage, in a zone where that is flat, so that it is quasi-steady.
    pub filled: Option<Function>,
    /// Present in a zone where it is mush, or jammed.
    pub mush: Option<Mush>,
}

/// A field that has no flux in a zone, but would on a threshold. At a jump of its storage, its values
/// there stand for its amount. Where it is jammed they are its own.
#[derive(Clone)]
pub(crate) struct Mush {
    /// Which threshold it is at, and the field's true value.
    pub threshold: usize,
    pub value: Formula,
    /// How far the values in the zone rise through the whole jump, or zero if it is jammed.
    pub span: f64,
    /// Nothing diffuses within it, but what lies beyond can feel this.
    pub diffusivity: Function,
}

#[derive(Clone)]
pub(crate) enum Form {
    /// u_t + div(w·u + F) = source, where w is the velocity of the medium.
    Amount,
    /// The same, with this function S of the fields in place of u.
    Stored(Function),
    /// capacity·(u_t + w·u_x) + div F = source.
    Capacity(Function),
    /// div F = source.
    Steady,
}

impl Form {
    /// The storage or the capacity, with its key.
    pub fn function(&self) -> Option<(&'static str, &Function)> {
        match self {
            Self::Stored(storage) => Some(("storage", storage)),
            Self::Capacity(capacity) => Some(("capacity", capacity)),
            Self::Amount | Self::Steady => None,
        }
    }
}

impl Mush {
    /// The field's true value throughout the zone, unless it is jammed.
    pub fn uniform(&self) -> Option<&Formula> {
        (self.span > 0.0).then_some(&self.value)
    }
}

impl Equation {
    /// A field that has faded below this share of its peak is measured against that level.
    pub const FADED: f64 = 1e-6;
    /// The same, for what matters in proportion. Its square is still a number.
    pub const FAINTEST: f64 = 1e-140;
    /// A field that spans the domain, is closed at its ends, and stays zero.
    pub(super) fn idle(name: &str, geometry: Geometry) -> Self {
        Self {
            name: name.into(),
            form: Form::Amount,
            geometry,
            diffusivity: Function::zero(),
            spreading: Function::zero(),
            diffusivity_key: "diffusivity",
            minimum: None,
            inactive_fraction: None,
            drift: Function::zero(),
            flux: Function::zero(),
            source: Function::zero(),
            initial: Function::zero(),
            exact: None,
            between: [0, 1],
            ends: [(); 2].map(|()| End::Inflow(Function::zero())),
            is_stated: [false; 2],
            is_open: [false; 2],
            curvature: None,
            fourth_order: None,
            wave_partner: None,
            amplitude: 1.0,
            range: [0.0; 2],
            floor: Self::FADED,
            may_return: false,
            nature: Nature::default(),
            headroom: None,
            own_branch: Vec::new(),
            tear: None,
            rests: false,
            filled: None,
            mush: None,
        }
    }

    /// Whether its flux is not linear in the slope of its own `field`, and so feels far smaller changes
    /// in a fine cell.
    pub fn is_touchy(&self, field: usize) -> bool {
        self.spreading.names(|used| used == Variable::Slope(field))
    }

    pub fn is_steady(&self) -> bool {
        matches!(self.form, Form::Steady)
    }

    /// Whether it has an amount, which a moving mesh sweeps from cell to cell.
    pub fn is_conserved(&self) -> bool {
        matches!(self.form, Form::Amount | Form::Stored(_))
    }

    pub fn storage(&self) -> Option<&Function> {
        if let Form::Stored(storage) = &self.form {
            Some(storage)
        } else {
            None
        }
    }

    /// Writes its storage at some points, or NaN where a value lies beyond a pole of that.
    pub fn store(&self, at: &Points, amounts: &mut [f64], scratch: &mut Vec<f64>) {
        self.storage()
            .into_iter()
            .for_each(|storage| storage.evaluate(at, amounts));
        self.keep_to_own_branch(at, amounts, scratch);
    }

    pub fn keep_to_own_branch(&self, at: &Points, amounts: &mut [f64], scratch: &mut Vec<f64>) {
        for headroom in &self.own_branch {
            scratch.resize(amounts.len(), 0.0);
            headroom.evaluate(at, scratch);
            let beyond = amounts
                .iter_mut()
                .zip(&*scratch)
                .filter(|(_, room)| **room <= 0.0);
            beyond.for_each(|(amount, _)| *amount = f64::NAN);
        }
    }

    /// The nearest to a value among those of its data.
    pub fn refuge(&self, value: f64) -> f64 {
        value.max(self.range[0]).min(self.range[1])
    }

    /// The regions in which it lives.
    pub fn regions(&self) -> std::ops::Range<usize> {
        self.between[0]..self.between[1]
    }

    /// Which of its ends lies at a boundary.
    pub fn end_at(&self, boundary: usize) -> Option<Side> {
        Side::BOTH
            .into_iter()
            .find(|&side| self.between[side] == boundary)
    }

    /// Whether it lives in the region to the right of this boundary.
    pub fn lives_in(&self, region: usize) -> bool {
        self.regions().contains(&region)
    }

    /// The coefficients of its flux.
    pub fn flux_coefficients(&self) -> [&Function; 3] {
        [&self.diffusivity, &self.drift, &self.flux]
    }

    /// The whole flux of the `field` whose equation it is, unless a part of it is no formula.
    pub fn whole_flux(&self, field: usize) -> Option<Formula> {
        let [diffusivity, drift, flux] = self.flux_coefficients().map(Function::formula);
        let [value, slope] = [Variable::Field(field), Variable::Slope(field)].map(Formula::from);
        let terms = [(drift?, value), (diffusivity?, -slope)];
        let present = terms
            .into_iter()
            .filter(|(coefficient, _)| !coefficient.is_zero());
        Some(present.fold(flux?.clone(), |sum, (coefficient, of)| {
            sum + coefficient.clone() * of
        }))
    }

    /// Whether any coefficient of its flux names a `variable`.
    pub fn flux_names(&self, variable: Variable) -> bool {
        let names = |function: &Function| function.names(|used| used == variable);
        self.flux_coefficients().into_iter().any(names)
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Function> {
        let form = self.form.function().map(|(_, function)| function);
        self.flux_coefficients()
            .into_iter()
            .chain([&self.source])
            .chain(form)
            .chain(&self.minimum)
    }

    pub(super) fn coefficients_mut(&mut self) -> impl Iterator<Item = &mut Function> {
        let form = match &mut self.form {
            Form::Stored(function) | Form::Capacity(function) => Some(function),
            Form::Amount | Form::Steady => None,
        };
        [
            &mut self.diffusivity,
            &mut self.spreading,
            &mut self.drift,
            &mut self.flux,
            &mut self.source,
        ]
        .into_iter()
        .chain(form)
    }

    /// The tests of the fields at which its coefficients jump, but for those that are integrated
    /// across the jump.
    pub fn pointwise_jumps(&self) -> impl Iterator<Item = Formula> {
        let capacity = match &self.form {
            Form::Capacity(capacity) => Some(capacity),
            _ => None,
        };
        let diffusivity = Some(&self.diffusivity).filter(|_| !self.nature.has_gap);
        let functions = [capacity, diffusivity, Some(&self.drift)]
            .into_iter()
            .flatten();
        let switches = functions
            .flat_map(Function::switches)
            .filter(|own| own.may_jump);
        switches
            .map(|own| own.test)
            .filter(|test| test.uses(&Variable::is_of_field))
    }

    pub fn key(&self, name: &str) -> String {
        format!("fields.{}.{name}", self.name)
    }

    /// Whether nothing can cross this end while it is at rest.
    pub fn is_closed(&self, side: Side) -> bool {
        match &self.ends[side] {
            _ if self.is_open[side] => false,
            End::Value(_) | End::Condition(_) => false,
            End::Slope(slope) => slope.is_zero() && self.drift.is_zero() && self.flux.is_zero(),
            End::Inflow(inflow) => inflow.is_zero(),
            End::SharpFront | End::AbsorbingFront => true,
        }
    }
}
