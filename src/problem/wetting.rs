//! A sharp front that starts from dry ground.
//!
//! The run starts from a thin wedge of the front's own shape, such as a very short delay would have
//! let in. What it gets wrong is no more than a shift in time by that delay.

use std::borrow::Cow;
use std::sync::Arc;

use super::{End, Function, InputError, Model, refuse};
use crate::formula::{Formula, Points, Variable};
use crate::numerics::cubic::Cubic;
use crate::numerics::geometry::Side;
use crate::numerics::is_positive;
use crate::numerics::roots::bisect;

impl Model {
    /// The model itself, unless it is such a front. Errors may then be this `share` of what happens
    /// within a time `horizon`.
    pub fn wetted(&self, share: f64, horizon: f64) -> Result<Cow<'_, Self>, InputError> {
        /// A thinner wedge, as a share of its position, would leave its cells too few digits.
        const THINNEST: f64 = 1e-8;
        let Some(front) = self.front.filter(|_| self.width() == 0.0) else {
            return Ok(Cow::Borrowed(self));
        };
        let side = if self.fields[0].ends[Side::Right].is_front() {
            Side::Right
        } else {
            Side::Left
        };
        let (inlet, place) = (side.opposite(), self.ends()[0]);
        // The width goes like the root of the delay.
        let delays =
            std::iter::successors(Some(share * share * horizon), |delay| Some(4.0 * delay));
        let mut wedges = delays
            .take_while(|&delay| delay <= share * horizon)
            .map(|delay| (delay, self.wedge(inlet, delay)));
        let Some((delay, [height, width])) = wedges.find(|&(_, [height, width])| {
            is_positive(height) && is_positive(width - THINNEST * place.abs())
        }) else {
            refuse!(
                self.fields[0].key(inlet.name()),
                "a front that starts from dry ground needs a positive value or inflow here from \
                 the start. Start the run when the wetting does; and if it does, move the origin \
                 of x to this end"
            );
        };
        let mut model = self.clone();
        model.boundaries[side as usize].start += side.outward() * width;
        let (x, field) = (model.ends().into(), &mut model.fields[0]);
        let y = Side::BOTH
            .map(|end| {
                if end == inlet {
                    height.powf(front.power)
                } else {
                    0.0
                }
            })
            .into();
        field.initial = Function::Table {
            cubic: Arc::new(Cubic { x, y }),
            power: front.power,
        };
        field.amplitude = height;
        if let Some(given) = field.ends[inlet]
            .given_mut()
            .and_then(Function::formula_mut)
        {
            *given = given.substituted(&|used| {
                (used == Variable::T).then(|| Formula::from(used) + Formula::number(delay))
            });
        }
        Ok(Cow::Owned(model))
    }

    /// The rough height and width of what enters in a short time.
    fn wedge(&self, inlet: Side, delay: f64) -> [f64; 2] {
        /// They span any unit, and their squares do not overflow.
        const LOG_HEIGHTS: [f64; 2] = [-200.0, 200.0];
        let (field, x) = (&self.fields[0], [self.ends()[0]]);
        let value = |function: &Function, u: f64| {
            function.value(&Points {
                slopes: &[0.0],
                ..self.points(self.span[0] + delay, &x, &[u])
            })
        };
        let width = |height: f64| (value(&field.diffusivity, height) * delay).sqrt();
        let height = match &field.ends[inlet] {
            End::Value(given) => value(given, 0.0),
            End::Inflow(inflow) if value(inflow, 0.0) > 0.0 => {
                let is_too_low =
                    |height: f64| height * width(height) < value(inflow, height) * delay;
                bisect(LOG_HEIGHTS, |log| !is_too_low(log.exp()))[0].exp()
            }
            _ => 0.0,
        };
        [height, width(height)]
    }
}
