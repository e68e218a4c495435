//! The transient as a SPICE deck.

use std::collections::BTreeMap;

use super::network::SIDES;
use super::simulation::Simulation;
use super::{HotSpot, Model, Scenario};
use crate::design::InstanceId;
use crate::power::Pulse;
use crate::solver::{Circuit, NodeId};
use crate::spice::{self, Analysis, Current, Load};
use crate::units::show;

/// A load's line in the deck may be off its samples by this share of its peak. That is far under
/// the 1 % to which ngspice is compared.
const TOLERANCE: f64 = 2e-4;

impl Model {
    /// It starts from the mean currents and repeats the averaged cycle until that is steady. A real
    /// cycle then follows its forerunners. Its loads are the currents as solved, which the sag has
    /// already lowered. The supply nodes of the hot spots are printed.
    pub(crate) fn deck(&self, design: &str, scenario: &Scenario, hot_spots: &[HotSpot]) -> String {
        let (expected, real) = (self.expected(), self.drawn_up_to(scenario));
        let repeats = self.settling_cycles(expected).unwrap_or(20);
        let cycles = repeats + real.first().map_or(0, Vec::len) / self.steps;
        let timeline = self.averaged(&self.stepper);
        let averaged =
            Simulation::after(self, &self.stepper, &expected.settling, &timeline, 0).drawn();
        let mut feeders = BTreeMap::<NodeId, Vec<(InstanceId, usize, f64)>>::new();
        for id in self.currents.steady.ids() {
            for (side, amps) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
                let shares = self.network.injections(id, amps).filter(|&(_, share)| share != 0.0);
                shares.for_each(|(node, share)| {
                    feeders.entry(node).or_default().push((id, side, share))
                });
            }
        }
        let loads = feeders.into_iter().filter_map(|(node, feeders)| {
            let mut samples = vec![0.0; cycles * self.steps];
            for (id, side, share) in feeders {
                let held = share * self.loads.held(id, self.currents.steady[id]);
                samples.iter_mut().for_each(|sample| *sample += held);
                if !self.loads.has(id) {
                    continue;
                }
                let load = self.loads.number[id] as usize;
                let first = averaged[load].iter().cycle().take(repeats * self.steps);
                for (sample, amps) in
                    samples.iter_mut().zip(first.chain(real.get(load).into_iter().flatten()))
                {
                    *sample += share * f64::from(amps[side]);
                }
            }
            let current = match samples.iter().all(|&amps| amps == samples[0]) {
                true if samples[0] == 0.0 => return None,
                true => Current::Dc(samples[0]),
                false => Current::Pwl(corners(&samples, self.step, self.steps)),
            };
            Some(Load { from: Circuit::GROUND, to: node, current })
        });
        let printed = hot_spots.iter().flat_map(|spot| {
            let side = move |side: usize| {
                Some((
                    self.network.feeds(spot.id, side).first()?.0,
                    format!("{} {}", spot.instance, SIDES[side].name()),
                ))
            };
            [side(0), side(1)].into_iter().flatten()
        });
        let period = self.currents.cycle.period;
        let title = format!(
            "{design}: {cycles} cycles of {}; the last is the one that is reported",
            show(period, "s")
        );
        let analysis = Analysis::Transient { step: self.step, stop: cycles as f64 * period };
        spice::write_deck(
            &title,
            &self.network.circuit,
            &loads.collect::<Vec<_>>(),
            &printed.collect::<Vec<_>>(),
            analysis,
        )
    }

    /// What each load draws in a real cycle and its forerunners.
    fn drawn_up_to(&self, scenario: &Scenario) -> Vec<Vec<[f32; 2]>> {
        if scenario.is_averaged() {
            return Vec::new();
        }
        let stepping = self.stepping();
        let before = stepping.lead().div_ceil(self.steps);
        let later = |pulse: Pulse| Pulse {
            centre: pulse.centre + before as f64 * self.currents.cycle.period,
            ..pulse
        };
        let timeline = stepping.timeline(before + 1, 1, &mut |_, take| {
            stepping.draw(scenario, stepping.lead(), &mut |pulse| take(later(pulse)))
        });
        stepping.start(&timeline, 0).drawn_in_next((before + 1) * self.steps)
    }
}

/// Samples between which straight lines stay near all others. They lie on the steps, so that all
/// sources share the simulator's breakpoints. They start from the mean of the first `cycle`.
fn corners(samples: &[f64], step: f64, cycle: usize) -> Vec<(f64, f64)> {
    let sample = |at: usize| samples[at.min(samples.len() - 1)];
    let tolerance = TOLERANCE * samples.iter().fold(0.0, |most: f64, amps| most.max(amps.abs()));
    let (last, mut bends) = (samples.len(), vec![1]);
    // The slopes from the last bend that pass near every sample since.
    let (mut from, mut slopes) = (1, f64::MIN..=f64::MAX);
    for at in 2..=last {
        let slope = |from: usize, off: f64| (sample(at) + off - sample(from)) / (at - from) as f64;
        if !slopes.contains(&slope(from, 0.0)) {
            (from, slopes) = (at - 1, f64::MIN..=f64::MAX);
            bends.push(from);
        }
        slopes =
            slopes.start().max(slope(from, -tolerance))..=slopes.end().min(slope(from, tolerance));
    }
    let mean = samples[..cycle].iter().sum::<f64>() / cycle as f64;
    let bends = bends.into_iter().chain([last]).map(|at| (at as f64 * step, sample(at)));
    [(0.0, mean)].into_iter().chain(bends).collect()
}
