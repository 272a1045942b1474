//! A time series of triangle meshes in VTK's XML formats, which ParaView opens.

use std::io::{self, Write};

use super::folder::Folder;
use crate::solution::{Snapshot, Surface};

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
        folder.stage(&name, |out| grid(out, surface, snapshot.fields()[0].name()))?;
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

/// A field's name has only letters, digits and `_`, so it needs no escaping.
fn grid(out: &mut dyn Write, surface: &Surface, field: &str) -> io::Result<()> {
    const TRIANGLE: u8 = 5;
    let (nodes, triangles) = (surface.nodes(), surface.triangles());
    writeln!(out, "{}<UnstructuredGrid>", opening("UnstructuredGrid"))?;
    writeln!(
        out,
        "<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n<Points>",
        nodes.len(),
        triangles.len()
    )?;
    array(
        out,
        "type=\"Float64\" NumberOfComponents=\"3\"",
        nodes.iter().map(|[x, y]| format!("{x:?} {y:?} 0")),
    )?;
    writeln!(out, "</Points>\n<Cells>")?;
    array(
        out,
        "type=\"Int64\" Name=\"connectivity\"",
        triangles.iter().map(|[a, b, c]| format!("{a} {b} {c}")),
    )?;
    array(
        out,
        "type=\"Int64\" Name=\"offsets\"",
        (1..=triangles.len()).map(|count| (3 * count).to_string()),
    )?;
    array(
        out,
        "type=\"UInt8\" Name=\"types\"",
        triangles.iter().map(|_| TRIANGLE.to_string()),
    )?;
    writeln!(out, "</Cells>\n<PointData Scalars=\"{field}\">")?;
    array(
        out,
        &format!("type=\"Float64\" Name=\"{field}\""),
        surface.values().iter().map(|u| format!("{u:?}")),
    )?;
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
