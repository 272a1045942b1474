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

/// The unknown at each rank, and the rank of each unknown.
fn least_degree(rows: &[usize], starts: &[usize]) -> [Vec<usize>; 2] {
    let count = starts.len() - 1;
    let pattern = SymbolicSparseColMatRef::new_unsorted_checked(count, count, starts, None, rows);
    let (mut order, mut ranks) = (vec![0; count], vec![0; count]);
    let mut scratch = MemBuffer::new(amd::order_maybe_unsorted_scratch::<usize>(
        count,
        rows.len(),
    ));
    let stack = MemStack::new(&mut scratch);
    amd::order_maybe_unsorted(&mut order, &mut ranks, pattern, Default::default(), stack)
        .expect("the indices of a pattern in memory do not overflow");
    [order, ranks]
}

impl Blocks {
    /// For a matrix with entries in the `rows` of each column, which `starts` somewhere among them. It also gives
    /// each unknown's place in the order of elimination.
    pub fn for_pattern(rows: &[usize], starts: &[usize]) -> (Self, Vec<usize>) {
        let ([order, ranks], count) = (least_degree(rows, starts), starts.len() - 1);
        let mut later = vec![Vec::new(); count];
        for (&rank, span) in ranks.iter().zip(starts.windows(2)) {
            for other in rows[span[0]..span[1]].iter().map(|&row| ranks[row]) {
                later[rank.min(other)].push(rank.max(other));
            }
        }
        let (mut groups, mut children) = (Vec::<Group>::new(), vec![Vec::<usize>::new(); count]);
        let mut seen_by = vec![usize::MAX; count];
        for (rank, later) in later.iter().enumerate() {
            let inherited = children[rank]
                .iter()
                .flat_map(|&child| &groups[child].passengers);
            let touched = later.iter().chain(inherited);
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
