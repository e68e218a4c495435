//! The tiles and the links between them. Tile (0, 0) is at the south-west corner.

use std::fmt;

use crate::id::{Id, define_id};

define_id!(TileId);

/// Four times that of the largest meshes built; it bounds the memory.
const LONGEST_SIDE: usize = 128;
pub(super) const PORTS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Port {
    East,
    West,
    North,
    South,
    /// To and from the tile's own core.
    Local,
}

impl Port {
    pub(super) const ALL: [Self; PORTS] =
        [Self::East, Self::West, Self::North, Self::South, Self::Local];

    /// Where a flit that leaves by this port enters the next router.
    pub(super) fn opposite(self) -> Self {
        [Self::West, Self::East, Self::South, Self::North, Self::Local][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mesh {
    pub(super) columns: usize,
    pub(super) rows: usize,
}

impl Mesh {
    /// Reads `6x6`: columns, then rows.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let side = |text: &str| text.trim().parse().ok().filter(|n| (1..=LONGEST_SIDE).contains(n));
        let sides = text.split_once(['x', 'X', '\u{d7}']).map(|(a, b)| (side(a), side(b)));
        match sides {
            Some((Some(columns), Some(rows))) if columns * rows > 1 => Ok(Self { columns, rows }),
            _ => Err(format!(
                "expected columns and rows such as 6x6: two tiles or more, and at most \
                 {LONGEST_SIDE} a side"
            )),
        }
    }

    pub(super) fn size(self) -> usize {
        self.columns * self.rows
    }

    pub(super) fn tiles(self) -> impl Iterator<Item = TileId> + Clone {
        (0..self.size()).map(TileId::new)
    }

    pub(super) fn tile(self, x: usize, y: usize) -> TileId {
        TileId::new(y * self.columns + x)
    }

    pub(super) fn position(self, tile: TileId) -> (usize, usize) {
        (tile.index() % self.columns, tile.index() / self.columns)
    }

    pub(super) fn neighbour(self, tile: TileId, port: Port) -> Option<TileId> {
        let (x, y) = self.position(tile);
        match port {
            Port::East if x + 1 < self.columns => Some(self.tile(x + 1, y)),
            Port::West if x > 0 => Some(self.tile(x - 1, y)),
            Port::North if y + 1 < self.rows => Some(self.tile(x, y + 1)),
            Port::South if y > 0 => Some(self.tile(x, y - 1)),
            _ => None,
        }
    }
}

impl fmt::Display for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.columns, self.rows)
    }
}
