//! Keeps the search from raising the dynamic drop.
//!
//! A cut moves current onto other paths at every moment, not only on average. So the instances
//! that drop most, and those that each link's cut would harm most, are watched under the currents
//! of their worst moments.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::impedances::{Link, Watched, read};
use super::links::Candidate;
use super::loaded_grid::LoadedGrid;
use crate::engine::{Limits, Transient};
use crate::remedy::adjoint::NodeDrops;
use crate::remedy::rule::ROUNDING;
use crate::remedy::snapshots::Snapshots;

/// The worst instances that are watched whatever is cut. It bounds the search's time.
const WORST_WATCHED: usize = 100;

/// Drops to watch, and the load cases that they are under.
#[derive(Default)]
pub(super) struct PeakWatch {
    pub(super) watched: Vec<Watched>,
    /// By case from 1 on: the voltage across each link.
    pub(super) link_volts: Vec<Vec<f64>>,
}

/// The most that each probe may drop: not past its own limit unless it is already, and as a rule
/// no more than the worst does now.
pub(super) fn ceilings(transient: &Transient, limits: &Limits, may_raise_drop: bool) -> Vec<f64> {
    let most = if may_raise_drop { f64::INFINITY } else { transient.worst_drop() };
    let ceiling =
        |(id, drop): (_, f64)| drop.max(limits.dynamic_volts(transient.supply_of(id))).min(most);
    transient.drops().map(|probe| ceiling(probe) * (1.0 + ROUNDING / 2.0)).collect()
}

impl PeakWatch {
    /// Watches under the snapshots of one more version. Drops are scaled so that their ceilings all
    /// come to `limit`.
    pub(super) fn add(
        &mut self,
        snapshots: &Snapshots,
        uncut: &LoadedGrid,
        candidates: &[Candidate],
        ceilings: &[f64],
        limit: f64,
    ) {
        let (factored, first_case) = (&uncut.factored, 1 + self.link_volts.len());
        let node_drops: Vec<NodeDrops> =
            snapshots.loads.par_iter().map(|loads| factored.solve(loads)).collect();
        let across = |drops: &NodeDrops, candidate: &Candidate| {
            let (net, drops) = (&factored.grid.nets[candidate.net], &drops[candidate.net]);
            let wire = &net.resistors[candidate.resistor];
            net.injection_sign() * (drops[wire.a] - drops[wire.b])
        };
        let link_volts: Vec<Vec<f64>> = node_drops
            .iter()
            .map(|drops| candidates.iter().map(|it| across(drops, it)).collect())
            .collect();
        let of_probe =
            |&id| Vec::from_iter(node_drops.iter().map(|drops| factored.drop_at(drops, id)));
        let drops: Vec<Vec<f64>> = snapshots.probes.par_iter().map(of_probe).collect();
        let probes: Vec<_> = snapshots.probes.iter().map(|&id| uncut.drop_of(id, 1.0)).collect();

        let peaks: Vec<_> =
            (0..probes.len()).map(|at| snapshots.peak(at, |when| drops[at][when])).collect();
        let mut ranked: Vec<usize> = (0..probes.len()).collect();
        ranked.sort_by(|&a, &b| {
            (peaks[b].drop / ceilings[b]).total_cmp(&(peaks[a].drop / ceilings[a]))
        });
        let most_harmed = candidates.par_iter().enumerate().filter_map(|(index, candidate)| {
            let link: Link = uncut.link(candidate);
            let change = factored.dc.response(link.dipole());
            let factor = link.cut_factor(read(&link.dipole(), &change))?;
            let after_cut = (0..probes.len()).map(|at| {
                let response = factor * read(&probes[at], &change);
                (
                    at,
                    snapshots.peak(at, |when| drops[at][when] - response * link_volts[when][index]),
                )
            });
            let harmed = after_cut.filter(|(at, peak)| peak.drop > peaks[*at].drop);
            let (at, peak) = harmed.max_by(|(a, first), (b, second)| {
                (first.drop / ceilings[*a]).total_cmp(&(second.drop / ceilings[*b]))
            })?;
            Some((at, peak.snapshot))
        });
        let mut chosen: BTreeSet<(usize, usize)> = most_harmed.collect();
        chosen.extend(ranked.into_iter().take(WORST_WATCHED).map(|at| (at, peaks[at].snapshot)));
        self.watched.extend(chosen.into_iter().map(|(at, snapshot)| {
            let scale = limit / ceilings[at];
            Watched {
                probe: uncut.drop_of(snapshots.probes[at], scale * snapshots.scale(at)),
                drop: scale * snapshots.drop(at, snapshot, drops[at][snapshot]),
                case: first_case + snapshot,
            }
        }));
        self.link_volts.extend(link_volts);
    }
}
