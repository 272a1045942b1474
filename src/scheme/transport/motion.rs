//! How the mesh moves: in proportion between its ends, or with a growing medium.
//!
//! Its part of the state is the width, if an end has a speed, and the shift of the left end, if both have;
//! or the cells' volumes, if the medium grows locally. A dilation is known, and needs no state.

use super::{Form, Seed, Values};
use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::numerics::mesh::Cells;
use crate::ode::{Fault, Layout, Nonlocal};
use crate::problem::{Medium, Model};
use crate::scheme::check_hole;

/// Errors in a width stay relative until it has shrunk by this factor.
const SMALLEST_WIDTH: f64 = 1e-8;

pub(super) struct Motion {
    /// At the start.
    pub left: f64,
    pub width: f64,
    dilation: f64,
    /// Typical.
    speed: f64,
    length: f64,
}

impl Motion {
    pub fn new(model: &Model, seed: Option<&Seed>) -> Self {
        let (width, length) = seed.map_or((model.width(), model.width()), |seed| {
            (seed.width, seed.spread)
        });
        let left = if model.moves(Side::Left) && !model.moves(Side::Right) {
            model.ends[1] - width
        } else {
            model.ends[0]
        };
        let dilation = if let Medium::Dilating(factor) = &model.medium {
            factor.value(&model.points(model.span[0], &[], &[]))
        } else {
            1.0
        };
        Self {
            left,
            width,
            dilation,
            speed: length / model.duration(),
            length,
        }
    }

    pub fn push_state(&self, model: &Model, cells: &Cells, layout: &mut Layout) {
        if let Medium::Growing(_) = model.medium {
            layout.push_track(
                0,
                cells
                    .volumes
                    .iter()
                    .map(|&volume| (volume, SMALLEST_WIDTH * volume)),
            );
        }
        let speeds = model.speeds.iter().flatten().count();
        if speeds > 0 {
            layout.push_scalar(cells.count(), self.width, SMALLEST_WIDTH * self.width);
        }
        if speeds > 1 {
            layout.push_scalar(0, 0.0, self.length);
        }
    }

    /// The factor by which a dilating medium has stretched since the start.
    pub fn dilation(&self, model: &Model, t: f64) -> Result<f64, Fault> {
        let Medium::Dilating(factor) = &model.medium else {
            return Ok(1.0);
        };
        match factor.value(&model.points(t, &[], &[])) / self.dilation {
            stretch if is_positive(stretch) => Ok(stretch),
            _ => Err(Fault::OutOfRange {
                what: "the dilation is no longer a positive number",
                x: None,
            }),
        }
    }

    /// Finds the mesh from the `tail` of the state.
    pub fn place(
        &self,
        model: &Model,
        form: &mut impl Form,
        t: f64,
        tail: &[f64],
        cells: &mut Cells,
        nonlocal: &mut Nonlocal,
    ) -> Result<(), Fault> {
        let (left, width) = match (&model.medium, tail) {
            (Medium::Growing(_), volumes) => return form.stack(model, cells, volumes, nonlocal),
            (Medium::Still, []) => return Ok(()),
            (_, []) => (self.left, self.width * self.dilation(model, t)?),
            (_, &[width]) if model.speeds[0].is_some() => (model.ends[1] - width, width),
            (_, &[width, ref shift @ ..]) => (self.left + shift.first().unwrap_or(&0.0), width),
        };
        if !is_positive(width) {
            return Err(Fault::out_of_range("the ends have crossed", left));
        }
        check_hole(model, left)?;
        form.stretch(cells, left, width);
        if !model.moves(Side::Right) {
            cells.nodes[form.fractions().len() - 1] = model.ends[1];
        }
        Ok(())
    }

    /// Finds the mesh's velocity relative to the medium, and the rates of the `tail` of the state.
    pub fn advance(
        &self,
        model: &Model,
        fractions: &[f64],
        cells: &Cells,
        values: &mut Values,
        nonlocal: &mut Nonlocal,
        tail: &mut [f64],
    ) -> Result<(), Fault> {
        if let Medium::Growing(rate) = &model.medium {
            rate.evaluate(
                &model.points(values.ends[0].t, &cells.centres, &values.at_centres),
                tail,
            );
            tail.iter_mut()
                .zip(&cells.volumes)
                .for_each(|(rate, volume)| *rate *= volume);
            return Fault::unless_finite("the growth rate", tail, &cells.centres);
        }
        let [widening, shifting @ ..] = tail else {
            return Ok(());
        };
        let mut speeds = [0.0; 2];
        for end in values
            .ends
            .iter()
            .filter(|end| model.speeds[end.side].is_some())
        {
            speeds[end.side] = nonlocal.scalar(
                end.side.index(0, fractions.len()),
                self.speed,
                end.speed(model)?,
            );
        }
        *widening = speeds[1] - speeds[0];
        shifting.fill(speeds[0]);
        values
            .mesh_velocity
            .iter_mut()
            .zip(fractions)
            .for_each(|(v, s)| *v = (1.0 - s) * speeds[0] + s * speeds[1]);
        Ok(())
    }
}
