//! Starting regions in two dimensions.

use std::collections::HashSet;
use std::sync::Arc;

use super::plane::Path;
use super::{Coefficient, End, Front, InputError, Model, Nature, Problem, Scalar, refuse};
use crate::formula::{Points, Variable};
use crate::numerics::triangles::{NamedMesh, Triangles, extent};
use crate::numerics::{Rounded, is_non_negative, is_positive, max_abs};

/// `A` is a semi-axis: a formula as stated, and then a number.
#[derive(Clone, Debug)]
pub(crate) enum Region<A = f64> {
    Ellipse([A; 2]),
    Mesh(Arc<NamedMesh>),
    /// Only what the sides enclose.
    Sides,
}

/// The name of an ellipse's side, and of what a mesh file leaves unnamed.
const BOUNDARY: &str = "boundary";

impl NamedMesh {
    /// The edges of each of its sides.
    fn sides(&self) -> Vec<(String, Vec<[usize; 2]>)> {
        let (mut sides, mut rest) = (self.curves.clone(), self.triangles.boundary());
        let named =
            HashSet::<&[usize; 2]>::from_iter(self.curves.iter().flat_map(|(_, edges)| edges));
        rest.retain(|&[from, to]| !named.contains(&[from, to]) && !named.contains(&[to, from]));
        match sides.iter_mut().find(|(name, _)| name == BOUNDARY) {
            Some((_, edges)) => edges.extend(rest),
            None => sides.extend((!rest.is_empty()).then(|| (BOUNDARY.into(), rest))),
        }
        sides
    }
}

impl<A> Region<A> {
    pub(super) fn side_names(&self) -> Vec<String> {
        match self {
            Self::Ellipse(_) => vec![BOUNDARY.into()],
            Self::Mesh(mesh) => mesh.sides().into_iter().map(|(name, _)| name).collect(),
            Self::Sides => Vec::new(),
        }
    }
}

impl Problem {
    /// A problem in two dimensions that starts on an ellipse about the origin, with these semi-axes
    /// along x and y.
    ///
    /// That is one [`Side`](crate::Side), named `boundary`.
    pub fn ellipse(a: impl Into<Coefficient>, b: impl Into<Coefficient>) -> Self {
        Self {
            region: Some(Region::Ellipse([a.into(), b.into()])),
            ..Self::new(0.0, 1.0)
        }
    }
}

impl Region {
    /// Those of its own sides, each with the side's index.
    pub(super) fn paths(&self) -> Result<Vec<(usize, Path)>, InputError> {
        Ok(match self {
            Self::Ellipse(axes) if !axes.iter().copied().all(is_positive) => {
                refuse!("domain.ellipse", "both semi-axes must be positive")
            }
            &Self::Ellipse(axes) => vec![(
                0,
                Path::Ellipse {
                    centre: [0.0; 2],
                    axes,
                },
            )],
            Self::Mesh(mesh) => {
                let line =
                    |edge: [usize; 2]| Path::Line(edge.map(|node| mesh.triangles.nodes[node]));
                let sides = mesh.sides().into_iter().enumerate();
                sides
                    .flat_map(|(side, (_, edges))| {
                        edges.into_iter().map(move |edge| (side, line(edge)))
                    })
                    .collect()
            }
            Self::Sides => Vec::new(),
        })
    }

    /// The curves of a mesh file that run between its triangles.
    pub(super) fn inner_sides(&self) -> Vec<usize> {
        let Self::Mesh(mesh) = self else {
            return Vec::new();
        };
        let boundary = HashSet::<[usize; 2]>::from_iter(mesh.triangles.boundary());
        let is_inner = |&[from, to]: &[usize; 2]| {
            !boundary.contains(&[from, to]) && !boundary.contains(&[to, from])
        };
        (0..mesh.curves.len())
            .filter(|&curve| mesh.curves[curve].1.iter().all(is_inner))
            .collect()
    }

    /// That of the published scheme. On an ellipse, `cells` counts rings. On a given mesh it is a power of 2, and counts the
    /// parts of each side.
    pub fn mesh(&self, cells: usize) -> Triangles {
        match self {
            Self::Ellipse(axes) => Triangles::ellipse(*axes, cells),
            Self::Sides => Triangles {
                nodes: Vec::new(),
                corners: Vec::new(),
            },
            Self::Mesh(mesh) => (0..cells.ilog2())
                .fold(mesh.triangles.clone().without_chords(), |mesh, _| {
                    mesh.halved()
                })
                .without_chords(),
        }
    }

    /// About how many nodes that mesh has, for `cells` = 1. The number grows with the square of
    /// `cells`.
    pub fn nodes_per_cell_squared(&self) -> usize {
        if let Self::Mesh(mesh) = self {
            mesh.triangles.nodes.len()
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

    /// Checks a model in two dimensions, for each scheme that could take it.
    pub(super) fn check_and_measure(&self, mut model: Model) -> Result<Model, InputError> {
        let is_published = self.suits_published_scheme(&model);
        match model.check_plane() {
            Err(_) if is_published => model.plane = None,
            outcome => outcome?,
        }
        if is_published {
            self.measure_for_published_scheme(&mut model)?;
            model.fields[0].nature = Nature::of(&model, 0, &model.fields[0], model.home(0));
        }
        Ok(model)
    }

    /// Whether it is one plain field whose sharp front runs all round an ellipse or a mesh.
    fn suits_published_scheme(&self, model: &Model) -> bool {
        let Some(plane) = &model.plane else {
            return false;
        };
        let is_front = |own: &Option<End<_>>| matches!(own, None | Some(End::SharpFront));
        let is_planar = |used| matches!(used, Variable::Plane(_));
        let field = &plane.fields[0];
        plane.sides.len() == self.side_names().len()
            && model.fields.len() == 1
            && model.fields[0].ends.iter().all(End::is_front)
            && plane.sides.iter().all(|side| is_front(&side.conditions[0]))
            && !(plane.is_axisymmetric || plane.moves() || plane.dilation.is_some())
            && field
                .drift
                .iter()
                .chain(&field.flux)
                .all(|own| own.is_zero())
            && !field.coefficients().any(|own| own.names(is_planar))
            && model.extension().is_none()
            && model.reads_only_totals()
    }

    fn measure_for_published_scheme(&self, model: &mut Model) -> Result<(), InputError> {
        let field = &model.fields[0];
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
    /// Whether its reports and its tests use no more than the published scheme measures.
    pub(super) fn reads_only_totals(&self) -> bool {
        let is_total = |index: usize| {
            matches!(
                self.scalars.kinds[index],
                Scalar::Position(_) | Scalar::Mass(_) | Scalar::Area
            )
        };
        self.observed_scalars().into_iter().all(is_total)
    }
}
