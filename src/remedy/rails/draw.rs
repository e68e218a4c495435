//! Wires and via stacks of legal size, on the manufacturing grid.
//!
//! Only vias that the LEF or the DEF defines are used, so their enclosures are the kit's own.

use std::collections::BTreeSet;

use super::space::Space;
use crate::id::IdVec;
use crate::layout::Axis;
use crate::layout::spacing::{narrow_side, spacing};
use crate::layout::{
    Coord, LayerId, Layout, Orientation, PlacedVia, Point, Rect, Role, Shape, SupplyId, Technology,
    ViaId, Wire, Wiring,
};

/// The kinds of via that are tried on a cut layer. It bounds the time.
const VIA_CHOICES: usize = 6;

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
    /// For each routing layer, the vias up to the next: the best conductor first, the smallest last.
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
                && layers[via.cut.layer].spaces_cuts_of(via)
                && (0..2).all(|side| {
                    layers[via.cut.layer].rules.encloses(via, side, narrow_side(rects[side]))
                })
                && via.cut.rect.centre().distance(Point::default()) <= *grid
                && rects.iter().all(|rect| rect.width().max(rect.height()) <= 3 * self.row)
                && rects.iter().all(|rect| is_snapped(rect.low) && is_snapped(rect.high))
        });
        let size = |id: ViaId| -> Coord {
            let across = |pad: &Shape| self.axis(pad.layer).turned().length(pad.rect);
            vias[id].pads.iter().map(|pad| across(pad).max(layers[pad.layer].min_width)).sum()
        };
        ids.sort_by_key(|id| (!used.contains(id), size(*id)));
        let smallest = ids.iter().copied().min_by_key(|&id| (size(id), vias[id].cuts));
        ids.truncate(VIA_CHOICES);
        ids.retain(|&id| smallest.is_some_and(|smallest| vias[id].cuts > vias[smallest].cuts));
        ids.sort_by_key(|&id| std::cmp::Reverse(vias[id].cuts));
        ids.extend(smallest);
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

    /// The widest that a layer's wires become: past it, the vias that are there may lack cuts.
    pub(super) fn widest(&self, layer: LayerId, now: Coord) -> Coord {
        let rules = self.technology.layers[layer].rules.min_cuts.iter();
        rules.map(|rule| rule.width).filter(|&width| width >= now).min().unwrap_or(Coord::MAX)
    }

    /// The track nearest to `near` and those around it, the nearest first.
    pub(super) fn tracks(&self, layer: LayerId, near: Coord, count: Coord) -> Vec<Coord> {
        let (kind, axis) = (&self.technology.layers[layer], self.axis(layer));
        let drawn = self.layout.floorplan.tracks.iter();
        let drawn = drawn.filter(|set| set.layer == layer && set.horizontal == axis.horizontal);
        let mut sets: Vec<_> = drawn.map(|set| (set.start, set.step, set.count)).collect();
        if sets.is_empty() {
            sets.push((
                0,
                kind.pitch.map_or(2 * kind.width, |pitch| axis.across(pitch)),
                Coord::MAX,
            ));
        }
        let around = |(start, step, all): (Coord, Coord, Coord)| {
            let step = step.max(self.technology.grid);
            let nearest = (near - start + step / 2).div_euclid(step);
            let indices =
                (nearest - count..=nearest + count).filter(move |index| (0..all).contains(index));
            indices.map(move |index| self.snap(start + index * step))
        };
        let mut tracks: Vec<Coord> = sets.into_iter().flat_map(around).collect();
        tracks.sort_by_key(|&track| ((track - near).abs(), track));
        tracks.dedup();
        tracks.truncate(count as usize);
        tracks
    }

    /// The layers that the vias of a stack start from.
    fn levels(&self, ends: [LayerId; 2]) -> impl Iterator<Item = LayerId> {
        let between = ends[0].min(ends[1])..ends[0].max(ends[1]);
        self.technology.routing_layers().filter(move |layer| between.contains(layer))
    }

    /// Of the best stack between two layers, if there is one.
    pub(super) fn stack_ohms(&self, ends: [LayerId; 2]) -> Option<f64> {
        if self.technology.max_via_stack.is_some_and(|most| self.levels(ends).count() > most) {
            return None;
        }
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
        // The wire's nearest part, and as if it went on, since it will be made to cover its pads.
        let (axis, levels) =
            (self.axis(wire.layer), Vec::from_iter(self.levels([wire.layer, other])));
        let span = [-2, 2].map(|rows| axis.along(at) + rows * self.row);
        let near =
            self.wire(Line { layer: wire.layer, axis, across: axis.across(at), span }, wire.width);
        let planned = Some(Shape { layer: wire.layer, rect: near.rect() });
        let fitting = |vias: &[ViaId]| {
            let stacks =
                [false, true].into_iter().filter_map(|turned| self.stack_of(vias, at, turned));
            stacks.into_iter().find(|stack| space.fit_on(net, stack, planned).is_ok())
        };
        let smallest = levels.iter().map(|&layer| self.vias[layer].last().copied());
        let mut vias: Vec<ViaId> = smallest.collect::<Option<_>>()?;
        let mut best = fitting(&vias);
        for (level, &layer) in levels.iter().enumerate() {
            let smallest = vias[level];
            let mut larger = self.vias[layer].iter().take_while(|&&via| via != smallest);
            let better = larger.find_map(|&via| {
                vias[level] = via;
                fitting(&vias)
            });
            match better {
                Some(stack) => best = Some(stack),
                None => vias[level] = smallest,
            }
        }
        Some((best?, vias.iter().map(|&via| self.technology.vias[via].ohms).sum::<Option<f64>>()?))
    }

    /// These vias, from the bottom up, with the metal between them. On a layer that allows only its
    /// tracks, the stack steps aside to the nearest. If `turned`, landings are horizontal where they may.
    fn stack_of(&self, vias: &[ViaId], at: Point, turned: bool) -> Option<Wiring> {
        let Technology { layers, vias: kinds, .. } = self.technology;
        let mut placed: Vec<PlacedVia> = vias
            .iter()
            .map(|&via| PlacedVia { via, at, orientation: Orientation::N, path: None })
            .collect();
        let inner = || (1..vias.len()).map(|upper| (upper, kinds[vias[upper]].pads[0].layer));
        for (upper, layer) in inner().filter(|it| layers[it.1].rules.is_on_tracks_only) {
            let axis = self.axis(layer);
            let track = *self.tracks(layer, axis.across(at), 1).first()?;
            placed[upper - 1..=upper]
                .iter_mut()
                .for_each(|via| via.at = axis.point(axis.along(via.at), track));
        }
        let (mut wires, mut has_turned) = (Vec::new(), false);
        for (upper, layer) in inner() {
            let pads = [(placed[upper - 1], 1), (placed[upper], 0)]
                .map(|(via, side)| via.place(kinds[via.via].pads[side]).rect);
            let turns =
                turned && !layers[layer].horizontal && !layers[layer].rules.is_on_tracks_only;
            let landing =
                self.landing(pads, layer, Axis { horizontal: layers[layer].horizontal || turns });
            has_turned |= turns && landing.is_some();
            wires.extend(landing);
        }
        (turned == has_turned).then(|| Wiring { wires, vias: placed, ..Wiring::default() })
    }

    /// What two pads in the middle of a stack need to make one legal shape.
    fn landing(&self, pads: [Rect; 2], layer: LayerId, axis: Axis) -> Option<Wire> {
        let (kind, whole) = (&self.technology.layers[layer], pads[0].union(pads[1]));
        let is_enough =
            |pad: Rect| narrow_side(pad) >= kind.min_width && pad.area() >= kind.min_area;
        if pads.contains(&whole) && is_enough(whole) {
            return None;
        }
        let (middle, grid) = (whole.centre(), self.technology.grid);
        let across = self.snap(axis.across(middle));
        let [low, high] = axis.turned().span(whole);
        let width = self.width(layer, 2 * (across - low).max(high - across))?;
        let length = axis
            .length(whole)
            .max((kind.min_area / width as f64).ceil() as Coord)
            .max(width + 2 * grid);
        let span =
            [axis.along(middle) - length / 2, axis.along(middle) + (length + 1) / 2 + length % 2];
        Some(self.wire(Line { layer, axis, across, span }, width))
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
        if via.orientation != Orientation::N
            || !self.technology.layers[kind.cut.layer].spaces_cuts_of(kind)
        {
            return None;
        }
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
            let is_one_way = !layer.width_table.is_empty() || layer.rules.is_on_tracks_only;
            if is_one_way && axis != self.axis(pad.layer) || across != self.snap(across) {
                return None;
            }
            // A pad that was under the least area is made up to it.
            let largest = space.largest_beside(net, Shape { rect: both, ..pad }).max(both.area());
            let short = if largest < layer.min_area {
                (layer.min_area / width as f64) as Coord - axis.length(both) + 2
            } else {
                0
            };
            let [from, to] = axis.span(both);
            let line =
                Line { layer: pad.layer, axis, across, span: [from - short / 2, to + short / 2] };
            metal.wires.push(self.wire(line, self.width(pad.layer, width)?));
        }
        Some(metal)
    }
}

pub(super) fn append(wiring: &mut Wiring, more: &Wiring) {
    wiring.wires.extend(&more.wires);
    wiring.vias.extend(&more.vias);
}
