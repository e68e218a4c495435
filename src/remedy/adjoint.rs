//! Drops over a grid, and their adjoint.
//!
//! If some loads cause the drops `d`, and an objective's weights applied as loads cause `a`, then a
//! conductance `g` between two nodes lowers the objective at the rate `(d1 - d2) * (a1 - a2)`.

use crate::analysis::dynamic::SIDES;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{Grid, GridId, GridNodeId, Resistor, Stamp};
use crate::id::IdVec;
use crate::solver::{Circuit, Dc};

/// The amperes that each instance draws through each net.
pub(super) type Loads = IdVec<GridId, IdVec<InstanceId, f64>>;
/// The sag or bounce at every node.
pub(super) type NodeDrops = IdVec<GridId, IdVec<GridNodeId, f64>>;

/// A load at one node.
#[derive(Clone, Copy)]
pub(super) struct Sink {
    pub(super) net: GridId,
    pub(super) node: GridNodeId,
    pub(super) amps: f64,
}

/// A grid, factored for steady currents.
pub(super) struct FactoredGrid {
    pub(super) grid: Grid,
    pub(super) stamp: Stamp,
    pub(super) dc: Dc,
}

impl FactoredGrid {
    pub(super) fn new(grid: Grid) -> Result<Self> {
        let mut circuit = Circuit::default();
        let stamp = grid.stamp(grid.nets.ids(), &mut circuit);
        Ok(Self { dc: Dc::new(&circuit)?, grid, stamp })
    }

    pub(super) fn mean_loads(&self, watts: &IdVec<InstanceId, f64>) -> Loads {
        let nets = self.grid.nets.iter().map(|net| {
            let amps = |(id, watts)| net.load(id).map_or(0.0, |load| load.amps_per_watt * watts);
            watts.entries().map(amps).collect()
        });
        nets.collect()
    }

    pub(super) fn solve(&self, loads: &Loads) -> NodeDrops {
        self.respond(loads.entries().flat_map(|(net, loads)| {
            loads.entries().flat_map(move |(id, &amps)| self.sinks(net, id, amps))
        }))
    }

    pub(super) fn sinks(
        &self,
        net: GridId,
        id: InstanceId,
        amps: f64,
    ) -> impl Iterator<Item = Sink> {
        self.grid.nets[net].taps(id).iter().map(move |tap| Sink {
            net,
            node: tap.node,
            amps: amps * tap.share,
        })
    }

    pub(super) fn respond(&self, sinks: impl Iterator<Item = Sink>) -> NodeDrops {
        let (nets, nodes) = (&self.grid.nets, &self.stamp.nodes);
        let injected = sinks
            .map(|Sink { net, node, amps }| (nodes[net][node], nets[net].injection_sign() * amps));
        let volts = self.dc.response(injected);
        let of_net = |net: GridId| {
            nodes[net].iter().map(|&node| nets[net].injection_sign() * volts[node]).collect()
        };
        nets.ids().map(of_net).collect()
    }

    /// The nets on an instance's two sides.
    pub(super) fn nets_of(&self, id: InstanceId) -> impl Iterator<Item = GridId> {
        SIDES.into_iter().filter_map(move |side| self.grid.net_of(id, side))
    }

    /// Sag plus bounce.
    pub(super) fn drop_at(&self, node_drops: &NodeDrops, id: InstanceId) -> f64 {
        let drop = |net: GridId| self.grid.nets[net].drop_of(id, |node| node_drops[net][node]);
        self.nets_of(id).filter_map(drop).sum()
    }

    /// A load at the tap that sets an instance's drop on a net.
    pub(super) fn sink_at(
        &self,
        node_drops: &NodeDrops,
        net: GridId,
        id: InstanceId,
        amps: f64,
    ) -> Option<Sink> {
        let nodes = self.grid.nets[net].taps(id).iter().map(|tap| tap.node);
        let node = nodes.max_by(|&a, &b| node_drops[net][a].total_cmp(&node_drops[net][b]))?;
        Some(Sink { net, node, amps })
    }
}

/// One set of loads that an objective weighs.
pub(super) struct LoadCase<'a> {
    pub(super) drops: &'a NodeDrops,
    pub(super) adjoint: NodeDrops,
}

pub(super) struct Gradient<'a> {
    pub(super) cases: Vec<LoadCase<'a>>,
}

impl Gradient<'_> {
    /// How fast the objective falls as the logarithm of a resistor's conductance rises.
    pub(super) fn sensitivity(&self, net: GridId, wire: &Resistor) -> f64 {
        let across = |node_drops: &NodeDrops| node_drops[net][wire.a] - node_drops[net][wire.b];
        self.cases.iter().map(|case| across(case.drops) * across(&case.adjoint)).sum::<f64>()
            / wire.ohms
    }
}
