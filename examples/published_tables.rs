//! Recomputes Tables 1 to 5 of Lee, Baines and Langdon (2015), J. Comput. Appl. Math. 288, beside
//! the printed values.

use driftmesh::{Error, Geometry, Integrator, Options, Problem, Recovery, Scheme, Snapshot, solve};

/// One column of a table: the relative errors for N = 10, 20, 40 and 80 cells.
pub struct Column {
    /// The table and the quantity.
    pub title: String,
    /// What driftmesh finds.
    pub computed: Vec<f64>,
    /// What the paper prints.
    pub printed: [f64; 4],
}

fn column(
    title: &str,
    runs: &[Snapshot],
    error: impl Fn(&Snapshot) -> f64,
    printed: [f64; 4],
) -> Column {
    Column {
        title: title.into(),
        computed: runs.iter().map(error).collect(),
        printed,
    }
}

/// The paper's protocol: forward Euler on 10·2^(level-1) cells, with the step `dt(level)`.
fn runs(
    problem: &Problem,
    recovery: Recovery,
    dt: impl Fn(i32) -> f64,
) -> Result<Vec<Snapshot>, Error> {
    let options = Options::default()
        .scheme(Scheme::Nodal)
        .recovery(recovery)
        .integrator(Integrator::Euler);
    (1..=4)
        .map(|level| {
            Ok(
                solve(problem, &options.clone().cells(5 << level).dt(dt(level)))?
                    .last()
                    .clone(),
            )
        })
        .collect()
}

/// `[x, u]` at the eleven nodes that all the meshes share.
fn shared_nodes(run: &Snapshot) -> Vec<[f64; 2]> {
    run.fields()[0]
        .points()
        .into_iter()
        .step_by(run.nodes().len() / 10)
        .collect()
}

/// The relative 2-norm of the errors in (computed, exact) pairs.
fn norm(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (error, size) = pairs.fold((0.0, 0.0), |(error, size), (u, exact)| {
        (error + (u - exact).powi(2), size + exact * exact)
    });
    (error / size).sqrt()
}

fn field_error(exact: impl Fn(f64) -> f64) -> impl Fn(&Snapshot) -> f64 {
    move |run| norm(shared_nodes(run).into_iter().map(|[x, u]| (u, exact(x))))
}

fn porous_medium(table: &str, n: f64, runs: &[Snapshot], printed: [[f64; 4]; 2]) -> [Column; 2] {
    let growth = 5f64.powf(1.0 / (n + 2.0));
    let front = growth * (2.0 * (n + 2.0) / n).sqrt();
    let exact = |x: f64| (1.0 - (x / front).powi(2)).max(0.0).powf(1.0 / n) / growth;
    [
        column(
            &format!("{table}: porous medium, n = {n}, u"),
            runs,
            field_error(exact),
            printed[0],
        ),
        column(
            &format!("{table}: porous medium, n = {n}, front"),
            runs,
            |run| (run.right() / front - 1.0).abs(),
            printed[1],
        ),
    ]
}

/// Every column of the five tables.
pub fn columns() -> Result<Vec<Column>, Error> {
    let barenblatt = |n| Problem::porous_medium(n, Geometry::Planar);
    let mut columns = Vec::new();

    let found = runs(&barenblatt(1.0), Recovery::Interpolated, |level| {
        0.4 / 4f64.powi(level)
    })?;
    columns.extend(porous_medium(
        "Table 1",
        1.0,
        &found,
        [
            [7.715e-3, 1.941e-3, 4.976e-4, 1.259e-4],
            [1.451e-3, 3.066e-4, 7.138e-5, 1.730e-5],
        ],
    ));

    for (n, printed) in [
        (
            2.0,
            [
                [3.012e-3, 5.926e-4, 1.181e-4, 2.361e-5],
                [3.072e-3, 6.057e-4, 1.208e-4, 2.414e-5],
            ],
        ),
        (
            3.0,
            [
                [2.373e-3, 4.674e-4, 9.320e-5, 1.863e-5],
                [2.622e-3, 5.169e-4, 1.031e-4, 2.060e-5],
            ],
        ),
    ] {
        let found = runs(&barenblatt(n), Recovery::Midpoint, |level| {
            0.5 / 5f64.powi(level)
        })?;
        columns.extend(porous_medium("Table 2", n, &found, printed));
    }

    // The paper's step is unstable on its reference mesh of 320 cells, so the reference here is
    // integrated by BDF.
    let richards = Problem::richards(3.0);
    let reference = shared_nodes(
        solve(
            &richards,
            &Options::default()
                .scheme(Scheme::Nodal)
                .cells(1280)
                .rtol(1e-9),
        )?
        .last(),
    );
    let against = |k: usize, run: &Snapshot| {
        norm(
            shared_nodes(run)
                .iter()
                .zip(&reference)
                .map(|(ours, fine)| (ours[k], fine[k])),
        )
    };
    let found = runs(&richards, Recovery::Midpoint, |level| {
        0.4 / 4f64.powi(level)
    })?;
    columns.push(column(
        "Table 3: Richards, u",
        &found,
        |run| against(1, run),
        [3.030e-2, 8.676e-3, 2.119e-3, 5.114e-4],
    ));
    columns.push(column(
        "Table 3: Richards, nodes",
        &found,
        |run| against(0, run),
        [1.800e-2, 4.575e-3, 1.161e-3, 2.857e-4],
    ));

    // The paper compares with the series of Dahmardah and Mayers.
    let found = runs(
        &Problem::crank_gupta(Geometry::Planar),
        Recovery::Midpoint,
        |level| 1.0 / (1600.0 * 4f64.powi(level)),
    )?;
    let surface = |run: &Snapshot| (run.fields()[0].left() / 0.143_177 - 1.0).abs();
    columns.push(column(
        "Table 4: Crank-Gupta, u(0)",
        &found,
        surface,
        [2.7e-3, 3.2e-3, 9.6e-4, 2.5e-4],
    ));
    columns.push(column(
        "Table 4: Crank-Gupta, front",
        &found,
        |run| (run.right() / 0.935_018 - 1.0).abs(),
        [7.9e-4, 3.9e-4, 1.1e-4, 2.7e-5],
    ));

    let found = runs(
        &Problem::modified_crank_gupta(),
        Recovery::Midpoint,
        |level| 0.02 / 4f64.powi(level),
    )?;
    let error = field_error(|x| (x - 0.9).exp() - x - 0.1);
    columns.push(column(
        "Table 5: modified Crank-Gupta, u",
        &found,
        error,
        [7.581e-3, 2.502e-3, 6.796e-4, 1.825e-4],
    ));
    Ok(columns)
}

/// Prints the tables.
pub fn main() -> Result<(), Error> {
    for Column {
        title,
        computed,
        printed,
    } in columns()?
    {
        println!("{title}\n   N   computed  order    printed");
        for (k, (error, printed)) in computed.iter().zip(printed).enumerate() {
            let order = if k == 0 {
                String::new()
            } else {
                format!("{:.2}", (computed[k - 1] / error).log2())
            };
            println!("{:>4} {error:>10.3e} {order:>6} {printed:>10.3e}", 10 << k);
        }
        println!();
    }
    Ok(())
}
