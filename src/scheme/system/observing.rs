//! What a state of a system stands for.

use super::{System, whole};
use crate::numerics::max_abs;
use crate::ode::{Fault, OdeSystem};
use crate::problem::Model;
use crate::scheme::Reading;
use crate::solution::Snapshot;

/// In evaluations of the rates, with what is measured on it.
const SNAPSHOT_COST: f64 = 4.0;

impl System {
    /// Checks a state, and reads its boundaries, masses and variables.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn read(&mut self, t: f64, y: &[f64]) -> Result<&Reading, Fault> {
        // Each event asks for the end of each step.
        if self.read_at.0 == Some(t) && self.read_at.1 == y {
            return Ok(&self.reading);
        }
        self.read_at.0 = None;
        if let Some((_, reading)) = self.closed.as_ref().filter(|_| self.is_closed(y)) {
            self.reading.copy_state_from(reading);
        } else {
            self.complete(t, y, self.reads_algebraic)?;
            self.scheme
                .read(t, whole(&self.algebraic, y), &mut self.reading)?;
        }
        if !self.reading.is_finite() {
            return Err(Fault::NotFinite {
                what: "the position of an end, or a mass,",
                x: None,
            });
        }
        self.read_probes(t, y)?;
        self.read_at.0 = Some(t);
        y.clone_into(&mut self.read_at.1);
        Ok(&self.reading)
    }

    /// What the last successful [`read`](Self::read) or check found.
    pub(crate) fn last_reading(&self) -> &Reading {
        &self.reading
    }

    /// Recovers the mesh, the fields and the reports from a state.
    ///
    /// # Errors
    /// If the state is not valid.
    pub fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        Ok(self.measured(t, y, None)?.with_sections())
    }

    /// A snapshot of only the mesh and the fields. It does not count as work, so it changes no result.
    pub(crate) fn fields(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        let uncharged = self.uncharged;
        self.complete(t, y, true)?;
        let snapshot = self.scheme.snapshot(t, whole(&self.algebraic, y))?;
        self.uncharged = uncharged;
        Ok(snapshot.bare(self.scheme.model()))
    }

    /// With the reports of a `query`, or else its own.
    pub(super) fn measured(
        &mut self,
        t: f64,
        y: &[f64],
        query: Option<&Model>,
    ) -> Result<Snapshot, Fault> {
        self.complete(t, y, true)?;
        self.uncharged += SNAPSHOT_COST;
        let mut snapshot = self.scheme.snapshot(t, whole(&self.algebraic, y))?;
        let speeds = if snapshot.lacks_speeds(query.unwrap_or(self.scheme.model())) {
            self.speeds(t, y)?
        } else {
            Vec::new()
        };
        snapshot.measure(query.unwrap_or(self.scheme.model()), &self.zones, &speeds);
        Ok(snapshot)
    }

    /// Its model, with the scalars that drive the solution as they are in a state.
    pub(crate) fn with_scalars(&mut self, t: f64, y: &[f64]) -> Result<&Model, Fault> {
        self.complete(t, y, true)?;
        self.read_at.0 = None;
        self.scheme
            .read(t, whole(&self.algebraic, y), &mut self.reading)?;
        Ok(self.scheme.model())
    }

    pub(super) fn append_peaks(
        &mut self,
        t: f64,
        y: &[f64],
        coordinates: &mut Vec<f64>,
    ) -> Result<(), Fault> {
        if self.model().peaks.is_empty() {
            return Ok(());
        }
        let (snapshot, model) = (self.glimpse(t, y, true)?, self.model());
        for peak in &model.peaks {
            coordinates.extend(snapshot.across(model, peak).into_iter().map(|[_, own]| own));
        }
        Ok(())
    }

    /// A snapshot as the equations see it, with nothing measured. Unless it `is_whole`, the quasi-steady
    /// fields and the scalars may be another state's.
    pub(crate) fn glimpse(&mut self, t: f64, y: &[f64], is_whole: bool) -> Result<Snapshot, Fault> {
        // At the very start a snapshot shows the data, from which the values at the ends jump.
        let t = t.max(self.span[0].next_up());
        self.complete(t, y, is_whole)?;
        self.uncharged += SNAPSHOT_COST;
        let mut snapshot = self.scheme.snapshot(t, whole(&self.algebraic, y))?;
        snapshot.take_scalars(self.scheme.model());
        Ok(snapshot)
    }

    /// The rates of a state, each as a share of its component.
    fn relative_rates(&self, y: &[f64], rates: &[f64]) -> impl Iterator<Item = f64> {
        let sizes = y
            .iter()
            .zip(&self.layout.scales)
            .map(|(y, scale)| y.abs() + scale);
        rates
            .iter()
            .zip(sizes)
            .map(|(rate, size)| rate.abs() / size)
    }

    /// Those of the boundaries, by a central difference along the rates.
    fn speeds(&mut self, t: f64, y: &[f64]) -> Result<Vec<f64>, Fault> {
        /// The relative change of the state to either side.
        const NUDGE: f64 = 1e-5;
        let mut rates = vec![0.0; y.len()];
        self.rhs(t, y, &mut rates)?;
        let relative_rate = max_abs(
            self.relative_rates(y, &rates)
                .chain([(self.span[1] - self.span[0]).recip()]),
        );
        let times = [
            (t - NUDGE / relative_rate).max(self.span[0]),
            t + NUDGE / relative_rate,
        ];
        let tolerance = std::mem::take(&mut self.algebraic_tolerance);
        let [before, after] = times.map(|time| {
            let moved: Vec<f64> = y
                .iter()
                .zip(&rates)
                .map(|(y, rate)| y + (time - t) * rate)
                .collect();
            self.read(time, &moved).cloned()
        });
        self.algebraic_tolerance = tolerance;
        let (before, after, boundaries) =
            (before?, after?, self.read(t, y)?.interfaces().len() + 2);
        Ok((0..boundaries)
            .map(|boundary| {
                (after.position(boundary) - before.position(boundary)) / (times[1] - times[0])
            })
            .collect())
    }

    /// The fastest rate of any component, as a share of it.
    pub(in crate::scheme) fn fastest_rate(&self, y: &[f64], rates: &[f64]) -> f64 {
        max_abs(self.relative_rates(y, rates))
    }

    /// Where the state is changing fastest.
    pub(crate) fn busiest_place(&mut self, t: f64, y: &[f64]) -> Option<f64> {
        let mut rates = vec![0.0; y.len()];
        self.rhs(t, y, &mut rates).ok()?;
        let (busiest, _) = self
            .relative_rates(y, &rates)
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let site = self.layout.site(busiest)?;
        let snapshot = self
            .snapshot(t, y)
            .ok()
            .filter(|snapshot| snapshot.surface().is_none())?;
        self.scheme
            .position(site)
            .or(snapshot.nodes().get(site).copied())
    }
}
