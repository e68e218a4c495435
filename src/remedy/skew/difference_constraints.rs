//! Setup and hold as a system of difference constraints over the shifts of the tree's nodes.
//!
//! Under on-chip variation a shift counts for more at the end that must not be late, and for less at
//! the other, as far as the two do not share it.

use std::ops::Range;

use super::tree::Tree;
use crate::edge::{Bound, PerBound};
use crate::remedy::guard::{Limit, ROUNDING};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Earlier,
    Later,
}

/// One constraint, as the node at one end sees it.
#[derive(Clone, Copy)]
pub(super) struct Constraint {
    pub(super) other: usize,
    pub(super) spare: f64,
    /// The lowest node above both ends.
    common: usize,
}

/// How far a branch may move each way. Where a constraint is broken, that side is negative.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) earlier: f64,
    pub(super) later: f64,
}

impl Direction {
    pub(super) fn sign(self) -> f64 {
        if self == Self::Later { 1.0 } else { -1.0 }
    }
}

impl Room {
    pub(super) fn is_broken(self) -> bool {
        self.earlier < 0.0 || self.later < 0.0
    }

    /// By how much a delay goes past it.
    pub(super) fn overrun(self, delay: f64) -> f64 {
        (delay - self.later).max(0.0) + (-delay - self.earlier).max(0.0)
    }
}

/// One view's constraints and shifts. The last node stands for the ports, and never moves.
#[derive(Clone)]
pub(super) struct DifferenceConstraints {
    /// `shift[node] - shift[other] <= spare`, listed at both nodes.
    ahead_of: Vec<Vec<Constraint>>,
    behind: Vec<Vec<Constraint>>,
    pub(super) shifts: Vec<f64>,
    derate: PerBound<f64>,
}

impl DifferenceConstraints {
    pub(super) fn new(tree: &Tree) -> Self {
        let count = tree.nodes.len() + 1;
        Self {
            ahead_of: vec![Vec::new(); count],
            behind: vec![Vec::new(); count],
            shifts: vec![0.0; count],
            derate: PerBound([1.0; 2]),
        }
    }

    pub(super) fn derated(self, derate: PerBound<f64>) -> Self {
        Self { derate, ..self }
    }

    /// The slack that the present shifts take from a constraint.
    fn used(&self, later: usize, earlier: usize, common: usize) -> f64 {
        let own = |node: usize| self.shifts[node] - self.shifts[common];
        self.derate[Bound::Late] * own(later) - self.derate[Bound::Early] * own(earlier)
    }

    /// `limits` hold from the present shifts on.
    pub(super) fn add<'a>(&mut self, tree: &Tree, limits: impl IntoIterator<Item = &'a Limit>) {
        let node =
            |pin: Option<_>| pin.and_then(|pin| tree.mover_of(pin)).unwrap_or(tree.nodes.len());
        for limit in limits {
            let (later, earlier) = (node(limit.later), node(limit.earlier));
            if later != earlier {
                let ports = tree.nodes.len();
                let mut above = (later < ports).then(|| tree.lineage(later)).into_iter().flatten();
                let common =
                    above.find(|&node| tree.nodes[node].branch.contains(&earlier)).unwrap_or(ports);
                let spare = limit.spare + self.used(later, earlier, common);
                self.ahead_of[later].push(Constraint { other: earlier, spare, common });
                self.behind[earlier].push(Constraint { other: later, spare, common });
            }
        }
    }

    /// The constraints that leave a branch and hold it from moving one way, each with how far the
    /// branch may move before it binds.
    pub(super) fn bounds(
        &self,
        branch: Range<usize>,
        direction: Direction,
    ) -> impl Iterator<Item = Constraint> {
        let lists = if direction == Direction::Later { &self.ahead_of } else { &self.behind };
        branch.clone().flat_map(move |node| {
            let branch = branch.clone();
            let outside = lists[node].iter().filter(move |it| !branch.contains(&it.other));
            outside.map(move |&Constraint { other, spare, common }| {
                let (used, bound) = match direction {
                    Direction::Later => (self.used(node, other, common), Bound::Late),
                    Direction::Earlier => (self.used(other, node, common), Bound::Early),
                };
                Constraint { other, spare: (spare - used) / self.derate[bound], common }
            })
        })
    }

    pub(super) fn room(&self, branch: Range<usize>) -> Room {
        let least = |direction| {
            self.bounds(branch.clone(), direction)
                .map(|bound| bound.spare)
                .fold(f64::INFINITY, f64::min)
                + ROUNDING / 2.0
        };
        Room { earlier: least(Direction::Earlier), later: least(Direction::Later) }
    }

    pub(super) fn shift(&mut self, branch: Range<usize>, by: f64) {
        self.shifts[branch].iter_mut().for_each(|shift| *shift += by);
    }
}
