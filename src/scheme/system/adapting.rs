//! A system whose mesh changes between the segments of a run.

use super::{Linearisation, System, algebraic, whole};
use crate::ode::Fault;
use crate::scheme::{Census, Change, Clearance, Member, Verdict};
use crate::solution::Schedule;

/// What a review found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fitness {
    /// The size that errors in each component count against.
    pub(super) error_scales: Vec<f64>,
    pub longest_step: f64,
    pub(super) age: f64,
    /// Where the mesh is finest.
    pub finest_place: Option<f64>,
}

impl System {
    pub(crate) fn fitness(&self) -> Option<&Fitness> {
        self.fitness.as_ref()
    }

    /// Adds the mesh to a `schedule`, if it adapts.
    pub(crate) fn note_mesh(&mut self, t: f64, schedule: &mut Schedule) {
        if let Some(scheme) = self.scheme.as_adaptive() {
            schedule.push(t, scheme.mesh(), scheme.cells());
        }
    }

    /// In two dimensions, the sides that would meet first, if any would.
    pub(crate) fn clearance(&mut self, t: f64, y: &[f64]) -> Result<Option<Clearance>, Fault> {
        self.complete(t, y, true)?;
        Ok(self.scheme.clearance(t, whole(&self.algebraic, y)))
    }

    /// Judges the mesh for a state that is next wanted after a time `horizon`.
    pub(crate) fn review(
        &mut self,
        t: f64,
        y: &[f64],
        horizon: f64,
        follows_step: bool,
    ) -> Result<Verdict, Fault> {
        if self.scheme.as_adaptive().is_some() {
            self.complete(t, y, true)?;
        }
        let Some(scheme) = self.scheme.as_adaptive() else {
            return Ok(Verdict::Keep);
        };
        /// With steering, in evaluations of the rates.
        const COST: f64 = 6.0;
        self.uncharged += COST;
        let fitness = self.fitness.get_or_insert_default();
        let verdict = scheme.review(t, whole(&self.algebraic, y), horizon, follows_step)?;
        fitness.error_scales.clear();
        fitness.error_scales.extend(scheme.error_scales());
        (fitness.longest_step, fitness.finest_place) =
            (scheme.longest_step(), scheme.finest_place());
        fitness.age = scheme.age();
        if verdict == Verdict::Keep && std::mem::take(&mut self.lacks_linearisation) {
            self.linearisation = Linearisation::new(&mut *self.scheme, t, &self.layout)?;
        }
        Ok(verdict)
    }

    /// Sets the course of a mesh that adapts, from a state that was reviewed and kept.
    pub(crate) fn steer(&mut self, t: f64, y: &[f64], step: f64) -> Result<(), Fault> {
        self.complete(t, y, false)?;
        let model = self.scheme.model();
        let [_, switch] = self.timetable.smooth_span(model, t, model.span[1]);
        self.scheme.as_adaptive().map_or(Ok(()), |scheme| {
            scheme.steer([t, switch], whole(&self.algebraic, y), step)
        })
    }

    /// Carries a state over to the mesh that the last review asked for. If the algebraic components
    /// carry over `closely`, they are not solved for again.
    pub(crate) fn remesh(&mut self, t: f64, y: &mut Vec<f64>, closely: bool) -> Result<(), Fault> {
        /// A solution that needs more values than this is not one that halving will resolve.
        const MOST_VALUES: usize = 100_000;
        self.complete(t, y, true)?;
        let Some(scheme) = self.scheme.as_adaptive() else {
            return Ok(());
        };
        self.layout = scheme.remesh(t, whole(&self.algebraic, y))?;
        let finest_place = scheme.finest_place();
        self.take_up_layout(t, y, closely && !self.layout.is_unsettled)?;
        if self.layout.initial.len() > MOST_VALUES && self.layout.elements.is_none() {
            const TOO_ROUGH: &str = "the solution is too rough for any mesh to resolve";
            return Err(Fault::OutOfRange {
                what: TOO_ROUGH,
                x: finest_place,
            });
        }
        Ok(())
    }

    fn take_up_layout(&mut self, t: f64, y: &mut Vec<f64>, is_settled: bool) -> Result<(), Fault> {
        self.state().clone_into(y);
        self.kept_jacobian = None;
        (self.read_at.0, self.settled_at) = (None, is_settled.then_some(t));
        self.has_kinked_algebra = self.scheme.has_kinked_algebra();
        self.algebraic = algebraic(&self.layout, self.has_kinked_algebra);
        // One mesh often follows another with no step between, and the review that keeps it will see to this.
        self.lacks_linearisation = self.algebraic.is_none();
        if !self.lacks_linearisation {
            self.linearisation = Linearisation::new(&mut *self.scheme, t, &self.layout)?;
        }
        Ok(())
    }

    /// Its zones, if it tracks switches on the state.
    pub(crate) fn members(&mut self) -> Option<Vec<Member>> {
        Some(self.scheme.as_zoned()?.members())
    }

    pub(crate) fn census(&mut self, t: f64, y: &[f64], census: &mut Census) -> Result<(), Fault> {
        self.complete(t, y, self.layout.algebraic > self.layout.lagging.len())?;
        /// In evaluations of the rates.
        const COST: f64 = 2.0;
        self.uncharged += COST;
        let scheme = self.scheme.as_zoned();
        scheme.map_or(Ok(()), |scheme| {
            scheme.census(t, whole(&self.algebraic, y), census)
        })
    }

    /// Carries a state over to a layout with the zones that are due.
    pub(crate) fn rezone(
        &mut self,
        t: f64,
        y: &mut Vec<f64>,
        change: &Change,
    ) -> Result<(), Fault> {
        self.complete(t, y, self.layout.algebraic > self.layout.lagging.len())?;
        if let Some(scheme) = self.scheme.as_zoned() {
            self.layout = scheme.rezone(t, whole(&self.algebraic, y), change)?;
        }
        self.take_up_layout(t, y, false)
    }
}
