//! One round of the search: the candidates that gain most for their metal are drawn, if they fit.

use rayon::prelude::*;

use super::candidates::{Candidate, Form, saturated};
use super::draw::{Line, WireRules, append};
use super::net_metal::{NetMetal, Tie};
use super::objective::Objective;
use super::space::{Blocked, Cost, Index, Space};
use super::{Change, Kind};
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::layout::Axis;
use crate::layout::LayerId;
use crate::layout::Wire;
use crate::layout::{Coord, Layout, PlacedVia, Rect, Wiring};

/// The candidates that a round tries to draw. It bounds the time.
const MAX_TRIES: usize = 4000;
/// The tracks that a stripe or a strap may move among. Empirical.
const TRACKS: Coord = 13;
/// On so many of them, the freest, its stacks are tried too. It bounds the time.
const TRACKS_WITH_STACKS: usize = 2;
/// A signal net to reroute counts as this much metal, in squares of a row's height. Empirical.
const REROUTE_PRICE: f64 = 0.1;
/// So does each change, so that a few long shapes win over many short ones. Empirical.
const CHANGE_PRICE: f64 = 0.1;
/// A round ends at candidates that give under this share of what it has got for its metal so far.
/// Empirical.
const LEAST_MERIT: f64 = 0.2;
/// Candidates this close, in row heights, serve the same cells: a round takes only one of them.
/// Empirical.
const CLAIM_ROWS: Coord = 4;

pub(super) struct Round<'a, 'b> {
    pub(super) rules: &'a WireRules<'a>,
    pub(super) space: &'a mut Space<'b>,
    /// With the metal of the earlier rounds, as is `grid`.
    pub(super) layout: &'a Layout,
    pub(super) grid: &'a Grid,
    /// The round stops once it has used `share`, and never passes `limit`.
    pub(super) share: f64,
    pub(super) limit: f64,
    /// A change that gains less is not worth drawing.
    pub(super) least_gain: f64,
}

impl Round<'_, '_> {
    /// The changes, the best first. Rails that the cells keep from widening go to `advice`.
    pub(super) fn run(self, objective: &Objective, advice: &mut Vec<Change>) -> Vec<Change> {
        let Self { rules, space, layout, grid, share, limit, least_gain } = self;
        let nets: Vec<GridId> = grid.nets.ids().collect();
        let (by_net, candidates): (Vec<_>, Vec<_>) = (nets.into_par_iter())
            .map(|id| {
                let existing = NetMetal::new(id, &grid.nets[id], rules, &objective.gradient);
                let vias = &layout.supplies[existing.net.supply].wiring.vias;
                let candidates = existing.candidates(&objective.sites, vias);
                (existing, candidates)
            })
            .unzip();
        let by_net = IdVec::<GridId, _>::from(by_net);
        let mut candidates: Vec<Candidate> = candidates
            .into_iter()
            .flatten()
            .filter(|candidate| candidate.gain > least_gain)
            .collect();
        let merit =
            |it: &Candidate| it.gain / (it.area + CHANGE_PRICE * (rules.row as f64).powi(2));
        // A via that the grid's recipe left out is a repair, and comes before anything new.
        let is_new = |it: &Candidate| it.kind != Kind::MissingVia;
        candidates.sort_by(|a, b| is_new(a).cmp(&is_new(b)).then(merit(b).total_cmp(&merit(a))));

        let (mut changes, mut claims) = (Vec::new(), Index::new([]));
        let (mut gain, mut area, mut paid, mut tries) = (0.0, 0.0, 0.0, 0);
        for candidate in candidates {
            let least_merit = LEAST_MERIT * gain / f64::max(paid, share / 2.0);
            let least_merit = if is_new(&candidate) { least_merit } else { 0.0 };
            if area >= share || merit(&candidate) < least_merit || tries == MAX_TRIES {
                break;
            }
            let claim = claim(&candidate, rules);
            let is_claimed = |rect| claims.touching(rect).any(|(_, net)| net == candidate.net);
            if area + candidate.area > limit || claim.is_some_and(is_claimed) {
                continue;
            }
            tries += 1;
            let fitter = Fitter { existing: &by_net[candidate.net], space, kind: candidate.kind };
            let Some(change) = fitter.draw(&candidate.form, advice) else { continue };
            let price = fitter.price(&change);
            if area + change.area <= limit && change.gain / price > least_merit {
                space.add(&change);
                paid += price;
                claim.into_iter().for_each(|rect| claims.insert(rect, candidate.net));
                (gain, area) = (gain + change.gain, area + change.area);
                changes.push(change);
            }
        }
        changes
    }
}

/// The part of the grid whose drops a candidate changes so much that others there must be priced anew.
fn claim(candidate: &Candidate, rules: &WireRules) -> Option<Rect> {
    let reach = CLAIM_ROWS * rules.row;
    match (&candidate.form, candidate.kind) {
        (Form::Wire { line, .. }, Kind::Stripe | Kind::Strap) => {
            let by = line.axis.point(0, reach);
            Some(line.rect().grown(by.x, by.y))
        }
        (Form::Wire { line, .. }, _) => Some(line.rect()),
        _ => None,
    }
}

struct Fitter<'a> {
    existing: &'a NetMetal<'a>,
    space: &'a Space<'a>,
    kind: Kind,
}

impl Fitter<'_> {
    fn draw(&self, form: &Form, advice: &mut Vec<Change>) -> Option<Change> {
        match *form {
            Form::Wider { line, width, sensitivity } => {
                self.wider(line, width, sensitivity, advice)
            }
            Form::Twin { via, sensitivity } => self.twin(via, sensitivity),
            Form::Wire { line, width, anchor } => self.wire(line, width, anchor),
            Form::Stack { line, width, down_to, gain } => self.stack(line, width, down_to, gain),
        }
    }

    fn price(&self, change: &Change) -> f64 {
        let row = self.existing.rules.row as f64;
        change.area
            + change.tracks
            + row * row * (CHANGE_PRICE + REROUTE_PRICE * change.reroute.len() as f64)
    }

    fn fit(&self, metal: &Wiring) -> Result<Cost, Blocked> {
        self.space.fit(self.existing.net.supply, metal)
    }

    fn change(
        &self,
        line: Line,
        sizes: [Coord; 2],
        gain: f64,
        metal: Wiring,
        cost: Cost,
    ) -> Change {
        Change {
            kind: self.kind,
            net: self.existing.net.supply,
            layer: line.layer,
            place: line.rect(),
            sizes,
            gain,
            for_stress: false,
            area: cost.area,
            tracks: cost.tracks,
            reroute: cost.reroute,
            metal,
        }
    }

    /// Twice the width if it fits, else a little less.
    fn wider(
        &self,
        line: Line,
        now: Coord,
        sensitivity: f64,
        advice: &mut Vec<Change>,
    ) -> Option<Change> {
        let rules = self.existing.rules;
        let mut wanted = None;
        let widths = [8, 6, 5].map(|quarters| rules.width(line.layer, now * quarters / 4));
        for width in widths
            .into_iter()
            .flatten()
            .filter(|&width| width > now && width <= rules.widest(line.layer, now))
        {
            let metal = Wiring { wires: vec![rules.wire(line, width)], ..Wiring::default() };
            let (fit, gain) = (self.fit(&metal), saturated(sensitivity, width as f64 / now as f64));
            let change = |cost| self.change(line, [now, width], gain, metal, cost);
            match fit {
                Ok(cost) => return Some(change(cost)),
                Err(Blocked::ByCell) if self.kind == Kind::WiderRail && wanted.is_none() => {
                    let area = (line.span[1] - line.span[0]) as f64 * (width - now) as f64;
                    wanted = Some(change(Cost { area, ..Cost::default() }));
                }
                Err(_) => {}
            }
        }
        advice.extend(wanted);
        None
    }

    fn twin(&self, via: PlacedVia, sensitivity: f64) -> Option<Change> {
        let NetMetal { rules, net, .. } = self.existing;
        let kind = &rules.technology.vias[via.via];
        let axes = [true, false].map(|horizontal| Axis { horizontal });
        let draw = |(axis, sign): (Axis, Coord)| {
            let metal = rules.twin(self.space, net.supply, via, (axis, sign))?;
            let (cost, at) = (self.fit(&metal).ok()?, metal.vias[0].at);
            let span = axis.span(Rect::new(via.at, at));
            let line = Line { layer: kind.cut.layer, axis, across: axis.across(at), span };
            let (cuts, gain) = (kind.cuts as Coord, saturated(sensitivity, 2.0));
            Some(self.change(line, [cuts, 2 * cuts], gain, metal, cost))
        };
        let changes = axes.into_iter().flat_map(|axis| [(axis, 1), (axis, -1)]).filter_map(draw);
        changes.min_by(|a, b| self.price(a).total_cmp(&self.price(b)))
    }

    fn stack(&self, line: Line, width: Coord, down_to: LayerId, gain: f64) -> Option<Change> {
        let NetMetal { rules, net, .. } = self.existing;
        let at = line.axis.point(rules.snap(line.span[0].midpoint(line.span[1])), line.across);
        let (metal, _) =
            rules.stack(self.space, net.supply, rules.wire(line, width), (down_to, at))?;
        let (cost, cuts) = (
            self.fit(&metal).ok()?,
            metal.vias.iter().map(|via| rules.technology.vias[via.via].cuts).min()?,
        );
        Some(self.change(line, [0, cuts as Coord], gain, metal, cost))
    }

    /// On the nearby track that moves the fewest signals, with each stack that fits.
    fn wire(&self, line: Line, width: Coord, anchor: Coord) -> Option<Change> {
        let rules = self.existing.rules;
        let tracks = match self.kind {
            Kind::ParallelRail if !rules.technology.layers[line.layer].rules.is_on_tracks_only => {
                vec![line.across]
            }
            _ => rules.tracks(line.layer, line.across, TRACKS),
        };
        // The wire runs past its last ties by enough to hold their pads.
        let wire = |line: Line| {
            rules.wire(
                Line { span: [line.span[0] - width / 2, line.span[1] + width / 2], ..line },
                width,
            )
        };
        let bare = |line| Wiring { wires: vec![wire(line)], ..Wiring::default() };
        let row = (rules.row as f64).powi(2);
        let fitting = tracks.into_iter().map(|across| Line { across, ..line }).filter_map(|line| {
            let cost = self.fit(&bare(line)).ok()?;
            Some((cost.tracks + REROUTE_PRICE * row * cost.reroute.len() as f64, line))
        });
        let mut fitting: Vec<(f64, Line)> = fitting.collect();
        fitting.sort_by(|a, b| a.0.total_cmp(&b.0));
        let drawn = fitting
            .into_iter()
            .take(TRACKS_WITH_STACKS)
            .filter_map(|(_, line)| self.tied(wire(line), line, anchor));
        drawn.max_by(|a, b| (a.gain / self.price(a)).total_cmp(&(b.gain / self.price(b))))
    }

    /// A wire on `line` with each stack that fits, from the first to the last.
    fn tied(&self, wire: Wire, line: Line, anchor: Coord) -> Option<Change> {
        let (NetMetal { rules, net, .. }, width) = (self.existing, wire.width);
        let (mut stacks, mut ties) = (Wiring::default(), Vec::<Tie>::new());
        let mut last_stack = [None; 2];
        for mut tie in self.existing.ties(line, anchor) {
            let at = line.axis.point(tie.along, line.across);
            let last = &mut last_stack[usize::from(tie.layer > line.layer)];
            if tie.layer != line.layer {
                if last.is_some_and(|last| tie.along - last < rules.row) {
                    continue;
                }
                let stack = rules.stack(self.space, net.supply, wire, (tie.layer, at));
                let Some((stack, ohms)) = stack else { continue };
                append(&mut stacks, &stack);
                (tie.stack_ohms, *last) = (ohms, Some(tie.along));
            }
            ties.push(tie);
        }
        let [first, .., last] = ties[..] else { return None };
        let line = Line { span: [first.along, last.along], ..line };
        let pads =
            stacks.shapes(rules.technology).into_iter().filter(|pad| pad.layer == line.layer);
        let ends = pads.flat_map(|pad| line.axis.span(pad.rect));
        let span = ends
            .fold([first.along - width / 2, last.along + width / 2], |[from, to], at| {
                [from.min(at), to.max(at)]
            });
        let mut metal =
            Wiring { wires: vec![rules.wire(Line { span, ..line }, width)], ..Wiring::default() };
        append(&mut metal, &stacks);
        let (cost, gain) = (self.fit(&metal).ok()?, self.existing.gain(line.layer, width, &ties));
        let least_area = rules.technology.layers[line.layer].min_area;
        (metal.wires[0].rect().area() >= least_area && first.along < last.along && cost.area > 0.0)
            .then(|| self.change(line, [0, width], gain, metal, cost))
    }
}
