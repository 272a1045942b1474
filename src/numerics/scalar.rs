//! Real and complex numbers alike, for the linear algebra that needs both.

use std::array::from_fn;
use std::fmt::Debug;
use std::ops::{AddAssign, Mul, Neg, SubAssign};

pub(crate) type Complex = nalgebra::Complex<f64>;

/// As many numbers as one vector instruction takes.
pub(crate) const LANES: usize = 4;
pub(crate) type Lanes = [f64; LANES];

pub(crate) trait Scalar:
    Copy
    + Debug
    + Default
    + PartialEq
    + From<f64>
    + AddAssign
    + SubAssign
    + Neg<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
{
    /// [`LANES`] numbers, with real and imaginary parts apart so that their arithmetic vectorises.
    type Pack: Copy + Debug + Default;

    /// A measure of size that needs no square root.
    fn magnitude(self) -> f64;

    fn inverse(self) -> Self;

    fn real(self) -> f64;

    fn get(pack: &Self::Pack, lane: usize) -> Self;

    fn set(pack: &mut Self::Pack, lane: usize, value: Self);

    fn magnitudes(pack: Self::Pack) -> Lanes;

    fn scaled(pack: Self::Pack, factors: Lanes) -> Self::Pack;

    /// `sum` + `self`·`pack`.
    fn add_times(self, pack: Self::Pack, sum: Self::Pack) -> Self::Pack;
}

impl Scalar for f64 {
    type Pack = Lanes;

    #[inline(always)]
    fn magnitude(self) -> f64 {
        self.abs()
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.recip()
    }

    #[inline(always)]
    fn real(self) -> f64 {
        self
    }

    #[inline(always)]
    fn get(pack: &Lanes, lane: usize) -> Self {
        pack[lane]
    }

    #[inline(always)]
    fn set(pack: &mut Lanes, lane: usize, value: Self) {
        pack[lane] = value;
    }

    #[inline(always)]
    fn magnitudes(pack: Lanes) -> Lanes {
        from_fn(|k| pack[k].abs())
    }

    #[inline(always)]
    fn scaled(pack: Lanes, factors: Lanes) -> Lanes {
        from_fn(|k| pack[k] * factors[k])
    }

    #[inline(always)]
    fn add_times(self, pack: Lanes, sum: Lanes) -> Lanes {
        from_fn(|k| sum[k] + self * pack[k])
    }
}

impl Scalar for Complex {
    type Pack = [Lanes; 2];

    #[inline(always)]
    fn magnitude(self) -> f64 {
        self.re.abs() + self.im.abs()
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.conj() * self.norm_sqr().recip()
    }

    #[inline(always)]
    fn real(self) -> f64 {
        self.re
    }

    #[inline(always)]
    fn get([re, im]: &Self::Pack, lane: usize) -> Self {
        Self::new(re[lane], im[lane])
    }

    #[inline(always)]
    fn set([re, im]: &mut Self::Pack, lane: usize, value: Self) {
        (re[lane], im[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    fn magnitudes([re, im]: Self::Pack) -> Lanes {
        from_fn(|k| re[k].abs() + im[k].abs())
    }

    #[inline(always)]
    fn scaled([re, im]: Self::Pack, factors: Lanes) -> Self::Pack {
        [f64::scaled(re, factors), f64::scaled(im, factors)]
    }

    #[inline(always)]
    fn add_times(self, [re, im]: Self::Pack, sum: Self::Pack) -> Self::Pack {
        [
            from_fn(|k| sum[0][k] + (self.re * re[k] - self.im * im[k])),
            from_fn(|k| sum[1][k] + (self.re * im[k] + self.im * re[k])),
        ]
    }
}
