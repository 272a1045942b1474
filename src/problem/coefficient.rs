//! Numbers, formulas and closures, as the user gives them.

use std::fmt;
use std::sync::Arc;

use super::function::{Function, SliceFn};
use super::table::sorted;
use super::{Computed, InputError, refuse};
use crate::formula::{ArgumentsFn, Formula, MOST_ARGUMENTS, Names, Points};

/// A quantity in a problem: a number, a formula such as `"u * (1 - u)"`, or a closure.
#[derive(Clone)]
pub struct Coefficient(Given);

#[derive(Clone)]
enum Given {
    Number(f64),
    Text(String),
    Closure {
        call: Arc<SliceFn>,
        local: bool,
    },
    Call {
        arguments: Vec<String>,
        function: Arc<ArgumentsFn>,
    },
    Table(Vec<[f64; 2]>),
    Computed(Arc<Computed>),
}

#[derive(Clone, Copy)]
pub(super) enum Syntax {
    Expression,
    /// It stands for the difference of its sides.
    Equation,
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

    /// A function of some `arguments`, each of which is a formula. So it can stand wherever a
    /// formula can, and the solver knows what it depends on.
    ///
    /// ```
    /// use driftmesh::Coefficient;
    ///
    /// let exchange = Coefficient::of(["tank", "u(right)"], |[tank, film]| 2.0 * (film - tank));
    /// ```
    pub fn of<const N: usize>(
        arguments: [&str; N],
        f: impl Fn([f64; N]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::of_slices(&arguments, move |arguments, out| {
            for (point, out) in out.iter_mut().enumerate() {
                *out = f(std::array::from_fn(|k| {
                    arguments[k][point.min(arguments[k].len() - 1)]
                }));
            }
        })
    }

    /// As [`of`](Self::of), for a function that fills in its values at many points at once. An
    /// argument that is the same at all of them may come as a single value.
    pub fn of_slices(
        arguments: &[&str],
        f: impl Fn(&[&[f64]], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self(Given::Call {
            arguments: arguments.iter().map(|&argument| argument.into()).collect(),
            function: Arc::new(f),
        })
    }

    /// A function of whatever a [`Point`] has there.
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

    /// Its value if that is infinite, as a number or as a word that is not `taken`.
    pub(super) fn infinity(&self, is_taken: impl Fn(&str) -> bool) -> Option<f64> {
        let value = match &self.0 {
            Given::Number(value) => *value,
            Given::Text(text) if !is_taken(text.trim().trim_start_matches(['+', '-'])) => {
                let is_word = text.ends_with(|last: char| !last.is_ascii_digit());
                text.trim()
                    .replace('∞', "inf")
                    .parse()
                    .ok()
                    .filter(|_| is_word)?
            }
            _ => return None,
        };
        value.is_infinite().then_some(value)
    }

    pub(crate) fn computed(curve: Computed) -> Self {
        Self(Given::Computed(curve.into()))
    }

    /// `own` is the field that `u` means in a closure.
    pub(super) fn compile(
        &self,
        key: &str,
        names: &dyn Names,
        syntax: Syntax,
        own: usize,
    ) -> Result<Function, InputError> {
        match &self.0 {
            Given::Number(value) if value.is_finite() => {
                Ok(Function::Formula(Formula::number(*value)))
            }
            Given::Number(value) => refuse!(key, "{value} is not a finite number"),
            Given::Text(text) => parse(key, text, names, syntax).map(Function::Formula),
            Given::Call { arguments, .. } if arguments.len() > MOST_ARGUMENTS => {
                refuse!(key, "a closure may have at most {MOST_ARGUMENTS} arguments")
            }
            Given::Call {
                arguments,
                function,
            } => {
                let arguments = arguments
                    .iter()
                    .map(|text| parse(key, text, names, Syntax::Expression));
                Ok(Function::Formula(Formula::call(
                    function.clone(),
                    arguments.collect::<Result<_, _>>()?,
                )))
            }
            Given::Closure { call, local } => Ok(Function::Closure {
                call: call.clone(),
                own,
                local: *local,
            }),
            Given::Computed(curve) => Ok(Function::Computed(curve.clone())),
            Given::Table(_) if !key.ends_with(".initial") => {
                refuse!(key, "only `initial` may be a table of values")
            }
            Given::Table(points) => {
                let mut points = points.clone();
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
                points.dedup();
                Ok(Function::Table {
                    cubic: Arc::new(sorted(key, points, "x =")?),
                    power: 1.0,
                })
            }
        }
    }
}

/// Parses a formula; an error shows the text with a mark under the mistake.
pub(super) fn parse(
    key: &str,
    text: &str,
    names: &dyn Names,
    syntax: Syntax,
) -> Result<Formula, InputError> {
    let parsed = match syntax {
        Syntax::Expression => Formula::parse(text, names),
        Syntax::Equation => Formula::parse_equation(text, names),
    };
    parsed.map_err(|error| {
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
            Given::Closure { .. } | Given::Call { .. } => f.write_str("<closure>"),
            Given::Computed(_) => f.write_str("<an earlier result>"),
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

    /// The slope of a field.
    #[inline]
    pub fn slope(&self, index: usize) -> f64 {
        self.pick(self.at.slopes, self.at.start_of(index))
    }

    /// A lumped variable, counted from 0 in the order in which they were added.
    #[inline]
    pub fn variable(&self, index: usize) -> f64 {
        self.at.scalars.get(index).copied().unwrap_or(f64::NAN)
    }

    /// A parameter, counted from 0 in the order in which they were added.
    #[inline]
    pub fn parameter(&self, index: usize) -> f64 {
        self.at.parameters.get(index).copied().unwrap_or(f64::NAN)
    }
}
