//! The meshes through which an adaptive run went.

/// Each mesh, with the time from which it served. A mesh is the edges of each zone's cells, as shares
/// of the way across that zone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule(pub Vec<(f64, Vec<Vec<f64>>)>);
