//! Toggle rates and the probability of being high.
//!
//! Propagation takes a gate's inputs as independent, and each as a two-state Markov chain from one
//! cycle to the next. So it counts no glitches.

use super::{Measured, gating};
use crate::design::{InstanceId, PinId};
use crate::id::IdVec;
use crate::library::{Cell, Function};
use crate::timing::{Scene, Timing};

/// What propagation takes for an input port, in toggles per fastest clock period. It is OpenSTA's
/// default.
pub(crate) const INPUT_ACTIVITY: f64 = 0.1;
/// It bounds the time on loops through registers that settle slowly.
const MAX_PASSES: usize = 50;
/// A change in a probability below this is not passed on.
const SETTLED: f64 = 1e-3;

/// Where the activity of data comes from.
#[derive(Clone, Debug)]
pub(crate) enum Basis {
    /// Toggles per fastest clock period on every data net.
    Uniform(f64),
    /// Propagated from the inputs and from whatever was measured.
    Propagated(Measured),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Signal {
    /// Toggles per second.
    pub(crate) rate: f64,
    pub(crate) high: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Activity {
    pins: IdVec<PinId, Signal>,
    states: IdVec<InstanceId, Vec<Signal>>,
    /// For what nothing drives or describes: inputs, macro outputs, a state table's nodes.
    unknown: Signal,
    period: f64,
}

/// What is known before any propagation.
pub(super) struct Given {
    pub(super) pins: IdVec<PinId, Option<Signal>>,
    pub(super) states: IdVec<InstanceId, Vec<Option<Signal>>>,
}

impl Given {
    fn new(scene: Scene, timing: &Timing, measured: Option<&Measured>) -> Self {
        let netlist = scene.netlist;
        let of_pin = |pin: PinId| {
            let signal =
                measured.and_then(|measured| measured.signal(scene, netlist.pins[pin].net?));
            signal.or_else(|| timing.constant(pin).map(Signal::constant))
        };
        let pins: IdVec<PinId, Option<Signal>> = netlist.pins.ids().map(of_pin).collect();
        let of_bits = |id| {
            let Some(cell) = scene.cell(id) else { return Vec::new() };
            let pin = |index| pins[netlist.instances[id].pin(index)];
            (0..cell.storage.len()).map(|bit| known_state(cell, bit, pin)).collect()
        };
        let mut given = Self { states: netlist.instances.ids().map(of_bits).collect(), pins };
        gating::add_clocks(scene, timing, &mut given);
        given
    }
}

/// A bit that a known output shows, or that a constant holds clear or set.
fn known_state(cell: &Cell, bit: usize, pin: impl Fn(usize) -> Option<Signal>) -> Option<Signal> {
    let shown = cell.pins.iter().enumerate().find_map(|(index, output)| {
        let (signal, logic) = (pin(index)?, output.logic.as_ref()?);
        let is_bit = matches!(&logic.inputs[..], [only] if only.variable == cell.pins.len() + bit);
        let high = logic.function.probability(|_| signal.high);
        (is_bit && output.three_state.is_none()).then_some(Signal { high, ..signal })
    });
    let level = |variable| {
        let signal = (variable < cell.pins.len()).then(|| pin(variable)).flatten()?;
        (signal.rate == 0.0).then_some(signal.high > 0.5)
    };
    let holds = |control: &Option<Function>| control.as_ref()?.value(level).filter(|&holds| holds);
    let storage = &cell.storage[bit];
    shown.or(holds(&storage.clear).map(|_| false).or(holds(&storage.preset)).map(Signal::constant))
}

impl Signal {
    fn constant(level: bool) -> Self {
        Self { rate: 0.0, high: level.into() }
    }
}

impl Activity {
    /// `period` is the fastest clock's.
    pub(crate) fn new(scene: Scene, timing: &Timing, basis: &Basis, period: f64) -> Self {
        let (toggles, measured) = match basis {
            Basis::Uniform(toggles) => (*toggles, None),
            Basis::Propagated(measured) => (INPUT_ACTIVITY, Some(measured)),
        };
        let unknown = Signal { rate: toggles / period, high: 0.5 };
        let given = Given::new(scene, timing, measured);
        // Registers start from random data, which is the most that propagation can give them.
        let state =
            if measured.is_some() { Signal { rate: 0.5 / period, high: 0.5 } } else { unknown };
        let states = (given.states.iter())
            .map(|bits| bits.iter().map(|given| given.unwrap_or(state)).collect());
        let pins = given.pins.iter().map(|given| given.unwrap_or(unknown)).collect();
        let mut activity = Self { pins, states: states.collect(), unknown, period };
        if measured.is_some() {
            activity.propagate(scene, timing, &given);
        }
        activity
    }

    pub(crate) fn of(&self, pin: PinId) -> Signal {
        self.pins[pin]
    }

    /// The signal of each of a cell's variables.
    pub(super) fn variables(
        &self,
        scene: Scene,
        id: InstanceId,
        cell: &Cell,
    ) -> impl Fn(usize) -> Signal + Copy {
        let (instance, pins) = (&scene.netlist.instances[id], cell.pins.len());
        move |variable| match variable.checked_sub(pins) {
            None => self.pins[instance.pin(variable)],
            Some(state) => self.states[id].get(state).copied().unwrap_or(self.unknown),
        }
    }

    fn propagate(&mut self, scene: Scene, timing: &Timing, given: &Given) {
        let netlist = scene.netlist;
        let is_computed = |&pin: &PinId| {
            given.pins[pin].is_none() && scene.cell_pin(pin).is_some_and(|pin| pin.logic.is_some())
        };
        let with_loads = |pin: PinId| {
            let loads = netlist.pins[pin].net.into_iter().flat_map(|net| netlist.loads(net));
            Some((
                pin,
                netlist.instance_of(pin)?,
                loads.map(|load| (load, netlist.instance_of(load))).collect(),
            ))
        };
        let outputs: Vec<(PinId, InstanceId, Vec<_>)> =
            timing.pins_in_order().filter(is_computed).filter_map(with_loads).collect();
        let mut stale = IdVec::filled(netlist.instances.len(), 1);
        // An instance is stale up to and including the pass that is noted for it.
        for pass in 1..=MAX_PASSES {
            for &(pin, id, ref loads) in &outputs {
                let Some((_, cell, index)) =
                    (stale[id] >= pass).then(|| scene.locate(pin)).flatten()
                else {
                    continue;
                };
                let Some(logic) = &cell.pins[index].logic else { continue };
                let signal = self.evaluate(&logic.function, self.variables(scene, id, cell));
                if pass == 1 || self.differs(signal, self.pins[pin]) {
                    self.pins[pin] = signal;
                    for &(load, instance) in loads {
                        self.pins[load] = given.pins[load].unwrap_or(signal);
                        instance.into_iter().for_each(|id| stale[id] = pass);
                    }
                }
            }
            let mut is_settled = true;
            for id in netlist.instances.ids() {
                if stale[id] == pass && self.clock_in(scene, id, given) {
                    (stale[id], is_settled) = (pass + 1, false);
                }
            }
            if is_settled {
                break;
            }
        }
    }

    /// Moves an instance's states towards its data, and says whether any moved.
    fn clock_in(&mut self, scene: Scene, id: InstanceId, given: &Given) -> bool {
        let Some(cell) = scene.cell(id) else { return false };
        let mut moved = false;
        for (index, storage) in cell.storage.iter().enumerate() {
            let (Some(data), None) = (&storage.data, given.states[id][index]) else { continue };
            let variables = self.variables(scene, id, cell);
            let data = self.evaluate(&data.function, variables);
            let clocks = storage
                .clock
                .iter()
                .flat_map(Function::variables)
                .map(|clock| variables(clock).rate / 2.0);
            let of_random_data = clocks.fold(0.0, f64::max) * 2.0 * data.high * (1.0 - data.high);
            let (old, new) =
                (self.states[id][index], Signal { rate: data.rate.min(of_random_data), ..data });
            if self.differs(old, new) {
                // Half a step, or a register that feeds on its own inverse would swing for ever.
                self.states[id][index] = Signal { high: (old.high + new.high) / 2.0, ..new };
                moved = true;
            }
        }
        moved
    }

    fn evaluate(&self, function: &Function, variables: impl Fn(usize) -> Signal) -> Signal {
        let high = function.probability(|variable| variables(variable).high);
        let stays_high = function.probability_twice(|variable| {
            let Signal { rate, high } = variables(variable);
            (high, (rate * self.period / 2.0).min(high).min(1.0 - high))
        });
        Signal { rate: 2.0 * (high - stays_high).max(0.0) / self.period, high }
    }

    fn differs(&self, a: Signal, b: Signal) -> bool {
        (a.rate - b.rate).abs() * self.period > SETTLED || (a.high - b.high).abs() > SETTLED
    }
}
