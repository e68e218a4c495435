//! The flat netlist. It holds signal pins only: supply connections belong to the layout.

use rustc_hash::FxHashMap;

use crate::id::{Id, IdVec, define_id};

define_id!(MasterId);
define_id!(LibraryId);
define_id!(InstanceId);
define_id!(NetId);
define_id!(PortId);
define_id!(
    /// A pin of an instance, or a port of the design.
    PinId
);

/// For a port, as seen from outside the design: an input port drives its net.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Input,
    Output,
    Inout,
    /// A node inside a cell that only Liberty knows.
    Internal,
}

/// A kind of cell, known from Liberty, LEF or both.
#[derive(Clone, Debug)]
pub(crate) struct Master {
    pub(crate) name: String,
    /// Bus pins bit by bit.
    pub(crate) pins: Vec<MasterPin>,
    /// Names of the power, ground and well pins, which have no place in `pins`.
    pub(crate) supply_pins: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct MasterPin {
    pub(crate) name: String,
    pub(crate) direction: Direction,
}

/// A Liberty library, as SDC names it.
#[derive(Clone, Debug)]
pub(crate) struct CellLibrary {
    pub(crate) name: String,
    pub(crate) masters: Vec<MasterId>,
}

impl Master {
    pub(crate) fn pin_index(&self, name: &str) -> Option<usize> {
        self.pins.iter().position(|pin| pin.name == name)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub(crate) name: String,
    pub(crate) master: MasterId,
    first_pin: PinId,
}

impl Instance {
    /// The pin that stands at `index` in the master's list.
    pub(crate) fn pin(&self, index: usize) -> PinId {
        PinId::new(self.first_pin.index() + index)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Port {
    pub(crate) name: String,
    pub(crate) direction: Direction,
    pub(crate) pin: PinId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    /// With the pin's index in the master.
    Instance(InstanceId, u32),
    Port(PortId),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pin {
    pub(crate) owner: Owner,
    pub(crate) net: Option<NetId>,
    /// As its net sees it: an input port is an output. Every walk over a net asks.
    to_net: Direction,
}

#[derive(Clone, Debug)]
pub(crate) struct Net {
    pub(crate) name: String,
    pub(crate) pins: Vec<PinId>,
    /// The level of a net that is a supply or a literal 0 or 1.
    pub(crate) tied: Option<bool>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Netlist {
    pub(crate) name: String,
    /// Every known master, used or not: an ECO may bring in any of them.
    pub(crate) masters: IdVec<MasterId, Master>,
    pub(crate) libraries: IdVec<LibraryId, CellLibrary>,
    pub(crate) instances: IdVec<InstanceId, Instance>,
    pub(crate) ports: IdVec<PortId, Port>,
    pub(crate) nets: IdVec<NetId, Net>,
    pub(crate) pins: IdVec<PinId, Pin>,
    master_names: FxHashMap<String, MasterId>,
    instance_names: FxHashMap<String, InstanceId>,
    port_names: FxHashMap<String, PortId>,
    net_names: FxHashMap<String, NetId>,
}

impl Netlist {
    pub(crate) fn add_master(&mut self, master: Master) -> MasterId {
        let name = master.name.clone();
        let id = self.masters.push(master);
        self.master_names.insert(name, id);
        id
    }

    pub(crate) fn add_instance(&mut self, name: String, master: MasterId) -> InstanceId {
        let first_pin = PinId::new(self.pins.len());
        let id = self.instances.push(Instance { name: name.clone(), master, first_pin });
        self.instance_names.insert(name, id);
        for (index, pin) in (0..).zip(&self.masters[master].pins) {
            self.pins.push(Pin {
                owner: Owner::Instance(id, index),
                net: None,
                to_net: pin.direction,
            });
        }
        id
    }

    pub(crate) fn add_port(&mut self, name: String, direction: Direction) -> PortId {
        let id = PortId::new(self.ports.len());
        let to_net = match direction {
            Direction::Input => Direction::Output,
            Direction::Output => Direction::Input,
            other => other,
        };
        let pin = self.pins.push(Pin { owner: Owner::Port(id), net: None, to_net });
        self.port_names.insert(name.clone(), id);
        self.ports.push(Port { name, direction, pin })
    }

    pub(crate) fn add_net(&mut self, name: String) -> NetId {
        let id = self.nets.push(Net { name: name.clone(), pins: Vec::new(), tied: None });
        self.net_names.insert(name, id);
        id
    }

    /// Lets `find_net` know a net by another name, such as its name lower in the hierarchy.
    pub(crate) fn alias_net(&mut self, alias: String, net: NetId) {
        self.net_names.entry(alias).or_insert(net);
    }

    /// Puts a pin on a net, taking it off the one it was on.
    pub(crate) fn connect(&mut self, pin: PinId, net: NetId) {
        if let Some(old) = self.pins[pin].net.replace(net) {
            self.nets[old].pins.retain(|&other| other != pin);
        }
        self.nets[net].pins.push(pin);
    }

    pub(crate) fn find_master(&self, name: &str) -> Option<MasterId> {
        self.master_names.get(name).copied()
    }

    pub(crate) fn find_instance(&self, name: &str) -> Option<InstanceId> {
        self.instance_names.get(name).copied()
    }

    pub(crate) fn find_port(&self, name: &str) -> Option<PortId> {
        self.port_names.get(name).copied()
    }

    pub(crate) fn find_net(&self, name: &str) -> Option<NetId> {
        self.net_names.get(name).copied()
    }

    pub(crate) fn find_pin(&self, instance: InstanceId, name: &str) -> Option<PinId> {
        Some(self.instances[instance].pin(self.master_of(instance).pin_index(name)?))
    }

    /// The pin called `instance/pin`.
    pub(crate) fn find_pin_path(&self, path: &str) -> Option<PinId> {
        let (instance, pin) = path.rsplit_once('/')?;
        self.find_pin(self.find_instance(instance)?, pin)
    }

    pub(crate) fn master_of(&self, instance: InstanceId) -> &Master {
        &self.masters[self.instances[instance].master]
    }

    pub(crate) fn pins_of(&self, instance: InstanceId) -> impl Iterator<Item = PinId> {
        (0..self.master_of(instance).pins.len())
            .map(move |index| self.instances[instance].pin(index))
    }

    pub(crate) fn instance_of(&self, pin: PinId) -> Option<InstanceId> {
        match self.pins[pin].owner {
            Owner::Instance(instance, _) => Some(instance),
            Owner::Port(_) => None,
        }
    }

    /// `instance/pin`, or the name of a port.
    pub(crate) fn pin_name(&self, pin: PinId) -> String {
        let name = self.local_name(pin);
        self.instance_of(pin)
            .map_or_else(|| name.to_owned(), |id| format!("{}/{name}", self.instances[id].name))
    }

    /// A pin's name within its cell, or the name of a port.
    pub(crate) fn local_name(&self, pin: PinId) -> &str {
        match self.pins[pin].owner {
            Owner::Instance(id, index) => &self.master_of(id).pins[index as usize].name,
            Owner::Port(port) => &self.ports[port].name,
        }
    }

    #[inline]
    pub(crate) fn is_driver(&self, pin: PinId) -> bool {
        matches!(self.pins[pin].to_net, Direction::Output | Direction::Inout)
    }

    #[inline]
    pub(crate) fn is_load(&self, pin: PinId) -> bool {
        matches!(self.pins[pin].to_net, Direction::Input | Direction::Inout)
    }

    pub(crate) fn drivers(&self, net: NetId) -> impl Iterator<Item = PinId> {
        self.nets[net].pins.iter().copied().filter(|&pin| self.is_driver(pin))
    }

    /// The loads on the outputs of the cell that `input` belongs to.
    pub(crate) fn fanout_through(&self, input: PinId) -> impl Iterator<Item = PinId> {
        let outputs = self
            .instance_of(input)
            .into_iter()
            .flat_map(|id| self.pins_of(id))
            .filter(|&pin| self.is_driver(pin));
        outputs.filter_map(|output| self.pins[output].net).flat_map(|net| self.loads(net))
    }

    pub(crate) fn loads(&self, net: NetId) -> impl Iterator<Item = PinId> {
        self.nets[net].pins.iter().copied().filter(|&pin| self.is_load(pin))
    }
}
