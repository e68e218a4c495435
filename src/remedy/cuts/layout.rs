//! Cuts in a real layout.

use std::collections::BTreeMap;

use super::blocks::{Block, critical_paths};
use super::links::{Candidate, candidates};
use super::search::Search;
use super::tableau::{Link, Reading, Tableau, Victim, promising, read};
use super::{BlockStanding, Cut, Cuts, NamedBlock, Settings, Standing};
use crate::analysis::delay_under_drop::{AlphaPower, DelayModel};
use crate::analysis::dynamic::Conditions;
use crate::analysis::electromigration::{CutLimits, Limits, Measure};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::edge::Bound;
use crate::error::Result;
use crate::grid::{self, Grid, GridId, Stamp};
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::notes::Notes;
use crate::solver::{Circuit, Dc, NodeId};
use crate::timing::Timing;

/// Without a stated limit, the worst drop may grow by this factor. The dynamic drop grows with it.
const USUAL_GROWTH: f64 = 1.5;
const MOST_LINKS: usize = 300;
/// The worst drops of all, and as many again spread over the rest.
const MOST_WATCHED: usize = 300;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Currents {
    /// The mean currents
    Static,
    /// Those at the moment of the worst dynamic drop, held steady
    Dynamic,
}

/// Whom the cuts are to shield, and from what.
pub(crate) struct Brief {
    /// Without any, the critical paths are the victims.
    pub(crate) blocks: Vec<NamedBlock>,
    pub(crate) currents: Currents,
    pub(crate) cut_limits: CutLimits,
    pub(crate) law: AlphaPower,
    pub(crate) search: Settings,
}

struct Job<'a> {
    chip: &'a Chip,
    grid: &'a grid::Settings,
    /// What each instance takes on its power and on its ground side.
    watts: IdVec<InstanceId, [f64; 2]>,
    /// Its mean, for electromigration.
    mean_watts: IdVec<InstanceId, f64>,
    limits: Limits<'a>,
    settings: &'a Settings,
    timing: &'a Timing,
    delays: DelayModel,
}

/// A layout's grid under the job's currents.
struct Solved {
    grid: Grid,
    stamp: Stamp,
    dc: Dc,
    change: IdVec<NodeId, f64>,
    volts: IdVec<NodeId, f64>,
    /// Unpowered instances, islands and electromigration violations: none may grow.
    faults: [usize; 3],
}

/// The result and the edited chip.
pub(crate) fn run(
    chip: &Chip,
    timing: &Timing,
    conditions: &Conditions,
    brief: &Brief,
    notes: &mut Notes,
) -> Result<(Cuts, Chip)> {
    let period = conditions.workload.period;
    let delays = DelayModel::new(chip, brief.law, notes);
    let blocks = match &brief.blocks[..] {
        [] => critical_paths(chip, timing, &delays, period)?,
        named => named.iter().map(|block| block.resolve(chip, period)).collect::<Result<_>>()?,
    };
    let mean_watts = conditions.workload.power(chip, timing)?.watts();
    let watts = match brief.currents {
        Currents::Static => mean_watts.iter().map(|&watts| [watts; 2]).collect(),
        Currents::Dynamic => conditions.model(chip, timing, notes)?.watts_at_worst(chip.voltage()?),
    };
    let limits = Limits::new(chip.layout()?, brief.cut_limits, None, notes);
    Job {
        chip,
        grid: &conditions.grid,
        watts,
        mean_watts,
        limits,
        settings: &brief.search,
        timing,
        delays,
    }
    .run(&blocks, notes)
}

impl Job<'_> {
    fn run(&self, blocks: &[Block], notes: &mut Notes) -> Result<(Cuts, Chip)> {
        let (chip, layout) = (self.chip, self.chip.layout()?);
        let solved = self.solve(chip, notes)?;
        let before = solved.standing(blocks);
        let mut limit = self.settings.limit(chip.voltage()?, before.worst_drop_v);
        if self.settings.max_drop.is_none() {
            limit = limit.min(USUAL_GROWTH * before.worst_drop_v);
        }
        let least_slack = self.slack(&solved)?.min(0.0);
        let all: Vec<Candidate> =
            solved.grid.nets.entries().flat_map(|(id, net)| candidates(id, net, layout)).collect();
        let (victims, state) = (
            Vec::from_iter(blocks.iter().map(|block| solved.victim(block))),
            [&solved.change, &solved.volts],
        );
        let links: Vec<Link> = all.iter().map(|candidate| solved.link(candidate)).collect();
        let chosen = if before.worst_drop_v <= limit {
            promising(&solved.dc, state, &links, &victims, MOST_LINKS)
        } else {
            Vec::new()
        };
        let start = Tableau::new(
            &solved.dc,
            state,
            chosen.iter().map(|&at| links[at]).collect(),
            &victims,
            &solved.watched(),
        );
        let mut junctions = BTreeMap::<_, (Vec<usize>, usize)>::new();
        for (link, candidate) in chosen.iter().map(|&at| &all[at]).enumerate() {
            candidate.ends.iter().for_each(|&(node, spare)| {
                junctions.entry((candidate.net, node)).or_insert((Vec::new(), spare)).0.push(link)
            });
        }
        let mut found = Search {
            junctions: junctions.into_values().collect(),
            ..Search::new(start, &victims, &before, self.settings, limit)
        }
        .run();
        let (mut edited, mut after) = (chip.clone(), before.clone());
        while !found.is_empty() {
            let mut cut = layout.clone();
            for candidate in found.iter().map(|&(link, _)| &all[chosen[link]]) {
                candidate
                    .cut(layout, &mut cut.supplies[solved.grid.nets[candidate.net].supply].wiring);
            }
            let trial = Chip { layout: Some(cut), ..chip.clone() };
            let again = self.solve(&trial, &mut Notes::default())?;
            let standing = again.standing(blocks);
            let pays =
                standing.worst_delay_s <= (1.0 - self.settings.min_gain) * before.worst_delay_s;
            if pays
                && self.slack(&again)? >= least_slack
                && standing.worst_drop_v <= limit
                && again.faults.iter().zip(solved.faults).all(|(now, was)| *now <= was)
            {
                (edited, after) = (trial, standing);
                break;
            }
            // The last cuts gain least.
            found.truncate(found.len() * 2 / 3);
        }
        let describe = |link: usize| {
            let candidate = &all[chosen[link]];
            let (net, layer) = (
                &solved.grid.nets[candidate.net].name,
                &layout.technology.layers[candidate.shape.layer].name,
            );
            let name = format!(
                "{net} {} on {layer} at {}",
                candidate.kind(),
                layout.units.show(candidate.shape.rect.centre())
            );
            Cut {
                net: Some(net.clone()),
                layer: Some(layer.clone()),
                box_m: Some(layout.units.box_in_metres(candidate.shape.rect)),
                ..Cut::named(name)
            }
        };
        let cuts = Cut::ranked(&found, before.worst_delay_s, describe);
        Ok((Cuts { before, after, max_drop_v: limit, candidates: all.len(), cuts }, edited))
    }

    /// The worst setup slack of all paths, victims or not, with each cell at its own voltage.
    fn slack(&self, solved: &Solved) -> Result<f64> {
        let (chip, supply, mut timing) = (self.chip, self.chip.voltage()?, self.timing.clone());
        let slowdown = |id| {
            let taps = solved.grid.nets.ids().flat_map(|net| solved.drop_on(net, id, 1.0));
            self.delays.slowdown(
                chip,
                id,
                taps.map(|(node, weight)| weight * solved.change[node]).sum::<f64>() / supply,
            )
        };
        timing.slow_down(chip.scene(), chip.netlist.instances.ids().map(slowdown).collect());
        Ok(timing.worst_slack(Bound::Late).unwrap_or(0.0))
    }

    fn solve(&self, chip: &Chip, notes: &mut Notes) -> Result<Solved> {
        let (grid, mut circuit) = (
            Grid::extract(&chip.netlist, chip.layout()?, self.grid, Some(chip.voltage()?), notes)?,
            Circuit::default(),
        );
        let stamp = grid.stamp(grid.nets.ids(), &mut circuit);
        let dc = Dc::new(&circuit)?;
        let currents = |watts: &dyn Fn(InstanceId, usize) -> f64| -> Vec<_> {
            let loads = grid.nets.entries().flat_map(|(id, net)| {
                net.loads.ids().map(move |instance| {
                    (id, instance, usize::from(net.polarity == Polarity::Ground))
                })
            });
            loads
                .flat_map(|(id, instance, side)| {
                    stamp.injections(&grid, id, instance, watts(instance, side))
                })
                .collect()
        };
        let (loads, mean) = (
            currents(&|id, side| self.watts[id][side]),
            dc.voltages(currents(&|id, _| self.mean_watts[id])),
        );
        let mut faults = [0; 3];
        for (id, net) in grid.nets.entries() {
            let stresses = self.limits.check(
                net,
                &[(Measure::Average, &stamp.currents(&grid, id, &mean))],
                notes,
            );
            faults = [
                faults[0] + net.unpowered.len(),
                faults[1] + net.islands.len(),
                faults[2] + stresses.violations.len(),
            ];
        }
        Ok(Solved {
            change: dc.response(loads.clone()),
            volts: dc.voltages(loads),
            grid,
            stamp,
            dc,
            faults,
        })
    }
}

impl Solved {
    fn drop_on(
        &self,
        net: GridId,
        instance: InstanceId,
        weight: f64,
    ) -> impl Iterator<Item = (NodeId, f64)> {
        let sign = self.grid.nets[net].injection_sign();
        self.grid.nets[net]
            .taps(instance)
            .iter()
            .map(move |tap| (self.stamp.nodes[net][tap.node], sign * weight * tap.share))
    }

    /// A block's drop is differential.
    fn victim(&self, block: &Block) -> Victim {
        let drop = block.members.iter().flat_map(|&(id, weight)| {
            self.grid.nets.ids().flat_map(move |net| self.drop_on(net, id, weight))
        });
        Victim { drop: drop.collect(), least: block.least, slope: block.slope }
    }

    fn link(&self, candidate: &Candidate) -> Link {
        let (resistor, nodes) = (
            &self.grid.nets[candidate.net].resistors[candidate.resistor],
            &self.stamp.nodes[candidate.net],
        );
        Link { ends: [nodes[resistor.a], nodes[resistor.b]], siemens: resistor.ohms.recip() }
    }

    /// Every tap's drop on its own net.
    fn taps(&self) -> impl Iterator<Item = (NodeId, f64)> {
        self.grid.nets.entries().flat_map(move |(id, net)| {
            net.loads
                .ids()
                .flat_map(move |instance| net.taps(instance))
                .map(move |tap| (self.stamp.nodes[id][tap.node], net.injection_sign()))
        })
    }

    fn watched(&self) -> Vec<Reading> {
        let mut taps: Vec<_> = self.taps().collect();
        taps.sort_by(|&a, &b| read(&[b], &self.change).total_cmp(&read(&[a], &self.change)));
        let spread = taps.iter().step_by(taps.len().div_ceil(MOST_WATCHED).max(1));
        taps.iter().take(MOST_WATCHED).chain(spread).map(|&tap| vec![tap]).collect()
    }

    fn standing(&self, blocks: &[Block]) -> Standing {
        let blocks = blocks.iter().map(|block| {
            let drop_v = read(&self.victim(block).drop, &self.change);
            BlockStanding {
                block: block.name.clone(),
                drop_v,
                delay_s: block.least + block.slope * drop_v,
            }
        });
        Standing::new(
            blocks.collect(),
            self.taps().map(|tap| read(&[tap], &self.change)).fold(0.0, f64::max),
        )
    }
}
