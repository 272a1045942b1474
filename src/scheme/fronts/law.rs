//! The velocity of nodes that keep their share of the mass (Lee, Baines and Langdon 2015).
//!
//! With A = x^(d-1), the mass between a node and the nearer end changes by what enters there, by
//! the source, and by what the node sweeps up. Setting that to its share of θ' gives
//!
//! ```text
//! v = a - D u_x/u ± (gain + ∫S dV - share·θ') / (A u),     + at the right end and - at the left.
//! ```
//!
//! u is steep or flat at a front, so slopes are taken of w = (u/amplitude)^power, with
//! u_x/u = w_x/(power·w).

use crate::numerics::geometry::Side;
use crate::numerics::power::{pow, raise};
use crate::numerics::{first_failing, is_non_negative, is_positive, vectorised};
use crate::ode::{Fault, Nonlocal, StateLayout};
use crate::problem::{End, Front, Function, Model, Piecewise};
use crate::scheme::cuts::{Cuts, Mean};
use crate::scheme::ends::EndPoint;
use crate::scheme::{SMALLEST_MASS, check_hole, check_share};
use crate::solution::{Curve, Profile};

#[derive(Clone)]
pub(in crate::scheme) struct Law {
    pub model: Model,
    pub front: Front,
    pub amplitude: f64,
    /// At the nodes. A scheme fills in these two.
    pub w: Vec<f64>,
    pub w_x: Vec<f64>,
    /// At the nodes, found from those. At a sharp front u is a mere trace, at which coefficients
    /// take their limits.
    pub u: Vec<f64>,
    pub diffusivity: Vec<f64>,
    pub drift: Vec<f64>,
    pub velocity: Vec<f64>,
    pub ends: [EndPoint; 2],
    /// The mass that enters through each end in unit time.
    gains: [f64; 2],
    /// The source integrated over each cell. A scheme fills it in if there is a source.
    pub sources: Vec<f64>,
    source_sums: Vec<f64>,
    /// The starting mass between each node and the nearer end, and in all.
    mass_sums: Vec<f64>,
    pub total_mass: f64,
    /// A typical rate of change of the mass.
    mass_rate: f64,
    trace_w: f64,
    open: [bool; 2],
    /// Those of the diffusivity, the drift and the source.
    pub pieces: [Piecewise; 3],
    pub cuts: Cuts,
}

impl Law {
    /// `masses` are the exact masses of the cells at the start.
    pub fn new(model: &Model, masses: &[f64]) -> Self {
        let (front, field) = (Self::front_of(model), &model.fields[0]);
        let (zeros, amplitude) = (vec![0.0; masses.len() + 1], model.fields[0].amplitude);
        let pieces = [&field.diffusivity, &field.drift, &field.source]
            .map(|function| Piecewise::new(function.clone()));
        let mut mass_sums = zeros.clone();
        let total_mass = Nonlocal::default().sums_from_ends(0.0, masses, &mut mass_sums);
        let middle = [model.ends()[0] + 0.5 * model.width()];
        let diffusivity =
            model.fields[0]
                .diffusivity
                .value(&model.points(model.span[0], &middle, &[amplitude]));
        Self {
            model: model.clone(),
            front,
            amplitude,
            w: zeros.clone(),
            w_x: zeros.clone(),
            u: zeros.clone(),
            diffusivity: zeros.clone(),
            drift: zeros.clone(),
            velocity: zeros.clone(),
            ends: EndPoint::pair(1),
            gains: [0.0; 2],
            sources: vec![0.0; masses.len()],
            source_sums: zeros,
            mass_sums,
            total_mass,
            mass_rate: total_mass
                * model
                    .duration()
                    .recip()
                    .max(diffusivity / model.width().powi(2)),
            open: Side::BOTH
                .map(|side| !model.fields[0].is_closed(side) || model.speed(side).is_some()),
            trace_w: pow(front.trace, front.power),
            cuts: Cuts::new(&pieces, masses.len() + 1, 1),
            pieces,
        }
    }

    /// Without a front, u itself is smooth.
    pub fn front_of(model: &Model) -> Front {
        model.front.unwrap_or(Front {
            absorbing: false,
            power: 1.0,
            source_power: 1.0,
            trace: 0.0,
        })
    }

    pub fn condition(&self, side: Side) -> &End<Function> {
        &self.model.fields[0].ends[side]
    }

    pub fn is_absorbing(&self, side: Side) -> bool {
        matches!(self.condition(side), End::AbsorbingFront)
    }

    pub fn is_fixed(&self, side: Side) -> bool {
        !self.model.moves(side)
    }

    /// Whether mass may cross this end, or it follows a speed law.
    pub fn is_open(&self, side: Side) -> bool {
        self.open[side]
    }

    pub fn has_source(&self) -> bool {
        !self.model.fields[0].source.is_zero()
    }

    pub fn conserves_mass(&self) -> bool {
        !(self.has_source() || self.is_open(Side::Left) || self.is_open(Side::Right))
    }

    /// θ/θ0 and the first node's shift, from the `tail` of a state. It holds only those that can
    /// change.
    pub fn share_and_shift(&self, tail: &[f64]) -> Result<(f64, f64), Fault> {
        let (share, shift) = tail.split_at(usize::from(!self.conserves_mass()));
        Ok((
            check_share(share.first().copied().unwrap_or(1.0))?,
            shift.first().copied().unwrap_or(0.0),
        ))
    }

    /// The counterpart of [`share_and_shift`](Self::share_and_shift), for the rates.
    pub fn write_share_and_shift(&self, share_rate: f64, velocity: f64, tail: &mut [f64]) {
        let (share, shift) = tail.split_at_mut(usize::from(!self.conserves_mass()));
        share.fill(share_rate);
        shift.fill(velocity);
    }

    /// Appends their starting values to a state.
    pub fn push_share_and_shift(&self, layout: &mut StateLayout) {
        if !self.conserves_mass() {
            layout.push_scalar(self.sources.len() / 2, 1.0, SMALLEST_MASS);
        }
        if !self.is_fixed(Side::Left) {
            layout.push_scalar(0, 0.0, self.model.width());
        }
    }

    /// The cells whose sizes are free: all but those at an absorbing front.
    pub fn free_cells(&self) -> std::ops::Range<usize> {
        usize::from(self.is_absorbing(Side::Left))
            ..self.sources.len() - usize::from(self.is_absorbing(Side::Right))
    }

    fn smooth(&self, u: f64) -> f64 {
        pow(u / self.amplitude, self.front.power)
    }

    pub fn node(&self, side: Side) -> usize {
        side.index(0, self.w.len())
    }

    /// Sets the state at an end that is not a front, from a scheme's estimates of w and w_x there.
    pub fn set_end(
        &mut self,
        side: Side,
        t: f64,
        x: f64,
        (w, w_x): (f64, f64),
    ) -> Result<(), Fault> {
        let (end, power) = (&mut self.ends[side], self.front.power);
        let u = self.amplitude * pow(w.max(0.0), power.recip());
        (end.t, end.x, end.values[0]) = (t, x, u);
        end.slopes[0] = if w > 0.0 {
            u * w_x / (power * w)
        } else {
            self.amplitude * w_x
        };
        end.impose_values(&self.model);
        let u = end.values[0];
        if !is_non_negative(u) {
            return Err(Fault::out_of_range(
                "the value at an end is negative or undefined, but the mesh follows the mass",
                x,
            ));
        }
        let node = self.node(side);
        (self.w[node], self.w_x[node]) = (self.smooth(u), w_x);
        Ok(())
    }

    /// Finds the coefficients, and the velocity a - D u_x/u with which the material moves. If the
    /// cells have `centres`, a switch between two of those is averaged across.
    pub fn move_with_material(
        &mut self,
        t: f64,
        nodes: &[f64],
        centres: Option<&[f64]>,
    ) -> Result<(), Fault> {
        let (field, power) = (&self.model.fields[0], self.front.power);
        self.u.copy_from_slice(&self.w);
        raise(&mut self.u, power.recip());
        self.u.iter_mut().for_each(|u| *u *= self.amplitude);
        for node in Side::BOTH
            .into_iter()
            .filter(|&side| field.ends[side].is_front())
            .map(|side| side.index(0, nodes.len()))
        {
            (self.w[node], self.u[node]) = (self.trace_w, self.front.trace * self.amplitude);
        }
        let at = self.model.points(t, nodes, &self.u);
        field.diffusivity.evaluate(&at, &mut self.diffusivity);
        if let Some(node) = first_failing(&self.diffusivity, is_non_negative) {
            return Err(Fault::out_of_range(
                "the diffusivity is negative or not finite",
                nodes[node],
            ));
        }
        if !field.drift.is_zero() {
            field.drift.evaluate(&at, &mut self.drift);
        }
        if let Some(centres) = centres {
            let inner = 1..centres.len();
            let at = self
                .model
                .points(t, &nodes[inner.clone()], &self.u[inner.clone()]);
            self.cuts.correct(
                &self.pieces[0],
                &at,
                centres,
                Mean::Harmonic,
                &mut self.diffusivity[inner.clone()],
            );
            self.cuts.correct(
                &self.pieces[1],
                &at,
                centres,
                Mean::Arithmetic,
                &mut self.drift[inner],
            );
        }
        let count = self.velocity.len();
        let [drift, diffusivity, w, w_x] =
            [&self.drift, &self.diffusivity, &self.w, &self.w_x].map(|values| &values[..count]);
        vectorised(count, || {
            for (j, velocity) in self.velocity.iter_mut().enumerate() {
                let relative_slope = w_x[j] / (power * w[j]);
                *velocity = drift[j] - diffusivity[j] * relative_slope;
            }
        });
        Ok(())
    }

    /// Finds the velocity of an end, and what crosses it. `diffusion` is D u_x, if the scheme has a
    /// better estimate of it than the end's slope gives.
    pub fn close_end(
        &mut self,
        side: Side,
        t: f64,
        x: f64,
        diffusion: Option<f64>,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let node = self.node(side);
        match self.condition(side) {
            // An absorbing front is placed, not moved.
            End::AbsorbingFront => self.velocity[node] = 0.0,
            End::SharpFront if self.front.source_moves_it() => {
                // ∫S dV/(A u) has a limit: S and u are powers of the depth, which is w/|w_x|.
                let (u, depth) = (self.u[node], self.w[node] / self.w_x[node].abs());
                let source = self.model.fields[0]
                    .source
                    .value(&self.model.points(t, &[x], &[u]));
                self.velocity[node] += side.outward() * source / u * depth
                    / (1.0 + self.front.source_power / self.front.power);
            }
            End::SharpFront => {}
            _ if !self.is_open(side) => self.velocity[node] = 0.0,
            _ => {
                let end = &mut self.ends[side];
                end.impose_slopes(&self.model);
                self.velocity[node] = end.speed(&self.model)?;
                let diffusion = diffusion.unwrap_or(self.diffusivity[node] * end.slopes[0]);
                let flux = self.u[node] * (self.drift[node] - self.velocity[node]) - diffusion;
                let gain = self.model.geometry.area(x) * end.inflow(&self.model, 0, flux)?;
                if gain < 0.0
                    && self.u[node] == 0.0
                    && !matches!(self.condition(side), End::Value(_))
                {
                    return Err(Fault::out_of_range(
                        "the end has run dry, so it cannot give the outflow that is asked of it",
                        x,
                    ));
                }
                self.gains[side] = nonlocal.scalar(node, self.mass_rate, gain);
            }
        }
        Ok(())
    }

    /// Adds the velocity that keeps each cell's share of the mass, and returns the rate of θ/θ0.
    pub fn keep_shares(&mut self, nodes: &[f64], nonlocal: &mut Nonlocal) -> Result<f64, Fault> {
        if self.conserves_mass() {
            return Ok(0.0);
        }
        let mut gain = self.gains[0] + self.gains[1];
        if self.has_source() {
            Fault::unless_finite("the source", &self.sources, nodes)?;
            gain += nonlocal.sums_from_ends(self.mass_rate, &self.sources, &mut self.source_sums);
        }
        let (rate, last) = (gain / self.total_mass, nodes.len() - 1);
        for (side, inner) in [
            (Side::Left, 1..last / 2 + 1),
            (Side::Right, last / 2 + 1..last),
        ] {
            let (outward, entering, geometry) =
                (side.outward(), self.gains[side], self.model.geometry);
            let sums = self.source_sums[inner.clone()]
                .iter()
                .zip(&self.mass_sums[inner.clone()]);
            let places = nodes[inner.clone()].iter().zip(&self.u[inner.clone()]);
            for (v, ((made, held), (&x, u))) in
                self.velocity[inner].iter_mut().zip(sums.zip(places))
            {
                *v += outward * (entering + made - rate * held) / (geometry.area(x) * u);
            }
        }
        Ok(rate)
    }

    /// The factor by which the mesh at an absorbing front at `x` has stretched, when the mass has
    /// changed by the factor `share`. There D u_xx = -S, and u_xx = share·u0''·(A0/A)/stretch³.
    pub fn absorbing_stretch(
        &self,
        side: Side,
        t: f64,
        x: f64,
        share: f64,
        curvature: f64,
    ) -> Result<f64, Fault> {
        let areas = self.model.geometry.area(self.model.ends()[side]) / self.model.geometry.area(x);
        Ok((share * curvature * areas / self.absorbing_curvature(t, x)?).cbrt())
    }

    /// u_xx = -S/D at an absorbing front at `x`.
    pub fn absorbing_curvature(&self, t: f64, x: f64) -> Result<f64, Fault> {
        let (field, x) = (&self.model.fields[0], [x]);
        let at = self.model.points(t, &x, &[0.0]);
        check_hole(&self.model, x[0]).or_else(|fault| {
            if self.is_absorbing(Side::Left) {
                Err(fault)
            } else {
                Ok(())
            }
        })?;
        match -field.source.value(&at) / field.diffusivity.value(&at) {
            curvature if is_positive(curvature) => Ok(curvature),
            _ => Err(Fault::out_of_range(
                "the source at the absorbing front is no longer negative",
                x[0],
            )),
        }
    }

    pub fn profile(&self, mass: f64, w: Curve) -> Profile {
        Profile {
            name: self.model.fields[0].name.clone(),
            spread: None,
            mass,
            curve: w.transformed(self.amplitude, self.front.power),
        }
    }
}

/// Iterates `improve`, which returns the relative change that it made, until that is at rounding
/// level.
pub(in crate::scheme) fn settle(
    x: f64,
    mut improve: impl FnMut() -> Result<f64, Fault>,
) -> Result<(), Fault> {
    let mut previous = f64::INFINITY;
    for _ in 0..200 {
        let change = improve()?;
        if change < 1e-15 || (change < 1e-11 && change >= previous) {
            return Ok(());
        }
        previous = change;
    }
    Err(Fault::out_of_range(
        "no mesh meets the condition at the end",
        x,
    ))
}
