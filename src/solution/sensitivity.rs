//! The derivatives of a run's numbers by a parameter.

/// The derivatives by one parameter, from [`sensitivities`](crate::sensitivities).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The parameter's name.
    pub parameter: String,
    /// For each snapshot, by their paths.
    pub(crate) outputs: Vec<Vec<(String, f64)>>,
}

impl Sensitivity {
    /// That of the number with this path in the summary, such as `right`, `fields.u.mass`, `report.NAME`
    /// or `events.0.t`. It is NaN if that has no value.
    pub fn of(&self, path: &str) -> Option<f64> {
        self.at(self.outputs.len() - 1, path)
    }

    /// The same, in the snapshot with this index. Before the last there are only the boundaries, the
    /// masses and the named numbers.
    pub fn at(&self, output: usize, path: &str) -> Option<f64> {
        let found = self
            .outputs
            .get(output)?
            .iter()
            .find(|(own, _)| own == path);
        found.map(|&(_, derivative)| derivative)
    }
}
