//! Drives a system with an integrator from another crate, `ode_solvers`.

use std::cell::RefCell;

use driftmesh::{OdeSystem, Options, Problem, Scheme, Snapshot, System, discretise};
use ode_solvers::{DVector, Dopri5, OutputType};

/// That crate calls its systems through `&self`, and has no way to hear of a fault but NaN.
struct Adapter<'a>(&'a RefCell<System>);

impl ode_solvers::System<f64, DVector<f64>> for Adapter<'_> {
    fn system(&self, t: f64, y: &DVector<f64>, dydt: &mut DVector<f64>) {
        if self
            .0
            .borrow_mut()
            .rhs(t, y.as_slice(), dydt.as_mut_slice())
            .is_err()
        {
            dydt.fill(f64::NAN);
        }
    }
}

/// Richards' equation at its end time.
pub fn wetting() -> Result<Snapshot, Box<dyn std::error::Error>> {
    let system = discretise(
        &Problem::richards(3.0),
        &Options::default().scheme(Scheme::Spectral).cells(14),
    )?;
    let [start, end] = system.span();
    let mut y = DVector::zeros(system.dimension());
    system.initial_state(y.as_mut_slice());

    let system = RefCell::new(system);
    let mut stepper = Dopri5::new(Adapter(&system), start, end, end - start, y, 1e-10, 1e-12);
    stepper.set_output(OutputType::Sparse);
    stepper.integrate()?;
    let last = stepper
        .y_out()
        .last()
        .ok_or("the integrator gave no state")?;
    Ok(system.borrow_mut().snapshot(end, last.as_slice())?)
}

/// Prints the fronts.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    let end = wetting()?;
    println!(
        "at t = {} the soil is wet from {:.7} to {:.7}",
        end.t(),
        end.left(),
        end.right()
    );
    Ok(())
}
