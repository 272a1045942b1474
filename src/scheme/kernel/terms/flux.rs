//! A field's flux relative to the mesh, at points and through edges.
//!
//! It is A - D·u_x, where A = drift·u + carry·S + flux is the advected part. The *carry* is the
//! medium's velocity less the mesh's, and S is the storage, which is usually u.

use super::kirchhoff::Kirchhoff;
use super::limiter::upwind_share;
use super::splitting::Splitting;
use crate::formula::Points;
use crate::numerics::geometry::Geometry;
use crate::ode::Fault;
use crate::problem::{Branch, Equation, Function, Piecewise, Split};
use crate::scheme::coefficients::{Coefficients, Role, Sample};
use crate::scheme::cuts::{Cuts, Mean};
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

/// Some places at which one field's flux is wanted.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub sample: Sample<'a>,
    pub field: usize,
    /// Its equation there.
    pub equation: &'a Equation,
    pub split: &'a Split,
    pub carry: Option<&'a [f64]>,
}

impl<'a> Site<'a> {
    pub fn new(
        sample: Sample<'a>,
        branch: &'a Branch,
        row: usize,
        carry: Option<&'a [f64]>,
    ) -> Self {
        let equation = &branch.equations[row];
        Self {
            sample,
            field: branch.fields[row],
            equation,
            split: &branch.split[row],
            // Only an amount is swept up by the mesh.
            carry: carry.filter(|_| equation.is_conserved()),
        }
    }
    fn own(&self, of_all: &'a [f64]) -> &'a [f64] {
        &of_all[self.sample.at.start_of(self.field)..][..self.sample.at.x.len()]
    }

    pub fn values(&self) -> &'a [f64] {
        self.own(self.sample.at.fields)
    }

    pub fn slopes(&self) -> &'a [f64] {
        self.own(self.sample.at.slopes)
    }

    /// As it would be if the mesh moved with the medium.
    pub fn at_rest(self) -> Self {
        Self {
            carry: None,
            ..self
        }
    }

    pub fn is_advected(&self) -> bool {
        self.carry.is_some() || self.equation.nature.drifts
    }

    /// The carry, with the storage that it acts on, if that is not the field itself.
    fn carried_storage(&self) -> Option<(&'a [f64], &'a Function)> {
        self.carry.zip(self.equation.storage())
    }

    /// The same places, with other values for this field. `store` holds them.
    pub fn with_values<'b>(
        &self,
        values: impl Iterator<Item = f64>,
        store: &'b mut Vec<f64>,
    ) -> Site<'b>
    where
        'a: 'b,
    {
        store.clear();
        store.extend_from_slice(self.sample.at.fields);
        store[self.sample.at.start_of(self.field)..]
            .iter_mut()
            .zip(values)
            .for_each(|(own, value)| *own = value);
        Site {
            sample: Sample {
                at: Points {
                    fields: store,
                    ..self.sample.at
                },
                ..self.sample
            },
            ..*self
        }
    }
}

/// What lies on either side of some edges, whose own values and slopes are the site's.
pub struct Sides<'a> {
    pub values: [&'a [f64]; 2],
    /// If the cells' widths are given, the flux is central as far as diffusion across them allows.
    pub widths: Option<&'a [f64]>,
    /// If these are given, the diffusivity is its mean over the values from the first to the
    /// second.
    pub spans: Option<[&'a [f64]; 2]>,
    /// If the cells' centres are given, it is the mean across any switch between them.
    pub centres: Option<&'a [f64]>,
}

/// Work space.
#[derive(Clone)]
pub struct Fluxes {
    pub pointwise: Pointwise,
    cuts: Cuts,
    splitting: Splitting,
    kirchhoff: Kirchhoff,
    pub trial_fields: Vec<f64>,
    diffusivity: Vec<f64>,
    advected: [Vec<f64>; 5],
}

#[derive(Clone)]
pub struct Pointwise {
    pub coefficients: Coefficients,
    scratch: Vec<f64>,
}

impl Pointwise {
    pub fn new(fields: usize, points: usize) -> Self {
        Self {
            coefficients: Coefficients::new(fields, points),
            scratch: vec![0.0; points],
        }
    }

    /// The storage, or else the field.
    pub fn amounts(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        let Some(storage) = site.equation.storage() else {
            out.copy_from_slice(site.values());
            return Ok(());
        };
        self.coefficients
            .evaluate(storage, Role::STORAGE, &site.sample, out)
    }
    pub fn diffusivity(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        let field = site.equation;
        self.coefficients
            .evaluate(&field.diffusivity, Role::Diffusivity, &site.sample, out)
    }

    /// What multiplies u in the advected part.
    pub fn velocity(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        let field = site.equation;
        self.coefficients
            .evaluate(&field.drift, Role::DRIFT, &site.sample, out)?;
        out.iter_mut()
            .zip(
                site.carry
                    .filter(|_| field.storage().is_none())
                    .unwrap_or_default(),
            )
            .for_each(|(velocity, carry)| *velocity += carry);
        Ok(())
    }

    pub fn add_further_flux(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        let (flux, further) = (&site.equation.flux, &mut self.scratch[..out.len()]);
        if !flux.is_zero() {
            self.coefficients
                .evaluate(flux, Role::FLUX, &site.sample, further)?;
            out.iter_mut()
                .zip(further)
                .for_each(|(total, further)| *total += *further);
        }
        Ok(())
    }

    fn add_carried_storage(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        if let Some((carry, storage)) = site.carried_storage() {
            let amounts = &mut self.scratch[..out.len()];
            self.coefficients
                .evaluate(storage, Role::STORAGE, &site.sample, amounts)?;
            for (flux, (carry, amount)) in out.iter_mut().zip(carry.iter().zip(amounts)) {
                *flux += carry * *amount;
            }
        }
        Ok(())
    }

    pub fn advected(&mut self, site: &Site, out: &mut [f64]) -> Result<(), Fault> {
        self.velocity(site, out)?;
        out.iter_mut()
            .zip(site.values())
            .for_each(|(velocity, u)| *velocity *= u);
        self.add_carried_storage(site, out)?;
        self.add_further_flux(site, out)
    }
}

impl Fluxes {
    pub fn new(setting: &Setting, zones: &[Zone]) -> Self {
        let points = zones
            .iter()
            .map(|zone| zone.grid.x.len())
            .max()
            .unwrap_or(0);
        let (zeros, fields) = (vec![0.0; points], setting.model.fields.len());
        let split = zones.iter().flat_map(|zone| &zone.branch.split);
        Self {
            cuts: Cuts::new(
                split.flat_map(|split| [&split.diffusivity, &split.source]),
                points + 1,
                fields,
            ),
            splitting: Splitting::new(fields, points, &setting.basis),
            kirchhoff: Kirchhoff::new(fields, points),
            pointwise: Pointwise::new(fields, points),
            trial_fields: Vec::with_capacity((fields + 1) * points),
            diffusivity: zeros.clone(),
            advected: std::array::from_fn(|_| zeros.clone()),
        }
    }

    /// The operations that cutting cells and averaging diffusivities have taken since the last call.
    pub fn take_operations(&mut self) -> f64 {
        /// A root, and a Gauss rule on each side of it; and a diffusivity at a single point.
        const PER_CUT: f64 = 5000.0;
        const PER_TRIAL: f64 = 150.0;
        PER_CUT * std::mem::take(&mut self.splitting.made) as f64
            + PER_TRIAL * std::mem::take(&mut self.kirchhoff.trials) as f64
    }

    /// At the points of a zone with these `edges`.
    pub fn source(
        &mut self,
        setting: &Setting,
        site: &Site,
        edges: &[f64],
        out: &mut [f64],
    ) -> Result<(), Fault> {
        let source = &site.split.source;
        self.density(
            setting,
            source,
            Role::SOURCE,
            (&site.sample, site.equation.geometry),
            out,
        )?;
        if setting.is_staggered() {
            self.cuts
                .correct(source, &site.sample.at, edges, Mean::Arithmetic, out);
        }
        Ok(())
    }

    /// The values at a zone's points whose Gauss sums give a function's integrals.
    pub fn density(
        &mut self,
        setting: &Setting,
        piecewise: &Piecewise,
        role: Role,
        (sample, geometry): (&Sample, Geometry),
        out: &mut [f64],
    ) -> Result<(), Fault> {
        let coefficients = &mut self.pointwise.coefficients;
        coefficients.evaluate(&piecewise.function, role, sample, out)?;
        self.splitting.project(
            piecewise,
            role,
            sample,
            (&setting.basis, geometry),
            coefficients,
            out,
        )
    }

    pub fn at_points(
        &mut self,
        setting: &Setting,
        site: &Site,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        let field = site.equation;
        self.density(
            setting,
            &site.split.flux,
            Role::FLUX,
            (&site.sample, field.geometry),
            out,
        )?;
        if site.carry.is_some() || !field.drift.is_zero() {
            let velocity = &mut self.advected[0][..out.len()];
            self.pointwise.velocity(site, velocity)?;
            for (flux, (velocity, u)) in out.iter_mut().zip(velocity.iter().zip(site.values())) {
                *flux += velocity * u;
            }
            self.pointwise.add_carried_storage(site, out)?;
        }
        if site.equation.nature.diffuses {
            let diffusivity = &mut self.diffusivity[..out.len()];
            self.pointwise.diffusivity(site, diffusivity)?;
            for (flux, (d, slope)) in out.iter_mut().zip(diffusivity.iter().zip(site.slopes())) {
                *flux -= d * slope;
            }
        }
        Ok(())
    }

    pub fn through_edges(
        &mut self,
        setting: &Setting,
        site: &Site,
        sides: &Sides,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        let (count, nature) = (out.len(), site.equation.nature);
        match sides.spans.filter(|_| nature.has_nonlinear_diffusion) {
            Some(spans) => self.kirchhoff.find(
                &mut self.pointwise,
                site,
                spans,
                nature.is_patchy,
                &mut self.diffusivity[..count],
            )?,
            None => self
                .pointwise
                .diffusivity(site, &mut self.diffusivity[..count])?,
        }
        if let Some(centres) = sides.centres {
            let values = &mut self.diffusivity[..count];
            self.cuts.correct(
                &site.split.diffusivity,
                &site.sample.at,
                centres,
                Mean::Harmonic,
                values,
            );
        }
        if !site.is_advected() {
            out.fill(0.0);
        } else if nature.has_nonlinear_drift || site.carried_storage().is_some() {
            self.upwind_nonlinear(setting, site, sides, out)?;
        } else {
            self.upwind_linear(site, sides, out)?;
            self.pointwise.add_further_flux(site, out)?;
        }
        if nature.diffuses {
            for (flux, (d, slope)) in out
                .iter_mut()
                .zip(self.diffusivity.iter().zip(site.slopes()))
            {
                *flux -= d * slope;
            }
        }
        Ok(())
    }

    /// At one place, with nothing taken upwind.
    pub fn central(&mut self, site: &Site) -> Result<f64, Fault> {
        let mut advected = [0.0];
        self.pointwise.advected(site, &mut advected)?;
        self.pointwise
            .diffusivity(site, &mut self.diffusivity[..1])?;
        Ok(advected[0] - self.diffusivity[0] * site.slopes()[0])
    }

    /// The typical size of a field's flux through one of the last edges, beside a cell this wide.
    pub fn typical_flux(&self, setting: &Setting, field: usize, edge: usize, width: f64) -> f64 {
        let conductance = self.diffusivity[edge] * setting.penalty() / width;
        setting.step_sizes[field] * (conductance + width / setting.model.duration())
    }

    /// Adds what drifts through some edges to the rest of the flux.
    pub fn add_drift(&mut self, site: &Site, sides: &Sides, out: &mut [f64]) -> Result<(), Fault> {
        self.pointwise
            .diffusivity(site, &mut self.diffusivity[..out.len()])?;
        if site.carry.is_none() && site.equation.drift.is_zero() {
            return Ok(());
        }
        let mut drifted = std::mem::take(&mut self.advected[0]);
        let outcome = self.upwind_linear(site, sides, &mut drifted[..out.len()]);
        out.iter_mut()
            .zip(&drifted)
            .for_each(|(flux, drifted)| *flux += drifted);
        self.advected[0] = drifted;
        outcome
    }

    fn upwind_linear(&mut self, site: &Site, sides: &Sides, out: &mut [f64]) -> Result<(), Fault> {
        self.pointwise.velocity(site, out)?;
        let ([left, right], central) = (sides.values, site.values());
        for (edge, flux) in out.iter_mut().enumerate() {
            let velocity = *flux;
            let mut value = if velocity > 0.0 {
                left[edge]
            } else {
                right[edge]
            };
            if let Some(widths) = sides.widths {
                let share = upwind_share(velocity.abs(), widths[edge], self.diffusivity[edge]);
                value = central[edge] + share * (value - central[edge]);
            }
            *flux = velocity * value;
        }
        Ok(())
    }

    /// Rusanov's flux, whose speed is the steeper secant of A from the middle value to either side.
    /// For a linear A that is plain upwinding, and it lets no expansion shock stand.
    fn upwind_nonlinear(
        &mut self,
        setting: &Setting,
        site: &Site,
        sides: &Sides,
        out: &mut [f64],
    ) -> Result<(), Fault> {
        /// The wave speed is taken over this share of the field's size.
        const NUDGE: f64 = 1e-5;
        let (count, [left, right], central) = (out.len(), sides.values, site.values());
        let nudge = NUDGE * setting.sizes[site.field];
        let values: [&dyn Fn(usize) -> f64; 5] = [
            &|edge| left[edge],
            &|edge| 0.5 * (left[edge] + right[edge]),
            &|edge| right[edge],
            &|edge| central[edge],
            &|edge| central[edge] + nudge,
        ];
        let needed = if sides.widths.is_some() { 5 } else { 3 };
        for (value, advected) in values.into_iter().zip(&mut self.advected).take(needed) {
            let trial = site.with_values((0..count).map(value), &mut self.trial_fields);
            self.pointwise.advected(&trial, &mut advected[..count])?;
        }
        for (edge, flux) in out.iter_mut().enumerate() {
            let [at_left, at_middle, at_right, at_central, nudged] =
                self.advected.each_ref().map(|advected| advected[edge]);
            let (jump, damping) = (
                right[edge] - left[edge],
                (at_left - at_middle)
                    .abs()
                    .max((at_right - at_middle).abs()),
            );
            *flux = 0.5 * (at_left + at_right) - damping.copysign(jump);
            if let Some(widths) = sides.widths {
                let speed =
                    ((nudged - at_central).abs() / nudge).max(2.0 * damping / (jump.abs() + nudge));
                *flux = at_central
                    + upwind_share(speed, widths[edge], self.diffusivity[edge])
                        * (*flux - at_central);
            }
        }
        Ok(())
    }
}
