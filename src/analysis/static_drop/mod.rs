//! Static drop: every instance draws its mean power as a constant current.
//!
//! The current is power over the nominal voltage, so it does not fall as the supply sags.

use rayon::prelude::*;

use crate::design::{InstanceId, Netlist};
use crate::error::Result;
use crate::grid::{Grid, GridId, GridNodeId, ResistorId, Stamp, SupplyGrid};
use crate::id::IdVec;
use crate::layout::Layout;
use crate::solver::{Circuit, Dc, NodeId};
use crate::spice::{Analysis, Current, Load, write_deck};

/// Drops that differ by less than this share are alike, for naming the worst instance. Results show
/// four digits.
const SAME_DROP: f64 = 1e-4;

#[derive(Clone, Debug, Default)]
pub(crate) struct NetDrop {
    /// Sag on a power net and bounce on a ground net are both positive.
    pub(crate) instances: IdVec<InstanceId, Option<f64>>,
    pub(crate) nodes: IdVec<GridNodeId, f64>,
    /// From `a` to `b`.
    pub(crate) currents: IdVec<ResistorId, f64>,
    /// What the instances draw in all.
    pub(crate) amps: f64,
}

impl NetDrop {
    /// The largest drop, and the instance to name for it. Fillers at the end of a rail see the
    /// same drop as the last cell, so of all that nearly do, it is the one that draws most.
    pub(crate) fn worst(&self, watts: &IdVec<InstanceId, f64>) -> Option<(InstanceId, f64)> {
        let worst = self.instances.iter().flatten().copied().reduce(f64::max)?;
        let is_near = |id: &InstanceId| {
            self.instances[*id].is_some_and(|drop| worst - drop <= SAME_DROP * worst.abs())
        };
        let named =
            self.instances.ids().filter(is_near).max_by(|&a, &b| watts[a].total_cmp(&watts[b]))?;
        Some((named, worst))
    }

    /// Over all the instances that the net reaches, fillers included.
    pub(crate) fn average(&self) -> f64 {
        let drops = || self.instances.iter().flatten();
        drops().fold(0.0, |sum, drop| sum + drop) / drops().count().max(1) as f64
    }
}

pub(crate) fn analyse(
    grid: &Grid,
    watts: &IdVec<InstanceId, f64>,
) -> Result<IdVec<GridId, NetDrop>> {
    let solved: Vec<_> =
        grid.families().into_par_iter().map(|nets| solve(grid, &nets, watts)).collect();
    let mut drops = IdVec::filled(grid.nets.len(), NetDrop::default());
    for family in solved {
        family?.into_iter().for_each(|(id, drop)| drops[id] = drop);
    }
    Ok(drops)
}

fn solve(
    grid: &Grid,
    nets: &[GridId],
    watts: &IdVec<InstanceId, f64>,
) -> Result<Vec<(GridId, NetDrop)>> {
    let mut circuit = Circuit::default();
    let stamp = grid.stamp(nets.iter().copied(), &mut circuit);
    let volts = Dc::new(&circuit)?
        .voltages(nets.iter().flat_map(|&id| injections(grid, &stamp, id, watts)));
    let drop = |&id: &GridId| {
        let net = &grid.nets[id];
        let nodes: IdVec<GridNodeId, f64> =
            stamp.nodes[id].iter().map(|&node| net.drop_at(volts[node])).collect();
        let instances =
            net.loads.ids().map(|instance| net.drop_of(instance, |node| nodes[node])).collect();
        let amps = injections(grid, &stamp, id, watts).fold(0.0, |sum, (_, amps)| sum + amps.abs());
        (id, NetDrop { instances, nodes, currents: stamp.currents(grid, id, &volts), amps })
    };
    Ok(nets.iter().map(drop).collect())
}

fn injections(
    grid: &Grid,
    stamp: &Stamp,
    net: GridId,
    watts: &IdVec<InstanceId, f64>,
) -> impl Iterator<Item = (NodeId, f64)> {
    let drawing = watts.entries().filter(|(_, watts)| **watts != 0.0);
    drawing.flat_map(move |(instance, &watts)| stamp.injections(grid, net, instance, watts))
}

/// The same circuit for SPICE, with a comment for each instance that has a node to itself.
pub(crate) fn deck(
    grid: &Grid,
    netlist: &Netlist,
    layout: &Layout,
    watts: &IdVec<InstanceId, f64>,
) -> String {
    let mut circuit = Circuit::default();
    let stamp = grid.stamp(grid.nets.ids(), &mut circuit);
    let injected = grid.nets.ids().flat_map(|id| injections(grid, &stamp, id, watts));
    let loads =
        injected.map(|(to, amps)| Load { from: Circuit::GROUND, to, current: Current::Dc(amps) });
    let label = |id: GridId, net: &SupplyGrid, instance: InstanceId| {
        let [tap] = net.taps(instance) else { return None };
        let pin = &layout.supply_connections.names[net.load(instance)?.pin];
        Some((stamp.nodes[id][tap.node], format!("{}/{pin}", netlist.instances[instance].name)))
    };
    let labels = grid
        .nets
        .entries()
        .flat_map(|(id, net)| net.loads.ids().filter_map(move |instance| label(id, net, instance)));
    let title = format!("{}: static drop", netlist.name);
    write_deck(
        &title,
        &circuit,
        &Vec::from_iter(loads),
        &Vec::from_iter(labels),
        Analysis::OperatingPoint,
    )
}
