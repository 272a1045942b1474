//! The example programs, compiled in here so that tests can run them and check what they compute.

#[path = "../examples/growing_domain_norms.rs"]
pub mod growing_domain_norms;
#[path = "../examples/integrators.rs"]
mod integrators;
#[path = "../examples/published_tables.rs"]
pub mod published_tables;

#[test]
fn every_example_runs_without_error() {
    for main in [growing_domain_norms::main, integrators::main, published_tables::main] {
        assert_eq!(main().map_err(|error| error.to_string()), Ok(()));
    }
}
