//! Ostwald ripening: a thousand crystals in one bath. The small ones dissolve, and feed the large.
//!
//! Growth is limited at the surface, so R' = c − 1/R for a supersaturation c. Each crystal also
//! holds a trace element, which diffuses within it and is shared with the bath.

use driftmesh::{Coupled, End, Field, Geometry, Options, Problem, Scheme, discretise, integrate};

/// The bath's capacity for the solute and for the trace element, for each crystal in it.
pub const BATH: f64 = 1.0;
/// The supersaturation at the start, with which a crystal of radius 1 neither grows nor shrinks.
pub const SUPERSATURATION: f64 = 1.0;

/// The bath and its crystals at one time.
#[derive(Debug)]
pub struct Suspension {
    /// The time.
    pub t: f64,
    /// The bath's supersaturation.
    pub supersaturation: f64,
    /// The trace element in the bath and in all the crystals, per steradian.
    pub trace: [f64; 2],
    /// That of each crystal, or zero if it has dissolved.
    pub radii: Vec<f64>,
}

/// Follows `count` crystals, with radii from 0.5 to 1.5, through some `times`.
pub fn ripen(count: usize, times: &[f64]) -> Result<Vec<Suspension>, Box<dyn std::error::Error>> {
    let trace = Field::new("u")
        .diffusivity(0.5)
        .initial("(1 - (x/R)^2)^2")
        .right(End::value("dissolved"));
    let crystal = Problem::new(0.0, "R")
        .geometry(Geometry::Spherical)
        .parameter("c", SUPERSATURATION)
        .parameter("dissolved", 0.0)
        .right_speed("c - 1/right")
        .field(trace)
        .time(0.0, 1.0);
    let options = Options::default().scheme(Scheme::Spectral).cells(8);

    let (mut crystals, mut handles) = (Vec::new(), None);
    for index in 0..count {
        let radius = 0.5 + (index as f64 + 0.5) / count as f64;
        let mut system = discretise(&crystal.clone().parameter("R", radius), &options)?;
        // These serve for every system in which the same names have been looked up.
        handles = Some((
            [system.parameter("c")?, system.parameter("dissolved")?],
            [
                system.probe("right^2*right_t")?,
                system.probe("right^2*(0.5*u_x(right) + dissolved*right_t)")?,
            ],
        ));
        crystals.push(system);
    }
    let (parameters, uptakes) = handles.ok_or("there are no crystals")?;

    let capacity = BATH * count as f64;
    let mut all = Coupled::new(
        crystals,
        &[SUPERSATURATION, 0.0],
        |_t, bath, crystals| {
            for crystal in crystals {
                crystal.set_parameter(parameters[0], bath[0]);
                crystal.set_parameter(parameters[1], bath[1]);
            }
        },
        |_t, _bath, crystals, rates| {
            for (rate, uptake) in rates.iter_mut().zip(uptakes) {
                *rate = -crystals.iter().map(|one| one.value(uptake)).sum::<f64>() / capacity;
            }
        },
    );

    let states = integrate(&mut all, times, &Options::default().rtol(1e-5))?;
    let describe = |(&t, y): (&f64, Vec<f64>)| {
        let crystals = all.read(t, &y)?;
        let in_crystals = crystals.iter().map(|one| one.masses()[0]).sum::<f64>();
        Ok(Suspension {
            t,
            supersaturation: y[0],
            trace: [capacity * y[1], in_crystals],
            radii: crystals.iter().map(|one| one.right()).collect(),
        })
    };
    times.iter().zip(states).map(describe).collect()
}

/// Prints how the crystals become fewer and larger.
pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!(
        "{:>5} {:>9} {:>12} {:>9} {:>15}",
        "t", "crystals", "mean radius", "c", "trace in bath"
    );
    for now in ripen(1000, &[0.0, 0.05, 0.1, 0.15, 0.2])? {
        let left = now.radii.iter().filter(|&&radius| radius > 0.0).count();
        let mean = now.radii.iter().sum::<f64>() / left as f64;
        let freed = now.trace[0] / (now.trace[0] + now.trace[1]);
        println!(
            "{:>5} {left:>9} {mean:>12.5} {:>9.5} {freed:>15.5}",
            now.t, now.supersaturation
        );
    }
    Ok(())
}
