//! Judges the mesh after each step, and makes the next.
//!
//! A review gives each cell the factor by which its size should change. The next mesh keeps the vertices
//! that still suit those sizes, so that most of the fields carry over as they are.

mod corners;
mod distortion;
mod errors;
mod fronts;
mod loads;
mod next_mesh;
mod singularities;
mod sizes;
mod youth;

use self::corners::Mitre;
use self::sizes::Measure;
use super::{Layout, TOO_ROUGH, Triangles, fault};
use crate::formula::Variable;
use crate::numerics::triangles::{Xy, distance, sides};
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

    /// Whether far fewer cells would do, and that is news.
    fn is_wasteful(&mut self) -> bool {
        const SHARE: f64 = 0.55;
        let factors = &self.control.request.factors;
        let need: f64 = factors.iter().map(|factor| factor.powi(-2)).sum();
        let first = *self.control.first_need.get_or_insert(need);
        need < SHARE * first.min(factors.len() as f64)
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
}
