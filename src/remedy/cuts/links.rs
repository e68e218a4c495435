//! The metal that may be cut: a piece of strap between two vias, or a whole via stack.

use std::collections::BTreeMap;
use std::collections::BTreeSet;

use crate::grid::Grid;

use crate::grid::{GridId, GridNodeId, Origin, ResistorId, SupplyGrid};
use crate::id::IdVec;
use crate::layout::{Coord, Layout, PlacedVia, Point, Rect, Shape, Wire, Wiring};

/// A wire up to this many times as long as the via on it is only a landing pad. Empirical.
const PAD_LENGTH: Coord = 4;

#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) net: GridId,
    /// Opening this resistor opens the link.
    pub(super) resistor: ResistorId,
    /// With how many resistors each can lose before only a stub is left.
    pub(super) ends: [(GridNodeId, usize); 2],
    pub(super) shape: Shape,
    metal: CutKind,
}

#[derive(Clone)]
enum CutKind {
    /// The gap is the candidate's shape.
    Strap,
    Stack(Vec<PlacedVia>),
}

struct Finder<'a> {
    id: GridId,
    net: &'a SupplyGrid,
    layout: &'a Layout,
    wiring: &'a Wiring,
    at_node: IdVec<GridNodeId, Vec<ResistorId>>,
    /// Nodes with a cell or a source on them.
    is_used: IdVec<GridNodeId, bool>,
}

pub(super) fn candidates(id: GridId, net: &SupplyGrid, layout: &Layout) -> Vec<Candidate> {
    let (mut at_node, mut is_used) =
        (IdVec::filled(net.nodes.len(), Vec::new()), IdVec::filled(net.nodes.len(), false));
    net.resistors.entries().for_each(|(id, resistor)| {
        [resistor.a, resistor.b].into_iter().for_each(|node| at_node[node].push(id))
    });
    let taps = net.loads.ids().flat_map(|instance| net.taps(instance)).map(|tap| tap.node);
    taps.chain(net.sources.iter().flat_map(|source| source.nodes.iter().copied()))
        .for_each(|node| is_used[node] = true);
    let finder =
        Finder { id, net, layout, wiring: &layout.supplies[net.supply].wiring, at_node, is_used };
    net.resistors
        .ids()
        .filter_map(|resistor| finder.strap(resistor).or_else(|| finder.stack(resistor)))
        .collect()
}

/// For each candidate, the two pieces of metal that it would join if all of them were cut.
pub(super) fn pieces(grid: &Grid, candidates: &[Candidate]) -> Vec<[usize; 2]> {
    let cut = BTreeSet::from_iter(candidates.iter().map(|it| (it.net, it.resistor)));
    let of_net =
        |(id, net): (GridId, &SupplyGrid)| net.pieces(|resistor| !cut.contains(&(id, resistor)));
    let (leaders, mut numbers) =
        (IdVec::<GridId, _>::from_iter(grid.nets.entries().map(of_net)), BTreeMap::new());
    let ends = |it: &Candidate| {
        let resistor = &grid.nets[it.net].resistors[it.resistor];
        [resistor.a, resistor.b].map(|node| {
            let next = numbers.len();
            *numbers.entry((it.net, leaders[it.net][node])).or_insert(next)
        })
    };
    candidates.iter().map(ends).collect()
}

impl Finder<'_> {
    fn end(&self, node: GridNodeId) -> (GridNodeId, usize) {
        let count = self.at_node[node].len();
        (
            node,
            if self.is_used[node] || self.net.nodes[node].on_rail {
                count
            } else {
                count.saturating_sub(2)
            },
        )
    }

    fn via(&self, resistor: ResistorId) -> Option<PlacedVia> {
        let Origin::Via { index: Some(index), cuts, .. } = self.net.resistors[resistor].origin
        else {
            return None;
        };
        let placed = self.wiring.vias[index as usize];
        // A long array is several resistors, and cannot be cut in part.
        (cuts == self.layout.technology.vias[placed.via].cuts as f64).then_some(placed)
    }

    fn pads(&self, via: PlacedVia) -> [Shape; 2] {
        self.layout.technology.vias[via.via].pads.map(|pad| via.place(pad))
    }

    /// The gap runs from pad to pad, and leaves each pad the layer's least area.
    fn strap(&self, id: ResistorId) -> Option<Candidate> {
        let resistor = &self.net.resistors[id];
        let Origin::Strip(strip) = resistor.origin else { return None };
        let (strip, layer) =
            (&self.net.strips[strip], &self.layout.technology.layers[resistor.shape.layer]);
        let (&[wire], false) = (&strip.wires[..], strip.is_rail) else { return None };
        let (wire, grid) = (self.wiring.wires[wire as usize], self.layout.technology.grid);
        let along = |point: Point| if strip.horizontal { point.x } else { point.y };
        let keep = |node: GridNodeId| {
            let pads = self.at_node[node]
                .iter()
                .filter_map(|&other| self.via(other))
                .flat_map(|via| self.pads(via));
            let pad = pads
                .filter(|pad| pad.layer == wire.layer)
                .map(|pad| pad.rect)
                .reduce(Rect::union)?;
            let (at, least) = (
                along(self.net.nodes[node].at),
                (layer.min_area / wire.width as f64) as Coord / 2 + 1,
            );
            Some([
                along(pad.low).min(at - least.max(wire.width / 2)),
                along(pad.high).max(at + least.max(wire.width / 2)),
            ])
        };
        let (from, to) = (
            -(-keep(resistor.a)?[1]).div_euclid(grid) * grid,
            keep(resistor.b)?[0].div_euclid(grid) * grid,
        );
        let rect = with_span(wire.rect(), strip.horizontal, [from, to.max(from)]);
        let is_legal = to - from >= layer.spacing(wire.width, wire.width).max(1)
            && wire.rect().contains(rect)
            && !wire.is_slanted();
        let ends = [resistor.a, resistor.b].map(|node| self.end(node));
        (is_legal && ends.iter().all(|end| end.1 > 0)).then_some(Candidate {
            net: self.id,
            resistor: id,
            ends,
            shape: Shape { rect, layer: wire.layer },
            metal: CutKind::Strap,
        })
    }

    /// A node in the middle of a stack, with the resistor by which the stack goes on.
    fn onward(&self, node: GridNodeId, from: ResistorId) -> Option<(ResistorId, GridNodeId)> {
        let (&[first, second], false) = (&self.at_node[node][..], self.is_used[node]) else {
            return None;
        };
        let next = if first == from { second } else { first };
        self.via(next)?;
        let resistor = &self.net.resistors[next];
        Some((next, if resistor.a == node { resistor.b } else { resistor.a }))
    }

    /// Found from its lowest via. One between two rails only stitches them, and stays.
    fn stack(&self, id: ResistorId) -> Option<Candidate> {
        let resistor = &self.net.resistors[id];
        self.via(id).filter(|_| self.onward(resistor.a, id).is_none())?;
        let chain: Vec<_> =
            std::iter::successors(Some((id, resistor.b)), |&(from, node)| self.onward(node, from))
                .take(32)
                .collect();
        let (top, vias) =
            (chain.last()?.1, chain.iter().filter_map(|step| self.via(step.0)).collect());
        let ends = [resistor.a, top].map(|node| self.end(node));
        let is_legal = ends.iter().all(|end| end.1 > 0) && !self.net.nodes[top].on_rail;
        is_legal.then_some(Candidate {
            net: self.id,
            resistor: id,
            ends,
            shape: resistor.shape,
            metal: CutKind::Stack(vias),
        })
    }
}

fn with_span(mut rect: Rect, horizontal: bool, [from, to]: [Coord; 2]) -> Rect {
    if horizontal {
        (rect.low.x, rect.high.x) = (from, to);
    } else {
        (rect.low.y, rect.high.y) = (from, to);
    }
    rect
}

impl Candidate {
    pub(super) fn kind(&self) -> &'static str {
        if matches!(self.metal, CutKind::Strap) { "strap" } else { "via stack" }
    }

    pub(super) fn cut(&self, layout: &Layout, wiring: &mut Wiring) {
        let CutKind::Stack(vias) = &self.metal else {
            let is_hit = |wire: &mut Wire| {
                wire.layer == self.shape.layer && wire.rect().contains(self.shape.rect)
            };
            let hit: Vec<Wire> = wiring.wires.extract_if(.., is_hit).collect();
            return wiring
                .wires
                .extend(hit.into_iter().flat_map(|wire| around(wire, self.shape.rect)));
        };
        let cut_layer = |via: &PlacedVia| layout.technology.vias[via.via].cut.layer;
        wiring.vias.retain(|other| {
            !vias.iter().any(|via| via.at == other.at && cut_layer(via) == cut_layer(other))
        });
        // The landing pads between the vias would be left floating.
        let landings: BTreeMap<_, _> = vias[1..]
            .iter()
            .map(|via| via.place(layout.technology.vias[via.via].pads[0]))
            .map(|pad| (pad.layer, pad.rect))
            .collect();
        let length = |rect: Rect| rect.width().max(rect.height());
        wiring.wires.retain(|wire| {
            !landings.get(&wire.layer).is_some_and(|&pad| {
                wire.rect().intersection(pad).is_some()
                    && length(wire.rect()) <= PAD_LENGTH * length(pad)
            })
        });
    }
}

/// What is left of a wire on either side of a gap.
fn around(wire: Wire, gap: Rect) -> impl Iterator<Item = Wire> {
    let whole = wire.rect();
    let is_level = wire.from.y == wire.to.y;
    let on_line = move |at: Point| {
        if is_level { Point::new(at.x, wire.from.y) } else { Point::new(wire.from.x, at.y) }
    };
    let pieces = [[whole.low, gap.low], [gap.high, whole.high]].map(|ends| ends.map(on_line));
    pieces.into_iter().filter(|[from, to]| from != to).map(move |[from, to]| Wire {
        from,
        to,
        reach: [0; 2],
        path: None,
        ..wire
    })
}
