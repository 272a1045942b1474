//! Where the zone boundaries lie, and the edges of the first cells between them.

use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::mesh::{crowded, graded};
use crate::numerics::roots::bisect;
use crate::numerics::{evenly_spaced, is_positive};
use crate::options::{Mesh, Scheme};
use crate::problem::{InputError, Law, Layout, Model, refuse};
use crate::scheme::kernel::transfer::Data;
use crate::scheme::plan::{Origin, Plan, thinnest_sliver};

/// A layout, and where it lies.
pub struct Outline {
    pub layout: Layout,
    /// Those of its boundaries.
    pub positions: Vec<f64>,
    /// Those of its zones, which may be too thin for a difference of positions.
    pub widths: Vec<f64>,
}

impl Outline {
    fn through(model: &Model, layout: Layout, positions: Vec<f64>) -> Self {
        let width = |ends: &[f64]| (ends[1] - ends[0]).max(thinnest_sliver(model));
        Self {
            layout,
            widths: positions.windows(2).map(width).collect(),
            positions,
        }
    }

    /// A region of no width has room for no mesh, so it starts from a *sliver* of this width.
    /// Boundaries that start at one place spread out from the one that is fixed, or else from their
    /// middle.
    pub fn at_start(model: &Model, layout: Layout, sliver: f64) -> Self {
        let (sliver, mut positions) = (sliver.max(thinnest_sliver(model)), Vec::new());
        for together in model.boundaries.chunk_by(|a, b| a.start == b.start) {
            let fixed = (0..together.len()).find(|k| !model.boundary_moves(positions.len() + k));
            let anchor = fixed.map_or(0.5 * (together.len() - 1) as f64, |k| k as f64);
            positions.extend(
                (0..together.len()).map(|k| together[0].start + (k as f64 - anchor) * sliver),
            );
        }
        let mut outline = Self::through(model, layout, positions);
        model
            .slivers()
            .for_each(|region| outline.widths[region] = sliver);
        outline
    }

    /// With the cut of each infinite end further out as the tolerance is tighter, so that whatever
    /// depends on a cut shows when runs are compared. A fixed mesh has been told where to put it.
    pub fn with_cuts_for(mut self, model: &Model, plan: &Plan) -> Self {
        const PER_DIGIT: f64 = 0.1;
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| model.is_infinite[side])
        {
            let [end, zone] = [&self.positions, &self.widths].map(|own| side.index(0, own.len()));
            let anchor = model.anchor(side).map_or(0.0, |own| self.positions[own]);
            let digits = plan.tolerance.map_or(0.0, |own| -own.log10());
            let further = match &plan.truncation {
                Some(fixed) => fixed.cuts[side] - self.positions[end],
                None => PER_DIGIT * digits * (self.positions[end] - anchor),
            };
            self.positions[end] += further;
            self.widths[zone] += side.outward() * further;
        }
        self
    }

    /// That with which a run goes on from an `origin`, where a region opens as a `sliver`.
    pub fn resumed(model: &Model, origin: &Origin, sliver: f64) -> Self {
        let (layout, earlier) = (origin.layout.clone(), &origin.snapshot);
        let inner = layout.zones[1..]
            .iter()
            .map(|zone| earlier.position(zone.region));
        let is_filled = model.has_moving_hole() && !layout.boundaries[0].moves;
        let left = if is_filled {
            0.0
        } else {
            earlier.end(Side::Left)
        };
        let mut positions = Vec::from_iter(
            [left]
                .into_iter()
                .chain(inner)
                .chain([earlier.end(Side::Right)]),
        );
        let Some(zone) = origin.opening.map(|region| layout.index_of(region)) else {
            return Self::through(model, layout, positions);
        };
        let sliver = sliver.max(thinnest_sliver(model));
        let is_at_left = zone == 0 && (layout.zones.len() > 1 || layout.boundaries[1].moves);
        match is_at_left {
            true => positions[1] = positions[0] + sliver,
            false => positions[zone] = positions[zone + 1] - sliver,
        }
        let mut outline = Self::through(model, layout, positions);
        outline.widths[zone] = sliver;
        outline
    }

    /// Adds breakpoints at some places, which are in order and lie within zones.
    pub fn add_breakpoints(&mut self, places: &[f64]) {
        for &x in places {
            let zone = self.positions.partition_point(|&position| position < x) - 1;
            self.layout.split(zone);
            self.positions.insert(zone + 1, x);
            self.widths.splice(
                zone..=zone,
                [x - self.positions[zone], self.positions[zone + 2] - x],
            );
        }
    }

    /// The edges of a mesh of fixed cells, as shares of each zone.
    pub fn fixed_edges(&self, model: &Model, plan: &Plan) -> Vec<Vec<f64>> {
        if let Some(edges) = plan
            .edges
            .as_ref()
            .filter(|edges| edges.len() == self.widths.len())
        {
            return edges.to_vec();
        }
        let zones: Vec<_> = self.layout.zones.iter().zip(&self.widths).collect();
        let regions = zones.chunk_by(|(a, _), (b, _)| a.region == b.region);
        regions
            .flat_map(|zones| {
                edges_in_region(
                    model,
                    plan,
                    zones[0].0.region,
                    &Vec::from_iter(zones.iter().map(|(_, width)| **width)),
                )
            })
            .collect()
    }

    /// The edges from which an adaptive mesh is halved: those where the data break.
    pub fn root_edges(&self, data: &Data) -> Vec<Vec<f64>> {
        /// A narrower cell, as a share of its zone, would hold too few numbers for its points.
        const APART: f64 = 1e-12;
        let zone = |(left, width): (&f64, &f64)| {
            let mut shares: Vec<f64> = data
                .breaks
                .iter()
                .map(|x| (x - left) / width)
                .filter(|share| (APART..1.0 - APART).contains(share))
                .chain([0.0, 1.0])
                .collect();
            shares.sort_by(f64::total_cmp);
            shares.dedup_by(|next, kept| *next - *kept < APART);
            shares
        };
        self.positions.iter().zip(&self.widths).map(zone).collect()
    }
}

/// A region has all the plan's cells, in zones of these `widths`. The edges nearest the breakpoints
/// move onto them.
fn edges_in_region(model: &Model, plan: &Plan, region: usize, widths: &[f64]) -> Vec<Vec<f64>> {
    let cells = if plan.method.scheme == Scheme::Spectral {
        1
    } else {
        plan.method.cells
    };
    // A tear opens the innermost material cells into the whole core, so they start small too.
    let may_tear = plan.method.mesh == Mesh::Material && model.fields[0].tear.is_some();
    let place = |s: f64| {
        let s = if may_tear { crowded(s, 2.0) } else { s };
        let s = graded(s, plan.method.grading);
        let toward_infinity = plan
            .truncation
            .as_ref()
            .and_then(|own| own.place(region, s));
        toward_infinity.unwrap_or(s)
    };
    let (whole, mut before, mut covered) = (widths.iter().sum::<f64>(), 0.0, 0.0);
    let zone = |width: &f64| {
        covered += width;
        let after = if covered >= whole {
            1.0
        } else {
            bisect([0.0, 1.0], |s| place(s) * whole >= covered)[1]
        };
        let count =
            ((after * cells as f64).round() - (before * cells as f64).round()).max(1.0) as usize;
        let span = [std::mem::replace(&mut before, after), after];
        let [from, to] = span.map(place);
        if count == 1 {
            vec![0.0, 1.0]
        } else {
            evenly_spaced(span, count)
                .into_iter()
                .map(|s| (place(s) - from) / (to - from))
                .collect()
        }
    };
    widths.iter().map(zone).collect()
}

/// How far the slivers will grow by the first output, or zero if there are none. Before any run, it
/// is taken to be the distance that diffusion covers, or failing that, a boundary.
pub fn sliver_growth(model: &Model, plan: &Plan) -> Result<f64, InputError> {
    let slivers = plan.slivers(model);
    if slivers.is_empty() {
        return Ok(0.0);
    }
    let amplitudes: Vec<f64> = model.fields.iter().map(|field| field.amplitude).collect();
    let spread = |region: usize, field: usize| {
        let x = [model.boundaries[region].start];
        let at = Points {
            slopes: &amplitudes,
            ..model.points(model.outputs[1], &x, &amplitudes)
        };
        (model.fields[field].spreading.value(&at) / model.inertia(field, &at)
            * (model.outputs[1] - model.span[0]))
            .sqrt()
    };
    let spreads = slivers.iter().flat_map(|&region| {
        (0..model.fields.len())
            .filter(move |&field| model.fields[field].lives_in(region))
            .map(move |field| spread(region, field))
    });
    let travels = slivers
        .iter()
        .flat_map(|&region| [region, region + 1])
        .filter_map(|boundary| {
            let Law::Speed(speed) = &model.boundaries[boundary].law else {
                return None;
            };
            let (x, level) = (
                [model.boundaries[boundary].start],
                vec![0.0; amplitudes.len()],
            );
            let at = Points {
                slopes: &level,
                ..model.points(model.outputs[1], &x, &amplitudes)
            };
            Some(speed.value(&at).abs() * (model.outputs[1] - model.span[0]))
        });
    let guesses = plan
        .hindsight
        .sliver_growth
        .map_or_else(|| spreads.collect(), |known| vec![known]);
    let widths = model
        .boundaries
        .windows(2)
        .map(|ends| ends[1].start - ends[0].start);
    match guesses
        .into_iter()
        .chain(widths)
        .filter(|&length| is_positive(length))
        .reduce(f64::min)
        .or_else(|| {
            travels
                .filter(|&length| is_positive(length))
                .reduce(f64::min)
        }) {
        Some(growth) => Ok(growth),
        None => refuse!(
            "domain.right",
            "a domain of no width needs a field that diffuses, or a speed; start it with a small width"
        ),
    }
}
