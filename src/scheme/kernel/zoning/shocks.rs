//! Where shocks and fans get their edges: at jumps in the data, at a boundary that lets a jump in,
//! where two edges meet, and where a front breaks.

use super::chart::Chart;
use crate::numerics::geometry::Side;
use crate::numerics::{bounds, max_abs};
use crate::ode::Fault;
use crate::problem::End;
use crate::scheme::kernel::Kernel;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::{Riemann, Wave, Waves};
use crate::scheme::kernel::transfer::{Data, Patch};

/// As a multiple of the tolerance. A smaller jump or fan may be no more than the mesh's errors.
const LEAST_JUMP: f64 = 30.0;

/// A place at which an edge may be due.
pub struct Onset {
    /// It is due at 1.
    pub urgency: f64,
    /// Whether it is due only if it has come suddenly. A fan that builds up is no jump.
    pub must_be_sudden: bool,
    x: f64,
    /// At a boundary: the end of the zone, and the jump that enters there.
    entry: Option<(Side, Jump)>,
}

/// A jump, and the outermost waves that it makes.
#[derive(Clone, Copy)]
struct Jump {
    values: [f64; 2],
    waves: [Wave; 2],
    /// Over the least that counts.
    height: f64,
}

impl Jump {
    fn new(setting: &Setting, waves: &mut Waves, values: [f64; 2]) -> Result<Self, Fault> {
        Ok(Self {
            values,
            waves: [
                waves.outermost(values, Side::Left)?,
                waves.outermost(values, Side::Right)?,
            ],
            height: (values[1] - values[0]).abs() / (LEAST_JUMP * setting.tolerance * waves.size()),
        })
    }

    fn has_fan(&self) -> bool {
        /// Waves whose speeds differ by less than this share are one.
        const SAME_SPEED: f64 = 1e-6;
        let [slow, fast] = self.waves.map(|wave| wave.speed);
        self.height >= 1.0 && fast - slow > SAME_SPEED * max_abs([slow, fast])
    }
}

impl Kernel {
    /// For a state that has been recovered.
    pub(super) fn onsets(&self, sliver: f64) -> Result<Vec<Onset>, Fault> {
        /// In slivers. What enters takes two.
        const ROOM: f64 = 3.0;
        let mut onsets = Vec::new();
        for (index, zone) in self.mesh.zones.iter().enumerate() {
            let Some(mut riemann) = Riemann::new(&self.setting, &zone.branch) else {
                continue;
            };
            for side in Side::BOTH
                .into_iter()
                .filter(|_| zone.grid.width > ROOM * sliver)
            {
                onsets.extend(self.entry(index, side, &mut riemann)?);
            }
            onsets.push(self.breaking(index, zone)?);
        }
        Ok(onsets)
    }

    /// The jump at one end of a zone, unless that is an edge which is tracked.
    fn entry(
        &self,
        zone: usize,
        side: Side,
        riemann: &mut Riemann,
    ) -> Result<Option<Onset>, Fault> {
        /// As a share of the fastest wave. A fan that is attached to the end lets in none faster.
        const ENTERING: f64 = 0.03;
        let (setting, boundary) = (&self.setting, &self.mesh.boundaries[zone + side as usize]);
        let (state, inner) = (&boundary.state, side.opposite());
        let link = state
            .shock_link(setting)
            .filter(|_| !state.conditions.moves);
        let Some((link, mut waves)) = link.zip(state.waves(setting, inner, riemann)) else {
            return Ok(None);
        };
        let (link, given) = (&state.links[link], state.value(link));
        let mut values = [link.trace(inner).value; 2];
        // Where waves are slow, a slight error in a flux is a large one in the value.
        let missed = (link.flux - waves.flux(values[inner], 0.0)?).abs() * setting.model.duration();
        let row = self.mesh.zones[zone].branch.rows[link.field];
        let held = self.mesh.zones[zone]
            .inertia_at(row, side.index(0, self.mesh.zones[zone].grid.x.len()))
            * waves.size()
            * self.mesh.width(setting);
        let weight = missed / (LEAST_JUMP * setting.tolerance * held);
        if weight < 0.5 {
            return Ok(None);
        }
        values[side] = match state.conditions.ends[link.field] {
            Some(End::Value(_)) => given,
            Some(End::Inflow(_)) | None => waves
                .value_with(link.flux, values[inner], side)?
                .unwrap_or(values[inner]),
            Some(_) => values[inner],
        };
        let jump = Jump::new(setting, &mut waves, values)?;
        let enters = inner.outward() * jump.waves[inner].speed
            > ENTERING * max_abs(jump.waves.map(|wave| wave.speed));
        Ok(Some(Onset {
            urgency: if enters { jump.height.min(weight) } else { 0.0 },
            must_be_sudden: (jump.waves[inner].inner - values[inner]).abs()
                < 0.1 * (values[1] - values[0]).abs(),
            x: boundary.x,
            entry: Some((side, jump)),
        }))
    }

    /// The roughest front in a zone that is about to break, but for those beside a shock.
    fn breaking(&self, index: usize, zone: &Zone) -> Result<Onset, Fault> {
        let setting = &self.setting;
        let mut worst = Onset {
            urgency: 0.0,
            must_be_sudden: false,
            x: f64::NAN,
            entry: None,
        };
        let Some((row, field)) = zone
            .rows()
            .find(|&(_, field)| Some(field) == setting.shock_field)
        else {
            return Ok(worst);
        };
        let (speeds, count) = (zone.wave_speeds(setting, row)?, setting.basis.len());
        let doomed = self.mesh.doomed_cells(setting, index, &speeds);
        let cells = Vec::from_iter(0..doomed.len());
        let x = &zone.grid.x;
        let squeeze =
            |point: usize| (speeds[point - 1] - speeds[point]) / (x[point] - x[point - 1]);
        for front in cells
            .chunk_by(|&a, &b| doomed[a] == doomed[b])
            .filter(|front| doomed[front[0]])
        {
            let is_by_a_shock = |side: Side| {
                side.index(0, cells.len()) == front[side.index(0, front.len())]
                    && self.mesh.boundaries[index + side as usize]
                        .conditions()
                        .is_shock
            };
            let errors = front.iter().map(|cell| {
                setting
                    .basis
                    .truncation(&zone.values(row)[cell * count..][..count])
            });
            let urgency = max_abs(errors) / (setting.tolerance * setting.sizes[field]);
            // The ripples in a fan cross each other too.
            let within = &speeds[front[0] * count..(front[0] + front.len()) * count];
            let [slowest, fastest] = bounds(within.iter().copied());
            let steepens = within[0] - within[within.len() - 1] > 0.5 * (fastest - slowest);
            if urgency > worst.urgency && steepens && !Side::BOTH.into_iter().any(is_by_a_shock) {
                let gaps = front[0] * count + 1..(front[0] + front.len()) * count;
                let steepest = gaps
                    .max_by(|&a, &b| squeeze(a).total_cmp(&squeeze(b)))
                    .unwrap_or(1);
                (worst.urgency, worst.x) = (urgency, 0.5 * (x[steepest - 1] + x[steepest]));
            }
        }
        Ok(worst)
    }

    /// Gives its edges to an onset that is due.
    pub(super) fn open_waves(&self, onset: &Onset, chart: &mut Chart, data: &mut Data) {
        /// As a share of a fan's foremost speed. Its other end then stays at the boundary.
        const AT_REST: f64 = 1e-3;
        let (Some(field), Some((side, jump))) = (self.setting.shock_field, onset.entry) else {
            return chart.mark_shock(onset.x);
        };
        let (inward, mut x) = (side.opposite().outward(), onset.x);
        let mut lay = |mut values: [f64; 2]| {
            let beyond = x + inward * chart.sliver;
            let mut span = [std::mem::replace(&mut x, beyond), beyond];
            if side == Side::Right {
                (span, values) = ([span[1], span[0]], [values[1], values[0]]);
            }
            chart.mark_shock(beyond);
            data.patches.push(Patch {
                field,
                span,
                values,
            });
        };
        let [outer, inner] = [side, side.opposite()].map(|side| jump.waves[side]);
        if !jump.has_fan() || outer.speed / inner.speed > AT_REST {
            lay([jump.values[side]; 2]);
        }
        if jump.has_fan() {
            // The part of a fan that would leave the domain is not seen.
            let share = (inward * outer.speed).min(0.0) / (inward * (outer.speed - inner.speed));
            lay([
                outer.inner + share * (inner.inner - outer.inner),
                inner.inner,
            ]);
        }
    }

    /// Fills a zone that has closed with the value of the `heir` beside it.
    pub(super) fn continued(&self, zone: usize, heir: Side) -> Option<Patch> {
        let state = &self.mesh.boundaries[zone + heir as usize].state;
        let link = &state.links[state.shock_link(&self.setting)?];
        Some(Patch {
            field: link.field,
            span: self.mesh.zones[zone].grid.ends(),
            values: [link.trace(heir).value; 2],
        })
    }

    /// Gives its edges to a jump or a corner of the data that fills a `span` within a zone. A fan
    /// starts as a sliver, whose shape is soon forgotten.
    pub(super) fn resolve_jump(
        &self,
        span: [f64; 2],
        chart: &mut Chart,
        data: &mut Data,
    ) -> Result<(), Fault> {
        /// Of a sliver. It is clear of the rounding in a place.
        const HAIR: f64 = 1e-3;
        let (setting, x) = (&self.setting, 0.5 * (span[0] + span[1]));
        let is_within = |zone: &&Zone| zone.grid.ends()[0] <= x && x <= zone.grid.ends()[1];
        let zone = self.mesh.zones.iter().find(is_within);
        let riemann = zone.and_then(|zone| Some((zone, Riemann::new(setting, &zone.branch)?)));
        let Some(((zone, mut riemann), field)) = riemann.zip(setting.shock_field) else {
            return Ok(());
        };
        let value_at = |field: usize, x: f64| {
            let mut value = [0.0];
            data.evaluate(&setting.model, field, &[x], &mut value);
            value[0]
        };
        let values = Side::BOTH
            .map(|side| value_at(field, span[side] + side.outward() * HAIR * chart.sliver));
        let mut waves = riemann.at(setting, &zone.branch, x, |field| value_at(field, x));
        let jump = Jump::new(setting, &mut waves, values)?;
        let patch = if jump.has_fan() {
            let span = [span[0] - chart.sliver, span[1] + chart.sliver];
            chart.mark_shock(span[0]);
            Patch {
                field,
                span,
                values: jump.waves.map(|wave| wave.inner),
            }
        } else {
            Patch {
                field,
                span,
                values: [values[0]; 2],
            }
        };
        chart.mark_shock(patch.span[1]);
        data.patches.push(patch);
        Ok(())
    }
}
