//! The spectral scheme: the same law, collocated at nodes that start at Chebyshev points.
//!
//! With s the label of a node and J = x_s, the field is u = u0·(θ/θ0)·(A0 J0)/(A J), and x is
//! smooth in s whenever w0 is smooth with a slope at the front. An absorbing front or a given value
//! fixes J at its end, which places one node. The state is the gaps between the other nodes, then
//! θ/θ0, then the shift of the first node.

use std::sync::Arc;

use super::SMALLEST_CELL;
use super::data::at_nodes;
use super::law::{Law, settle};
use crate::formula::Variable;
use crate::numerics::chebyshev::Basis;
use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::numerics::operator::Operator;
use crate::numerics::power::{pow, raise};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::problem::{End, InputError, Model};
use crate::scheme::{Built, Discretisation, Plan, Reading, check_hole};
use crate::solution::{Curve, Polynomial, Snapshot};

#[derive(Clone)]
pub(crate) struct Spectral {
    law: Law,
    basis: Arc<Basis>,
    differentiate: Operator,
    /// From f at the nodes to ∫ (u0/amplitude)^q f ds over each cell, where the source vanishes
    /// like u^q.
    integrate: Option<Operator>,
    start: Vec<f64>,
    /// u0/amplitude at the nodes.
    data: Vec<f64>,
    /// u0'' at each absorbing front.
    curvatures: [f64; 2],
    /// The node that each end's condition places, if it does.
    placed: [Option<usize>; 2],
    /// The other nodes.
    carried: Vec<usize>,
    /// Whether placing a node changes the conditions that place it, so that it must be repeated.
    iterates: bool,
    /// Distances from the first carried node. They keep their digits wherever the domain lies.
    offsets: Vec<f64>,
    nodes: Vec<f64>,
    stretch: Vec<f64>,
    /// u/u0.
    concentration: Vec<f64>,
    integrand: Vec<f64>,
}

impl Spectral {
    pub fn build(model: &Model, plan: &Plan) -> Result<Built, InputError> {
        let method = &plan.method;
        let (degree, front, field) = (method.cells, Law::front_of(model), &model.fields[0]);
        let basis = Basis::lobatto(degree);
        let position = |s: &f64| {
            if *s == 1.0 {
                model.ends()[1]
            } else {
                model.ends()[0] + model.width() * s
            }
        };
        let start: Vec<f64> = basis.points.iter().map(position).collect();
        let data = at_nodes(model, &start)?;

        let integration = |power: f64| {
            let exponents = Side::BOTH.map(|side| {
                if field.ends[side].is_front() {
                    power / front.power
                } else {
                    0.0
                }
            });
            basis.integration(&basis.points, exponents, |s, weight| {
                model.initial(0, &s.iter().map(position).collect::<Vec<_>>(), weight);
                weight.iter_mut().for_each(|u| *u /= field.amplitude);
                raise(weight, power);
            })
        };
        let weigh = integration(1.0);
        let volumes: Vec<f64> = start
            .iter()
            .map(|&x| field.amplitude * model.width() * model.geometry.area(x))
            .collect();
        let masses = weigh.applied(&volumes);
        model.require_finite_data(0, &masses, &start)?;
        let law = Law::new(model, &masses);
        let integrate = law.has_source().then(|| {
            if front.source_power == 1.0 {
                weigh
            } else {
                integration(front.source_power)
            }
        });

        let differentiate = basis.differentiation();
        let roots: Vec<f64> = data.iter().map(|u| (u * field.amplitude).sqrt()).collect();
        let curvatures = Side::BOTH.map(|side| {
            2.0 * (differentiate.apply_row(law.node(side), &roots) / model.width()).powi(2)
        });
        let placed = Side::BOTH.map(|side| match field.ends[side] {
            End::AbsorbingFront => Some(side.index(0, degree + 1)),
            End::Value(_) => Some(side.index(1, degree + 1)),
            _ => None,
        });
        let carried: Vec<usize> = (0..=degree)
            .filter(|&node| !placed.contains(&Some(node)))
            .collect();

        let mut layout = StateLayout::dense();
        let gaps = carried
            .windows(2)
            .map(|pair| model.width() * (basis.points[pair[1]] - basis.points[pair[0]]));
        layout.push_track(0, gaps.map(|gap| (gap, SMALLEST_CELL * gap)));
        law.push_share_and_shift(&mut layout);
        let zeros = vec![0.0; degree + 1];
        let scheme = Self {
            iterates: model.geometry.is_radial()
                || model.uses(Variable::X)
                || placed.iter().all(Option::is_some),
            law,
            basis: Arc::new(basis),
            differentiate,
            integrate,
            nodes: start.clone(),
            start,
            data,
            curvatures,
            placed,
            carried,
            offsets: zeros.clone(),
            stretch: zeros.clone(),
            concentration: zeros.clone(),
            integrand: zeros,
        };
        Ok((Box::new(scheme), layout))
    }

    /// Finds the nodes and J, and returns θ/θ0.
    fn place_nodes(&mut self, t: f64, y: &[f64]) -> Result<f64, Fault> {
        let (gaps, rest) = y.split_at(self.carried.len() - 1);
        Fault::unless_ordered(gaps, &self.nodes)?;
        let (share, shift) = self.law.share_and_shift(rest)?;
        let origin = self.start[self.carried[0]] + shift;
        let mut offset = 0.0;
        for (&node, gap) in self.carried.iter().zip(gaps.iter().chain([&0.0])) {
            self.offsets[node] = offset;
            offset += gap;
        }
        if self.placed.iter().any(Option::is_some) {
            self.place_by_conditions(t, origin, share, offset)?;
        }
        self.nodes
            .iter_mut()
            .zip(&self.offsets)
            .for_each(|(node, offset)| *node = origin + offset);
        if self.law.is_fixed(Side::Right) {
            self.nodes[self.law.node(Side::Right)] = self.law.model.ends()[1];
        }
        check_hole(&self.law.model, self.nodes[0])?;
        self.differentiate.apply(&self.offsets, &mut self.stretch);
        Fault::unless_ordered(&self.stretch, &self.nodes)?;
        Ok(share)
    }

    /// J at an end is linear in the node that it places, with so large a factor that a few sweeps
    /// settle it.
    fn place_by_conditions(
        &mut self,
        t: f64,
        origin: f64,
        share: f64,
        width: f64,
    ) -> Result<(), Fault> {
        let count = self.offsets.len();
        for side in Side::BOTH {
            if let Some(node) = self.placed[side] {
                self.offsets[node] = [0.0, width][side];
            }
        }
        settle(origin, || {
            let mut change: f64 = 0.0;
            for side in Side::BOTH {
                let (Some(node), end) = (self.placed[side], side.index(0, count)) else {
                    continue;
                };
                let wanted = self.law.model.width()
                    * self.end_stretch(side, t, origin + self.offsets[end], share)?;
                let step = (wanted - self.differentiate.apply_row(end, &self.offsets))
                    / self.differentiate.matrix[(end, node)];
                self.offsets[node] += step;
                change = change.max(step.abs() / width);
            }
            Ok(if self.iterates { change } else { 0.0 })
        })
    }

    /// J/J0 at an end that fixes it.
    fn end_stretch(&self, side: Side, t: f64, x: f64, share: f64) -> Result<f64, Fault> {
        let model = &self.law.model;
        let End::Value(value) = self.law.condition(side) else {
            return self
                .law
                .absorbing_stretch(side, t, x, share, self.curvatures[side]);
        };
        let value = value.value(&model.points(t, &[x], &[f64::NAN]));
        if !is_positive(value) {
            return Err(Fault::out_of_range(
                "the value at an end is not positive, which the spectral scheme needs",
                x,
            ));
        }
        let areas = model.geometry.area(model.ends()[side]) / model.geometry.area(x);
        Ok(share * areas * self.law.amplitude * self.data[self.law.node(side)] / value)
    }

    /// Finds w at the nodes, and its derivative in s. Returns θ/θ0.
    fn recover(&mut self, t: f64, y: &[f64]) -> Result<f64, Fault> {
        let share = self.place_nodes(t, y)?;
        let (geometry, width) = (self.law.model.geometry, self.law.model.width());
        self.concentration
            .iter_mut()
            .zip(&self.stretch)
            .for_each(|(c, stretch)| *c = share * width / stretch);
        if geometry.is_radial() {
            for (j, concentration) in self.concentration.iter_mut().enumerate() {
                // On the axis x0/x is J0/J.
                *concentration *= geometry.area(if self.start[j] == 0.0 {
                    width / self.stretch[j]
                } else {
                    self.start[j] / self.nodes[j]
                });
            }
        }
        self.law
            .w
            .iter_mut()
            .zip(self.data.iter().zip(&self.concentration))
            .for_each(|(w, (u0, c))| *w = u0 * c);
        raise(&mut self.law.w, self.law.front.power);
        self.differentiate.apply(&self.law.w, &mut self.law.w_x);
        Ok(share)
    }

    /// S = (u0/amplitude)^q · f with f smooth, as u/u0 is.
    fn integrate_source(&mut self, t: f64) {
        let (Some(integrate), law) = (&self.integrate, &mut self.law) else {
            return;
        };
        law.model.fields[0].source.evaluate(
            &law.model.points(t, &self.nodes, &law.u),
            &mut self.integrand,
        );
        for (j, f) in self.integrand.iter_mut().enumerate() {
            let per_weight = pow(
                law.amplitude * self.concentration[j] / law.u[j],
                law.front.source_power,
            );
            *f *= per_weight * law.model.geometry.area(self.nodes[j]) * self.stretch[j];
        }
        integrate.apply(&self.integrand, &mut law.sources);
    }
}

impl Discretisation for Spectral {
    fn model(&self) -> &Model {
        &self.law.model
    }

    fn model_mut(&mut self) -> &mut Model {
        &mut self.law.model
    }

    fn rates(
        &mut self,
        t: f64,
        y: &[f64],
        nonlocal: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        self.recover(t, y)?;
        let law = &mut self.law;
        law.w_x
            .iter_mut()
            .zip(&self.stretch)
            .for_each(|(slope, stretch)| *slope /= stretch);
        for (side, node) in Side::BOTH.map(|side| (side, law.node(side))) {
            if law.is_open(side) {
                law.set_end(side, t, self.nodes[node], (law.w[node], law.w_x[node]))?;
            }
        }
        law.move_with_material(t, &self.nodes, None)?;
        for side in Side::BOTH {
            law.close_end(side, t, self.nodes[law.node(side)], None, nonlocal)?;
        }
        self.integrate_source(t);
        let share_rate = self.law.keep_shares(&self.nodes, nonlocal)?;
        let v = &self.law.velocity;
        Fault::unless_finite("the velocity of the mesh", v, &self.nodes)?;

        let (gap_rates, rest) = dydt.split_at_mut(self.carried.len() - 1);
        gap_rates
            .iter_mut()
            .zip(self.carried.windows(2))
            .for_each(|(rate, pair)| *rate = v[pair[1]] - v[pair[0]]);
        self.law
            .write_share_and_shift(share_rate, v[self.carried[0]], rest);
        Ok(())
    }

    fn read(&mut self, t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        let share = self.place_nodes(t, y)?;
        reading.set(
            Side::BOTH.map(|side| self.nodes[self.law.node(side)]),
            [share * self.law.total_mass],
        );
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        let mass = self.recover(t, y)? * self.law.total_mass;
        let (x, x_s, w, w_s) = (
            self.nodes.clone(),
            self.stretch.clone(),
            self.law.w.clone(),
            self.law.w_x.clone(),
        );
        let curve = Curve::polynomial(Polynomial {
            basis: self.basis.clone(),
            x,
            x_s,
            w,
            w_s,
        });
        Ok(Snapshot::new(
            t,
            self.nodes.clone(),
            vec![self.law.profile(mass, curve)],
        ))
    }
}
