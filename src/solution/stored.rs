//! Snapshots in a form that serde takes. Python's pickles hold it, so its names must stay as they
//! are.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Curve, Curved, Far, Number, Shock, Spread};
#[cfg(feature = "cli")]
use super::{Profile, Snapshot, Surface};
use crate::numerics::chebyshev::Basis;
use crate::numerics::legendre::CellBasis;
use crate::numerics::triangles::Xy;
use crate::problem::{Memory, Part};

#[derive(Serialize, Deserialize)]
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "only the bindings store snapshots")
)]
pub(crate) struct Stored {
    t: f64,
    nodes: Vec<f64>,
    labels: Vec<f64>,
    fields: Vec<(String, f64, Curve)>,
    numbers: Vec<Number>,
    surface: Option<StoredSurface>,
    #[serde(default)]
    parts: Vec<Part>,
    #[serde(default)]
    shocks: Vec<Shock>,
    #[serde(default)]
    mushy: Vec<(usize, Curve)>,
    #[serde(default)]
    memories: Vec<(String, Memory)>,
    #[serde(default)]
    far: Option<Box<Far>>,
    #[serde(default)]
    spreads: Vec<Spread>,
}

#[derive(Serialize, Deserialize)]
struct StoredSurface {
    nodes: Vec<Xy>,
    triangles: Vec<[usize; 3]>,
    boundary: Vec<[usize; 2]>,
    values: Vec<f64>,
    #[serde(default)]
    curved: Option<Box<Curved>>,
}

#[cfg(feature = "cli")]
impl Stored {
    pub fn of(snapshot: Snapshot) -> Self {
        let Snapshot {
            t,
            nodes,
            labels,
            fields,
            shown,
            numbers,
            surface,
            parts,
            shocks,
            mushy,
            memories,
            far,
            ..
        } = snapshot;
        Self {
            t,
            nodes,
            labels,
            numbers,
            parts,
            shocks,
            mushy,
            memories,
            far,
            spreads: fields.iter().filter_map(|field| field.spread).collect(),
            fields: fields
                .into_iter()
                .take(shown)
                .map(|field| (field.name, field.mass, field.curve))
                .collect(),
            surface: surface.map(
                |Surface {
                     nodes,
                     triangles,
                     boundary,
                     values,
                     curved,
                 }| StoredSurface {
                    nodes,
                    triangles: triangles.to_vec(),
                    boundary,
                    values,
                    curved,
                },
            ),
        }
    }

    pub fn restore(self) -> Snapshot {
        let mut spreads = self.spreads.into_iter();
        let fields = self.fields.into_iter().map(|(name, mass, curve)| Profile {
            name,
            mass,
            curve,
            spread: spreads.next(),
        });
        Snapshot {
            labels: self.labels,
            numbers: self.numbers,
            parts: self.parts,
            shocks: self.shocks,
            mushy: self.mushy,
            memories: self.memories,
            far: self.far,
            surface: self.surface.map(
                |StoredSurface {
                     nodes,
                     triangles,
                     boundary,
                     values,
                     curved,
                 }| Surface {
                    nodes,
                    triangles: triangles.into(),
                    boundary,
                    values,
                    curved,
                },
            ),
            ..Snapshot::new(self.t, self.nodes, fields.collect())
        }
    }
}

/// No scheme takes a higher degree.
const LARGEST_BASIS: usize = 1024;

/// A basis is stored as its size.
macro_rules! by_size {
    ($module:ident, $basis:ty, $size:expr, $make:expr) => {
        pub(super) mod $module {
            use super::*;

            pub fn serialize<S: Serializer>(basis: &Arc<$basis>, to: S) -> Result<S::Ok, S::Error> {
                $size(basis).serialize(to)
            }

            pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Arc<$basis>, D::Error> {
                match usize::deserialize(from)? {
                    size @ 1..=LARGEST_BASIS => Ok($make(size).into()),
                    _ => Err(serde::de::Error::custom("no basis has that size")),
                }
            }
        }
    };
}

by_size!(gauss, CellBasis, CellBasis::len, CellBasis::with_points);
by_size!(
    lobatto,
    Basis,
    |basis: &Basis| basis.points.len() - 1,
    Basis::lobatto
);
