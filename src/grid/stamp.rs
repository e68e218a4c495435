//! Puts supply nets, with their bumps, package and switches, into a circuit.

use super::{Feed, Grid, GridId, GridNodeId, Package, ResistorId, SupplyGrid};
use crate::design::InstanceId;
use crate::id::IdVec;
use crate::solver::Capacitor;
use crate::solver::{Circuit, NodeId};
use crate::union_find::UnionFind;

/// Where the nodes of the grid are in a circuit.
#[derive(Clone, Debug)]
pub(crate) struct Stamp {
    /// Empty for a net that was left out. The nodes of one source share a circuit node.
    pub(crate) nodes: IdVec<GridId, IdVec<GridNodeId, NodeId>>,
    /// Where each net's package meets its bumps.
    pub(crate) planes: IdVec<GridId, Option<NodeId>>,
    /// Those of a package's deck. They are left for the caller to add.
    pub(crate) package_capacitors: Vec<Capacitor>,
}

impl Grid {
    /// The nets in groups that switches connect. Without capacitance, each can be solved alone.
    pub(crate) fn families(&self) -> Vec<Vec<GridId>> {
        if self.deck.is_some() {
            return vec![self.nets.ids().collect()];
        }
        let mut sets = UnionFind::new(self.nets.len());
        for (id, net) in self.nets.entries() {
            for source in &net.sources {
                if let Feed::Switch { net: from, .. } = source.feed {
                    sets.join(id, from);
                }
            }
        }
        let leaders = sets.leaders();
        let family = |leader| leaders.ids().filter(|&id| leaders[id] == leader).collect();
        leaders.ids().filter(|&id| leaders[id] == id).map(family).collect()
    }

    /// Adds whole families of nets, in order: all but their capacitance.
    pub(crate) fn stamp(
        &self,
        nets: impl IntoIterator<Item = GridId>,
        circuit: &mut Circuit,
    ) -> Stamp {
        let deck = self.deck.as_ref().map(|deck| deck.stamp(&self.supply_volts, circuit));
        let mut stamp = Stamp {
            nodes: IdVec::filled(self.nets.len(), IdVec::default()),
            planes: IdVec::filled(self.nets.len(), None),
            package_capacitors: deck
                .as_ref()
                .map(|deck| deck.capacitors.clone())
                .unwrap_or_default(),
        };
        for id in nets {
            let net = &self.nets[id];
            let nodes = add_nodes(net, circuit);
            for resistor in
                net.resistors.iter().filter(|resistor| nodes[resistor.a] != nodes[resistor.b])
            {
                circuit.resistor(nodes[resistor.a], nodes[resistor.b], resistor.ohms);
            }
            for link in
                net.underpasses.iter().filter(|link| nodes[link.ends[0]] != nodes[link.ends[1]])
            {
                circuit.resistor(nodes[link.ends[0]], nodes[link.ends[1]], link.ohms);
            }
            let mut bumps = Vec::new();
            for source in &net.sources {
                let held = nodes[source.nodes[0]];
                match source.feed {
                    Feed::Supply { volts } => bumps.push((held, volts)),
                    Feed::Switch { net, node, ohms, .. } => {
                        circuit.resistor(stamp.nodes[net][node], held, ohms)
                    }
                }
            }
            if !bumps.is_empty() {
                let plane = deck.as_ref().and_then(|deck| deck.planes[net.supply]);
                let plane = plane.unwrap_or_else(|| add_package(net.volts, self.package, circuit));
                add_bumps(bumps, (plane, net.volts), self.package, circuit);
                stamp.planes[id] = Some(plane);
            }
            stamp.nodes[id] = nodes;
        }
        stamp
    }
}

impl Stamp {
    /// Adds the capacitance of the wires, to the reference node.
    pub(crate) fn add_wire_capacitance(&self, grid: &Grid, circuit: &mut Circuit) {
        for (net, nodes) in grid.nets.iter().zip(self.nodes.iter()) {
            for (node, &at) in
                net.nodes.iter().zip(nodes.iter()).filter(|(node, _)| node.farads > 0.0)
            {
                circuit.capacitor(at, Circuit::GROUND, node.farads);
            }
        }
    }

    /// The currents to inject into one net for an instance that takes `watts`.
    pub(crate) fn injections(
        &self,
        grid: &Grid,
        id: GridId,
        instance: InstanceId,
        watts: f64,
    ) -> impl Iterator<Item = (NodeId, f64)> {
        let net = &grid.nets[id];
        let amps = net.injection_sign()
            * watts
            * net.load(instance).map_or(0.0, |load| load.amps_per_watt);
        net.taps(instance).iter().map(move |tap| (self.nodes[id][tap.node], amps * tap.share))
    }

    /// The current from `a` to `b` in each resistor of a net.
    pub(crate) fn currents(
        &self,
        grid: &Grid,
        id: GridId,
        volts: &IdVec<NodeId, f64>,
    ) -> IdVec<ResistorId, f64> {
        let nodes = &self.nodes[id];
        grid.nets[id]
            .resistors
            .iter()
            .map(|r| (volts[nodes[r.a]] - volts[nodes[r.b]]) / r.ohms)
            .collect()
    }
}

fn add_nodes(net: &SupplyGrid, circuit: &mut Circuit) -> IdVec<GridNodeId, NodeId> {
    let mut held = UnionFind::new(net.nodes.len());
    for source in &net.sources {
        source.nodes.iter().for_each(|&node| held.join(source.nodes[0], node));
    }
    let mut nodes = IdVec::<GridNodeId, NodeId>::default();
    for (id, &leader) in held.leaders().entries() {
        nodes.push(if leader == id { circuit.node() } else { nodes[leader] });
    }
    nodes
}

/// Gives the node that the bumps hang on.
fn add_package(nominal: f64, package: Package, circuit: &mut Circuit) -> NodeId {
    let (board, plane) = (circuit.node(), circuit.node());
    circuit.source(board, Circuit::GROUND, nominal);
    add_branch(board, plane, package.ohms, package.henries, circuit);
    plane
}

/// Sources whose shapes run into each other are one bump, at the lowest of their voltages.
fn add_bumps(
    mut bumps: Vec<(NodeId, f64)>,
    (plane, nominal): (NodeId, f64),
    package: Package,
    circuit: &mut Circuit,
) {
    bumps.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    bumps.dedup_by_key(|bump| bump.0);
    for (held, volts) in bumps {
        let mut ball = plane;
        if volts != nominal {
            ball = circuit.node();
            circuit.source(ball, plane, volts - nominal);
        }
        add_branch(ball, held, package.bump_ohms, package.bump_henries, circuit);
    }
}

fn add_branch(from: NodeId, to: NodeId, ohms: f64, henries: f64, circuit: &mut Circuit) {
    if henries > 0.0 {
        circuit.inductor(from, to, henries, ohms);
    } else {
        circuit.resistor(from, to, ohms);
    }
}
