//! The example programs, compiled in here so that tests can run them and check what they compute.

#[path = "../examples/diffsol_root.rs"]
pub mod diffsol_root;
#[path = "../examples/drug_therapy.rs"]
pub mod drug_therapy;
#[path = "../examples/growing_domain_norms.rs"]
pub mod growing_domain_norms;
#[path = "../examples/integrators.rs"]
mod integrators;
#[path = "../examples/melting_controller.rs"]
pub mod melting_controller;
#[path = "../examples/own_integrator.rs"]
pub mod own_integrator;
#[path = "../examples/published_tables.rs"]
pub mod published_tables;
#[path = "../examples/ripening.rs"]
#[expect(
    dead_code,
    reason = "its `main` is slow, and an ignored test checks the same run"
)]
pub mod ripening;

#[test]
fn every_example_runs_without_error() {
    for main in [
        growing_domain_norms::main,
        integrators::main,
        published_tables::main,
    ] {
        assert_eq!(main().map_err(|error| error.to_string()), Ok(()));
    }
    for main in [
        diffsol_root::main,
        drug_therapy::main,
        melting_controller::main,
        own_integrator::main,
    ] {
        assert_eq!(main().map_err(|error| error.to_string()), Ok(()));
    }
}
