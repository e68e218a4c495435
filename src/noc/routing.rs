//! Which ways a packet may go next. Every routing takes shortest paths only.

use std::cmp::Ordering;

use super::mesh::{Mesh, Port, TileId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Routing {
    /// East or west first, then north or south
    Xy,
    /// No turn out of east in even columns, and none into west in odd ones
    OddEven,
    /// West and south before east and north
    NegativeFirst,
    /// Any shortest path; it can deadlock, which is then reported
    FullyAdaptive,
}

impl Routing {
    /// One or two outputs of the router at `here`.
    pub(super) fn choices(
        self,
        mesh: Mesh,
        source: TileId,
        here: TileId,
        destination: TileId,
    ) -> impl Iterator<Item = Port> + Clone + use<> {
        let ((x, y), (to_x, to_y)) = (mesh.position(here), mesh.position(destination));
        let towards = |order, more, less| match order {
            Ordering::Greater => Some(more),
            Ordering::Less => Some(less),
            Ordering::Equal => None,
        };
        let across = towards(to_x.cmp(&x), Port::East, Port::West);
        let along = towards(to_y.cmp(&y), Port::North, Port::South);
        let (may_cross, may_turn) = match (self, across, along) {
            (_, None, _) | (_, _, None) | (Self::FullyAdaptive, ..) => (true, true),
            (Self::Xy, ..) | (Self::NegativeFirst, Some(Port::West), Some(Port::North)) => {
                (true, false)
            }
            (Self::NegativeFirst, Some(Port::East), Some(Port::South)) => (false, true),
            (Self::NegativeFirst, ..) => (true, true),
            (Self::OddEven, Some(Port::East), _) => {
                (to_x % 2 == 1 || to_x > x + 1, x % 2 == 1 || x == mesh.position(source).0)
            }
            (Self::OddEven, ..) => (true, x % 2 == 0),
        };
        let arrived = (here == destination).then_some(Port::Local);
        [across.filter(|_| may_cross).or(arrived), along.filter(|_| may_turn)].into_iter().flatten()
    }
}
