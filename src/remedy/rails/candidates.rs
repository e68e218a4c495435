//! The changes that might help, each with a first estimate of its gain and its metal.

use super::Kind;
use super::draw::Line;
use super::net_metal::{NetMetal, Tie};
use crate::grid::MissingVia;
use crate::grid::{GridId, Origin, ResistorId, SourceKind, Strip, StripId};
use crate::layout::Axis;
use crate::layout::{Coord, LayerId, PlacedVia, Point, Rect};
use crate::remedy::adjoint::Sink;

/// The places of each net at which new wires are tried in one round. It bounds the time.
const SITES: usize = 120;
/// A wire is widened in stretches of at least this many row heights. Empirical.
const STRETCH_ROWS: Coord = 6;
/// New wires reach this many row heights to either side, and also to the next wires that feed them.
/// Empirical.
const REACH_ROWS: [Coord; 3] = [3, 8, 20];
/// How far such wires are looked for: more than the open kits' strap pitches.
const FARTHEST_ROWS: Coord = 80;
/// Widths of new wires, in those of an ordinary wire. Empirical.
const WIDTHS: [Coord; 3] = [1, 3, 8];

pub(super) struct Candidate {
    pub(super) net: GridId,
    pub(super) kind: Kind,
    pub(super) form: Form,
    pub(super) gain: f64,
    pub(super) area: f64,
}

pub(super) enum Form {
    Wider {
        line: Line,
        width: Coord,
        sensitivity: f64,
    },
    Twin {
        via: PlacedVia,
        sensitivity: f64,
    },
    Wire {
        line: Line,
        width: Coord,
        anchor: Coord,
    },
    /// A stack from the upper wire of a crossing down to the lower.
    Stack {
        line: Line,
        width: Coord,
        down_to: LayerId,
        gain: f64,
    },
}

/// The gain from raising a conductance by `factor`, if the current through it stays the same.
pub(super) fn saturated(sensitivity: f64, factor: f64) -> f64 {
    sensitivity * (1.0 - factor.recip())
}

impl NetMetal<'_> {
    pub(super) fn candidates(&self, sites: &[Sink], vias: &[PlacedVia]) -> Vec<Candidate> {
        let mut candidates: Vec<Candidate> =
            self.net.strips.ids().flat_map(|id| self.wider(id)).collect();
        candidates.extend(self.net.resistors.ids().filter_map(|id| self.twin(id, vias)));
        candidates.extend(MissingVia::find(self.net).iter().filter_map(|via| self.missing(via)));
        let mut tried: Vec<Point> = Vec::new();
        for site in sites.iter().filter(|site| site.net == self.id) {
            let node = self.net.nodes[site.node];
            if tried.iter().all(|at| at.distance(node.at) > 3 * self.rules.row) {
                tried.push(node.at);
                self.new_wires(node.layer, node.at, &mut candidates);
            }
            if tried.len() == SITES {
                break;
            }
        }
        candidates.retain(|candidate| candidate.gain > 0.0);
        candidates
    }

    fn sensitivity(&self, id: ResistorId) -> f64 {
        self.gradient.sensitivity(self.id, &self.net.resistors[id])
    }

    fn wider(&self, id: StripId) -> Vec<Candidate> {
        let strip = &self.net.strips[id];
        let (axis, width) = (Axis { horizontal: strip.horizontal }, strip.width());
        let across = axis.across(strip.shape.rect.centre());
        let (mut candidates, mut stretch) = (Vec::new(), None::<([Coord; 2], f64)>);
        if strip.wires.is_empty() || across != self.rules.snap(across) {
            return candidates;
        }
        let Some(wider) = self.rules.width(strip.shape.layer, 2 * width) else { return candidates };
        for &piece in &self.pieces[id] {
            let [from, to] = axis.span(self.net.resistors[piece].shape.rect);
            let ([from, _], before) = stretch.take().unwrap_or(([from, to], 0.0));
            let sensitivity = before + self.sensitivity(piece);
            let is_last = self.pieces[id].last() == Some(&piece);
            if to - from < (STRETCH_ROWS * self.rules.row).max(4 * width) && !is_last {
                stretch = Some(([from, to], sensitivity));
            } else if to - from >= 2 * width {
                let line = Line { layer: strip.shape.layer, axis, across, span: [from, to] };
                candidates.push(Candidate {
                    net: self.id,
                    kind: if strip.is_rail { Kind::WiderRail } else { Kind::WiderStrap },
                    form: Form::Wider { line, width, sensitivity },
                    gain: saturated(sensitivity, wider as f64 / width as f64),
                    area: (to - from) as f64 * (wider - width) as f64,
                });
            }
        }
        candidates
    }

    fn twin(&self, id: ResistorId, vias: &[PlacedVia]) -> Option<Candidate> {
        let Origin::Via { index: Some(index), cuts, .. } = self.net.resistors[id].origin else {
            return None;
        };
        let via = vias[index as usize];
        let (kind, sensitivity) = (&self.rules.technology.vias[via.via], self.sensitivity(id));
        (cuts == kind.cuts as f64).then(|| Candidate {
            net: self.id,
            kind: Kind::MoreCuts,
            form: Form::Twin { via, sensitivity },
            gain: saturated(sensitivity, 2.0),
            area: kind.pads.iter().map(|pad| pad.rect.area()).sum(),
        })
    }

    fn missing(&self, via: &MissingVia) -> Option<Candidate> {
        let ([down_to, layer], at) = (via.layers, via.place.centre());
        let upper = &self.net.strips[via.upper];
        let (axis, gain) = (Axis { horizontal: upper.horizontal }, self.gain_of_stack(via)?);
        let line = Line {
            layer,
            axis,
            across: self.rules.snap(axis.across(at)),
            span: axis.span(via.place),
        };
        let form = Form::Stack { line, width: upper.width(), down_to, gain };
        Some(Candidate {
            net: self.id,
            kind: Kind::MissingVia,
            form,
            gain,
            area: self.rules.stack_area(via.layers),
        })
    }

    /// No new wire goes above the net's top layer, nor on it if that could make it a source.
    fn open_layers(&self, above: LayerId) -> impl Iterator<Item = LayerId> {
        let drawn = self.net.strips.iter().filter(|strip| strip.drawn);
        let top = drawn.map(|strip| strip.shape.layer).max();
        let is_top_open = matches!(self.net.source_kind, SourceKind::Pins | SourceKind::Switches);
        self.rules.technology.routing_layers().filter(move |&layer| {
            layer > above && (Some(layer) < top || Some(layer) == top && is_top_open)
        })
    }

    fn new_wires(&self, rail_layer: LayerId, at: Point, candidates: &mut Vec<Candidate>) {
        let strips = self.strips.touching(Rect::at(at)).map(|(_, id)| (id, &self.net.strips[id]));
        let here = strips.filter(|(_, strip)| strip.shape.layer == rail_layer);
        let Some((_, rail)): Option<(_, &Strip)> = here.min_by_key(|(id, _)| *id) else { return };
        for layer in self.open_layers(rail_layer) {
            let axis = self.rules.axis(layer);
            let is_parallel = axis.horizontal == rail.horizontal;
            let (anchor, across) =
                (self.rules.snap(axis.along(at)), self.rules.snap(axis.across(at)));
            let far = FARTHEST_ROWS * self.rules.row;
            let line = Line { layer, axis, across, span: [anchor - far, anchor + far] };
            let all = self.ties(line, anchor);
            for span in self.spans(&all, anchor) {
                let ties = &all[all.partition_point(|tie| tie.along < span[0])..];
                let ties = &ties[..ties.partition_point(|tie| tie.along <= span[1])];
                let [first, .., last] = ties else { continue };
                let kind = match ties.iter().all(|tie| tie.is_rail) {
                    _ if is_parallel => Kind::ParallelRail,
                    true => Kind::Stripe,
                    false => Kind::Strap,
                };
                let line = Line { span: [first.along, last.along], ..line };
                candidates.extend(self.best_width(kind, line, ties, anchor));
            }
        }
    }

    fn spans(&self, ties: &[Tie], anchor: Coord) -> Vec<[Coord; 2]> {
        let reach = REACH_ROWS.map(|rows| rows * self.rules.row);
        let mut spans = reach.map(|reach| [anchor - reach, anchor + reach]).to_vec();
        let feeds = || ties.iter().filter(|tie| !tie.is_rail).map(|tie| tie.along);
        // A via stack's other vias, beside the first, belong to the same feed.
        let before = feeds().rfind(|&along| along < anchor).map(|along| along - self.rules.row);
        let after = feeds().find(|&along| along > anchor).map(|along| along + self.rules.row);
        spans.extend(before.map(|from| [from, anchor + reach[0]]));
        spans.extend(after.map(|to| [anchor - reach[0], to]));
        spans.extend(before.zip(after).map(|(from, to)| [from, to]));
        spans
    }

    fn best_width(&self, kind: Kind, line: Line, ties: &[Tie], anchor: Coord) -> Option<Candidate> {
        let ordinary = self.rules.technology.layers[line.layer].width;
        let widths =
            WIDTHS.iter().filter_map(|times| self.rules.width(line.layer, times * ordinary));
        let pads: f64 = ties.iter().map(|tie| self.rules.stack_area([line.layer, tie.layer])).sum();
        let widest = self.rules.row.min(self.rules.widest(line.layer, ordinary)).max(ordinary);
        let candidates = widths.filter(|&width| width <= widest).map(|width| Candidate {
            net: self.id,
            kind,
            form: Form::Wire { line, width, anchor },
            gain: self.gain(line.layer, width, ties),
            area: pads + (line.span[1] - line.span[0] + width) as f64 * width as f64,
        });
        // The thinnest wire always gains most for its metal, but it takes the place of a better one.
        let merit = |candidate: &Candidate| candidate.gain / candidate.area.sqrt();
        candidates.max_by(|a, b| merit(a).total_cmp(&merit(b)))
    }
}
