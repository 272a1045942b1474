//! The zones and the shocks that a run takes over, from an event or from an earlier run.

use crate::problem::{InputError, Model, Part, refuse};
use crate::scheme::kernel::setting::Setting;
use crate::scheme::kernel::transfer::Data;
use crate::scheme::plan::Plan;

#[derive(Default)]
pub struct Tracked {
    /// With no phase in a threshold that is to be found from the data.
    pub parts: Vec<Part>,
    shocks: Option<Vec<f64>>,
}

impl Tracked {
    pub fn at_start(model: &Model, plan: &Plan) -> Result<Self, InputError> {
        if let Some(origin) = &plan.origin {
            let mut parts = origin.snapshot.parts.clone();
            for (index, threshold) in model.thresholds.iter().enumerate() {
                if origin.set.iter().any(|&(field, _)| threshold.reads(field)) {
                    parts.iter_mut().for_each(|part| part.phases[index] = None);
                }
            }
            let shocks = Some(origin.snapshot.shocks.iter().map(|shock| shock.x).collect());
            return Ok(Self { parts, shocks });
        }
        let Some(earlier) = &model.resumption else {
            return Ok(Self::default());
        };
        let parts = earlier.parts_for(model).to_vec();
        if earlier.has_mush && (parts.is_empty() || !plan.tracks_switches) {
            refuse!(
                "fields",
                "the earlier run ended partly melted, which only a mesh that adapts can take up, \
                 and only with the same switches; leave out `cells` and `scheme`"
            );
        }
        let shocks = (!earlier.shocks.is_empty()).then(|| earlier.shocks.clone());
        Ok(Self { parts, shocks })
    }

    /// Where the field whose shocks are tracked may jump, in order.
    pub(super) fn jumps(&self, setting: &Setting, data: &Data) -> Vec<f64> {
        let Some(field) = setting.shock_field else {
            return Vec::new();
        };
        let of_data = || Data::breaks_of(&setting.model, field);
        let mut jumps = self.shocks.clone().unwrap_or_else(of_data);
        if data.set.iter().any(|&(own, _)| own == field) {
            jumps.extend(&data.breaks);
            jumps.sort_by(f64::total_cmp);
            jumps.dedup();
        }
        jumps
    }
}
