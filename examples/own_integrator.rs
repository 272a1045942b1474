//! Drives a system with an integrator that knows nothing of driftmesh: here, the classical
//! Runge-Kutta method.

use driftmesh::{Fault, OdeSystem, Options, Problem, Scheme, Snapshot, discretise};

fn step(system: &mut dyn OdeSystem, t: f64, h: f64, y: &mut [f64]) -> Result<(), Fault> {
    const STAGES: [(f64, f64); 4] = [
        (0.0, 1.0 / 6.0),
        (0.5, 1.0 / 3.0),
        (0.5, 1.0 / 3.0),
        (1.0, 1.0 / 6.0),
    ];
    let (start, mut rates) = (y.to_vec(), vec![0.0; y.len()]);
    for (share, weight) in STAGES {
        let trial: Vec<f64> = start
            .iter()
            .zip(&rates)
            .map(|(y, rate)| y + share * h * rate)
            .collect();
        system.rhs(t + share * h, &trial, &mut rates)?;
        y.iter_mut()
            .zip(&rates)
            .for_each(|(y, rate)| *y += weight * h * rate);
    }
    system.check(t + h, y)
}

/// Richards' equation at its end time.
pub fn wetting() -> Result<Snapshot, Box<dyn std::error::Error>> {
    const STEPS: u32 = 1000;
    let mut system = discretise(
        &Problem::richards(3.0),
        &Options::default().scheme(Scheme::Spectral).cells(14),
    )?;
    let [start, end] = system.span();
    let (h, mut y) = (
        (end - start) / f64::from(STEPS),
        vec![0.0; system.dimension()],
    );
    system.initial_state(&mut y);
    (0..STEPS).try_for_each(|k| step(&mut system, start + f64::from(k) * h, h, &mut y))?;
    Ok(system.snapshot(end, &y)?)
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
