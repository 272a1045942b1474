//! Where a zone ends: at an end of the domain, at an interface, or at a switch in a coefficient.
//!
//! Of the unknowns there, what can be assigned in some order is; the rest goes to Newton's method.

use super::edges::Trace;
use super::flux::Fluxes;
use super::meeting::{Face, Link, Meeting, Rule};
use super::setting::Setting;
use super::zone::{Residents, Table, Zone};
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::newton::{Newton, Unknown, Unsolved};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{Drive, End, Law, Medium};

pub(super) const UNDETERMINED: &str = "the conditions leave a value or a speed undetermined";

pub(super) struct Joint {
    /// Which of the model's boundaries it is. A *pin*, at a switch, is none.
    pub boundary: Option<usize>,
    pub x: f64,
    pub moves: bool,
    pub site: usize,
    pub drive: Drive,
    /// Where the state holds its speed or its position, if its law is an equation that the state
    /// must meet.
    pub slot: Option<usize>,
    pub state: Meeting,
    /// Unknowns by the index of their link; the speed comes after those.
    assigned: Vec<usize>,
    solved: Vec<usize>,
    newton: Newton,
}

impl Joint {
    /// `regions` are those on its left and its right.
    pub fn new(
        setting: &Setting,
        boundary: Option<usize>,
        x: f64,
        regions: [Option<usize>; 2],
    ) -> Self {
        let model = &setting.model;
        let has_law =
            boundary.is_some_and(|boundary| !matches!(model.boundaries[boundary].law, Law::None));
        let medium_moves = !matches!(model.medium, Medium::Still);
        let moves = boundary.is_some_and(|boundary| model.boundary_moves(boundary));
        let has_carry = has_law || (medium_moves && regions.iter().all(Option::is_some));
        let is_on_axis = regions[Side::Left].is_none() && model.geometry.is_radial() && x == 0.0;
        let faces = regions.map(|region| {
            let residents = Residents::of(setting, region?);
            Some(Face {
                table: residents.table(1),
                residents,
                x: [x],
            })
        });
        let link = |field: usize| {
            let row =
                |face: &Option<Face>| face.as_ref()?.residents.fields.binary_search(&field).ok();
            let ports = faces
                .each_ref()
                .map(|face| Some((row(face)?, Trace::default())));
            let link = Link {
                field,
                rule: Rule::Trace,
                ports,
                flux: 0.0,
                flux_size: 0.0,
            };
            ports.iter().any(Option::is_some).then(|| Link {
                rule: link.choose_rule(setting, has_carry, is_on_axis, boundary.is_none()),
                ..link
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
        let state = Meeting {
            boundary,
            speed: 0.0,
            medium_velocity: 0.0,
            links,
            faces,
            both,
            has_carry,
            is_on_axis,
        };
        let mut joint = Self {
            boundary,
            x,
            moves,
            site: 0,
            drive: boundary
                .and_then(|boundary| model.drive(boundary).ok())
                .unwrap_or(Drive::Speed),
            slot: None,
            state,
            assigned: Vec::new(),
            solved: Vec::new(),
            newton: Newton::default(),
        };
        joint.order_unknowns(setting);
        joint
    }

    /// Puts each explicit rule after all that it uses. Newton's method takes the others, and one
    /// from every circle.
    fn order_unknowns(&mut self, setting: &Setting) {
        let (links, law) = (&self.state.links, self.state.law(setting));
        let formula = |unknown: usize| match links.get(unknown) {
            Some(link) => link
                .condition(setting)
                .and_then(End::given)
                .filter(|_| matches!(link.rule, Rule::Value | Rule::Slope)),
            None => law.function(),
        };
        let uses = |unknown: usize, other: usize| {
            formula(unknown)
                .zip(self.boundary)
                .is_some_and(|(formula, boundary)| match links.get(other) {
                    Some(link) => setting.model.sees(boundary, formula, link.field),
                    None => formula.names(|used| used == Variable::OwnSpeed),
                })
        };
        let is_implicit = |&unknown: &usize| match links.get(unknown) {
            Some(link) => matches!(link.rule, Rule::Inflow | Rule::Condition | Rule::Matched),
            None => matches!(law, Law::Condition(_)),
        };
        let finds_speed = law.function().is_some() && self.drive == Drive::Speed;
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
        self.newton = Newton::new(self.solved.len());
    }

    /// Reads the traces of the `zones` on its left and its right.
    fn look(&mut self, setting: &Setting, zones: [Option<&Zone>; 2]) {
        for side in Side::BOTH {
            let (Some(zone), Some(face)) = (zones[side], &mut self.state.faces[side]) else {
                continue;
            };
            let hair = 4.0 * f64::EPSILON * self.x.abs().max(zone.grid.width);
            face.x = [if self.state.is_on_axis {
                self.x
            } else {
                self.x + side.outward() * hair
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
        const LEAST_SCALE: f64 = 1e-8;
        let Some(link) = self.state.links.get(unknown) else {
            let value = if self.state.speed.is_finite() {
                self.state.speed
            } else {
                0.0
            };
            return Unknown {
                value,
                scale: typical_speed,
                reach: f64::INFINITY,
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
        Unknown {
            value,
            scale: local.max(LEAST_SCALE * size),
            reach: local.max(size),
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
    ) -> Result<(), Fault> {
        self.look(setting, zones);
        let x = self.x;
        for (index, &unknown) in self.solved.iter().enumerate() {
            self.newton.unknowns[index] =
                self.guess(setting, unknown, typical_speed(setting, zones));
        }
        let Self {
            state,
            assigned,
            solved,
            newton,
            ..
        } = self;
        let outcome = newton.solve(|values, misses| {
            state.misses(setting, x, [assigned, solved], values, fluxes, misses)
        });
        outcome.map_err(|unsolved| match unsolved {
            Unsolved::Fault(fault) => fault,
            Unsolved::Singular => Fault::out_of_range(UNDETERMINED, x),
            Unsolved::Diverged => Fault::out_of_range("no values meet the conditions", x),
        })?;
        (0..state.links.len()).try_for_each(|link| state.find_flux(setting, x, link, fluxes))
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
        let boundary = self.boundary.filter(|_| is_regular == Ok(false))?;
        // What a model's own fluxes say is never at fault.
        solved
            .iter()
            .rev()
            .find_map(|&unknown| match state.links.get(unknown) {
                None => Some(setting.model.law_key(boundary)),
                Some(link) if matches!(link.rule, Rule::Inflow | Rule::Matched) => None,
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
                nonlocal.hold(&mut found, |k| (setting.edge_place(self.site), sizes[k]));
            }
            for side in Side::BOTH {
                if let (Some((row, _)), Some(zone)) = (link.ports[side], &mut zones[side]) {
                    let edge =
                        zone.edges_of(row).start + side.opposite().index(0, zone.grid.edges.len());
                    [zone.edge_values[edge], zone.edge_fluxes[edge]] = found;
                }
            }
        }
    }
}

/// A speed that would cross the wider of the `zones` within the run.
pub(super) fn typical_speed(setting: &Setting, zones: [Option<&Zone>; 2]) -> f64 {
    let width = zones
        .into_iter()
        .flatten()
        .map(|zone| zone.grid.width)
        .fold(0.0, f64::max);
    width / setting.model.duration()
}
