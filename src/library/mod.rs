//! Liberty cells bound to the netlist's masters, so that pins are indices and functions are diagrams.

mod bind;
mod cell;
mod characterised;
mod conditions;
mod dynamic_current;
mod function;
mod measured;
pub(crate) mod models;
mod table;

use std::sync::OnceLock;

use droop_parsers::liberty;
use rustc_hash::FxHashMap;

pub(crate) use self::cell::*;
pub(crate) use self::characterised::{Characterised, ModelCoverage};
pub(crate) use self::conditions::{Capture, Cause, Condition, LeakageCase, Partition};
pub(crate) use self::function::Function;
pub(crate) use self::measured::{MeasuredEvent, PARTS, Profile};
pub(crate) use self::models::Branch;
pub(crate) use self::table::lookup;
use crate::design::{CellLibrary, Direction, Master, MasterId, MasterPin, Netlist};
use crate::edge::PerEdge;
use crate::id::IdVec;
use crate::notes::{Notes, some_of};

/// Twice the fan-out of least delay. The trees of the routed reference designs have slews of this order.
const CLOCK_FANOUT: f64 = 8.0;

/// The cells of one corner.
#[derive(Debug, Default)]
pub(crate) struct Library {
    cells: IdVec<MasterId, Option<Entry>>,
    clock_slew: OnceLock<f64>,
}

/// Designs use a fraction of a library, so a cell is bound when first asked for.
#[derive(Debug)]
struct Entry {
    source: CellSource,
    bound: OnceLock<Cell>,
    /// The voltage and typical delay of each definition of the cell, the one in use first.
    delays: Vec<(f64, f64)>,
}

/// A Liberty cell with what it needs of its library and its master.
#[derive(Debug)]
struct CellSource {
    cell: liberty::Cell,
    voltage: Option<f64>,
    temperature: Option<f64>,
    thresholds: PerEdge<liberty::Thresholds>,
    pin_names: Vec<String>,
}

/// Adds a master for every cell that the netlist does not know yet.
pub(crate) fn add_masters(netlist: &mut Netlist, libraries: &[liberty::Library]) {
    for cell in libraries.iter().flat_map(|library| &library.cells) {
        if netlist.find_master(&cell.name).is_some() {
            continue;
        }
        let pins = cell.pins.iter().map(|pin| MasterPin {
            name: pin.name.clone(),
            direction: match pin.direction {
                liberty::Direction::Input => Direction::Input,
                liberty::Direction::Output => Direction::Output,
                liberty::Direction::Inout => Direction::Inout,
                _ => Direction::Internal,
            },
        });
        let supply_pins = cell.supply_pins.iter().map(|pin| pin.name.clone()).collect();
        netlist.add_master(Master { name: cell.name.clone(), pins: pins.collect(), supply_pins });
    }
    for library in libraries {
        let masters =
            library.cells.iter().filter_map(|cell| netlist.find_master(&cell.name)).collect();
        netlist.libraries.push(CellLibrary { name: library.name.clone(), masters });
    }
}

impl Library {
    /// Where libraries share a cell name, the first one counts, as in OpenSTA. One at another
    /// voltage only shows how delay follows the supply.
    pub(crate) fn bind(
        netlist: &Netlist,
        libraries: Vec<liberty::Library>,
        notes: &mut Notes,
    ) -> Self {
        let mut cells: IdVec<MasterId, Option<Entry>> =
            netlist.masters.iter().map(|_| None).collect();
        let mut repeated = Vec::new();
        for library in libraries {
            for cell in library.cells {
                let Some(master) = netlist.find_master(&cell.name) else { continue };
                let delay = library.voltage.zip(table::typical_delay(&cell));
                if let Some(first) = &mut cells[master] {
                    first.delays.extend(delay);
                    repeated.extend((first.source.voltage == library.voltage).then_some(cell.name));
                    continue;
                }
                let pin_names =
                    netlist.masters[master].pins.iter().map(|pin| pin.name.clone()).collect();
                let thresholds = PerEdge(library.thresholds);
                let source = CellSource {
                    cell,
                    voltage: library.voltage,
                    temperature: library.temperature,
                    thresholds,
                    pin_names,
                };
                cells[master] =
                    Some(Entry { source, bound: OnceLock::new(), delays: Vec::from_iter(delay) });
            }
        }
        if !repeated.is_empty() {
            let cells = some_of(&repeated);
            notes.warn(
                "liberty-repeated-cell",
                format!("defined more than once, and the first is used: {cells}"),
            );
        }
        Self { cells, clock_slew: OnceLock::new() }
    }

    pub(crate) fn cell(&self, master: MasterId) -> Option<&Cell> {
        let entry = self.cells[master].as_ref()?;
        Some(entry.bound.get_or_init(|| Cell::bind(&entry.source)))
    }

    pub(crate) fn switch(&self, master: MasterId) -> Option<&liberty::Switch> {
        self.cells[master].as_ref()?.source.cell.switch.as_ref()
    }

    pub(crate) fn delays_by_voltage(&self, master: MasterId) -> impl Iterator<Item = (f64, f64)> {
        self.cells[master].iter().flat_map(|entry| entry.delays.iter().copied())
    }

    /// What a clock tree of these cells would give: the median slew in a chain of inverters, or
    /// failing those of any cell, each driving [`CLOCK_FANOUT`] of its kind.
    pub(crate) fn clock_slew(&self) -> f64 {
        *self.clock_slew.get_or_init(|| {
            let cells = || self.cells.iter().flatten().map(|entry| &entry.source.cell);
            let slew = |cell| table::chain_slew(cell, CLOCK_FANOUT);
            let is_inverter = |cell: &&liberty::Cell| {
                let mut arcs = cell.pins.iter().flat_map(|pin| &pin.timing);
                cell.pins.len() == 2 && arcs.any(|arc| arc.sense == Some(liberty::Sense::Negative))
            };
            let mut slews: Vec<f64> = cells().filter(is_inverter).filter_map(slew).collect();
            if slews.is_empty() {
                slews.extend(cells().filter_map(slew));
            }
            slews.sort_by(f64::total_cmp);
            slews.get(slews.len() / 2).copied().unwrap_or(0.0)
        })
    }

    /// The voltages for which the netlist's cells were characterised, the most used first. If it
    /// uses none, that of the libraries.
    pub(crate) fn voltages(&self, netlist: &Netlist) -> Vec<f64> {
        let mut uses = FxHashMap::<u64, usize>::default();
        for voltage in
            netlist.instances.iter().filter_map(|instance| self.cell(instance.master)?.voltage)
        {
            *uses.entry(voltage.to_bits()).or_default() += 1;
        }
        if uses.is_empty() {
            return Vec::from_iter(
                self.cells.iter().flatten().find_map(|entry| entry.source.voltage),
            );
        }
        let mut uses: Vec<_> = uses.into_iter().map(|(bits, count)| (count, bits)).collect();
        uses.sort_unstable();
        uses.iter().rev().map(|&(_, bits)| f64::from_bits(bits)).collect()
    }
}
