//! A net's metal as strips: rectangles that each carry current in one direction.
//!
//! Shapes that overlap or abut while running the same way are one conductor, so their union is
//! cut again wherever its width changes.

use crate::id::{IdVec, define_id};
use crate::layout::ShapeIndex;
use crate::layout::{Coord, Point, Rect, Role, Shape, SupplyNet, Technology};

define_id!(StripId);

#[derive(Clone, Debug)]
pub(crate) struct Strip {
    pub(crate) shape: Shape,
    pub(crate) horizontal: bool,
    /// The net's wires that form it, by index. None do where it is only a pin or a patch.
    pub(crate) wires: Vec<u32>,
    /// Whether any of it is the DEF's metal, not that of a cell.
    pub(crate) drawn: bool,
    /// Whether cells draw from it, or it follows their pins.
    pub(crate) is_rail: bool,
}

/// A shape, and whether its current runs horizontally.
pub(super) type Conductor = (Shape, bool);

impl Strip {
    pub(crate) fn width(&self) -> Coord {
        self.flow(self.shape.rect).height()
    }

    /// A rectangle seen so that the current runs along x. Applied twice, it changes nothing.
    pub(super) fn flow(&self, rect: Rect) -> Rect {
        along_x(rect, self.horizontal)
    }

    /// How far along the strip the point nearest to `point` is.
    pub(super) fn position(&self, point: Point) -> Coord {
        self.flow(Rect::at(self.shape.rect.nearest(point))).low.x
    }

    /// The metal between two positions.
    pub(super) fn piece(&self, from: Coord, to: Coord) -> Rect {
        let Rect { low, high } = self.flow(self.shape.rect);
        self.flow(Rect::new(Point::new(from, low.y), Point::new(to, high.y)))
    }
}

pub(crate) fn along_x(rect: Rect, horizontal: bool) -> Rect {
    let flip = |point: Point| Point::new(point.y, point.x);
    if horizontal { rect } else { Rect { low: flip(rect.low), high: flip(rect.high) } }
}

/// A shape conducts along its longer side, however its centre line is written.
pub(super) fn lengthwise(shape: Shape, technology: &Technology) -> Conductor {
    let (width, height) = (shape.rect.width(), shape.rect.height());
    (shape, width > height || width == height && technology.layers[shape.layer].horizontal)
}

pub(super) struct Strips {
    pub(super) all: IdVec<StripId, Strip>,
    index: ShapeIndex<StripId>,
}

impl Strips {
    /// The net's wires, patches and terminals, together with `extra`.
    pub(super) fn new(net: &SupplyNet, technology: &Technology, extra: &[Conductor]) -> Self {
        let straight = net.wiring.wires.iter().zip(0..).filter(|(wire, _)| !wire.is_slanted());
        let wires = straight.map(|(wire, index)| {
            (lengthwise(Shape { layer: wire.layer, rect: wire.rect() }, technology), Some(index))
        });
        let loose =
            net.wiring.patches.iter().map(|patch| patch.shape).chain(net.terminals.iter().copied());
        let drawn: Vec<_> =
            wires.chain(loose.map(|shape| (lengthwise(shape, technology), None))).collect();

        let mut metal: Vec<Conductor> =
            drawn.iter().map(|(metal, _)| metal).chain(extra).copied().collect();
        metal.retain(|(shape, _)| {
            shape.rect.area() > 0.0 && technology.layers[shape.layer].is_routing()
        });
        let all = merge(metal);
        let index = ShapeIndex::new(all.entries().map(|(id, strip)| (strip.shape, id)));
        let mut strips = Self { all, index };
        for ((shape, horizontal), wire) in drawn {
            for (id, overlap) in Vec::from_iter(strips.touching(shape)) {
                let strip = &mut strips.all[id];
                if strip.horizontal == horizontal && overlap.area() > 0.0 {
                    strip.drawn = true;
                    strip.wires.extend(wire);
                    strip.is_rail |= wire
                        .is_some_and(|at| net.wiring.wires[at as usize].role == Role::FollowPin);
                }
            }
        }
        strips
    }

    /// The strips that touch a shape, each with what the two share. Corners do not conduct.
    pub(super) fn touching(&self, shape: Shape) -> impl Iterator<Item = (StripId, Rect)> {
        self.index.touching(shape).filter_map(move |id| {
            let shared = self.all[id].shape.rect.intersection(shape.rect)?;
            (shared.low != shared.high || shape.rect.area() == 0.0).then_some((id, shared))
        })
    }
}

fn merge(mut metal: Vec<Conductor>) -> IdVec<StripId, Strip> {
    metal.iter_mut().for_each(|(shape, horizontal)| shape.rect = along_x(shape.rect, *horizontal));
    metal.sort_unstable_by_key(|&(shape, horizontal)| (shape.layer, horizontal, shape.rect.low.y));
    let mut strips = IdVec::default();
    let mut rest = &metal[..];
    while let [(first, horizontal), ..] = *rest {
        // A band holds the shapes whose extents across the current run into each other.
        let mut top = first.rect.high.y;
        let band = rest.iter().take_while(|(shape, direction)| {
            let inside =
                (shape.layer, *direction) == (first.layer, horizontal) && shape.rect.low.y <= top;
            top = top.max(shape.rect.high.y);
            inside
        });
        let band: Vec<Rect> = band.map(|(shape, _)| shape.rect).collect();
        rest = &rest[band.len()..];
        for rect in union(band) {
            let shape = Shape { layer: first.layer, rect: along_x(rect, horizontal) };
            strips.push(Strip {
                shape,
                horizontal,
                wires: Vec::new(),
                drawn: false,
                is_rail: false,
            });
        }
    }
    strips
}

/// The union as rectangles that are as tall as can be, and then as long.
fn union(mut waiting: Vec<Rect>) -> Vec<Rect> {
    let mut edges: Vec<Coord> = waiting.iter().flat_map(|rect| [rect.low.x, rect.high.x]).collect();
    edges.sort_unstable();
    edges.dedup();
    waiting.sort_unstable_by(|a, b| b.cmp(a));
    let (mut done, mut open, mut active) = (Vec::new(), Vec::<Rect>::new(), Vec::<Rect>::new());
    for pair in edges.windows(2) {
        active.retain(|rect| rect.high.x > pair[0]);
        active.extend(std::iter::from_fn(|| waiting.pop_if(|rect| rect.low.x <= pair[0])));
        active.sort_by_key(|rect| rect.low.y);
        let mut column = Vec::<Rect>::new();
        for rect in &active {
            match column.last_mut() {
                Some(last) if rect.low.y <= last.high.y => {
                    last.high.y = last.high.y.max(rect.high.y)
                }
                _ => column.push(Rect::new(
                    Point::new(pair[0], rect.low.y),
                    Point::new(pair[1], rect.high.y),
                )),
            }
        }
        for before in open {
            let extent = |rect: &Rect| (rect.low.y, rect.high.y);
            match column.binary_search_by_key(&extent(&before), extent) {
                Ok(same) => column[same].low.x = before.low.x,
                Err(_) => done.push(before),
            }
        }
        open = column;
    }
    done.extend(open);
    done
}
