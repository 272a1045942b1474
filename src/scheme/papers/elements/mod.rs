//! The finite-element conservation method of Baines, Hubbard and Jimack (2005), on intervals and
//! triangles.
//!
//! Each linear basis function φ keeps its share of the mass, c = ∫φu. The state is the mesh and
//! θ/θ0, and
//!
//! ```text
//! M U = c,     ∫u ∇φ·∇ψ = -∫∇φ·(D∇u - a u) + ∫φS - c θ'/θ,     M V = ∫φ ∇ψ
//! ```
//!
//! give in turn the field, a potential for the velocity, and the velocity of the nodes. M is the
//! mass matrix.
//!
//! U is set to zero on a front after its solve. Left to hold weakly, as published, the front
//! converges at order 1.6 rather than 2. The masses c are untouched, so they are still conserved.

mod assembly;
mod interval;
mod plane;

pub(super) use interval::Interval;
pub(super) use plane::Plane;
