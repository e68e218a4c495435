//! Finds the resets and test pins, and the levels at which they leave the design to its work.
//!
//! Clear, preset and scan-enable pins are traced back to ports and synchronisers. A synchronous
//! reset is a port of which one level settles the next state of many registers. Names decide only
//! what the netlist leaves open.

use std::collections::{BTreeMap, BTreeSet};

use super::circuit::{Circuit, GUIDE_BIT, GateId, Input, ScanEnable, SignalId, signal_of};
use super::truth_table::{DATA, DRIVES, Kind, LEVEL};
use crate::design::Netlist;
use crate::id::IdVec;

/// A control pin that hangs on more ports and registers than this is driven by ordinary logic.
const MAX_SOURCES: usize = 8;
/// The longest synchronisers in use have four stages.
const MAX_STAGES: usize = 4;
/// Hold fixing puts far fewer in a row. It only ends the walk around a ring.
const MAX_BUFFERS: usize = 64;
/// A port of any name is a reset if it settles a quarter of the flip-flops, and at least this many.
const LEAST_RESET: usize = 16;

/// For ports and stored bits.
pub(super) fn inactive_levels(circuit: &Circuit, netlist: &Netlist) -> BTreeMap<SignalId, bool> {
    let mut levels = traced_levels(circuit);
    let mut constants = Constants::new(circuit);
    let flip_flops = circuit.gates.iter().filter(|gate| gate.kind == Kind::FlipFlop).count();
    let is_port = |input: &&Input| netlist.instance_of(input.pin).is_none();
    for input in circuit.inputs.iter().filter(is_port) {
        let (signal, name) = (signal_of(input.net), Name::of(netlist.local_name(input.pin)));
        if levels.contains_key(&signal) {
            continue;
        }
        let [by_low, by_high] =
            [false, true].map(|level| constants.flip_flops_settled(signal, level));
        let (most, least) = (by_low.max(by_high), by_low.min(by_high));
        let is_evident = most >= LEAST_RESET.max(flip_flops / 4) && most > 4 * least;
        if is_evident || name.is_reset && most > least {
            levels.insert(signal, by_low > by_high);
        } else if name.is_reset || name.is_test {
            levels.insert(signal, name.is_active_low);
        }
    }
    levels
}

/// What is needed at both levels, as the select of a multiplexer is, stays free.
fn traced_levels(circuit: &Circuit) -> BTreeMap<SignalId, bool> {
    let mut drivers = IdVec::filled(circuit.signals(), None);
    circuit.gates.entries().for_each(|(id, gate)| drivers[gate.output] = Some(id));
    circuit.constants.iter().for_each(|tied| drivers[tied.signal] = None);
    let mut needed = BTreeSet::new();
    let chained =
        circuit.scan_enables.iter().filter(|enable| is_in_chain(circuit, &drivers, enable));
    let has_chains = 2 * chained.count() > circuit.scan_enables.len();
    let enables = circuit.scan_enables.iter().filter(|_| has_chains).map(|enable| enable.pin);
    let controls = circuit.controls.iter().copied().chain(enables);
    let mut wanted: BTreeSet<Vec<Wanted>> =
        controls.map(|pin| vec![(pin.signal, pin.level)]).collect();
    for _ in 0..=MAX_STAGES {
        let sources = wanted.into_iter().filter_map(|pins| sources(circuit, &drivers, pins));
        let new: Vec<Wanted> = sources.flatten().filter(|&source| needed.insert(source)).collect();
        let before =
            |(state, level): Wanted| Some(favouring(circuit, drivers[state]?, DATA, level));
        wanted = new.into_iter().filter_map(before).collect();
    }
    needed.iter().copied().filter(|&(signal, level)| !needed.contains(&(signal, !level))).collect()
}

/// Synthesis also uses scan flip-flops for their multiplexers. One that is in a chain shifts in from
/// another register, or from nothing yet, and does not merely hold its value otherwise.
fn is_in_chain(
    circuit: &Circuit,
    drivers: &IdVec<SignalId, Option<GateId>>,
    enable: &ScanEnable,
) -> bool {
    let (inputs, gate) = (circuit.inputs_of(enable.gate), &circuit.gates[enable.gate]);
    let Some(select) = inputs.iter().position(|&input| input == enable.pin.signal) else {
        return true;
    };
    let repeated = |signal: &SignalId| {
        let driver = drivers[*signal].filter(|&driver| circuit.gates[driver].kind == Kind::Gate)?;
        if let &[input] = circuit.inputs_of(driver) { Some(input) } else { None }
    };
    let origins = |level: u32| {
        let data = move |state| circuit.entry(gate.table, state) & DATA;
        let states =
            move || (0..1u32 << inputs.len()).filter(move |state| state >> select & 1 == level);
        let bits = (0..inputs.len()).filter(move |&bit| {
            bit != select && states().any(|it| data(it) != data(it ^ 1 << bit))
        });
        bits.filter_map(|bit| {
            std::iter::successors(Some(inputs[bit]), repeated).take(MAX_BUFFERS).last()
        })
    };
    let is_shifted = |origin: SignalId| match drivers[origin] {
        Some(driver) => circuit.gates[driver].kind != Kind::Gate && origin != gate.output,
        None => circuit.inputs.iter().all(|input| signal_of(input.net) != origin),
    };
    origins(1).all(is_shifted) && !origins(0).all(|origin| origin == gate.output)
}

/// A signal, and the level that it should have.
type Wanted = (SignalId, bool);

/// The ports and stored bits behind some signals, unless they are too many.
fn sources(
    circuit: &Circuit,
    drivers: &IdVec<SignalId, Option<GateId>>,
    mut pending: Vec<Wanted>,
) -> Option<Vec<Wanted>> {
    let (mut seen, mut found) = (BTreeSet::new(), Vec::new());
    while let Some((signal, level)) = pending.pop() {
        match drivers[signal].filter(|&gate| circuit.gates[gate].kind == Kind::Gate) {
            _ if !seen.insert((signal, level)) => {}
            Some(gate) => pending.extend(favouring(circuit, gate, LEVEL, level)),
            None if found.len() == MAX_SOURCES => return None,
            None => found.push((signal, level)),
        }
    }
    Some(found)
}

/// The inputs that can move a `flag` of the gate's table only one way, at the levels that move it
/// towards `level`.
fn favouring(circuit: &Circuit, gate: GateId, flag: u8, level: bool) -> Vec<Wanted> {
    let (inputs, table) = (circuit.inputs_of(gate), circuit.gates[gate].table);
    let is_right = |state| (circuit.entry(table, state) & flag != 0) == level;
    let of_input = |(bit, &signal): (usize, &SignalId)| {
        let helps = |high: bool| {
            let mut states =
                (0..1u32 << inputs.len()).filter(|state| (state >> bit & 1 == 1) == high);
            states.any(|state| is_right(state) && !is_right(state ^ 1 << bit))
        };
        (helps(true) != helps(false)).then(|| (signal, helps(true)))
    };
    inputs.iter().enumerate().filter_map(of_input).collect()
}

/// Propagates levels through gates and flip-flops, with all else unknown.
struct Constants<'a> {
    circuit: &'a Circuit,
    levels: IdVec<SignalId, Option<bool>>,
}

impl<'a> Constants<'a> {
    fn new(circuit: &'a Circuit) -> Self {
        let mut this = Self { circuit, levels: IdVec::filled(circuit.signals(), None) };
        circuit.constants.iter().for_each(|tied| this.levels[tied.signal] = Some(tied.level));
        this.propagate(circuit.constants.iter().map(|tied| tied.signal).collect());
        this
    }

    fn flip_flops_settled(&mut self, signal: SignalId, level: bool) -> usize {
        self.levels[signal] = Some(level);
        let gates = self.propagate(vec![signal]);
        self.levels[signal] = None;
        gates.iter().for_each(|&gate| self.levels[self.circuit.gates[gate].output] = None);
        gates.iter().filter(|&&gate| self.circuit.gates[gate].kind == Kind::FlipFlop).count()
    }

    /// Gives the gates that it settles.
    fn propagate(&mut self, mut pending: Vec<SignalId>) -> Vec<GateId> {
        let mut settled = Vec::new();
        while let Some(signal) = pending.pop() {
            for to in self.circuit.fanout(signal).iter().filter(|to| to.bit != GUIDE_BIT) {
                let output = self.circuit.gates[to.gate].output;
                if self.levels[output].is_none()
                    && let Some(level) = self.level_of(to.gate)
                {
                    self.levels[output] = Some(level);
                    settled.push(to.gate);
                    pending.push(output);
                }
            }
        }
        settled
    }

    fn level_of(&self, id: GateId) -> Option<bool> {
        let (gate, mut high, mut unknown) = (&self.circuit.gates[id], 0u32, 0u32);
        for (bit, &input) in self.circuit.inputs_of(id).iter().enumerate() {
            high |= u32::from(self.levels[input] == Some(true)) << bit;
            unknown |= u32::from(self.levels[input].is_none()) << bit;
        }
        let level = |free: u32| match (gate.kind, self.circuit.entry(gate.table, high | free)) {
            (Kind::Gate, entry) => (entry & DRIVES != 0).then_some(entry & LEVEL != 0),
            (_, entry) => Some(entry & DATA != 0),
        };
        let mut subsets =
            std::iter::successors(Some(unknown), |&free| Some(free.checked_sub(1)? & unknown));
        level(0).filter(|&first| subsets.all(|free| level(free) == Some(first)))
    }
}

/// What a port's name suggests.
#[derive(Debug, PartialEq)]
struct Name {
    is_reset: bool,
    is_test: bool,
    is_active_low: bool,
}

impl Name {
    fn of(name: &str) -> Self {
        const RESETS: [&str; 2] = ["rst", "reset"];
        const TESTS: [&str; 5] = ["test", "scan", "dft", "bist", "atpg"];
        const SWITCHES: [&str; 5] = ["mode", "en", "enable", "se", "shift"];
        let name = name.to_lowercase();
        let words: Vec<&str> = name
            .split(|c: char| !c.is_ascii_alphabetic())
            .filter(|word| !word.is_empty())
            .collect();
        // A letter may stand before the stem, as in `hresetn`; in `burst` and `first` there are two.
        let reset = words.iter().find_map(|word| {
            let (before, after) = RESETS.iter().find_map(|stem| word.split_once(stem))?;
            (before.len() <= 1 && after.len() <= 1).then_some((before, after))
        });
        let is_test = words.iter().enumerate().any(|(at, word)| {
            TESTS.iter().filter_map(|stem| word.split_once(stem)).any(|(before, after)| {
                let mut rest = words[at + 1..].iter().chain([&after]);
                before.len() <= 1 && rest.any(|word| SWITCHES.contains(word))
            })
        });
        let is_low = |word: &str| ["n", "b", "l", "ni"].contains(&word);
        let is_active_low = name.ends_with('_')
            || words.iter().skip(1).any(|word| is_low(word))
            || reset.is_some_and(|(before, after)| before == "n" || is_low(after));
        // One bit of a bus, such as `reset_vector[3]`, is data.
        let is_single = !name.ends_with(']');
        Self {
            is_reset: is_single && reset.is_some(),
            is_test: is_single && is_test,
            is_active_low,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_as_a_designer_would() {
        let inactive = |name| {
            let name = Name::of(name);
            (name.is_reset || name.is_test).then_some(name.is_active_low)
        };
        for name in ["rst", "wb_rst_i", "reset", "test_mode", "scanenable", "mbist_en"] {
            assert_eq!(inactive(name), Some(false), "{name}");
        }
        for name in ["rst_n", "HRESETn", "nrst", "rst_ni", "direct_reset_", "scan_en_n"] {
            assert_eq!(inactive(name), Some(true), "{name}");
        }
        for name in ["burst", "first_word", "scan_in", "latest_mode", "reset_vector[3]", "en"] {
            assert_eq!(inactive(name), None, "{name}");
        }
    }
}
