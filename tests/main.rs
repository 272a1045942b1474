//! Tests of behaviour, through the public interface and the command.

mod accuracy;
mod bad_input;
mod command;
mod convergence;
mod endings;
mod examples;
mod fronts;
mod growth;
mod invariance;
mod manufactured;
mod ordered_steppers;
mod published;
mod seam;
mod spectral;
mod support;
mod transport;
mod tumour;
