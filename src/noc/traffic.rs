//! Who sends packets to whom. Each sender is a Poisson process.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::graph::TaskGraph;
use super::mesh::{Mesh, TileId};
use crate::error::{Error, Result};
use crate::id::Id;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Pattern {
    /// To every other tile alike
    Random,
    /// From (x, y) to (y, x)
    Transpose,
    /// Random, with an extra share to each central tile
    Hotspot,
}

#[derive(Clone, Debug)]
struct Sender {
    tile: TileId,
    /// In packets a cycle.
    rate: f64,
    /// Destinations with their shares. What is left goes to every other tile alike.
    favourites: Vec<(TileId, f64)>,
}

#[derive(Clone, Debug)]
pub(super) struct Traffic {
    tiles: usize,
    senders: Vec<Sender>,
}

impl Traffic {
    /// `rate` is in packets a cycle and tile.
    pub(super) fn synthetic(
        mesh: Mesh,
        pattern: Pattern,
        rate: f64,
        hotspot_share: f64,
    ) -> Result<Self> {
        if pattern == Pattern::Transpose && mesh.columns != mesh.rows {
            return Err(Error::input(
                format!("transpose traffic needs a square mesh, not {mesh}"),
                "change --mesh or --traffic",
            ));
        }
        let middle = |side: usize| (side - 1) / 2..=side / 2;
        let centre: Vec<_> = middle(mesh.rows)
            .flat_map(|y| middle(mesh.columns).map(move |x| (mesh.tile(x, y), hotspot_share)))
            .collect();
        let sender = |tile| {
            let (x, y) = mesh.position(tile);
            let favourites = match pattern {
                Pattern::Random => Vec::new(),
                Pattern::Transpose => vec![(mesh.tile(y, x), 1.0)],
                Pattern::Hotspot => centre.iter().copied().filter(|it| it.0 != tile).collect(),
            };
            Sender { tile, rate, favourites }
        };
        Ok(Self { tiles: mesh.size(), senders: mesh.tiles().map(sender).collect() })
    }

    /// A sender for each flow, so that a seed gives the same packets under every mapping.
    pub(super) fn of_graph(mesh: Mesh, graph: &TaskGraph, tiles: &[TileId], rate: f64) -> Self {
        let senders = graph.flows.iter().map(|flow| Sender {
            tile: tiles[flow.from],
            rate: flow.packet_rate(mesh, rate),
            favourites: vec![(tiles[flow.to], 1.0)],
        });
        Self { tiles: mesh.size(), senders: senders.collect() }
    }
}

/// The packets of a [`Traffic`], cycle by cycle.
pub(super) struct Arrivals<'a> {
    traffic: &'a Traffic,
    /// When each sender next sends, in cycles.
    due: Vec<f64>,
    random: ChaCha8Rng,
}

impl<'a> Arrivals<'a> {
    pub(super) fn new(traffic: &'a Traffic, mut random: ChaCha8Rng) -> Self {
        let due = traffic.senders.iter().map(|it| interval(it.rate, &mut random)).collect();
        Self { traffic, due, random }
    }

    /// Gives `send` the source and destination of each packet of this cycle.
    pub(super) fn during(&mut self, cycle: u64, mut send: impl FnMut(TileId, TileId)) {
        let end = (cycle + 1) as f64;
        for (sender, due) in self.traffic.senders.iter().zip(&mut self.due) {
            while *due < end {
                send(sender.tile, sender.destination(self.traffic.tiles, &mut self.random));
                *due += interval(sender.rate, &mut self.random);
            }
        }
    }
}

impl Sender {
    fn destination(&self, tiles: usize, random: &mut ChaCha8Rng) -> TileId {
        let mut draw: f64 = random.random();
        let favourite = self.favourites.iter().find(|(_, share)| {
            draw -= share;
            draw < 0.0
        });
        favourite.map_or_else(
            || TileId::new((self.tile.index() + random.random_range(1..tiles)) % tiles),
            |&(tile, _)| tile,
        )
    }
}

fn interval(rate: f64, random: &mut ChaCha8Rng) -> f64 {
    if rate > 0.0 { -(1.0 - random.random::<f64>()).ln() / rate } else { f64::INFINITY }
}
