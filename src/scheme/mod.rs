//! Problem + mesh motion → ODE system. There is one folder for each family of problems.

mod cells;
mod choice;
mod coupled;
mod elements;
mod ends;
mod fronts;
mod share;
mod system;
mod transport;
mod tumour;

use cells::{check_hole, initial_masses, integrals, resize_cells, stack_cells, starting_cells};
pub(crate) use choice::{cell_range, choose, schemes_for};
pub use coupled::Coupled;
use share::{SMALLEST_MASS, check_share};
pub use system::{Parameter, Reading, System, discretise};
use transport::Transport;

use crate::ode::{Dilating, Fault, Layout, MeshFlow, Nonlocal};
use crate::options::{EdgeClosure, Mesh, Method, Options, Recovery, Scheme};
use crate::problem::{InputError, Model};
use crate::solution::Snapshot;

/// What every scheme provides. [`System`] adds the Jacobian and the public interface.
trait Discretisation: Send {
    fn model_mut(&mut self) -> &mut Model;

    /// The right-hand side. Whatever is not local goes through `nonlocal`.
    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault>;

    /// Checks the state, and reads the ends and masses from it without allocating.
    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault>;

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault>;

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        None
    }

    fn as_dilating(&mut self) -> Option<&mut dyn Dilating> {
        None
    }
}

type Built = (Box<dyn Discretisation>, Layout);

/// The method has been chosen to suit the model.
fn build(model: &Model, method: &Method, options: &Options) -> Result<Built, InputError> {
    let follows_mass = model.front.is_some() || method.mesh == Mesh::MassFraction;
    let closure = options.edge_closure.unwrap_or(EdgeClosure::SecondOrder);
    if let Some(region) = &model.region {
        return elements::Plane::build(model, region, method);
    }
    match method.scheme {
        Scheme::FiniteElement => elements::Interval::build(model, method),
        Scheme::Spectral if model.is_tumour => tumour::Spectral::build(model, method),
        Scheme::Spectral if follows_mass => fronts::Spectral::build(model, method),
        Scheme::Spectral => Transport::<transport::Spectral>::build(model, method),
        Scheme::Nodal if model.is_tumour => tumour::Nodal::build(model, method, closure),
        Scheme::Nodal if follows_mass => fronts::Nodal::build(
            model,
            method,
            options.recovery.unwrap_or(Recovery::Midpoint),
        ),
        Scheme::Nodal => transport::Nodal::build(model, method),
        Scheme::Staggered if model.is_tumour => tumour::Staggered::build(model, method),
        Scheme::Staggered if follows_mass => fronts::Staggered::build(model, method),
        Scheme::Staggered => Transport::<transport::Staggered>::build(model, method),
    }
}
