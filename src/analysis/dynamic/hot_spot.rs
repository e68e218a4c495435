//! The regions of the grid that drop most, and why.

use std::collections::BTreeSet;

use super::cause::{Blame, blame};
use super::cluster::{self, Extent, Hill};
use super::network::SIDES;
use super::{Extremes, LANES, Model, SolvedCycles};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::grid::{Grid, GridId, Paths, RegionId};
use crate::id::{Id, IdVec};
use crate::layout::{Layout, Point};
use crate::power::Pulse;
use crate::power::Role;
use crate::simulation::Origin;
use crate::timing::Timing;

/// As many as someone would read.
const AGGRESSORS: usize = 5;

/// The worst instance of one region, at its worst moment.
#[derive(Clone, Debug)]
pub(crate) struct HotSpot {
    pub(crate) instance: String,
    pub(crate) cell: String,
    pub(crate) x_m: f64,
    pub(crate) y_m: f64,
    pub(crate) drop_v: f64,
    pub(crate) time_s: f64,
    pub(crate) region: Region,
    /// The three parts of the drop: the cell itself, other clock cells and registers, and logic.
    pub(crate) own_v: f64,
    pub(crate) overlap_v: f64,
    pub(crate) logic_v: f64,
    pub(crate) floor_v: f64,
    pub(crate) cause: Cause,
    pub(crate) remedy: &'static str,
    pub(crate) aggressors: Vec<Aggressor>,
    /// Filled in by [`super::Detail`].
    pub(crate) path: Vec<PathDrop>,
    pub(crate) id: InstanceId,
    pub(crate) step: usize,
    /// Among the solved cycles, and where that is from unless it is the averaged one.
    pub(crate) cycle: usize,
    pub(crate) origin: Option<Origin>,
    /// Its cluster's place among them, and that cluster's extent if it is the worst there.
    pub(crate) cluster: usize,
    pub(super) extent: Option<Extent>,
    /// If not, it is there only to speak for its cluster.
    pub(super) is_listed: bool,
}

/// The cells that one via stack feeds.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(crate) net: String,
    pub(crate) layer: String,
    pub(crate) x_m: f64,
    pub(crate) y_m: f64,
    pub(crate) instances: usize,
    pub(crate) members: Vec<InstanceId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Aggressor {
    pub(crate) instance: String,
    pub(crate) cell: String,
    pub(crate) drop_v: f64,
}

/// What one layer takes along the minimum-resistance path.
#[derive(Clone, Debug)]
pub(crate) struct PathDrop {
    pub(crate) net: String,
    pub(crate) layer: String,
    pub(crate) resistance_ohm: f64,
    pub(crate) drop_v: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    OwnCurrent,
    Overlap,
    Logic,
}

impl Cause {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::OwnCurrent => "its own current",
            Self::Overlap => "clock cells and registers that switch together",
            Self::Logic => "busy logic",
        }
    }

    fn remedy(self, role: Role) -> &'static str {
        match (self, role) {
            (Self::Overlap, _) => "skew the clock branches",
            (Self::OwnCurrent, Role::ClockTree) => {
                "resize, split or move the buffer, or strengthen its rails"
            }
            (Self::OwnCurrent, _) => "strengthen its rails, or resize the cell",
            (Self::Logic, _) => "resize or spread the aggressors, or strengthen the grid",
        }
    }
}

/// Each instance's minimum-resistance paths and region, on every net.
#[derive(Clone, Copy)]
pub(crate) struct Regions<'a> {
    grid: &'a Grid,
    pub(crate) paths: &'a IdVec<GridId, Paths>,
}

impl<'a> Regions<'a> {
    pub(crate) fn new(grid: &'a Grid, paths: &'a IdVec<GridId, Paths>) -> Self {
        Self { grid, paths }
    }

    pub(crate) fn of_model(model: &'a Model, layout: &Layout) -> Self {
        let find = || model.grid.nets.iter().map(|net| Paths::new(net, layout)).collect();
        Self { grid: &model.grid, paths: model.paths.get_or_init(find) }
    }

    /// On the instance's power net, else on its ground net.
    pub(crate) fn of(&self, instance: InstanceId) -> Option<(GridId, RegionId)> {
        let net = SIDES.iter().find_map(|&side| self.grid.net_of(instance, side))?;
        Some((net, self.paths[net].region_of[instance]?))
    }

    /// Along the paths of both sides.
    pub(crate) fn ohms(&self, instance: InstanceId) -> [f64; 2] {
        let ohms = |net: GridId| {
            Some(self.paths[net].ohms[self.grid.nets[net].taps(instance).first()?.node])
        };
        SIDES.map(|side| self.grid.net_of(instance, side).and_then(ohms).unwrap_or(0.0))
    }

    /// The worst probe of each region, the worst region first.
    pub(crate) fn ranked(&self, model: &Model, extremes: &Extremes) -> Vec<usize> {
        let (drops, mut seen) = (&extremes.drops, BTreeSet::new());
        let mut probes: Vec<usize> = (0..drops.len()).collect();
        probes.sort_by(|&a, &b| drops[b].total_cmp(&drops[a]));
        probes.retain(|&probe| {
            self.of(model.network.probes[probe]).is_some_and(|region| seen.insert(region))
        });
        probes
    }
}

/// The `count` worst regions and then the peaks of clusters that are not among them; and the floor
/// of the whole design.
pub(super) fn find(
    chip: &Chip,
    timing: &Timing,
    model: &Model,
    solved: &SolvedCycles,
    count: usize,
) -> (Vec<HotSpot>, f64) {
    let Some(layout) = &chip.layout else { return (Vec::new(), 0.0) };
    let regions = Regions::of_model(model, layout);
    let mut probes = regions.ranked(model, &solved.worst);
    probes.truncate(count);
    let (count, hills) = (probes.len(), hills(chip, layout, model, solved, &probes));
    let further = (count + 2).next_multiple_of(LANES) - count;
    probes.extend(
        heaviest(model, solved, &regions)
            .into_iter()
            .filter(|probe| !probes.contains(probe))
            .take(further)
            .collect::<Vec<_>>(),
    );
    let (of_floor, mut described) = (probes.len(), Vec::from_iter(0..count));
    for Hill { peak, .. } in &hills {
        let at = probes.iter().position(|probe| probe == peak).unwrap_or(probes.len());
        probes.extend((at == probes.len()).then_some(peak));
        described.extend((at >= count).then_some(at));
    }
    let blames = blame(model, solved, &probes);
    let roles: IdVec<InstanceId, Role> =
        chip.netlist.instances.ids().map(|id| Role::of(chip.scene(), timing, id)).collect();
    let describe = |at: usize| {
        let (probe, Blame { parts, floor }) = (probes[at], &blames[at]);
        let (id, cycle) = (model.network.probes[probe], solved.worst_cycle[probe]);
        let step = solved.worst.steps[probe] as usize;
        let others = |is_logic| {
            parts
                .ids()
                .filter(|&other| other != id && (roles[other] == Role::Logic) == is_logic)
                .fold(0.0, |sum, other| sum + parts[other])
        };
        let shares = [
            (Cause::OwnCurrent, parts[id]),
            (Cause::Overlap, others(false)),
            (Cause::Logic, others(true)),
        ];
        let cause = shares.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0;
        let (net, region) = regions.of(id)?;
        let region = &regions.paths[net].regions[region];
        let metres = |point: Point| [point.x, point.y].map(|length| layout.units.metres(length));
        let ([x_m, y_m], stack) =
            (metres(layout.outline(&chip.netlist, id)?.centre()), metres(region.at));
        let cluster = hills.iter().position(|it| it.peak == probe || it.listed.contains(&probe))?;
        let Hill { peak, instances, least_drop_v, outline, .. } = hills[cluster];
        let ([left, bottom], [right, top]) = (metres(outline.low), metres(outline.high));
        let extent = Extent { instances, least_drop_v, box_m: [left, bottom, right, top] };
        Some(HotSpot {
            cluster,
            extent: (peak == probe).then_some(extent),
            is_listed: at < count,
            instance: chip.netlist.instances[id].name.clone(),
            cell: chip.netlist.master_of(id).name.clone(),
            x_m,
            y_m,
            drop_v: solved.worst.drops[probe],
            time_s: step as f64 * model.step,
            region: Region {
                net: model.grid.nets[net].name.clone(),
                layer: layout.technology.layers[region.layer].name.clone(),
                x_m: stack[0],
                y_m: stack[1],
                instances: region.instances.len(),
                members: region.instances.clone(),
            },
            own_v: shares[0].1,
            overlap_v: shares[1].1,
            logic_v: shares[2].1,
            floor_v: *floor,
            cause,
            remedy: cause.remedy(roles[id]),
            aggressors: aggressors(chip, parts, id),
            path: Vec::new(),
            id,
            step,
            cycle,
            origin: solved.cycles[cycle].scenario.origin(),
        })
    };
    (
        described.into_iter().filter_map(describe).collect(),
        blames[..of_floor].iter().map(|blame| blame.floor).fold(0.0, f64::max),
    )
}

fn hills(
    chip: &Chip,
    layout: &Layout,
    model: &Model,
    solved: &SolvedCycles,
    listed: &[usize],
) -> Vec<Hill> {
    let outline = |&id: &InstanceId| layout.outline(&chip.netlist, id).unwrap_or_default();
    let cells = model.network.probes.iter().map(outline).zip(solved.worst.drops.iter().copied());
    cluster::hills(&Vec::from_iter(cells), listed)
}

/// The probes by how much their own current is likely to cost them, the most first.
fn heaviest(model: &Model, solved: &SolvedCycles, regions: &Regions) -> Vec<usize> {
    let mut costs = vec![0.0f64; model.currents.steady.len()];
    let paths: IdVec<InstanceId, [f64; 2]> =
        model.currents.steady.ids().map(|id| regions.ohms(id)).collect();
    let mut add = |pulse: Pulse| {
        let ohms = paths[pulse.instance];
        let cost = &mut costs[pulse.instance.index()];
        *cost = cost.max((ohms[0] * pulse.charge[0] + ohms[1] * pulse.charge[1]) / pulse.width);
    };
    solved.cycles.iter().for_each(|cycle| model.draw(&cycle.scenario, &mut add));
    let cost = |probe: usize| costs[model.network.probes[probe].index()];
    let mut probes: Vec<usize> = (0..model.network.probes.len()).collect();
    probes.sort_by(|&a, &b| cost(b).total_cmp(&cost(a)));
    probes
}

fn aggressors(chip: &Chip, parts: &IdVec<InstanceId, f64>, victim: InstanceId) -> Vec<Aggressor> {
    let mut others: Vec<InstanceId> =
        parts.ids().filter(|&id| id != victim && parts[id] > 0.0).collect();
    let order = |a: &InstanceId, b: &InstanceId| parts[*b].total_cmp(&parts[*a]).then(a.cmp(b));
    if others.len() > AGGRESSORS {
        others.select_nth_unstable_by(AGGRESSORS, order);
        others.truncate(AGGRESSORS);
    }
    others.sort_by(order);
    let describe = |id: InstanceId| Aggressor {
        instance: chip.netlist.instances[id].name.clone(),
        cell: chip.netlist.master_of(id).name.clone(),
        drop_v: parts[id],
    };
    others.into_iter().map(describe).collect()
}
