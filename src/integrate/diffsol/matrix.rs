//! Our Jacobian and its factors, as diffsol's matrix and linear solver. diffsol has no band solver
//! of its own.

use std::cell::RefCell;
use std::ops::Mul;
use std::sync::Arc;

use diffsol::matrix::sparsity::{Dense, DenseRef};
use diffsol::{LaError, Matrix, MatrixCommon, NalgebraContext, Scale, Vector};
use diffsol_la::error::LinearSolverError;
use diffsol_la::{LinearOp, LinearSolver};

use super::{State, slice, slice_mut};
use crate::ode::{Jacobian, NewtonMatrix};

type Indices = <State as Vector>::Index;

/// The matrix αI + βJ, where J is a system's Jacobian.
///
/// That is all that diffsol forms to integrate an ODE. The operations that only mass matrices and
/// sensitivities need are beyond it and panic; [`Equations`](super::Equations) offers neither.
#[derive(Clone, Debug)]
pub struct BandMatrix {
    size: usize,
    identity: f64,
    factor: f64,
    jacobian: Option<Arc<Jacobian>>,
    /// How many Jacobians it has held.
    edition: usize,
    context: NalgebraContext,
}

impl BandMatrix {
    /// Hands back the Jacobian's storage for reuse.
    pub(super) fn take_jacobian(&mut self) -> Option<Jacobian> {
        self.jacobian.take().and_then(Arc::into_inner)
    }

    pub(super) fn set_jacobian(&mut self, jacobian: Jacobian, valid: bool) {
        (self.identity, self.factor) = (0.0, if valid { 1.0 } else { f64::NAN });
        self.jacobian = Some(Arc::new(jacobian));
        self.edition += 1;
    }
}

fn beyond_odes() -> ! {
    panic!("BandMatrix holds only a multiple of the identity plus a multiple of one Jacobian")
}

impl MatrixCommon for BandMatrix {
    type T = f64;
    type V = State;
    type C = NalgebraContext;
    type Inner = Self;

    fn nrows(&self) -> usize {
        self.size
    }

    fn ncols(&self) -> usize {
        self.size
    }

    fn inner(&self) -> &Self {
        self
    }
}

impl Mul<Scale<f64>> for BandMatrix {
    type Output = Self;

    fn mul(self, by: Scale<f64>) -> Self {
        Self {
            identity: self.identity * by.value(),
            factor: self.factor * by.value(),
            ..self
        }
    }
}

impl Mul<Scale<f64>> for &BandMatrix {
    type Output = BandMatrix;

    fn mul(self, by: Scale<f64>) -> BandMatrix {
        self.clone() * by
    }
}

impl Matrix for BandMatrix {
    type Sparsity = Dense<Self>;
    type SparsityRef<'a> = DenseRef<'a, Self>;

    fn sparsity(&self) -> Option<DenseRef<'_, Self>> {
        None
    }

    fn context(&self) -> &NalgebraContext {
        &self.context
    }

    fn inner_mut(&mut self) -> &mut Self {
        self
    }

    fn zeros(size: usize, _: usize, context: NalgebraContext) -> Self {
        Self {
            size,
            identity: 0.0,
            factor: 0.0,
            jacobian: None,
            edition: 0,
            context,
        }
    }

    fn new_from_sparsity(
        rows: usize,
        columns: usize,
        _: Option<Dense<Self>>,
        context: NalgebraContext,
    ) -> Self {
        Self::zeros(rows, columns, context)
    }

    fn from_diagonal(diagonal: &State) -> Self {
        match slice(diagonal) {
            [first, rest @ ..] if rest.iter().all(|entry| entry == first) => Self {
                identity: *first,
                ..Self::zeros(diagonal.len(), diagonal.len(), *diagonal.context())
            },
            _ => beyond_odes(),
        }
    }

    fn copy_from(&mut self, other: &Self) {
        self.clone_from(other);
    }

    fn scale_add_and_assign(&mut self, x: &Self, beta: f64, y: &Self) {
        if x.jacobian.is_some() {
            beyond_odes();
        }
        *self = y * Scale(beta);
        self.identity += x.identity;
    }

    fn gemv(&self, alpha: f64, x: &State, beta: f64, y: &mut State) {
        let mut product = State::zeros(self.size, self.context);
        if let Some(jacobian) = &self.jacobian {
            jacobian.multiply(slice(x), slice_mut(&mut product));
        }
        product.axpy(self.identity, x, self.factor);
        y.axpy(alpha, &product, beta);
    }

    fn partition_indices_by_zero_diagonal(&self) -> (Indices, Indices) {
        beyond_odes()
    }

    fn set_column(&mut self, _: usize, _: &State) {
        beyond_odes()
    }

    fn add_column_to_vector(&self, column: usize, total: &mut State) {
        let mut unit = State::zeros(self.size, self.context);
        slice_mut(&mut unit)[column] = 1.0;
        self.gemv(1.0, &unit, 1.0, total);
    }

    fn add_columns_to_batched_vector(&self, _: &mut State) {
        beyond_odes()
    }

    fn set_data_with_indices(&mut self, _: &Indices, _: &Indices, _: &State) {
        beyond_odes()
    }

    fn gather(&mut self, _: &Self, _: &Indices) {
        beyond_odes()
    }

    fn triplet_iter(
        &self,
    ) -> (
        impl Iterator<Item = (usize, usize)> + '_,
        impl Iterator<Item = f64> + '_,
    ) {
        let places = (0..self.size).flat_map(|row| (0..self.size).map(move |column| (row, column)));
        let dense = self.jacobian.as_ref().map_or_else(
            || vec![0.0; self.size * self.size],
            |jacobian| jacobian.to_dense(),
        );
        let entry = |((row, column), entry): ((usize, usize), f64)| {
            self.factor * entry + self.identity * f64::from(row == column)
        };
        (places.clone(), places.zip(dense).map(entry))
    }

    fn try_from_triplets(
        _: usize,
        _: usize,
        _: Vec<(usize, usize)>,
        _: Vec<f64>,
        _: NalgebraContext,
    ) -> Result<Self, LaError> {
        beyond_odes()
    }
}

/// The linear solver for diffsol's implicit methods, as in `problem.bdf::<BandSolver>()`.
#[derive(Debug, Default)]
pub struct BandSolver {
    factors: RefCell<NewtonMatrix>,
    /// Factoring cannot fail in diffsol's interface. The next solve does, and the step is retried.
    regular: bool,
    /// The edition of the last Jacobian, and the least step for which it was factored.
    history: (usize, f64),
}

impl BandSolver {
    /// A Jacobian that is far stiffer than the true one makes every correction look small, so the
    /// predictor is accepted unsolved and the step grows. diffsol renews it only by count or after
    /// a failure. So once the step has grown severalfold, the solve is made to fail.
    fn is_stale(&mut self, edition: usize, step: f64) -> bool {
        /// A little more than one step of BDF may grow by.
        const MOST_GROWTH: f64 = 6.0;
        let least = if edition == self.history.0 {
            self.history.1.min(step)
        } else {
            step
        };
        self.history = (edition, least);
        step > MOST_GROWTH * least
    }
}

impl LinearSolver<BandMatrix> for BandSolver {
    fn set_sparsity<C: LinearOp<V = State, T = f64, M = BandMatrix, C = NalgebraContext>>(
        &mut self,
        _: &C,
    ) {
        self.regular = false;
    }

    fn set_linearisation<C: LinearOp<V = State, T = f64, M = BandMatrix, C = NalgebraContext>>(
        &mut self,
        op: &C,
    ) {
        let mut matrix = BandMatrix::zeros(op.nrows(), op.ncols(), *op.context());
        op.matrix_inplace(&mut matrix);
        let is_stale = self.is_stale(matrix.edition, matrix.factor.abs());
        let mut factor = |jacobian: Arc<Jacobian>| {
            self.factors
                .get_mut()
                .factor(&jacobian, -matrix.factor)
                .is_ok()
        };
        self.regular =
            !is_stale && matrix.identity == 1.0 && matrix.jacobian.is_some_and(&mut factor);
    }

    fn solve_in_place(&self, b: &mut State) -> Result<(), LaError> {
        if !self.regular {
            return Err(LinearSolverError::LuSolveFailed.into());
        }
        self.factors.borrow_mut().solve(slice_mut(b));
        Ok(())
    }

    fn solve_transpose_in_place(&self, _: &mut State) -> Result<(), LaError> {
        Err(LinearSolverError::Other(
            "only adjoints need the transpose, and they are not offered".into(),
        )
        .into())
    }
}
