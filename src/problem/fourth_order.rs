//! Equations of the fourth order: a field u whose flux uses the slope of a quasi-steady *partner* w,
//! which follows u_xx. The partner is the field's hidden curvature, or one that the user has stated.

use std::sync::Arc;

use super::samples::{Sampled, Samples};
use super::{End, Equation, Function, InputError, Model, Scalar, Spot, refuse};
use crate::formula::{Formula, Points, Program, Variable};
use crate::numerics::geometry::Side;
use crate::numerics::{Rounded, max_abs};

/// The field and its partner both hold it.
pub(crate) struct FourthOrder {
    pub field: usize,
    pub partner: usize,
    /// The change in u_xx for a unit change in the partner.
    pub per_partner: f64,
    /// The flux, with its derivatives by the partner's slope and by the field's.
    derivatives: Option<[Program; 2]>,
}

/// Of its peak. A partner is a difference of larger terms, so it keeps no digits of its own as it fades.
const PARTNER_FLOOR: f64 = 0.1;

impl FourthOrder {
    /// Writes M and D at some points, where the flux goes like M·u_xxx - D·u_x. They are zero if a
    /// closure hides them.
    pub fn linearise(&self, at: &Points, [mobility, diffusivity, scratch]: [&mut [f64]; 3]) {
        let Some([by_partner, by_field]) = &self.derivatives else {
            return mobility
                .iter_mut()
                .chain(diffusivity)
                .for_each(|own| *own = 0.0);
        };
        by_partner.evaluate(at, [scratch, mobility]);
        by_field.evaluate(at, [scratch, diffusivity]);
        mobility.iter_mut().for_each(|own| *own /= self.per_partner);
        diffusivity.iter_mut().for_each(|own| *own = -*own);
    }

    pub(super) fn mobilities(&self, at: &Points) -> Vec<f64> {
        let [mut mobility, mut diffusivity, mut scratch] = [(); 3].map(|()| at.x.to_vec());
        self.linearise(at, [&mut mobility, &mut diffusivity, &mut scratch]);
        mobility
    }
}

impl Model {
    pub(super) fn find_fourth_orders(&mut self, samples: &Samples) -> Result<(), InputError> {
        for field in 0..self.stated_fields {
            let sampled = &samples.homes(self, field)[0];
            let pair = (0..self.fields.len()).find_map(|own| self.pair(field, own, sampled));
            let Some(pair) = pair.map(Arc::new) else {
                continue;
            };
            self.require_mobility(&pair, samples)?;
            if !self.is_periodic {
                for side in Side::BOTH {
                    self.settle_end(&pair, side, samples);
                }
            }
            let floor = &mut self.fields[pair.partner].floor;
            *floor = floor.max(PARTNER_FLOOR);
            for own in [pair.field, pair.partner] {
                self.fields[own].fourth_order = Some(pair.clone());
            }
        }
        Ok(())
    }

    /// That which two fields make, if they do.
    fn pair(&self, field: usize, partner: usize, sampled: &Sampled) -> Option<FourthOrder> {
        let [own, other] = [field, partner].map(|index| &self.fields[index]);
        let [own_slope, other_slope] = [field, partner].map(Variable::Slope);
        let is_pair = field != partner
            && other.is_steady()
            && other.between == own.between
            && own.flux_names(other_slope)
            && other.diffusivity.is_zero()
            && !other.flux_names(other_slope);
        is_pair.then_some(())?;
        let at = sampled.points(self, self.span[0]);
        let response = other
            .source
            .formula()?
            .derivative(Variable::Field(partner), &at);
        let per_partner = response / other.whole_flux(partner)?.derivative(own_slope, &at);
        let derivative = |by: Variable| own.whole_flux(field)?.with_slope(by);
        per_partner.is_normal().then(|| FourthOrder {
            field,
            partner,
            per_partner,
            derivatives: derivative(other_slope)
                .zip(derivative(own_slope))
                .map(Into::into),
        })
    }

    fn require_mobility(&self, pair: &FourthOrder, samples: &Samples) -> Result<(), InputError> {
        /// Of the greatest. Data may dip just below zero at a contact line.
        const ROUNDED: f64 = 1e-6;
        let field = &self.fields[pair.field];
        for sampled in samples.homes(self, pair.field) {
            let mobilities = pair.mobilities(&sampled.points(self, self.span[0]));
            let least = -ROUNDED * max_abs(mobilities.iter().copied());
            if let Some(point) = mobilities.iter().position(|&own| own < least) {
                refuse!(
                    field.key("flux"),
                    "it falls as `{0}_xxx` rises at x = {1}, so the finest ripples would grow the \
                     fastest; check its sign, as {0}_t = -{0}_xxxx has the flux `{0}_xxx`",
                    field.name,
                    Rounded(sampled.x[point], 6)
                );
            }
        }
        Ok(())
    }

    /// Makes the equations at an end ones that can be solved there.
    ///
    /// Conditions such as u_xx = 0 with no inflow say nothing of the end's value û, which only the last
    /// cell's partner settles. One of them then gains û - λ, where λ is û as a scalar of the whole state.
    fn settle_end(&mut self, pair: &FourthOrder, side: Side, samples: &Samples) {
        let FourthOrder { field, partner, .. } = *pair;
        let boundary = self.fields[field].between[side];
        if boundary == 0 && self.is_on_axis(side) {
            self.fields[partner].ends[side] = End::Slope(Function::zero());
            return;
        }
        let sees_field = |used| used == Variable::Field(field) || used == Variable::Slope(field);
        let is_blind = match &self.fields[field].ends[side] {
            End::Inflow(_) => true,
            own => own
                .as_equation(field)
                .is_some_and(|own| !own.uses(&sees_field)),
        };
        let other = self.fields[partner].ends[side].as_equation(partner);
        let Some(equation) = other.filter(|own| is_blind && !own.uses(&sees_field)) else {
            return;
        };
        let (data, [left, right]) = (samples.at_boundary(self, boundary), self.home(field));
        let response = |by: Variable| {
            equation
                .derivative(by, &data.points(self, self.span[0]))
                .abs()
        };
        let width = right - left;
        let per_value = (response(Variable::Field(partner))
            + response(Variable::Slope(partner)) / width)
            / (pair.per_partner.abs() * width * width);
        let scale = Some(per_value).filter(|own| own.is_normal()).unwrap_or(1.0);
        let value = Variable::Field(field);
        let held = self
            .scalars
            .variable(Scalar::Probe(value, Spot::Boundary(boundary)));
        let gain = Formula::number(scale) * (Formula::from(value) - held.into());
        self.fields[partner].ends[side] = End::Condition(Function::Formula(equation + gain));
    }

    /// Refuses a speed that is zero times infinity at a contact line. As typed, it would stay put.
    pub(super) fn check_contact_lines(&self, samples: &Samples) -> Result<(), InputError> {
        for (index, field) in self.fields[..self.stated_fields].iter().enumerate() {
            for side in Side::BOTH {
                if self.is_stuck(index, field, side, samples) {
                    refuse!(
                        self.law_key(field.between[side]),
                        "where {0} is 0, this is zero times an infinite derivative, and that limit \
                         cannot be taken. Give the line a speed that is finite as typed, or keep a \
                         thin precursor film of {0} on a fixed domain",
                        field.name
                    );
                }
            }
        }
        Ok(())
    }

    /// Whether a field is held at zero at an end, where its flux and the law both cease to feel its
    /// highest derivative.
    fn is_stuck(&self, index: usize, field: &Equation, side: Side, samples: &Samples) -> bool {
        let boundary = field.between[side];
        let highest = field
            .fourth_order
            .as_ref()
            .map_or(index, |pair| pair.partner);
        let mut data = samples.at_boundary(self, boundary);
        data.slopes[highest] = field.amplitude / self.width();
        let fades = |formula: &Formula| {
            let [dry, wet] = [0.0, field.amplitude].map(|value| {
                let data = data.with(index, |_| value);
                formula.derivative(Variable::Slope(highest), &data.points(self, self.span[0]))
            });
            dry == 0.0 && wet.is_normal()
        };
        let law = self.boundaries[boundary]
            .law
            .function()
            .and_then(Function::formula);
        matches!(&field.ends[side], End::Value(value) if value.is_zero())
            && law.is_some_and(fades)
            && field.whole_flux(index).is_some_and(|flux| fades(&flux))
    }
}
