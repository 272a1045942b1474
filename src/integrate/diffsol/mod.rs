//! The adapter to [diffsol](https://docs.rs/diffsol), for driving a system through diffsol's own
//! API.
//!
//! Wrap a system in [`Equations`], and give implicit methods [`BandSolver`] as their linear solver.
//! The equations have no mass matrix, and diffsol's own `mass()` on a BDF solver panics for any
//! such; do not call it. diffsol is re-exported as [`api`], so that the versions match.

mod equations;
mod horizon;
mod matrix;
mod stepper;
mod tableaux;

pub use ::diffsol as api;
pub use equations::{Equations, Part, Reset};
pub use matrix::{BandMatrix, BandSolver};
pub(crate) use stepper::{Kind, run};

type State = ::diffsol::NalgebraVec<f64>;

fn slice(vector: &State) -> &[f64] {
    ::diffsol::VectorCommon::inner(vector).as_slice()
}

fn slice_mut(vector: &mut State) -> &mut [f64] {
    ::diffsol::Vector::inner_mut(vector).as_mut_slice()
}
