//! Builds a system, and tries its first state.

use super::{
    Agenda, COST_PER_OPERATION, Linearisation, Offered, Source, System, algebraic, vanishing,
};
use crate::ode::{Algebraic, Fault};
use crate::options::{Integrator, Stepping};
use crate::problem::{End, InputError, Model, Problem, Timetable};
use crate::scheme::{Plan, Reading};

pub(crate) fn at_start(fault: Fault) -> InputError {
    let remedy = match fault {
        Fault::InPlane { .. } => "check the formulas there, and draw a side along any jump in them",
        _ => "check the data and the end conditions, or try more cells or another scheme",
    };
    InputError::new("fields", format!("at the start, {fault}; {remedy}"))
}

impl System {
    /// A quasi-steady field has no data by which to fit the first mesh, and on too few cells its
    /// equations may have no root. So the input is blamed only if finer meshes fail as well.
    pub(crate) fn new(model: &Model, plan: &Plan) -> Result<Self, InputError> {
        const FINER: [usize; 3] = [8, 64, 512];
        let may_refine =
            plan.tolerance.is_some() && model.has_steady_field() && model.region.is_none();
        Self::on_first_mesh(model, plan).or_else(|error| {
            let mut plans = FINER.into_iter().filter(|_| may_refine).map(|parts| {
                let mut finer = plan.clone();
                finer.first_parts = parts;
                finer
            });
            (plans.find_map(|plan| Self::on_first_mesh(model, &plan).ok())).ok_or(error)
        })
    }

    fn on_first_mesh(model: &Model, plan: &Plan) -> Result<Self, InputError> {
        let (start, mut reading) = (plan.start(model), Reading::default());
        let Stepping { dt, max_dt, .. } = plan.method.stepping;
        let timetable = Timetable::new(model, dt.or(max_dt).is_none());
        let model = &*model.wetted(
            plan.sliver_share(),
            plan.hindsight.horizon(start, model.outputs[1]),
        )?;
        let (zones, (mut scheme, layout)) = (plan.layout(model)?, (plan.build)(model, plan)?);
        scheme
            .read(start, &layout.initial, &mut reading)
            .map_err(at_start)?;
        let has_kinked_algebra = scheme.has_kinked_algebra();
        let mut system = Self {
            linearisation: Linearisation::new(&mut *scheme, start, &layout).map_err(at_start)?,
            algebraic: algebraic(&layout, has_kinked_algebra),
            kept_jacobian: None,
            settled_at: None,
            uncharged: 0.0,
            algebraic_tolerance: 0.0,
            lacks_linearisation: false,
            reads_algebraic: model.has_steady_field() || layout.elements.is_some(),
            has_kinked_algebra,
            holds_lagging: plan.method.stepping.integrator == Integrator::Radau,
            scheme,
            zones,
            layout,
            formula_cost: COST_PER_OPERATION * model.operations() / model.fields.len() as f64,
            span: model.span,
            timetable,
            reading,
            read_at: (None, Vec::new()),
            fitness: None,
            source: None,
            probes: Vec::new(),
            offered: None,
            first_sizes: Vec::new(),
            closed: None,
        };
        let state = system.state().to_vec();
        let outcome = system.complete(start, &state, true);
        if model.extension().is_some()
            && model.has_steady_field()
            && (outcome.is_err() || !system.is_pinned(start))
        {
            return Err(unpinned(model, outcome.err()));
        }
        outcome.map_err(at_start)?;
        let reading = system.read(start, &state).map_err(at_start)?;
        system.first_sizes = vanishing(model)
            .map(|what| (what, reading.size_of(what)))
            .collect();
        Ok(system)
    }

    /// One that its user drives. The `model` is the `problem`'s.
    pub(crate) fn embedded(
        problem: &Problem,
        model: &Model,
        plan: Plan,
        made_for_accuracy: bool,
    ) -> Result<Self, InputError> {
        let mut system = Self::with_events(model, &plan)?;
        system.source = Some(Source::new(problem.clone(), model, plan, made_for_accuracy));
        Ok(system)
    }

    pub(super) fn with_events(model: &Model, plan: &Plan) -> Result<Self, InputError> {
        let offered = || Offered::new(Agenda::new(model, plan.method.stepping.rtol));
        Ok(Self {
            offered: (!model.events.is_empty()).then(offered),
            ..Self::new(model, plan)?
        })
    }

    /// Whether the algebraic components return from a shift. The noise of differences can hide a
    /// singular Jacobian.
    fn is_pinned(&mut self, t: f64) -> bool {
        /// As a share of their sizes, it is far above rounding and still linear. They must come
        /// back to within the second share of it.
        const SHIFT: f64 = 1e-3;
        const RETURN: f64 = 0.1;
        let Some(Algebraic { whole, .. }) = &self.algebraic else {
            return true;
        };
        let (count, scales) = (self.layout.differential(), &self.layout.scales);
        let shift = |index: usize| SHIFT * scales[index].max(whole[index].abs());
        let shifted: Vec<f64> = (0..whole.len())
            .map(|index| whole[index] + shift(index))
            .collect();
        let mut again = Algebraic::new(&shifted, count, self.has_kinked_algebra);

        let outcome = again.solve(
            (t, &whole[..count]),
            0.0,
            &mut self.linearisation.of(&mut *self.scheme, t),
        );
        outcome.is_ok()
            && (count..whole.len())
                .all(|index| (again.whole[index] - whole[index]).abs() < RETURN * shift(index))
    }
}

/// Blames the quasi-steady field that is least likely to be held.
fn unpinned(model: &Model, fault: Option<Fault>) -> InputError {
    let steady = model.fields[..model.stated_fields]
        .iter()
        .filter(|field| field.is_steady());
    let loosest =
        steady.min_by_key(|field| field.ends.iter().any(|end| matches!(end, End::Value(_))));
    let finding = fault.map_or_else(
        || "nothing pins down this quasi-steady field".into(),
        |fault| format!("at the start, {fault}"),
    );
    InputError::new(
        loosest.map_or_else(|| "fields".into(), |field| format!("fields.{}", field.name)),
        format!(
            "{finding}. Give it a value at an end, or a source or an inflow that depends on it; \
             or if it has those, a nearer guess as `initial`"
        ),
    )
}
