//! One positive field on a mesh that follows its mass: sharp and absorbing fronts.
//!
//! Each cell keeps its share of the total mass θ, so the state is the cell sizes and θ, and the field follows
//! from them. [`law`] holds the node velocity; the schemes differ in how they find the field and its slope.

mod data;
mod law;
mod nodal;
mod spectral;
mod staggered;

pub(super) use data::at_nodes as data_at_nodes;
pub(super) use nodal::Nodal;
pub(super) use spectral::Spectral;
pub(super) use staggered::Staggered;

/// Sizes are positive, so their errors are held relative until they have shrunk by this factor.
const SMALLEST_CELL: f64 = 1e-4;
