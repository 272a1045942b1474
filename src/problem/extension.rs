//! What a model may have beyond diffusion, drift and sources that are local. Only the kernel takes
//! those.

use super::{End, Form, Function, Law, Medium, Model};
use crate::formula::Variable;
use crate::numerics::geometry::Side;

impl Model {
    /// The first such thing: its key, and what it is.
    pub fn extension(&self) -> Option<(String, &'static str)> {
        const NOT_LOCAL: &str =
            "a formula that uses a position, a speed, a value elsewhere or an integral";
        let is_not_local = |function: &Function| {
            function.names(|used| matches!(used, Variable::Scalar(_) | Variable::OwnSpeed))
        };
        let within = |function: &Function| {
            let has_slope = function.names(|used| matches!(used, Variable::Slope(_)));
            is_not_local(function)
                .then_some(NOT_LOCAL)
                .or(has_slope.then_some("a slope in this formula"))
        };
        let mut found = vec![(
            "domain.periodic".into(),
            self.is_periodic.then_some("a periodic domain"),
        )];
        found.extend(Side::BOTH.map(|side| {
            (
                format!("domain.{}", side.name()),
                self.is_infinite[side].then_some("an infinite end"),
            )
        }));
        found.extend(self.interfaces().iter().map(|interface| {
            (
                format!("interfaces.{}", interface.name),
                Some("an interface"),
            )
        }));
        found.extend(
            self.variables
                .iter()
                .map(|(name, _)| (format!("variables.{name}"), Some("a lumped variable"))),
        );
        found.extend(self.events.iter().map(|event| {
            let sets_a_field = !event.fields.is_empty();
            (
                event.key("set"),
                sets_a_field.then_some("an event that sets a field"),
            )
        }));
        for field in &self.fields[..self.stated_fields] {
            found.push(match field.form {
                Form::Amount => (String::new(), None),
                Form::Stored(_) => (field.key("storage"), Some("a storage")),
                Form::Capacity(_) => (field.key("capacity"), Some("a capacity")),
                Form::Steady => (
                    format!("fields.{}", field.name),
                    Some("a quasi-steady field"),
                ),
            });
            found.push((
                format!("fields.{}", field.name),
                field.curvature.map(|_| "a second or a third derivative"),
            ));
            found.push((
                field.key("flux"),
                (!field.flux.is_zero()).then_some("a further flux"),
            ));
            found.push((
                field.key("minimum"),
                field.minimum.as_ref().map(|_| "an obstacle"),
            ));
            found.extend(
                [
                    (field.diffusivity_key, &field.diffusivity),
                    ("drift", &field.drift),
                    ("source", &field.source),
                ]
                .map(|(key, function)| (field.key(key), within(function))),
            );
            found.extend(Side::BOTH.map(|side| match &field.ends[side] {
                End::Condition(_) => (field.key(side.name()), Some("a general condition")),
                end => (field.key(side.name()), end.given().and_then(within)),
            }));
        }
        found.extend(self.boundaries.iter().enumerate().map(|(index, boundary)| {
            match &boundary.law {
                Law::Condition(_) => (self.law_key(index), Some("a law that is an equation")),
                law => (
                    self.law_key(index),
                    law.function()
                        .is_some_and(is_not_local)
                        .then_some(NOT_LOCAL),
                ),
            }
        }));
        if let Medium::Growing(rate) = &self.medium {
            found.push(("domain.growth_rate".into(), within(rate)));
        }
        found.into_iter().find_map(|(key, what)| Some((key, what?)))
    }
}
