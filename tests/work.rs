//! Counts of evaluations and factorisations, so that a slowdown shows without a clock.

use driftmesh::*;

/// Rounding differs between machines, and changes a few decisions of a run.
const MARGIN: f64 = 0.1;

/// For each built-in model as its file states it, over all the runs of the solve: the runs, the
/// right-hand sides, the Jacobians and the factorisations. Lower counts should be recorded too.
#[rustfmt::skip]
const RECORDED: [(&str, [usize; 4]); 47] = [
    ("ablation", [2, 1039, 53, 87]),
    ("biofilm", [2, 512, 34, 49]),
    ("cahn-hilliard", [2, 595, 34, 42]),
    ("chemotaxis", [2, 211, 11, 15]),
    ("concentration-dependent-growth", [2, 1934, 96, 120]),
    ("crank-gupta", [3, 443, 20, 70]),
    ("crank-gupta-modified", [2, 55, 6, 19]),
    ("crank-gupta-radial", [3, 367, 18, 67]),
    ("delta", [2, 877, 49, 53]),
    ("diffusion-couple", [2, 2029, 99, 120]),
    ("disc", [1, 111, 0, 0]),
    ("dissolving-bubble", [2, 1580, 110, 207]),
    ("droplet", [2, 2919, 152, 194]),
    ("drying-film", [2, 700, 40, 53]),
    ("ellipse", [1, 465, 0, 0]),
    ("epithelial-sheet", [2, 1374, 84, 93]),
    ("evaporating-drop", [2, 371, 22, 29]),
    ("exponential-growth", [2, 415, 14, 18]),
    ("fisher-stefan", [2, 782, 48, 56]),
    ("flame-front", [2, 1864, 78, 92]),
    ("freezing-pond", [2, 2396, 138, 169]),
    ("glacier", [2, 1529, 88, 107]),
    ("greenspan", [3, 2601, 154, 165]),
    ("grooving", [2, 473, 45, 69]),
    ("infiltration", [3, 21838, 1317, 1529]),
    ("invasion-wave", [3, 2689, 141, 205]),
    ("logistic-growth", [2, 392, 23, 28]),
    ("packed-bed", [2, 868, 73, 78]),
    ("permafrost", [3, 4587, 188, 218]),
    ("phase-change-wall", [2, 4605, 366, 436]),
    ("piston", [2, 2494, 98, 137]),
    ("porous-fisher", [3, 353, 16, 52]),
    ("porous-medium", [3, 222, 13, 43]),
    ("porous-medium-cosine", [2, 153, 9, 30]),
    ("porous-medium-radial", [3, 216, 12, 43]),
    ("radiotherapy", [2, 5160, 725, 745]),
    ("richards", [3, 247, 14, 47]),
    ("schnakenberg", [2, 3370, 175, 216]),
    ("spreading-drop", [2, 365, 23, 28]),
    ("stefan", [2, 649, 55, 67]),
    ("thermostat", [2, 1894, 168, 263]),
    ("tumour-spheroid", [2, 1402, 87, 101]),
    ("tumour-steady", [2, 740, 37, 53]),
    ("tumour-wave", [2, 4854, 221, 233]),
    ("two-phase-freezing", [2, 1792, 100, 126]),
    ("waiting-time", [5, 1811, 49, 182]),
    ("waterflood", [2, 532, 36, 47]),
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
