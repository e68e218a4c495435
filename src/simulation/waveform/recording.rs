//! The cycles that were kept of a waveform, on the design that it was read for or on an edited one.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::names::RegisterBit;
use super::player::{Player, Wiring};
use crate::edge::Edge;
use crate::id::Id;
use crate::simulation::Bench;
use crate::simulation::chance::Key;
use crate::simulation::circuit::{Circuit, signal_of};
use crate::simulation::drives::Drives;
use crate::simulation::run::Run;

#[derive(Debug)]
pub(crate) struct Recording {
    /// With the toggles of every net of `circuit`.
    runs: Vec<Run>,
    circuit: Arc<Circuit>,
    /// By register.
    lags: Vec<f64>,
    /// In the file, kept or not.
    pub(crate) cycles: usize,
}

/// How long after a clock edge at its source each register's output changes.
pub(super) fn lags(bench: &Bench) -> Vec<f64> {
    let registers = bench.circuit.registers.iter().zip(&bench.latencies);
    let lags = registers.map(|(register, latency)| {
        let delay = register.output.and_then(|output| bench.timing.cell_delay(output.pin));
        latency.unwrap_or(0.0) + delay.unwrap_or(0.0)
    });
    lags.collect()
}

impl Recording {
    pub(super) fn new(bench: &Bench, runs: Vec<Run>, cycles: usize) -> Self {
        Self { runs, circuit: Arc::clone(&bench.circuit), lags: lags(bench), cycles }
    }

    pub(in crate::simulation) fn runs_on(&self, bench: &Bench) -> Vec<Run> {
        if self.circuit == bench.circuit {
            return self.runs.clone();
        }
        let wiring = self.wiring(bench);
        self.runs.par_iter().map(|run| simulate_again(bench, &wiring, run)).collect()
    }

    /// The bits are the nets of the design as it was.
    fn wiring(&self, bench: &Bench) -> Wiring {
        let (old, mut wiring) = (&*self.circuit, Wiring::new(self.circuit.nets));
        let inputs: FxHashMap<Key, _> = old.inputs.iter().map(|it| (it.key, it.net)).collect();
        for input in &bench.circuit.inputs {
            if let Some(net) = inputs.get(&input.key) {
                wiring.add_net(net.index(), signal_of(input.net));
            }
        }
        let registers: FxHashMap<Key, _> = (old.registers.iter().zip(&self.lags))
            .filter_map(|(register, &lag)| Some((register.key, (register.output?, lag))))
            .collect();
        for (index, register) in bench.circuit.registers.iter().enumerate() {
            if let Some(&(output, lag)) = registers.get(&register.key) {
                let from = RegisterBit { bit: output.net.index(), is_inverted: output.is_inverted };
                wiring.add_register(bench, index, from, lag);
            }
        }
        wiring
    }
}

fn simulate_again(bench: &Bench, wiring: &Wiring, run: &Run) -> Run {
    let (first, period) = (&run.cycles[0].levels, bench.clocking.period);
    let chance = (&Drives::default(), Key::of_seed(0).with(run.origin.number));
    let mut player = Player::start(bench, wiring, chance, |net| first.get(Id::new(net)));
    let mut cycles = Vec::new();
    for (number, cycle) in run.cycles.iter().enumerate() {
        let start = number as f64 * period;
        while player.has_cycle_before(start) {
            cycles.push(Arc::new(player.next_cycle()));
        }
        for toggle in &cycle.toggles {
            player.change(toggle.net().index(), start + toggle.time(), toggle.edge() == Edge::Rise);
        }
    }
    cycles.extend((cycles.len()..run.cycles.len()).map(|_| Arc::new(player.next_cycle())));
    Run { cycles, ..run.clone() }
}
