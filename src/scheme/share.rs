//! θ/θ0, the mass over its starting value, which is part of the state wherever the mesh follows the
//! mass.

use crate::numerics::is_positive;
use crate::ode::Fault;

/// It is positive, so its error is held relative until it has fallen this far.
pub(super) const SMALLEST_MASS: f64 = 1e-52;

/// It must be positive for the field to be.
pub(super) fn check_share(share: f64) -> Result<f64, Fault> {
    if is_positive(share) {
        Ok(share)
    } else {
        Err(Fault::OutOfRange {
            what: "the mass is no longer positive",
            x: None,
        })
    }
}
