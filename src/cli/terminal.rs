//! Standard output, standard error, the progress bar and Ctrl-C.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::io::folder::Folder;
use crate::io::plot::Figure;
use crate::study::Extras;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Does some work with a progress bar. From now on Ctrl-C or SIGTERM asks work to stop, so that
/// what it has reached can be written whole.
pub(super) fn with_progress<T>(work: impl FnOnce(&Extras) -> T) -> T {
    // If no handler can be set, Ctrl-C still ends the program, and only temporary files are left.
    let _ = ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed));
    let progress = Progress::new();
    work(&Extras {
        progress: Some(&|share| progress.report(share)),
        ..Extras::default()
    })
}

pub(super) fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// A reader that has gone away, as `head` does, is no error.
pub(super) fn print(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match out
        .write_all(escaped(text).as_bytes())
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(io::Error::other(format!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}

/// There is nowhere to report that standard error is closed.
pub(super) fn say(text: &str) {
    let _ = writeln!(io::stderr(), "{}", escaped(text));
}

/// Users' text must not drive the terminal.
fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        // This form of escape is also that of JSON.
        if letter.is_control() && letter != '\n' {
            shown += &format!("\\u{:04x}", u32::from(letter));
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// Stages a picture, and passes on any warning.
pub(super) fn draw(figure: &Figure, folder: &mut Folder, name: &str) -> io::Result<()> {
    figure
        .stage(folder, name)
        .map(|warning| warning.iter().for_each(|warning| warn(warning)))
}

pub(super) fn warn(text: &str) {
    say(&format!("warning: {text}"));
}

/// A bar on standard error. It shows only in a terminal, once the work has lasted long enough to
/// need one.
struct Progress {
    bar: ProgressBar,
    started: Instant,
}

impl Progress {
    const STEPS: u64 = 1000;
    const PATIENCE: Duration = Duration::from_millis(400);

    fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(Self::STEPS).with_style(style),
            started: Instant::now(),
        }
    }

    /// Shows the share that is done, and says whether to go on.
    fn report(&self, share: f64) -> bool {
        if self.started.elapsed() > Self::PATIENCE {
            self.bar.set_position((share * Self::STEPS as f64) as u64);
        }
        !is_interrupted()
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// Right-aligned columns under a header.
pub(super) fn columns(header: &[String], rows: &[Vec<String>]) -> String {
    let all = || std::iter::once(header).chain(rows.iter().map(Vec::as_slice));
    let widths: Vec<usize> = (0..header.len())
        .map(|k| all().map(|row| row[k].chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &[String]| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("  {cell:>width$}"))
            .collect::<String>()
    };
    all()
        .map(|row| format!("{}\n", line(row).trim_end()))
        .collect()
}
