//! Splits a nodal matrix into parts that share no branch, and works on them in parallel.
//!
//! Power and ground are such parts at DC. The split depends on the circuit alone, so the results
//! are the same for any number of threads.

use rayon::prelude::*;

use super::cholesky::{Cholesky, Order};
use super::circuit::{NodeGroups, NodeId, Unsolvable};
use super::lanes::{Lanes, Real};
use super::matrix::Branch;
use crate::id::Id;

/// Smaller islands are put together until they are worth a thread. Empirical.
const SMALLEST_PART: u32 = 2000;

pub(super) struct Factor<T> {
    /// Each takes the next stretch of the unknowns.
    parts: Vec<Cholesky<T>>,
}

impl<T: Real> Factor<T> {
    /// Factors the matrix of conductances between unknowns, where `size` stands for ground.
    /// Also gives each unknown's position in the vectors that [`Self::solve`] takes.
    pub(super) fn new(
        size: usize,
        branches: Vec<Branch>,
        order: Order,
    ) -> Result<(Self, Vec<u32>), Unsolvable> {
        let (places, sizes) = partition(size, &branches);
        let mut split = vec![Vec::new(); sizes.len()];
        for Branch { a, b, siemens } in branches {
            let (part, a_within) = places[a.min(b) as usize];
            let b_within = places.get(a.max(b) as usize).map_or(sizes[part], |place| place.1);
            split[part].push(Branch { a: a_within, b: b_within, siemens });
        }
        let factored: Vec<_> = (split.into_par_iter().zip(&sizes))
            .map(|(branches, &size)| Cholesky::new(size as usize, branches, order))
            .collect();
        let (parts, mut positions): (_, Vec<_>) = factored.into_iter().collect::<Result<_, _>>()?;
        let mut start = 0;
        for (within, size) in positions.iter_mut().zip(sizes) {
            within.iter_mut().for_each(|position| *position += start);
            start += size;
        }
        let positions = places.into_iter().map(|(part, at)| positions[part][at as usize]);
        Ok((Self { parts }, positions.collect()))
    }

    /// Turns currents into voltages, in place. Entries past the unknowns are left alone.
    pub(super) fn solve<const N: usize>(&self, x: &mut [Lanes<T, N>]) {
        solve_parts(&self.parts, x);
    }
}

fn solve_parts<T: Real, const N: usize>(parts: &[Cholesky<T>], x: &mut [Lanes<T, N>]) {
    match parts {
        [] => {}
        [part] => part.solve(x),
        _ => {
            let (first, second) = parts.split_at(parts.len() / 2);
            let (head, tail) = x.split_at_mut(first.iter().map(Cholesky::size).sum());
            rayon::join(|| solve_parts(first, head), || solve_parts(second, tail));
        }
    }
}

/// Each unknown's part and its number in that part, and the size of each part.
fn partition(size: usize, branches: &[Branch]) -> (Vec<(usize, u32)>, Vec<u32>) {
    let mut islands = NodeGroups::apart(size);
    for branch in branches.iter().filter(|branch| (branch.a.max(branch.b) as usize) < size) {
        islands.join(NodeId::new(branch.a as usize), NodeId::new(branch.b as usize));
    }
    let leaders: Vec<usize> = (0..size).map(|at| islands.leader(NodeId::new(at)).index()).collect();
    let mut members = vec![0; size];
    leaders.iter().for_each(|&leader| members[leader] += 1);

    let (mut places, mut sizes): (Vec<(usize, u32)>, Vec<u32>) = (Vec::new(), Vec::new());
    let mut in_last_part = SMALLEST_PART;
    for (unknown, &leader) in leaders.iter().enumerate() {
        // A leader is the lowest of its island, so it is placed before the others.
        if leader == unknown && in_last_part >= SMALLEST_PART {
            sizes.push(0);
            in_last_part = 0;
        }
        in_last_part += members[unknown];
        let part = places.get(leader).map_or(sizes.len() - 1, |place| place.0);
        places.push((part, sizes[part]));
        sizes[part] += 1;
    }
    (places, sizes)
}
