//! The fields as curves.

use super::Kernel;
use super::zone::Zone;
use crate::numerics::chebyshev::Basis;
use crate::numerics::{dot, sum};
use crate::problem::Drive;
use crate::solution::{Curve, Mosaic, Profile, Snapshot};

impl Kernel {
    /// The zones in which a field lives, with its row in each.
    fn homes(&self, field: usize) -> impl Iterator<Item = (&Zone, usize)> {
        let homes = self
            .zones
            .iter()
            .filter(move |zone| self.setting.model.fields[field].lives_in(zone.residents.region));
        homes.map(move |zone| (zone, zone.residents.rows[field]))
    }

    pub(super) fn mass(&self, field: usize, y: &[f64]) -> f64 {
        let model = &self.setting.model;
        let in_zone = |(zone, row): (&Zone, usize)| match model.fields[field].is_conserved() {
            true => sum(&y[zone.state_of(row)]),
            false => dot(zone.values(row), &zone.grid.metric(model.geometry).volumes),
        };
        self.homes(field)
            .map(in_zone)
            .fold(0.0, |total, mass| total + mass)
    }

    /// Through the cells' centres and the joints, or for a quasi-steady field, through the edges.
    fn curve_through_centres(&self, field: usize) -> Curve {
        let (mut x, mut u) = (Vec::new(), Vec::new());
        for (zone, row) in self.homes(field) {
            let (ends, edges) = (zone.grid.ends(), &zone.edge_values[zone.edges_of(row)]);
            let first = usize::from(!x.is_empty());
            if self.setting.model.fields[field].is_steady() && self.setting.natures[field].diffuses
            {
                x.extend(&zone.grid.edges[first..]);
                u.extend(&edges[first..]);
                continue;
            }
            x.extend(
                [ends[0]]
                    .iter()
                    .chain(&zone.grid.x)
                    .chain(&ends[1..])
                    .skip(first),
            );
            u.extend(
                edges[..1]
                    .iter()
                    .chain(zone.values(row))
                    .chain(edges.last())
                    .skip(first),
            );
        }
        Curve::through(x, u)
    }

    /// A field that diffuses is drawn through the edges' values too, which are the most accurate of
    /// all. But at the start it is the data, even where they disagree with an end.
    fn mosaic(&self, field: usize) -> Curve {
        let (basis, model) = (&self.setting.basis, &self.setting.model);
        let is_data = self.setting.t == model.span[0] && !model.fields[field].is_steady();
        let is_joined = self.setting.natures[field].diffuses && !is_data;
        let mut mosaic = Mosaic {
            basis: basis.clone(),
            x: Vec::new(),
            u: Vec::new(),
            widths: Vec::new(),
        };
        for (zone, row) in self.homes(field) {
            let edge_values = &zone.edge_values[zone.edges_of(row)];
            let cells = zone
                .grid
                .x
                .chunks_exact(basis.len())
                .zip(zone.values(row).chunks_exact(basis.len()));
            for (cell, (x, u)) in cells.enumerate() {
                let at_edges = if is_joined {
                    &edge_values[cell..]
                } else {
                    &zone.traces(row)[cell][..]
                };
                let edges = &zone.grid.edges[cell..];
                mosaic
                    .x
                    .extend(edges[..1].iter().chain(x).chain(&edges[1..2]));
                mosaic
                    .u
                    .extend(at_edges[..1].iter().chain(u).chain(&at_edges[1..2]));
            }
            mosaic.widths.extend(&zone.grid.widths);
        }
        Curve::mosaic(mosaic)
    }

    /// The snapshot of a state that has just been recovered.
    pub(super) fn recovered_snapshot(&self, y: &[f64]) -> Snapshot {
        let profile = |(index, field): (usize, &crate::problem::Equation)| Profile {
            name: field.name.clone(),
            mass: self.mass(index, y),
            curve: if field.regions().is_empty() {
                Curve::empty()
            } else if self.setting.is_staggered() {
                self.curve_through_centres(index)
            } else {
                self.mosaic(index)
            },
        };
        let within = Basis::lobatto(self.nodes_per_cell).points;
        let (mut nodes, mut labels) = (Vec::new(), Vec::new());
        for (index, zone) in self.zones.iter().enumerate() {
            for (edge, h) in zone.grid.edges.iter().zip(&zone.grid.widths) {
                nodes.extend(
                    within[..self.nodes_per_cell]
                        .iter()
                        .map(|share| edge + h * share),
                );
            }
            labels.extend(zone.cells.iter().map(|cell| index as f64 + cell.start));
        }
        nodes.push(self.joints[self.zones.len()].x);
        labels.push(f64::INFINITY);
        let profiles = self
            .setting
            .model
            .fields
            .iter()
            .enumerate()
            .map(profile)
            .collect();
        Snapshot {
            labels: if self.adaptation.is_some() {
                labels
            } else {
                Vec::new()
            },
            scalars: self.known_scalars(),
            ..Snapshot::new(self.setting.t, nodes, profiles)
        }
    }

    /// The variables, the positions and the speeds, with NaN for a speed that is not known.
    fn known_scalars(&self) -> Vec<f64> {
        let model = &self.setting.model;
        let joints = || (0..model.boundaries.len()).map(|boundary| self.joint_at(boundary));
        let speeds = joints().map(|joint| {
            if joint.drive == Drive::Position {
                f64::NAN
            } else {
                self.speed_of(joint)
            }
        });
        let variables = model.scalars.values[..model.variables.len()]
            .iter()
            .copied();
        variables
            .chain(joints().map(|joint| joint.x))
            .chain(speeds)
            .collect()
    }
}
