//! The currents of the macros that have a block model.

use std::hash::BuildHasher;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::FxBuildHasher;

use super::{Cycle, Pulse};
use crate::block_model::BlockModel;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::edge::{Bound, Edge};
use crate::timing::Timing;

/// Periods that differ by less than this share are the same.
const SAME_PERIOD: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct RunningBlock {
    pub(crate) instance: InstanceId,
    pub(crate) model: Arc<BlockModel>,
    /// When its own cycle begins: as its clock arrives.
    pub(crate) start: f64,
    /// Of its name, so that the order of a DEF's lines does not change its cycles.
    key: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct BlockPulses {
    pub(crate) all: Vec<RunningBlock>,
    period: f64,
    /// Of any pulse from its centre, which is the longest step of the models.
    pub(super) reach: f64,
}

impl BlockPulses {
    pub(super) fn new(chip: &Chip, timing: &Timing, cycle: &Cycle) -> Self {
        let running = |(instance, model): (InstanceId, &Arc<BlockModel>)| {
            let arrivals =
                chip.netlist.pins_of(instance).flat_map(|pin| timing.clock_arrivals(pin));
            let period = |source| cycle.period_of(Some(source));
            let fastest = arrivals
                .filter(|it| it.edge == Edge::Rise)
                .min_by(|a, b| period(a.source).total_cmp(&period(b.source)));
            let start = fastest.map_or(0.0, |it| {
                cycle.time(Some(it.source)) + it.latency[Bound::Late] - model.clock_rise_s
            });
            let key = FxBuildHasher.hash_one(&chip.netlist.instances[instance].name);
            RunningBlock { instance, model: Arc::clone(model), start, key }
        };
        let all = Vec::from_iter(chip.blocks().map(running));
        Self {
            reach: all.iter().map(|it| it.model.step()).fold(0.0, f64::max),
            all,
            period: cycle.period,
        }
    }

    /// Those of each block's mean cycle.
    pub(super) fn mean(&self) -> impl Iterator<Item = Pulse> {
        self.all.iter().flat_map(|block| self.of(block, &block.model.mean_current_a))
    }

    /// Those of a real cycle, in which each block draws one of its model's by chance.
    pub(super) fn in_cycle(&self, number: usize) -> impl Iterator<Item = Pulse> {
        self.all.iter().flat_map(move |block| {
            let (cycles, mut chance) = (
                &block.model.cycle_currents_a,
                ChaCha8Rng::seed_from_u64(block.key.wrapping_add(number as u64)),
            );
            self.of(block, &cycles[chance.random_range(0..cycles.len())])
        })
    }

    /// A triangle for each sample. A faster block repeats, and all of a slower one's cycle is folded in.
    fn of(&self, block: &RunningBlock, amps: &[f64]) -> impl Iterator<Item = Pulse> {
        let (step, period) = (block.model.step(), self.period);
        let repeats = (period / block.model.cycle_s * (1.0 + SAME_PERIOD)).max(1.0) as usize;
        let samples =
            (0..repeats).flat_map(move |_| amps).enumerate().filter(|(_, amps)| **amps != 0.0);
        samples.map(move |(at, &amps)| Pulse {
            instance: block.instance,
            centre: (block.start + at as f64 * step).rem_euclid(period),
            ramp: step,
            width: step,
            charge: [amps * step; 2],
        })
    }
}
