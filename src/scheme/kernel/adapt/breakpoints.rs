//! Zone boundaries at the fixed places where a coefficient switches, or has a narrow feature. A
//! moving boundary may sweep over one.

use crate::formula::Window;
use crate::problem::{Axis, Medium, Model, Survey};
use crate::scheme::kernel::mesh::Outline;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::transfer::Data;

#[derive(Clone)]
pub struct Breakpoints {
    survey: Survey,
    /// The jumps in closures within the starting domain, and the marks in fields that lie still.
    sampled: Vec<f64>,
    /// The switches found so far, in order, and the range that was searched.
    switches: Vec<f64>,
    searched: [f64; 2],
    /// A switch within this share of a region's width from a moving boundary gets none.
    margin: f64,
}

impl Breakpoints {
    pub fn new(setting: &Setting, margin: f64) -> Self {
        let survey = Survey::new(Axis::X, setting.model.bulk_coefficients()).only_fixed();
        let model = &setting.model;
        let line = model.along_x(model.span[0], model.amplitudes());
        let closures = model
            .bulk_coefficients()
            .filter(|function| function.is_opaque());
        let jumps = closures.flat_map(|closure| line.jumps(closure, model.ends()));
        Self {
            sampled: jumps.map(|jump| jump.place).chain(marks(model)).collect(),
            survey,
            switches: Vec::new(),
            searched: [f64::MAX, f64::MIN],
            margin,
        }
    }

    pub fn are_possible(&self) -> bool {
        !self.sampled.is_empty() || self.survey.has_switches() || self.survey.has_shapes()
    }

    /// Searches the domain, and as far again beyond each end that can move.
    fn search(&mut self, setting: &Setting, [left, right]: [f64; 2]) {
        let moves =
            crate::numerics::geometry::Side::BOTH.map(|side| f64::from(setting.model.moves(side)));
        let widened = |by: f64| {
            [
                left - by * moves[0] * (right - left),
                right + by * moves[1] * (right - left),
            ]
        };
        let [from, to] = widened(1.0);
        if from < self.searched[0] || to > self.searched[1] {
            self.searched = widened(4.0);
            let points = setting.model.points(setting.t, &[], &[]);
            let window = Window::new(self.searched, [setting.t; 2], &points);
            self.switches = self.survey.breakpoints(&window);
            if moves != [0.0; 2] {
                /// A moving mesh would drag its fine cells off a feature this narrow, as a share of
                /// the width.
                const NARROW: f64 = 3e-3;
                self.switches
                    .extend(self.survey.narrow_places(&window, NARROW * (right - left)));
            }
            self.switches.extend(&self.sampled);
            self.switches.sort_by(f64::total_cmp);
            self.switches
                .dedup_by(|next, kept| is_same(*next, *kept, right - left));
        }
    }

    /// The breakpoints for an outline of boundaries. One that is `present` stays a little longer
    /// than it would be asked for.
    pub fn wanted(&mut self, setting: &Setting, outline: &Outline, present: &[f64]) -> Vec<f64> {
        let Outline {
            layout,
            positions,
            widths,
        } = outline;
        self.search(setting, [positions[0], positions[widths.len()]]);
        let mut breakpoints = Vec::new();
        for (zone, (ends, width)) in positions.windows(2).zip(widths).enumerate() {
            let first = self.switches.partition_point(|&x| x <= ends[0]);
            for &x in self.switches[first..].iter().take_while(|&&x| x < ends[1]) {
                let kept = present
                    .get(present.partition_point(|&breakpoint| {
                        breakpoint < x && !is_same(breakpoint, x, *width)
                    }))
                    .filter(|&&breakpoint| is_same(breakpoint, x, *width));
                let margin = if kept.is_some() { 0.5 } else { 1.0 } * self.margin * width;
                let is_clear = |end: usize| {
                    !is_same(x, positions[end], *width)
                        && (!layout.boundaries[end].sweeps() || (x - positions[end]).abs() > margin)
                };
                if is_clear(zone) && is_clear(zone + 1) {
                    breakpoints.push(*kept.unwrap_or(&x));
                }
            }
        }
        breakpoints
    }

    /// How long a boundary at `x` may keep its `speed`: it must close in on the next switch, and
    /// pass it by little more than the margin of a region this wide.
    pub fn time_to_next(&self, x: f64, speed: f64, width: f64) -> f64 {
        /// Each step covers this share of the distance, so that a change of speed does not carry it
        /// past.
        const APPROACH: f64 = 0.9;
        let margin = self.margin * width;
        let distances = self
            .switches
            .iter()
            .map(|switch| (switch - x) * speed.signum());
        let distance = distances
            .filter(|&distance| distance > -margin)
            .fold(f64::INFINITY, f64::min);
        (if distance > 0.5 * margin {
            APPROACH * distance
        } else {
            2.0 * margin
        }) / speed.abs()
    }
}

/// Where a field that neither spreads nor drifts keeps a jump or a kink for good, while the mesh moves
/// over it: at those of its data, and where new ground begins.
fn marks(model: &Model) -> Vec<f64> {
    let mut marks = Vec::new();
    if !model.has_laws() || !matches!(model.medium, Medium::Still) {
        return marks;
    }
    for (index, field) in model.fields[..model.stated_fields].iter().enumerate() {
        if !(field.nature.diffuses || field.nature.drifts || field.is_steady()) {
            let [left, right] = model.home(index);
            marks.extend([left, right].into_iter().filter(|_| left < right));
            marks.extend(Data::breaks_of(model, index));
        }
    }
    marks
}

/// Whether two places differ by no more than rounding.
fn is_same(a: f64, b: f64, width: f64) -> bool {
    (a - b).abs() <= 32.0 * f64::EPSILON * a.abs().max(width)
}
