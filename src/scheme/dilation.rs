//! A medium that stretches uniformly about the left end.

use crate::numerics::is_positive;
use crate::ode::Fault;
use crate::problem::{Function, Medium, Model};

#[derive(Clone, Copy)]
pub(super) struct Dilation {
    /// It is kept, so that a change of parameters during a run leaves the start as it was.
    starting_factor: f64,
}

fn factor(model: &Model) -> Option<&Function> {
    if let Medium::Dilating(factor) = &model.medium {
        Some(factor)
    } else {
        None
    }
}

impl Dilation {
    pub fn new(model: &Model) -> Self {
        let at_start = model.points(model.span[0], &[], &[]);
        Self {
            starting_factor: factor(model).map_or(1.0, |factor| factor.value(&at_start)),
        }
    }

    /// The factor by which the medium has stretched since the start.
    pub fn stretch(self, model: &Model, t: f64) -> Result<f64, Fault> {
        let now = model.points(t, &[], &[]);
        match factor(model).map_or(1.0, |factor| factor.value(&now) / self.starting_factor) {
            stretch if is_positive(stretch) => Ok(stretch),
            _ => Err(Fault::OutOfRange {
                what: "the dilation is no longer a positive number",
                x: None,
            }),
        }
    }

    /// The slope of the medium's velocity.
    pub fn rate(model: &Model, t: f64) -> f64 {
        let now = model.points(t, &[], &[]);
        factor(model).map_or(0.0, |factor| {
            factor.rate(&now, model.duration()) / factor.value(&now)
        })
    }
}
