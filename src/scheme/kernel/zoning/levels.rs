//! A threshold's level within a zone: how far it has overshot, and over what stretch.

use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::roots::{bisect, root};
use crate::numerics::{bounds, max_abs};
use crate::problem::{Phase, Threshold};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// A way out of a zone's phase.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    pub threshold: usize,
    /// The side of the threshold that it leads to.
    pub toward: Phase,
}

impl Exit {
    pub fn sign(self) -> f64 {
        if self.toward == Phase::Above {
            1.0
        } else {
            -1.0
        }
    }
}

impl Zone {
    pub(super) fn exits<'a>(&'a self, setting: &'a Setting) -> impl Iterator<Item = Exit> {
        let of = move |(threshold, &phase): (usize, &Option<Phase>)| {
            // A field that is mush can pass no other threshold.
            let is_barred = self.rows().any(|(row, field)| {
                let mush = self.equation(row).mush.as_ref();
                mush.is_some_and(|mush| mush.threshold != threshold)
                    && setting.model.thresholds[threshold].reads(field)
            });
            let others = [Phase::Below, Phase::Above].into_iter();
            let open =
                others.filter(move |&toward| !is_barred && phase.is_some_and(|own| own != toward));
            open.map(move |toward| Exit { threshold, toward })
        };
        self.branch.phases.iter().enumerate().flat_map(of)
    }

    /// What the sizes of the fields make of a threshold's level.
    pub(super) fn size_of_level(&self, setting: &Setting, threshold: &Threshold) -> f64 {
        let at = self.sample(setting).at;
        let slope = |field| {
            threshold
                .level
                .derivative(Variable::Field(field), &at)
                .abs()
        };
        self.rows()
            .map(|(_, field)| slope(field) * setting.sizes[field])
            .sum()
    }

    pub(super) fn levels(&self, setting: &Setting, threshold: &Threshold) -> Vec<f64> {
        let mut levels = vec![0.0; self.grid.x.len()];
        threshold
            .level
            .evaluate(&self.sample(setting).at, &mut levels);
        levels
    }

    /// By how much each edge has passed through an exit.
    fn overshoot_at_edges(&self, setting: &Setting, exit: Exit) -> Vec<f64> {
        let at = setting.points(
            &self.grid.edges,
            [&self.edge_values, &[]],
            &self.branch.rows,
        );
        let mut levels = vec![0.0; self.grid.edges.len()];
        setting.model.thresholds[exit.threshold]
            .level
            .evaluate(&at, &mut levels);
        levels.iter_mut().for_each(|level| *level *= exit.sign());
        levels
    }
}

/// An overshoot at one place, and how much of it may be error.
pub struct Peak {
    pub height: f64,
    pub doubt: f64,
    pub x: f64,
}

/// How far a zone has passed through an exit, as a polynomial in each cell.
pub struct Overshoot<'a> {
    setting: &'a Setting,
    zone: &'a Zone,
    values: Vec<f64>,
    at_edges: Vec<f64>,
    /// How far each cell's ripples may reach.
    doubts: Vec<f64>,
}

impl<'a> Overshoot<'a> {
    pub fn new(setting: &'a Setting, zone: &'a Zone, exit: Exit) -> Self {
        let threshold = &setting.model.thresholds[exit.threshold];
        let is_out_of_mush =
            zone.branch.phases[exit.threshold] == Some(Phase::Mush) && exit.toward == Phase::Above;
        let top = if is_out_of_mush {
            threshold.latent_span
        } else {
            0.0
        };
        let mut values = zone.levels(setting, threshold);
        values
            .iter_mut()
            .for_each(|level| *level = exit.sign() * (*level - top));
        let mut overshoot = Self {
            setting,
            zone,
            values,
            at_edges: zone.overshoot_at_edges(setting, exit),
            doubts: Vec::new(),
        };
        // At the ends of mush the edges hold true values, and a field that is carried out need not
        // meet its condition.
        let differs_at_ends = zone.rows().any(|(row, field)| {
            let equation = zone.equation(row);
            equation.mush.is_some()
                || (threshold.field.is_none()
                    && threshold.reads(field)
                    && !equation.nature.diffuses)
        });
        overshoot.doubts = overshoot.doubts(top, differs_at_ends);
        overshoot
    }

    fn in_cell(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.setting.basis.len()..][..self.setting.basis.len()]
    }

    fn at(&self, x: f64) -> f64 {
        let grid = &self.zone.grid;
        let cell = grid
            .edges
            .partition_point(|&edge| edge <= x)
            .clamp(1, grid.widths.len())
            - 1;
        let share = (x - grid.edges[cell]) * grid.per_widths[cell];
        self.setting
            .basis
            .lagrange
            .interpolate([self.in_cell(cell)], share)[0]
    }

    fn doubts(&self, top: f64, differs_at_ends: bool) -> Vec<f64> {
        /// As a multiple of a cell's error.
        const RIPPLES: f64 = 4.0;
        /// They fade by at least this factor from cell to cell.
        const FADING: f64 = 0.3;
        let (basis, zone) = (&*self.setting.basis, self.zone);

        let error = |cell: usize| {
            let values = self.in_cell(cell);
            let jump = |edge: usize| {
                self.at_edges[cell + edge] - top - basis.traces.apply_row(edge, values)
            };
            let is_comparable =
                |&edge: &usize| !differs_at_ends || (1..zone.cells.len()).contains(&(cell + edge));
            RIPPLES
                * max_abs(
                    (0..2)
                        .filter(is_comparable)
                        .map(jump)
                        .chain([basis.truncation(values)]),
                )
        };
        let mut doubts = Vec::from_iter((0..zone.cells.len()).map(error));
        for _ in Side::BOTH {
            (1..doubts.len())
                .for_each(|cell| doubts[cell] = doubts[cell].max(FADING * doubts[cell - 1]));
            doubts.reverse();
        }
        doubts
    }

    pub fn at_end(&self, side: Side) -> Peak {
        let [[height], [doubt], [x]] =
            [&self.at_edges, &self.doubts, &self.zone.grid.edges].map(|all| side.nearest(all));
        Peak { height, doubt, x }
    }

    /// The one that is farthest beyond doubt.
    pub fn peak(&self) -> Peak {
        let (basis, grid) = (&*self.setting.basis, &self.zone.grid);
        let mut peak = Peak {
            height: f64::MIN,
            doubt: 0.0,
            x: f64::NAN,
        };
        for (cell, &doubt) in self.doubts.iter().enumerate() {
            let values = self.in_cell(cell);
            let [low, high] = bounds(values.iter().copied());
            if high + (high - low) - doubt <= peak.height - peak.doubt {
                continue;
            }
            let ends = [0, 1].map(|end| [end as f64, basis.traces.apply_row(end, values)]);
            let inner = basis
                .points()
                .iter()
                .zip(values)
                .map(|(&share, &value)| [share, value]);
            let known = Vec::from_iter([ends[0]].into_iter().chain(inner).chain([ends[1]]));
            let slope = |share: f64| [share, basis.lagrange.slope(values, share)];
            let crest = |k: usize| {
                let around = [k.max(1) - 1, (k + 1).min(known.len() - 1)].map(|k| known[k]);
                let is_highest = around.iter().all(|[_, height]| *height <= known[k][1]);
                (is_highest && high + (high - low) > doubt).then_some(())?;
                let bracket = around.map(|[share, _]| slope(share));
                // The value errs by the square of the place.
                let [share, _] = (bracket[0][1] > 0.0 && bracket[1][1] < 0.0)
                    .then(|| root(bracket, f64::EPSILON.sqrt(), |share| slope(share)[1]))?;
                Some([share, basis.lagrange.interpolate([values], share)[0]])
            };
            for [share, height] in known
                .iter()
                .copied()
                .chain((0..known.len()).filter_map(crest))
            {
                if height - doubt > peak.height - peak.doubt {
                    peak = Peak {
                        height,
                        doubt,
                        x: grid.edges[cell] + share * grid.widths[cell],
                    };
                }
            }
        }
        peak
    }

    /// The last root on one `side` of a place, before it falls clear of this `margin`. There is
    /// none if it never does.
    pub fn root_beside(&self, place: f64, side: Side, margin: f64) -> Option<f64> {
        let grid = &self.zone.grid;
        let mut outward = Vec::from_iter(grid.x.iter().copied().chain(grid.ends()));
        outward.retain(|x| side.outward() * (x - place) > 0.0);
        outward.sort_by(|a, b| (a - place).abs().total_cmp(&(b - place).abs()));
        let clear = outward.iter().position(|&x| self.at(x) < -margin)?;
        let inside = outward[..clear].iter().rposition(|&x| self.at(x) > 0.0);
        let bracket = inside.map_or([place, outward[0]], |last| {
            [outward[last], outward[last + 1]]
        });
        Some(match self.at(bracket[0]) > 0.0 {
            true => bisect(bracket, |x| self.at(x) <= 0.0)[0],
            false => bracket[0],
        })
    }
}
