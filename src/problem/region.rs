//! Starting regions in two dimensions.

use std::sync::Arc;

use super::{
    Coefficient, End, Front, Function, InputError, Medium, Model, Problem, Scalar, refuse,
};
use crate::formula::Points;
use crate::numerics::geometry::Side;
use crate::numerics::triangles::{Triangles, extent};
use crate::numerics::{Rounded, is_non_negative, is_positive, max_abs};

/// `A` is a semi-axis: a formula as stated, and then a number.
#[derive(Clone, Debug)]
pub(crate) enum Region<A = f64> {
    Ellipse([A; 2]),
    Mesh(Arc<Triangles>),
}

impl Problem {
    /// A problem in two dimensions that starts on an ellipse about the origin, with these semi-axes
    /// along x and y.
    ///
    /// Formulas may use y. It takes one field, whose [`boundary`](super::Field::boundary) is a
    /// sharp front.
    pub fn ellipse(a: impl Into<Coefficient>, b: impl Into<Coefficient>) -> Self {
        Self {
            region: Some(Region::Ellipse([a.into(), b.into()])),
            ..Self::new(0.0, 1.0)
        }
    }
}

impl Region {
    /// On an ellipse, `cells` counts rings. On a given mesh it is a power of 2, and counts the
    /// parts of each side.
    pub fn mesh(&self, cells: usize) -> Triangles {
        match self {
            Self::Ellipse(axes) => Triangles::ellipse(*axes, cells),
            Self::Mesh(mesh) => (0..cells.ilog2())
                .fold(mesh.as_ref().clone().without_chords(), |mesh, _| {
                    mesh.halved()
                })
                .without_chords(),
        }
    }

    /// About how many nodes that mesh has, for `cells` = 1. The number grows with the square of
    /// `cells`.
    pub fn nodes_per_cell_squared(&self) -> usize {
        if let Self::Mesh(mesh) = self {
            mesh.nodes.len()
        } else {
            3
        }
    }

    /// The initial data at the nodes: zero on the boundary, and positive within.
    pub fn initial(model: &Model, mesh: &Triangles) -> Result<Vec<f64>, InputError> {
        let (x, y): (Vec<f64>, Vec<f64>) = mesh.nodes.iter().map(|&[x, y]| (x, y)).unzip();
        let mut u = model.fields[0].initial.values(&Points {
            y: &y,
            ..model.points(model.span[0], &x, &[])
        });
        for (node, is_on_boundary) in mesh.is_on_boundary().into_iter().enumerate() {
            if is_on_boundary {
                u[node] = 0.0;
            } else if !is_positive(u[node]) {
                let [u, x, y] = [u[node], x[node], y[node]].map(|value| Rounded(value, 5));
                refuse!(
                    model.fields[0].key("initial"),
                    "the value is {u} at (x, y) = ({x}, {y}), but it must be positive inside the \
                     boundary"
                );
            }
        }
        Ok(u)
    }

    /// Checks a model in two dimensions, and measures its field and its front.
    pub(super) fn check_and_measure(&self, model: &mut Model) -> Result<(), InputError> {
        let field = &model.fields[0];
        if matches!(self, Self::Ellipse(axes) if !axes.iter().copied().all(is_positive)) {
            refuse!("domain.ellipse", "both semi-axes must be positive");
        }
        if model.preset.is_some()
            || model.geometry.is_radial()
            || model.has_laws()
            || !matches!(model.medium, Medium::Still)
        {
            refuse!(
                "domain",
                "in two dimensions there is no tumour model, symmetry, speed law or growth"
            );
        }
        if let Some((key, what)) = model.extension() {
            refuse!(key, "a problem in two dimensions cannot take {what}");
        }
        model.check_outputs_in_plane()?;
        if model.fields.len() > 1
            || !Side::BOTH
                .into_iter()
                .all(|side| matches!(field.ends[side], End::SharpFront))
        {
            refuse!(
                field.key("boundary"),
                "in two dimensions there is one field, and it needs boundary = \"sharp-front\""
            );
        }
        if !field.drift.is_zero() || matches!(field.initial, Function::Table { .. }) {
            refuse!(
                format!("fields.{}", field.name),
                "in two dimensions there is no `drift`, and `initial` must be a formula"
            );
        }

        let mesh = self.mesh(if let Self::Mesh(_) = self { 1 } else { 8 });
        let u = Self::initial(model, &mesh)?;
        if u.iter().all(|&u| u == 0.0) {
            refuse!(
                "domain.mesh_file",
                "the mesh has no node inside its boundary; mesh it more finely"
            );
        }
        let (x, y): (Vec<f64>, Vec<f64>) = mesh.nodes.iter().map(|&[x, y]| (x, y)).unzip();
        let diffusivities = field.diffusivity.values(&Points {
            y: &y,
            ..model.points(model.span[0], &x, &u)
        });
        if let Some(node) =
            (0..u.len()).find(|&node| u[node] > 0.0 && !is_non_negative(diffusivities[node]))
        {
            refuse!(
                field.key("diffusivity"),
                "the value is {} at (x, y) = ({}, {}), but it must be finite and not negative",
                diffusivities[node],
                x[node],
                y[node]
            );
        }
        (model.fields[0].amplitude, model.fields[0].floor) = (max_abs(u), 0.0);
        for (boundary, position) in model.boundaries.iter_mut().zip(extent(&mesh.nodes, 0)) {
            boundary.start = position;
        }
        model.probe_y = [extent(&mesh.nodes, 1).iter().sum::<f64>() / 2.0];
        let key = model.fields[0].key("boundary");
        model.front = Some(Front::of(model).map_err(|error| InputError { key, ..error })?);
        Ok(())
    }
}

impl Model {
    /// Only the kernel measures more than this.
    pub(super) fn check_outputs_in_plane(&self) -> Result<(), InputError> {
        let reports = self.reports.iter();
        let reports = reports
            .filter_map(|(name, report)| Some((format!("report.{name}"), report.formula()?)));
        let is_unknown = |used| {
            !matches!(
                self.scalars.kind_of(used),
                None | Some(Scalar::Position(_) | Scalar::Mass(_) | Scalar::Area)
            )
        };
        let stop = self.stop.iter().map(|stop| ("stop.when".into(), stop));
        let events = (self.events.iter()).filter_map(|own| Some((own.key("when"), own.test()?)));
        for (key, formula) in reports.chain(stop).chain(events) {
            if formula.uses(&is_unknown) {
                refuse!(
                    key,
                    "in two dimensions this may use only t, the parameters, `area`, `left`, \
                     `right` and the mass"
                );
            }
        }
        Ok(())
    }
}
