//! What is fitted, and what to.

use std::collections::HashMap;

use crate::formula::canonical_name;
use crate::numerics::is_positive;
use crate::problem::{InputError, Occasion, refuse};
use crate::solution::Snapshot;

/// Something that can be measured at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Quantity {
    /// The position of the left end.
    Left,
    /// The position of the right end.
    Right,
    /// The mass of the named field.
    Mass(String),
    /// The value of the named field at a position. Beyond an end, the model's value is that at the
    /// end.
    Value(String, f64),
    /// The interface, lumped variable or report of this name; or as `times.NAME`, the first time of an
    /// event, whenever that was noted.
    Named(String),
    /// In two dimensions, the area of the domain.
    Area,
    /// There, the value of the named field at `[x, y]`. Beyond a side, the model's value is that nearby.
    ValueInPlane(String, [f64; 2]),
}

impl Quantity {
    /// The heading of its column in a table of measurements.
    pub(crate) fn heading(&self) -> String {
        match self {
            Self::Left => "left".into(),
            Self::Right => "right".into(),
            Self::Area => "area".into(),
            Self::Mass(field) => format!("mass_{}", canonical_name(field)),
            Self::Value(name, _) | Self::ValueInPlane(name, _) | Self::Named(name) => {
                canonical_name(name)
            }
        }
    }

    pub(crate) fn is_time(&self) -> bool {
        matches!(self, Self::Named(name) if name.starts_with(&Occasion::time_name("")))
    }

    /// Its true zero, if it is an extent. An end counts from where the other of the `ends` starts.
    fn zero(&self, [left, right]: [f64; 2]) -> Option<f64> {
        match self {
            Self::Left => Some(right),
            Self::Right => Some(left),
            Self::Mass(_) | Self::Area => Some(0.0),
            Self::Value(..) | Self::ValueInPlane(..) | Self::Named(_) => None,
        }
        .filter(|zero| zero.is_finite())
    }

    /// Its x and its y, as far as it has them.
    pub(crate) fn place(&self) -> [Option<f64>; 2] {
        match *self {
            Self::Value(_, x) => [Some(x), None],
            Self::ValueInPlane(_, place) => place.map(Some),
            _ => [None; 2],
        }
    }

    /// Whether it has a meaning in two dimensions, or in one.
    pub(crate) fn suits(&self, is_plane: bool) -> bool {
        match self {
            Self::Left | Self::Right | Self::Value(..) => !is_plane,
            Self::Area | Self::ValueInPlane(..) => is_plane,
            Self::Mass(_) | Self::Named(_) => true,
        }
    }

    /// `None` if nothing has its name.
    pub(crate) fn of(&self, snapshot: &Snapshot) -> Option<f64> {
        Some(match self {
            Self::Left => snapshot.left(),
            Self::Right => snapshot.right(),
            Self::Mass(field) => snapshot.field(field)?.mass(),
            Self::Value(field, x) => snapshot.field(field)?.curve.value(*x),
            Self::Area => snapshot.surface()?.area(),
            Self::ValueInPlane(name, place @ [x, y]) => {
                let field = snapshot.field_index(name)?;
                match snapshot.patchwork() {
                    Some(patchwork) => patchwork.value_near(field, *place)?,
                    None => snapshot.surface()?.value(*x, *y).unwrap_or(0.0),
                }
            }
            Self::Named(name) => snapshot.number(name)?.value,
        })
    }
}

/// One measured number.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// When it was measured.
    pub t: f64,
    /// What was measured.
    pub quantity: Quantity,
    /// The result.
    pub value: f64,
    /// Its standard deviation, if that is known. Give it for all the measurements or for none.
    pub sigma: Option<f64>,
    /// The parameters that differ from the problem's in its experiment.
    pub(crate) settings: Vec<(String, f64)>,
}

impl Measurement {
    /// A measurement of unknown precision.
    pub fn new(t: f64, quantity: Quantity, value: f64) -> Self {
        Self {
            t,
            quantity,
            value,
            sigma: None,
            settings: Vec::new(),
        }
    }

    /// Says that a parameter had this value. Those that say the same make one *experiment*.
    #[must_use]
    pub fn with(mut self, parameter: &str, value: f64) -> Self {
        let name = canonical_name(parameter);
        self.settings.retain(|(own, _)| *own != name);
        self.settings.push((name, value));
        self.settings.sort_by(|a, b| a.0.cmp(&b.0));
        self
    }

    /// Sets the standard deviation.
    #[must_use]
    pub fn sigma(self, sigma: f64) -> Self {
        Self {
            sigma: Some(sigma),
            ..self
        }
    }
}

/// A parameter to estimate. The search starts from its value in the problem.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Unknown {
    pub(super) name: String,
    pub(super) bounds: [f64; 2],
}

impl Unknown {
    /// A parameter with no bounds.
    pub fn new(name: &str) -> Self {
        Self {
            name: canonical_name(name),
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    /// Keeps it between bounds, either of which may be infinite.
    pub fn within(self, low: f64, high: f64) -> Self {
        Self {
            bounds: [low, high],
            ..self
        }
    }
}

pub(super) fn check(
    unknowns: usize,
    measurements: &[Measurement],
    is_plane: bool,
) -> Result<(), InputError> {
    if unknowns == 0 || measurements.len() < unknowns {
        refuse!(
            "measurements",
            "there are {} for {unknowns} unknowns; fit at least one parameter, and no more than \
             there are measurements",
            measurements.len()
        );
    }
    for Measurement {
        t,
        quantity,
        value,
        sigma,
        ..
    } in measurements
    {
        if !quantity.suits(is_plane) {
            refuse!(
                "measurements",
                "`{}` at t = {t} is for another number of dimensions; in two, measure `Area` and \
                 `ValueInPlane`, and in one, `Left`, `Right` and `Value`",
                quantity.heading()
            );
        }
        let place = quantity.place().into_iter().flatten();
        if !place.chain([*t, *value]).all(f64::is_finite) {
            refuse!("measurements", "the one at t = {t} is not finite");
        }
        if sigma.is_some() != measurements[0].sigma.is_some() || !sigma.is_none_or(is_positive) {
            refuse!(
                "measurements",
                "give a positive sigma for all of them or for none; see the one at t = {t}"
            );
        }
    }
    Ok(())
}

/// For each measurement, the mean of its kind, and the root mean square of their departures from that.
fn of_their_kinds(measurements: &[Measurement]) -> Vec<[f64; 2]> {
    let mut kinds = HashMap::<String, Vec<f64>>::new();
    for own in measurements {
        kinds
            .entry(own.quantity.heading())
            .or_default()
            .push(own.value);
    }
    let moments = |(kind, values): (String, Vec<f64>)| {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        (kind, [mean, (squares / count).sqrt()])
    };
    let kinds: HashMap<_, _> = kinds.into_iter().map(moments).collect();
    measurements
        .iter()
        .map(|own| kinds[&own.quantity.heading()])
        .collect()
}

/// What each residual is divided by, and the size of the data in those units.
///
/// It is the measurement's sigma or, failing that, the root mean square of its kind: about its true
/// zero if it has one, and otherwise about its mean. So neither units nor offsets matter.
pub(super) fn spreads(measurements: &[Measurement], ends: [f64; 2]) -> (Vec<f64>, f64) {
    /// Of their mean. Values that vary by less are all the same.
    const LEVEL: f64 = 1e-9;
    /// The solver's errors grow with the offset too, so this share of it counts toward the size.
    const OF_THE_OFFSET: f64 = 0.01;
    let (mut spreads, mut squares) = (Vec::new(), 0.0);
    for (own, [mean, variation]) in measurements.iter().zip(of_their_kinds(measurements)) {
        let size = if variation > LEVEL * mean.abs() {
            variation
        } else {
            mean.abs()
        };
        let extent = (own.quantity.zero(ends)).map(|zero| variation.hypot(mean - zero));
        let spread = own
            .sigma
            .or(Some(extent.unwrap_or(size)).filter(|&size| size > 0.0))
            .unwrap_or(1.0);
        squares += (size.max(OF_THE_OFFSET * mean.abs()) / spread).powi(2);
        spreads.push(spread);
    }
    (spreads, f64::sqrt(squares))
}
