//! The late delay of single wires and arcs, for a logic simulation.
//!
//! Along a clock it is the difference of the latencies, so that ideal clocks, stated latencies and
//! planned shifts all count. It can then be negative.

use super::graph::{Through, Vertex};
use super::{Scene, Timing};
use crate::design::PinId;
use crate::edge::{Bound, Edge, PerEdge};
use crate::library::ArcKind;

/// The arcs of one kind between two pins of a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ArcDelay {
    pub(crate) from: PinId,
    pub(crate) kind: ArcKind,
    /// By the input's edge and then the output's. A pair that has no arc has the nearest one's.
    pub(crate) delay: PerEdge<PerEdge<f64>>,
}

impl Timing {
    /// From the driver of a net to one of its loads.
    pub(crate) fn wire_delay(&self, scene: Scene, load: PinId) -> PerEdge<f64> {
        let (vertex, mut latest) = (self.graph.load(load), PerEdge([None; 2]));
        for (link, delay) in self.timed_links(scene, vertex, self.is_clock(load)) {
            for edge in Edge::BOTH.into_iter().filter(|_| matches!(link.through, Through::Wire(_)))
            {
                let time = self.latency_gain((link.from, edge), (vertex, edge));
                Bound::Late
                    .widen(&mut latest[edge], time.unwrap_or(delay(Bound::Late, edge, edge)));
            }
        }
        PerEdge(latest.0.map(|time| time.unwrap_or(0.0)))
    }

    pub(crate) fn arc_delays(&self, scene: Scene, output: PinId) -> Vec<ArcDelay> {
        let vertex = self.graph.driver(output);
        let links = self.timed_links(scene, vertex, self.is_clock(output));
        let arcs = links.filter_map(|(link, delay)| {
            let Through::Cell(kind, ..) = link.through else { return None };
            let nearest = |input: Edge, output: Edge| {
                let pairs =
                    [(input, output), (!input, output), (input, !output), (!input, !output)];
                let found = pairs.into_iter().find(|&(input, output)| link.causes[input][output]);
                found.map_or(0.0, |(input, output)| {
                    self.latency_gain((link.from, input), (vertex, output)).unwrap_or(delay(
                        Bound::Late,
                        input,
                        output,
                    ))
                })
            };
            let delay = PerEdge::from_fn(|input| PerEdge::from_fn(|output| nearest(input, output)));
            Some(ArcDelay { from: self.graph.pin(link.from), kind, delay })
        });
        arcs.collect()
    }

    /// How much later a clock's edge is at one vertex than at the one before it.
    fn latency_gain(&self, from: (Vertex, Edge), to: (Vertex, Edge)) -> Option<f64> {
        self.clocks.at(to.0).filter(|node| node.edge == to.1).find_map(|after| {
            let mut before = self.clocks.at(from.0).filter(|node| node.edge == from.1);
            let before = before.find(|before| before.source == after.source || after.is_ideal)?;
            Some(after.latency[Bound::Late] - before.latency[Bound::Late])
        })
    }
}
