//! What the SDC forbids an ECO to change or to place.

use std::collections::BTreeSet;

use droop_parsers::sdc::Call;

use super::ClockId;
use super::arguments::{Arguments, Parsed};
use super::objects::{Kind, Object};
use super::reader::Reader;
use crate::design::{InstanceId, MasterId, NetId, PinId};

#[derive(Clone, Debug, Default)]
pub(crate) struct Protection {
    /// `set_dont_touch`. On a library cell it covers every instance.
    pub(crate) instances: BTreeSet<InstanceId>,
    pub(crate) nets: BTreeSet<NetId>,
    /// `set_dont_touch_network`: all that these reach through wires and gates.
    pub(crate) clocks: BTreeSet<ClockId>,
    pub(crate) network_roots: BTreeSet<PinId>,
    /// `set_dont_use`.
    pub(crate) dont_use: BTreeSet<MasterId>,
}

fn mark<T: Ord>(set: &mut BTreeSet<T>, item: T, is_on: bool) {
    if is_on {
        set.insert(item);
    } else {
        set.remove(&item);
    }
}

/// The list of a command, and whether it sets its attribute or takes it away.
fn list_and_value<'a>(args: &Arguments<'a>) -> Parsed<(&'a str, bool)> {
    let is_on = args.call.name.starts_with("set_") && !args.has("clear");
    match args.positional[..] {
        [list] => Ok((list, is_on)),
        [list, value] => match &*value.to_lowercase() {
            "true" | "1" => Ok((list, is_on)),
            "false" | "0" => Ok((list, false)),
            _ => Err(args.needs("one list, and true or false")),
        },
        _ => Err(args.needs("one list, and perhaps true or false")),
    }
}

impl Reader<'_> {
    pub(super) fn set_dont_touch(&mut self, call: &Call<'_>) -> Parsed {
        let (list, is_on) = list_and_value(&Arguments::parse(call, "")?)?;
        let netlist = self.netlist;
        let objects = match list == netlist.name {
            true => netlist.instances.ids().map(Object::Cell).collect(),
            false => self.objects_within(call, list, &[Kind::Cell, Kind::Net, Kind::LibCell]),
        };
        let (protection, mut masters) = (&mut self.constraints.protection, BTreeSet::new());
        for object in objects {
            match object {
                Object::Cell(id) => mark(&mut protection.instances, id, is_on),
                Object::Net(id) => mark(&mut protection.nets, id, is_on),
                Object::LibCell(id) => _ = masters.insert(id),
                _ => {}
            }
        }
        if !masters.is_empty() {
            let instances =
                netlist.instances.entries().filter(|(_, one)| masters.contains(&one.master));
            instances.for_each(|(id, _)| mark(&mut protection.instances, id, is_on));
        }
        Ok(())
    }

    pub(super) fn set_dont_touch_network(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "no_propagate clock_only clear")?;
        let (list, is_on) = list_and_value(&args)?;
        for object in self.objects(call, list, &[Kind::Clock, Kind::Port, Kind::Pin]) {
            let protection = &mut self.constraints.protection;
            let pins = match object {
                Object::Clock(id) if args.has("no_propagate") => {
                    self.constraints.clocks[id].sources.clone()
                }
                Object::Clock(id) => {
                    mark(&mut protection.clocks, id, is_on);
                    continue;
                }
                Object::Pin(pin) => vec![pin],
                _ => continue,
            };
            for pin in pins {
                match self.netlist.pins[pin].net.filter(|_| args.has("no_propagate")) {
                    Some(net) => mark(&mut protection.nets, net, is_on),
                    None => mark(&mut protection.network_roots, pin, is_on),
                }
            }
        }
        Ok(())
    }

    pub(super) fn set_dont_use(&mut self, call: &Call<'_>) -> Parsed {
        let (list, is_on) = list_and_value(&Arguments::parse(call, "power")?)?;
        for object in self.objects_within(call, list, &[Kind::LibCell]) {
            if let Object::LibCell(id) = object {
                mark(&mut self.constraints.protection.dont_use, id, is_on);
            }
        }
        Ok(())
    }
}
