//! Two dimensions: polynomials on curved triangles that follow the sides.
//!
//! The state is the masses and the positions. The fields and the velocities are algebraic, so every equation
//! is local to a cell or an edge.

mod adapt;
mod assembly;
mod clearance;
mod mesh;
mod output;
mod tables;
mod terms;
mod transfer;

use std::sync::Arc;

use self::adapt::Control;
use self::assembly::{Assembler, Batch};
use self::mesh::{Mesh, Outline, Slots, Triangulation};
use self::terms::{Part, Scene, Terms};
use self::transfer::Source;
use super::discretisation::{Adaptive, Clearance};
use super::{Built, Discretisation, Plan, Reading, at_start};
use crate::numerics::simplex::Simplex;
use crate::numerics::threads::both;
use crate::numerics::triangles::{Xy, distance_to_line};
use crate::ode::{Elements, Fault, Jacobian, Nonlocal, StateLayout};
use crate::problem::{Course, Function, InputError, Model, Plane, refuse};
use crate::solution::Snapshot;

const INSIDE_OUT: &str = "a triangle of the mesh turned inside out";
const TOO_ROUGH: &str = "the solution is too rough for any mesh to resolve";

fn fault(what: &'static str, [x, y]: Xy) -> Fault {
    Fault::InPlane { what, x, y }
}

/// A time, with what a dilation has done since the mesh was made.
#[derive(Clone, Copy)]
struct Frame {
    t: f64,
    /// Along x and y: the factor so far, and its relative rate.
    stretch: Xy,
    growth: Xy,
}

/// A mesh, with all that follows from it.
struct Layout {
    mesh: Mesh,
    slots: Slots,
    batches: Vec<Batch<Part>>,
    elements: Arc<Elements>,
    /// The dilation's factors when it was made.
    dilation: Xy,
}

#[derive(Clone)]
pub(super) struct Triangles {
    model: Model,
    plane: Arc<Plane>,
    layout: Arc<Layout>,
    /// The last state that was loaded, and then the constants.
    values: Vec<f64>,
    frame: Frame,
    /// The typical size of each component.
    sizes: Vec<f64>,
    assembler: Assembler,
    terms: Terms,
    /// Those of another thread.
    second: (Assembler, Terms),
    /// What the fields were last taken from.
    source: Source,
    control: Control,
    readings: output::Room,
}

fn dilation(model: &Model, plane: &Plane, t: f64) -> Xy {
    let factors = |own: &[Function; 2]| {
        own.each_ref()
            .map(|factor| factor.value(&model.points(t, &[], &[])))
    };
    plane.dilation.as_ref().map_or([1.0; 2], factors)
}

/// Blames the sides that lie nearest to the `fault`.
fn unmeshed(plane: &Plane, fault: Fault) -> InputError {
    let Fault::InPlane { x, y, .. } = fault else {
        return InputError::new("sides", fault.to_string());
    };
    let gap = |course: &Course| {
        let points = course.polyline();
        let gaps = points
            .windows(2)
            .map(|pair| distance_to_line([pair[0], pair[1]], [x, y]));
        gaps.fold(f64::MAX, f64::min)
    };
    let mut gaps = Vec::from_iter(
        plane
            .courses
            .iter()
            .map(|own| (gap(own), &plane.sides[own.side].name)),
    );
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (own, other) = (gaps[0].1, gaps.get(1).unwrap_or(&gaps[0]).1);
    let names = if own == other {
        format!("`{own}`")
    } else {
        format!("`{own}` and `{other}`")
    };
    let remedy = "sides may meet only at their ends, and at an angle";
    InputError::new(
        format!("sides.{own}"),
        format!("no mesh fits {names}, as {fault}; {remedy}"),
    )
}

impl Layout {
    fn new(model: &Model, plane: &Plane, triangulation: Triangulation, t: f64) -> Arc<Self> {
        let mesh = Mesh::new(plane, triangulation);
        let slots = Slots::new(model, plane, &mesh);
        let batches = Scene {
            model,
            plane,
            mesh: &mesh,
            slots: &slots,
        }
        .batches(t);
        let counts = [
            slots.positions,
            slots.dimension,
            slots.whole - slots.dimension,
        ];
        Arc::new(Self {
            elements: assembly::elements(&batches, counts).into(),
            dilation: dilation(model, plane, t),
            mesh,
            slots,
            batches,
        })
    }

    /// The batches, in two parts with about as many points.
    fn halves(&self) -> (&[Batch<Part>], &[Batch<Part>]) {
        let mut left = self.batches.iter().map(Batch::len).sum::<usize>() / 2;
        let fits = |batch: &&Batch<Part>| {
            left.checked_sub(batch.len())
                .map(|rest| left = rest)
                .is_some()
        };
        self.batches
            .split_at(self.batches.iter().take_while(fits).count())
    }

    fn scene<'a>(&'a self, model: &'a Model, plane: &'a Plane) -> Scene<'a> {
        Scene {
            model,
            plane,
            mesh: &self.mesh,
            slots: &self.slots,
        }
    }
}

impl Triangles {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let (Some(plane), Some(degree)) = (&model.plane, plan.method.degree) else {
            refuse!("domain", "triangles need a problem in two dimensions")
        };
        let (control, t) = (Control::new(model, plan), model.span[0]);
        let outline = Outline::new(plane, Simplex::of_degree(degree), control.shape_tolerance());
        let size = control.first_size(plane.length());
        let triangulation =
            Triangulation::new(plane, outline, (&[], 0.0), &|_| size, control.most_cells)
                .map_err(|fault| unmeshed(plane, fault))?;
        let mut scheme = Self {
            layout: Layout::new(model, plane, triangulation, t),
            model: model.clone(),
            plane: plane.clone(),
            values: Vec::new(),
            frame: Frame {
                t,
                stretch: [1.0; 2],
                growth: [0.0; 2],
            },
            sizes: Vec::new(),
            assembler: Assembler::default(),
            terms: Terms::default(),
            second: Default::default(),
            source: Source::data(model),
            readings: Default::default(),
            control,
        };
        let state = scheme.take_up_source().map_err(at_start)?;
        Ok((Box::new(scheme), state))
    }

    fn scene(&self) -> Scene<'_> {
        self.layout.scene(&self.model, &self.plane)
    }

    /// Makes `y` the present state.
    fn load(&mut self, t: f64, y: &[f64]) {
        self.values[..y.len()].copy_from_slice(y);
        self.frame.t = t;
        for (axis, factor) in self.plane.dilation.iter().flatten().enumerate() {
            let at = self.model.points(t, &[], &[]);
            self.frame.stretch[axis] = factor.value(&at) / self.layout.dilation[axis];
            self.frame.growth[axis] = factor.rate(&at, self.model.duration()) / factor.value(&at);
        }
    }

    /// Where a node that shapes a cell is now.
    fn place(&self, node: usize) -> Xy {
        [0, 1].map(|axis| {
            self.frame.stretch[axis] * self.values[self.layout.slots.position[node] + axis]
        })
    }

    fn velocity(&self, node: usize) -> Xy {
        [0, 1].map(|axis| self.values[self.layout.slots.velocity(node) + axis])
    }

    /// Takes the terms of one batch in the present state.
    fn evaluate(&mut self, batch: &Batch<Part>) -> Result<(), Fault> {
        let (scene, frame) = (self.layout.scene(&self.model, &self.plane), self.frame);
        let terms = &mut |batch: &_, inputs: &_, outputs: &mut _| {
            self.terms.evaluate(scene, frame, batch, inputs, outputs)
        };
        self.assembler.evaluate(batch, &self.values, terms)
    }

    /// The layout of the present state.
    fn state_layout(&self) -> StateLayout {
        let Slots {
            dimension, whole, ..
        } = self.layout.slots;
        let points: usize = self.layout.batches.iter().map(Batch::len).sum();
        /// Of a residual, for each point and each field: the fixed part, and that for each node of a cell.
        const COSTS: [f64; 2] = [1.5, 0.08];
        let per_point = COSTS[0] + COSTS[1] * self.layout.mesh.tables.simplex.len() as f64;
        let mut layout = StateLayout::dense();
        (layout.initial, layout.scales) = (self.values[..whole].into(), self.sizes.clone());
        layout.cost = Some(
            per_point
                * (points * (self.plane.fields.len() + usize::from(self.plane.moves()))) as f64,
        );
        (layout.algebraic, layout.is_unsettled, layout.elements) =
            (whole - dimension, true, Some(self.layout.elements.clone()));
        layout
    }
}

impl Discretisation for Triangles {
    fn model(&self) -> &Model {
        &self.model
    }

    fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    fn rates(&mut self, t: f64, y: &[f64], _: &mut Nonlocal, out: &mut [f64]) -> Result<(), Fault> {
        self.load(t, y);
        let layout = self.layout.clone();
        let Slots {
            positions,
            dimension,
            ..
        } = layout.slots;
        out.fill(0.0);
        out[..positions].copy_from_slice(&y[dimension..dimension + positions]);
        (positions..dimension).for_each(|mass| out[dimension + mass] = -y[mass]);
        for batch in &layout.batches {
            self.evaluate(batch)?;
            self.assembler.add_outputs(batch, out);
        }
        // These change little with the mesh, so the Jacobian does without that.
        for contact in &layout.mesh.contacts {
            let (direction, row) = (
                contact.direction(&self.plane, self.place(contact.node)),
                layout.slots.curvature[contact.node],
            );
            (0..2).for_each(|axis| out[row + axis] -= direction[axis]);
        }
        for (index, slot) in self.scene().probes() {
            let stencil = self.scene().stencil(
                &self.model.scalars.kinds[index],
                &self.terms.uniform(self.scene(), t),
                |node| self.place(node),
            );
            out[slot] = stencil.map_or(0.0, |own| own.value(self.scene(), &self.values)) - y[slot];
        }
        Ok(())
    }

    fn assemble(&mut self, t: f64, y: &[f64], jacobian: &mut Jacobian) -> Result<(), Fault> {
        self.load(t, y);
        let (layout, frame) = (&*self.layout, self.frame);
        let scene = layout.scene(&self.model, &self.plane);
        let entries =
            jacobian.begin_assembly(self.sizes.iter().zip(y).map(|(size, y)| size.max(y.abs())));
        let add =
            |(assembler, terms): (&mut Assembler, &mut Terms), batches, first, entries: &mut _| {
                let terms = &mut |batch: &_, inputs: &_, outputs: &mut _| {
                    terms.evaluate(scene, frame, batch, inputs, outputs)
                };
                let part = (batches, &*layout.elements, first);
                assembler.add_jacobian(part, [&self.values, &self.sizes], terms, entries)
            };
        let (before, after) = layout.halves();
        let first = before.iter().map(|own| own.items.len()).sum();
        let (earlier, later) = entries.split_at_mut(layout.elements.start(first));
        // A user's function may need its caller's thread.
        let pays = before.len() > 1 && !self.plane.functions().any(Function::is_opaque);
        let (assembler, terms) = &mut self.second;
        let outcomes = both(
            pays,
            || add((assembler, terms), before, 0, earlier),
            || add((&mut self.assembler, &mut self.terms), after, first, later),
        );
        outcomes.0.and(outcomes.1)
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.load(t, y);
        self.read_state(reading)
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.load(t, y);
        self.take_snapshot()
    }

    fn set_fields(
        &mut self,
        before: &Snapshot,
        fields: &[(usize, Function)],
        y: &mut [f64],
    ) -> Result<(), Fault> {
        self.load(before.t, y);
        self.source = Source::set(before, fields);
        self.put_source()?;
        y.copy_from_slice(&self.values[..y.len()]);
        Ok(())
    }

    fn clearance(&mut self, t: f64, y: &[f64]) -> Option<Clearance> {
        self.load(t, y);
        self.find_clearance()
    }

    fn first_variable(&self) -> usize {
        self.layout.slots.first_variable
    }

    fn as_adaptive(&mut self) -> Option<&mut dyn Adaptive> {
        (!self.model.has_fixed_layout || self.control.tolerance.is_some()).then_some(self)
    }

    fn has_constant_jacobian(&self) -> bool {
        self.control.is_linear
    }
}
