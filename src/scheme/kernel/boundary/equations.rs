//! The equations at a zone boundary.
//!
//! The unknowns are each field's value û and the zone boundary's speed. Every condition is an
//! equation in those, in the slopes q̂ = u_x + n·p(p + 1)(û - u)/h and in the fluxes.

use std::sync::Arc;

use super::tie::Tie;
use crate::formula::{Points, Variable};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::{Branch, Conditions, End, Equation, Function, Law};
use crate::scheme::kernel::mesh::Table;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Trace;
use crate::scheme::kernel::terms::{Fluxes, Sides, Site};

/// The fields that meet at a zone boundary.
#[derive(Clone)]
pub struct Meeting {
    pub conditions: Arc<Conditions>,
    pub speed: f64,
    pub medium_velocity: f64,
    /// By how much its law is missed for each unit of speed.
    pub lag: f64,
    /// Whether the amount jumps between mush and a pure phase here, so that only that can advance.
    pub overruns_mush: bool,
    pub links: Vec<Link>,
    /// What the coefficients of the zone on each side see.
    pub faces: [Option<Face>; 2],
    /// What conditions see: every field from either side, in the model's order.
    pub both: Table,
    /// Whether the medium or the zone boundary moves relative to the other.
    pub has_carry: bool,
    pub is_on_axis: bool,
}

#[derive(Clone)]
pub struct Face {
    pub branch: Arc<Branch>,
    pub table: Table,
    /// A hair inside the zone, so that a coefficient that jumps here is taken by side.
    pub x: [f64; 1],
}

/// One field at a zone boundary.
#[derive(Clone)]
pub struct Link {
    pub field: usize,
    pub rule: Rule,
    /// Whether it shares its conditions with another field, so that its own may be settled by that.
    pub is_paired: bool,
    /// At an end of a field of the fourth order.
    pub tie: Option<Tie>,
    /// Its unknown, as it was last set.
    pub unknown: f64,
    /// On each side where it lives: its row in that zone, and its trace.
    pub ports: [Option<(usize, Trace)>; 2],
    pub flux: f64,
    pub flux_size: f64,
    /// If it is held on a threshold here, the flux as each side has it.
    pub sides: Option<[f64; 2]>,
    /// If it has a shock here, the value that each side should have.
    pub beside: Option<[f64; 2]>,
}

/// What settles a field's value at a zone boundary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// Its condition there.
    Value,
    Slope,
    Inflow,
    Condition,
    /// Nothing crosses, and so the slope is zero.
    Level,
    /// With no diffusion an inflow says nothing of the value, which is that of the cell.
    Trace,
    /// It takes no condition, so it has the cell's value, and the flux that follows from that.
    Open,
    /// The wave that leaves is as it is in the cell.
    Leaving,
    /// It passes through, with the same flux on both sides.
    Matched,
    /// Its flux has the same form on both sides, so that comes to the same slope.
    Smooth,
}

impl Link {
    /// The side of the zone boundary on which it lives; the left, if it passes through.
    pub fn side(&self) -> Side {
        if self.ports[Side::Left].is_some() {
            Side::Left
        } else {
            Side::Right
        }
    }

    pub fn trace(&self, side: Side) -> Trace {
        self.ports[side].map(|(_, trace)| trace).unwrap_or_default()
    }

    /// The value from which its unknown is measured.
    pub fn origin(&self) -> f64 {
        match self.rule {
            Rule::Condition => self.trace(self.side()).value,
            _ => 0.0,
        }
    }

    /// How much the slope seen from one side rises with û.
    pub fn pull(&self, setting: &Setting, side: Side) -> f64 {
        side.opposite().outward() * setting.penalty() / self.trace(side).width
    }
}

impl Meeting {
    /// A link's equation on one side, if it lives there.
    pub fn equation(&self, link: &Link, side: Side) -> Option<&Equation> {
        Some(&self.faces[side].as_ref()?.branch.equations[link.ports[side]?.0])
    }

    pub fn rule_for(&self, setting: &Setting, link: usize) -> Rule {
        let link = &self.links[link];
        if self.conditions.is_shock && setting.shock_field == Some(link.field) {
            return Rule::Trace;
        }
        let Some(field) = self.equation(link, link.side()) else {
            return Rule::Trace;
        };
        let (mut nature, is_breakpoint) = (field.nature, self.conditions.is_breakpoint());
        let is_mush = |side| {
            self.equation(link, side)
                .is_some_and(|own| own.mush.is_some())
        };
        if Side::BOTH.into_iter().any(is_mush) {
            (nature.diffuses, nature.only_spreads) = (true, false);
        }
        let is_advected = !nature.only_spreads
            || field.fourth_order.is_some()
            || (self.has_carry && field.is_conserved());
        let is_foreign = |used: Variable| match used {
            Variable::Field(other) | Variable::Slope(other) => other != link.field,
            _ => used == Variable::X,
        };
        let is_uniform = field
            .flux_coefficients()
            .iter()
            .all(|coefficient| coefficient.formula().is_some() && !coefficient.names(is_foreign));
        let is_seam = setting.model.is_periodic && self.conditions.boundary.is_some();
        let is_open = |field: &Equation| field.is_open[link.side().opposite()];
        let partner = field.wave_partner.map(|own| &setting.model.fields[own]);
        match &self.conditions.ends[link.field] {
            None if partner.is_some() => Rule::Open,
            None if is_seam && is_uniform && setting.shock_field == Some(link.field) => Rule::Open,
            None if is_breakpoint && nature.diffuses && !is_advected && is_uniform => Rule::Smooth,
            None => Rule::Matched,
            Some(End::Value(_)) => Rule::Value,
            _ if self.is_on_axis && field.geometry.is_radial() => {
                if nature.diffuses {
                    Rule::Level
                } else {
                    Rule::Trace
                }
            }
            _ if is_open(field) && partner.is_none_or(is_open) => Rule::Open,
            _ if is_open(field) => Rule::Leaving,
            Some(End::Slope(_)) => Rule::Slope,
            Some(End::Condition(_)) => Rule::Condition,
            _ if !nature.diffuses && partner.is_none() => Rule::Trace,
            Some(End::Inflow(inflow)) if inflow.is_zero() && !is_advected => Rule::Level,
            Some(_) => Rule::Inflow,
        }
    }
    pub fn evaluate(&self, setting: &Setting, x: f64, function: &Function) -> f64 {
        function.value(&Points {
            own_speed: self.speed,
            ..setting.points(
                &[x],
                [&self.both.values, &self.both.slopes],
                &self.conditions.reads,
            )
        })
    }

    /// The speed that the law gives, or by how much its equation is missed.
    pub fn of_law(&self, setting: &Setting, x: f64) -> f64 {
        let Some(law) = self.conditions.law.function() else {
            return self.speed;
        };
        let phase =
            |side: Side| Some(self.faces[side].as_ref()?.branch.phases[self.conditions.threshold?]);
        // A zone that is full carries no amount in its own fluxes.
        let swept = |link: &Link, side: Side| {
            let filled = self
                .equation(link, side)
                .and_then(|own| own.filled.as_ref());
            let face = filled.zip(self.faces[side].as_ref());
            face.map_or(0.0, |(filled, face)| {
                self.speed * filled.value(&setting.model.points(setting.t, &face.x, &[]))
            })
        };
        let balance = |link: &Link| {
            link.sides
                .map(|sides| Side::BOTH.map(|side| sides[side] - swept(link, side)))
        };
        let miss = match self.links.iter().find_map(balance) {
            // What is left over at the edge spreads the zone that lies above.
            Some([left, right]) if phase(Side::Left) > phase(Side::Right) => left - right,
            Some([left, right]) => right - left,
            None => self.evaluate(setting, x, law),
        };
        miss - self.lag * self.speed
    }

    /// Whether it holds a field on a threshold, and moves so that the fluxes balance.
    pub fn is_balanced(&self) -> bool {
        self.conditions.threshold.is_some() && self.conditions.ends.iter().any(Option::is_some)
    }

    /// A field's value or slope, as a condition here would see it.
    pub fn probe(&self, setting: &Setting, x: f64, of: Variable) -> f64 {
        self.evaluate(setting, x, &Function::Formula(of.into()))
    }

    /// The value that a link's condition gives.
    fn given(&self, setting: &Setting, x: f64, link: usize) -> f64 {
        let given = self.conditions.ends[self.links[link].field]
            .as_ref()
            .and_then(End::given);
        given.map_or(0.0, |given| self.evaluate(setting, x, given))
    }

    pub fn value(&self, link: usize) -> f64 {
        self.both.values[self.links[link].field]
    }

    /// That of a link, as one side has it.
    pub fn slope(&self, link: usize, side: Side) -> f64 {
        let port = self.faces[side].as_ref().zip(self.links[link].ports[side]);
        port.map_or(0.0, |(face, (row, _))| face.table.slopes[row])
    }

    /// Sets û, with the slopes that follow from it. Past the last link, it sets the speed. For a
    /// [`Rule::Condition`] it is given û less the trace, so that a slope in a sliver keeps its digits.
    fn set(&mut self, setting: &Setting, unknown: usize, value: f64) {
        let Some(link) = self.links.get_mut(unknown) else {
            return self.speed = value;
        };
        link.unknown = value;
        let (link, gain) = (
            &self.links[unknown],
            self.slope_from_partner(setting, unknown),
        );
        let origin = link.origin();
        let (excess, value) = (value, origin + value);
        let (mut slopes, mut sides) = (0.0, 0.0);
        for side in Side::BOTH {
            if let (Some((row, trace)), Some(face)) = (link.ports[side], &mut self.faces[side]) {
                let slope = trace.slope
                    + gain
                    + link.pull(setting, side) * (excess - (trace.value - origin));
                // A field that does not diffuse may jump here, and a side's coefficients see its
                // own side.
                let equation = &face.branch.equations[row];
                let is_at_end = self.conditions.ends[link.field].is_some();
                let seen =
                    if equation.nature.diffuses || (equation.wave_partner.is_some() && is_at_end) {
                        value
                    } else {
                        trace.own
                    };
                (face.table.values[row], face.table.slopes[row]) = (seen, slope);
                (slopes, sides) = (slopes + slope, sides + 1.0);
            }
        }
        (self.both.values[link.field], self.both.slopes[link.field]) = (value, slopes / sides);
        if let Some(Tie::Partner { field }) = link.tie {
            self.set(setting, field, self.links[field].unknown);
        }
    }

    /// The value that an explicit rule gives to an unknown.
    fn assignment(&self, setting: &Setting, x: f64, unknown: usize) -> f64 {
        let Some(link) = self.links.get(unknown) else {
            return self.of_law(setting, x);
        };
        let trace = link.trace(link.side());
        let own_slope = trace.slope + self.slope_from_partner(setting, unknown);
        let with_slope =
            |slope: f64| trace.value + (slope - own_slope) / link.pull(setting, link.side());
        match link.rule {
            Rule::Value => self.given(setting, x, unknown),
            Rule::Slope => with_slope(self.given(setting, x, unknown)),
            Rule::Level => with_slope(0.0),
            Rule::Smooth => {
                let (right, [left_pull, right_pull]) = (
                    link.trace(Side::Right),
                    Side::BOTH.map(|side| link.pull(setting, side)),
                );
                trace.value
                    + (right.slope - trace.slope + right_pull * (trace.value - right.value))
                        / (left_pull - right_pull)
            }
            _ => trace.value,
        }
    }

    /// A field's flux along x relative to the zone boundary, as one side has it. It is taken
    /// `upwind`, or else wholly at û if the field diffuses.
    fn flux(
        &self,
        setting: &Setting,
        (link, side): (usize, Side),
        upwind: bool,
        fluxes: &mut Fluxes,
    ) -> Result<f64, Fault> {
        let (value, link) = (self.value(link), &self.links[link]);
        let (Some(face), Some((row, inside))) = (&self.faces[side], link.ports[side]) else {
            return Ok(0.0);
        };
        if face.branch.equations[row].wave_partner.is_some() {
            return self.wave_flux(setting, link);
        }
        if face.branch.equations[row].rests
            && let Some([_, melted]) = self.wedge(setting).filter(|_| link.rule == Rule::Value)
        {
            return Ok(melted + self.swept_up(link, side));
        }
        let carry = [self.medium_velocity - self.speed];
        let sample = face.table.sample(setting, &face.branch, &face.x);
        let site = Site::new(sample, &face.branch, row, self.has_carry.then_some(&carry));
        if let Some(mush) = &site.equation.mush {
            return self.flux_in_mush(setting, (link, side), &site, mush, fluxes);
        }
        // At a margin, the waves in the field leave through the edge far faster than it spreads.
        if !upwind && site.equation.nature.diffuses && self.margin(setting).is_none() {
            return fluxes.central(&site);
        }
        let mut values = [[value]; 2];
        values[side] = [inside.value];
        // As far as diffusion allows, the flux is that of the end's own value, so that a speed law
        // can cancel it.
        let (has_slope, reach) = (
            matches!(link.rule, Rule::Slope | Rule::Condition),
            [2.0 * inside.width / setting.penalty()],
        );
        let is_held = link.rule == Rule::Value || self.conditions.threshold.is_some();
        let is_central = has_slope || setting.is_staggered() || (is_held && self.has_carry);
        let sides = Sides {
            values: [&values[0], &values[1]],
            widths: is_central.then_some(&reach),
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
        unknown: usize,
        fluxes: &mut Fluxes,
    ) -> Result<f64, Fault> {
        // On a threshold, what the edge sweeps up must not move the level through the cells' errors.
        let upwind = self.conditions.threshold.is_none();
        let latent = || self.links.iter().position(|link| link.rule == Rule::Value);
        let link = if unknown < self.links.len() {
            unknown
        } else {
            latent().unwrap_or_default()
        };
        let mut flux = |side: Side| self.flux(setting, (link, side), upwind, fluxes);
        let miss = match self.links.get(unknown) {
            None if !upwind => flux(Side::Left)? - flux(Side::Right)?,
            None if matches!(self.conditions.law, Law::Condition(_)) => self.of_law(setting, x),
            None => self.speed - self.of_law(setting, x),
            Some(link) if link.rule == Rule::Condition => self.given(setting, x, unknown),
            Some(link) if link.rule == Rule::Inflow => {
                flux(link.side())? - self.given_flux(setting, x, unknown)
            }
            Some(link) if link.rule == Rule::Leaving => {
                self.change_in_leaving_wave(setting, link)?
            }
            Some(link) if link.rule == Rule::Matched => flux(Side::Left)? - flux(Side::Right)?,
            Some(_) => self.value(unknown) - self.assignment(setting, x, unknown),
        };
        Fault::unless_finite(CONDITION, &[miss], &[x]).map(|()| miss)
    }

    /// Gives the `solved` unknowns these `values` and assigns the others, and finds the misses of
    /// the first.
    pub fn misses(
        &mut self,
        setting: &Setting,
        x: f64,
        [assigned, solved]: [&[usize]; 2],
        values: &[f64],
        fluxes: &mut Fluxes,
        misses: &mut [f64],
    ) -> Result<(), Fault> {
        solved
            .iter()
            .zip(values)
            .for_each(|(&unknown, &value)| self.set(setting, unknown, value));
        for &unknown in assigned {
            let value = self.assignment(setting, x, unknown);
            let what = if unknown < self.links.len() {
                CONDITION
            } else {
                "the speed of an end"
            };
            Fault::unless_finite(what, &[value], &[x])?;
            self.set(setting, unknown, value);
        }
        for (miss, &unknown) in misses.iter_mut().zip(solved) {
            *miss = self.miss(setting, x, unknown, fluxes)?;
        }
        Ok(())
    }

    pub fn find_flux(
        &mut self,
        setting: &Setting,
        x: f64,
        index: usize,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        if self.is_balanced() && self.links[index].rule == Rule::Value {
            let [left, right] =
                Side::BOTH.map(|side| self.flux(setting, (index, side), false, fluxes));
            self.links[index].sides = Some([left?, right?]);
        }
        let link = &self.links[index];
        let flux = match link.rule {
            _ if link.beside.is_some() => link.flux,
            _ if link.sides.is_some() => 0.5 * link.sides.iter().flatten().sum::<f64>(),
            _ if self.is_on_axis && setting.model.fields[link.field].geometry.is_radial() => 0.0,
            Rule::Level => 0.0,
            Rule::Inflow | Rule::Trace => self.given_flux(setting, x, index),
            Rule::Value | Rule::Slope | Rule::Condition | Rule::Open | Rule::Leaving => {
                self.flux(setting, (index, link.side()), true, fluxes)?
            }
            Rule::Matched | Rule::Smooth => {
                let [left, right] =
                    Side::BOTH.map(|side| self.flux(setting, (index, side), true, fluxes));
                0.5 * (left? + right?)
            }
        };
        let flux_size = fluxes.typical_flux(setting, link.field, 0, link.trace(link.side()).width);
        (self.links[index].flux, self.links[index].flux_size) = (flux, flux_size);
        Fault::unless_finite("the flux through an end", &[flux], &[x])
    }
}

const CONDITION: &str = "a field or a condition at an end";
