//! The remedy that edits a clock tree, in rounds. Each plans on the chip as the last one left it.

use super::branch::Obstacle;
use super::branch::{Budget, BufferEdit, Catalogue, IntendedDelay, Round};
use super::ideal::IdealSchedule;
use super::tree::Tree;
use super::{Method, Problem, Request, Settings, cost, has_tree, report};
use crate::analysis::dynamic::Cause;
use crate::check::Check;
use crate::chip::Chip;
use crate::engine::{Engine, Evaluation};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::remedy::Rejection;
use crate::remedy::protected::may_use;
use crate::remedy::{Context, Decision, Edit, LeastGain, Remedy, Repair, TARGET_MET};
use crate::report::Outcome;

/// A round must gain about the error of the step, and the ECO three times that.
const LEAST_GAIN: LeastGain = LeastGain { each_proposal: 0.008, in_all: 0.03 };
/// A kind of round that gains this much is tried again. Empirical: ten times the least.
const WORTH_REPEATING: f64 = 0.08;
/// Each round simulates the grid twice, so a large one gets fewer. These bound the time.
const ROUNDS: usize = 5;
const ROUNDS_IF_LARGE: usize = 2;
const LARGE_NODES: usize = 100_000;
/// A cautious round prices each change this much higher, and allows for this much more error. Empirical.
const CAUTION: f64 = 4.0;
/// Without a target, hot spots with this share of the worst drop have a say in whether skew is
/// tried: they are what is left worst once the drop is halved.
const HOT: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
enum RoundKind {
    Schedule,
    /// Makes only the changes that gain most.
    CautiousSchedule,
    HotBuffers(BufferEdit),
}

pub(crate) struct ClockEco {
    pub(super) settings: Settings,
    catalogue: Option<Catalogue>,
    /// The next round is the last.
    waiting: Vec<RoundKind>,
    rounds_done: usize,
    obstacle: Option<Obstacle>,
    /// The flag of a budget for which the driver refused a round.
    broken_budget: Option<&'static str>,
    /// The round that the driver is judging, and the delays that it means.
    proposed: Option<(RoundKind, Vec<IntendedDelay>)>,
    /// Of the accepted rounds.
    intended: Vec<IntendedDelay>,
}

impl ClockEco {
    pub(crate) fn new(engine: &Engine, request: Request) -> Result<Self> {
        if request.method != Method::Branch {
            return Err(Error::input(
                "only --method branch builds cells for an ECO",
                "leave --method out, or run `droop skew` for a schedule of latencies",
            ));
        }
        Ok(Self {
            settings: Settings::new(engine, request)?,
            catalogue: None,
            waiting: vec![
                RoundKind::HotBuffers(BufferEdit::Split),
                RoundKind::HotBuffers(BufferEdit::Move),
                RoundKind::Schedule,
            ],
            rounds_done: 0,
            obstacle: None,
            broken_budget: None,
            proposed: None,
            intended: Vec::new(),
        })
    }

    /// What `edited` leaves of the cells and the area that may be added to `original`.
    fn budget(&self, original: &Chip, edited: &Chip) -> Budget {
        let cells = |chip: &Chip| {
            let masters = chip
                .netlist
                .instances
                .iter()
                .map(|instance| &chip.netlist.masters[instance.master]);
            masters.filter(|master| !master.pins.is_empty()).count() as i64
        };
        Budget {
            cells: self.settings.request.max_cells.map_or(i64::MAX / 2, i64::from)
                - (cells(edited) - cells(original)),
            area: (1.0 + self.settings.request.max_area) * original.cell_area()
                - edited.cell_area(),
        }
    }

    /// The delays that the rounds aimed at, as far as they keep the timing without any cells.
    pub(super) fn ideal_schedule(&self, repair: &Repair) -> IdealSchedule {
        let problem = Problem::of(repair, &self.settings);
        let tree = problem.original_tree();
        if self.intended.is_empty() {
            return problem.unshifted(&tree);
        }
        problem.proven(&tree, &self.whole_shifts(&tree, repair.after.evaluation.chip()))
    }

    /// By node of the original tree.
    fn whole_shifts(&self, tree: &Tree, edited: &Chip) -> Vec<f64> {
        let mut shifts = vec![0.0; tree.nodes.len()];
        for &IntendedDelay { before, delay } in &self.intended {
            // A pin of a new buffer stands for the first old pins behind it.
            let mut pending = vec![before];
            while let Some(pin) = pending.pop() {
                match tree.find(pin) {
                    Some(node) => shifts[tree.nodes[node].branch.clone()]
                        .iter_mut()
                        .for_each(|shift| *shift += delay),
                    None => pending.extend(edited.netlist.fanout_through(pin)),
                }
            }
        }
        shifts
    }
}

impl Remedy for ClockEco {
    fn no_call_for(&self, engine: &Engine, now: &Evaluation) -> Result<Option<&'static str>> {
        let (limits, transient) = (&engine.limits, now.transient()?);
        let least = |id| {
            limits
                .dynamic_drop
                .map_or(HOT * transient.worst_drop(), |limit| limit.volts(transient.supply_of(id)))
        };
        let hot = Vec::from_iter(
            transient.analysed.figures.hot_spots.iter().filter(|spot| spot.drop_v > least(spot.id)),
        );
        Ok(if limits.stated() == [Check::StaticDrop] {
            Some("the target is on static drop, which skew does not change")
        } else if transient.drops().all(|(id, drop)| drop <= least(id)) {
            Some(TARGET_MET)
        } else if !has_tree(engine)? {
            Some(
                "there is no clock tree to edit; `droop skew` writes latencies for clock-tree synthesis",
            )
        } else if !hot.is_empty() && hot.iter().all(|spot| spot.cause == Cause::Logic) {
            Some("busy logic causes every hot spot")
        } else {
            None
        })
    }

    fn propose(&mut self, context: Context, notes: &mut Notes) -> Result<Option<Edit>> {
        let Context { engine, guard, start, now, .. } = context;
        let problem = Problem { chip: &engine.design.chip, settings: &self.settings, guard };
        let (chip, transient) = (now.evaluation.chip(), now.evaluation.transient()?);
        let is_large = transient.model.network.circuit.node_count() > LARGE_NODES;
        let rounds = self
            .settings
            .request
            .rounds
            .map_or(if is_large { ROUNDS_IF_LARGE } else { ROUNDS }, usize::from);
        let budget = self.budget(start.evaluation.chip(), chip);
        let catalogue = self.catalogue.get_or_insert_with(|| {
            guard.note_unknown_slack(chip.scene(), notes);
            problem.protected().add_notes(problem.chip.scene(), notes);
            let may_use =
                |master| may_use(problem.chip, &problem.settings.request.restrictions, master);
            Catalogue::new(problem.chip, &problem.original_tree(), may_use)
        });
        while let Some(kind) = self.waiting.pop_if(|_| self.rounds_done < rounds) {
            progress::count("rounds of skew", self.rounds_done, rounds);
            self.rounds_done += 1;
            let tree = problem.tree(chip, &now.timings[0]);
            let caution = if kind == RoundKind::CautiousSchedule { CAUTION } else { 1.0 };
            let price = caution / cost(&start.evaluation, &now.evaluation)?;
            let round = Round::new(problem, now, &tree, catalogue)?.priced(price).doubting(caution);
            let built = match kind {
                RoundKind::HotBuffers(edit) => round.edit_hot_buffers(edit, budget)?,
                _ => round.plan_and_build(budget, &mut self.obstacle)?,
            };
            if let Some(built) = built {
                self.proposed = Some((kind, built.intended));
                return Ok(Some(Edit::Cells { chip: built.chip, changed: built.changed }));
            }
            self.waiting.extend(
                (kind == RoundKind::Schedule && self.intended.is_empty())
                    .then_some(RoundKind::CautiousSchedule),
            );
        }
        Ok(None)
    }

    fn learn(&mut self, decision: Decision) -> Result<()> {
        if let Decision::Rejected { why: Rejection::OverBudget(flag), .. } = decision {
            self.broken_budget = Some(flag);
        }
        match (decision, self.proposed.take()) {
            (Decision::Accepted { gain, .. }, Some((kind, intended))) => {
                self.waiting.extend((gain > WORTH_REPEATING).then_some(kind));
                self.intended.extend(intended);
            }
            // Most often, new cells had to go far from where they were planned.
            (Decision::Rejected { .. }, Some((RoundKind::Schedule, _))) => {
                self.waiting.push(RoundKind::CautiousSchedule)
            }
            _ => {}
        }
        Ok(())
    }

    fn withdraw(&mut self) {
        self.intended.clear();
    }

    fn cost(&self, start: &Evaluation, version: &Evaluation) -> Result<f64> {
        cost(start, version)
    }

    fn least_gain(&self) -> LeastGain {
        LEAST_GAIN
    }

    fn broken_budget(
        &self,
        start: &Evaluation,
        version: &Evaluation,
    ) -> Result<Option<&'static str>> {
        let peak = |evaluation: &Evaluation| {
            Result::Ok(evaluation.transient()?.analysed.figures.peaks.peak_current_a)
        };
        let request = &self.settings.request;
        let budgets = [
            (
                version.power()?.total() > (1.0 + request.max_power) * start.power()?.total(),
                "--max-power",
            ),
            (self.budget(start.chip(), version.chip()).area < 0.0, "--max-area"),
            (
                peak(version)? > (1.0 + request.max_peak_current) * peak(start)?,
                "--max-peak-current",
            ),
        ];
        Ok(budgets.into_iter().find(|budget| budget.0).map(|budget| budget.1))
    }

    fn shortfall(&self) -> Option<String> {
        let refused = self.broken_budget.map(|flag| format!("more skew needs a higher {flag}"));
        let unfinished = (!self.waiting.is_empty() && self.rounds_done > 0)
            .then(|| "more skew needs more --rounds".to_owned());
        refused.or(self.obstacle.map(|it| it.advice().to_owned())).or(unfinished)
    }

    fn why_idle(&self) -> &'static str {
        "no edit of the clock tree that keeps timing lowers the drop"
    }

    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, _: &mut Notes) -> Result<()> {
        report::add_registers_moved(&self.ideal_schedule(repair), outcome)
    }
}
