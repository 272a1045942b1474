//! Jacobians by finite differences, perturbing many distant unknowns at once.

use std::ops::Range;

use super::nonlocal::{Mode, floor};
use super::pattern::Pattern;
use super::{Fault, Jacobian, Nonlocal, Sparsity, StateLayout, Structure};

/// Above √ε, since right-hand sides that difference twice in space carry more than one rounding.
pub(crate) const RELATIVE_STEP: f64 = 1e-7;

/// Work space for Jacobians.
#[derive(Clone, Debug)]
pub(crate) struct Differences {
    pattern: Pattern,
    nonlocal: Nonlocal,
    scales: Vec<f64>,
    tracks: Vec<Range<usize>>,
    /// The state and then the auxiliary unknowns.
    base: Vec<f64>,
    trial: Vec<f64>,
    /// The pattern's rows, at each of those.
    base_rows: Vec<f64>,
    trial_rows: Vec<f64>,
}

impl Differences {
    /// Evaluates `rates` once at the initial state, to learn the auxiliary unknowns.
    pub fn new(
        layout: &StateLayout,
        rates: impl FnOnce(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault>,
    ) -> Result<Self, Fault> {
        let mut nonlocal = Nonlocal::default();
        nonlocal.has_auxiliaries = layout.sparsity != Sparsity::Dense;
        nonlocal.reach = layout.reach;
        nonlocal.sizes.clone_from(&layout.scales);
        nonlocal.begin(Mode::Survey);
        rates(
            &layout.initial,
            &mut nonlocal,
            &mut vec![0.0; layout.initial.len()],
        )?;
        Ok(Self::arrange(layout, nonlocal))
    }

    /// For a system that declares a plain band or nothing.
    pub(super) fn for_structure(structure: &Structure, scales: Vec<f64>) -> Self {
        let mut layout = match structure.border {
            0 => StateLayout::local(structure.half_width),
            _ => StateLayout::dense(),
        };
        layout.push_track(0, scales.into_iter().map(|scale| (0.0, scale)));
        Self::arrange(&layout, Nonlocal::default())
    }

    fn arrange(layout: &StateLayout, nonlocal: Nonlocal) -> Self {
        let pattern = Pattern::new(
            [&layout.places[..], &nonlocal.places].concat(),
            &nonlocal.term_places,
            layout,
        );
        let (unknowns, rows) = (
            vec![0.0; pattern.unknowns()],
            vec![0.0; pattern.slots.len()],
        );
        Self {
            pattern,
            nonlocal,
            scales: layout.scales.clone(),
            tracks: layout.tracks.clone(),
            base: unknowns.clone(),
            trial: unknowns,
            base_rows: rows.clone(),
            trial_rows: rows,
        }
    }

    pub fn structure(&self) -> &Structure {
        &self.pattern.structure
    }

    /// How many right-hand sides a Jacobian takes.
    pub fn evaluations(&self) -> usize {
        1 + self.pattern.colours.iter().count()
    }

    pub fn jacobian(
        &mut self,
        y: &[f64],
        jacobian: &mut Jacobian,
        mut rates: impl FnMut(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.size_state(y);
        let Self {
            pattern,
            nonlocal,
            base,
            trial,
            base_rows,
            trial_rows,
            ..
        } = self;
        let mut evaluate = |mode: Mode, y: &[f64], nonlocal: &mut Nonlocal, rows: &mut [f64]| {
            let (dydt, rest) = rows.split_at_mut(y.len());
            nonlocal.begin(mode);
            rates(y, nonlocal, dydt)?;
            let (defects, terms) = rest.split_at_mut(nonlocal.defects.len());
            defects.copy_from_slice(&nonlocal.defects);
            terms.copy_from_slice(&nonlocal.terms);
            Ok::<_, Fault>(())
        };
        evaluate(Mode::Record, y, nonlocal, base_rows)?;
        base[..y.len()].copy_from_slice(y);
        base[y.len()..].copy_from_slice(&nonlocal.values);
        trial.copy_from_slice(base);

        jacobian.clear();
        for (&slot, &size) in pattern.slots.iter().zip(&nonlocal.sizes) {
            jacobian.sizes[slot] = size.abs();
        }
        for colour in pattern.colours.iter() {
            for &unknown in colour {
                trial[unknown] += RELATIVE_STEP * nonlocal.sizes[unknown];
            }
            nonlocal.values.copy_from_slice(&trial[y.len()..]);
            evaluate(Mode::Hold, &trial[..y.len()], nonlocal, trial_rows)?;
            for &unknown in colour {
                let per_step = (trial[unknown] - base[unknown]).recip();
                trial[unknown] = base[unknown];
                for &row in pattern.rows(unknown) {
                    let change = trial_rows[row] - base_rows[row];
                    if change != 0.0 {
                        jacobian.add_unknown(
                            pattern.slots[row],
                            pattern.slots[unknown],
                            change * per_step,
                        );
                    }
                }
            }
        }
        Ok(())
    }

    fn size_state(&mut self, y: &[f64]) {
        let sizes = &mut self.nonlocal.sizes;
        sizes.clear();
        sizes.extend(
            y.iter()
                .zip(&self.scales)
                .map(|(y, scale)| y.abs().max(*scale)),
        );
        for track in &self.tracks {
            let floor = floor(&y[track.clone()]);
            sizes[track.clone()]
                .iter_mut()
                .for_each(|size| *size = size.max(floor));
        }
    }
}
