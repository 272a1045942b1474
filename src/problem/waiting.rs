//! A region of no width at an end of the domain, which waits until its law would open it.

use std::sync::Arc;

use super::{Branch, Conditions, End, Function, Law, Layout, Model};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::geometry::Side;

/// What an end remembers of such a region.
#[derive(Clone)]
pub(crate) struct Waiting {
    pub region: usize,
    /// The region opens once this is positive at the end.
    pub level: Function,
    /// The field in whose units that is, if it is not a speed.
    pub field: Option<usize>,
    /// The conditions that then hold at the end.
    outer: Arc<Conditions>,
    /// Unless it is the only region, its zone and its interface.
    within: Option<(Arc<Branch>, Arc<Conditions>)>,
}

impl Waiting {
    /// For a `zone` that is given up to the `survivor`, if that is held at a value on the interface.
    /// Past that value at the end, it would be as steep as one likes there, so its slope alone says
    /// which way the interface would move.
    pub(super) fn beside(
        model: &Model,
        zone: &Arc<Branch>,
        [outer, inner]: [&Arc<Conditions>; 2],
        survivor: usize,
    ) -> Option<Self> {
        let Some(End::Value(Function::Formula(held))) = &inner.ends[survivor] else {
            return None;
        };
        let (x, sizes) = (
            [model.boundaries[inner.boundary?].start],
            Vec::from_iter(model.amplitudes()),
        );
        let at = Points {
            slopes: &sizes,
            ..model.points(model.span[0], &x, &sizes)
        };
        let law = inner.law.function()?.formula()?;
        let by_slope = law.derivative(Variable::Slope(survivor), &at);
        let response = match inner.law {
            Law::Condition(_) => -by_slope / law.derivative(Variable::OwnSpeed, &at),
            _ => by_slope,
        };
        let excess = Formula::from(Variable::Field(survivor)) - held.clone();
        response.is_normal().then(|| Self {
            region: zone.region,
            level: Function::Formula(Formula::number(response.signum()) * excess),
            field: Some(survivor),
            outer: outer.clone(),
            within: Some((zone.clone(), inner.clone())),
        })
    }
}

impl Layout {
    pub fn waiting_at(&self, side: Side) -> Option<&Waiting> {
        self.boundaries[side.index(0, self.boundaries.len())]
            .waiting
            .as_deref()
    }

    pub fn waits(&self, region: usize) -> bool {
        let mut waiting = Side::BOTH
            .into_iter()
            .filter_map(|side| self.waiting_at(side));
        waiting.any(|waiting| waiting.region == region)
    }

    /// Whether its only region has not yet opened.
    pub fn is_paused(&self) -> bool {
        let is_alone = |side| {
            self.waiting_at(side)
                .is_some_and(|waiting| waiting.within.is_none())
        };
        Side::BOTH.into_iter().any(is_alone)
    }

    /// With its only region held as it is, if just one end has a speed by which that could open.
    pub fn paused(&self) -> Option<Self> {
        let side = match &self.boundaries[..] {
            [left, right] if left.moves != right.moves => Side::BOTH[usize::from(right.moves)],
            _ => return None,
        };
        let end = &self.boundaries[side as usize];
        let Law::Speed(Function::Formula(speed)) = &end.law else {
            return None;
        };
        let waiting = Waiting {
            region: self.zones[0].region,
            level: Function::Formula(Formula::number(side.outward()) * speed.clone()),
            field: None,
            outer: end.clone(),
            within: None,
        };
        let mut layout = self.clone();
        layout.boundaries[side as usize] = Arc::new(Conditions {
            law: Law::None,
            moves: false,
            waiting: Some(waiting.into()),
            ..Conditions::clone(end)
        });
        Some(layout)
    }

    /// With the region that waits at one `side` open.
    pub fn opened(&self, side: Side) -> Self {
        let mut layout = self.clone();
        if let Some(Waiting { outer, within, .. }) = self.waiting_at(side) {
            layout.boundaries[side.index(0, self.boundaries.len())] = outer.clone();
            if let Some((zone, inner)) = within {
                layout
                    .zones
                    .insert(side.index(0, self.zones.len() + 1), zone.clone());
                layout
                    .boundaries
                    .insert(side.index(1, self.boundaries.len() + 1), inner.clone());
            }
        }
        layout
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Closing, Field, Interface, Problem};

    #[test]
    fn a_closed_phase_waits_for_the_other_to_pass_its_melting_point() {
        let phase = |name, [left, right]: [&str; 2]| {
            Field::new(name)
                .diffusivity(1.0)
                .initial(3.0)
                .between(left, right)
        };
        let problem = Problem::new(0.0, 1.0)
            .interface(Interface::new("s", 0.5).speed("ice_x - water_x"))
            .field(phase("water", ["left", "s"]).right(End::value(3.0)))
            .field(phase("ice", ["s", "right"]).left(End::value(3.0)));
        let model = problem.time(0.0, 1.0).compile().unwrap();
        let first = Layout::at_start(&model).unwrap();
        for (side, sign) in [(Side::Left, 1.0), (Side::Right, -1.0)] {
            let closed = first
                .after(&model, Closing::Region(side as usize), true)
                .unwrap();
            let level = &closed.waiting_at(side).unwrap().level;
            assert_eq!(
                level.value(&model.points(0.0, &[0.0], &[5.0, 5.0])),
                2.0 * sign
            );
            let boundaries = closed.opened(side).boundaries;
            let found = Vec::from_iter(boundaries.iter().map(|own| (own.boundary, own.moves)));
            assert_eq!(found, [(Some(0), false), (Some(1), true), (Some(2), false)]);
        }
    }
}
