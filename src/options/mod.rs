//! How a problem is to be solved: what the user asks for, and what is then used.

mod choices;
mod method;

use serde::Serialize;

pub use choices::{EdgeClosure, Integrator, Mesh, Recovery, Scheme};
pub(crate) use method::require_within;
pub use method::{Method, Stepping};

/// Declares each option once: its field, its builder method, and its part in overriding.
macro_rules! options {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {
        /// How to solve a problem. Whatever is left unset gets a default that suits the problem.
        ///
        /// With neither `scheme` nor `cells` set, both are chosen to meet `accuracy`.
        #[derive(Clone, Debug, Default, PartialEq, Serialize)]
        #[non_exhaustive]
        #[must_use]
        pub struct Options {
            $($(#[$doc])* #[serde(skip_serializing_if = "Option::is_none")] pub $name: Option<$type>,)*
        }

        impl Options {
            $(
                #[doc = concat!("Sets [`", stringify!($name), "`](field@Self::", stringify!($name), ").")]
                pub fn $name(self, $name: $type) -> Self {
                    Self { $name: Some($name), ..self }
                }
            )*

            /// Takes every option that `other` sets, and returns the names of those.
            #[cfg(feature = "cli")]
            pub(crate) fn take_from(&mut self, other: &Self) -> Vec<&'static str> {
                $(self.$name = other.$name.or(self.$name);)*
                [$(other.$name.map(|_| stringify!($name))),*].into_iter().flatten().collect()
            }
        }
    };
}

options! {
    /// The discretisation in space.
    scheme: Scheme,
    /// The rule that moves the nodes.
    mesh: Mesh,
    /// The method in time.
    integrator: Integrator,
    /// The number of cells: for the spectral scheme the degree, and on an ellipse the number of
    /// rings.
    cells: usize,
    /// The step of a fixed-step integrator. It is shortened to fit the run a whole number of times.
    dt: f64,
    /// The longest step that an adaptive integrator may take.
    max_dt: f64,
    /// The relative tolerance of each step.
    rtol: f64,
    /// The absolute tolerance of each step, as a share of each unknown's typical size.
    atol: f64,
    /// The relative error to reach, by choosing the resolution and the tolerances. The default is
    /// 1e-4.
    accuracy: f64,
    /// The starting cell width at the left end over that at the right end.
    grading: f64,
    /// How the nodal front scheme finds the field.
    recovery: Recovery,
    /// How the nodal tumour schemes treat the edge.
    edge_closure: EdgeClosure,
    /// The degree of the piecewise scheme's polynomials. Each cell holds one more point than that.
    degree: usize,
}
