//! Model + mesh motion → ODE system.
//!
//! The `kernel` takes any model. `fronts` follows sharp and absorbing fronts, and `papers` holds
//! the published schemes. Each offers what it can do for a model, and `choice` picks from the
//! offers.

mod cells;
mod choice;
mod coefficients;
mod coupled;
mod cuts;
mod dilation;
mod discretisation;
mod doubts;
mod ends;
mod fronts;
mod kernel;
mod offer;
mod papers;
mod plan;
mod reading;
mod share;
mod system;

use cells::{check_hole, initial_masses, integrals, resize_cells, stack_cells, starting_cells};
pub(crate) use choice::{MOST_STORED_VALUES, choose, is_automatic, schemes_to_try};
pub use coupled::Coupled;
pub(crate) use discretisation::Verdict;
use discretisation::{Built, Discretisation};
use doubts::roughness;
pub(crate) use doubts::{doubts, has_jumped};
pub(crate) use kernel::revised;
pub(crate) use plan::{Character, Fall, Plan};
pub use reading::Reading;
use share::{SMALLEST_MASS, check_share};
pub(crate) use system::at_start;
pub use system::{Parameter, System, discretise};
