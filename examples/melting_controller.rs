//! A heater melts ice to a chosen depth. Twice a minute, its controller reads where the front is
//! and sets the power. The units are SI, with temperatures in Celsius.

use driftmesh::{End, Error, Field, Options, Problem, Simulation, Solution};

/// The depth to be melted, and the time between samples.
const DEPTH: f64 = 0.01;
const PERIOD: f64 = 30.0;
const SAMPLES: u32 = 60;
/// The power for each metre that is still to be melted, and the most that the heater gives.
const GAIN: f64 = 1e6;
const FULL_POWER: f64 = 5000.0;

/// The run, and the heat that was put into each square metre.
pub fn melt(accuracy: f64) -> Result<(Solution, f64), Error> {
    let water = Field::new("T")
        .storage("4.18e6*T")
        .diffusivity(0.6)
        .initial(0.0)
        .left(End::inflow("power"))
        .right(End::value(0.0));
    let problem = Problem::new(0.0, 0.002)
        .parameter("power", 0.0)
        .right_speed("-0.6*T_x/3.34e8")
        .field(water)
        .time(0.0, PERIOD * f64::from(SAMPLES));

    let mut run = Simulation::new(&problem, &Options::default().accuracy(accuracy))?;
    let mut heat = 0.0;
    for sample in 1..=SAMPLES {
        let power = (GAIN * (DEPTH - run.value("right")?)).clamp(0.0, FULL_POWER);
        run.set("power", power)?;
        run.advance(PERIOD * f64::from(sample))?;
        heat += power * PERIOD;
    }
    Ok((run.finish()?, heat))
}

/// Prints the course of the front.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (solution, heat) = melt(1e-5)?;
    println!("{:>8} {:>11} {:>10}", "t (min)", "front (mm)", "wall (°C)");
    for now in solution.snapshots() {
        let (minutes, front) = (now.t() / 60.0, 1e3 * now.right());
        println!(
            "{minutes:>8.1} {front:>11.4} {:>10.3}",
            now.fields()[0].left()
        );
    }
    println!("the heater gave {:.4} MJ/m²", heat / 1e6);
    Ok(())
}
