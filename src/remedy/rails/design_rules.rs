//! The LEF's rules between two rectangles of one layer, and on the outline that a net's rectangles
//! make together. Where a rule speaks of polygons, it is read in the stricter way.

use super::space::uncovered;
use crate::layout::spacing::{gaps, is_close, narrow_side, spacing};
use crate::layout::{Coord, Layer, LineEnd, Point, Rect};

/// How far from a shape another can matter.
pub(super) fn reach(layer: &Layer) -> Coord {
    let (rules, most) = (&layer.rules, spacing(layer, Coord::MAX, Coord::MAX));
    let ends = rules.line_ends.iter().map(|end| end.ahead.max(end.beside));
    let hole = (rules.min_hole_area / spacing(layer, 0, 0) as f64) as Coord;
    ends.chain([most, hole, rules.corner_spacing, rules.same_net_spacing]).max().unwrap_or(most)
}

/// What lies between two shapes.
fn between(a: Rect, b: Rect) -> Rect {
    let low = Point::new(a.low.x.max(b.low.x), a.low.y.max(b.low.y));
    Rect::new(low, Point::new(a.high.x.min(b.high.x), a.high.y.min(b.high.y)))
}

fn touches(a: Rect, b: Rect) -> bool {
    a.intersection(b).is_some()
}

/// Where two shapes of one net lie side by side, they are one that is wider than either.
pub(super) fn widened(a: Rect, b: Rect) -> impl Iterator<Item = Rect> {
    let (whole, most) = (a.union(b), narrow_side(a).max(narrow_side(b)));
    let runs = a.intersection(b).into_iter().flat_map(move |Rect { low, high }| {
        [
            Rect::new(Point::new(low.x, whole.low.y), Point::new(high.x, whole.high.y)),
            Rect::new(Point::new(whole.low.x, low.y), Point::new(whole.high.x, high.y)),
        ]
    });
    runs.filter(move |&run| narrow_side(run) > most)
}

/// Whether two shapes that are not joined break a rule. `rect` is part of metal that is `width` wide.
pub(super) fn conflict(layer: &Layer, rect: Rect, width: Coord, other: Rect) -> bool {
    let gap = gaps(rect, other);
    let crowds_end = |end: &LineEnd| is_at_end(end, rect, other) || is_at_end(end, other, rect);
    is_close(layer, rect, width, other)
        || gap.x.min(gap.y) > 0 && gap.x.max(gap.y) < layer.rules.corner_spacing
        || layer.rules.line_ends.iter().any(crowds_end)
}

fn is_at_end(rule: &LineEnd, wire: Rect, other: Rect) -> bool {
    let flip = |Rect { low, high }: Rect| Rect {
        low: Point::new(low.y, low.x),
        high: Point::new(high.y, high.x),
    };
    [(wire, other), (flip(wire), flip(other))].into_iter().any(|(wire, other)| {
        let ends = [
            [wire.low.x - rule.ahead, wire.low.x + rule.behind],
            [wire.high.x - rule.behind, wire.high.x + rule.ahead],
        ];
        let across = [wire.low.y - rule.beside, wire.high.y + rule.beside];
        let meets = |[from, to]: [Coord; 2], low: Coord, high: Coord| match rule.is_of_corners {
            true => [low, high].iter().any(|&at| from < at && at < to),
            false => from < high && low < to,
        };
        wire.height() < rule.width
            && meets(across, other.low.y, other.high.y)
            && ends.into_iter().any(|along| meets(along, other.low.x, other.high.x))
    })
}

/// Whether a new shape leaves its net's outline legal. `own` is all else of the net near it.
pub(super) fn suits_own_metal(layer: &Layer, rect: Rect, own: &[Rect]) -> bool {
    let all = || own.iter().copied().chain([rect]);
    let is_notch = |other: Rect| {
        let gap = gaps(rect, other);
        let is_near =
            conflict(layer, rect, 0, other) || gap.x.max(gap.y) < layer.rules.same_net_spacing;
        // A gap of no area lies in line with an edge, and is filled if the metal beside it is.
        let gap = between(rect, other);
        let gap = gap.grown(Coord::from(gap.width() == 0), Coord::from(gap.height() == 0));
        is_near
            && uncovered(gap, all())
                > if narrow_side(between(rect, other)) == 0 { gap.area() / 2.0 } else { 0.0 }
    };
    if layer.is_cut() {
        return own.iter().all(|&other| !is_close(layer, rect, 0, other));
    }
    let (joined, apart): (Vec<Rect>, Vec<Rect>) =
        own.iter().partition(|&&other| touches(rect, other));
    let is_in_wide_metal = || {
        uncovered(rect, own.iter().copied().filter(|&it| narrow_side(it) >= layer.min_width)) == 0.0
    };
    let whole = joined.iter().copied().fold(rect, Rect::union);
    (narrow_side(rect) >= layer.min_width || is_in_wide_metal())
        && (!layer.rules.is_rect_only || uncovered(whole, all()) == 0.0)
        && joined.iter().all(|&other| joins_well(layer, rect, other))
        && apart.iter().all(|&other| !is_notch(other) && !closes_hole(layer, rect, other, &joined))
}

/// With no neck under the least width, and no step under the least.
fn joins_well(layer: &Layer, a: Rect, b: Rect) -> bool {
    let shared = between(a, b);
    let steps =
        [a.low - b.low, a.high - b.high].into_iter().flat_map(|by| [by.x.abs(), by.y.abs()]);
    a.contains(b)
        || b.contains(a)
        || shared.width().max(shared.height()) >= layer.min_width.min(narrow_side(b))
            && steps.into_iter().all(|step| step == 0 || step >= layer.rules.min_step)
}

/// Whether two shapes and two of those that join them enclose too little.
fn closes_hole(layer: &Layer, rect: Rect, other: Rect, joined: &[Rect]) -> bool {
    let bridges = || joined.iter().copied().filter(|&bridge| touches(bridge, other));
    let is_small = |a: Rect, b: Rect| {
        let hole = between(a, b).intersection(between(rect, other)).filter(|_| !touches(a, b));
        hole.is_some_and(|hole| hole.area() > 0.0 && hole.area() < layer.rules.min_hole_area)
    };
    layer.rules.min_hole_area > 0.0 && bridges().any(|a| bridges().any(|b| is_small(a, b)))
}
