//! Keeps the mesh as fine as a tolerance needs, and no finer.
//!
//! This is a local rule. The error that is reported still comes from comparing whole runs.

mod breaking;
mod breakpoints;
mod demands;
mod edge_errors;
mod peaks;
mod recession;
mod remesh;
mod review;
mod sizes;
mod tracking;
mod value_bounds;
mod weights;
mod youth;

use self::breakpoints::Breakpoints;
use self::demands::Demands;
use self::recession::Recession;
use self::remesh::Draft;
use self::review::Review;
use self::sizes::Sizes;
use self::tracking::Change;
pub(super) use self::value_bounds::RESOLVED;
use self::value_bounds::move_value_bounds;
use self::weights::Weighing;
use super::Kernel;
use super::mesh::{Cell, Outline};
use super::transfer::Data;

use super::mesh::Zone;
use super::setting::Setting;

use crate::numerics::{bounds, max_abs};
use crate::ode::{Fault, Nonlocal, StateLayout};

use crate::scheme::discretisation::{Adaptive, Discretisation, Verdict};
use crate::scheme::plan::Plan;

// These are in units of the tolerance. An error of 1 calls for a new mesh.
/// Once the mesh changes, cells that would soon need it are halved too.
const HALVE_ABOVE: f64 = 0.3;
/// Well below that, so that a merged cell is not halved again at once.
const MERGE_BELOW: f64 = 0.05;
const REDO_ABOVE: f64 = 5.0;

/// A new mesh costs a Jacobian, so merging alone must save this share of the cells.
const WORTHWHILE_SAVING: f64 = 0.15;
/// The steps between looks for cells to merge.
const MERGE_INTERVAL: usize = 3;

#[derive(Clone)]
pub(super) struct Adaptation {
    tolerance: f64,
    pub breakpoints: Breakpoints,
    /// Until the first step, new cells are filled from the data, and not from the old cells.
    pub data: Option<Data>,
    demands: Demands,
    /// For each zone.
    reviews: Vec<Review>,
    sizes: Sizes,
    error_scales: Vec<f64>,
    longest_step: f64,
    steps_unmerged: usize,
    may_merge: bool,
    /// The breakpoints that the last review asked for, if they are not those that there are.
    new_breakpoints: Option<Vec<f64>>,
    recession: Recession,
    may_track: bool,
    /// When the mesh last changed.
    remeshed: f64,
    weighing: Weighing,
    rates: Vec<f64>,
}

impl Adaptation {
    pub fn new(setting: &Setting, plan: &Plan) -> Self {
        let tolerance = plan.tolerance.unwrap_or_default();
        Self {
            tolerance,
            breakpoints: Breakpoints::new(setting, 0.1 * tolerance),
            data: None,
            demands: Demands::new(setting, plan),
            reviews: Vec::new(),
            sizes: Sizes::new(setting, &plan.hindsight.sizes),
            error_scales: Vec::new(),
            longest_step: f64::INFINITY,
            steps_unmerged: 0,
            may_merge: false,
            new_breakpoints: None,
            recession: Recession::default(),
            may_track: plan.may_track,
            remeshed: setting.t,
            weighing: Weighing::default(),
            rates: Vec::new(),
        }
    }

    fn drafts(&mut self, kernel: &Kernel) -> Vec<Draft> {
        let (setting, tolerance) = (&kernel.setting, self.tolerance);
        let thresholds = [if self.may_merge { MERGE_BELOW } else { 0.0 }, HALVE_ABOVE];
        let tolerance = if self.demands.is_repeating() {
            f64::INFINITY
        } else {
            tolerance
        };
        let draft = |(index, (zone, review)): (usize, (&Zone, &Review))| {
            let roughness = |cell: Cell| self.demands.error(setting, index, zone, cell);
            Draft::new(setting, zone, review, thresholds, tolerance, roughness)
        };
        kernel
            .mesh
            .zones
            .iter()
            .zip(&self.reviews)
            .enumerate()
            .map(draft)
            .collect()
    }

    fn review_breakpoints(&mut self, kernel: &Kernel) {
        if !self.breakpoints.are_possible()
            || kernel
                .mesh
                .boundaries
                .iter()
                .all(|boundary| !boundary.conditions().sweeps())
        {
            return;
        }
        let (outline, present) = (kernel.mesh.outline(), kernel.mesh.breakpoints());
        self.new_breakpoints = Some(self.breakpoints.wanted(&kernel.setting, &outline, &present))
            .filter(|wanted| *wanted != present);
        for boundary in kernel
            .mesh
            .boundaries
            .iter()
            .filter(|boundary| boundary.conditions().sweeps())
        {
            let index = outline.positions.partition_point(|&x| x < boundary.x);
            let beside = &outline.widths[index.max(1) - 1..outline.widths.len().min(index + 1)];
            let [width, _] = bounds(beside.iter().copied());
            self.longest_step = self.longest_step.min(self.breakpoints.time_to_next(
                boundary.x,
                kernel.mesh.speed_of(&kernel.setting, boundary),
                width,
            ));
        }
    }

    fn review(
        &mut self,
        kernel: &mut Kernel,
        t: f64,
        y: &[f64],
        horizon: f64,
        follows_step: bool,
    ) -> Result<Verdict, Fault> {
        self.rates.resize(y.len(), 0.0);
        kernel.rates(t, y, &mut Nonlocal::default(), &mut self.rates)?;
        self.sizes
            .update(&mut kernel.setting, &kernel.mesh.zones, horizon);
        let (is_due, time_left) = self.demands.advance(t, kernel.mesh.zones.len());
        self.reviews
            .resize_with(kernel.mesh.zones.len(), Review::default);
        (0..kernel.mesh.zones.len())
            .try_for_each(|zone| self.review_zone(kernel, zone, horizon, follows_step))?;
        self.scale_errors(kernel, y.len());
        (kernel.mesh).allow_for_youth(&kernel.setting, horizon, &mut self.error_scales);
        self.longest_step = time_left;
        self.review_breakpoints(kernel);
        if self
            .reviews
            .iter()
            .zip(&kernel.mesh.zones)
            .any(|(review, zone)| review.tracking.is_worn_out(zone))
        {
            self.new_breakpoints
                .get_or_insert_with(|| kernel.mesh.breakpoints());
        }

        let worst = max_abs(
            self.reviews
                .iter()
                .flat_map(|review| &review.errors)
                .copied(),
        );
        let has_met_bound =
            follows_step && move_value_bounds(&mut kernel.setting, &kernel.mesh.zones);
        // The fields near a cut mean nothing until they are resolved.
        self.recession.wanted = [None; 2];
        let is_resolved = worst <= if follows_step { REDO_ABOVE } else { 1.0 };
        let is_cut_too_near = is_resolved
            && self
                .recession
                .review(&kernel.setting, &kernel.mesh, &self.reviews);
        self.may_merge = follows_step && !has_met_bound && !is_cut_too_near && worst <= REDO_ABOVE;
        if follows_step && !self.may_merge {
            self.new_breakpoints = None;
            return Ok(Verdict::Redo);
        }
        self.sizes.keep();
        kernel.tune_edges();
        if follows_step {
            self.data = None;
            self.steps_unmerged += 1;
        }
        let needs_outline = self.new_breakpoints.is_some() || self.recession.is_wanted();
        if worst > 1.0 || needs_outline || (is_due && follows_step) {
            return Ok(Verdict::Remesh);
        }
        if self.steps_unmerged >= MERGE_INTERVAL && !self.demands.is_repeating() {
            self.steps_unmerged = 0;
            let cells: usize = self
                .drafts(kernel)
                .iter()
                .map(|draft| draft.cells.len())
                .sum();
            if cells as f64 <= (1.0 - WORTHWHILE_SAVING) * kernel.mesh.cell_count() as f64 {
                return Ok(Verdict::Remesh);
            }
        }
        Ok(Verdict::Keep)
    }

    /// Aims the tracking edges for the next `step`, from the state of the last review. A mesh that
    /// is about to be refined may gain one.
    fn steer(
        &mut self,
        kernel: &mut Kernel,
        [t, end]: [f64; 2],
        y: &[f64],
        step: f64,
    ) -> Result<(), Fault> {
        /// The share of a step over which the values' rates are differenced.
        const NUDGE: f64 = 1e-5;
        /// What spreads from a jump moves fast at first, but slows. So a layer's speed is counted
        /// on for no more than this multiple of the time so far, nor beyond the next switch.
        const FORESIGHT: f64 = 4.0;
        let has_work =
            |review: &Review| !review.tracking.is_empty() || review.worst_cell().is_some();
        if !self.may_track || self.new_breakpoints.is_some() || !self.reviews.iter().any(has_work) {
            return Ok(());
        }
        let start = kernel.setting.model.span[0];
        let times = [t - self.remeshed, (end - t).min(FORESIGHT * (t - start))];
        let later = t + NUDGE * step;
        let mut moved = y.to_vec();
        moved[..kernel.differential]
            .iter_mut()
            .zip(&self.rates)
            .for_each(|(y, rate)| *y += (later - t) * rate);
        let is_valid = kernel
            .recover_values(later, &moved, &mut Nonlocal::default())
            .is_ok();
        let later_values: Vec<Vec<f64>> = kernel
            .mesh
            .zones
            .iter()
            .map(|zone| zone.at_points.values.clone())
            .collect();
        kernel.recover(t, y, &mut Nonlocal::default())?;
        for ((zone, review), mut rates) in kernel
            .mesh
            .zones
            .iter_mut()
            .zip(&mut self.reviews)
            .zip(later_values)
        {
            rates
                .iter_mut()
                .zip(&zone.at_points.values)
                .for_each(|(rate, u)| {
                    *rate = if is_valid {
                        (*rate - u) / (later - t)
                    } else {
                        f64::NAN
                    }
                });
            let elapsed = t - zone.warp.since;
            zone.warp.advance(t);
            let change = Change {
                setting: &kernel.setting,
                zone,
                rates: &rates,
            };
            let mut trackers = review.tracking.aim(&change, elapsed, step);
            if let Some((index, tracker)) = review
                .worst_cell()
                .and_then(|cell| review.tracking.recruit(&change, cell, times))
            {
                trackers.insert(index, tracker);
            }
            zone.warp.trackers = trackers;
        }
        Ok(())
    }

    /// Lays the roughest cells in an outline. The reviews that follow will halve them.
    pub fn start_afresh(&mut self, kernel: &mut Kernel, outline: &Outline, data: Data) {
        kernel.fill(outline, &outline.root_edges(&data), &data);
        kernel.sketch(&data);
        (self.data, self.new_breakpoints) = (Some(data), None);
        self.reviews.clear();
    }

    fn remesh(&mut self, kernel: &mut Kernel, t: f64, y: &[f64]) -> Result<StateLayout, Fault> {
        let recedes = self.recession.is_wanted();
        if recedes {
            self.recede(kernel, t, y)?;
        } else if let Some(breakpoints) = self.new_breakpoints.take() {
            let snapshot = kernel.snapshot(t, y)?;
            let (data, mut outline) = (
                Data::from_snapshot(&kernel.setting, snapshot),
                kernel.mesh.outline(),
            );
            outline.add_breakpoints(&breakpoints);
            self.start_afresh(kernel, &outline, data);
        } else {
            kernel.recover_values(t, y, &mut Nonlocal::default())?;
            for (index, draft) in self.drafts(kernel).into_iter().enumerate() {
                let mut zone = draft.zone(&kernel.setting, &kernel.mesh.zones[index]);
                if let Some(data) = &self.data {
                    (0..draft.cells.len())
                        .filter(|&cell| draft.are_new[cell])
                        .for_each(|cell| data.project(&kernel.setting, &mut zone, cell));
                    data.fill_amounts(&kernel.setting, &mut zone);
                } else {
                    zone.take_amounts(&kernel.setting, &kernel.mesh.zones[index]);
                }
                kernel.mesh.zones[index] = zone;
            }
        }
        (self.steps_unmerged, self.remeshed) = (0, t);
        self.reviews
            .iter_mut()
            .for_each(|review| review.roughness.clear());
        let mut layout = kernel.lay_out();
        layout.is_unsettled = recedes;
        Ok(layout)
    }

    /// Beyond the old cuts the fields are level, unless the data are still known.
    fn recede(&mut self, kernel: &mut Kernel, t: f64, y: &[f64]) -> Result<(), Fault> {
        let (snapshot, mut outline) = (kernel.snapshot(t, y)?, kernel.mesh.outline());
        self.recession
            .recede(&kernel.setting, &kernel.mesh, &mut outline)?;
        let present = kernel.mesh.breakpoints();
        outline.add_breakpoints(&self.breakpoints.wanted(&kernel.setting, &outline, &present));
        let data = match self.data.take() {
            Some(mut data) => {
                data.guide = snapshot.nodes;
                data
            }
            None => Data::closely_from(&kernel.setting, snapshot),
        };
        self.start_afresh(kernel, &outline, data);
        Ok(())
    }

    /// How many layouts it has left behind by moving a cut.
    pub fn recessions(&self) -> usize {
        self.recession.count
    }
}

impl Kernel {
    /// Lends the kernel to its own adaptation.
    pub(super) fn adapting<T>(&mut self, work: impl FnOnce(&mut Adaptation, &mut Self) -> T) -> T {
        let mut adaptation = self
            .adaptation
            .take()
            .expect("only an adaptive kernel is asked");
        let result = work(&mut adaptation, self);
        self.adaptation = Some(adaptation);
        result
    }
}

impl Adaptive for Kernel {
    fn review(
        &mut self,
        t: f64,
        y: &[f64],
        horizon: f64,
        follows_step: bool,
    ) -> Result<Verdict, Fault> {
        self.adapting(|adaptation, kernel| adaptation.review(kernel, t, y, horizon, follows_step))
    }

    fn remesh(&mut self, t: f64, y: &[f64]) -> Result<StateLayout, Fault> {
        self.adapting(|adaptation, kernel| adaptation.remesh(kernel, t, y))
    }

    fn steer(&mut self, span: [f64; 2], y: &[f64], step: f64) -> Result<(), Fault> {
        self.adapting(|adaptation, kernel| adaptation.steer(kernel, span, y, step))
    }

    fn error_scales(&self) -> &[f64] {
        self.adaptation
            .as_ref()
            .map_or(&[], |adaptation| &adaptation.error_scales)
    }

    fn discount(&self, change: &mut [f64]) {
        self.mesh.discount_motion(&self.setting, change);
    }

    fn longest_step(&self) -> f64 {
        self.adaptation
            .as_ref()
            .map_or(f64::INFINITY, |adaptation| adaptation.longest_step)
    }

    fn age(&self) -> f64 {
        self.mesh.age()
    }

    fn mesh(&self) -> Vec<Vec<f64>> {
        self.mesh
            .zones
            .iter()
            .map(|zone| {
                zone.cells
                    .iter()
                    .map(|cell| cell.start)
                    .chain([1.0])
                    .collect()
            })
            .collect()
    }

    fn finest_place(&self) -> Option<f64> {
        let cells = self
            .mesh
            .zones
            .iter()
            .flat_map(|zone| zone.grid.widths.iter().zip(&zone.grid.edges));
        cells
            .min_by(|a, b| a.0.total_cmp(b.0))
            .map(|(width, edge)| edge + 0.5 * width)
    }
}
