//! Whose current makes an instance's drop.
//!
//! The circuit is reciprocal: an impulse of load at the victim gives, at every other instance, the
//! victim's answer to an impulse there. Weighting their currents with it, backwards from the worst
//! moment, splits the drop exactly, capacitance and inductance included. That takes the currents
//! as they are at the full supply, so all parts are then scaled alike to the drop that the sag leaves.

use rayon::prelude::*;

use super::currents::{Currents, Timeline};
use super::simulation::Steps;
use super::{LANES, Model, SolvedCycles};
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

/// The currents before the worst moments of up to [`LANES`] victims.
struct History<'a> {
    backwards: &'a Timeline,
    /// Where each victim's moment lies in it.
    starts: Steps,
    /// How far back it bears on them.
    steps: usize,
    /// If it repeats for ever: the share of the grid's one slow mode that each further step leaves.
    fading: Option<f64>,
    /// By load and side: what it draws in the long run.
    means: &'a [[f64; 2]],
    /// By victim: its own pulses in the cycle.
    own: Vec<Vec<Pulse>>,
}

/// For each of some probes, at its worst moment.
pub(super) fn blame(model: &Model, solved: &SolvedCycles, probes: &[usize]) -> Vec<Blame> {
    let (expected, stepping, period) =
        (model.expected(), model.stepping(), model.currents.cycle.period);
    let mirrored = move |pulse: Pulse| Pulse { centre: period - pulse.centre, ..pulse };
    let is_averaged = solved.cycles[0].scenario.is_averaged();
    let averaged = is_averaged.then(|| {
        Timeline::new(
            &model.loads,
            model.step,
            model.steps,
            model.currents.expected().map(mirrored),
        )
    });
    let mut means = vec![[0.0; 2]; model.loads.instances.len()];
    for Pulse { instance, charge, .. } in model.currents.expected() {
        let mean = &mut means[model.loads.number[instance] as usize];
        (0..2).for_each(|side| mean[side] += charge[side] / period);
    }
    let of_lanes = |probes: &[usize]| {
        let scenario = |probe: usize| &solved.cycles[solved.worst_cycle[probe]].scenario;
        let (mut own, history) = (vec![Vec::new(); probes.len()], stepping.history());
        let real = stepping.timeline(
            1 + history.div_ceil(model.steps),
            probes.len(),
            &mut |lane, take| {
                let (victim, step) =
                    (model.network.probes[probes[lane]], solved.worst.steps[probes[lane]]);
                let [first, last] = [f64::from(step) - history as f64 - 1.0, f64::from(step) + 1.0]
                    .map(|at| at * model.step);
                model.draw(scenario(probes[lane]), &mut |pulse| {
                    if pulse.instance == victim
                        && (is_averaged || (0.0..period).contains(&pulse.centre))
                    {
                        own[lane].push(pulse);
                    }
                    let half = (pulse.width + pulse.ramp) / 2.0;
                    if !is_averaged && first < pulse.centre + half && pulse.centre - half < last {
                        take(mirrored(pulse));
                    }
                });
            },
        );
        let start = |lane: usize| {
            let step = probes.get(lane).map_or(0, |&probe| solved.worst.steps[probe] as usize);
            lane * real.steps() / LANES + model.steps - step
        };
        let (starts, means, tail) = (lanes(start), &means[..], expected.settling.tail);
        let history = if let Some(averaged) = &averaged {
            let steps = tail.map_or(expected.settling.steps, |(steps, _)| steps);
            History { backwards: averaged, starts, steps, fading: tail.map(|it| it.1), means, own }
        } else {
            History { backwards: &real, starts, steps: history, fading: None, means, own }
        };
        let victims = probes.iter().map(|&probe| model.network.probes[probe]).collect();
        let drops: Vec<f64> = probes.iter().map(|&probe| solved.worst.drops[probe]).collect();
        blame_lanes(model, &history, victims, &drops)
    };
    probes.par_chunks(LANES).flat_map_iter(of_lanes).collect()
}

fn blame_lanes(
    model: &Model,
    history: &History,
    victims: Vec<InstanceId>,
    drops: &[f64],
) -> Vec<Blame> {
    let (network, loads, taps) = (&model.network, &model.loads.instances, &model.stepper.taps);
    let (mut currents, mut state) = (
        Currents::new(history.backwards, history.starts, |_| true),
        model.stepper.transient.at_rest(),
    );
    for (lane, &victim) in victims.iter().enumerate() {
        for (node, amps) in network.injections(victim, [1.0; 2]) {
            state.inject(node, lanes(|other| if other == lane { amps as f32 } else { 0.0 }));
        }
    }
    // The swing about the mean goes through the impulse response, and the mean through the DC one.
    let mut swings = vec![[0.0f32; LANES]; loads.len()];
    let mut own_responses = vec![Vec::new(); victims.len()];
    for _ in 0..history.steps {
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
                            let mean = history.means[load][side] as f32;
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
    if let Some(share) = history.fading {
        // From here on the impulse response keeps its shape, and only fades.
        for (load, sums) in currents.fading_sums(share).into_iter().enumerate() {
            let ohms = taps[load].side_drops(network, &state);
            for (side, mean) in history.means[load].into_iter().enumerate() {
                let swing =
                    |lane: usize| (share * (sums[side][lane] - mean / (1.0 - share))) as f32;
                swings[load] = lanes(|lane| swings[load][lane] + ohms[side][lane] * swing(lane));
            }
        }
    }
    let mut means: IdVec<InstanceId, _> =
        model.currents.steady.iter().map(|&amps| [amps; 2]).collect();
    for (&id, mean) in loads.iter().zip(history.means) {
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
            let own = own_peak(model, &history.own[lane], &own_responses[lane]);
            let floor = model.loads.sag(victims[lane]).relieved(own.max(parts.iter().sum()));
            loads.iter().zip(&swings).for_each(|(&id, swing)| parts[id] += f64::from(swing[lane]));
            let drop = drops[lane];
            let scale = drop / parts.iter().sum::<f64>();
            if scale.is_finite() {
                parts.iter_mut().for_each(|part| *part *= scale);
            }
            Blame { parts, floor: floor.min(drop) }
        });
    blames.collect()
}

/// The worst drop that an instance gives itself.
fn own_peak(model: &Model, pulses: &[Pulse], impulse: &[[f64; 2]]) -> f64 {
    let mut current = vec![[0.0; 2]; model.steps];
    for pulse in pulses {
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
