//! Chebyshev collocation in s = x/ℓ. The state is ln α at the nodes, which keeps a starved core positive, then ℓ.
//!
//! The cells move with the mesh at both ends, so α needs no end condition. The force balance, divided by αμ, is
//!
//! ```text
//! u_rr + (d-1)(u_r - u/r)/r + (ln α)_r (u_r + b(d-1)u/r) - k u/(μ(1-α)) = (χ_r + χ (ln α)_r)/μ.
//! ```

use std::sync::Arc;

use super::{SMALLEST_SHARE, check_fractions};
use crate::numerics::chebyshev::Basis;
use crate::numerics::dense::DenseLu;
use crate::numerics::operator::Operator;
use crate::numerics::{dot, max_abs};
use crate::ode::{Fault, Layout, Nonlocal};
use crate::options::Method;
use crate::problem::{InputError, Model, Tumour};
use crate::scheme::{Built, Discretisation, Reading};
use crate::solution::{Curve, Polynomial, Profile, Snapshot};

pub(crate) struct Spectral {
    model: Model,
    basis: Arc<Basis>,
    first: Operator,
    /// ∂² + (d-1)/s ∂.
    laplacian: Operator,
    /// (d-1)/s, apart from the centre, whose rows are end conditions.
    curvature: Vec<f64>,
    /// For ∫ f s^(d-1) ds.
    weights: Vec<f64>,
    lu: DenseLu,
    width: f64,
    nodes: Vec<f64>,
    alpha: Vec<f64>,
    log_alpha_s: Vec<f64>,
    nutrient: Vec<f64>,
    velocity: Vec<f64>,
    scratch: Vec<f64>,
}

const SINGULAR: Fault = Fault::NotFinite {
    what: "the nutrient or the cell velocity",
    x: None,
};

impl Spectral {
    pub fn build(model: &Model, method: &Method) -> Result<Built, InputError> {
        let basis = Basis::lobatto(method.cells);
        let nodes: Vec<f64> = basis
            .points
            .iter()
            .map(|s| model.ends[0] + model.width() * s)
            .collect();
        let alpha = Tumour::initial(model, &nodes)?;
        let mut layout = Layout::dense();
        // An absolute error in ln α is a relative one in α, so with the usual atol this asks for rtol.
        layout.push_track(0, alpha.iter().map(|alpha| (alpha.ln(), 1.0)));
        layout.push_scalar(method.cells, model.width(), SMALLEST_SHARE * model.width());

        layout.cost =
            Some(100.0 + (nodes.len() as f64).powi(2) * (0.6 + nodes.len() as f64 / 200.0));

        let first = basis.differentiation();
        let curvature: Vec<f64> = basis
            .points
            .iter()
            .map(|&s| {
                if s > 0.0 {
                    (model.geometry.dimension() - 1.0) / s
                } else {
                    0.0
                }
            })
            .collect();
        let laplacian = Operator::new(
            &first.matrix * &first.matrix
                + first
                    .matrix
                    .map_with_location(|row, _, entry| curvature[row] * entry),
        );
        let area = |s: &[f64], out: &mut [f64]| {
            out.iter_mut()
                .zip(s)
                .for_each(|(out, &s)| *out = model.geometry.area(s))
        };
        let weights = basis
            .integration(&basis.points, [0.0; 2], area)
            .matrix
            .row_sum()
            .iter()
            .copied()
            .collect();
        let scheme = Self {
            model: model.clone(),
            basis: Arc::new(basis),
            lu: DenseLu::new(nodes.len()),
            width: model.width(),
            log_alpha_s: alpha.clone(),
            nutrient: alpha.clone(),
            velocity: alpha.clone(),
            scratch: alpha.clone(),
            first,
            laplacian,
            curvature,
            weights,
            nodes,
            alpha,
        };
        Ok((Box::new(scheme), layout))
    }

    fn recover(&mut self, y: &[f64]) -> Result<(), Fault> {
        self.width = y[self.nodes.len()];
        Fault::unless_ordered(&[self.width], &self.nodes)?;
        self.nodes
            .iter_mut()
            .zip(&self.basis.points)
            .for_each(|(x, s)| *x = self.model.ends[0] + self.width * s);
        self.alpha
            .iter_mut()
            .zip(y)
            .for_each(|(alpha, log)| *alpha = log.exp());
        check_fractions(&mut self.alpha, &self.nodes)
    }

    fn integral(&self, values: &[f64]) -> f64 {
        self.width * self.model.geometry.area(self.width) * dot(&self.weights, values)
    }

    /// Newton's method from C = 0, which for a concave uptake rises steadily to the solution.
    fn solve_nutrient(&mut self, tumour: &Tumour) -> Result<(), Fault> {
        let (edge, scale) = (self.nodes.len() - 1, self.width * self.width);
        self.nutrient.fill(0.0);
        for _ in 0..200 {
            for (j, column) in self.lu.columns().enumerate() {
                let (slope, intercept) = tumour.uptake_tangent(self.nutrient[j]);
                column.copy_from_slice(self.laplacian.column(j));
                column[j] -= scale * self.alpha[j] * slope;
                (column[0], column[edge]) = (self.first.matrix[(0, j)], f64::from(j == edge));
                self.scratch[j] = scale * self.alpha[j] * intercept;
            }
            (self.scratch[0], self.scratch[edge]) = (0.0, tumour.nutrient_supply);
            self.lu
                .factor(std::iter::repeat(1.0))
                .then_some(())
                .ok_or(SINGULAR)?;
            self.lu.solve(&mut self.scratch);
            let change = max_abs(
                self.scratch
                    .iter()
                    .zip(&self.nutrient)
                    .map(|(new, old)| new - old),
            );
            std::mem::swap(&mut self.scratch, &mut self.nutrient);
            if tumour.uptake_is_linear() || change < 1e-9 * tumour.nutrient_supply {
                return Ok(());
            }
        }
        Err(Fault::OutOfRange {
            what: "Newton's method for the nutrient did not converge",
            x: None,
        })
    }

    fn solve_velocity(&mut self, tumour: &Tumour, y: &[f64]) -> Result<(), Fault> {
        let (edge, width) = (self.nodes.len() - 1, self.width);
        self.first.apply(y, &mut self.log_alpha_s);
        self.scratch
            .iter_mut()
            .zip(&self.alpha)
            .for_each(|(push, &alpha)| *push = width * tumour.pressure(alpha) / tumour.viscosity);
        self.first.apply(&self.scratch, &mut self.velocity);
        for (j, column) in self.lu.columns().enumerate() {
            let terms = self
                .laplacian
                .column(j)
                .iter()
                .zip(self.first.column(j))
                .zip(&self.log_alpha_s);
            column
                .iter_mut()
                .zip(terms)
                .for_each(|(entry, ((second, first), log_alpha_s))| {
                    *entry = second + log_alpha_s * first
                });
            let (bend, s) = (self.curvature[j], self.basis.points[j]);
            column[j] += bend * (tumour.bulk_share * self.log_alpha_s[j] - s.recip())
                - width * width * tumour.resistance(self.alpha[j]) / tumour.viscosity;
            column[0] = f64::from(j == 0);
            column[edge] =
                self.first.matrix[(edge, j)] + f64::from(j == edge) * tumour.bulk_share * bend;
            self.velocity[j] += self.scratch[j] * self.log_alpha_s[j];
        }
        (self.velocity[0], self.velocity[edge]) = (0.0, self.scratch[edge]);
        self.lu
            .factor(std::iter::repeat(1.0))
            .then_some(())
            .ok_or(SINGULAR)?;
        self.lu.solve(&mut self.velocity);
        Ok(())
    }

    fn solve_fields(&mut self, y: &[f64]) -> Result<Tumour, Fault> {
        let tumour = Tumour::of(&self.model);
        self.recover(y)?;
        self.solve_nutrient(&tumour)?;
        self.solve_velocity(&tumour, y)?;
        Ok(tumour)
    }
}

impl Discretisation for Spectral {
    fn model_mut(&mut self) -> &mut Model {
        &mut self.model
    }

    fn rates(
        &mut self,
        _t: f64,
        y: &[f64],
        _: &mut Nonlocal,
        dydt: &mut [f64],
    ) -> Result<(), Fault> {
        let (tumour, edge) = (self.solve_fields(y)?, self.nodes.len() - 1);
        let (u, u_s) = (&self.velocity, &mut self.scratch);
        self.first.apply(u, u_s);
        for (j, s) in self.basis.points.iter().enumerate() {
            let expansion = if j == 0 {
                self.model.geometry.dimension() * u_s[0]
            } else {
                u_s[j] + self.curvature[j] * u[j]
            };
            let carried = (u[j] - s * u[edge]) * self.log_alpha_s[j];
            dydt[j] =
                tumour.growth(self.alpha[j], self.nutrient[j]) - (expansion + carried) / self.width;
        }
        dydt[edge + 1] = u[edge];
        Fault::unless_finite("the cell velocity", dydt, &self.nodes)
    }

    fn read(&mut self, _t: f64, y: &[f64], reading: &mut Reading) -> Result<(), Fault> {
        self.recover(y)?;
        reading.set(
            [self.nodes[0], self.nodes[0] + self.width],
            [self.integral(&self.alpha)],
        );
        Ok(())
    }

    fn snapshot(&mut self, t: f64, y: &[f64]) -> Result<Snapshot, Fault> {
        self.solve_fields(y)?;
        let profile = |(name, w): (&str, &Vec<f64>)| {
            let (x, x_s) = (self.nodes.clone(), vec![self.width; w.len()]);
            let polynomial = Polynomial {
                basis: self.basis.clone(),
                x,
                x_s,
                w: w.clone(),
                w_s: self.first.applied(w),
            };
            Profile {
                name: name.into(),
                mass: self.integral(w),
                curve: Curve::polynomial(polynomial),
            }
        };
        let profiles = Tumour::FIELD_NAMES
            .into_iter()
            .zip([&self.alpha, &self.velocity, &self.nutrient])
            .map(profile);
        Ok(Snapshot::new(t, self.nodes.clone(), profiles.collect()))
    }
}
