//! The states of supplies, and the combinations of them that have names.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::{Error, Result};
use crate::layout::SupplyId;
use crate::notes::some_of;

/// A supply by its full name, and its voltage; `None` while it is off.
pub(super) type Level = (String, Option<f64>);

pub(super) struct State {
    /// The port, supply set, domain or table that has it.
    pub(super) owner: String,
    pub(super) name: String,
    pub(super) levels: Vec<Level>,
}

#[derive(Default)]
pub(super) struct States {
    pub(super) all: Vec<State>,
    /// The supplies of each power state table.
    pub(super) tables: BTreeMap<String, Vec<String>>,
}

impl States {
    /// Each supply at its highest, unless one of the `chosen` states, as `NAME` or `OWNER.NAME`, says otherwise.
    pub(super) fn levels(
        &self,
        chosen: &[String],
        net: impl Fn(&str) -> Option<SupplyId>,
    ) -> Result<BTreeMap<SupplyId, Option<f64>>> {
        let on_nets = |state: &State| {
            Vec::from_iter(
                state.levels.iter().filter_map(|(name, volts)| Some((net(name)?, *volts))),
            )
        };
        let mut levels = BTreeMap::new();
        for (net, volts) in
            self.all.iter().flat_map(on_nets).filter_map(|(net, volts)| Some((net, volts?)))
        {
            let highest: &mut Option<f64> = levels.entry(net).or_default();
            *highest = Some(highest.map_or(volts, |other| other.max(volts)));
        }
        for name in chosen {
            let is_named = |state: &&State| {
                state.name == *name || format!("{}.{}", state.owner, state.name) == *name
            };
            if !self.all.iter().any(|state| is_named(&state)) {
                let known: BTreeSet<&String> = self.all.iter().map(|state| &state.name).collect();
                return Err(Error::input(
                    format!("--power-state names {name}, which is no state of the UPF"),
                    format!("it has {}", some_of(known)),
                ));
            }
            levels.extend(self.all.iter().filter(is_named).flat_map(on_nets));
        }
        Ok(levels)
    }
}

/// The words of a list, however it nests or quotes.
pub(super) fn words(list: &str) -> impl Iterator<Item = &str> {
    list.split(|c: char| c.is_whitespace() || "{}()\"`',=&|".contains(c))
        .filter(|word| !word.is_empty())
}

/// `OFF`, a voltage, or the least, nominal and highest of one. `Err` for anything else.
pub(super) fn level<'a>(
    words: impl IntoIterator<Item = &'a str>,
) -> std::result::Result<Option<f64>, ()> {
    let words: Vec<&str> =
        words.into_iter().filter(|word| !word.eq_ignore_ascii_case("full_on")).collect();
    let volts = |word: &str| {
        word.parse().ok().filter(|volts: &f64| (0.0..1e3).contains(volts)).map(Some).ok_or(())
    };
    match words[..] {
        [state, ..] if state.eq_ignore_ascii_case("off") => Ok(None),
        [nominal] | [_, nominal] | [_, nominal, _] => volts(nominal),
        _ => Err(()),
    }
}
