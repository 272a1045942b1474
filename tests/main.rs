//! Tests of behaviour, through the public interface and the command.

mod accuracy;
mod bad_input;
mod command;
mod convergence;
mod elements;
mod embedding;
mod endings;
mod examples;
mod fitting;
mod fronts;
mod growth;
mod invariance;
mod layering;
mod manual;
mod manufactured;
mod ordered_steppers;
mod piecewise;
mod published;
mod release;
mod saved_files;
mod seam;
mod spectral;
mod support;
mod sweeps;
mod transport;
mod tumour;
