//! The numbers that are the same everywhere, where they drive the solution.
//!
//! A lumped variable is a component of the state, and a position follows from the mesh. Any other
//! may depend on the very rates that it drives. So it is an algebraic component, whose equation is
//! a sum over the cells. The Jacobian then has one more row and column for it, however many places
//! it reads.

use crate::scheme::kernel::boundary::typical_speed;
use crate::scheme::kernel::coupling;
use crate::scheme::kernel::mesh::MovingMesh;
use crate::scheme::kernel::setting::Setting;

use crate::formula::{Points, Variable};
use crate::numerics::dot;
use crate::numerics::geometry::Side;
use crate::ode::{Fault, Nonlocal, Place, StateLayout};
use crate::problem::{Mush, Piecewise, Scalar, Spot};
use crate::scheme::coefficients::Role;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::terms::Fluxes;

#[derive(Clone, Default)]
pub struct ScalarState {
    /// Where the lumped variables begin in the state.
    first_variable: usize,
    variables: usize,
    /// The boundaries whose positions are used.
    positions: Vec<usize>,
    solved: Vec<Solved>,
    /// Work space: a term for each cell, with its site, and a value at each point.
    terms: Vec<(usize, f64)>,
    densities: Vec<f64>,
}

/// A scalar of the model or of a query, with its integrand in a zone and the values of the others.
#[derive(Clone, Copy)]
pub struct Asked<'a, 'b> {
    pub kind: &'a Scalar,
    pub integrand: &'a dyn Fn(&'b Zone) -> Option<&'b Piecewise>,
    pub values: &'a [f64],
}

/// A scalar that is an algebraic component.
#[derive(Clone)]
struct Solved {
    index: usize,
    slot: usize,

    /// The sum of the sizes of its terms.
    magnitude: f64,
}

impl ScalarState {
    pub fn new(setting: &Setting) -> Self {
        let (model, mut tracked) = (&setting.model, Self::default());
        tracked.variables = model.variables.len();
        for index in model.driving_scalars() {
            match model.scalars.kinds[index] {
                Scalar::Lumped(_) => {}
                Scalar::Position(stated) => tracked.positions.push(stated),
                _ => tracked.solved.push(Solved {
                    index,
                    slot: 0,
                    magnitude: 0.0,
                }),
            }
        }
        tracked
    }

    pub fn is_empty(&self) -> bool {
        self.variables + self.positions.len() + self.solved.len() == 0
    }

    pub fn variable_slots(&self) -> std::ops::Range<usize> {
        self.first_variable..self.first_variable + self.variables
    }

    pub fn solved_slots(&self) -> impl Iterator<Item = usize> {
        self.solved.iter().map(|solved| solved.slot)
    }
}

impl Zone {
    /// That of a field which rests on its obstacle here, free of the noise that a test would see.
    fn resting_value(&self, setting: &Setting, of: Variable, x: f64) -> Option<f64> {
        let Variable::Field(field) = of else {
            return None;
        };
        let equation = self.branch.equation_of(field).filter(|own| own.rests)?;
        Some(
            equation
                .minimum
                .as_ref()?
                .value(&setting.model.points(setting.t, &[x], &[])),
        )
    }

    /// A field's value or slope at a place within a cell.
    fn probe(
        &self,
        setting: &Setting,
        of: Variable,
        cell: usize,
        x: f64,
        framed: &mut Vec<f64>,
    ) -> f64 {
        let (Variable::Field(field) | Variable::Slope(field)) = of else {
            return f64::NAN;
        };
        let Some(row) = self.branch.row_of(field) else {
            return 0.0;
        };
        if let Some(least) = self.resting_value(setting, of, x) {
            return least;
        }
        if let Some(uniform) = self.equation(row).mush.as_ref().and_then(Mush::uniform) {
            let value = uniform.value(&setting.model.points(setting.t, &[], &[]));
            return if of == Variable::Field(field) {
                value
            } else {
                0.0
            };
        }
        let is_joined = self.equation(row).nature.diffuses || setting.is_staggered();
        let at_edges = if is_joined {
            &self.edge_values[self.edges_of(row)][cell..]
        } else {
            &self.traces(row)[cell][..]
        };
        let (basis, width) = (&*setting.basis, self.grid.widths[cell]);
        framed.clear();
        framed.extend(
            at_edges[..1]
                .iter()
                .chain(&self.values(row)[cell * basis.len()..][..basis.len()])
                .chain(&at_edges[1..2]),
        );
        let share = (x - self.grid.edges[cell]) / width;
        if let Variable::Field(_) = of {
            basis.framed.interpolate([framed], share)[0]
        } else {
            basis.framed.slope(framed, share) / width
        }
    }
}

/// Its equation is found near a `site`.
fn lay_out_scalar(setting: &Setting, index: usize, site: usize, layout: &mut StateLayout) {
    let (model, scalars) = (&setting.model, &setting.model.scalars);
    let place = Place::everywhere(site).of(coupling::of_scalar(model, index));
    layout.push(place, scalars.values[index], scalars.sizes[index]);
}

impl ScalarState {
    pub fn lay_out_variables(&mut self, setting: &Setting, layout: &mut StateLayout) {
        self.first_variable = layout.initial.len();
        (0..self.variables).for_each(|index| lay_out_scalar(setting, index, 0, layout));
    }

    pub fn lay_out_scalars(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        layout: &mut StateLayout,
    ) {
        let scalars = &setting.model.scalars;
        for solved in 0..self.solved.len() {
            let index = self.solved[solved].index;
            let site = match scalars.kinds[index] {
                Scalar::Speed(stated) | Scalar::Probe(_, Spot::Boundary(stated)) => {
                    mesh.boundary_at(stated).site
                }
                _ => 0,
            };
            self.solved[solved].slot = layout.initial.len();
            lay_out_scalar(setting, index, site, layout);
        }
        let cells = mesh.cell_count();
        self.terms.reserve(cells);
        self.densities.reserve((cells + 2) * setting.basis.len());
    }

    /// Sets their values from a state whose zone boundaries have been placed.
    pub fn read_scalars(
        &mut self,
        setting: &mut Setting,
        mesh: &MovingMesh,
        y: &[f64],
        nonlocal: &mut Nonlocal,
    ) {
        let width = mesh.boundaries[mesh.zones.len()].x - mesh.boundaries[0].x;
        for &stated in &self.positions {
            let boundary = mesh.boundary_at(stated);
            let mut x = [boundary.x];
            if boundary.conditions().moves {
                let is_hole = boundary.site == 0 && setting.model.geometry.is_radial();
                nonlocal.hold(&mut x, |_| {
                    (
                        Place::everywhere(boundary.site),
                        if is_hole { boundary.x } else { width },
                    )
                });
            }
            let scalars = &mut setting.model.scalars;
            let index = scalars.position(stated);
            [scalars.values[index]] = x;
        }
        let values = &mut setting.model.scalars.values;
        values[..self.variables].copy_from_slice(&y[self.variable_slots()]);
        self.solved
            .iter()
            .for_each(|solved| values[solved.index] = y[solved.slot]);
    }

    /// What one of the algebraic scalars ought to be, in a state that has been recovered.
    fn find_scalar(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        fluxes: &mut Fluxes,
        solved: usize,
        y: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<f64, Fault> {
        let Solved { index, slot, .. } = self.solved[solved];
        let asked = Asked {
            kind: &setting.model.scalars.kinds[index],
            integrand: &|zone| zone.branch.integrands[index].as_ref(),
            values: &setting.model.scalars.values,
        };
        let value = self.find_terms(setting, mesh, fluxes, asked, y)?;
        if self.terms.is_empty() {
            return Ok(value);
        }
        self.solved[solved].magnitude = self.terms.iter().map(|(_, term)| term.abs()).sum();
        Ok(nonlocal.total(slot, self.terms.iter().copied()))
    }

    /// A scalar's value in a state that has been recovered. If it is a sum over the cells, its
    /// terms are kept.
    pub fn find_terms<'b>(
        &mut self,
        setting: &Setting,
        mesh: &'b MovingMesh,
        fluxes: &mut Fluxes,
        Asked {
            kind,
            integrand,
            values,
        }: Asked<'_, 'b>,
        y: &[f64],
    ) -> Result<f64, Fault> {
        let (
            Self {
                terms, densities, ..
            },
            count,
        ) = (self, setting.basis.len());
        terms.clear();
        let place = match *kind {
            Scalar::Speed(stated) => return Ok(mesh.speed_of(setting, mesh.boundary_at(stated))),
            Scalar::Probe(of, Spot::Boundary(stated)) => {
                let boundary = mesh.boundary_at(stated);
                let mut beside = mesh
                    .zones_beside(mesh.boundary_index(stated))
                    .into_iter()
                    .flatten();
                let resting = beside.find_map(|zone| zone.resting_value(setting, of, boundary.x));
                return Ok(resting.unwrap_or_else(|| boundary.state.probe(setting, boundary.x, of)));
            }
            Scalar::Probe(of, Spot::At(ref place)) => {
                let at = Points {
                    scalars: values,
                    ..setting.model.points(setting.t, &[], &[])
                };
                let [least, most] = Side::BOTH.map(|side| match setting.model.is_infinite[side] {
                    true => mesh.boundaries[side.index(0, mesh.boundaries.len())].x,
                    false => side.outward() * f64::INFINITY,
                });
                Some((of, place.value(&at).clamp(least, most)))
            }
            _ => None,
        };
        let mut is_found = false;
        for zone in &mesh.zones {
            let volumes = &zone.grid.metric(setting.model.geometry).volumes;
            if let Some(integrand) = integrand(zone) {
                let mut sample = zone.sample(setting);
                sample.at.scalars = values;
                densities.resize(volumes.len(), 0.0);
                fluxes.density(
                    setting,
                    integrand,
                    Role::Finite("an integrand"),
                    (&sample, setting.model.geometry),
                    densities,
                )?;
            }
            for cell in 0..zone.cells.len() {
                let points = cell * count..(cell + 1) * count;
                let term = match (place, kind) {
                    (Some((of, x)), _)
                        if !is_found
                            && (zone.grid.edges[cell]..=zone.grid.edges[cell + 1]).contains(&x) =>
                    {
                        is_found = true;
                        zone.probe(setting, of, cell, x, densities)
                    }
                    (Some((_, x)), _) => 0.0 * x,
                    (_, &Scalar::Mass(field)) => zone.mass(setting, field, points, y),
                    _ => dot(&densities[points.clone()], &volumes[points]),
                };
                terms.push((zone.cell_site(cell), term));
            }
        }
        Ok(terms.iter().map(|(_, term)| term).sum())
    }

    /// Writes the variables' rates, and by how much the algebraic scalars miss.
    pub fn find_scalars(
        &mut self,
        setting: &Setting,
        mesh: &MovingMesh,
        fluxes: &mut Fluxes,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let model = &setting.model;
        let rates = &mut dydt[self.variable_slots()];
        let at = model.points(setting.t, &[], &[]);
        for (index, (rate, (_, stated))) in rates.iter_mut().zip(&model.variables).enumerate() {
            // A branch such as √v may have no value beyond its switch.
            let held = model.held_rates.get(index).map(|held| held.value(&at));
            *rate = held
                .filter(|held| held.is_finite())
                .unwrap_or_else(|| stated.value(&at));
        }
        Fault::unless_finite("the rate of a variable", rates, &[f64::NAN])?;
        for solved in 0..self.solved.len() {
            let slot = self.solved[solved].slot;
            dydt[slot] = self.find_scalar(setting, mesh, fluxes, solved, y, nonlocal)? - y[slot];
            Fault::unless_finite("a value at a place", &dydt[slot..=slot], &[f64::NAN])?;
        }
        Ok(())
    }

    /// Improves the first guesses of the algebraic scalars, in a state that has been recovered.
    pub fn guess_scalars(
        &mut self,
        setting: &mut Setting,
        mesh: &MovingMesh,
        fluxes: &mut Fluxes,
        y: &mut [f64],
    ) {
        for solved in 0..self.solved.len() {
            let Solved { index, slot, .. } = self.solved[solved];
            if let Some(value) = self
                .find_scalar(setting, mesh, fluxes, solved, y, &mut Nonlocal::default())
                .ok()
                .filter(|value| value.is_finite())
            {
                (y[slot], setting.model.scalars.values[index]) = (value, value);
            }
        }
    }

    /// Sizes a Jacobian's steps.
    pub fn size_scalars(&self, setting: &Setting, mesh: &MovingMesh, sizes: &mut [f64]) {
        /// A sum whose terms are all far below its typical size is about to be driven toward it.
        const LEAST_SHARE: f64 = 1e-3;
        let scalars = &setting.model.scalars;
        let width = mesh.boundaries[mesh.zones.len()].x - mesh.boundaries[0].x;
        for (index, slot) in self.variable_slots().enumerate() {
            sizes[slot] = scalars.sizes[index].max(scalars.values[index].abs());
        }
        for solved in &self.solved {
            let typical = match scalars.kinds[solved.index] {
                Scalar::Speed(stated) => {
                    typical_speed(setting, mesh.zones_beside(mesh.boundary_index(stated)))
                }
                Scalar::Probe(Variable::Field(field), _) => setting.step_sizes[field],
                Scalar::Probe(Variable::Slope(field), _) => setting.step_sizes[field] / width,
                _ => solved
                    .magnitude
                    .max(LEAST_SHARE * scalars.sizes[solved.index]),
            };
            sizes[solved.slot] = typical.max(scalars.values[solved.index].abs());
        }
    }
}
