//! What the circuit's answer to an impulse says about changes that are not made yet.

use super::{LANES, Model, Scenario, SolvedCycles, State};
use crate::design::InstanceId;
use crate::solver::lanes;

/// A decap's current counts for so many steps before a victim's worst moment. It bounds the memory.
const MOST_HISTORY: usize = 400;

impl Model {
    /// A step after each lane's instances have drawn an ampere together, for that one step.
    fn kicked(&self, lanes_of: &[&[InstanceId]]) -> State<'_> {
        let mut state = self.stepper.transient.at_rest();
        for (lane, instances) in lanes_of.iter().enumerate() {
            let share = [(instances.len() as f64).recip(); 2];
            for (node, amps) in instances.iter().flat_map(|&id| self.network.injections(id, share))
            {
                state.inject(node, lanes(|other| if other == lane { amps as f32 } else { 0.0 }));
            }
        }
        state.step();
        state
    }

    fn mean_drop(&self, id: InstanceId, state: &State, lane: usize) -> f64 {
        let [sag, bounce] = self.network.side_drops(id, |node| state.response(node));
        (sag[lane] + bounce[lane]).into()
    }

    /// If the package rings: the mean drop of the `probes` at each step after the `sources` have drawn
    /// an ampere together for one step.
    pub(crate) fn ringing(
        &self,
        sources: &[InstanceId],
        probes: &[InstanceId],
    ) -> Option<Vec<f64>> {
        let mut state = self.network.rings().then(|| self.kicked(&[sources]))?;
        let drops = (0..self.expected().settling.steps.max(self.steps)).map(|_| {
            let sum: f64 = probes.iter().map(|&id| self.mean_drop(id, &state, 0)).sum();
            state.step();
            sum / probes.len() as f64
        });
        Some(drops.collect())
    }

    /// For each of up to [`LANES`] probes and each of `places`: the volts by which a farad there, with
    /// the time constant `seconds`, lowers that probe's worst drop.
    ///
    /// Such a decap gives a current that follows from the drop across it, and by reciprocity the
    /// probe's own impulse response weighs that current.
    pub(crate) fn decap_worth(
        &self,
        solved: &SolvedCycles,
        probes: &[usize],
        places: &[InstanceId],
        seconds: f64,
    ) -> Vec<Vec<f64>> {
        let depth = self.expected().settling.steps.clamp(1, MOST_HISTORY).min(self.steps);
        let scenarios: Vec<Scenario> = probes
            .iter()
            .map(|&probe| solved.cycles[solved.worst_cycle[probe]].scenario.clone())
            .collect();
        // By probe, then by steps before its worst moment, then by place.
        let mut history = vec![vec![Vec::new(); depth]; probes.len()];
        self.replay_cycles(&scenarios, |now, state| {
            for (lane, at) in now.into_iter().enumerate().filter_map(|(lane, at)| Some((lane, at?)))
            {
                let wrap = if scenarios[at.cycle].is_averaged() { self.steps } else { usize::MAX };
                let moment = solved.worst.steps[probes[at.cycle]] as usize;
                let back =
                    moment.checked_sub(at.step).unwrap_or(wrap - (at.step.max(moment) - moment));
                if let Some(drops) = history[at.cycle].get_mut(back) {
                    *drops = places.iter().map(|&id| self.mean_drop(id, state, lane)).collect();
                }
            }
        });
        for steps in &mut history {
            steps.retain(|drops| !drops.is_empty());
            let mut held = steps.last().cloned().unwrap_or_default();
            // Each drop becomes the current that a farad gives then.
            for drops in steps.iter_mut().rev() {
                for (value, held) in drops.iter_mut().zip(&mut held) {
                    *value = (*value - *held) / (seconds + self.step);
                    *held += *value * self.step;
                }
            }
        }
        let victims: Vec<&[InstanceId]> =
            probes.iter().map(|&probe| &self.network.probes[probe..=probe]).collect();
        let (mut state, mut worth) = (
            self.kicked(&victims[..victims.len().min(LANES)]),
            vec![vec![0.0; places.len()]; probes.len()],
        );
        for back in 0..depth {
            for (lane, (worth, steps)) in worth.iter_mut().zip(&history).enumerate() {
                for ((worth, amps), &id) in
                    worth.iter_mut().zip(steps.get(back).into_iter().flatten()).zip(places)
                {
                    *worth += self.mean_drop(id, &state, lane) * amps;
                }
            }
            state.step();
        }
        worth
    }
}
