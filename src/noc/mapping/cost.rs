//! What a placing costs, estimated from the mean number of flits a cycle through each port.
//!
//! Each cost is a sum over tiles, so a swap prices only the tiles that it touches. Where a routing
//! has two choices, a flow is taken to split evenly.

use crate::id::{Id, IdVec};
use crate::noc::bus::Charged;
use crate::noc::mesh::{PORTS, Port, TileId};
use crate::noc::routing::Routing;
use crate::noc::setup::Setup;
use crate::noc::supply::Grid;
use crate::noc::supply::peak::PeakModel;

/// Above this use of a port, its queue's length is continued in a straight line. The queueing
/// formula has its pole at 1.
const FULL: f64 = 0.95;

/// Flits a cycle through one router's ports.
#[derive(Clone, Copy, Default)]
struct Ports {
    inputs: [f64; PORTS],
    outputs: [f64; PORTS],
}

#[derive(Clone)]
pub(super) enum Objective {
    Energy,
    Latency,
    /// The mean of `exp(drop / scale)`, which bounds the chance of a deep drop (Chernoff's bound).
    Noise(IdVec<TileId, NoiseFactors>),
}

/// `exp(drop / scale)` for the idle tile, and for a flit through each port.
#[derive(Clone)]
pub(super) struct NoiseFactors {
    idle: f64,
    flit: Ports,
}

/// The capacitance that a flit through each port switches in the router.
fn router_loads(setup: &Setup) -> Ports {
    let forward = setup.switched_capacitance(setup.flit_energy() - setup.buffer_write_energy);
    Ports {
        inputs: [setup.switched_capacitance(setup.buffer_write_energy); PORTS],
        outputs: Port::ALL
            .map(|port| forward + Charged::on_average(setup).capacitance(setup, port)),
    }
}

impl Objective {
    /// `sharpness` is the drop of one flit that passes through, in units of the scale.
    pub(super) fn noise(grid: &Grid, model: &PeakModel, sharpness: f64) -> Self {
        let (setup, loads) = (grid.setup, router_loads(grid.setup));
        // For each tile, the node that its router pulls down most.
        let mut weakest = IdVec::filled(grid.mesh.size(), None::<usize>);
        for (index, node) in grid.nodes.iter().enumerate() {
            let response = |index: usize| model.responses[index].router;
            if weakest[node.tile].is_none_or(|other| response(index) > response(other)) {
                weakest[node.tile] = Some(index);
            }
        }
        let weakest: Vec<usize> = weakest.iter().flatten().copied().collect();
        let compute = setup.switched_capacitance(setup.core_flit_energy);
        let drop = |node: usize, router: f64, port: Port| {
            let core = if port == Port::Local { compute } else { 0.0 };
            let response = model.responses[node];
            setup.supply * (response.router * router + response.core * core)
        };
        let passing = drop(weakest[0], loads.inputs[0] + loads.outputs[0], Port::Local);
        let factor = |drop: f64| (sharpness * drop / passing.max(1e-9)).min(30.0).exp();
        let factors = weakest.iter().map(|&node| {
            let each = |loads: [f64; PORTS]| {
                Port::ALL.map(|it| factor(drop(node, loads[it as usize], it)))
            };
            NoiseFactors {
                idle: factor(model.idle_drops[node] - model.idle_drops[weakest[0]]),
                flit: Ports { inputs: each(loads.inputs), outputs: each(loads.outputs) },
            }
        });
        Self::Noise(factors.collect())
    }
}

impl Ports {
    fn with<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (f64, f64)> {
        let all = |ports: &'a Self| ports.inputs.iter().chain(&ports.outputs).copied();
        all(self).zip(all(other))
    }
}

/// The flits that wait for a port, as in an M/D/1 queue of packets.
fn waiting_flits(setup: &Setup, used: f64) -> f64 {
    setup.packet_flits * used * used / (2.0 * (1.0 - used.min(FULL)))
}

pub(super) struct PortLoads<'a> {
    grid: &'a Grid<'a>,
    routing: Routing,
    objective: &'a Objective,
    flit_loads: Ports,
    ports: IdVec<TileId, Ports>,
    /// Each tile's cost, or `None` if its ports have changed since.
    costs: IdVec<TileId, Option<f64>>,
    /// The tiles that a flow has reached, with its flits at each; kept for its memory.
    fronts: [Vec<(TileId, f64)>; 2],
}

impl<'a> PortLoads<'a> {
    pub(super) fn new(grid: &'a Grid, routing: Routing, objective: &'a Objective) -> Self {
        Self {
            grid,
            routing,
            objective,
            flit_loads: router_loads(grid.setup),
            ports: IdVec::filled(grid.mesh.size(), Ports::default()),
            costs: IdVec::filled(grid.mesh.size(), None),
            fronts: Default::default(),
        }
    }

    /// Adds a flow of so many flits a cycle, hop by hop.
    pub(super) fn add(&mut self, source: TileId, destination: TileId, flits: f64) {
        let (mesh, [front, next]) = (self.grid.mesh, &mut self.fronts);
        self.ports[source].inputs[Port::Local as usize] += flits;
        front.push((source, flits));
        while !front.is_empty() {
            for (tile, flits) in front.drain(..) {
                self.costs[tile] = None;
                let choices = self.routing.choices(mesh, source, tile, destination);
                let flits = flits / choices.clone().count() as f64;
                for output in choices {
                    self.ports[tile].outputs[output as usize] += flits;
                    let Some(to) = mesh.neighbour(tile, output) else { continue };
                    self.ports[to].inputs[output.opposite() as usize] += flits;
                    match next.iter_mut().rfind(|(tile, _)| *tile == to) {
                        Some((_, gathered)) => *gathered += flits,
                        None => next.push((to, flits)),
                    }
                }
            }
            std::mem::swap(front, next);
        }
    }

    pub(super) fn cost(&mut self) -> f64 {
        let mut sum = 0.0;
        for index in 0..self.costs.len() {
            let tile = TileId::new(index);
            let cost = self.costs[tile].unwrap_or_else(|| self.tile_cost(tile));
            self.costs[tile] = Some(cost);
            sum += cost;
        }
        sum
    }

    fn tile_cost(&self, tile: TileId) -> f64 {
        let (setup, ports) = (self.grid.setup, &self.ports[tile]);
        match self.objective {
            Objective::Energy => ports.with(&self.flit_loads).map(|(used, load)| used * load).sum(),
            // By Little's law, the mean latency is in proportion to the flits under way.
            Objective::Latency => (ports.outputs.iter())
                .map(|&used| used * setup.hop_cycles + waiting_flits(setup, used))
                .sum(),
            // Each port is taken to be busy or not, independently of the others.
            Objective::Noise(factors) => (ports.with(&factors[tile].flit))
                .fold(factors[tile].idle, |mean, (used, factor)| {
                    mean * (1.0 + used * (factor - 1.0))
                }),
        }
    }
}
