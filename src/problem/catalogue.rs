//! Named problems. Each is an ordinary [`Problem`], and matches a file in `models/`.

use super::{End, Field, Problem};
use crate::numerics::geometry::Geometry;

impl Problem {
    /// The porous medium equation u_t = div(uⁿ grad u), from t = 1 to 5 along Barenblatt's exact
    /// solution. Its parameter is `n`.
    pub fn porous_medium(n: f64, geometry: Geometry) -> Self {
        let barenblatt = "t^(-d*k) * max(1 - (x/(b*t^k))^2, 0)^(1/n)";
        Self::new(0.0, "b")
            .geometry(geometry)
            .parameter("n", n)
            .parameter("d", geometry.dimension())
            .parameter("k", "1/(n*d + 2)")
            .parameter("b", "sqrt(2/(n*k))")
            .exact_right("b*t^k")
            .field(
                Field::new("u")
                    .diffusivity("u^n")
                    .initial(barenblatt)
                    .exact(barenblatt)
                    .right(End::SharpFront),
            )
            .time(1.0, 5.0)
    }

    /// The porous medium equation from uⁿ = cos²x, whose front rests until t = n/(2(n + 2)).
    /// It runs for twice that long. Its parameter is `n`.
    pub fn waiting_time(n: f64) -> Self {
        Self::new(0.0, "pi/2")
            .parameter("n", n)
            .field(
                Field::new("u")
                    .diffusivity("u^n")
                    .initial("cos(x)^(2/n)")
                    .right(End::SharpFront),
            )
            .time(0.0, "n/(n + 2)")
    }

    /// Richards' equation u_t = (uⁿ⁻² u_x + uⁿ)_x from u = 1 - x², to t = 0.5. Its parameter is
    /// `n`, above 2.
    pub fn richards(n: f64) -> Self {
        let moisture = Field::new("u")
            .diffusivity("u^(n - 2)")
            .drift("-u^(n - 1)")
            .initial("1 - x^2");
        Self::new(-1.0, 1.0)
            .parameter("n", n)
            .field(moisture.left(End::SharpFront).right(End::SharpFront))
            .time(0.0, 0.5)
    }

    /// Crank and Gupta's oxygen absorption, u_t = div(grad u) - 1 from u = (1 - x)²/2, to t = 0.1.
    pub fn crank_gupta(geometry: Geometry) -> Self {
        Self::new(0.0, 1.0)
            .geometry(geometry)
            .field(oxygen().initial("(1 - x)^2/2").left(End::slope(0.0)))
            .time(0.0, 0.1)
    }

    /// Crank and Gupta's problem with a left end that gives it an exact solution, to t = 0.1.
    pub fn modified_crank_gupta() -> Self {
        let exact = "exp(x + t - 1) - x - t";
        let field = oxygen()
            .initial(exact)
            .exact(exact)
            .left(End::slope("exp(t - 1) - 1"));
        Self::new(0.0, 1.0)
            .exact_right("1 - t")
            .field(field)
            .time(0.0, 0.1)
    }

    /// The porous Fisher equation u_t = (uⁿ u_x)_x + u(1 - uⁿ) from uⁿ = (1 - x²)/2, to t = 5.
    /// Its parameter is `n`.
    pub fn porous_fisher(n: f64) -> Self {
        let density = Field::new("u")
            .diffusivity("u^n")
            .source("u*(1 - u^n)")
            .initial("((1 - x^2)/2)^(1/n)");
        Self::new(0.0, 1.0)
            .parameter("n", n)
            .field(density.right(End::SharpFront))
            .time(0.0, 5.0)
    }
}

fn oxygen() -> Field {
    Field::new("u")
        .diffusivity(1.0)
        .source(-1.0)
        .right(End::AbsorbingFront)
}
