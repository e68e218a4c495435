//! Crossings of one net's wires that no via joins.
//!
//! Only layers that follow each other in the net count: a top strap is not meant to reach the rails
//! past the straps between.

use std::collections::BTreeSet;

use super::StripId;
use super::{GridNodeId, Origin, Strip, SupplyGrid};
use crate::layout::ShapeIndex;
use crate::layout::{Coord, LayerId, Rect, Shape};

/// Metal shorter than this many of its widths is part of a via stack, not a wire.
const LEAST_LENGTH: Coord = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MissingVia {
    /// The lower one first.
    pub(crate) layers: [LayerId; 2],
    pub(crate) place: Rect,
    pub(crate) upper: StripId,
    /// On each layer, the nodes on either side and their shares.
    ends: [[(GridNodeId, f64); 2]; 2],
}

impl MissingVia {
    pub(crate) fn find(net: &SupplyGrid) -> Vec<Self> {
        let is_wire = |(_, strip): &(StripId, &Strip)| {
            !strip.wires.is_empty()
                && strip.flow(strip.shape.rect).width() >= LEAST_LENGTH * strip.width()
        };
        let (ids, wires): (Vec<StripId>, Vec<&Strip>) =
            net.strips.entries().filter(is_wire).unzip();
        let layers: BTreeSet<LayerId> = wires.iter().map(|strip| strip.shape.layer).collect();
        let index = ShapeIndex::new(wires.iter().enumerate().map(|(at, strip)| (strip.shape, at)));
        let vias = net.resistors.iter().filter(|it| matches!(it.origin, Origin::Via { .. }));
        let vias = ShapeIndex::new(
            vias.map(|via| (Shape { layer: net.nodes[via.b].layer, ..via.shape }, ())),
        );
        let nodes = std::cell::LazyCell::new(|| {
            ShapeIndex::new(
                net.nodes
                    .entries()
                    .map(|(id, node)| (Shape { layer: node.layer, rect: Rect::at(node.at) }, id)),
            )
        });
        let mut missing = Vec::new();
        for lower in &wires {
            let Some(&layer) = layers.iter().find(|&&layer| layer > lower.shape.layer) else {
                continue;
            };
            let above =
                index.touching(Shape { layer, ..lower.shape }).map(|at| (ids[at], wires[at]));
            for (id, upper) in above.filter(|(_, upper)| upper.horizontal != lower.horizontal) {
                let Some(place) =
                    lower.shape.rect.intersection(upper.shape.rect).filter(|it| it.area() > 0.0)
                else {
                    continue;
                };
                if vias.touching(Shape { layer, rect: place }).next().is_none() {
                    let [low, high] = [lower, upper].map(|strip| around(net, strip, place, &nodes));
                    missing.extend(low.zip(high).map(|ends| Self {
                        layers: [lower.shape.layer, layer],
                        place,
                        upper: id,
                        ends: ends.into(),
                    }));
                }
            }
        }
        missing.sort_by_key(|via| (via.layers, via.place));
        missing
    }

    /// A quantity of the nodes, on the lower wire and on the upper one.
    pub(crate) fn at_ends(&self, of_node: impl Fn(GridNodeId) -> f64) -> [f64; 2] {
        self.ends.map(|end| end.iter().map(|&(node, share)| share * of_node(node)).sum())
    }
}

/// `None` on metal that no source reaches.
fn around(
    net: &SupplyGrid,
    strip: &Strip,
    place: Rect,
    nodes: &ShapeIndex<GridNodeId>,
) -> Option<[(GridNodeId, f64); 2]> {
    let middle = strip.position(place.centre());
    let stations =
        || nodes.touching(strip.shape).map(|id| (strip.position(net.nodes[id].at) - middle, id));
    let (before, after) =
        (stations().filter(|it| it.0 <= 0).max(), stations().filter(|it| it.0 > 0).min());
    let (before, after) = (before.or(after)?, after.or(before)?);
    let share = if before == after { 0.0 } else { -before.0 as f64 / (after.0 - before.0) as f64 };
    Some([(before.1, 1.0 - share), (after.1, share)])
}
