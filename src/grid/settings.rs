//! What the user says about the supplies, and what follows from it for each net.

use std::sync::Arc;

use droop_parsers::vsrc::VoltageSource;
use rustc_hash::FxHashMap;

use super::PackageDeck;
use super::members::Members;
use super::sharing::{PowerPin, Sharing, liberty_voltage};
use crate::design::{InstanceId, Netlist};
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::layout::LayerId;
use crate::layout::{Layout, Polarity, SupplyId};
use crate::notes::{Notes, some_of};
use crate::units::show;

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// Empty for all.
    pub(crate) nets: Vec<String>,
    /// The content of each source file, and the `NET` or `NET:LAYER` that it was given for.
    pub(crate) source_files: Vec<(Option<String>, Vec<VoltageSource>)>,
    pub(crate) deck: Option<Arc<PackageDeck>>,
    pub(crate) net_volts: Vec<(String, f64)>,
    /// For the nets without a source file, in place of their pins.
    pub(crate) pattern: Option<Pattern>,
    pub(crate) switches: Vec<PowerSwitch>,
    pub(crate) package: Package,
    /// Of the instances that have several.
    pub(crate) power_pins: Arc<FxHashMap<InstanceId, Vec<PowerPin>>>,
    /// For a block inside a parent, which gives each place of a pin a voltage of its own.
    pub(crate) pins_are_apart: bool,
}

/// Each net has a package branch of its own, and behind it one bump for each source.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Package {
    pub(crate) ohms: f64,
    pub(crate) henries: f64,
    pub(crate) bump_ohms: f64,
    pub(crate) bump_henries: f64,
}

/// Sources on a net's top layer. Lengths are in metres.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pattern {
    Full,
    /// One bump in `interval` belongs to each net.
    Bumps {
        pitch: f64,
        size: f64,
        interval: u32,
    },
    /// Straps on a layer above, across the top layer's wires.
    Straps {
        pitch: f64,
        width: f64,
    },
}

/// A cell that is a resistance between two of its supply pins.
#[derive(Clone, Debug)]
pub(crate) struct PowerSwitch {
    pub(crate) cell: String,
    pub(crate) input: String,
    pub(crate) output: String,
    pub(crate) ohms: f64,
    /// Volts across it and amperes through it, if Liberty has them. It saturates.
    pub(crate) currents: Vec<(f64, f64)>,
}

pub(super) struct Plan {
    /// The nets to extract; each needs only those of earlier stages.
    pub(super) stages: Vec<Vec<SupplyId>>,
    pub(super) nets: IdVec<SupplyId, NetPlan>,
    sharing: Sharing,
    usual_volts: f64,
}

#[derive(Clone, Default)]
pub(super) struct NetPlan {
    pub(super) volts: f64,
    pub(super) swing: f64,
    pub(super) listed: Vec<VoltageSource>,
    /// For each of those, the layer that the user has named.
    pub(super) listed_layers: Vec<Option<LayerId>>,
    /// Whether `--net-voltage` overrides the voltages in `listed`.
    pub(super) volts_given: bool,
    /// The switches that feed the net, in the order of their instances.
    pub(super) switches: Vec<Switch>,
}

#[derive(Clone, Copy)]
pub(super) struct Switch {
    pub(super) instance: InstanceId,
    pub(super) from: SupplyId,
    pub(super) ohms: f64,
}

impl NetPlan {
    pub(super) fn is_fed_by(&self, instance: InstanceId) -> bool {
        self.switches.binary_search_by_key(&instance, |switch| switch.instance).is_ok()
    }
}

impl Plan {
    /// An instance's ground nets share the current of its power nets equally.
    pub(super) fn amps_per_watt(
        &self,
        instance: InstanceId,
        supply: SupplyId,
        polarity: Polarity,
    ) -> f64 {
        match polarity {
            _ if self.nets[supply].is_fed_by(instance) => 0.0,
            Polarity::Power => self.sharing.of_power(instance, supply) / self.nets[supply].volts,
            Polarity::Ground => self.sharing.ground_amps_per_watt(instance, self.usual_volts),
        }
    }
}

impl Settings {
    pub(super) fn plan(
        &self,
        netlist: &Netlist,
        layout: &Layout,
        members: &Members,
        volts: Option<f64>,
        notes: &mut Notes,
    ) -> Result<Plan> {
        if layout.supplies.is_empty() {
            let remedy = "write the DEF after the power grid is built, with its SPECIALNETS";
            return Err(Error::input("the DEF has no power or ground net", remedy));
        }
        let mut chosen = IdVec::filled(layout.supplies.len(), self.nets.is_empty());
        for name in &self.nets {
            chosen[named(layout, name, "--net")?] = true;
        }
        let mut nets = IdVec::filled(layout.supplies.len(), NetPlan::default());
        self.place_switches(netlist, layout, members, &mut nets)?;
        self.assign_files(layout, &chosen, &mut nets)?;
        let mut stages = stages(layout, &nets)?;
        let usual_volts = self.set_volts(layout, members, &stages, volts, &mut nets, notes)?;
        for &id in stages.iter().flatten().rev() {
            if chosen[id] {
                nets[id].switches.iter().for_each(|switch| chosen[switch.from] = true);
            }
        }
        stages.iter_mut().for_each(|stage| stage.retain(|&id| chosen[id]));
        let sharing = Sharing::new(netlist, layout, members, &nets, &self.power_pins, notes);
        Ok(Plan { stages, nets, sharing, usual_volts })
    }

    fn place_switches(
        &self,
        netlist: &Netlist,
        layout: &Layout,
        members: &Members,
        nets: &mut IdVec<SupplyId, NetPlan>,
    ) -> Result<()> {
        for PowerSwitch { cell, input, output, ohms, .. } in &self.switches {
            let master = netlist.find_master(cell);
            let pins_called = |name: &str| -> Vec<(InstanceId, SupplyId)> {
                let all = members
                    .0
                    .entries()
                    .flat_map(|(net, pins)| pins.iter().map(move |pin| (net, pin)));
                let of_cell = all.filter(|(_, member)| {
                    Some(netlist.instances[member.instance].master) == master
                });
                let named = of_cell
                    .filter(|(_, member)| layout.supply_connections.names[member.pin.name] == name);
                let mut found: Vec<_> = named.map(|(net, member)| (member.instance, net)).collect();
                found.sort_unstable();
                found
            };
            let (inputs, outputs) = (pins_called(input), pins_called(output));
            if inputs.is_empty()
                || !inputs.iter().map(|pin| pin.0).eq(outputs.iter().map(|pin| pin.0))
            {
                let problem = format!(
                    "no instance of {cell} has supply pins {input} and {output} on supply nets"
                );
                return Err(Error::input(
                    problem,
                    "give --power-switch the cell and pins as the LEF names them",
                ));
            }
            for (&(instance, from), &(_, to)) in inputs.iter().zip(&outputs) {
                // A switch that the layout bypasses switches nothing.
                nets[to].switches.extend((from != to).then_some(Switch {
                    instance,
                    from,
                    ohms: *ohms,
                }));
            }
        }
        nets.iter_mut().for_each(|net| net.switches.sort_by_key(|switch| switch.instance));
        Ok(())
    }

    /// A line without a net goes to the only net analysed, else by its voltage to power or ground.
    fn assign_files(
        &self,
        layout: &Layout,
        chosen: &IdVec<SupplyId, bool>,
        nets: &mut IdVec<SupplyId, NetPlan>,
    ) -> Result<()> {
        let fed = |id: &SupplyId| nets[*id].switches.is_empty() && !layout.supplies[*id].is_bare();
        let open: Vec<SupplyId> = chosen.ids().filter(|&id| chosen[id]).filter(fed).collect();
        for (name, sources) in &self.source_files {
            let split = name
                .as_deref()
                .filter(|name| layout.find_supply(name).is_none())
                .and_then(|name| name.rsplit_once(':'));
            let layer = split.map(|(_, layer)| {
                let unknown = || {
                    Error::input(
                        format!("--vsrc names the layer {layer}, which no LEF routes on"),
                        "write --vsrc NET:LAYER=FILE",
                    )
                };
                layout
                    .technology
                    .routing_layers()
                    .find(|&id| layout.technology.layers[id].name == layer)
                    .ok_or_else(unknown)
            });
            let (layer, name) = (layer.transpose()?, split.map(|it| it.0).or(name.as_deref()));
            let given = name.map(|name| named(layout, name, "--vsrc")).transpose()?;
            for source in sources {
                let polarity =
                    if source.volts == Some(0.0) { Polarity::Ground } else { Polarity::Power };
                let fits =
                    |id: &&SupplyId| open.len() == 1 || layout.supplies[**id].polarity == polarity;
                let mut fitting = open.iter().filter(fits);
                let only = fitting.next().copied().filter(|_| fitting.next().is_none());
                let net = given.or(only).ok_or_else(|| {
                    Error::input("it is not clear which net --vsrc is for", "write --vsrc NET=FILE")
                })?;
                nets[net].listed.push(*source);
                nets[net].listed_layers.push(layer);
            }
        }
        Ok(())
    }

    /// `--net-voltage`, else the source file, else the net behind its switches, else the DEF,
    /// else Liberty. Gives the lowest voltage of any power net.
    fn set_volts(
        &self,
        layout: &Layout,
        members: &Members,
        stages: &[Vec<SupplyId>],
        usual: Option<f64>,
        nets: &mut IdVec<SupplyId, NetPlan>,
        notes: &mut Notes,
    ) -> Result<f64> {
        let unknown = || {
            Error::input(
                "the supply voltage is not known",
                "give --voltage, or a --lib that states it",
            )
        };
        let mut given = IdVec::filled(nets.len(), None);
        for (name, volts) in &self.net_volts {
            given[named(layout, name, "--net-voltage")?] = Some(*volts);
        }
        let is_power = |id: &SupplyId| layout.supplies[*id].polarity == Polarity::Power;
        let (powers, mut unstated) =
            (Vec::from_iter(stages.iter().flatten().copied().filter(is_power)), vec![]);
        for &id in &powers {
            let (net, name) = (&nets[id], &layout.supplies[id].name);
            if given[id].is_none()
                && net.listed.iter().any(|source| source.volts.is_some_and(|volts| volts <= 0.0))
            {
                let problem =
                    format!("--vsrc puts a source of 0 V or less on the power net {name}");
                return Err(Error::input(
                    problem,
                    "give each net its own file, as --vsrc NET=FILE",
                ));
            }
            let listed = net.listed.iter().filter_map(|source| source.volts).reduce(f64::max);
            let behind = net.switches.first().map(|switch| nets[switch.from].volts);
            let stated =
                listed.or(behind).or(layout.supplies[id].volts.filter(|&volts| volts > 0.0));
            let in_liberty = || liberty_voltage(layout, &members.0[id], &self.power_pins);
            let from = match (listed, stated) {
                (Some(_), _) => "--vsrc",
                (_, Some(_)) => "the DEF",
                _ => "Liberty",
            };
            let stated = stated.or_else(in_liberty);
            match (given[id], stated, usual) {
                (None, None, _) => unstated.push(name),
                (None, Some(volts), Some(usual))
                    if behind.is_none() && (volts / usual - 1.0).abs() > 1e-3 =>
                {
                    let (volts, usual) = (show(volts, "V"), show(usual, "V"));
                    notes.assume(
                        "net-voltage",
                        format!("{name} is at {volts} as {from} says, not at {usual}"),
                    );
                }
                _ => {}
            }
            (nets[id].volts, nets[id].volts_given) =
                (given[id].or(stated).or(usual).ok_or_else(unknown)?, given[id].is_some());
        }
        if let Some(usual) = usual.filter(|_| powers.len() > 1 && !unstated.is_empty()) {
            let (names, usual) = (some_of(unstated), show(usual, "V"));
            notes.assume(
                "net-voltage",
                format!("{usual} is taken for {names}; --net-voltage sets each"),
            );
        }
        let lowest = powers
            .iter()
            .map(|&id| nets[id].volts)
            .reduce(f64::min)
            .or(usual)
            .ok_or_else(unknown)?;
        nets.iter_mut()
            .for_each(|net| net.swing = if net.volts > 0.0 { net.volts } else { lowest });
        Ok(lowest)
    }
}

fn named(layout: &Layout, name: &str, flag: &str) -> Result<SupplyId> {
    layout.find_supply(name).ok_or_else(|| {
        let known = some_of(layout.supplies.iter().map(|net| &net.name));
        Error::input(
            format!("{flag} names {name}, which is no supply net"),
            format!("the DEF has {known}"),
        )
    })
}

fn stages(layout: &Layout, nets: &IdVec<SupplyId, NetPlan>) -> Result<Vec<Vec<SupplyId>>> {
    let (mut stages, mut waiting) = (Vec::new(), Vec::from_iter(nets.ids()));
    while !waiting.is_empty() {
        let is_ready =
            |id: &SupplyId| nets[*id].switches.iter().all(|switch| !waiting.contains(&switch.from));
        let (ready, rest): (Vec<_>, Vec<_>) = waiting.iter().copied().partition(is_ready);
        if ready.is_empty() {
            let names = some_of(rest.iter().map(|&id| &layout.supplies[id].name));
            let remedy = "name the always-on pin first in --power-switch, and put the two pins on different nets";
            return Err(Error::input(format!("power switches feed {names} in a loop"), remedy));
        }
        stages.push(ready);
        waiting = rest;
    }
    Ok(stages)
}
