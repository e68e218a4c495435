//! A timed netlist as flat arrays of gates and their fanout.
//!
//! A wire's delay is part of that of the gate at its end. Only before a register is it a gate of its
//! own, because there the order of clock and data decides what is stored.

use std::ops::Range;

use super::chance::Key;
use super::truth_table::{CellLogic, DRIVES, Element, Kind, LEVEL};
use super::{Tick, ticks};
use crate::design::{InstanceId, MasterId, NetId, PinId};
use crate::edge::{Edge, PerEdge};
use crate::id::{Id, IdVec, define_id};
use crate::library::ArcKind;
use crate::timing::{ArcDelay, Scene, Timing};

define_id!(
    /// The nets come first, in their own order. Then come stored bits and the ends of wires.
    SignalId
);
define_id!(GateId);

/// By the input's edge and then the output's.
type Delays<T> = PerEdge<PerEdge<T>>;

/// The table of a wire, which opens the tables.
const REPEAT: [u8; 2] = [DRIVES, DRIVES | LEVEL];
/// The bit of a flip-flop's inputs that holds the value to take in place of its data.
pub(super) const GUIDE_BIT: u32 = 1 << 30;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Gate {
    pub(super) kind: Kind,
    pub(super) table: u32,
    pub(super) output: SignalId,
    inputs: Range<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fanout {
    pub(super) gate: GateId,
    /// The bit of the gate's inputs.
    pub(super) bit: u32,
    pub(super) delay: Delays<u32>,
}

/// A net whose driver has no known function: a port, or a macro's output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Input {
    pub(super) key: Key,
    pub(super) pin: PinId,
    pub(super) net: NetId,
}

/// One stored bit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Register {
    pub(super) key: Key,
    pub(super) instance: InstanceId,
    pub(super) gate: GateId,
    /// What a stimulus sets to say what a flip-flop takes next.
    pub(super) guide: SignalId,
    pub(super) output: Option<RegisterOutput>,
}

/// A net that shows a stored bit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct RegisterOutput {
    pub(super) pin: PinId,
    pub(super) net: NetId,
    pub(super) is_inverted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct SignalLevel {
    pub(super) signal: SignalId,
    pub(super) level: bool,
}

/// Of one flip-flop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ScanEnable {
    pub(super) gate: GateId,
    pub(super) pin: SignalLevel,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Circuit {
    pub(super) nets: usize,
    tables: Vec<u8>,
    /// Drivers before their loads, where no register lies between.
    pub(super) gates: IdVec<GateId, Gate>,
    gate_inputs: Vec<SignalId>,
    fanout: Vec<Fanout>,
    fanout_starts: Vec<u32>,
    /// How much too early each signal is simulated, so that no delay after it is negative.
    pub(super) advance: IdVec<SignalId, Tick>,
    pub(super) constants: Vec<SignalLevel>,
    pub(super) inputs: Vec<Input>,
    pub(super) registers: Vec<Register>,
    /// Clear and preset pins, and those that open clock gates in test, at their inactive levels.
    pub(super) controls: Vec<SignalLevel>,
    pub(super) scan_enables: Vec<ScanEnable>,
}

pub(super) fn signal_of(net: NetId) -> SignalId {
    SignalId::new(net.index())
}

impl Circuit {
    pub(super) fn new(scene: Scene, timing: &Timing) -> Self {
        let netlist = scene.netlist;
        let mut tables = REPEAT.to_vec();
        let mut logic: IdVec<MasterId, Option<CellLogic>> =
            netlist.masters.iter().map(|_| None).collect();
        for (id, instance) in netlist.instances.entries() {
            logic[instance.master].get_or_insert_with(|| {
                let of_cell = |cell| CellLogic::new(cell, netlist.master_of(id), &mut tables);
                scene.cell(id).map(of_cell).unwrap_or_default()
            });
        }
        let nets = netlist.nets.len();
        let circuit = Self { nets, tables, advance: IdVec::filled(nets, 0), ..Self::default() };
        let mut builder = Builder { scene, timing, circuit, links: Vec::new() };
        let mut is_added = IdVec::filled(netlist.instances.len(), false);
        let outputs = timing.pins_in_order().filter(|&pin| netlist.is_driver(pin));
        for id in outputs.filter_map(|pin| netlist.instance_of(pin)) {
            if let Some(logic) = logic[netlist.instances[id].master].as_ref()
                && !std::mem::replace(&mut is_added[id], true)
            {
                builder.add_instance(id, logic);
            }
        }
        builder.add_inputs();
        builder.finish()
    }

    pub(super) fn net_of(&self, signal: SignalId) -> Option<NetId> {
        (signal.index() < self.nets).then(|| NetId::new(signal.index()))
    }

    pub(super) fn signals(&self) -> usize {
        self.advance.len()
    }

    #[inline(always)]
    pub(super) fn fanout(&self, signal: SignalId) -> &[Fanout] {
        let at = signal.index();
        &self.fanout[self.fanout_starts[at] as usize..self.fanout_starts[at + 1] as usize]
    }

    /// In the order of their bits.
    pub(super) fn inputs_of(&self, gate: GateId) -> &[SignalId] {
        let Range { start, end } = self.gates[gate].inputs;
        &self.gate_inputs[start as usize..end as usize]
    }

    #[inline(always)]
    pub(super) fn entry(&self, table: u32, inputs: u32) -> u8 {
        self.tables[(table + inputs % GUIDE_BIT) as usize]
    }
}

/// A fanout whose delay may still be negative.
struct Link {
    from: SignalId,
    gate: GateId,
    bit: u32,
    delay: Delays<f64>,
    /// Anything else takes a tick at least, so that it never overtakes an ideal clock.
    may_be_instant: bool,
}

/// Where a cell's variable is read, and the delay of the wire from there.
#[derive(Clone, Copy)]
struct Variable {
    signal: SignalId,
    wire: PerEdge<f64>,
}

struct Builder<'a> {
    scene: Scene<'a>,
    timing: &'a Timing,
    circuit: Circuit,
    links: Vec<Link>,
}

impl Builder<'_> {
    fn new_signal(&mut self) -> SignalId {
        self.circuit.advance.push(0)
    }

    fn add_gate(&mut self, kind: Kind, table: u32, output: SignalId) -> GateId {
        let end = self.circuit.gate_inputs.len() as u32;
        self.circuit.gates.push(Gate { kind, table, output, inputs: end..end })
    }

    /// Gives the newest gate its next input.
    fn connect(&mut self, from: SignalId, delay: Delays<f64>, may_be_instant: bool) {
        let gate = GateId::new(self.circuit.gates.len() - 1);
        let inputs = &mut self.circuit.gates[gate].inputs;
        self.links.push(Link { from, gate, bit: 1 << inputs.len(), delay, may_be_instant });
        inputs.end += 1;
        self.circuit.gate_inputs.push(from);
    }

    fn pin_variable(&mut self, pin: PinId, is_stored: bool) -> Variable {
        let netlist = self.scene.netlist;
        let direct = |signal| Variable { signal, wire: PerEdge::default() };
        let constant = self.timing.constant(pin);
        let Some(net) =
            netlist.pins[pin].net.filter(|_| constant.is_none() || netlist.is_driver(pin))
        else {
            let signal = self.new_signal();
            self.circuit.constants.extend(constant.map(|level| SignalLevel { signal, level }));
            return direct(signal);
        };
        if !netlist.is_load(pin) || netlist.is_driver(pin) {
            return direct(signal_of(net));
        }
        let wire = self.timing.wire_delay(self.scene, pin);
        if !is_stored || wire.0.map(ticks) == [0; 2] {
            return Variable { signal: signal_of(net), wire };
        }
        let end = self.new_signal();
        self.add_gate(Kind::Gate, 0, end);
        self.connect(signal_of(net), PerEdge([wire; 2]), self.timing.is_clock(pin));
        direct(end)
    }

    fn add_instance(&mut self, id: InstanceId, logic: &CellLogic) {
        if logic.elements.is_empty() {
            return;
        }
        let netlist = self.scene.netlist;
        let pins: Vec<PinId> = netlist.pins_of(id).collect();
        let mut variables: Vec<Variable> =
            pins.iter().map(|&pin| self.pin_variable(pin, logic.stored_bits > 0)).collect();
        for _ in 0..logic.stored_bits {
            variables.push(Variable { signal: self.new_signal(), wire: PerEdge::default() });
        }
        for control in &logic.controls {
            let signal = variables[control.index].signal;
            self.circuit.controls.push(SignalLevel { signal, level: control.inactive });
        }
        for element in &logic.elements {
            let gate = self.add_gate(element.kind, element.table, variables[element.output].signal);
            if let Some(&output) = pins.get(element.output) {
                self.connect_output(output, element, &pins, &variables);
                continue;
            }
            for &input in &element.inputs {
                self.connect(variables[input].signal, Delays::default(), true);
            }
            for &index in logic.test_enables.iter().filter(|index| element.inputs.contains(index)) {
                let pin = SignalLevel { signal: variables[index].signal, level: false };
                match element.kind {
                    Kind::FlipFlop => self.circuit.scan_enables.push(ScanEnable { gate, pin }),
                    _ => self.circuit.controls.push(pin),
                }
            }
            let guide = self.new_signal();
            let delay = Delays::default();
            self.links.push(Link {
                from: guide,
                gate,
                bit: GUIDE_BIT,
                delay,
                may_be_instant: true,
            });
            let shown = logic.elements.iter().filter(|other| other.inputs == [element.output]);
            let outputs = shown.filter_map(|other| {
                let pin = *pins.get(other.output)?;
                let is_inverted = self.circuit.entry(other.table, 0) & LEVEL != 0;
                Some(RegisterOutput { pin, net: netlist.pins[pin].net?, is_inverted })
            });
            let output = outputs.min_by_key(|output| output.is_inverted);
            let key = Key::of(&netlist.instances[id].name).with(element.output - pins.len());
            self.circuit.registers.push(Register { key, instance: id, gate, guide, output });
        }
    }

    /// A stored bit reaches the output with the clock's delay, whatever changed it.
    fn connect_output(
        &mut self,
        output: PinId,
        element: &Element,
        pins: &[PinId],
        variables: &[Variable],
    ) {
        let arcs = self.timing.arc_delays(self.scene, output);
        for &input in &element.inputs {
            let is_its_own = |arc: &&ArcDelay| match pins.get(input) {
                Some(&pin) => arc.from == pin,
                None => arc.kind == ArcKind::Launch,
            };
            let arc = arcs.iter().find(is_its_own).or(arcs.first());
            let Variable { signal, wire } = variables[input];
            let delay = PerEdge::from_fn(|from: Edge| {
                PerEdge::from_fn(|to| wire[from] + arc.map_or(0.0, |arc| arc.delay[from][to]))
            });
            let is_clock = |pin| self.timing.is_clock(pin);
            self.connect(
                signal,
                delay,
                is_clock(output) && arc.is_some_and(|arc| is_clock(arc.from)),
            );
        }
    }

    fn add_inputs(&mut self) {
        let netlist = self.scene.netlist;
        let mut is_computed = vec![false; self.circuit.signals()];
        self.circuit.gates.iter().for_each(|gate| is_computed[gate.output.index()] = true);
        for (net, tied) in netlist.nets.entries().map(|(id, net)| (id, net.tied)) {
            let mut drivers = netlist.drivers(net);
            let (first, second) = (drivers.next(), drivers.next());
            let constant =
                first.filter(|_| second.is_none()).and_then(|pin| self.timing.constant(pin));
            if let Some(level) = tied.or(constant) {
                self.circuit.constants.push(SignalLevel { signal: signal_of(net), level });
            } else if !is_computed[net.index()] {
                let inputs = netlist.drivers(net);
                let inputs =
                    inputs.map(|pin| Input { key: Key::of(&netlist.pin_name(pin)), pin, net });
                self.circuit.inputs.extend(inputs.min_by_key(|input| input.key));
            }
        }
    }

    fn finish(mut self) -> Circuit {
        /// Links come in the order of the clock, so one pass is enough but for generated clocks.
        const PASSES: usize = 4;
        let Circuit { gates, advance, fanout, fanout_starts, .. } = &mut self.circuit;
        for _ in 0..PASSES {
            for link in self.links.iter().rev().filter(|link| link.may_be_instant) {
                let least = link.delay.0.iter().flat_map(|delay| delay.0).fold(f64::MAX, f64::min);
                let needed = advance[gates[link.gate].output] - ticks(least);
                advance[link.from] = advance[link.from].max(needed);
            }
        }
        self.links.sort_by_key(|link| link.from);
        *fanout_starts = vec![0; advance.len() + 1];
        for link in &self.links {
            let gained = advance[link.from] - advance[gates[link.gate].output];
            let least = Tick::from(!link.may_be_instant);
            let whole =
                |time| (ticks(time).saturating_add(gained)).clamp(least, u32::MAX.into()) as u32;
            let delay = PerEdge(link.delay.0.map(|delay| PerEdge(delay.0.map(whole))));
            fanout.push(Fanout { gate: link.gate, bit: link.bit, delay });
            fanout_starts[link.from.index() + 1] += 1;
        }
        (1..fanout_starts.len()).for_each(|at| fanout_starts[at] += fanout_starts[at - 1]);
        self.circuit
    }
}
