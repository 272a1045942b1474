//! A tumour under a drug, coupled both ways to a two-compartment model and integrated by diffsol's
//! BDF.
//!
//! The drug in the tissue raises the cells' death rate, and the tumour takes up drug in proportion
//! to its mass.

use driftmesh::{Coupled, Options, ProblemFile, discretise, integrate};

/// `[t, radius, drug in plasma, drug in tissue, drug taken up]` at every tenth unit of time, after
/// one dose at the start.
pub fn treat(dose: f64, potency: f64) -> Result<Vec<[f64; 5]>, Box<dyn std::error::Error>> {
    let problem = ProblemFile::built_in("tumour-steady")?.problem;
    let mut tumour = discretise(&problem, &Options::default().cells(60))?;
    let death_rate = tumour.parameter("s2")?;

    let mut therapy = Coupled::new(
        vec![tumour],
        &[dose, 0.0, 0.0],
        |_t, drug, systems| systems[0].set_parameter(death_rate, 0.5 + potency * drug[1]),
        |_t, drug, readings, rates| {
            let (transfer, uptake) = (
                0.3 * (drug[0] - drug[1]),
                0.05 * readings[0].masses()[0] * drug[1],
            );
            rates.copy_from_slice(&[-transfer, transfer - uptake, uptake]);
        },
    );

    let times = [0.0, 10.0, 20.0, 30.0, 40.0];
    let states = integrate(&mut therapy, &times, &Options::default().rtol(1e-8))?;
    let row = |(t, y): (f64, Vec<f64>)| Ok([t, therapy.read(t, &y)?[0].right(), y[0], y[1], y[2]]);
    times.into_iter().zip(states).map(row).collect()
}

/// Prints the course of a treatment.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(
        "{:>6} {:>9} {:>9} {:>9} {:>9}",
        "t", "radius", "plasma", "tissue", "taken up"
    );
    for [t, radius, plasma, tissue, taken_up] in treat(2.0, 1.0)? {
        println!("{t:>6} {radius:>9.5} {plasma:>9.5} {tissue:>9.5} {taken_up:>9.5}");
    }
    Ok(())
}
