//! The physical design: technology, placement and metal, linked to the netlist.
//!
//! Lengths are integers in units fine enough for both the LEF and the DEF. A clone is cheap, as
//! whatever an ECO leaves alone is shared.

mod axis;
mod cell;
mod floorplan;
mod link;
mod nets;
mod pin_access;
mod regions;
mod route_index;
mod shape_index;
pub(crate) mod spacing;
mod supply;
mod technology;
#[cfg(test)]
pub(crate) mod tests;
mod units;
mod wiring;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use droop_parsers::geometry::{Coord, Orientation, Point, Rect};
pub(crate) use droop_parsers::lef::MacroClass;

pub(crate) use self::axis::Axis;
pub(crate) use self::cell::*;
pub(crate) use self::floorplan::*;
pub(crate) use self::link::*;
pub(crate) use self::pin_access::PinAccess;
pub(crate) use self::regions::PlacementRules;
use self::route_index::RouteIndex;
pub(crate) use self::shape_index::ShapeIndex;
pub(crate) use self::supply::*;
pub(crate) use self::technology::*;
pub(crate) use self::units::*;
pub(crate) use self::wiring::*;
use crate::block_model::BlockModel;
use crate::design::{InstanceId, MasterId, NetId, Netlist, Owner, PinId, PortId};
use crate::id::{Id, IdVec};

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) units: Units,
    pub(crate) technology: Arc<Technology>,
    pub(crate) floorplan: Arc<Floorplan>,
    /// `None` for a master that only Liberty knows.
    pub(crate) cells: Arc<IdVec<MasterId, Option<Cell>>>,
    /// `None` for an instance that is not placed, or that an ECO has removed.
    pub(crate) placements: IdVec<InstanceId, Option<Placement>>,
    pub(crate) placement_rules: Arc<PlacementRules>,
    pub(crate) ports: Arc<IdVec<PortId, Vec<Shape>>>,
    /// `None` for a net without wires. Read through [`Self::route`], as new nets lie past its end.
    pub(crate) routes: IdVec<NetId, Option<Arc<Wiring>>>,
    route_index: Arc<RouteIndex>,
    pub(crate) supplies: IdVec<SupplyId, SupplyNet>,
    pub(crate) supply_connections: Arc<SupplyConnections>,
    pub(crate) text: Arc<DefText>,
    pub(crate) block_models: BTreeMap<MasterId, Arc<BlockModel>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placement {
    /// The lower left corner of the cell as it lies, whatever its orientation.
    pub(crate) at: Point,
    pub(crate) orientation: Orientation,
    pub(crate) fixed: bool,
}

/// Carries the shapes of a cell to where an instance of it lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform {
    pub(crate) orientation: Orientation,
    shift: Point,
}

impl Transform {
    pub(crate) fn new(cell: &Cell, placement: Placement) -> Self {
        let Placement { at, orientation, .. } = placement;
        Self { orientation, shift: at - cell.outline().turned(orientation).low }
    }

    pub(crate) fn rect(self, rect: Rect) -> Rect {
        rect.turned(self.orientation).shifted(self.shift)
    }

    pub(crate) fn point(self, point: Point) -> Point {
        self.orientation.apply(point) + self.shift
    }

    pub(crate) fn shape(self, shape: Shape) -> Shape {
        Shape { rect: self.rect(shape.rect), ..shape }
    }
}

impl Layout {
    pub(crate) fn cell(&self, netlist: &Netlist, instance: InstanceId) -> Option<&Cell> {
        self.cells[netlist.instances[instance].master].as_ref()
    }

    /// The cell of a placed instance, and how its shapes get there.
    pub(crate) fn placed(
        &self,
        netlist: &Netlist,
        instance: InstanceId,
    ) -> Option<(&Cell, Transform)> {
        let placement = (*self.placements.get(instance.index())?)?;
        self.cell(netlist, instance).map(|cell| (cell, Transform::new(cell, placement)))
    }

    pub(crate) fn outline(&self, netlist: &Netlist, instance: InstanceId) -> Option<Rect> {
        self.placed(netlist, instance).map(|(cell, transform)| transform.rect(cell.outline()))
    }

    /// The metal of a pin, in place.
    pub(crate) fn pin_shapes(&self, netlist: &Netlist, pin: PinId) -> Vec<Shape> {
        match netlist.pins[pin].owner {
            Owner::Port(port) => self.ports[port].clone(),
            Owner::Instance(instance, index) => {
                self.placed(netlist, instance).map_or_else(Vec::new, |(cell, transform)| {
                    let shapes = &cell.signal_pins[index as usize];
                    shapes.iter().map(|&shape| transform.shape(shape)).collect()
                })
            }
        }
    }

    /// The middle of a pin's shapes, or of its cell where it has none. `None` if not placed.
    pub(crate) fn pin_location(&self, netlist: &Netlist, pin: PinId) -> Option<Point> {
        match netlist.pins[pin].owner {
            Owner::Port(port) => bounds(&self.ports[port]).map(Rect::centre),
            Owner::Instance(instance, index) => {
                let (cell, transform) = self.placed(netlist, instance)?;
                let pin = bounds(&cell.signal_pins[index as usize]).unwrap_or(cell.outline());
                Some(transform.point(pin.centre()))
            }
        }
    }

    /// The placed macros that have a block model.
    pub(crate) fn blocks<'a>(
        &'a self,
        netlist: &'a Netlist,
    ) -> impl Iterator<Item = (InstanceId, &'a Arc<BlockModel>)> {
        let count = if self.block_models.is_empty() { 0 } else { netlist.instances.len() };
        let placed = netlist
            .instances
            .entries()
            .take(count)
            .filter(|(id, _)| self.placements[*id].is_some());
        placed.filter_map(|(id, instance)| Some((id, self.block_models.get(&instance.master)?)))
    }

    pub(crate) fn route(&self, net: NetId) -> Option<&Wiring> {
        self.routes.get(net.index())?.as_deref()
    }

    pub(crate) fn find_supply(&self, name: &str) -> Option<SupplyId> {
        self.supplies.ids().find(|&id| self.supplies[id].name == name)
    }
}

/// The smallest rectangle around the shapes.
pub(crate) fn bounds(shapes: &[Shape]) -> Option<Rect> {
    shapes.iter().map(|shape| shape.rect).reduce(Rect::union)
}
