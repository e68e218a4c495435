//! Whose current makes an instance's drop.
//!
//! The circuit is reciprocal: an impulse of load at the victim gives, at every other instance, the
//! victim's answer to an impulse there. Weighting their currents with it, backwards from the worst
//! moment, splits the drop exactly, capacitance and inductance included. That takes the currents
//! as they are at the full supply, so all parts are then scaled alike to the drop that the sag leaves.

use rayon::prelude::*;

use super::currents::{Currents, Timeline};
use super::{LANES, Model, Response};
use crate::design::InstanceId;
use crate::id::IdVec;
use crate::power::Pulse;
use crate::solver::{lanes, vectorised};

pub(super) struct Blame {
    /// Each instance's part of the victim's drop at the moment asked for.
    pub(super) parts: IdVec<InstanceId, f64>,
    /// The larger of the victim's mean drop and the worst that its own current gives it.
    pub(super) floor: f64,
}

/// For each victim and the step to explain.
pub(super) fn blame(
    model: &Model,
    response: &Response,
    victims: &[(InstanceId, usize)],
) -> Vec<Blame> {
    let mirrored = response.pulses.iter().map(|&pulse| Pulse { centre: -pulse.centre, ..pulse });
    let backwards = Timeline::new(&model.loads, model.step, model.steps, mirrored);
    victims
        .par_chunks(LANES)
        .flat_map_iter(|victims| blame_lanes(model, response, &backwards, victims))
        .collect()
}

fn blame_lanes(
    model: &Model,
    response: &Response,
    backwards: &Timeline,
    victims: &[(InstanceId, usize)],
) -> Vec<Blame> {
    let (network, loads, taps) = (&model.network, &model.loads.instances, &model.stepper.taps);
    let starts = lanes(|lane| victims.get(lane).map_or(0, |&(_, at)| model.steps - at));
    let (mut currents, mut state) =
        (Currents::new(backwards, starts), model.stepper.transient.at_rest());
    let victims: Vec<InstanceId> = victims.iter().map(|victim| victim.0).collect();
    for (lane, &victim) in victims.iter().enumerate() {
        for (node, amps) in network.injections(victim, [1.0; 2]) {
            state.inject(node, lanes(|other| if other == lane { amps as f32 } else { 0.0 }));
        }
    }
    // The swing about the mean goes through the impulse response, and the mean through the DC one.
    let mut swings = vec![[0.0f32; LANES]; loads.len()];
    let mut own_responses = vec![Vec::new(); victims.len()];
    let settling = &response.settling;
    for _ in 0..settling.tail.map_or(settling.steps, |(steps, _)| steps) {
        state.step();
        vectorised(
            #[inline(always)]
            || {
                currents.advance(
                    #[inline(always)]
                    |load, amps| {
                        let ohms = taps[load].side_drops(network, &state);
                        let swing = &mut swings[load];
                        for side in 0..2 {
                            let mean = backwards.means[load][side] as f32;
                            *swing = lanes(|lane| {
                                swing[lane] + ohms[side][lane] * (amps[side][lane] - mean)
                            });
                        }
                    },
                )
            },
        );
        for (lane, &victim) in victims.iter().enumerate() {
            own_responses[lane].push(
                network
                    .side_drops(victim, |node| state.response(node))
                    .map(|side| f64::from(side[lane])),
            );
        }
    }
    if let Some((_, share)) = settling.tail {
        // From here on the impulse response keeps its shape, and only fades.
        for (load, sums) in currents.fading_sums(share).into_iter().enumerate() {
            let ohms = taps[load].side_drops(network, &state);
            for (side, mean) in backwards.means[load].into_iter().enumerate() {
                let swing =
                    |lane: usize| (share * (sums[side][lane] - mean / (1.0 - share))) as f32;
                swings[load] = lanes(|lane| swings[load][lane] + ohms[side][lane] * swing(lane));
            }
        }
    }
    let mut means: IdVec<InstanceId, _> =
        model.currents.steady.iter().map(|&amps| [amps; 2]).collect();
    for (&id, mean) in loads.iter().zip(&backwards.means) {
        (0..2).for_each(|side| means[id][side] += mean[side]);
    }
    let (transfers, mut parts) = (model.transfers(&victims), vec![IdVec::default(); victims.len()]);
    for (id, &amps) in means.entries() {
        let ohms = transfers(id);
        for (lane, parts) in parts.iter_mut().enumerate() {
            parts.push(dot(ohms.map(|side| side[lane].into()), amps));
        }
    }
    let blames =
        parts.into_iter().enumerate().map(|(lane, mut parts): (_, IdVec<InstanceId, f64>)| {
            let own = own_peak(model, response, victims[lane], &own_responses[lane]);
            let floor = model.loads.sag(victims[lane]).relieved(own.max(parts.iter().sum()));
            loads.iter().zip(&swings).for_each(|(&id, swing)| parts[id] += f64::from(swing[lane]));
            let probe = network.probes.binary_search(&victims[lane]);
            let drop = probe.map_or(0.0, |probe| response.extremes.drops[probe]);
            let scale = drop / parts.iter().sum::<f64>();
            if scale.is_finite() {
                parts.iter_mut().for_each(|part| *part *= scale);
            }
            Blame { parts, floor: floor.min(drop) }
        });
    blames.collect()
}

/// The worst drop that an instance gives itself.
fn own_peak(model: &Model, response: &Response, victim: InstanceId, impulse: &[[f64; 2]]) -> f64 {
    let mut current = vec![[0.0; 2]; model.steps];
    for pulse in response.pulses.iter().filter(|pulse| pulse.instance == victim) {
        for (at, share) in pulse.samples(model.step) {
            (0..2).for_each(|side| {
                current[at.rem_euclid(model.steps as i64) as usize][side] +=
                    share * pulse.charge[side]
            });
        }
    }
    let mut drops = vec![0.0; model.steps];
    for (at, &amps) in current.iter().enumerate().filter(|(_, amps)| **amps != [0.0; 2]) {
        impulse
            .iter()
            .zip(at..)
            .for_each(|(&ohms, later)| drops[later % model.steps] += dot(ohms, amps));
    }
    drops.into_iter().fold(0.0, f64::max)
}

fn dot(a: [f64; 2], b: [f64; 2]) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}
