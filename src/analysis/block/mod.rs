//! Reduces a block to a model for its parent, and reads what the parent then gives its pins.

mod ports;

use std::collections::BTreeMap;

use super::dynamic::{Analysed, Model, SIDES, Scenario, SolvedCycles};
use crate::block_model::{BlockModel, Capacitance, PinVoltages, PortVoltage, SCHEMA};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::{Error, Result};
use crate::grid::{Grid, GridId};
use crate::layout::Polarity;
use crate::notes::some_of;
use crate::solver::{Circuit, NodeId};

/// Capacitances whose delays lie within this factor become one.
const DELAYS_ALIKE: f64 = 2.0;
/// The real cycles that a model keeps besides the one with the highest peak.
const SAMPLED_CYCLES: usize = 15;
/// Any delay under this is as good as none.
const LEAST_DELAY: f64 = 1e-13;

/// `model` has no package. `flags` are those that name the block's inputs.
pub(crate) fn reduce(
    chip: &Chip,
    model: &Model,
    analysed: &Analysed,
    flags: Vec<String>,
) -> Result<BlockModel> {
    let (layout, [power, ground]) =
        (chip.layout()?, SIDES.map(|side| outer_net(&model.grid, side)));
    let die = layout.floorplan.die.ok_or_else(|| {
        Error::input("the DEF has no DIEAREA, so the block has no outline", "add one")
    })?;
    let highest = analysed
        .cycles
        .cycles
        .iter()
        .max_by(|a, b| a.extremes.peak_current.total_cmp(&b.extremes.peak_current));
    let (power, ground) = (power?, ground?);
    // They are spread over the runs, and over the places in a run.
    let (screened, apart) = (&analysed.screened, (analysed.screened.len() / SAMPLED_CYCLES).max(1));
    let sampled = (0..SAMPLED_CYCLES)
        .filter_map(|at| screened.get(at * apart + at % apart))
        .map(|cycle| &cycle.scenario);
    let cycles =
        Vec::from_iter(highest.map(|cycle| &cycle.scenario).into_iter().chain(sampled).cloned());
    Ok(BlockModel {
        schema: SCHEMA,
        design: chip.netlist.name.clone(),
        instances: chip.netlist.instances.len()
            + chip.blocks().map(|(_, inner)| inner.instances).sum::<usize>(),
        size_m: [die.width(), die.height()].map(|length| layout.units.metres(length)),
        supply_v: model.grid.nets[power].volts,
        cycle_s: model.currents.cycle.period,
        clock_rise_s: model.currents.cycle.fastest_rise(),
        mean_power_w: model.power.total(),
        worst_drop_v: worst_drop(chip, model, &analysed.cycles),
        flags,
        supplies: ports::of_nets(layout, die, &model.grid, [power, ground], &model.power.watts())?,
        capacitance: capacitance(model),
        mean_current_a: currents(model, &[Scenario::AVERAGED]).concat(),
        cycle_currents_a: currents(model, &cycles),
    })
}

fn outer_net(grid: &Grid, side: Polarity) -> Result<GridId> {
    let outer = Vec::from_iter(grid.nets.ids().filter(|&id| {
        grid.nets[id].polarity == side && grid.nets[id].held_nodes().next().is_some()
    }));
    match outer[..] {
        [only] => Ok(only),
        [] => Err(Error::input(
            format!("no {} net of the block has a source", side.name()),
            "run `droop check`, and leave neither supply out with --net",
        )),
        _ => {
            let names = some_of(outer.iter().map(|&id| &grid.nets[id].name));
            Err(Error::input(
                format!("a block model has one {} net, and this block has {names}", side.name()),
                "choose a power and a ground net with --net",
            ))
        }
    }
}

/// An inner block counts with its bound.
fn worst_drop(chip: &Chip, model: &Model, solved: &SolvedCycles) -> f64 {
    let bounds = chip.blocks().filter_map(|(id, inner)| {
        Some(solved.worst.drops[model.network.probes.binary_search(&id).ok()?] + inner.worst_drop_v)
    });
    bounds.fold(solved.worst.worst_drop(), f64::max)
}

/// Each capacitor behind Elmore's delay from the pins, which keeps the first two moments of the admittance.
fn capacitance(model: &Model) -> Vec<Capacitance> {
    let mut sums = BTreeMap::<i32, [f64; 2]>::new();
    for (capacitor, seconds) in model.network.delays(&model.dc) {
        // The wires' capacitances to the substrate lie in series between the supplies.
        let share = if capacitor.a == Circuit::GROUND || capacitor.b == Circuit::GROUND {
            0.25
        } else {
            1.0
        };
        let sum = sums.entry(seconds.max(LEAST_DELAY).log(DELAYS_ALIKE) as i32).or_default();
        *sum = [sum[0] + share * capacitor.farads, sum[1] + share * capacitor.farads * seconds];
    }
    let branch = |[farads, weighted]: [f64; 2]| Capacitance {
        capacitance_f: farads,
        time_constant_s: weighted / farads,
    };
    sums.into_values().filter(|sum| sum[0] > 0.0).map(branch).collect()
}

fn currents(model: &Model, scenarios: &[Scenario]) -> Vec<Vec<f64>> {
    let mut all = vec![vec![0.0; model.steps]; scenarios.len()];
    model.replay_cycles(scenarios, |now, state| {
        let currents = now.into_iter().zip(model.network.supply_current(state));
        currents
            .filter_map(|(at, amps)| Some((at?, amps)))
            .for_each(|(at, amps)| all[at.cycle][at.step] = amps);
    });
    all
}

/// For each of some blocks that have a supply, in the cycle in which its pins are worst.
pub(crate) fn pin_voltages(
    chip: &Chip,
    model: &Model,
    solved: &SolvedCycles,
    ids: &[InstanceId],
) -> Result<Vec<PinVoltages>> {
    let (layout, network) = (chip.layout()?, &model.network);
    let (mut all, mut by_cycle) =
        (Vec::new(), BTreeMap::<usize, Vec<(usize, [Vec<Vec<(NodeId, f64)>>; 2])>>::new());
    for &id in ids {
        let block = model.currents.blocks.all.iter().find(|block| block.instance == id);
        let (block, probe) = block
            .zip(network.probes.binary_search(&id).ok())
            .ok_or_else(|| Error::internal("a block has no supply"))?;
        let readers = [0, 1].map(|side| {
            let Some(at) = model.grid.net_of(id, SIDES[side]) else { return Vec::new() };
            let net = &model.grid.nets[at];
            let reader = |(tap, part): (usize, f64)| {
                (network.stamp.nodes[at][net.taps(id)[tap].node], net.injection_sign() * part)
            };
            let ports = net.taps_by_port(&chip.netlist, layout, id, &block.model.supplies[side]);
            ports.into_iter().map(|taps| taps.into_iter().map(reader).collect()).collect()
        });
        by_cycle.entry(solved.worst_cycle[probe]).or_default().push((all.len(), readers));
        let supplies = block.model.supplies.each_ref().map(|supply| {
            supply
                .ports
                .iter()
                .map(|port| PortVoltage { at_m: port.at_m, drop_uv: vec![0; model.steps] })
                .collect()
        });
        let (design, cycle_s) = (block.model.design.clone(), model.currents.cycle.period);
        all.push(PinVoltages { schema: SCHEMA, design, cycle_s, start_s: block.start, supplies });
    }
    let scenarios =
        Vec::from_iter(by_cycle.keys().map(|&cycle| solved.cycles[cycle].scenario.clone()));
    let readers = Vec::from_iter(by_cycle.into_values());
    model.replay_cycles(&scenarios, |now, state| {
        for (lane, at) in now.into_iter().enumerate().filter_map(|(lane, at)| Some((lane, at?))) {
            for (block, sides) in &readers[at.cycle] {
                for (port, taps) in all[*block]
                    .supplies
                    .iter_mut()
                    .zip(sides)
                    .flat_map(|(ports, taps)| ports.iter_mut().zip(taps))
                {
                    let volts: f64 = taps
                        .iter()
                        .map(|&(node, weight)| weight * f64::from(state.response(node)[lane]))
                        .sum();
                    port.drop_uv[at.step] = (1e6 * volts).round() as i32;
                }
            }
        }
    });
    Ok(all)
}
