//! The named choices of method.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use crate::formula::unknown_name;
use crate::problem::{InputError, refuse};

/// Declares a choice together with its spelling in files, flags and summaries.
macro_rules! choice {
    ($(#[$doc:meta])* $type:ident $key:literal { $($(#[$variant_doc:meta])* $variant:ident $name:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[non_exhaustive]
        pub enum $type {
            $($(#[$variant_doc])* #[serde(rename = $name)] #[cfg_attr(feature = "cli", value(name = $name))] $variant,)*
        }

        impl $type {
            /// Every choice.
            pub const ALL: &[Self] = &[$(Self::$variant),*];
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name),* })
            }
        }

        impl FromStr for $type {
            type Err = InputError;

            fn from_str(text: &str) -> Result<Self, InputError> {
                match text.trim().to_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)*
                    _ => refuse!(concat!("solver.", $key), "{}", unknown_name($key, text, [$($name),*])),
                }
            }
        }
    };
}

choice! {
    /// The discretisation in space.
    Scheme "scheme" {
        /// Second order, and robust on rough data.
        Staggered "staggered",
        /// One polynomial: many digits on few nodes, for smooth problems.
        Spectral "spectral",
        /// The published finite-difference schemes.
        Nodal "nodal",
        /// Linear finite elements, in one or two dimensions.
        FiniteElement "finite-element",
        /// A polynomial in each cell. Without `cells`, the mesh adapts to layers, jumps and
        /// patterns.
        Piecewise "piecewise",
    }
}

choice! {
    /// The rule that moves the nodes.
    Mesh "mesh" {
        /// Each cell keeps its share of the total mass.
        MassFraction "mass-fraction",
        /// Nodes travel with the material.
        Material "material",
        /// Each cell keeps its share of the width.
        Proportional "proportional",
        /// Proportional nodes, with the equation in non-conservative form.
        Rescaled "rescaled",
    }
}

choice! {
    /// The method in time.
    Integrator "integrator" {
        /// Explicit, order 1, fixed step.
        Euler "euler",
        /// Explicit, order 4, fixed step.
        Rk4 "rk4",
        /// Explicit and adaptive, order 3 (Bogacki-Shampine).
        Rk23 "rk23",
        /// Explicit and adaptive, order 5 (Tsitouras).
        Rk45 "rk45",
        /// Implicit and adaptive, orders 1 to 5.
        Bdf "bdf",
        /// Implicit and adaptive, order 2.
        TrBdf2 "tr-bdf2",
        /// Implicit and adaptive, order 3.
        Esdirk34 "esdirk34",
        /// Keeps the nodes in order for any step; order 1.
        SemiImplicit "semi-implicit",
        /// Keeps the nodes in order for any step; order 2.
        SemiImplicit2 "semi-implicit-2",
        /// Implicit, order 1, fixed step; for dilating domains.
        BackwardEuler "backward-euler",
        /// Implicit, order 2, fixed step; for dilating domains.
        CrankNicolson "crank-nicolson",
        /// Implicit, order 2, fixed step; stable on any growing domain.
        Theta "theta",
        /// Implicit and adaptive, orders 5 to 13 (Radau IIA); restarts at no cost.
        Radau "radau",
        /// Explicit and adaptive, order 2 (Runge-Kutta-Chebyshev); takes long steps under
        /// diffusion.
        Rkc "rkc",
    }
}

choice! {
    /// How the nodal front scheme finds the field from the cell sizes.
    Recovery "recovery" {
        /// From the mass of the two cells beside each node. The default.
        Midpoint "midpoint",
        /// By interpolating the densities of those two cells.
        Interpolated "interpolated",
    }
}

choice! {
    /// How the nodal tumour schemes find the cell fraction at the edge.
    EdgeClosure "edge_closure" {
        /// Keeps the scheme second order. The default.
        SecondOrder "second-order",
        /// The mean of the last cell, as published; first order.
        FirstOrder "first-order",
    }
}

impl Integrator {
    pub(crate) fn needs_dt(self) -> bool {
        matches!(self, Self::Euler | Self::Rk4) || self.is_for_dilation()
    }

    pub(crate) fn keeps_order(self) -> bool {
        matches!(self, Self::SemiImplicit | Self::SemiImplicit2)
    }

    pub(crate) fn is_for_dilation(self) -> bool {
        matches!(
            self,
            Self::BackwardEuler | Self::CrankNicolson | Self::Theta
        )
    }

    /// The share of a span of smooth forcing that one step samples well enough to judge its own
    /// error.
    pub(crate) fn span_per_step(self) -> f64 {
        // A little over the whole, so that rounding leaves no sliver.
        if self == Self::Radau { 1.01 } else { 0.25 }
    }

    pub(crate) fn is_explicit(self) -> bool {
        matches!(
            self,
            Self::Euler | Self::Rk4 | Self::Rk23 | Self::Rk45 | Self::Rkc
        )
    }
}
