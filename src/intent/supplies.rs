//! UPF's supply nets, ports and the functions of its supply sets, in groups that are one net of the DEF.

use std::collections::BTreeMap;

use droop_parsers::Error;

use crate::layout::{Layout, SupplyId};

#[derive(Default)]
pub(super) struct Supplies {
    /// By full name.
    groups: BTreeMap<String, usize>,
    /// Each net, and what to say if the DEF lacks it.
    nets: Vec<(String, Error)>,
}

impl Supplies {
    pub(super) fn add(&mut self, name: &str) -> usize {
        let next = self.groups.len();
        *self.groups.entry(name.to_owned()).or_insert(next)
    }

    pub(super) fn add_net(&mut self, name: &str, if_missing: Error) {
        self.add(name);
        self.nets.push((name.to_owned(), if_missing));
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.groups.contains_key(name)
    }

    pub(super) fn join(&mut self, a: &str, b: &str) {
        let (kept, gone) = (self.add(a), self.add(b));
        self.groups.values_mut().filter(|group| **group == gone).for_each(|group| *group = kept);
    }

    /// Makes two supply sets one.
    pub(super) fn join_sets(&mut self, a: &str, b: &str) {
        for function in ["power", "ground"] {
            self.join(&format!("{a}.{function}"), &format!("{b}.{function}"));
        }
    }

    /// A flow that flattens the design may drop a net's scope from its name.
    pub(super) fn net(&self, name: &str, layout: &Layout) -> Option<SupplyId> {
        let group = self.groups.get(name)?;
        let names = || self.groups.iter().filter(|it| it.1 == group).map(|it| &**it.0);
        let leaves = names().filter_map(|name| Some(name.rsplit_once('/')?.1));
        names().chain(leaves).find_map(|name| layout.find_supply(name))
    }

    pub(super) fn check(&mut self, layout: &Layout) -> Result<(), Error> {
        let nets = std::mem::take(&mut self.nets);
        nets.into_iter()
            .try_for_each(|(name, error)| self.net(&name, layout).map(drop).ok_or(error))
    }
}
