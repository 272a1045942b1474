//! Measurements from a table.

use std::collections::BTreeSet;
use std::path::Path;

use super::roles::{Role, role};
use super::sheet::{Column, Heading, Sheet, TimeUnit};
use super::text::Text;
use crate::problem::{InputError, Problem};
use crate::study::{Measurement, Quantity};

impl Measurement {
    /// Reads a table with a column `t`, and any of `left`, `right`, `mass_<field>`, an interface, a
    /// variable, a report, and `x` with a column for each measured field. A column `sigma`,
    /// `sigma_<column>` or `<column> (sd)` holds standard deviations. Empty cells are skipped, and
    /// columns of one name are replicates.
    ///
    /// # Errors
    /// If the file cannot be read, is ambiguous, or has none of these columns.
    pub fn read_csv(path: impl AsRef<Path>, problem: &Problem) -> Result<Vec<Self>, InputError> {
        Ok(Data::read(&Text::read_table(path.as_ref())?, problem, &[], None)?.measurements)
    }
}

#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "only the command reads the rest")
)]
pub(crate) struct Data {
    pub measurements: Vec<Measurement>,
    /// The heading of each column that was used, and what it was used as.
    pub columns: Vec<(String, String)>,
    /// How many rows gave a measurement.
    pub rows: usize,
    pub warnings: Vec<String>,
}

struct Reader<'a> {
    sheet: Sheet<'a>,
    used: Vec<(usize, String)>,
    rows: BTreeSet<usize>,
}

impl Data {
    /// `renamed` holds pairs of a heading and what it stands for. `unit` is the problem's.
    pub fn read(
        text: &Text,
        problem: &Problem,
        renamed: &[(String, String)],
        unit: Option<TimeUnit>,
    ) -> Result<Self, InputError> {
        let kinds = kinds(problem);
        let names: Vec<&str> = kinds
            .iter()
            .flat_map(|(_, names)| names)
            .map(String::as_str)
            .collect();
        let keys = ["t", "time"]
            .into_iter()
            .chain(names.iter().copied())
            .chain(renamed.iter().map(|(heading, _)| heading.as_str()));
        let mut reader = Reader {
            sheet: Sheet::new(text, &Vec::from_iter(keys))?,
            used: Vec::new(),
            rows: BTreeSet::new(),
        };
        reader.rename(renamed)?;
        let (times, positions) = reader.coordinates(&names, unit)?;
        let mut measurements = Vec::new();
        for (kind, own_names) in &kinds {
            measurements.extend(reader.measurements(
                kind,
                own_names,
                &names,
                &times,
                positions.as_ref(),
            )?);
        }
        if measurements.is_empty() {
            let headings: Vec<_> = kinds.iter().map(|(kind, _)| kind.heading()).collect();
            return Err(text.error(
                None,
                format!(
                    "no column holds measurements of this problem; name one {}, or give --column \
                     HEADING=NAME",
                    headings.join(", ")
                ),
            ));
        }
        // The order of the rows must not change the result, even by rounding.
        measurements.sort_by(|a, b| {
            let key = |m: &Measurement| (m.t, m.quantity.position(), m.value);
            a.quantity.heading().cmp(&b.quantity.heading()).then(
                key(a)
                    .partial_cmp(&key(b))
                    .unwrap_or(std::cmp::Ordering::Equal),
            )
        });
        let (sheet, taken) = (&reader.sheet, reader.taken());
        let unused = (0..sheet.headings().len()).filter(|&column| {
            !taken.contains(&Some(column))
                && (sheet.has_values(column) || !sheet.headings()[column].text.is_empty())
        });
        let unused = unused.map(|column| {
            format!(
                "the column {:?} names nothing in the problem, and is not used",
                sheet.title(column)
            )
        });
        Ok(Self {
            measurements,
            columns: reader
                .used
                .iter()
                .map(|(column, role)| (sheet.title(*column), role.clone()))
                .collect(),
            rows: reader.rows.len(),
            warnings: text
                .warning
                .iter()
                .cloned()
                .chain(sheet.warnings())
                .chain(unused)
                .collect(),
        })
    }
}

/// What can be measured, with the names that its column may have.
fn kinds(problem: &Problem) -> Vec<(Quantity, Vec<String>)> {
    let fields = problem.field_names();
    let masses = fields.iter().cloned().map(Quantity::Mass);
    let values = fields
        .iter()
        .map(|field| Quantity::Value(field.clone(), 0.0));
    let all = [Quantity::Left, Quantity::Right]
        .into_iter()
        .chain(problem.number_names().into_iter().map(Quantity::Named))
        .chain(masses)
        .chain(values);
    let named = |kind: Quantity| {
        let alias = matches!(&kind, Quantity::Mass(field) if Some(field) == fields.first())
            .then(|| "mass".to_owned());
        let names = [kind.heading()].into_iter().chain(alias).collect();
        (kind, names)
    };
    all.map(named).collect()
}

impl Reader<'_> {
    fn taken(&self) -> Vec<Option<usize>> {
        self.used.iter().map(|&(column, _)| Some(column)).collect()
    }

    fn rename(&mut self, renamed: &[(String, String)]) -> Result<(), InputError> {
        let find = |(heading, _): &(String, String)| {
            Some(self.sheet.find_all(&[heading], &[]))
                .filter(|found| !found.is_empty())
                .ok_or_else(|| {
                    self.sheet
                        .error(None, format!("--column: {}", self.sheet.unknown(heading)))
                })
        };
        let found = renamed.iter().map(find).collect::<Result<Vec<_>, _>>()?;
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
        Ok(())
    }

    /// The times, and the positions if there are any.
    fn coordinates(
        &mut self,
        names: &[&str],
        unit: Option<TimeUnit>,
    ) -> Result<(Column, Option<Column>), InputError> {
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
            .collect();
        let x = self.sheet.find(&["x"], &taken)?;
        taken.push(x);
        let Some(t) = self.sheet.find_time(&taken)? else {
            return Err(self.sheet.error(
                None,
                "the column of times, `t`, is missing; name it so, or give --column HEADING=t",
            ));
        };
        self.used.extend(
            [(t, "t".into())]
                .into_iter()
                .chain(x.map(|x| (x, "x".into()))),
        );
        let times = match self.sheet.calendar_unit(t) {
            None => self.sheet.numbers(t)?,
            Some(natural) => {
                let chosen = unit.or(self.sheet.unit_in_heading(t)).unwrap_or(natural);
                let origin = if natural.name == "day" {
                    "the earliest date"
                } else {
                    "0:00"
                };
                if unit.is_none() {
                    self.sheet.note(format!(
                        "the times are counted in {}s from {origin}; if the problem has another \
                         unit, give --time-unit",
                        chosen.name
                    ));
                }
                self.sheet.moments(t, chosen)?
            }
        };
        Ok((times, x.map(|x| self.sheet.numbers(x)).transpose()?))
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
        positions: Option<&Column>,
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
                .numbers(column)?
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
                let quantity = match kind {
                    Quantity::Value(field, _) => {
                        Quantity::Value(field.clone(), needed("x", positions)?)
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
                });
                self.rows.insert(row);
            }
        }
        Ok(measurements)
    }
}
