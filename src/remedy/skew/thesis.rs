//! The two schedulers of Bhamidipati's thesis (George Mason University, 2016), which move single
//! registers. Here each move is bounded by hold as well as setup, and passes its slack on.

use std::collections::BTreeMap;

use super::Problem;
use super::difference_constraints::{DifferenceConstraints, Room};
use super::ideal::on_grid;
use super::tree::Tree;
use crate::analysis::dynamic::{Extremes, Model, Regions};
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{GridId, RegionId};
use crate::id::IdVec;
use crate::power::Pulse;

/// A region counts as hot from this share of the worst drop. The thesis gives no figure; it halves
/// the worst drop, so less would not matter.
const HOT: f64 = 0.5;

impl Problem<'_> {
    /// In each hot region, sweeps each register through its slack, the heaviest first, and leaves
    /// it where the region's current (its IECD curve) peaks least.
    pub(super) fn greedy(&self, tree: &Tree, model: &Model, worst: &Extremes) -> Result<Vec<f64>> {
        let (regions, mut system) =
            (Regions::of_model(model, self.chip.layout()?), self.ideal_system(tree));
        let mut pulses: IdVec<InstanceId, Vec<Pulse>> =
            IdVec::filled(self.chip.netlist.instances.len(), Vec::new());
        model.currents.expected().for_each(|pulse| pulses[pulse.instance].push(pulse));
        let current = |members: &[InstanceId]| {
            model.supply_samples(members.iter().flat_map(|&id| &pulses[id]).copied())
        };
        let (ranked, drops, registers) =
            (regions.ranked(model, worst), &worst.drops, by_region(tree, &regions));
        for &probe in ranked.iter().filter(|&&probe| drops[probe] >= HOT * drops[ranked[0]]) {
            let Some((region, nodes)) = regions
                .of(model.network.probes[probe])
                .and_then(|region| registers.get_key_value(&region))
            else {
                continue;
            };
            let mut curve = current(&regions.paths[region.0].regions[region.1].instances);
            let mut nodes: Vec<(usize, Vec<f64>)> =
                nodes.iter().map(|&node| (node, current(&[tree.nodes[node].instance]))).collect();
            nodes.sort_by(|a, b| peak(&b.1).total_cmp(&peak(&a.1)));
            for (node, own) in nodes {
                let Room { earlier, later } = system.room(node..node + 1);
                let slices = flatten(
                    &mut curve,
                    &own,
                    [earlier, later].map(|room| (room / model.step).floor() as i64),
                );
                system.shift(node..node + 1, on_grid(slices as f64 * model.step));
            }
        }
        Ok(system.shifts)
    }

    /// Marks the registers of each region early and late by turns, from the lower left, and moves
    /// each by half of the slack that it has on that side.
    pub(super) fn alternate(&self, tree: &Tree, model: &Model) -> Result<Vec<f64>> {
        let layout = self.chip.layout()?;
        let (regions, mut system) = (Regions::of_model(model, layout), self.ideal_system(tree));
        let mut clusters: Vec<_> = by_region(tree, &regions).into_iter().collect();
        clusters.sort_by_key(|((net, region), _)| {
            let at = regions.paths[*net].regions[*region].at;
            (at.y, at.x)
        });
        let in_order = clusters.into_iter().flat_map(|(_, mut nodes)| {
            nodes.sort_by_key(|&node| {
                layout.placements[tree.nodes[node].instance].map(|placement| placement.at)
            });
            nodes
        });
        for (turn, node) in in_order.enumerate() {
            move_half_way(&mut system, node, turn % 2 == 1);
        }
        Ok(system.shifts)
    }
}

fn move_half_way(system: &mut DifferenceConstraints, node: usize, later: bool) {
    let room = system.room(node..node + 1);
    let room = if later { room.later } else { room.earlier }.max(0.0);
    system.shift(node..node + 1, on_grid(if later { room } else { -room } / 2.0));
}

fn by_region(tree: &Tree, regions: &Regions) -> BTreeMap<(GridId, RegionId), Vec<usize>> {
    let mut registers = BTreeMap::<_, Vec<usize>>::new();
    for node in tree.free_registers() {
        regions
            .of(tree.nodes[node].instance)
            .into_iter()
            .for_each(|region| registers.entry(region).or_default().push(node));
    }
    registers
}

fn peak(curve: &[f64]) -> f64 {
    curve.iter().copied().fold(0.0, f64::max)
}

/// Moves `own` within `curve` to where the peak is least, by at most `room` slices earlier and
/// later, and gives the move. Of equal peaks the smallest move wins.
fn flatten(curve: &mut [f64], own: &[f64], [earlier, later]: [i64; 2]) -> i64 {
    let mut best = (peak(curve), 0);
    curve.iter_mut().zip(own).for_each(|(total, own)| *total -= own);
    let (rest, count) = (peak(curve), curve.len() as i64);
    let active: Vec<(i64, f64)> =
        (0..).zip(own.iter().copied()).filter(|&(_, amps)| amps != 0.0).collect();
    let moves = (1..=earlier.max(later).min(count / 2))
        .flat_map(|size| [size, -size])
        .filter(|by| (-earlier..=later).contains(by));
    for by in moves {
        let moved = active
            .iter()
            .map(|&(at, amps)| curve[(at + by).rem_euclid(count) as usize] + amps)
            .fold(rest, f64::max);
        if moved < best.0 * (1.0 - 1e-3) {
            best = (moved, by);
        }
    }
    active.iter().for_each(|&(at, amps)| curve[(at + best.1).rem_euclid(count) as usize] += amps);
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_register_goes_to_the_nearest_quiet_slice_within_its_slack() {
        let own = [0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        let curve = [0.0, 3.0, 5.0, 2.0, 0.0, 0.0, 0.0, 0.0];
        assert_eq!(flatten(&mut curve.clone(), &own, [0, 3]), 2);
        assert_eq!(flatten(&mut curve.clone(), &own, [1, 1]), 1);
        assert_eq!(flatten(&mut curve.clone(), &own, [1, 0]), 0);
    }
}
