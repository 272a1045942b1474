//! A Jacobian as a list of its entries, with the auxiliary unknowns eliminated.

use super::Jacobian;

/// Its columns among the state's components, with their values.
type Row = Vec<(usize, f64)>;

impl Jacobian {
    /// The entries of ∂f/∂y that are not zero, as (row, column, value), row after row.
    ///
    /// A boundary that moves gives a few full columns. A sum along the mesh, or a quasi-steady
    /// field, fills the matrix; [`NewtonMatrix`](crate::NewtonMatrix) then still takes linear time.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let rows = self.substituted().unwrap_or_else(|| self.by_columns());
        let listed = |(row, entries): (usize, Row)| {
            entries
                .into_iter()
                .map(move |(column, value)| (row, column, value))
        };
        rows.into_iter()
            .enumerate()
            .flat_map(listed)
            .filter(|&(_, _, value)| value != 0.0)
    }

    /// If each auxiliary unknown follows from the state and from others before it, as most do.
    fn substituted(&self) -> Option<Vec<Row>> {
        let (slots, unknowns) = (self.structure.state_slots(), self.structure.unknowns());
        let mut stored = vec![Row::new(); unknowns];
        self.stored_entries()
            .for_each(|(row, column, value)| stored[row].push((column, value)));
        // How each unknown responds to the state, once that is known.
        let mut responses: Vec<Option<Row>> = vec![None; unknowns];
        (slots.iter().enumerate())
            .for_each(|(index, &slot)| responses[slot] = Some(vec![(index, 1.0)]));
        let mut is_visited = vec![false; unknowns];
        let mut pending = Vec::from_iter((0..unknowns).rev());
        while let Some(&unknown) = pending.last() {
            let others = || {
                stored[unknown]
                    .iter()
                    .filter(|&&(column, _)| column != unknown)
            };
            let unmet = others().find(|&&(column, _)| responses[column].is_none());
            is_visited[unknown] = true;
            match unmet {
                _ if responses[unknown].is_some() => _ = pending.pop(),
                Some(&(column, _)) if is_visited[column] => return None,
                Some(&(column, _)) => pending.push(column),
                None => {
                    let own = stored[unknown]
                        .iter()
                        .filter(|&&(column, _)| column == unknown);
                    let pivot = Some(own.map(|(_, value)| value).sum::<f64>())
                        .filter(|pivot| pivot.is_normal())?;
                    responses[unknown] = Some(combined(others(), &responses, -pivot.recip()));
                }
            }
        }
        Some(
            slots
                .iter()
                .map(|&slot| combined(&stored[slot], &responses, self.rate_factor))
                .collect(),
        )
    }

    /// One product for each column.
    fn by_columns(&self) -> Vec<Row> {
        let (dimension, mut multiply) = (self.structure.dimension(), self.multiplier());
        let (mut rows, mut unit, mut product) = (
            vec![Row::new(); dimension],
            vec![0.0; dimension],
            vec![0.0; dimension],
        );
        for column in 0..dimension {
            unit[column] = 1.0;
            multiply(&unit, &mut product);
            unit[column] = 0.0;
            for (row, &value) in rows
                .iter_mut()
                .zip(&product)
                .filter(|&(_, &value)| value != 0.0)
            {
                row.push((column, value));
            }
        }
        rows
    }
}

/// A `factor` times the sum of some `terms`, each a multiple of an unknown's response.
fn combined<'a>(
    terms: impl IntoIterator<Item = &'a (usize, f64)>,
    responses: &[Option<Row>],
    factor: f64,
) -> Row {
    let scaled = |&(unknown, weight): &(usize, f64)| {
        (responses[unknown].iter().flatten())
            .map(move |&(column, value)| (column, factor * weight * value))
    };
    let mut row = Row::from_iter(terms.into_iter().flat_map(scaled));
    row.sort_by_key(|&(column, _)| column);
    row.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    row
}
