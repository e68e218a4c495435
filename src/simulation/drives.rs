//! What each port and register does when no waveform says so.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::KnownRates;
use super::chance::Key;
use super::circuit::{Circuit, signal_of};
use super::controls::inactive_levels;
use crate::design::Netlist;
use crate::notes::{Notes, some_of};
use crate::timing::{Scene, Timing};

/// How a net toggles on average.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rate {
    pub(crate) per_second: f64,
    /// The share of the time.
    pub(crate) high: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Drive {
    /// An input stays at this level, and a register starts from it.
    Inactive(bool),
    /// A register then toggles by chance, whatever its data says.
    Toggles(Rate),
    /// An input that may be an enable. Work goes on only while several of those stay active at once,
    /// which tossing a coin for each in each cycle would hardly ever bring about.
    Enable,
}

/// Any other input takes a random level in each cycle, and any other register starts from one.
#[derive(Debug, Default)]
pub(super) struct Drives(FxHashMap<Key, Drive>);

impl Drives {
    pub(super) fn new(
        scene: Scene,
        timing: &Timing,
        circuit: &Circuit,
        rates: &KnownRates,
        notes: &mut Notes,
    ) -> Self {
        let inactive = inactive_levels(circuit, scene.netlist);
        let (mut drives, mut held) = (FxHashMap::default(), Vec::new());
        for input in circuit.inputs.iter().filter(|input| !timing.is_clock(input.pin)) {
            let (stated, level) = ((rates.stated)(input.net), inactive.get(&signal_of(input.net)));
            let drive = drive(stated, level.copied(), rates.uniform);
            if let Some(Drive::Inactive(level)) = drive {
                held.push(format!("{}={}", scene.netlist.pin_name(input.pin), u8::from(level)));
            }
            drives.extend(drive.map(|drive| (input.key, drive)));
        }
        for register in &circuit.registers {
            // A clock gate's latch has no net of its own, and a divider must divide.
            let output = register.output.filter(|output| !timing.is_clock(output.pin));
            let stated = output.and_then(|output| {
                let rate = (rates.stated)(output.net)?;
                Some(if output.is_inverted { Rate { high: 1.0 - rate.high, ..rate } } else { rate })
            });
            let level = inactive.get(&circuit.gates[register.gate].output).copied();
            let drive = drive(stated, level, output.and(rates.uniform));
            drives.extend(drive.map(|drive| (register.key, drive)));
        }
        let netlist = scene.netlist;
        let guessed = circuit
            .inputs
            .iter()
            .filter(|input| !timing.is_clock(input.pin) && (rates.stated)(input.net).is_none());
        let cells = guessed
            .filter_map(|input| Some(&netlist.master_of(netlist.instance_of(input.pin)?).name));
        let cells: BTreeSet<&String> = cells.collect();
        if !cells.is_empty() {
            let cells = some_of(cells);
            notes.assume(
                "outputs-random",
                format!("no function is known for outputs of {cells}, so they toggle at random"),
            );
        }
        if !held.is_empty() {
            held.sort_unstable();
            let held = held.join(", ");
            let how = "--hold-input and --set-activity change that";
            notes
                .assume("inputs-held", format!("resets and test pins are inactive: {held}; {how}"));
        }
        Self(drives)
    }

    /// Among the ports that are still free: single ones, and buses that are named like enables.
    pub(super) fn find_enables(mut self, netlist: &Netlist, circuit: &Circuit) -> Self {
        const ENABLES: [&str; 12] = [
            "en", "enable", "valid", "vld", "ready", "rdy", "mask", "strb", "sel", "be", "we",
            "req",
        ];
        for input in circuit.inputs.iter().filter(|input| netlist.instance_of(input.pin).is_none())
        {
            let name = netlist.local_name(input.pin).to_lowercase();
            let mut words = name.rsplit(|c: char| !c.is_ascii_alphabetic());
            let last = words.find(|word| !["", "i", "in", "n"].contains(word)).unwrap_or("");
            if !name.ends_with(|c: char| c == ']' || c.is_ascii_digit()) || ENABLES.contains(&last)
            {
                self.0.entry(input.key).or_insert(Drive::Enable);
            }
        }
        self
    }

    pub(super) fn of(&self, key: Key) -> Option<Drive> {
        self.0.get(&key).copied()
    }
}

fn drive(stated: Option<Rate>, inactive: Option<bool>, uniform: Option<Rate>) -> Option<Drive> {
    stated.map(Drive::Toggles).or(inactive.map(Drive::Inactive)).or(uniform.map(Drive::Toggles))
}
