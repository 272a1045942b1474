//! Sparse matrices that are a chain or a tree of small dense blocks, and their factors by the
//! multifrontal method (Irons 1970; Duff and Reid 1983).
//!
//! Unknowns are eliminated a block at a time. A block's *passengers* are the later unknowns that it
//! touches, and only those are passed on, to the *parent* that eliminates the first of them. A cell's
//! points thus condense to its edges, and an unknown that reaches across many cells costs only as much
//! as the cells that it reaches.

mod dissection;
mod factors;
mod square;
mod tree;

use std::ops::Range;

pub(crate) use dissection::{DissectedFactors, Dissection};
pub(crate) use factors::{FrontalFactors, Scaling};

use super::scalar::LANES;

/// Which entries a matrix stores. Each block has a square of them, column after column, over its
/// own unknowns and then its passengers. Columns are padded to whole packs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Blocks {
    blocks: Vec<Block>,
    passengers: Vec<usize>,
    /// Where each of those lies among the members of the parent.
    seats: Vec<usize>,
    /// The block that eliminates each unknown.
    homes: Vec<usize>,
    packs: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Block {
    own: Range<usize>,
    passengers: Range<usize>,
    first_pack: usize,
    /// Its latest child, and the one before it among its parent's.
    last_child: Option<usize>,
    elder: Option<usize>,
}

impl Block {
    fn size(&self) -> usize {
        self.own.len() + self.passengers.len()
    }

    fn height(&self) -> usize {
        self.size().div_ceil(LANES).max(1)
    }
}

/// The multiplications that eliminate so many of the members of a block of this `size`.
fn operations(own: usize, size: usize) -> f64 {
    (own * size) as f64 * (size as f64 - 0.5 * own as f64)
}

/// The first block that touches an unknown, and the block that eliminates it.
pub(crate) type Life = [usize; 2];

impl Blocks {
    /// A chain. The unknowns must be listed in the order of their elimination.
    pub fn new(lives: &[Life]) -> Self {
        let count = lives.last().map_or(0, |&[_, home]| home + 1);
        let mut sizes = vec![[0; 2]; count];
        for &[first, home] in lives {
            sizes[home][0] += 1;
            (sizes[first..home].iter_mut()).for_each(|[_, carried]| *carried += 1);
        }
        let starts = sizes.iter().scan(0, |next, [_, carried]| {
            Some(std::mem::replace(next, *next + carried))
        });
        let mut ends = Vec::from_iter(starts);
        let mut passengers = vec![0; sizes.iter().map(|[_, carried]| carried).sum()];
        for (unknown, &[first, home]) in lives.iter().enumerate() {
            for end in &mut ends[first..home] {
                passengers[*end] = unknown;
                *end += 1;
            }
        }
        Self::of_sizes(&sizes, passengers)
    }

    /// Blocks with these numbers of their own unknowns and of passengers. Those of each must be in order,
    /// and all be members of its parent.
    fn of_sizes(sizes: &[[usize; 2]], passengers: Vec<usize>) -> Self {
        let mut tree = Self {
            blocks: Vec::with_capacity(sizes.len()),
            seats: Vec::with_capacity(passengers.len()),
            passengers,
            homes: Vec::new(),
            packs: 0,
        };
        for (index, &[owned, carried]) in sizes.iter().enumerate() {
            let first = tree.blocks.last().map_or(0, |last| last.passengers.end);
            tree.blocks.push(Block {
                own: tree.homes.len()..tree.homes.len() + owned,
                passengers: first..first + carried,
                first_pack: tree.packs,
                last_child: None,
                elder: None,
            });
            tree.homes.extend(std::iter::repeat_n(index, owned));
            tree.packs += (owned + carried) * (owned + carried).div_ceil(LANES);
        }
        for index in 0..sizes.len() {
            let passengers = tree.blocks[index].passengers.clone();
            let Some(&first) = tree.passengers[passengers.clone()].first() else {
                continue;
            };
            let parent = tree.homes[first];
            tree.blocks[index].elder = tree.blocks[parent].last_child.replace(index);
            for passenger in passengers {
                let seat = tree.position(&tree.blocks[parent], tree.passengers[passenger]);
                tree.seats
                    .push(seat.expect("a passenger is a member of the parent"));
            }
        }
        tree
    }

    /// As a chain would have them.
    pub fn lives(&self) -> Vec<Life> {
        let mut lives: Vec<Life> = self.homes.iter().map(|&home| [home; 2]).collect();
        for (index, block) in self.blocks.iter().enumerate().rev() {
            for &unknown in self.passengers_of(block) {
                lives[unknown][0] = index;
            }
        }
        lives
    }

    /// How many packs of [`LANES`] numbers are stored.
    pub fn packs(&self) -> usize {
        self.packs
    }

    /// About how many multiplications it takes to factor the matrix.
    pub fn operations(&self) -> f64 {
        self.blocks
            .iter()
            .map(|block| operations(block.own.len(), block.size()))
            .sum()
    }

    pub fn largest(&self) -> usize {
        self.blocks.iter().map(Block::size).max().unwrap_or(0)
    }

    fn passengers_of(&self, block: &Block) -> &[usize] {
        &self.passengers[block.passengers.clone()]
    }

    fn seats_of(&self, block: usize) -> &[usize] {
        &self.seats[self.blocks[block].passengers.clone()]
    }

    fn children_of(&self, block: &Block) -> impl Iterator<Item = usize> {
        std::iter::successors(block.last_child, |&child| self.blocks[child].elder)
    }

    fn members<'a>(&'a self, block: &Block) -> impl Iterator<Item = usize> + Clone + use<'a> {
        block
            .own
            .clone()
            .chain(self.passengers_of(block).iter().copied())
    }

    /// Where an unknown lies among the members of a block that is not later than its own.
    #[inline]
    fn position(&self, block: &Block, unknown: usize) -> Option<usize> {
        if unknown < block.own.end {
            return Some(unknown - block.own.start);
        }
        let seat = self.passengers_of(block).binary_search(&unknown).ok()?;
        Some(block.own.len() + seat)
    }

    /// Where an entry is stored, if it is.
    #[inline]
    pub fn place(&self, row: usize, column: usize) -> Option<usize> {
        let block = &self.blocks[self.homes[row.min(column)]];
        let (row, column) = (self.position(block, row)?, self.position(block, column)?);
        Some((block.first_pack + column * block.height()) * LANES + row)
    }

    /// The place, the row and the column of each stored number.
    pub fn indices(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        self.blocks.iter().flat_map(|block| {
            let members = self.members(block);
            members.clone().enumerate().flat_map(move |(seat, column)| {
                let first = (block.first_pack + seat * block.height()) * LANES;
                (first..)
                    .zip(members.clone())
                    .map(move |(place, row)| (place, row, column))
            })
        })
    }
}
