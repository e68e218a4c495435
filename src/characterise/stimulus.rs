//! One waveform for a cell's inputs that passes through everything to be measured.
//!
//! First come the edges that move an output, which are run again for each load. Then come those
//! that do not, and last the dips of the supply that show the cell at rest.

use std::f64::consts::PI;

use super::Subject;
use super::events::{self, Effect};
use super::logic::{Change, StateGraph};
use crate::edge::Edge;
use crate::library::lookup;

/// Shares of the longest slew and of the largest load in a cell's Liberty tables. These reach
/// far beyond what a design uses, so the points lie low.
const SLEW_SHARES: [f64; 4] = [1.0 / 64.0, 1.0 / 25.0, 1.0 / 8.0, 1.0 / 2.0];
const LOAD_SHARES: [f64; 4] = [0.0, 1.0 / 25.0, 1.0 / 8.0, 1.0 / 2.0];
/// The wait after an edge, in delays and slews of the cell: over eight time constants of its output.
const SETTLING: f64 = 4.0;
/// In typical slews: what a cell's tables reach where they have no such axis, how long the supply
/// takes to dip, and how long it stays down.
const UNSTATED_SLEW: f64 = 10.0;
const DIP_RAMP: f64 = 1.0 / 16.0;
const DIP_LENGTH: f64 = 30.0;
/// In input pins, where the tables have no axis of load.
const UNSTATED_LOAD: f64 = 64.0;

pub(super) struct Stimulus {
    pub(super) graph: StateGraph,
    pub(super) measured: Vec<(Change, Effect)>,
    pub(super) slews: Vec<f64>,
    pub(super) steps: Vec<Step>,
    pub(super) dips: Vec<Dip>,
    /// When the edges that move outputs are over, and when all is.
    pub(super) loaded_end: f64,
    pub(super) end: f64,
}

/// One input's edge, and the wait after it.
pub(super) struct Step {
    pub(super) change: Change,
    pub(super) start: f64,
    /// From rail to rail.
    pub(super) ramp: f64,
    pub(super) end: f64,
    /// Into `measured`. Other steps only lead to the next state.
    pub(super) event: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Dip {
    pub(super) state: usize,
    pub(super) start: f64,
    pub(super) ramp: f64,
    pub(super) end: f64,
}

impl Stimulus {
    pub(super) fn new(subject: &Subject) -> Result<Self, String> {
        let graph = StateGraph::explore(subject)?;
        let measured = events::to_measure(subject.cell, &graph);
        let mut idle = events::idle_states(subject.cell, &graph);
        let tables = subject.cell.arcs().flat_map(|arc| arc.delay.0.iter().flatten());
        let longest = largest(tables.map(|table| &table.axes[0]));
        let longest = longest.unwrap_or(UNSTATED_SLEW * subject.typical_slew);
        let slews = Vec::from(SLEW_SHARES.map(|share| share * longest));
        let mut walk = Walk { subject, graph: &graph, steps: Vec::new(), state: 0, now: 0.0 };
        walk.now = walk.settling(slews[0]);
        let mut loaded_end = 0.0;
        for moves_output in [true, false] {
            for &slew in &slews {
                let mut left = Vec::from_iter(0..measured.len());
                left.retain(|&event| measured[event].1.outputs.is_empty() != moves_output);
                while !left.is_empty() {
                    let event = walk.go_to_nearest(&mut left, |event| measured[event].0.state)?;
                    walk.step(measured[event].0, slew, Some(event));
                }
            }
            loaded_end = if moves_output { walk.now } else { loaded_end };
        }
        if idle.is_empty() {
            return Err("Liberty gives no way to set its state".to_owned());
        }
        let mut dips = Vec::new();
        while !idle.is_empty() {
            let state = walk.go_to_nearest(&mut idle, |state| state)?;
            // The wait before a dip lets the last edge's tail, or the last dip's, die away.
            let [ramp, length] = [DIP_RAMP, DIP_LENGTH].map(|share| share * subject.typical_slew);
            dips.push(Dip { state, start: walk.now + length, ramp, end: walk.now + 2.0 * length });
            walk.now += 2.0 * length + subject.typical_slew;
        }
        let Walk { steps, now: end, .. } = walk;
        Ok(Self { graph, measured, slews, steps, dips, loaded_end, end })
    }
}

/// The first is no load.
pub(super) fn loads(subject: &Subject, output: usize) -> Vec<f64> {
    let tables = subject.cell.pins[output].arcs.iter().flat_map(|arc| arc.delay.0.iter().flatten());
    let most = largest(tables.map(|table| &table.axes[1])).unwrap_or_else(|| {
        let pins = subject.cell.pins.iter().flat_map(|pin| pin.capacitance.0[0].0);
        UNSTATED_LOAD * pins.fold(1e-15, f64::max)
    });
    Vec::from(LOAD_SHARES.map(|share| share * most))
}

fn largest<'a>(axes: impl Iterator<Item = &'a Vec<f64>>) -> Option<f64> {
    axes.flatten().copied().reduce(f64::max).filter(|&most| most > 0.0)
}

struct Walk<'a> {
    subject: &'a Subject<'a>,
    graph: &'a StateGraph,
    steps: Vec<Step>,
    state: usize,
    now: f64,
}

impl Walk<'_> {
    /// Takes from `left` the one whose state it has reached.
    fn go_to_nearest(
        &mut self,
        left: &mut Vec<usize>,
        state_of: impl Fn(usize) -> usize,
    ) -> Result<usize, String> {
        let place = |state| left.iter().position(|&item| state_of(item) == state);
        let unreachable = || "Liberty gives no way back to one of its states".to_owned();
        let path = self.graph.path(self.state, |state| place(state).is_some());
        for change in path.ok_or_else(unreachable)? {
            self.step(change, self.subject.typical_slew, None);
        }
        Ok(left.remove(place(self.state).ok_or_else(unreachable)?))
    }

    fn step(&mut self, change: Change, slew: f64, event: Option<usize>) {
        let falls = self.graph.states[change.state][self.graph.inputs[change.input]] == Some(true);
        let levels = self.subject.cell.thresholds[if falls { Edge::Fall } else { Edge::Rise }];
        // An edge is half a wave of a cosine.
        let time_at = |level: f64| (1.0 - 2.0 * level).acos() / PI;
        let ramp =
            slew * levels.slew_derate / (time_at(levels.slew_upper) - time_at(levels.slew_lower));
        let end = self.now + ramp + self.settling(slew);
        self.steps.push(Step { change, start: self.now, ramp, end, event });
        (self.state, self.now) = (self.graph.after(change), end);
    }

    /// With the largest load.
    fn settling(&self, slew: f64) -> f64 {
        let slowest = self.graph.outputs.iter().flat_map(|&output| {
            let load = loads(self.subject, output).into_iter().fold(0.0, f64::max);
            let arcs = self.subject.cell.pins[output].arcs.iter();
            arcs.flat_map(move |arc| {
                Edge::BOTH.map(|edge| {
                    let tables = arc.delay[edge].iter().chain(&arc.slew[edge]);
                    tables.map(|table| lookup(table, slew, load)).sum::<f64>()
                })
            })
        });
        SETTLING * (slowest.fold(0.0, f64::max) + self.subject.typical_slew)
    }
}
