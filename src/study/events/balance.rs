//! Checks each field's mass against what has flowed in.
//!
//! Where the problem itself says what enters, that is integrated here, whatever the scheme makes of it.
//! Otherwise it is what the steps have brought, and the check is on all that happens between them.

use std::sync::Arc;

use crate::integrate::{Event, Run, Step};
use crate::numerics::geometry::Side;
use crate::numerics::legendre::gauss_legendre;
use crate::numerics::quadrature::Rule;
use crate::ode::Fault;
use crate::problem::{End, Equation, Model};
use crate::scheme::System;
use crate::solution::Imbalance;

#[derive(Clone)]
pub(in crate::study) struct Balance {
    model: Arc<Model>,
    accounts: Vec<Account>,
    rule: Rule,
}

#[derive(Clone)]
struct Account {
    field: usize,
    /// Whether nothing enters but a given inflow through ends at rest.
    is_given: bool,
    /// The mass that it should have, and that which it has.
    due: f64,
    mass: f64,
    /// Its first mass, with all that has flowed either way.
    turnover: f64,
}

/// Whether the problem says what enters a field without reference to the solution.
fn is_given(model: &Model, field: &Equation) -> bool {
    let is_known = |side: Side| match &field.ends[side] {
        _ if field.is_open[side] => false,
        End::Inflow(inflow) if inflow.is_zero() => true,
        End::Inflow(inflow) => {
            let is_explicit = !inflow.is_opaque() && !inflow.names(|used| !used.is_given());
            is_explicit && !model.boundary_moves(field.between[side])
        }
        other => matches!(other, End::SharpFront),
    };
    field.source.is_zero() && field.minimum.is_none() && Side::BOTH.into_iter().all(is_known)
}

impl Balance {
    pub fn new(model: &Arc<Model>, run: &mut Run<System>) -> Result<Self, Fault> {
        /// As many as the stages of the most exact stepper.
        const POINTS: usize = 7;
        let (system, t, y) = run.now();
        let account = |(field, &mass): (usize, &f64)| Account {
            field,
            is_given: is_given(model, &model.fields[field]),
            due: mass,
            mass,
            turnover: mass.abs(),
        };
        let accounts = system.read(t, y)?.masses().iter().enumerate().map(account);
        let is_kept = |own: &Account| {
            let field = &model.fields[own.field];
            let sets_fields = model.events.iter().any(|event| !event.fields.is_empty());
            let may_be_set = model.values_set_to(own.field).next().is_some()
                || (sets_fields && field.storage().is_some());
            let is_far = Side::BOTH
                .into_iter()
                .any(|side| model.is_far(own.field, side));
            field.is_conserved() && !may_be_set && !is_far
        };
        let accounts = Vec::from_iter(accounts.filter(is_kept));
        let has_inflow = |own: &Account| {
            own.is_given
                && !Side::BOTH
                    .into_iter()
                    .all(|side| model.fields[own.field].is_closed(side))
        };
        let rule = if accounts.iter().any(has_inflow) {
            gauss_legendre(POINTS)
        } else {
            Vec::new()
        };
        Ok(Self {
            model: model.clone(),
            accounts,
            rule,
        })
    }

    /// For each field that has a mass to keep.
    pub fn imbalances(&self) -> Vec<Imbalance> {
        let imbalance = |own: &Account| Imbalance {
            field: own.field,
            excess: own.mass - own.due,
            turnover: own.turnover,
        };
        self.accounts.iter().map(imbalance).collect()
    }
}

impl Event<System> for Balance {
    fn follow(&mut self, system: &mut System, step: &Step) -> Result<(), Fault> {
        let [from, to] = step.times();
        system.read(to, step.after)?;
        let (model, masses) = (system.model(), system.last_reading().masses());
        for account in &mut self.accounts {
            let (field, mass) = (&self.model.fields[account.field], masses[account.field]);
            let inflow = |side: Side, t: f64| {
                let x = [self.model.home(account.field)[side]];
                let given = field.ends[side].given();
                given.map_or(0.0, |given| {
                    model.geometry.area(x[0]) * given.value(&model.points(t, &x, &[]))
                })
            };
            let entered = |&(share, weight): &(f64, f64)| {
                let t = from + share * (to - from);
                weight * step.length() * (inflow(Side::Left, t) + inflow(Side::Right, t))
            };
            let flow = match account.is_given {
                true => self.rule.iter().map(entered).sum(),
                false => mass - account.mass,
            };
            (account.due, account.mass) = (account.due + flow, mass);
            account.turnover += flow.abs();
        }
        Ok(())
    }

    fn resume(&mut self, run: &mut Run<System>) -> Result<(), Fault> {
        let (system, t, y) = run.now();
        let reading = system.read(t, y)?;
        // What a region holds as it closes goes with it, and so does its inflow.
        let has_closed = |own: &Account| {
            self.model.fields[own.field]
                .regions()
                .any(|region| reading.widths[region] == 0.0)
        };
        self.accounts.retain(|own| !has_closed(own));
        self.accounts
            .iter_mut()
            .for_each(|own| own.mass = reading.masses()[own.field]);
        Ok(())
    }
}
