//! Pictures. A [`Figure`] says what to show; [`draw`] puts it on a PNG or an SVG.

mod animation;
mod axis;
mod colour;
mod draw;
mod overview;
mod plane;
mod studies;

pub(crate) use animation::write_animation;
pub(crate) use overview::overview;
use plotters::style::RGBColor;
pub(crate) use studies::{convergence, fit, sweep};

/// A grid of panels under a title.
pub(crate) struct Figure {
    title: String,
    panels: Vec<Panel>,
}

#[derive(Default)]
struct Panel {
    title: String,
    /// For x and y.
    labels: [String; 2],
    logarithmic: [bool; 2],
    /// Whether a unit is as long on both axes.
    is_to_scale: bool,
    series: Vec<Series>,
    patches: Vec<Patch>,
    /// Points that the axes must reach besides.
    covered: Vec<[f64; 2]>,
    /// The values at the two ends of the colour bar, if there are patches.
    colour_range: [f64; 2],
}

struct Series {
    /// Empty if the series is not in the legend.
    label: String,
    points: Vec<[f64; 2]>,
    colour: RGBColor,
    style: Style,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Line,
    Hairline,
    Thread,
    Dots,
    LineAndDots,
}

/// A polygon, coloured by a value.
struct Patch {
    corners: Vec<[f64; 2]>,
    value: f64,
}

impl Panel {
    fn new(title: impl Into<String>, x: &str, y: &str) -> Self {
        Self {
            title: title.into(),
            labels: [x.into(), y.into()],
            ..Self::default()
        }
    }

    fn add(
        &mut self,
        label: impl Into<String>,
        style: Style,
        colour: RGBColor,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) {
        self.series.push(Series {
            label: label.into(),
            points: points.into_iter().collect(),
            colour,
            style,
        });
    }
}

/// At most about `most` of the items, evenly spread, with the first and the last.
fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> + Clone {
    let count = items.len().min(most);
    (0..count).map(move |k| &items[k * (items.len() - 1) / (count - 1).max(1)])
}
