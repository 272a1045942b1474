//! The ways in which a call can fail.

use crate::integrate::Failure;
use crate::problem::InputError;
use crate::solution::Solution;

/// Why there is no answer to trust. Whatever had been computed is kept.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, the options or a file cannot be accepted.
    #[error(transparent)]
    Input(#[from] InputError),
    /// A solve could not reach its end.
    #[error("{failure}")]
    #[non_exhaustive]
    Solve {
        /// When, where and why.
        failure: Box<Failure>,
        /// The results up to the last valid step.
        partial: Box<Solution>,
    },
    /// The accuracy that was asked for cannot be reached within the limit on work.
    #[error("{reason}")]
    #[non_exhaustive]
    Accuracy {
        /// What was reached, and what to change.
        reason: String,
        /// The best solution found, with its error estimate if there is one.
        best: Box<Solution>,
    },
    /// [`integrate`](crate::integrate()) could not reach its last time.
    #[error("{failure}")]
    #[non_exhaustive]
    Integration {
        /// When and why.
        failure: Box<Failure>,
        /// The states at the times that were reached.
        states: Vec<Vec<f64>>,
    },
}

impl Error {
    /// The solution as far as it got, if a solve was started.
    pub fn solution(&self) -> Option<&Solution> {
        match self {
            Self::Solve {
                partial: solution, ..
            }
            | Self::Accuracy { best: solution, .. } => Some(solution),
            _ => None,
        }
    }
}
