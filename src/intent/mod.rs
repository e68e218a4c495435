//! Power intent: the domains, supplies, switches and states that a UPF file gives a design.

mod commands;
mod states;
mod supplies;

use std::collections::BTreeSet;
use std::sync::Arc;

use droop_parsers::{Source, sdc};

use self::commands::Reader;
use crate::chip::Chip;
use crate::design::{InstanceId, MasterId};
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::layout::{Layout, Polarity, SupplyId};
use crate::notes::{Notes, some_of};

#[derive(Clone, Debug, Default)]
pub(crate) struct Intent {
    pub(crate) domains: Vec<Domain>,
    /// Of the power nets whose voltage is stated, in the chosen state.
    pub(crate) volts: Vec<(SupplyId, f64)>,
    /// The cells that switches are mapped to.
    pub(crate) switches: Vec<MasterId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(crate) name: String,
    pub(crate) instances: Vec<InstanceId>,
    pub(crate) power: Option<SupplyId>,
    pub(crate) ground: Option<SupplyId>,
    pub(crate) is_on: bool,
}

/// Which state the design is in. Without any, every supply is on at its highest voltage.
#[derive(Clone, Debug, Default)]
pub(crate) struct Situation {
    pub(crate) states: Vec<String>,
    /// Domains.
    pub(crate) off: Vec<String>,
}

impl Intent {
    pub(crate) fn read(
        sources: &[Source],
        chip: &Chip,
        situation: &Situation,
        notes: &mut Notes,
    ) -> Result<Self> {
        let layout = chip.layout()?;
        let mut reader = Reader::new(&chip.netlist, layout);
        sdc::run(sources, &mut reader)?;
        let Reader { mut supplies, states, domains: declared, switches, .. } = reader;
        if declared.is_empty() {
            return Err(sources[0]
                .error("there is no power domain", "give the UPF that has create_power_domain")
                .into());
        }
        supplies.check(layout)?;
        let levels = states.levels(&situation.states, |name| supplies.net(name, layout))?;
        if let Some(unknown) =
            situation.off.iter().find(|&name| declared.iter().all(|domain| domain.name != *name))
        {
            let known = some_of(declared.iter().map(|domain| &domain.name));
            return Err(Error::input(
                format!("--off names {unknown}, which is no power domain"),
                format!("the UPF has {known}"),
            ));
        }
        let mut intent = Self::default();
        let mut owner = IdVec::filled(chip.netlist.instances.len(), None);
        for (at, domain) in declared.iter().enumerate() {
            domain
                .elements
                .iter()
                .for_each(|&(id, depth)| owner[id] = owner[id].max(Some((depth, at))));
        }
        for (at, domain) in declared.iter().enumerate() {
            let instances: Vec<InstanceId> =
                owner.ids().filter(|&id| owner[id].is_some_and(|it| it.1 == at)).collect();
            let [power, ground] = [Polarity::Power, Polarity::Ground].map(|polarity| {
                let stated =
                    supplies.net(&format!("{}.primary.{}", domain.name, polarity.name()), layout);
                stated.or_else(|| {
                    instances.iter().find_map(|&id| only_net(chip, layout, id, polarity))
                })
            });
            let strays = instances.iter().filter(|&&id| {
                only_net(chip, layout, id, Polarity::Power).is_some_and(|net| Some(net) != power)
            });
            let strays = some_of(
                strays
                    .filter(|&&id| chip.netlist.pins_of(id).next().is_some())
                    .map(|&id| &chip.netlist.instances[id].name),
            );
            if !strays.is_empty() {
                notes.warn("upf-other-supply", format!("the DEF, which counts, has cells of {} on another net than its supply: {strays}", domain.name));
            }
            let is_off = |net: SupplyId| levels.get(&net) == Some(&None);
            let is_on = !situation.off.contains(&domain.name)
                && !power.into_iter().chain(ground).any(is_off);
            intent.volts.extend(power.zip(domain.volts));
            intent.domains.push(Domain {
                name: domain.name.clone(),
                instances,
                power,
                ground,
                is_on,
            });
        }
        let stated = levels.iter().filter_map(|(&net, volts)| Some((net, (*volts)?)));
        intent.volts.extend(stated.filter(|&(net, volts)| {
            volts > 0.0 && layout.supplies[net].polarity == Polarity::Power
        }));
        intent.switches = switches.into_iter().flat_map(|switch| switch.cells).collect();
        Ok(intent)
    }

    /// Holds every pin of the domains that are off, so that their cells only leak. Switches, and the
    /// isolation and always-on cells among them, keep running.
    pub(crate) fn switch_off(&self, chip: &mut Chip, notes: &mut Notes) {
        let (mut pins, off) =
            (BTreeSet::new(), || self.domains.iter().filter(|domain| !domain.is_on));
        for &id in off().flat_map(|domain| &domain.instances) {
            if !chip.scene().cell(id).is_some_and(|cell| cell.is_special && !cell.is_sequential()) {
                pins.extend(chip.netlist.pins_of(id));
            }
        }
        if pins.is_empty() {
            return;
        }
        let modes = chip.corners.iter_mut().filter_map(|corner| corner.mode.as_mut());
        for constraints in modes.chain([&mut chip.constraints]) {
            Arc::make_mut(constraints).constants.extend(pins.iter().map(|&pin| (pin, false)));
        }
        let names = some_of(off().map(|domain| &domain.name));
        notes.assume("domain-off", format!("in {names}, which is off, cells leak as at their full supply, outputs are low, and nothing is timed"));
    }
}

/// The net that the DEF gives an instance, if it has but one pin of that polarity.
fn only_net(chip: &Chip, layout: &Layout, id: InstanceId, polarity: Polarity) -> Option<SupplyId> {
    let mut pins = layout
        .cell(&chip.netlist, id)?
        .supply_pins
        .iter()
        .filter(|pin| pin.polarity == Some(polarity) && !pin.shapes.is_empty());
    let only = pins.next().filter(|_| pins.next().is_none())?;
    layout.supply_connections.net(id, only.name)
}
