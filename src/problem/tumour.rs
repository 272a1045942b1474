//! The two-phase avascular tumour of Breward, Byrne and Lewis, as quoted by Lee, Baines, Langdon
//! and Tindall (2011).
//!
//! With cell fraction α, cell velocity u, nutrient C and stress σ = α(μ u_x - χ(α)):
//!
//! ```text
//! α_t + div(αu) = α·growth(α, C),    σ_x = kαu/(1 - α),    div(grad C) = α·uptake(C),
//! ```
//!
//! with u = C_x = 0 at the centre, and σ = 0 and a given C at the edge, which moves with the cells.
//! It is lowered to an ordinary model, of one carried field and two quasi-steady ones.

use super::coefficient::{Syntax, parse};
use super::{End, Equation, Field, Form, Function, InputError, Law, Model, Problem, refuse};
use crate::formula::{Variable, unknown_name};
use crate::numerics::geometry::{Geometry, Side};

use crate::numerics::{Rounded, evenly_spaced, first_failing};

pub(super) const FIELD_NAMES: [&str; 3] = ["alpha", "velocity", "nutrient"];

type Range = (fn(f64) -> bool, &'static str);
const POSITIVE: Range = (|value| value > 0.0, "positive");
const NOT_NEGATIVE: Range = (|value| value >= 0.0, "zero or more");
const FRACTION: Range = (|value| value > 0.0 && value < 1.0, "between 0 and 1");

/// Each parameter's name, default and range. They come first among a tumour problem's. The defaults
/// are the papers' first set; that of s0 makes time dimensionless, as there.
const PARAMETERS: [(&str, &str, Range); 16] = [
    ("drag", "1", NOT_NEGATIVE),
    ("viscosity", "1", POSITIVE),
    (
        "alpha_min",
        "0.8",
        (
            |value| (0.0..1.0).contains(&value),
            "at least 0 and below 1",
        ),
    ),
    ("alpha_star", "0.8", FRACTION),
    ("uptake", "0.5", NOT_NEGATIVE),
    ("uptake_saturation", "0", NOT_NEGATIVE),
    ("nutrient_supply", "1", POSITIVE),
    ("s1", "10", NOT_NEGATIVE),
    ("s2", "0.5", NOT_NEGATIVE),
    ("s3", "0.5", NOT_NEGATIVE),
    ("s4", "10", NOT_NEGATIVE),
    (
        "s0",
        "(1 + s1*nutrient_supply)/nutrient_supply",
        NOT_NEGATIVE,
    ),
    ("stress_scale", "1", NOT_NEGATIVE),
    ("stress_power", "1", POSITIVE),
    ("crowding_power", "2", NOT_NEGATIVE),
    ("bulk_share", "1", (|value| value <= 1.0, "at most 1")),
];

/// The net rate of birth per cell.
const GROWTH: &str = "(s0*(1 - a)*C/(1 + s1*C) - (s2 + s3*C)/(1 + s4*C))";

/// χ, the pressure with which crowded cells push apart. Below `alpha_min` they do not touch.
const PRESSURE: &str = "if(a < alpha_min, 0, stress_scale/(1 - a)^crowding_power * if(a < \
                        alpha_star, -(alpha_star - a)^stress_power, (a - \
                        alpha_star)^stress_power))";

/// Parses the model's own formulas, in which the fields are `a`, `u` and `C`. They cannot clash
/// with the user's names.
fn formula(model: &Model, text: &str) -> Result<Function, InputError> {
    let fields = [
        ("x", Variable::X),
        ("a", Variable::Field(0)),
        ("u", Variable::Field(1)),
        ("u_x", Variable::Slope(1)),
        ("C", Variable::Field(2)),
    ];
    let mut scope: Vec<_> = model
        .parameters
        .names
        .iter()
        .cloned()
        .zip((0..PARAMETERS.len()).map(Variable::Parameter))
        .collect();
    scope.extend(fields.map(|(name, variable)| (name.to_owned(), variable)));
    parse("model", text, &scope, Syntax::Expression).map(Function::Formula)
}

fn parameter(model: &Model, name: &str) -> f64 {
    model
        .parameters
        .index(name)
        .map_or(f64::NAN, |index| model.parameters.values[index])
}

fn cells(model: &Model) -> Result<Equation, InputError> {
    Ok(Equation {
        drift: formula(model, "u")?,
        source: formula(model, &format!("a*{GROWTH}"))?,
        ..model.fields[0].clone()
    })
}

/// With b the `bulk_share`, the stress is σ = α(μ(u_x + b(d-1)u/x) - χ), and the forces balance as
/// σ_x + (d-1)(1-b)μα(u_x - u/x)/x = kαu/(1 - α). The flux is -σ. At the centre, u/x is u_x.
fn velocity(model: &Model) -> Result<Equation, InputError> {
    let mut terms = [
        "viscosity*a".to_owned(),
        format!("a*{PRESSURE}"),
        "-drag*a*u/(1 - a)".into(),
    ];
    if model.geometry.is_radial() {
        let curvature = model.geometry.dimension() - 1.0;
        terms[0] += &format!("*if(x == 0, 1 + {curvature}*bulk_share, 1)");
        terms[1] += &format!(" - {curvature}*bulk_share*viscosity*a*if(x == 0, 0, u/x)");
        terms[2] += &format!(" + {curvature}*(1 - bulk_share)*viscosity*a*(u_x - u/x)/x");
    }
    let [diffusivity, flux, source] = terms.map(|text| formula(model, &text));
    Ok(Equation {
        form: Form::Steady,
        diffusivity: diffusivity?,
        flux: flux?,
        source: source?,
        ends: [End::Value(Function::zero()), End::Inflow(Function::zero())],

        ..Equation::idle(FIELD_NAMES[1], Geometry::Planar)
    })
}

fn nutrient(model: &Model) -> Result<Equation, InputError> {
    Ok(Equation {
        form: Form::Steady,
        diffusivity: formula(model, "1")?,
        // Newton's method may pass below zero on its way, and must meet no pole there.
        source: formula(model, "-uptake*a*C/(1 + uptake_saturation*sqrt(C^2))")?,
        ends: [
            End::Inflow(Function::zero()),
            End::Value(formula(model, "nutrient_supply")?),
        ],
        ..Equation::idle(FIELD_NAMES[2], model.geometry)
    })
}

fn check_values(model: &Model) -> Result<(), InputError> {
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
    if parameter(model, "bulk_share") <= least_share {
        refuse!(
            "parameters.bulk_share",
            "in this geometry bulk_share must be above {least_share}, or the cells would not \
             resist expansion"
        );
    }
    if model.geometry.is_radial() && !model.is_on_axis(Side::Left) {
        refuse!("domain.left", "a radial tumour starts at its centre, 0");
    }
    if model.width() == 0.0 {
        refuse!("domain.right", "a tumour must start with some width");
    }
    let x = evenly_spaced(model.ends(), 128);
    let alpha = model.finite_initial(0, &x)?;
    if let Some(k) = first_failing(&alpha, FRACTION.0) {
        refuse!(
            "fields.alpha.initial",
            "the cell fraction alpha is {} at x = {}, but it must be {}",
            alpha[k],
            Rounded(x[k], 6),
            FRACTION.1
        );
    }
    Ok(())
}

impl Problem {
    /// The two-phase avascular tumour, from a radius of 1 and a cell fraction of 0.8, to t = 75.
    ///
    /// Its fields are `alpha`, `velocity` and `nutrient`. Change its constants with
    /// [`parameter`](Self::parameter), its size with [`domain`](Self::domain), and its data by
    /// adding a field `alpha` with other `initial` data.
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

    /// Gives the model the tumour's equations.
    pub(super) fn lower_tumour(&self, model: &mut Model) -> Result<(), InputError> {
        self.check_tumour_statement(model)?;
        check_values(model)?;
        model.fields = vec![cells(model)?, velocity(model)?, nutrient(model)?];
        model.boundaries[1].law = Law::Speed(model.fields[0].drift.clone());
        model.preset = Some("tumour");
        Ok(())
    }

    /// Refuses whatever the tumour model would silently ignore.
    fn check_tumour_statement(&self, model: &Model) -> Result<(), InputError> {
        for field in &model.fields {
            let is_plain = field.coefficients().all(Function::is_zero)
                && field.minimum.is_none()
                && !field.is_steady();
            if field.name != "alpha"
                || !is_plain
                || !Side::BOTH
                    .into_iter()
                    .all(|side| field.is_closed(side) && !field.ends[side].is_front())
            {
                refuse!(
                    format!("fields.{}", field.name),
                    "the tumour model has its own equations; only the `initial` of alpha can be \
                     set"
                );
            }
        }
        if !self.interfaces.is_empty() {
            refuse!(
                "interfaces",
                "the tumour model has no interfaces; state its equations as ordinary fields to \
                 add one"
            );
        }
        if model.has_laws() || !matches!(model.medium, super::Medium::Still) {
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
