//! A later exception replaces an earlier one of its kind where both name the same objects.
//!
//! Elsewhere the two stand side by side, and the timer takes the more specific or the tighter.

use super::{Exception, Points};

impl Points {
    /// The objects that `other` has too, or those that it lacks.
    fn selected(&self, other: &Self, shared: bool) -> Self {
        fn select<T: Copy + PartialEq>(own: &[T], other: &[T], shared: bool) -> Vec<T> {
            own.iter().copied().filter(|item| other.contains(item) == shared).collect()
        }
        Self {
            pins: select(&self.pins, &other.pins, shared),
            instances: select(&self.instances, &other.instances, shared),
            nets: select(&self.nets, &other.nets, shared),
            clocks: select(&self.clocks, &other.clocks, shared),
            edge: self.edge,
        }
    }
}

impl Exception {
    fn lists(&self) -> impl Iterator<Item = &Points> {
        self.from.iter().chain(&self.through).chain(&self.to)
    }

    fn with_list(&self, at: usize, points: Points) -> Self {
        let mut changed = self.clone();
        let mut lists = changed.from.iter_mut().chain(&mut changed.through).chain(&mut changed.to);
        if let Some(list) = lists.nth(at) {
            *list = points;
        }
        changed
    }

    fn overlaps(&self, later: &Self) -> bool {
        let shape =
            |one: &Self| (one.from.is_some(), one.through.len(), one.to.is_some(), one.end_edge);
        shape(self) == shape(later)
            && self
                .lists()
                .zip(later.lists())
                .all(|(own, other)| own.edge == other.edge && !own.selected(other, true).is_empty())
    }

    /// The combinations of objects that `later` does not name, as one exception for each list.
    fn without(self, later: &Self) -> Vec<Self> {
        let (mut shared, mut rest) = (self.clone(), Vec::new());
        for (at, (own, other)) in self.lists().zip(later.lists()).enumerate() {
            let apart = own.selected(other, false);
            rest.extend((!apart.is_empty()).then(|| shared.with_list(at, apart)));
            shared = shared.with_list(at, own.selected(other, true));
        }
        rest
    }
}

/// Takes the paths that `later` names out of the exceptions that `is_replaced` picks.
pub(super) fn withdraw(
    exceptions: &mut Vec<Exception>,
    later: &Exception,
    is_replaced: impl Fn(&Exception) -> bool,
) {
    let replaced: Vec<_> =
        exceptions.extract_if(.., |one| is_replaced(one) && one.overlaps(later)).collect();
    exceptions.extend(replaced.into_iter().flat_map(|one| one.without(later)));
}
