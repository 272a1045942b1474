//! What a system on a fixed layout does when something closes.

use super::{Offered, System, whole};
use crate::numerics::geometry::Side;
use crate::ode::Fault;
use crate::problem::{Closing, Model};
use crate::scheme::Reading;

/// A width is gone at this share of its greatest, which is far above the rounding of its ends.
pub(crate) const NO_WIDTH: f64 = 1e-9;

/// What may vanish in a model. Without a closing, it is the mass behind a front.
pub(crate) fn vanishing(model: &Model) -> impl Iterator<Item = Option<Closing>> {
    let may_close = |&region: &usize| {
        model.front.is_some() || model.boundary_moves(region) || model.boundary_moves(region + 1)
    };
    let regions = model.regions().filter(may_close).map(Closing::Region);
    let closings = regions.chain(model.has_moving_hole().then_some(Closing::Hole));
    closings.map(Some).chain(model.front.map(|_| None))
}

/// The share of its greatest at which the mass behind a front is gone. One that decays
/// exponentially never vanishes, but must end before it or its power underflows.
pub(crate) fn no_mass(model: &Model) -> f64 {
    let power = model.front.map_or(1.0, |front| front.power);
    1e-200f64.powf(power.recip()).max(1e-50)
}

impl Reading {
    pub(crate) fn size_of(&self, vanishing: Option<Closing>) -> f64 {
        match vanishing {
            Some(Closing::Hole) => self.left(),
            Some(Closing::Region(region)) => self.widths[region],
            None => self.masses()[0],
        }
    }
}

impl System {
    pub(in crate::scheme) fn level_count(&self) -> usize {
        self.first_sizes.len() + self.offered.as_ref().map_or(0, Offered::count)
    }

    /// At each end, what is positive once the region that waits there should open.
    pub(crate) fn waiting_levels(&mut self, t: f64, y: &[f64]) -> Result<[f64; 2], Fault> {
        if Side::BOTH
            .into_iter()
            .all(|side| self.zones.waiting_at(side).is_none())
        {
            return Ok([f64::MIN; 2]);
        }
        self.complete(t, y, true)?;
        self.scheme.waiting_levels(t, whole(&self.algebraic, y))
    }

    pub(super) fn append_levels(
        &mut self,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<(), Fault> {
        if self.first_sizes.is_empty() {
            return Ok(());
        }
        self.read(t, y)?;
        let is_closed = self.is_closed(y);
        levels.extend(
            self.first_sizes
                .iter()
                .map(|&(vanishing, first)| match vanishing {
                    _ if is_closed => 1.0,
                    Some(_) => self.reading.size_of(vanishing) / first - NO_WIDTH,
                    None => self.reading.size_of(vanishing) / first - no_mass(self.scheme.model()),
                }),
        );
        Ok(())
    }

    /// The whole domain stays closed. Anything less would need a new layout.
    pub(super) fn close(&mut self, t: f64, y: &[f64], level: usize) -> Result<(), Fault> {
        if self.is_closed(y) {
            return Ok(());
        }
        let what = match self.first_sizes[level].0 {
            Some(Closing::Hole) => {
                "the hole closed, which only `solve` and `Simulation` can go on from,"
            }
            Some(_) if self.zones.zones.len() > 1 => {
                "one region of several closed, which only `solve` and `Simulation` can go on from,"
            }
            _ => {
                let mut reading = self.read(t, y)?.clone();
                reading.collapse(!self.scheme.model().moves(Side::Right));
                (self.closed, self.read_at.0) = (Some((y.into(), reading)), None);
                return Ok(());
            }
        };
        let boundary = if let Some(Closing::Region(region)) = self.first_sizes[level].0 {
            region
        } else {
            0
        };
        Err(Fault::out_of_range(
            what,
            self.read(t, y)?.position(boundary),
        ))
    }

    /// Whether a state is that in which it closed. Earlier ones keep their meaning.
    pub(in crate::scheme) fn is_closed(&self, y: &[f64]) -> bool {
        /// A component with no rate may still drift by an integrator's rounding.
        const DRIFT: f64 = 1e-9;
        self.closed.as_ref().is_some_and(|(state, _)| {
            state.len() == y.len()
                && state
                    .iter()
                    .zip(y)
                    .all(|(then, y)| (y - then).abs() <= DRIFT * then.abs())
        })
    }
}
