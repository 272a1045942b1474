//! Beside a tracked edge, the state holds each amount less a *datum*: its density at that edge.
//!
//! A thin zone's field differs from its threshold by very little. Were the whole amount held, any
//! error in the zone's width would swamp that.

use crate::numerics::geometry::Side;
use crate::scheme::kernel::mesh::{MovingMesh, Table};
use crate::scheme::kernel::setting::Setting;

impl MovingMesh {
    /// Chooses them for zones that have been filled.
    pub fn choose_datums(&mut self, setting: &Setting) {
        for (index, zone) in self.zones.iter_mut().enumerate() {
            let end = |side: Side| &self.boundaries[index + side as usize];
            let Some(side) = Side::BOTH
                .into_iter()
                .find(|&side| end(side).conditions().is_tracked())
            else {
                zone.datums.fill(0.0);
                continue;
            };
            let (x, mut table) = ([end(side).x], Table::new(&zone.branch, 1));
            for (row, field) in zone.rows() {
                let held = end(side).conditions().ends[field]
                    .as_ref()
                    .and_then(|end| end.given());
                table.values[row] = match held.filter(|_| zone.equation(row).mush.is_none()) {
                    Some(value) => value.value(&setting.model.points(setting.t, &x, &[])),
                    None => side.nearest::<1>(zone.values(row))[0],
                };
            }
            let at = table.sample(setting, &zone.branch, &x).at;
            for (row, equation) in zone.branch.equations.iter().enumerate() {
                zone.datums[row] = match equation.storage() {
                    Some(storage) => storage.value(&at),
                    None if equation.is_conserved() => table.values[row],
                    None => 0.0,
                };
            }
        }
    }

    /// Turns the rates of whole amounts into those of the state. The mesh must have been moved.
    pub fn subtract_datums(&self, setting: &Setting, dydt: &mut [f64]) {
        for (index, zone) in self.zones.iter().enumerate() {
            for (row, &datum) in zone
                .datums
                .iter()
                .enumerate()
                .filter(|(_, datum)| **datum != 0.0)
            {
                let rates = dydt[zone.state_of(row)]
                    .iter_mut()
                    .zip(&zone.metric(row).volumes);
                for (point, (rate, volume)) in rates.enumerate() {
                    let [_, swelling] = self.motion_at(setting, index, point);
                    *rate -= datum * volume * swelling;
                }
            }
        }
    }
}
