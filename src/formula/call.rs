//! A closure within a formula, whose arguments say what it depends on.

use std::sync::Arc;

use super::{Formula, Points};

/// Fills in the values at some points from each argument's. One that is the same at all has one
/// value.
pub(crate) type ArgumentsFn = dyn Fn(&[&[f64]], &mut [f64]) + Send + Sync;

/// They are kept on the stack, so that a call allocates nothing.
pub(crate) const MOST_ARGUMENTS: usize = 16;

#[derive(Clone)]
pub(super) struct Call {
    pub function: Arc<ArgumentsFn>,
    pub arguments: Vec<Formula>,
}

impl PartialEq for Call {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.function, &other.function) && self.arguments == other.arguments
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Call").field(&self.arguments).finish()
    }
}

impl Call {
    pub fn value(&self, at: &Points) -> f64 {
        let (mut values, mut out) = ([0.0; MOST_ARGUMENTS], [0.0]);
        values
            .iter_mut()
            .zip(&self.arguments)
            .for_each(|(value, argument)| *value = argument.value(at));
        (self.function)(
            &values.each_ref().map(std::slice::from_ref)[..self.arguments.len()],
            &mut out,
        );
        out[0]
    }
}
