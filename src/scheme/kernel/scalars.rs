//! The numbers that are the same everywhere, where they drive the solution.
//!
//! A lumped variable is a component of the state, and a position follows from the mesh. Any other
//! may depend on the very rates that it drives. So it is an algebraic component, whose equation is
//! a sum over the cells. The Jacobian then has one more row and column for it, however many places
//! it reads.

use super::Kernel;
use super::joint::typical_speed;
use super::setting::Setting;
use super::splitting::Levels;
use super::zone::Zone;
use crate::formula::Variable;
use crate::numerics::{dot, sum};
use crate::ode::{Fault, Layout, Nonlocal, Place};
use crate::problem::{Function, Scalar, Spot};
use crate::scheme::coefficients::Role;

#[derive(Default)]
pub(super) struct Tracked {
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

/// A scalar that is an algebraic component.
struct Solved {
    index: usize,
    slot: usize,
    integrand: Option<(Function, Levels)>,
    /// The sum of the sizes of its terms.
    magnitude: f64,
}

impl Tracked {
    pub fn new(setting: &Setting) -> Self {
        let (model, mut tracked) = (&setting.model, Self::default());
        tracked.variables = model.variables.len();
        for index in model.driving_scalars() {
            let integrand = match &model.scalars.kinds[index] {
                Scalar::Lumped(_) => continue,
                &Scalar::Position(boundary) => {
                    tracked.positions.push(boundary);
                    continue;
                }
                Scalar::Integral(integrand) => Some(Function::Formula(integrand.clone())),
                _ => None,
            };
            let integrand = integrand.map(|integrand| (integrand.clone(), Levels::of(&integrand)));
            tracked.solved.push(Solved {
                index,
                slot: 0,
                integrand,
                magnitude: 0.0,
            });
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
        let Some(row) = self.row_of(field) else {
            return 0.0;
        };
        let is_joined = setting.natures[field].diffuses || setting.is_staggered();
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

impl Kernel {
    pub(super) fn lay_out_variables(&mut self, layout: &mut Layout) {
        let scalars = &self.setting.model.scalars;
        self.scalars.first_variable = layout.initial.len();
        (0..self.scalars.variables)
            .for_each(|index| layout.push_scalar(0, scalars.values[index], scalars.sizes[index]));
    }

    pub(super) fn lay_out_scalars(&mut self, layout: &mut Layout) {
        let scalars = &self.setting.model.scalars;
        for solved in 0..self.scalars.solved.len() {
            let index = self.scalars.solved[solved].index;
            let site = match scalars.kinds[index] {
                Scalar::Speed(boundary) | Scalar::Probe(_, Spot::Boundary(boundary)) => {
                    self.joint_at(boundary).site
                }
                _ => 0,
            };
            self.scalars.solved[solved].slot = layout.initial.len();
            layout.push_scalar(site, scalars.values[index], scalars.sizes[index]);
        }
        if !self.scalars.solved.is_empty() {
            let cells = self.cell_count();
            self.scalars.terms.reserve(cells);
            self.scalars
                .densities
                .reserve((cells + 2) * self.setting.basis.len());
        }
    }

    /// Sets their values from a state whose joints have been placed.
    pub(super) fn read_scalars(&mut self, y: &[f64], nonlocal: &mut Nonlocal) {
        let width = self.joints[self.zones.len()].x - self.joints[0].x;
        for &boundary in &self.scalars.positions {
            let joint = self.joint_at(boundary);
            let mut x = [joint.x];
            if joint.moves {
                let is_hole = joint.site == 0 && self.setting.model.geometry.is_radial();
                nonlocal.hold(&mut x, |_| {
                    (
                        Place::everywhere(joint.site),
                        if is_hole { joint.x } else { width },
                    )
                });
            }
            let scalars = &mut self.setting.model.scalars;
            let index = scalars.position(boundary);
            [scalars.values[index]] = x;
        }
        let values = &mut self.setting.model.scalars.values;
        values[..self.scalars.variables].copy_from_slice(&y[self.scalars.variable_slots()]);
        self.scalars
            .solved
            .iter()
            .for_each(|solved| values[solved.index] = y[solved.slot]);
    }

    /// What one of the algebraic scalars ought to be, in a state that has been recovered.
    fn find_scalar(
        &mut self,
        solved: usize,
        y: &[f64],
        nonlocal: &mut Nonlocal,
    ) -> Result<f64, Fault> {
        let (setting, count) = (&self.setting, self.setting.basis.len());
        let kind = &setting.model.scalars.kinds[self.scalars.solved[solved].index];
        let place = match *kind {
            Scalar::Speed(boundary) => return Ok(self.speed_of(self.joint_at(boundary))),
            Scalar::Probe(of, Spot::Boundary(boundary)) => {
                let joint = self.joint_at(boundary);
                return Ok(joint.state.probe(setting, joint.x, of));
            }
            Scalar::Probe(of, Spot::At(ref place)) => {
                Some((of, place.value(&setting.model.points(setting.t, &[], &[]))))
            }
            _ => None,
        };
        let Tracked {
            solved: all,
            terms,
            densities,
            ..
        } = &mut self.scalars;
        let Solved {
            slot,
            integrand,
            magnitude,
            ..
        } = &mut all[solved];
        let mut is_found = false;
        terms.clear();
        for zone in &self.zones {
            let volumes = &zone.grid.metric(setting.model.geometry).volumes;
            if let Some((integrand, levels)) = integrand {
                densities.resize(volumes.len(), 0.0);
                self.fluxes.density(
                    setting,
                    (integrand, levels, Role::Finite("an integrand")),
                    &zone.sample(setting),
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
                    (_, &Scalar::Mass(field)) => {
                        zone.row_of(field).map_or(0.0, |row| {
                            match setting.model.fields[field].is_conserved() {
                                true => sum(&y[zone.state_of(row)][points]),
                                false => dot(&zone.values(row)[points.clone()], &volumes[points]),
                            }
                        })
                    }
                    _ => dot(&densities[points.clone()], &volumes[points]),
                };
                terms.push((zone.cell_site(cell), term));
            }
        }
        *magnitude = terms.iter().map(|(_, term)| term.abs()).sum();
        Ok(nonlocal.total(*slot, terms.iter().copied()))
    }

    /// Writes the variables' rates, and by how much the algebraic scalars miss.
    pub(super) fn find_scalars(
        &mut self,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let model = &self.setting.model;
        let rates = &mut dydt[self.scalars.variable_slots()];
        for (rate, (_, function)) in rates.iter_mut().zip(&model.variables) {
            *rate = function.value(&model.points(self.setting.t, &[], &[]));
        }
        Fault::unless_finite("the rate of a variable", rates, &[f64::NAN])?;
        for solved in 0..self.scalars.solved.len() {
            let slot = self.scalars.solved[solved].slot;
            dydt[slot] = self.find_scalar(solved, y, nonlocal)? - y[slot];
            Fault::unless_finite("a value at a place", &dydt[slot..=slot], &[f64::NAN])?;
        }
        Ok(())
    }

    /// Improves the first guesses of the algebraic scalars, in a state that has been recovered.
    pub(super) fn guess_scalars(&mut self, y: &mut [f64]) {
        for solved in 0..self.scalars.solved.len() {
            let Solved { index, slot, .. } = self.scalars.solved[solved];
            if let Some(value) = self
                .find_scalar(solved, y, &mut Nonlocal::default())
                .ok()
                .filter(|value| value.is_finite())
            {
                (y[slot], self.setting.model.scalars.values[index]) = (value, value);
            }
        }
    }

    /// Sizes a Jacobian's steps.
    pub(super) fn size_scalars(&self, sizes: &mut [f64]) {
        /// A sum whose terms are all far below its typical size is about to be driven toward it.
        const LEAST_SHARE: f64 = 1e-3;
        let (setting, scalars) = (&self.setting, &self.setting.model.scalars);
        let width = self.joints[self.zones.len()].x - self.joints[0].x;
        for (index, slot) in self.scalars.variable_slots().enumerate() {
            sizes[slot] = scalars.sizes[index].max(scalars.values[index].abs());
        }
        for solved in &self.scalars.solved {
            let typical = match scalars.kinds[solved.index] {
                Scalar::Speed(boundary) => {
                    typical_speed(setting, self.zones_beside(self.joint_index(boundary)))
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
