//! The drop at the worst places as a sum of parts that can be moved in time.
//!
//! It starts from the simulated waveforms. A part is some cells' current through the grid's
//! transfer resistances, behind one time constant that is fitted to those waveforms.

use std::collections::BTreeSet;

use rayon::prelude::*;

use crate::analysis::dynamic::{LANES, Model, Regions, Response};
use crate::design::InstanceId;
use crate::id::IdVec;
use crate::power::Pulse;

pub(super) const PROBES: usize = 192;
/// Simulation steps to a row.
const STRIDE: usize = 3;
/// A part's rows below this share of its own peak stay where they are.
const FAINT: f32 = 0.02;

/// One moment: each probe's drop and the supply current, as shares of the worst of each.
#[derive(Clone, Copy)]
pub(super) struct Row {
    drops: [f32; PROBES],
    pub(super) current: f32,
}

impl Row {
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

    /// The sixteenth powers of the drops, summed, and of the current. Over all rows they make a
    /// smooth stand-in for the worst of each.
    #[inline(always)]
    pub(super) fn heat(&self) -> [f64; 2] {
        [summed_heat(|probe| self.drops[probe]), heat_of(self.current).into()]
    }

    /// The heat of the drops with another row and a current added, which are not stored.
    #[inline(always)]
    pub(super) fn drop_heat_with(&self, other: &Self, transfer: &[Self; 2], amps: [f32; 2]) -> f64 {
        let both = |probe: usize| self.drops[probe] + other.drops[probe];
        if amps == [0.0; 2] {
            return summed_heat(both);
        }
        summed_heat(|probe| {
            both(probe) + amps[0] * transfer[0].drops[probe] + amps[1] * transfer[1].drops[probe]
        })
    }

    /// The largest drop.
    pub(super) fn size(&self) -> f32 {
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
fn summed_heat(drop: impl Fn(usize) -> f32) -> f64 {
    let mut sums = [0.0f32; 8];
    for chunk in 0..PROBES / 8 {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += heat_of(drop(8 * chunk + lane));
        }
    }
    sums.iter().sum::<f32>().into()
}

#[inline(always)]
pub(super) fn heat_of(share: f32) -> f32 {
    // The floor keeps clear of subnormal numbers, which are slow.
    let share = if share > 0.02 { share } else { 0.02 };
    let fourth = (share * share) * (share * share);
    (fourth * fourth) * (fourth * fourth)
}

/// Rows of the cycle, by their number.
pub(super) type Part = Vec<(usize, Row)>;

pub(super) struct Landscape {
    /// The worst first.
    pub(super) probes: Vec<InstanceId>,
    pub(super) rows: Vec<Row>,
    row_time: f64,
    /// What an ampere does on each side of an instance; none for those that cannot move.
    transfers: IdVec<InstanceId, Option<Box<[Row; 2]>>>,
    /// How much of the gap to its input the filter leaves in one row.
    lag: f64,
}

impl Landscape {
    /// `movable` says for which instances parts will be asked.
    pub(super) fn new(
        model: &Model,
        response: &Response,
        probes: Vec<InstanceId>,
        movable: &IdVec<InstanceId, bool>,
    ) -> Self {
        let (drops, currents) = model.waveforms(response, &probes);
        let worst = drops.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
        let peak = currents.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let count = model.steps.div_ceil(STRIDE);
        let row = |at: usize| {
            let step = at * model.steps / count;
            Row {
                drops: std::array::from_fn(|probe| {
                    drops[step].get(probe).map_or(0.0, |drop| (drop / worst) as f32)
                }),
                current: (currents[step] / peak) as f32,
            }
        };
        let unit = || Box::new([Row { current: peak.recip() as f32, ..Row::ZERO }, Row::ZERO]);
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
                        side.drops.as_chunks_mut().0[2 * batch + at] =
                            ohms.map(|it| it / worst as f32);
                    }
                }
            }
        }
        let mut landscape = Self {
            rows: (0..count).map(row).collect(),
            row_time: model.currents.cycle.period / count as f64,
            transfers,
            probes,
            lag: 0.0,
        };
        landscape.lag = landscape.fit_lag(model, response, landscape.probes[0], worst);
        landscape
    }

    /// The lag with which the worst probe's resistive drop comes closest to its simulated one.
    fn fit_lag(&self, model: &Model, response: &Response, probe: InstanceId, worst: f64) -> f64 {
        let (transfer, mut resistive) =
            (model.transfers(&[probe]), vec![[0.0; 2]; self.rows.len()]);
        for pulse in &response.pulses {
            let ohms = transfer(pulse.instance).map(|side| f64::from(side[0]));
            self.sample(
                &Pulse {
                    charge: [(ohms[0] * pulse.charge[0] + ohms[1] * pulse.charge[1]) / worst, 0.0],
                    ..*pulse
                },
                &mut resistive,
            );
        }
        let miss = |lag: f64| {
            let mut filtered = resistive.clone();
            filter(&mut filtered, lag);
            filtered
                .iter()
                .zip(&self.rows)
                .map(|(drop, row)| (drop[0] - f64::from(row.drops[0])).powi(2))
                .sum::<f64>()
        };
        (0..19)
            .map(|step| f64::from(step) / 20.0)
            .map(|lag| (miss(lag), lag))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |best| best.1)
    }

    /// A delay in rows, counted forwards around the cycle.
    pub(super) fn rows_of(&self, delay: f64) -> usize {
        ((delay / self.row_time).round() as i64).rem_euclid(self.rows.len() as i64) as usize
    }

    fn sample(&self, pulse: &Pulse, currents: &mut [[f64; 2]]) {
        for (at, share) in pulse.samples(self.row_time) {
            let row = &mut currents[at.rem_euclid(self.rows.len() as i64) as usize];
            *row = [row[0] + share * pulse.charge[0], row[1] + share * pulse.charge[1]];
        }
    }

    /// The current of one instance's pulses on its two sides, in the rows where there is any.
    pub(super) fn current(&self, pulses: &[Pulse]) -> Vec<(usize, [f32; 2])> {
        let mut currents = vec![[0.0; 2]; self.rows.len()];
        pulses.iter().for_each(|pulse| self.sample(pulse, &mut currents));
        filter(&mut currents, self.lag);
        let size = |amps: &[f64; 2]| amps[0].abs() + amps[1].abs();
        let faint = currents.iter().map(size).fold(0.0, f64::max) * f64::from(FAINT) / 4.0;
        currents
            .iter()
            .enumerate()
            .filter(|(_, amps)| size(amps) > faint)
            .map(|(at, amps)| (at, amps.map(|amps| amps as f32)))
            .collect()
    }

    /// What an ampere does on each side of an instance.
    pub(super) fn transfer(&self, instance: InstanceId) -> &[Row; 2] {
        self.transfers[instance].as_deref().unwrap_or(&[Row::ZERO; 2])
    }

    /// `pulses` are grouped by instance.
    pub(super) fn part(&self, pulses: &[Pulse]) -> Part {
        let mut rows: Vec<Option<Box<Row>>> = vec![None; self.rows.len()];
        for of_instance in pulses.chunk_by(|a, b| a.instance == b.instance) {
            for (at, amps) in self.current(of_instance) {
                rows[at]
                    .get_or_insert_with(|| Box::new(Row::ZERO))
                    .draw(self.transfer(of_instance[0].instance), amps);
            }
        }
        let faint = FAINT * rows.iter().flatten().map(|row| row.size()).fold(0.0, f32::max);
        rows.into_iter()
            .enumerate()
            .filter_map(|(at, row)| Some((at, *row.filter(|row| row.size() > faint)?)))
            .collect()
    }
}

/// A first-order low-pass over a cycle that repeats.
fn filter(currents: &mut [[f64; 2]], lag: f64) {
    let step = |held: [f64; 2], amps: &[f64; 2]| {
        [0, 1].map(|side| amps[side] + lag * (held[side] - amps[side]))
    };
    let mut held = currents[currents.len().saturating_sub(100)..].iter().fold([0.0; 2], step);
    for amps in currents {
        held = step(held, amps);
        *amps = held;
    }
}

/// The worst instance of each of the worst regions, the worst buffers, and then the worst of the rest.
pub(super) fn choose_probes(
    model: &Model,
    response: &Response,
    regions: &Regions,
    buffers: BTreeSet<InstanceId>,
) -> Vec<InstanceId> {
    let (all, drops) = (&model.network.probes, &response.extremes.drops);
    let mut by_drop: Vec<usize> = (0..all.len()).collect();
    by_drop.sort_by(|&a, &b| drops[b].total_cmp(&drops[a]));
    let (ranked, mut seen) = (regions.ranked(model, response), BTreeSet::new());
    let buffers =
        by_drop.iter().filter(|&&probe| buffers.contains(&all[probe])).take(PROBES * 3 / 8);
    let wanted = ranked.iter().take(PROBES / 2).chain(buffers).chain(&ranked).chain(&by_drop);
    wanted.map(|&probe| all[probe]).filter(|&id| seen.insert(id)).take(PROBES).collect()
}
