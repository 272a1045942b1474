//! Problem + mesh motion → ODE system. There is one folder for each family of problems.

mod cells;
mod choice;
mod ends;
mod fronts;
mod system;
mod tumour;

use cells::{check_hole, initial_masses, integrals, stack_cells};
pub(crate) use choice::{choose, most_cells, schemes_for};
pub use system::{Parameter, Reading, System, discretise};

use crate::ode::{Fault, Layout, MeshFlow, Nonlocal};
use crate::options::{EdgeClosure, Method, Options, Recovery, Scheme};
use crate::problem::{InputError, Model};
use crate::solution::Snapshot;

/// What every scheme provides. [`System`] adds the Jacobian and the public interface.
trait Discretisation: Send {
    fn model_mut(&mut self) -> &mut Model;

    /// The right-hand side. Whatever is not local goes through `nonlocal`.
    fn rates(&mut self, t: f64, y: &[f64], nonlocal: &mut Nonlocal, dydt: &mut [f64]) -> Result<(), Fault>;

    /// Checks the state, and reads the ends and masses from it without allocating.
    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault>;

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault>;

    fn as_flow(&mut self) -> Option<&mut dyn MeshFlow> {
        None
    }
}

type Built = (Box<dyn Discretisation>, Layout);

/// The method has been chosen to suit the model.
fn build(model: &Model, method: &Method, options: &Options) -> Result<Built, InputError> {
    match method.scheme {
        Scheme::Spectral if model.is_tumour => tumour::Spectral::build(model, method),
        Scheme::Nodal if model.is_tumour => {
            tumour::Nodal::build(model, method, options.edge_closure.unwrap_or(EdgeClosure::SecondOrder))
        }
        _ if model.is_tumour => tumour::Staggered::build(model, method),
        Scheme::Spectral => fronts::Spectral::build(model, method),
        Scheme::Nodal => fronts::Nodal::build(model, method, options.recovery.unwrap_or(Recovery::Midpoint)),
        _ => fronts::Staggered::build(model, method),
    }
}
