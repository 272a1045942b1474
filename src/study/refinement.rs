//! Estimates the error of a run from how the runs before it differed.

use crate::problem::Model;
use crate::scheme::Fall;
use crate::solution::{Errors, Event, Solution, Status, difference, in_variables};

/// Where two runs differ most.
#[derive(Clone, Debug)]
pub(super) struct Discrepancy {
    pub size: f64,
    pub t: f64,
    pub what: String,
}

/// Whether the state in which a run ends is held to the accuracy. It is not if something has just
/// closed, or if the run has stopped as a field ran out.
pub(super) fn is_ending_judged(run: &Solution) -> bool {
    let last = run.last();
    let mut fields = last.fields().iter().zip(&run.hindsight.sizes);
    let has_run_out =
        fields.any(|(field, size)| !field.curve.is_empty() && field.size() < size.floor());
    match run.status {
        Status::Vanished | Status::Touched => false,
        Status::Stopped => !has_run_out && run.events.last().is_none_or(|event| event.t < last.t),
        _ => true,
    }
}

/// The relative difference in time from an `event` to the same one in a `coarse` run, if it has that.
pub(super) fn counterpart(coarse: &Solution, event: &Event) -> Option<f64> {
    /// A time that moves by more than this has no digit to refine. So it is with a zone that is born
    /// far thinner than any number, and shows the sooner the finer the run.
    const FARTHEST: f64 = 0.1;
    let (before, after) =
        (coarse.events).split_at(coarse.events.partition_point(|own| own.t < event.t));
    let is_alike = |rough: &&Event| rough.what == event.what;
    let nearest = [before.iter().rfind(is_alike), after.iter().find(is_alike)];
    let delays =
        (nearest.into_iter().flatten()).map(|rough| (rough.t - event.t).abs() / event.scale);
    delays.filter(|&delay| delay < FARTHEST).reduce(f64::min)
}

/// The largest error of `coarse` over all the outputs after the start, taking `fine` as exact.
pub(super) fn distance(model: &Model, coarse: &Solution, fine: &Solution) -> Discrepancy {
    let (a, b) = (coarse.last(), fine.last());
    let outputs = coarse
        .snapshots
        .iter()
        .zip(&fine.snapshots)
        .skip(1)
        .filter(|(a, b)| a.t == b.t);
    // An early ending is judged by its time, and unless nothing is left, by its state.
    let is_apart = a.t != b.t || fine.snapshots.len() == 1;
    let at_ending = is_apart.then(|| match is_ending_judged(fine) {
        true => (difference(model, a, b, &fine.hindsight.sizes), b),
        false => (in_variables(a, b), b),
    });
    let errors = outputs
        .map(|(a, b)| (difference(model, a, b, &fine.hindsight.sizes), b))
        .chain(at_ending);
    let size = |errors: &Errors| errors.largest().unwrap_or(0.0).abs();
    let delay = if a.t == b.t {
        0.0
    } else {
        (a.t - b.t).abs() / (a.t.max(b.t) - model.span[0])
    };
    let events = fine
        .events
        .iter()
        .filter_map(|event| Some((counterpart(coarse, event)?, event.t)));
    let (delay, t, what) = match events.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((of_event, t)) if of_event > delay => {
            (of_event, t, "the time of an event, a closing or a birth")
        }
        _ => (delay, b.t, "the time of the ending"),
    };
    match errors.max_by(|a, b| size(&a.0).total_cmp(&size(&b.0))) {
        Some((errors, at)) if size(&errors).total_cmp(&delay).is_gt() => Discrepancy {
            size: size(&errors),
            t: at.t,
            what: errors.worst_part(at),
        },
        _ => Discrepancy {
            size: delay,
            t,
            what: what.into(),
        },
    }
}

/// The distances between successive runs of one scheme.
pub(super) struct Trend {
    fall: Fall,
    /// Whether switches are captured, so that the error depends on where they fall among the points.
    pub is_erratic: bool,
    distances: Vec<f64>,
}

impl Trend {
    /// The estimate is this multiple of the error that the trend implies.
    const SAFETY: f64 = 2.0;
    /// Below this, the errors are not falling fast enough to be summed.
    const LEAST_RATIO: f64 = 1.2;
    /// Doubling the cells of a second-order scheme cuts its error by no more than this, but by
    /// luck.
    const SQUARE_RATIO: f64 = 4.0;
    /// A fast fall may be the start of a slow tail, so no more than this is counted on. Nor is
    /// less, where the tolerance was cut tenfold and the degree raised.
    const MODEST_RATIO: f64 = 3.0;

    pub fn new(fall: Fall) -> Self {
        Self {
            fall,
            is_erratic: false,
            distances: Vec::new(),
        }
    }

    pub fn push(&mut self, distance: f64) {
        self.distances.push(if distance.is_nan() {
            f64::INFINITY
        } else {
            distance
        });
    }

    pub fn clear(&mut self) {
        self.distances.clear();
    }

    /// Whether three refinements have not even halved the distance.
    pub fn has_stalled(&self) -> bool {
        matches!(self.distances[..], [.., first, _, _, last] if 2.0 * last > first)
    }

    /// By how much the last refinement cut the distance.
    pub fn ratio(&self) -> Option<f64> {
        let [.., before, last] = self.distances[..] else {
            return None;
        };
        Some(if last > 0.0 {
            before / last
        } else {
            f64::INFINITY
        })
    }

    /// The error of the last run. If errors fall by a ratio r, it is the last distance over r - 1.
    /// `noise` is the error that the time tolerance leaves, below which no trend can be seen.
    pub fn estimate(&self, noise: f64) -> Option<f64> {
        /// An erratic error that falls by more than this has done so by chance.
        const MOST_BY_MERIT: f64 = 10.0;
        let (&last, earlier) = self.distances.split_last()?;
        let before = earlier.last().filter(|_| self.is_erratic);
        let last = before.map_or(last, |before| last.max(before / MOST_BY_MERIT));
        let summed = |distance: f64, ratio: f64| Self::SAFETY * distance / (ratio - 1.0);
        let spatial = match (self.fall, earlier, self.ratio()) {
            _ if last <= noise => Self::SAFETY * last,
            (Fall::Square, [.., before], Some(ratio)) => {
                // An order that has been seen only once may be luck too.
                let earlier_ratio = earlier
                    .iter()
                    .rev()
                    .nth(1)
                    .map_or(ratio, |first| first / before);
                let ratio = ratio
                    .min(earlier_ratio.max(2.0))
                    .clamp(Self::LEAST_RATIO, Self::SQUARE_RATIO);
                summed(last.max(before / Self::SQUARE_RATIO), ratio)
            }
            (_, _, Some(ratio)) => summed(last, ratio.clamp(Self::LEAST_RATIO, Self::MODEST_RATIO)),
            (Fall::Tolerance, _, None) => summed(last, Self::MODEST_RATIO),
            (_, _, None) => summed(last, Self::LEAST_RATIO),
        };
        Some(spatial.max(noise)).filter(|estimate| estimate.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_covers_errors_that_fall_by_any_steady_ratio() {
        for fall in [Fall::Square, Fall::Geometric, Fall::Tolerance] {
            for ratio in [1.3, 2.0, 4.0, 100.0] {
                let (mut trend, error) = (Trend::new(fall), |run: i32| f64::powi(ratio, -run));
                (0..3).for_each(|run| trend.push(error(run) - error(run + 1)));
                assert!(
                    trend.estimate(0.0).unwrap() >= error(3),
                    "{fall:?} by {ratio}"
                );
                assert_eq!(trend.estimate(5.0), Some(5.0));
            }
        }
    }
}
