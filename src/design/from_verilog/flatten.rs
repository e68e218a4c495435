//! Walks down from the top module, making an instance of each library cell.

use std::collections::BTreeSet;

use droop_parsers::verilog::{Declaration, Instance, Kind, Module, Term};
use rustc_hash::FxHashMap;

use super::hierarchy::{Definition, Modules};
use super::wires::{Scope, WireId, Wires};
use crate::design::{Direction, Master, MasterId, Netlist};
use crate::error::Result;
use crate::notes::{Notes, some_of};

/// What is wrong with a statement, before it is given its line.
type Linked<T = ()> = std::result::Result<T, String>;

const REMEDY: &str =
    "check that the netlist is whole and that --lib gives the libraries it was made for";

struct Flattener<'a, 'b> {
    netlist: &'b mut Netlist,
    modules: &'b Modules<'a>,
    wires: Wires,
    /// Cells that no library has and no signal reaches.
    left_out: BTreeSet<&'a str>,
    /// Library cells whose pins are connected by position.
    by_position: BTreeSet<&'a str>,
}

pub(super) fn flatten<'a>(
    netlist: &mut Netlist,
    modules: &Modules<'a>,
    top: &Definition<'a>,
    notes: &mut Notes,
) -> Result<()> {
    netlist.name = top.module.name.to_owned();
    let mut flattener = Flattener {
        netlist,
        modules,
        wires: Wires::default(),
        left_out: BTreeSet::new(),
        by_position: BTreeSet::new(),
    };
    let mut scope = flattener.enter(top, String::new())?;
    let ports = flattener.add_ports(&top.module, &mut scope);
    ports.map_err(|problem| top.error(top.module.offset, problem, "declare each port"))?;
    flattener.expand(top, &mut scope)?;
    if !flattener.left_out.is_empty() {
        let cells = some_of(&flattener.left_out);
        notes.warn(
            "verilog-unknown-cell",
            format!("left out, in no library and on no signal: {cells}"),
        );
    }
    if !flattener.by_position.is_empty() {
        let cells = some_of(&flattener.by_position);
        notes.assume(
            "verilog-pin-order",
            format!("unnamed pins are in the library's order: {cells}"),
        );
    }
    flattener.wires.into_nets(flattener.netlist);
    Ok(())
}

impl<'a> Flattener<'a, '_> {
    /// Declares a module's wires, the ports first so that they name their nets.
    fn enter(&mut self, definition: &Definition<'a>, prefix: String) -> Result<Scope<'a>> {
        let mut scope = Scope::new(prefix, definition.module.declarations.len());
        let declarations = definition.module.declarations.iter();
        let (wires, ports): (Vec<&Declaration<'a>>, Vec<_>) =
            declarations.partition(|d| d.kind == Kind::Wire);
        for declared in ports.into_iter().chain(wires) {
            self.wires.declare(&mut scope, declared.name, declared.range);
            if let Kind::Supply(level) = declared.kind {
                let bits = self.wires.select(&mut scope, declared.name, None);
                let bits = bits.map_err(|problem| {
                    definition.error(definition.module.offset, problem, REMEDY)
                })?;
                bits.into_iter().for_each(|wire| self.wires.tie(wire, level));
            }
        }
        Ok(scope)
    }

    fn add_ports(&mut self, module: &Module<'a>, scope: &mut Scope<'a>) -> Linked {
        let directions = module.declarations.iter().filter_map(|declared| match declared.kind {
            Kind::Input => Some((declared.name, Direction::Input)),
            Kind::Output => Some((declared.name, Direction::Output)),
            Kind::Inout => Some((declared.name, Direction::Inout)),
            _ => None,
        });
        let directions: FxHashMap<_, _> = directions.collect();
        for name in &module.ports {
            let direction =
                directions.get(name).ok_or_else(|| format!("port `{name}` has no direction"))?;
            for wire in self.wires.select(scope, name, None)? {
                let port = self.netlist.add_port(self.wires.names[wire].clone(), *direction);
                self.wires.pins.push((self.netlist.ports[port].pin, wire));
            }
        }
        Ok(())
    }

    fn expand(&mut self, definition: &Definition<'a>, scope: &mut Scope<'a>) -> Result<()> {
        for assignment in &definition.module.assignments {
            let assigned = self.assign(scope, &assignment.left, &assignment.right);
            assigned.map_err(|problem| definition.error(assignment.offset, problem, REMEDY))?;
        }
        for instance in &definition.module.instances {
            let at_line = |problem| definition.error(instance.offset, problem, REMEDY);
            let child =
                self.modules.get(instance.cell).filter(|child| !is_black_box(&child.module));
            if let Some(master) = self.netlist.find_master(instance.cell) {
                self.add_cell(scope, instance, master).map_err(at_line)?;
            } else if let Some(child) = child {
                let mut inner = self.enter(child, format!("{}{}/", scope.prefix, instance.name))?;
                self.bind(scope, instance, &child.module, &mut inner).map_err(at_line)?;
                self.expand(child, &mut inner)?;
            } else if instance
                .connections
                .iter()
                .all(|(pin, net)| net.is_empty() || pin.is_some_and(is_supply))
            {
                self.left_out.insert(instance.cell);
            } else {
                let problem = format!(
                    "no library has the cell `{}`, and no module gives its contents",
                    instance.cell
                );
                let remedy = "add its Liberty file with --lib, or its netlist with --verilog";
                return Err(definition.error(instance.offset, problem, remedy));
            }
        }
        Ok(())
    }

    /// Sides of unequal width meet at the right, and zeros fill the rest.
    fn assign(&mut self, scope: &mut Scope<'a>, left: &[Term<'a>], right: &[Term<'a>]) -> Linked {
        let mut values = self.wires.bits(scope, right)?;
        for wire in self.wires.bits(scope, left)?.into_iter().rev() {
            let value = values.pop().unwrap_or_else(|| Some(self.wires.literal(false)));
            if let Some((wire, value)) = wire.zip(value) {
                self.wires.join(wire, value);
            }
        }
        Ok(())
    }

    /// The bits on a pin or port of `width` bits. Only a constant may be wider.
    fn connected(
        &mut self,
        scope: &mut Scope<'a>,
        net: &[Term<'a>],
        pin: &str,
        width: usize,
    ) -> Linked<Vec<Option<WireId>>> {
        let mut bits = self.wires.bits(scope, net)?;
        if net.iter().all(|term| matches!(term, Term::Constant(_))) {
            bits.drain(..bits.len().saturating_sub(width));
        }
        if !bits.is_empty() && bits.len() != width {
            return Err(format!("`{pin}` has {width} bits but is given {}", bits.len()));
        }
        Ok(bits)
    }

    fn bind(
        &mut self,
        scope: &mut Scope<'a>,
        instance: &Instance<'a>,
        child: &Module<'a>,
        inner: &mut Scope<'a>,
    ) -> Linked {
        for (position, (port, net)) in instance.connections.iter().enumerate() {
            let found = match port {
                Some(port) => child.ports.iter().find(|name| *name == port),
                None => child.ports.get(position),
            };
            let port = found.ok_or_else(|| no_such_pin(instance, position))?;
            let inside = self.wires.select(inner, port, None)?;
            let outside = self.connected(scope, net, port, inside.len())?;
            for (inside, outside) in inside.into_iter().zip(outside) {
                outside.into_iter().for_each(|outside| self.wires.join(inside, outside));
            }
        }
        Ok(())
    }

    fn add_cell(
        &mut self,
        scope: &mut Scope<'a>,
        instance: &Instance<'a>,
        master: MasterId,
    ) -> Linked {
        let name = [&scope.prefix, instance.name].concat().replace('\\', "");
        if self.netlist.find_instance(&name).is_some() {
            return Err(format!("there are two instances called `{name}`"));
        }
        let id = self.netlist.add_instance(name, master);
        for (position, (pin, net)) in instance.connections.iter().enumerate() {
            let master = &self.netlist.masters[master];
            self.by_position.extend(pin.is_none().then_some(instance.cell));
            let pin = pin.or_else(|| pin_at(master, position));
            let pin = &pin.ok_or_else(|| no_such_pin(instance, position))?.to_owned();
            let indices = pin_indices(master, pin);
            if indices.is_empty() {
                if net.is_empty()
                    || is_supply(pin)
                    || master.supply_pins.iter().any(|name| name == pin)
                {
                    continue;
                }
                return Err(no_such_pin(instance, position));
            }
            let bits = self.connected(scope, net, pin, indices.len())?;
            let cell = &self.netlist.instances[id];
            let pins = indices
                .into_iter()
                .zip(bits)
                .filter_map(|(index, bit)| Some((cell.pin(index), bit?)));
            self.wires.pins.extend(pins);
        }
        Ok(())
    }
}

/// A pin, or the bits of a bus in the order in which the master lists them.
fn pin_indices(master: &Master, name: &str) -> Vec<usize> {
    let is_named = |pin: &str| {
        pin.strip_prefix(name).is_some_and(|bit| bit.is_empty() || bit.starts_with('['))
    };
    (0..master.pins.len()).filter(|&index| is_named(&master.pins[index].name)).collect()
}

/// The pin or bus at a position in the master's list.
fn pin_at(master: &Master, position: usize) -> Option<&str> {
    let mut names: Vec<_> =
        master.pins.iter().filter_map(|pin| pin.name.split('[').next()).collect();
    names.dedup();
    names.get(position).copied()
}

fn no_such_pin(instance: &Instance<'_>, position: usize) -> String {
    let pin = instance.connections[position]
        .0
        .map_or(format!("number {}", position + 1), |pin| format!("`{pin}`"));
    format!("`{}` has no pin {pin}", instance.cell)
}

/// Whether a module has outputs and nothing that could drive them.
fn is_black_box(module: &Module<'_>) -> bool {
    module.instances.is_empty()
        && module.assignments.is_empty()
        && module.declarations.iter().any(|declared| declared.kind == Kind::Output)
}

/// The usual names of supply and well pins, for cells whose library does not list them.
fn is_supply(pin: &str) -> bool {
    let pin = pin.to_ascii_uppercase();
    ["VDD", "VSS", "VCC", "GND", "VPWR", "VGND", "VPB", "VNB", "VNW", "VPW"]
        .iter()
        .any(|name| pin.starts_with(name))
}
