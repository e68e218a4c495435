//! The result of `droop ir`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::grid::Crossing;
use super::grid::{Connectivity, Electromigration, describe_stress, net_file};
use super::map::DropMap;
use super::{DeckFile, Outcome};
use crate::analysis::static_drop::{self, NetDrop};
use crate::design::Netlist;
use crate::engine::{Evaluation, StaticDrop};
use crate::error::Result;
use crate::grid::{Node, SupplyGrid};
use crate::layout::Layout;
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    static_drop_v: f64,
    total_power_w: f64,
    nets: BTreeMap<&'a str, NetSummary<'a>>,
}

#[derive(Serialize)]
struct NetSummary<'a> {
    voltage_v: f64,
    current_a: f64,
    worst_drop_v: f64,
    average_drop_v: f64,
    worst_instance: Option<&'a str>,
    electromigration: Electromigration<'a>,
    missing_vias: Vec<Crossing<'a>>,
    #[serde(flatten)]
    connectivity: Connectivity<'a>,
}

pub(crate) fn outcome(
    evaluation: &Evaluation,
    with_currents: bool,
    deck: &DeckFile,
) -> Result<Outcome> {
    let (chip, grid) = (evaluation.chip(), evaluation.grid()?);
    let (netlist, layout) = (&chip.netlist, chip.layout()?);
    let StaticDrop { watts, nets: drops } = evaluation.static_drop()?;
    let mut outcome = Outcome::default();
    let mut summary =
        Summary { static_drop_v: 0.0, total_power_w: watts.iter().sum(), nets: BTreeMap::new() };
    for (id, net) in grid.nets.entries() {
        let (drop, stresses) = (&drops[id], &evaluation.stresses[id]);
        let worst = drop.worst(watts);
        let mut result = NetSummary {
            missing_vias: Vec::new(),
            voltage_v: net.volts,
            current_a: drop.amps,
            worst_drop_v: worst.map_or(0.0, |(_, volts)| volts),
            average_drop_v: drop.average(),
            worst_instance: worst.map(|(id, _)| &*netlist.instances[id].name),
            electromigration: Electromigration::new(stresses, net, layout),
            connectivity: Connectivity::new(net, netlist, layout),
        };
        describe_drop(net, &result, &mut outcome);
        describe_stress(stresses, net, layout, &mut outcome);
        result.missing_vias = Crossing::all_of(net, layout, Some(drop), &mut outcome);
        write_voltages(net, drop, netlist, layout, &mut outcome)?;
        if with_currents {
            write_currents(net, drop, layout, &mut outcome)?;
        }
        summary.static_drop_v = summary.static_drop_v.max(result.worst_drop_v);
        summary.nets.insert(&net.name, result);
    }
    outcome.record(&summary)?;
    outcome.deck(deck, "ir.sp", || static_drop::deck(grid, netlist, layout, watts))?;
    outcome.map = Some(DropMap::of_evaluation(evaluation)?);
    Ok(outcome)
}

fn describe_drop(net: &SupplyGrid, result: &NetSummary, outcome: &mut Outcome) {
    let Some(instance) = result.worst_instance else {
        return outcome.say(format!("{}: feeds no instance", net.name));
    };
    let worst = show(result.worst_drop_v, "V");
    outcome.say(format!(
        "{}: worst drop {worst} ({:.3} %) at {instance}, average {}, current {}",
        net.name,
        100.0 * result.worst_drop_v / net.swing,
        show(result.average_drop_v, "V"),
        show(result.current_a, "A"),
    ));
}

/// PDNSim's columns, with places in microns.
fn write_voltages(
    net: &SupplyGrid,
    drop: &NetDrop,
    netlist: &Netlist,
    layout: &Layout,
    outcome: &mut Outcome,
) -> Result<()> {
    let rows = drop.instances.entries().filter_map(|(id, drop)| {
        let load = net.load(id)?;
        Some((
            &netlist.instances[id].name,
            &layout.supply_connections.names[load.pin],
            &layout.technology.layers[load.layer].name,
            layout.units.microns(load.at.x),
            layout.units.microns(load.at.y),
            format!("{:.9}", net.volts + net.injection_sign() * (*drop)?),
        ))
    });
    let header = ["Instance", "Terminal", "Layer", "X location", "Y location", "Voltage"];
    outcome.csv(net_file("voltage", &net.name), &header, rows)
}

/// The columns of PDNSim's `-em_outfile`, with places in microns.
fn write_currents(
    net: &SupplyGrid,
    drop: &NetDrop,
    layout: &Layout,
    outcome: &mut Outcome,
) -> Result<()> {
    let end = |node| {
        let Node { layer, at, .. } = net.nodes[node];
        (
            &layout.technology.layers[layer].name,
            layout.units.microns(at.x),
            layout.units.microns(at.y),
        )
    };
    let rows = net
        .resistors
        .entries()
        .map(|(id, resistor)| (end(resistor.a), end(resistor.b), drop.currents[id].abs()));
    let header = [
        "Node0 Layer",
        "Node0 X location",
        "Node0 Y location",
        "Node1 Layer",
        "Node1 X location",
        "Node1 Y location",
        "Current",
    ];
    outcome.csv(net_file("current", &net.name), &header, rows)
}
