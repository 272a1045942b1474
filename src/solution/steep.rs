//! The places at which a field or its slope jumps, or that is infinite.
//!
//! The error in the field there is just that of the place's position, magnified without bound. So
//! values close by are left out of every comparison.

use super::Snapshot;
use crate::formula::Variable;
use crate::numerics::geometry::Side;
use crate::numerics::max_abs;
use crate::problem::{End, Function, Model};

/// How close, as a share of the width that the field fills.
pub(crate) const FRONT_MARGIN: f64 = 0.01;

/// A field has a front where its diffusivity falls through this share of its greatest value.
pub(crate) const DRY: f64 = 1e-3;

/// Each place, with its margin.
pub(super) struct Steep(Vec<(f64, f64)>);

impl Steep {
    pub fn places(model: &Model, snapshot: &Snapshot) -> Self {
        let (mut places, margin) = (Vec::new(), FRONT_MARGIN * snapshot.width());
        places.extend(snapshot.shocks.iter().map(|shock| (shock.x, margin)));
        for (index, (field, profile)) in model.fields.iter().zip(&snapshot.fields).enumerate() {
            let fronts = Side::BOTH
                .into_iter()
                .filter(|&side| matches!(field.ends[side], End::SharpFront));
            places.extend(fronts.map(|side| (snapshot.end(side), margin)));
            // A mesh that follows the mass cannot keep a node on the kink that a switch in x makes.
            if model.front.is_some() && model.region.is_none() {
                let mut switches = Vec::new();
                field
                    .flux_coefficients()
                    .into_iter()
                    .filter_map(Function::formula)
                    .for_each(|formula| formula.add_switches(&mut switches));
                for switch in switches
                    .iter()
                    .filter(|switch| switch.may_jump && !switch.is_of_table())
                {
                    let levels = snapshot.evaluate(
                        model,
                        &Function::Formula(switch.level.clone()),
                        field.regions(),
                        &snapshot.nodes,
                    );
                    places.extend(
                        crossings(&snapshot.nodes, &levels, 0.0).map(|place| (place, margin)),
                    );
                }
            }
            let is_degenerate =
                field.spreading.uses(Variable::Field(index)) && !profile.curve.is_empty();
            if field.tear.is_none() && !is_degenerate {
                continue;
            }
            let (x, u): (Vec<f64>, Vec<f64>) =
                profile.curve.computed().map(|[x, u]| (x, u)).unzip();
            if let Some(level) = field.tear {
                places.extend(crossings(&x, &u, level).map(|place| (place, margin)));
            }
            if !is_degenerate {
                continue;
            }
            // A field that has strayed out of its range has no diffusivity.
            let diffusivity: Vec<f64> = snapshot
                .evaluate(model, &field.spreading, field.regions(), &x)
                .into_iter()
                .map(|d| d.max(0.0))
                .collect();
            let held = Side::BOTH.into_iter().filter(|&side| {
                side.nearest(&diffusivity) == [0.0] && matches!(field.ends[side], End::Value(_))
            });
            let dry = DRY * max_abs(diffusivity.iter().copied());
            let wet_parts = x
                .windows(2)
                .zip(diffusivity.windows(2))
                .filter(|(_, d)| d[0].max(d[1]) > dry);
            let margin = FRONT_MARGIN * wet_parts.map(|(x, _)| x[1] - x[0]).sum::<f64>();
            places.extend(held.map(|side| (profile.curve.ends()[side], margin)));
            if model.front.is_none() && field.nature.dries_out {
                places.extend(crossings(&x, &diffusivity, dry).map(|place| (place, margin)));
                if let Some(minimum) = &field.minimum {
                    let heights: Vec<f64> = snapshot
                        .evaluate(model, minimum, field.regions(), &x)
                        .iter()
                        .zip(&u)
                        .map(|(least, u)| u - least)
                        .collect();
                    places.extend(
                        crossings(&x, &heights, DRY * profile.size()).map(|place| (place, margin)),
                    );
                }
            }
        }
        if model.is_periodic {
            let laps = [-1.0, 1.0].map(|lap| lap * snapshot.width());
            let images = (places.iter()).flat_map(|&(x, margin)| laps.map(|lap| (x + lap, margin)));
            places.extend(Vec::from_iter(images));
        }
        Self(places)
    }

    pub fn is_near(&self, x: f64) -> bool {
        self.0
            .iter()
            .any(|(place, margin)| (x - place).abs() < *margin)
    }
}

/// Where the lines between some `values` pass a `level`.
fn crossings(x: &[f64], values: &[f64], level: f64) -> impl Iterator<Item = f64> {
    let pairs = x
        .windows(2)
        .zip(values.windows(2))
        .filter(move |(_, values)| (values[0] < level) != (values[1] < level));
    pairs.map(move |(x, values)| {
        x[0] + (x[1] - x[0]) * (level - values[0]) / (values[1] - values[0])
    })
}
