//! Room for the router at every signal pin: a via's cut and pad, a short wire on the next layer, and
//! a second via at its end.

use std::collections::BTreeSet;

use super::Axis;
use super::spacing::{is_close, narrow_side};
use crate::design::MasterId;
use crate::id::IdVec;
use crate::layout::{Cell, Coord, LayerId, Layout, Point, Rect, Shape, Technology, Transform, Via};

/// The places that are tried on one rectangle of a pin. It bounds the time.
const PLACES: Coord = 4;
/// The wire out of a pin is at least so many pitches long, to reach a free track of the next layer.
const WAY_OUT_PITCHES: Coord = 2;

/// The places on a pin's top layer where a via's cut fits.
struct Pin {
    layer: LayerId,
    places: Vec<Point>,
}

pub(crate) struct PinAccess<'a> {
    technology: &'a Technology,
    /// By layer: the smallest via up from it.
    vias: IdVec<LayerId, Option<&'a Via>>,
    pins: IdVec<MasterId, Vec<Pin>>,
    /// No metal above this, or further than `reach` from a cell, is in a pin's way.
    pub(crate) highest: Option<LayerId>,
    pub(crate) reach: Coord,
}

impl<'a> PinAccess<'a> {
    /// `used` are the masters of the design.
    pub(crate) fn new(layout: &'a Layout, used: impl Iterator<Item = MasterId>) -> Self {
        let technology = &*layout.technology;
        let smallest = |layer: LayerId| {
            let size = |via: &Via| via.pads.iter().map(|pad| pad.rect.area()).sum::<f64>();
            let vias = technology.vias.iter().filter(|via| via.pads[0].layer == layer);
            vias.min_by(|a, b| size(a).total_cmp(&size(b)))
        };
        let mut this = Self {
            technology,
            vias: technology.layers.ids().map(smallest).collect(),
            pins: layout.cells.ids().map(|_| Vec::new()).collect(),
            highest: None,
            reach: 0,
        };
        for (master, cell) in used.filter_map(|id| Some((id, layout.cells[id].as_ref()?))) {
            this.pins[master] = this.pins_of(cell);
        }
        for via in this.pins.iter().flatten().filter_map(|pin| this.vias[pin.layer]) {
            let above = via.pads[1].layer;
            this.highest =
                this.highest.max(this.vias[above].map(|via| via.pads[1].layer)).max(Some(above));
            this.reach = this.reach.max(2 * this.way_out(above));
        }
        this
    }

    fn pins_of(&self, cell: &Cell) -> Vec<Pin> {
        let pin = |shapes: &Vec<Shape>| {
            let layers = shapes.iter().map(|shape| shape.layer);
            let layer = layers.filter(|&layer| self.technology.layers[layer].is_routing()).max()?;
            let cut = narrow_side(self.vias[layer]?.cut.rect);
            let rects =
                || shapes.iter().filter(|shape| shape.layer == layer).map(|shape| shape.rect);
            let mut places = Vec::new();
            for rect in rects().filter(|&rect| narrow_side(rect) >= cut) {
                let axis = Axis { horizontal: rect.width() > rect.height() };
                let (from, room) = (axis.along(rect.low) + cut / 2, axis.length(rect) - cut);
                let count = (1 + room / (2 * cut).max(1)).min(PLACES);
                let along = |at: Coord| from + room * (2 * at + 1) / (2 * count);
                places
                    .extend((0..count).map(|at| axis.point(along(at), axis.across(rect.centre()))));
            }
            if places.is_empty() {
                places.extend(rects().map(Rect::centre));
            }
            Some(Pin { layer, places })
        };
        cell.signal_pins.iter().filter_map(pin).collect()
    }

    fn way_out(&self, layer: LayerId) -> Coord {
        let layer = &self.technology.layers[layer];
        let pitch = layer.pitch.map_or(2 * layer.width, |pitch| pitch.x.max(pitch.y));
        (WAY_OUT_PITCHES * pitch).max((layer.min_area / layer.width.max(1) as f64) as Coord)
    }

    /// Whether each pin of a placed cell keeps half of the places that the `old` metal left it.
    pub(crate) fn is_kept(
        &self,
        master: MasterId,
        to: Transform,
        old: &[Shape],
        added: &[Shape],
    ) -> bool {
        self.pins[master].iter().all(|pin| {
            let places = || pin.places.iter().map(|&at| to.point(at));
            let is_open = |at: Point, metal: [&[Shape]; 2]| self.is_open(pin.layer, at, metal);
            if places().all(|at| is_open(at, [old, added])) {
                return true;
            }
            match places().filter(|&at| is_open(at, [old, &[]])).count() {
                // The router found a way that is not known here, so all must stay.
                0 => places().all(|at| is_open(at, [added, &[]])),
                before => 2 * places().filter(|&at| is_open(at, [old, added])).count() >= before,
            }
        })
    }

    fn is_open(&self, layer: LayerId, at: Point, metal: [&[Shape]; 2]) -> bool {
        let is_clear = |&Shape { layer, rect }: &Shape| {
            let mut others = metal.into_iter().flatten().filter(|other| other.layer == layer);
            !others.any(|other| is_close(&self.technology.layers[layer], rect, 0, other.rect))
        };
        self.ways(layer, at).is_none_or(|ways| ways.iter().any(|way| way.iter().all(is_clear)))
    }

    /// The metal of each way out from a place: the cut, the wire to one side, and the pad of a via
    /// at either end of that. `None` on the top layer.
    fn ways(&self, layer: LayerId, at: Point) -> Option<[[Shape; 3]; 4]> {
        let via = self.vias[layer]?;
        let (pad, above) = (via.pads[1], via.pads[1].layer);
        let axis = Axis { horizontal: self.technology.layers[above].horizontal };
        let up = self.vias[above].map_or(pad, |via| via.pads[1]);
        Some([(1, false), (1, true), (-1, false), (-1, true)].map(|(sign, rises_at_end)| {
            let end = axis.point(sign * self.way_out(above), 0);
            let wire = Shape { rect: pad.rect.union(pad.rect.shifted(end)), ..pad };
            [
                shifted(via.cut, at),
                shifted(wire, at),
                shifted(up, if rises_at_end { at + end } else { at }),
            ]
        }))
    }

    /// Adds to `gone` what must go for each pin of a placed cell to have one whole way out, and room
    /// for a via at half of its places. `near` gives what is in the way of a shape, and `price` what
    /// it costs to lose that.
    pub(crate) fn clear<T: Ord + Copy>(
        &self,
        (master, to): (MasterId, Transform),
        near: impl Fn(Shape) -> Vec<T>,
        price: impl Fn(T) -> usize,
        gone: &mut BTreeSet<T>,
    ) {
        let clear_cheapest = |choices: &mut Vec<BTreeSet<T>>, gone: &mut BTreeSet<T>| {
            let cost =
                |at: &usize| choices[*at].difference(gone).map(|&it| price(it)).sum::<usize>();
            if let Some(cheapest) = (0..choices.len()).min_by_key(cost) {
                gone.extend(choices.swap_remove(cheapest));
            }
        };
        let in_way =
            |shapes: &[Shape]| BTreeSet::from_iter(shapes.iter().flat_map(|&shape| near(shape)));
        for pin in &self.pins[master] {
            let Some(via) = self.vias[pin.layer] else { continue };
            let places = || pin.places.iter().map(|&at| to.point(at));
            let ways = places().flat_map(|at| self.ways(pin.layer, at)).flatten();
            clear_cheapest(&mut ways.map(|way| in_way(&way)).collect(), gone);
            let mut pads = places().map(|at| in_way(&[shifted(via.pads[1], at)])).collect();
            (0..pin.places.len().div_ceil(2)).for_each(|_| clear_cheapest(&mut pads, gone));
        }
    }
}

fn shifted(shape: Shape, by: Point) -> Shape {
    Shape { rect: shape.rect.shifted(by), ..shape }
}
