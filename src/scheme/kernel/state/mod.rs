//! What the state holds, and how the fields and the scalars follow from it.

mod amounts;
mod datum;
mod layout;
mod obstacle;
mod scalars;
mod storage;

pub(super) use obstacle::Obstacles;
pub(super) use scalars::{Asked, ScalarState};
pub(super) use storage::Inversion;
