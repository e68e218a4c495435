//! The worst moments of a transient, kept as currents that can be put on a changed grid.
//!
//! At one instant the metal is a resistor network, loaded by what the cells draw less what their
//! capacitance gives. Those currents are taken to stay the same as metal is added.

use rayon::prelude::*;

use super::field::{Loads, Mesh};
use crate::analysis::dynamic::{Model, Response};
use crate::design::InstanceId;
use crate::grid::{GridId, GridNodeId, SupplyGrid};
use crate::id::IdVec;

const MAX_MOMENTS: usize = 24;
/// Peaks this many steps apart count as one moment.
const SAME_MOMENT: u32 = 2;
/// Instances that drop less than this share of the worst choose no moment.
const NOTABLE: f64 = 0.4;
/// The claim of a filler to the current at a node, beside that of a cell with signals.
const FILLER_CLAIM: f64 = 1e-6;

pub(super) struct Moments {
    pub(super) probes: Vec<InstanceId>,
    pub(super) loads: Vec<Loads>,
    /// By moment and probe: the drop that resistance does not explain, such as the package's.
    offsets: Vec<Vec<f64>>,
    /// By probe: its worst drop over the worst that it has in any of the moments.
    scales: Vec<f64>,
}

impl Moments {
    /// `mesh` is of the model's own grid.
    pub(super) fn new(model: &Model, response: &Response, mesh: &Mesh) -> Self {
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
            let field = mesh.solve(loads);
            probes.iter().zip(drops).map(|(&id, drop)| drop - mesh.drop_at(&field, id)).collect()
        });
        let offsets = offsets.collect();
        Self { probes, loads: seen.into_iter().map(|(loads, _)| loads).collect(), offsets, scales }
    }

    /// A probe's worst drop and its moment, given its drop across the metal in each.
    pub(super) fn worst(&self, probe: usize, drop: impl Fn(usize) -> f64) -> (f64, usize) {
        let drops = self.offsets.iter().enumerate().map(|(at, all)| (drop(at) + all[probe], at));
        let (worst, moment) = drops.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (worst * self.scales[probe], moment)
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
        let apart = SAME_MOMENT << (3 * steps.len() / MAX_MOMENTS);
        if steps.len() < MAX_MOMENTS && steps.iter().all(|other| other.abs_diff(step) > apart) {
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
