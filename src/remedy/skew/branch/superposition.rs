//! The drop at the worst places as a sum of contributions that can be moved in time.
//!
//! It starts from the simulated waveforms of the [`super::mean_cycle`]. A contribution is some cells'
//! current through the grid's transfer resistances, behind one fitted time constant. Where the package
//! rings, that current also sets off the ringing, which all probes see alike.

use std::collections::BTreeSet;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::mean_cycle::MeanWaveforms;
use crate::analysis::dynamic::{Extremes, LANES, Model, Regions, Scenario, SolvedCycles};
use crate::design::InstanceId;
use crate::id::IdVec;
use crate::power::Pulse;

/// The instances whose drops are followed. It bounds the time, and fills whole vectors.
pub(super) const PROBES: usize = 192;
/// Simulation steps to a time slot. A pulse takes five steps to rise, so none falls between slots.
const STRIDE: usize = 3;
/// Slots below this share of a contribution's own peak stay where they are. That is under the error
/// of the one time constant.
const FAINT: f32 = 0.02;
/// A probe's mean waveform is scaled up to its worst drop, by at most this. Beyond it the worst is a
/// rare peak of logic, which the mean says nothing about. Empirical.
const MOST_UPLIFT: f64 = 1.5;
/// Drops are raised to this power, in four squarings: one at 90 % of the worst counts a fifth.
pub(super) const NORM: f64 = 16.0;
/// No share is taken as less, since its power would be subnormal, and those are slow.
const LEAST_SHARE: f32 = 0.02;
/// The lags that are tried, from none to one that keeps 90 % over a slot.
const LAGS: std::ops::Range<u8> = 0..19;
const LAG_STEP: f64 = 0.05;
/// Ringing counts if it passes this share of the resistive drop. Under it, the lag stands in.
const NOTABLE_RINGING: f64 = 0.2;
/// The filter starts this many slots before the cycle, after which even the longest lag has faded.
const FILTER_LEAD: usize = 100;

/// One time slot: each probe's drop and the supply current, as shares of the worst of each.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    drops: [f32; PROBES],
    pub(super) current: f32,
}

/// Sums of drops and of supply currents, each to the power [`NORM`]. Their roots are smooth
/// stand-ins for the worst drop and the peak current.
#[derive(Clone, Copy, Default)]
pub(super) struct NormSums {
    pub(super) drop: f64,
    pub(super) current: f64,
}

/// What an instance draws on its two sides in one slot.
#[derive(Clone, Copy)]
pub(super) struct CurrentSample {
    pub(super) slot: usize,
    pub(super) amps: [f32; 2],
}

impl Sample {
    pub(super) const ZERO: Self = Self { drops: [0.0; PROBES], current: 0.0 };

    #[inline(always)]
    pub(super) fn add(&mut self, factor: f32, other: &Self) {
        self.drops.iter_mut().zip(&other.drops).for_each(|(sum, other)| *sum += factor * other);
        self.current += factor * other.current;
    }

    #[inline(always)]
    pub(super) fn draw(&mut self, transfer: &[Self; 2], amps: [f32; 2]) {
        self.add(amps[0], &transfer[0]);
        self.add(amps[1], &transfer[1]);
    }

    #[inline(always)]
    pub(super) fn norm_sums(&self) -> NormSums {
        NormSums {
            drop: sum_of_powers(|probe| self.drops[probe]),
            current: to_norm_power(self.current).into(),
        }
    }

    /// The sum over the drops with another sample and a current added, which are not stored.
    #[inline(always)]
    pub(super) fn drop_sum_with(&self, other: &Self, transfer: &[Self; 2], amps: [f32; 2]) -> f64 {
        let both = |probe: usize| self.drops[probe] + other.drops[probe];
        if amps == [0.0; 2] {
            return sum_of_powers(both);
        }
        sum_of_powers(|probe| {
            both(probe) + amps[0] * transfer[0].drops[probe] + amps[1] * transfer[1].drops[probe]
        })
    }

    /// The largest drop.
    pub(super) fn worst_drop(&self) -> f32 {
        let mut most = [0.0f32; 8];
        for chunk in self.drops.as_chunks::<8>().0 {
            (0..8).for_each(|lane| {
                most[lane] = if chunk[lane] > most[lane] { chunk[lane] } else { most[lane] }
            });
        }
        most.into_iter().fold(0.0, f32::max)
    }
}

#[inline(always)]
fn sum_of_powers(drop: impl Fn(usize) -> f32) -> f64 {
    let mut sums = [0.0f32; 8];
    for chunk in 0..PROBES / 8 {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += to_norm_power(drop(8 * chunk + lane));
        }
    }
    sums.iter().sum::<f32>().into()
}

#[inline(always)]
pub(super) fn to_norm_power(share: f32) -> f32 {
    let share = if share > LEAST_SHARE { share } else { LEAST_SHARE };
    let fourth = (share * share) * (share * share);
    (fourth * fourth) * (fourth * fourth)
}

/// What some cells add to the waveforms, in each slot where they add anything.
pub(super) type Contribution = Vec<(usize, Sample)>;

pub(super) struct Superposition {
    /// The worst first.
    pub(super) probes: Vec<InstanceId>,
    pub(super) samples: Vec<Sample>,
    slot_time: f64,
    /// What an ampere does on each side of an instance; none for those that cannot move.
    transfers: IdVec<InstanceId, Option<Box<[Sample; 2]>>>,
    /// How much of the gap to its input the filter leaves in one slot.
    lag: f64,
    /// By slot, what an ampere in the first leaves beyond its resistive drop, as a share of the most.
    /// With it, a current's two numbers are the mean of its sides and the ringing that it makes.
    ringing: Option<Vec<f64>>,
}

impl Superposition {
    /// `movable` says for which instances contributions will be asked.
    pub(super) fn new(
        model: &Model,
        cycles: &SolvedCycles,
        probes: Vec<InstanceId>,
        movable: &IdVec<InstanceId, bool>,
    ) -> Self {
        let MeanWaveforms { drops, currents } =
            MeanWaveforms::new(model, &cycles.scenarios(), &probes);
        let highest =
            |probe: usize| drops.iter().map(|step| step[probe]).fold(f64::MIN_POSITIVE, f64::max);
        let worst_of: FxHashMap<InstanceId, f64> =
            model.network.probes.iter().copied().zip(cycles.worst.drops.iter().copied()).collect();
        let uplift = |(probe, id)| {
            worst_of.get(id).map_or(1.0, |worst| (worst / highest(probe)).clamp(1.0, MOST_UPLIFT))
        };
        let uplifts: Vec<f64> = probes.iter().enumerate().map(uplift).collect();
        let worst = (0..probes.len())
            .map(|probe| uplifts[probe] * highest(probe))
            .fold(f64::MIN_POSITIVE, f64::max);
        let share = |probe: usize| uplifts.get(probe).map_or(0.0, |uplift| uplift / worst);
        let peak = currents.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let count = model.steps.div_ceil(STRIDE);
        let sample = |at: usize| {
            let step = at * model.steps / count;
            Sample {
                drops: std::array::from_fn(|probe| {
                    drops[step].get(probe).map_or(0.0, |drop| (drop * share(probe)) as f32)
                }),
                current: (currents[step] / peak) as f32,
            }
        };
        let unit =
            || Box::new([Sample { current: peak.recip() as f32, ..Sample::ZERO }, Sample::ZERO]);
        let mut transfers: IdVec<InstanceId, _> =
            movable.iter().map(|movable| movable.then(unit)).collect();
        for (batch, probes) in probes.chunks(2 * LANES).enumerate() {
            let solved: Vec<_> =
                probes.par_chunks(LANES).map(|probes| model.transfers(probes)).collect();
            for (id, sides) in movable
                .ids()
                .zip(transfers.iter_mut())
                .filter_map(|(id, sides)| Some((id, sides.as_mut()?)))
            {
                for (at, transfers) in solved.iter().enumerate() {
                    for (side, ohms) in sides.iter_mut().zip(transfers(id)) {
                        side.drops.as_chunks_mut::<LANES>().0[2 * batch + at] =
                            std::array::from_fn(|lane| {
                                ohms[lane] * share((2 * batch + at) * LANES + lane) as f32
                            });
                    }
                }
            }
        }
        let mut superposition = Self {
            samples: (0..count).map(sample).collect(),
            slot_time: model.currents.cycle.period / count as f64,
            transfers,
            probes,
            lag: 0.0,
            ringing: None,
        };
        let sources = Vec::from_iter(movable.ids().filter(|&id| movable[id]));
        match ringing(model, &sources, &superposition.probes, count) {
            None => {
                superposition.lag = superposition.fit_lag(model, superposition.probes[0], worst)
            }
            Some((shape, ohms)) => {
                let alike = Sample {
                    drops: std::array::from_fn(|probe| (ohms * share(probe)) as f32),
                    current: 0.0,
                };
                for [first, second] in
                    superposition.transfers.iter_mut().flatten().map(|sides| &mut **sides)
                {
                    // The package's current rings too, and is left to the evaluation.
                    first.add(1.0, second);
                    (first.current, *second) = (0.0, alike);
                }
                superposition.ringing = Some(shape);
            }
        }
        superposition
    }

    /// What a sample of [`Self::current`] draws on its two sides.
    pub(super) fn sides(&self, amps: [f32; 2]) -> [f32; 2] {
        if self.ringing.is_some() { [amps[0]; 2] } else { amps }
    }

    /// The lag with which the worst probe's resistive drop comes closest to its simulated one, in the
    /// averaged cycle.
    fn fit_lag(&self, model: &Model, probe: InstanceId, worst: f64) -> f64 {
        let count = self.samples.len();
        let simulated = MeanWaveforms::new(model, &[Scenario::AVERAGED], &[probe]).drops;
        let simulated = |slot: usize| simulated[slot * model.steps / count][0] / worst;
        let (transfer, mut resistive) =
            (model.transfers(&[probe]), vec![[0.0; 2]; self.samples.len()]);
        for pulse in model.currents.expected() {
            let ohms = transfer(pulse.instance).map(|side| f64::from(side[0]));
            self.sample(
                &Pulse {
                    charge: [(ohms[0] * pulse.charge[0] + ohms[1] * pulse.charge[1]) / worst, 0.0],
                    ..pulse
                },
                &mut resistive,
            );
        }
        let miss = |lag: f64| {
            let mut filtered = resistive.clone();
            filter(&mut filtered, lag);
            filtered
                .iter()
                .enumerate()
                .map(|(slot, drop)| (drop[0] - simulated(slot)).powi(2))
                .sum::<f64>()
        };
        LAGS.map(|step| f64::from(step) * LAG_STEP)
            .map(|lag| (miss(lag), lag))
            .min_by(|(a, _), (b, _)| a.total_cmp(b))
            .map_or(0.0, |(_, lag)| lag)
    }

    /// A delay in slots, counted forwards around the cycle.
    pub(super) fn slots_in(&self, delay: f64) -> usize {
        ((delay / self.slot_time).round() as i64).rem_euclid(self.samples.len() as i64) as usize
    }

    fn sample(&self, pulse: &Pulse, currents: &mut [[f64; 2]]) {
        for (at, share) in pulse.samples(self.slot_time) {
            let sample = &mut currents[at.rem_euclid(self.samples.len() as i64) as usize];
            *sample = [sample[0] + share * pulse.charge[0], sample[1] + share * pulse.charge[1]];
        }
    }

    /// The current of one instance's pulses on its two sides, in the slots where there is any.
    pub(super) fn current(&self, pulses: &[Pulse]) -> Vec<CurrentSample> {
        let mut currents = vec![[0.0; 2]; self.samples.len()];
        pulses.iter().for_each(|pulse| self.sample(pulse, &mut currents));
        filter(&mut currents, self.lag);
        if let Some(ringing) = &self.ringing {
            currents.iter_mut().for_each(|amps| *amps = [amps[0].midpoint(amps[1]), 0.0]);
            for first in 0..currents.len() {
                let (amps, later) = (currents[first][0], (first..ringing.len()).chain(0..first));
                later
                    .zip(ringing)
                    .take_while(|_| amps != 0.0)
                    .for_each(|(slot, share)| currents[slot][1] += amps * share);
            }
        }
        let size = |amps: &[f64; 2]| amps[0].abs() + amps[1].abs();
        let faint = currents.iter().map(size).fold(0.0, f64::max) * f64::from(FAINT) / 4.0;
        currents
            .iter()
            .enumerate()
            .filter(|(_, amps)| size(amps) > faint)
            .map(|(slot, amps)| CurrentSample { slot, amps: amps.map(|amps| amps as f32) })
            .collect()
    }

    /// What an ampere does on each side of an instance.
    pub(super) fn transfer(&self, instance: InstanceId) -> &[Sample; 2] {
        self.transfers[instance].as_deref().unwrap_or(&[Sample::ZERO; 2])
    }

    /// `pulses` are grouped by instance.
    pub(super) fn contribution(&self, pulses: &[Pulse]) -> Contribution {
        let mut samples: Vec<Option<Box<Sample>>> = vec![None; self.samples.len()];
        for of_instance in pulses.chunk_by(|a, b| a.instance == b.instance) {
            for CurrentSample { slot: at, amps } in self.current(of_instance) {
                samples[at]
                    .get_or_insert_with(|| Box::new(Sample::ZERO))
                    .draw(self.transfer(of_instance[0].instance), amps);
            }
        }
        let size =
            |sample: &Sample| sample.drops.iter().fold(0.0, |most: f32, drop| most.max(drop.abs()));
        let faint = FAINT * samples.iter().flatten().map(|sample| size(sample)).fold(0.0, f32::max);
        samples
            .into_iter()
            .enumerate()
            .filter_map(|(at, sample)| Some((at, *sample.filter(|sample| size(sample) > faint)?)))
            .collect()
    }
}

/// The shape of the package's ringing over a cycle of `slots` that repeats, and its height in ohms.
fn ringing(
    model: &Model,
    sources: &[InstanceId],
    probes: &[InstanceId],
    slots: usize,
) -> Option<(Vec<f64>, f64)> {
    let mut shape = vec![0.0; slots];
    for (step, ohms) in model.ringing(sources, probes)?.into_iter().enumerate() {
        shape[(step * slots + model.steps / 2) / model.steps % slots] += ohms;
    }
    let resistive: f64 = shape.iter().sum();
    shape[0] -= resistive;
    let swing = shape.iter().copied().fold(0.0, f64::min).abs();
    let rebound = shape[1..].iter().copied().fold(0.0, f64::min).abs();
    let most = shape.iter().copied().fold(swing, f64::max);
    (rebound * slots as f64 > NOTABLE_RINGING * resistive.abs())
        .then(|| (shape.iter().map(|it| it / most).collect(), most))
}

/// A first-order low-pass over a cycle that repeats.
fn filter(currents: &mut [[f64; 2]], lag: f64) {
    let step = |held: [f64; 2], amps: &[f64; 2]| {
        [0, 1].map(|side| amps[side] + lag * (held[side] - amps[side]))
    };
    let mut held =
        currents[currents.len().saturating_sub(FILTER_LEAD)..].iter().fold([0.0; 2], step);
    for amps in currents {
        held = step(held, amps);
        *amps = held;
    }
}

/// The worst instance of each of the worst regions, the worst buffers, and then the worst of the rest.
pub(super) fn choose_probes(
    model: &Model,
    worst: &Extremes,
    regions: &Regions,
    buffers: BTreeSet<InstanceId>,
) -> Vec<InstanceId> {
    let (all, drops) = (&model.network.probes, &worst.drops);
    let mut by_drop: Vec<usize> = (0..all.len()).collect();
    by_drop.sort_by(|&a, &b| drops[b].total_cmp(&drops[a]));
    let (ranked, mut seen) = (regions.ranked(model, worst), BTreeSet::new());
    let buffers =
        by_drop.iter().filter(|&&probe| buffers.contains(&all[probe])).take(PROBES * 3 / 8);
    let wanted = ranked.iter().take(PROBES / 2).chain(buffers).chain(&ranked).chain(&by_drop);
    wanted.map(|&probe| all[probe]).filter(|&id| seen.insert(id)).take(PROBES).collect()
}
