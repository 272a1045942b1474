//! The tables `domain`, `time` and `solver`.

use super::Reader;
use super::sides::{one_or_pair, pair};
use crate::io::document::{Table, Value};
use crate::io::gmsh;
use crate::io::text::Text;
use crate::numerics::geometry::{Geometry, Side};
use crate::options::Options;
use crate::problem::{Coefficient, InputError, Motion, Outputs, Problem, Region, refuse};

impl Reader<'_> {
    pub(super) fn domain(&mut self, root: &Table, problem: &mut Problem) -> Result<(), InputError> {
        const LINE_KEYS: [&str; 9] = [
            "periodic",
            "left",
            "right",
            "left_speed",
            "right_speed",
            "left_condition",
            "right_condition",
            "exact_left",
            "exact_right",
        ];
        const PLANE_KEYS: [&str; 2] = ["ellipse", "mesh_file"];
        let table = root.section(
            "domain",
            &[
                &["geometry", "dilation", "growth_rate"],
                &LINE_KEYS[..],
                &PLANE_KEYS,
            ]
            .concat(),
        )?;
        // Each has a symmetry along a line, or else says whether its plane turns about an axis.
        let geometries = [
            ("planar", (Some(Geometry::Planar), false)),
            ("cylindrical", (Some(Geometry::Cylindrical), false)),
            ("spherical", (Some(Geometry::Spherical), false)),
            ("2d", (None, false)),
            ("axisymmetric", (None, true)),
        ];
        let (geometry, is_axisymmetric) = table
            .read("geometry", |value| value.word("geometry", &geometries))?
            .unwrap_or(geometries[0].1);
        let (foreign, rule) = if geometry.is_some() {
            (&PLANE_KEYS[..], "needs")
        } else {
            (&LINE_KEYS[..], "has no meaning with")
        };
        if let Some(value) = foreign.iter().find_map(|key| table.get(key)) {
            refuse!(&value.key, "this key {rule} geometry = \"2d\"");
        }
        if let Some((x, y)) = table.read("dilation", one_or_pair)? {
            (problem.dilation, problem.dilation_y) = (Some(x), y);
        }
        problem.growth_rate = table.read("growth_rate", Value::coefficient)?;
        let Some(geometry) = geometry else {
            problem.is_axisymmetric = is_axisymmetric;
            problem.region = Some(self.region(&table)?);
            return Ok(());
        };
        problem.geometry = geometry;
        problem.is_periodic = table.read("periodic", Value::flag)? == Some(true);
        let coefficient = |key: &str| table.read(key, Value::coefficient);
        for side in Side::BOTH {
            match table
                .read(side.name(), Value::place)?
                .or(self.position_from_data(side.name()))
            {
                Some(position) => problem.ends[side] = position,
                None if side == Side::Right && !problem.is_tumour => {
                    refuse!(
                        "domain.right",
                        "the starting position of the right end is missing"
                    )
                }
                None => {}
            }
            let of_side = |key: &str| coefficient(&key.replace("SIDE", side.name()));
            problem.motions[side] = Motion {
                speed: of_side("SIDE_speed")?,
                condition: of_side("SIDE_condition")?,
                exact: of_side("exact_SIDE")?,
            };
        }
        Ok(())
    }

    fn region(&mut self, domain: &Table) -> Result<Region<Coefficient>, InputError> {
        match (domain.read("ellipse", pair)?, domain.get("mesh_file")) {
            (None, None) => Ok(Region::Sides),
            (Some(axes), None) => Ok(Region::Ellipse(axes)),
            (None, Some(file)) => Ok(Region::Mesh(
                gmsh::read(&self.text(file, Text::read_mesh)?)?.into(),
            )),
            _ => {
                refuse!(
                    "domain.ellipse",
                    "give either `ellipse = [a, b]` or `mesh_file`, not both"
                )
            }
        }
    }

    /// A formula of the parameters, or a date.
    pub(super) fn time_or_date(&self, value: &Value) -> Result<Coefficient, InputError> {
        (self.time_at(value)).map_or_else(|| value.coefficient(), |t| Ok(t.into()))
    }

    pub(super) fn time(&self, table: &Table, problem: &mut Problem) -> Result<(), InputError> {
        let time = |key: &str| table.read(key, |value| self.time_or_date(value));
        problem.calendar = self.calendar;
        problem.start = time("start")?.unwrap_or(self.data_time.unwrap_or(0.0).into());
        problem.end = time("end")?;
        if let Some(outputs) = table.get("outputs") {
            problem.outputs = match outputs.list() {
                Some(times) => {
                    let time =
                        |value: &Value| self.time_at(value).map_or_else(|| value.number(), Ok);
                    Outputs::Times(times.iter().map(time).collect::<Result<_, _>>()?)
                }
                None => Outputs::Count(outputs.count()?),
            };
        }
        Ok(())
    }
}

pub(super) fn options(root: &Table) -> Result<Options, InputError> {
    let keys = [
        "scheme",
        "mesh",
        "integrator",
        "cells",
        "dt",
        "max_dt",
        "rtol",
        "atol",
        "accuracy",
        "grading",
        "recovery",
        "edge_closure",
        "degree",
    ];
    let table = root.section("solver", &keys)?;
    let number = |key: &str| table.read(key, Value::number);
    Ok(Options {
        scheme: table.read("scheme", Value::choice)?,
        mesh: table.read("mesh", Value::choice)?,
        integrator: table.read("integrator", Value::choice)?,
        cells: table.read("cells", Value::count)?,
        degree: table.read("degree", Value::count)?,
        dt: number("dt")?,
        max_dt: number("max_dt")?,
        rtol: number("rtol")?,
        atol: number("atol")?,
        accuracy: number("accuracy")?,
        grading: number("grading")?,
        recovery: table.read("recovery", Value::choice)?,
        edge_closure: table.read("edge_closure", Value::choice)?,
    })
}
