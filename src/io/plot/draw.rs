//! Draws a figure with plotters, using a font that is compiled in.

use std::io::{self, Write};

use ab_glyph::{Font, FontRef};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use super::colour::{self, GRID, INK};
use super::{Figure, Panel, Style};
use crate::io::folder::Folder;
use crate::io::summary::printable;

const PANEL: [f64; 2] = [560.0, 400.0];
const TITLE_HEIGHT: f64 = 44.0;
/// Pictures are drawn this many times too large. plotters takes whole pixels, and does not smooth
/// thick lines.
const ZOOM: u32 = 3;

impl Figure {
    /// Stages `name.png` and `name.svg`. Returns a warning if the first lacks some letters.
    pub fn stage(&self, folder: &mut Folder, name: &str) -> io::Result<Option<String>> {
        folder.stage(&format!("{name}.png"), |out| self.write_png(out))?;
        folder.stage(&format!("{name}.svg"), |out| self.write_svg(out))?;
        Ok(self.lacking_letter().map(|letter| {
            format!(
                "the font of {name}.png lacks letters such as `{letter}`; see {name}.svg, which \
                 uses your own fonts"
            )
        }))
    }

    fn lacking_letter(&self) -> Option<char> {
        let font = FontRef::try_from_slice(dejavu::sans::regular()).ok()?;
        let of_panels = self.panels.iter().flat_map(|panel| {
            [&panel.title]
                .into_iter()
                .chain(&panel.labels)
                .chain(panel.series.iter().map(|series| &series.label))
        });
        let mut letters = of_panels.chain([&self.title]).flat_map(|text| text.chars());
        letters.find(|&letter| {
            !letter.is_ascii() && !letter.is_control() && font.glyph_id(letter).0 == 0
        })
    }

    fn columns(&self) -> usize {
        match self.panels.len() {
            count @ 0..=3 => count.max(1),
            4 => 2,
            _ => 3,
        }
    }

    pub(super) fn size(&self) -> (u32, u32) {
        let rows = self.panels.len().div_ceil(self.columns());
        (
            (self.columns() as f64 * PANEL[0]) as u32,
            (TITLE_HEIGHT + rows as f64 * PANEL[1]) as u32,
        )
    }

    fn write_svg(&self, out: &mut dyn Write) -> io::Result<()> {
        let ((width, height), mut svg) = (self.size(), String::new());
        self.draw(
            SVGBackend::with_string(&mut svg, (ZOOM * width, ZOOM * height)).into_drawing_area(),
        )?;
        let attributes =
            |zoom: u32| format!("width=\"{}\" height=\"{}\"", zoom * width, zoom * height);
        out.write_all(
            svg.replacen(&attributes(ZOOM), &attributes(1), 1)
                .as_bytes(),
        )
    }

    /// Red, green and blue, row by row.
    pub(super) fn pixels(&self) -> io::Result<Vec<u8>> {
        let (width, height) = self.size();
        let (zoom, line) = (ZOOM as usize, 3 * (ZOOM * width) as usize);
        let mut large = vec![0; line * (ZOOM * height) as usize];
        self.draw(
            BitMapBackend::with_buffer(&mut large, (ZOOM * width, ZOOM * height))
                .into_drawing_area(),
        )?;
        let mut pixels = Vec::with_capacity(large.len() / (zoom * zoom));
        for lines in large.chunks(zoom * line) {
            for start in (0..line)
                .step_by(3 * zoom)
                .flat_map(|pixel| pixel..pixel + 3)
            {
                let block = (0..zoom * zoom)
                    .map(|k| usize::from(lines[k / zoom * line + start + 3 * (k % zoom)]));
                pixels.push((block.sum::<usize>() / (zoom * zoom)) as u8);
            }
        }
        Ok(pixels)
    }

    fn write_png(&self, out: &mut dyn Write) -> io::Result<()> {
        let ((width, height), pixels) = (self.size(), self.pixels()?);
        let mut encoder = png::Encoder::new(out, width, height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        Ok(writer.finish()?)
    }

    fn draw<B: DrawingBackend>(&self, area: DrawingArea<B, Shift>) -> io::Result<()> {
        plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| io::Error::other("the built-in font is invalid"))?;
        let canvas = Canvas(area);
        canvas.0.fill(&WHITE).map_err(failed)?;
        canvas.text(
            &self.title,
            [0.5 * f64::from(self.size().0), 24.0],
            22.0,
            HPos::Center,
        )?;
        for (index, panel) in self.panels.iter().enumerate() {
            let (column, row) = (index % self.columns(), index / self.columns());
            Frame::new(
                &canvas,
                panel,
                [
                    column as f64 * PANEL[0],
                    TITLE_HEIGHT + row as f64 * PANEL[1],
                ],
            )
            .draw()?;
        }
        canvas.0.present().map_err(failed)
    }
}

fn failed(error: impl std::fmt::Display) -> io::Error {
    io::Error::other(error.to_string())
}

/// Drawing in the pixels of the finished picture.
struct Canvas<B: DrawingBackend>(DrawingArea<B, Shift>);

fn zoomed(length: f64) -> i32 {
    (length * f64::from(ZOOM)).round() as i32
}

fn pixel([x, y]: [f64; 2]) -> (i32, i32) {
    (zoomed(x), zoomed(y))
}

impl<B: DrawingBackend> Canvas<B> {
    fn font(size: f64, anchor: HPos) -> TextStyle<'static> {
        ("sans-serif", zoomed(size))
            .into_font()
            .color(&INK)
            .pos(Pos::new(anchor, VPos::Center))
    }

    fn text(&self, text: &str, at: [f64; 2], size: f64, anchor: HPos) -> io::Result<()> {
        let shown: String = printable(text).chars().take(120).collect();
        self.0
            .draw_text(&shown, &Self::font(size, anchor), pixel(at))
            .map_err(failed)
    }

    fn upright_text(&self, text: &str, at: [f64; 2], size: f64) -> io::Result<()> {
        let font = Self::font(size, HPos::Center).transform(FontTransform::Rotate270);
        self.0
            .draw_text(&printable(text), &font, pixel(at))
            .map_err(failed)
    }

    fn line(
        &self,
        points: impl IntoIterator<Item = [f64; 2]>,
        colour: RGBColor,
        width: f64,
    ) -> io::Result<()> {
        let mut pixels: Vec<_> = points.into_iter().map(pixel).collect();
        // Very short segments make plotters' joints spike.
        let last = pixels.last().copied();
        pixels.dedup_by(|next, kept| {
            (next.0 - kept.0).abs() + (next.1 - kept.1).abs() < 2 * ZOOM as i32
                && Some(*next) != last
        });
        pixels.dedup();
        self.0
            .draw(&PathElement::new(
                pixels,
                colour.stroke_width(zoomed(width) as u32),
            ))
            .map_err(failed)
    }

    fn polygon(
        &self,
        corners: impl IntoIterator<Item = [f64; 2]>,
        colour: RGBColor,
    ) -> io::Result<()> {
        self.0
            .draw(&Polygon::new(
                corners.into_iter().map(pixel).collect::<Vec<_>>(),
                colour.filled(),
            ))
            .map_err(failed)
    }

    fn rectangle(&self, corners: [[f64; 2]; 2], style: ShapeStyle) -> io::Result<()> {
        self.0
            .draw(&Rectangle::new(corners.map(pixel), style))
            .map_err(failed)
    }

    fn series(&self, points: &[[f64; 2]], style: Style, colour: RGBColor) -> io::Result<()> {
        match style {
            Style::Line | Style::LineAndDots => self.line(points.iter().copied(), colour, 1.7)?,
            Style::Hairline => self.line(points.iter().copied(), colour, 0.7)?,
            Style::Thread => self.line(points.iter().copied(), colour, 0.5)?,
            Style::Dots => {}
        }
        let dots = points
            .iter()
            .filter(|_| matches!(style, Style::Dots | Style::LineAndDots));
        dots.into_iter().try_for_each(|&point| {
            self.0
                .draw(&Circle::new(pixel(point), zoomed(3.0), colour.filled()))
                .map_err(failed)
        })
    }
}

/// A panel with its place on the canvas.
struct Frame<'a, B: DrawingBackend> {
    canvas: &'a Canvas<B>,
    panel: &'a Panel,
    axes: [Axis; 2],
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl<'a, B: DrawingBackend> Frame<'a, B> {
    fn new(canvas: &'a Canvas<B>, panel: &'a Panel, [x, y]: [f64; 2]) -> Self {
        let (left, right, top, bottom) = (
            x + 82.0,
            x + PANEL[0] - 112.0,
            y + 34.0,
            y + PANEL[1] - 52.0,
        );
        let points = || {
            panel
                .series
                .iter()
                .flat_map(|series| &series.points)
                .chain(panel.patches.iter().flat_map(|patch| &patch.corners))
                .chain(&panel.covered)
        };
        let margin = if panel.series.is_empty() { 0.0 } else { 0.03 };
        let mut axes = [0, 1]
            .map(|k| Axis::covering(points().map(|point| point[k]), panel.logarithmic[k], margin));
        if panel.is_to_scale {
            let aspect = (right - left) / (bottom - top);
            let [wide, high] = axes.map(Axis::length);
            axes[0].widen(high * aspect);
            axes[1].widen(wide / aspect);
        }
        Self {
            canvas,
            panel,
            axes,
            left,
            right,
            top,
            bottom,
        }
    }

    fn across(&self, x: f64) -> f64 {
        self.left + self.axes[0].share(x) * (self.right - self.left)
    }

    fn height(&self, share: f64) -> f64 {
        self.bottom - share * (self.bottom - self.top)
    }

    fn place(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let placed = points
            .iter()
            .map(|&[x, y]| [self.across(x), self.height(self.axes[1].share(y))]);
        placed
            .filter(|point| point.iter().all(|pixels| pixels.abs() < 1e5))
            .collect()
    }

    fn draw(&self) -> io::Result<()> {
        let (canvas, panel) = (self.canvas, self.panel);
        self.draw_axes()?;
        let colours = Axis::covering(panel.colour_range.into_iter(), false, 0.0);
        for patch in &panel.patches {
            canvas.polygon(
                self.place(&patch.corners),
                colour::scale(colours.share(patch.value)),
            )?;
        }
        for series in &panel.series {
            canvas.series(&self.place(&series.points), series.style, series.colour)?;
        }
        canvas.rectangle(
            [[self.left, self.top], [self.right, self.bottom]],
            INK.stroke_width(2),
        )?;
        if panel.patches.is_empty() {
            self.draw_legend()
        } else {
            self.draw_colour_bar(colours)
        }
    }

    fn draw_axes(&self) -> io::Result<()> {
        let (canvas, middle) = (self.canvas, 0.5 * (self.left + self.right));
        let ticks = self.axes[0].ticks();
        let is_crowded = ticks
            .iter()
            .map(|(_, label)| label.len() + 2)
            .sum::<usize>()
            > 52;
        for (value, label) in ticks.into_iter().step_by(1 + usize::from(is_crowded)) {
            let x = self.across(value);
            canvas.line([[x, self.top], [x, self.bottom]], GRID, 1.0)?;
            canvas.text(&label, [x, self.bottom + 12.0], 14.0, HPos::Center)?;
        }
        for (value, label) in self.axes[1].ticks() {
            let y = self.height(self.axes[1].share(value));
            canvas.line([[self.left, y], [self.right, y]], GRID, 1.0)?;
            canvas.text(&label, [self.left - 6.0, y], 14.0, HPos::Right)?;
        }
        canvas.text(
            &self.panel.title,
            [middle, self.top - 15.0],
            18.0,
            HPos::Center,
        )?;
        canvas.text(
            &self.panel.labels[0],
            [middle, self.bottom + 34.0],
            16.0,
            HPos::Center,
        )?;
        canvas.upright_text(
            &self.panel.labels[1],
            [self.left - 68.0, self.height(0.5)],
            16.0,
        )
    }

    fn draw_legend(&self) -> io::Result<()> {
        let labelled = self
            .panel
            .series
            .iter()
            .filter(|series| !series.label.is_empty());
        for (row, series) in labelled.take(16).enumerate() {
            let (x, y) = (self.right + 8.0, self.top + 10.0 + 19.0 * row as f64);
            let has_line = series.style != Style::Dots;
            let sample = if has_line {
                vec![[x, y], [x + 16.0, y]]
            } else {
                vec![[x + 8.0, y]]
            };
            self.canvas.series(
                &sample,
                if series.style == Style::LineAndDots {
                    Style::Line
                } else {
                    series.style
                },
                series.colour,
            )?;
            self.canvas
                .text(&series.label, [x + 21.0, y], 14.0, HPos::Left)?;
        }
        Ok(())
    }

    fn draw_colour_bar(&self, colours: Axis) -> io::Result<()> {
        const BANDS: u8 = 64;
        for band in 0..BANDS {
            let [low, high] = [band, band + 1].map(|edge| f64::from(edge) / f64::from(BANDS));
            let corners = [
                [self.right + 10.0, self.height(high) - 0.5],
                [self.right + 24.0, self.height(low)],
            ];
            self.canvas
                .rectangle(corners, colour::scale(0.5 * (low + high)).filled())?;
        }
        let label = |(value, label): (f64, String)| {
            self.canvas.text(
                &label,
                [self.right + 29.0, self.height(colours.share(value))],
                14.0,
                HPos::Left,
            )
        };
        colours.ticks().into_iter().try_for_each(label)
    }
}
