//! Where metal may go: what is already on each layer, and what it leaves for pins and routes.
//!
//! Other supplies, cells' pins and obstructions, ports, fill and blockages are hard obstacles. A
//! signal route is a soft one, since a router can move it, unless it is a clock's or is protected.

use std::collections::BTreeSet;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::Change;
use super::Settings;
use super::congestion::Congestion;
use super::design_rules::{conflict, reach, suits_own_metal, widened};
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, Netlist};
use crate::id::{Id, IdVec};
use crate::layout::PinAccess;
use crate::layout::PlacedVia;
use crate::layout::Wire;
use crate::layout::spacing::{is_close, narrow_side, spacing};
use crate::layout::{
    Coord, LayerId, Layout, Point, Rect, Shape, SupplyId, SupplyPin, Technology, Wiring,
};

/// Rectangles by place.
pub(super) struct Index<T>(RTree<Entry<T>>);

type Entry<T> = GeomWithData<Rectangle<[f64; 2]>, (Rect, T)>;

fn envelope(rect: Rect) -> AABB<[f64; 2]> {
    let corner = |point: Point| [point.x as f64, point.y as f64];
    AABB::from_corners(corner(rect.low), corner(rect.high))
}

impl<T: Copy> Index<T> {
    pub(super) fn new(items: impl IntoIterator<Item = (Rect, T)>) -> Self {
        let entry = |item: (Rect, T)| GeomWithData::new(envelope(item.0).into(), item);
        Self(RTree::bulk_load(items.into_iter().map(entry).collect()))
    }

    pub(super) fn insert(&mut self, rect: Rect, value: T) {
        self.0.insert(GeomWithData::new(envelope(rect).into(), (rect, value)));
    }

    pub(super) fn touching(&self, rect: Rect) -> impl Iterator<Item = (Rect, T)> + use<'_, T> {
        self.0.locate_in_envelope_intersecting(envelope(rect)).map(|entry| entry.data)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Owner {
    Supply(SupplyId),
    Signal(NetId),
    Cell,
    Fixed,
}

/// Why a shape cannot go somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Blocked {
    ByCell,
    Otherwise,
}

/// What some new metal takes.
#[derive(Clone, Debug, Default)]
pub(super) struct Cost {
    /// That its net did not cover yet, in square layout units.
    pub(super) area: f64,
    pub(super) reroute: BTreeSet<NetId>,
    /// What the routing tracks that it takes are worth, as an area.
    pub(super) tracks: f64,
}

pub(super) struct Space<'a> {
    netlist: &'a Netlist,
    pub(super) layout: &'a Layout,
    layers: IdVec<LayerId, Index<Owner>>,
    /// Each with the highest layer that it uses.
    cells: Index<(InstanceId, LayerId)>,
    highest_cell_layer: Option<LayerId>,
    settings: &'a Settings,
    /// The supplies' metal near the pins, and whether it is new.
    over_pins: Index<(LayerId, bool)>,
    access: PinAccess<'a>,
    congestion: Congestion<'a>,
    /// The nets that earlier metal has displaced already.
    displaced: BTreeSet<NetId>,
}

impl<'a> Space<'a> {
    pub(super) fn new(
        chip: &'a Chip,
        layout: &'a Layout,
        kept_routes: &BTreeSet<NetId>,
        settings: &'a Settings,
    ) -> Self {
        let (netlist, technology) = (&chip.netlist, &*layout.technology);
        let mut layers = IdVec::<LayerId, _>::filled(technology.layers.len(), Vec::new());
        let mut add = |shapes: &[Shape], owner| {
            shapes.iter().for_each(|shape| layers[shape.layer].push((shape.rect, owner)));
        };
        for (id, net) in layout.supplies.entries() {
            add(&net.wiring.shapes(technology), Owner::Supply(id));
            add(&net.terminals, Owner::Supply(id));
        }
        for (id, route) in layout.routes.entries() {
            let owner = if kept_routes.contains(&id) { Owner::Fixed } else { Owner::Signal(id) };
            route.iter().for_each(|route| add(&route.shapes(technology), owner));
        }
        let terminals: BTreeSet<_> = layout.supplies.iter().flat_map(|n| &n.terminals).collect();
        let ports = layout.ports.iter().flatten().filter(|shape| !terminals.contains(shape));
        add(&Vec::from_iter(ports.copied()), Owner::Fixed);
        add(&layout.floorplan.routing_blockages, Owner::Fixed);
        add(&layout.floorplan.fills, Owner::Fixed);

        let highest = layout.cells.iter().map(|cell| {
            let cell = cell.as_ref()?;
            let supplies = cell.supply_pins.iter().flat_map(|pin| pin_shapes(pin, technology));
            let others = cell.signal_pins.iter().flatten().chain(&cell.obstructions).copied();
            let layers = supplies.chain(others).map(|shape| shape.layer);
            layers.filter(|&layer| technology.layers[layer].is_routing()).max()
        });
        let highest: Vec<_> = highest.collect();
        let cells = netlist.instances.entries().filter_map(|(id, instance)| {
            Some((layout.outline(netlist, id)?, (id, highest[instance.master.index()]?)))
        });
        let cells: Vec<_> = cells.collect();
        let masters = BTreeSet::from_iter(netlist.instances.iter().map(|instance| instance.master));
        let access = PinAccess::new(layout, masters.iter().copied());
        let supplies: Vec<Shape> =
            layout.supplies.iter().flat_map(|net| net.wiring.shapes(technology)).collect();
        let low = supplies.iter().filter(|shape| Some(shape.layer) <= access.highest);
        let macros = netlist
            .instances
            .ids()
            .filter_map(|id| layout.placed(netlist, id))
            .filter(|it| it.0.is_macro());
        let obstacles = (macros
            .flat_map(|(cell, to)| cell.obstructions.iter().map(move |&it| to.shape(it))))
        .chain(supplies.iter().chain(&layout.floorplan.routing_blockages).copied());
        let in_rows = masters
            .iter()
            .filter_map(|&id| layout.cells[id].as_ref())
            .filter(|cell| !cell.is_macro());
        let pin_layer = in_rows
            .flat_map(|cell| cell.signal_pins.iter().flatten())
            .map(|pin| pin.layer)
            .filter(|&layer| technology.layers[layer].is_routing())
            .min();
        Self {
            netlist,
            layout,
            layers: layers.iter_mut().map(|shapes| Index::new(std::mem::take(shapes))).collect(),
            highest_cell_layer: cells.iter().map(|(_, (_, layer))| *layer).max(),
            cells: Index::new(cells),
            settings,
            over_pins: Index::new(low.map(|shape| (shape.rect, (shape.layer, false)))),
            access,
            congestion: Congestion::new(netlist, layout, pin_layer, obstacles),
            displaced: BTreeSet::new(),
        }
    }

    pub(super) fn add(&mut self, change: &Change) {
        for shape in change.metal.shapes(&self.layout.technology) {
            self.layers[shape.layer].insert(shape.rect, Owner::Supply(change.net));
            self.congestion.block(shape);
            if Some(shape.layer) <= self.access.highest {
                self.over_pins.insert(shape.rect, (shape.layer, true));
            }
        }
        self.displaced.extend(&change.reroute);
    }

    /// What it costs to add `metal` to a net, if it may go there.
    pub(super) fn fit(&self, net: SupplyId, metal: &Wiring) -> Result<Cost, Blocked> {
        self.fit_on(net, metal, None)
    }

    /// The same where the net is yet to get the wire `planned`.
    pub(super) fn fit_on(
        &self,
        net: SupplyId,
        metal: &Wiring,
        planned: Option<Shape>,
    ) -> Result<Cost, Blocked> {
        let (all, mut new) = (metal.shapes(&self.layout.technology), Vec::<Shape>::new());
        for &shape in &all {
            let hides =
                |other: &Shape| other.layer == shape.layer && other.rect.contains(shape.rect);
            let is_hidden = all.iter().any(|other| *other != shape && hides(other))
                || new.iter().chain(&planned).any(hides);
            if !(is_hidden
                || self.layout.technology.layers[shape.layer].is_routing()
                    && self.covers(net, shape))
            {
                new.push(shape);
            }
        }
        let tracks = self.congestion.price(&new).ok_or(Blocked::Otherwise)?;
        let (mut cost, count) = (Cost { tracks, ..Cost::default() }, new.len());
        new.extend(planned);
        (0..count).try_for_each(|at| self.fit_shape(net, &new, at, &mut cost))?;
        if !metal.vias.iter().all(|via| self.suits_its_metal(net, via, &new)) {
            return Err(Blocked::Otherwise);
        }
        let blocks_cell = |wire: &Wire| self.settings.is_for_openroad && self.blocks_a_cell(wire);
        if metal.wires.iter().any(blocks_cell) || !self.leaves_pins_room(&new) {
            return Err(Blocked::ByCell);
        }
        Ok(cost)
    }

    /// Whether the net has metal all over the shape.
    pub(super) fn covers(&self, net: SupplyId, shape: Shape) -> bool {
        let near = self.layers[shape.layer].touching(shape.rect);
        let own = near.filter(|&(_, owner)| owner == Owner::Supply(net)).map(|(rect, _)| rect);
        uncovered(shape.rect, own) == 0.0
    }

    /// The area of the net's largest rectangle that touches a shape.
    pub(super) fn largest_beside(&self, net: SupplyId, shape: Shape) -> f64 {
        let own =
            self.layers[shape.layer].touching(shape.rect).filter(|it| it.1 == Owner::Supply(net));
        own.map(|it| it.0.area()).fold(0.0, f64::max)
    }

    fn fit_shape(
        &self,
        net: SupplyId,
        new: &[Shape],
        at: usize,
        cost: &mut Cost,
    ) -> Result<(), Blocked> {
        let shape = new[at];
        let (layer, rect) = (&self.layout.technology.layers[shape.layer], shape.rect);
        let is_inside = self.layout.floorplan.die.is_none_or(|die| die.contains(rect));
        if !is_inside || self.settings.closed_layers.contains(&shape.layer) {
            return Err(Blocked::Otherwise);
        }
        let window = rect.grown(reach(layer), reach(layer));
        let near = self.near(Shape { rect: window, ..shape });
        let on_layer = |shapes: &[Shape]| -> Vec<Rect> {
            let alike = shapes.iter().filter(|other| other.layer == shape.layer).map(|it| it.rect);
            alike.filter(|other| other.intersection(window).is_some()).collect()
        };
        let old = near.iter().filter(|(_, owner)| *owner == Owner::Supply(net)).map(|near| near.0);
        let earlier: Vec<Rect> = old.chain(on_layer(&new[..at])).collect();
        let own = [&earlier[..], &on_layer(&new[at + 1..])].concat();
        // A shape that joins wider metal takes that metal's spacing.
        let joined = own.iter().filter(|other| other.intersection(rect).is_some());
        let width = joined.map(|&other| narrow_side(other)).max().unwrap_or(0);
        let mut is_blocked = false;
        for &(_, owner) in near.iter().filter(|near| conflict(layer, rect, width, near.0)) {
            match owner {
                Owner::Supply(id) if id == net => {}
                Owner::Signal(id) if self.displaced.contains(&id) => {}
                Owner::Signal(id) if self.settings.may_reroute => drop(cost.reroute.insert(id)),
                Owner::Cell => return Err(Blocked::ByCell),
                _ => is_blocked = true,
            }
        }
        if is_blocked
            || !suits_own_metal(layer, rect, &own)
            || self.crowds_wide_metal(net, shape, &own, &near)
        {
            return Err(Blocked::Otherwise);
        }
        if layer.is_routing() {
            cost.area += uncovered(rect, earlier.into_iter());
        }
        Ok(())
    }

    /// Whether a shape breaks a rule for wide metal, which it or another supply makes of two shapes.
    fn crowds_wide_metal(
        &self,
        net: SupplyId,
        shape: Shape,
        own: &[Rect],
        near: &[(Rect, Owner)],
    ) -> bool {
        let layer = &self.layout.technology.layers[shape.layer];
        if spacing(layer, Coord::MAX, Coord::MAX) == spacing(layer, 0, Coord::MAX) {
            return false;
        }
        let foreign = || {
            near.iter().filter(|it| it.1 != Owner::Supply(net) && !matches!(it.1, Owner::Signal(_)))
        };
        let supplies =
            Vec::from_iter(foreign().filter(|it| matches!(it.1, Owner::Supply(_))).map(|it| it.0));
        let pairs = supplies
            .iter()
            .enumerate()
            .flat_map(|(at, &a)| supplies[..at].iter().map(move |&b| (a, b)));
        let mut ours = own.iter().flat_map(|&other| widened(shape.rect, other));
        ours.any(|wide| foreign().any(|it| is_close(layer, wide, 0, it.0)))
            || pairs
                .flat_map(|(a, b)| widened(a, b))
                .any(|wide| is_close(layer, shape.rect, 0, wide))
    }

    /// Whether a via has the cuts and the overhang that the width of the metal at each end asks for.
    fn suits_its_metal(&self, net: SupplyId, placed: &PlacedVia, new: &[Shape]) -> bool {
        let Technology { layers, vias, .. } = &*self.layout.technology;
        let (via, cut) = (&vias[placed.via], placed.place(vias[placed.via].cut));
        via.pads.iter().enumerate().all(|(side, pad)| {
            let old =
                self.layers[pad.layer].touching(cut.rect).filter(|it| it.1 == Owner::Supply(net));
            let new = new
                .iter()
                .filter(|it| it.layer == pad.layer && it.rect.intersection(cut.rect).is_some());
            let widths = old.map(|it| it.0).chain(new.map(|it| it.rect)).map(narrow_side);
            let width = widths.fold(narrow_side(pad.rect), Coord::max);
            layers[cut.layer].rules.encloses(via, side, width)
                && layers[pad.layer]
                    .rules
                    .min_cuts
                    .iter()
                    .all(|rule| width <= rule.width || via.cuts >= rule.cuts)
        })
    }

    fn blocks_a_cell(&self, wire: &Wire) -> bool {
        let shape = Shape { layer: wire.layer, rect: wire.rect() };
        self.layout.technology.may_block_cells(shape)
            && self.cells.touching(shape.rect.grown(-1, -1)).any(|(_, (id, _))| {
                let cell = self.layout.cell(self.netlist, id);
                cell.is_some_and(|cell| cell.is_blocked_by(shape.layer, &self.layout.technology))
            })
    }

    fn leaves_pins_room(&self, new: &[Shape]) -> bool {
        let around = |rect: Rect| rect.grown(self.access.reach, self.access.reach);
        let low = || new.iter().filter(|shape| Some(shape.layer) <= self.access.highest);
        let cells = low().flat_map(|shape| self.cells.touching(around(shape.rect)));
        BTreeSet::from_iter(cells.map(|(outline, (id, _))| (id, outline))).into_iter().all(
            |(id, outline)| {
                let Some((_, to)) = self.layout.placed(self.netlist, id) else { return true };
                if self.netlist.pins_of(id).next().is_none() {
                    return true;
                }
                let near = low().filter(|shape| shape.rect.intersection(around(outline)).is_some());
                let (mut old, mut added) = (Vec::new(), Vec::from_iter(near.copied()));
                for (rect, (layer, is_new)) in self.over_pins.touching(around(outline)) {
                    if is_new { &mut added } else { &mut old }.push(Shape { layer, rect });
                }
                self.access.is_kept(self.netlist.instances[id].master, to, &old, &added)
            },
        )
    }

    fn near(&self, window: Shape) -> Vec<(Rect, Owner)> {
        let mut near: Vec<_> = self.layers[window.layer].touching(window.rect).collect();
        if Some(window.layer) > self.highest_cell_layer {
            return near;
        }
        let cells = self.cells.touching(window.rect).filter(|(_, cell)| cell.1 >= window.layer);
        for (_, (id, _)) in cells {
            let Some((cell, transform)) = self.layout.placed(self.netlist, id) else { continue };
            let others = cell.signal_pins.iter().flatten().chain(&cell.obstructions);
            let supplies = cell.supply_pins.iter().flat_map(|pin| {
                let owner = self.net_of(id, pin).map_or(Owner::Cell, Owner::Supply);
                pin_shapes(pin, &self.layout.technology).map(move |shape| (shape, owner))
            });
            let all = others.map(|&shape| (shape, Owner::Cell)).chain(supplies);
            near.extend(
                all.filter(|(shape, _)| shape.layer == window.layer)
                    .map(|(shape, owner)| (transform.rect(shape.rect), owner))
                    .filter(|(rect, _)| rect.intersection(window.rect).is_some()),
            );
        }
        near
    }

    /// The net that the DEF names, else the only one of the pin's kind.
    fn net_of(&self, instance: InstanceId, pin: &SupplyPin) -> Option<SupplyId> {
        self.layout.supply_connections.net(instance, pin.name).or_else(|| {
            let nets = &self.layout.supplies;
            let mut alike = nets.ids().filter(|&id| Some(nets[id].polarity) == pin.polarity);
            alike.next().filter(|_| alike.next().is_none())
        })
    }
}

fn pin_shapes(pin: &SupplyPin, technology: &Technology) -> impl Iterator<Item = Shape> {
    let pads = pin.vias.iter().flat_map(|&(via, at)| {
        technology.vias[via].pads.map(|pad| Shape { rect: pad.rect.shifted(at), ..pad })
    });
    pin.shapes.iter().copied().chain(pads)
}

/// The area of `rect` outside all of `covers`.
pub(super) fn uncovered(rect: Rect, covers: impl Iterator<Item = Rect>) -> f64 {
    let mut left = vec![rect];
    for cover in covers {
        let cut = |rect: Rect| match rect.intersection(cover).filter(|hole| hole.area() > 0.0) {
            None => vec![rect],
            Some(hole) => vec![
                Rect::new(rect.low, Point::new(hole.low.x, rect.high.y)),
                Rect::new(Point::new(hole.high.x, rect.low.y), rect.high),
                Rect::new(Point::new(hole.low.x, rect.low.y), Point::new(hole.high.x, hole.low.y)),
                Rect::new(
                    Point::new(hole.low.x, hole.high.y),
                    Point::new(hole.high.x, rect.high.y),
                ),
            ],
        };
        left = left.into_iter().flat_map(cut).filter(|rect| rect.area() > 0.0).collect();
        if left.is_empty() {
            break;
        }
    }
    left.iter().fold(0.0, |sum, rect| sum + rect.area())
}
