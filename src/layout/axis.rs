//! One of the two directions, so that code for a horizontal wire serves a vertical one too.

use super::{Coord, Point, Rect};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub(crate) horizontal: bool,
}

impl Axis {
    pub(crate) fn along(self, point: Point) -> Coord {
        if self.horizontal { point.x } else { point.y }
    }

    pub(crate) fn across(self, point: Point) -> Coord {
        self.turned().along(point)
    }

    pub(crate) fn turned(self) -> Self {
        Self { horizontal: !self.horizontal }
    }

    pub(crate) fn point(self, along: Coord, across: Coord) -> Point {
        if self.horizontal { Point::new(along, across) } else { Point::new(across, along) }
    }

    pub(crate) fn span(self, rect: Rect) -> [Coord; 2] {
        [rect.low, rect.high].map(|corner| self.along(corner))
    }

    pub(crate) fn length(self, rect: Rect) -> Coord {
        self.along(rect.high - rect.low)
    }
}
