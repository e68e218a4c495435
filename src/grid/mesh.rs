//! Contacts on and between strips, and the pieces of metal that run from one to the next.

use super::Origin;
use super::strips::{StripId, Strips};
use crate::id::{IdVec, define_id};
use crate::layout::{Coord, LayerId, Layout, Point, Shape};
use crate::union_find::UnionFind;

define_id!(
    /// A place where something meets metal. Contacts that are joined become one node.
    ContactId
);

#[derive(Clone, Copy)]
pub(super) struct Contact {
    pub(super) layer: LayerId,
    pub(super) at: Point,
    pub(super) strip: Option<StripId>,
}

/// A resistor to be. Its value may be unknown as long as no source reaches it.
pub(super) struct Segment {
    pub(super) ends: [ContactId; 2],
    pub(super) ohms: Option<f64>,
    pub(super) shape: Shape,
    pub(super) origin: Origin,
}

pub(super) struct Mesh {
    pub(super) strips: Strips,
    pub(super) contacts: IdVec<ContactId, Contact>,
    pub(super) joined: UnionFind<ContactId>,
    /// The contacts of each strip by position; in order only after [`Self::sort`].
    pub(super) stations: IdVec<StripId, Vec<(Coord, ContactId)>>,
    pub(super) links: Vec<Segment>,
}

impl Mesh {
    /// Joins the strips wherever they cross or meet.
    pub(super) fn new(strips: Strips) -> Self {
        let stations = IdVec::filled(strips.all.len(), Vec::new());
        let mut mesh = Self {
            strips,
            contacts: IdVec::default(),
            joined: UnionFind::new(0),
            stations,
            links: Vec::new(),
        };
        for id in mesh.strips.all.ids() {
            let later =
                mesh.strips.touching(mesh.strips.all[id].shape).filter(|&(other, _)| other > id);
            for (other, shared) in Vec::from_iter(later) {
                let [a, b] = [id, other].map(|strip| mesh.on_strip(strip, shared.centre()));
                mesh.joined.join(a, b);
            }
        }
        mesh
    }

    pub(super) fn add(&mut self, contact: Contact) -> ContactId {
        self.joined.add();
        self.contacts.push(contact)
    }

    /// A contact on the strip's centre line, as near to `point` as can be.
    pub(super) fn on_strip(&mut self, id: StripId, point: Point) -> ContactId {
        let strip = &self.strips.all[id];
        let position = strip.position(point);
        let at = strip.piece(position, position).centre();
        let contact = self.add(Contact { layer: strip.shape.layer, at, strip: Some(id) });
        self.stations[id].push((position, contact));
        contact
    }

    /// Puts the stations in order, and makes one of those at the same position.
    pub(super) fn sort(&mut self) {
        for stations in self.stations.iter_mut() {
            stations.sort();
            stations.dedup_by(|next, kept| {
                let same = next.0 == kept.0;
                if same {
                    self.joined.join(next.1, kept.1);
                }
                same
            });
        }
    }

    /// The stations of a sorted strip from one position to another.
    pub(super) fn between(&self, strip: StripId, from: Coord, to: Coord) -> &[(Coord, ContactId)] {
        let stations = &self.stations[strip];
        &stations
            [stations.partition_point(|at| at.0 < from)..stations.partition_point(|at| at.0 <= to)]
    }

    /// Links each station of the sorted strips to the next.
    pub(super) fn link_stations(&mut self, layout: &Layout) {
        for (id, strip) in self.strips.all.entries() {
            let layer = strip.shape.layer;
            let per_metre = layout.technology.layers[layer].ohms_per_metre(strip.width());
            self.links.extend(self.stations[id].windows(2).map(|pair| Segment {
                ends: [pair[0].1, pair[1].1],
                ohms: per_metre.map(|ohms| ohms * layout.units.metres(pair[1].0 - pair[0].0)),
                shape: Shape { layer, rect: strip.piece(pair[0].0, pair[1].0) },
                origin: Origin::Strip(id),
            }));
        }
    }
}

/// How much of `from..to` is nearer to each of the sorted positions than to its neighbours.
pub(super) fn territories(
    positions: &[Coord],
    from: Coord,
    to: Coord,
) -> impl Iterator<Item = (Coord, Coord)> {
    let border = move |after: usize| match after {
        0 => from,
        _ if after == positions.len() => to,
        _ => (positions[after - 1] + positions[after]) >> 1,
    };
    (0..positions.len()).map(move |index| (border(index), border(index + 1)))
}
