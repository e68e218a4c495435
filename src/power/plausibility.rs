//! Cells whose Liberty gives no energy, or one that no silicon could spend.

use std::collections::BTreeSet;

use crate::check::Check;
use crate::design::{Direction, InstanceId, Master};
use crate::library::Cell;
use crate::notes::{Notes, some_of};
use crate::timing::Scene;
use crate::units::show;

/// Per square micron, about ten times the thinnest gate oxide over the whole cell.
const MOST_FARADS_PER_AREA: f64 = 500e-15;
/// Per square micron: 10 kW/cm², a hundred times what a chip can be cooled of.
const MOST_LEAKAGE_PER_AREA: f64 = 100e-6;
/// In square microns. A cell that states no area is held to the limits of a large macro.
const UNSTATED_AREA: f64 = 1e6;
/// Long slews make the smallest cells spend more than their area suggests.
const LEAST_AREA: f64 = 1.0;

/// Names such cells, and keeps what depends on their current from passing. `imposed` have their
/// power from elsewhere.
pub(super) fn add_notes(scene: Scene, imposed: &[(InstanceId, f64)], notes: &mut Notes) {
    let netlist = scene.netlist;
    let imposed = BTreeSet::from_iter(imposed.iter().map(|&(id, _)| id));
    let mut masters = BTreeSet::new();
    for id in netlist.instances.ids().filter(|id| !imposed.contains(id)) {
        let is_wired = netlist.pins_of(id).any(|pin| netlist.pins[pin].net.is_some());
        masters.insert((netlist.instances[id].master, is_wired));
    }
    let (mut lacking, mut absurd) = (BTreeSet::new(), BTreeSet::new());
    for (master, is_wired) in masters {
        let Some(cell) = scene.library.cell(master) else { continue };
        let name = &netlist.masters[master].name;
        if let Some(figure) = absurd_figure(cell) {
            notes.leave_unchecked_at(
                name,
                &Check::OF_CURRENT,
                &format!("its Liberty gives {figure}"),
            );
            absurd.insert(format!("{name} ({figure})"));
        } else if is_wired
            && can_switch(&netlist.masters[master], cell)
            && largest_energy(cell) == 0.0
        {
            notes.leave_unchecked_at(
                name,
                &Check::OF_CURRENT,
                "its Liberty gives no internal power",
            );
            lacking.insert(name);
        }
    }
    let remedy = "give a library with the right power, or --instance-power for their instances";
    if !lacking.is_empty() {
        let names = some_of(lacking);
        let problem =
            format!("Liberty gives no internal power for {names}, so they draw too little");
        notes.warn("no-power-data", format!("{problem}; {remedy}"));
    }
    if !absurd.is_empty() {
        let problem = format!("no cell of their size spends so much: {}", some_of(absurd));
        notes.warn("implausible-power", format!("{problem}; {remedy}"));
    }
}

/// Unlike a tie cell, a diode or a decap.
fn can_switch(master: &Master, cell: &Cell) -> bool {
    let mut pins = master.pins.iter().zip(&cell.pins);
    let mut functions = cell.pins.iter().flat_map(|pin| &pin.logic);
    cell.is_sequential()
        || pins.any(|(pin, model)| pin.direction == Direction::Output && model.logic.is_none())
        || cell.arcs().next().is_some()
        || cell.pins.iter().any(|pin| pin.is_clock)
        || functions.any(|logic| !logic.inputs.is_empty())
}

fn largest_energy(cell: &Cell) -> f64 {
    let entries = cell.pins.iter().flat_map(|pin| &pin.energies);
    let tables = entries.flat_map(|entry| entry.table.0.iter().flatten());
    tables.flat_map(|table| &table.values).fold(0.0, |most, energy| energy.abs().max(most))
}

fn absurd_figure(cell: &Cell) -> Option<String> {
    let area =
        cell.area.filter(|&area| area > 0.0).map_or(UNSTATED_AREA, |area| area.max(LEAST_AREA));
    let voltages = cell.supplies.iter().filter_map(|supply| supply.voltage).chain(cell.voltage);
    let volts = voltages.fold(1.0, f64::max);
    let energy = largest_energy(cell);
    if energy > MOST_FARADS_PER_AREA * area * volts * volts {
        return Some(format!("{} for one transition", show(energy, "J")));
    }
    let cases = cell.leakage.iter().flat_map(|partition| &partition.cases);
    let leakage = cases.fold(0.0, |most, case| case.power.abs().max(most));
    (leakage > MOST_LEAKAGE_PER_AREA * area).then(|| format!("{} of leakage", show(leakage, "W")))
}
