//! The remedy that gives registers latencies, for clock-tree synthesis to build.

use super::branch::{Catalogue, Round};
use super::ideal::IdealSchedule;
use super::{Method, Problem, Request, Settings, cost, report};
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::{Context, Decision, Edit, Remedy, Repair};
use crate::report::Outcome;

pub(crate) struct Latencies {
    pub(super) settings: Settings,
    /// It makes one proposal.
    pub(super) proposed: Option<IdealSchedule>,
    pub(super) is_accepted: bool,
}

impl Latencies {
    pub(crate) fn new(engine: &Engine, request: Request) -> Result<Self> {
        Ok(Self { settings: Settings::new(engine, request)?, proposed: None, is_accepted: false })
    }

    /// With no shift at all, unless the proposal was accepted.
    pub(super) fn accepted_schedule(&self, repair: &Repair) -> IdealSchedule {
        let problem = Problem::of(repair, &self.settings);
        let accepted = self.proposed.clone().filter(|_| self.is_accepted);
        accepted.unwrap_or_else(|| problem.unshifted(&problem.original_tree()))
    }
}

impl Remedy for Latencies {
    fn propose(&mut self, context: Context, notes: &mut Notes) -> Result<Option<Edit>> {
        if self.proposed.is_some() {
            return Ok(None);
        }
        let Context { engine, guard, now, .. } = context;
        let problem = Problem { chip: &engine.design.chip, settings: &self.settings, guard };
        guard.note_unknown_slack(problem.chip.scene(), notes);
        let (tree, transient) = (problem.original_tree(), now.evaluation.transient()?);
        let wanted = match self.settings.request.method {
            Method::Greedy => {
                problem.greedy(&tree, &transient.model, &transient.analysed.cycles.worst)?
            }
            Method::Alternate => problem.alternate(&tree, &transient.model)?,
            Method::Branch => {
                Round::new(problem, now, &tree, &Catalogue::default())?.plan_latencies()?
            }
        };
        let shifts =
            &self.proposed.insert(problem.proven(&tree, &wanted[..tree.nodes.len()])).shifts;
        Ok((!shifts.is_empty()).then(|| Edit::Latencies(shifts.clone())))
    }

    fn learn(&mut self, decision: Decision) -> Result<()> {
        self.is_accepted = matches!(decision, Decision::Accepted { .. });
        Ok(())
    }

    fn withdraw(&mut self) {
        self.is_accepted = false;
    }

    fn cost(&self, start: &Evaluation, version: &Evaluation) -> Result<f64> {
        cost(start, version)
    }

    fn why_idle(&self) -> &'static str {
        "no register has the slack to move, or none gains by it"
    }

    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, _: &mut Notes) -> Result<()> {
        report::add_registers_moved(&self.accepted_schedule(repair), outcome)
    }
}
