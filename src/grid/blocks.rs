//! A block in its parent's grid, and a block's own grid under its parent's voltages.

use super::{Feed, GridNodeId, Source, SupplyGrid, Tap};
use crate::block_model::Supply;
use crate::design::{InstanceId, Netlist};
use crate::layout::{Layout, Point, Polarity};

/// A tap keeps this share of its part by area, so that it is still watched.
const LEAST_SHARE: f64 = 1e-6;

/// What a block's own grid conducts between two nodes of its pins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Underpass {
    pub(super) ends: [GridNodeId; 2],
    pub(super) ohms: f64,
}

impl SupplyGrid {
    /// Shares each block's current among its taps as its model says, and joins them as its grid does.
    pub(super) fn add_blocks(&mut self, netlist: &Netlist, layout: &Layout) {
        for (id, model) in layout.blocks(netlist) {
            let supply = &model.supplies[usize::from(self.polarity == Polarity::Ground)];
            let (Some(load), ports) =
                (self.load(id), self.taps_by_port(netlist, layout, id, supply))
            else {
                continue;
            };
            let range = load.taps.start as usize..load.taps.end as usize;
            let (taps, whole) =
                (&mut self.taps[range], supply.ports.iter().map(|port| port.share).sum::<f64>());
            taps.iter_mut().for_each(|tap| tap.share *= LEAST_SHARE);
            for (port, own) in supply.ports.iter().zip(&ports) {
                own.iter().for_each(|&(at, part)| {
                    taps[at].share += (1.0 - LEAST_SHARE) * part * port.share / whole
                });
            }
            let links = supply.links.iter().filter_map(|link| {
                let [a, b] =
                    link.ports.map(|port| ports[port].first().map(|&(at, _)| taps[at].node));
                Some(Underpass { ends: [a?, b?], ohms: link.resistance_ohm })
            });
            self.underpasses.extend(links);
            taps.sort_by(|a, b| b.share.total_cmp(&a.share));
        }
    }

    /// For each port of a block: the places among its taps of those that are nearer to it than to any
    /// other, or else of the one nearest, each with an equal part. The nearest comes first.
    pub(crate) fn taps_by_port(
        &self,
        netlist: &Netlist,
        layout: &Layout,
        id: InstanceId,
        supply: &Supply,
    ) -> Vec<Vec<(usize, f64)>> {
        let Some((_, transform)) = layout.placed(netlist, id) else { return Vec::new() };
        let place = |[x, y]: [f64; 2]| {
            transform.point(Point::new(
                layout.units.of_microns(1e6 * x),
                layout.units.of_microns(1e6 * y),
            ))
        };
        let (ports, taps) =
            (Vec::from_iter(supply.ports.iter().map(|port| place(port.at_m))), self.taps(id));
        let apart = |tap: &Tap, port: usize| self.nodes[tap.node].at.distance(ports[port]);
        let mut members = vec![Vec::new(); ports.len()];
        for (at, tap) in taps.iter().enumerate() {
            (0..ports.len())
                .min_by_key(|&port| apart(tap, port))
                .into_iter()
                .for_each(|port| members[port].push(at));
        }
        let with_parts = |(port, mut own): (usize, Vec<usize>)| {
            if own.is_empty() {
                own.extend((0..taps.len()).min_by_key(|&at| apart(&taps[at], port)));
            }
            own.sort_by_key(|&at| apart(&taps[at], port));
            own.iter().map(|&at| (at, (own.len() as f64).recip())).collect()
        };
        members.into_iter().enumerate().map(with_parts).collect()
    }

    /// The nodes that are held from outside. One may repeat.
    pub(crate) fn held_nodes(&self) -> impl Iterator<Item = GridNodeId> {
        let outer = self.sources.iter().filter(|source| matches!(source.feed, Feed::Supply { .. }));
        outer.flat_map(|source| source.nodes.iter().copied())
    }

    /// Makes each node of the pins a source of its own, at the nominal voltage.
    pub(super) fn part_pins(&mut self) {
        let (mut held, feed) =
            (Vec::from_iter(self.held_nodes()), Feed::Supply { volts: self.volts });
        held.sort_unstable();
        held.dedup();
        self.sources.retain(|source| !matches!(source.feed, Feed::Supply { .. }));
        self.sources.extend(held.into_iter().map(|node| Source { nodes: vec![node], feed }));
    }
}
