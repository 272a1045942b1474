//! Keeps an edge on each place where the fields meet a threshold, as such places come and go.
//!
//! A zone opens once a field has overshot by a margin, and goes when it has shrunk to a fraction of
//! a sliver. The fields are then put onto a new mesh.

mod amendments;
mod births;
mod chart;
mod levels;
mod shocks;
mod tracked;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::amendments::{drainings, ramp, shifts, wedges};
use self::births::level_in;
use self::chart::{CLOSING_SHARE, Chart};
pub(super) use self::tracked::Tracked;
use super::Kernel;
use super::mesh::Outline;
use super::setting::Setting;
use super::transfer::Data;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::problem::{Branch, Conditions, Layout, Phases};
use crate::scheme::discretisation::{Census, Change, Discretisation, Member, Zoned};
use crate::scheme::plan::{Plan, thinnest_sliver};

#[derive(Clone)]
pub(super) struct Zoning {
    /// The width with which a zone of no width opens, as a share of the domain's.
    sliver_share: f64,
    /// Those that have been needed, by their regions and phases.
    branches: BTreeMap<(usize, Phases), Arc<Branch>>,
    /// The thresholds that stay captured until the quasi-steady fields have been solved for.
    waiting: Vec<usize>,
    /// For each zone, the one that it was before the last change.
    before: Vec<Option<usize>>,
    /// How many zones all the earlier layouts had.
    pub retired: usize,
}

impl Zoning {
    pub fn new(setting: &Setting, plan: &Plan) -> Self {
        let model = &setting.model;
        let awaits_solve = |&index: &usize| model.awaits_solve(&model.thresholds[index]);
        Self {
            sliver_share: plan.sliver_share(),
            branches: BTreeMap::new(),
            waiting: (0..model.thresholds.len()).filter(awaits_solve).collect(),
            before: Vec::new(),
            retired: 0,
        }
    }

    fn sliver(&self, kernel: &Kernel) -> f64 {
        let thinnest = thinnest_sliver(&kernel.setting.model) / CLOSING_SHARE;
        (self.sliver_share * kernel.mesh.width(&kernel.setting)).max(thinnest)
    }

    fn chart(&self, kernel: &Kernel) -> Chart {
        Chart::new(
            &kernel.mesh.outline_through(|_| true),
            kernel.setting.model.thresholds.len(),
            self.sliver(kernel),
        )
    }

    /// That of the `data`, which a kernel holds with every switch captured. It keeps what was `tracked`
    /// before.
    pub fn first_outline(
        &mut self,
        kernel: &Kernel,
        data: &mut Data,
        tracked: Tracked,
    ) -> Result<Outline, Fault> {
        /// More are a table in all but name.
        const MOST_BREAKS: usize = 64;
        let mut chart = self.chart(kernel);
        let parts = &tracked.parts;
        for threshold in 0..kernel.setting.model.thresholds.len() {
            for part in parts {
                (part.phases[threshold].iter())
                    .for_each(|&phase| chart.paint(part.ends, threshold, phase));
            }
            if !parts.is_empty() || !self.waiting.contains(&threshold) {
                let is_new = |region| {
                    (parts.iter())
                        .all(|part| part.region != region || part.phases[threshold].is_none())
                };
                self.divide(kernel, &mut chart, (threshold, &is_new), data, true);
            }
        }
        self.waiting.retain(|_| parts.is_empty());
        let breaks = tracked.jumps(&kernel.setting, data);
        for &x in breaks.iter().filter(|_| breaks.len() <= MOST_BREAKS) {
            kernel.resolve_jump([x; 2], &mut chart, data)?;
        }
        let outline = self.finish(kernel, chart, data);
        data.patches.extend(wedges(&kernel.setting, &outline));
        Ok(outline)
    }

    /// Makes an outline of a chart, and brings the data into line with it.
    fn finish(&mut self, kernel: &Kernel, mut chart: Chart, data: &mut Data) -> Outline {
        let model = &kernel.setting.model;
        chart.merge();
        separate(kernel, &mut chart, data);
        let mut branch = |region: usize, phases: &Phases| {
            let known = self.branches.entry((region, phases.clone()));
            known
                .or_insert_with(|| Branch::in_phases(model, region, phases.clone()).into())
                .clone()
        };
        let zones = Vec::from_iter(
            chart
                .spans
                .iter()
                .map(|span| branch(span.region, &span.phases)),
        );
        let conditions = (0..zones.len()).map(|span| {
            chart.spans[span].conditions.clone().unwrap_or_else(|| {
                let threshold = chart
                    .crossed(span)
                    .first()
                    .copied()
                    .or(chart.spans[span].mush());
                let threshold = threshold.expect("spans that are alike have been merged");
                Conditions::on_threshold(model, threshold, [&zones[span - 1], &zones[span]]).into()
            })
        });
        let outline = Outline {
            positions: chart
                .spans
                .iter()
                .map(|span| span.left)
                .chain([chart.end.0])
                .collect(),
            widths: chart.spans.iter().map(|span| span.width).collect(),
            layout: Layout {
                boundaries: conditions.chain([chart.end.1.clone()]).collect(),
                zones,
            },
        };
        self.retired += kernel.mesh.zones.len();
        self.before = chart.spans.iter().map(|span| span.before).collect();
        let slivers = (0..chart.spans.len()).filter(|&span| chart.spans[span].is_sliver);
        data.ramps
            .extend(slivers.filter_map(|zone| ramp(kernel, &outline, zone)));
        let old = kernel.mesh.outline();
        data.shifts.extend(shifts(model, &old, &outline));
        data.patches
            .extend(drainings(&kernel.setting, &old, &outline));
        outline
    }

    fn census(&self, kernel: &Kernel, census: &mut Census) -> Result<(), Fault> {
        let (mesh, least) = (&kernel.mesh, CLOSING_SHARE * self.sliver(kernel));
        let breaches = self.breaches(kernel);
        let worst = breaches
            .iter()
            .max_by(|a, b| a.overshoot.total_cmp(&b.overshoot));
        census.height = worst.map_or(f64::MIN, |breach| breach.height);
        census.touches = breaches.iter().any(|breach| breach.height > -1.0);
        census.may_pass = breaches.iter().any(|breach| breach.may_pass);
        census.overshoots.clear();
        census
            .overshoots
            .extend(breaches.iter().map(|breach| breach.overshoot));
        census
            .overshoots
            .extend((!self.waiting.is_empty()).then_some(f64::MAX));
        let onsets = kernel.onsets(self.sliver(kernel))?;
        let urgencies = |sudden: bool| {
            onsets
                .iter()
                .filter(move |onset| onset.must_be_sudden == sudden)
                .map(|onset| onset.urgency)
        };
        census.overshoots.extend(urgencies(false));
        census.if_sudden = max_abs(urgencies(true));
        census.widths.clear();
        census
            .widths
            .extend(
                mesh.zones
                    .iter()
                    .zip(mesh.boundaries.windows(2))
                    .map(|(zone, ends)| {
                        let has_edge = ends.iter().any(|end| end.conditions().is_tracked());
                        // A field cannot be at two values at once, however thin the window between them.
                        let [left, right] = [0, 1].map(|end| ends[end].conditions().threshold);
                        let is_window = left.zip(right).is_some_and(|(left, right)| {
                            kernel.setting.model.never_meet([left, right])
                        });
                        if has_edge && !is_window {
                            zone.grid.width / least
                        } else {
                            f64::INFINITY
                        }
                    }),
            );
        Ok(())
    }

    fn rezone(
        &mut self,
        kernel: &Kernel,
        Change { closed, has_jumped }: &Change,
        data: &mut Data,
    ) -> Result<Outline, Fault> {
        /// In margins. What is nearly due opens too, as symmetry may have meant it to.
        const NEARLY_DUE: f64 = 0.9;
        let mut chart = self.chart(kernel);

        for &zone in closed.iter().rev() {
            kernel.close_zone(zone, &mut chart, data)?;
        }
        let mut breaches = self.breaches(kernel);
        breaches.retain(|breach| breach.overshoot > NEARLY_DUE && !closed.contains(&breach.zone));
        self.open(kernel, &mut chart, &breaches)?;
        for onset in kernel.onsets(chart.sliver)?.iter().filter(|onset| {
            onset.urgency > NEARLY_DUE
                && closed.is_empty()
                && (*has_jumped || !onset.must_be_sudden)
        }) {
            kernel.open_waves(onset, &mut chart, data);
        }
        for threshold in std::mem::take(&mut self.waiting) {
            self.divide(kernel, &mut chart, (threshold, &|_| true), data, false);
        }
        Ok(self.finish(kernel, chart, data))
    }
}

impl Kernel {
    /// Takes a zone out of a chart that still has all those before it.
    fn close_zone(&self, zone: usize, chart: &mut Chart, data: &mut Data) -> Result<(), Fault> {
        let [left, right] = [zone, zone + 1].map(|end| self.mesh.boundaries[end].conditions());
        let span = self.mesh.zones[zone].grid.ends();
        if left.is_tracked() && right.is_tracked() && left.threshold != right.threshold {
            return Err(Fault::out_of_range("two switches cross", span[0]));
        }
        chart.close(zone);
        match [left.is_shock, right.is_shock] {
            [false, false] => {}
            [true, true] => {
                chart.spans[zone].conditions = None;
                chart.merge();
                self.resolve_jump(span, chart, data)?;
            }
            [is_on_left, _] => {
                let heir = Side::BOTH[usize::from(!is_on_left)];
                data.patches.extend(self.continued(zone, heir));
            }
        }
        Ok(())
    }
}

/// Where the data jump across several thresholds, opens a zone of no width between each two.
fn separate(kernel: &Kernel, chart: &mut Chart, data: &Data) {
    let (model, mut span) = (&kernel.setting.model, 1);
    while span < chart.spans.len() {
        let (crossed, left) = (chart.crossed(span), &chart.spans[span - 1]);
        let place = (
            left.region,
            chart.spans[span].left - 0.5 * chart.sliver.min(left.width),
        );
        let distance = |index: usize| {
            level_in(
                data,
                model,
                kernel.setting.t,
                place,
                &model.thresholds[index],
            )
            .abs()
        };
        let nearest = crossed
            .iter()
            .copied()
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        if let Some(nearest) = nearest.filter(|_| crossed.len() > 1)
            && let Some(phase) = chart.spans[span].phases[nearest]
        {
            chart.open((span - 1, Side::Right), 0.0, nearest, phase);
        }
        span += 1;
    }
}

impl Zoned for Kernel {
    fn census(&mut self, t: f64, y: &[f64], census: &mut Census) -> Result<(), Fault> {
        self.recover(t, y, &mut Nonlocal::default())?;
        (self.zoning.iter()).try_for_each(|zoning| zoning.census(self, census))
    }

    fn members(&self) -> Vec<Member> {
        let clauses = Vec::from_iter(
            self.mesh
                .zones
                .iter()
                .map(|zone| self.setting.model.describe(&zone.branch.phases)),
        );
        let label = |index: usize| {
            let beside = [index.wrapping_sub(1), index + 1].map(|other| clauses.get(other));
            let is_distinct =
                !clauses[index].is_empty() && !beside.contains(&Some(&clauses[index]));
            let has_shock = self.mesh.boundaries[index..=index + 1]
                .iter()
                .any(|end| end.conditions().is_shock);
            match is_distinct {
                true => Some(format!("where {}", clauses[index])),
                false => has_shock.then(|| "beside a shock or a fan".into()),
            }
        };
        let member = |index: usize| Member {
            label: label(index),
            before: self
                .zoning
                .as_ref()
                .and_then(|zoning| *zoning.before.get(index)?),
        };
        (0..clauses.len()).map(member).collect()
    }

    fn rezone(&mut self, t: f64, y: &[f64], change: &Change) -> Result<StateLayout, Fault> {
        let snapshot = self.snapshot(t, y)?;
        let mut zoning = self
            .zoning
            .take()
            .expect("only a kernel that tracks is asked");
        let outcome = self.adapting(|adaptation, kernel| {
            // Until a step is taken, the data are still the best that is known.
            let is_solved_for = kernel
                .setting
                .model
                .fields
                .iter()
                .any(|field| field.is_steady());
            let known = adaptation.data.take().filter(|_| !is_solved_for);
            let mut data = known.unwrap_or_else(|| Data::from_snapshot(&kernel.setting, snapshot));
            let outline = zoning.rezone(kernel, change, &mut data)?;
            adaptation.start_afresh(kernel, &outline, data);
            Ok(())
        });
        self.zoning = Some(zoning);
        outcome.map(|()| self.lay_out())
    }
}
