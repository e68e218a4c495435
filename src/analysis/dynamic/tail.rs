//! The drop that each instance is likely to see at worst, in far more cycles than were simulated.
//!
//! Its cycles fall into those in which it switches and those in which it does not. In each kind its
//! worst drop is a maximum over the cycle of its aggressors' sum, so it is taken to follow Gumbel's
//! law. An instance that never switched is made to, among the aggressors of the averaged cycle.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::currents::Currents;
use super::samples::Samples;
use super::scenario::Stepping;
use super::screening::Screening;
use super::simulation::Simulation;
use super::{Extremes, LANES, Model};
use crate::chip::Chip;
use crate::edge::Edge;
use crate::id::IdVec;
use crate::power::Pulse;

/// The instances that are made to switch are spread over this many cycles, so that each has about
/// one other on its stretch of rail.
const FORCED_CYCLES: usize = 2 * LANES;
/// The deviation of an instance's quiet cycles counts as this many of its own, which steadies that
/// of one that seldom switches.
const BORROWED_CYCLES: f64 = 4.0;
const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;

pub(crate) struct LikelyWorst {
    /// The share of cycles in which an instance stays under its figure.
    pub(crate) confidence: f64,
    /// By probe.
    pub(crate) drops: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Sample {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Sample {
    fn add(&mut self, drop: f64) {
        *self = Self {
            count: self.count + 1.0,
            sum: self.sum + drop,
            squares: self.squares + drop * drop,
        };
    }

    fn mean(self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    /// The sum of the squares about the mean.
    fn scatter(self) -> f64 {
        (self.squares - self.sum * self.mean()).max(0.0)
    }
}

/// What Gumbel's law exceeds with this `chance`; never under the mean.
fn gumbel_quantile(mean: f64, variance: f64, chance: f64) -> f64 {
    let reduced = -(-(-chance.min(0.5)).ln_1p()).ln();
    mean + (6.0 * variance).sqrt() / PI * (reduced - EULER_GAMMA).max(0.0)
}

impl LikelyWorst {
    pub(super) fn new(chip: &Chip, model: &Model, screening: &Screening, confidence: f64) -> Self {
        let probes = &model.network.probes;
        let (mut quiet, mut busy) =
            (vec![Sample::default(); probes.len()], vec![Sample::default(); probes.len()]);
        for (cycle, scenario) in screening.scenarios.iter().enumerate() {
            let mut switches = IdVec::filled(chip.netlist.instances.len(), false);
            model.switching(scenario).for_each(|(id, _)| switches[id] = true);
            for ((probe, &id), drop) in probes.iter().enumerate().zip(screening.corrected(cycle)) {
                let sample = if switches[id] { &mut busy[probe] } else { &mut quiet[probe] };
                sample.add(drop);
            }
        }
        let unseen: Vec<usize> =
            (0..probes.len()).filter(|&probe| busy[probe].count == 0.0).collect();
        for (probe, drop) in forced_drops(chip, screening.stepping(model), unseen) {
            busy[probe].add(drop * screening.correction(probe));
        }
        let likely = |probe: usize| {
            let (quiet, busy) = (quiet[probe], busy[probe]);
            let of_quiet = quiet.scatter() / (quiet.count - 1.0).max(1.0);
            let of_busy = (busy.scatter() + BORROWED_CYCLES * of_quiet)
                / (busy.count - 1.0 + BORROWED_CYCLES.min(quiet.count)).max(1.0);
            // Each kind of cycle may use half of the chance.
            let quantile = |sample: Sample, variance| {
                let share = sample.count / (quiet.count + busy.count);
                gumbel_quantile(sample.mean(), variance, (1.0 - confidence) / 2.0 / share)
            };
            let seen = screening.solved.worst.drops[probe];
            let kinds =
                [(quiet, of_quiet), (busy, of_busy)].into_iter().filter(|kind| kind.0.count > 0.0);
            kinds.map(|(sample, variance)| quantile(sample, variance)).fold(seen, f64::max)
        };
        Self { confidence, drops: (0..probes.len()).map(likely).collect() }
    }
}

/// The worst drop of each of some probes that can switch, when it rises at the moment of its window
/// that is nearest to its worst in the averaged cycle.
fn forced_drops(chip: &Chip, stepping: Stepping, mut probes: Vec<usize>) -> Vec<(usize, f64)> {
    let model = stepping.model;
    let (netlist, expected, currents) = (&chip.netlist, model.expected(), &model.currents);
    let mut outputs = IdVec::filled(netlist.instances.len(), None);
    for switching in currents.switchings.iter().filter(|switching| netlist.is_driver(switching.pin))
    {
        outputs[switching.instance].get_or_insert(switching);
    }
    probes.retain(|&probe| outputs[model.network.probes[probe]].is_some());
    probes.sort_by_key(|&probe| &netlist.instances[model.network.probes[probe]].name);
    let period = currents.cycle.period;
    let forced = |&probe: &usize| {
        outputs[model.network.probes[probe]].into_iter().flat_map(move |switching| {
            let [start, end] = currents.window(switching);
            let after =
                (f64::from(expected.extremes.steps[probe]) * model.step - start).rem_euclid(period);
            let is_start_nearer = period - after < after - (end - start);
            let time = if is_start_nearer { start } else { end.min(start + after) };
            switching.shape.pulses(switching.instance, Some(Edge::Rise), [time; 2], 1.0)
        })
    };
    let group = |number: usize| probes.iter().skip(number).step_by(FORCED_CYCLES);

    let (step, steps) = (stepping.step(), stepping.stepper.steps);
    let averaged = model.averaged(stepping.stepper);
    let passes = (0..FORCED_CYCLES.min(probes.len())).into_par_iter().step_by(LANES).flat_map_iter(
        |first| {
            let background = Currents::new(&averaged, [0; LANES], |_| false);
            let mut samples = Samples::new(&model.loads, step, 0..steps as isize, Some(background));
            for lane in 0..LANES {
                let pulses =
                    group(first + lane).flat_map(forced).flat_map(|pulse| repeats(pulse, period));
                pulses.for_each(|pulse| samples.add(lane, pulse));
            }
            let cycles = Simulation::sampling(model, stepping.stepper, stepping.settling, samples)
                .worst_of_next(steps);
            let drops = |(cycle, number): (Extremes, usize)| {
                group(number).map(move |&probe| (probe, cycle.drops[probe]))
            };
            cycles.into_iter().zip(first..).flat_map(drops)
        },
    );
    passes.collect()
}

/// The repetitions of a pulse that reach into the cycle from zero, cut down to a cycle's width.
fn repeats(pulse: Pulse, period: f64) -> impl Iterator<Item = Pulse> {
    let pulse = Pulse { width: pulse.width.min(period), ramp: pulse.ramp.min(period), ..pulse };
    let (centre, half) = (pulse.centre.rem_euclid(period), (pulse.width + pulse.ramp) / 2.0);
    let centres = [centre - period, centre, centre + period].into_iter();
    centres
        .filter(move |at| at + half > 0.0 && at - half < period)
        .map(move |centre| Pulse { centre, ..pulse })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_is_that_of_the_standard_gumbel_law() {
        // Its distribution is exp(-exp(-x)), with mean gamma and variance pi^2 / 6.
        let x = gumbel_quantile(EULER_GAMMA, PI * PI / 6.0, 1e-3);
        assert!(((-(-x).exp()).exp() - 0.999).abs() < 1e-12);
    }
}
