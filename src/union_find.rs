//! Disjoint sets of ids. The lowest id leads its set, so the result does not depend on order.

use crate::id::{Id, IdVec};

pub(crate) struct UnionFind<I>(IdVec<I, I>);

impl<I> Default for UnionFind<I> {
    fn default() -> Self {
        Self(IdVec::default())
    }
}

impl<I: Id + Ord> UnionFind<I> {
    pub(crate) fn new(len: usize) -> Self {
        Self((0..len).map(I::new).collect())
    }

    pub(crate) fn add(&mut self) -> I {
        self.0.push(I::new(self.0.len()))
    }

    pub(crate) fn leader(&mut self, mut id: I) -> I {
        while self.0[id] != id {
            self.0[id] = self.0[self.0[id]];
            id = self.0[id];
        }
        id
    }

    pub(crate) fn join(&mut self, a: I, b: I) {
        let (a, b) = (self.leader(a), self.leader(b));
        self.0[a.max(b)] = a.min(b);
    }

    /// The leader of each id.
    pub(crate) fn leaders(&mut self) -> IdVec<I, I> {
        self.0.ids().map(|id| self.leader(id)).collect()
    }
}
