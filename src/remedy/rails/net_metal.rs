//! One net as the search sees it: its metal by place, and what a new wire would gain there.

use super::draw::{Line, WireRules};
use super::space::Index;
use crate::grid::MissingVia;
use crate::grid::{GridId, GridNodeId, Origin, Paths, ResistorId, StripId, SupplyGrid};
use crate::id::IdVec;
use crate::layout::Axis;
use crate::layout::{Coord, LayerId, Rect};
use crate::remedy::adjoint::{Gradient, LoadCase};

/// A grid resists a current at one point by about this share of its best single path. That is so
/// where two like paths feed it, as on a rail between two straps.
const SPREADING: f64 = 0.5;
/// A parallel rail goes down to its rail once in this many row heights. Empirical.
const STITCH_ROWS: Coord = 3;

pub(super) struct NetMetal<'a> {
    pub(super) id: GridId,
    pub(super) net: &'a SupplyGrid,
    pub(super) rules: &'a WireRules<'a>,
    pub(super) gradient: &'a Gradient<'a>,
    /// The resistors of each strip, in order.
    pub(super) pieces: IdVec<StripId, Vec<ResistorId>>,
    pub(super) strips: Index<StripId>,
    /// The ends of the vias.
    pads: Index<GridNodeId>,
    path_ohms: IdVec<GridNodeId, f64>,
}

/// Where a new wire can be tied to the net.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tie {
    pub(super) along: Coord,
    /// Of the metal there; a stack leads to it unless it is the wire's own.
    pub(super) layer: LayerId,
    pub(super) stack_ohms: f64,
    pub(super) is_rail: bool,
    /// The nodes on either side, and their shares.
    nodes: [(GridNodeId, f64); 2],
}

impl<'a> NetMetal<'a> {
    pub(super) fn new(
        id: GridId,
        net: &'a SupplyGrid,
        rules: &'a WireRules,
        gradient: &'a Gradient,
    ) -> Self {
        let (mut pieces, mut pads) = (IdVec::filled(net.strips.len(), Vec::new()), Vec::new());
        for (id, wire) in net.resistors.entries() {
            match wire.origin {
                Origin::Strip(strip) => pieces[strip].push(id),
                Origin::Via { cuts, .. } if cuts.fract() == 0.0 => pads.extend([wire.a, wire.b]),
                _ => {}
            }
        }
        pads.sort_unstable();
        pads.dedup();
        let live =
            net.strips.entries().filter(|(id, strip)| strip.drawn && !pieces[*id].is_empty());
        Self {
            strips: Index::new(live.map(|(id, strip)| (strip.shape.rect, id))),
            pads: Index::new(pads.into_iter().map(|node| (Rect::at(net.nodes[node].at), node))),
            path_ohms: Paths::new(net, rules.layout).ohms,
            id,
            net,
            rules,
            gradient,
            pieces,
        }
    }

    /// In order along the line. Metal that runs with it is tied at `anchor` and at intervals from it.
    pub(super) fn ties(&self, line: Line, anchor: Coord) -> Vec<Tie> {
        let (Line { layer, axis, span, .. }, rect) = (line, line.rect());
        let pads =
            self.pads.touching(rect).filter(|(_, node)| self.net.nodes[*node].layer == layer);
        let touch = |(at, node): (Rect, GridNodeId)| Tie {
            along: axis.along(at.low),
            layer,
            stack_ohms: 0.0,
            is_rail: false,
            nodes: [(node, 1.0), (node, 0.0)],
        };
        let mut ties: Vec<Tie> = pads.map(touch).collect();
        let mut strips: Vec<StripId> = self.strips.touching(rect).map(|(_, id)| id).collect();
        // The nearest layers first: a stack cannot pass through them to those behind.
        let ohms = |id: StripId| self.rules.stack_ohms([layer, self.net.strips[id].shape.layer]);
        strips.retain(|&id| ohms(id).is_some());
        strips.sort_by(|&a, &b| ohms(a).partial_cmp(&ohms(b)).unwrap_or(a.cmp(&b)).then(a.cmp(&b)));
        let mut taken: Vec<(bool, [Coord; 2])> = Vec::new();
        for id in strips {
            let strip = &self.net.strips[id];
            let ([from, to], is_above) = (axis.span(strip.shape.rect), strip.shape.layer > layer);
            let pitch = STITCH_ROWS * self.rules.row;
            let places: Vec<Coord> = if strip.horizontal != axis.horizontal {
                vec![(from + to) / 2]
            } else {
                let first = anchor - (anchor - span[0]) / pitch * pitch;
                (first..=span[1])
                    .step_by(pitch as usize)
                    .filter(|at| (from..=to).contains(at))
                    .collect()
            };
            for along in places.into_iter().map(|along| self.rules.snap(along)) {
                let hides = |&(above, [from, to]): &(bool, [Coord; 2])| {
                    above == is_above && (from..=to).contains(&along)
                };
                if (span[0]..=span[1]).contains(&along) && !taken.iter().any(hides) {
                    ties.extend(ohms(id).map(|ohms| self.tie(id, line, along, ohms)));
                }
            }
            taken.push((is_above, [from, to]));
        }
        ties.sort_by_key(|tie| (tie.along, tie.layer));
        ties
    }

    fn tie(&self, id: StripId, line: Line, along: Coord, stack_ohms: f64) -> Tie {
        let (strip, pieces) = (&self.net.strips[id], &self.pieces[id]);
        let axis = Axis { horizontal: strip.horizontal };
        let at = axis.along(line.axis.point(along, line.across));
        let span = |id: ResistorId| axis.span(self.net.resistors[id].shape.rect);
        let piece = pieces[pieces.partition_point(|&id| span(id)[1] < at).min(pieces.len() - 1)];
        let ([from, to], wire) = (span(piece), &self.net.resistors[piece]);
        let share = ((at - from) as f64 / (to - from).max(1) as f64).clamp(0.0, 1.0);
        let nodes = [(wire.a, 1.0 - share), (wire.b, share)];
        Tie { along, layer: strip.shape.layer, stack_ohms, is_rail: strip.is_rail, nodes }
    }

    /// What the objective gains from joining two wires where they cross.
    pub(super) fn gain_of_stack(&self, via: &MissingVia) -> Option<f64> {
        let ohms = self.rules.stack_ohms(via.layers)?
            + SPREADING * via.at_ends(|node| self.path_ohms[node]).iter().sum::<f64>();
        let across = |values: &IdVec<GridNodeId, f64>| {
            let [lower, upper] = via.at_ends(|node| values[node]);
            lower - upper
        };
        Some(
            self.gradient
                .cases
                .iter()
                .map(|case| across(&case.drops[self.id]) * across(&case.adjoint[self.id]) / ohms)
                .sum(),
        )
    }

    /// What the objective gains from a wire. Each tie sees the grid as a drop behind a resistance.
    pub(super) fn gain(&self, layer: LayerId, width: Coord, ties: &[Tie]) -> f64 {
        let Some(per_metre) = self.rules.technology.layers[layer].ohms_per_metre(width) else {
            return 0.0;
        };
        let at = |node_drops: &IdVec<GridNodeId, f64>, tie: &Tie| {
            tie.nodes.iter().map(|&(node, share)| share * node_drops[node]).sum::<f64>()
        };
        let ohms = |tie| tie_ohms(tie, at(&self.path_ohms, tie));
        let rungs: Vec<f64> = ties.iter().map(ohms).collect();
        let length = |pair: &[Tie]| self.rules.layout.units.metres(pair[1].along - pair[0].along);
        let sides: Vec<f64> = ties.windows(2).map(|pair| per_metre * length(pair)).collect();
        let of_case = |LoadCase { drops, adjoint }: &LoadCase| {
            let drops: Vec<f64> = ties.iter().map(|tie| at(&drops[self.id], tie)).collect();
            let fed = ladder_currents(&drops, &rungs, &sides);
            ties.iter().zip(fed).map(|(tie, amps)| amps * at(&adjoint[self.id], tie)).sum::<f64>()
        };
        self.gradient.cases.iter().map(of_case).sum()
    }
}

/// Never zero, so that a tie to a source can be divided by.
fn tie_ohms(tie: &Tie, path_ohms: f64) -> f64 {
    (tie.stack_ohms + SPREADING * path_ohms).max(1e-6)
}

/// What a wire feeds into each of some places, which have these drops behind the `rungs`.
fn ladder_currents(drops: &[f64], rungs: &[f64], sides: &[f64]) -> Vec<f64> {
    // Everything up to each rung, as one drop behind one resistance.
    let mut left: Vec<(f64, f64)> = drops.iter().copied().zip(rungs.iter().copied()).collect();
    for at in 1..left.len() {
        let (before, ohms) = (left[at - 1].0, left[at - 1].1 + sides[at - 1]);
        let share = rungs[at] / (rungs[at] + ohms);
        left[at] = (drops[at] + share * (before - drops[at]), share * ohms);
    }
    let (mut fed, mut from_right) = (vec![0.0; drops.len()], 0.0);
    for at in (0..drops.len()).rev() {
        fed[at] = (drops[at] - (left[at].0 - from_right * left[at].1)) / rungs[at];
        from_right -= fed[at];
    }
    fed
}
