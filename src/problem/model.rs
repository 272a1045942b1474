//! A problem that has been checked, with its formulas parsed and its scales measured.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::parameters::Parameters;
use super::scalar::{Scalar, Scalars};
use super::{
    End, Equation, Front, Function, InputError, Occasion, Peak, Plane, Region, Resumption,
    Threshold,
};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::{Geometry, Side};

#[derive(Clone)]
pub(crate) struct Model {
    pub parameters: Parameters,
    /// Those that will be changed during the run.
    pub steered: BTreeSet<usize>,
    /// The formulas of the positions, times and values with which it starts.
    pub settings: Vec<Function>,
    pub scalars: Scalars,
    /// Each lumped variable's name and rate.
    pub variables: Vec<(String, Function)>,
    /// The branches of those rates that hold until the next event, if a run keeps track of that.
    pub held_rates: Vec<Function>,
    pub reports: Vec<(String, Function)>,
    pub geometry: Geometry,
    /// Present in two dimensions. The ends are then its extent along x.
    pub region: Option<Region>,
    /// Present in two dimensions, unless only the published scheme can take the problem.
    pub plane: Option<Arc<Plane>>,
    /// The y at which a single point is tried, in two dimensions.
    pub probe_y: [f64; 1],
    /// From left to right. Region k lies between boundaries k and k + 1.
    pub boundaries: Vec<Boundary>,
    pub is_periodic: bool,
    /// For each end. The boundary there is then a *cut*, which recedes as the fields spread.
    pub is_infinite: [bool; 2],

    pub medium: Medium,
    pub fields: Vec<Equation>,
    /// How many of those the user stated. A preset adds the rest.
    pub stated_fields: usize,
    /// How many are part of the result. The rest only serve the others.
    pub shown_fields: usize,
    /// The name of the preset that it comes from, for the sake of schemes published for that alone.
    pub preset: Option<&'static str>,
    /// Present if an end is a sharp or an absorbing front. There is then one field.
    pub front: Option<Front>,
    pub span: [f64; 2],
    /// Increasing, from the start to the end.
    pub outputs: Vec<f64>,
    pub stop: Option<Formula>,
    pub events: Vec<Occasion>,
    pub resumption: Option<Arc<Resumption>>,
    /// The switches on the state that a mesh which adapts can track.
    pub thresholds: Arc<[Threshold]>,
    pub peaks: Vec<Peak>,
    /// Whether runs must capture those, and its shocks.
    pub has_fixed_layout: bool,
    /// If the data lie where a storage is flat, why a run that does not track that cannot start.
    pub starts_full: Option<InputError>,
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
    pub name: String,
    pub start: f64,
    pub law: Law,
    /// If the law names no speed and the data miss it, why only a mesh that adapts can start.
    pub unmet: Option<InputError>,
    pub exact: Option<Function>,
}

/// How a boundary moves.
#[derive(Clone)]
pub(crate) enum Law {
    /// It rests, unless it is a front or a growing medium carries it.
    None,
    Speed(Function),
    /// It moves so that this stays zero.
    Condition(Function),
}

impl Law {
    pub fn function(&self) -> Option<&Function> {
        match self {
            Self::None => None,
            Self::Speed(function) | Self::Condition(function) => Some(function),
        }
    }

    pub fn function_mut(&mut self) -> Option<&mut Function> {
        match self {
            Self::None => None,
            Self::Speed(function) | Self::Condition(function) => Some(function),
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
            scalars: &self.scalars.values,
            fields,
            ..Points::default()
        }
    }

    pub fn regions(&self) -> Range<usize> {
        0..self.boundaries.len() - 1
    }

    /// Which boundary an end is.
    pub fn end_index(&self, side: Side) -> usize {
        side.index(0, self.boundaries.len())
    }

    pub fn end(&self, side: Side) -> &Boundary {
        &self.boundaries[self.end_index(side)]
    }

    pub fn interfaces(&self) -> &[Boundary] {
        &self.boundaries[1..self.boundaries.len() - 1]
    }

    /// Where a field's own ends start.
    pub fn home(&self, field: usize) -> [f64; 2] {
        self.fields[field]
            .between
            .map(|boundary| self.boundaries[boundary].start)
    }

    /// Whether a region starts with no width.
    pub fn is_sliver(&self, region: usize) -> bool {
        self.boundaries[region].start == self.boundaries[region + 1].start
    }

    pub fn slivers(&self) -> impl Iterator<Item = usize> {
        self.regions().filter(|&region| self.is_sliver(region))
    }

    /// The stop condition, and those of the events.
    pub fn tests(&self) -> impl Iterator<Item = &Formula> {
        let of_events = self.events.iter().filter_map(Occasion::test);
        self.stop.iter().chain(of_events)
    }

    /// The new values that events give to a field.
    pub fn values_set_to(&self, field: usize) -> impl Iterator<Item = &Function> {
        let all = self.events.iter().flat_map(|event| &event.fields);
        all.filter(move |(own, _)| *own == field)
            .map(|(_, value)| value)
    }

    fn observers(&self) -> impl Iterator<Item = &Formula> {
        let reports = self
            .reports
            .iter()
            .filter_map(|(_, report)| report.formula());
        let of_events = self.events.iter().flat_map(Occasion::formulas);
        reports.chain(&self.stop).chain(of_events)
    }

    /// The scalars that the reports, the events and the stop condition use, in order.
    pub fn observed_scalars(&self) -> Vec<usize> {
        self.scalars.used_by(self.observers())
    }

    /// Those, and the ones that the variables' rates use.
    pub fn measured_scalars(&self) -> Vec<usize> {
        let rates = self.variables.iter().filter_map(|(_, rate)| rate.formula());
        self.scalars.used_by(self.observers().chain(rates))
    }

    /// The key of a boundary's law.
    pub fn law_key(&self, boundary: usize) -> String {
        let Boundary { name, law, .. } = &self.boundaries[boundary];
        let kind = if let Law::Condition(_) = law {
            "condition"
        } else {
            "speed"
        };
        if (1..self.boundaries.len() - 1).contains(&boundary) {
            format!("interfaces.{name}.{kind}")
        } else {
            format!("domain.{name}_{kind}")
        }
    }

    /// Where the ends start.
    pub fn ends(&self) -> [f64; 2] {
        Side::BOTH.map(|side| self.end(side).start)
    }

    /// Between which the domain must stay.
    pub fn farthest_ends(&self) -> [f64; 2] {
        let is_mobile = |plane: &Arc<Plane>| plane.moves() || plane.dilation.is_some();
        Side::BOTH.map(|side| match side {
            _ if self.plane.as_ref().is_some_and(is_mobile) => side.outward() * f64::INFINITY,
            _ if !self.moves(side) && !self.is_infinite[side] => self.ends()[side],
            Side::Left if self.geometry.is_radial() => 0.0,
            _ => side.outward() * f64::INFINITY,
        })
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

    /// Whether its inner end may reach the centre.
    pub fn has_moving_hole(&self) -> bool {
        self.geometry.is_radial() && self.moves(Side::Left)
    }

    /// Whether this end can move.
    pub fn moves(&self, side: Side) -> bool {
        self.boundary_moves(self.end_index(side))
            || self.fields.iter().any(|field| field.ends[side].is_front())
    }

    /// Whether a law or the medium moves a boundary.
    pub fn boundary_moves(&self, boundary: usize) -> bool {
        let is_carried =
            boundary == self.end_index(Side::Right) && !matches!(self.medium, Medium::Still);
        is_carried || self.boundaries[boundary].law.function().is_some()
    }

    pub fn growth_rate(&self) -> Option<&Function> {
        if let Medium::Growing(rate) = &self.medium {
            Some(rate)
        } else {
            None
        }
    }

    /// The coefficients that act throughout the domain.
    pub fn bulk_coefficients(&self) -> impl Iterator<Item = &Function> {
        self.fields
            .iter()
            .flat_map(Equation::coefficients)
            .chain(self.growth_rate())
    }

    /// The formulas among those, and the integrands that drive the solution.
    pub fn bulk_formulas(&self) -> Vec<&Formula> {
        let integrand = |index: usize| match &self.scalars.kinds[index] {
            Scalar::Integral(integrand) => Some(integrand),
            _ => None,
        };
        let integrands = self.driving_scalars().into_iter().filter_map(integrand);
        self.bulk_coefficients()
            .filter_map(Function::formula)
            .chain(integrands)
            .collect()
    }

    /// All that drives the solution: the coefficients, the end conditions, the laws of motion and
    /// the variables' rates.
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
            .chain(self.plane.iter().flat_map(|plane| plane.functions()))
            .chain(self.variables.iter().map(|(_, rate)| rate))
    }

    /// The scalars that drive the solution, in order.
    pub fn driving_scalars(&self) -> Vec<usize> {
        self.scalars
            .used_by(self.functions().filter_map(Function::formula))
    }

    /// The formulas that drive the solution: those of the functions, and those within the scalars
    /// that they use.
    pub fn driving_formulas(&self) -> Vec<&Formula> {
        let inner = self
            .driving_scalars()
            .into_iter()
            .filter_map(|index| self.scalars.kinds[index].formula());
        self.functions()
            .filter_map(Function::formula)
            .chain(inner)
            .collect()
    }

    /// Whether any of those may depend on `variable`. It allocates nothing.
    pub fn uses(&self, variable: Variable) -> bool {
        self.functions().any(|function| {
            function.uses(variable) || function.names(|used| self.scalars.uses(used, variable))
        })
    }

    /// The operations that one evaluation of the coefficients takes at a point.
    pub fn operations(&self) -> f64 {
        /// A guess, for a closure.
        const USUAL: f64 = 10.0;

        let of = |function: &Function| function.formula().map_or(USUAL, Formula::operations);
        self.bulk_coefficients().map(of).sum()
    }

    /// Whether it has any that are worth an edge at this `accuracy`, or else at the default one.
    pub fn has_switches_to_track(&self, accuracy: Option<f64>) -> bool {
        /// Capturing reaches this at a kink in a field that is only carried, and is then often several
        /// times quicker.
        const CAPTURED_WELL: f64 = 1e-6;
        let is_carried = |threshold: &Threshold| {
            (self.fields.iter().enumerate()).any(|(index, field)| {
                threshold.reads(index) && !field.nature.diffuses && !field.is_first_order(index)
            })
        };
        let is_fine = accuracy.is_some_and(|accuracy| accuracy < CAPTURED_WELL);
        self.shock_field().is_some()
            || self
                .thresholds
                .iter()
                .any(|threshold| is_fine || !is_carried(threshold))
    }

    /// Whether one that the user stated is quasi-steady.
    pub fn has_steady_field(&self) -> bool {
        self.fields[..self.stated_fields]
            .iter()
            .any(Equation::is_steady)
    }

    /// Whether some field's diffusivity is zero over a range of values.
    pub fn has_any_gap(&self) -> bool {
        self.fields.iter().any(|field| field.nature.has_gap)
    }

    pub fn storage_jumps(&self) -> bool {
        self.fields.iter().any(|field| field.nature.storage_jumps)
    }

    /// Whether a field has an obstacle, or a coefficient may jump where a field or a slope passes some level.
    pub fn has_contact_or_jump(&self) -> bool {
        let mut switches = self.bulk_coefficients().flat_map(Function::switches);
        switches.any(|switch| switch.may_jump && switch.test.uses(&Variable::is_of_field))
            || self.fields.iter().any(|field| field.minimum.is_some())
    }

    /// Whether a coefficient switches where a field or a slope passes some level.
    pub fn switches_on_fields(&self) -> bool {
        let mut switches = self.bulk_coefficients().flat_map(Function::switches);
        switches.any(|switch| switch.test.uses(&Variable::is_of_field))
            || self.fields.iter().any(|field| field.minimum.is_some())
    }
}
