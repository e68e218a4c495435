//! Whether a cell belongs at a free place: in its own region, in no other fence, on the rails of its
//! own supplies, and under no metal that it would short.
//!
//! A new cell belongs where its anchor does, which is the cell that it serves.

use rstar::RTree;

use super::sites::{Indexed, envelope, indexed, shared_area};
use crate::design::NetId;
use crate::design::{InstanceId, Netlist};
use crate::layout::{
    Cell, LayerId, Layout, Placement, Rect, Shape, SupplyId, SupplyPin, SupplyPinName, Transform,
};

/// Supply wires and routing blockages, on the layers that standard cells are drawn on.
pub(super) struct LowMetal {
    obstacles: RTree<Indexed<Obstacle>>,
    /// The supply wires under which OpenROAD's placer allows only some cells.
    upright: RTree<Indexed<LayerId>>,
}

struct Obstacle {
    layer: LayerId,
    rect: Rect,
    /// `None` for a blockage.
    net: Option<SupplyId>,
}

/// What an anchor asks of a cell.
pub(super) struct Domain {
    anchor: InstanceId,
    /// The anchor's own outline, if it is the cell that is being placed.
    old: Option<Rect>,
    supplies: Vec<PinSupply>,
    /// The nets that lose their routes to the cell's own connections.
    pub(super) own_nets: Vec<NetId>,
}

struct PinSupply {
    pin: SupplyPinName,
    net: SupplyId,
    is_on_rail: bool,
}

impl LowMetal {
    pub(super) fn new(layout: &Layout) -> Self {
        let cells = layout.cells.iter().flatten().filter(|cell| !cell.is_macro());
        let mut layers: Vec<LayerId> = Vec::new();
        for shape in cells.flat_map(|cell| {
            cell.supply_pins
                .iter()
                .flat_map(|pin| &pin.shapes)
                .chain(cell.signal_pins.iter().flatten())
        }) {
            if !layers.contains(&shape.layer) {
                layers.push(shape.layer);
            }
        }
        let supplies = layout.supplies.entries().flat_map(|(id, net)| {
            let wires = net.wiring.wires.iter().filter(|wire| !wire.is_slanted());
            let shapes = wires.map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
            shapes
                .chain(net.wiring.patches.iter().map(|patch| patch.shape))
                .map(move |shape| (shape, Some(id)))
        });
        let blockages = layout.floorplan.routing_blockages.iter().map(|&shape| (shape, None));
        let low = supplies.chain(blockages).filter(|(shape, _)| layers.contains(&shape.layer));
        let low =
            low.map(|(Shape { layer, rect }, net)| indexed(rect, Obstacle { layer, rect, net }));
        let wires = layout.supplies.iter().flat_map(|net| &net.wiring.wires);
        let wires = wires.map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
        let upright = wires.filter(|&wire| layout.technology.may_block_cells(wire));
        Self {
            obstacles: RTree::bulk_load(low.collect()),
            upright: RTree::bulk_load(upright.map(|wire| indexed(wire.rect, wire.layer)).collect()),
        }
    }

    fn touching(&self, shape: Shape) -> impl Iterator<Item = &Obstacle> {
        let near = self.obstacles.locate_in_envelope_intersecting(envelope(shape.rect));
        near.map(|found| &found.data).filter(move |found| found.layer == shape.layer)
    }

    fn rails_under(&self, pin: &SupplyPin, transform: Transform) -> Vec<&Obstacle> {
        let touched = pin.shapes.iter().flat_map(|&shape| self.touching(transform.shape(shape)));
        touched.filter(|found| found.net.is_some()).collect()
    }
}

impl Domain {
    pub(super) fn of(
        netlist: &Netlist,
        layout: &Layout,
        metal: &LowMetal,
        anchor: InstanceId,
    ) -> Self {
        let placed = layout.placed(netlist, anchor);
        let supplies = placed.iter().flat_map(|&(cell, transform)| {
            cell.supply_pins.iter().filter_map(move |pin| {
                let rails = metal.rails_under(pin, transform);
                let net = layout
                    .supply_connections
                    .net(anchor, pin.name)
                    .or_else(|| rails.first()?.net)?;
                Some(PinSupply {
                    pin: pin.name,
                    net,
                    is_on_rail: rails.iter().any(|rail| rail.net == Some(net)),
                })
            })
        });
        Self { anchor, old: None, supplies: supplies.collect(), own_nets: Vec::new() }
    }

    /// For a cell that moves or changes size, and so is its own anchor.
    pub(super) fn leaving(self, netlist: &Netlist, old: Rect) -> Self {
        let own_nets =
            netlist.pins_of(self.anchor).filter_map(|pin| netlist.pins[pin].net).collect();
        Self { old: Some(old), own_nets, ..self }
    }

    /// The cell that is being placed, unless that is new.
    pub(super) fn leaver(&self) -> Option<InstanceId> {
        self.old.map(|_| self.anchor)
    }

    pub(super) fn old_outline(&self) -> Option<Rect> {
        self.old
    }

    pub(super) fn admits(
        &self,
        layout: &Layout,
        metal: &LowMetal,
        cell: &Cell,
        placement: Placement,
    ) -> bool {
        let transform = Transform::new(cell, placement);
        let outline = transform.rect(cell.outline());
        let is_clear = |&shape: &Shape| {
            let shape = transform.shape(shape);
            metal.touching(shape).all(|found| shared_area(&[found.rect], shape.rect) == 0.0)
        };
        let mut upright =
            metal.upright.locate_in_envelope_intersecting(envelope(outline.grown(-1, -1)));
        self.keeps_regions(layout, outline)
            && !upright.any(|wire| cell.is_blocked_by(wire.data, &layout.technology))
            && cell
                .supply_pins
                .iter()
                .all(|pin| self.keeps_supply(pin, &metal.rails_under(pin, transform), outline))
            && cell.signal_pins.iter().flatten().all(is_clear)
    }

    fn keeps_regions(&self, layout: &Layout, outline: Rect) -> bool {
        let rules = &layout.placement_rules;
        let own = rules.memberships.get(&self.anchor).and_then(|membership| membership.region);
        rules.regions.entries().all(|(id, region)| match own == Some(id) {
            // A guide that the cell has left already does not call it back.
            true => {
                region.contains(outline)
                    || !region.is_fence && self.old.is_some_and(|old| !region.contains(old))
            }
            false => !region.is_fence || shared_area(&region.rects, outline) == 0.0,
        })
    }

    /// A cell that overhangs the end of its rail could carry it across a gap to another supply's.
    fn keeps_supply(&self, pin: &SupplyPin, rails: &[&Obstacle], outline: Rect) -> bool {
        let Some(supply) = self.supplies.iter().find(|supply| supply.pin == pin.name) else {
            return rails.windows(2).all(|pair| pair[0].net == pair[1].net);
        };
        let is_over_rail =
            |x| rails.iter().any(|rail| (rail.rect.low.x..=rail.rect.high.x).contains(&x));
        rails.iter().all(|rail| rail.net == Some(supply.net))
            && (!supply.is_on_rail || is_over_rail(outline.low.x) && is_over_rail(outline.high.x))
    }
}
