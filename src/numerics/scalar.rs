//! Real and complex numbers alike, for the linear algebra that needs both.

use std::array::from_fn;
use std::fmt::Debug;
use std::ops::{AddAssign, Mul, Neg, SubAssign};

pub(crate) type Complex = nalgebra::Complex<f64>;

/// As many numbers as one vector instruction takes.
pub(crate) const LANES: usize = 4;
pub(crate) type Lanes = [f64; LANES];

/// A vector that straddles two lines of the cache takes twice as long to store.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(crate) struct Aligned<T>(T);

/// Whether a product and a sum are one operation. That needs a processor which has it.
#[derive(Clone, Copy)]
pub(crate) struct Fusion(bool);

impl Fusion {
    /// Runs loops with the widest vectors and with fused operations, if the processor has them. Their
    /// rounding then differs, which does no harm where Newton's method corrects the result.
    #[inline(always)]
    pub fn run<R>(loops: impl FnOnce(Self) -> R) -> R {
        match pulp::Arch::new() {
            pulp::Arch::Scalar => loops(Self(false)),
            wide => wide.dispatch(
                #[inline(always)]
                || loops(Self(true)),
            ),
        }
    }

    /// a·b + c.
    #[inline(always)]
    fn of(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }
}

pub(crate) trait Scalar:
    Copy
    + Send
    + Sync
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
    type Pack: Copy + Send + Sync + Debug + Default;

    /// A measure of size that needs no square root.
    fn magnitude(self) -> f64;

    fn inverse(self) -> Self;

    fn real(self) -> f64;

    fn get(pack: &Self::Pack, lane: usize) -> Self;

    fn set(pack: &mut Self::Pack, lane: usize, value: Self);

    fn magnitudes(pack: Self::Pack) -> Lanes;

    fn scaled(pack: Self::Pack, factors: Lanes) -> Self::Pack;

    /// `sum` + `self`·`pack`.
    fn add_times(self, pack: Self::Pack, sum: Self::Pack, fusion: Fusion) -> Self::Pack;
}

impl Scalar for f64 {
    type Pack = Aligned<Lanes>;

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
    fn get(pack: &Self::Pack, lane: usize) -> Self {
        pack.0[lane]
    }

    #[inline(always)]
    fn set(pack: &mut Self::Pack, lane: usize, value: Self) {
        pack.0[lane] = value;
    }

    #[inline(always)]
    fn magnitudes(Aligned(pack): Self::Pack) -> Lanes {
        from_fn(|k| pack[k].abs())
    }

    #[inline(always)]
    fn scaled(Aligned(pack): Self::Pack, factors: Lanes) -> Self::Pack {
        Aligned(product(pack, factors))
    }

    #[inline(always)]
    fn add_times(self, pack: Self::Pack, sum: Self::Pack, fusion: Fusion) -> Self::Pack {
        Aligned(from_fn(|k| fusion.of(self, pack.0[k], sum.0[k])))
    }
}

#[inline(always)]
pub(crate) fn product(a: Lanes, b: Lanes) -> Lanes {
    from_fn(|k| a[k] * b[k])
}

impl Scalar for Complex {
    type Pack = Aligned<[Lanes; 2]>;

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
    fn get(Aligned([re, im]): &Self::Pack, lane: usize) -> Self {
        Self::new(re[lane], im[lane])
    }

    #[inline(always)]
    fn set(Aligned([re, im]): &mut Self::Pack, lane: usize, value: Self) {
        (re[lane], im[lane]) = (value.re, value.im);
    }

    #[inline(always)]
    fn magnitudes(Aligned([re, im]): Self::Pack) -> Lanes {
        from_fn(|k| re[k].abs() + im[k].abs())
    }

    #[inline(always)]
    fn scaled(Aligned([re, im]): Self::Pack, factors: Lanes) -> Self::Pack {
        Aligned([product(re, factors), product(im, factors)])
    }

    #[inline(always)]
    fn add_times(self, pack: Self::Pack, sum: Self::Pack, fusion: Fusion) -> Self::Pack {
        let ([re, im], sum) = (pack.0, sum.0);
        Aligned([
            from_fn(|k| fusion.of(self.re, re[k], fusion.of(-self.im, im[k], sum[0][k]))),
            from_fn(|k| fusion.of(self.re, im[k], fusion.of(self.im, re[k], sum[1][k]))),
        ])
    }
}
