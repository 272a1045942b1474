//! What the schemes on a row of cells share: the first masses, and the mesh that a state describes.

use crate::numerics::mesh::{Cells, graded_fractions};
use crate::numerics::power::raise;
use crate::numerics::quadrature::{CellMean, cell_means};
use crate::numerics::vectorised;
use crate::ode::{Fault, Nonlocal};
use crate::options::Method;
use crate::problem::{InputError, Model};

pub(super) fn starting_cells(model: &Model, method: &Method) -> Cells {
    Cells::new(
        model.geometry,
        model.ends()[0],
        model.width(),
        &graded_fractions(method.cells, method.grading),
    )
}

/// ∫ u0^exponent dV over each cell, for one field.
pub(super) fn integrals(
    model: &Model,
    field: usize,
    cells: &Cells,
    exponent: f64,
) -> Result<Vec<CellMean>, InputError> {
    let mut means = cell_means(&cells.nodes, |x, out| {
        model.initial(field, x, out);
        raise(out, exponent);
        out.iter_mut()
            .zip(x)
            .for_each(|(u, &x)| *u *= model.geometry.area(x));
    });
    means
        .iter_mut()
        .zip(&cells.widths)
        .for_each(|(cell, h)| cell.mean *= h);
    model.require_finite_data(
        field,
        &means.iter().map(|cell| cell.mean).collect::<Vec<_>>(),
        &cells.centres,
    )?;
    Ok(means)
}

pub(super) fn initial_masses(
    model: &Model,
    field: usize,
    cells: &Cells,
) -> Result<Vec<f64>, InputError> {
    Ok(integrals(model, field, cells, 1.0)?
        .iter()
        .map(|cell| cell.mean)
        .collect())
}

/// Lays cells of these `volumes` side by side, from cell `first` on. They begin a volume `swept`
/// beyond `origin`.
///
/// `nonlocal` is needed only if the rates depend on where a cell is, and not just on its size.
pub(super) fn stack_cells(
    cells: &mut Cells,
    first: usize,
    (origin, swept): (f64, f64),
    volumes: &[f64],
    nonlocal: Option<&mut Nonlocal>,
) -> Result<(), Fault> {
    let stacked = first..first + volumes.len();
    let nodes = &mut cells.nodes[first..=stacked.end];
    nonlocal
        .unwrap_or(&mut Nonlocal::default())
        .running_sum(first, volumes[0], swept, volumes, nodes);
    let geometry = cells.geometry;
    vectorised(nodes.len(), || {
        nodes
            .iter_mut()
            .for_each(|node| *node = geometry.position(origin, *node))
    });
    cells.volumes[stacked.clone()].copy_from_slice(volumes);
    cells.complete_from_volumes(stacked);
    Fault::unless_ordered(volumes, &cells.nodes[first..])
}

/// Gives planar cells their sizes but leaves them where they were, for rates that do not depend on
/// position.
pub(super) fn resize_cells(cells: &mut Cells, first: usize, widths: &[f64]) -> Result<(), Fault> {
    cells.widths[first..][..widths.len()].copy_from_slice(widths);
    cells.volumes[first..][..widths.len()].copy_from_slice(widths);
    Fault::unless_ordered(widths, &cells.centres[first..])
}

/// In a radial geometry, an inner end that all but reaches the centre has closed the hole and is an
/// end no more.
pub(super) fn check_hole(model: &Model, inner: f64) -> Result<(), Fault> {
    if !model.geometry.is_radial() || inner >= 1e-3 * model.ends()[0] {
        return Ok(());
    }
    Err(Fault::out_of_range(
        "the inner end reached the centre, so the hole closed",
        0.0,
    ))
}
