//! Where a zone ends: at an end of the domain, at an interface, or at a switch in a coefficient.
//!
//! The unknowns there are each field's value û and the joint's speed. Every condition is an equation in
//! those, in the slopes q̂ = u_x + n·p(p + 1)(û - u)/h and in the fluxes. What can be assigned in some
//! order is; the rest goes to Newton's method.

use super::flux::{Fluxes, Sides, Site};
use super::setting::Setting;
use super::zone::{Residents, Table, Trace, Zone};
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::newton::{Newton, Unknown, Unsolved};
use crate::ode::{Fault, Nonlocal};
use crate::problem::{End, Function, Law, Medium};

pub(super) struct Joint {
    /// Which of the model's boundaries it is. A *pin*, at a switch, is none.
    pub boundary: Option<usize>,
    pub x: f64,
    pub moves: bool,
    pub site: usize,
    pub state: Meeting,
    /// Unknowns by the index of their link; the speed comes after those.
    assigned: Vec<usize>,
    solved: Vec<usize>,
    newton: Newton,
}

/// The fields that meet at a joint.
pub(super) struct Meeting {
    pub speed: f64,
    pub medium_velocity: f64,
    links: Vec<Link>,
    /// What the coefficients of the zone on each side see.
    faces: [Option<Face>; 2],
    /// What conditions see: every field from either side, in the model's order.
    both: Table,
    /// Whether the medium or the joint moves relative to the other.
    has_carry: bool,
    is_on_axis: bool,
}

struct Face {
    residents: Residents,
    table: Table,
    /// A hair inside the zone, so that a coefficient that jumps here is taken by side.
    x: [f64; 1],
}

/// One field at a joint.
struct Link {
    field: usize,
    rule: Rule,
    /// On each side where it lives: its row in that zone, and its trace.
    ports: [Option<(usize, Trace)>; 2],
    flux: f64,
    flux_size: f64,
}

/// What settles a field's value at a joint.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rule {
    /// Its condition there.
    Value,
    Slope,
    Inflow,
    /// Nothing crosses, and so the slope is zero.
    Level,
    /// With no diffusion an inflow says nothing of the value, which is that of the cell.
    Trace,
    /// It passes through, with the same flux on both sides.
    Matched,
}

impl Link {
    /// The side of the joint on which it lives; the left, if it passes through.
    fn side(&self) -> Side {
        if self.ports[Side::Left].is_some() {
            Side::Left
        } else {
            Side::Right
        }
    }

    fn trace(&self, side: Side) -> Trace {
        self.ports[side].map(|(_, trace)| trace).unwrap_or_default()
    }

    /// The field's own end condition, if it ends here.
    fn condition<'a>(&self, setting: &'a Setting) -> Option<&'a End<Function>> {
        let ends_here = self.ports.iter().any(Option::is_none);
        ends_here.then(|| &setting.model.fields[self.field].ends[self.side().opposite()])
    }

    /// How much the slope seen from one side rises with û.
    fn pull(&self, setting: &Setting, side: Side) -> f64 {
        side.opposite().outward() * setting.penalty() / self.trace(side).width
    }

    fn choose_rule(&self, setting: &Setting, has_carry: bool, is_on_axis: bool) -> Rule {
        let (field, nature) = (
            &setting.model.fields[self.field],
            setting.natures[self.field],
        );
        let is_advected = nature.drifts || (has_carry && !field.is_steady());
        match self.condition(setting) {
            None => Rule::Matched,
            Some(End::Value(_)) => Rule::Value,
            _ if is_on_axis && field.geometry.is_radial() => {
                if nature.diffuses {
                    Rule::Level
                } else {
                    Rule::Trace
                }
            }
            Some(End::Slope(_)) => Rule::Slope,
            _ if !nature.diffuses => Rule::Trace,
            Some(End::Inflow(inflow)) if inflow.is_zero() && !is_advected => Rule::Level,
            Some(_) => Rule::Inflow,
        }
    }
}

impl Meeting {
    fn evaluate(&self, setting: &Setting, x: f64, function: &Function) -> f64 {
        function.value(&setting.points(&[x], [&self.both.values, &self.both.slopes], &[]))
    }

    /// The value that a link's condition gives.
    fn given(&self, setting: &Setting, x: f64, link: usize) -> f64 {
        let given = self.links[link].condition(setting).and_then(End::given);
        given.map_or(0.0, |given| self.evaluate(setting, x, given))
    }

    fn value(&self, link: usize) -> f64 {
        self.both.values[self.links[link].field]
    }

    /// Sets û, with the slopes that follow from it. Past the last link, it sets the speed.
    fn set(&mut self, setting: &Setting, unknown: usize, value: f64) {
        let Some(link) = self.links.get(unknown) else {
            return self.speed = value;
        };
        let (mut slopes, mut sides) = (0.0, 0.0);
        for side in Side::BOTH {
            if let (Some((row, trace)), Some(face)) = (link.ports[side], &mut self.faces[side]) {
                let slope = trace.slope + link.pull(setting, side) * (value - trace.value);
                // A field that does not diffuse may jump here, and a side's coefficients see its own side.
                let seen = if setting.natures[link.field].diffuses {
                    value
                } else {
                    trace.own
                };
                (face.table.values[row], face.table.slopes[row]) = (seen, slope);
                (slopes, sides) = (slopes + slope, sides + 1.0);
            }
        }
        (self.both.values[link.field], self.both.slopes[link.field]) = (value, slopes / sides);
    }

    /// The value that an explicit rule gives to an unknown.
    fn assignment(&self, setting: &Setting, x: f64, law: Option<&Function>, unknown: usize) -> f64 {
        let Some(link) = self.links.get(unknown) else {
            return law.map_or(self.speed, |law| self.evaluate(setting, x, law));
        };
        let trace = link.trace(link.side());
        let with_slope =
            |slope: f64| trace.value + (slope - trace.slope) / link.pull(setting, link.side());
        match link.rule {
            Rule::Value => self.given(setting, x, unknown),
            Rule::Slope => with_slope(self.given(setting, x, unknown)),
            Rule::Level => with_slope(0.0),
            Rule::Trace | Rule::Inflow | Rule::Matched => trace.value,
        }
    }

    /// A field's flux along x relative to the joint, as one side has it.
    fn flux(
        &self,
        setting: &Setting,
        link: usize,
        side: Side,
        fluxes: &mut Fluxes,
    ) -> Result<f64, Fault> {
        let (value, link) = (self.value(link), &self.links[link]);
        let (Some(face), inside) = (&self.faces[side], link.trace(side)) else {
            return Ok(0.0);
        };
        let carry = [self.medium_velocity - self.speed];
        let site = Site {
            sample: face.residents.sample(setting, &face.x, &face.table),
            field: link.field,
            carry: (self.has_carry && !setting.model.fields[link.field].is_steady())
                .then_some(&carry),
        };
        let mut values = [[value]; 2];
        values[side] = [inside.value];
        // With its slope given, the flux is exactly that of the end's own value, so that a speed law can cancel it.
        let (has_slope, reach) = (
            link.rule == Rule::Slope,
            [2.0 * inside.width / setting.penalty()],
        );
        let sides = Sides {
            values: [&values[0], &values[1]],
            widths: (has_slope || setting.is_staggered()).then_some(&reach),
            spans: (!has_slope).then_some([&values[0], &values[1]]),
            centres: None,
        };
        let mut flux = [0.0];
        fluxes.through_edges(setting, &site, &sides, &mut flux)?;
        Ok(flux[0])
    }

    /// The flux along x that a link's `inflow` gives.
    fn given_flux(&self, setting: &Setting, x: f64, link: usize) -> f64 {
        self.links[link].side().outward() * self.given(setting, x, link)
    }

    /// By how much an unknown's equation is missed.
    fn miss(
        &self,
        setting: &Setting,
        x: f64,
        law: Option<&Function>,
        unknown: usize,
        fluxes: &mut Fluxes,
    ) -> Result<f64, Fault> {
        let mut flux = |side: Side| self.flux(setting, unknown, side, fluxes);
        let miss = match self.links.get(unknown) {
            None => self.speed - self.assignment(setting, x, law, unknown),
            Some(link) if link.rule == Rule::Inflow => {
                flux(link.side())? - self.given_flux(setting, x, unknown)
            }
            Some(link) if link.rule == Rule::Matched => flux(Side::Left)? - flux(Side::Right)?,
            Some(_) => self.value(unknown) - self.assignment(setting, x, law, unknown),
        };
        Fault::unless_finite(CONDITION, &[miss], &[x]).map(|()| miss)
    }

    fn find_flux(
        &mut self,
        setting: &Setting,
        x: f64,
        index: usize,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        let link = &self.links[index];
        let flux = match link.rule {
            _ if self.is_on_axis && setting.model.fields[link.field].geometry.is_radial() => 0.0,
            Rule::Level => 0.0,
            Rule::Inflow | Rule::Trace => self.given_flux(setting, x, index),
            Rule::Value | Rule::Slope => self.flux(setting, index, link.side(), fluxes)?,
            Rule::Matched => {
                0.5 * (self.flux(setting, index, Side::Left, fluxes)?
                    + self.flux(setting, index, Side::Right, fluxes)?)
            }
        };
        let flux_size = fluxes.typical_flux(setting, link.field, 0, link.trace(link.side()).width);
        (self.links[index].flux, self.links[index].flux_size) = (flux, flux_size);
        Fault::unless_finite("the flux through an end", &[flux], &[x])
    }
}

const CONDITION: &str = "a field or a condition at an end";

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
                rule: link.choose_rule(setting, has_carry, is_on_axis),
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
            state,
            assigned: Vec::new(),
            solved: Vec::new(),
            newton: Newton::default(),
        };
        joint.order_unknowns(setting);
        joint
    }

    fn law<'a>(&self, setting: &'a Setting) -> Option<&'a Function> {
        setting.model.boundaries[self.boundary?].law.function()
    }

    /// Puts each explicit rule after all that it uses. Newton's method takes the others, and one from
    /// every circle.
    fn order_unknowns(&mut self, setting: &Setting) {
        let (links, law) = (&self.state.links, self.law(setting));
        let formula = |unknown: usize| match links.get(unknown) {
            Some(link) => link
                .condition(setting)
                .and_then(End::given)
                .filter(|_| matches!(link.rule, Rule::Value | Rule::Slope)),
            None => law,
        };
        let uses = |unknown: usize, other: usize| {
            let names = |link: &Link| [Variable::Field(link.field), Variable::Slope(link.field)];
            let names = links.get(other).map(names).into_iter().flatten();
            formula(unknown).is_some_and(|formula| names.into_iter().any(|name| formula.uses(name)))
        };
        let is_implicit = |&unknown: &usize| {
            links
                .get(unknown)
                .is_some_and(|link| matches!(link.rule, Rule::Inflow | Rule::Matched))
        };
        let mut waiting: Vec<usize>;
        (self.solved, waiting) =
            (0..links.len() + usize::from(law.is_some())).partition(is_implicit);
        while !waiting.is_empty() {
            match waiting
                .iter()
                .position(|&unknown| waiting.iter().all(|&other| !uses(unknown, other)))
            {
                Some(ready) => self.assigned.push(waiting.remove(ready)),
                None => self.solved.push(waiting.remove(0)),
            }
        }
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

    /// Where Newton's method starts. The cells' own values are close, and lie by the root that is meant.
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
            may_idle: true,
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
        let (x, law) = (self.x, self.law(setting));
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
            solved
                .iter()
                .zip(values)
                .for_each(|(&unknown, &value)| state.set(setting, unknown, value));
            for &unknown in &*assigned {
                let value = state.assignment(setting, x, law, unknown);
                let what = if unknown < state.links.len() {
                    CONDITION
                } else {
                    "the speed of an end"
                };
                Fault::unless_finite(what, &[value], &[x])?;
                state.set(setting, unknown, value);
            }
            for (miss, &unknown) in misses.iter_mut().zip(&*solved) {
                *miss = state.miss(setting, x, law, unknown, fluxes)?;
            }
            Ok(())
        });
        outcome.map_err(|unsolved| match unsolved {
            Unsolved::Fault(fault) => fault,
            Unsolved::Singular => {
                Fault::out_of_range("the conditions leave a value or a speed undetermined", x)
            }
            Unsolved::Diverged => Fault::out_of_range("no values meet the conditions", x),
        })?;
        (0..state.links.len()).try_for_each(|link| state.find_flux(setting, x, link, fluxes))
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
