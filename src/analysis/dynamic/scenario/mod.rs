//! What switches and when: a simulated or recorded cycle, or the averaged one.
//!
//! A real cycle is stepped once, in a lane of its own. It starts from the averaged cycle's steady
//! state, and its forerunners lead into it for as long as the grid remembers.

mod screen;

use std::ops::Range;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rayon::prelude::*;

use super::currents::Take;
use super::currents::Timeline;
use super::model::OtherStep;
use super::simulation::{Settling, Simulation, Stepper};
use super::starts::PARTS;
use super::windows::Windows;
use super::{Extremes, LANES, Model, State};
use crate::design::InstanceId;
use crate::error::Result;
use crate::power::Pulse;
use crate::simulation::{MAX_HISTORY, Origin, Run};
use crate::solver::Stored;

/// Lanes lie at most this many cycles further apart to keep wide pulses out of each other.
const MAX_GAP: f64 = 16.0;

/// The averaged cycle is steady to a thousandth. In this share of that time, under 2 % is left of how
/// a real cycle's forerunners differ from it.
const FORGOTTEN: f64 = 0.6;

/// It holds for any grid under the same netlist and delays.
#[derive(Clone, Debug)]
pub(crate) struct Scenario(Option<Stretch>);

/// Consecutive cycles of one run.
#[derive(Clone, Debug)]
pub(super) struct Stretch {
    run: Arc<Run>,
    cycles: Range<usize>,
}

/// A step of one scenario, by its place in the list that was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CycleStep {
    pub(crate) cycle: usize,
    pub(crate) step: usize,
}

impl Scenario {
    pub(crate) const AVERAGED: Self = Self(None);

    /// Every cycle that counts.
    pub(crate) fn all_of(runs: Vec<Run>) -> Vec<Self> {
        let cycles = runs.into_iter().map(Arc::new).flat_map(|run| {
            run.counted.clone().map(move |at| Stretch { run: Arc::clone(&run), cycles: at..at + 1 })
        });
        cycles.map(|cycle| Self(Some(cycle))).collect()
    }

    /// `None` for the averaged cycle.
    pub(crate) fn origin(&self) -> Option<Origin> {
        let Stretch { run, cycles } = self.0.as_ref()?;
        Some(run.origin.later(cycles.start - run.counted.start))
    }

    pub(super) fn is_averaged(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn follows(&self, other: &Self) -> bool {
        let both = self.0.as_ref().zip(other.0.as_ref());
        both.is_some_and(|(a, b)| Arc::ptr_eq(&a.run, &b.run) && a.cycles.start == b.cycles.end)
    }
}

/// A circuit factored for one step, and the averaged cycle's steady state in it.
#[derive(Clone, Copy)]
pub(super) struct Stepping<'a> {
    pub(super) model: &'a Model,
    pub(super) stepper: &'a Stepper,
    pub(super) settling: &'a Settling,
}

impl Stepping<'_> {
    fn period(self) -> f64 {
        self.model.currents.cycle.period
    }

    /// The steps before a cycle that bear on it. The steady state is known at each eighth.
    pub(super) fn lead(self) -> usize {
        let (cycle, share) =
            (self.stepper.steps, if self.model.network.may_skip_lead() { FORGOTTEN } else { 1.0 });
        let steps = (share * self.settling.steps as f64) as usize;
        steps.clamp(1, MAX_HISTORY * cycle).next_multiple_of(cycle / LANES)
    }

    /// Those of them for which a cycle's drop is traced to single pulses.
    pub(super) fn history(self) -> usize {
        self.lead().min(if self.model.network.may_skip_lead() {
            self.stepper.steps / 2
        } else {
            usize::MAX
        })
    }

    pub(super) fn step(self) -> f64 {
        self.period() / self.stepper.steps as f64
    }

    /// The times of a stretch and its `lead`, and the places from its start of the cycles that can reach there.
    fn span(self, stretch: &Stretch, lead: usize) -> ([f64; 2], RangeInclusive<isize>) {
        let span =
            [-((lead + 1) as f64) * self.step(), stretch.cycles.len() as f64 * self.period()];
        let before = ((self.model.currents.reach() - span[0]) / self.period())
            .ceil()
            .min(MAX_HISTORY as f64 + MAX_GAP);
        (span, -(before as isize)..=stretch.cycles.len() as isize)
    }

    /// Timed from the start of the stretch. Where a run has too few forerunners, its first repeats.
    #[inline(always)]
    fn draw_cycle(
        self,
        Stretch { run, cycles }: &Stretch,
        place: isize,
        span: [f64; 2],
        take: impl FnMut(Pulse),
    ) {
        let cycle = (&**run, cycles.start.saturating_add_signed(place));
        self.model.currents.draw(cycle, place as f64 * self.period(), span, take);
    }

    /// The pulses of a real cycle and of `lead` steps before it.
    pub(super) fn draw(self, scenario: &Scenario, lead: usize, take: Take) {
        let Some(stretch) = &scenario.0 else { return };
        let (span, places) = self.span(stretch, lead);
        places.for_each(|place| self.draw_cycle(stretch, place, span, &mut *take));
    }

    /// `draw` hands over the pulses of each of `count` lanes, which are stepped for `cycles` at most.
    pub(super) fn timeline(
        self,
        cycles: usize,
        count: usize,
        draw: &mut dyn FnMut(usize, Take),
    ) -> Timeline {
        let (period, steps) = (self.period(), self.stepper.steps);
        let gap = (2.0 * self.model.currents.reach() / period).min(MAX_GAP) as usize + 1;
        // The first lane's lead lies at the end, since a timeline is a loop.
        let length = cycles + gap + self.lead().div_ceil(steps);
        Timeline::drawn(&self.model.loads, self.step(), LANES * length * steps, &mut |take| {
            for lane in 0..count {
                let start = (lane * length) as f64 * period;
                draw(lane, &mut |pulse| take(Pulse { centre: pulse.centre + start, ..pulse }));
            }
        })
    }

    /// Runs `work` from the start of up to [`LANES`] real cycles, each in its lane.
    fn enter(self, scenarios: &[Scenario], work: &mut dyn FnMut(Simulation)) {
        let start = |it: &Scenario| {
            it.0.as_ref().and_then(|it| self.model.starts.of(&it.run, it.cycles.start))
        };
        let starts: Option<Vec<Arc<Stored<f32>>>> = scenarios.iter().map(start).collect();
        let lead = if starts.is_some() { self.stepper.steps / PARTS - 1 } else { self.lead() };
        let timeline = self.timeline(1, scenarios.len(), &mut |lane, take| {
            self.draw(&scenarios[lane], lead, take)
        });
        work(match &starts {
            Some(starts) => {
                let stored = std::array::from_fn(|lane| &*starts[lane % starts.len()]);
                Simulation::resumed(self.model, self.stepper, stored, &timeline, lead)
            }
            None => self.start(&timeline, lead),
        });
    }

    /// The worst of each of up to [`LANES`] real cycles. It shows each step.
    fn solve(
        self,
        scenarios: &[Scenario],
        observe: &mut dyn FnMut(usize, &State),
    ) -> Vec<Extremes> {
        let mut extremes = Vec::new();
        self.enter(scenarios, &mut |mut simulation| {
            extremes = simulation.watch_next(self.stepper.steps, observe)
        });
        extremes.truncate(scenarios.len());
        extremes
    }
}

impl<'a> Stepping<'a> {
    pub(super) fn start(self, timeline: &'a Timeline, lead: usize) -> Simulation<'a> {
        Simulation::after(self.model, self.stepper, self.settling, timeline, lead)
    }
}

impl OtherStep {
    pub(super) fn stepping<'a>(&'a self, model: &'a Model) -> Stepping<'a> {
        Stepping { model, stepper: &self.stepper, settling: &self.settling }
    }
}

impl Model {
    pub(super) fn stepping(&self) -> Stepping<'_> {
        Stepping { model: self, stepper: &self.stepper, settling: &self.expected().settling }
    }

    /// Timed from the cycle's start. Those of the averaged cycle repeat; those of a real one begin
    /// before zero, with its forerunners'.
    pub(crate) fn pulses(&self, scenario: &Scenario) -> Vec<Pulse> {
        let mut pulses = Vec::new();
        self.draw(scenario, &mut |pulse| pulses.push(pulse));
        pulses
    }

    /// The same, one by one.
    pub(super) fn draw(&self, scenario: &Scenario, take: Take) {
        match scenario.is_averaged() {
            true => self.currents.expected().for_each(take),
            false => self.stepping().draw(scenario, self.stepping().history(), take),
        }
    }

    /// Each output that switches in a real cycle: its instance, and when its current starts and ends.
    pub(crate) fn switching<'a>(
        &'a self,
        scenario: &'a Scenario,
    ) -> impl Iterator<Item = (InstanceId, [f64; 2])> + 'a {
        let cycles = scenario.0.iter().map(|Stretch { run, cycles }| &run.cycles[cycles.start]);
        cycles.flat_map(|cycle| self.currents.switching(cycle))
    }

    /// What some of a scenario's pulses take from the supply at each of its steps.
    pub(crate) fn supply_samples_in<'a>(
        &self,
        scenario: &Scenario,
        pulses: impl Iterator<Item = &'a Pulse>,
    ) -> Vec<f64> {
        if scenario.is_averaged() {
            return self.supply_samples(pulses.copied());
        }
        let mut current = vec![0.0; self.steps];
        for pulse in pulses {
            let within =
                pulse.samples(self.step).filter(|(at, _)| (0..self.steps as i64).contains(at));
            within.for_each(|(at, share)| current[at as usize] += share * pulse.charge[0]);
        }
        current
    }

    /// The worst of each scenario, in their order.
    pub(crate) fn solve(&self, scenarios: &[Scenario]) -> Vec<Extremes> {
        let (real, stepping) = (
            Vec::from_iter(scenarios.iter().filter(|it| !it.is_averaged()).cloned()),
            self.stepping(),
        );
        let real: Vec<Extremes> = real
            .par_chunks(LANES)
            .flat_map_iter(|cycles| stepping.solve(cycles, &mut |_, _| ()))
            .collect();
        let mut real = real.into_iter();
        let averaged = || self.expected().extremes.clone();
        let all = scenarios
            .iter()
            .map(|it| if it.is_averaged() { Some(averaged()) } else { real.next() });
        all.flatten().collect()
    }

    /// The same, and adds to `windows` what each instance drops while it switches. The scenarios are
    /// all real, or the averaged one alone.
    pub(super) fn solve_watching(
        &self,
        scenarios: &[Scenario],
        windows: &mut Windows,
    ) -> Vec<Extremes> {
        if scenarios.iter().any(Scenario::is_averaged) {
            self.replay_expected(|steps, state| windows.watch(self, steps, state));
            return vec![self.expected().extremes.clone()];
        }
        let stepping = self.stepping();
        let pass = |scenarios: &[Scenario]| {
            let (mut seen, live) = (self.windows.widened(self, scenarios), scenarios.len());
            (
                stepping.solve(scenarios, &mut |step, state| {
                    seen.watch_together(self, step, live, state)
                }),
                seen,
            )
        };
        let passes: Vec<_> = scenarios.par_chunks(LANES).map(pass).collect();
        passes.iter().for_each(|(_, seen)| windows.merge(seen));
        passes.into_iter().flat_map(|(extremes, _)| extremes).collect()
    }

    /// The worst drop of a scenario at twice the step. The error of the step itself is a third of the
    /// difference for smooth currents, and about all of it where a pulse's corner sets the peak.
    pub(super) fn coarse_drop(&self, scenario: &Scenario) -> Result<f64> {
        let coarse = self.at_steps(self.steps / 2)?;
        Ok(match scenario.is_averaged() {
            true => coarse.extremes.worst_drop(),
            false => coarse.stepping(self).solve(std::slice::from_ref(scenario), &mut |_, _| ())[0]
                .worst_drop(),
        })
    }

    /// Shows every step of each scenario once, with the scenario and the step that each lane holds.
    pub(crate) fn replay_cycles(
        &self,
        scenarios: &[Scenario],
        mut observe: impl FnMut([Option<CycleStep>; LANES], &State),
    ) {
        let (stepping, mut real) = (self.stepping(), Vec::new());
        for (cycle, scenario) in scenarios.iter().enumerate() {
            match &scenario.0 {
                Some(_) => real.push(cycle),
                None => self.replay_expected(|steps, state| {
                    observe(steps.map(|step| Some(CycleStep { cycle, step })), state);
                }),
            }
        }
        for cycles in real.chunks(LANES) {
            let chosen = Vec::from_iter(cycles.iter().map(|&cycle| scenarios[cycle].clone()));
            stepping.enter(&chosen, &mut |mut simulation| {
                simulation.pass(self.steps, &mut |step, state| {
                    observe(
                        std::array::from_fn(|lane| {
                            cycles.get(lane).map(|&cycle| CycleStep { cycle, step })
                        }),
                        state,
                    );
                });
            });
        }
    }
}
