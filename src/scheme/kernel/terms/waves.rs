//! The fluxes of fields that make waves, through the edges between cells.

use super::Fluxes;
use crate::ode::Fault;
use crate::problem::Waves;
use crate::scheme::kernel::mesh::Zone;
use crate::scheme::kernel::setting::Setting;

pub fn no_waves(x: f64) -> Fault {
    Fault::out_of_range("the waves have no real speed", x)
}

impl Zone {
    pub(super) fn find_wave_fluxes(
        &mut self,
        setting: &Setting,
        fluxes: &mut Fluxes,
    ) -> Result<(), Fault> {
        let inner = self.cells.len() - 1;
        for index in 0..self.branch.waves.len() {
            let rows = self.branch.waves[index]
                .fields
                .map(|field| self.branch.rows[field]);
            let (mut first, mut second) = (
                std::mem::take(&mut self.sides),
                std::mem::take(&mut self.scratch),
            );
            let ([first_left, first_right, _], [second_left, second_right]) =
                (&mut first, &mut second);
            self.beside_edges(setting, rows[0], [first_left, first_right]);
            self.beside_edges(
                setting,
                rows[1],
                [&mut second_left[..inner], &mut second_right[..inner]],
            );
            (self.sides, self.scratch) = (first, second);
            for edge in 0..inner {
                let x = [self.grid.edges[edge + 1]];
                let carry = self
                    .carry
                    .as_ref()
                    .map_or(0.0, |[_, at_edges]| at_edges[edge + 1]);
                let values = &mut fluxes.trial_fields;
                values.clear();
                values.extend(self.at_inner_edges.values[edge..].iter().step_by(inner));
                let [left, right] = [0, 1].map(|side| {
                    (values[rows[0]], values[rows[1]]) =
                        (self.sides[side][edge], self.scratch[side][edge]);
                    let at = setting.points(&x, [values, &[]], &self.branch.rows);
                    self.branch.waves[index]
                        .at(&at, carry)
                        .ok_or(no_waves(x[0]))
                });
                for (row, flux) in rows.into_iter().zip(Waves::through([left?, right?])) {
                    let place = self.edges_of(row).start + edge + 1;
                    self.edge_fluxes[place] = flux;
                }
            }
        }
        Ok(())
    }
}
