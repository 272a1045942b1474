//! The margin of a field whose diffusivity vanishes with it, as a glacier's does.
//!
//! No one power of the field is smooth there in advance, at rest and in retreat. So its zone ends where
//! it is a small *toe* ε high. What passes that edge melts on the wedge beyond, of length ε/|u_x|, and
//! that balance gives the speed both ways.

use super::equations::{Link, Meeting};
use crate::numerics::geometry::Side;
use crate::scheme::kernel::setting::Setting;

impl Meeting {
    /// If this is such an edge: the field's link, and the side on which it is bare.
    pub fn margin(&self, setting: &Setting) -> Option<(&Link, Side)> {
        let threshold = &setting.model.thresholds[self.conditions.threshold?];
        let field = threshold.field.filter(|_| threshold.toe > 0.0)?;
        let link = self.links.iter().find(|link| link.field == field)?;
        let is_bare = |&side: &Side| self.equation(link, side).is_some_and(|own| own.rests);
        Some((link, Side::BOTH.into_iter().find(is_bare)?))
    }

    /// The flux of what lies on the `bare` side, as the edge sweeps it up.
    pub fn swept_up(&self, link: &Link, bare: Side) -> f64 {
        let advance = bare.outward() * (self.speed - self.medium_velocity);
        -bare.outward() * advance.max(0.0) * link.trace(bare).value
    }

    /// The length of the wedge, with the sign of its direction; and the flux that it melts.
    pub fn wedge(&self, setting: &Setting) -> Option<[f64; 2]> {
        let (link, bare) = self.margin(setting)?;
        let (face, (row, _)) = self.faces[bare.opposite()]
            .as_ref()
            .zip(link.ports[bare.opposite()])?;
        let toe = face.table.values[row];
        let length =
            (toe / face.table.slopes[row].abs()).min(setting.longest_wedge(link.field, toe));
        let at = face.table.sample(setting, &face.branch, &face.x).at;
        let melting = (-face.branch.equations[row].source.value(&at)).max(0.0);
        Some([length, melting * length].map(|size| bare.outward() * size))
    }
}

impl Setting {
    /// That beyond a `toe`. A field that is flatter than this has no margin to speak of.
    pub fn longest_wedge(&self, field: usize, toe: f64) -> f64 {
        /// As a share of its amplitude over the domain's width.
        const LEAST_SLOPE: f64 = 0.1;
        toe * self.model.width() / (LEAST_SLOPE * self.model.fields[field].amplitude)
    }
}
