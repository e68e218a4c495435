//! The clock that an input or output delay counts from.
//!
//! Most are outside the design, and have only the latency that is stated. One that the design
//! generates and sends out is as late as its path from the master.

use super::arrival::Arrival;
use super::clock_network::{ClockNode, source_latency};
use super::{Scene, Timing};
use crate::constraints::PortDelay;
use crate::edge::Bound;

#[derive(Default)]
pub(super) struct PortClock<'a> {
    pub(super) latency: f64,
    /// Where in the design's clock network it is taken.
    pub(super) node: Option<&'a ClockNode>,
}

impl Timing {
    pub(super) fn port_clock(
        &self,
        scene: Scene,
        delay: &PortDelay,
        bound: Bound,
    ) -> PortClock<'_> {
        let Some(edge) = delay.clock else { return PortClock::default() };
        let clock = &scene.constraints.clocks[edge.clock];
        let outermost = |a: &&ClockNode, b: &&ClockNode| {
            (bound.sign() * a.latency[bound]).total_cmp(&(bound.sign() * b.latency[bound]))
        };
        let at_reference =
            delay.reference_pin.into_iter().flat_map(|pin| self.clocks.at(self.graph.load(pin)));
        if let Some(node) = at_reference.filter(|node| node.source == edge).max_by(outermost) {
            return PortClock { latency: node.latency[bound], node: Some(node) };
        }
        let stated = source_latency(scene, edge, bound);
        let network =
            clock.latency.network[bound][edge.edge].filter(|_| !clock.propagated).unwrap_or(0.0);
        let sources = clock.sources.iter().filter(|_| clock.generated.is_some());
        let generated = sources.flat_map(|&pin| self.clocks.at(self.graph.driver(pin)));
        let node = generated
            .filter(|node| node.source == edge && !delay.source_latency_included)
            .max_by(outermost);
        let source = node.map_or(stated, |node| node.latency[bound] - network);
        let latency = f64::from(!delay.source_latency_included) * source
            + f64::from(!delay.network_latency_included) * network;
        PortClock { latency, node }
    }

    /// Where the clock leaves the design that an input's data answers.
    pub(super) fn sent_clock(&self, scene: Scene, arrival: &Arrival) -> Option<&ClockNode> {
        let mut delays = self
            .starts
            .delays_of(self.graph.pin(arrival.origin))
            .iter()
            .map(|&at| &scene.constraints.input_delays[at]);
        self.port_clock(scene, delays.find(|delay| delay.clock == arrival.launch)?, arrival.bound)
            .node
    }
}
