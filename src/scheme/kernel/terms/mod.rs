//! The terms of the equations within a zone: slopes, fluxes, sources, and the balance of them.

mod balance;
mod edges;
mod flux;
mod kirchhoff;
mod layers;
mod limiter;
mod riemann;
mod splitting;
mod waves;

pub(super) use self::waves::no_waves;
pub(super) use edges::Trace;
pub(super) use flux::{Fluxes, Pointwise, Sides, Site};
pub(super) use layers::Layers;
pub(super) use riemann::{Riemann, Wave, Waves};
