//! A small dense matrix, partly eliminated in place by Gauss and Jordan's method.
//!
//! Sweeping the leading block A of [A B; C D] leaves A⁻¹B above D - CA⁻¹B. Each swept column keeps its
//! multipliers, whose product is [A⁻¹; -CA⁻¹]. That is more arithmetic than LU factors take, but every
//! loop runs over whole columns, which at these sizes is much the quicker.

use crate::numerics::scalar::{Fusion, LANES, Scalar};

/// A diagonal entry is taken as the pivot if it is at least this share of the largest in its
/// column. Drift gives a cell a run of small ones, over which a laxer test would lose every digit.
const DIAGONAL_THRESHOLD: f64 = 0.3;
/// Any other must be at least this share. Between closed ends the last pivot of every block is
/// small, and errors would grow by its inverse from block to block.
const PIVOT_THRESHOLD: f64 = 0.1;

/// Column after column, each padded with zeros to `height` packs.
pub(super) struct Square<'a, T: Scalar> {
    pub packs: &'a mut [T::Pack],
    pub height: usize,
    pub rows: &'a mut [usize],
    pub columns: &'a mut [usize],
}

#[inline(always)]
pub(super) fn entry<T: Scalar>(column: &[T::Pack], row: usize) -> T {
    T::get(&column[row / LANES], row % LANES)
}

#[inline(always)]
pub(super) fn set_entry<T: Scalar>(column: &mut [T::Pack], row: usize, value: T) {
    T::set(&mut column[row / LANES], row % LANES, value);
}

/// Calls `work` with the `height`. For the usual ones, its loops are compiled with their lengths
/// known.
#[inline(always)]
pub(super) fn with_known<R>(height: usize, work: impl FnOnce(usize) -> R) -> R {
    match height {
        2 => work(2),
        3 => work(3),
        4 => work(4),
        5 => work(5),
        6 => work(6),
        7 => work(7),
        _ => work(height),
    }
}

impl<T: Scalar> Square<'_, T> {
    #[inline(always)]
    pub fn add(&mut self, row: usize, column: usize, mut value: T) {
        let column = &mut self.packs[column * self.height..];
        value += entry(column, row);
        set_entry(column, row, value);
    }

    pub fn swap_rows(&mut self, a: usize, b: usize) {
        self.rows.swap(a, b);
        for column in self.packs.chunks_exact_mut(self.height) {
            let (first, second): (T, T) = (entry(column, a), entry(column, b));
            set_entry(column, a, second);
            set_entry(column, b, first);
        }
    }

    pub fn swap_columns(&mut self, a: usize, b: usize) {
        self.columns.swap(a, b);
        (0..self.height).for_each(|pack| {
            self.packs
                .swap(a * self.height + pack, b * self.height + pack)
        });
    }

    /// The best of the rows from `k` up to `candidates` as the pivot of column k, if it will do.
    #[cold]
    fn find_pivot(&self, k: usize, candidates: usize, may_delay: bool) -> Option<usize> {
        let size = |row: usize| entry::<T>(&self.packs[k * self.height..], row).magnitude();
        let best = (k + 1..candidates).fold(
            k,
            |best, row| if size(row) > size(best) { row } else { best },
        );
        let is_dwarfed =
            (candidates..self.rows.len()).any(|row| PIVOT_THRESHOLD * size(row) > size(best));
        (size(best).is_normal() && !(is_dwarfed && may_delay)).then_some(best)
    }

    /// Sweeps as many as it safely can of the first `candidates` rows and columns, moving those to
    /// the front. Returns how many. It leaves more than there are passengers only if it must.
    #[inline(always)]
    pub fn sweep(&mut self, candidates: usize, fusion: Fusion) -> usize {
        let (mut k, mut untried) = (0, candidates);
        while k < untried {
            let column = &self.packs[k * self.height..][..self.height];
            let own = entry::<T>(column, k).magnitude();
            let larger = |count: [u64; LANES], &pack: &T::Pack| {
                let sizes = T::magnitudes(pack);
                std::array::from_fn(|lane| {
                    count[lane] | u64::from(DIAGONAL_THRESHOLD * sizes[lane] >= own)
                })
            };
            if column.iter().fold([0; LANES], larger) != [0; LANES] || !own.is_normal() {
                let Some(best) = self.find_pivot(
                    k,
                    candidates,
                    candidates - untried < self.rows.len() - candidates,
                ) else {
                    untried -= 1;
                    self.swap_columns(k, untried);
                    continue;
                };
                if best != k {
                    self.swap_rows(k, best);
                }
            }
            with_known(
                self.height,
                #[inline(always)]
                |height| sweep_one::<T>(&mut self.packs[k * height..], height, k, fusion),
            );
            k += 1;
        }
        k
    }

    /// Sweeps the first `count` rows and columns, with the best pivots among them. Says whether it could.
    #[inline(always)]
    pub fn sweep_all(&mut self, count: usize, fusion: Fusion) -> bool {
        let height = self.height;
        for first in (0..count).step_by(PANEL) {
            let end = count.min(first + PANEL);
            for k in first..end {
                match self.find_pivot(k, count, false) {
                    None => return false,
                    Some(best) if best != k => self.swap_rows(k, best),
                    Some(_) => {}
                }
                sweep_one::<T>(&mut self.packs[k * height..end * height], height, k, fusion);
            }
            let (swept, later) = self.packs.split_at_mut(end * height);
            for column in later.chunks_exact_mut(height) {
                sweep_panel::<T>(&swept[first * height..], first, column, fusion);
            }
        }
        true
    }
}

/// The later columns take the sweeps of so many pivots in one pass.
const PANEL: usize = 4;

/// Does to a `column` what the sweeps from the `first` on did, whose `multipliers` are each as long as it.
#[inline(always)]
fn sweep_panel<T: Scalar>(
    multipliers: &[T::Pack],
    first: usize,
    column: &mut [T::Pack],
    fusion: Fusion,
) {
    let height = column.len();
    if multipliers.len() < PANEL * height {
        for (k, own) in (first..).zip(multipliers.chunks_exact(height)) {
            add_times::<T>(entry(column, k), own, column, fusion);
        }
        return;
    }
    let multipliers: [_; PANEL] = std::array::from_fn(|k| &multipliers[k * height..][..height]);
    let mut factors = [T::default(); PANEL];
    for k in 0..PANEL {
        factors[k] = entry(column, first + k);
        for before in 0..k {
            let term = factors[before] * entry::<T>(multipliers[before], first + k);
            factors[k] += term;
        }
    }
    for (row, sum) in column.iter_mut().enumerate() {
        let mut total = *sum;
        for k in 0..PANEL {
            total = factors[k].add_times(multipliers[k][row], total, fusion);
        }
        *sum = total;
    }
}

/// Turns the first of some `columns` into the multipliers of row k, and applies them to the rest.
#[inline(always)]
fn sweep_one<T: Scalar>(columns: &mut [T::Pack], height: usize, k: usize, fusion: Fusion) {
    let (multipliers, later) = columns.split_at_mut(height);
    let inverse = entry::<T>(multipliers, k).inverse();
    for pack in &mut *multipliers {
        *pack = (-inverse).add_times(*pack, T::Pack::default(), fusion);
    }
    // Row k is divided by adding a multiple of itself. No pivot is large, so that loses no digits.
    let mut own = inverse;
    own -= T::from(1.0);
    set_entry(multipliers, k, own);
    for column in later.chunks_exact_mut(height) {
        add_times::<T>(entry(column, k), multipliers, column, fusion);
    }
}

#[inline(always)]
fn add_times<T: Scalar>(factor: T, column: &[T::Pack], sum: &mut [T::Pack], fusion: Fusion) {
    for (sum, &pack) in sum.iter_mut().zip(column) {
        *sum = factor.add_times(pack, *sum, fusion);
    }
}

/// Does to a `column` what the first `count` sweeps did, whose `multipliers` are each as long as it.
#[inline(always)]
pub(super) fn repeat_sweeps<T: Scalar>(
    multipliers: &[T::Pack],
    count: usize,
    column: &mut [T::Pack],
    fusion: Fusion,
) {
    with_known(
        column.len(),
        #[inline(always)]
        |height| {
            let column = &mut column[..height];
            for (k, multipliers) in multipliers.chunks_exact(height).take(count).enumerate() {
                add_times::<T>(entry(column, k), multipliers, column, fusion);
            }
        },
    );
}

/// Sets `product` to the sum of some `columns`, each as long as it, times their `factors`.
#[inline(always)]
pub(super) fn multiply<T: Scalar>(
    columns: &[T::Pack],
    factors: impl Iterator<Item = T>,
    product: &mut [T::Pack],
    fusion: Fusion,
) {
    with_known(
        product.len(),
        #[inline(always)]
        |height| {
            let product = &mut product[..height];
            product.fill(T::Pack::default());
            for (column, factor) in columns.chunks_exact(height).zip(factors) {
                add_times(factor, column, product, fusion);
            }
        },
    );
}
