//! Nodes that a reduction took out: each is the centre of a star of resistors to later nodes.

use super::circuit::NodeId;
use super::lanes::{Lanes, Real, add_scaled, scaled};
use crate::id::{Id, IdVec};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Star {
    pub(super) centre: NodeId,
    pub(super) arms: u8,
    /// Whether a transient may load or watch it, or a node that leans on it.
    pub(super) is_loaded: bool,
    /// Of its arms in parallel.
    pub(super) ohms: f64,
}

/// In the order in which they were taken out.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Stars {
    pub(super) all: Vec<Star>,
    /// Star by star, the strongest first: each arm's far end, and its share of the conductance.
    pub(super) ends: Vec<NodeId>,
    pub(super) shares: Vec<f64>,
}

impl Stars {
    pub(super) const NONE: &Self = &Self { all: Vec::new(), ends: Vec::new(), shares: Vec::new() };

    pub(super) fn append(&mut self, other: Self) {
        self.all.extend(other.all);
        self.ends.extend(other.ends);
        self.shares.extend(other.shares);
    }

    /// Where each star's arms begin, and where the last one's end.
    fn starts(&self) -> Vec<u32> {
        let ends = self.all.iter().scan(0, |end, star| {
            *end += u32::from(star.arms);
            Some(*end)
        });
        [0].into_iter().chain(ends).collect()
    }

    /// The same in an order in which each star comes right after those that lean on it. A pass then
    /// stays in one place of the grid at a time, and so in the cache.
    pub(super) fn by_neighbourhood(self, nodes: usize) -> Self {
        let starts = self.starts();
        let arms = |star: usize| starts[star] as usize..starts[star + 1] as usize;
        // For each node, the loaded stars that have an arm to it.
        let (mut firsts, mut star_of) = (vec![0u32; nodes + 1], vec![None; nodes]);
        let loaded = || (0..self.all.len()).filter(|&star| self.all[star].is_loaded);
        loaded().flat_map(arms).for_each(|arm| firsts[self.ends[arm].index()] += 1);
        (0..nodes).for_each(|node| firsts[node + 1] += firsts[node]);
        let mut leaning = vec![0u32; firsts[nodes] as usize];
        for star in loaded() {
            for end in &self.ends[arms(star)] {
                firsts[end.index()] -= 1;
                leaning[firsts[end.index()] as usize] = star as u32;
            }
        }
        self.centres().zip(0u32..).for_each(|(centre, star)| star_of[centre.index()] = Some(star));

        // No loaded star leans on one that is not, so those can all go first.
        let mut order =
            Vec::from_iter((0..self.all.len()).filter(|&star| !self.all[star].is_loaded));
        let (mut is_seen, mut path) = (vec![false; self.all.len()], Vec::new());
        for root in (0..nodes).filter(|&node| star_of[node].is_none()) {
            path.push((root, firsts[root]));
            while let Some((node, next)) = path.pop() {
                if next == firsts[node + 1] {
                    order.extend(star_of[node].map(|star| star as usize));
                    continue;
                }
                path.push((node, next + 1));
                let star = leaning[next as usize] as usize;
                if !std::mem::replace(&mut is_seen[star], true) {
                    let centre = self.all[star].centre.index();
                    path.push((centre, firsts[centre]));
                }
            }
        }
        let in_order = || order.iter().flat_map(|&star| arms(star));
        Self {
            all: order.iter().map(|&star| self.all[star]).collect(),
            ends: in_order().map(|arm| self.ends[arm]).collect(),
            shares: in_order().map(|arm| self.shares[arm]).collect(),
        }
    }

    /// For each of so many nodes, the one that is left at the end of its strongest arms.
    pub(super) fn heirs(&self, nodes: usize) -> IdVec<NodeId, NodeId> {
        let (mut heirs, mut first): (IdVec<NodeId, NodeId>, _) =
            ((0..nodes).map(NodeId::new).collect(), self.ends.len());
        for star in self.all.iter().rev() {
            first -= usize::from(star.arms);
            heirs[star.centre] = heirs[self.ends[first]];
        }
        heirs
    }
    /// Each with the ends and the shares of its arms.
    pub(super) fn loaded(&self) -> impl Iterator<Item = (&Star, &[NodeId], &[f64])> {
        let all = self.all.iter().scan(0, |end, star| {
            let arms = *end..*end + usize::from(star.arms);
            *end = arms.end;
            Some((star, &self.ends[arms.clone()], &self.shares[arms]))
        });
        all.filter(|(star, ..)| star.is_loaded)
    }

    pub(super) fn centres(&self) -> impl Iterator<Item = NodeId> {
        self.all.iter().map(|star| star.centre)
    }

    /// Hands the currents at the `wanted` centres on to later nodes. `place` gives a node's entry
    /// in `amps`.
    pub(super) fn hand_on<const N: usize>(
        &self,
        amps: &mut [Lanes<f64, N>],
        place: impl Fn(NodeId) -> usize,
        wanted: impl Fn(&Star) -> bool,
    ) {
        let mut arm = 0;
        for star in &self.all {
            let (own, end) = (amps[place(star.centre)], arm + usize::from(star.arms));
            if wanted(star) && own != [0.0; N] {
                (arm..end).for_each(|arm| {
                    add_scaled(&mut amps[place(self.ends[arm])], self.shares[arm], own)
                });
            }
            arm = end;
        }
    }

    /// Turns the currents at the `wanted` centres into voltages, given those of all other nodes.
    #[inline(always)]
    pub(super) fn recover<T: Real, const N: usize>(
        &self,
        values: &mut [Lanes<T, N>],
        place: impl Fn(NodeId) -> usize,
        wanted: impl Fn(&Star) -> bool,
    ) {
        let mut end = self.ends.len();
        for star in self.all.iter().rev() {
            let first = end - usize::from(star.arms);
            if wanted(star) {
                let mut volts = scaled(T::of(star.ohms), values[place(star.centre)]);
                for arm in first..end {
                    add_scaled(&mut volts, T::of(self.shares[arm]), values[place(self.ends[arm])]);
                }
                values[place(star.centre)] = volts;
            }
            end = first;
        }
    }
}
