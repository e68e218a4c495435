//! The paper's model of each node's peak drop in a cycle.
//!
//! Every cycle starts at the full supply. The load, a capacitance, then shares charge with the
//! grid's own capacitance and with what each branch can bring within the switching time. In drops
//! `d` this is `(X + C + C_load) d = C_load * Vdd`: a resistive network in which farads stand for
//! siemens and coulombs for amperes.
//!
//! Traffic changes `C_load`, and so the matrix, in every cycle. Here the idle chip's matrix is
//! factored once, and traffic enters as the charge `C_traffic * (Vdd - d)`, found by iteration.

use std::array::from_fn;

use super::{Grid, Impedance, LANES, Lanes, Node};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::noc::mesh::TileId;
use crate::noc::workload::{CycleLoad, TileLoad};
use crate::solver::{Circuit, Dc, NodeId, Transient, lanes};

/// The inverse matrix has no negative entry, so when every node's charge is right to this share,
/// so is every drop.
const TOLERANCE: f64 = 5e-4;
/// It only ends an iteration that does not converge.
const MOST_ITERATIONS: usize = 200;

impl Impedance {
    /// The charge that a branch brings within the switching time, for each volt of the final drop.
    pub(super) fn coupling(self, switching_time: f64) -> f64 {
        switching_time.powi(2) / (6.0 * self.henries + 3.0 * self.ohms * switching_time)
    }
}

/// A node that traffic loads.
struct Tap {
    index: usize,
    node: Node,
    idle_charge: f64,
}

pub(in crate::noc) struct PeakModel<'a> {
    grid: &'a Grid<'a>,
    /// With nothing that stores energy in the circuit, a step of this is a solve of many lanes.
    factor: Transient<f32>,
    taps: Vec<Tap>,
    pub(in crate::noc) idle_drops: Vec<f64>,
    /// Each node's drop for a coulomb from every router, and from every core.
    responses: Vec<TileLoad>,
}

pub(super) fn node_id(index: usize) -> NodeId {
    NodeId::new(index + 1)
}

/// The resistive network, with each node's `load` in farads.
pub(super) fn charge_sharing(grid: &Grid, load: &dyn Fn(&Node) -> f64) -> Circuit {
    let mut circuit = Circuit::default();
    for node in &grid.nodes {
        let id = circuit.node();
        circuit.resistor(id, Circuit::GROUND, (grid.capacitance + load(node)).recip());
    }
    let segments = grid.segments.iter().map(|&(a, b, it)| (node_id(a), node_id(b), it));
    let pads = grid.pads.iter().map(|&(node, it)| (node_id(node), Circuit::GROUND, it));
    for (a, b, impedance) in segments.chain(pads) {
        circuit.resistor(a, b, impedance.coupling(grid.setup.switching_time).recip());
    }
    circuit
}

impl<'a> PeakModel<'a> {
    pub(in crate::noc) fn new(grid: &'a Grid) -> Result<Self> {
        let (setup, idle) = (grid.setup, grid.idle_load());
        let circuit = charge_sharing(grid, &|node| node.share_of(idle));
        let dc = Dc::new(&circuit)?;
        let respond = |charge: &dyn Fn(&Node) -> f64| {
            let charges = grid.nodes.iter().enumerate().map(|(at, it)| (node_id(at), charge(it)));
            dc.response(charges).iter().skip(1).copied().collect::<Vec<_>>()
        };
        let idle_charge = |node: &Node| node.share_of(idle) * setup.supply;
        let (routers, cores) = (respond(&|node| node.router), respond(&|node| node.core));
        let taps = (grid.nodes.iter().enumerate())
            .filter(|(_, node)| node.router > 0.0 || setup.core_flit_energy > 0.0)
            .map(|(index, &node)| Tap { index, node, idle_charge: idle_charge(&node) });
        Ok(Self {
            grid,
            factor: Transient::factor(&circuit, 1.0)?.around(dc.operating_point(&circuit, [])),
            taps: taps.collect(),
            idle_drops: respond(&idle_charge),
            responses: (routers.into_iter().zip(cores))
                .map(|(router, core)| TileLoad { router, core })
                .collect(),
        })
    }

    /// For each tile, the node that its router pulls down most.
    pub(in crate::noc) fn weakest_nodes(&self) -> IdVec<TileId, usize> {
        let mut weakest = IdVec::filled(self.grid.mesh.size(), (f64::MIN, 0));
        for (index, (node, response)) in self.grid.nodes.iter().zip(&self.responses).enumerate() {
            if response.router > weakest[node.tile].0 {
                weakest[node.tile] = (response.router, index);
            }
        }
        weakest.iter().map(|&(_, index)| index).collect()
    }

    /// About what a load in a node's own tile adds to its drop.
    pub(in crate::noc) fn own_drop(&self, node: usize, load: TileLoad) -> f64 {
        let response = self.responses[node];
        self.grid.setup.supply * (response.router * load.router + response.core * load.core)
    }

    /// A function that fills in each node's drop for up to [`LANES`] cycles at a time.
    pub(in crate::noc) fn solver(&self) -> impl FnMut(&[CycleLoad], &mut [Lanes]) -> Result<()> {
        let supply = self.grid.setup.supply;
        let mut state = self.factor.at_rest::<LANES>();
        let mut draws = Vec::new();
        let mut tiles = vec![[[0.0; LANES]; 2]; self.grid.mesh.size()];
        move |cycles, drops| {
            for lane in 0..LANES {
                let loads = cycles[lane.min(cycles.len() - 1)].tiles.iter();
                for ([router, core], load) in tiles.iter_mut().zip(loads) {
                    (router[lane], core[lane]) = (load.router, load.core);
                }
            }
            draws.clear();
            draws
                .extend(self.taps.iter().map(|tap| self.guess(tap, &tiles[tap.node.tile.index()])));
            for _ in 0..MOST_ITERATIONS {
                for (tap, draw) in self.taps.iter().zip(&draws) {
                    state.inject(node_id(tap.index), lanes(|k| draw.charge[k] as f32));
                }
                state.step();
                for (index, (drop, idle)) in drops.iter_mut().zip(&self.idle_drops).enumerate() {
                    let added = state.response(node_id(index));
                    *drop = from_fn(|lane| idle + f64::from(added[lane]));
                }
                let mut settled = true;
                for (tap, draw) in self.taps.iter().zip(&mut draws) {
                    settled &= draw.correct(supply, &drops[tap.index], tap.idle_charge);
                }
                if settled {
                    return Ok(());
                }
            }
            Err(Error::input(
                "the traffic's load is so large that the supply collapses",
                "check the energies against grid_capacitance; --solver refactor solves any load",
            ))
        }
    }

    /// The charge if the node's drop followed its own tile's load alone, which is nearly so.
    fn guess(&self, tap: &Tap, [router, core]: &[Lanes; 2]) -> Draw {
        let response = self.responses[tap.index];
        let idle_voltage = self.grid.setup.supply - self.idle_drops[tap.index];
        let load: Lanes = from_fn(|k| tap.node.router * router[k] + tap.node.core * core[k]);
        let sag: Lanes = from_fn(|k| response.router * router[k] + response.core * core[k]);
        let damping: Lanes = from_fn(|k| 1.0 / (1.0 + sag[k]));
        Draw { load, damping, charge: from_fn(|k| load[k] * idle_voltage * damping[k]) }
    }
}

/// What traffic takes from one node.
struct Draw {
    load: Lanes,
    charge: Lanes,
    /// The share of a change in load that the node's own sag leaves of it.
    damping: Lanes,
}

impl Draw {
    /// Moves the charge towards what the load takes at these drops; whether it was already there.
    fn correct(&mut self, supply: f64, drop: &Lanes, idle_charge: f64) -> bool {
        let missing: Lanes = from_fn(|k| self.load[k] * (supply - drop[k]) - self.charge[k]);
        let is_small = |k: usize| missing[k].abs() <= TOLERANCE * (idle_charge + self.charge[k]);
        let settled = (0..LANES).fold(true, |all, k| all & is_small(k));
        self.charge = from_fn(|k| self.charge[k] + missing[k] * self.damping[k]);
        settled
    }
}
