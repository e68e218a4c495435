//! The cells along the latest path into a pin.

use super::graph::{Fanin, Vertex};
use super::{Scene, Timing};
use crate::design::{InstanceId, PinId};
use crate::edge::{Bound, Edge};

impl Timing {
    /// From the end back to the register or port that launches it, each with its delay. The path
    /// is the latest of those with a clock, whatever exceptions say of it.
    pub(crate) fn latest_path(&self, scene: Scene, end: PinId) -> Vec<(InstanceId, f64)> {
        let latest = |vertex: Vertex, edge: Edge| {
            let arrivals = self.arrivals[vertex].iter().filter(|arrival| {
                (arrival.bound, arrival.edge) == (Bound::Late, edge) && arrival.launch.is_some()
            });
            arrivals.map(|arrival| arrival.time).fold(f64::NEG_INFINITY, f64::max)
        };
        let (mut vertex, mut cells) = (self.graph.load(end), Vec::new());
        let mut edge = if latest(vertex, Edge::Rise) >= latest(vertex, Edge::Fall) {
            Edge::Rise
        } else {
            Edge::Fall
        };
        loop {
            let steps = self.timed_links(scene, vertex, false).flat_map(|(link, delay)| {
                let inputs = Edge::BOTH.into_iter().filter(move |&input| link.causes[input][edge]);
                inputs.map(move |input| (link, input, delay(Bound::Late, input, edge)))
            });
            let time =
                |&(link, input, delay): &(&Fanin, Edge, f64)| latest(link.from, input) + delay;
            let Some((link, input, delay)) = steps.max_by(|a, b| time(a).total_cmp(&time(b)))
            else {
                return cells;
            };
            let pin = self.graph.pin(vertex);
            cells.extend(
                scene
                    .netlist
                    .instance_of(pin)
                    .filter(|_| scene.netlist.is_driver(pin))
                    .map(|id| (id, delay)),
            );
            if !link.is_transparent() {
                return cells;
            }
            (vertex, edge) = (link.from, input);
        }
    }
}
