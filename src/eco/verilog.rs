//! `eco.v`: the edited netlist, flat and without supplies. Of the cells that have no signals, it has
//! only the ECO's decaps.

use std::collections::BTreeMap;

use super::cells::PlacedCell;
use crate::design::{Direction, InstanceId, NetId, Netlist, PortId};
use crate::id::{Id, IdVec};

/// A bit of a port's bus, or a name that stands alone whatever is in it.
#[derive(Clone, PartialEq)]
pub(super) struct Name {
    pub(super) base: String,
    pub(super) bit: Option<u32>,
}

/// What `eco.v` and `eco.spef` call ports and nets. A net takes the name of its port.
pub(super) struct Names {
    pub(super) ports: IdVec<PortId, Name>,
    pub(super) nets: IdVec<NetId, Name>,
}

impl Names {
    pub(super) fn new(netlist: &Netlist) -> Self {
        let ports: IdVec<PortId, Name> =
            netlist.ports.iter().map(|port| Name::of_bit(&port.name)).collect();
        let mut nets: IdVec<NetId, Option<Name>> = IdVec::filled(netlist.nets.len(), None);
        for (id, port) in netlist.ports.entries() {
            if let Some(net) = netlist.pins[port.pin]
                .net
                .filter(|&net| nets[net].is_none() || port.direction == Direction::Input)
            {
                nets[net] = Some(ports[id].clone());
            }
        }
        let own = |id: NetId| {
            let name = &netlist.nets[id].name;
            let is_taken = netlist.find_port(name).is_some()
                || netlist.find_instance(name).is_some()
                || netlist.find_net(name) != Some(id);
            Name {
                base: if is_taken { format!("{name}_net{}", id.index()) } else { name.clone() },
                bit: None,
            }
        };
        Self {
            nets: nets
                .entries()
                .map(|(id, name)| name.clone().unwrap_or_else(|| own(id)))
                .collect(),
            ports,
        }
    }
}

impl Name {
    fn of_bit(name: &str) -> Self {
        let split = name.strip_suffix(']').and_then(|name| name.rsplit_once('['));
        match split.and_then(|(base, bit)| Some((base, bit.parse().ok()?))) {
            Some((base, bit)) => Self { base: base.to_owned(), bit: Some(bit) },
            None => Self { base: name.to_owned(), bit: None },
        }
    }

    fn verilog(&self) -> String {
        identifier(&self.base) + &self.bit.map_or(String::new(), |bit| format!("[{bit}]"))
    }
}

fn identifier(name: &str) -> String {
    const KEYWORDS: &str = "always and assign begin buf case cell config default design edge else end event for force function if initial inout input \
        instance integer large medium module nand nor not or output parameter real reg release repeat signed small table task time tri use wait while wire xnor xor";
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let is_keyword = name.bytes().all(|c| c.is_ascii_lowercase())
        && KEYWORDS.split_whitespace().any(|keyword| keyword == name);
    if is_plain && !is_keyword { name.to_owned() } else { format!("\\{name} ") }
}

pub(super) fn text(netlist: &Netlist, names: &Names, decaps: &[PlacedCell]) -> String {
    let mut buses = BTreeMap::<&str, (Direction, Option<(u32, u32)>)>::new();
    for (port, name) in netlist.ports.iter().zip(names.ports.iter()) {
        let (_, range) = buses.entry(&name.base).or_insert((port.direction, None));
        *range = name
            .bit
            .map(|bit| range.map_or((bit, bit), |(high, low)| (high.max(bit), low.min(bit))));
    }
    let ports: Vec<String> = buses.keys().map(|name| identifier(name)).collect();
    let mut lines =
        vec![format!("module {} (\n  {});", identifier(&netlist.name), ports.join(",\n  "))];
    for ((direction, range), name) in buses.values().zip(&ports) {
        let direction = match direction {
            Direction::Input => "input",
            Direction::Output => "output",
            _ => "inout",
        };
        lines.push(format!(
            "  {direction} {}{name};",
            range.map_or(String::new(), |(high, low)| format!("[{high}:{low}] "))
        ));
    }
    let has_port =
        |net: NetId| netlist.nets[net].pins.iter().any(|&pin| netlist.instance_of(pin).is_none());
    let wires = netlist
        .nets
        .entries()
        .filter(|&(id, net)| !net.pins.is_empty() && net.tied.is_none() && !has_port(id));
    lines.extend(wires.map(|(id, _)| format!("  wire {};", names.nets[id].verilog())));
    let signal = |net: NetId| {
        netlist.nets[net]
            .tied
            .map_or_else(|| names.nets[net].verilog(), |level| format!("1'b{}", u8::from(level)))
    };
    for (port, name) in netlist.ports.iter().zip(names.ports.iter()) {
        let source = netlist.pins[port.pin]
            .net
            .map(signal)
            .filter(|source| *source != name.verilog() && port.direction != Direction::Input);
        lines.extend(source.map(|source| format!("  assign {} = {source};", name.verilog())));
    }
    lines.extend(netlist.instances.ids().filter_map(|id| instance(netlist, id, signal)));
    lines.extend(
        decaps
            .iter()
            .map(|it| format!("  {} {} ();", identifier(it.cell), identifier(it.instance))),
    );
    lines.join("\n") + "\nendmodule\n"
}

fn instance(netlist: &Netlist, id: InstanceId, signal: impl Fn(NetId) -> String) -> Option<String> {
    let mut pins = BTreeMap::<String, Vec<_>>::new();
    for pin in netlist.pins_of(id) {
        let Name { base, bit } = Name::of_bit(netlist.local_name(pin));
        pins.entry(base).or_default().push((bit, netlist.pins[pin].net));
    }
    let connections = pins.iter().filter(|(_, bits)| bits.iter().any(|bit| bit.1.is_some())).map(
        |(name, bits)| {
            // Liberty lists a bus from its left end, as a concatenation does.
            let open =
                |bit: Option<u32>| format!("droop_open_{}_{name}_{}", id.index(), bit.unwrap_or(0));
            let signals: Vec<String> =
                bits.iter().map(|&(bit, net)| net.map_or_else(|| open(bit), &signal)).collect();
            match &signals[..] {
                [one] => format!(".{}({one})", identifier(name)),
                bus => format!(".{}({{{}}})", identifier(name), bus.join(", ")),
            }
        },
    );
    let connections: Vec<String> = connections.collect();
    let (master, name) =
        (identifier(&netlist.master_of(id).name), identifier(&netlist.instances[id].name));
    (!connections.is_empty()).then(|| format!("  {master} {name} ({});", connections.join(", ")))
}
