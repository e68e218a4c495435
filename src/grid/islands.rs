//! Metal and cells that no source reaches, in connected groups.

use std::collections::BTreeMap;

use super::Origin;
use super::mesh::{ContactId, Mesh};
use super::taps::Touch;
use crate::design::InstanceId;
use crate::id::IdVec;
use crate::layout::{LayerId, Layout, Rect, Shape};
use crate::union_find::UnionFind;

#[derive(Clone, Debug)]
pub(crate) struct Island {
    /// From the bottom up.
    pub(crate) layers: Vec<LayerId>,
    pub(crate) bounds: Rect,
    /// The unpowered instances on it.
    pub(crate) instances: Vec<InstanceId>,
}

impl Island {
    /// `metal1, metal4 from (x, y) um to (x, y) um`.
    pub(crate) fn place(&self, layout: &Layout) -> String {
        let layers: Vec<&str> =
            self.layers.iter().map(|&id| &*layout.technology.layers[id].name).collect();
        let [from, to] =
            [self.bounds.low, self.bounds.high].map(|corner| layout.units.show(corner));
        format!("{} from {from} to {to}", layers.join(", "))
    }
}

/// `pieces` holds the connected contacts. Every strip has at least one station.
///
/// Pieces that belong to one unpowered instance are one island. A loose shape in the pin of a
/// powered instance is none, as the cell connects it inside.
pub(super) fn find(
    mesh: &Mesh,
    mut pieces: UnionFind<ContactId>,
    is_live: &IdVec<ContactId, bool>,
    touches: &[Touch],
    unpowered: &[InstanceId],
) -> Vec<Island> {
    let contact_of = |touch: &Touch| mesh.stations[touch.strip][0].1;
    let dead = touches.iter().filter(|touch| !is_live[contact_of(touch)]);
    let dead: Vec<&Touch> =
        dead.filter(|touch| unpowered.binary_search(&touch.instance).is_ok()).collect();
    for pair in dead.windows(2).filter(|pair| pair[0].instance == pair[1].instance) {
        pieces.join(contact_of(pair[0]), contact_of(pair[1]));
    }

    let strips = mesh
        .strips
        .all
        .entries()
        .map(|(id, strip)| (mesh.stations[id][0].1, strip.shape, strip.drawn));
    let bridges = mesh
        .links
        .iter()
        .filter(|link| !matches!(link.origin, Origin::Strip(_)))
        .flat_map(|link| {
            let drawn = !matches!(link.origin, Origin::Via { index: None, .. });
            link.ends
                .map(|end| (end, Shape { layer: mesh.contacts[end].layer, ..link.shape }, drawn))
        });
    let mut islands = BTreeMap::new();
    for (contact, shape, drawn) in strips.chain(bridges).filter(|&(contact, ..)| !is_live[contact])
    {
        let new =
            || (Island { layers: Vec::new(), bounds: shape.rect, instances: Vec::new() }, false);
        let (island, is_drawn) = islands.entry(pieces.leader(contact)).or_insert_with(new);
        if let Err(place) = island.layers.binary_search(&shape.layer) {
            island.layers.insert(place, shape.layer);
        }
        (island.bounds, *is_drawn) = (island.bounds.union(shape.rect), *is_drawn || drawn);
    }
    for touches in dead.chunk_by(|a, b| a.instance == b.instance) {
        let island = islands.entry(pieces.leader(contact_of(touches[0])));
        island.and_modify(|(island, _)| island.instances.push(touches[0].instance));
    }
    let worth_telling =
        islands.into_values().filter(|(island, drawn)| *drawn || !island.instances.is_empty());
    let mut islands: Vec<Island> = worth_telling.map(|(island, _)| island).collect();
    islands.sort_by_key(|island| (std::cmp::Reverse(island.instances.len()), island.bounds));
    islands
}
