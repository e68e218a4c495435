//! Screens many cycles cheaply, and solves those that can be the worst.
//!
//! The screen is the same circuit at a far longer step, so it sees the rails, the decoupling and the
//! package as the full solution does. It only blurs the peaks, and the solved cycles show how much.

use std::collections::BTreeMap;

use super::model::OtherStep;
use super::scenario::{Scenario, Stepping};
use super::windows::Windows;
use super::{Extremes, LANES, Model, Peaks, Spread};
use crate::error::Result;
use crate::layout::Polarity;
use crate::simulation::{Origin, RUN_CYCLES};

/// The screen's step is this many of the solution's, which is about the rise of a strong pulse.
const COARSENESS: usize = 6;
const LEAST_STEPS: usize = 2 * LANES;
/// A cycle stays unsolved if it can be worse than the worst solved one by no more than this factor.
const TOLERANCE: f64 = 1.01;
/// Where the screen leaves that open, up to this many times the cycles asked for are solved.
const MOST_SOLVED: usize = 4;
/// Some cycles are chosen for what they add to the drops of this many of the worst instances, which
/// is as many as the figures cover.
const RANKED: usize = 1000;

#[derive(Clone)]
pub(crate) struct SolvedCycle {
    pub(crate) scenario: Scenario,
    pub(crate) extremes: Extremes,
}

#[derive(Clone)]
pub(crate) struct SolvedCycles {
    /// The one with the worst drop first. Never empty.
    pub(crate) cycles: Vec<SolvedCycle>,
    /// Each instance at its worst in any of them.
    pub(crate) worst: Extremes,
    /// By probe: which that is.
    pub(crate) worst_cycle: Vec<usize>,
}

impl SolvedCycles {
    pub(crate) fn of(mut cycles: Vec<SolvedCycle>) -> Self {
        cycles.sort_by(|a, b| b.extremes.worst_drop().total_cmp(&a.extremes.worst_drop()));
        let mut worst = cycles[0].extremes.clone();
        let mut worst_cycle = vec![0; worst.drops.len()];
        for (at, SolvedCycle { extremes, .. }) in cycles.iter().enumerate() {
            worst.raise(extremes, |probe| worst_cycle[probe] = at);
        }
        Self { cycles, worst, worst_cycle }
    }

    pub(crate) fn scenarios(&self) -> Vec<Scenario> {
        self.cycles.iter().map(|cycle| cycle.scenario.clone()).collect()
    }
}

/// The worst of one cycle, roughly.
struct Estimate {
    /// By probe, in units of `volts`. There are hundreds for each instance.
    drops: Vec<u16>,
    volts: f32,
    peak_current: f64,
}

impl Estimate {
    fn of(extremes: &Extremes) -> Self {
        let volts = extremes.worst_drop() / f64::from(u16::MAX);
        let per_volt = volts.recip();
        let drops = extremes.drops.iter().map(|&drop| (drop * per_volt + 0.5) as u16).collect();
        Self { drops, volts: volts as f32, peak_current: extremes.peak_current }
    }

    fn drop(&self, probe: usize) -> f32 {
        f32::from(self.drops[probe]) * self.volts
    }
}

pub(crate) struct ScreenedCycle {
    pub(crate) scenario: Scenario,
    pub(crate) origin: Origin,
    pub(crate) estimated_drop: f64,
    pub(crate) solved_drop: Option<f64>,
}

/// Scenarios, of which some are solved.
pub(super) struct Screening {
    pub(super) scenarios: Vec<Scenario>,
    estimates: Vec<Estimate>,
    solved_drops: BTreeMap<usize, f64>,
    /// By probe: its solved drops over their estimates.
    corrections: Vec<f32>,
    /// The circuit that gave the estimates, unless all were solved.
    coarse: Option<OtherStep>,
    pub(super) solved: SolvedCycles,
    pub(super) windows: Windows,
    /// The most that an unsolved cycle may drop, over the worst solved one, if that is not tolerable.
    pub(super) doubt: Option<f64>,
}

impl Screening {
    /// At least `least` of the `scenarios` are solved.
    pub(super) fn new(model: &Model, scenarios: Vec<Scenario>, least: usize) -> Result<Self> {
        let together = scenarios.len().div_ceil(LANES).min(RUN_CYCLES);
        let steps = (model.steps / COARSENESS).max(LEAST_STEPS);
        let screen = || {
            let coarse = model.at_steps(steps)?;
            let estimates =
                coarse.stepping(model).screen(&scenarios, together, |it| Estimate::of(&it));
            Result::Ok((coarse, estimates))
        };
        // The screen has an averaged cycle of its own, and need not wait for that of the full step.
        let (_, screened) =
            rayon::join(|| model.expected(), || (scenarios.len() > least).then(screen));
        let (coarse, estimates) = screened.transpose()?.unzip();
        let mut windows = model.windows.clone();
        let (estimates, solved, doubt): (Vec<_>, BTreeMap<_, _>, _) = match estimates {
            None => {
                let exact = model.solve_watching(&scenarios, &mut windows);
                (
                    exact.iter().map(Estimate::of).collect(),
                    exact.into_iter().enumerate().collect(),
                    None,
                )
            }
            Some(estimates) => {
                let mut choice = Choice::new(model, &estimates);
                let doubt = choice.solve(model, &scenarios, least, &mut windows);
                let solved = choice.solved;
                (estimates, solved, doubt)
            }
        };
        let correction = |probe: usize| {
            let exact: f64 = solved.values().map(|cycle| cycle.drops[probe]).sum();
            let rough: f32 = solved.keys().map(|&at| estimates[at].drop(probe)).sum();
            if rough > 0.0 { exact as f32 / rough } else { 1.0 }
        };
        let corrections = (0..model.network.probes.len()).map(correction).collect();
        let solved_drops = solved.iter().map(|(&at, cycle)| (at, cycle.worst_drop())).collect();
        let cycle =
            |(at, extremes): (usize, _)| SolvedCycle { scenario: scenarios[at].clone(), extremes };
        let solved = SolvedCycles::of(solved.into_iter().map(cycle).collect());
        Ok(Self { scenarios, estimates, solved_drops, corrections, coarse, solved, windows, doubt })
    }

    pub(super) fn is_of_real_cycles(&self) -> bool {
        !self.scenarios[0].is_averaged()
    }

    /// Where the estimates come from.
    pub(super) fn stepping<'a>(&'a self, model: &'a Model) -> Stepping<'a> {
        self.coarse.as_ref().map_or_else(|| model.stepping(), |coarse| coarse.stepping(model))
    }

    pub(super) fn correction(&self, probe: usize) -> f64 {
        self.corrections[probe].into()
    }

    /// By probe.
    pub(super) fn corrected(&self, cycle: usize) -> impl Iterator<Item = f64> {
        let estimate = &self.estimates[cycle];
        self.corrections.iter().enumerate().map(|(probe, by)| f64::from(estimate.drop(probe) * by))
    }

    pub(super) fn listing(&self) -> Vec<ScreenedCycle> {
        let listed = |(at, scenario): (usize, &Scenario)| {
            let estimated_drop = self.corrected(at).fold(0.0, f64::max);
            let solved_drop = self.solved_drops.get(&at).copied();
            Some(ScreenedCycle {
                scenario: scenario.clone(),
                origin: scenario.origin()?,
                estimated_drop,
                solved_drop,
            })
        };
        self.scenarios.iter().enumerate().filter_map(listed).collect()
    }

    /// The peaks are of the solved cycles, and the rest is of all, from their corrected estimates.
    pub(super) fn spread(&self) -> Spread {
        let follows = |at: usize| self.scenarios[at].follows(&self.scenarios[at - 1]);
        let peaks = Peaks::of([&self.solved.worst]);
        let spread = Spread::of(self.scenarios.len(), |at| self.corrected(at), follows);
        Spread { peaks, solved_cycles: self.solved.cycles.len(), ..spread }
    }
}

/// Which cycles to solve.
struct Choice<'a> {
    estimates: &'a [Estimate],
    /// The probes of each supply, since each has its own limit.
    supplies: Vec<Vec<usize>>,
    /// By measure and cycle: the estimated worst drop on each supply, and then the peak current.
    measures: Vec<Vec<f64>>,
    solved: BTreeMap<usize, Extremes>,
}

impl<'a> Choice<'a> {
    fn new(model: &Model, estimates: &'a [Estimate]) -> Self {
        let mut supplies = BTreeMap::<_, Vec<usize>>::new();
        for (probe, &id) in model.network.probes.iter().enumerate() {
            supplies.entry(model.grid.net_of(id, Polarity::Power)).or_default().push(probe);
        }
        let supplies: Vec<Vec<usize>> = supplies.into_values().collect();
        let on_supply = |probes: &Vec<usize>| {
            let worst =
                |it: &Estimate| probes.iter().map(|&probe| it.drop(probe)).fold(0.0, f32::max);
            estimates.iter().map(|estimate| worst(estimate).into()).collect()
        };
        let mut measures: Vec<Vec<f64>> = supplies.iter().map(on_supply).collect();
        measures.push(estimates.iter().map(|estimate| estimate.peak_current).collect());
        Self { estimates, supplies, measures, solved: BTreeMap::new() }
    }

    /// Gives the doubt that is left.
    fn solve(
        &mut self,
        model: &Model,
        scenarios: &[Scenario],
        least: usize,
        windows: &mut Windows,
    ) -> Option<f64> {
        let mut chosen = self.first(least);
        loop {
            let picked: Vec<Scenario> = chosen.iter().map(|&at| scenarios[at].clone()).collect();
            self.solved.extend(chosen.into_iter().zip(model.solve_watching(&picked, windows)));
            let open = self.open();
            let &(_, doubt) = open.first().filter(|first| first.1 > TOLERANCE)?;
            if self.solved.len() >= MOST_SOLVED * least {
                return Some(doubt);
            }
            chosen = open.into_iter().take(LANES).map(|(cycle, _)| cycle).collect();
        }
    }

    /// Five in eight for the worst drop, one for the peak current, and two for the other instances.
    fn first(&self, count: usize) -> Vec<usize> {
        let mut chosen = Vec::new();
        let best = |chosen: &[usize], score: &dyn Fn(usize) -> f64| {
            let left = (0..self.estimates.len()).filter(|cycle| !chosen.contains(cycle));
            left.map(|cycle| (cycle, score(cycle)))
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map(|it| it.0)
        };
        for turn in 0..count - count / 4 {
            let measure =
                if turn < count / 8 { self.supplies.len() } else { turn % self.supplies.len() };
            chosen.extend(best(&chosen, &|cycle| self.measures[measure][cycle]));
        }
        let most = |probe: usize, cycles: &mut dyn Iterator<Item = usize>| {
            cycles.map(|cycle| self.estimates[cycle].drop(probe)).fold(0.0, f32::max)
        };
        let mut probes = Vec::from_iter((0..self.estimates[0].drops.len()).map(|at| (at, 0.0f32)));
        for estimate in self.estimates {
            probes.iter_mut().for_each(|(probe, most)| *most = most.max(estimate.drop(*probe)));
        }
        probes.sort_by(|a, b| b.1.total_cmp(&a.1));
        probes.truncate(RANKED);
        for _ in 0..count / 4 {
            let covered: Vec<f32> =
                probes.iter().map(|it| most(it.0, &mut chosen.iter().copied())).collect();
            // Dividing by the rank makes the worst 10, 100 and 1000 count about alike.
            let gain = |cycle: usize| {
                let drops = probes.iter().map(|&(probe, _)| self.estimates[cycle].drop(probe));
                let gains = drops.zip(&covered).map(|(drop, covered)| (drop - covered).max(0.0));
                gains.zip(1..).map(|(gain, rank)| f64::from(gain) / f64::from(rank)).sum()
            };
            chosen.extend(best(&chosen, &gain));
        }
        chosen
    }

    /// The unsolved cycles, each with the most that it may drop over the worst solved one on the
    /// same supply, the most first. It is taken to be as far above its estimate as any solved one.
    fn open(&self) -> Vec<(usize, f64)> {
        let factors = self.supplies.iter().zip(&self.measures).map(|(probes, estimates)| {
            let (mut worst, mut ratio) = (0.0f64, 0.0f64);
            for (&cycle, extremes) in self.solved.iter().filter(|it| estimates[*it.0] > 0.0) {
                let exact = probes.iter().map(|&probe| extremes.drops[probe]).fold(0.0, f64::max);
                (worst, ratio) = (worst.max(exact), ratio.max(exact / estimates[cycle]));
            }
            if worst > 0.0 { ratio / worst } else { 0.0 }
        });
        let factors: Vec<f64> = factors.collect();
        let bound = |cycle: usize| {
            let bounds =
                factors.iter().zip(&self.measures).map(|(factor, all)| factor * all[cycle]);
            (cycle, bounds.fold(0.0, f64::max))
        };
        let unsolved = (0..self.estimates.len()).filter(|cycle| !self.solved.contains_key(cycle));
        let mut open: Vec<(usize, f64)> = unsolved.map(bound).collect();
        open.sort_by(|a, b| b.1.total_cmp(&a.1));
        open
    }
}
