//! What is asked of a model, or changed in it, after it has been compiled.

use super::{Function, InputError, Model, Occasion, Problem, refuse};
use crate::formula::Variable;

impl Problem {
    /// The `model` of this problem, with a `formula` as its only report.
    pub(crate) fn query(&self, model: &Model, formula: &str) -> Result<Model, InputError> {
        // It may not be a name that the problem has.
        const NAME: &str = "value_that_was_asked_for";
        let asking = Self {
            reports: [&self.reports[..], &[(NAME.into(), formula.into())]].concat(),
            stop: None,
            events: Vec::new(),
            ..self.clone()
        };
        let named = |error: InputError| InputError::new("formula", error.message);
        let Model {
            scalars,
            variables,
            mut reports,
            fields,
            ..
        } = asking.resolve().map_err(named)?;
        let mut pairs = fields.iter().zip(&model.fields);
        if let Some((field, _)) =
            pairs.find(|(own, known)| own.curvature.is_some() && own.curvature != known.curvature)
        {
            let name = &field.name;
            refuse!(
                "formula",
                "`{name}_xx` and `{name}_xxx` are known only if the problem uses one; add a report that does"
            );
        }
        let mut query = Model {
            scalars,
            variables,
            reports: Vec::from_iter(reports.pop()),
            stop: None,
            events: Vec::new(),
            ..model.clone()
        };
        if query.region.is_some() && query.front.is_some() && !query.reads_only_totals() {
            refuse!(
                "formula",
                "this sharp front is read only for `area`, `left`, `right` and the mass, unless a report uses more; add one that does"
            );
        }
        query.ask_inactive_fractions();
        Ok(query)
    }
}

impl Model {
    fn follows<'a>(
        &self,
        functions: impl IntoIterator<Item = &'a Function>,
        parameter: usize,
    ) -> bool {
        let followers = self.parameters.followers(parameter);
        (functions.into_iter()).any(|function| {
            followers
                .iter()
                .any(|&index| function.uses(Variable::Parameter(index)))
        })
    }

    /// Whether a parameter has a part in the data, the domain or the times.
    pub fn shapes_start(&self, parameter: usize) -> bool {
        let data = self.fields.iter().map(|field| &field.initial);
        self.follows(self.settings.iter().chain(data), parameter)
    }

    /// A warning, if a change of a parameter after the start could only be meant for the start.
    pub fn too_late(&self, parameter: usize) -> Option<String> {
        let of_events = self.events.iter().flat_map(Occasion::formulas);
        let later = self
            .driving_formulas()
            .into_iter()
            .chain(&self.stop)
            .chain(of_events);
        let later = Vec::from_iter(later.map(|formula| Function::Formula(formula.clone())));
        let reports = self.reports.iter().map(|(_, report)| report);
        let acts_later = self.follows(self.functions().chain(&later).chain(reports), parameter);
        let is_futile = self.follows(&self.settings, parameter)
            || (!acts_later && self.shapes_start(parameter));
        is_futile.then(|| {
            format!(
                "`{}` was changed after the start, so it has no effect on the initial data, the \
                 starting domain or the times; set it before the first step",
                self.parameters.names[parameter]
            )
        })
    }
}
