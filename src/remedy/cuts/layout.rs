//! The remedy that cuts links in a real layout.

use std::collections::BTreeMap;

use super::blocks::{Block, critical_paths};
use super::impedances::{Link, LinkImpedances, Victim, promising};
use super::links::{Candidate, candidates};
use super::loaded_grid::{LoadedGrid, Watts, watts_at_worst};
use super::peak_watch::{PeakWatch, ceilings};
use super::search::{Junction, RankedCut, Search};
use super::{BlockDelays, Cut, CutSet, NamedBlock, Settings};
use crate::check::Check;
use crate::chip::Chip;
use crate::edge::Bound;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;
use crate::progress;
use crate::remedy::adjoint::FactoredGrid;
use crate::remedy::snapshots::Snapshots;
use crate::remedy::{Context, Decision, Edit, LeastGain, Rejection, Remedy, Repair};
use crate::report::Outcome;

/// Without a stated limit, the worst static drop may grow by this factor. A judgement: it keeps a
/// stiff grid from being cut right up to the usual limit.
const USUAL_GROWTH: f64 = 1.5;
/// A step of the search costs the square of this, so it bounds the time.
const MOST_LINKS: usize = 300;
/// How often the search runs, each time knowing where its last cuts raised the drop. Each run costs
/// a transient; after the last, cuts are only dropped.
const SEARCHES: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Currents {
    /// The mean currents
    Static,
    /// Those at the moment of the worst dynamic drop, held steady
    Dynamic,
}

/// Whom the cuts are to shield, and from what.
pub(crate) struct Request {
    /// Without any, the critical paths are the victims.
    pub(crate) blocks: Vec<NamedBlock>,
    pub(crate) currents: Currents,
    pub(crate) may_raise_drop: bool,
    pub(crate) search: Settings,
}

pub(crate) struct LinkCuts {
    pub(super) request: Request,
    /// `None` until its turn has come.
    plan: Option<Plan>,
}

struct Plan {
    blocks: Vec<Block>,
    watts: Watts,
    uncut: LoadedGrid,
    before: BlockDelays,
    /// On the drop of one net under `watts`.
    limit: f64,
    /// How many links could be cut, and those among which the search chooses.
    candidate_count: usize,
    candidates: Vec<Candidate>,
    ceilings: Vec<f64>,
    peaks: PeakWatch,
    searches_left: usize,
    cuts: Vec<RankedCut>,
    is_accepted: bool,
}

impl LinkCuts {
    pub(crate) fn new(request: Request) -> Self {
        Self { request, plan: None }
    }

    /// `None` if it never had a turn.
    pub(super) fn result(&self, repair: &Repair) -> Result<Option<CutSet>> {
        let Some(plan) = &self.plan else { return Ok(None) };
        let (after, layout) = (&repair.after.evaluation, repair.after.evaluation.chip().layout()?);
        let describe = |link: usize| {
            let Candidate { net, shape, .. } = plan.candidates[link];
            let (net, layer) = (
                &plan.uncut.factored.grid.nets[net].name,
                &layout.technology.layers[shape.layer].name,
            );
            let (kind, at) = (plan.candidates[link].kind(), layout.units.show(shape.rect.centre()));
            Cut {
                net: Some(net.clone()),
                layer: Some(layer.clone()),
                box_m: Some(layout.units.box_in_metres(shape.rect)),
                ..Cut::named(format!("{net} {kind} on {layer} at {at}"))
            }
        };
        Ok(Some(CutSet {
            before: plan.before.clone(),
            after: if plan.is_accepted { plan.delays_in(after)? } else { plan.before.clone() },
            max_drop: plan.limit,
            candidates: plan.candidate_count,
            cuts: Cut::ranked(&plan.cuts, plan.before.worst_delay, describe),
        }))
    }
}

impl Remedy for LinkCuts {
    /// A cut moves drop away from a victim and onto others, so it needs a victim that is in trouble.
    fn no_call_for(&self, engine: &Engine, now: &Evaluation) -> Result<Option<&'static str>> {
        let transient = now.transient()?;
        let lost =
            transient.drops().map(|(id, drop)| drop / transient.supply_of(id)).fold(0.0, f64::max);
        let at_stake = (engine.delay_law()?.slowdown(1.0 - lost) - 1.0) / transient.hertz();
        let has_slack =
            now.design.timing()?.worst_slack(Bound::Late).is_none_or(|slack| slack > at_stake);
        Ok((self.request.blocks.is_empty() && has_slack)
            .then_some("no --block is named, and every path has the slack for the drop"))
    }

    fn propose(&mut self, context: Context, _: &mut Notes) -> Result<Option<Edit>> {
        let start = &context.start.evaluation;
        let plan = match &mut self.plan {
            Some(plan) => plan,
            none => none.insert(Plan::new(context.engine, start, &self.request)?),
        };
        if plan.is_accepted || plan.cuts.is_empty() {
            return Ok(None);
        }
        let (layout, nets) = (start.chip().layout()?, &plan.uncut.factored.grid.nets);
        let mut cut = layout.clone();
        for candidate in plan.cuts.iter().map(|cut| &plan.candidates[cut.link]) {
            candidate.cut(layout, &mut cut.supplies[nets[candidate.net].supply].wiring);
        }
        Ok(Some(Edit::Metal(Chip { layout: Some(cut), ..start.chip().clone() })))
    }

    fn learn(&mut self, decision: Decision) -> Result<()> {
        let Some(plan) = &mut self.plan else { return Ok(()) };
        match decision {
            Decision::Accepted { .. } => plan.is_accepted = true,
            Decision::Rejected {
                version,
                why: Rejection::RaisesDrop | Rejection::Breaks(Check::DynamicDrop),
            } if plan.searches_left > 0 => {
                plan.search(&version.evaluation, &self.request.search)?;
            }
            Decision::Rejected { why: Rejection::NoGain, .. } => plan.cuts.clear(),
            // The last cuts gain least.
            Decision::Rejected { .. } => plan.cuts.truncate(plan.cuts.len() * 2 / 3),
        }
        Ok(())
    }

    fn withdraw(&mut self) {
        if let Some(plan) = &mut self.plan {
            (plan.cuts, plan.is_accepted) = (Vec::new(), false);
        }
    }

    /// The worst of the victims' delays.
    fn cost(&self, _: &Evaluation, version: &Evaluation) -> Result<f64> {
        self.plan.as_ref().map_or(Ok(1.0), |plan| {
            Ok(plan.delays_in(version)?.worst_delay / plan.before.worst_delay)
        })
    }

    fn least_gain(&self) -> LeastGain {
        let least = self.request.search.min_gain;
        LeastGain { each_proposal: least, in_all: least }
    }

    fn broken_budget(&self, _: &Evaluation, version: &Evaluation) -> Result<Option<&'static str>> {
        let Some(plan) = &self.plan else { return Ok(None) };
        Ok((plan.delays_in(version)?.worst_drop > plan.limit).then_some("--max-drop"))
    }

    fn may_raise_drop(&self) -> bool {
        self.request.may_raise_drop
    }

    fn why_idle(&self) -> &'static str {
        "no cut is worth making"
    }

    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, _: &mut Notes) -> Result<()> {
        super::report::add_cuts(
            &self.result(repair)?.map_or(Vec::new(), |result| result.cuts),
            outcome,
        )
    }
}

impl Plan {
    fn new(engine: &Engine, start: &Evaluation, request: &Request) -> Result<Self> {
        progress::stage("pricing the links");
        let (chip, grid, transient) = (start.chip(), start.grid()?, start.transient()?);
        let (layout, period) = (chip.layout()?, engine.conditions()?.workload.period);
        let blocks = match &request.blocks[..] {
            [] => critical_paths(chip, start.design.timing()?, &transient.delays, period)?,
            named => {
                named.iter().map(|block| block.resolve(chip, period)).collect::<Result<_>>()?
            }
        };
        let watts = match request.currents {
            Currents::Static => {
                start.static_drop()?.watts.iter().map(|&watts| [watts; 2]).collect()
            }
            Currents::Dynamic => watts_at_worst(transient),
        };
        let uncut = LoadedGrid::new(grid, &watts)?;
        let before = uncut.delays_of(&blocks);
        let lowest_supply = grid.nets.iter().map(|net| net.swing).fold(f64::INFINITY, f64::min);
        let mut limit = request.search.limit(lowest_supply, before.worst_drop);
        if request.search.max_drop.is_none() {
            limit = limit.min(USUAL_GROWTH * before.worst_drop);
        }
        let all: Vec<Candidate> =
            grid.nets.entries().flat_map(|(id, net)| candidates(id, net, layout)).collect();
        let links: Vec<Link> = all.iter().map(|candidate| uncut.link(candidate)).collect();
        let victims: Vec<Victim> = blocks.iter().map(|block| uncut.victim(block)).collect();
        let chosen = promising(&uncut.factored.dc, uncut.point(), &links, &victims, MOST_LINKS);
        let mut plan = Self {
            candidate_count: all.len(),
            candidates: chosen.into_iter().map(|at| all[at].clone()).collect(),
            ceilings: ceilings(transient, &engine.limits, request.may_raise_drop),
            peaks: PeakWatch::default(),
            searches_left: SEARCHES,
            cuts: Vec::new(),
            is_accepted: false,
            blocks,
            watts,
            uncut,
            before,
            limit,
        };
        // No cut can gain more than the drop costs the worst block.
        let least = plan.blocks.iter().map(|block| block.least).fold(0.0, f64::max);
        let may_pay = least <= (1.0 - request.search.min_gain) * plan.before.worst_delay;
        if may_pay && plan.before.worst_drop <= limit {
            plan.search(start, &request.search)?;
        }
        Ok(plan)
    }

    /// Finds the cuts anew, watching the worst moments of `version` too.
    fn search(&mut self, version: &Evaluation, settings: &Settings) -> Result<()> {
        let transient = version.transient()?;
        let own_grid = FactoredGrid::new(transient.model.grid.clone())?;
        let solved = &transient.analysed.cycles;
        let snapshots = Snapshots::new(
            version.chip(),
            &transient.model,
            solved,
            &solved.worst.drops,
            &own_grid,
        )?;
        let Self { uncut, candidates, .. } = self;
        self.peaks.add(&snapshots, uncut, candidates, &self.ceilings, self.limit);
        let victims: Vec<Victim> = self.blocks.iter().map(|block| uncut.victim(block)).collect();
        let links = candidates.iter().map(|candidate| uncut.link(candidate)).collect();
        let watched = [uncut.watched(), self.peaks.watched.clone()].concat();
        let start = LinkImpedances::new(
            &uncut.factored.dc,
            uncut.point(),
            links,
            &victims,
            &watched,
            self.peaks.link_volts.clone(),
        );
        let pieces = super::links::pieces(&uncut.factored.grid, candidates);
        let mut junctions = BTreeMap::new();
        for (link, candidate) in candidates.iter().enumerate() {
            for (node, spare) in candidate.ends {
                let junction = junctions.entry((candidate.net, node));
                junction.or_insert(Junction { links: Vec::new(), spare }).links.push(link);
            }
        }
        let search = Search::new(start, &victims, &self.before, settings, self.limit);
        self.cuts = Search { junctions: junctions.into_values().collect(), pieces, ..search }.run();
        self.searches_left -= 1;
        Ok(())
    }

    fn delays_in(&self, version: &Evaluation) -> Result<BlockDelays> {
        Ok(LoadedGrid::new(version.grid()?, &self.watts)?.delays_of(&self.blocks))
    }
}
