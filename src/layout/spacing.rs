//! How far apart two rectangles of one layer must be.

use super::{Coord, Layer, Point, Rect};

pub(crate) fn narrow_side(rect: Rect) -> Coord {
    rect.width().min(rect.height())
}

/// A layer without a rule keeps a wire's width, or two cuts'.
pub(crate) fn spacing(layer: &Layer, width: Coord, length: Coord) -> Coord {
    match layer.spacing(width, length).max(layer.rules.crowded_spacing) {
        0 if layer.is_cut() => 2 * layer.width.max(1),
        0 => layer.width.max(1),
        space => space,
    }
}

/// The distances in x and y; negative where the two run side by side.
pub(crate) fn gaps(a: Rect, b: Rect) -> Point {
    Point::new(
        a.low.x.max(b.low.x) - a.high.x.min(b.high.x),
        a.low.y.max(b.low.y) - a.high.y.min(b.high.y),
    )
}

/// Corners are kept apart along the axes, which is stricter than along the diagonal. Shapes side by
/// side may be parts of longer ones, so they take the rule for the longest run.
pub(crate) fn is_close(layer: &Layer, rect: Rect, width: Coord, other: Rect) -> bool {
    let gap = gaps(rect, other);
    let width = width.max(narrow_side(rect)).max(narrow_side(other));
    gap.x.max(gap.y) < spacing(layer, width, if gap.x.min(gap.y) < 0 { Coord::MAX } else { 0 })
}
