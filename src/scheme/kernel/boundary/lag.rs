//! Edges whose law g = 0 names no speed, and may be missed a little.
//!
//! Such an edge takes the law g = lag·speed, as a front does that has a tiny latent heat. That has a
//! solution wherever it starts, and at a fold too. The errors of the cells beside it act like a
//! latent heat of either sign, and a negative one would let it run away. So the lag is about the
//! least that outweighs them.

use super::ZoneBoundary;
use super::equations::Rule;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::problem::LawKind;
use crate::scheme::kernel::Kernel;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::terms::Fluxes;

/// One field in the cell on one side of an edge.
struct Neighbour {
    link: usize,
    side: Side,
    error: f64,
    /// The speed at which diffusion clears an error from the edge, or else a speed that is typical of the run.
    clearing: f64,
}

impl Kernel {
    /// Suits each edge that is tracked, or that lags, to a state which has been recovered.
    pub fn tune_edges(&mut self) {
        /// A lag is left alone until it is this many times what is needed, as each change jolts
        /// the edge.
        const SLACK: f64 = 4.0;
        /// The rates hardly feel a speed that is far below that of clearing, but are linear in it.
        const DIFFERENCED: f64 = 100.0;
        let (setting, width) = (&self.setting, self.mesh.width(&self.setting));
        for (index, boundary) in self.mesh.boundaries.iter_mut().enumerate() {
            let lags = boundary.conditions().law_kind == LawKind::Lagging;
            if !lags && !boundary.conditions().is_tracked() {
                continue;
            }
            let zones = [index.wrapping_sub(1), index].map(|zone| self.mesh.zones.get(zone));
            let neighbours = boundary.neighbours(setting, zones, width);
            boundary.speed_size = DIFFERENCED * max_abs(neighbours.iter().map(|one| one.clearing));
            let kink = boundary.state.review_mush(setting, zones);
            if !lags {
                continue;
            }
            let least = boundary.least_lag(setting, zones, &neighbours, &mut self.fluxes) + kink;
            if !(1.0..SLACK).contains(&(boundary.state.lag / least)) {
                boundary.state.lag = SLACK.sqrt() * least;
            }
        }
    }
}

impl ZoneBoundary {
    /// Those that diffuse or whose level it follows, in a domain of this `width`.
    fn neighbours(
        &self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        width: f64,
    ) -> Vec<Neighbour> {
        /// Of the tolerance. Cells that are exact now need not stay so.
        const LEAST_ERROR: f64 = 0.003;
        let threshold = self
            .conditions()
            .threshold
            .map(|index| &setting.model.thresholds[index]);
        let is_read = |field| {
            threshold.is_some_and(|threshold| threshold.field.is_none() && threshold.reads(field))
        };
        let neighbour = |(link, side): (usize, Side)| {
            let (zone, (row, trace)) = zones[side].zip(self.state.links[link].ports[side])?;
            let (equation, count) = (zone.equation(row), setting.basis.len());
            let first = side.opposite().index(0, zone.cells.len()) * count;
            let least = LEAST_ERROR * setting.tolerance * setting.sizes[zone.branch.fields[row]];
            // A quasi-steady field does not feel the mesh move, and need only keep up with the run.
            let (error, diffusivity) = if equation.is_steady() {
                (least, width * width / setting.model.duration())
            } else {
                let truncation = setting
                    .basis
                    .truncation(&zone.values(row)[first..][..count]);
                let nearest = side.opposite().index(0, zone.grid.x.len());
                let spreading = equation.spreading.values(&zone.sample(setting).at)[nearest];
                (
                    max_abs([least, truncation, self.state.value(link) - trace.value]),
                    spreading / zone.inertia_at(row, nearest),
                )
            };
            let clearing = if equation.nature.diffuses {
                diffusivity * setting.penalty() / trace.width
            } else if is_read(zone.branch.fields[row]) {
                width / setting.model.duration()
            } else {
                0.0
            };
            (clearing > 0.0).then_some(Neighbour {
                link,
                side,
                error,
                clearing,
            })
        };
        let ports =
            (0..self.state.links.len()).flat_map(|link| Side::BOTH.map(|side| (link, side)));
        ports.filter_map(neighbour).collect()
    }

    /// What the errors do to the law, over the speeds at which they clear. Its sign is that which
    /// moves the edge toward where the law holds.
    fn least_lag(
        &mut self,
        setting: &Setting,
        zones: [Option<&Zone>; 2],
        neighbours: &[Neighbour],
        fluxes: &mut Fluxes,
    ) -> f64 {
        let miss = self.state.of_law(setting, self.x);
        let (mut lag, mut gradient) = (0.0, 0.0);
        for &Neighbour {
            link,
            side,
            error,
            clearing,
        } in neighbours
        {
            let ports = self.state.links[link].ports;
            (self.state.links[link].ports[side].iter_mut())
                .for_each(|(_, trace)| trace.value += error);
            let outcome = self.settle(setting, zones, fluxes);
            let response = outcome.map_or(0.0, |()| self.state.of_law(setting, self.x) - miss);
            self.state.links[link].ports = ports;
            // A value that is not held also feels what is further off in the cell.
            let depth = match self.state.links[link].rule {
                Rule::Matched | Rule::Smooth => setting.penalty().sqrt(),
                _ => 1.0,
            };
            lag += depth * response.abs() / clearing;
            _ = self.settle(setting, zones, fluxes);
            gradient += response / error * self.state.slope(link, side);
        }
        match self.state.lag {
            _ if self.conditions().is_tracked() => lag,
            0.0 => lag.copysign(-gradient),
            known => lag.copysign(known),
        }
    }
}
