//! Where a zone ends: at an end of the domain, at an interface, or at a switch in a coefficient.
//!
//! Of the unknowns there, what can be assigned in some order is; the rest goes to Newton's method.

mod constraint;
mod equations;
mod lag;
mod mush;
mod seam;
mod shock;
mod tie;
mod toe;
mod waves;

use self::equations::{Face, Link, Meeting, Rule};
pub use self::seam::joined;

use super::mesh::{Table, Zone};
use super::setting::Setting;
use super::terms::{Fluxes, Riemann, Trace};
use crate::formula::Variable;
use crate::numerics::bounds;
use crate::numerics::geometry::Side;
use crate::numerics::newton::Unsolved;
use crate::numerics::small_system::{SmallSystem, Unknown};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Conditions, End, Law, LawKind, Layout, Medium};
use crate::solution::ROUNDING;

pub const UNDETERMINED: &str = "the conditions leave a value or a speed undetermined";

#[derive(Clone)]
pub struct ZoneBoundary {
    pub x: f64,
    pub site: usize,
    /// Where the state holds its speed or its position, if its law is an equation that the state
    /// must meet.
    pub slot: Option<usize>,
    pub state: Meeting,
    /// What a Jacobian's step in its speed should be sized by, if that is more than is typical.
    pub speed_size: f64,
    /// How often the equations of a field here have been evaluated.
    pub trials: usize,
    /// Unknowns by the index of their link; the speed comes after those.
    assigned: Vec<usize>,
    solved: Vec<usize>,
    newton: SmallSystem,
    /// Present if a field whose shocks are tracked is here.
    riemann: Option<Box<Riemann>>,
}

impl ZoneBoundary {
    /// One of a layout's boundaries.
    pub fn new(setting: &Setting, layout: &Layout, index: usize, x: f64) -> Self {
        let (model, conditions) = (&setting.model, &layout.boundaries[index]);
        let beside = joined(
            setting,
            layout.beside(index),
            [layout.zones.last(), layout.zones.first()],
        );
        let medium_moves = !matches!(model.medium, Medium::Still);
        let is_inside = beside.iter().all(Option::is_some);
        let faces = beside.map(|branch| {
            branch.map(|branch| Face {
                table: Table::new(branch, 1),
                branch: branch.clone(),
                x: [x],
            })
        });
        let link = |field: usize| {
            let ports = beside.map(|branch| Some((branch?.row_of(field)?, Trace::default())));
            ports.iter().any(Option::is_some).then_some(Link {
                field,
                rule: Rule::Trace,
                is_paired: model.fields[field].wave_partner.is_some()
                    || model.fields[field].fourth_order.is_some(),
                tie: None,
                unknown: 0.0,
                ports,
                flux: 0.0,
                flux_size: 0.0,
                sides: None,
                beside: None,
            })
        };
        let (links, zeros) = (
            (0..model.fields.len()).filter_map(link).collect(),
            vec![0.0; model.fields.len()],
        );
        let both = Table {
            values: zeros.clone(),
            slopes: zeros,
        };
        let mut state = Meeting {
            conditions: conditions.clone(),
            speed: 0.0,
            medium_velocity: 0.0,
            lag: 0.0,
            overruns_mush: false,
            links,
            faces,
            both,
            has_carry: conditions.law.function().is_some()
                || conditions.is_shock
                || (medium_moves && is_inside),
            is_on_axis: index == 0 && model.geometry.is_radial() && x == 0.0,
        };
        (0..state.links.len())
            .for_each(|link| state.links[link].rule = state.rule_for(setting, link));
        state.tie_links(setting);
        let mut boundary = Self {
            x,
            site: 0,
            slot: None,
            speed_size: 0.0,
            trials: 0,
            state,
            assigned: Vec::new(),
            solved: Vec::new(),
            newton: SmallSystem::default(),
            riemann: beside
                .into_iter()
                .flatten()
                .find_map(|branch| Riemann::new(setting, branch))
                .map(Box::new),
        };
        boundary.order_unknowns();
        boundary
    }

    pub fn conditions(&self) -> &Conditions {
        &self.state.conditions
    }

    /// Puts each explicit rule after all that it uses. Newton's method takes the others, and one
    /// from every circle.
    fn order_unknowns(&mut self) {
        let (links, conditions) = (&self.state.links, &*self.state.conditions);
        let law = &conditions.law;
        let formula = |unknown: usize| match links.get(unknown) {
            Some(link) => conditions.ends[link.field]
                .as_ref()
                .and_then(End::given)
                .filter(|_| matches!(link.rule, Rule::Value | Rule::Slope)),
            None => law.function(),
        };
        let uses = |unknown: usize, other: usize| {
            formula(unknown).is_some_and(|formula| match links.get(other) {
                Some(link) => conditions.sees(formula, link.field),
                None => formula.names(|used| used == Variable::OwnSpeed),
            })
        };
        let is_implicit = |&unknown: &usize| match links.get(unknown) {
            Some(link) if link.tie.is_some() => true,
            Some(link) => matches!(
                link.rule,
                Rule::Inflow | Rule::Condition | Rule::Matched | Rule::Leaving
            ),
            None => matches!(law, Law::Condition(_)),
        };
        let finds_speed = law.function().is_some() && conditions.law_kind == LawKind::Speed;
        let mut waiting: Vec<usize>;
        (self.solved, waiting) = (0..links.len() + usize::from(finds_speed)).partition(is_implicit);
        while !waiting.is_empty() {
            match waiting
                .iter()
                .position(|&unknown| waiting.iter().all(|&other| !uses(unknown, other)))
            {
                Some(ready) => self.assigned.push(waiting.remove(ready)),
                None => self.solved.push(waiting.remove(0)),
            }
        }
        self.solved.sort_unstable();
        self.newton = SmallSystem::new(self.solved.len());
    }

    /// Reads the traces of the `zones` on its left and its right.
    fn look(&mut self, setting: &Setting, zones: [Option<&Zone>; 2]) {
        for side in Side::BOTH {
            let (Some(zone), Some(face)) = (zones[side], &mut self.state.faces[side]) else {
                continue;
            };
            let hair = 4.0 * f64::EPSILON * self.x.abs().max(zone.grid.width);
            face.x = [match () {
                () if self.state.is_on_axis => self.x,
                () if setting.model.is_periodic => {
                    zone.grid.ends()[side.opposite()] + side.outward() * hair
                }
                () => self.x + side.outward() * hair,
            }];
            for (row, trace) in self
                .state
                .links
                .iter_mut()
                .filter_map(|link| link.ports[side].as_mut())
            {
                *trace = zone.trace(setting, *row, side.opposite());
            }
        }
    }

    /// Where Newton's method starts. The cells' own values are close, and lie by the root that is
    /// meant.
    fn guess(&self, setting: &Setting, unknown: usize, typical_speed: f64) -> Unknown {
        /// Of the field's size. Where the field is zero, a difference still needs a step above
        /// rounding.
        const LEAST_SCALE: f64 = 1e-8;
        /// Of a value. A cell across which it changes by less is as good as level.
        const SLIGHT_CHANGE: f64 = 1e-3;
        let Some(link) = self.state.links.get(unknown) else {
            let value = if self.state.speed.is_finite() {
                self.state.speed
            } else {
                0.0
            };
            return Unknown {
                value,
                scale: typical_speed,
                longest_step: f64::INFINITY,
                may_idle: false,
            };
        };
        let traces = || link.ports.iter().flatten().map(|(_, trace)| trace);
        let value = traces().map(|trace| trace.value).sum::<f64>() / traces().count() as f64;
        let (local, size) = (
            traces()
                .map(|trace| trace.value.abs() + (trace.slope * trace.width).abs())
                .sum::<f64>(),
            setting.sizes[link.field],
        );
        // What is measured from the trace is as small as the change across the cell, in a sliver.
        let across = traces()
            .map(|trace| (trace.slope * trace.width).abs())
            .sum::<f64>();
        let scale = match link.rule {
            Rule::Condition => (across / SLIGHT_CHANGE)
                .max(SLIGHT_CHANGE.powi(2) * local)
                .min(local),
            _ => local,
        };
        if link.is_paired {
            return Unknown {
                value: value - link.origin(),
                scale: local.max(size.min(link.steepest_curvature(setting))),
                longest_step: f64::INFINITY,
                may_idle: false,
            };
        }
        Unknown {
            value: value - link.origin(),
            scale: scale.max(LEAST_SCALE * size),
            longest_step: local.max(size),
            // With no diffusion just there, a flux may say nothing of the value.
            may_idle: matches!(link.rule, Rule::Inflow | Rule::Matched),
        }
    }

    /// Finds the values, the speed and the fluxes.
    pub fn solve(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        fluxes: &mut Fluxes,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        self.look(setting, zones);
        if setting.model.is_periodic {
            self.hold_far_traces(setting, zones, nonlocal);
        }
        self.settle_from(setting, zones, fluxes, nonlocal.is_nudged())
    }

    /// How far rounding in the fields beside it could move it, while it crosses the thinner zone. A
    /// slope across a thin zone may be a tiny difference of large values, as in kelvin.
    pub fn rounding(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        fluxes: &mut Fluxes,
    ) -> f64 {
        /// The share of a cell's [`ROUNDING`] that one value at its edge has.
        const AT_AN_EDGE: f64 = 0.1;
        if self.conditions().law.function().is_none() {
            return 0.0;
        }
        let speed = self.state.speed;
        for link in &mut self.state.links {
            (link.ports.iter_mut().flatten()).for_each(|(_, trace)| trace.value *= 1.0 + ROUNDING);
        }
        let is_settled = self.settle(setting, zones, fluxes).is_ok();
        let change = std::mem::replace(&mut self.state.speed, speed) - speed;
        let [width, _] = bounds(zones.into_iter().flatten().map(|zone| zone.grid.width));
        let crossing = (width / speed.abs()).min(setting.model.duration());
        if is_settled {
            AT_AN_EDGE * change.abs() * crossing
        } else {
            0.0
        }
    }

    fn settle(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        self.settle_from(setting, zones, fluxes, false)
    }

    fn settle_from(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        fluxes: &mut Fluxes,
        is_nudged: bool,
    ) -> Result<(), Fault> {
        let x = self.x;
        if let Some(riemann) = &mut self.riemann {
            self.state.follow_shock(setting, riemann)?;
        }
        for (index, &unknown) in self.solved.iter().enumerate() {
            self.newton.unknowns[index] =
                self.guess(setting, unknown, typical_speed(setting, zones));
        }
        let Self {
            state,
            assigned,
            solved,
            newton,
            trials,
            ..
        } = self;
        let outcome = newton.solve(is_nudged, |values, misses| {
            *trials += solved.len();
            state.misses(setting, x, [assigned, solved], values, fluxes, misses)
        });
        outcome.map_err(|unsolved| match unsolved {
            Unsolved::Fault(fault) => fault,
            Unsolved::Singular => Fault::out_of_range(UNDETERMINED, x),
            Unsolved::Diverged => Fault::out_of_range("no values meet the conditions", x),
        })?;
        (0..state.links.len()).try_for_each(|link| state.find_flux(setting, x, link, fluxes))?;
        (self.riemann.as_mut()).map_or(Ok(()), |riemann| self.state.admit_waves(setting, riemann))
    }

    /// The key of an equation to blame, if those of the last solve do not settle all the unknowns.
    pub fn blame(&mut self, setting: &Setting, fluxes: &mut Fluxes) -> Option<String> {
        let Self {
            state,
            assigned,
            solved,
            newton,
            x,
            ..
        } = self;
        let is_regular = newton.is_regular(|values, misses| {
            state.misses(setting, *x, [assigned, solved], values, fluxes, misses)
        });
        let stated = state
            .conditions
            .boundary
            .filter(|_| is_regular == Ok(false))?;
        // What a model's own fluxes say is never at fault.
        solved
            .iter()
            .rev()
            .find_map(|&unknown| match state.links.get(unknown) {
                None => Some(setting.model.law_key(stated)),
                Some(link) if matches!(link.rule, Rule::Inflow | Rule::Matched | Rule::Leaving) => {
                    None
                }
                Some(link) => {
                    Some(setting.model.fields[link.field].key(link.side().opposite().name()))
                }
            })
    }

    /// Gives the values and the fluxes to the zones on its left and its right.
    pub fn hand_over(
        &self,
        setting: &Setting,
        mut zones: [Option<&mut Zone>; 2],
        nonlocal: &mut Nonlocal,
    ) {
        for (index, link) in self.state.links.iter().enumerate() {
            let mut found = [self.state.value(index), link.flux];
            // At an end, one cell alone depends on them and they on it, which needs no help.
            if zones.iter().all(Option::is_some) && !setting.is_staggered() {
                let sizes = [setting.step_sizes[link.field], link.flux_size];
                nonlocal.hold(&mut found, |k| {
                    (setting.edge_place_of(link.field, self.site), sizes[k])
                });
            }
            for side in Side::BOTH {
                if let (Some((row, _)), Some(zone)) = (link.ports[side], &mut zones[side]) {
                    // The two differ by what the lag takes up, as a latent heat would.
                    let flux = link
                        .sides
                        .filter(|_| self.state.lag > 0.0)
                        .map_or(found[1], |own| own[side]);
                    let found = match self.state.margin(setting) {
                        Some((own, bare)) if own.field == link.field && bare == side => {
                            [link.trace(side).value, self.state.swept_up(link, side)]
                        }
                        _ => [link.beside.map_or(found[0], |own| own[side]), flux],
                    };
                    let edge =
                        zone.edges_of(row).start + side.opposite().index(0, zone.grid.edges.len());
                    [zone.edge_values[edge], zone.edge_fluxes[edge]] = found;
                }
            }
        }
    }
}

/// A speed that would cross the wider of the `zones` within the run.
pub fn typical_speed(setting: &Setting, zones: [Option<&Zone>; 2]) -> f64 {
    let width = zones
        .into_iter()
        .flatten()
        .map(|zone| zone.grid.width)
        .fold(0.0, f64::max);
    width / setting.model.duration()
}
