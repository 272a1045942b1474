//! Sparse matrices that are a chain of small dense blocks, and their factors by the frontal
//! method (Irons 1970; Duff and Reid 1983).
//!
//! Unknowns are eliminated a block at a time. A block's *passengers* are the later unknowns that it
//! touches, and only those are passed on. A cell's points thus condense to its edges, and an
//! unknown that reaches across many cells costs only as much as the cells that it reaches.

mod factors;
mod square;

use std::ops::Range;

pub(crate) use factors::{FrontalFactors, Scaling};

use super::scalar::LANES;

/// Which entries a matrix stores. Each block has a square of them, column after column, over its
/// own unknowns and then its passengers. Columns are padded to whole packs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Blocks {
    blocks: Vec<Block>,
    passengers: Vec<usize>,
    /// The block that eliminates each unknown.
    homes: Vec<usize>,
    packs: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Block {
    own: Range<usize>,
    passengers: Range<usize>,
    first_pack: usize,
}

impl Block {
    fn size(&self) -> usize {
        self.own.len() + self.passengers.len()
    }

    fn height(&self) -> usize {
        self.size().div_ceil(LANES).max(1)
    }
}

/// The first block that touches an unknown, and the block that eliminates it.
pub(crate) type Life = [usize; 2];

impl Blocks {
    /// The unknowns must be listed in the order of their elimination.
    pub fn new(lives: &[Life]) -> Self {
        let count = lives.last().map_or(0, |&[_, home]| home + 1);
        let (mut owned, mut carried) = (vec![0; count], vec![0; count]);
        for &[first, home] in lives {
            owned[home] += 1;
            carried[first..home]
                .iter_mut()
                .for_each(|count| *count += 1);
        }
        let (mut unknown, mut passenger, mut packs) = (0, 0, 0);
        let mut blocks = Vec::with_capacity(count);
        for (owned, carried) in owned.into_iter().zip(carried) {
            blocks.push(Block {
                own: unknown..unknown + owned,
                passengers: passenger..passenger,
                first_pack: packs,
            });
            unknown += owned;
            passenger += carried;
            packs += (owned + carried) * (owned + carried).div_ceil(LANES);
        }
        let mut passengers = vec![0; passenger];
        for (unknown, &[first, home]) in lives.iter().enumerate() {
            for block in &mut blocks[first..home] {
                passengers[block.passengers.end] = unknown;
                block.passengers.end += 1;
            }
        }
        let homes = lives.iter().map(|&[_, home]| home).collect();
        Self {
            blocks,
            passengers,
            homes,
            packs,
        }
    }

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
            .map(|block| (block.own.len() * block.size().pow(2)) as f64)
            .sum()
    }

    pub fn largest(&self) -> usize {
        self.blocks.iter().map(Block::size).max().unwrap_or(0)
    }

    fn passengers_of(&self, block: &Block) -> &[usize] {
        &self.passengers[block.passengers.clone()]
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
        let seat = self
            .passengers_of(block)
            .iter()
            .position(|&other| other == unknown)?;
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
