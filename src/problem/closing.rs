//! The model that is left when a region or a hole closes.

use super::{End, Function, Law, Model};
use crate::numerics::geometry::Side;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Closing {
    /// The inner end of a radial domain reaches the centre.
    Hole,
    Region(usize),
}

impl Model {
    /// Whether its inner end may reach the centre.
    pub fn has_moving_hole(&self) -> bool {
        self.geometry.is_radial() && self.moves(Side::Left)
    }

    /// As a clause.
    pub fn describe(&self, closing: Closing) -> String {
        let Closing::Region(region) = closing else {
            return "the hole closed".into();
        };
        let [left, right] = [region, region + 1].map(|boundary| &self.boundaries[boundary].name);
        let own = self.fields[..self.shown_fields]
            .iter()
            .filter(|field| field.regions() == (region..region + 1));
        let names: Vec<&str> = own.map(|field| field.name.as_str()).collect();
        let of = if names.is_empty() {
            String::new()
        } else {
            format!(" of {}", names.join(" and "))
        };
        format!("the region{of} between {left} and {right} closed")
    }

    /// The model with which a run goes on, if it can. Everything keeps its index.
    pub fn after(&self, closing: Closing) -> Option<Self> {
        let mut model = self.clone();
        match closing {
            Closing::Hole => model.fill_hole(),
            Closing::Region(region) => model.give_up(region)?,
        }
        Side::BOTH
            .into_iter()
            .all(|side| model.drive(model.end_index(side)).is_ok())
            .then_some(model)
    }

    fn fill_hole(&mut self) {
        let centre = self.open.start;
        (self.boundaries[centre].start, self.boundaries[centre].law) = (0.0, Law::None);
        for field in self
            .fields
            .iter_mut()
            .filter(|field| field.lives_in(centre))
        {
            field.ends[Side::Left] = End::Inflow(Function::zero());
        }
    }

    /// The interface beside a region at an end becomes that end.
    fn give_up(&mut self, region: usize) -> Option<()> {
        let around = [region, region + 1];
        let side = Side::BOTH
            .into_iter()
            .find(|&side| around[side] == self.end_index(side))?;
        let (outer, inner) = (around[side], around[side.opposite()]);
        let ending = |side: Side| {
            Vec::from_iter(
                (0..self.shown_fields)
                    .filter(|&field| self.fields[field].end_at(inner) == Some(side)),
            )
        };
        let ([lost], [survivor]) = (
            ending(side.opposite()).try_into().ok()?,
            ending(side).try_into().ok()?,
        );
        self.fields[survivor].ends[side] = self.fields[lost].ends[side].clone();
        for field in self
            .fields
            .iter_mut()
            .filter(|field| field.lives_in(region))
        {
            field.between[side] = inner;
        }
        let end = self.boundaries[outer].clone();
        let reads = (0..self.fields.len())
            .map(|name| end.reads(name))
            .map(|field| if field == lost { survivor } else { field });
        self.boundaries[inner] = super::Boundary {
            name: self.boundaries[inner].name.clone(),
            reads: reads.collect(),
            ..end
        };
        *[&mut self.open.start, &mut self.open.end][side] = inner;
        Some(())
    }

    /// The boundary that stands where one was, once the regions between them have closed.
    pub fn standing(&self, boundary: usize) -> usize {
        boundary.clamp(self.open.start, self.open.end)
    }
}
