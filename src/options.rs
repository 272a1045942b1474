//! How a problem is to be solved: what the user asks for, and what is then used.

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
        /// Chebyshev collocation: many digits on few nodes, for smooth problems.
        Spectral "spectral",
        /// The published finite-difference schemes.
        Nodal "nodal",
        /// Linear finite elements, in one or two dimensions.
        FiniteElement "finite-element",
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
        /// Implicit, order 2, fixed step; stable on any dilating domain.
        Theta "theta",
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
        matches!(self, Self::BackwardEuler | Self::CrankNicolson | Self::Theta)
    }

    pub(crate) fn is_explicit(self) -> bool {
        matches!(self, Self::Euler | Self::Rk4 | Self::Rk23 | Self::Rk45)
    }
}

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
    /// The number of cells: for the spectral scheme the degree, and on an ellipse the number of rings.
    cells: usize,
    /// The step of a fixed-step integrator. It is shortened to fit the run a whole number of times.
    dt: f64,
    /// The longest step that an adaptive integrator may take.
    max_dt: f64,
    /// The relative tolerance of each step.
    rtol: f64,
    /// The absolute tolerance of each step, as a share of each unknown's typical size.
    atol: f64,
    /// The relative error to reach, by choosing the resolution and the tolerances. The default is 1e-4.
    accuracy: f64,
    /// The starting cell width at the left end over that at the right end.
    grading: f64,
    /// How the nodal front scheme finds the field.
    recovery: Recovery,
    /// How the nodal tumour schemes treat the edge.
    edge_closure: EdgeClosure,
}

/// The method that a run used, with every default filled in.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Method {
    /// The discretisation in space.
    pub scheme: Scheme,
    /// The rule that moves the nodes.
    pub mesh: Mesh,
    /// The number of cells, degree or rings.
    pub cells: usize,
    /// The starting cell width at the left end over that at the right end.
    pub grading: f64,
    /// The method in time.
    #[serde(flatten)]
    pub stepping: Stepping,
}

/// The method in time, with every default filled in. See [`Options`] for the meanings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stepping {
    /// The integrator.
    pub integrator: Integrator,
    /// The step, if it is fixed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dt: Option<f64>,
    /// The longest step, if there is a limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_dt: Option<f64>,
    /// The relative tolerance.
    pub rtol: f64,
    /// The absolute tolerance.
    pub atol: f64,
}

impl Stepping {
    pub(crate) const MAX_STEPS: f64 = 1e8;
    pub(crate) const LEAST_RTOL: f64 = 1e-14;

    /// Checks the options that concern time, for a run that lasts `duration`.
    pub(crate) fn new(
        options: &Options,
        integrator: Integrator,
        rtol: f64,
        duration: f64,
    ) -> Result<Self, InputError> {
        let rtol = options.rtol.unwrap_or(rtol);
        let atol = options.atol.unwrap_or(0.01 * rtol);
        require_within("rtol", Some(rtol), Self::LEAST_RTOL, 0.1)?;
        require_within("atol", Some(atol), 1e-100, 0.1)?;
        for (key, step) in [("solver.dt", options.dt), ("solver.max_dt", options.max_dt)] {
            if let Some(step) = step.filter(|step| !(step.is_finite() && step * Self::MAX_STEPS >= duration))
            {
                refuse!(
                    key,
                    "{step:e} is not a positive step that ends the run within {:e} steps",
                    Self::MAX_STEPS
                );
            }
        }
        match options.dt {
            None if integrator.needs_dt() => {
                refuse!("solver.dt", "{integrator} takes fixed steps, so it needs `dt`")
            }
            Some(_) if !(integrator.needs_dt() || integrator.keeps_order()) => refuse!(
                "solver.dt",
                "{integrator} chooses its own steps; limit them with `max_dt`, or choose a fixed-step integrator such as rk4"
            ),
            _ => {}
        }
        // The slack lets a step that divides the run on paper do so in floating point.
        let fitted = |dt: f64| duration / (duration / dt * (1.0 - 1e-12)).ceil().max(1.0);
        let dt = options.dt.map(|dt| fitted(dt.min(options.max_dt.unwrap_or(dt))));
        Ok(Self { integrator, dt, max_dt: options.max_dt, rtol, atol })
    }
}

pub(crate) fn require_within(
    name: &str,
    value: Option<f64>,
    least: f64,
    most: f64,
) -> Result<(), InputError> {
    match value {
        Some(value) if !(least..=most).contains(&value) => {
            refuse!(
                format!("solver.{name}"),
                "{value:e} is out of range; give a number from {least:e} to {most:e}"
            )
        }
        _ => Ok(()),
    }
}
