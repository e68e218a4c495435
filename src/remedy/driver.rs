//! Gives each remedy its turn: propose, apply to a copy, evaluate, accept or reject.
//!
//! Proposals are judged on the cycles that are set aside for planning. What a remedy has made of
//! them in all is then evaluated in full, and judged once more by the same rule.

use std::sync::Arc;

use super::guard::{Guard, GuardSettings, Timings};
use super::rule::{Comparison, Rejection};
use super::{Context, Decision, Edit, Remedy};
use crate::analysis::dynamic::{Conditions, Model};
use crate::engine::{Design, Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;

/// Each further turn costs two full evaluations, and closes most of the gap that is left.
const FURTHER_TURNS: usize = 4;
/// A small further step may miss the place that is worst in the reported cycles. After each that
/// does, the limit is taken to be this much further off. Empirical: three such steps are a third.
const WIDER_AIM: f64 = 1.1;

/// One version of the design, evaluated.
pub(crate) struct Version {
    pub(crate) evaluation: Evaluation,
    /// In each of the guard's views.
    pub(super) timings: Timings,
    /// What its own evaluation found.
    notes: Notes,
}

/// A remedy's place in the list.
pub(crate) struct Turn<'a> {
    pub(crate) name: &'static str,
    pub(crate) remedy: &'a mut dyn Remedy,
    /// Why it is to be passed over.
    pub(crate) left_out: Option<&'static str>,
}

/// What came of one turn.
pub(crate) struct Step {
    pub(crate) remedy: &'static str,
    /// The worst dynamic drop that it took away.
    pub(crate) gain: f64,
    /// Why it is not in the ECO.
    pub(crate) left_out: Option<String>,
    /// The rule's objection, if that is why.
    pub(crate) rejection: Option<Rejection>,
}

pub(crate) struct Driver<'a> {
    engine: &'a Engine,
    guard: Guard,
    before: Arc<Version>,
}

/// A design before and after its remedies.
pub(crate) struct Repair<'a> {
    pub(crate) engine: &'a Engine,
    pub(super) guard: Guard,
    pub(crate) before: Arc<Version>,
    pub(crate) after: Arc<Version>,
    pub(crate) steps: Vec<Step>,
}

/// How a remedy's turn ended.
enum Ending {
    Improved(Box<Version>),
    Rejected(Rejection),
    Idle,
}

impl<'a> Driver<'a> {
    /// Evaluates the design as it is.
    pub(crate) fn new(
        engine: &'a Engine,
        settings: &GuardSettings,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut assumed = Notes::default();
        let (guard, evaluation) = rayon::join(
            || Guard::new(&engine.design, settings, &mut assumed),
            || engine.evaluate(notes),
        );
        notes.extend(assumed);
        let guard = guard?;
        let before = Version {
            evaluation: evaluation?,
            timings: guard.original.clone(),
            notes: notes.clone(),
        };
        Ok(Self { engine, guard, before: Arc::new(before) })
    }

    /// The list of one, for a remedy that the user has named.
    pub(crate) fn run_one(
        self,
        name: &'static str,
        remedy: &mut dyn Remedy,
        notes: &mut Notes,
    ) -> Result<Repair<'a>> {
        self.run(&mut [Turn { name, remedy, left_out: None }], false, notes)
    }

    /// Each in turn, on what those before it have left, and only while the design calls for it.
    pub(crate) fn run_all(self, turns: &mut [Turn], notes: &mut Notes) -> Result<Repair<'a>> {
        self.run(turns, true, notes)
    }

    fn run(self, turns: &mut [Turn], may_pass_over: bool, notes: &mut Notes) -> Result<Repair<'a>> {
        let (mut now, mut steps) = (self.before.clone(), Vec::new());
        for Turn { name, remedy, left_out } in turns {
            let mut step = Step {
                remedy: name,
                gain: 0.0,
                left_out: left_out.map(str::to_owned),
                rejection: None,
            };
            if step.left_out.is_none() && may_pass_over {
                step.left_out =
                    remedy.no_call_for(self.engine, &now.evaluation)?.map(str::to_owned);
            }
            if step.left_out.is_none() {
                let was = now.evaluation.transient()?.worst_drop();
                match self.take_turn(*remedy, &now, 1.0, notes)? {
                    Ending::Improved(next) => now = self.resume(*remedy, *next, notes)?.into(),
                    Ending::Rejected(why) => {
                        (step.left_out, step.rejection) =
                            (Some(format!("its best edit {why}")), Some(why))
                    }
                    Ending::Idle => step.left_out = Some(remedy.why_idle().to_owned()),
                }
                step.gain = was - now.evaluation.transient()?.worst_drop();
            }
            steps.push(step);
        }
        notes.extend_after_eco(&now.notes);
        Ok(Repair {
            engine: self.engine,
            guard: self.guard,
            before: self.before,
            after: now,
            steps,
        })
    }

    /// Further turns, while the limit is met in the cycles of the plan but not in those reported.
    fn resume(
        &self,
        remedy: &mut dyn Remedy,
        mut now: Version,
        notes: &mut Notes,
    ) -> Result<Version> {
        let mut aim = 1.0;
        for _ in 0..FURTHER_TURNS {
            if self.share_of_limit(&now)?.is_none_or(|share| share <= 1.0) || !remedy.resume() {
                break;
            }
            match self.take_turn(remedy, &now, aim, notes)? {
                Ending::Improved(next) => now = *next,
                Ending::Rejected(_) => aim *= WIDER_AIM,
                Ending::Idle => break,
            }
        }
        Ok(now)
    }

    fn share_of_limit(&self, version: &Version) -> Result<Option<f64>> {
        let transient = version.evaluation.transient()?;
        Ok(self.engine.limits.dynamic_drop.map(|limit| transient.share_of(limit)))
    }

    fn take_turn(
        &self,
        remedy: &mut dyn Remedy,
        reported: &Version,
        aim: f64,
        notes: &mut Notes,
    ) -> Result<Ending> {
        let (engine, guard, least_gain) = (self.engine, &self.guard, remedy.least_gain());
        let planning = engine.conditions()?.for_planning();
        let share_of_limit = self.share_of_limit(reported)?.map(|share| aim * share);
        let start = self.evaluate_again(reported, &planning, true)?;
        // New cells change the default step. It is held, so that its error does not choose among them.
        let held_step =
            Conditions { step: Some(start.evaluation.transient()?.model.step), ..planning.clone() };
        let (mut accepted, mut objection, mut has_own_step) = (None, None, true);
        loop {
            let now = accepted.as_ref().unwrap_or(&start);
            let Some(edit) = remedy
                .propose(Context { engine, guard, start: &start, now, share_of_limit }, notes)?
            else {
                break;
            };
            has_own_step &= matches!(edit, Edit::Metal(_));
            let candidate =
                self.apply(edit, now, if has_own_step { &planning } else { &held_step })?;
            let comparison = Comparison { start: &start, current: now, candidate: &candidate };
            match comparison.judge(remedy, least_gain.each_proposal, guard)? {
                Ok(gain) => {
                    remedy.learn(Decision::Accepted { version: &candidate, gain })?;
                    accepted = Some(candidate);
                }
                Err(why) => {
                    remedy.learn(Decision::Rejected { version: &candidate, why })?;
                    objection.get_or_insert(why);
                }
            }
        }
        let Some(accepted) = accepted else {
            return Ok(objection.map_or(Ending::Idle, Ending::Rejected));
        };
        let candidate = self.evaluate_again(&accepted, engine.conditions()?, has_own_step)?;
        let comparison = Comparison { start: reported, current: reported, candidate: &candidate };
        Ok(match comparison.judge(remedy, least_gain.in_all, guard)? {
            Ok(_) => Ending::Improved(Box::new(candidate)),
            Err(why) => {
                remedy.withdraw();
                Ending::Rejected(why)
            }
        })
    }

    /// The driver times the edit itself, whatever its remedy has found.
    fn apply(&self, edit: Edit, now: &Version, conditions: &Conditions) -> Result<Version> {
        let (chip, timings) = match edit {
            Edit::Metal(chip) => (Arc::new(chip), now.timings.clone()),
            Edit::Cells { chip, changed } => {
                let timings = self.guard.retime(&chip, &now.timings, &changed);
                (Arc::new(chip), timings)
            }
            Edit::Latencies(shifts) => {
                let chip = now.evaluation.design.chip.clone();
                let timings = self.guard.shifted(&chip, &now.timings, &shifts);
                (chip, timings)
            }
        };
        let design = Design { chip, timing: Some(timings[0].clone()) };
        self.evaluate(design, timings, conditions, None, Notes::default())
    }

    /// The same version under other activity.
    fn evaluate_again(
        &self,
        version: &Version,
        conditions: &Conditions,
        keeps_circuit: bool,
    ) -> Result<Version> {
        let Version { evaluation, timings, notes } = version;
        let model = keeps_circuit.then_some(evaluation.transient()?.model.clone());
        // What was found in building the circuit is not found again.
        let notes = if keeps_circuit { notes.clone() } else { Notes::default() };
        self.evaluate(evaluation.design.clone(), timings.clone(), conditions, model, notes)
    }

    fn evaluate(
        &self,
        design: Design,
        timings: Timings,
        conditions: &Conditions,
        model: Option<Arc<Model>>,
        mut notes: Notes,
    ) -> Result<Version> {
        let evaluation =
            self.engine.evaluate_version(design, Some(conditions), model, &mut notes)?;
        Ok(Version { evaluation, timings, notes })
    }
}
