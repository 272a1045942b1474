//! The functions and operators that a formula may use.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};

use super::program::Values;
use crate::numerics::power::pow;

/// Declares each function once: its name, its value y at x, and its derivative.
macro_rules! functions {
    ($x:ident, $y:ident; $($variant:ident $name:literal => $value:expr, $derivative:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum Unary { $($variant),* }

        impl Unary {
            pub const NAMED: &[(&str, Self)] = &[$(($name, Self::$variant)),*];

            /// The choice is made outside the loop, which can then be vectorised.
            pub fn apply(self, values: &mut [f64]) {
                match self {
                    $(Self::$variant => values.iter_mut().for_each(|value| {
                        let $x = *value;
                        *value = $value;
                    })),*
                }
            }

            #[inline]
            pub fn of(self, $x: f64) -> f64 {
                match self { $(Self::$variant => $value),* }
            }

            #[inline]
            pub fn derivative(self, $x: f64, $y: f64) -> f64 {
                match self { $(Self::$variant => $derivative),* }
            }
        }
    };
}

functions! { x, y;
    Negate "-" => -x, -1.0;
    Exp "exp" => x.exp(), y;
    Ln "ln" => x.ln(), 1.0 / x;
    Log "log" => x.ln(), 1.0 / x;
    Log10 "log10" => x.log10(), 1.0 / (x * LN_10);
    Sqrt "sqrt" => x.sqrt(), 0.5 / y;
    Abs "abs" => x.abs(), x.signum();
    Floor "floor" => x.floor(), 0.0;
    Sin "sin" => x.sin(), x.cos();
    Cos "cos" => x.cos(), -x.sin();
    Tan "tan" => x.tan(), 1.0 + y * y;
    Asin "asin" => x.asin(), (1.0 - x * x).sqrt().recip();
    Acos "acos" => x.acos(), -(1.0 - x * x).sqrt().recip();
    Atan "atan" => x.atan(), 1.0 / (1.0 + x * x);
    Sinh "sinh" => x.sinh(), x.cosh();
    Cosh "cosh" => x.cosh(), x.sinh();
    Tanh "tanh" => tanh(x), (1.0 - y) * (1.0 + y);
    Sech "sech" => x.cosh().recip(), -tanh(x) * y;
    Asinh "asinh" => x.asinh(), x.hypot(1.0).recip();
    Acosh "acosh" => x.acosh(), (x * x - 1.0).sqrt().recip();
    Atanh "atanh" => x.atanh(), 1.0 / (1.0 - x * x);
    Erf "erf" => libm::erf(x), FRAC_2_SQRT_PI * (-x * x).exp();
    Erfc "erfc" => libm::erfc(x), -FRAC_2_SQRT_PI * (-x * x).exp();
}

/// Away from zero one exponential gives it to rounding, in a third of the library's time.
#[inline]
fn tanh(x: f64) -> f64 {
    const CANCELS_BELOW: f64 = 0.5;
    if x.abs() < CANCELS_BELOW {
        return x.tanh();
    }
    let decay = (-2.0 * x.abs()).exp();
    (1.0 - 2.0 * decay / (1.0 + decay)).copysign(x)
}

/// Declares each operator once, for every way in which its operands may be given.
macro_rules! operators {
    ($a:ident, $b:ident; $($variant:ident => $value:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(super) enum Binary { $($variant),* }

        impl Binary {
            #[inline(always)]
            pub fn of(self, $a: f64, $b: f64) -> f64 {
                match self { $(Self::$variant => $value),* }
            }

            /// The choice is made outside the loop, which can then be vectorised.
            #[inline]
            pub fn apply(self, operands: [Values; 2], out: &mut [f64]) {
                match self {
                    $(Self::$variant => each_pair(operands, out, |$a, $b| $value)),*
                }
            }
        }
    };
}

operators! { a, b;
    Add => a + b;
    Subtract => a - b;
    Multiply => a * b;
    Divide => a / b;
    Power => pow(a, b);
    Min => a.min(b);
    Max => a.max(b);
    Less => truth(a < b, a, b);
    LessOrEqual => truth(a <= b, a, b);
    Greater => truth(a > b, a, b);
    GreaterOrEqual => truth(a >= b, a, b);
    Equal => truth(a == b, a, b);
    NotEqual => truth(a != b, a, b);
    And => truth(a != 0.0 && b != 0.0, a, b);
    Or => truth(a != 0.0 || b != 0.0, a, b);
}

#[inline(always)]
fn each_pair(operands: [Values; 2], out: &mut [f64], result: impl Fn(f64, f64) -> f64) {
    let each = out.iter_mut();
    match operands {
        [Values::Each(a), Values::Each(b)] => {
            (each.zip(a.iter().zip(b))).for_each(|(out, (&a, &b))| *out = result(a, b));
        }
        [Values::Each(a), Values::Same(b)] => each.zip(a).for_each(|(out, &a)| *out = result(a, b)),
        [Values::Same(a), Values::Each(b)] => each.zip(b).for_each(|(out, &b)| *out = result(a, b)),
        [Values::Same(a), Values::Same(b)] => out.fill(result(a, b)),
    }
}

/// 1 or 0. A comparison with NaN is NaN, so that it is reported and not taken for false.
fn truth(holds: bool, a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() {
        f64::NAN
    } else {
        f64::from(holds)
    }
}

/// The value of `if(test, yes, no)`.
pub(super) fn choose(test: f64, yes: f64, no: f64) -> f64 {
    match test {
        0.0 => no,
        _ if test.is_nan() => test,
        _ => yes,
    }
}

impl Binary {
    pub fn is_comparison(self) -> bool {
        use Binary::*;
        matches!(
            self,
            Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual
        )
    }

    pub fn is_logical(self) -> bool {
        self.is_comparison() || matches!(self, Self::And | Self::Or)
    }

    /// The derivatives with respect to `a` and `b`.
    pub fn derivatives(self, a: f64, b: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [1.0 / b, -a / (b * b)],
            Self::Power if b == 0.0 => [0.0, a.ln()],
            Self::Power => [
                b * pow(a, b - 1.0),
                if a == 0.0 { 0.0 } else { pow(a, b) * a.ln() },
            ],
            Self::Min | Self::Max if self.of(a, b) == a => [1.0, 0.0],
            Self::Min | Self::Max => [0.0, 1.0],
            _ => [0.0, 0.0],
        }
    }
}
