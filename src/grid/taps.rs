//! Where each instance draws from the metal that its pins touch.
//!
//! A standard cell on a rail adds no metal. A macro's pins do, and so do those of a cell that no
//! rail runs under, which may still be fed through its neighbours or by a via.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::members::Member;
use super::mesh::{ContactId, Mesh};
use super::strips::{Conductor, StripId, Strips, along_x, lengthwise};
use super::vias::{self, Bridge};
use crate::design::{InstanceId, MasterId, Netlist};
use crate::layout::{Coord, Layout, Point, Rect, Shape, SupplyPin, SupplyPinName, Transform};

/// A macro draws at points this many widths apart along each shape of its pin. Empirical.
const MACRO_TAP_PITCH: Coord = 20;
/// It bounds the memory.
const MAX_TAPS_A_SHAPE: Coord = 1000;
/// A cell without signals gets a node of its own where none is within this many row heights.
/// Empirical.
const PASSIVE_REACH: Coord = 4;

/// A point where an instance meets a strip.
#[derive(Clone, Copy)]
pub(super) struct Touch {
    pub(super) instance: InstanceId,
    pub(super) pin: SupplyPinName,
    pub(super) strip: StripId,
    pub(super) at: Point,
    pub(super) weight: f64,
    /// For a cell without signals, how far off the nearest node may be.
    pub(super) reach: Option<Coord>,
}

pub(super) struct PinContacts<'a> {
    netlist: &'a Netlist,
    layout: &'a Layout,
    rails: FxHashMap<(MasterId, SupplyPinName), Vec<Shape>>,
}

impl<'a> PinContacts<'a> {
    pub(super) fn new(netlist: &'a Netlist, layout: &'a Layout) -> Self {
        Self { netlist, layout, rails: FxHashMap::default() }
    }

    /// Adds an instance's pins to the net's conductors.
    pub(super) fn add_metal(
        &mut self,
        pins: &[Member],
        metal: &mut Vec<Conductor>,
        bridges: &mut Vec<Bridge>,
    ) {
        let Some((cell, transform)) = self.layout.placed(self.netlist, pins[0].instance) else {
            return;
        };
        let technology = &self.layout.technology;
        for member in pins {
            let rails = if cell.is_macro() { &[] } else { self.rails(member) };
            metal.extend(member.pin.shapes.iter().map(|shape| match transform.shape(*shape) {
                placed if rails.contains(shape) => (placed, row_is_horizontal(transform)),
                placed => lengthwise(placed, technology),
            }));
            let known = bridges.len();
            vias::of_pin(member.pin, transform, technology, bridges);
            metal.extend(bridges[known..].iter().flat_map(|bridge| bridge.metal(technology)));
        }
    }

    /// Adds the touches of one instance. False if it is a standard cell with no rail under it.
    pub(super) fn touch(
        &mut self,
        pins: &[Member],
        strips: &Strips,
        touches: &mut Vec<Touch>,
    ) -> bool {
        let instance = pins[0].instance;
        let Some((cell, transform)) = self.layout.placed(self.netlist, instance) else {
            return true;
        };
        if cell.is_macro() {
            pins.iter().for_each(|member| spread(member, transform, strips, touches));
            return true;
        }
        let (centre, horizontal) =
            (transform.rect(cell.outline()).centre(), row_is_horizontal(transform));
        let reach = cell.signal_pins.is_empty().then_some(PASSIVE_REACH * cell.size.y);
        let mut is_covered = false;
        for member in pins {
            for &rail in self.rails(member) {
                let rail = transform.shape(rail);
                let target = rail.rect.nearest(centre);
                let (mut covered, mut best) = (0, None);
                for (strip, shared) in strips.touching(rail) {
                    let across = strips.all[strip].horizontal != horizontal;
                    covered += if across { 0 } else { along_x(shared, horizontal).width() };
                    let at = shared.nearest(target);
                    let off = along_x(Rect::new(at, target), horizontal).width();
                    let rank = (across, off, Reverse(shared.area() as i64), strip, at);
                    best = Some(best.map_or(rank, |best| rank.min(best)));
                }
                is_covered |= covered >= along_x(rail.rect, horizontal).width();
                let pin = member.pin.name;
                touches.extend(best.map(|(.., strip, at)| Touch {
                    instance,
                    pin,
                    strip,
                    at,
                    weight: 1.0,
                    reach,
                }));
            }
        }
        is_covered
    }

    fn rails(&mut self, member: &Member) -> &[Shape] {
        let key = (self.netlist.instances[member.instance].master, member.pin.name);
        self.rails.entry(key).or_insert_with(|| rails(member.pin, self.layout))
    }
}

fn row_is_horizontal(transform: Transform) -> bool {
    transform.orientation.apply(Point::new(1, 0)).y == 0
}

/// The shapes of a standard cell's pin that run along the row, as against its fingers.
fn rails(pin: &SupplyPin, layout: &Layout) -> Vec<Shape> {
    let mut shapes = pin.shapes.clone();
    shapes.retain(|shape| layout.technology.layers[shape.layer].is_routing());
    shapes.sort_by_key(|shape| Reverse((shape.rect.width(), shape.rect.height())));
    let longest = shapes.first().map_or(0, |shape| shape.rect.width());
    let mut rails = Vec::<Shape>::new();
    for shape in shapes.into_iter().take_while(|shape| 2 * shape.rect.width() > longest) {
        if !rails
            .iter()
            .any(|rail| rail.layer == shape.layer && rail.rect.intersection(shape.rect).is_some())
        {
            rails.push(shape);
        }
    }
    rails
}

/// A macro draws evenly over the area of its pin.
fn spread(member: &Member, transform: Transform, strips: &Strips, touches: &mut Vec<Touch>) {
    let (instance, pin) = (member.instance, member.pin.name);
    for shape in member.pin.shapes.iter().map(|&shape| transform.shape(shape)) {
        let horizontal = shape.rect.width() >= shape.rect.height();
        let rect = along_x(shape.rect, horizontal);
        let count =
            (rect.width() / (MACRO_TAP_PITCH * rect.height().max(1)) + 1).min(MAX_TAPS_A_SHAPE);
        for index in 0..count {
            let x = rect.low.x + rect.width() * (2 * index + 1) / (2 * count);
            let point = along_x(Rect::at(Point::new(x, rect.centre().y)), horizontal);
            let under = strips.touching(Shape { rect: point, ..shape }).map(|(strip, _)| strip);
            let own =
                under.min_by_key(|&strip| (strips.all[strip].horizontal != horizontal, strip));
            let weight = rect.area() / count as f64;
            touches.extend(own.map(|strip| Touch {
                instance,
                pin,
                strip,
                at: point.low,
                weight,
                reach: None,
            }));
        }
    }
}

/// Gives a node to the cells without signals that are far from any. The mesh stays sorted.
pub(super) fn add_passive_stations(touches: &[Touch], mesh: &mut Mesh) {
    let passive = touches.iter().filter_map(|touch| {
        Some((touch.strip, mesh.strips.all[touch.strip].position(touch.at), touch.reach?, touch.at))
    });
    let mut passive: Vec<_> = passive.collect();
    passive.sort_unstable();
    for (strip, position, reach, at) in passive {
        if mesh.between(strip, position - reach, position + reach).is_empty() {
            let place = mesh.stations[strip].partition_point(|station| station.0 < position);
            mesh.on_strip(strip, at);
            mesh.stations[strip][place..].rotate_right(1);
        }
    }
}

/// The contact at a touch, or the two around it, each with its share by the lever rule.
pub(super) fn contacts(
    touch: &Touch,
    mesh: &Mesh,
) -> impl Iterator<Item = (ContactId, f64)> + use<> {
    let (stations, position) =
        (&mesh.stations[touch.strip], mesh.strips.all[touch.strip].position(touch.at));
    let next = stations.partition_point(|station| station.0 < position);
    let (before, after) =
        (stations[next.saturating_sub(1)], stations[next.min(stations.len() - 1)]);
    let share = if before == after {
        1.0
    } else {
        (position - before.0) as f64 / (after.0 - before.0) as f64
    };
    let shares = [(before.1, touch.weight * (1.0 - share)), (after.1, touch.weight * share)];
    shares.into_iter().filter(|&(_, weight)| weight > 0.0)
}
