//! Where a system's Jacobians come from.

use crate::ode::{Differences, Fault, Jacobian, Nonlocal, Residual, StateLayout, Structure};
use crate::scheme::Discretisation;

#[derive(Clone)]
pub(super) enum Linearisation {
    /// Of whole right-hand sides.
    Differences(Box<Differences>),
    /// The scheme assembles them cell by cell.
    Assembled(Structure),
}

impl Linearisation {
    pub fn new(
        scheme: &mut dyn Discretisation,
        t: f64,
        layout: &StateLayout,
    ) -> Result<Self, Fault> {
        if let Some(elements) = &layout.elements {
            return Ok(Self::Assembled(Structure::of_elements(elements)));
        }
        let rates = |y: &_, nonlocal: &mut _, dydt: &mut _| scheme.rates(t, y, nonlocal, dydt);
        Ok(Self::Differences(Differences::new(layout, rates)?.into()))
    }

    pub fn structure(&self) -> &Structure {
        match self {
            Self::Differences(differences) => differences.structure(),
            Self::Assembled(structure) => structure,
        }
    }

    /// How many right-hand sides a Jacobian costs.
    pub fn evaluations(&self) -> usize {
        /// Measured, at degrees 4 to 7.
        const OF_ASSEMBLY: usize = 14;
        match self {
            Self::Differences(differences) => differences.evaluations(),
            Self::Assembled(_) => OF_ASSEMBLY,
        }
    }

    /// The equations of a `scheme` at the time `t`.
    pub fn of<'a>(&'a mut self, scheme: &'a mut dyn Discretisation, t: f64) -> Equations<'a> {
        Equations {
            linearisation: self,
            scheme,
            t,
            held: (&[], &[]),
            evaluations: 0.0,
        }
    }
}

pub(super) struct Equations<'a> {
    linearisation: &'a mut Linearisation,
    scheme: &'a mut dyn Discretisation,
    t: f64,
    /// Some algebraic components whose equations give way, and a state whose values they keep.
    pub held: (&'a [usize], &'a [f64]),
    /// How many right-hand sides it has cost.
    pub evaluations: f64,
}

fn hold((slots, values): (&[usize], &[f64]), y: &[f64], out: &mut [f64]) {
    slots
        .iter()
        .for_each(|&slot| out[slot] = values[slot] - y[slot]);
}

impl Residual for Equations<'_> {
    fn evaluate(&mut self, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        self.evaluations += 1.0;
        self.scheme
            .rates(self.t, y, &mut Nonlocal::default(), out)?;
        hold(self.held, y, out);
        Ok(())
    }

    fn structure(&self) -> &Structure {
        self.linearisation.structure()
    }

    fn jacobian(&mut self, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.evaluations += self.linearisation.evaluations() as f64;
        let Linearisation::Differences(differences) = self.linearisation else {
            return self.scheme.assemble(self.t, y, jacobian);
        };
        differences.jacobian(y, jacobian, |y, nonlocal, out| {
            self.scheme.rates(self.t, y, nonlocal, out)?;
            hold(self.held, y, out);
            Ok(())
        })
    }
}
