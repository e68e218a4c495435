//! What switches and when: a simulated or recorded cycle, or the averaged one.
//!
//! A real cycle is stepped once, in a lane of its own. It starts from the averaged cycle's steady
//! state, and its forerunners lead into it for as long as the grid remembers.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::currents::Timeline;
use super::model::OtherStep;
use super::simulation::{Settling, Simulation, Stepper};
use super::windows::Windows;
use super::{Extremes, LANES, Model, State};
use crate::design::InstanceId;
use crate::error::Result;
use crate::power::Pulse;
use crate::simulation::{MAX_HISTORY, Origin, Run};

/// Lanes lie at most this many cycles further apart to keep wide pulses out of each other.
const MAX_GAP: f64 = 16.0;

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
        let cycle = self.stepper.steps;
        self.settling.steps.clamp(1, MAX_HISTORY * cycle).next_multiple_of(cycle / LANES)
    }

    /// Timed from the start of the stretch. Where a run has too few forerunners, its first repeats.
    fn pulses<'a>(
        &'a self,
        Stretch { run, cycles }: &'a Stretch,
    ) -> impl Iterator<Item = Pulse> + 'a {
        let (period, toggles) = (self.period(), &self.model.currents.toggles);
        let step = period / self.stepper.steps as f64;
        let span = [-((self.lead() + 1) as f64) * step, cycles.len() as f64 * period];
        let before = ((toggles.reach - span[0]) / period).ceil().min(MAX_HISTORY as f64 + MAX_GAP);
        (-(before as isize)..=cycles.len() as isize).flat_map(move |place| {
            let cycle = &run.cycles[cycles.start.saturating_add_signed(place)];
            toggles.of_cycle(cycle, place as f64 * period, span)
        })
    }

    /// A lane for each of up to [`LANES`] lists of pulses, which are stepped for `cycles` at most.
    pub(super) fn timeline(
        self,
        cycles: usize,
        lanes: impl Iterator<Item = impl Iterator<Item = Pulse>>,
    ) -> Timeline {
        let (period, steps) = (self.period(), self.stepper.steps);
        let gap = (2.0 * self.model.currents.toggles.reach / period).min(MAX_GAP) as usize + 1;
        // The first lane's lead lies at the end, since a timeline is a loop.
        let length = cycles + gap + self.lead().div_ceil(steps);
        let pulses = lanes.enumerate().flat_map(|(lane, pulses)| {
            let start = (lane * length) as f64 * period;
            pulses.map(move |pulse| Pulse { centre: pulse.centre + start, ..pulse })
        });
        Timeline::new(&self.model.loads, period / steps as f64, LANES * length * steps, pulses)
    }

    /// Of real cycles, in their order. Up to `together` that follow each other share a lane.
    pub(super) fn map_extremes<T: Send>(
        self,
        scenarios: &[Scenario],
        together: usize,
        keep: impl Fn(Extremes) -> T + Sync,
    ) -> Vec<T> {
        let runs = scenarios.chunk_by(|before, after| after.follows(before));
        let stretches: Vec<Stretch> = (runs.flat_map(|run| run.chunks(together)))
            .filter_map(|cycles| {
                let Stretch { run, cycles: first } = cycles[0].0.clone()?;
                Some(Stretch { run, cycles: first.start..first.start + cycles.len() })
            })
            .collect();
        let passes = stretches.par_chunks(LANES).flat_map_iter(|stretches| {
            let longest = stretches.iter().map(|it| it.cycles.len()).max().unwrap_or(0);
            let timeline = self.timeline(longest, stretches.iter().map(|it| self.pulses(it)));
            let mut simulation = self.start(&timeline, self.lead());
            let mut lanes: Vec<Vec<T>> = stretches.iter().map(|_| Vec::new()).collect();
            for _ in 0..longest {
                let cycles = simulation.worst_of_next(self.stepper.steps).into_iter();
                for ((cycle, kept), stretch) in cycles.zip(&mut lanes).zip(stretches) {
                    kept.extend((kept.len() < stretch.cycles.len()).then(|| keep(cycle)));
                }
            }
            lanes.into_iter().flatten()
        });
        passes.collect()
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
        match &scenario.0 {
            None => self.expected().pulses.clone(),
            Some(cycle) => self.stepping().pulses(cycle).collect(),
        }
    }

    /// Each output that switches in a real cycle: its instance, and when its current starts and ends.
    pub(crate) fn switching<'a>(
        &'a self,
        scenario: &'a Scenario,
    ) -> impl Iterator<Item = (InstanceId, [f64; 2])> + 'a {
        let cycles = scenario.0.iter().map(|Stretch { run, cycles }| &run.cycles[cycles.start]);
        cycles.flat_map(|cycle| self.currents.toggles.switching(cycle))
    }

    /// What some of a scenario's pulses take from the supply at each of its steps.
    pub(crate) fn supply_samples_in<'a>(
        &self,
        scenario: &Scenario,
        pulses: impl Iterator<Item = &'a Pulse>,
    ) -> Vec<f64> {
        if scenario.is_averaged() {
            return self.supply_samples(pulses);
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
        let mut real = self.stepping().map_extremes(scenarios, 1, |cycle| cycle).into_iter();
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
            self.replay(self.expected(), |steps, state| windows.watch(self, steps, state));
            return vec![self.expected().extremes.clone()];
        }
        let stepping = self.stepping();
        let pass = |scenarios: &[Scenario]| {
            let cycles = scenarios.iter().flat_map(|it| &it.0);
            let timeline = stepping.timeline(1, cycles.map(|it| stepping.pulses(it)));
            let (mut seen, live) = (self.windows.widened(self, scenarios), scenarios.len());
            let mut extremes = (stepping.start(&timeline, stepping.lead()))
                .watch_next(self.steps, &mut |step, state| {
                    seen.watch_together(self, step, live, state)
                });
            extremes.truncate(live);
            (extremes, seen)
        };
        let passes: Vec<_> = scenarios.par_chunks(LANES).map(pass).collect();
        passes.iter().for_each(|(_, seen)| windows.merge(seen));
        passes.into_iter().flat_map(|(extremes, _)| extremes).collect()
    }

    /// The worst drop of a scenario at twice the step. The error of the step itself is a third of the
    /// difference for smooth currents, and about all of it where a pulse's corner sets the peak.
    pub(super) fn coarse_drop(&self, scenario: &Scenario) -> Result<f64> {
        let coarse = self.at_steps(self.steps / 2)?;
        let stepping = coarse.stepping(self);
        let real = stepping.map_extremes(std::slice::from_ref(scenario), 1, |it| it.worst_drop());
        Ok(real.first().copied().unwrap_or(coarse.extremes.worst_drop()))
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
                Some(stretch) => real.push((cycle, stretch)),
                None => self.replay(self.expected(), |steps, state| {
                    observe(steps.map(|step| Some(CycleStep { cycle, step })), state);
                }),
            }
        }
        for cycles in real.chunks(LANES) {
            let timeline = stepping.timeline(1, cycles.iter().map(|it| stepping.pulses(it.1)));
            let mut simulation = stepping.start(&timeline, stepping.lead());
            for step in 0..self.steps {
                let at = |lane| cycles.get(lane).map(|&(cycle, _)| CycleStep { cycle, step });
                observe(std::array::from_fn(at), simulation.next_state());
            }
        }
    }
}
