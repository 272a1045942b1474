//! What a scheme may offer to the dedicated steppers, beyond its right-hand side.

use super::{Fault, OdeSystem};

pub(crate) trait Steppable: OdeSystem {
    /// See [`Structure::costs`](super::Structure::costs).
    fn costs(&self) -> [f64; 2] {
        self.structure().costs()
    }
    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        None
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        None
    }
}

impl Steppable for &mut dyn OdeSystem {}

/// The motion of a row of cells at one instant, measured in swept volume.
#[derive(Clone, Debug)]
pub(crate) struct Flow {
    /// The volume that each node sweeps per unit time, positive to the right.
    pub velocity: Vec<f64>,
    /// How fast that changes with the relative size of the neighbouring cells: diffusivity over distance.
    pub stiffness: Vec<f64>,
    /// The rate of change of the whole state.
    pub rates: Vec<f64>,
}

/// A system whose state is the volumes of a row of cells, then any number of positive masses,
/// and last, unless the first node is pinned, the volume that this node has swept.
pub(crate) trait MeshFlow {
    /// The number of volumes in the state.
    fn cells(&self) -> usize;

    /// Whether the first and the last node stay where they are.
    fn pinned(&self) -> [bool; 2];

    fn flow(&mut self, t: f64, y: &[f64], flow: &mut Flow) -> Result<(), Fault>;
}

/// Factors on the two parts of a right-hand side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub diffusion: f64,
    pub source: f64,
}

impl Weights {
    pub const WHOLE: Self = Self {
        diffusion: 1.0,
        source: 1.0,
    };
}

/// A system on a uniformly dilating domain, whose diffusion and source can be weighted apart.
pub(crate) trait Dilating {
    fn dilation(&self, t: f64) -> Result<f64, Fault>;

    /// Sets the weights for the right-hand sides and Jacobians that follow.
    fn weigh(&mut self, weights: Weights);
}
