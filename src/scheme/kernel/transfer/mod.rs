//! Between functions of x and the state: data onto a mesh, and curves from one.

mod data;
mod output;
mod start;

pub(super) use data::{Data, Patch, Ramp, Shift};
