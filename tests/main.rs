//! Tests of behaviour, through the public interface and the command.

mod accuracy;
mod bad_input;
mod command;
mod endings;
mod fronts;
mod invariance;
mod manufactured;
mod seam;
mod spectral;
mod support;
