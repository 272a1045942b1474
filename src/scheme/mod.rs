//! Model + mesh motion → ODE system.
//!
//! The `kernel` takes any model in one dimension, and `plane` any in two. `fronts` follows sharp and absorbing fronts, and `papers` holds
//! the published schemes. Each has some candidate schemes for a model, and `choice` picks among
//! them.

mod cells;
mod choice;
mod coefficients;
mod coupled;
mod cuts;
mod dilation;
mod discretisation;

mod candidate;
mod ends;
mod fronts;
mod kernel;
mod papers;
mod plan;
mod plane;
mod reading;
mod resolution;
mod share;
mod system;
mod truncation;

use cells::{check_hole, initial_masses, integrals, resize_cells, stack_cells, starting_cells};
pub(crate) use choice::{
    MOST_STORED_VALUES, can_track, choose, is_automatic, revised, schemes_to_try,
};
pub use coupled::Coupled;
use discretisation::{Built, Discretisation};
pub(crate) use discretisation::{Census, Change, Clearance, Member, Verdict};
use resolution::roughness;
pub(crate) use resolution::{has_jumped, resolution_warning};

pub(crate) use plan::{Fall, Origin, Overtime, Plan, Properties};
pub use reading::{Probe, Reading};
use share::{SMALLEST_MASS, check_share};
pub(crate) use system::{Agenda, NO_WIDTH, at_start, no_mass, require_changeable, vanishing};
pub use system::{Parameter, System};
pub(crate) use truncation::Truncation;

/// The fault of a front that has no solution to follow.
pub(crate) const ILL_POSED: &str =
    "the front is ill-posed: it magnifies ripples the faster the shorter they are";
