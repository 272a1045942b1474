//! The measurements in one table.

use std::collections::BTreeSet;

use super::roles::{Role, role};
use super::{Data, Request};
use crate::io::sheet::{Column, DATE_NAMES, Heading, Moments, Sheet};
use crate::io::text::Text;
use crate::problem::{InputError, Problem, TimeUnit};
use crate::study::{Measurement, Quantity};

pub(super) struct Reader<'a> {
    sheet: Sheet<'a>,
    used: Vec<(usize, String)>,
    rows: BTreeSet<usize>,
    /// The headings for which it has taken another name.
    renamed: Vec<String>,
    /// The column of times, and its moments unless it holds plain numbers.
    time: usize,
    moments: Option<Moments>,
    /// Those of x and y.
    positions: [Option<Column>; 2],
    /// The parameters that its rows set.
    settings: Vec<(String, Column)>,
}

type Kinds = [(Quantity, Vec<String>)];

fn all_names(kinds: &Kinds) -> Vec<&str> {
    kinds
        .iter()
        .flat_map(|(_, names)| names)
        .map(String::as_str)
        .collect()
}

/// What can be measured, with the names that its column may have.
pub(super) fn kinds(problem: &Problem) -> Vec<(Quantity, Vec<String>)> {
    let fields = problem.field_names();
    let masses = fields.iter().cloned().map(Quantity::Mass);
    let values = fields.iter().flat_map(|field| {
        [
            Quantity::Value(field.clone(), 0.0),
            Quantity::ValueInPlane(field.clone(), [0.0; 2]),
        ]
    });
    let all = [Quantity::Left, Quantity::Right, Quantity::Area]
        .into_iter()
        .chain(problem.number_names().into_iter().map(Quantity::Named))
        .chain(masses)
        .chain(values)
        .filter(|kind| kind.suits(problem.region.is_some()));
    let named = |kind: Quantity| {
        let alias = matches!(&kind, Quantity::Mass(field) if Some(field) == fields.first())
            .then(|| "mass".to_owned());
        let names = [kind.heading()].into_iter().chain(alias).collect();
        (kind, names)
    };
    all.map(named).collect()
}

impl<'a> Reader<'a> {
    pub fn new(
        text: &'a Text,
        problem: &Problem,
        kinds: &Kinds,
        request: &Request,
    ) -> Result<Self, InputError> {
        let names = all_names(kinds);
        let renamed = request.renamed.iter().map(|(heading, _)| heading.as_str());
        let keys = ["t", "time"]
            .into_iter()
            .chain(names.iter().copied())
            .chain(renamed);
        let mut reader = Self {
            sheet: Sheet::new(text, &Vec::from_iter(keys), &request.dialect)?,
            used: Vec::new(),
            rows: BTreeSet::new(),
            renamed: Vec::new(),
            time: 0,
            moments: None,
            positions: [None, None],
            settings: Vec::new(),
        };
        reader.rename(&request.renamed);
        reader.find_settings(problem, &names)?;
        match reader.find_coordinates(&names, problem) {
            Ok(()) => Ok(reader),
            Err(error) => {
                let mut absent = request
                    .renamed
                    .iter()
                    .filter(|(own, _)| !reader.has_renamed(own));
                Err(absent
                    .next()
                    .map_or(error, |(heading, _)| reader.lacks(heading)))
            }
        }
    }

    pub fn has_renamed(&self, heading: &String) -> bool {
        self.renamed.contains(heading)
    }

    pub fn lacks(&self, heading: &str) -> InputError {
        (self.sheet).error(None, format!("--column: {}", self.sheet.unknown(heading)))
    }

    pub fn earliest(&self) -> Option<f64> {
        self.moments.as_ref()?.earliest()
    }

    /// That which its heading gives to its moments, or else the one that suits them.
    pub fn guess_unit(&mut self) -> Option<TimeUnit> {
        let moments = self.moments.as_ref()?;
        let unit = (self.sheet.unit_in_heading(self.time)).unwrap_or(moments.natural_unit());
        let origin = if moments.are_dated {
            "the earliest date"
        } else {
            "0:00"
        };
        self.sheet.note(format!(
            "the times are counted in {}s from {origin}; if the problem has another unit, give \
             --time-unit",
            unit.name()
        ));
        Some(unit)
    }

    pub fn add_to(mut self, data: &mut Data, kinds: &Kinds) -> Result<(), InputError> {
        let times = match self.moments.as_ref().zip(data.calendar.unit) {
            Some((moments, unit)) => moments.times(data.calendar.origin, unit),
            None => self.sheet.numbers(self.time)?,
        };
        if data.calendar.unit == Some(TimeUnit::Second) {
            self.sheet.doubt_hours(self.time);
        }
        for (kind, names) in kinds {
            data.measurements
                .extend(self.measurements(kind, names, &all_names(kinds), &times)?);
        }
        let (sheet, taken) = (&self.sheet, self.taken());
        if self.rows.is_empty() {
            let headings: Vec<_> = kinds.iter().map(|(kind, _)| kind.heading()).collect();
            let message = format!(
                "no column holds measurements of this problem; name one {}, or give --column \
                 HEADING=NAME",
                headings.join(", ")
            );
            return Err(sheet.error(None, message));
        }
        let unused = (0..sheet.headings().len()).filter(|&column| {
            !taken.contains(&Some(column))
                && (sheet.has_values(column) || !sheet.headings()[column].text.is_empty())
        });
        data.warnings
            .extend(sheet.warnings().chain(unused.map(|column| {
                let title = sheet.title(column);
                format!("the column {title:?} names nothing in the problem, and is not used")
            })));
        let known = data.columns.clone();
        let columns = self
            .used
            .iter()
            .map(|(column, role)| (sheet.title(*column), role.clone()));
        data.columns
            .extend(columns.filter(|own| !known.contains(own)));
        data.rows += self.rows.len();
        Ok(())
    }

    fn find_settings(&mut self, problem: &Problem, names: &[&str]) -> Result<(), InputError> {
        for (name, _) in &problem.parameters {
            let is_other = ["sigma", "time"].iter().chain(names).any(|own| own == name);
            let column = (self.sheet.headings().iter()).position(|own| own.name == *name);
            // A capital T that stands alone is the time.
            let is_time = name == "T" && self.sheet.find_time(&[column])?.is_none();
            if let Some(column) =
                column.filter(|&own| !is_other && !is_time && self.sheet.has_values(own))
            {
                self.settings
                    .push((name.clone(), self.sheet.numbers(column)?));
                self.used.push((column, name.clone()));
            }
        }
        Ok(())
    }

    fn taken(&self) -> Vec<Option<usize>> {
        self.used.iter().map(|&(column, _)| Some(column)).collect()
    }

    fn rename(&mut self, renamed: &[(String, String)]) {
        let is_here =
            |(heading, _): &&(String, String)| !self.sheet.find_all(&[heading], &[]).is_empty();
        let renamed = Vec::from_iter(renamed.iter().filter(is_here).cloned());
        let found = Vec::from_iter(
            renamed
                .iter()
                .map(|(heading, _)| self.sheet.find_all(&[heading], &[])),
        );
        for (column, heading) in self.sheet.headings_mut().iter_mut().enumerate() {
            let displaces = |(_, name): &(String, String)| {
                *name == heading.name || (name == "t" && heading.name.eq_ignore_ascii_case("time"))
            };
            match found.iter().position(|columns| columns.contains(&column)) {
                Some(index) => {
                    heading.name = Heading::new(&renamed[index].1).name;
                    heading.notes.retain(|note| {
                        Heading::new(&renamed[index].0).notes.is_empty()
                            || TimeUnit::parse(note).is_ok()
                    });
                }
                None if renamed.iter().any(displaces) => heading.name.insert(0, '-'),
                None => {}
            }
        }
        self.renamed = renamed.into_iter().map(|(heading, _)| heading).collect();
    }

    /// The times, and the positions if there are any.
    fn find_coordinates(&mut self, names: &[&str], problem: &Problem) -> Result<(), InputError> {
        // A field may be called T or X, so columns that name something exactly are set aside first.
        let headings = self.sheet.headings();
        let is_own = |heading: &Heading| {
            names.iter().any(|name| {
                heading.name == *name || (name.len() > 1 && heading.name.eq_ignore_ascii_case(name))
            })
        };
        let mut taken: Vec<_> = (0..headings.len())
            .filter(|&column| is_own(&headings[column]))
            .map(Some)
            .chain(self.taken())
            .collect();
        let x = self.sheet.find(&["x"], &taken)?;
        let y = match problem.region {
            Some(_) => self.sheet.find(&["y"], &taken)?,
            None => None,
        };
        taken.extend([x, y]);
        let dated =
            (0..headings.len()).find(|&column| self.sheet.holds_dates(column) == Some(true));
        let named = || self.sheet.find_all(&DATE_NAMES, &taken).first().copied();
        let Some(t) = self.sheet.find_time(&taken)?.or(dated).or_else(named) else {
            return Err(self.sheet.error(
                None,
                "the column of times, `t`, is missing; name it so, or give --column HEADING=t",
            ));
        };
        (self.time, self.moments) = (t, self.sheet.moments(t, problem.calendar.origin.is_some())?);
        let of_time = (self.moments.as_ref()).map_or(vec![t], |own| own.columns.clone());
        self.used
            .extend(of_time.into_iter().map(|column| (column, "t".into())));
        for (axis, (column, name)) in [(x, "x"), (y, "y")].into_iter().enumerate() {
            self.used.extend(column.map(|own| (own, name.into())));
            self.positions[axis] = column.map(|own| self.sheet.numbers(own)).transpose()?;
        }
        Ok(())
    }

    /// Whether a column with no heading reads like a replicate of another, as under a merged cell.
    fn is_like(&self, column: usize, other: usize) -> bool {
        const ALIKE: f64 = 0.5;
        let (Ok(own), Ok(others)) = (self.sheet.numbers(column), self.sheet.numbers(other)) else {
            return false;
        };
        let pairs = || own.iter().zip(&others).filter_map(|(a, b)| a.zip(*b));
        pairs().map(|(a, b)| (a - b).abs()).sum::<f64>()
            < ALIKE * pairs().map(|(a, b)| a.abs().min(b.abs())).sum::<f64>()
    }

    /// The columns of a quantity's values, and that of their standard deviations.
    fn columns_of(
        &mut self,
        names: &[String],
        all_names: &[&str],
    ) -> Result<(Vec<usize>, Option<usize>), InputError> {
        let (taken, mut roles, mut above) = (self.taken(), Vec::new(), None);
        for (column, heading) in self.sheet.headings().iter().enumerate() {
            let is_anothers =
                all_names.contains(&heading.name.as_str()) && !names.contains(&heading.name);
            let found = match above {
                _ if taken.contains(&Some(column)) || is_anothers => None,
                Some(first) if heading.text.is_empty() => {
                    let merged = Heading {
                        name: names[0].clone(),
                        ..heading.clone()
                    };
                    role(&merged, names)
                        .filter(|role| {
                            !matches!(role, Role::Value(_)) || self.is_like(column, first)
                        })
                        .map(|role| match role {
                            Role::Value(_) => Role::Merged,
                            other => other,
                        })
                }
                _ => role(heading, names),
            };
            above = if heading.text.is_empty() {
                above
            } else {
                found.as_ref().map(|_| column)
            };
            roles.extend(found.map(|role| (column, role)));
        }
        let those = |test: fn(&Role) -> bool| {
            Vec::from_iter(
                roles
                    .iter()
                    .filter(|(_, role)| test(role))
                    .map(|&(column, _)| column),
            )
        };
        let (means, spreads) = (
            those(|role| *role == Role::Mean),
            those(|role| *role == Role::Spread),
        );
        let variants: BTreeSet<_> = roles
            .iter()
            .filter_map(|(_, role)| {
                if let Role::Value(variant) = role {
                    Some(variant)
                } else {
                    None
                }
            })
            .collect();
        if means.len() > 1 || spreads.len() > 1 || (means.is_empty() && variants.len() > 1) {
            return Err(self.sheet.error(
                None,
                format!(
                    "more than one column is named `{}`, and they are not replicates; keep one, \
                     or choose it with --column",
                    names[0]
                ),
            ));
        }
        let values = if means.is_empty() {
            those(|role| matches!(role, Role::Value(_) | Role::Merged))
        } else {
            means
        };
        for column in those(|role| *role == Role::Merged)
            .into_iter()
            .filter(|column| values.contains(column))
        {
            self.sheet.note(format!(
                "{} has no heading, and is taken as a replicate of `{}`",
                self.sheet.title(column),
                names[0]
            ));
        }
        let shared = self
            .sheet
            .find(
                &["sigma"],
                &Vec::from_iter(values.iter().copied().map(Some)),
            )?
            .filter(|_| !all_names.contains(&"sigma"));
        Ok((values, spreads.first().copied().or(shared)))
    }

    fn measurements(
        &mut self,
        kind: &Quantity,
        names: &[String],
        all_names: &[&str],
        times: &Column,
    ) -> Result<Vec<Measurement>, InputError> {
        let (heading, (columns, sigma)) = (kind.heading(), self.columns_of(names, all_names)?);
        let sigma = sigma.filter(|_| !columns.is_empty());
        self.used.extend(
            columns
                .iter()
                .map(|&column| (column, heading.clone()))
                .chain(sigma.map(|column| (column, format!("sigma_{heading}")))),
        );
        let (sigmas, mut measurements) = (
            sigma.map(|column| self.sheet.numbers(column)).transpose()?,
            Vec::new(),
        );
        for column in columns {
            for (row, value) in self
                .sheet
                .values(column)?
                .into_iter()
                .enumerate()
                .filter_map(|(row, value)| Some((row, value?)))
            {
                let needed = |name: &str, column: Option<&Column>| {
                    column.and_then(|column| column[row]).ok_or_else(|| {
                        self.sheet.error(
                            Some(row),
                            format!("this value of `{heading}` has no `{name}`"),
                        )
                    })
                };
                let place = |axis: usize| needed(["x", "y"][axis], self.positions[axis].as_ref());
                let quantity = match kind {
                    Quantity::Value(field, _) => Quantity::Value(field.clone(), place(0)?),
                    Quantity::ValueInPlane(field, _) => {
                        Quantity::ValueInPlane(field.clone(), [place(0)?, place(1)?])
                    }
                    other => other.clone(),
                };
                let sigma = sigmas
                    .as_ref()
                    .map(|sigmas| needed("sigma", Some(sigmas)))
                    .transpose()?;
                measurements.push(Measurement {
                    t: needed("t", Some(times))?,
                    quantity,
                    value,
                    sigma,
                    settings: (self.settings.iter())
                        .map(|(name, column)| Ok((name.clone(), needed(name, Some(column))?)))
                        .collect::<Result<_, InputError>>()?,
                });
                self.rows.insert(row);
            }
        }
        Ok(measurements)
    }
}
