//! The zones of a run at one time. An event makes a new layout, and the model stays as it is.

use std::sync::Arc;

use super::waiting::Waiting;
use super::{
    Branch, End, Function, InputError, Law, LawKind, Model, Phase, Threshold, ThresholdKind,
};
use crate::formula::{Formula, Variable};
use crate::numerics::geometry::Side;

/// From left to right. Zone k lies between boundaries k and k + 1.
#[derive(Clone)]
pub(crate) struct Layout {
    pub zones: Vec<Arc<Branch>>,
    pub boundaries: Vec<Arc<Conditions>>,
}

/// What holds at a zone boundary.
#[derive(Clone)]
pub(crate) struct Conditions {
    /// Which of the model's boundaries it is, or which threshold it follows. A breakpoint is
    /// neither.
    pub boundary: Option<usize>,
    pub threshold: Option<usize>,
    /// Whether it follows a shock, or the corner of a fan.
    pub is_shock: bool,
    pub law: Law,
    pub law_kind: LawKind,
    /// Whether the law or the medium moves it.
    pub moves: bool,
    /// For each field, its condition if it ends here.
    pub ends: Vec<Option<End<Function>>>,
    /// For each field, the one that its name stands for here. It is empty until a region has
    /// closed.
    pub reads: Vec<usize>,
    /// A region of no width here, which may open.
    pub waiting: Option<Arc<Waiting>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Closing {
    /// The inner end of a radial domain reaches the centre.
    Hole,
    Region(usize),
}

impl Conditions {
    /// Every field passes through, and it rests.
    fn breakpoint(fields: usize) -> Self {
        Self {
            boundary: None,
            threshold: None,
            is_shock: false,
            law: Law::None,
            law_kind: LawKind::Speed,
            moves: false,
            ends: vec![None; fields],
            reads: Vec::new(),
            waiting: None,
        }
    }

    /// Between two zones that differ in a `threshold`, or two that are mush in it, which rests.
    ///
    /// If that is one of a field, the field is held on it, and the edge moves so that the flux relative
    /// to it is unbroken: that is Stefan's law, or a smooth contact. At any other the fields pass
    /// through, and it moves so that the level stays zero.
    pub fn on_threshold(model: &Model, threshold: usize, zones: [&Branch; 2]) -> Self {
        let Threshold {
            level,
            kind,
            field,
            toe,
            ..
        } = &model.thresholds[threshold];
        let phases = zones.map(|zone| zone.phases[threshold]);
        if phases[0] == phases[1] {
            return Self {
                threshold: Some(threshold),
                ..Self::breakpoint(model.fields.len())
            };
        }
        // The zone on the left should spread where this is positive.
        let sign = if phases[0] > phases[1] { 1.0 } else { -1.0 };
        let is_uniform = |zone: &Branch| {
            let storage = field.and_then(|field| zone.equation_of(field)?.storage());
            storage.is_some_and(|storage| !storage.uses(Variable::X))
        };
        let always_jumps = *kind == ThresholdKind::Latent
            && !phases.contains(&Some(Phase::Mush))
            && zones.into_iter().all(is_uniform);
        let mut ends = vec![None; model.fields.len()];
        if let &Some(field) = field {
            ends[field] = model.thresholds[threshold]
                .value()
                .map(|value| End::Value(Function::Formula(value)));
        }
        Self {
            ends,
            threshold: Some(threshold),
            law: Law::Condition(Function::Formula(Formula::number(sign) * level.clone())),
            law_kind: if always_jumps || *toe > 0.0 {
                LawKind::Speed
            } else {
                LawKind::Lagging
            },
            moves: true,
            ..Self::breakpoint(model.fields.len())
        }
    }

    pub fn on_shock(fields: usize) -> Self {
        Self {
            is_shock: true,
            moves: true,
            ..Self::breakpoint(fields)
        }
    }

    /// Whether it passes over breakpoints. An edge that is tracked closes at one, and opens again
    /// beyond.
    pub fn sweeps(&self) -> bool {
        self.boundary.is_some() && self.moves
    }

    /// Whether it moves, though it is none of the model's boundaries.
    pub fn is_tracked(&self) -> bool {
        self.boundary.is_none() && self.moves
    }

    pub fn is_breakpoint(&self) -> bool {
        self.boundary.is_none() && !self.moves
    }

    /// As the model states them, but for the kind of law.
    fn stated(model: &Model, boundary: usize) -> Self {
        let ends = model.fields.iter().map(|field| {
            Some(field.ends[field.end_at(boundary).filter(|_| !model.is_periodic)?].clone())
        });
        Self {
            boundary: Some(boundary),
            law: model.boundaries[boundary].law.clone(),
            moves: model.boundary_moves(boundary),
            ends: ends.collect(),
            ..Self::breakpoint(0)
        }
    }

    pub fn reads(&self, field: usize) -> usize {
        *self.reads.get(field).unwrap_or(&field)
    }

    /// Whether a function here may use a field's value or its slope.
    pub fn sees(&self, function: &Function, field: usize) -> bool {
        let mut names = (0..self.ends.len()).filter(|&name| self.reads(name) == field);
        names.any(|name| {
            function.uses(Variable::Field(name)) || function.uses(Variable::Slope(name))
        })
    }
}

impl Layout {
    /// A zone for each of the model's regions. It fails if nothing can find a boundary's motion.
    pub fn at_start(model: &Model) -> Result<Self, InputError> {
        let stated = |boundary| Arc::new(Conditions::stated(model, boundary));
        let layout = Self {
            zones: model
                .regions()
                .map(|region| Branch::of(model, region).into())
                .collect(),
            boundaries: (0..model.boundaries.len()).map(stated).collect(),
        };
        layout.with_law_kinds(model)
    }

    fn with_law_kinds(mut self, model: &Model) -> Result<Self, InputError> {
        for index in 0..self.boundaries.len() {
            let law_kind = self.boundaries[index].find_law_kind(model, self.beside(index))?;
            Arc::make_mut(&mut self.boundaries[index]).law_kind = law_kind;
        }
        Ok(self)
    }

    /// The zones on the left and the right of a boundary.
    pub fn beside(&self, boundary: usize) -> [Option<&Arc<Branch>>; 2] {
        [boundary.wrapping_sub(1), boundary].map(|zone| self.zones.get(zone))
    }

    /// Which of these is one of the model's boundaries, or is the end that has taken its place.
    pub fn index_of(&self, boundary: usize) -> usize {
        self.zones.partition_point(|zone| zone.region < boundary)
    }

    /// Cuts a zone in two at a breakpoint.
    pub fn split(&mut self, zone: usize) {
        let breakpoint = Conditions::breakpoint(self.zones[zone].rows.len());
        self.zones.insert(zone, self.zones[zone].clone());
        self.boundaries.insert(zone + 1, breakpoint.into());
    }

    /// One of its regions, in words.
    pub fn describe(&self, model: &Model, region: usize) -> String {
        let [left, right] = [region, region + 1].map(|boundary| &model.boundaries[boundary].name);
        let lives_only_there = |&field: &usize| {
            self.zones
                .iter()
                .all(|zone| zone.row_of(field).is_some() == (zone.region == region))
        };
        let own = (0..model.shown_fields).filter(lives_only_there);
        let names = Vec::from_iter(own.map(|field| &model.fields[field].name[..]));
        let of = if names.is_empty() { "" } else { " of " };
        format!(
            "the region{of}{} between {left} and {right}",
            names.join(" and ")
        )
    }

    /// The layout with which a run goes on, if it can. This one must have no breakpoints. A region
    /// that `may_wait` is remembered, if anything could tell when to open it again.
    pub fn after(&self, model: &Model, closing: Closing, may_wait: bool) -> Option<Self> {
        let mut layout = self.clone();
        match closing {
            Closing::Hole => layout.fill_hole(),
            Closing::Region(region) => layout.give_up(model, self.index_of(region), may_wait)?,
        }
        layout.with_law_kinds(model).ok()
    }

    fn fill_hole(&mut self) {
        let centre = Arc::make_mut(&mut self.boundaries[0]);
        (centre.law, centre.moves, centre.waiting) = (Law::None, false, None);
        (centre.ends.iter_mut().flatten()).for_each(|end| *end = End::Inflow(Function::zero()));
    }

    /// The interface beside a zone at an end becomes that end. The field beyond it takes the place
    /// of the one that is lost.
    fn give_up(&mut self, model: &Model, zone: usize, may_wait: bool) -> Option<()> {
        let side = Side::BOTH
            .into_iter()
            .find(|side| zone == side.index(0, self.zones.len()))?;
        let [outer, inner] = [side, side.opposite()].map(|side| zone + side as usize);
        let ending_in = |side: Side| {
            let (zone, ends) = (self.beside(inner)[side]?, &self.boundaries[inner].ends);
            let ends_here = |&field: &usize| ends[field].is_some() && zone.row_of(field).is_some();
            <[usize; 1]>::try_from(Vec::from_iter((0..model.shown_fields).filter(ends_here))).ok()
        };
        let ([lost], [survivor]) = (ending_in(side)?, ending_in(side.opposite())?);

        let mut end = Conditions::clone(&self.boundaries[outer]);
        let reads = (0..model.fields.len()).map(|name| end.reads(name));
        end.reads = reads
            .map(|field| if field == lost { survivor } else { field })
            .collect();
        end.ends[survivor] = end.ends[lost].take();
        end.boundary = self.boundaries[inner].boundary;
        let ends = [outer, inner].map(|boundary| &self.boundaries[boundary]);
        end.waiting = Waiting::beside(model, &self.zones[zone], ends, survivor)
            .filter(|_| may_wait)
            .map(Arc::new);
        // What only serves the survivor keeps its own condition.
        for (end, own) in end.ends.iter_mut().zip(&self.boundaries[inner].ends) {
            *end = end.take().or_else(|| own.clone());
        }
        self.boundaries[inner] = end.into();
        self.boundaries.remove(outer);
        self.zones.remove(zone);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Field, Interface, Problem};

    #[test]
    fn the_field_beyond_a_closed_zone_takes_over_its_end() {
        let phase = |name, between: [&str; 2]| {
            Field::new(name)
                .diffusivity(1.0)
                .initial(0.0)
                .between(between[0], between[1])
        };
        let problem = Problem::new(0.0, 1.0)
            .interface(Interface::new("s", 0.5).speed(-1.0))
            .field(phase("ice", ["left", "s"]).left(End::value(2.0)))
            .field(phase("water", ["s", "right"]));
        let model = problem.time(0.0, 1.0).compile().unwrap();
        let first = Layout::at_start(&model).unwrap();
        let left = first.after(&model, Closing::Region(0), true).unwrap();
        assert_eq!(
            (first.zones.len(), left.zones.len(), left.zones[0].region),
            (2, 1, 1)
        );
        let end = &left.boundaries[0];
        assert!(matches!(end.ends[1], Some(End::Value(_))) && !end.moves && end.reads(0) == 1);
        assert!(left.after(&model, Closing::Region(1), true).is_none());
    }
}
