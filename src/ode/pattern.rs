//! Which equations each unknown can affect, and what follows from that: the unknowns that can be
//! differenced together, and the order in which to eliminate them.

use std::ops::Range;

use super::{Coupling, Place, Sparsity, StateLayout, Structure};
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

    fn of_lists(lists: impl Iterator<Item = impl Iterator<Item = usize>>) -> Self {
        let (mut items, mut starts) = (Vec::new(), vec![0]);
        for list in lists {
            items.extend(list);
            starts.push(items.len());
        }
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
    /// Those that each unknown affects, if a coupling leaves out some of the rows at its sites.
    rows_by_unknown: Option<Bins>,
    /// Sets of unknowns that affect no row in common.
    pub colours: Bins,
    /// Where each row lies in the Jacobian. That of an unknown is its equation's.
    pub slots: Vec<usize>,
    pub structure: Structure,
}

impl Pattern {
    /// `terms` are the site of each term and the unknown whose equation it adds to.
    pub fn new(mut places: Vec<Place>, terms: &[(usize, usize)], layout: &StateLayout) -> Self {
        let (sparsity, reach) = (layout.sparsity, layout.reach);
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
            colours: match &layout.coupling {
                Some(coupling) => colour_by_quantity(&places, last, coupling),
                None => {
                    let (colours, count) = colour(&places, last);
                    Bins::new(count, colours.into_iter())
                }
            },
            places,
            rows_by_site,
            rows_by_unknown: None,
            slots: Vec::new(),
            structure: Structure::dense(0),
        };
        pattern.structure = match (&layout.coupling, sparsity) {
            (Some(coupling), _) => pattern.order_in_tree(terms, coupling),
            (_, Sparsity::Blocks(sites)) => pattern.order_in_blocks(sites, last),
            _ => pattern.order_in_band(last),
        };
        pattern.structure.slots = pattern.slots[..layout.initial.len()].to_vec();
        pattern.structure.algebraic = layout.algebraic;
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
        match &self.rows_by_unknown {
            Some(rows) => rows.within(unknown..unknown + 1),
            None => self.rows_by_site.within(first..last + 1),
        }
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

    fn order_in_tree(&mut self, terms: &[(usize, usize)], coupling: &Coupling) -> Structure {
        let count = self.unknowns();
        let owner = |row: usize| row.checked_sub(count).map_or(row, |term| terms[term].1);
        let mut is_read = vec![vec![false; coupling.len()]; coupling.len()];
        for (reader, reads) in coupling.iter().enumerate() {
            reads.iter().for_each(|&read| is_read[read][reader] = true);
        }
        let rows_of = |unknown: usize| {
            let (places, is_read) = (&self.places, &is_read[self.places[unknown].quantity]);
            let rows = self.rows(unknown).iter().copied();
            rows.filter(move |&row| is_read[places[owner(row)].quantity])
        };
        let rows = Bins::of_lists((0..count).map(rows_of));
        let owners = Vec::from_iter(rows.items.iter().map(|&row| owner(row)));
        let blocks;
        (blocks, self.slots) = Blocks::for_pattern(&owners, &rows.starts);
        self.rows_by_unknown = Some(rows);
        Structure::dense(0).stored_in(blocks, count)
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
/// intervals that uses the fewest colours possible. It also gives their number.
fn colour(places: &[Place], last: usize) -> (Vec<usize>, usize) {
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
    (colours, count)
}

/// Quantities that no equation reads together share a *palette* of colours.
fn colour_by_quantity(places: &[Place], last: usize, coupling: &Coupling) -> Bins {
    let members = Bins::new(coupling.len(), places.iter().map(|place| place.quantity));
    // For each palette, its colours and the quantities that read one which has it.
    let mut palettes: Vec<(Vec<usize>, Vec<bool>)> = Vec::new();
    let (mut colours, mut count) = (vec![0; places.len()], 0);
    for (quantity, members) in members.iter().enumerate() {
        let is_reader = |&reader: &usize| coupling[reader].binary_search(&quantity).is_ok();
        let readers = Vec::from_iter((0..coupling.len()).filter(is_reader));
        let is_free = |(_, is_taken): &(_, Vec<bool>)| !readers.iter().any(|&own| is_taken[own]);
        let free = palettes.iter().position(is_free).unwrap_or_else(|| {
            palettes.push((Vec::new(), vec![false; coupling.len()]));
            palettes.len() - 1
        });
        let (palette, is_taken) = &mut palettes[free];
        readers.iter().for_each(|&reader| is_taken[reader] = true);
        let (own, needed) = colour(&Vec::from_iter(members.iter().map(|&k| places[k])), last);
        while palette.len() < needed {
            palette.push(count);
            count += 1;
        }
        (members.iter().zip(own)).for_each(|(&unknown, own)| colours[unknown] = palette[own]);
    }
    Bins::new(count, colours.into_iter())
}
