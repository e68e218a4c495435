//! Placing an application's tasks on tiles, one to a tile, by simulated annealing.

mod cost;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use self::cost::{Objective, PortLoads};
use super::graph::TaskGraph;
use super::mesh::TileId;
use super::routing::Routing;
use super::simulation::{Simulation, Solver};
use super::supply::peak::PeakModel;
use super::traffic::Traffic;
use super::{Scenario, Stream};
use crate::error::Result;
use crate::id::{Id, IdVec};

/// The length of an annealing. Empirical, and the second bounds the time.
const SWAPS_PER_TASK: usize = 2000;
const MOST_SWAPS: usize = 400_000;
/// The last temperature as a share of the first. Empirical.
const COOLING: f64 = 1e-4;
/// One annealing for each. For noise, the number says how much rare, deep drops count. Empirical.
const STARTS: [f64; 6] = [1.5, 2.0, 2.5, 3.0, 4.0, 5.0];
/// The run that chooses among the noise-aware candidates, and the windows that it is cut into. They
/// bound the time.
const TRIAL_CYCLES: u64 = 40_000;
const TRIAL_WINDOWS: u64 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Strategy {
    /// As in --mapping-file
    Given,
    /// Drawn from --seed
    Random,
    /// The least energy in routers and links
    Energy,
    /// The least mean latency, queueing included
    Latency,
    /// The lowest peak drop
    Noise,
}

pub(super) struct Mapper<'a> {
    pub(super) simulation: &'a Simulation<'a>,
    pub(super) graph: &'a TaskGraph,
    pub(super) routing: Routing,
    /// In packets a cycle and tile.
    pub(super) rate: f64,
    pub(super) seed: u64,
}

impl Mapper<'_> {
    /// The tile of each task.
    pub(super) fn place(&self, strategy: Strategy, given: &[TileId]) -> Result<Vec<TileId>> {
        let cheapest = |objective: Objective| {
            let placings = self.anneal_each(|_| objective.clone());
            placings.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default().1
        };
        Ok(match strategy {
            Strategy::Given => given.to_vec(),
            Strategy::Random => self.shuffled(&mut Stream::Mapping.of(self.seed)),
            Strategy::Energy => cheapest(Objective::Energy),
            Strategy::Latency => cheapest(Objective::Latency),
            Strategy::Noise => self.quietest()?,
        })
    }

    fn shuffled(&self, random: &mut ChaCha8Rng) -> Vec<TileId> {
        let mut tiles: Vec<_> = self.simulation.grid.mesh.tiles().collect();
        tiles.shuffle(random);
        tiles.truncate(self.graph.tasks.len());
        tiles
    }

    /// The estimate knows neither bursts nor neighbours, so a simulation picks among its favourites.
    /// That has packets of its own: the reported run is not one that the choice was fitted to.
    fn quietest(&self) -> Result<Vec<TileId>> {
        let grid = self.simulation.grid;
        let model = PeakModel::new(grid)?;
        let trial = Simulation {
            solver: Solver::Fast,
            cycles: TRIAL_CYCLES,
            window_cycles: TRIAL_CYCLES / TRIAL_WINDOWS,
            ..*self.simulation
        };
        let mut best = (f64::INFINITY, Vec::new());
        for (_, tiles) in self.anneal_each(|sharpness| Objective::noise(grid, &model, sharpness)) {
            let record = trial.run(&Scenario {
                setup: grid.setup,
                mesh: grid.mesh,
                routing: self.routing,
                traffic: Traffic::of_graph(grid.mesh, self.graph, &tiles, self.rate),
                seed: !self.seed,
            })?;
            // The sum of several peaks is steadier than the highest alone.
            let peaks = (record.windows.iter())
                .map(|window| window.iter().map(|tile| tile.drops.peak).fold(0.0, f64::max));
            let score = if record.deadlock.is_some() { f64::MAX } else { peaks.sum() };
            if score < best.0 {
                best = (score, tiles);
            }
        }
        Ok(best.1)
    }

    fn anneal_each(&self, objective: impl Fn(f64) -> Objective + Sync) -> Vec<(f64, Vec<TileId>)> {
        let anneal = |(index, &sharpness): (usize, &f64)| {
            let mut random = Stream::Mapping.of(self.seed);
            random.set_word_pos((index as u128 + 1) << 48);
            self.anneal(&objective(sharpness), &mut random)
        };
        STARTS.par_iter().enumerate().map(anneal).collect()
    }

    /// The cheapest placing seen, and its cost.
    fn anneal(&self, objective: &Objective, random: &mut ChaCha8Rng) -> (f64, Vec<TileId>) {
        let mut placing = Placing::new(self, objective, self.shuffled(random));
        let (tasks, tiles) = (placing.tiles.len(), placing.tasks.len());
        let swaps = (SWAPS_PER_TASK * tasks).min(MOST_SWAPS);
        let mut cost = placing.loads.cost();
        let mut best = (cost, placing.tiles.clone());
        for swap in 0..swaps {
            // Relative to the cost, which falls by orders of magnitude for some objectives.
            let temperature = cost / tasks as f64 * COOLING.powf(swap as f64 / swaps as f64);
            let from = placing.tiles[random.random_range(0..tasks)];
            let to = TileId::new((from.index() + random.random_range(1..tiles)) % tiles);
            placing.swap(from, to);
            let new = placing.loads.cost();
            if new - cost > -temperature * (1.0 - random.random::<f64>()).ln() {
                placing.swap(from, to);
                continue;
            }
            cost = new;
            if cost < best.0 {
                best = (cost, placing.tiles.clone());
            }
        }
        best
    }
}

struct Placing<'a> {
    mapper: &'a Mapper<'a>,
    tiles: Vec<TileId>,
    tasks: IdVec<TileId, Option<usize>>,
    /// The flows into and out of each task.
    flows: Vec<Vec<usize>>,
    loads: PortLoads<'a>,
}

impl<'a> Placing<'a> {
    fn new(mapper: &'a Mapper, objective: &'a Objective, tiles: Vec<TileId>) -> Self {
        let grid = mapper.simulation.grid;
        let mut tasks = IdVec::filled(grid.mesh.size(), None);
        tiles.iter().enumerate().for_each(|(task, &tile)| tasks[tile] = Some(task));
        let (flows, loads) =
            (vec![Vec::new(); tiles.len()], PortLoads::new(grid, mapper.routing, objective));
        let mut placing = Self { mapper, tiles, tasks, flows, loads };
        for (index, flow) in mapper.graph.flows.iter().enumerate() {
            placing.flows[flow.from].push(index);
            placing.flows[flow.to].push(index);
            placing.route(index, 1.0);
        }
        placing
    }

    fn route(&mut self, flow: usize, sign: f64) {
        let Mapper { simulation, graph, rate, .. } = self.mapper;
        let flow = graph.flows[flow];
        let flits =
            flow.packet_rate(simulation.grid.mesh, *rate) * simulation.grid.setup.packet_flits;
        self.loads.add(self.tiles[flow.from], self.tiles[flow.to], sign * flits);
    }

    /// Exchanges whatever is on two tiles.
    fn swap(&mut self, a: TileId, b: TileId) {
        let moved = [self.tasks[a], self.tasks[b]].into_iter().flatten();
        let mut flows: Vec<_> = moved.flat_map(|task| self.flows[task].iter().copied()).collect();
        flows.sort_unstable();
        flows.dedup();
        flows.iter().for_each(|&flow| self.route(flow, -1.0));
        self.tasks.swap(a.index(), b.index());
        for tile in [a, b] {
            if let Some(task) = self.tasks[tile] {
                self.tiles[task] = tile;
            }
        }
        flows.iter().for_each(|&flow| self.route(flow, 1.0));
    }
}
