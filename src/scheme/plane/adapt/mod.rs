//! Judges the mesh after each step, and makes the next.
//!
//! A review gives each cell the factor by which its size should change. The next mesh keeps the vertices
//! that still suit those sizes, so that most of the fields carry over as they are.

mod corners;
mod errors;
mod fronts;
mod loads;
mod sizes;
mod youth;

use self::corners::Mitre;
use self::sizes::Measure;
use super::mesh::{MOST_TURN, Triangulation, turning};
use super::{Layout, TOO_ROUGH, Triangles, fault};
use crate::formula::Variable;
use crate::numerics::triangles::{Xy, along, distance, sides, step, turn};
use crate::numerics::{bounds, max_abs};
use crate::ode::{Fault, StateLayout};
use crate::options::Integrator;
use crate::problem::{Function, Model, PlaneField};
use crate::scheme::discretisation::Adaptive;
use crate::scheme::{Plan, Verdict};
use crate::solution::{Size, Spot};

/// Of the tolerance: the error that a new cell is made for.
const AIM: f64 = 0.5;
/// The least and the greatest factor on a cell's size.
const FACTORS: [f64; 2] = [0.4, 2.2];

#[derive(Clone)]
pub struct Control {
    /// The error that a cell may make. Without one there are so many cells `across`.
    pub tolerance: Option<f64>,
    across: usize,
    pub most_cells: usize,
    pub is_linear: bool,
    /// Whether the integrator holds the fields themselves to its tolerance, and not only the state.
    sees_fields: bool,
    fields: Vec<Measure>,
    variables: Vec<Size>,
    error_scales: Vec<f64>,
    longest_step: f64,
    /// From the start or an event, which may have left a thin layer, to when the state is next expected to be
    /// wanted; and when it first was.
    youth: [f64; 2],
    grown: f64,
    request: Request,
    mitres: Vec<Mitre>,
    /// The meshes that have been made at the present time, and whether the last of them is still to be reviewed.
    remeshes: usize,
    is_fresh: bool,
    /// The cells that the first step on this mesh was found to need.
    first_need: Option<f64>,
    /// The growth so far of the shortest ripples on a front, as a logarithm, with its time.
    unrest: (f64, f64),
}

/// What a review asks of the next mesh.
#[derive(Clone, Default)]
struct Request {
    /// On each cell's longest edge.
    factors: Vec<f64>,
    /// Toward these the cells must shrink, to the size that each gives. They move with the mesh.
    spots: Vec<(Spot, f64)>,
    /// The rims to halve, and the corners to round.
    halved: Vec<usize>,
    rounded: Vec<Mitre>,
    may_coarsen: bool,
    /// The worst error over what is allowed, and where that is.
    worst: (f64, Xy),
}

impl Request {
    fn note(&mut self, excess: f64, place: Xy) {
        if excess > self.worst.0 {
            self.worst = (excess, place);
        }
    }
}

impl Control {
    pub fn new(model: &Model, plan: &Plan) -> Self {
        /// They keep memory within two gigabytes or so.
        const MOST_VALUES: usize = 80_000;
        let (plane, degree) = (model.plane.as_deref(), plan.method.degree.unwrap_or(1));
        let is_affine = |own: &Function| own.formula().is_some_and(|own| own.is_affine());
        let is_timeless = |own: &Function| {
            !own.is_opaque()
                && !own.names(|used| {
                    !matches!(used, Variable::X | Variable::Y | Variable::Parameter(_))
                })
        };
        let is_linear = plane.is_some_and(|plane| {
            let of_field =
                |own: &PlaneField| own.drift.iter().chain([&own.diffusivity]).all(is_timeless);
            !plane.moves()
                && plane.dilation.is_none()
                && plane.fields.iter().all(of_field)
                && plane.functions().all(is_affine)
        });
        let hindsight = |field: usize| plan.hindsight.sizes.get(field);
        Self {
            tolerance: plan.tolerance,
            across: plan.method.cells,
            most_cells: if plan.tolerance.is_some() {
                2 * MOST_VALUES / (degree * degree * model.fields.len())
            } else {
                usize::MAX
            },
            is_linear: is_linear && model.variables.is_empty(),
            sees_fields: plan.method.stepping.integrator == Integrator::Radau,
            fields: (0..model.fields.len())
                .map(|field| Measure::new(model, field, hindsight(field)))
                .collect(),
            variables: model
                .scalars
                .floors
                .iter()
                .map(|&floor| Size::of_variable(floor))
                .collect(),
            error_scales: Vec::new(),
            longest_step: f64::INFINITY,
            youth: model.span,
            grown: f64::INFINITY,
            request: Request::default(),
            mitres: Vec::new(),
            remeshes: 0,
            is_fresh: false,
            first_need: None,
            unrest: (0.0, model.span[0]),
        }
    }

    /// That to which the sides and the data are followed.
    pub fn shape_tolerance(&self) -> f64 {
        /// With a fixed number of cells, it is about what those resolve.
        const USUAL: f64 = 1e-4;
        self.tolerance
            .unwrap_or(USUAL / (self.across * self.across) as f64)
    }

    /// The longest edge, for a domain of some `length`, until errors say otherwise.
    pub fn first_size(&self, length: f64) -> f64 {
        /// The longest edge of a typical triangle, over the side of a square that holds two.
        const DIAGONAL: f64 = 1.5;
        DIAGONAL * length / self.tolerance.map_or(self.across as f64, |_| 1.0)
    }
}

impl Triangles {
    fn vertices(&self, cell: usize) -> [Xy; 3] {
        self.layout.mesh.first.cells[cell]
            .0
            .map(|node| self.place(node))
    }

    fn longest_edge(&self, cell: usize) -> f64 {
        let vertices = self.vertices(cell);
        max_abs(sides([0, 1, 2]).map(|[from, to]| distance(vertices[from], vertices[to])))
    }

    /// How far the mesh has gone toward needing to be renewed, which it does at 1. Also limits the next step.
    fn distortion(&mut self) -> f64 {
        /// A mesh is renewed once a cell is this much longer one way than it was, or is folded so far, or a
        /// rim turns by this multiple of what a new one may.
        const STRETCH: f64 = 2.2;
        const EVENNESS: f64 = 0.2;
        const TURN: f64 = 1.5;
        /// With a fixed number of cells, also once one has grown or shrunk by this much more than the rest.
        const SWELLING: f64 = 3.0;
        let (mesh, mut worst, mut fastest) = (&self.layout.mesh, 0f64, 0f64);
        let first_area: f64 = mesh
            .first
            .cells
            .iter()
            .map(|own| 0.5 * turn(own.0.map(|node| mesh.places[node])))
            .sum();
        for (cell, shape) in mesh.shapes.iter().enumerate() {
            let corners = mesh.first.cells[cell].0;
            let ([a, b, c], now) = (corners.map(|node| mesh.places[node]), self.vertices(cell));
            // The gradient of the map from the first triangle to this, times twice the first area.
            let image = |axis: usize| {
                let [ab, ac] = [now[1][axis] - now[0][axis], now[2][axis] - now[0][axis]];
                [
                    ab * (c[1] - a[1]) - ac * (b[1] - a[1]),
                    ac * (b[0] - a[0]) - ab * (c[0] - a[0]),
                ]
            };
            let mean = 0.5 * (along(image(0), image(0)) + along(image(1), image(1)))
                / (turn([a, b, c]) * turn(now)).abs();
            worst = worst.max(mean.max(1.0).acosh() / STRETCH.ln());
            if self.control.tolerance.is_none() {
                worst = worst.max(
                    (turn(now) / turn([a, b, c]) * first_area / self.readings.area)
                        .ln()
                        .abs()
                        / SWELLING.ln(),
                );
            }
            if shape.nodes.len() > 3 && self.plane.moves() {
                let nodes = Vec::from_iter(shape.nodes.iter().map(|&node| self.place(node)));
                worst = worst.max(
                    mesh.tables
                        .evenness(shape.bulges, &nodes)
                        .max(f64::MIN_POSITIVE)
                        .ln()
                        / EVENNESS.ln(),
                );
            }
            let velocities = corners.map(|node| self.velocity(node));
            let rate = |axis: usize| {
                let [ab, ac] = [1, 2].map(|k| velocities[k][axis] - velocities[0][axis]);
                let [along_b, along_c] = [step(now[0], now[1]), step(now[0], now[2])];
                (ab * along_c[1] - ac * along_b[1]).hypot(ac * along_b[0] - ab * along_c[0])
                    / turn(now).abs()
            };
            fastest = fastest.max(rate(0).hypot(rate(1)));
        }
        let turns = mesh
            .rims
            .iter()
            .filter(|rim| rim.is_mobile && rim.is_curved)
            .map(|rim| turning(&mesh.arc(rim, |node| self.place(node))));
        let turned = max_abs(turns) / (TURN * MOST_TURN);
        self.control.longest_step = fastest.recip();
        worst.max(turned)
    }

    /// Whether far fewer cells would do, and that is news.
    fn is_wasteful(&mut self) -> bool {
        const SHARE: f64 = 0.55;
        let factors = &self.control.request.factors;
        let need: f64 = factors.iter().map(|factor| factor.powi(-2)).sum();
        let first = *self.control.first_need.get_or_insert(need);
        need < SHARE * first.min(factors.len() as f64)
    }

    fn next_mesh(&self) -> Result<Triangulation, Fault> {
        /// Toward a spot, sizes fall by this share of the distance.
        const GRADING: f64 = 1.3;
        /// Of the size. Vertices that are nearer to each other are thinned out.
        const CROWDED: f64 = 0.38;
        let (mesh, plane, control) = (&self.layout.mesh, &*self.plane, &self.control);
        let (request, length, surface) =
            (&control.request, self.readings.area.sqrt(), self.surface());
        let sizes = Vec::from_iter(
            (request.factors.iter().enumerate())
                .map(|(cell, factor)| factor * self.longest_edge(cell)),
        );
        let sampler = surface
            .patchwork()
            .filter(|_| control.tolerance.is_some())
            .map(|own| own.sampler());
        let placed = |&(spot, size): &(Spot, f64)| Some((sampler?.place(spot), size));
        let (spots, likely) = (
            Vec::from_iter(request.spots.iter().filter_map(placed)),
            std::cell::Cell::new(None),
        );
        let size = |place: Xy| {
            likely.set(
                sampler
                    .and_then(|own| own.locate(place, likely.get(), |_| true))
                    .map(|(spot, _)| spot.cell),
            );
            let own = likely
                .get()
                .map_or(control.first_size(length), |cell| sizes[cell]);
            spots.iter().fold(own, |own, &(spot, size)| {
                own.min(size + GRADING * distance(spot, place))
            })
        };
        let mut outline = match self.frame.t == self.model.span[0] {
            true => mesh.first.outline.clone(),
            false => mesh.outline(plane, |node| self.place(node)),
        };
        outline.halve(plane, |rim, piece| {
            request.halved.contains(&rim) || turning(&piece.arc) > 1.1 * MOST_TURN
        });
        if request.may_coarsen {
            let halved = Vec::from_iter(
                request
                    .halved
                    .iter()
                    .map(|&rim| mesh.arc(&mesh.rims[rim], |node| self.place(node))),
            );
            let room = |place: Xy| match halved
                .iter()
                .any(|arc| distance(arc.at(0.5), place) < 0.5 * arc.chord())
            {
                true => 0.0,
                false => size(place),
            };
            outline.merge(plane, [control.shape_tolerance(), length], &room);
        }
        (request.rounded.iter()).for_each(|mitre| outline.round(plane, mitre.courses, mitre.depth));
        let seeds = Vec::from_iter(
            (mesh.first.on_sides..mesh.first.vertices.len()).map(|node| self.place(node)),
        );
        Triangulation::new(
            plane,
            outline,
            (&seeds, if request.may_coarsen { CROWDED } else { 0.0 }),
            &size,
            control.most_cells,
        )
        .map_err(|own| match own {
            Fault::InPlane {
                what: TOO_ROUGH, ..
            } => fault(TOO_ROUGH, request.worst.1),
            other => other,
        })
    }
}

impl Adaptive for Triangles {
    fn review(
        &mut self,
        t: f64,
        y: &[f64],
        horizon: f64,
        follows_step: bool,
    ) -> Result<Verdict, Fault> {
        /// The excess at which a step is taken again: on the way, and where the state is wanted.
        const REDO: [f64; 2] = [10.0, 2.0];
        self.load(t, y);
        self.add_up()?;
        let is_fresh = std::mem::take(&mut self.control.is_fresh);
        if !follows_step && !is_fresh {
            (self.control.youth, self.control.grown) = ([t, t + horizon], f64::INFINITY);
        }
        let is_wanted = horizon == 0.0;
        if is_wanted {
            self.control.grown = self.control.grown.min(t);
        }
        let youth = (t < self.control.grown).then_some(self.control.youth);
        let is_copy = is_fresh && self.source.formulas.is_empty();
        let cells = self.layout.mesh.cells.len();
        self.control.request = Request {
            factors: vec![FACTORS[1]; cells],
            may_coarsen: follows_step,
            ..Request::default()
        };
        self.follow_sizes(youth);
        if let Some(tolerance) = self.control.tolerance {
            self.judge_cells(
                tolerance,
                youth.map_or(0.0, |[from, to]| to - from),
                [follows_step, is_copy],
            )?;
        }
        let mut distortion = 0.0;
        if self.plane.moves() || self.plane.dilation.is_some() {
            distortion = self.distortion() * f64::from(follows_step);
            self.follow_corners(horizon);
            self.judge_fronts(self.spreading(youth), follows_step)?;
        }
        let request = &self.control.request;
        let is_far_off = request.worst.0 > REDO[usize::from(is_wanted)];
        let is_unfit = request.worst.0 > 1.0 || distortion > 1.0 || !request.rounded.is_empty();
        if follows_step && is_far_off {
            self.control.request.may_coarsen = false;
            return Ok(Verdict::Redo);
        }
        let is_wasteful = follows_step && self.control.tolerance.is_some() && self.is_wasteful();
        Ok(if is_unfit || is_wasteful {
            Verdict::Remesh
        } else {
            Verdict::Keep
        })
    }

    fn remesh(&mut self, t: f64, y: &[f64]) -> Result<StateLayout, Fault> {
        /// Each refines severalfold, so these span the digits of a position.
        const MOST_AT_ONCE: usize = 30;
        /// Of the domain. A smaller cell has too few digits of its own.
        const SMALLEST: f64 = 1e-10;
        self.load(t, y);
        self.add_up()?;
        if self.source.t != t {
            (self.source, self.control.remeshes) = (self.as_source(), 0);
        }
        if !self.control.request.rounded.is_empty() {
            self.source.release_held(&self.plane);
        }
        self.control.remeshes += 1;
        let [smallest, _] =
            bounds((0..self.layout.mesh.cells.len()).map(|cell| self.longest_edge(cell)));
        if self.control.remeshes > MOST_AT_ONCE || smallest < SMALLEST * self.plane.length() {
            return Err(fault(TOO_ROUGH, self.control.request.worst.1));
        }
        let slots = &self.layout.slots;
        slots
            .scalars
            .iter()
            .for_each(|&(index, slot)| self.model.scalars.values[index] = y[slot]);
        let count = self.model.variables.len();
        self.model.scalars.values[..count].copy_from_slice(&y[slots.first_variable..][..count]);
        self.layout = Layout::new(&self.model, &self.plane, self.next_mesh()?, t);
        (self.control.is_fresh, self.control.first_need) = (true, None);
        self.take_up_source()
    }

    fn steer(&mut self, _span: [f64; 2], _y: &[f64], _step: f64) -> Result<(), Fault> {
        Ok(())
    }

    fn error_scales(&self) -> &[f64] {
        &self.control.error_scales
    }

    fn discount(&self, _change: &mut [f64]) {}

    fn longest_step(&self) -> f64 {
        self.control.longest_step
    }

    fn age(&self) -> f64 {
        f64::INFINITY
    }

    fn mesh(&self) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn cells(&self) -> Option<usize> {
        self.control.tolerance.map(|_| self.layout.mesh.cells.len())
    }

    fn finest_place(&self) -> f64 {
        f64::NAN
    }
}
