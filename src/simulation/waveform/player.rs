//! Plays recorded changes into the simulator, which works out all that they leave open.
//!
//! A recorded register takes its recorded value, but when the simulated clock reaches it. So a
//! waveform without delays, or with those of the design before an ECO, gets the delays of this one.

use super::names::RegisterBit;
use crate::edge::Bound;
use crate::simulation::chance::Key;
use crate::simulation::circuit::{Input, SignalId, signal_of};
use crate::simulation::drives::Drives;
use crate::simulation::generator::Generator;
use crate::simulation::run::CycleToggles;
use crate::simulation::simulator::{Captures, Simulator};
use crate::simulation::truth_table::Kind;
use crate::simulation::{Bench, TICK, ticks};

/// Without delays, a change this share of a cycle after a clock edge is meant to be on it.
const ON_EDGE: f64 = 0.02;

#[derive(Clone, Copy)]
struct Target {
    signal: SignalId,
    is_inverted: bool,
    delay: f64,
    /// In place of `delay`, for a change on the clock's edge.
    delay_on_edge: f64,
}

/// What each recorded bit sets.
pub(super) struct Wiring {
    targets: Vec<Vec<Target>>,
    /// By the register's place in the circuit.
    registers: Vec<(usize, RegisterBit)>,
    /// The most by which a change acts before its recorded time.
    earliest: f64,
}

impl Wiring {
    pub(super) fn new(bits: usize) -> Self {
        Self { targets: vec![Vec::new(); bits], registers: Vec::new(), earliest: 0.0 }
    }

    pub(super) fn bits(&self) -> usize {
        self.targets.len()
    }

    /// It toggles just when the bit does.
    pub(super) fn add_net(&mut self, bit: usize, signal: SignalId) {
        self.targets[bit].push(Target {
            signal,
            is_inverted: false,
            delay: 0.0,
            delay_on_edge: 0.0,
        });
    }

    /// An input of a simulation without delays. What changes on the clock's edge comes after its
    /// input delay, or without one, after the clock has reached all registers.
    pub(super) fn add_undelayed_input(&mut self, bench: &Bench, bit: usize, input: &Input) {
        let windows = bench.timing.windows(input.pin);
        let launched = windows.iter().find(|window| window.launch.is_some());
        let arrival = launched.map_or(bench.longest_latency, |window| window.times[Bound::Late]);
        let is_clock = bench.timing.is_clock(input.pin);
        let delay_on_edge = if is_clock { arrival } else { arrival + TICK };
        let delay = if is_clock { arrival } else { 0.0 };
        let signal = signal_of(input.net);
        self.earliest = self.earliest.max(-arrival);
        self.targets[bit].push(Target { signal, is_inverted: false, delay, delay_on_edge });
    }

    /// `lag` is how long after the clock's edge at its source the recording shows the register
    /// change. Its next value is set half a cycle before the clock gets there.
    pub(super) fn add_register(
        &mut self,
        bench: &Bench,
        index: usize,
        from: RegisterBit,
        lag: f64,
    ) {
        self.registers.push((index, from));
        if let Some(latency) = guided_latency(bench, index) {
            let delay = latency - lag - bench.clocking.period / 2.0;
            let (signal, is_inverted) = (bench.circuit.registers[index].guide, from.is_inverted);
            self.targets[from.bit].push(Target {
                signal,
                is_inverted,
                delay,
                delay_on_edge: delay,
            });
            self.earliest = self.earliest.max(-delay);
        }
    }
}

/// Latches, and flip-flops that no known clock reaches, follow their own data.
fn guided_latency(bench: &Bench, index: usize) -> Option<f64> {
    let gate = &bench.circuit.gates[bench.circuit.registers[index].gate];
    bench.latencies[index].filter(|_| gate.kind == Kind::FlipFlop)
}

/// Time counts from the start of its first cycle.
pub(super) struct Player<'a> {
    wiring: &'a Wiring,
    simulator: Simulator<'a>,
    generator: Generator,
    period: f64,
    lookahead: f64,
    /// The cycles that it has given.
    pub(super) cycles: usize,
}

impl<'a> Player<'a> {
    /// `levels` are those of the bits at the start.
    pub(super) fn start(
        bench: &'a Bench,
        wiring: &'a Wiring,
        (drives, key): (&Drives, Key),
        levels: impl Fn(usize) -> bool,
    ) -> Self {
        let (circuit, lookahead) = (&*bench.circuit, wiring.earliest + bench.lookahead());
        let mut simulator = Simulator::new(circuit, ticks(-lookahead));
        for (bit, targets) in wiring.targets.iter().enumerate() {
            targets
                .iter()
                .for_each(|to| simulator.take_over(to.signal, levels(bit) != to.is_inverted));
        }
        for &(index, _) in
            wiring.registers.iter().filter(|it| guided_latency(bench, it.0).is_some())
        {
            simulator.follow_guide(circuit.registers[index].gate);
        }
        let generator = Generator::start(bench, drives, key, 0.0, &mut simulator);
        for &(index, from) in &wiring.registers {
            let state = circuit.gates[circuit.registers[index].gate].output;
            simulator.start_at(state, levels(from.bit) != from.is_inverted);
        }
        simulator.settle();
        Self { wiring, simulator, generator, period: bench.clocking.period, lookahead, cycles: 0 }
    }

    pub(super) fn change(&mut self, bit: usize, time: f64, level: bool) {
        let is_on_edge = (time / self.period + ON_EDGE / 2.0).fract() < 1.5 * ON_EDGE;
        for to in &self.wiring.targets[bit] {
            let delay = if is_on_edge { to.delay_on_edge } else { to.delay };
            self.simulator.impose(to.signal, ticks(time + delay), level != to.is_inverted);
        }
    }

    /// Whether no change from `time` on can touch the next cycle.
    pub(super) fn has_cycle_before(&self, time: f64) -> bool {
        (self.cycles + 1) as f64 * self.period + self.lookahead <= time
    }

    pub(super) fn next_cycle(&mut self) -> CycleToggles {
        let [start, end] = [self.cycles, self.cycles + 1].map(|cycle| cycle as f64 * self.period);
        self.cycles += 1;
        self.generator.impose_until(end + self.lookahead, &mut self.simulator);
        self.simulator.cycle(ticks(start), ticks(end))
    }

    pub(super) fn captures(&self) -> Captures {
        self.simulator.captures
    }
}
