//! Pictures of studies that span many runs.

use super::{Figure, Panel, Style, colour};
use crate::study::{Convergence, Level};

pub(crate) fn convergence(title: &str, study: &Convergence) -> Figure {
    let mut panel = Panel { logarithmic: [true; 2], ..Panel::new("Convergence", "cells", "relative error") };
    let mut add = |index: usize, label: &str, error: fn(&Level) -> f64| {
        if study.levels.iter().any(|level| error(level) > 0.0) {
            let points = study.levels.iter().map(|level| [level.method.cells as f64, error(level)]);
            panel.add(label, Style::LineAndDots, colour::distinct(index), points);
        }
    };
    add(0, "ends", |level| level.end_error);
    add(1, "fields", |level| level.field_error);
    let first = &study.levels[0];
    let guide = |level: &Level| {
        [
            level.method.cells as f64,
            2.0 * first.field_error * (first.method.cells as f64 / level.method.cells as f64).powi(2),
        ]
    };
    panel.add("order 2", Style::Hairline, colour::INK, study.levels.iter().map(guide));
    Figure { title: title.into(), panels: vec![panel] }
}
