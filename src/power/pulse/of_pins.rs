//! The shape of each pin of a design, at its slews and load.
//!
//! A clock net is long and its driver strong, so its load's charge goes back to the rails at the
//! pins that it drives. A data net's goes back at its driver, which saves a pulse at every input.

use super::estimate::{InputState, OutputState};
use super::shape::Shape;
use crate::design::{InstanceId, NetId, PinId};
use crate::edge::{Bound, Edge, PerEdge};
use crate::id::IdVec;
use crate::library::{Cell, Characterised, MeasuredEvent};
use crate::power::{Power, real_slew};
use crate::timing::{Scene, Timing};

pub(in crate::power) struct Shapes<'a> {
    pub(in crate::power) scene: Scene<'a>,
    pub(in crate::power) timing: &'a Timing,
    pub(in crate::power) power: &'a Power,
    models: &'a Characterised,
    supply: &'a (dyn Fn(InstanceId) -> f64 + Sync),
    /// The charge that goes back at each load of a net, for a farad of its pin.
    returned: IdVec<NetId, f64>,
}

impl<'a> Shapes<'a> {
    pub(in crate::power) fn new(
        scene: Scene<'a>,
        timing: &'a Timing,
        power: &'a Power,
        models: &'a Characterised,
        supply: &'a (dyn Fn(InstanceId) -> f64 + Sync),
    ) -> Self {
        let mut this = Self { scene, timing, power, models, supply, returned: IdVec::default() };
        this.returned = scene.netlist.nets.ids().map(|net| this.returned_on(net)).collect();
        this
    }

    fn returned_on(&self, net: NetId) -> f64 {
        let netlist = self.scene.netlist;
        let driver = netlist.drivers(net).find(|&pin| self.timing.is_clock(pin));
        let Some((driver, instance)) = driver.zip(driver.and_then(|pin| netlist.instance_of(pin)))
        else {
            return 0.0;
        };
        let charge = self.power.energies[driver].load / (self.supply)(instance);
        let sharing = if self.leaves_block(net) {
            self.load_farads(driver)
        } else {
            netlist.loads(net).map(|pin| self.pin_farads(pin)).sum()
        };
        if sharing > 0.0 { charge / sharing } else { 0.0 }
    }

    /// The load beyond a port gives nothing back to this block's rails.
    fn leaves_block(&self, net: NetId) -> bool {
        self.scene.netlist.loads(net).any(|pin| self.scene.netlist.instance_of(pin).is_none())
    }

    fn pin_farads(&self, pin: PinId) -> f64 {
        self.scene.pin_capacitance(pin)[Bound::Late][Edge::Rise]
    }

    fn load_farads(&self, pin: PinId) -> f64 {
        let load = self.timing.load(pin)[Bound::Late];
        load[Edge::Rise].max(load[Edge::Fall])
    }

    fn slew(&self, pin: PinId) -> PerEdge<f64> {
        real_slew(self.scene, self.timing, pin)
    }

    /// A characterised cell's, else Liberty's. An instance whose power is given has none.
    fn events(&self, instance: InstanceId, cell: &'a Cell) -> &'a [MeasuredEvent] {
        let master = self.scene.netlist.instances[instance].master;
        match self.models.cell(self.scene.library, master, (self.supply)(instance)) {
            _ if self.power.is_imposed(instance) => &[],
            Some(model) if !model.events.is_empty() => &model.events,
            _ => &cell.currents,
        }
    }

    fn rate(&self, pin: PinId) -> f64 {
        self.power.activity.of(pin).rate
    }

    /// The share of a clock pin's cycles in which its register's outputs change.
    fn new_data(&self, instance: InstanceId, clock: PinId) -> f64 {
        let netlist = self.scene.netlist;
        let outputs = || netlist.pins_of(instance).filter(|&pin| netlist.is_driver(pin));
        let rate = outputs().map(|pin| self.rate(pin)).sum::<f64>() / outputs().count() as f64;
        if rate > 0.0 { (2.0 * rate / self.rate(clock)).min(1.0) } else { 0.0 }
    }

    /// `None` for a pin that draws nothing.
    pub(in crate::power) fn of(&self, pin: PinId) -> Option<Shape> {
        let (instance, cell, index) = self.scene.locate(pin)?;
        let (netlist, energy) = (self.scene.netlist, self.power.energies[pin]);
        let (net, is_driver) = (netlist.pins[pin].net, netlist.is_driver(pin));
        let returned = net.filter(|_| !is_driver).map_or(0.0, |net| self.returned[net]);
        // A gate's input draws by itself only in some states, which Liberty's energy is weighted for.
        let events =
            if is_driver || cell.is_sequential() { self.events(instance, cell) } else { &[] };
        let has_energy = energy.load != 0.0 || energy.internal.0 != [0.0; 2];
        if !has_energy && returned == 0.0 && events.is_empty() {
            return None;
        }
        let (slew, volts) = (self.slew(pin), (self.supply)(instance));
        let internal_charge = PerEdge(energy.internal.0.map(|energy| energy / volts));
        if !is_driver {
            let returned_charge = returned * self.pin_farads(pin);
            let state = InputState { slew, internal_charge, returned_charge, volts };
            let mut shape = Shape::of_input(cell, index, &state);
            if !events.is_empty() {
                shape.measure_input(events, index, slew, self.new_data(instance, pin));
            }
            return Some(shape);
        }
        let state = OutputState {
            slew,
            load_farads: self.load_farads(pin),
            internal_charge,
            load_charge: energy.load / volts,
            load_returns_here: !self.timing.is_clock(pin)
                && !net.is_some_and(|net| self.leaves_block(net)),
        };
        let input = |index| netlist.instances[instance].pin(index);
        let mut shape = Shape::of_output(cell, index, |at| self.slew(input(at)), &state);
        shape.measure_output(
            events,
            index,
            |at| (self.slew(input(at)), self.rate(input(at))),
            &state,
        );
        Some(shape)
    }
}
