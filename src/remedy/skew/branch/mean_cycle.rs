//! The mean of the worst cycles, which is what a schedule is planned on.
//!
//! The circuit is nearly linear, so the mean of the drops is the drop of the mean currents: what
//! the search moves adds up to what it starts from. That would not hold for the worst of each.

use crate::analysis::dynamic::{Model, Scenario};
use crate::design::{InstanceId, Netlist};
use crate::id::IdVec;

/// By step of the cycle.
pub(super) struct MeanWaveforms {
    /// Of each of some instances.
    pub(super) drops: Vec<Vec<f64>>,
    pub(super) currents: Vec<f64>,
}

impl MeanWaveforms {
    pub(super) fn new(model: &Model, scenarios: &[Scenario], instances: &[InstanceId]) -> Self {
        let mut drops = vec![vec![0.0; instances.len()]; model.steps];
        let (mut currents, count) = (vec![0.0; model.steps], scenarios.len() as f64);
        model.replay_cycles(scenarios, |moments, state| {
            let steps = || {
                moments.iter().enumerate().filter_map(|(lane, at)| Some((lane, at.as_ref()?.step)))
            };
            for (probe, &id) in instances.iter().enumerate() {
                let now = model.network.drop(id, state);
                steps().for_each(|(lane, step)| drops[step][probe] += f64::from(now[lane]) / count);
            }
            let now = model.network.supply_current(state);
            steps().for_each(|(lane, step)| currents[step] += now[lane] / count);
        });
        Self { drops, currents }
    }
}

/// How many times as often as in the averaged cycle each instance's outputs switch in `scenarios`.
pub(super) fn relative_activity(
    netlist: &Netlist,
    model: &Model,
    scenarios: &[Scenario],
) -> IdVec<InstanceId, f64> {
    let mut expected = IdVec::filled(netlist.instances.len(), 0.0);
    if scenarios.iter().all(|scenario| scenario.origin().is_none()) {
        return IdVec::filled(expected.len(), 1.0);
    }
    let outputs =
        model.currents.switchings.iter().filter(|switching| netlist.is_driver(switching.pin));
    outputs.for_each(|switching| expected[switching.instance] += switching.count);
    let mut seen = IdVec::<InstanceId, f64>::filled(expected.len(), 0.0);
    let toggles = scenarios.iter().flat_map(|scenario| model.switching(scenario));
    toggles.for_each(|(id, _)| seen[id] += (scenarios.len() as f64).recip());
    let ratio =
        |(seen, &expected): (&f64, &f64)| if expected > 0.0 { seen / expected } else { 1.0 };
    seen.iter().zip(expected.iter()).map(ratio).collect()
}
