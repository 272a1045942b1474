//! What a domain whose ends are joined cannot have.

use super::{InputError, Medium, Model, refuse};
use crate::numerics::geometry::Side;

impl Model {
    pub(super) fn check_periodic(&self) -> Result<(), InputError> {
        const KEY: &str = "domain.periodic";
        if self.geometry.is_radial() || self.preset.is_some() {
            refuse!(
                KEY,
                "only a planar problem with fields of its own can be periodic"
            );
        }
        if !matches!(self.medium, Medium::Still) {
            refuse!(
                KEY,
                "the ends of a periodic domain are fixed, so its medium cannot grow"
            );
        }
        if let Some(interface) = self.interfaces().first() {
            let key = format!("interfaces.{}", interface.name);
            refuse!(
                key,
                "a periodic domain can have no interface; switch the coefficients with `if`"
            );
        }
        for side in Side::BOTH {
            if self.end(side).law.function().is_some() {
                let key = self.law_key(self.end_index(side));
                refuse!(
                    key,
                    "the ends of a periodic domain are fixed; remove this, or `periodic`"
                );
            }
            if let Some(field) = self.fields.iter().find(|field| field.is_stated[side]) {
                let key = field.key(side.name());
                refuse!(
                    key,
                    "the ends of a periodic domain are joined, so they take no condition"
                );
            }
        }
        Ok(())
    }
}
