//! Gives each remedy its turn: propose, apply to a copy, evaluate, accept or reject.
//!
//! Proposals are judged on the cycles that are set aside for planning. What a remedy has made of
//! them in all is then evaluated in full, and judged once more by the same rule. Remedies that share a turn
//! propose by turns, the one first whose last step gained most for its disturbance.

use std::sync::Arc;

use super::disturbance::Disturbance;
use super::guard::{Guard, GuardSettings, Timings};
use super::rule::{Comparison, Rejection};
use super::{Context, Decision, Edit, Remedy};
use crate::analysis::dynamic::Conditions;
use crate::check::Check;
use crate::engine::Earlier;
use crate::engine::{Design, Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;

/// Each further turn costs two full evaluations, and closes most of the gap that is left.
const FURTHER_TURNS: usize = 4;
/// A small further step may miss the place that is worst in the reported cycles. After each that
/// does, the limit is taken to be this much further off. Empirical: three such steps are a third.
const WIDER_AIM: f64 = 1.1;

/// On the reference designs, metal takes about this share of the drop for each share of disturbance.
/// With a limit to meet, a remedy that does worse makes way for it.
const MERIT_OF_METAL: f64 = 1.5;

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
    /// Neighbours in the list that have this take one turn together.
    pub(crate) is_shared: bool,
}

/// One point of the curve of drop against disturbance.
pub(super) struct Point {
    pub(super) remedy: &'static str,
    pub(super) disturbance: f64,
    pub(super) drop: f64,
    /// Whether the drop is scaled from the cycles of planning.
    pub(super) is_estimate: bool,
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
    pub(super) curve: Vec<Point>,
}

/// A remedy during its turn.
struct Player<'a> {
    remedy: &'a mut dyn Remedy,
    step: Step,
    /// The gain of its last proposal for the disturbance; `None` once it has no more.
    merit: Option<f64>,
    /// Of its proposals in the present turn.
    planned_gain: f64,
    has_gained: bool,
}

/// How far the repair has got.
struct Progress {
    now: Arc<Version>,
    curve: Vec<Point>,
    /// Whether a later remedy can go on where one stops.
    has_successor: bool,
}

/// How a turn ended.
enum Ending {
    Improved,
    Rejected,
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
        let (guard, evaluation) = (guard?, evaluation?);
        evaluation.check_current()?;
        let before = Version { evaluation, timings: guard.original.clone(), notes: notes.clone() };
        Ok(Self { engine, guard, before: Arc::new(before) })
    }

    /// The list of one, for a remedy that the user has named.
    pub(crate) fn run_one(
        self,
        name: &'static str,
        remedy: &mut dyn Remedy,
        notes: &mut Notes,
    ) -> Result<Repair<'a>> {
        self.run(&mut [Turn { name, remedy, left_out: None, is_shared: false }], false, notes)
    }

    /// Each in turn, on what those before it have left, and only while the design calls for it.
    pub(crate) fn run_all(self, turns: &mut [Turn], notes: &mut Notes) -> Result<Repair<'a>> {
        self.run(turns, true, notes)
    }

    fn run(self, turns: &mut [Turn], may_pass_over: bool, notes: &mut Notes) -> Result<Repair<'a>> {
        let mut progress =
            Progress { now: self.before.clone(), curve: Vec::new(), has_successor: false };
        let has_metal = turns.iter().any(|turn| turn.remedy.is_metal() && turn.left_out.is_none());
        let mut steps = Vec::new();
        for turns in turns.chunk_by_mut(|a, b| a.is_shared && b.is_shared) {
            progress.has_successor = has_metal && turns[0].is_shared;
            let mut players = Vec::new();
            for Turn { name, remedy, left_out, .. } in turns {
                let mut left_out = *left_out;
                if left_out.is_none() && may_pass_over {
                    left_out = remedy.no_call_for(self.engine, &progress.now.evaluation)?;
                }
                let step = Step {
                    remedy: name,
                    gain: 0.0,
                    left_out: left_out.map(str::to_owned),
                    rejection: None,
                };
                match left_out {
                    Some(_) => steps.push(step),
                    None => players.push(Player {
                        remedy: *remedy,
                        step,
                        merit: Some(f64::INFINITY),
                        planned_gain: 0.0,
                        has_gained: false,
                    }),
                }
            }
            if !players.is_empty()
                && matches!(
                    self.take_turn(&mut players, &mut progress, 1.0, notes)?,
                    Ending::Improved
                )
            {
                self.resume(&mut players, &mut progress, notes)?;
            }
            steps.extend(players.into_iter().map(Player::finish));
        }
        notes.extend_after_eco(&progress.now.notes);
        let Progress { now: after, curve, .. } = progress;
        Ok(Repair {
            engine: self.engine,
            guard: self.guard,
            before: self.before,
            after,
            steps,
            curve,
        })
    }

    /// Further turns, while the limit is met in the cycles of the plan but not in those reported.
    fn resume(
        &self,
        players: &mut [Player],
        progress: &mut Progress,
        notes: &mut Notes,
    ) -> Result<()> {
        let mut aim = 1.0;
        for _ in 0..FURTHER_TURNS {
            if self.share_of_limit(&progress.now)?.is_none_or(|share| share <= 1.0) {
                break;
            }
            players
                .iter_mut()
                .for_each(|it| it.merit = it.remedy.resume().then_some(f64::INFINITY));
            if players.iter().all(|player| player.merit.is_none()) {
                break;
            }
            match self.take_turn(players, progress, aim, notes)? {
                Ending::Improved => {}
                Ending::Rejected => aim *= WIDER_AIM,
                Ending::Idle => break,
            }
        }
        Ok(())
    }

    fn share_of_limit(&self, version: &Version) -> Result<Option<f64>> {
        let transient = version.evaluation.transient()?;
        Ok(self.engine.limits.dynamic_drop.map(|limit| transient.share_of(limit)))
    }

    fn take_turn(
        &self,
        players: &mut [Player],
        progress: &mut Progress,
        aim: f64,
        notes: &mut Notes,
    ) -> Result<Ending> {
        let (engine, guard, reported) = (self.engine, &self.guard, progress.now.clone());
        let planning = engine.conditions()?.for_planning();
        // A wire that is near its limit needs its exact current.
        let is_overloaded =
            reported.evaluation.findings.violations(Check::Electromigration).next().is_some();
        let reduced =
            planning.reduced(&reported.evaluation.transient()?.model).filter(|_| !is_overloaded);
        let (shares_circuit, planning) = (reduced.is_none(), reduced.unwrap_or(planning));
        let share_of_limit = self.share_of_limit(&reported)?.map(|share| aim * share);
        let least_merit =
            if progress.has_successor && share_of_limit.is_some() { MERIT_OF_METAL } else { 0.0 };
        let start = self.evaluate_again(&reported, &planning, shares_circuit)?;
        let was = reported.evaluation.transient()?.worst_drop();
        let to_reported = was / start.evaluation.transient()?.worst_drop();
        // New cells change the default step. It is held, so that its error does not choose among them.
        let held_step =
            Conditions { step: Some(start.evaluation.transient()?.model.step), ..planning.clone() };
        let (mut accepted, mut curve, mut has_own_step, mut ending) =
            (None, Vec::new(), true, Ending::Idle);
        players.iter_mut().for_each(|player| player.planned_gain = 0.0);
        while let Some(player) = Player::next(players, least_merit) {
            let now = accepted.as_ref().unwrap_or(&start);
            let Some(edit) = player
                .remedy
                .propose(Context { engine, guard, start: &start, now, share_of_limit }, notes)?
            else {
                player.merit = None;
                continue;
            };
            has_own_step &= matches!(edit, Edit::Metal(_));
            let candidate =
                self.apply(edit, now, if has_own_step { &planning } else { &held_step })?;
            let comparison = Comparison { start: &start, current: now, candidate: &candidate };
            match comparison.judge(
                player.remedy,
                player.remedy.least_gain().each_proposal,
                guard,
            )? {
                Ok(gain) => {
                    player.remedy.learn(Decision::Accepted { version: &candidate, gain })?;
                    let disturbance = Disturbance::between(&now.evaluation, &candidate.evaluation)?;
                    (player.merit, player.planned_gain) =
                        (Some(gain / disturbance.total()), player.planned_gain + gain);
                    curve.push(self.point(player.step.remedy, &candidate, Some(to_reported))?);
                    accepted = Some(candidate);
                }
                Err(why) => {
                    player.remedy.learn(Decision::Rejected { version: &candidate, why })?;
                    player.step.rejection.get_or_insert(why);
                    (player.merit, ending) = (Some(least_merit), Ending::Rejected);
                }
            }
        }
        let (Some(accepted), Some(last)) = (accepted, curve.pop()) else { return Ok(ending) };
        let candidate =
            self.evaluate_again(&accepted, engine.conditions()?, shares_circuit && has_own_step)?;
        let comparison = Comparison { start: &reported, current: &reported, candidate: &candidate };
        let planned: f64 = players.iter().map(|player| player.planned_gain).sum();
        let gaining = || (0..players.len()).filter(|&at| players[at].planned_gain > 0.0);
        let judged = gaining().map(|at| {
            comparison.judge(players[at].remedy, players[at].remedy.least_gain().in_all, guard)
        });
        let objection =
            judged.collect::<Result<Vec<_>>>()?.into_iter().find_map(|verdict| verdict.err());
        let gain = was - candidate.evaluation.transient()?.worst_drop();
        for player in players.iter_mut().filter(|player| player.planned_gain > 0.0) {
            player.step.rejection = objection;
            match objection {
                Some(_) => player.remedy.withdraw(),
                None => {
                    (player.step.gain, player.has_gained) =
                        (player.step.gain + gain * player.planned_gain / planned, true)
                }
            }
        }
        if objection.is_some() {
            return Ok(Ending::Rejected);
        }
        curve.push(self.point(last.remedy, &candidate, None)?);
        progress.curve.extend(curve);
        progress.now = Arc::new(candidate);
        Ok(Ending::Improved)
    }

    /// `scale` turns a drop in the cycles of planning into one in those that are reported.
    fn point(&self, remedy: &'static str, version: &Version, scale: Option<f64>) -> Result<Point> {
        Ok(Point {
            remedy,
            disturbance: Disturbance::between(&self.before.evaluation, &version.evaluation)?
                .total(),
            drop: scale.unwrap_or(1.0) * version.evaluation.transient()?.worst_drop(),
            is_estimate: scale.is_some(),
        })
    }

    /// The driver times the edit itself, whatever its remedy has found.
    fn apply(&self, edit: Edit, now: &Version, conditions: &Conditions) -> Result<Version> {
        let is_metal = matches!(edit, Edit::Metal(_));
        let earlier = is_metal.then_some(Earlier::Activity(now.evaluation.transient()?));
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
        self.evaluate(design, timings, conditions, earlier, Notes::default())
    }

    /// The same version under other activity.
    fn evaluate_again(
        &self,
        version: &Version,
        conditions: &Conditions,
        keeps_circuit: bool,
    ) -> Result<Version> {
        let Version { evaluation, timings, notes } = version;
        let earlier = keeps_circuit.then_some(Earlier::Circuit(evaluation.transient()?));
        // What was found in building the circuit is not found again.
        let notes = if keeps_circuit { notes.clone() } else { Notes::default() };
        self.evaluate(evaluation.design.clone(), timings.clone(), conditions, earlier, notes)
    }

    fn evaluate(
        &self,
        design: Design,
        timings: Timings,
        conditions: &Conditions,
        earlier: Option<Earlier>,
        mut notes: Notes,
    ) -> Result<Version> {
        let evaluation =
            self.engine.evaluate_version(design, Some(conditions), earlier, &mut notes)?;
        Ok(Version { evaluation, timings, notes })
    }
}

impl Player<'_> {
    /// Of equals, the first in the list.
    fn next(players: &mut [Self], least_merit: f64) -> Option<&mut Self> {
        let open = players.iter_mut().filter(|player| player.merit >= Some(least_merit));
        open.reduce(|best, other| if other.merit > best.merit { other } else { best })
    }

    fn finish(self) -> Step {
        let Self { remedy, step, has_gained, .. } = self;
        let why = step
            .rejection
            .map_or(remedy.why_idle().to_owned(), |why| format!("its best edit {why}"));
        Step {
            left_out: (!has_gained).then_some(why),
            rejection: step.rejection.filter(|_| !has_gained),
            ..step
        }
    }
}
