//! What the next metal is for: the worst drops as one smooth sum, or else the overloaded wires.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Sensitivity, Settings};
use crate::analysis::electromigration::Stress;
use crate::design::InstanceId;
use crate::grid::GridId;
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::remedy::adjoint::{FactoredGrid, Gradient, LoadCase, NodeDrops, Sink};
use crate::remedy::snapshots::{Peak, Snapshots};

/// What a share of static drop counts for beside the same share of dynamic drop, with no target. A
/// judgement: it breaks ties and no more.
pub(super) const STATIC_WEIGHT: f64 = 0.05;
/// Drops that weigh less than this beside the worst are left out. It bounds the time.
const NEGLIGIBLE: f64 = 1e-4;
/// Drops this far within their target need no metal. The rest is room for the estimate's error.
const CLEAR: f64 = 0.98;

/// A grid's drops, on average and in the worst snapshots.
pub(super) struct Estimate {
    pub(super) factored: FactoredGrid,
    pub(super) mean: NodeDrops,
    at_snapshots: Vec<NodeDrops>,
    /// By probe.
    peaks: Vec<Peak>,
    supplies: Vec<f64>,
    pub(super) dynamic_drop: f64,
    /// The worst of each net.
    pub(super) static_drops: IdVec<GridId, f64>,
}

pub(super) struct Objective<'a> {
    pub(super) gradient: Gradient<'a>,
    /// The places that weigh, the heaviest first.
    pub(super) sites: Vec<Sink>,
}

impl Estimate {
    /// `supply` is that of an instance on no power net.
    pub(super) fn new(
        factored: FactoredGrid,
        snapshots: &Snapshots,
        watts: &IdVec<InstanceId, f64>,
        supply: f64,
    ) -> Self {
        let mean = factored.solve(&factored.mean_loads(watts));
        let at_snapshots: Vec<NodeDrops> =
            snapshots.loads.par_iter().map(|at| factored.solve(at)).collect();
        let of_probes = |node_drops| {
            snapshots.probes.iter().map(|&id| factored.drop_at(node_drops, id)).collect()
        };
        let drops: Vec<Vec<f64>> = at_snapshots.par_iter().map(of_probes).collect();
        let peaks =
            (0..snapshots.probes.len()).map(|at| snapshots.peak(at, |when| drops[when][at]));
        let peaks: Vec<Peak> = peaks.collect();
        let supply_of = |&id: &InstanceId| {
            let net = factored.grid.net_of(id, Polarity::Power);
            net.map_or(supply, |net| factored.grid.nets[net].volts)
        };
        let static_drop = |id: GridId| {
            let drops =
                watts.ids().filter_map(|at| factored.grid.nets[id].drop_of(at, |n| mean[id][n]));
            drops.fold(0.0, f64::max)
        };
        Self {
            dynamic_drop: peaks.iter().map(|peak| peak.drop).fold(0.0, f64::max),
            supplies: snapshots.probes.iter().map(supply_of).collect(),
            static_drops: factored.grid.nets.ids().map(static_drop).collect(),
            factored,
            mean,
            at_snapshots,
            peaks,
        }
    }

    pub(super) fn static_drop(&self) -> f64 {
        self.static_drops.iter().copied().fold(0.0, f64::max)
    }

    /// Whether there is a target, and every drop is within `share` of its own.
    pub(super) fn meets(&self, settings: &Settings, share: f64) -> bool {
        let is_low = |(id, &drop): (GridId, &f64)| {
            let swing = self.factored.grid.nets[id].swing;
            settings.static_target.is_none_or(|limit| drop <= share * limit.volts(swing))
        };
        settings.has_target()
            && settings.dynamic_target.is_none_or(|limit| {
                self.peaks
                    .iter()
                    .zip(&self.supplies)
                    .all(|(peak, &supply)| peak.drop <= share * limit.volts(supply))
            })
            && self.static_drops.entries().all(is_low)
    }

    /// A mean of the worst drops, in volts, each weighted by its share of the worst to `power`.
    pub(super) fn objective_of_drops(
        &self,
        snapshots: &Snapshots,
        settings: &Settings,
        power: i32,
    ) -> Objective<'_> {
        let factored = &self.factored;
        let free = if settings.has_target() { f64::INFINITY } else { 0.0 };
        let highest = self.supplies.iter().copied().fold(0.0, f64::max);
        // A drop weighs by how far it is past its own supply's limit.
        let weighed = |(peak, &supply): (&Peak, &f64)| match settings.dynamic_target {
            Some(limit) if peak.drop > CLEAR * limit.volts(supply) => {
                peak.drop * (limit.volts(highest) / limit.volts(supply))
            }
            None if peak.drop > free => peak.drop,
            _ => 0.0,
        };
        let drops: Vec<f64> = self.peaks.iter().zip(&self.supplies).map(weighed).collect();
        let is_over_target = drops.iter().any(|&drop| drop > 0.0);
        let mut cases = vec![Vec::new(); self.at_snapshots.len() + 1];
        for (probe, weight) in weights(drops, power) {
            cases[self.peaks[probe].snapshot].extend(self.sinks_of(snapshots, probe, weight));
        }

        let mut loads = Vec::new();
        for (net, grid) in factored.grid.nets.entries() {
            let least =
                settings.static_target.map_or(free, |limit| CLEAR * limit.volts(grid.swing));
            let sinks =
                grid.loads.ids().filter_map(|id| factored.sink_at(&self.mean, net, id, 1.0));
            loads.extend(sinks.filter(|sink| self.mean[net][sink.node] > least));
        }
        let worth = match (settings.has_target(), is_over_target) {
            (true, false) => 1.0,
            (true, true) => self.dynamic_drop / self.static_drop(),
            (false, _) => STATIC_WEIGHT * self.dynamic_drop / self.static_drop(),
        };
        let drops = loads.iter().map(|sink| self.mean[sink.net][sink.node]).collect();
        let weighted = weights(drops, power).map(|(at, w)| Sink { amps: w * worth, ..loads[at] });
        cases[self.at_snapshots.len()] = weighted.collect();
        self.objective(cases)
    }

    /// What the worst dynamic and the worst static drop would lose, layer by layer.
    pub(super) fn sensitivities(&self, snapshots: &Snapshots) -> Vec<Sensitivity> {
        let (factored, nothing) = (&self.factored, vec![Vec::new(); self.at_snapshots.len() + 1]);
        let (mut dynamic, mut steady) = (nothing.clone(), nothing);
        if let Some(probe) = self.peaks.iter().position(|peak| peak.drop == self.dynamic_drop) {
            dynamic[self.peaks[probe].snapshot].extend(self.sinks_of(snapshots, probe, 1.0));
        }
        let sinks = factored.grid.nets.entries().flat_map(|(net, grid)| {
            grid.loads.ids().filter_map(move |id| factored.sink_at(&self.mean, net, id, 1.0))
        });
        let worst =
            sinks.max_by(|a, b| self.mean[a.net][a.node].total_cmp(&self.mean[b.net][b.node]));
        steady[self.at_snapshots.len()].extend(worst);
        let [dynamic, steady] = [dynamic, steady].map(|cases| self.objective(cases).gradient);
        let mut layers = BTreeMap::new();
        for (net, grid) in factored.grid.nets.entries() {
            for wire in grid.resistors.iter() {
                let layer = wire.shape.layer;
                let none = Sensitivity { layer, dynamic: 0.0, steady: 0.0 };
                let sum = layers.entry(layer).or_insert(none);
                sum.dynamic += dynamic.sensitivity(net, wire);
                sum.steady += steady.sensitivity(net, wire);
            }
        }
        layers.into_values().collect()
    }

    /// The loads whose drops are the adjoint of a probe's worst drop.
    fn sinks_of(
        &self,
        snapshots: &Snapshots,
        probe: usize,
        weight: f64,
    ) -> impl Iterator<Item = Sink> {
        let (id, amps) = (snapshots.probes[probe], weight * snapshots.scale(probe));
        let node_drops = &self.at_snapshots[self.peaks[probe].snapshot];
        self.factored
            .nets_of(id)
            .filter_map(move |net| self.factored.sink_at(node_drops, net, id, amps))
    }

    /// The sum of current over limit. A wire's current density follows the voltage across it.
    pub(super) fn objective_of_stress(&self, violations: &[(GridId, Stress)]) -> Objective<'_> {
        let mut cases = vec![Vec::new(); self.at_snapshots.len() + 1];
        for &(net, stress) in violations {
            let wire = &self.factored.grid.nets[net].resistors[stress.resistor];
            let volts = self.mean[net][wire.a] - self.mean[net][wire.b];
            if volts != 0.0 {
                let rate = stress.ratio() / volts;
                cases[self.at_snapshots.len()].extend([
                    Sink { net, node: wire.a, amps: rate },
                    Sink { net, node: wire.b, amps: -rate },
                ]);
            }
        }
        self.objective(cases)
    }

    /// `cases` holds the weights of each snapshot, and last those of the mean.
    fn objective(&self, cases: Vec<Vec<Sink>>) -> Objective<'_> {
        let fields: Vec<&NodeDrops> = self.at_snapshots.iter().chain([&self.mean]).collect();
        let weighed = fields.into_par_iter().zip(&cases).filter(|(_, sinks)| !sinks.is_empty());
        let pairs = weighed.map(|(drops, sinks)| LoadCase {
            drops,
            adjoint: self.factored.respond(sinks.iter().copied()),
        });
        let gradient = Gradient { cases: pairs.collect() };
        let node_drops = |case: usize| self.at_snapshots.get(case).unwrap_or(&self.mean);
        let sites = cases.iter().enumerate().flat_map(|(case, sinks)| {
            sinks.iter().map(move |&sink| Sink {
                amps: sink.amps * node_drops(case)[sink.net][sink.node],
                ..sink
            })
        });
        let mut sites: Vec<Sink> = sites.filter(|site| site.amps > 0.0).collect();
        sites.sort_by(|a, b| b.amps.total_cmp(&a.amps));
        Objective { gradient, sites }
    }
}

/// The places of the drops that count, with weights that add up to one.
fn weights(drops: Vec<f64>, power: i32) -> impl Iterator<Item = (usize, f64)> {
    let worst = drops.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let weights = drops.into_iter().map(|drop| (drop / worst).powi(power)).enumerate();
    let weights: Vec<_> = weights.filter(|&(_, weight)| weight > NEGLIGIBLE).collect();
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    weights.into_iter().map(move |(at, weight)| (at, weight / total))
}
