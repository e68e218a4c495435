//! Wires and via stacks of legal size, on the manufacturing grid.
//!
//! Only vias that the LEF or the DEF defines are used, so their enclosures are the kit's own.

use std::collections::BTreeSet;

use super::space::{Space, spacing};
use crate::id::IdVec;
use crate::layout::{
    Coord, LayerId, Layout, Orientation, PlacedVia, Point, Rect, Role, Shape, SupplyId, Technology,
    ViaId, Wire, Wiring,
};

/// The kinds of via that are tried on a cut layer. It bounds the time.
const VIA_CHOICES: usize = 6;

/// A direction in which metal runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Axis {
    pub(super) horizontal: bool,
}

impl Axis {
    pub(super) fn along(self, point: Point) -> Coord {
        if self.horizontal { point.x } else { point.y }
    }

    pub(super) fn across(self, point: Point) -> Coord {
        self.turned().along(point)
    }

    pub(super) fn turned(self) -> Self {
        Self { horizontal: !self.horizontal }
    }

    pub(super) fn point(self, along: Coord, across: Coord) -> Point {
        if self.horizontal { Point::new(along, across) } else { Point::new(across, along) }
    }

    pub(super) fn span(self, rect: Rect) -> [Coord; 2] {
        [rect.low, rect.high].map(|corner| self.along(corner))
    }

    pub(super) fn length(self, rect: Rect) -> Coord {
        self.along(rect.high - rect.low)
    }
}

/// The centre line of a wire.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) layer: LayerId,
    pub(super) axis: Axis,
    pub(super) across: Coord,
    pub(super) span: [Coord; 2],
}

impl Line {
    pub(super) fn rect(self) -> Rect {
        let [from, to] = self.span.map(|along| self.axis.point(along, self.across));
        Rect::new(from, to)
    }
}

pub(super) struct WireRules<'a> {
    pub(super) layout: &'a Layout,
    pub(super) technology: &'a Technology,
    /// The height of a row of cells, which is the scale of every change.
    pub(super) row: Coord,
    /// For each routing layer, the vias up to the next; the best conductor first.
    vias: IdVec<LayerId, Vec<ViaId>>,
}

impl<'a> WireRules<'a> {
    pub(super) fn new(layout: &'a Layout) -> Self {
        let technology = &*layout.technology;
        let rows = layout.floorplan.rows.iter().map(|row| row.rect.height().min(row.rect.width()));
        let wire = technology.routing_layers().map(|id| technology.layers[id].width).next();
        let row = rows.min().unwrap_or(16 * wire.unwrap_or(0)).max(16 * technology.grid);
        let mut rules = Self { layout, technology, row, vias: IdVec::default() };
        let supplies = layout.supplies.iter().flat_map(|net| &net.wiring.vias);
        let used: BTreeSet<ViaId> = supplies.map(|via| via.via).collect();
        rules.vias = technology.layers.ids().map(|layer| rules.vias_from(layer, &used)).collect();
        rules
    }

    /// The supplies' own vias, and of the others those whose pads run with their layers.
    fn vias_from(&self, layer: LayerId, used: &BTreeSet<ViaId>) -> Vec<ViaId> {
        let Technology { vias, layers, grid, .. } = self.technology;
        let mut ids: Vec<ViaId> = vias.ids().collect();
        ids.retain(|&id| {
            let (via, rects) = (&vias[id], vias[id].pads.map(|pad| pad.rect));
            let is_snapped = |at: Point| at.x % grid == 0 && at.y % grid == 0;
            via.pads[0].layer == layer
                && self.technology.joined_by(via.cut.layer) == Some(via.pads.map(|pad| pad.layer))
                && via.ohms.is_some()
                && via.cut.rect.centre().distance(Point::default()) <= *grid
                && rects.iter().all(|rect| rect.width().max(rect.height()) <= 3 * self.row)
                && rects.iter().all(|rect| is_snapped(rect.low) && is_snapped(rect.high))
        });
        let size = |id: ViaId| -> Coord {
            let across = |pad: &Shape| self.axis(pad.layer).turned().length(pad.rect);
            vias[id].pads.iter().map(|pad| across(pad).max(layers[pad.layer].min_width)).sum()
        };
        ids.sort_by_key(|id| (!used.contains(id), size(*id)));
        ids.truncate(VIA_CHOICES);
        ids.sort_by_key(|&id| std::cmp::Reverse(vias[id].cuts));
        ids
    }

    pub(super) fn axis(&self, layer: LayerId) -> Axis {
        Axis { horizontal: self.technology.layers[layer].horizontal }
    }

    pub(super) fn snap(&self, at: Coord) -> Coord {
        at - at.rem_euclid(self.technology.grid)
    }

    /// The least legal width of `least` or more, with both edges on the grid.
    pub(super) fn width(&self, layer: LayerId, least: Coord) -> Option<Coord> {
        let layer = &self.technology.layers[layer];
        let least = least.max(layer.min_width).max(1);
        let step = 2 * self.technology.grid;
        let mut listed = layer.width_table.iter().copied();
        let width = match layer.width_table.last() {
            Some(&last) if least <= last => listed.find(|&w| w >= least && w % step == 0)?,
            _ => least + (-least).rem_euclid(step),
        };
        layer.max_width.is_none_or(|most| width <= most).then_some(width)
    }

    /// It ends flush, on the grid at or past the ends of the line.
    pub(super) fn wire(&self, line: Line, width: Coord) -> Wire {
        let span = [self.snap(line.span[0]), -self.snap(-line.span[1])];
        let [from, to] = span.map(|along| line.axis.point(along, line.across));
        Wire { layer: line.layer, width, from, to, reach: [0; 2], role: Role::Stripe, path: None }
    }

    /// The track nearest to `near` and those around it, the nearest first.
    pub(super) fn tracks(&self, layer: LayerId, near: Coord, count: Coord) -> Vec<Coord> {
        let (kind, axis) = (&self.technology.layers[layer], self.axis(layer));
        let mut drawn = self.layout.floorplan.tracks.iter();
        let drawn = drawn.find(|set| set.layer == layer && set.horizontal == axis.horizontal);
        let pitch = kind.pitch.map_or(2 * kind.width, |pitch| axis.across(pitch));
        let (start, step) = drawn.map_or((0, pitch), |set| (set.start, set.step));
        let step = step.max(self.technology.grid);
        let nearest = start + (near - start + step / 2).div_euclid(step) * step;
        let offset = |index: Coord| if index % 2 == 0 { -index / 2 } else { index / 2 + 1 };
        (0..count).map(|index| self.snap(nearest + offset(index) * step)).collect()
    }

    /// The layers that the vias of a stack start from.
    fn levels(&self, ends: [LayerId; 2]) -> impl Iterator<Item = LayerId> {
        let between = ends[0].min(ends[1])..ends[0].max(ends[1]);
        self.technology.routing_layers().filter(move |layer| between.contains(layer))
    }

    /// Of the best stack between two layers, if there is one.
    pub(super) fn stack_ohms(&self, ends: [LayerId; 2]) -> Option<f64> {
        self.levels(ends).map(|layer| self.technology.vias[*self.vias[layer].first()?].ohms).sum()
    }

    /// The metal of that stack on the layers between its ends.
    pub(super) fn stack_area(&self, ends: [LayerId; 2]) -> f64 {
        let area = |layer: LayerId| {
            let pad = self.technology.vias[*self.vias[layer].first()?].pads[0];
            Some(pad.rect.area().max(self.technology.layers[layer].min_area))
        };
        self.levels(ends).skip(1).filter_map(area).sum()
    }

    /// The best stack that fits at a point of `wire`, down or up to `other`, and its resistance.
    pub(super) fn stack(
        &self,
        space: &Space,
        net: SupplyId,
        wire: Wire,
        (other, at): (LayerId, Point),
    ) -> Option<(Wiring, f64)> {
        let (mut metal, mut ohms) = (Wiring::default(), 0.0);
        // Only the wire's nearest part matters to the stack.
        let window = Rect::at(at).grown(2 * self.row, 2 * self.row);
        let (from, to) = (window.nearest(wire.from), window.nearest(wire.to));
        metal.wires.push(Wire { from, to, ..wire });
        for layer in self.levels([wire.layer, other]) {
            let with = |&via: &ViaId| {
                let mut more = metal.clone();
                more.vias.push(PlacedVia { via, at, orientation: Orientation::N, path: None });
                if layer != wire.layer && layer != other {
                    more.wires.extend(self.landing(&more.vias, layer, at));
                }
                space.fit(net, &more).ok().map(|_| (more, self.technology.vias[via].ohms))
            };
            let (more, via_ohms) = self.vias[layer].iter().find_map(with)?;
            (metal, ohms) = (more, ohms + via_ohms?);
        }
        metal.wires.remove(0);
        Some((metal, ohms))
    }

    /// What the pads in the middle of a stack need to reach the layer's least width and area.
    fn landing(&self, vias: &[PlacedVia], layer: LayerId, at: Point) -> Option<Wire> {
        let (kind, axis) = (&self.technology.layers[layer], self.axis(layer));
        let pads = vias.iter().flat_map(|via| self.technology.vias[via.via].pads);
        let pads: Vec<Rect> = pads.filter(|pad| pad.layer == layer).map(|pad| pad.rect).collect();
        let is_wide = |pad: &Rect| pad.width().min(pad.height()) >= kind.min_width;
        if pads.iter().all(is_wide) && pads.iter().any(|pad| pad.area() >= kind.min_area) {
            return None;
        }
        let whole = pads.into_iter().reduce(Rect::union)?;
        let width = self.width(layer, axis.turned().length(whole))?;
        let half =
            axis.length(whole).max((kind.min_area / width as f64) as Coord).max(width) / 2 + 1;
        let span = [axis.along(at) - half, axis.along(at) + half];
        Some(self.wire(Line { layer, axis, across: axis.across(at), span }, width))
    }

    /// A copy of a via right beside it, with the metal that joins the two on both layers.
    pub(super) fn twin(
        &self,
        space: &Space,
        net: SupplyId,
        via: PlacedVia,
        (axis, sign): (Axis, Coord),
    ) -> Option<Wiring> {
        let kind = &self.technology.vias[via.via];
        let least = spacing(&self.technology.layers[kind.cut.layer], Coord::MAX, Coord::MAX);
        let own = kind.array.as_ref().map_or(0, |array| axis.along(array.cut_spacing));
        let step = -self.snap(-axis.length(via.place(kind.cut).rect) - least.max(own));
        let copy = PlacedVia { at: via.at + axis.point(sign * step, 0), path: None, ..via };
        let mut metal = Wiring { vias: vec![copy], ..Wiring::default() };
        for pad in kind.pads {
            let both = via.place(pad).rect.union(copy.place(pad).rect);
            if space.covers(net, Shape { rect: both, ..pad }) {
                continue;
            }
            let layer = &self.technology.layers[pad.layer];
            let (across, width) = (axis.across(both.centre()), axis.turned().length(both));
            let is_one_way = !layer.width_table.is_empty();
            if is_one_way && axis != self.axis(pad.layer) || across != self.snap(across) {
                return None;
            }
            let line = Line { layer: pad.layer, axis, across, span: axis.span(both) };
            metal.wires.push(self.wire(line, self.width(pad.layer, width)?));
        }
        Some(metal)
    }
}

pub(super) fn append(wiring: &mut Wiring, more: &Wiring) {
    wiring.wires.extend(&more.wires);
    wiring.vias.extend(&more.vias);
}
