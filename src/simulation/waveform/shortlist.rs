//! Keeps the stretches of a long waveform that can hold its worst cycle, and forgets the others.
//!
//! It needs no grid: a toggle counts by the capacitance that it charges.

use std::collections::VecDeque;
use std::sync::Arc;

use super::MAX_HISTORY;
use crate::chip::Chip;
use crate::design::NetId;
use crate::edge::{Bound, Edge};
use crate::id::IdVec;
use crate::simulation::RUN_CYCLES;
use crate::simulation::run::{CycleToggles, Origin, Run};
use crate::timing::Timing;

/// The stretches that are kept for each measure. Up to 512 cycles, nothing is forgotten.
const KEPT: usize = 64;
/// A tile is about this many instances: a few rows between two straps.
const TILE_INSTANCES: f64 = 100.0;
/// Toggles count as simultaneous within this many of the mean slew, which is about one pulse.
const SLEWS_A_BIN: f64 = 2.0;
const MAX_BINS: f64 = 256.0;

#[derive(Clone, Copy, Default)]
struct NetWeight {
    farads: f32,
    tile: u32,
}

/// The charge of the whole cycle, of the busiest moment, and of the busiest tile at one moment.
type Stress = [f32; 3];

pub(super) struct Shortlist {
    nets: IdVec<NetId, NetWeight>,
    bin: f64,
    bins: usize,
    /// By tile and bin.
    local: Vec<f32>,
    recent: VecDeque<Arc<CycleToggles>>,
    /// The last of `recent` that count but are in no stretch yet, and their worst stress.
    waiting: usize,
    stress: Stress,
    /// Of the first that is waiting.
    origin: Option<Origin>,
    kept: Vec<(Run, Stress)>,
}

impl Shortlist {
    pub(super) fn new(chip: &Chip, timing: &Timing, period: f64) -> Self {
        let netlist = &chip.netlist;
        let drivers: IdVec<NetId, _> = netlist
            .nets
            .ids()
            .map(|net| netlist.drivers(net).find_map(|pin| Some((pin, netlist.instance_of(pin)?))))
            .collect();
        let place = |id| Some(chip.layout.as_ref()?.outline(netlist, id)?.centre());
        let places = || drivers.iter().flatten().filter_map(|driver| place(driver.1));
        let side = (places().count() as f64 / TILE_INSTANCES).sqrt().ceil().max(1.0);
        let band = |values: Vec<f64>| {
            let low = values.iter().copied().fold(f64::MAX, f64::min);
            let high = values.iter().copied().fold(f64::MIN, f64::max);
            move |value: f64| (side * (value - low) / (high - low + 1.0)) as u32
        };
        let column = band(places().map(|at| at.x as f64).collect());
        let row = band(places().map(|at| at.y as f64).collect());
        let weight = |&(pin, id)| NetWeight {
            farads: timing.load(pin)[Bound::Late][Edge::Rise] as f32,
            tile: place(id).map_or(0, |at| row(at.y as f64) * side as u32 + column(at.x as f64)),
        };
        let slew = |&(pin, _)| timing.slew(chip.scene(), pin)[Bound::Late][Edge::Rise];
        let mean_slew = drivers.iter().flatten().map(slew).sum::<f64>()
            / drivers.iter().flatten().count() as f64;
        let bin = (SLEWS_A_BIN * mean_slew).max(period / MAX_BINS);
        let bins = (period / bin) as usize + 2;
        Self {
            nets: drivers
                .iter()
                .map(|driver| driver.as_ref().map(weight).unwrap_or_default())
                .collect(),
            bin,
            bins,
            local: vec![0.0; (side * side) as usize * bins],
            recent: VecDeque::new(),
            waiting: 0,
            stress: Stress::default(),
            origin: None,
            kept: Vec::new(),
        }
    }

    fn stress_of(&mut self, cycle: &CycleToggles) -> Stress {
        let mut whole = vec![0.0f32; self.bins];
        self.local.fill(0.0);
        for toggle in &cycle.toggles {
            let NetWeight { farads, tile } = self.nets[toggle.net()];
            let bin = ((toggle.time() / self.bin) as usize).min(self.bins - 2);
            whole[bin] += farads;
            self.local[tile as usize * self.bins + bin] += farads;
        }
        // Two bins at a time, so that no burst is cut in half.
        let peak = |bins: &[f32]| bins.windows(2).map(|two| two[0] + two[1]).fold(0.0, f32::max);
        [whole.iter().sum(), peak(&whole), peak(&self.local)]
    }

    /// A cycle before those that count.
    pub(super) fn lead_in(&mut self, cycle: CycleToggles) {
        self.recent.push_back(Arc::new(cycle));
    }

    /// A cycle that counts, straight after the last.
    pub(super) fn add(&mut self, cycle: CycleToggles, origin: Origin) {
        let (stress, cycle) = (self.stress_of(&cycle), Arc::new(cycle));
        if self.waiting == RUN_CYCLES {
            self.close_stretch(Arc::clone(&cycle));
        }
        self.stress = std::array::from_fn(|at| self.stress[at].max(stress[at]));
        self.origin.get_or_insert(origin);
        self.waiting += 1;
        self.recent.push_back(cycle);
    }

    /// The recording stops in `last`, which does not count.
    pub(super) fn stop(&mut self, last: CycleToggles) {
        self.close_stretch(Arc::new(last));
        self.recent.clear();
    }

    fn close_stretch(&mut self, next: Arc<CycleToggles>) {
        let Some(origin) = self.origin.take() else { return };
        self.recent.drain(..self.recent.len().saturating_sub(MAX_HISTORY + self.waiting));
        let counted = self.recent.len() - std::mem::take(&mut self.waiting)..self.recent.len();
        let run =
            Run { cycles: self.recent.iter().cloned().chain([next]).collect(), counted, origin };
        self.kept.push((run, std::mem::take(&mut self.stress)));
        let mut is_kept = vec![false; self.kept.len()];
        for measure in 0..self.stress.len() {
            let mut order: Vec<usize> = (0..self.kept.len()).collect();
            order.sort_by(|&a, &b| self.kept[b].1[measure].total_cmp(&self.kept[a].1[measure]));
            order.into_iter().take(KEPT).for_each(|at| is_kept[at] = true);
        }
        let mut is_kept = is_kept.into_iter();
        self.kept.retain(|_| is_kept.next() == Some(true));
    }

    /// Stretches that follow each other are joined.
    pub(super) fn finish(self) -> Vec<Run> {
        let mut runs: Vec<Run> = Vec::new();
        for (run, _) in self.kept {
            let first = &run.cycles[run.counted.start];
            match runs.last_mut() {
                Some(last) if Arc::ptr_eq(&last.cycles[last.counted.end], first) => {
                    last.cycles.extend_from_slice(&run.cycles[run.counted.start + 1..]);
                    last.counted.end += run.counted.len();
                }
                _ => runs.push(run),
            }
        }
        runs
    }
}
