//! Snapshots of a transient's worst moments, kept as currents that can be put on a changed grid.
//!
//! At one instant the metal is a resistor network, loaded by what the cells draw less what their
//! capacitance gives. Those currents are taken to stay the same as metal changes.

mod outflow;
mod patches;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub(crate) use self::outflow::Outflow;
use self::patches::{Patch, Patchwork};
use super::adjoint::{FactoredGrid, Loads};
use crate::analysis::dynamic::LANES;
use crate::analysis::dynamic::{Model, SolvedCycles, State};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::id::IdVec;
use crate::solver::NodeId;

/// A drop that the snapshots explain less than a quarter of is not scaled up any further, as their
/// currents would say little about it.
const MOST_SCALE: f64 = 4.0;

/// A probe's worst drop, and the snapshot that it comes in.
#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    pub(super) drop: f64,
    pub(super) snapshot: usize,
}

pub(super) struct Snapshots {
    pub(super) probes: Vec<InstanceId>,
    pub(super) loads: Vec<Loads>,
    /// By snapshot and probe: the drop that resistance does not explain, such as the package's. At
    /// the rim of a patch, whose currents do not belong together, it is minus infinity.
    offsets: Vec<Vec<f64>>,
    /// By probe: the drop that it is planned for over the worst that it has in any snapshot.
    scales: Vec<f64>,
}

/// What some instances draw through each net at one moment, and the drop of each.
struct Reading {
    amps: Vec<Vec<f64>>,
    drops: Vec<f64>,
}

impl Snapshots {
    /// `factored` is of the model's own grid. `planned` is the drop to plan for, by probe.
    pub(super) fn new(
        chip: &Chip,
        model: &Model,
        solved: &SolvedCycles,
        planned: &[f64],
        factored: &FactoredGrid,
    ) -> Result<Self> {
        let probes = model.network.probes.clone();
        let patchwork = Patchwork::new(chip, model, solved, planned)?;
        let readings = read(model, solved, &patchwork.patches);
        let mut probe_of = IdVec::filled(chip.netlist.instances.len(), None);
        probes.iter().enumerate().for_each(|(probe, &id)| probe_of[id] = Some(probe));
        let compose = |layers: &Vec<usize>| {
            let mut loads: Loads =
                model.grid.nets.ids().map(|_| IdVec::filled(probe_of.len(), 0.0)).collect();
            let mut drops = vec![0.0; probes.len()];
            for (patch, reading) in layers.iter().map(|&at| (&patchwork.patches[at], &readings[at]))
            {
                for (at, &id) in patch.members.iter().enumerate() {
                    loads.iter_mut().zip(&reading.amps).for_each(|(net, amps)| net[id] = amps[at]);
                    if let Some(probe) = probe_of[id] {
                        drops[probe] =
                            if at < patch.core { reading.drops[at] } else { f64::NEG_INFINITY };
                    }
                }
            }
            (loads, drops)
        };
        let (loads, drops): (Vec<Loads>, Vec<Vec<f64>>) =
            patchwork.snapshots.par_iter().map(compose).unzip();
        let scale = |(probe, &planned): (usize, &f64)| {
            let most = drops.iter().map(|drops| drops[probe]).fold(planned / MOST_SCALE, f64::max);
            if most > 0.0 { planned / most } else { 1.0 }
        };
        let offsets = loads.par_iter().zip(&drops).map(|(loads, drops)| {
            let across_metal = factored.solve(loads);
            probes
                .iter()
                .zip(drops)
                .map(|(&id, drop)| drop - factored.drop_at(&across_metal, id))
                .collect()
        });
        Ok(Self {
            scales: planned.iter().enumerate().map(scale).collect(),
            offsets: offsets.collect(),
            loads,
            probes,
        })
    }

    /// A probe's drop in one snapshot, given its drop across the metal.
    pub(super) fn drop(&self, probe: usize, snapshot: usize, across_metal: f64) -> f64 {
        (across_metal + self.offsets[snapshot][probe]) * self.scales[probe]
    }

    /// A probe's worst drop, given its drop across the metal in each snapshot.
    pub(super) fn peak(&self, probe: usize, across_metal: impl Fn(usize) -> f64) -> Peak {
        let peaks = (0..self.loads.len()).map(|snapshot| Peak {
            drop: self.drop(probe, snapshot, across_metal(snapshot)),
            snapshot,
        });
        peaks.max_by(|a, b| a.drop.total_cmp(&b.drop)).unwrap_or_default()
    }

    pub(super) fn scale(&self, probe: usize) -> f64 {
        self.scales[probe]
    }
}

/// Steps through the cycles once, and reads each patch at its moment.
fn read(model: &Model, solved: &SolvedCycles, patches: &[Patch]) -> Vec<Reading> {
    let outflows: Vec<Outflow> =
        model.grid.nets.iter().map(|net| Outflow::new(net, &model.network)).collect();
    let mut is_probe = IdVec::filled(model.currents.steady.len(), false);
    model.network.probes.iter().for_each(|&id| is_probe[id] = true);
    let mut due = FxHashMap::<_, Vec<usize>>::default();
    patches.iter().enumerate().for_each(|(at, patch)| {
        due.entry((patch.moment.cycle, patch.moment.step)).or_default().push(at)
    });
    let mut readings: Vec<Reading> =
        patches.iter().map(|_| Reading { amps: Vec::new(), drops: Vec::new() }).collect();
    let take = |members: &[InstanceId],
                state: &State,
                responses: &IdVec<NodeId, [f32; LANES]>,
                lane: usize| {
        let amps = outflows.iter().zip(model.network.stamp.nodes.iter()).map(|(outflow, nodes)| {
            members
                .iter()
                .map(|&id| outflow.of(id, |node| responses[nodes[node]][lane].into()))
                .collect()
        });
        let drop = |id| if is_probe[id] { model.network.drop(id, state)[lane].into() } else { 0.0 };
        let drops = members.iter().map(|&id| drop(id));
        Reading { amps: amps.collect(), drops: drops.collect() }
    };
    model.replay_cycles(&solved.scenarios(), |moments, state| {
        let mut responses = None;
        for (lane, moment) in moments.into_iter().enumerate() {
            for &at in moment.and_then(|it| due.get(&(it.cycle, it.step))).into_iter().flatten() {
                let responses =
                    responses.get_or_insert_with(|| state.responses(&model.network.circuit));
                readings[at] = take(&patches[at].members, state, responses, lane);
            }
        }
    });
    readings
}
