//! The event loop: two levels, inertial delays.
//!
//! All changes of one tick are applied before any gate is evaluated, and a gate takes the shortest
//! delay among the inputs that changed together. So the order of the netlist does not matter.

use super::circuit::{Circuit, GUIDE_BIT, GateId, SignalId};
use super::queue::Queue;
use super::run::{CycleToggles, Levels, Toggle};
use super::truth_table::{CLOCK, DATA, DRIVES, LEVEL};
use super::{TICK, Tick};
use crate::design::NetId;
use crate::edge::{Edge, PerEdge};
use crate::id::IdVec;

/// A loop without delay is stopped after this many rounds in one tick. No clock tree is as deep.
const MAX_ROUNDS: usize = 1000;
/// Passes over the gates to find the first levels: one for each open latch in a row, and a few more.
const MAX_PASSES: usize = 32;
/// The bit of a flip-flop's inputs that makes it take its guide.
const GUIDED: u32 = GUIDE_BIT << 1;
const NEVER: Tick = Tick::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    signal: SignalId,
    /// From the stimulus. Otherwise the signal toggles, unless its gate has thought better of it.
    imposed: Option<bool>,
}

#[derive(Clone, Copy)]
struct SignalState {
    /// When it is going to toggle.
    pending: Tick,
    level: bool,
    /// The stimulus sets it, and no gate does.
    is_imposed: bool,
}

#[derive(Clone, Copy)]
struct GateState {
    table: u32,
    output: SignalId,
    inputs: u32,
    /// The inputs before the changes of this tick.
    before: u32,
    /// By the output's edge, the shortest of the inputs that changed in this tick.
    delay: PerEdge<u32>,
    is_touched: bool,
}

#[derive(Clone, Copy)]
struct Change {
    time: Tick,
    net: NetId,
    edge: Edge,
}

/// How often flip-flops followed their guides, and how often their own data said the same.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Captures {
    pub(super) all: u64,
    pub(super) agreeing: u64,
}

impl Captures {
    fn count(&mut self, data: bool, guide: bool) {
        self.all += 1;
        self.agreeing += u64::from(data == guide);
    }
}

pub(super) struct Simulator<'a> {
    pub(super) captures: Captures,
    circuit: &'a Circuit,
    signals: IdVec<SignalId, SignalState>,
    gates: IdVec<GateId, GateState>,
    queue: Queue<Event>,
    touched: Vec<GateId>,
    /// Not yet given out in a cycle.
    changes: Vec<Change>,
    /// At the start of the next cycle to give out.
    levels: Levels,
}

impl<'a> Simulator<'a> {
    /// Everything but the constants is low.
    pub(super) fn new(circuit: &'a Circuit, start: Tick) -> Self {
        let low = SignalState { pending: NEVER, level: false, is_imposed: false };
        let gates = circuit.gates.iter().map(|gate| GateState {
            table: gate.table,
            output: gate.output,
            inputs: 0,
            before: 0,
            delay: PerEdge::default(),
            is_touched: false,
        });
        let mut this = Self {
            captures: Captures::default(),
            circuit,
            signals: IdVec::filled(circuit.signals(), low),
            gates: gates.collect(),
            queue: Queue::new(start),
            touched: Vec::new(),
            changes: Vec::new(),
            levels: Levels::default(),
        };
        circuit.constants.iter().for_each(|tied| this.take_over(tied.signal, tied.level));
        this
    }

    /// Gives a signal its first level, before [`Self::settle`].
    pub(super) fn start_at(&mut self, signal: SignalId, level: bool) {
        if std::mem::replace(&mut self.signals[signal].level, level) != level {
            self.circuit.fanout(signal).iter().for_each(|to| self.gates[to.gate].inputs ^= to.bit);
        }
    }

    /// The same for a signal that only [`Self::impose`] changes from then on.
    pub(super) fn take_over(&mut self, signal: SignalId, level: bool) {
        self.start_at(signal, level);
        self.signals[signal].is_imposed = true;
    }

    pub(super) fn is_imposed(&self, signal: SignalId) -> bool {
        self.signals[signal].is_imposed
    }

    pub(super) fn is_guided(&self, gate: GateId) -> bool {
        self.gates[gate].inputs & GUIDED != 0
    }

    /// Makes a flip-flop take the level of its guide in place of its data.
    pub(super) fn follow_guide(&mut self, gate: GateId) {
        self.gates[gate].inputs |= GUIDED;
    }

    /// Works out the first levels of all else, without delays or clock edges.
    pub(super) fn settle(&mut self) {
        for _ in 0..MAX_PASSES {
            let mut is_settled = true;
            for id in self.gates.ids() {
                let GateState { table, output, inputs, .. } = self.gates[id];
                let (entry, signal) = (self.circuit.entry(table, inputs), self.signals[output]);
                if entry & DRIVES != 0 && !signal.is_imposed && signal.level != (entry & LEVEL != 0)
                {
                    self.start_at(output, !signal.level);
                    is_settled = false;
                }
            }
            if is_settled {
                break;
            }
        }
        self.levels = Levels::of(self.signals.iter().take(self.circuit.nets).map(|it| it.level));
    }

    /// It must be given before the simulation has come within the signal's advance of `time`.
    pub(super) fn impose(&mut self, signal: SignalId, time: Tick, level: bool) {
        self.queue
            .push(time - self.circuit.advance[signal], Event { signal, imposed: Some(level) });
    }

    /// Simulates up to `end`, and gives what toggled since the last call, timed from `start`.
    pub(super) fn cycle(&mut self, start: Tick, end: Tick) -> CycleToggles {
        let (mut due, mut last, mut rounds) = (Vec::new(), NEVER, 0);
        while self.queue.advance(end, &mut due) {
            rounds = if self.queue.now == last { rounds + 1 } else { 0 };
            last = self.queue.now;
            if rounds < MAX_ROUNDS {
                due.iter().for_each(|&event| self.apply(event));
                while let Some(gate) = self.touched.pop() {
                    self.evaluate(gate);
                }
            }
        }
        let (levels, mut toggles) = (self.levels.clone(), Vec::with_capacity(self.changes.len()));
        self.changes.retain(|&Change { time, net, edge }| {
            if time < end {
                toggles.push(Toggle::new(net, edge, (time - start) as f64 * TICK));
                self.levels.set(net, edge == Edge::Rise);
            }
            time >= end
        });
        CycleToggles { levels, toggles }
    }

    #[inline(always)]
    fn apply(&mut self, Event { signal, imposed }: Event) {
        let (state, now) = (&mut self.signals[signal], self.queue.now);
        if imposed.map_or(state.pending != now, |level| level == state.level) {
            return;
        }
        (state.level, state.pending) = (!state.level, NEVER);
        let edge = if state.level { Edge::Rise } else { Edge::Fall };
        if let Some(net) = self.circuit.net_of(signal) {
            self.changes.push(Change { time: now + self.circuit.advance[signal], net, edge });
        }
        for to in self.circuit.fanout(signal) {
            let (gate, delay) = (&mut self.gates[to.gate], to.delay[edge]);
            if std::mem::replace(&mut gate.is_touched, true) {
                gate.delay = PerEdge::from_fn(|edge| gate.delay[edge].min(delay[edge]));
            } else {
                (gate.before, gate.delay) = (gate.inputs, delay);
                self.touched.push(to.gate);
            }
            gate.inputs ^= to.bit;
        }
    }

    #[inline(always)]
    fn evaluate(&mut self, id: GateId) {
        self.gates[id].is_touched = false;
        let GateState { table, output, inputs, before, delay, .. } = self.gates[id];
        let (old, new) = (self.circuit.entry(table, before), self.circuit.entry(table, inputs));
        let level = match new {
            _ if new == old => return,
            _ if new & DRIVES != 0 => new & LEVEL != 0,
            _ if new & !old & CLOCK == 0 => return,
            _ if inputs & GUIDED != 0 => {
                self.captures.count(old & DATA != 0, before & GUIDE_BIT != 0);
                before & GUIDE_BIT != 0
            }
            _ => old & DATA != 0,
        };
        let signal = &mut self.signals[output];
        let time = self.queue.now + Tick::from(delay[if level { Edge::Rise } else { Edge::Fall }]);
        if level == signal.level {
            // A pulse that is shorter than the gate's delay never comes out.
            signal.pending = NEVER;
        } else if time < signal.pending && !signal.is_imposed {
            signal.pending = time;
            self.queue.push(time, Event { signal: output, imposed: None });
        }
    }
}
