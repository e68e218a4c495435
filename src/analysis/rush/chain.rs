//! When the enable reaches each switch, through the switches and buffers before it.

use rustc_hash::FxHashMap;

use crate::chip::Chip;
use crate::design::{InstanceId, PinId};
use crate::edge::Bound;
use crate::library::ArcKind;
use crate::timing::Timing;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Control {
    /// From the port or the register that starts the chain. Each stage takes its quicker edge.
    pub(super) time: f64,
    /// The cells before it.
    pub(super) stage: usize,
    pub(super) slew: f64,
}

pub(super) struct Chain<'a> {
    chip: &'a Chip,
    timing: &'a Timing,
    known: FxHashMap<PinId, Control>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(chip: &'a Chip, timing: &'a Timing) -> Self {
        Self { chip, timing, known: FxHashMap::default() }
    }

    /// At the first of its inputs to be reached.
    pub(super) fn control_of(&mut self, switch: InstanceId) -> Control {
        let inputs = Vec::from_iter(self.inputs(switch));
        inputs
            .into_iter()
            .map(|pin| self.at(pin))
            .min_by(|a, b| a.time.total_cmp(&b.time))
            .unwrap_or_default()
    }

    fn inputs(&self, id: InstanceId) -> impl Iterator<Item = PinId> + use<'a> {
        let netlist = &self.chip.netlist;
        netlist.pins_of(id).filter(|&pin| netlist.is_load(pin) && netlist.pins[pin].net.is_some())
    }

    /// The input before this one, and the delay from it. A cell with no Liberty has none.
    fn before(&self, pin: PinId) -> Option<(PinId, f64)> {
        let (netlist, scene) = (&self.chip.netlist, self.chip.scene());
        let driver = netlist.drivers(netlist.pins[pin].net?).next()?;
        let cell = netlist
            .instance_of(driver)
            .filter(|&id| !scene.cell(id).is_some_and(|cell| cell.is_sequential()))?;
        let least = |delays: &mut dyn Iterator<Item = f64>| delays.reduce(f64::min).unwrap_or(0.0);
        let Some(arc) = self
            .timing
            .arc_delays(scene, driver)
            .into_iter()
            .find(|arc| arc.kind == ArcKind::Combinational)
        else {
            return Some((self.inputs(cell).next()?, 0.0));
        };
        let wire = least(&mut self.timing.wire_delay(scene, pin).0.into_iter());
        Some((
            arc.from,
            wire + least(&mut arc.delay.0.into_iter().flat_map(|by_output| by_output.0)),
        ))
    }

    fn at(&mut self, pin: PinId) -> Control {
        let (mut path, mut next) = (Vec::new(), Some(pin));
        // Entering a pin at once also ends a loop.
        while let Some(pin) = next.filter(|pin| !self.known.contains_key(pin)) {
            self.known.insert(pin, Control::default());
            let before = self.before(pin);
            path.push((pin, before));
            next = before.map(|it| it.0);
        }
        for (pin, before) in path.into_iter().rev() {
            let (time, stage) = before.map_or((0.0, 0), |(input, delay)| {
                (self.known[&input].time + delay, self.known[&input].stage + 1)
            });
            let [rise, fall] = self.timing.slew(self.chip.scene(), pin)[Bound::Early].0;
            self.known.insert(pin, Control { time, stage, slew: rise.min(fall) });
        }
        self.known[&pin]
    }
}
