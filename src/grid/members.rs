//! The supply pins on each net.

use std::cell::LazyCell;

use crate::design::{InstanceId, Netlist};
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::layout::ShapeIndex;
use crate::layout::SupplyNet;
use crate::layout::{Layout, Shape, SupplyId, SupplyPin};

#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub(super) instance: InstanceId,
    pub(super) pin: &'a SupplyPin,
}

/// In the order of the instances. Pins without metal, such as those of wells, are left out.
pub(super) struct Members<'a>(pub(super) IdVec<SupplyId, Vec<Member<'a>>>);

impl<'a> Members<'a> {
    pub(super) fn find(netlist: &Netlist, layout: &'a Layout) -> Self {
        let metal = LazyCell::new(|| {
            ShapeIndex::new(
                layout
                    .supplies
                    .entries()
                    .flat_map(|(id, net)| metal_of(net, layout).map(move |shape| (shape, id))),
            )
        });
        let mut members = IdVec::filled(layout.supplies.len(), Vec::new());
        for instance in netlist.instances.ids() {
            let placed = layout.placed(netlist, instance);
            let Some(cell) =
                layout.cell(netlist, instance).filter(|_| is_there(netlist, layout, instance))
            else {
                continue;
            };
            for pin in cell.supply_pins.iter().filter(|pin| !pin.shapes.is_empty()) {
                let fits = |id: &SupplyId| {
                    pin.polarity.is_none_or(|own| own == layout.supplies[*id].polarity)
                };
                let touched = || {
                    let (_, transform) = placed?;
                    let hits =
                        pin.shapes.iter().flat_map(|&shape| metal.touching(transform.shape(shape)));
                    hits.filter(fits).min()
                };
                // A pin that touches nothing is reported as unpowered on the likeliest net.
                let namesake = || layout.find_supply(&layout.supply_connections.names[pin.name]);
                let any = || pin.polarity.and(layout.supplies.ids().find(fits));
                let stated = layout.supply_connections.net(instance, pin.name);
                if let Some(net) = stated.or_else(touched).or_else(namesake).or_else(any) {
                    members[net].push(Member { instance, pin });
                }
            }
        }
        Self(members)
    }

    /// The instances that are on no net of a polarity, where the design has such a net.
    pub(super) fn pinless(
        &self,
        netlist: &Netlist,
        layout: &Layout,
    ) -> Vec<(InstanceId, Polarity)> {
        let mut pinless = Vec::new();
        for polarity in [Polarity::Power, Polarity::Ground] {
            let nets = Vec::from_iter(
                layout.supplies.ids().filter(|&id| layout.supplies[id].polarity == polarity),
            );
            let mut has_pin = IdVec::filled(netlist.instances.len(), nets.is_empty());
            nets.iter()
                .flat_map(|&id| &self.0[id])
                .for_each(|member| has_pin[member.instance] = true);
            let is_there = |&id: &InstanceId| is_there(netlist, layout, id);
            pinless.extend(
                has_pin.ids().filter(|&id| !has_pin[id]).filter(is_there).map(|id| (id, polarity)),
            );
        }
        pinless
    }

    /// The pins of one instance at a time.
    pub(super) fn by_instance(&self, net: SupplyId) -> impl Iterator<Item = &[Member<'a>]> {
        self.0[net].chunk_by(|a, b| a.instance == b.instance)
    }
}

/// A filler that an edit has removed is neither placed nor wired.
fn is_there(netlist: &Netlist, layout: &Layout, id: InstanceId) -> bool {
    layout.placed(netlist, id).is_some()
        || netlist.pins_of(id).any(|pin| netlist.pins[pin].net.is_some())
}

/// A net's straight wires, patches and via pads.
pub(super) fn metal_of(net: &SupplyNet, layout: &Layout) -> impl Iterator<Item = Shape> {
    let straight = net.wiring.wires.iter().filter(|wire| !wire.is_slanted());
    let wires = straight.map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
    let patches = net.wiring.patches.iter().map(|patch| patch.shape);
    let pads = net
        .wiring
        .vias
        .iter()
        .flat_map(|via| layout.technology.vias[via.via].pads.map(|pad| via.place(pad)));
    wires.chain(patches).chain(pads)
}
