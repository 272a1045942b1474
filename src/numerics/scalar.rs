//! Real and complex numbers alike, for the linear algebra that needs both.

use std::fmt::Debug;
use std::ops::{AddAssign, Mul, MulAssign, SubAssign};

pub(crate) type Complex = nalgebra::Complex<f64>;

pub(crate) trait Scalar:
    Copy
    + Debug
    + Default
    + PartialEq
    + From<f64>
    + AddAssign
    + SubAssign
    + MulAssign
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
{
    /// A measure of size that needs no square root.
    fn magnitude(self) -> f64;

    fn inverse(self) -> Self;

    fn real(self) -> f64;
}

impl Scalar for f64 {
    #[inline]
    fn magnitude(self) -> f64 {
        self.abs()
    }

    #[inline]
    fn inverse(self) -> Self {
        self.recip()
    }

    #[inline]
    fn real(self) -> f64 {
        self
    }
}

impl Scalar for Complex {
    #[inline]
    fn magnitude(self) -> f64 {
        self.re.abs() + self.im.abs()
    }

    #[inline]
    fn inverse(self) -> Self {
        self.conj() * self.norm_sqr().recip()
    }

    #[inline]
    fn real(self) -> f64 {
        self.re
    }
}
