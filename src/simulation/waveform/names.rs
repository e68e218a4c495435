//! Finds the design in a simulation's names, and its registers after synthesis has renamed them.

use std::collections::BTreeMap;
use std::path::Path;

use rustc_hash::FxHashMap;

use crate::design::{NetId, Netlist};
use crate::error::{Error, Result};
use crate::notes::{Notes, some_of};
use crate::simulation::circuit::{Circuit, Register, signal_of};
use crate::simulation::truth_table::{DATA, DRIVES, Kind, LEVEL};

/// How many of a file's outermost scopes are tried when none is named.
const SCOPES_TRIED: usize = 24;
/// How many nets behind a register's buffers are tried for its name.
const NETS_TRIED: usize = 16;

pub(crate) struct Annotation<T> {
    pub(crate) scope: String,
    pub(crate) nets: BTreeMap<NetId, T>,
}

/// Finds the nets for the names in a scope: the one given, else the one that names the most.
pub(crate) fn annotate<T>(
    path: &Path,
    scopes: &[String],
    given: Option<&str>,
    netlist: &Netlist,
    notes: &mut Notes,
    mut names_in: impl FnMut(&str) -> Vec<(String, T)>,
) -> Result<Annotation<T>> {
    let mut tried: Vec<&String> = scopes.iter().collect();
    tried.sort_by_key(|scope| scope.matches('/').count());
    let outermost = some_of(tried.iter().take(6));
    if let Some(given) = given.map(|given| given.trim_matches('/')) {
        tried.retain(|scope| *scope == given || scope.replace('/', ".") == given);
    }
    let mut best: Option<(Annotation<T>, usize)> = None;
    for scope in tried.into_iter().take(SCOPES_TRIED) {
        let (names, mut nets) = (names_in(scope), BTreeMap::new());
        let count = names.len();
        for (name, value) in names {
            let pin = || {
                netlist
                    .find_port(&name)
                    .map(|port| netlist.ports[port].pin)
                    .or_else(|| netlist.find_pin_path(&name))
            };
            if let Some(net) = netlist.find_net(&name).or_else(|| netlist.pins[pin()?].net) {
                nets.entry(net).or_insert(value);
            }
        }
        // A bench often repeats the names of the ports, so of two equals the inner is the design.
        let is_better = |(best, _): &(Annotation<T>, _)| {
            let is_inner = scope.starts_with(&format!("{}/", best.scope));
            nets.len() > best.nets.len() || nets.len() == best.nets.len() && is_inner
        };
        if best.as_ref().is_none_or(is_better) {
            best = Some((Annotation { scope: scope.clone(), nets }, count));
        }
    }
    let file = path.display();
    let remedy = format!(
        "give a simulation of this design, and its instance with --scope (the file has {outermost})"
    );
    let Some((Annotation { scope, nets }, names)) = best else {
        let problem = format!("{file} has no scope {}", given.unwrap_or("at all"));
        return Err(Error::input(problem, remedy));
    };
    // Any simulation of a design, even of its RTL, shows its inputs.
    let inputs = netlist
        .ports
        .iter()
        .filter(|port| netlist.is_driver(port.pin))
        .filter_map(|port| netlist.pins[port.pin].net);
    let (shown, hidden): (Vec<_>, Vec<_>) = inputs.partition(|net| nets.contains_key(net));
    if nets.is_empty() || shown.len() <= hidden.len() && 2 * nets.len() < netlist.nets.len() {
        let problem = format!(
            "{file}: the {names} names under {scope} matched only {} of the {} nets of {}",
            nets.len(),
            netlist.nets.len(),
            netlist.name
        );
        return Err(Error::input(problem, remedy));
    }
    if given.is_none() {
        notes.assume(
            "scope-guess",
            format!("the design is {scope} in the simulation; --scope sets this"),
        );
    }
    Ok(Annotation { scope, nets })
}

/// A bit of the waveform that shows a register's state.
#[derive(Clone, Copy, Debug)]
pub(super) struct RegisterBit {
    pub(super) bit: usize,
    pub(super) is_inverted: bool,
}

/// For each register, the first that the waveform has of: its output's net; its own name; the name
/// of its output, or of a net that buffers or inverters make of that.
pub(super) fn match_registers(
    circuit: &Circuit,
    netlist: &Netlist,
    nets: &BTreeMap<NetId, usize>,
    names: &[(String, usize)],
) -> Vec<Option<RegisterBit>> {
    let mut by_stem = FxHashMap::<String, Option<usize>>::default();
    let shown = |register: &Register| {
        let output = register.output?;
        Some(RegisterBit { bit: *nets.get(&output.net)?, is_inverted: output.is_inverted })
    };
    if circuit.registers.iter().any(|register| shown(register).is_none()) {
        for (name, bit) in names {
            let known = by_stem.entry(stem(name)).or_insert(Some(*bit));
            *known = known.filter(|known| known == bit);
        }
    }
    let named = |name: &str| *by_stem.get(&stem(name))?;
    let mut bits_of_instance = FxHashMap::<_, usize>::default();
    circuit.registers.iter().for_each(|it| *bits_of_instance.entry(it.instance).or_default() += 1);
    let by_instance = |register: &Register| {
        let bit = named(&netlist.instances[register.instance].name)?;
        let is_inverted = stores_inverse(circuit, register);
        (bits_of_instance[&register.instance] == 1).then_some(RegisterBit { bit, is_inverted })
    };
    let by_net = |register: &Register| {
        let mut copies = copies(circuit, register);
        copies.sort_by_key(|copy| &netlist.nets[copy.0].name);
        copies.into_iter().find_map(|(net, is_inverted)| {
            let bit = nets.get(&net).copied().or_else(|| named(&netlist.nets[net].name))?;
            Some(RegisterBit { bit, is_inverted })
        })
    };
    let of_register = |it| shown(it).or_else(|| by_instance(it)).or_else(|| by_net(it));
    circuit.registers.iter().map(of_register).collect()
}

/// What is left of a name whatever a synthesis tool does to it: `u0/State_reg[3]`,
/// `u0_state_reg_3_` and `u0.state[3]$_DFF_P_` all give `u0 state 3`.
fn stem(name: &str) -> String {
    let name = name.split_once("$_").map_or(name, |(name, _)| name).to_lowercase();
    let words = name.split(|c: char| !c.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty() && *word != "reg").collect::<Vec<_>>().join(" ")
}

/// Some libraries define the state of a register with only an inverted output as its data's inverse.
fn stores_inverse(circuit: &Circuit, register: &Register) -> bool {
    circuit.entry(circuit.gates[register.gate].table, 0) & DATA != 0
}

/// The nets that repeat a register's state, and whether each inverts it.
fn copies(circuit: &Circuit, register: &Register) -> Vec<(NetId, bool)> {
    let mut found = Vec::from_iter(register.output.map(|output| (output.net, output.is_inverted)));
    let mut next = 0;
    while let Some(&(net, is_inverted)) = found.get(next).filter(|_| next < NETS_TRIED) {
        for to in circuit.fanout(signal_of(net)) {
            let gate = &circuit.gates[to.gate];
            if gate.kind == Kind::Gate && circuit.inputs_of(to.gate).len() == 1 {
                let [low, high] = [0, 1].map(|input| circuit.entry(gate.table, input));
                let output = circuit.net_of(gate.output).filter(|_| low & high & DRIVES != 0);
                found.extend(output.map(|net| (net, is_inverted != (low & LEVEL != 0))));
            }
        }
        next += 1;
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_that_synthesis_gives_meet_the_rtl_s() {
        for name in ["u0/State_reg[3]", "u0_state_reg_3_", "u0.state[3]$_DFFE_PN0P_"] {
            assert_eq!(stem(name), stem("u0/state[3]"), "{name}");
        }
        assert_eq!(stem("rf/mem_reg[2][13]"), stem("rf/mem[2][13]"));
        assert_ne!(stem("mem[2][13]"), stem("mem[21][3]"));
    }
}
