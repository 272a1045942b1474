//! Which equations each unknown can affect, and what follows from that: the unknowns that can be
//! differenced together, and the order in which to eliminate them.

use std::ops::Range;

use super::{Place, Sparsity, Structure};
use crate::numerics::frontal::{Blocks, Life};

/// Items sorted into numbered bins.
#[derive(Clone, Debug, Default)]
pub(super) struct Bins {
    items: Vec<usize>,
    /// Where each bin starts, and where the last one ends.
    starts: Vec<usize>,
}

impl Bins {
    /// Item i goes into the ith of the `bins`, which are below `count`.
    fn new(count: usize, bins: impl Iterator<Item = usize> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        bins.clone().for_each(|bin| starts[bin + 2] += 1);
        (2..starts.len()).for_each(|bin| starts[bin] += starts[bin - 1]);
        let mut items = vec![0; starts[count + 1]];
        for (item, bin) in bins.enumerate() {
            items[starts[bin + 1]] = item;
            starts[bin + 1] += 1;
        }
        starts.pop();
        Self { items, starts }
    }

    fn within(&self, bins: Range<usize>) -> &[usize] {
        &self.items[self.starts[bins.start]..self.starts[bins.end]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        self.starts
            .windows(2)
            .map(|bin| &self.items[bin[0]..bin[1]])
    }
}

/// Unknowns are listed as the scheme gave them, the state first. Rows are their equations in the
/// same order, and then the terms of any totals.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    places: Vec<Place>,
    rows_by_site: Bins,
    /// Sets of unknowns that affect no site in common.
    pub colours: Bins,
    /// Where each row lies in the Jacobian. That of an unknown is its equation's.
    pub slots: Vec<usize>,
    pub structure: Structure,
}

impl Pattern {
    /// `terms` are the site of each term and the unknown whose equation it adds to. `state` counts
    /// the differential and the algebraic components.
    pub fn new(
        mut places: Vec<Place>,
        terms: &[(usize, usize)],
        (sparsity, reach): (Sparsity, usize),
        state: [usize; 2],
    ) -> Self {
        if sparsity == Sparsity::Dense {
            places.fill(Place::everywhere(0));
        }
        let term_sites = terms.iter().map(|&(site, _)| site);
        let last = places
            .iter()
            .map(|place| place.site)
            .chain(term_sites.clone())
            .max()
            .unwrap_or(0);
        for place in &mut places {
            place.affects[1] = place.affects[1].min(last);
            if place.is_wide {
                // At an end, an equation may look inward as far as it would look both ways
                // elsewhere.
                place.site = place
                    .site
                    .min(last.saturating_sub(reach))
                    .max(reach.min(last));
            }
        }
        let rows_by_site = Bins::new(
            last + 1,
            places.iter().map(|place| place.site).chain(term_sites),
        );
        let mut pattern = Self {
            colours: colour(&places, last),
            places,
            rows_by_site,
            slots: Vec::new(),
            structure: Structure::dense(0),
        };
        pattern.structure = match sparsity {
            Sparsity::Blocks(sites) => pattern.order_in_blocks(sites, last),
            _ => pattern.order_in_band(last),
        };
        pattern.structure.slots = pattern.slots[..state[0] + state[1]].to_vec();
        pattern.structure.algebraic = state[1];
        for &(_, unknown) in terms {
            pattern.slots.push(pattern.slots[unknown]);
        }
        pattern
    }

    pub fn unknowns(&self) -> usize {
        self.places.len()
    }

    /// The rows that an unknown may affect.
    #[inline]
    pub fn rows(&self, unknown: usize) -> &[usize] {
        let [first, last] = self.places[unknown].affects;
        self.rows_by_site.within(first..last + 1)
    }

    fn assign_slots(&mut self, order: &Bins) {
        self.slots = vec![0; self.unknowns()];
        order
            .items
            .iter()
            .enumerate()
            .for_each(|(slot, &unknown)| self.slots[unknown] = slot);
    }

    /// By site, with the wide unknowns last.
    fn order_in_band(&mut self, last: usize) -> Structure {
        let bin = |place: &Place| if place.is_wide { last + 1 } else { place.site };
        let order = Bins::new(last + 2, self.places.iter().map(bin));
        self.assign_slots(&order);
        let distance = |(place, &slot): (&Place, &usize)| {
            let (first, end) = (
                order.starts[place.affects[0]],
                order.starts[place.affects[1] + 1],
            );
            if place.is_wide {
                0
            } else {
                (slot - first).max(end - 1 - slot)
            }
        };
        let banded = order.starts[last + 1];
        let half_width = self
            .places
            .iter()
            .zip(&self.slots)
            .map(distance)
            .max()
            .unwrap_or(0);
        Structure {
            banded,
            half_width,
            border: self.unknowns() - banded,
            ..Structure::dense(0)
        }
    }

    /// A wide unknown is eliminated where its reach ends. The last block takes the sites left over.
    fn order_in_blocks(&mut self, sites: usize, last: usize) -> Structure {
        let count = (last / sites).max(1);
        let home = |place: &Place| {
            let site = if place.is_wide {
                place.affects[1]
            } else {
                place.site
            };
            (site / sites).min(count - 1)
        };
        // At each site, the first block to eliminate an unknown that lies there, or that affects
        // it.
        let (mut lying, mut affecting) = (vec![count; last + 1], vec![count; last + 1]);
        for place in &self.places {
            lying[place.site] = lying[place.site].min(home(place));
            for first in &mut affecting[place.affects[0]..=place.affects[1]] {
                *first = home(place).min(*first);
            }
        }
        let life = |&unknown: &usize| -> Life {
            let place = &self.places[unknown];
            let as_column = lying[place.affects[0]..=place.affects[1]].iter().copied();
            [
                as_column.fold(affecting[place.site].min(home(place)), usize::min),
                home(place),
            ]
        };
        let order = Bins::new(count, self.places.iter().map(home));
        let blocks = Blocks::new(&order.items.iter().map(life).collect::<Vec<_>>());
        self.assign_slots(&order);
        Structure::dense(0).stored_in(blocks, self.unknowns())
    }
}

/// Takes the unknowns from left to right, and gives each a colour that is free again by then. For
/// intervals that uses the fewest colours possible.
fn colour(places: &[Place], last: usize) -> Bins {
    let [starting, ending] =
        [0, 1].map(|end| Bins::new(last + 1, places.iter().map(|place| place.affects[end])));
    let (mut colours, mut free, mut count) = (vec![0; places.len()], Vec::new(), 0);
    for (starting, ending) in starting.iter().zip(ending.iter()) {
        for &unknown in starting {
            colours[unknown] = free.pop().unwrap_or(count);
            count = count.max(colours[unknown] + 1);
        }
        free.extend(ending.iter().map(|&unknown| colours[unknown]));
    }
    Bins::new(count, colours.into_iter())
}
