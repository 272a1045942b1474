//! A closure within a formula, whose arguments say what it depends on.

use std::sync::Arc;

use super::evaluate::CHUNK;
use super::{Formula, Node, Points};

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

    /// Whether its arguments need no room of their own, so that it can take any number of points at
    /// once.
    pub fn is_bare(&self) -> bool {
        self.arguments
            .iter()
            .all(|argument| argument.uniform || matches!(argument.node, Node::Variable(_)))
    }

    /// At the points from `start` on. Unless it is bare, there may be a chunk of them at most.
    pub fn evaluate(&self, at: &Points, start: usize, out: &mut [f64]) {
        let mut room = [[0.0; CHUNK]; MOST_ARGUMENTS];
        let mut slices: [&[f64]; MOST_ARGUMENTS] = [&[]; _];
        for ((slice, room), argument) in slices.iter_mut().zip(&mut room).zip(&self.arguments) {
            *slice = match argument.node {
                Node::Variable(variable) if !argument.uniform => {
                    &at.values(variable)[start..][..out.len()]
                }
                _ => {
                    let room = &mut room[..if argument.uniform { 1 } else { out.len() }];
                    argument.evaluate_chunk(at, start, room);
                    room
                }
            };
        }
        (self.function)(&slices[..self.arguments.len()], out);
    }
}
