//! Estimates of what a cell that holds still puts between its supplies, from Liberty and its area.
//!
//! A node at rest is tied to one rail by a transistor, so the half of its capacitance that goes to
//! the other rail decouples the supply, through that transistor.

use crate::analysis::dynamic::lumping::SeriesRc;
use crate::edge::Edge;
use crate::library::{Cell, CellPin, lookup};
use crate::power::intrinsic_delay;

/// A conducting transistor's resistance times its node's capacitance, over that node's rail-to-rail
/// time: half its saturation voltage over the supply. sky130's `inv_2` gives 0.26.
const HOLDING_TIME: f64 = 0.27;
/// The same for inner nodes, over the unloaded delay of a cell of up to two stages. sky130's
/// buffers and gates give 0.35 to 0.45; the upper end stands in for the damping by cells that switch.
const INNER_HOLDING_TIME: f64 = 0.45;
/// A register has about twice as many stages from its clock to its output.
const REGISTER_HOLDING_TIME: f64 = INNER_HOLDING_TIME / 2.0;
/// A gate's charge for its area at the nominal supply, in C/m². Oxides are made as thin as their
/// field allows, so it varies little: 0.012 in gf180 at 5 V, 0.015 in sky130 and in sg13g2.
const GATE_CHARGE: f64 = 0.0145;
/// The share of a decap's area that is gate: 0.21 in sg13g2, 0.23 in gf180, 0.2 to 0.43 in sky130.
const DECAP_FILL: f64 = 0.29;
/// A decap's channel is a few times longer than an inverter's. Its time constant, over the unloaded
/// delay of one, is from 0.2 to 12 in sky130, where the widest are slowest.
const DECAP_TIME: f64 = 3.0;
/// The well's junction, as a share of gate capacitance over the same area: 0.02 in sky130, 0.04 in gf180.
const WELL_SHARE: f64 = 0.025;

/// What the estimates take from a library as a whole.
#[derive(Clone, Copy, Debug)]
pub(super) struct Process {
    pub(super) volts: f64,
    /// Of the quickest inverter, with no load.
    pub(super) inverter_delay: f64,
}

impl Process {
    fn gate_farads(self, square_metres: f64) -> f64 {
        GATE_CHARGE * square_metres / self.volts
    }

    pub(super) fn decap(self, square_metres: f64) -> SeriesRc {
        let farads = DECAP_FILL * self.gate_farads(square_metres);
        SeriesRc { farads, seconds: DECAP_TIME * self.inverter_delay }
    }

    pub(super) fn well(self, square_metres: f64) -> SeriesRc {
        let farads = WELL_SHARE * self.gate_farads(square_metres);
        SeriesRc { farads, seconds: self.inverter_delay }
    }

    /// The nodes inside a cell. A rise and a fall of all of them take `C V²`.
    pub(super) fn inner_nodes(self, cell: &Cell) -> [SeriesRc; 2] {
        let is_sequential = cell.is_sequential();
        // The inputs of a gate switch nodes that its output's energy counts too.
        let pins = cell.pins.iter().filter(|pin| is_sequential || !pin.arcs.is_empty());
        let volts = cell.voltage.unwrap_or(self.volts);
        let share = if is_sequential { REGISTER_HOLDING_TIME } else { INNER_HOLDING_TIME };
        held(
            pins.map(cycle_energy).sum::<f64>() / (volts * volts),
            share * intrinsic_delay(cell).unwrap_or(self.inverter_delay),
        )
    }
}

/// The load of an output that takes `ramp` from rail to rail.
pub(super) fn load(farads: f64, ramp: f64) -> [SeriesRc; 2] {
    held(farads, HOLDING_TIME * ramp)
}

/// A net that nothing in the block ties to a rail: its two halves in series.
pub(super) fn unheld(farads: f64) -> SeriesRc {
    SeriesRc { farads: farads / 4.0, seconds: 0.0 }
}

/// A node's two halves are in series until its transistor, which has the time constant `seconds`
/// with both, shorts one of them. So a quarter acts at once, and a quarter later.
fn held(farads: f64, seconds: f64) -> [SeriesRc; 2] {
    [0.0, seconds].map(|seconds| SeriesRc { farads: farads / 4.0, seconds })
}

/// Of a rise and a fall, by the related pin that switches most nodes. A step and no load leave out
/// the current that passes straight through.
fn cycle_energy(pin: &CellPin) -> f64 {
    let mut keys: Vec<_> = pin.energies.iter().map(|it| (it.related_pin, it.supply)).collect();
    keys.sort_unstable();
    keys.dedup();
    let mean_over_states = |&key: &(Option<usize>, Option<usize>)| -> f64 {
        let entries = pin.energies.iter().filter(|it| (it.related_pin, it.supply) == key);
        let of_edge = |edge| {
            let tables = || entries.clone().filter_map(|entry| entry.table[edge].as_ref());
            tables().map(|table| lookup(table, table.axes[0][0], 0.0)).sum::<f64>()
                / tables().count().max(1) as f64
        };
        of_edge(Edge::Rise) + of_edge(Edge::Fall)
    };
    let by_related_pin = keys.chunk_by(|a, b| a.0 == b.0);
    by_related_pin.map(|keys| keys.iter().map(mean_over_states).sum()).fold(0.0, f64::max)
}
