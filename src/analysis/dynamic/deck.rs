//! The transient as a SPICE deck.

use std::collections::BTreeMap;

use super::network::SIDES;
use super::{HotSpot, Model, Response};
use crate::solver::{Circuit, NodeId};
use crate::spice::{self, Analysis, Current, Load};
use crate::units::show;

impl Model {
    /// It starts from the mean currents and repeats the cycle until the last is steady. The
    /// supply nodes of the hot spots are printed.
    pub(crate) fn deck(&self, design: &str, response: &Response, hot_spots: &[HotSpot]) -> String {
        let cycles = self.settling_cycles(response).unwrap_or(20);
        let mut drawn = BTreeMap::<NodeId, Vec<(usize, f64)>>::new();
        for (index, pulse) in response.pulses.iter().enumerate() {
            self.network
                .injections(pulse.instance, pulse.charge)
                .for_each(|(node, charge)| drawn.entry(node).or_default().push((index, charge)));
        }
        let steady = self.network.steady_currents(&self.currents);
        let loads = steady
            .entries()
            .filter(|&(node, &amps)| amps != 0.0 || drawn.contains_key(&node))
            .map(|(node, &amps)| {
                let current = drawn.get(&node).map_or(Current::Dc(amps), |pulses| {
                    let mut samples = vec![amps; self.steps];
                    for &(index, charge) in pulses {
                        response.pulses[index].add_to(&mut samples, self.step, charge);
                    }
                    Current::Pwl(corners(&samples, self.step, cycles))
                });
                Load { from: Circuit::GROUND, to: node, current }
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
            "{design}: {cycles} cycles of {}; the last is the steady one",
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
}

/// The samples at which the slope changes. They lie on the steps, so that all sources share the
/// simulator's breakpoints.
fn corners(samples: &[f64], step: f64, cycles: usize) -> Vec<(f64, f64)> {
    let sample = |at: usize| samples[at % samples.len()];
    let tolerance = 1e-9 * samples.iter().fold(0.0, |most: f64, amps| most.max(amps.abs()));
    let last = cycles * samples.len();
    let bends = (1..=last).filter(|&at| {
        at == 1
            || at == last
            || (sample(at - 1) - 2.0 * sample(at) + sample(at + 1)).abs() > tolerance
    });
    let mean = samples.iter().sum::<f64>() / samples.len() as f64;
    [(0.0, mean)].into_iter().chain(bends.map(|at| (at as f64 * step, sample(at)))).collect()
}
