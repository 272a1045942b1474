//! Symmetric positive definite matrices assembled from elements, and their Cholesky factors by
//! faer.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// The places of the entries in the lower triangle. Each column starts with its diagonal.
#[derive(Clone)]
pub(crate) struct Pattern(SymbolicSparseColMat<usize>);

impl Pattern {
    /// The pattern, and for each element the place of the entry for each pair of its corners.
    pub fn new<const K: usize>(
        size: usize,
        elements: &[[usize; K]],
    ) -> (Self, Vec<[[usize; K]; K]>) {
        let entry = |a: usize, b: usize| (a.min(b), a.max(b));
        let mut entries: Vec<_> = elements
            .iter()
            .flat_map(|corners| corners.iter().flat_map(|&a| corners.map(|b| entry(a, b))))
            .collect();
        entries.sort_unstable();
        entries.dedup();
        let place = |wanted: (usize, usize)| entries.partition_point(|&entry| entry < wanted);
        let places = elements
            .iter()
            .map(|corners| corners.map(|a| corners.map(|b| place(entry(a, b)))))
            .collect();
        let (starts, rows) = (
            (0..=size).map(|column| place((column, 0))).collect(),
            entries.iter().map(|entry| entry.1).collect(),
        );
        (
            Self(SymbolicSparseColMat::new_checked(
                size, size, starts, None, rows,
            )),
            places,
        )
    }

    pub fn len(&self) -> usize {
        self.0.row_idx().len()
    }

    pub fn diagonal(&self, column: usize) -> usize {
        self.0.col_ptr()[column]
    }

    /// The row, the column and the place of each such entry.
    pub fn below_diagonal(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.0.ncols()).flat_map(move |column| {
            let places = self.0.col_range(column).skip(1);
            places.map(move |place| (self.0.row_idx()[place], column, place))
        })
    }
}

/// The ordering and the fill are analysed once, and serve every matrix of the pattern.
pub(crate) struct Cholesky {
    symbolic: std::sync::Arc<SymbolicCholesky<usize>>,
    factor: Vec<f64>,
    needs: StackReq,
    scratch: MemBuffer,
}

impl Clone for Cholesky {
    fn clone(&self) -> Self {
        Self {
            symbolic: self.symbolic.clone(),
            factor: self.factor.clone(),
            needs: self.needs,
            scratch: MemBuffer::new(self.needs),
        }
    }
}

impl Cholesky {
    /// `None` if there is not enough memory.
    pub fn analyse(pattern: &Pattern) -> Option<Self> {
        // On meshes in the plane, dense blocks pay off at smaller sizes than faer's default
        // expects.
        let settings = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(0.5),
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            pattern.0.as_ref(),
            Side::Lower,
            Default::default(),
            settings,
        )
        .ok()?;
        let needs = StackReq::any_of(&[
            symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
            symbolic.solve_in_place_scratch::<f64>(1, Par::Seq),
        ]);
        Some(Self {
            scratch: MemBuffer::try_new(needs).ok()?,
            needs,
            factor: vec![0.0; symbolic.len_val()],
            symbolic: symbolic.into(),
        })
    }

    /// Says whether the matrix was positive definite.
    pub fn factor(&mut self, pattern: &Pattern, entries: &[f64]) -> bool {
        let (matrix, stack) = (
            SparseColMatRef::new(pattern.0.as_ref(), entries),
            MemStack::new(&mut self.scratch),
        );
        self.symbolic
            .factorize_numeric_llt(
                &mut self.factor,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .is_ok()
    }

    pub fn solve(&mut self, side: &mut [f64]) {
        let side = MatMut::from_column_major_slice_mut(side, self.symbolic.nrows(), 1);
        LltRef::new(&self.symbolic, &self.factor).solve_in_place_with_conj(
            Conj::No,
            side,
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
    }
}
