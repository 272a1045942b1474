//! The integrals over elements with `K` corners in `D` dimensions.

use std::array::from_fn;

use crate::formula::Points;
use crate::numerics::sparse::Pattern;
use crate::numerics::{dot, first_failing, is_non_negative};
use crate::problem::Model;

#[derive(Clone, Copy)]
pub(super) struct Shape<const D: usize, const K: usize> {
    pub size: f64,
    /// Of each corner's basis function.
    pub gradients: [[f64; D]; K],
}

/// What went wrong, and in which element.
pub(super) type Flaw = (&'static str, usize);

#[derive(Clone)]
pub(super) struct Assembly<const D: usize, const K: usize> {
    pub corners: Vec<[usize; K]>,
    pub pattern: Pattern,
    places: Vec<[[usize; K]; K]>,
    /// A scheme fills these in.
    pub shapes: Vec<Shape<D, K>>,
    /// At the quadrature points, of which each element has `K`.
    coordinates: [Vec<f64>; 2],
    weights: Vec<f64>,
    u: Vec<f64>,
    diffusivity: Vec<f64>,
    drift: Vec<f64>,
    source: Vec<f64>,
    pub mass_matrix: Vec<f64>,
    pub stiffness: Vec<f64>,
    /// The source in each element.
    pub made: Vec<f64>,
}

impl<const D: usize, const K: usize> Assembly<D, K> {
    /// Each quadrature point leans to one corner, whose basis function takes the first value there,
    /// and the others the second. The rule is exact for quadratics.
    const BASIS: [f64; 2] = if K == 2 {
        [0.788_675_134_594_812_9, 0.211_324_865_405_187_1]
    } else {
        [2.0 / 3.0, 1.0 / 6.0]
    };

    pub fn new(nodes: usize, corners: Vec<[usize; K]>) -> Self {
        let (pattern, places) = Pattern::new(nodes, &corners);
        let (at_points, entries) = (vec![0.0; K * corners.len()], vec![0.0; pattern.len()]);
        Self {
            shapes: vec![
                Shape {
                    size: 0.0,
                    gradients: [[0.0; D]; K]
                };
                corners.len()
            ],
            made: vec![0.0; corners.len()],
            coordinates: [at_points.clone(), at_points.clone()],
            weights: at_points.clone(),
            u: at_points.clone(),
            diffusivity: at_points.clone(),
            drift: at_points.clone(),
            source: at_points,
            mass_matrix: entries.clone(),
            stiffness: entries,
            corners,
            pattern,
            places,
        }
    }

    /// From values at the corners to values at the points. Being symmetric, it also tests against
    /// the basis.
    fn blend(values: [f64; K]) -> [f64; K] {
        let sum: f64 = values.iter().sum();
        values.map(|own| Self::BASIS[0] * own + Self::BASIS[1] * (sum - own))
    }

    fn of_element(at_points: &[f64], element: usize) -> [f64; K] {
        from_fn(|point| at_points[K * element + point])
    }

    fn gradient(&self, element: usize, at_nodes: &[f64]) -> [f64; D] {
        from_fn(|axis| {
            (0..K)
                .map(|i| {
                    at_nodes[self.corners[element][i]] * self.shapes[element].gradients[i][axis]
                })
                .sum()
        })
    }

    /// Places the quadrature points, and assembles the mass matrix.
    pub fn place(&mut self, model: &Model, position: impl Fn(usize) -> [f64; D]) {
        self.mass_matrix.fill(0.0);
        for (element, corners) in self.corners.iter().enumerate() {
            let (points, positions) = (K * element..K * (element + 1), corners.map(&position));
            (0..D).for_each(|axis| {
                self.coordinates[axis][points.clone()]
                    .copy_from_slice(&Self::blend(positions.map(|x| x[axis])))
            });
            let weights = Self::of_element(&self.coordinates[0], element)
                .map(|x| model.geometry.area(x) * self.shapes[element].size / K as f64);
            self.weights[points].copy_from_slice(&weights);
            for i in 0..K {
                let row = Self::blend(from_fn(|point| {
                    weights[point] * Self::BASIS[usize::from(point != i)]
                }));
                (0..=i).for_each(|j| self.mass_matrix[self.places[element][i][j]] += row[j]);
            }
        }
    }

    /// ∫φu for each node.
    pub fn moments(&self, u: &[f64]) -> Vec<f64> {
        let mut moments = vec![0.0; u.len()];
        for (element, corners) in self.corners.iter().enumerate() {
            let (weights, values) = (
                Self::of_element(&self.weights, element),
                Self::blend(corners.map(|node| u[node])),
            );
            corners
                .iter()
                .zip(Self::blend(from_fn(|point| weights[point] * values[point])))
                .for_each(|(&node, moment)| moments[node] += moment);
        }
        moments
    }

    /// Assembles the potential's matrix, and its `load` apart from the change of the total mass.
    pub fn balance(
        &mut self,
        model: &Model,
        t: f64,
        u: &[f64],
        pinned: usize,
        load: &mut [f64],
    ) -> Result<(), Flaw> {
        for (at_points, corners) in self.u.chunks_exact_mut(K).zip(&self.corners) {
            at_points
                .copy_from_slice(&Self::blend(corners.map(|node| u[node])).map(|u| u.max(0.0)));
        }
        let (field, [x, y]) = (&model.fields[0], &self.coordinates);
        let at = Points {
            y,
            ..model.points(t, x, &self.u)
        };
        field.diffusivity.evaluate(&at, &mut self.diffusivity);
        field.drift.evaluate(&at, &mut self.drift);
        field.source.evaluate(&at, &mut self.source);
        let checks = [
            (
                "the diffusivity is negative or not finite",
                first_failing(&self.diffusivity, is_non_negative),
            ),
            (
                "the drift is not finite",
                first_failing(&self.drift, f64::is_finite),
            ),
            (
                "the source is not finite",
                first_failing(&self.source, f64::is_finite),
            ),
        ];
        checks
            .into_iter()
            .try_for_each(|(what, point)| point.map_or(Ok(()), |point| Err((what, point / K))))?;

        self.stiffness.fill(0.0);
        load.fill(0.0);
        for (element, (corners, shape)) in self.corners.iter().zip(&self.shapes).enumerate() {
            let [weights, values, diffusivity, drift, source] = [
                &self.weights,
                &self.u,
                &self.diffusivity,
                &self.drift,
                &self.source,
            ]
            .map(|at_points| Self::of_element(at_points, element));
            let mass = dot(&weights, &values);
            if mass <= 0.0 {
                return Err(("the field on this mesh is no longer positive", element));
            }
            let conductance = dot(&weights, &diffusivity);
            let mut flux = self.gradient(element, u).map(|slope| conductance * slope);
            flux[0] -= (0..K)
                .map(|point| weights[point] * drift[point] * values[point])
                .sum::<f64>();
            let made = Self::blend(from_fn(|point| weights[point] * source[point]));
            self.made[element] = made.iter().sum();
            for i in 0..K {
                load[corners[i]] += made[i] - dot(&shape.gradients[i], &flux);
                (0..=i).for_each(|j| {
                    self.stiffness[self.places[element][i][j]] +=
                        mass * dot(&shape.gradients[i], &shape.gradients[j])
                });
            }
        }
        // The potential is free up to a constant. As the loads sum to zero, this makes it zero at
        // one node.
        self.stiffness[self.pattern.diagonal(pinned)] *= 2.0;
        Ok(())
    }

    /// ∫φ∇ψ for each node.
    pub fn velocity_load(&self, potential: &[f64], load: &mut [[f64; D]]) {
        load.fill([0.0; D]);
        for (element, corners) in self.corners.iter().enumerate() {
            let gradient = self.gradient(element, potential);
            let shares = Self::blend(Self::of_element(&self.weights, element));
            for (&node, share) in corners.iter().zip(shares) {
                load[node] = from_fn(|axis| load[node][axis] + share * gradient[axis]);
            }
        }
    }
}

/// The node with the largest value, where the potential is best pinned.
pub(super) fn peak(values: &[f64]) -> usize {
    (0..values.len())
        .max_by(|&a, &b| values[a].total_cmp(&values[b]))
        .unwrap_or(0)
}
