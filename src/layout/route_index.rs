//! The signal routes by place.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::spacing::{is_close, spacing};
use super::{Coord, Layout, Rect, Shape, Wiring};
use crate::design::NetId;
use crate::id::IdVec;
use crate::layout::ShapeIndex;

/// Of the routes as they were read. Edits only remove routes, so all versions of a layout share it.
pub(super) struct RouteIndex {
    routes: IdVec<NetId, Option<Arc<Wiring>>>,
    /// Built when first needed.
    shapes: OnceLock<ShapeIndex<(NetId, Rect)>>,
}

impl RouteIndex {
    pub(super) fn new(routes: IdVec<NetId, Option<Arc<Wiring>>>) -> Self {
        Self { routes, shapes: OnceLock::new() }
    }
}

impl fmt::Debug for RouteIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RouteIndex").finish_non_exhaustive()
    }
}

impl Layout {
    /// The nets whose routes overlap a shape, or are closer to it than its layer allows. A net may repeat.
    pub(crate) fn routes_close_to(&self, shape: Shape) -> impl Iterator<Item = NetId> {
        let RouteIndex { routes, shapes } = &*self.route_index;
        let index = shapes.get_or_init(|| {
            ShapeIndex::new(routes.entries().flat_map(|(net, route)| {
                let shapes = route.iter().flat_map(|route| route.shapes(&self.technology));
                shapes.map(move |shape| (shape, (net, shape.rect)))
            }))
        });
        let layer = &self.technology.layers[shape.layer];
        let reach = spacing(layer, Coord::MAX, Coord::MAX);
        let near = index.touching(Shape { rect: shape.rect.grown(reach, reach), ..shape });
        near.filter(move |&(net, rect)| {
            self.route(net).is_some() && is_close(layer, shape.rect, 0, rect)
        })
        .map(|it| it.0)
    }
}
