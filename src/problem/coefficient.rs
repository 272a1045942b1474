//! Numbers, formulas and closures, as the user gives them.

use std::fmt;
use std::sync::Arc;

use super::function::{Function, SliceFn};
use super::{InputError, refuse};
use crate::formula::{Formula, Points, Scope};
use crate::numerics::cubic::Cubic;

/// A quantity in a problem: a number, a formula such as `"u * (1 - u)"`, or a closure.
#[derive(Clone)]
pub struct Coefficient(Given);

#[derive(Clone)]
enum Given {
    Number(f64),
    Text(String),
    Closure { call: Arc<SliceFn>, local: bool },
    Table(Vec<[f64; 2]>),
}

impl Coefficient {
    /// A function of the field's own value alone. It solves faster than [`from_fn`](Self::from_fn),
    /// as the solver knows that position and time play no part.
    pub fn of_u(f: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        let call =
            move |at: &Points, own: usize, out: &mut [f64]| match at.fields.get(at.start_of(own)..)
            {
                Some(u) if !u.is_empty() => out.iter_mut().zip(u).for_each(|(out, &u)| *out = f(u)),
                _ => out.fill(f64::NAN),
            };
        Self(Given::Closure {
            call: Arc::new(call),
            local: true,
        })
    }

    /// A function of anything that a formula in the same place could use.
    pub fn from_fn(f: impl Fn(Point) -> f64 + Send + Sync + 'static) -> Self {
        let call = move |at: &Points, own: usize, out: &mut [f64]| {
            out.iter_mut()
                .enumerate()
                .for_each(|(index, out)| *out = f(Point { at, index, own }));
        };
        Self(Given::Closure {
            call: Arc::new(call),
            local: false,
        })
    }

    /// Initial data as `[x, u]` pairs in any order, joined by a curve that makes no new extrema.
    pub fn table(points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self(Given::Table(points.into_iter().collect()))
    }

    /// `own` is the field that `u` means in a closure.
    pub(super) fn compile(
        &self,
        key: &str,
        scope: &Scope,
        own: usize,
    ) -> Result<Function, InputError> {
        match &self.0 {
            Given::Number(value) if value.is_finite() => {
                Ok(Function::Formula(Formula::number(*value)))
            }
            Given::Number(value) => refuse!(key, "{value} is not a finite number"),
            Given::Text(text) => parse(key, text, scope).map(Function::Formula),
            Given::Closure { call, local } => Ok(Function::Closure {
                call: call.clone(),
                own,
                local: *local,
            }),
            Given::Table(_) if !key.ends_with(".initial") => {
                refuse!(key, "only `initial` may be a table of values")
            }
            Given::Table(points) => Ok(Function::Table {
                cubic: Arc::new(sorted_table(key, points)?),
                power: 1.0,
            }),
        }
    }
}

/// Parses a formula; an error shows the text with a mark under the mistake.
pub(super) fn parse(key: &str, text: &str, scope: &Scope) -> Result<Formula, InputError> {
    Formula::parse(text, scope).map_err(|error| {
        let skipped = error.column.saturating_sub(60);
        let shown: String = text
            .chars()
            .skip(skipped)
            .take(100)
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        InputError::new(
            key,
            format!(
                "{error}\n    {shown}\n    {:>1$}",
                "^",
                error.column - skipped
            ),
        )
    })
}

fn sorted_table(key: &str, points: &[[f64; 2]]) -> Result<Cubic, InputError> {
    if let Some([x, u]) = points
        .iter()
        .find(|point| !point.iter().all(|value| value.is_finite()))
    {
        refuse!(key, "the point ({x}, {u}) is not finite");
    }
    let mut points = points.to_vec();
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    points.dedup();
    if let Some(pair) = points.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
        refuse!(key, "there are two values at x = {}; keep one", pair[0][0]);
    }
    if points.len() < 2 {
        refuse!(key, "a table needs at least two points");
    }
    let (x, y) = points.iter().map(|&[x, u]| (x, u)).unzip();
    Ok(Cubic { x, y })
}

impl From<f64> for Coefficient {
    fn from(value: f64) -> Self {
        Self(Given::Number(value))
    }
}

impl From<&str> for Coefficient {
    fn from(formula: &str) -> Self {
        Self(Given::Text(formula.into()))
    }
}

impl From<String> for Coefficient {
    fn from(formula: String) -> Self {
        Self(Given::Text(formula))
    }
}

impl fmt::Debug for Coefficient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Given::Number(value) => value.fmt(f),
            Given::Text(text) => text.fmt(f),
            Given::Closure { .. } => f.write_str("<closure>"),
            Given::Table(points) => write!(f, "<{} points>", points.len()),
        }
    }
}

/// What a closure may ask about the point at which it is called.
/// Anything that has no value there, such as a field within initial data, is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Point<'a> {
    at: &'a Points<'a>,
    index: usize,
    own: usize,
}

impl Point<'_> {
    #[inline]
    fn pick(&self, values: &[f64], start: usize) -> f64 {
        values.get(start + self.index).copied().unwrap_or(f64::NAN)
    }

    /// The position.
    #[inline]
    pub fn x(&self) -> f64 {
        self.pick(self.at.x, 0)
    }

    /// The second coordinate, in two dimensions.
    #[inline]
    pub fn y(&self) -> f64 {
        self.pick(self.at.y, 0)
    }

    /// The time.
    #[inline]
    pub fn t(&self) -> f64 {
        self.at.t
    }

    /// The field that the coefficient belongs to; in a law of the domain, the first field.
    #[inline]
    pub fn u(&self) -> f64 {
        self.field(self.own)
    }

    /// A field, counted from 0 in the order in which they were added.
    #[inline]
    pub fn field(&self, index: usize) -> f64 {
        self.pick(self.at.fields, self.at.start_of(index))
    }

    /// The slope of a field. Only the speed of an end may use it.
    #[inline]
    pub fn slope(&self, index: usize) -> f64 {
        self.pick(self.at.slopes, self.at.start_of(index))
    }

    /// A parameter, counted from 0 in the order in which they were added.
    #[inline]
    pub fn parameter(&self, index: usize) -> f64 {
        self.at.parameters.get(index).copied().unwrap_or(f64::NAN)
    }
}
