//! An end of a field of the fourth order.

use super::equations::{Link, Meeting};
use crate::scheme::kernel::setting::Setting;

/// How the link of a field of the fourth order is tied to that of its partner w.
///
/// Its slope at an end gains n·h·(ŵ - w)/p(p + 1), with w in the units of u_xx. Without that, a value
/// and a slope would both settle û, and nothing would settle ŵ.
#[derive(Clone, Copy)]
pub enum Tie {
    Field { partner: usize, per_partner: f64 },
    Partner { field: usize },
}

impl Link {
    /// For a partner, the value at which its field would change by its whole size across the last cell.
    pub(super) fn steepest_curvature(&self, setting: &Setting) -> f64 {
        let pair = setting.model.fields[self.field].fourth_order.as_ref();
        let width = self.trace(self.side()).width;
        pair.filter(|pair| pair.partner == self.field)
            .map_or(f64::INFINITY, |pair| {
                setting.sizes[pair.field] / (pair.per_partner.abs() * width * width)
            })
    }
}

impl Meeting {
    /// What a link's slope gains by its [`Tie`].
    #[inline]
    pub(super) fn slope_from_partner(&self, setting: &Setting, link: usize) -> f64 {
        let Some(Tie::Field {
            partner,
            per_partner,
        }) = self.links[link].tie
        else {
            return 0.0;
        };
        let (own, side) = (&self.links[partner], self.links[partner].side());
        per_partner * (self.value(partner) - own.trace(side).value) / own.pull(setting, side)
    }

    /// Ties the links of the fields of the fourth order that end here.
    pub fn tie_links(&mut self, setting: &Setting) {
        for index in 0..self.links.len() {
            let field = self.links[index].field;
            let pair = setting.model.fields[field].fourth_order.as_ref();
            let Some(pair) = pair.filter(|_| {
                self.conditions.ends[field].is_some() && !self.is_on_axis && !setting.is_staggered()
            }) else {
                continue;
            };
            let link_of = |field: usize| self.links.iter().position(|own| own.field == field);
            self.links[index].tie = match field == pair.field {
                true => link_of(pair.partner).map(|partner| Tie::Field {
                    partner,
                    per_partner: pair.per_partner,
                }),
                false => link_of(pair.field).map(|field| Tie::Partner { field }),
            };
        }
    }
}
