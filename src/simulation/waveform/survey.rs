//! The first pass over a waveform: how each bit toggles, the clock's period, and whether the
//! simulation had real delays.

use std::collections::BTreeMap;

use droop_parsers::waveform::{Change, Value};

use crate::design::NetId;
use crate::edge::Bound;
use crate::simulation::Rate;
use crate::timing::{Scene, Timing};

/// This many toggles show whether a waveform has delays, and this many cycles show its period.
const SAMPLE_TOGGLES: usize = 200_000;
const SAMPLE_CYCLES: usize = 1000;
/// A delay within this factor of the timer's is a real one. Corners differ by up to about three.
const REAL_DELAY: f64 = 4.0;

/// Counts a bit's toggles over the time in which it is known.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    level: Option<bool>,
    since: f64,
    pub(super) known_time: f64,
    high_time: f64,
    pub(super) toggles: f64,
}

impl Tally {
    /// A change into or out of the unknown is half a toggle, unless `is_start_or_end`.
    fn set(&mut self, time: f64, level: Option<bool>, is_start_or_end: bool) {
        let lasted = time - std::mem::replace(&mut self.since, time);
        self.known_time += if self.level.is_some() { lasted } else { 0.0 };
        self.high_time += if self.level == Some(true) { lasted } else { 0.0 };
        self.toggles += match (std::mem::replace(&mut self.level, level), level) {
            (from, to) if from == to || is_start_or_end => 0.0,
            (Some(_), Some(_)) => 1.0,
            _ => 0.5,
        };
    }

    pub(super) fn rate(&self) -> Rate {
        Rate { per_second: self.toggles / self.known_time, high: self.high_time / self.known_time }
    }
}

/// The level after a change. A net that floats keeps its charge.
pub(super) fn level_after(value: Value, before: Option<bool>) -> Option<bool> {
    match value {
        Value::Low => Some(false),
        Value::High => Some(true),
        Value::Floating => before,
        _ => None,
    }
}

/// What makes a recorded output toggle, and how long the timer says that takes.
struct Cause {
    inputs: Vec<usize>,
    delay: f64,
}

pub(super) struct Survey {
    pub(super) bits: Vec<Tally>,
    /// The time in which any bit was known.
    pub(super) recorded: Tally,
    known_bits: usize,
    window: (f64, f64),
    clock: Option<usize>,
    last_rise: Option<f64>,
    periods: Vec<f64>,
    causes: Vec<Option<Cause>>,
    last_toggles: Vec<f64>,
    sampled_toggles: usize,
    real_delays: usize,
}

impl Survey {
    /// `clock` is the bit of the clock that times the cycles. Only the `window` counts.
    pub(super) fn new(
        scene: Scene,
        timing: &Timing,
        nets: &BTreeMap<NetId, usize>,
        (bits, clock): (usize, Option<usize>),
        window: (f64, f64),
    ) -> Self {
        let mut causes: Vec<Option<Cause>> = (0..bits).map(|_| None).collect();
        for (&net, &bit) in nets {
            causes[bit] = causes[bit].take().or_else(|| cause(scene, timing, nets, net, clock));
        }
        Self {
            bits: vec![Tally::default(); bits],
            recorded: Tally::default(),
            known_bits: 0,
            window,
            clock,
            last_rise: None,
            periods: Vec::new(),
            causes,
            last_toggles: vec![f64::NEG_INFINITY; bits],
            sampled_toggles: 0,
            real_delays: 0,
        }
    }

    pub(super) fn add(&mut self, time: f64, changes: &[Change]) {
        let counted = time.clamp(self.window.0, self.window.1);
        let is_start = self.known_bits == 0;
        let (mut toggled, mut lost) = (Vec::new(), Vec::new());
        for change in changes {
            let before = self.bits[change.bit].level;
            let level = level_after(change.value, before);
            self.known_bits += usize::from(level.is_some());
            self.known_bits -= usize::from(before.is_some());
            self.bits[change.bit].set(counted, level, is_start || counted != time);
            if before.is_some() && level.is_none() && counted == time {
                lost.push(change.bit);
            }
            let is_toggle = before.zip(level).is_some_and(|(from, to)| from != to);
            if is_toggle && self.sampled_toggles < SAMPLE_TOGGLES {
                toggled.push(change.bit);
            }
            if Some(change.bit) == self.clock
                && (level.is_none() || is_toggle && level == Some(true))
            {
                let last = std::mem::replace(&mut self.last_rise, level.map(|_| time));
                let period = last.zip(level).map(|(last, _)| time - last).filter(|&it| it > 0.0);
                self.periods.extend(period.filter(|_| self.periods.len() < SAMPLE_CYCLES));
            }
        }
        if self.known_bits == 0 {
            // The recording stops here, and nothing toggled.
            lost.into_iter().for_each(|bit| self.bits[bit].toggles -= 0.5);
        }
        self.recorded.set(counted, (self.known_bits > 0).then_some(true), true);
        self.sample_delays(time, &toggled);
    }

    fn sample_delays(&mut self, time: f64, toggled: &[usize]) {
        toggled.iter().for_each(|&bit| self.last_toggles[bit] = time);
        for cause in toggled.iter().filter_map(|&bit| self.causes[bit].as_ref()) {
            let latest =
                cause.inputs.iter().map(|&bit| self.last_toggles[bit]).fold(f64::MIN, f64::max);
            let ratio = (time - latest) / cause.delay;
            self.sampled_toggles += 1;
            self.real_delays += usize::from((REAL_DELAY.recip()..REAL_DELAY).contains(&ratio));
        }
    }

    pub(super) fn finish(&mut self, end: f64) {
        let end = end.clamp(self.window.0, self.window.1);
        self.bits.iter_mut().chain([&mut self.recorded]).for_each(|bit| bit.set(end, None, true));
    }

    /// For most of the recorded time.
    pub(super) fn is_known(&self, bit: usize) -> bool {
        self.bits[bit].known_time > self.recorded.known_time / 2.0
    }

    pub(super) fn has_real_delays(&self) -> bool {
        2 * self.real_delays > self.sampled_toggles
    }

    /// The lower quartile of the clock's periods, since a clock that pauses has some long ones.
    pub(super) fn period(&mut self) -> Option<f64> {
        self.periods.sort_by(f64::total_cmp);
        self.periods.get(self.periods.len() / 4).copied()
    }
}

/// A cell's recorded inputs. A register whose own clock is not recorded is timed from the source.
fn cause(
    scene: Scene,
    timing: &Timing,
    nets: &BTreeMap<NetId, usize>,
    net: NetId,
    clock: Option<usize>,
) -> Option<Cause> {
    let output = scene.netlist.drivers(net).next()?;
    let (instance, cell, _) = scene.locate(output)?;
    let is_cause = |&pin: &_| {
        scene.netlist.is_load(pin) && (!cell.is_sequential() || scene.is_clock_sink(pin))
    };
    let pins = scene.netlist.pins_of(instance).filter(is_cause);
    let inputs: Option<Vec<usize>> = pins
        .filter_map(|pin| scene.netlist.pins[pin].net)
        .map(|net| nets.get(&net).copied())
        .collect();
    match inputs {
        Some(inputs) => Some(Cause { inputs, delay: timing.cell_delay(output)? }),
        None if cell.is_sequential() => {
            let delay = timing.windows(output).first()?.times[Bound::Late];
            Some(Cause { inputs: vec![clock?], delay })
        }
        None => None,
    }
}
