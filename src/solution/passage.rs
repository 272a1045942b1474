//! The fields at every time of a run, as polynomials in time through snapshots on one mesh.

use super::{Curve, Far, Snapshot, Solution};
use crate::numerics::geometry::Side;
use crate::numerics::just_after;
use crate::problem::Model;

/// In order. Each *stretch* lies within one step, and has a snapshot at both its ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Passage(pub Vec<Vec<Snapshot>>);

/// The weight of the value at each of some `times`, in their polynomial at the time `t`.
pub(crate) fn lagrange_weights(times: &[f64], t: f64) -> impl Iterator<Item = f64> {
    times.iter().enumerate().map(move |(index, own)| {
        let others = times
            .iter()
            .enumerate()
            .filter(move |&(other, _)| other != index);
        others
            .map(|(_, other)| (t - other) / (own - other))
            .product()
    })
}

impl Passage {
    /// At an event, it is taken from before it.
    pub fn at(&self, t: f64) -> Option<Snapshot> {
        let has_passed =
            |stretch: &Vec<Snapshot>| stretch.last().is_some_and(|own| just_after(own.t) < t);
        let stretch = self.0.get(self.0.partition_point(has_passed))?;
        let (times, mut first) = (
            Vec::from_iter(stretch.iter().map(Snapshot::t)),
            stretch.first()?.clone(),
        );
        let base = Vec::from_iter(first.numbers_mut().map(|own| *own));
        // Differences from the first keep whatever stays the same exact.
        for (other, weight) in stretch
            .iter()
            .zip(lagrange_weights(&times, t.max(times[0])))
            .skip(1)
        {
            let mut other = other.clone();
            (other.numbers_mut().count() == base.len()).then_some(())?;
            for ((sum, own), base) in first.numbers_mut().zip(other.numbers_mut()).zip(&base) {
                *sum += weight * (*own - base);
            }
        }
        first = first.resectioned();
        (t >= self.0[0].first()?.t).then_some(Snapshot { t, ..first })
    }
}

impl Snapshot {
    /// All that its mesh and its fields consist of.
    pub(crate) fn numbers_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let of_fields =
            (self.fields.iter_mut()).flat_map(|own| own.curve.numbers_mut().chain([&mut own.mass]));
        let of_surface = self.surface.iter_mut().flat_map(|own| {
            let others = own.curved.iter_mut().flat_map(|curved| {
                curved.sampler.take();
                let on_rims = curved.rims.iter_mut().flat_map(|rim| &mut rim.samples.rows);
                curved
                    .others
                    .iter_mut()
                    .flatten()
                    .chain(on_rims)
                    .chain([&mut curved.area])
            });
            own.nodes
                .iter_mut()
                .flatten()
                .chain(&mut own.values)
                .chain(others)
        });
        self.nodes.iter_mut().chain(of_fields).chain(of_surface)
    }

    /// With the profiles that follow from its surface, if it has one.
    fn resectioned(mut self) -> Self {
        match self.surface.take_if(|own| own.curved.is_none()) {
            Some(surface) => {
                let Self {
                    nodes,
                    fields,
                    surface,
                    ..
                } = surface.into_snapshot(self.t, &self.fields[0].name, self.fields[0].mass);
                Self {
                    nodes,
                    fields,
                    surface,
                    ..self
                }
            }
            None => self.with_sections(),
        }
    }

    /// A surface at the later time `t`, in a straight line from an `earlier` one on the same mesh.
    pub(crate) fn extrapolated(mut self, mut earlier: Self, t: f64) -> Self {
        let share = (t - self.t) / (self.t - earlier.t);
        [&mut self, &mut earlier]
            .into_iter()
            .for_each(Self::drop_sections);
        let extend = |(own, before): (&mut f64, &mut f64)| *own += share * (*own - *before);
        self.numbers_mut()
            .zip(earlier.numbers_mut())
            .for_each(extend);
        let named = self.numbers.iter_mut().zip(&mut earlier.numbers);
        named
            .map(|(own, before)| (&mut own.value, &mut before.value))
            .for_each(extend);
        let curved = self.surface.iter_mut().flat_map(|own| &mut own.curved);
        curved.for_each(|own| own.area = own.area.max(0.0));
        Self { t, ..self }.resectioned()
    }

    /// They follow from its surface, and change in length.
    fn drop_sections(&mut self) {
        self.nodes.clear();
        self.fields
            .iter_mut()
            .for_each(|field| field.curve = Curve::empty());
    }

    /// Keeps only the mesh and the fields of what a scheme has made, which needs no measuring.
    pub(crate) fn bare(mut self, model: &Model) -> Self {
        self.fields.truncate(model.shown_fields);
        if let Some(surface) = &mut self.surface {
            let rims = surface.curved.iter_mut().flat_map(|own| &mut own.rims);
            rims.for_each(|rim| rim.samples = Default::default());
            self.drop_sections();
        }
        for (index, field) in self.fields.iter_mut().enumerate() {
            field.curve.is_endless = Side::BOTH.map(|side| model.is_far(index, side));
            if field.curve.is_endless != [false; 2] {
                field.mass = f64::NAN;
            }
        }
        let far = model
            .has_infinite_end()
            .then(|| Far::unmeasured(model, &self).into());
        Self {
            surface: self.surface,
            far,
            ..Self::new(self.t, self.nodes, self.fields)
        }
    }
}

impl Solution {
    /// The mesh and the fields at any time of a run of [`solve_dense`](crate::solve_dense), but none of the
    /// reports or other named numbers. It is `None` beyond the run, or if that was too long to keep.
    pub fn at(&self, t: f64) -> Option<Snapshot> {
        self.passage.at(t)
    }
}
