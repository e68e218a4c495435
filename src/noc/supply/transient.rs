//! The grid as the RLC circuit that it is, with memory from cycle to cycle.
//!
//! In each cycle a node draws the charge `C_load * Vdd` as one triangle of current, whose base is
//! the switching time.

use super::{Grid, Lanes};
use crate::error::Result;
use crate::id::Id;
use crate::noc::workload::CycleLoad;
use crate::solver::{Circuit, Dc, NodeId, State, Transient};
use crate::spice::{Analysis, Current, Load, write_deck};

/// With this the transient is within 1 % of ngspice, which a test holds it to.
const STEPS_PER_PULSE: f64 = 24.0;

pub(in crate::noc) struct TransientModel<'a> {
    grid: &'a Grid<'a>,
    circuit: Circuit,
    nodes: Vec<NodeId>,
    dc: Dc,
    transient: Transient,
    /// The current at the end of each step of a cycle, for a coulomb in all.
    pulse: Vec<f64>,
}

impl<'a> TransientModel<'a> {
    pub(in crate::noc) fn new(grid: &'a Grid) -> Result<Self> {
        let setup = grid.setup;
        let mut circuit = Circuit::default();
        let nodes: Vec<_> = grid.nodes.iter().map(|_| circuit.node()).collect();
        let package = circuit.node();
        circuit.source(package, Circuit::GROUND, setup.supply);
        nodes.iter().for_each(|&node| circuit.capacitor(node, Circuit::GROUND, grid.capacitance));
        let segments = grid.segments.iter().map(|&(a, b, it)| (nodes[a], nodes[b], it));
        let pads = grid.pads.iter().map(|&(node, it)| (package, nodes[node], it));
        segments.chain(pads).for_each(|(a, b, it)| circuit.inductor(a, b, it.henries, it.ohms));

        let steps = (STEPS_PER_PULSE * setup.period() / setup.switching_time - 1e-6).ceil();
        let step = setup.period() / steps;
        let height =
            |at: u32| 1.0 - (2.0 * f64::from(at) * step / setup.switching_time - 1.0).abs();
        let mut pulse: Vec<_> = (1..=steps as u32).map(|at| height(at).max(0.0)).collect();
        let charge = step * pulse.iter().sum::<f64>();
        pulse.iter_mut().for_each(|amps| *amps /= charge);

        let dc = Dc::new(&circuit)?;
        let transient = Transient::new(&circuit, &dc, step)?;
        Ok(Self { grid, circuit, nodes, dc, transient, pulse })
    }

    fn charges(&self, cycle: &CycleLoad) -> Vec<f64> {
        let charge = |node| self.grid.load_at(node, &cycle.tiles) * self.grid.setup.supply;
        self.grid.nodes.iter().map(charge).collect()
    }

    /// Each node's highest drop within one more cycle.
    fn run_cycle(&self, state: &mut State<1>, cycle: &CycleLoad) -> Vec<f64> {
        let charges = self.charges(cycle);
        let mut peaks = vec![f64::MIN; charges.len()];
        for &amps in &self.pulse {
            if amps > 0.0 {
                let draws = self.nodes.iter().zip(&charges);
                draws.for_each(|(&node, charge)| state.inject(node, [-amps * charge]));
            }
            state.step();
            for (peak, &node) in peaks.iter_mut().zip(&self.nodes) {
                *peak = peak.max(-state.response(node)[0]);
            }
        }
        peaks
    }

    /// The state after these cycles, which start from the idle chip's mean current so that a slow
    /// package is not shaken by a start from nothing. With no cycles, it is the grid at rest.
    fn after(&self, history: &[CycleLoad]) -> State<'_, 1> {
        let amps = |node| if history.is_empty() { 0.0 } else { -self.idle_current(node) };
        let currents = self.nodes.iter().map(|&node| (node, amps(node)));
        let mut state = self.transient.start([&self.dc.operating_point(&self.circuit, currents)]);
        history.iter().for_each(|cycle| drop(self.run_cycle(&mut state, cycle)));
        state
    }

    fn idle_current(&self, node: NodeId) -> f64 {
        let Grid { nodes, setup, .. } = self.grid;
        nodes[node.index() - 1].share_of(self.grid.idle_load()) * setup.supply * setup.frequency
    }

    pub(in crate::noc) fn peaks(&self, history: &[CycleLoad], cycle: &CycleLoad) -> Vec<f64> {
        self.run_cycle(&mut self.after(history), cycle)
    }

    /// A function that goes on from `history`, and must be given the cycles in order.
    pub(in crate::noc) fn solver<'s>(
        &'s self,
        history: &[CycleLoad],
    ) -> impl FnMut(&[CycleLoad], &mut [Lanes]) -> Result<()> + use<'s, 'a> {
        let mut state = self.after(history);
        move |cycles, drops| {
            for (lane, cycle) in cycles.iter().enumerate() {
                let peaks = self.run_cycle(&mut state, cycle);
                drops.iter_mut().zip(peaks).for_each(|(drop, peak)| drop[lane] = peak);
            }
            Ok(())
        }
    }

    /// The circuit of [`Self::peaks`] for SPICE. Grid node `k` is `n{k + 1}`.
    pub(in crate::noc) fn deck(&self, history: &[CycleLoad], cycle: &CycleLoad) -> String {
        let setup = self.grid.setup;
        let (period, base) = (setup.period(), setup.switching_time);
        let step = period / self.pulse.len() as f64;
        let charges: Vec<_> = history.iter().chain([cycle]).map(|it| self.charges(it)).collect();
        let load = |(index, &node): (usize, &NodeId)| {
            let first = if history.is_empty() { 0.0 } else { self.idle_current(node) };
            let mut points = vec![(0.0, first), (step / 100.0, 0.0)];
            for (count, charges) in charges.iter().enumerate() {
                let start = count as f64 * period;
                if start > points[points.len() - 1].0 + step / 100.0 {
                    points.push((start, 0.0));
                }
                points.extend([
                    (start + base / 2.0, 2.0 * charges[index] / base),
                    (start + base, 0.0),
                ]);
            }
            Load { from: node, to: Circuit::GROUND, current: Current::Pwl(points) }
        };
        let loads: Vec<_> = self.nodes.iter().enumerate().map(load).collect();
        let label = |(index, &node): (usize, &NodeId)| {
            let (x, y) = self.grid.position(index);
            (node, format!("at ({:.1}, {:.1}) um", x * 1e6, y * 1e6))
        };
        let printed: Vec<_> = self.nodes.iter().enumerate().map(label).collect();
        let analysis = Analysis::Transient { step, stop: period * charges.len() as f64 };
        write_deck("supply grid of a network-on-chip", &self.circuit, &loads, &printed, analysis)
    }
}
