//! The clocks that must stay where they are, because their paths meet a cell with no Liberty.
//!
//! Such a path is not timed, so its slack is unknown and none of it may be spent.

use std::collections::BTreeSet;

use crate::design::{InstanceId, Netlist, PinId};
use crate::id::IdVec;
use crate::timing::{Scene, Timing};

/// No path runs through a cell with one pin, such as an antenna diode.
pub(super) fn is_black_box(scene: Scene, instance: InstanceId) -> bool {
    let mut wired =
        scene.netlist.pins_of(instance).filter(|&pin| scene.netlist.pins[pin].net.is_some());
    !scene.is_timed(instance) && wired.nth(1).is_some()
}

/// The gates on a path to or from a black box.
pub(super) fn untimed_logic(scene: Scene, timing: &Timing) -> BTreeSet<InstanceId> {
    let netlist = scene.netlist;
    let boxes = Vec::from_iter(netlist.instances.ids().filter(|&id| is_black_box(scene, id)));
    let is_register =
        |id| netlist.pins_of(id).any(|pin| scene.is_clock_sink(pin) && timing.is_clock(pin));
    let after = spread(netlist, boxes.clone(), is_register, |pin| {
        netlist.pins[pin]
            .net
            .filter(|_| netlist.is_driver(pin))
            .into_iter()
            .flat_map(|net| netlist.loads(net))
    });
    let before = spread(netlist, boxes, is_register, |pin| {
        netlist.pins[pin]
            .net
            .filter(|_| netlist.is_load(pin))
            .into_iter()
            .flat_map(|net| netlist.drivers(net))
    });
    after.into_iter().chain(before).collect()
}

/// The clock pins of the black boxes, and of the registers that launch to or capture from them.
pub(super) fn held_clocks(scene: Scene, timing: &Timing) -> BTreeSet<PinId> {
    let netlist = scene.netlist;
    let clocks = |instance| {
        let takes_clock = move |pin| scene.is_clock_sink(pin) || !scene.is_timed(instance);
        netlist.pins_of(instance).filter(move |&pin| takes_clock(pin) && timing.is_clock(pin))
    };
    let is_clocked = |instance| clocks(instance).next().is_some();
    let boxes = netlist.instances.ids().filter(|&id| is_black_box(scene, id));
    let after = spread(netlist, boxes.collect(), is_clocked, |pin| {
        let net = netlist.pins[pin].net.filter(|_| netlist.is_driver(pin));
        net.into_iter().flat_map(|net| netlist.loads(net))
    });
    // A register that has its clock from a black box is not timed either.
    let is_untimed = |&id: &InstanceId| {
        scene
            .cell(id)
            .is_none_or(|cell| cell.lacks_tables || cell.is_sequential() && !is_clocked(id))
    };
    let untimed = after.iter().copied().filter(is_untimed).collect();
    let before = spread(netlist, untimed, is_clocked, |pin| {
        let net = netlist.pins[pin].net.filter(|_| netlist.is_load(pin) && !timing.is_clock(pin));
        net.into_iter().flat_map(|net| netlist.drivers(net))
    });
    after.into_iter().chain(before).flat_map(clocks).collect()
}

/// The starts and all that `next` leads to from their pins, as far as the first that `stops`.
fn spread<Pins: Iterator<Item = PinId>>(
    netlist: &Netlist,
    mut pending: Vec<InstanceId>,
    stops: impl Fn(InstanceId) -> bool,
    next: impl Fn(PinId) -> Pins,
) -> Vec<InstanceId> {
    let mut reached = IdVec::filled(netlist.instances.len(), false);
    pending.iter().for_each(|&start| reached[start] = true);
    while let Some(instance) = pending.pop() {
        let pins = netlist.pins_of(instance).flat_map(&next);
        for other in pins.filter_map(|pin| netlist.instance_of(pin)) {
            if !std::mem::replace(&mut reached[other], true) && !stops(other) {
                pending.push(other);
            }
        }
    }
    reached.ids().filter(|&id| reached[id]).collect()
}
