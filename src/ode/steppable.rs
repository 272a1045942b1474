//! What a scheme may offer to the dedicated steppers, beyond its right-hand side.

use super::{Fault, Jacobian, OdeSystem};

/// Rough costs, in units of about 15 ns. Limits on work count these rather than seconds, so that
/// results do not depend on the machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    /// A right-hand side, and a residual, each with the linear solve that follows it.
    pub rhs: f64,
    pub residual: f64,
    /// A right-hand side under an explicit method, which solves nothing.
    pub explicit_rhs: f64,
    pub jacobian: f64,
    pub factors: f64,
}

/// A system may have *algebraic* components, which its right-hand side solves for. A stepper that
/// can, carries them at the end of its state instead, and calls the residual.
pub(crate) trait Steppable: OdeSystem {
    fn costs(&self) -> Costs {
        self.structure().costs(None, 0.0, None)
    }

    /// The state with its algebraic components.
    fn completed(&mut self, _t: f64, y: &[f64]) -> Result<Vec<f64>, Fault> {
        Ok(y.into())
    }

    /// The rates, and then by how much the algebraic components miss their equations.
    fn residual(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> Result<(), Fault> {
        self.rhs(t, y, out)
    }

    fn residual_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        jacobian: &mut Jacobian,
    ) -> Result<(), Fault> {
        jacobian.clear();
        self.jacobian(t, y, jacobian)
    }

    /// Takes note of a completed state that a stepper has accepted, so as not to solve for it
    /// again.
    fn adopt(&mut self, _t: f64, _y: &[f64]) {}

    /// The error that a step may make in each component of the state, even where that is zero.
    fn absolute_tolerances(&self, [_, atol]: [f64; 2], tolerances: &mut [f64]) {
        self.scales(tolerances);
        tolerances
            .iter_mut()
            .for_each(|tolerance| *tolerance *= atol);
    }

    /// The error that a step from a completed state may make in each component.
    fn tolerances(&self, y: &[f64], [rtol, atol]: [f64; 2], tolerances: &mut [f64]) {
        self.absolute_tolerances([rtol, atol], tolerances);
        for (tolerance, y) in tolerances.iter_mut().zip(y) {
            *tolerance += rtol * y.abs();
        }
    }

    /// If its Jacobian falls like 1/age, as that of a region which grows from no width does, the age as of the
    /// last step.
    fn age(&self) -> f64 {
        f64::INFINITY
    }

    /// Takes out of a small `change` to the state of the last residual what is no error, such as what
    /// a displaced mesh does to the masses.
    fn discount(&mut self, _change: &mut [f64]) {}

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
    /// How fast that changes with the relative size of the neighbouring cells: diffusivity over
    /// distance.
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
