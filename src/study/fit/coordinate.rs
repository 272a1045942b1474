//! A parameter as a smooth function of a coordinate that has no bounds and no units.

use super::Unknown;

pub(super) struct Coordinate {
    pub unknown: Unknown,
    /// A change in the parameter that matters much, and the value at which the search last set out.
    pub scale: f64,
    pub origin: f64,
}

impl Coordinate {
    /// The parameter and its derivative. The search sizes its steps by the coordinate, so that is
    /// about 1 at the origin, however large an offset the parameter has.
    pub fn parameter(&self, z: f64) -> (f64, f64) {
        let ([low, high], root) = (self.bounds(), z.hypot(1.0));
        match (low.is_finite(), high.is_finite()) {
            (true, true) => (
                low + (high - low) * z.sin().powi(2),
                (high - low) * (2.0 * z).sin(),
            ),
            (true, false) => (low + self.scale * (root - 1.0), self.scale * z / root),
            (false, true) => (high - self.scale * (root - 1.0), -self.scale * z / root),
            (false, false) => (self.origin + self.scale * (z - 1.0), self.scale),
        }
    }

    pub fn bounds(&self) -> [f64; 2] {
        self.unknown.bounds
    }

    /// The inverse, kept a little inside the bounds, where the derivative does not vanish.
    pub fn of(&self, parameter: f64) -> f64 {
        /// As a share of the scale.
        const INSET: f64 = 1e-3;
        let [low, high] = self.bounds();
        let inside = |distance: f64| {
            if distance > 0.0 {
                distance
            } else {
                INSET * self.scale.min(high - low)
            }
        };
        let from_bound = |distance: f64| {
            let scaled = inside(distance) / self.scale;
            (scaled * (2.0 + scaled)).sqrt()
        };
        match (low.is_finite(), high.is_finite()) {
            (true, true) => inside(parameter - low)
                .sqrt()
                .atan2(inside(high - parameter).sqrt()),
            (true, false) => from_bound(parameter - low),
            (false, true) => from_bound(high - parameter),
            (false, false) => 1.0 + (parameter - self.origin) / self.scale,
        }
    }

    pub fn is_on_bound(&self, parameter: f64) -> bool {
        const NEAR: f64 = 1e-4;
        let [low, high] = self.bounds();
        (parameter - low).min(high - parameter) < NEAR * self.scale.min(high - low)
    }
}
