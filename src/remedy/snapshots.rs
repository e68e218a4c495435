//! Snapshots of a transient's worst moments, kept as currents that can be put on a changed grid.
//!
//! At one instant the metal is a resistor network, loaded by what the cells draw less what their
//! capacitance gives. Those currents are taken to stay the same as metal changes.

use rayon::prelude::*;

use crate::analysis::dynamic::{Model, Response};
use crate::design::InstanceId;
use crate::grid::{GridId, GridNodeId, SupplyGrid};
use crate::id::IdVec;
use crate::remedy::adjoint::{FactoredGrid, Loads};

/// Each snapshot costs two solves a round, so this bounds the time of a search.
const MAX_SNAPSHOTS: usize = 24;
/// Peaks this many steps apart share a snapshot: a pulse takes five steps to rise.
const SAME_SNAPSHOT: u32 = 2;
/// Instances that drop less than this share of the worst choose no snapshot. Snapshots are renewed
/// before the worst drop has fallen that far.
const NOTABLE: f64 = 0.4;
/// The claim of a filler to the current at a node, beside that of a cell with signals. It is above
/// zero only so that a node with fillers alone has an owner.
const FILLER_CLAIM: f64 = 1e-6;

/// A probe's worst drop, and the snapshot that it comes in.
#[derive(Clone, Copy, Default)]
pub(super) struct Peak {
    pub(super) drop: f64,
    pub(super) snapshot: usize,
}

pub(super) struct Snapshots {
    pub(super) probes: Vec<InstanceId>,
    pub(super) loads: Vec<Loads>,
    /// By snapshot and probe: the drop that resistance does not explain, such as the package's.
    offsets: Vec<Vec<f64>>,
    /// By probe: its worst drop over the worst that it has in any of the snapshots.
    scales: Vec<f64>,
}

impl Snapshots {
    /// `factored` is of the model's own grid.
    pub(super) fn new(model: &Model, response: &Response, factored: &FactoredGrid) -> Self {
        let (steps, probes) = (worst_steps(response), model.network.probes.clone());
        let mut claims = IdVec::filled(model.currents.steady.len(), FILLER_CLAIM);
        probes.iter().for_each(|&id| claims[id] = 1.0);
        let mut seen: Vec<(Loads, Vec<f64>)> = Vec::new();
        model.replay(response, |now, state| {
            for lane in (0..now.len()).filter(|&lane| steps.contains(&(now[lane] as u32))) {
                let of_net = |id: GridId| {
                    let volts =
                        |node| state.response(model.network.stamp.nodes[id][node])[lane].into();
                    drawn(&model.grid.nets[id], volts, &claims)
                };
                let drops = probes.iter().map(|&id| f64::from(model.network.drop(id, state)[lane]));
                seen.push((model.grid.nets.ids().map(of_net).collect(), drops.collect()));
            }
        });
        let scale = |(probe, &worst): (usize, &f64)| {
            let most = seen.iter().map(|(_, drops)| drops[probe]).fold(worst / 4.0, f64::max);
            if most > 0.0 { worst / most } else { 1.0 }
        };
        let scales = response.extremes.drops.iter().enumerate().map(scale).collect();
        let offsets = seen.par_iter().map(|(loads, drops)| {
            let node_drops = factored.solve(loads);
            probes
                .iter()
                .zip(drops)
                .map(|(&id, drop)| drop - factored.drop_at(&node_drops, id))
                .collect()
        });
        let offsets = offsets.collect();
        Self { probes, loads: seen.into_iter().map(|(loads, _)| loads).collect(), offsets, scales }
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

/// The steps at which the worst instances peak. They are spread wider until they cover them all.
fn worst_steps(response: &Response) -> Vec<u32> {
    let drops = &response.extremes.drops;
    let least = NOTABLE * drops.iter().copied().fold(0.0, f64::max);
    let mut probes: Vec<usize> = (0..drops.len()).filter(|&probe| drops[probe] >= least).collect();
    probes.sort_by(|&a, &b| drops[b].total_cmp(&drops[a]));
    let mut steps = Vec::<u32>::new();
    for step in probes.into_iter().map(|probe| response.extremes.steps[probe]) {
        let apart = SAME_SNAPSHOT << (3 * steps.len() / MAX_SNAPSHOTS);
        if steps.len() < MAX_SNAPSHOTS && steps.iter().all(|other| other.abs_diff(step) > apart) {
            steps.push(step);
        }
    }
    steps
}

/// The current that leaves the metal at each node, shared among the instances there.
fn drawn(
    net: &SupplyGrid,
    volts: impl Fn(GridNodeId) -> f64,
    claims: &IdVec<InstanceId, f64>,
) -> IdVec<InstanceId, f64> {
    let mut amps = IdVec::filled(net.nodes.len(), 0.0);
    for wire in net.resistors.iter() {
        let flow = net.injection_sign() * (volts(wire.a) - volts(wire.b)) / wire.ohms;
        amps[wire.a] += flow;
        amps[wire.b] -= flow;
    }
    net.sources.iter().flat_map(|source| &source.nodes).for_each(|&node| amps[node] = 0.0);
    let mut claimed = IdVec::filled(net.nodes.len(), f64::MIN_POSITIVE);
    for (id, claim) in claims.entries() {
        net.taps(id).iter().for_each(|tap| claimed[tap.node] += claim * tap.share);
    }
    let share = |(id, claim): (InstanceId, &f64)| {
        net.taps(id).iter().map(|tap| claim * tap.share / claimed[tap.node] * amps[tap.node]).sum()
    };
    claims.entries().map(share).collect()
}
