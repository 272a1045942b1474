//! Where zones open: as the data lie, or as a field passes a threshold.

use super::Zoning;
use super::chart::Chart;
use super::levels::{Exit, Overshoot, Peak};
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::numerics::roots::bisect;
use crate::ode::Fault;
use crate::problem::{End, Medium, Model, Phase, Threshold, ThresholdKind};
use crate::scheme::kernel::Kernel;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::{MARGIN, Setting};
use crate::scheme::kernel::transfer::Data;

/// Of a field's size. No step takes it there and back from farther off.
const NEAR: f64 = 0.2;

/// A place at which a zone has passed through an exit.
pub struct Breach {
    /// In margins.
    pub overshoot: f64,
    /// The same, with all that is in doubt.
    pub height: f64,
    pub zone: usize,
    exit: Exit,
    x: f64,
    /// The end of its zone, if it is at a boundary of the model.
    end: Option<Side>,
    /// Whether the value there is given.
    is_held: bool,
    /// Whether it is near enough to pass and return within a step.
    pub may_pass: bool,
}

/// A threshold's level in the data.
pub fn level_in(
    data: &Data,
    model: &Model,
    t: f64,
    (region, x): (usize, f64),
    threshold: &Threshold,
) -> f64 {
    let value = |field: usize| {
        let mut value = [0.0];
        match &data.slivers[region] {
            _ if !threshold.reads(field) => {}
            Some(sliver) => value[0] = 0.5 * (sliver[field][0] + sliver[field][1]),
            None => data.evaluate(model, field, &[x], &mut value),
        }
        value[0]
    };
    let fields = Vec::from_iter((0..model.fields.len()).map(value));
    threshold.level.value(&model.points(t, &[x], &fields))
}

impl Zoning {
    fn margin(&self, kernel: &Kernel, zone: &Zone, threshold: usize) -> f64 {
        let setting = &kernel.setting;
        MARGIN
            * setting.tolerance
            * zone.size_of_level(setting, &setting.model.thresholds[threshold])
    }

    /// The worst within each zone and at each boundary, for each exit.
    pub(super) fn breaches(&self, kernel: &Kernel) -> Vec<Breach> {
        let (setting, mut breaches) = (&kernel.setting, Vec::new());
        for (index, zone) in kernel.mesh.zones.iter().enumerate() {
            let state_at = |side: Side| &kernel.mesh.boundaries[index + side as usize].state;
            for exit in zone.exits(setting) {
                let margin = self.margin(kernel, zone, exit.threshold);
                let overshoot = Overshoot::new(setting, zone, exit);
                // What an edge is allowed to miss by is no breach.
                let allowance = |side: Side| {
                    let state = state_at(side);
                    if state.is_balanced() || !state.conditions.is_tracked() {
                        0.0
                    } else {
                        state.lag * state.speed
                    }
                };
                let lagging = max_abs(Side::BOTH.map(allowance));
                let breach = |Peak { height, doubt, x }, end, is_given: bool| {
                    // Only errors take a field past a threshold with nothing to push it.
                    let is_pushed =
                        is_given || may_be_pushed(setting, zone, exit, [height, x], end);
                    let is_near = height * MARGIN * setting.tolerance > -NEAR * margin;
                    let may_pass = is_near
                        && (end.is_some()
                            || zone
                                .branch
                                .equations
                                .iter()
                                .any(|field| !field.source.is_zero() || field.nature.drifts));
                    let beyond = (height - doubt - lagging) / margin;
                    let overshoot = if is_pushed { beyond } else { beyond.min(0.0) };
                    Breach {
                        overshoot,
                        height: height / margin,
                        zone: index,
                        exit,
                        x,
                        end,
                        is_held: is_given,
                        may_pass,
                    }
                };
                let is_fixed = |&side: &Side| !state_at(side).conditions.is_tracked();
                breaches.extend(Side::BOTH.into_iter().filter(is_fixed).map(|side| {
                    let ends = &state_at(side).conditions.ends;
                    let is_given = |field: usize| matches!(ends[field], Some(End::Value(_)));
                    let mut read = zone.rows().filter(|&(_, field)| {
                        setting.model.thresholds[exit.threshold].reads(field)
                    });
                    let is_held = read.any(|(_, field)| is_given(field));
                    let is_sure =
                        is_held || zone.branch.phases[exit.threshold] == Some(Phase::Mush);
                    let peak = overshoot.at_end(side);
                    breach(
                        Peak {
                            doubt: if is_sure { 0.0 } else { peak.doubt },
                            ..peak
                        },
                        Some(side),
                        is_held,
                    )
                }));
                breaches.push(breach(overshoot.peak(), None, false));
            }
        }
        breaches
    }

    /// Opens a zone at each of some breaches.
    pub(super) fn open(
        &self,
        kernel: &Kernel,
        chart: &mut Chart,
        breaches: &[Breach],
    ) -> Result<(), Fault> {
        /// The share of a cell that a zone may start with, beside a jump as large as the field.
        const WITHIN_CELL: f64 = 0.1;
        let mut slivers = Vec::new();
        for breach in breaches {
            let (zone, exit) = (&kernel.mesh.zones[breach.zone], breach.exit);
            if kernel.setting.model.thresholds[exit.threshold].toe > 0.0
                && exit.toward == Phase::Above
            {
                return Err(Fault::out_of_range(
                    "a field builds up on bare ground, with no margin to track,",
                    breach.x,
                ));
            }
            let stretch = self.stretch(kernel, breach);
            let is_latent =
                kernel.setting.model.thresholds[exit.threshold].kind == ThresholdKind::Latent;
            let is_pure = is_latent && zone.branch.phases[exit.threshold] != Some(Phase::Mush);
            let is_at_an_end = |other: &Breach| {
                other.end.is_some()
                    && (other.zone, other.exit.threshold, other.exit.toward)
                        == (breach.zone, exit.threshold, exit.toward)
                    && (stretch[0]..=stretch[1]).contains(&other.x)
            };
            if breach.end.is_none() && breaches.iter().any(is_at_an_end) {
                continue;
            }
            match stretch[1] - stretch[0] {
                width if width < 2.0 * chart.sliver => slivers.push(breach),
                _ if !is_pure => chart.paint(stretch, exit.threshold, exit.toward),
                width if is_driven_from_within(kernel, breach, width) => {
                    chart.paint(stretch, exit.threshold, Phase::Mush)
                }
                // Width would cost latent heat.
                _ => slivers.push(breach),
            }
        }
        // Of several at one end, the threshold that was passed first lies deepest.
        slivers.sort_by(|a, b| b.overshoot.total_cmp(&a.overshoot));
        for (index, breach) in slivers.iter().enumerate() {
            let side = breach.end.unwrap_or(Side::Left);
            let span = chart.cut(breach.x) - side as usize;
            let (zone, Exit { threshold, toward }) = (&kernel.mesh.zones[breach.zone], breach.exit);
            // By a held value, the mesh has been halved until what a jump does to a cell soon fades.
            let jump = breach.height * MARGIN * kernel.setting.tolerance;
            // Such a zone grows like the root of the time, so it errs by the square of its first width.
            let [cell] = side.nearest(&zone.grid.widths);
            let harmless = WITHIN_CELL
                * jump.min(1.0)
                * cell.min(kernel.setting.tolerance.sqrt() * zone.grid.width);
            let place = (span.min(chart.spans.len() - 1), side);
            // A straight line from the held value meets each threshold in turn.
            let is_deeper = |other: &&&Breach| {
                other.is_held
                    && other.x == breach.x
                    && kernel
                        .setting
                        .model
                        .never_meet([other.exit.threshold, threshold])
            };
            if let Some(deeper) = slivers[..index]
                .iter()
                .rfind(is_deeper)
                .filter(|deeper| deeper.height > breach.height)
            {
                let width = chart.spans[place.0].width * breach.height / deeper.height;
                chart.open_exactly(place, width, threshold, toward);
                continue;
            }
            chart.open(
                place,
                if breach.is_held { harmless } else { 0.0 },
                threshold,
                toward,
            );
        }
        Ok(())
    }

    /// Between the roots on either side of a breach, or the ends of its zone.
    fn stretch(&self, kernel: &Kernel, breach: &Breach) -> [f64; 2] {
        let zone = &kernel.mesh.zones[breach.zone];
        let overshoot = Overshoot::new(&kernel.setting, zone, breach.exit);
        let margin = self.margin(kernel, zone, breach.exit.threshold);
        Side::BOTH.map(|side| {
            overshoot
                .root_beside(breach.x, side, margin)
                .unwrap_or(zone.grid.ends()[side])
        })
    }

    /// Gives the zones in some regions their phases in one threshold, as the `data` lie. Data that are
    /// not `exact` count as on the threshold within the margin.
    pub(super) fn divide(
        &self,
        kernel: &Kernel,
        chart: &mut Chart,
        (index, is_wanted): (usize, &dyn Fn(usize) -> bool),
        data: &Data,
        are_exact: bool,
    ) {
        let (model, t) = (&kernel.setting.model, kernel.setting.t);
        let threshold = &model.thresholds[index];
        let is_home = |zone: &&Zone| {
            is_wanted(zone.branch.region)
                && (0..model.fields.len())
                    .all(|field| !threshold.reads(field) || zone.branch.row_of(field).is_some())
        };
        let zones = Vec::from_iter(kernel.mesh.zones.iter().filter(is_home));
        for zones in zones.chunk_by(|a, b| a.branch.region == b.branch.region) {
            let noise = if are_exact {
                0.0
            } else {
                self.margin(kernel, zones[0], index)
            };
            let phase_at =
                |x: f64| match level_in(data, model, t, (zones[0].branch.region, x), threshold) {
                    level if level > noise => Some(Phase::Above),
                    level if level < -noise => Some(Phase::Below),
                    _ => threshold.on_it,
                };
            let places = zones.iter().flat_map(|zone| &zone.grid.x);
            let known = Vec::from_iter(places.filter_map(|&x| Some((x, phase_at(x)?))));
            let ends = [
                zones[0].grid.ends()[0],
                zones[zones.len() - 1].grid.ends()[1],
            ];
            let mut from = (
                ends[0],
                known.first().map_or(Phase::Above, |&(_, phase)| phase),
            );
            for pair in known.windows(2).filter(|pair| pair[0].1 != pair[1].1) {
                let [_, edge] = bisect([pair[0].0, pair[1].0], |x| phase_at(x) != Some(pair[0].1));
                chart.paint([from.0, edge], index, from.1);
                from = (edge, pair[1].1);
            }
            chart.paint([from.0, ends[1]], index, from.1);
        }
    }
}

/// The source at `x` and the inflow at an `end`, toward an exit, if the threshold is one of a field.
fn supplies(
    setting: &Setting,
    zone: &Zone,
    exit: Exit,
    x: f64,
    end: Option<Side>,
) -> Option<[f64; 2]> {
    let threshold = &setting.model.thresholds[exit.threshold];
    let row = zone.branch.row_of(threshold.field?)?;
    // As they would be where the field just touches the threshold.
    let (mut touching, points) = (zone.at_points.clone(), zone.points_of(row));
    (touching.values[points.clone()]
        .iter_mut()
        .zip(zone.levels(setting, threshold)))
    .for_each(|(u, level)| *u -= level);
    touching.slopes[points].fill(0.0);
    let sources = zone
        .equation(row)
        .source
        .values(&touching.sample(setting, &zone.branch, &zone.grid.x).at);
    let next = zone.grid.x.partition_point(|&point| point < x);
    let beside = sources[next.saturating_sub(1)..sources.len().min(next + 1)].iter();
    let inflow =
        |side: Side| -side.outward() * side.nearest::<1>(&zone.edge_fluxes[zone.edges_of(row)])[0];
    Some([
        beside
            .map(|source| exit.sign() * source)
            .fold(f64::MIN, f64::max),
        exit.sign() * end.map_or(0.0, inflow),
    ])
}

/// Whether anything could have taken a field to some `height` past a threshold at `x`. For plain
/// diffusion, the maximum principle leaves only the source and the inflow.
fn may_be_pushed(
    setting: &Setting,
    zone: &Zone,
    exit: Exit,
    [height, x]: [f64; 2],
    end: Option<Side>,
) -> bool {
    let (model, threshold) = (&setting.model, &setting.model.thresholds[exit.threshold]);
    let (Some(field), true) = (threshold.field, height > 0.0) else {
        return true;
    };
    let (Some(row), Some([source, inflow])) = (
        zone.branch.row_of(field),
        supplies(setting, zone, exit, x, end),
    ) else {
        return true;
    };
    let (equation, place, zeros) = (zone.equation(row), [x], vec![0.0; model.fields.len()]);
    let changes = |used| {
        !matches!(used, Variable::X | Variable::Parameter(_)) && used != Variable::Field(field)
    };
    let moves = |along| {
        threshold
            .level
            .derivative(along, &model.points(setting.t, &place, &zeros))
            != 0.0
    };
    let is_steered =
        |used| matches!(used, Variable::Parameter(index) if model.steered.contains(&index));
    let is_plain = equation.nature.only_spreads
        && matches!(model.medium, Medium::Still)
        && !equation.storage().is_some_and(|storage| storage.names(changes))
        && !(moves(Variable::X) || moves(Variable::T) || threshold.level.uses(&is_steered))
        // A boundary that moves concentrates what it does not let through.
        && !(end.is_some() && model.has_laws());
    let inertia = zone.inertia_at(
        row,
        zone.grid.x.partition_point(|&point| point < x).max(1) - 1,
    );
    !is_plain || inflow > 0.0 || source * model.duration() > inertia * height
}

/// Whether a source, more than the flux through an end, drives a stretch of this `width` across a
/// jump of its storage. That makes mush.
fn is_driven_from_within(kernel: &Kernel, breach: &Breach, width: f64) -> bool {
    let supplies = supplies(
        &kernel.setting,
        &kernel.mesh.zones[breach.zone],
        breach.exit,
        breach.x,
        breach.end,
    );
    supplies.is_some_and(|[source, inflow]| width * source > inflow.max(0.0))
}
