//! The library's cells that may serve in a clock tree, and what one would do in a given place.

use std::collections::BTreeSet;

use super::super::tree::Tree;
use crate::chip::Chip;
use crate::design::MasterId;
use crate::edge::{Bound, Edge, PerEdge};
use crate::library::{Cell, Repeater, lookup};
use crate::power::{OutputState, Shape};

/// How many kinds of buffer a chain may be built from. The choices at a node grow with its square,
/// so it bounds the time.
const CHAIN_KINDS: usize = 6;

#[derive(Default)]
pub(in crate::remedy::skew) struct Catalogue {
    /// Buffers and inverters, the smallest first.
    pub(super) repeaters: Vec<MasterId>,
    /// The small buffers and delay cells among them.
    pub(super) delays: Vec<MasterId>,
}

/// One buffer or inverter at work.
#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub(super) inverts: bool,
    /// By the edge at its input.
    pub(super) delay: PerEdge<f64>,
    pub(super) slew: PerEdge<f64>,
    pub(super) shape: Shape,
    /// For a rise and a fall, with the load's.
    pub(super) charge: f64,
    pub(super) is_within_limits: bool,
}

impl Catalogue {
    /// Where a library names its clock cells, only they and those already in the tree are taken.
    pub(in crate::remedy::skew) fn new(
        chip: &Chip,
        tree: &Tree,
        may_use: impl Fn(MasterId) -> bool,
    ) -> Self {
        let (netlist, library) = (&chip.netlist, chip.scene().library);
        let is_repeater = |&master: &MasterId| {
            netlist.masters[master].pins.len() == 2
                && library
                    .cell(master)
                    .is_some_and(|cell| cell.repeater().is_some() && !cell.is_special)
        };
        let in_tree: BTreeSet<MasterId> = tree
            .nodes
            .iter()
            .map(|node| netlist.instances[node.instance].master)
            .filter(is_repeater)
            .collect();
        let drawn = |master: MasterId| chip.layout.as_ref()?.cells[master].as_ref();
        let supplies =
            |master: MasterId| netlist.masters[master].supply_pins.iter().collect::<BTreeSet<_>>();
        let is_usable = |&master: &MasterId| {
            let is_alike = |&other: &MasterId| {
                drawn(master)
                    .is_some_and(|cell| Some(cell.size.y) == drawn(other).map(|cell| cell.size.y))
                    && supplies(master) == supplies(other)
            };
            in_tree.iter().any(is_alike) && may_use(master)
        };
        let mut repeaters: Vec<MasterId> =
            netlist.masters.ids().filter(is_repeater).filter(is_usable).collect();
        let name = |master: MasterId| netlist.masters[master].name.to_lowercase();
        repeaters.retain(|&master| {
            in_tree.contains(&master)
                || !["probe", "lpflow", "lsbuf"].iter().any(|stem| name(master).contains(stem))
        });
        let inverts = |master: MasterId| {
            library.cell(master).and_then(Cell::repeater).is_some_and(|repeater| repeater.inverts)
        };
        let is_named =
            |master: MasterId| name(master).contains("clk") || name(master).starts_with("ck");
        for kind in [false, true] {
            if in_tree.iter().any(|&master| inverts(master) == kind && is_named(master)) {
                repeaters.retain(|&master| {
                    inverts(master) != kind || is_named(master) || in_tree.contains(&master)
                });
            }
        }
        repeaters.sort_by_key(|&master| drawn(master).map(|cell| cell.size.x));
        let mut delays: Vec<(MasterId, f64)> = repeaters
            .iter()
            .filter_map(|&master| Some((master, balanced_delay(library.cell(master)?)?)))
            .collect();
        // The smallest few drive the load, and those with the most delay for their area make the wait.
        let area = |master| chip.area_of(master);
        let smallest = delays.len().min(CHAIN_KINDS / 2);
        delays[smallest..].sort_by(|a, b| (b.1 / area(b.0)).total_cmp(&(a.1 / area(a.0))));
        Self {
            delays: delays.into_iter().take(CHAIN_KINDS).map(|(master, _)| master).collect(),
            repeaters,
        }
    }

    /// The cells that can take the place of `master`, pin for pin and on the same supplies.
    pub(super) fn sizes(&self, chip: &Chip, master: MasterId) -> Vec<MasterId> {
        let kind = |master: MasterId| {
            let cell = chip.scene().library.cell(master)?;
            let Repeater { inverts, input, .. } = cell.repeater()?;
            Some((
                cell.voltage,
                cell.is_special,
                BTreeSet::from_iter(&chip.netlist.masters[master].supply_pins),
                inverts,
                input,
                chip.netlist.masters[master].pins.iter().map(|pin| &pin.name).collect::<Vec<_>>(),
            ))
        };
        self.repeaters
            .iter()
            .copied()
            .filter(|&other| other != master && kind(other) == kind(master))
            .collect()
    }
}

/// A buffer's delay into two of its own kind, unless it would bend the duty cycle.
fn balanced_delay(cell: &Cell) -> Option<f64> {
    let stage = Stage::new(cell, PerEdge::default(), 2.0 * input_capacitance(cell), 1.0)
        .filter(|stage| !stage.inverts)?;
    let [rise, fall] = stage.delay.0;
    ((rise - fall).abs() < 0.3 * rise.max(fall)).then_some(rise)
}

pub(super) fn input_capacitance(cell: &Cell) -> f64 {
    cell.repeater()
        .map_or(0.0, |repeater| cell.pins[repeater.input].capacitance[Bound::Late][Edge::Rise])
}

impl Stage {
    /// With a lumped load: the timer has the last word on anything that is built.
    pub(super) fn new(
        cell: &Cell,
        input_slew: PerEdge<f64>,
        load: f64,
        supply: f64,
    ) -> Option<Self> {
        let Repeater { output, inverts, .. } = cell.repeater()?;
        let (pin, cause) = (&cell.pins[output], |edge: Edge| if inverts { !edge } else { edge });
        let read = |table: &Option<_>, edge: Edge| {
            table.as_ref().map_or(0.0, |table| lookup(table, input_slew[cause(edge)], load))
        };
        let delay = PerEdge::from_fn(|input| {
            pin.arcs
                .iter()
                .map(|arc| read(&arc.delay[cause(input)], cause(input)))
                .fold(0.0, f64::max)
        });
        let slew = PerEdge::from_fn(|edge| {
            pin.arcs.iter().map(|arc| read(&arc.slew[edge], edge)).fold(0.0, f64::max)
        });
        let internal = PerEdge::from_fn(|edge| {
            pin.energies.iter().map(|energy| read(&energy.table[edge], edge)).sum::<f64>() / supply
        });
        let load_charge = load * cell.voltage.unwrap_or(supply).powi(2) / supply;
        let state = OutputState {
            slew,
            load_farads: load,
            internal_charge: internal,
            load_charge,
            load_returns_here: false,
        };
        let shape = Shape::of_output(cell, output, |_| input_slew, &state);
        let is_within_limits = pin.max_load.is_none_or(|most| load <= most)
            && pin.max_transition.is_none_or(|most| worst(slew) <= most);
        Some(Self {
            inverts,
            delay,
            slew,
            shape,
            charge: internal[Edge::Rise] + internal[Edge::Fall] + load_charge,
            is_within_limits,
        })
    }
}

pub(super) fn worst(slew: PerEdge<f64>) -> f64 {
    slew[Edge::Rise].max(slew[Edge::Fall])
}
