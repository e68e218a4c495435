//! An event-driven logic simulator, and the stimuli that it runs: random or recorded.
//!
//! Cells do what their Liberty functions say, with the timer's late delays. A stimulus names ports
//! and registers only, so it holds for a design before and after an ECO.

mod chance;
mod circuit;
mod controls;
mod drives;
mod generator;
mod queue;
mod run;
mod simulator;
mod truth_table;
mod waveform;

use std::sync::Arc;

use rayon::prelude::*;

use self::chance::Key;
use self::circuit::Circuit;
use self::drives::Drives;
pub(crate) use self::drives::Rate;
pub(crate) use self::generator::Clocking;
use self::generator::Generator;
pub(crate) use self::run::{CycleToggles, Levels, Origin, Run};
use self::simulator::Simulator;
pub(crate) use self::waveform::{
    Comparison, MAX_HISTORY, Recording, Times, WaveformSettings, annotate, read_waveform,
};
use crate::design::NetId;
use crate::edge::Bound;
use crate::notes::Notes;
use crate::timing::{Scene, Timing};

/// Time inside the simulator.
type Tick = i64;
/// In seconds: under a tenth of the fastest gate's delay.
const TICK: f64 = 1e-12;
/// The cycles that count in one random run. More and shorter runs reach more states, and each
/// costs two further cycles.
pub(crate) const RUN_CYCLES: usize = 8;

/// The random cycles where there is no waveform.
const DEFAULT_CYCLES: usize = 256;

/// No delay or time is anywhere near the limit, which only keeps sums from overflowing.
fn ticks(seconds: f64) -> Tick {
    (seconds / TICK).round().clamp(-1e18, 1e18) as Tick
}

/// What a design is made to do.
#[derive(Clone, Debug)]
pub(crate) struct Stimulus {
    seed: Key,
    /// Rounded up to whole runs.
    pub(crate) random_cycles: usize,
    drives: Arc<Drives>,
    recordings: Vec<Arc<Recording>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RandomCycles {
    pub(crate) count: Option<usize>,
    pub(crate) seed: u64,
}

/// What is known of a design's activity, besides its waveforms.
pub(crate) struct KnownRates<'a> {
    /// Of single nets. It overrides what the netlist says of resets.
    pub(crate) stated: &'a dyn Fn(NetId) -> Option<Rate>,
    /// Of all other data.
    pub(crate) uniform: Option<Rate>,
}

impl Stimulus {
    pub(crate) fn new(
        scene: Scene,
        timing: &Timing,
        rates: &KnownRates,
        recordings: Vec<Arc<Recording>>,
        RandomCycles { count, seed }: RandomCycles,
        notes: &mut Notes,
    ) -> Self {
        let by_default = if recordings.is_empty() { DEFAULT_CYCLES } else { RUN_CYCLES };
        let random_cycles = count.unwrap_or(by_default).next_multiple_of(RUN_CYCLES);
        let drives = if random_cycles == 0 {
            Drives::default()
        } else {
            let circuit = Circuit::new(scene, timing);
            if recordings.is_empty() {
                let how =
                    format!("{random_cycles} cycles start from random states, with random inputs");
                notes.assume("cycles-random", format!("{how}; --vcd gives the design's real work"));
            }
            Drives::new(scene, timing, &circuit, rates, notes).find_enables(scene.netlist, &circuit)
        };
        Self { seed: Key::of_seed(seed), random_cycles, drives: Arc::new(drives), recordings }
    }

    /// Random cycles that share nothing with this one's, and the same waveforms.
    pub(crate) fn independent(&self) -> Self {
        Self { seed: self.seed.with(1), ..self.clone() }
    }

    /// In all the waveforms.
    pub(crate) fn recorded_cycles(&self) -> usize {
        self.recordings.iter().map(|recording| recording.cycles).sum()
    }

    pub(crate) fn random_runs(
        &self,
        scene: Scene,
        timing: &Timing,
        clocking: &Clocking,
    ) -> Vec<Run> {
        if self.random_cycles == 0 {
            return Vec::new();
        }
        let bench = Bench::new(scene, timing, clocking);
        let runs = (0..self.random_cycles / RUN_CYCLES).into_par_iter();
        runs.map(|run| self.random_run(&bench, run)).collect()
    }

    /// As recorded, or if the design's logic or delays have changed since, simulated again.
    pub(crate) fn recorded_runs(&self, scene: Scene, timing: &Timing, period: f64) -> Vec<Run> {
        if self.recordings.is_empty() {
            return Vec::new();
        }
        let clocking = Clocking::in_phase(timing, period);
        let bench = Bench::new(scene, timing, &clocking);
        self.recordings.iter().flat_map(|recording| recording.runs_on(&bench)).collect()
    }

    /// The first cycles, until the clock has reached every register, only lead in.
    fn random_run(&self, bench: &Bench, run: usize) -> Run {
        let period = bench.clocking.period;
        let lead = 1 + ((bench.longest_latency / period) as usize).min(MAX_HISTORY);
        let mut simulator = Simulator::new(&bench.circuit, ticks(-bench.lookahead()));
        let key = self.seed.with(run);
        let mut generator =
            Generator::start(bench, &self.drives, key, lead as f64 * period, &mut simulator);
        simulator.settle();
        let cycles = (0..lead + RUN_CYCLES + 1).map(|cycle| {
            let [start, end] = [cycle, cycle + 1].map(|cycle| cycle as f64 * period);
            generator.impose_until(end + bench.lookahead(), &mut simulator);
            Arc::new(simulator.cycle(ticks(start), ticks(end)))
        });
        let origin = Origin { number: run * RUN_CYCLES, waveform: None };
        Run { cycles: cycles.collect(), counted: lead..lead + RUN_CYCLES, origin }
    }
}

/// One version of a design, ready to be simulated.
struct Bench<'a> {
    scene: Scene<'a>,
    timing: &'a Timing,
    clocking: &'a Clocking,
    circuit: Arc<Circuit>,
    /// By register: when the clock gets there, if one does.
    latencies: Vec<Option<f64>>,
    longest_latency: f64,
    longest_advance: Tick,
}

impl<'a> Bench<'a> {
    fn new(scene: Scene<'a>, timing: &'a Timing, clocking: &'a Clocking) -> Self {
        let circuit = Circuit::new(scene, timing);
        let latencies: Vec<Option<f64>> = (circuit.registers.iter())
            .map(|register| {
                let pins = scene.netlist.pins_of(register.instance);
                let sinks = pins.filter(|&pin| scene.is_clock_sink(pin));
                let arrivals = sinks.flat_map(|pin| timing.clock_arrivals(pin));
                arrivals.map(|arrival| arrival.latency[Bound::Late]).reduce(f64::max)
            })
            .collect();
        Self {
            longest_latency: latencies.iter().flatten().copied().fold(0.0, f64::max),
            longest_advance: circuit.advance.iter().copied().max().unwrap_or(0),
            scene,
            timing,
            clocking,
            circuit: Arc::new(circuit),
            latencies,
        }
    }

    /// How far ahead of the simulation its inputs must be known.
    fn lookahead(&self) -> f64 {
        (self.longest_advance + 1) as f64 * TICK
    }
}
