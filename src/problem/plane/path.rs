//! The exact shape of a smooth part of a side.

use std::f64::consts::TAU;
use std::sync::Arc;

use crate::formula::Points;
use crate::numerics::triangles::{Xy, between};
use crate::problem::Function;

#[derive(Clone)]
pub(crate) enum Path {
    Line([Xy; 2]),
    Ellipse {
        centre: Xy,
        axes: Xy,
    },
    /// Formulas in which x stands for s, with the parameters as they were at the start.
    Curve([Function; 2], Arc<[f64]>),
}

impl Path {
    /// It runs from s = 0 to 1, and goes on beyond by its own rule.
    pub fn at(&self, s: f64) -> Xy {
        match self {
            Self::Line([from, to]) => between(*from, *to, s),
            Self::Ellipse { centre, axes } => {
                let (sine, cosine) = (TAU * s).sin_cos();
                [centre[0] + axes[0] * cosine, centre[1] + axes[1] * sine]
            }
            Self::Curve(coordinates, parameters) => {
                let at = Points {
                    x: &[s],
                    parameters,
                    ..Points::default()
                };
                coordinates.each_ref().map(|own| own.value(&at))
            }
        }
    }

    pub fn is_straight(&self) -> bool {
        matches!(self, Self::Line(_))
    }
}
