//! Resolves the sides of a problem in two dimensions, and its fields' conditions on them.

use super::Compiler;
use crate::formula::{Formula, Names, Variable, unknown_name};
use crate::numerics::is_positive;
use crate::numerics::triangles::Xy;
use crate::problem::coefficient::Syntax;
use crate::problem::plane::{Fields, Path, Plane, PlaneField, PlaneSide, join};
use crate::problem::side::{Shape, Side};
use crate::problem::symbols::{Symbols, usage};
use crate::problem::{
    Coefficient, End, Equation, Field, Form, Function, InputError, Law, Model, Region, refuse,
};

/// The parameters, and the s along a curve.
struct AlongCurve<'a>(&'a Symbols<'a>);

impl Names for AlongCurve<'_> {
    fn value(&self, name: &str) -> Option<Result<Formula, String>> {
        match name {
            "s" => Some(Ok(Variable::X.into())),
            _ => self.0.value(name).map(|found| match found? {
                own if own.varies() => Err(format!(
                    "`{name}` has no meaning here; a curve may use only s and parameters"
                )),
                own => Ok(own),
            }),
        }
    }

    fn call(
        &self,
        name: &str,
        arguments: &[Formula],
        is_standard: bool,
    ) -> Option<Result<Formula, String>> {
        self.0.call(name, arguments, is_standard)
    }

    fn suggestions(&self, of_functions: bool) -> Vec<&str> {
        self.0.suggestions(of_functions)
    }
}

impl Compiler<'_> {
    /// Refuses the keys of two dimensions in a problem that has one.
    pub(super) fn require_line(&self) -> Result<(), InputError> {
        let problem = self.problem;
        let of_field = |field: &Field| {
            let keys = [
                ("on", !field.on.is_empty()),
                ("drift", field.drift_y.is_some()),
                ("flux", field.flux_y.is_some()),
            ];
            keys.map(|(key, is_given)| (format!("fields.{}.{key}", field.name), is_given))
        };
        let of_domain = [
            ("sides".into(), !problem.sides.is_empty()),
            ("domain.geometry".into(), problem.is_axisymmetric),
            ("domain.dilation".into(), problem.dilation_y.is_some()),
        ];
        let mut keys = of_domain
            .into_iter()
            .chain(problem.fields.iter().flat_map(of_field));
        match keys.find(|(_, is_given)| *is_given) {
            Some((key, _)) => refuse!(key, "this needs geometry = \"2d\" or \"axisymmetric\""),
            None => Ok(()),
        }
    }

    /// Given the `model` so far, whose fields it marks as open unless nothing crosses their sides.
    pub(super) fn plane(&self, region: &Region, model: &mut Model) -> Result<Plane, InputError> {
        self.require_plane(model)?;
        let (problem, names) = (self.problem, self.problem.side_names());
        let mut paths = region.paths()?;
        let mut sides = Vec::new();
        for (index, name) in names.iter().enumerate() {
            let stated = problem.sides.iter().find(|side| side.name == *name);
            let stated = stated.cloned().unwrap_or_else(|| Side::named(name));
            let own = self.paths(&stated, paths.iter().any(|&(side, _)| side == index))?;
            paths.extend(own.into_iter().map(|path| (index, path)));
            sides.push(self.side(&stated)?);
        }
        if paths.is_empty() {
            refuse!(
                "sides",
                "in two dimensions, give a table such as [sides.wall], or `ellipse` or `mesh_file` in [domain]"
            );
        }
        let inner = region.inner_sides();
        for (index, field) in problem.fields.iter().enumerate() {
            let conditions = self.conditions(index, field, &names, &inner)?;
            let is_closed = |own: &End<Function>| match own {
                End::Inflow(inflow) => inflow.is_zero(),
                other => other.is_front(),
            };
            model.fields[index].is_open = [!conditions.iter().flatten().all(is_closed); 2];
            (sides.iter_mut().zip(conditions)).for_each(|(side, own)| side.conditions.push(own));
        }
        let bounded = |side: &PlaneSide| {
            Fields::from_iter((0..model.fields.len()).filter(|&own| side.conditions[own].is_some()))
        };
        let outline = join(
            paths,
            &sides,
            &Vec::from_iter(sides.iter().map(bounded)),
            &problem.field_names(),
        )?;
        let factor =
            |given: &Coefficient| self.symbols.function("domain.dilation", given, usage::TIME);
        let dilation = problem.dilation.as_ref().map(|x| {
            Ok([
                factor(x)?,
                factor(problem.dilation_y.as_ref().unwrap_or(x))?,
            ])
        });
        let fields = (problem.fields.iter().zip(&model.fields).enumerate())
            .map(|(index, (stated, field))| self.plane_field(index, stated, field));
        Ok(Plane {
            is_axisymmetric: problem.is_axisymmetric,
            fields: fields.collect::<Result<_, _>>()?,
            dilation: dilation.transpose()?,
            power: None,
            sides,
            courses: outline.courses,
            joints: outline.joints,
            extent: outline.extent,
            area: outline.area,
        })
    }

    /// Refuses what has a meaning only along a line.
    fn require_plane(&self, model: &Model) -> Result<(), InputError> {
        let problem = self.problem;
        if problem.growth_rate.is_some() {
            refuse!(
                "domain.growth_rate",
                "a local rate of growth does not fix a velocity in the plane; add a pressure field p whose \
                 source is that rate, and give the others drift = [\"-p_x\", \"-p_y\"]"
            );
        }
        let has_ends = model.has_laws() || !problem.interfaces.is_empty() || problem.is_periodic;
        if problem.is_tumour || problem.geometry.is_radial() || has_ends {
            refuse!(
                "domain",
                "in two dimensions there is no tumour model, radial symmetry, period, interface or law of an \
                 end; give the sides their laws"
            );
        }
        Ok(())
    }

    fn point(&self, key: &str, [x, y]: &[Coefficient; 2]) -> Result<Xy, InputError> {
        Ok([self.constant(key, x)?, self.constant(key, y)?])
    }

    /// Those of a side, unless the domain `has_drawn` it.
    fn paths(&self, side: &Side, has_drawn: bool) -> Result<Vec<Path>, InputError> {
        let key = |name: &str| format!("sides.{}{name}", side.name);
        if side.centre.is_some() && !matches!(side.shape, Some(Shape::Ellipse(_))) {
            refuse!(key(".centre"), "only an `ellipse` has a centre");
        }
        Ok(match &side.shape {
            None if has_drawn => Vec::new(),
            None => refuse!(
                key(""),
                "give its shape as a `line`, a `curve` or an `ellipse`"
            ),
            Some(_) if has_drawn => refuse!(
                key(""),
                "the domain already has a side of this name; choose another"
            ),
            Some(Shape::Line(points)) if points.len() < 2 => {
                refuse!(key(".line"), "give two points or more")
            }
            Some(Shape::Line(points)) => {
                let points = points.iter().map(|point| self.point(&key(".line"), point));
                let points = points.collect::<Result<Vec<_>, _>>()?;
                points
                    .windows(2)
                    .map(|pair| Path::Line([pair[0], pair[1]]))
                    .collect()
            }
            Some(Shape::Ellipse(axes)) => {
                let centre = side
                    .centre
                    .as_ref()
                    .map(|own| self.point(&key(".centre"), own));
                let axes = self.point(&key(".ellipse"), axes)?;
                if !axes.into_iter().all(is_positive) {
                    refuse!(key(".ellipse"), "both semi-axes must be positive");
                }
                vec![Path::Ellipse {
                    centre: centre.transpose()?.unwrap_or_default(),
                    axes,
                }]
            }
            Some(Shape::Curve([x, y])) => {
                let names = AlongCurve(&self.symbols);
                let compile =
                    |own: &Coefficient| own.compile(&key(".curve"), &names, Syntax::Expression, 0);
                let coordinates = [compile(x)?, compile(y)?];
                if coordinates
                    .iter()
                    .any(|own| own.names(|used| matches!(used, Variable::Scalar(_))))
                {
                    refuse!(key(".curve"), "a curve may use only s and parameters");
                }
                self.settings.borrow_mut().extend(coordinates.clone());
                vec![Path::Curve(coordinates, self.parameters.values[..].into())]
            }
        })
    }

    /// Without its conditions.
    fn side(&self, side: &Side) -> Result<PlaneSide, InputError> {
        let key = |name: &str| format!("sides.{}.{name}", side.name);
        let law = self.law(&side.motion, [key("speed"), key("condition")], usage::SIDE)?;
        let angle = side
            .angle
            .as_ref()
            .map(|own| self.constant(&key("angle"), own))
            .transpose()?;
        match angle {
            Some(_) if !matches!(law, Law::None) => refuse!(
                key("angle"),
                "give the angle to the fixed side that this one meets"
            ),
            Some(angle) if angle <= 0.0 || angle >= 180.0 => refuse!(
                key("angle"),
                "it is {angle}, but it must be between 0 and 180 degrees"
            ),
            _ => Ok(PlaneSide {
                name: side.name.clone(),
                angle: angle.unwrap_or(90.0).to_radians(),
                conditions: Vec::new(),
                law,
            }),
        }
    }

    /// A field's condition on each side that bounds it. By default all do but the `inner` ones.
    fn conditions(
        &self,
        index: usize,
        field: &Field,
        names: &[String],
        inner: &[usize],
    ) -> Result<Vec<Option<End<Function>>>, InputError> {
        let key = |name: &str| format!("fields.{}.{name}", field.name);
        let find = |key: String, name: &String| {
            let known = names.iter().map(String::as_str);
            (names.iter().position(|own| own == name))
                .ok_or_else(|| InputError::new(key, unknown_name("side", name, known)))
        };
        let between = match &field.between {
            Some(listed) if listed.is_empty() => refuse!(key("between"), "name at least one side"),
            Some(listed) => listed
                .iter()
                .map(|name| find(key("between"), name))
                .collect::<Result<_, _>>()?,
            None => Vec::from_iter((0..names.len()).filter(|side| !inner.contains(side))),
        };
        let compile = |key: &str, end: &End| match end {
            End::AbsorbingFront => refuse!(key, "an absorbing-front is only for one dimension"),
            _ => self.condition(key, end, index, usage::SIDE),
        };
        let rest = match (&field.boundary, field.ends.each_ref().map(Vec::as_slice)) {
            (Some(end), [[_], [_]]) | (None, [[end @ End::SharpFront], [End::SharpFront]]) => {
                compile(&key("boundary"), end)?
            }
            (_, [[], []]) => End::Inflow(Function::zero()),
            _ => refuse!(
                key("boundary"),
                "in two dimensions, give one condition as `boundary`, or as `on.NAME` for a side"
            ),
        };
        let mut conditions = Vec::from_iter(
            (0..names.len()).map(|side| between.contains(&side).then(|| rest.clone())),
        );
        for (name, end) in &field.on {
            let key = key(&format!("on.{name}"));
            match &mut conditions[find(key.clone(), name)?] {
                Some(condition) => *condition = compile(&key, end)?,
                None => refuse!(
                    key,
                    "this side does not bound the field; add it to `between`"
                ),
            }
        }
        Ok(conditions)
    }

    fn plane_field(
        &self,
        index: usize,
        stated: &Field,
        field: &Equation,
    ) -> Result<PlaneField, InputError> {
        let pair = |name: &str, x: &Function, y: &Option<Coefficient>| match y {
            Some(y) => Ok([
                x.clone(),
                self.symbols.compile(
                    &field.key(name),
                    y,
                    (Syntax::Expression, usage::LOCAL),
                    index,
                )?,
            ]),
            None if x.is_zero() => Ok([x.clone(), x.clone()]),
            None => refuse!(
                field.key(name),
                "in two dimensions, give a pair: along x, and along y"
            ),
        };
        if field.minimum.is_some() {
            refuse!(
                field.key("minimum"),
                "an obstacle is only for one dimension"
            );
        }
        if matches!(
            field.initial,
            Function::Table { .. } | Function::Computed(_)
        ) {
            refuse!(
                field.key("initial"),
                "in two dimensions this must be a formula"
            );
        }
        let value = Formula::from(Variable::Field(index));
        let is_fixed = |own: &Formula| {
            !own.uses(&|used| !matches!(used, Variable::X | Variable::Y | Variable::Parameter(_)))
        };
        let jumps = |storage: &Function| {
            storage
                .switches()
                .iter()
                .any(|own| own.may_jump && own.test.uses(&Variable::is_of_field))
        };
        let storage = match &field.form {
            Form::Steady => None,
            Form::Amount => Some(Function::Formula(value)),
            Form::Stored(storage) if jumps(storage) => refuse!(
                field.key("storage"),
                "a jump in a storage is tracked only in one dimension; give each phase a field, and the side \
                 between them a speed"
            ),
            Form::Stored(storage) => Some(storage.clone()),
            Form::Capacity(Function::Formula(capacity))
                if is_fixed(capacity) && self.problem.dilation.is_none() =>
            {
                Some(Function::Formula(capacity.clone() * value))
            }
            Form::Capacity(_) => refuse!(
                field.key("capacity"),
                "in two dimensions it may vary only with x and y, in a medium at rest; give the `storage`, \
                 which is its integral"
            ),
        };
        Ok(PlaneField {
            storage,
            diffusivity: field.diffusivity.clone(),
            drift: pair("drift", &field.drift, &stated.drift_y)?,
            flux: pair("flux", &field.flux, &stated.flux_y)?,
            source: field.source.clone(),
        })
    }
}
