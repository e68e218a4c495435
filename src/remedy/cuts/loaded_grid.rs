//! A layout's grid under the currents that it is cut for.

use super::blocks::Block;
use super::impedances::{Link, OperatingPoint, Probe, Victim, Watched, read};
use super::links::Candidate;
use super::{BlockDelay, BlockDelays};
use crate::analysis::dynamic::SolvedCycle;
use crate::design::InstanceId;
use crate::engine::Transient;
use crate::error::Result;
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::remedy::adjoint::FactoredGrid;
use crate::solver::NodeId;

/// The worst drops of all, and as many again spread over the rest. It bounds the search's time.
const MOST_WATCHED: usize = 300;

/// What each instance takes on its power and on its ground side.
pub(super) type Watts = IdVec<InstanceId, [f64; 2]>;

/// At the moment of the worst dynamic drop.
pub(super) fn watts_at_worst(transient: &Transient) -> Watts {
    let (model, SolvedCycle { scenario, extremes }) =
        (&transient.model, &transient.analysed.cycles.cycles[0]);
    let worst = extremes.drops.iter().zip(&extremes.steps).max_by(|(a, _), (b, _)| a.total_cmp(b));
    let worst = worst.map_or(0, |(_, &step)| i64::from(step));
    // Only the averaged cycle repeats.
    let repeats = scenario.origin().is_none();
    let is_now =
        |step: i64| worst == if repeats { step.rem_euclid(model.steps as i64) } else { step };
    let steady = model.currents.steady.entries();
    let mut watts: Watts = steady.map(|(id, amps)| [amps * transient.supply_of(id); 2]).collect();
    for pulse in model.pulses(scenario) {
        let share: f64 = pulse
            .samples(model.step)
            .filter(|&(step, _)| is_now(step))
            .map(|(_, share)| share)
            .sum();
        let volts = transient.supply_of(pulse.instance);
        (0..2).for_each(|side| watts[pulse.instance][side] += share * pulse.charge[side] * volts);
    }
    watts
}

pub(super) struct LoadedGrid {
    pub(super) factored: FactoredGrid,
    change: IdVec<NodeId, f64>,
    volts: IdVec<NodeId, f64>,
}

impl LoadedGrid {
    pub(super) fn new(grid: &Grid, watts: &Watts) -> Result<Self> {
        let factored = FactoredGrid::new(grid.clone())?;
        let stamp = &factored.stamp;
        let loads = grid.nets.entries().flat_map(|(id, net)| {
            let side = usize::from(net.polarity == Polarity::Ground);
            net.loads.ids().flat_map(move |instance| {
                stamp.injections(grid, id, instance, watts[instance][side])
            })
        });
        let loads: Vec<_> = loads.collect();
        Ok(Self {
            change: factored.dc.response(loads.clone()),
            volts: factored.dc.voltages(loads),
            factored,
        })
    }

    pub(super) fn point(&self) -> OperatingPoint<'_> {
        OperatingPoint { change: &self.change, volts: &self.volts }
    }

    /// An instance's sag plus its bounce, times `weight`.
    pub(super) fn drop_of(&self, instance: InstanceId, weight: f64) -> Probe {
        let FactoredGrid { grid, stamp, .. } = &self.factored;
        let on_net = |id: GridId| {
            let (net, nodes) = (&grid.nets[id], &stamp.nodes[id]);
            net.taps(instance)
                .iter()
                .map(move |tap| (nodes[tap.node], net.injection_sign() * weight * tap.share))
        };
        grid.nets.ids().flat_map(on_net).collect()
    }

    pub(super) fn victim(&self, block: &Block) -> Victim {
        let drop = block.members.iter().flat_map(|&(id, weight)| self.drop_of(id, weight));
        Victim { drop: drop.collect(), least: block.least, slope: block.slope }
    }

    pub(super) fn link(&self, candidate: &Candidate) -> Link {
        let resistor = &self.factored.grid.nets[candidate.net].resistors[candidate.resistor];
        let nodes = &self.factored.stamp.nodes[candidate.net];
        Link { ends: [nodes[resistor.a], nodes[resistor.b]], siemens: resistor.ohms.recip() }
    }

    /// Every tap's drop on its own net.
    fn taps(&self) -> impl Iterator<Item = (NodeId, f64)> {
        self.factored.grid.nets.entries().flat_map(move |(id, net)| {
            let taps = net.loads.ids().flat_map(move |instance| net.taps(instance));
            taps.map(move |tap| (self.factored.stamp.nodes[id][tap.node], net.injection_sign()))
        })
    }

    pub(super) fn watched(&self) -> Vec<Watched> {
        let mut taps: Vec<_> = self.taps().collect();
        taps.sort_by(|&a, &b| read(&[b], &self.change).total_cmp(&read(&[a], &self.change)));
        let spread = taps.iter().step_by(taps.len().div_ceil(MOST_WATCHED).max(1));
        taps.iter()
            .take(MOST_WATCHED)
            .chain(spread)
            .map(|&tap| Watched::steady(vec![tap], &self.change))
            .collect()
    }

    pub(super) fn delays_of(&self, blocks: &[Block]) -> BlockDelays {
        let blocks = blocks.iter().map(|block| {
            let drop = read(&self.victim(block).drop, &self.change);
            BlockDelay { block: block.name.clone(), drop, delay: block.least + block.slope * drop }
        });
        let worst_drop = self.taps().map(|tap| read(&[tap], &self.change)).fold(0.0, f64::max);
        BlockDelays::new(blocks.collect(), worst_drop)
    }
}
