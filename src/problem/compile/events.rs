//! Resolves the names in the user's events.

use super::Compiler;
use crate::formula::{Formula, Variable, unknown_name};
use crate::problem::coefficient::Syntax;
use crate::problem::symbols::{require_name, usage};
use crate::problem::trigger::Stated;
use crate::problem::{Equation, Function, InputError, Occasion, Timing, Trigger, refuse};

impl Compiler<'_> {
    /// Given the `fields` and the `variables` that they may set.
    pub(super) fn events(
        &self,
        fields: &[Equation],
        variables: &[(String, Function)],
        span: [f64; 2],
    ) -> Result<Vec<Occasion>, InputError> {
        let event = |(name, trigger): &(String, Trigger)| {
            require_name(&format!("events.{name}"), name)?;
            let resumption = self.problem.resumption.as_ref();
            let mut event = Occasion {
                name: name.clone(),
                timing: self.timing(name, &trigger.timing, variables, span)?,
                once: trigger.once,
                variables: Vec::new(),
                fields: Vec::new(),
                memory: resumption.map_or_else(Default::default, |own| own.memory_of(name)),
            };
            self.add_sets(&mut event, trigger, fields, variables)?;
            Ok(event)
        };
        self.problem.events.iter().map(event).collect()
    }

    fn timing(
        &self,
        name: &str,
        stated: &Stated,
        variables: &[(String, Function)],
        [start, end]: [f64; 2],
    ) -> Result<Timing, InputError> {
        /// Each takes at least a step, and a row of the summary.
        const MOST_TIMES: f64 = 1e6;
        let key = |own: &str| format!("events.{name}.{own}");
        Ok(match stated {
            Stated::When(text) => {
                let test = self.test(&key("when"), text)?;
                if test
                    .equalities()
                    .iter()
                    .any(|level| drifts(level, variables))
                {
                    refuse!(
                        key("when"),
                        "`==` would hold only for an instant; say from which side it is reached, \
                         with `>` or `<`"
                    );
                }
                Timing::When(test)
            }
            Stated::At(times) => {
                let times = times.iter().map(|time| self.constant(&key("at"), time));
                let mut times = times.collect::<Result<Vec<_>, _>>()?;
                times.sort_by(f64::total_cmp);
                Timing::At(times)
            }
            Stated::Every(period) => {
                let period = self.constant(&key("every"), period)?;
                if period * MOST_TIMES < end - start {
                    refuse!(
                        key("every"),
                        "the period is {period}, but it must be at least a millionth of the run; \
                         type what is that frequent as a rate"
                    );
                }
                let origin = self.constant("time.start", &self.problem.start)?;
                Timing::Every { origin, period }
            }
        })
    }

    fn add_sets(
        &self,
        event: &mut Occasion,
        trigger: &Trigger,
        fields: &[Equation],
        variables: &[(String, Function)],
    ) -> Result<(), InputError> {
        let variables = || variables.iter().map(|(name, _)| name.as_str());
        let names = || fields.iter().map(|field| field.name.as_str());
        for (name, value) in &trigger.sets {
            let key = event.key(&format!("set.{name}"));
            if let Some(index) = variables().position(|known| known == name) {
                let value = self.symbols.formula(&key, value, usage::REPORT)?;
                event.variables.push((index, value));
            } else if let Some(index) = names().position(|known| known == name) {
                if fields[index].is_steady() {
                    refuse!(
                        key,
                        "a quasi-steady field follows from the rest; set a variable that it uses"
                    );
                }
                let form = (Syntax::Expression, usage::ANYTHING);
                let value = self.symbols.compile(&key, value, form, index)?;
                event.fields.push((index, value));
            } else if self.parameters.index(name).is_some() {
                refuse!(
                    key,
                    "`{name}` is a parameter, which stays as it is; state it as [variables.{name}], \
                     with an `initial` value"
                );
            } else {
                let known = variables().chain(names());
                refuse!(key, "{}", unknown_name("variable or field", name, known));
            }
        }
        Ok(())
    }
}

/// Whether a formula changes between events.
fn drifts(formula: &Formula, variables: &[(String, Function)]) -> bool {
    formula.changes_gradually(&|used| match used {
        Variable::Parameter(_) => false,
        Variable::Scalar(index) => variables.get(index).is_none_or(|(_, rate)| !rate.is_zero()),
        _ => true,
    })
}
