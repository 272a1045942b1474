//! The fields as curves.

use crate::formula::Variable;
use crate::numerics::chebyshev::Basis;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::scheme::kernel::mesh::MovingMesh;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

use crate::problem::{End, LawKind, Mush, Part};
use crate::scheme::kernel::boundary::ZoneBoundary;
use crate::scheme::kernel::terms::Riemann;
use crate::solution::{Curve, PiecewisePolynomial, Profile, Shock, Snapshot};

impl MovingMesh {
    /// The zones in which a field lives, with its row in each.
    fn homes(&self, field: usize) -> impl Iterator<Item = (&Zone, usize)> {
        (self.zones.iter()).filter_map(move |zone| Some((zone, zone.branch.row_of(field)?)))
    }

    pub fn mass(&self, setting: &Setting, field: usize, y: &[f64]) -> f64 {
        let in_zone = |zone: &Zone| zone.mass(setting, field, 0..zone.grid.x.len(), y);
        self.zones
            .iter()
            .map(in_zone)
            .fold(0.0, |total, mass| total + mass)
    }

    /// Through the cells' centres and the zone boundaries, or for a quasi-steady field, through the
    /// edges.
    fn curve_through_centres(&self, field: usize) -> Curve {
        let (mut x, mut u) = (Vec::new(), Vec::new());
        for (zone, row) in self.homes(field) {
            let (ends, edges) = (zone.grid.ends(), &zone.edge_values[zone.edges_of(row)]);
            let first = usize::from(!x.is_empty());
            if zone.equation(row).is_steady() && zone.equation(row).nature.diffuses {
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
    fn piecewise(&self, setting: &Setting, field: usize, is_as_computed: bool) -> Curve {
        let (basis, model) = (&setting.basis, &setting.model);
        let mut piecewise = PiecewisePolynomial {
            basis: basis.clone(),
            x: Vec::new(),
            u: Vec::new(),
            widths: Vec::new(),
        };
        for (zone, row) in self.homes(field) {
            let (equation, edge_values) =
                (zone.equation(row), &zone.edge_values[zone.edges_of(row)]);
            let is_data = setting.t == model.span[0] && !equation.is_steady();
            let is_joined = equation.nature.diffuses && !is_data;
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
                piecewise
                    .x
                    .extend(edges[..1].iter().chain(x).chain(&edges[1..2]));
                piecewise
                    .u
                    .extend(at_edges[..1].iter().chain(u).chain(&at_edges[1..2]));
            }
            let own = piecewise.widths.len() * (basis.len() + 2)..;
            if let Some(minimum) = equation
                .minimum
                .as_ref()
                .filter(|_| equation.rests && !equation.nature.melts_away && !is_data)
            {
                let at = model.points(setting.t, &piecewise.x[own.clone()], &[]);
                minimum.evaluate(&at, &mut piecewise.u[own.clone()]);
            }
            if let Some(uniform) = equation
                .mush
                .as_ref()
                .and_then(Mush::uniform)
                .filter(|_| !is_as_computed)
            {
                piecewise.u[own].fill(uniform.value(&model.points(setting.t, &[], &[])));
            }
            piecewise.widths.extend(&zone.grid.widths);
        }
        for side in Side::BOTH
            .into_iter()
            .filter(|_| setting.shock_field == Some(field))
        {
            let end = side.index(0, piecewise.u.len());
            piecewise.u[end] = self.sonic_inflow(setting, side).unwrap_or(piecewise.u[end]);
        }
        Curve::piecewise(piecewise)
    }

    /// Whether the waves all but stand still at an end, so that a fan there may be infinitely steep.
    fn is_sonic(&self, setting: &Setting, side: Side) -> bool {
        /// Of the fastest wave in the zone.
        const SLOW: f64 = 0.03;
        let zone = &self.zones[side.index(0, self.zones.len())];
        let row = setting
            .shock_field
            .and_then(|field| zone.branch.row_of(field));
        let speeds = row.and_then(|row| zone.wave_speeds(setting, row).ok());
        speeds.is_some_and(|speeds| {
            side.nearest::<1>(&speeds)[0].abs() < SLOW * max_abs(speeds.iter().copied())
        })
    }

    /// The value at such an end, if a given flux tells it better than a polynomial can.
    fn sonic_inflow(&self, setting: &Setting, side: Side) -> Option<f64> {
        /// Of the field's size. A value that is further off would be a jump.
        const NEAR: f64 = 0.1;
        let state = &self.boundaries[side.index(0, self.boundaries.len())].state;
        let link = &state.links[state.shock_link(setting)?];
        let is_given =
            matches!(state.conditions.ends[link.field], Some(End::Inflow(_))) && !state.has_carry;
        (is_given && setting.t > setting.model.span[0] && self.is_sonic(setting, side))
            .then_some(())?;
        let mut riemann =
            Riemann::new(setting, &self.zones[side.index(0, self.zones.len())].branch)?;
        let inside = link.trace(side.opposite()).value;
        let value = state
            .waves(setting, side.opposite(), &mut riemann)?
            .value_with(link.flux, inside, side)
            .ok()?;
        value.filter(|value| (value - inside).abs() < NEAR * setting.sizes[link.field])
    }

    /// A name for each edge that lasts as long as it does, if the zones are numbered from `first`.
    pub fn labels(&self, first: usize) -> Vec<f64> {
        let zones = self.zones.iter().enumerate();
        let labels = zones.flat_map(|(index, zone)| {
            zone.cells
                .iter()
                .map(move |cell| (first + index) as f64 + cell.start)
        });
        labels.chain([f64::INFINITY]).collect()
    }

    /// That of a state which has just been recovered.
    pub fn snapshot(&self, setting: &Setting, nodes_per_cell: usize, y: &[f64]) -> Snapshot {
        let profile = |(index, field): (usize, &crate::problem::Equation)| Profile {
            name: field.name.clone(),
            spread: None,
            mass: self.mass(setting, index, y),
            curve: if self.homes(index).next().is_none() {
                Curve::empty()
            } else if setting.is_staggered() {
                self.curve_through_centres(index)
            } else {
                self.piecewise(setting, index, false)
            },
        };
        let within = Basis::lobatto(nodes_per_cell).points;
        let mut nodes = Vec::new();
        for zone in &self.zones {
            for (edge, h) in zone.grid.edges.iter().zip(&zone.grid.widths) {
                nodes.extend(
                    within[..nodes_per_cell]
                        .iter()
                        .map(|share| edge + h * share),
                );
            }
        }
        nodes.push(self.boundaries[self.zones.len()].x);

        let profiles = setting
            .model
            .fields
            .iter()
            .enumerate()
            .map(profile)
            .collect();
        // A margin lies at the end of its wedge.
        let place = |index: usize| {
            let (boundary, [from, to]) = (
                &self.boundaries[index],
                [index.max(1) - 1, self.zones.len().min(index + 1)],
            );
            let [length, _] = boundary.state.wedge(setting).unwrap_or_default();
            (boundary.x + length)
                .max(self.boundaries[from].x)
                .min(self.boundaries[to].x)
        };
        let part = |(index, zone): (usize, &Zone)| Part {
            region: zone.branch.region,
            ends: [index, index + 1].map(place),
            phases: zone.branch.phases.clone(),
        };
        let has_mush = |&field: &usize| {
            self.homes(field)
                .any(|(zone, row)| zone.equation(row).mush.is_some())
        };
        let mushy = (0..setting.model.fields.len()).filter(has_mush);
        let shock = |boundary: &ZoneBoundary| {
            let link = &boundary.state.links[boundary.state.shock_link(setting)?];
            let [left, right] = link.beside?;
            Some(Shock {
                x: boundary.x,
                height: (right - left).abs() / setting.sizes[link.field],
            })
        };
        let sonic_ends = Side::BOTH
            .into_iter()
            .filter(|&side| self.is_sonic(setting, side));
        let sonic_ends = sonic_ends.map(|side| Shock {
            x: nodes[side.index(0, nodes.len())],
            height: 0.0,
        });
        let is_tracked = !self.zones[0].branch.phases.is_empty();
        Snapshot {
            scalars: self.known_scalars(setting),
            end_slopes: (0..setting.model.fields.len())
                .map(|field| self.end_slopes(setting, field))
                .collect(),
            parts: self
                .zones
                .iter()
                .enumerate()
                .filter(|_| is_tracked)
                .map(part)
                .collect(),
            shocks: self
                .boundaries
                .iter()
                .filter_map(shock)
                .chain(sonic_ends)
                .collect(),
            mushy: mushy
                .map(|field| (field, self.piecewise(setting, field, true)))
                .collect(),
            ..Snapshot::new(setting.t, nodes, profiles)
        }
    }

    fn end_slopes(&self, setting: &Setting, field: usize) -> [Option<f64>; 2] {
        let is_sound = !setting.is_staggered() && setting.t > setting.model.span[0];
        let mut homes =
            (0..self.zones.len()).filter(|&zone| self.zones[zone].branch.row_of(field).is_some());
        let outermost = [homes.clone().next(), homes.next_back()];
        Side::BOTH.map(|side| {
            let zone = outermost[side].filter(|_| is_sound)?;
            let equation = self.zones[zone].branch.equation_of(field)?;
            let end = &self.boundaries[zone + side as usize];
            (equation.nature.diffuses && !equation.rests)
                .then(|| end.state.probe(setting, end.x, Variable::Slope(field)))
        })
    }

    /// The variables, the positions and the speeds, with NaN for a speed that is not known.
    fn known_scalars(&self, setting: &Setting) -> Vec<f64> {
        let model = &setting.model;
        let boundaries = || (0..model.boundaries.len()).map(|stated| self.boundary_at(stated));
        let speeds = boundaries().map(|boundary| {
            if boundary.conditions().law_kind == LawKind::Position {
                f64::NAN
            } else {
                self.speed_of(setting, boundary)
            }
        });
        let variables = model.scalars.values[..model.variables.len()]
            .iter()
            .copied();
        variables
            .chain(boundaries().map(|boundary| boundary.x))
            .chain(speeds)
            .collect()
    }
}
