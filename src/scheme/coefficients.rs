//! Evaluates coefficients along a mesh, and says where one has no meaning.

use crate::formula::Points;
use crate::numerics::{first_failing, is_non_negative, is_positive, max_abs};
use crate::ode::Fault;
use crate::problem::{Function, Model};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Diffusivity,
    Capacity,
    /// Anything else that need only be finite, by its name.
    Finite(&'static str),
}

impl Role {
    pub const DRIFT: Self = Self::Finite("the drift");
    pub const FLUX: Self = Self::Finite("the flux");
    pub const STORAGE: Self = Self::Finite("the storage");
    pub const SOURCE: Self = Self::Finite("the source");

    #[inline]
    fn first_failing(self, values: &[f64]) -> Option<usize> {
        match self {
            Self::Diffusivity => first_failing(values, is_non_negative),
            Self::Capacity => first_failing(values, is_positive),
            Self::Finite(_) => first_failing(values, f64::is_finite),
        }
    }

    fn fault(self, x: f64) -> Fault {
        match self {
            Self::Diffusivity => {
                Fault::out_of_range("the diffusivity is negative or not finite", x)
            }
            Self::Capacity => {
                Fault::out_of_range("the capacity is zero, negative or not finite", x)
            }
            Self::Finite(what) => Fault::NotFinite { what, x: Some(x) },
        }
    }
}

/// The points at which a coefficient is wanted.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub model: &'a Model,
    pub at: Points<'a>,
    /// The fields that are there, in their order.
    pub fields: &'a [usize],
    /// The share of its size by which a field may stray at any one point.
    pub leeway: f64,
    /// If the points have these, strays must also be slight on average.
    pub volumes: Option<&'a [f64]>,
}

/// The share of its size by which a field may stray through errors of time alone.
pub(super) const SLIGHT: f64 = 1e-3;

#[derive(Clone, Default)]
pub(super) struct Coefficients {
    clipped: Vec<f64>,
    retried: Vec<f64>,
}

impl Coefficients {
    pub fn new(fields: usize, points: usize) -> Self {
        Self {
            clipped: Vec::with_capacity((fields + 1) * points),
            retried: Vec::with_capacity(points),
        }
    }

    /// A field that is zero on paper strays just below it, where a coefficient such as u or √u has
    /// no meaning. Where that happens, the coefficient is taken again with the field at zero; and
    /// failing that, within the range of its data, as √(1 - u) needs.
    #[inline]
    pub fn evaluate(
        &mut self,
        function: &Function,
        role: Role,
        sample: &Sample,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        function.evaluate(&sample.at, out);
        match role.first_failing(out) {
            None => Ok(()),
            Some(first) => self
                .retry(function, role, sample, out)
                .ok_or_else(|| role.fault(sample.at.x[role.first_failing(out).unwrap_or(first)])),
        }
    }

    #[cold]
    fn retry(
        &mut self,
        function: &Function,
        role: Role,
        sample: &Sample,
        out: &mut [f64],
    ) -> Option<()> {
        let fails = |value: f64| role.first_failing(&[value]).is_some();
        for is_last_resort in [false, true] {
            self.clipped.clear();
            self.clipped.extend_from_slice(sample.at.fields);
            for (values, &field) in self.clipped.chunks_exact_mut(out.len()).zip(sample.fields) {
                let field = &sample.model.fields[field];
                let [low, high] = match field.range {
                    range if is_last_resort => range,
                    [low, _] if low >= 0.0 => [0.0, f64::MAX],
                    _ => continue,
                };
                let size = max_abs(values.iter().copied().chain(field.range)).max(field.amplitude);
                let mut strayed = 0.0;
                for (k, value) in values
                    .iter_mut()
                    .enumerate()
                    .filter(|(k, _)| fails(out[*k]))
                {
                    let stray = (low - *value).max(*value - high);
                    // An obstacle sees to strays itself.
                    if field.minimum.is_some() && *value < low {
                        *value = low;
                    } else if stray > 0.0 && stray <= sample.leeway * size {
                        *value = value.max(low).min(high);
                        strayed += sample.volumes.map_or(0.0, |volumes| stray * volumes[k]);
                    }
                }
                if strayed
                    > SLIGHT * size * sample.volumes.map_or(0.0, |volumes| volumes.iter().sum())
                {
                    return None;
                }
            }
            self.retried.resize(out.len(), 0.0);
            function.evaluate(
                &Points {
                    fields: &self.clipped,
                    ..sample.at
                },
                &mut self.retried,
            );
            out.iter_mut()
                .zip(&self.retried)
                .filter(|(value, _)| fails(**value))
                .for_each(|(value, retried)| *value = *retried);
            if role.first_failing(out).is_none() {
                return Some(());
            }
        }
        None
    }
}
