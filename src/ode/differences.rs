//! Jacobians by finite differences, perturbing many distant unknowns at once.

use super::nonlocal::{Group, Mode};
use super::{Fault, Jacobian, Nonlocal, Structure};
use crate::numerics::{first_failing, is_positive, max_abs};

/// The state of a scheme: its starting values, their scales, and their places on the mesh.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub initial: Vec<f64>,
    pub scales: Vec<f64>,
    /// The cost of a right-hand side, if its structure does not show it.
    pub cost: Option<f64>,
    groups: Vec<Group>,
    /// How many sites away an equation looks; `None` if everything depends on everything.
    reach: Option<usize>,
}

impl Layout {
    pub fn local(reach: usize) -> Self {
        Self {
            reach: Some(reach),
            ..Self::default()
        }
    }

    pub fn dense() -> Self {
        Self::default()
    }

    /// Appends a (value, scale) for each site from `first` on.
    pub fn push_track(&mut self, first: usize, entries: impl IntoIterator<Item = (f64, f64)>) {
        let before = self.initial.len();
        for (value, scale) in entries {
            self.initial.push(value);
            self.scales.push(scale);
        }
        self.groups.push(Group::Track {
            first,
            len: self.initial.len() - before,
        });
    }

    /// The site of a component of the state.
    pub fn site(&self, mut index: usize) -> Option<usize> {
        for &group in &self.groups {
            match (index.checked_sub(group.len()), group) {
                (Some(beyond), _) => index = beyond,
                (None, Group::Track { first, .. }) => return Some(first + index),
                (None, Group::Border { site, .. }) => return Some(site),
            }
        }
        None
    }

    /// Appends a value that may affect everything, and whose rate is found near `site`.
    pub fn push_scalar(&mut self, site: usize, value: f64, scale: f64) {
        self.initial.push(value);
        self.scales.push(scale);
        self.groups.push(Group::Border { site, len: 1 });
    }
}

/// Work space for Jacobians. Unknowns are listed group by group here, the state first.
#[derive(Clone, Debug)]
pub(crate) struct Differences {
    /// Each group with the index of its first unknown.
    groups: Vec<(usize, Group)>,
    /// The place of each unknown in the Jacobian, where the band is ordered by site.
    slots: Vec<usize>,
    structure: Structure,
    sites: usize,
    reach: usize,
    holds_auxiliaries: bool,
    nonlocal: Nonlocal,
    scales: Vec<f64>,
    base: Vec<f64>,
    steps: Vec<f64>,
    trial: Vec<f64>,
    base_residual: Vec<f64>,
    residual: Vec<f64>,
}

impl Differences {
    /// Evaluates `rates` once at the initial state, to learn the auxiliary unknowns.
    pub fn new(
        layout: &Layout,
        rates: impl FnOnce(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault>,
    ) -> Result<Self, Fault> {
        let dimension = layout.initial.len();
        let mut nonlocal = Nonlocal::default();
        nonlocal.begin(if layout.reach.is_some() {
            Mode::Record
        } else {
            Mode::Compute
        });
        rates(&layout.initial, &mut nonlocal, &mut vec![0.0; dimension])?;
        let groups = match layout.reach {
            Some(_) => [&layout.groups[..], &nonlocal.groups].concat(),
            None => vec![Group::Border {
                site: 0,
                len: dimension,
            }],
        };
        Ok(Self::arrange(
            &groups,
            layout.reach.unwrap_or(0),
            layout.scales.clone(),
            nonlocal,
        ))
    }

    /// For a system that declares a plain band or nothing.
    pub(super) fn for_structure(structure: &Structure, scales: Vec<f64>) -> Self {
        let len = structure.dimension();
        let group = if structure.border == 0 {
            Group::Track { first: 0, len }
        } else {
            Group::Border { site: 0, len }
        };
        Self::arrange(&[group], structure.half_width, scales, Nonlocal::default())
    }

    fn arrange(groups: &[Group], reach: usize, scales: Vec<f64>, mut nonlocal: Nonlocal) -> Self {
        let mut count = 0;
        let mut indexed = Vec::new();
        for &group in groups {
            indexed.push((count, group));
            count += group.len();
        }
        let tracks = || {
            indexed
                .iter()
                .filter_map(|&(start, group)| track_sites(group).map(|sites| (start, sites)))
        };
        let sites = tracks().map(|(_, sites)| sites.end).max().unwrap_or(0);

        let mut slots = vec![usize::MAX; count];
        let mut banded = 0;
        for site in 0..sites {
            for (start, sites) in tracks().filter(|(_, sites)| sites.contains(&site)) {
                slots[start + site - sites.start] = banded;
                banded += 1;
            }
        }
        slots
            .iter_mut()
            .filter(|slot| **slot == usize::MAX)
            .zip(banded..)
            .for_each(|(slot, next)| *slot = next);
        let half_width = ((reach + 1) * tracks().count()).saturating_sub(1);
        let structure = Structure {
            slots: slots[..scales.len()].to_vec(),
            banded,
            half_width,
            border: count - banded,
        };

        nonlocal.defects.reserve(count - scales.len());
        let zeros = vec![0.0; count];
        Self {
            holds_auxiliaries: count > scales.len(),
            groups: indexed,
            slots,
            structure,
            sites,
            reach,
            nonlocal,
            scales,
            base: zeros.clone(),
            steps: zeros.clone(),
            trial: zeros.clone(),
            base_residual: zeros.clone(),
            residual: zeros,
        }
    }

    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    pub fn jacobian(
        &mut self,
        y: &[f64],
        jacobian: &mut Jacobian,
        mut rates: impl FnMut(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.base[..y.len()].copy_from_slice(y);
        if self.holds_auxiliaries {
            self.nonlocal.begin(Mode::Record);
            rates(y, &mut self.nonlocal, &mut self.residual[..y.len()])?;
            self.base[y.len()..].copy_from_slice(&self.nonlocal.values);
        }
        self.choose_steps(jacobian);
        self.trial.copy_from_slice(&self.base);
        self.evaluate(&mut rates)?;
        self.base_residual.copy_from_slice(&self.residual);

        jacobian.clear();
        let period = 2 * self.reach + 1;
        for index in 0..self.groups.len() {
            let (start, group) = self.groups[index];
            let stride = if track_sites(group).is_some() {
                period
            } else {
                group.len()
            };
            for colour in 0..stride.min(group.len()) {
                let perturbed = (start + colour..start + group.len()).step_by(stride);
                perturbed
                    .clone()
                    .for_each(|unknown| self.trial[unknown] += self.steps[unknown]);
                self.evaluate(&mut rates)?;
                for unknown in perturbed {
                    self.trial[unknown] = self.base[unknown];
                    self.store_column(
                        unknown,
                        track_sites(group).map(|sites| sites.start + unknown - start),
                        jacobian,
                    );
                }
            }
        }
        Ok(())
    }

    fn choose_steps(&mut self, jacobian: &mut Jacobian) {
        // Above √ε, since right-hand sides that difference twice in space carry more than one rounding.
        const RELATIVE_STEP: f64 = 1e-7;
        for &(start, group) in &self.groups {
            let unknowns = start..start + group.len();
            // A step far below the neighbours' rounding would be lost. Positive values are their own best guide.
            let values = &self.base[unknowns.clone()];
            let has_floor =
                track_sites(group).is_some() && first_failing(values, is_positive).is_some();
            let floor = if has_floor {
                1e-4 * max_abs(values.iter().copied())
            } else {
                0.0
            };
            for unknown in unknowns {
                let (scale, floor) = match unknown.checked_sub(self.scales.len()) {
                    Some(auxiliary) => (self.nonlocal.scales[auxiliary], 0.0),
                    None => (self.scales[unknown], floor),
                };
                let value = self.base[unknown];
                let size = value.abs().max(scale).max(floor);
                self.steps[unknown] = (value + RELATIVE_STEP * size) - value;
                jacobian.sizes[self.slots[unknown]] = size;
            }
        }
    }

    /// The rates and the constraints' defects at the trial unknowns.
    fn evaluate(
        &mut self,
        rates: &mut impl FnMut(&[f64], &mut Nonlocal, &mut [f64]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (y, auxiliaries) = self.trial.split_at(self.scales.len());
        let (dydt, defects) = self.residual.split_at_mut(y.len());
        self.nonlocal.begin(if self.holds_auxiliaries {
            Mode::Hold
        } else {
            Mode::Compute
        });
        self.nonlocal.values.copy_from_slice(auxiliaries);
        rates(y, &mut self.nonlocal, dydt)?;
        defects.copy_from_slice(&self.nonlocal.defects);
        Ok(())
    }

    /// Stores the changes that `unknown` can have caused. It lies at `site`, or in the border.
    fn store_column(&self, unknown: usize, site: Option<usize>, jacobian: &mut Jacobian) {
        let (reach, per_step) = (self.reach, self.steps[unknown].recip());
        for &(start, group) in &self.groups {
            let rows = match (site, group) {
                (None, _) => 0..group.len(),
                (Some(site), Group::Track { first, len }) => {
                    site.saturating_sub(reach + first)
                        ..(site + reach + 1).saturating_sub(first).min(len)
                }
                (Some(site), Group::Border { site: home, len }) => {
                    // The window slides inward at an end, so that it always spans one period.
                    let centre = home.min(self.sites.saturating_sub(reach + 1)).max(reach);
                    0..if site.abs_diff(centre) <= reach {
                        len
                    } else {
                        0
                    }
                }
            };
            for row in rows.map(|row| start + row) {
                let change = self.residual[row] - self.base_residual[row];
                if change != 0.0 {
                    jacobian.add_unknown(self.slots[row], self.slots[unknown], change * per_step);
                }
            }
        }
    }
}

fn track_sites(group: Group) -> Option<std::ops::Range<usize>> {
    match group {
        Group::Track { first, len } => Some(first..first + len),
        Group::Border { .. } => None,
    }
}
