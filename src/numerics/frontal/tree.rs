//! The blocks for any sparse matrix: an order of least degree (Amestoy, Davis and Duff 1996), whose
//! unknowns are gathered for as long as that saves work.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::{Blocks, operations};

/// Unknowns that are eliminated together, by their ranks in the order.
#[derive(Default)]
struct Group {
    own: Vec<usize>,
    passengers: Vec<usize>,
}

/// That of a block, in multiplications.
fn cost(own: usize, passengers: usize) -> f64 {
    /// For each entry that is gathered, and for any block at all.
    const PER_ENTRY: f64 = 10.0;
    const OVERHEAD: f64 = 2000.0;
    let size = own + passengers;
    operations(own, size) + PER_ENTRY * (size * size) as f64 + OVERHEAD
}

/// For each unknown, the others that it is linked to, in order.
fn neighbours(count: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<Vec<usize>> {
    let mut neighbours = vec![Vec::new(); count];
    for [a, b] in links.filter(|[a, b]| a != b) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for own in &mut neighbours {
        own.sort_unstable();
        own.dedup();
    }
    neighbours
}

/// The unknown at each rank, and the rank of each unknown.
fn least_degree(neighbours: &[Vec<usize>]) -> [Vec<usize>; 2] {
    let (count, rows) = (neighbours.len(), neighbours.concat());
    let mut starts = vec![0];
    (neighbours.iter()).for_each(|own| starts.push(starts[starts.len() - 1] + own.len()));
    let pattern = SymbolicSparseColMatRef::new_checked(count, count, &starts, None, &rows);
    let (mut order, mut ranks) = (vec![0; count], vec![0; count]);
    let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(count, rows.len()));
    let stack = MemStack::new(&mut scratch);
    amd::order(&mut order, &mut ranks, pattern, Default::default(), stack)
        .expect("the indices of a pattern in memory do not overflow");
    [order, ranks]
}

impl Blocks {
    /// For so many unknowns, with an entry for each of some `links` in both directions. It also gives each
    /// unknown's place in the order of elimination.
    pub fn for_links(count: usize, links: impl Iterator<Item = [usize; 2]>) -> (Self, Vec<usize>) {
        let neighbours = neighbours(count, links);
        let [order, ranks] = least_degree(&neighbours);
        let (mut groups, mut children) = (Vec::<Group>::new(), vec![Vec::<usize>::new(); count]);
        let mut seen_by = vec![usize::MAX; count];
        for (rank, &unknown) in order.iter().enumerate() {
            let inherited = children[rank]
                .iter()
                .flat_map(|&child| &groups[child].passengers);
            let touched = neighbours[unknown]
                .iter()
                .map(|&other| &ranks[other])
                .chain(inherited);
            let is_new = |&other: &usize| {
                other > rank && std::mem::replace(&mut seen_by[other], rank) != rank
            };
            let mut group = Group {
                own: vec![rank],
                passengers: touched.copied().filter(is_new).collect(),
            };
            for &child in &children[rank] {
                let (child, carried) = (&mut groups[child], group.passengers.len());
                let apart =
                    cost(child.own.len(), child.passengers.len()) + cost(group.own.len(), carried);
                if cost(child.own.len() + group.own.len(), carried) <= apart {
                    group.own = [std::mem::take(child).own, group.own].concat();
                }
            }
            (group.passengers.iter().min()).inspect(|&&parent| children[parent].push(rank));
            groups.push(group);
        }
        groups.retain(|group| !group.own.is_empty());

        let mut places = vec![0; count];
        let in_order = groups.iter().flat_map(|group| &group.own);
        (in_order.enumerate()).for_each(|(place, &rank)| places[order[rank]] = place);
        let mut passengers = Vec::new();
        for group in &groups {
            let first = passengers.len();
            passengers.extend(group.passengers.iter().map(|&rank| places[order[rank]]));
            passengers[first..].sort_unstable();
        }
        let sizes = groups
            .iter()
            .map(|group| [group.own.len(), group.passengers.len()]);
        (Self::of_sizes(&Vec::from_iter(sizes), passengers), places)
    }
}
