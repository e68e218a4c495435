//! From traffic to load: the capacitance that each tile switches in each cycle.

use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::bus::Bus;
use super::mesh::{PORTS, Port, TileId};
use super::network::{Counts, Network};
use super::traffic::Arrivals;
use super::{Scenario, Stream};
use crate::id::IdVec;

/// A deadlock never clears, so a seldom check misses none and costs nothing.
const CYCLES_BETWEEN_DEADLOCK_CHECKS: u64 = 256;

/// Switched capacitance, in farads.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TileLoad {
    /// Of the router and the links that it drives.
    pub(super) router: f64,
    pub(super) core: f64,
}

/// What traffic adds to the idle chip's load in one cycle.
#[derive(Clone, Debug)]
pub(super) struct CycleLoad {
    pub(super) tiles: IdVec<TileId, TileLoad>,
    /// The outputs that sent a flit.
    pub(super) sent: Vec<(TileId, Port)>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Deadlock {
    /// Counted from the end of the warm-up, so it may be negative.
    pub(super) found_at_cycle: i64,
    pub(super) tiles: Vec<(usize, usize)>,
}

/// The loads of a scenario, from its first cycle on. The same scenario always gives the same ones.
pub(super) struct Workload<'a> {
    scenario: &'a Scenario<'a>,
    network: Network,
    arrivals: Arrivals<'a>,
    buses: IdVec<TileId, [Bus; PORTS]>,
    data: ChaCha8Rng,
    deadlock: Option<Deadlock>,
}

impl<'a> Workload<'a> {
    pub(super) fn new(scenario: &'a Scenario) -> Self {
        let &Scenario { setup, mesh, routing, seed, .. } = scenario;
        let mut data = Stream::Data.of(seed);
        Self {
            scenario,
            network: Network::new(mesh, routing, setup, Stream::Selection.of(seed)),
            arrivals: Arrivals::new(&scenario.traffic, Stream::Packets.of(seed)),
            buses: mesh.tiles().map(|_| Port::ALL.map(|_| Bus::new(setup, &mut data))).collect(),
            data,
            deadlock: None,
        }
    }

    /// Runs on to `cycle`, counted from the end of the warm-up, and gives the loads just before it.
    pub(super) fn history_of(&mut self, cycle: u64) -> Vec<CycleLoad> {
        let setup = self.scenario.setup;
        let left = setup.warm_up_cycles as u64 + cycle - self.network.cycle;
        let kept = left.min(setup.history_cycles as u64);
        (kept..left).for_each(|_| drop(self.next_cycle()));
        (0..kept).map(|_| self.next_cycle()).collect()
    }

    pub(super) fn next_cycle(&mut self) -> CycleLoad {
        let Self { scenario, network, arrivals, buses, data, .. } = self;
        arrivals.during(network.cycle, |from, to| network.offer(from, to));
        network.step();

        let (setup, events) = (scenario.setup, &network.events);
        let [write, forward, route, compute] = [
            setup.buffer_write_energy,
            setup.forward_energy(),
            setup.routing_energy,
            setup.core_flit_energy,
        ]
        .map(|energy| setup.switched_capacitance(energy));
        let mut tiles = IdVec::filled(scenario.mesh.size(), TileLoad::default());
        events.receptions.iter().for_each(|&tile| tiles[tile].router += write);
        for &tile in &events.injections {
            tiles[tile].router += write;
            tiles[tile].core += compute;
        }
        for it in &events.moves {
            let wires = buses[it.tile][it.output as usize].send(setup.link_activity, data);
            let load = &mut tiles[it.tile];
            load.router += forward + wires.capacitance(setup, it.output);
            load.router += if it.is_head { route } else { 0.0 };
            load.core += if it.output == Port::Local { compute } else { 0.0 };
        }
        let sent = events.moves.iter().map(|it| (it.tile, it.output)).collect();
        if network.cycle % CYCLES_BETWEEN_DEADLOCK_CHECKS == 0 {
            self.deadlock();
        }
        CycleLoad { tiles, sent }
    }

    /// The counts since they were last taken.
    pub(super) fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.network.counts)
    }

    /// The first deadlock so far.
    pub(super) fn deadlock(&mut self) -> Option<&Deadlock> {
        if self.deadlock.is_none() {
            let Scenario { mesh, setup, .. } = self.scenario;
            let tiles = self.network.deadlocked_tiles();
            self.deadlock = (!tiles.is_empty()).then(|| Deadlock {
                found_at_cycle: self.network.cycle as i64 - setup.warm_up_cycles as i64,
                tiles: tiles.into_iter().map(|tile| mesh.position(tile)).collect(),
            });
        }
        self.deadlock.as_ref()
    }
}
