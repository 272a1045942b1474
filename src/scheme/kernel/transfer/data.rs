//! Puts functions onto cells, with their masses exact however coarse the cells are.

use crate::formula::{Points, Variable, Window};
use crate::numerics::legendre::gauss_legendre;
use crate::numerics::pieces::smooth_pieces;
use crate::numerics::quadrature::Rule;
use crate::problem::{Axis, Equation, Function, Model, Survey};
use crate::scheme::kernel::mesh::{Table, Zone};
use crate::scheme::kernel::setting::Setting;
use crate::solution::Snapshot;

/// The fields to be put onto a mesh.
#[derive(Clone)]
pub struct Data {
    /// What they were on another mesh, unless they are the initial data.
    earlier: Option<Snapshot>,
    /// The fields that an event sets, with their new values on that.
    pub set: Vec<(usize, Function)>,
    /// The edges of a mesh whose detail should not be lost, though coarse cells might hide it.
    pub guide: Vec<f64>,
    /// For each field, the edges of pieces on which it is smooth.
    pieces: Vec<Vec<f64>>,
    /// Where any of them jumps or bends.
    pub breaks: Vec<f64>,
    /// For each region that is a sliver, each field's values at its two ends.
    pub slivers: Vec<Option<Vec<[f64; 2]>>>,
    /// What a change of zones makes of them.
    pub ramps: Vec<Ramp>,
    pub shifts: Vec<Shift>,
    pub patches: Vec<Patch>,
    rule: Rule,
}

/// A field in a zone of no width that has just opened, by its values at the two ends.
#[derive(Clone)]
pub struct Ramp {
    pub field: usize,
    pub left: f64,
    pub values: [f64; 2],
}

/// A span on which a field is replaced by the line between two values.
#[derive(Clone)]
pub struct Patch {
    pub field: usize,
    pub span: [f64; 2],
    pub values: [f64; 2],
}

/// What is added to a field on a span, as its values come to stand for mush or cease to.
#[derive(Clone)]
pub struct Shift {
    pub field: usize,
    pub span: [f64; 2],
    pub by: f64,
}

/// Where a `function` that a field is given switches between some `ends`, and the edges of pieces on
/// which it is smooth. It is known `at` one time, and `evaluate` gives its values.
fn survey(
    function: &Function,
    ends @ [left, right]: [f64; 2],
    at: &Points,
    evaluate: impl FnMut(&[f64], &mut [f64]),
) -> (Vec<f64>, Vec<f64>) {
    /// A closure can only be sampled, at about a thousand points.
    const CLOSURE_PIECES: usize = 64;
    /// The survey need only show each feature to the sampling that follows.
    const SEEN: f64 = 1e-3;
    const MOST_SPANS: usize = 2000;
    let window = Window::new(ends, [at.t; 2], at);
    let mut survey = Survey::new(Axis::X, [function]);
    let mut breaks = survey.breakpoints(&window);
    breaks.retain(|&x| left < x && x < right);
    let mut edges = match function {
        Function::Table { cubic, .. } => return (Vec::new(), cubic.x.clone()),
        Function::Computed(curve) => return (curve.jumps.clone(), curve.pieces.clone()),
        _ if function.is_opaque() => crate::numerics::evenly_spaced(ends, CLOSURE_PIECES),
        _ => [&[left], &breaks[..], &[right]].concat(),
    };
    edges = survey.partition(&edges, &window, SEEN, MOST_SPANS);
    (breaks, smooth_pieces(&edges, evaluate))
}

fn survey_initial(model: &Model, field: usize) -> (Vec<f64>, Vec<f64>) {
    let (initial, at) = (
        &model.fields[field].initial,
        model.points(model.span[0], &[], &[]),
    );
    survey(initial, model.home(field), &at, |x, out| {
        model.initial(field, x, out)
    })
}

impl Data {
    pub fn initial(setting: &Setting) -> Self {
        let (breaks, pieces): (Vec<_>, Vec<_>) = (0..setting.model.fields.len())
            .map(|field| survey_initial(&setting.model, field))
            .unzip();
        let computed = |field: &Equation| match &field.initial {
            Function::Computed(curve) => curve.pieces.clone(),
            _ => Vec::new(),
        };
        let mut guide = Vec::from_iter(setting.model.fields.iter().flat_map(computed));
        guide.sort_by(f64::total_cmp);
        guide.dedup();
        Self {
            guide,
            breaks: breaks.concat(),
            ..Self::new(setting, None, pieces)
        }
    }

    pub fn from_snapshot(setting: &Setting, snapshot: Snapshot) -> Self {
        let pieces = vec![snapshot.nodes.clone(); snapshot.fields.len()];
        Self::new(setting, Some(snapshot), pieces)
    }

    /// With that snapshot's jumps and detail.
    pub fn closely_from(setting: &Setting, snapshot: Snapshot) -> Self {
        let jumps = snapshot.fields.iter().flat_map(|field| field.curve.jumps());
        Self {
            breaks: jumps.collect(),
            guide: snapshot.nodes.clone(),
            ..Self::from_snapshot(setting, snapshot)
        }
    }

    /// Once some fields have been `set` to values that follow from a snapshot.
    pub fn after_event(setting: &Setting, before: Snapshot, set: &[(usize, Function)]) -> Self {
        let mut data = Self {
            set: set.into(),
            ..Self::closely_from(setting, before.clone())
        };
        let (model, at) = (&setting.model, before.points(&setting.model));
        for (field, value) in set.iter().filter(|(_, value)| value.uses(Variable::X)) {
            let ends = before.fields[*field].curve.ends();
            if ends[0] < ends[1] {
                let evaluate = |x: &[f64], out: &mut [f64]| data.evaluate(model, *field, x, out);
                let (breaks, pieces) = survey(value, ends, &at, evaluate);
                data.breaks.extend(breaks);
                data.pieces[*field].extend(pieces);
                data.pieces[*field].sort_by(f64::total_cmp);
            }
        }
        data
    }

    /// Where one field's initial data jump or bend.
    pub fn breaks_of(model: &Model, field: usize) -> Vec<f64> {
        survey_initial(model, field).0
    }

    /// Puts them onto every cell of a zone.
    pub fn fill(&self, setting: &Setting, zone: &mut Zone) {
        (0..zone.cells.len()).for_each(|cell| self.project(setting, zone, cell));
        self.fill_amounts(setting, zone);
    }

    fn new(setting: &Setting, earlier: Option<Snapshot>, pieces: Vec<Vec<f64>>) -> Self {
        // It integrates a cell's polynomial times one of the same degree, or of degree 16.
        let rule = gauss_legendre((setting.basis.len() + 2).max(setting.basis.len() / 2 + 10));
        Self {
            earlier,
            set: Vec::new(),
            guide: Vec::new(),
            pieces,
            breaks: Vec::new(),
            slivers: vec![None; setting.model.boundaries.len() - 1],
            ramps: Vec::new(),
            shifts: Vec::new(),
            patches: Vec::new(),
            rule,
        }
    }

    /// That of a field on another mesh, if it lived anywhere.
    pub fn earlier_value(&self, field: usize, x: f64) -> Option<f64> {
        let curve = self.earlier.as_ref()?.as_computed(field);
        (!curve.is_empty()).then(|| curve.value(x))
    }

    pub fn evaluate(&self, model: &Model, field: usize, x: &[f64], out: &mut [f64]) {
        match (
            &self.earlier,
            self.set.iter().find(|(own, _)| *own == field),
        ) {
            (Some(before), Some((_, value))) => {
                let regions = model.fields[field].regions();
                out.copy_from_slice(&before.evaluate(model, value, regions, x));
            }
            (Some(snapshot), None) => {
                let curve = snapshot.as_computed(field);
                out.iter_mut()
                    .zip(x)
                    .for_each(|(u, &x)| *u = curve.value(x));
            }
            (None, _) => model.initial(field, x, out),
        }
        for &Patch {
            span: [left, right],
            values: [from, to],
            ..
        } in self
            .patches
            .iter()
            .filter(|patch| patch.field == field && patch.span[0] < patch.span[1])
        {
            let within = out
                .iter_mut()
                .zip(x)
                .filter(|(_, x)| (left..right).contains(x));
            within.for_each(|(u, x)| *u = from + (to - from) * (x - left) / (right - left));
        }
        for Shift { span, by, .. } in self.shifts.iter().filter(|shift| shift.field == field) {
            let within = out
                .iter_mut()
                .zip(x)
                .filter(|(_, x)| (span[0]..span[1]).contains(x));
            within.for_each(|(u, _)| *u += by);
        }
    }

    /// A field's values at the ends of a zone, if it is no more than the line between them.
    fn line_in(&self, zone: &Zone, field: usize) -> Option<[f64; 2]> {
        let is_own = |ramp: &&Ramp| ramp.field == field && ramp.left == zone.grid.edges[0];
        let ramp = self.ramps.iter().rfind(is_own).map(|ramp| ramp.values);
        ramp.or_else(|| Some(self.slivers[zone.branch.region].as_ref()?[field]))
    }

    /// The obstacle on which a row has come to rest. What overshot that is put back on it, unless it is
    /// the wedge of a margin, which is still to melt.
    fn support<'a>(&self, zone: &'a Zone, row: usize) -> Option<&'a Function> {
        let equation = zone.equation(row);
        let has_landed = equation.rests && !equation.nature.melts_away && self.earlier.is_some();
        equation.minimum.as_ref().filter(|_| has_landed)
    }

    /// The parts of a cell on which a field is smooth, as shares of its width.
    fn parts(&self, field: usize, left: f64, width: f64) -> impl Iterator<Item = [f64; 2]> {
        let pieces = &self.pieces[field];
        let inside = &pieces[pieces.partition_point(|&edge| edge <= left)..];
        let cuts = inside
            .iter()
            .map(move |edge| (edge - left) / width)
            .take_while(|&share| share < 1.0);
        cuts.chain([1.0])
            .scan(0.0, |from, to| Some([std::mem::replace(from, to), to]))
    }

    /// Gives each cell of a zone the ∫S dV of the data, for the fields that have a storage S.
    pub fn fill_amounts(&self, setting: &Setting, zone: &mut Zone) {
        let cells: Vec<_> = (0..zone.cells.len()).map(|cell| cell..cell + 1).collect();
        zone.fill_amounts(setting, &cells, |zone, row, cell| {
            let storage = zone
                .equation(row)
                .storage()
                .filter(|_| self.line_in(zone, zone.branch.fields[row]).is_none())
                .filter(|_| self.support(zone, row).is_none())?;
            let (left, width) = (zone.grid.edges[cell], zone.grid.widths[cell]);
            let rule = |[from, to]: [f64; 2]| {
                self.rule.iter().map(move |(s, weight)| {
                    (
                        left + width * (from + (to - from) * s),
                        weight * (to - from) * width,
                    )
                })
            };
            let (x, weights): (Vec<f64>, Vec<f64>) = self
                .parts(zone.branch.fields[row], left, width)
                .flat_map(rule)
                .unzip();
            let mut table = Table::new(&zone.branch, x.len());
            for (&field, values) in zone
                .branch
                .fields
                .iter()
                .zip(table.values.chunks_exact_mut(x.len()))
            {
                self.evaluate(&setting.model, field, &x, values);
            }
            let amounts = storage.values(&table.sample(setting, &zone.branch, &x).at);
            Some(
                x.iter()
                    .zip(weights)
                    .zip(amounts)
                    .map(|((&x, weight), amount)| weight * setting.model.geometry.area(x) * amount)
                    .sum(),
            )
        });
    }

    /// Sets the values in one cell to ∫ℓ_j·u dV over V_j.
    pub fn project(&self, setting: &Setting, zone: &mut Zone, cell: usize) {
        let (basis, model, count) = (&*setting.basis, &setting.model, setting.basis.len());
        let (left, width, own) = (
            zone.grid.edges[cell],
            zone.grid.widths[cell],
            zone.cells[cell],
        );
        let (mut x, mut u, mut cardinals) = (
            vec![0.0; self.rule.len()],
            vec![0.0; self.rule.len()],
            vec![0.0; count],
        );
        for row in 0..zone.slots.len() {
            let (field, first) = (
                zone.branch.fields[row],
                zone.points_of(row).start + cell * count,
            );
            if let Some(minimum) = self.support(zone, row) {
                let at = model.points(setting.t, &zone.grid.x[cell * count..][..count], &[]);
                let values = minimum.values(&at);
                zone.at_points.values[first..first + count].copy_from_slice(&values);
                continue;
            }
            let line = self.line_in(zone, field);
            let (geometry, values) = (
                model.fields[field].geometry,
                &mut zone.at_points.values[first..first + count],
            );
            if let Some([from, to]) = line {
                values
                    .iter_mut()
                    .zip(basis.points())
                    .for_each(|(u, s)| *u = from + (to - from) * (own.start + own.share * s));
                continue;
            }
            values.fill(0.0);
            for [from, to] in self.parts(field, left, width) {
                let share = |s: f64| from + (to - from) * s;
                x.iter_mut()
                    .zip(&self.rule)
                    .for_each(|(x, &(s, _))| *x = left + width * share(s));
                self.evaluate(model, field, &x, &mut u);
                for ((&(s, weight), &x), u) in self.rule.iter().zip(&x).zip(&u) {
                    basis.lagrange.cardinals(share(s), &mut cardinals);
                    let mass = weight * (to - from) * width * geometry.area(x) * u;
                    values
                        .iter_mut()
                        .zip(&cardinals)
                        .for_each(|(total, cardinal)| *total += mass * cardinal);
                }
            }
            let per_volumes = &zone.grid.metric(geometry).per_volumes[cell * count..];
            values
                .iter_mut()
                .zip(per_volumes)
                .for_each(|(mass, per_volume)| *mass *= per_volume);
        }
    }
}
