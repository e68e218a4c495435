//! Clocks from the SDC, and random levels for all that no waveform sets.

use super::chance::Key;
use super::circuit::{Input, SignalId, signal_of};
use super::drives::{Drive, Drives, Rate};
use super::simulator::Simulator;
use super::truth_table::Kind;
use super::{Bench, TICK, ticks};
use crate::constraints::{ClockId, Derivation};
use crate::edge::{Bound, Edge};
use crate::id::IdVec;
use crate::timing::Timing;

/// How the clocks stand to each other.
#[derive(Clone, Debug)]
pub(crate) struct Clocking {
    /// The fastest clock's.
    pub(crate) period: f64,
    /// Added to all edges of each clock.
    pub(crate) delays: IdVec<ClockId, f64>,
}

impl Clocking {
    pub(super) fn in_phase(timing: &Timing, period: f64) -> Self {
        Self { period, delays: IdVec::filled(timing.waveforms().len(), 0.0) }
    }
}

/// The chance of a toggle at one opportunity, from each level.
#[derive(Clone, Copy)]
struct Chances {
    from_low: f64,
    from_high: f64,
}

impl Chances {
    const RANDOM: Self = Self { from_low: 0.5, from_high: 0.5 };
    const CLOCK: Self = Self { from_low: 1.0, from_high: 1.0 };

    /// The two-state Markov chain with this rate and duty, where `period` lies between opportunities.
    fn of(rate: Rate, period: f64) -> Self {
        let each_way = rate.per_second * period / 2.0;
        let chance = |share: f64| if each_way > 0.0 { each_way / share } else { 0.0 };
        Self { from_low: chance(1.0 - rate.high), from_high: chance(rate.high) }
    }
}

/// A signal that may toggle at regular times.
struct Source {
    signal: SignalId,
    key: Key,
    level: bool,
    chances: Chances,
    /// The time of the next opportunity, and from each level the time to the one after it.
    next: f64,
    while_low: f64,
    while_high: f64,
    count: usize,
}

pub(super) struct Generator(Vec<Source>);

impl Generator {
    /// Gives a first level to every input and register that the simulator has no stimulus for yet.
    /// The clocks' waveforms count from `origin`.
    pub(super) fn start(
        bench: &Bench,
        drives: &Drives,
        run: Key,
        origin: f64,
        simulator: &mut Simulator,
    ) -> Self {
        let mut this = Self(Vec::new());
        this.add_clocks(bench, origin, simulator);
        for input in &bench.circuit.inputs {
            if !simulator.is_imposed(signal_of(input.net)) {
                this.add_input(bench, input, drives.of(input.key), (run, origin), simulator);
            }
        }
        for (register, latency) in bench.circuit.registers.iter().zip(&bench.latencies) {
            if simulator.is_guided(register.gate) {
                continue;
            }
            let (gate, key) = (&bench.circuit.gates[register.gate], run.and(register.key));
            let drive = drives.of(register.key);
            let level = first_level(drive, key);
            simulator.start_at(gate.output, level);
            if let (Some(Drive::Toggles(rate)), Kind::FlipFlop) = (drive, gate.kind) {
                // A quarter of a cycle from both edges of the clock, as the register sees them.
                let period = bench.clocking.period;
                let time = latency.unwrap_or(0.0) - period / 4.0;
                let source = Source::regular(register.guide, key, level, (time, period));
                simulator.follow_guide(register.gate);
                this.add(Source { chances: Chances::of(rate, period), ..source }, simulator);
            }
        }
        this
    }

    fn add(&mut self, source: Source, simulator: &mut Simulator) {
        simulator.take_over(source.signal, source.level);
        self.0.push(source);
    }

    /// A generated clock comes out of the logic that makes it, if that logic is known. Of several
    /// clocks on one pin, the fastest runs.
    fn add_clocks(&mut self, bench: &Bench, origin: f64, simulator: &mut Simulator) {
        let (Bench { scene, timing, .. }, waveforms) = (bench, bench.timing.waveforms());
        let mut clocks: Vec<ClockId> =
            waveforms.ids().filter(|&id| waveforms[id].period > 0.0).collect();
        clocks.sort_by(|&a, &b| waveforms[a].period.total_cmp(&waveforms[b].period));
        for id in clocks {
            let (clock, waveform) = (&scene.constraints.clocks[id], waveforms[id]);
            for &pin in &clock.sources {
                let Some(net) = scene.netlist.pins[pin].net else { continue };
                let is_derived = clock.generated.as_ref().is_some_and(|generated| {
                    !matches!(generated.derivation, Derivation::MultiplyBy(2.., _))
                        && bench.circuit.inputs.iter().all(|input| input.net != net)
                });
                if is_derived || simulator.is_imposed(signal_of(net)) {
                    continue;
                }
                let time = |edge: Edge| {
                    let mut arrivals = timing.clock_arrivals(pin);
                    let own = arrivals.find(|it| it.source.clock == id && it.edge == edge);
                    let latency = own.map_or(0.0, |arrival| arrival.latency[Bound::Late]);
                    origin + bench.clocking.delays[id] + waveform.edges[edge] + latency
                };
                let [rise, fall] = Edge::BOTH.map(|edge| first_time(time(edge), waveform.period));
                let while_high = (fall - rise).rem_euclid(waveform.period);
                let source = Source {
                    chances: Chances::CLOCK,
                    while_high,
                    while_low: waveform.period - while_high,
                    ..Source::regular(signal_of(net), Key::of(""), fall < rise, (0.0, 1.0))
                };
                self.add(Source { next: rise.min(fall), ..source }, simulator);
            }
        }
    }

    /// An input changes when the timer says. Those that no clock launches change together, at a
    /// moment of the cycle that differs from run to run.
    fn add_input(
        &mut self,
        bench: &Bench,
        input: &Input,
        drive: Option<Drive>,
        (run, origin): (Key, f64),
        simulator: &mut Simulator,
    ) {
        let (signal, key) = (signal_of(input.net), run.and(input.key));
        let level = first_level(drive, key);
        let launched = bench.timing.windows(input.pin).into_iter().filter_map(|window| {
            let launch = window.launch?;
            let waveform =
                Some(bench.timing.waveforms()[launch.clock]).filter(|it| it.period > 0.0)?;
            let edge = origin + bench.clocking.delays[launch.clock] + waveform.edges[launch.edge];
            Some((edge + window.times[Bound::Late] + TICK, waveform.period))
        });
        let anytime = (run.uniform() * bench.clocking.period, bench.clocking.period);
        let (time, period) = launched.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(anytime);
        let chances = match drive {
            Some(Drive::Inactive(_)) => return simulator.take_over(signal, level),
            Some(Drive::Toggles(rate)) => Chances::of(rate, period),
            Some(Drive::Enable) => match held_enable(run, level) {
                Some(level) => return simulator.take_over(signal, level),
                None => Chances::RANDOM,
            },
            None => Chances::RANDOM,
        };
        self.add(
            Source { chances, ..Source::regular(signal, key, level, (time, period)) },
            simulator,
        );
    }

    pub(super) fn impose_until(&mut self, end: f64, simulator: &mut Simulator) {
        for source in &mut self.0 {
            while source.next < end {
                let Chances { from_low, from_high } = source.chances;
                let chance = if source.level { from_high } else { from_low };
                if source.key.with(source.count).uniform() < chance {
                    source.level = !source.level;
                    simulator.impose(source.signal, ticks(source.next), source.level);
                }
                source.next += if source.level { source.while_high } else { source.while_low };
                source.count += 1;
            }
        }
    }
}

impl Source {
    fn regular(signal: SignalId, key: Key, level: bool, (time, period): (f64, f64)) -> Self {
        let (next, chances) = (first_time(time, period), Chances::RANDOM);
        Self { signal, key, level, chances, next, while_low: period, while_high: period, count: 0 }
    }
}

/// The first repetition of `time` that rounds to no tick before zero.
fn first_time(time: f64, period: f64) -> f64 {
    (time + TICK / 4.0).rem_euclid(period) - TICK / 4.0
}

/// The level at which an enable stays for a run, if it does. Most enables are active high, so all
/// are high in three runs of eight, and all low in one. In two each keeps its `own` level.
fn held_enable(run: Key, own: bool) -> Option<bool> {
    match (8.0 * run.with(0).uniform()) as usize {
        0..3 => Some(true),
        3 => Some(false),
        4..6 => Some(own),
        _ => None,
    }
}

fn first_level(drive: Option<Drive>, key: Key) -> bool {
    match drive {
        Some(Drive::Inactive(level)) => level,
        Some(Drive::Toggles(rate)) => key.uniform() < rate.high,
        Some(Drive::Enable) | None => key.uniform() < 0.5,
    }
}
