//! Counts of evaluations and factorisations, so that a slowdown shows without a clock.

use driftmesh::*;

/// Rounding differs between machines, and changes a few decisions of a run.
const MARGIN: f64 = 0.1;

/// For each built-in model as its file states it, over all the runs of the solve: the runs, the
/// right-hand sides, the Jacobians and the factorisations. Lower counts should be recorded too.
#[rustfmt::skip]
const RECORDED: [(&str, [usize; 4]); 36] = [
    ("ablation", [2, 1455, 62, 103]),
    ("biofilm", [2, 585, 36, 51]),
    ("chemotaxis", [2, 227, 10, 16]),
    ("concentration-dependent-growth", [2, 1828, 97, 130]),
    ("crank-gupta", [3, 443, 20, 70]),
    ("crank-gupta-modified", [2, 55, 6, 19]),
    ("crank-gupta-radial", [3, 367, 18, 67]),
    ("diffusion-couple", [2, 2765, 165, 227]),
    ("disc", [1, 111, 0, 0]),
    ("dissolving-bubble", [2, 2934, 120, 308]),
    ("droplet", [2, 3409, 152, 219]),
    ("drying-film", [2, 826, 44, 63]),
    ("ellipse", [1, 465, 0, 0]),
    ("epithelial-sheet", [2, 1329, 90, 102]),
    ("exponential-growth", [2, 449, 14, 18]),
    ("fisher-stefan", [2, 910, 53, 67]),
    ("freezing-pond", [2, 3600, 160, 229]),
    ("glacier", [2, 2503, 131, 148]),
    ("greenspan", [3, 3453, 174, 192]),
    ("infiltration", [3, 21450, 1277, 1479]),
    ("logistic-growth", [2, 408, 20, 28]),
    ("permafrost", [3, 4757, 212, 277]),
    ("phase-change-wall", [2, 6203, 391, 465]),
    ("porous-fisher", [3, 353, 16, 52]),
    ("porous-medium", [3, 222, 13, 43]),
    ("porous-medium-cosine", [2, 153, 9, 30]),
    ("porous-medium-radial", [3, 216, 12, 43]),
    ("richards", [3, 247, 14, 47]),
    ("schnakenberg", [2, 3255, 170, 223]),
    ("stefan", [2, 2566, 136, 218]),
    ("tumour-spheroid", [2, 1442, 83, 97]),
    ("tumour-steady", [2, 739, 37, 54]),
    ("tumour-wave", [3, 7360, 303, 338]),
    ("two-phase-freezing", [2, 2749, 142, 212]),
    ("waiting-time", [5, 1811, 49, 182]),
    ("waterflood", [2, 581, 38, 51]),
];

#[test]
fn each_built_in_model_takes_its_recorded_work() {
    let mut changed = Vec::new();
    for name in ProblemFile::built_in_names() {
        let file = ProblemFile::built_in(name).unwrap();
        let work = solve(&file.problem, &file.options).unwrap().stats.all_runs;
        let counts = [
            work.runs,
            work.rhs_evaluations,
            work.jacobian_evaluations,
            work.factorisations,
        ];
        let is_as_recorded = |&(model, recorded): &(&str, [usize; 4])| {
            let is_near = |k: usize| {
                counts[k].abs_diff(recorded[k]) as f64 <= 1.0 + MARGIN * recorded[k] as f64
            };
            model == name && counts[0] == recorded[0] && (1..4).all(is_near)
        };
        if !RECORDED.iter().any(is_as_recorded) {
            changed.push(format!("    ({name:?}, {counts:?}),\n"));
        }
    }
    assert!(changed.is_empty(), "the work is now\n{}", changed.concat());
}
