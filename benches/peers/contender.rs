//! driftmesh's side of the comparison. It answers each line of JSON on standard input with the best
//! time and the result.

use std::error::Error;
use std::f64::consts::FRAC_PI_2;
use std::time::{Duration, Instant};

use driftmesh::{Coefficient, End, Field, Options, Problem, ProblemFile, solve};
use serde::Deserialize;
use serde_json::json;

#[derive(Deserialize)]
struct Request {
    /// A built-in name, or the text of a problem file.
    model: String,
    #[serde(default)]
    closures: bool,
    /// How long to spend on repeats.
    seconds: f64,
    scheme: Option<String>,
    mesh: Option<String>,
    integrator: Option<String>,
    cells: Option<usize>,
    degree: Option<usize>,
    rtol: Option<f64>,
    accuracy: Option<f64>,
}

/// The same model with closures for its formulas.
fn with_closures(model: &str, problem: Problem) -> Result<Problem, Box<dyn Error>> {
    Ok(match model {
        "porous-medium-cosine" => {
            let data = Coefficient::from_fn(|at| (FRAC_PI_2 * at.x()).cos().sqrt());
            problem.field(
                Field::new("u")
                    .diffusivity(Coefficient::of_u(|u| u * u))
                    .initial(data)
                    .right(End::SharpFront),
            )
        }
        "richards" => {
            let field = Field::new("u")
                .diffusivity(Coefficient::of_u(|u| u))
                .drift(Coefficient::of_u(|u| -u * u));
            problem.field(
                field
                    .initial(Coefficient::from_fn(|at| 1.0 - at.x() * at.x()))
                    .boundary(End::SharpFront),
            )
        }
        "fisher-stefan" => {
            let field = Field::new("u")
                .diffusivity(1.0)
                .source(Coefficient::of_u(|u| u * (1.0 - u)));
            let field = field
                .initial(Coefficient::from_fn(|at| 0.5 * (1.0 - at.x() * at.x())))
                .right(End::value(0.0));
            problem
                .field(field)
                .right_speed(Coefficient::from_fn(|at| -20.0 * at.slope(0)))
        }
        "schnakenberg" => {
            let made = Coefficient::from_fn(|at| 0.1 - at.u() + at.u() * at.u() * at.field(1));
            let used = Coefficient::from_fn(|at| 0.9 - at.field(0) * at.field(0) * at.u());
            let activator = Field::new("u")
                .diffusivity(0.01)
                .source(made)
                .initial("1 + 0.05*cos(pi*x)");
            problem
                .field(activator)
                .field(Field::new("v").diffusivity(1.0).source(used).initial(0.9))
        }
        _ => return Err(format!("{model} has no version with closures").into()),
    })
}

fn answer(request: Request) -> Result<serde_json::Value, Box<dyn Error>> {
    let problem = ProblemFile::built_in(&request.model)
        .or_else(|_| ProblemFile::parse(&request.model))?
        .problem
        .outputs(1);
    let problem = if request.closures {
        with_closures(&request.model, problem)?
    } else {
        problem
    };
    let mut options = Options::default();
    options.degree = request.degree;
    options.scheme = request.scheme.map(|name| name.parse()).transpose()?;
    options.mesh = request.mesh.map(|name| name.parse()).transpose()?;
    options.integrator = request.integrator.map(|name| name.parse()).transpose()?;
    (options.cells, options.rtol, options.accuracy) =
        (request.cells, request.rtol, request.accuracy);

    let (started, mut best) = (Instant::now(), Duration::MAX);
    loop {
        let lap = Instant::now();
        let outcome = solve(&problem, &options);
        best = best.min(lap.elapsed());
        if outcome.is_err() || started.elapsed().as_secs_f64() > request.seconds {
            let Ok(solution) = outcome else {
                return Ok(json!(null));
            };
            let (end, u) = (solution.last(), &solution.last().fields()[0]);
            let values = json!({
                "left": end.left(),
                "right": end.right(),
                "centre": u.left(),
                "mass": u.mass(),
                "interface": end.interface("s"),
                "molten": end.report("molten"),
                "behind": u.value(0.746),
                "middle": u.value(0.75),
                "ahead": u.value(0.754),
            });
            return Ok(json!({
                "seconds": best.as_secs_f64(),
                "values": values,
                "method": solution.method,
                "stats": solution.stats,
            }));
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    if !std::env::args().any(|argument| argument == "--serve") {
        println!("this program is driven by benches/peers/run");
        return Ok(());
    }
    for line in std::io::stdin().lines() {
        println!("{}", answer(serde_json::from_str(&line?)?)?);
    }
    Ok(())
}
