//! From idle to busy, as when a clock is ungated. The step in mean current is what rings a package.

use super::Model;
use super::simulation::Simulation;
use crate::design::InstanceId;

/// It is followed for at least so many cycles, and so many periods of the package's resonance.
const LEAST_CYCLES: usize = 4;
const RINGS: f64 = 3.0;
/// It bounds the time on a board that answers in microseconds.
const MOST_CYCLES: usize = 200;

pub(crate) struct LoadStep {
    pub(crate) step: f64,
    /// At each step, of the instance that is worst then.
    pub(crate) drops: Vec<f64>,
    pub(crate) supply_current: Vec<f64>,
    /// Of each instance, with its time.
    pub(crate) worst: Vec<(InstanceId, f64, f64)>,
    /// Of the same cycle once it is steady.
    pub(crate) steady_drop: f64,
}

impl Model {
    /// The averaged cycle starts at time zero, and repeats.
    pub(crate) fn load_step(&self) -> LoadStep {
        let (expected, network) = (self.expected(), &self.network);
        let ringing =
            RINGS * network.resonance(&self.grid).unwrap_or(0.0) / self.currents.cycle.period;
        let cycles = self
            .settling_cycles(expected)
            .unwrap_or(MOST_CYCLES)
            .max(ringing.ceil() as usize)
            .clamp(LEAST_CYCLES, MOST_CYCLES);
        let timeline = self.averaged(&self.stepper);
        let (mut drops, mut supply_current) = (Vec::new(), Vec::new());
        let lanes = Simulation::from_idle(self, &timeline).watch_next(
            cycles * self.steps,
            &mut |_, state| {
                drops.push(
                    network
                        .probes
                        .iter()
                        .map(|&id| f64::from(network.drop(id, state)[0]))
                        .fold(f64::MIN, f64::max),
                );
                supply_current.push(network.supply_current(state)[0]);
            },
        );
        let times = lanes[0].steps.iter().map(|&step| f64::from(step) * self.step);
        let worst = network
            .probes
            .iter()
            .zip(&lanes[0].drops)
            .zip(times)
            .map(|((&id, &drop), time)| (id, drop, time));
        LoadStep {
            step: self.step,
            drops,
            supply_current,
            worst: worst.collect(),
            steady_drop: expected.extremes.worst_drop(),
        }
    }
}
