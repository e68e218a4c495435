//! Shapes by layer and place.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use super::{Rect, Shape};
use crate::id::Id;

/// Shapes by layer and place.
pub(crate) struct ShapeIndex<T>(Vec<RTree<GeomWithData<Rectangle<[f64; 2]>, T>>>);

fn corners(rect: Rect) -> [[f64; 2]; 2] {
    [rect.low, rect.high].map(|corner| [corner.x as f64, corner.y as f64])
}

impl<T: Copy> ShapeIndex<T> {
    pub(crate) fn new(shapes: impl IntoIterator<Item = (Shape, T)>) -> Self {
        let mut layers = Vec::<Vec<_>>::new();
        for (Shape { layer, rect }, value) in shapes {
            layers.resize_with(layers.len().max(layer.index() + 1), Vec::new);
            let [low, high] = corners(rect);
            layers[layer.index()]
                .push(GeomWithData::new(Rectangle::from_corners(low, high), value));
        }
        Self(layers.into_iter().map(RTree::bulk_load).collect())
    }

    /// Whatever overlaps or abuts the shape, on its layer.
    pub(crate) fn touching(&self, shape: Shape) -> impl Iterator<Item = T> + use<'_, T> {
        let [low, high] = corners(shape.rect);
        let tree = self.0.get(shape.layer.index()).into_iter();
        let found = tree.flat_map(move |tree| {
            tree.locate_in_envelope_intersecting(AABB::from_corners(low, high))
        });
        found.map(|entry| entry.data)
    }
}
