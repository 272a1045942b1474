//! The numbers of a run whose derivatives are wanted.

use nalgebra::DVector;

use crate::numerics::geometry::Side;
use crate::problem::Model;
use crate::solution::{EventKind, Profile, Snapshot, Solution};

type Reading = fn(&Profile) -> f64;

#[derive(Clone, Copy)]
enum Of {
    Time,
    End(Side),
    Area,
    Field(usize, Reading),
    Number(usize),
    Event(usize),
}

pub(super) struct Entry {
    /// The index of its snapshot, and its path in the summary.
    pub output: usize,
    pub path: String,
    /// That against which its error counts.
    pub size: f64,
    of: Of,
}

pub(super) struct Entries<'a> {
    base: &'a Solution,
    pub all: Vec<Entry>,
}

impl<'a> Entries<'a> {
    /// Those of the history, and all of the summary.
    pub fn new(model: &Model, base: &'a Solution, accuracy: f64) -> Self {
        let (mut all, last) = (Vec::new(), base.snapshots.len() - 1);
        for (output, at) in base.snapshots.iter().enumerate() {
            let mut add = |path: String, of: Of, size: f64| {
                all.push(Entry {
                    output,
                    path,
                    size,
                    of,
                })
            };
            let elapsed = at.t - model.span[0];
            add("t".into(), Of::Time, elapsed);
            match at.surface() {
                Some(surface) => add("area".into(), Of::Area, surface.area()),
                None => Side::BOTH
                    .into_iter()
                    .for_each(|side| add(side.name().into(), Of::End(side), at.length())),
            }
            for (index, (field, size)) in at.fields().iter().zip(&base.hindsight.sizes).enumerate()
            {
                let path = |name: &str| format!("fields.{}.{name}", field.name());
                let is_on_a_line = at.surface().is_none() && !field.curve.is_empty();
                let of_mass = if is_on_a_line {
                    at.mass_size(model, index, size)
                } else {
                    field.mass().abs()
                };
                add(path("mass"), Of::Field(index, Profile::mass), of_mass);
                let readings: [(&str, Reading); 4] = [
                    ("left", Profile::left),
                    ("right", Profile::right),
                    ("min", Profile::min),
                    ("max", Profile::max),
                ];
                let own = readings
                    .into_iter()
                    .skip(if at.surface().is_some() { 2 } else { 0 });
                for (name, reading) in own.filter(|_| output == last && !field.curve.is_empty()) {
                    add(
                        path(name),
                        Of::Field(index, reading),
                        size.without_offset(size.at(field.size()), accuracy),
                    );
                }
            }
            for (index, number) in at.numbers.iter().enumerate() {
                add(number.path(), Of::Number(index), number.size);
            }
            for (index, event) in base.events.iter().enumerate().filter(|_| output == last) {
                add(
                    format!("events.{index}.t"),
                    Of::Event(index),
                    event.t - model.span[0],
                );
            }
        }
        Self { base, all }
    }

    /// Their values in another run, with NaN for any that it lacks.
    pub fn read(&self, run: &Solution) -> DVector<f64> {
        let value = |entry: &Entry| {
            let at: &Snapshot = match entry.output + 1 == self.base.snapshots.len() {
                true => run.last(),
                false => run.snapshots.get(entry.output)?,
            };
            Some(match entry.of {
                Of::Time => at.t,
                Of::End(side) => at.stated_end(side),
                Of::Area => at.surface()?.area(),
                Of::Field(index, reading) => reading(&at.fields[index]),
                Of::Number(index) => at.numbers[index].value,
                Of::Event(index) => {
                    let (own, base) = (run.events.get(index)?, &self.base.events[index]);
                    // A zone is named by its threshold, which may be the parameter.
                    let is_alike = own.kind == base.kind
                        && (own.what == base.what || own.kind != EventKind::Event);
                    is_alike.then_some(own.t)?
                }
            })
        };
        let values = self
            .all
            .iter()
            .map(|entry| value(entry).filter(|own| own.is_finite()));
        DVector::from_iterator(self.all.len(), values.map(|own| own.unwrap_or(f64::NAN)))
    }
}
