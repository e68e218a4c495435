//! The second pass over a waveform: its cycles, with the toggles of every net.

use std::sync::Arc;

use droop_parsers::waveform::Change;

use super::player::{Player, Wiring};
use super::shortlist::Shortlist;
use super::survey::level_after;
use crate::design::NetId;
use crate::edge::Edge;
use crate::id::IdVec;
use crate::simulation::chance::Key;
use crate::simulation::drives::Drives;
use crate::simulation::run::{CycleToggles, Origin, WaveformTime};
use crate::simulation::simulator::Captures;
use crate::simulation::{Bench, Rate};

/// After this many cycles in which nothing is recorded, the design is at rest, and time is skipped
/// up to the clock's next edge.
const IDLE_CYCLES: f64 = 64.0;

/// So many cycles before a window are simulated too. They lead into it, and flush the random first
/// state out of any pipeline whose registers the file lacks.
const WARM_UP_CYCLES: f64 = 64.0;

/// In cycles: times that differ by less are the same.
const ROUNDING: f64 = 1e-6;

/// How a waveform is cut into cycles.
pub(super) struct Cutting {
    pub(super) file: Arc<str>,
    /// The bit at whose first rise the cycles start.
    pub(super) clock: usize,
    /// From the file's time to that of the SDC's clocks.
    pub(super) scale: f64,
    pub(super) window: (f64, f64),
}

/// What all the cycles that count add up to.
pub(super) struct Totals {
    pub(super) cycles: usize,
    /// Further cycles in which the design was at rest.
    skipped: f64,
    pub(super) captures: Captures,
    pub(super) toggles: IdVec<NetId, f64>,
    /// The time, in cycles.
    high: IdVec<NetId, f64>,
    period: f64,
}

impl Totals {
    fn add(&mut self, cycle: &CycleToggles) {
        self.cycles += 1;
        self.high.ids().for_each(|net| self.high[net] += f64::from(cycle.levels.get(net)));
        for toggle in &cycle.toggles {
            let rest = 1.0 - toggle.time() / self.period;
            self.toggles[toggle.net()] += 1.0;
            self.high[toggle.net()] += if toggle.edge() == Edge::Rise { rest } else { -rest };
        }
    }

    /// `period` is that of the cycles in the file.
    pub(super) fn rate(&self, net: NetId, period: f64) -> Rate {
        let cycles = self.cycles as f64;
        let high = (self.high[net] / cycles).clamp(0.0, 1.0);
        Rate { per_second: self.toggles[net] / ((cycles + self.skipped) * period), high }
    }
}

pub(super) struct Playback<'a> {
    bench: &'a Bench<'a>,
    wiring: &'a Wiring,
    drives: &'a Drives,

    cutting: &'a Cutting,
    /// The last that was known of each bit.
    levels: Vec<Option<bool>>,
    /// While the clock is known: the simulation, and its start in the file.
    playing: Option<(Player<'a>, f64)>,
    is_clock_known: bool,
    last_time: f64,
    pub(super) shortlist: Shortlist,
    pub(super) totals: Totals,
}

impl<'a> Playback<'a> {
    pub(super) fn new(
        bench: &'a Bench,
        wiring: &'a Wiring,
        drives: &'a Drives,
        cutting: &'a Cutting,
        shortlist: Shortlist,
    ) -> Self {
        let zeros = IdVec::filled(bench.circuit.nets, 0.0);
        let totals = Totals {
            cycles: 0,
            skipped: 0.0,
            captures: Captures::default(),
            toggles: zeros.clone(),
            high: zeros,
            period: bench.clocking.period,
        };
        Self {
            bench,
            wiring,
            drives,
            cutting,
            levels: vec![None; wiring.bits()],
            playing: None,
            is_clock_known: false,
            last_time: 0.0,
            shortlist,
            totals,
        }
    }

    fn period_in_file(&self) -> f64 {
        self.bench.clocking.period / self.cutting.scale
    }

    pub(super) fn add(&mut self, time: f64, changes: &[Change]) {
        let (Cutting { clock, scale, window, .. }, idle) =
            (self.cutting, IDLE_CYCLES * self.period_in_file());
        let (rest, end) = (self.last_time + idle, time.min(window.1));
        if end > rest && self.playing.is_some() {
            self.totals.skipped += (end - rest.max(window.0)).max(0.0) / self.period_in_file();
            self.stop(rest);
        }
        self.last_time = time;
        let before = self.levels[*clock].filter(|_| self.is_clock_known);
        let of_clock = changes.iter().filter(|change| change.bit == *clock);
        let after = of_clock.fold(before, |level, change| level_after(change.value, level));
        self.is_clock_known = after.is_some();
        let is_rise = before == Some(false) && after == Some(true);
        let warm_up = WARM_UP_CYCLES * self.period_in_file();
        if after.is_none() || time > window.1 {
            self.stop(time.min(window.1));
        } else if self.playing.is_none() && is_rise && time >= window.0 - warm_up {
            let chance = (self.drives, Key::of_seed(0).with(self.totals.cycles));
            let levels = |bit: usize| self.levels[bit] == Some(true);
            self.playing = Some((Player::start(self.bench, self.wiring, chance, levels), time));
        }
        while self.playing.as_ref().is_some_and(|it| it.0.has_cycle_before((time - it.1) * scale)) {
            self.count_cycle();
        }
        for change in changes {
            let before = self.levels[change.bit];
            let Some(level) = level_after(change.value, before) else { continue };
            self.levels[change.bit] = Some(level);
            if let Some((player, start)) = &mut self.playing {
                player.change(change.bit, (time - *start) * scale, level);
            }
        }
    }

    fn count_cycle(&mut self) {
        let period = self.period_in_file();
        let Some((player, start)) = &mut self.playing else { return };
        let start = *start + player.cycles as f64 * period;
        if start + ROUNDING * period < self.cutting.window.0 {
            return self.shortlist.lead_in(player.next_cycle());
        }
        let waveform = Some(WaveformTime {
            file: Arc::clone(&self.cutting.file),
            start,
            period,
            scale: self.cutting.scale,
        });
        let (cycle, origin) =
            (player.next_cycle(), Origin { number: self.totals.cycles, waveform });
        self.totals.add(&cycle);
        self.shortlist.add(cycle, origin);
    }

    /// The last cycle counts if more than half of it was recorded.
    pub(super) fn stop(&mut self, time: f64) {
        let period = self.period_in_file();
        let is_recorded = |(player, start): &(Player, f64)| {
            (player.cycles as f64 + 0.5 + ROUNDING) * period < time - start
        };
        while self.playing.as_ref().is_some_and(is_recorded) {
            self.count_cycle();
        }
        if let Some((mut player, _)) = self.playing.take() {
            self.totals.captures.all += player.captures().all;
            self.totals.captures.agreeing += player.captures().agreeing;
            self.shortlist.stop(player.next_cycle());
        }
    }
}
