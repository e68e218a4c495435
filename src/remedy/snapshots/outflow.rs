//! The current that leaves a net's metal at each node, shared among the instances there.

use crate::analysis::dynamic::Network;
use crate::design::InstanceId;
use crate::grid::{GridNodeId, SupplyGrid};
use crate::id::IdVec;

/// The claim of a filler to the current at a node, beside that of a cell with signals. It is above
/// zero only so that a node with fillers alone has an owner.
const FILLER_CLAIM: f64 = 1e-6;

/// A resistor out of the nodes whose current one tap stands for.
struct Neighbour {
    here: GridNodeId,
    node: GridNodeId,
    siemens: f64,
}

pub(crate) struct Outflow<'a> {
    net: &'a SupplyGrid,
    /// Only for the nodes that instances hang on. A source has none, as it feeds those itself.
    neighbours: IdVec<GridNodeId, Vec<Neighbour>>,
    claims: IdVec<InstanceId, f64>,
    claimed: IdVec<GridNodeId, f64>,
}

impl<'a> Outflow<'a> {
    pub(crate) fn new(net: &'a SupplyGrid, network: &Network) -> Self {
        let mut claims = IdVec::filled(net.loads.len(), FILLER_CLAIM);
        network.probes.iter().for_each(|&id| claims[id] = 1.0);
        let mut claimed = IdVec::filled(net.nodes.len(), 0.0);
        for (id, claim) in claims.entries() {
            net.taps(id).iter().for_each(|tap| claimed[tap.node] += claim * tap.share);
        }
        let mut neighbours: IdVec<GridNodeId, Vec<Neighbour>> =
            net.nodes.ids().map(|_| Vec::new()).collect();
        let mut owners: IdVec<GridNodeId, _> =
            claimed.entries().map(|(node, &claim)| (claim > 0.0).then_some(node)).collect();
        if network.is_coarse {
            adopt_the_rest(net, &mut owners);
        }
        for wire in net.resistors.iter().filter(|wire| owners[wire.a] != owners[wire.b]) {
            for (here, node) in [(wire.a, wire.b), (wire.b, wire.a)] {
                owners[here].into_iter().for_each(|owner| {
                    neighbours[owner].push(Neighbour { here, node, siemens: wire.ohms.recip() })
                });
            }
        }
        net.sources
            .iter()
            .flat_map(|source| &source.nodes)
            .for_each(|&node| neighbours[node].clear());
        Self { net, neighbours, claims, claimed }
    }

    /// What an instance draws, given how far each node is from its unloaded voltage.
    pub(crate) fn of(&self, instance: InstanceId, volts: impl Fn(GridNodeId) -> f64) -> f64 {
        let taps = self.net.taps(instance).iter().filter(|tap| tap.share > 0.0).map(|tap| {
            let amps: f64 = self.neighbours[tap.node]
                .iter()
                .map(|other| (volts(other.here) - volts(other.node)) * other.siemens)
                .sum();
            amps * self.claims[instance] * tap.share / self.claimed[tap.node]
        });
        self.net.injection_sign() * taps.sum::<f64>()
    }
}

/// A coarse reduction moves capacitance to nodes that no cell hangs on. Each goes to a tap nearby.
fn adopt_the_rest(net: &SupplyGrid, owners: &mut IdVec<GridNodeId, Option<GridNodeId>>) {
    let mut is_source = IdVec::filled(net.nodes.len(), false);
    net.sources.iter().flat_map(|source| &source.nodes).for_each(|&node| is_source[node] = true);
    loop {
        let ends = net.resistors.iter().flat_map(|wire| [(wire.a, wire.b), (wire.b, wire.a)]);
        let open = ends.filter(|&(from, to)| {
            owners[from].is_some() && owners[to].is_none() && !is_source[from] && !is_source[to]
        });
        let adopted = Vec::from_iter(open.map(|(from, to)| (to, owners[from])));
        if adopted.is_empty() {
            return;
        }
        adopted.into_iter().for_each(|(node, owner)| owners[node] = owner);
    }
}
