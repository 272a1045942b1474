//! Finds where within a step a condition on the state first holds.

use super::Step;
use crate::numerics::roots::root;
use crate::ode::Fault;

/// A condition that changes only where one of some smooth *levels* passes zero.
pub(crate) trait Condition<S> {
    /// Whether it may hold within a step and no longer at its end.
    const MAY_BE_BRIEF: bool;
    /// If it may, into how many parts a step is cut at most.
    const MOST_PARTS: usize = usize::MAX;

    /// Says whether it holds for a valid state, and appends the levels there.
    fn holds(
        &mut self,
        system: &mut S,
        t: f64,
        y: &[f64],
        levels: &mut Vec<f64>,
    ) -> Result<bool, Fault>;
}

/// The first progress at which a condition holds, given that it did not at the start of the step.
pub(crate) fn locate<S: crate::ode::OdeSystem, C: Condition<S>>(
    condition: &mut C,
    system: &mut S,
    step: &Step,
) -> Result<Option<f64>, Fault> {
    let mut state = Vec::new();
    let mut look = |progress: f64| {
        let (t, mut levels) = (step.clock.time(progress), Vec::new());
        step.state_at(progress, &mut state);
        // An interpolant may be invalid where both its ends are not.
        let holds =
            system.check(t, &state).is_ok() && condition.holds(system, t, &state, &mut levels)?;
        Ok(Look {
            progress,
            holds,
            levels,
        })
    };
    let parts = match C::MAY_BE_BRIEF {
        false => 0,
        true => PARTS[usize::from(step.next_step.is_some())].min(C::MOST_PARTS),
    };
    first_holding([step.from, step.to], parts, &mut look)
}

/// Into how many parts a step is cut. A parabola needs two, and follows a level over any step of a
/// method of low order. The steps of one that lands on outputs are about four times as long.
const PARTS: [usize; 2] = [2, 8];

struct Look {
    progress: f64,
    holds: bool,
    levels: Vec<f64>,
}

type Looking<'a> = dyn FnMut(f64) -> Result<Look, Fault> + 'a;

impl Look {
    /// A function that passes zero where the condition changes, and is continuous there.
    fn margin(&self) -> f64 {
        let nearest = self.levels.iter().map(|level| level.abs());
        let distance = nearest.fold(f64::MAX, f64::min).max(f64::MIN_POSITIVE);
        if self.holds { distance } else { -distance }
    }

    fn level(&self, index: usize) -> f64 {
        self.levels.get(index).copied().unwrap_or(f64::NAN)
    }
}

/// Looks at the ends of some `parts` of a span, and wherever the levels there hint at a change.
fn first_holding(
    [from, to]: [f64; 2],
    parts: usize,
    look: &mut Looking,
) -> Result<Option<f64>, Fault> {
    let mut seen: Vec<Look> = Vec::new();
    for part in 0..=parts {
        seen.push(look(match part == parts {
            true => to,
            false => from + (to - from) * part as f64 / parts as f64,
        })?);
        let latest = &seen[part];
        let mut holding = (latest.holds && latest.progress > from).then_some(latest.progress);
        for place in hints(&seen, look)? {
            if holding.is_none_or(|first| place < first) && look(place)?.holds {
                holding = Some(place);
            }
        }
        if let Some(holding) = holding {
            let ends = [&look(from)?, &look(holding)?];
            return change_between(ends, Look::margin, look).map(Some);
        }
    }
    Ok(None)
}

/// Where a level turns within the last two parts that were `seen`, and just past where it passes
/// zero within the last.
fn hints(seen: &[Look], look: &mut Looking) -> Result<Vec<f64>, Fault> {
    let ([.., before, last], mut places) = (seen, Vec::new()) else {
        return Ok(Vec::new());
    };
    for index in 0..last.levels.len() {
        let [b, c] = [before.level(index), last.level(index)];
        if let [.., first, _, _] = seen {
            let a = first.level(index);
            let turn = 0.5 * (a - c) / (a - 2.0 * b + c);
            places.extend(
                (turn.abs() < 1.0)
                    .then_some(before.progress + turn * (last.progress - before.progress)),
            );
        }
        if b * c < 0.0 && !last.holds {
            // Zero itself counts as short of the change, as it does for `>`.
            let past = |look: &Look| look.level(index) - f64::MIN_POSITIVE.copysign(c);
            places.push(change_between([before, last], past, look)?);
        }
    }
    Ok(places)
}

/// The first progress past a change in the `sign` of something.
fn change_between(
    ends: [&Look; 2],
    sign: impl Fn(&Look) -> f64,
    look: &mut Looking,
) -> Result<f64, Fault> {
    let (resolution, mut fault) = (2.0 * f64::EPSILON * ends[1].progress, None);
    let [_, past] = root(
        ends.map(|end| [end.progress, sign(end)]),
        resolution,
        |progress| {
            look(progress).map_or_else(
                |found| {
                    fault = Some(found);
                    0.0
                },
                |look| sign(&look),
            )
        },
    );
    fault.map_or(Ok(past), Err)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where all the `levels` are first positive, and how many looks that took.
    fn first<const N: usize>(
        parts: usize,
        levels: impl Fn(f64) -> [f64; N],
    ) -> (Option<f64>, usize) {
        let mut looks = 0;
        let mut look = |progress: f64| {
            looks += 1;
            let levels = levels(progress).to_vec();
            Ok(Look {
                progress,
                holds: levels.iter().all(|&level| level > 0.0),
                levels,
            })
        };
        (first_holding([0.0, 1.0], parts, &mut look).unwrap(), looks)
    }

    #[test]
    fn a_smooth_change_is_found_to_rounding_in_a_few_looks() {
        let (found, looks) = first(0, |s| [s.exp() - 2.0]);
        assert!((found.unwrap() - 2f64.ln()).abs() < 1e-15);
        assert!(looks < 16, "{looks} looks");
        assert_eq!(first(0, |s| [s - 2.0]), (None, 1));
    }

    #[test]
    fn a_level_that_barely_passes_zero_is_found() {
        let (found, _) = first(2, |s| [1e-8 - (s - 0.3).powi(2)]);
        assert!((found.unwrap() - 0.2999).abs() < 1e-12);
    }

    #[test]
    fn a_narrow_window_between_two_levels_is_found() {
        let (found, _) = first(2, |s| [s * s - 0.09, 0.300_000_1 - s]);
        assert!((found.unwrap() - 0.3).abs() < 1e-15);
    }
}
