//! The capacitance that each instance puts between its supplies.
//!
//! A cell's own is the user's, else its characterised model's, else Liberty's, else an estimate. To
//! it comes the load of its outputs.

mod idle;

use std::collections::BTreeSet;

use droop_parsers::{Source, table};
use rustc_hash::FxHashMap;

use self::idle::Process;
use super::lumping::{Lumping, SeriesRc};
use crate::chip::Chip;
use crate::design::{InstanceId, MasterId, NetId, Netlist, PinId};
use crate::edge::{Bound, Edge};
use crate::error::Result;
use crate::id::IdVec;
use crate::library::{Branch, Characterised};
use crate::notes::{Notes, some_of};
use crate::power::{intrinsic_delay, ramps, real_slew};
use crate::timing::Timing;

/// A cell's own capacitance as someone states it.
#[derive(Clone, Copy, Debug)]
struct Stated {
    farads: f64,
    ohms: Option<f64>,
}

/// The user's figures, by master.
#[derive(Clone, Debug, Default)]
pub(crate) struct CellCapacitance(FxHashMap<MasterId, Stated>);

impl CellCapacitance {
    /// Reads `cell,capacitance_f` and, if it is there, `resistance_ohm`.
    pub(crate) fn read(source: &Source, netlist: &Netlist) -> Result<Self> {
        let mut stated = FxHashMap::default();
        for row in table::read(source, &["cell", "capacitance_f", "resistance_ohm"], 2)? {
            let master = netlist.find_master(row.text(0));
            let master = master.ok_or_else(|| {
                row.error(
                    format!("no LEF or Liberty defines {}", row.text(0)),
                    "name a cell, not an instance",
                )
            })?;
            let ohms = row.optional_number(2)?;
            if ohms.is_some_and(|ohms| !(0.0..=1e9).contains(&ohms)) {
                let problem = "the resistance is negative or far too large";
                return Err(row.error(problem, "give it in ohms, as in 1300").into());
            }
            match row.number(1)? {
                farads @ 0.0..=1e-6 => stated.insert(master, Stated { farads, ohms }),
                _ => {
                    return Err(row
                        .error(
                            "the capacitance is negative or far too large",
                            "give it in farads, as in 2.5e-14",
                        )
                        .into());
                }
            };
        }
        Ok(Self(stated))
    }

    /// A plain and a damped capacitor for each instance. `volts` is the nominal supply.
    pub(super) fn of_instances(
        &self,
        chip: &Chip,
        timing: &Timing,
        models: &Characterised,
        volts: f64,
        lumping: Lumping,
        notes: &mut Notes,
    ) -> IdVec<InstanceId, [SeriesRc; 2]> {
        let process = Process { volts, inverter_delay: inverter_delay(chip) };
        let (mut by_master, mut estimated) = (FxHashMap::default(), BTreeSet::new());
        let from_ports = from_ports(chip, timing);
        let all = chip.netlist.instances.entries().map(|(id, instance)| {
            let master = instance.master;
            let own = by_master.entry(master).or_insert_with(|| {
                if let Some(block) =
                    chip.layout.as_ref().and_then(|layout| layout.block_models.get(&master))
                {
                    return Vec::from_iter(block.capacitance.iter().map(|it| SeriesRc {
                        farads: it.capacitance_f,
                        seconds: it.time_constant_s,
                    }));
                }
                if let Some(idle) = self.measured(chip, models, master, volts) {
                    return characterised(chip, master, idle, process);
                }
                let stated = self.stated(chip, master);
                if stated.is_none() && is_decap(chip, master) {
                    estimated.insert(&chip.netlist.masters[master].name);
                }
                own(chip, master, stated, process)
            });
            let outputs = chip.netlist.pins_of(id).filter(|&pin| chip.netlist.is_driver(pin));
            let loads = outputs.flat_map(|pin| load(chip, timing, pin));
            let nets = chip.netlist.pins_of(id).filter_map(|pin| chip.netlist.pins[pin].net);
            let inputs = nets.filter_map(|net| from_ports.get(&net).copied());
            lumping.in_parallel(own.iter().copied().chain(loads).chain(inputs))
        });
        let all = all.collect();
        if !estimated.is_empty() {
            let cells = some_of(estimated);
            notes.assume("decap-estimate", format!("the capacitance and resistance of {cells} are estimated from their area and the supply; give --cell-models or --cell-capacitance"));
        }
        notes.assume("idle-capacitance", "half of each output's load and of each cell's inner nodes, and the wells, decouple the supply through resistances; what no file states is estimated from Liberty's energies and delays");
        all
    }

    /// The main branch of a cell, if it is a decap.
    pub(crate) fn of_decap(
        &self,
        chip: &Chip,
        models: &Characterised,
        master: MasterId,
        volts: f64,
    ) -> Option<SeriesRc> {
        let process = is_decap(chip, master)
            .then(|| Process { volts, inverter_delay: inverter_delay(chip) })?;
        let branches = match self.measured(chip, models, master, volts) {
            Some(idle) => characterised(chip, master, idle, process),
            None => own(chip, master, self.stated(chip, master), process),
        };
        branches.into_iter().max_by(|a, b| a.farads.total_cmp(&b.farads))
    }

    fn measured<'a>(
        &self,
        chip: &Chip,
        models: &'a Characterised,
        master: MasterId,
        volts: f64,
    ) -> Option<&'a [Branch]> {
        let model = models.cell(chip.scene().library, master, volts)?;
        Some(&model.idle[..]).filter(|idle| !idle.is_empty() && !self.0.contains_key(&master))
    }

    fn stated(&self, chip: &Chip, master: MasterId) -> Option<Stated> {
        self.0.get(&master).copied().or_else(|| {
            let cell = chip.scene().library.cell(master)?;
            Some(Stated { farads: cell.intrinsic_capacitance?, ohms: cell.intrinsic_resistance })
        })
    }
}

/// A stated capacitance with no resistance has the time constants of the estimate.
fn own(chip: &Chip, master: MasterId, stated: Option<Stated>, process: Process) -> Vec<SeriesRc> {
    let mut estimate = Vec::new();
    if let Some(area) = core_area(chip, master) {
        estimate.push(process.well(area));
        estimate.extend(is_decap(chip, master).then(|| process.decap(area)));
    }
    let cell = chip.scene().library.cell(master);
    estimate.extend(cell.into_iter().flat_map(|cell| process.inner_nodes(cell)));
    let total: f64 = estimate.iter().map(|branch| branch.farads).sum();
    match stated {
        None => estimate,
        Some(Stated { farads, ohms: None }) if total > 0.0 => estimate
            .iter()
            .map(|&it| SeriesRc { farads: it.farads * farads / total, ..it })
            .collect(),
        Some(Stated { farads, ohms }) => {
            vec![SeriesRc { farads, seconds: farads * ohms.unwrap_or(0.0) }]
        }
    }
}

/// The model has no well, and it has the half of the input pins that their drivers count.
fn characterised(
    chip: &Chip,
    master: MasterId,
    idle: &[Branch],
    process: Process,
) -> Vec<SeriesRc> {
    let mut branches: Vec<_> = (idle.iter())
        .map(|it| SeriesRc {
            farads: it.capacitance_f,
            seconds: it.capacitance_f * it.resistance_ohm,
        })
        .collect();
    let pins = chip.scene().library.cell(master).into_iter().flat_map(|cell| &cell.pins);
    let mut twice = pins.map(|pin| pin.capacitance[Bound::Late][Edge::Rise]).sum::<f64>() / 2.0;
    // Tied inputs have no resistance, so they are in the quickest branches.
    branches.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    for branch in &mut branches {
        let taken = twice.min(branch.farads);
        (branch.farads, twice) = (branch.farads - taken, twice - taken);
    }
    branches.extend(core_area(chip, master).map(|area| process.well(area)));
    branches
}

/// No cell holds a net that a port drives, so each of its loads takes an equal part of it.
fn from_ports(chip: &Chip, timing: &Timing) -> FxHashMap<NetId, SeriesRc> {
    let netlist = &chip.netlist;
    let driven = netlist.ports.iter().filter_map(|port| {
        let net = netlist.pins[port.pin].net.filter(|&net| netlist.drivers(net).eq([port.pin]))?;
        let farads = timing.load(port.pin)[Bound::Late][Edge::Rise];
        Some((net, idle::unheld(farads / netlist.loads(net).count().max(1) as f64)))
    });
    driven.collect()
}

fn load(chip: &Chip, timing: &Timing, pin: PinId) -> [SeriesRc; 2] {
    let scene = chip.scene();
    let Some((_, cell, _)) = scene.locate(pin) else { return Default::default() };
    let [rise, fall] = ramps(real_slew(scene, timing, pin), cell.thresholds).0;
    idle::load(timing.load(pin)[Bound::Late][Edge::Rise], rise.midpoint(fall))
}

pub(crate) fn is_decap(chip: &Chip, master: MasterId) -> bool {
    let name = chip.netlist.masters[master].name.to_lowercase();
    let is_named = ["decap", "dcap", "fillcap"].iter().any(|stem| name.contains(stem));
    chip.netlist.masters[master].pins.is_empty()
        && (is_named || chip.scene().library.cell(master).is_some_and(|cell| cell.is_decap))
}

/// In square metres, for a cell that sits in a row.
fn core_area(chip: &Chip, master: MasterId) -> Option<f64> {
    let layout = chip.layout.as_ref()?;
    let size = layout.cells[master].as_ref().filter(|cell| !cell.is_macro())?.size;
    Some(layout.units.metres(size.x) * layout.units.metres(size.y))
}

/// Of the library's quickest inverter or buffer; zero if it has none.
fn inverter_delay(chip: &Chip) -> f64 {
    let masters = chip.netlist.masters.entries().filter(|(_, master)| master.pins.len() == 2);
    let cells = masters.filter_map(|(id, _)| chip.scene().library.cell(id));
    let repeaters = cells.filter(|cell| cell.repeater().is_some());
    repeaters.filter_map(intrinsic_delay).reduce(f64::min).unwrap_or(0.0)
}
