//! A time series of triangle meshes in VTK's XML formats, which ParaView opens.

use std::io::{self, Write};

use super::folder::Folder;
use crate::problem::Row;
use crate::solution::{Profile, Snapshot, Surface};

/// Stages `solution.pvd`, and one `.vtu` file for each snapshot that has a surface.
pub(crate) fn stage(folder: &mut Folder, snapshots: &[Snapshot]) -> io::Result<()> {
    let is_frame = |name: &str| {
        name.strip_prefix("solution-")
            .and_then(|rest| rest.strip_suffix(".vtu"))
            .is_some_and(|index| {
                index.len() >= 4 && index.bytes().all(|byte| byte.is_ascii_digit())
            })
    };
    folder.replace_all(|name| is_frame(name) || name == "solution.pvd");
    let mut entries = String::new();
    for (index, snapshot) in snapshots.iter().enumerate() {
        let (Some(surface), name) = (snapshot.surface(), format!("solution-{index:04}.vtu")) else {
            return Ok(());
        };
        folder.stage(&name, |out| grid(out, surface, snapshot.fields()))?;
        entries += &format!(
            "<DataSet timestep=\"{:?}\" file=\"{name}\"/>\n",
            snapshot.t()
        );
    }
    folder.stage("solution.pvd", |out| {
        write!(
            out,
            "{}<Collection>\n{entries}</Collection>\n</VTKFile>\n",
            opening("Collection")
        )
    })
}

fn opening(kind: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"0.1\" \
         byte_order=\"LittleEndian\">\n"
    )
}

/// Curved cells are VTK's Lagrange triangles. A field's name has only letters, digits and `_`, so it needs
/// no escaping.
fn grid(out: &mut dyn Write, surface: &Surface, fields: &[Profile]) -> io::Result<()> {
    const TRIANGLE: u8 = 5;
    const LAGRANGE_TRIANGLE: u8 = 69;
    let (kind, cells): (_, Vec<&[usize]>) = match surface.curved.as_ref().map(|own| &own.cells) {
        Some(cells) => (
            LAGRANGE_TRIANGLE,
            (0..cells.len()).map(|cell| cells.nodes_of(cell)).collect(),
        ),
        None => (
            TRIANGLE,
            surface.triangles().iter().map(|own| &own[..]).collect(),
        ),
    };
    let even = surface.patchwork().map(|own| own.at_even_nodes());
    let place = |node: usize| {
        let of_even = even
            .as_ref()
            .map(|own| [own[Row::X][node], own[Row::Y][node]]);
        of_even.unwrap_or(surface.nodes()[node])
    };
    let value = |field: usize, node: usize| match (&even, surface.values_of(field)[node]) {
        (Some(even), own) if !own.is_nan() => even[Row::Value(field)][node],
        (_, own) => own,
    };
    let nodes = 0..surface.nodes().len();
    writeln!(out, "{}<UnstructuredGrid>", opening("UnstructuredGrid"))?;
    writeln!(
        out,
        "<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>",
        nodes.len(),
        cells.len()
    )?;
    array(
        out,
        "type=\"Float64\" NumberOfComponents=\"3\"",
        nodes
            .clone()
            .map(place)
            .map(|[x, y]| format!("{x:?} {y:?} 0")),
    )?;
    writeln!(out, "</Points>\n<Cells>")?;
    array(
        out,
        "type=\"Int64\" Name=\"connectivity\"",
        cells
            .iter()
            .map(|own| Vec::from_iter(own.iter().map(usize::to_string)).join(" ")),
    )?;
    array(
        out,
        "type=\"Int64\" Name=\"offsets\"",
        (1..)
            .zip(&cells)
            .map(|(count, own)| (count * own.len()).to_string()),
    )?;
    array(
        out,
        "type=\"UInt8\" Name=\"types\"",
        cells.iter().map(|_| kind.to_string()),
    )?;
    writeln!(
        out,
        "</Cells>\n<PointData Scalars=\"{}\">",
        fields[0].name()
    )?;
    for (index, field) in fields.iter().enumerate() {
        array(
            out,
            &format!("type=\"Float64\" Name=\"{}\"", field.name()),
            nodes
                .clone()
                .map(|node| format!("{:?}", value(index, node))),
        )?;
    }
    writeln!(
        out,
        "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>"
    )
}

fn array(
    out: &mut dyn Write,
    attributes: &str,
    mut rows: impl Iterator<Item = String>,
) -> io::Result<()> {
    writeln!(out, "<DataArray {attributes} format=\"ascii\">")?;
    rows.try_for_each(|row| writeln!(out, "{row}"))?;
    writeln!(out, "</DataArray>")
}
