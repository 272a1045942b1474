//! The two-phase avascular tumour of Breward, Byrne and Lewis, as quoted by Lee, Baines, Langdon and Tindall (2011).
//!
//! With cell fraction α, cell velocity u, nutrient C and stress σ = α(μ u_x - χ(α)):
//!
//! ```text
//! α_t + div(αu) = α·growth(α, C),    σ_x = kαu/(1 - α),    div(grad C) = α·uptake(C),
//! ```
//!
//! with u = C_x = 0 at the centre, and σ = 0 and a given C at the edge, which moves with the cells.

use super::{Field, InputError, Model, Problem, refuse};
use crate::formula::unknown_name;
use crate::numerics::geometry::Side;
use crate::numerics::power::pow;
use crate::numerics::{Rounded, evenly_spaced, first_failing};

/// Declares each parameter once: its name, its default, and its range as a test and in words.
macro_rules! parameters {
    ($($name:ident = $default:expr, $range:expr;)*) => {
        /// The model's parameters, in any consistent units. They come first among a tumour problem's.
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct Tumour {
            $(pub $name: f64,)*
        }

        const PARAMETERS: &[(&str, &str, Range)] = &[$((stringify!($name), $default, $range)),*];

        impl Tumour {
            pub fn of(model: &Model) -> Self {
                let mut values = model.parameters.values.iter().copied();
                Self { $($name: values.next().unwrap_or(f64::NAN),)* }
            }
        }
    };
}

type Range = (fn(f64) -> bool, &'static str);
const POSITIVE: Range = (|value| value > 0.0, "positive");
const NOT_NEGATIVE: Range = (|value| value >= 0.0, "zero or more");
const FRACTION: Range = (|value| value > 0.0 && value < 1.0, "between 0 and 1");

// The defaults are the papers' first set. That of s0 makes time dimensionless, as there.
parameters! {
    drag = "1", NOT_NEGATIVE;
    viscosity = "1", POSITIVE;
    alpha_min = "0.8", (|value| (0.0..1.0).contains(&value), "at least 0 and below 1");
    alpha_star = "0.8", FRACTION;
    uptake = "0.5", NOT_NEGATIVE;
    uptake_saturation = "0", NOT_NEGATIVE;
    nutrient_supply = "1", POSITIVE;
    s1 = "10", NOT_NEGATIVE;
    s2 = "0.5", NOT_NEGATIVE;
    s3 = "0.5", NOT_NEGATIVE;
    s4 = "10", NOT_NEGATIVE;
    s0 = "(1 + s1*nutrient_supply)/nutrient_supply", NOT_NEGATIVE;
    stress_scale = "1", NOT_NEGATIVE;
    stress_power = "1", POSITIVE;
    crowding_power = "2", NOT_NEGATIVE;
    bulk_share = "1", (|value| value <= 1.0, "at most 1");
}

impl Tumour {
    pub const FIELD_NAMES: [&str; 3] = ["alpha", "velocity", "nutrient"];

    /// The net rate of birth per cell.
    pub fn growth(&self, alpha: f64, nutrient: f64) -> f64 {
        self.s0 * (1.0 - alpha) * nutrient / (1.0 + self.s1 * nutrient)
            - (self.s2 + self.s3 * nutrient) / (1.0 + self.s4 * nutrient)
    }

    /// χ, the pressure with which crowded cells push apart. Below `alpha_min` they do not touch.
    pub fn pressure(&self, alpha: f64) -> f64 {
        if alpha < self.alpha_min {
            return 0.0;
        }
        let excess = alpha - self.alpha_star;
        self.stress_scale * pow(excess.abs(), self.stress_power).copysign(excess)
            / pow(1.0 - alpha, self.crowding_power)
    }

    /// The drag per unit of cell mass and velocity.
    pub fn resistance(&self, alpha: f64) -> f64 {
        self.drag / (1.0 - alpha)
    }

    /// The tangent to the uptake per cell at this nutrient level, as (slope, intercept).
    pub fn uptake_tangent(&self, nutrient: f64) -> (f64, f64) {
        if self.uptake_is_linear() {
            return (self.uptake, 0.0);
        }
        let level = nutrient.max(0.0);
        let slope = self.uptake / (1.0 + self.uptake_saturation * level).powi(2);
        (slope, slope * self.uptake_saturation * level * level)
    }

    pub fn uptake_is_linear(&self) -> bool {
        self.uptake_saturation == 0.0
    }

    /// At the edge α obeys an ODE of its own. This is its rate, in the plane or with `bulk_share` 1.
    pub fn edge_rate(&self, alpha: f64) -> f64 {
        alpha * (self.growth(alpha, self.nutrient_supply) - self.pressure(alpha) / self.viscosity)
    }

    /// The cell fraction at which that ODE comes to rest.
    pub fn edge_fraction(&self) -> f64 {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            *(if self.edge_rate(middle) > 0.0 {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        low
    }

    /// Whether χ fails to be smooth somewhere between these cell fractions.
    pub fn is_rough_between(&self, [least, most]: [f64; 2]) -> bool {
        let is_passed = |alpha: f64| least < alpha - 1e-7 && most > alpha + 1e-7;
        is_passed(self.alpha_min)
            || (self.stress_power % 2.0 != 1.0
                && least < self.alpha_star + 1e-7
                && most > self.alpha_star)
    }

    /// Whether χ jumps at `alpha_min`, so that α tears where it falls through that level.
    pub fn can_tear(&self) -> bool {
        self.pressure(self.alpha_min) != 0.0
    }

    pub(super) fn check(model: &Model) -> Result<(), InputError> {
        for (&(name, _, (is_in_range, range)), &value) in
            PARAMETERS.iter().zip(&model.parameters.values)
        {
            if !is_in_range(value) {
                refuse!(
                    format!("parameters.{name}"),
                    "the value is {value}, but {name} must be {range}"
                );
            }
        }
        let least_share = -1.0 / (model.geometry.dimension() - 1.0);
        if Self::of(model).bulk_share <= least_share {
            refuse!(
                "parameters.bulk_share",
                "in this geometry bulk_share must be above {least_share}, or the cells would not resist expansion"
            );
        }
        if model.geometry.is_radial() && !model.is_on_axis(Side::Left) {
            refuse!("domain.left", "a radial tumour starts at its centre, 0");
        }
        Self::initial(model, &evenly_spaced(model.ends, 128)).map(drop)
    }

    /// The initial cell fraction.
    pub fn initial(model: &Model, x: &[f64]) -> Result<Vec<f64>, InputError> {
        let alpha = model.finite_initial(0, x)?;
        if let Some(k) = first_failing(&alpha, FRACTION.0) {
            refuse!(
                "fields.alpha.initial",
                "the cell fraction alpha is {} at x = {}, but it must be {}",
                alpha[k],
                Rounded(x[k], 6),
                FRACTION.1
            );
        }
        Ok(alpha)
    }
}

impl Problem {
    /// The two-phase avascular tumour, from a radius of 1 and a cell fraction of 0.8, to t = 75.
    ///
    /// Its fields are `alpha`, `velocity` and `nutrient`. Change its constants with [`parameter`](Self::parameter),
    /// its size with [`domain`](Self::domain), and its data by adding a field `alpha` with other `initial` data.
    pub fn tumour() -> Self {
        let problem = Self {
            is_tumour: true,
            ..Self::new(0.0, 1.0)
        };
        let problem = PARAMETERS
            .iter()
            .fold(problem, |problem, &(name, default, _)| {
                problem.parameter(name, default)
            });
        problem
            .field(Field::new("alpha").initial(0.8))
            .time(0.0, 75.0)
    }

    /// Refuses whatever the tumour model would silently ignore.
    pub(super) fn check_tumour_statement(&self, model: &Model) -> Result<(), InputError> {
        for field in &model.fields {
            let is_plain = [&field.diffusivity, &field.drift, &field.source]
                .iter()
                .all(|given| given.is_zero());
            if field.name != "alpha"
                || !is_plain
                || !Side::BOTH
                    .into_iter()
                    .all(|side| field.is_closed(side) && !field.ends[side].is_front())
            {
                refuse!(
                    format!("fields.{}", field.name),
                    "the tumour model has its own equations; only the `initial` of alpha can be set"
                );
            }
        }
        if self
            .speeds
            .iter()
            .chain([&self.dilation, &self.growth_rate])
            .any(Option::is_some)
        {
            refuse!(
                "domain",
                "the tumour model moves its own edge; remove the speed or the growth"
            );
        }
        // A parameter of the user's that nothing uses is most likely a misspelt one of the model's.
        for index in PARAMETERS.len()..self.parameters.len() {
            let mut without = self.clone();
            let (name, _) = without.parameters.remove(index);
            if without.resolve().is_ok() {
                refuse!(
                    format!("parameters.{name}"),
                    "{}",
                    unknown_name(
                        "tumour parameter",
                        &name,
                        PARAMETERS.iter().map(|parameter| parameter.0)
                    )
                );
            }
        }
        Ok(())
    }
}
