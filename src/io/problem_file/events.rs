//! The tables of `events`.

use super::Reader;
use crate::io::document::Value;
use crate::problem::{InputError, Trigger, refuse};

impl Reader<'_> {
    pub(super) fn trigger(&self, value: &Value) -> Result<Trigger, InputError> {
        let table = value.table(&["when", "at", "every", "set", "once"])?;
        let mut trigger = match ["when", "at", "every"].map(|key| table.get(key)) {
            [Some(test), None, None] => Trigger::when(test.text()?),
            [None, Some(times), None] => {
                Trigger::at(times.one_or_more(|own| self.time_or_date(own))?)
            }
            [None, None, Some(period)] => Trigger::every(period.coefficient()?),
            _ => refuse!(&value.key, "give just one of `when`, `at` and `every`"),
        };
        for (name, value) in table.named("set")? {
            trigger = trigger.set(&name, value.coefficient()?);
        }
        Ok(match table.read("once", Value::flag)? {
            Some(true) => trigger.once(),
            _ => trigger,
        })
    }
}
