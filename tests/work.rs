//! Counts of evaluations and factorisations, so that a slowdown shows without a clock.

use driftmesh::*;

use crate::support::PLANE_MODELS;

/// Rounding differs between machines, and changes a few decisions of a run.
const MARGIN: f64 = 0.1;
/// It also breaks the ties of a symmetric outline, and so changes its whole mesh.
const MARGIN_IN_PLANE: f64 = 0.6;

/// For each built-in model as its file states it, over all the runs of the solve: the runs, the
/// right-hand sides, the Jacobians and the factorisations. Lower counts should be recorded too.
#[rustfmt::skip]
const RECORDED: [(&str, [usize; 4]); 52] = [
    ("ablation", [2, 1037, 57, 89]),
    ("biofilm", [2, 494, 34, 49]),
    ("cahn-hilliard", [2, 611, 34, 41]),
    ("chemotaxis", [2, 211, 11, 15]),
    ("concentration-dependent-growth", [2, 1890, 96, 118]),
    ("crank-gupta", [3, 786, 25, 42]),
    ("crank-gupta-modified", [2, 146, 9, 9]),
    ("crank-gupta-radial", [3, 670, 20, 38]),
    ("delta", [2, 867, 50, 53]),
    ("diffusion-couple", [2, 2060, 98, 121]),
    ("disc", [1, 111, 0, 0]),
    ("dissolving-bubble", [2, 1566, 109, 204]),
    ("droplet", [2, 2867, 151, 192]),
    ("drying-film", [2, 699, 40, 54]),
    ("ellipse", [1, 465, 0, 0]),
    ("epithelial-sheet", [2, 1265, 75, 85]),
    ("evaporating-drop", [2, 431, 23, 30]),
    ("exponential-growth", [2, 430, 14, 19]),
    ("fisher-stefan", [2, 781, 47, 56]),
    ("flame-front", [2, 1864, 78, 92]),
    ("freezing-pond", [2, 2525, 141, 177]),
    ("glacier", [2, 1503, 83, 102]),
    ("greenspan", [3, 2630, 143, 155]),
    ("grooving", [2, 458, 44, 69]),
    ("growing-spots", [2, 1504, 81, 98]),
    ("hele-shaw-drop", [2, 441, 23, 31]),
    ("infiltration", [2, 14354, 866, 994]),
    ("invading-population", [3, 1470, 85, 91]),
    ("invasion-wave", [3, 2881, 149, 211]),
    ("logistic-growth", [2, 387, 22, 30]),
    ("melting-block", [2, 1691, 83, 113]),
    ("oblong-spheroid", [2, 590, 35, 42]),
    ("packed-bed", [2, 868, 73, 78]),
    ("permafrost", [4, 7500, 314, 354]),
    ("phase-change-wall", [2, 4523, 370, 434]),
    ("piston", [3, 4624, 168, 220]),
    ("porous-fisher", [2, 346, 16, 18]),
    ("porous-medium", [2, 235, 12, 14]),
    ("porous-medium-cosine", [2, 303, 14, 18]),
    ("porous-medium-radial", [2, 230, 12, 14]),
    ("radiotherapy", [2, 5160, 725, 745]),
    ("richards", [3, 508, 22, 34]),
    ("schnakenberg", [2, 3514, 166, 207]),
    ("spreading-drop", [2, 365, 23, 28]),
    ("stefan", [2, 649, 55, 67]),
    ("thermostat", [2, 1891, 171, 262]),
    ("tumour-spheroid", [2, 1412, 86, 100]),
    ("tumour-steady", [2, 746, 38, 54]),
    ("tumour-wave", [3, 8705, 358, 380]),
    ("two-phase-freezing", [2, 1788, 97, 123]),
    ("waiting-time", [5, 1811, 49, 182]),
    ("waterflood", [2, 537, 38, 47]),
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
            let margin = if PLANE_MODELS[2..].contains(&name) {
                MARGIN_IN_PLANE
            } else {
                MARGIN
            };
            let is_near = |k: usize| {
                counts[k].abs_diff(recorded[k]) as f64
                    <= f64::from(k > 0) + margin * recorded[k] as f64
            };
            model == name && (0..4).all(is_near)
        };
        if !RECORDED.iter().any(is_as_recorded) {
            changed.push(format!("    ({name:?}, {counts:?}),\n"));
        }
    }
    assert!(changed.is_empty(), "the work is now\n{}", changed.concat());
}
