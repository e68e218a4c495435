//! Where each clock goes and when its edges get there.
//!
//! A clock passes wires and gates and stops at registers, except on its way to a pin where a
//! clock is generated from it: that path is the generated clock's source latency.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::graph::Vertex;
use super::waveform::Waveform;
use super::{Scene, Timing};
use crate::constraints::{ClockEdge, ClockId};
use crate::design::PinId;
use crate::edge::{Bound, Edge, PerBound};
use crate::id::{Id, IdVec, define_id};
use crate::library::ArcKind;

define_id!(ClockNodeId);

/// One edge of a clock at one pin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ClockNode {
    pub(super) id: ClockNodeId,
    pub(super) vertex: Vertex,
    pub(super) source: ClockEdge,
    /// The transition at this pin.
    pub(super) edge: Edge,
    pub(super) is_ideal: bool,
    /// On the way to a generated clock, but not itself a clock here.
    is_latent: bool,
    /// After the source edge.
    pub(super) latency: PerBound<f64>,
    parent: PerBound<Option<ClockNodeId>>,
    /// The least spread so far, or zero. A source latency that is stated for one bound only can
    /// put the late arrival before the early one.
    least_spread: f64,
    /// At a port, the part of the spread that its driving cell adds. OpenSTA counts that delay on
    /// the wire to each load, so paths that part at the port do not share it.
    drive_spread: f64,
}

impl ClockNode {
    /// How much later the late arrival is than the early one.
    pub(super) fn spread(&self) -> f64 {
        self.latency[Bound::Late] - self.latency[Bound::Early]
    }

    /// The most by which the common pessimism of two paths from here can differ.
    pub(super) fn most_credit(&self) -> f64 {
        self.spread() - self.least_spread
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct ClockNetwork {
    nodes: Vec<ClockNode>,
    /// The range of `nodes` at each vertex.
    spans: IdVec<Vertex, (u32, u32)>,
    masters: BTreeMap<ClockId, ClockId>,
    pub(super) waveforms: IdVec<ClockId, Waveform>,
}

impl ClockNetwork {
    fn all_at(&self, vertex: Vertex) -> &[ClockNode] {
        let (start, end) = self.spans.get(vertex.index()).copied().unwrap_or_default();
        &self.nodes[start as usize..end as usize]
    }

    pub(super) fn at(&self, vertex: Vertex) -> impl Iterator<Item = &ClockNode> + Clone {
        self.all_at(vertex).iter().filter(|node| !node.is_latent)
    }

    pub(super) fn node(&self, id: ClockNodeId) -> &ClockNode {
        &self.nodes[id.index()]
    }

    /// From a node back to its source, along the path that gives its `bound` arrival.
    pub(super) fn path<'a>(
        &'a self,
        node: &'a ClockNode,
        bound: Bound,
    ) -> impl Iterator<Item = &'a ClockNode> {
        std::iter::successors(Some(node), move |node| Some(self.node(node.parent[bound]?)))
    }

    /// The pessimism in taking one shared stretch of the tree as both early and late. The launch
    /// runs along its `bound` path and the capture along the other.
    pub(super) fn common_pessimism(
        &self,
        levels: &IdVec<Vertex, u32>,
        launch: &ClockNode,
        capture: &ClockNode,
        bound: Bound,
    ) -> f64 {
        let (mut launches, mut captures) =
            (self.path(launch, bound).peekable(), self.path(capture, !bound).peekable());
        while let (Some(launch), Some(capture)) = (launches.peek(), captures.peek()) {
            if launch.vertex == capture.vertex && launch.source.clock == capture.source.clock {
                let shared = |node: &ClockNode| node.spread() - node.drive_spread;
                return shared(launch).min(shared(capture));
            }
            let key = |node: &ClockNode| (levels[node.vertex], node.id);
            if key(launch) > key(capture) {
                launches.next()
            } else {
                captures.next()
            };
        }
        0.0
    }
}

impl Timing {
    /// Finds where the clocks go and what the generated ones look like. Latencies are those of
    /// the delays at hand.
    pub(super) fn trace_clocks(&self, scene: Scene) -> ClockNetwork {
        let mut sources = FxHashMap::<Vertex, Vec<ClockId>>::default();
        let mut feeds_generated = IdVec::filled(self.graph.len(), false);
        for (id, clock) in scene.constraints.clocks.entries() {
            for vertex in clock.sources.iter().map(|&pin| self.graph.driver(pin)) {
                sources.entry(vertex).or_default().push(id);
                feeds_generated[vertex] |= clock.generated.is_some();
            }
        }
        let generated =
            scene.constraints.clocks.iter().filter_map(|clock| clock.generated.as_ref());
        generated.for_each(|generated| feeds_generated[self.graph.load(generated.source)] = true);
        let mut pending: Vec<Vertex> =
            feeds_generated.ids().filter(|&vertex| feeds_generated[vertex]).collect();
        while let Some(vertex) = pending.pop() {
            let before = self.graph.links(vertex).iter().map(|link| link.from);
            pending.extend(
                before.filter(|&from| !std::mem::replace(&mut feeds_generated[from], true)),
            );
        }
        let mut network =
            ClockNetwork { spans: IdVec::filled(self.graph.len(), (0, 0)), ..Default::default() };
        let mut reached = IdVec::filled(self.graph.len(), false);
        sources.keys().for_each(|&vertex| reached[vertex] = true);
        for &vertex in self.graph.order() {
            if !reached[vertex] {
                continue;
            }
            let start = network.nodes.len();
            let mut nodes = self.clocks_into(scene, &network, vertex, feeds_generated[vertex]);
            if let Some(clocks) = sources.get(&vertex) {
                self.start_clocks(scene, vertex, clocks, start, &mut nodes);
            }
            for (index, node) in nodes.iter_mut().enumerate() {
                node.id = ClockNodeId::new(start + index);
                self.apply_pin_constraints(scene, node);
            }
            self.graph.fanout(vertex).iter().for_each(|&next| reached[next] |= !nodes.is_empty());
            network.nodes.extend(nodes);
            network.spans[vertex] = (start as u32, network.nodes.len() as u32);
        }
        self.derive_waveforms(scene, &mut network);
        network
    }

    fn clocks_into(
        &self,
        scene: Scene,
        network: &ClockNetwork,
        vertex: Vertex,
        feeds_generated: bool,
    ) -> Vec<ClockNode> {
        let mut nodes: Vec<ClockNode> = Vec::new();
        for (link, delay) in
            self.timed_links(scene, vertex, true).filter(|(link, _)| !link.is(ArcKind::LatchData))
        {
            let stops =
                |clock| scene.constraints.clock_stops.contains(&(self.graph.pin(link.from), clock));
            for from in network
                .all_at(link.from)
                .iter()
                .filter(|from| !stops(None) && !stops(Some(from.source.clock)))
            {
                let is_latent =
                    from.is_latent || !link.is_transparent() || link.is(ArcKind::ThreeState);
                for edge in link.outputs(from.edge).filter(|_| feeds_generated || !is_latent) {
                    let delay =
                        |bound| if from.is_ideal { 0.0 } else { delay(bound, from.edge, edge) };
                    let latency = PerBound::from_fn(|bound| from.latency[bound] + delay(bound));
                    let node = ClockNode {
                        vertex,
                        edge,
                        is_latent,
                        latency,
                        parent: PerBound([Some(from.id); 2]),
                        drive_spread: 0.0,
                        ..*from
                    };
                    let key =
                        |node: &ClockNode| (node.source, node.edge, node.is_latent, node.is_ideal);
                    match nodes.iter_mut().find(|other| key(other) == key(&node)) {
                        Some(other) => merge(other, &node),
                        None => nodes.push(node),
                    }
                }
            }
        }
        nodes
    }

    /// A clock that is defined on a pin takes the place of those that arrive there.
    fn start_clocks(
        &self,
        scene: Scene,
        vertex: Vertex,
        clocks: &[ClockId],
        start: usize,
        nodes: &mut Vec<ClockNode>,
    ) {
        let arrived = nodes.clone();
        nodes.iter_mut().for_each(|node| node.is_latent = true);
        let drive = self.drive_delay(scene, vertex, true);
        for (&id, edge) in clocks.iter().flat_map(|id| Edge::BOTH.map(|edge| (id, edge))) {
            let (clock, source) = (&scene.constraints.clocks[id], ClockEdge { clock: id, edge });
            let is_ideal = !clock.propagated;
            let mut node = ClockNode {
                id: ClockNodeId::new(0),
                vertex,
                source,
                edge,
                is_ideal,
                is_latent: false,
                latency: PerBound::from_fn(|bound| {
                    outer_latency(scene, source, bound)
                        + if is_ideal { 0.0 } else { drive[bound][edge] }
                }),
                parent: PerBound::default(),
                least_spread: 0.0,
                drive_spread: if is_ideal {
                    0.0
                } else {
                    drive[Bound::Late][edge] - drive[Bound::Early][edge]
                },
            };
            // As in OpenSTA, it is a propagated master that gives a generated clock its latency.
            if let (Some(generated), Some(&master)) =
                (&clock.generated, self.clocks.masters.get(&id))
            {
                let from_master = arrived.iter().zip(start..).filter(|(node, _)| {
                    node.source.clock == master
                        && (scene.constraints.clocks[master].propagated || !node.is_ideal)
                        && node.edge == edge
                        && !(generated.combinational && node.is_latent)
                });
                let wanted = Waveform::master_edge(generated, edge);
                let has_wanted = from_master.clone().any(|(node, _)| node.source.edge == wanted);
                let paths =
                    from_master.filter(|(node, _)| !has_wanted || node.source.edge == wanted);
                let paths = paths.map(|(from, at)| ClockNode {
                    parent: PerBound([Some(ClockNodeId::new(at)); 2]),
                    ..*from
                });
                let path = paths.reduce(|mut path, other| {
                    merge(&mut path, &other);
                    path
                });
                let unstated = Bound::BOTH
                    .into_iter()
                    .filter(|&bound| clock.latency.source[bound][edge].is_none());
                for (path, bound) in unstated.filter_map(|bound| Some((path?, bound))) {
                    node.latency[bound] = path.latency[bound] + outer_latency(scene, source, bound);
                    (node.parent[bound], node.least_spread) =
                        (path.parent[bound], path.least_spread);
                }
            }
            nodes.push(node);
        }
    }

    fn apply_pin_constraints(&self, scene: Scene, node: &mut ClockNode) {
        let (constraints, pin) = (scene.constraints, self.graph.pin(node.vertex));
        node.is_ideal &= !constraints.propagated_pins.contains(&pin);
        let stated = [Some(node.source.clock), None]
            .iter()
            .find_map(|&clock| constraints.pin_latency.get(&(pin, clock)));
        for bound in Bound::BOTH {
            let clock = &constraints.clocks[node.source.clock].latency;
            let of_clock = clock.source[bound][node.source.edge].unwrap_or(0.0);
            let of_pin = stated.and_then(|stated| stated.source[bound][node.edge]);
            if let Some(network) = stated.and_then(|stated| stated.network[bound][node.edge]) {
                // As in OpenSTA, a latency on a pin hides the tree before it.
                node.is_ideal = true;
                node.parent[bound] = None;
                node.latency[bound] = of_pin.unwrap_or(of_clock) + network;
            } else if let Some(source) = of_pin {
                node.latency[bound] += source - of_clock;
            }
            node.latency[bound] += self.shifts.get(&pin).copied().unwrap_or(0.0);
        }
        node.least_spread = node.least_spread.min(node.spread());
    }

    fn derive_waveforms(&self, scene: Scene, network: &mut ClockNetwork) {
        let clocks = &scene.constraints.clocks;
        network.waveforms = clocks
            .iter()
            .map(|clock| Waveform { period: clock.period, edges: clock.edges })
            .collect();
        // Each round settles at least one more link of a chain of generated clocks.
        for _ in clocks.iter().filter(|clock| clock.generated.is_some()) {
            for (id, generated) in
                clocks.entries().filter_map(|(id, clock)| Some((id, clock.generated.as_ref()?)))
            {
                let at_source = network.all_at(self.graph.load(generated.source)).iter();
                let masters = at_source.filter(|node| {
                    node.source.clock != id
                        && generated.master.is_none_or(|master| master == node.source.clock)
                });
                let rising = masters.filter(|node| node.edge == Edge::Rise);
                let found =
                    rising.min_by_key(|node| (node.is_latent, node.source)).map(|node| node.source);
                let Some(rise) =
                    found.or(generated.master.map(|clock| ClockEdge { clock, edge: Edge::Rise }))
                else {
                    continue;
                };
                network.masters.insert(id, rise.clock);
                network.waveforms[id] =
                    network.waveforms[rise.clock].starting_with(rise.edge).derive(generated);
            }
        }
    }

    /// The generated clocks that no master clock reaches.
    pub(super) fn orphan_clocks(&self) -> impl Iterator<Item = ClockId> {
        self.clocks
            .waveforms
            .entries()
            .filter(|(_, waveform)| waveform.period <= 0.0)
            .map(|(id, _)| id)
    }

    /// The ways by which clocks come to a pin, each from the pin back to its source.
    pub(crate) fn clock_paths(
        &self,
        pin: PinId,
    ) -> impl Iterator<Item = impl Iterator<Item = PinId>> {
        let paths = self
            .clocks
            .at(self.graph.load(pin))
            .flat_map(|node| Bound::BOTH.map(|bound| self.clocks.path(node, bound)));
        paths.map(|path| path.map(|node| self.graph.pin(node.vertex)))
    }

    /// Whether the clocks have been through clock-tree synthesis: most sinks hang on buffers or
    /// inverters, or on clock gates that do, in groups of a size that such a cell can drive.
    pub(crate) fn has_clock_tree(&self, scene: Scene) -> bool {
        const MAX_TREE_FANOUT: usize = 256;
        let sinks = self.clock_sinks(scene);
        let is_buffered = |&&pin: &&PinId| {
            let Some(node) = self.clocks.at(self.graph.load(pin)).next() else { return false };
            let drivers = self.clocks.path(node, Bound::Late).map(|node| node.vertex);
            let drivers = drivers.filter(|&at| scene.netlist.is_driver(self.graph.pin(at)));
            // Synthesis puts in gates too, but hangs them straight on the clock's port.
            let mut cells = drivers
                .take_while(|&at| self.graph.fanout(at).len() <= MAX_TREE_FANOUT)
                .map_while(|at| scene.locate(self.graph.pin(at)));
            cells.any(|(_, cell, _)| cell.repeater().is_some())
        };
        2 * sinks.iter().filter(is_buffered).count() > sinks.len()
    }
}

/// The latency that is stated for a clock outside the netlist's own tree.
pub(super) fn outer_latency(scene: Scene, source: ClockEdge, bound: Bound) -> f64 {
    let clock = &scene.constraints.clocks[source.clock];
    let network = clock.latency.network[bound][source.edge].filter(|_| !clock.propagated);
    clock.latency.source[bound][source.edge].unwrap_or(0.0) + network.unwrap_or(0.0)
}

/// The source latency that is stated for a clock, or for the pin where it is defined.
pub(super) fn source_latency(scene: Scene, source: ClockEdge, bound: Bound) -> f64 {
    let clock = &scene.constraints.clocks[source.clock];
    let keys =
        clock.sources.first().into_iter().flat_map(|&pin| [(pin, Some(source.clock)), (pin, None)]);
    let mut stated =
        keys.filter_map(|key| scene.constraints.pin_latency.get(&key)).chain([&clock.latency]);
    stated.find_map(|latency| latency.source[bound][source.edge]).unwrap_or(0.0)
}

fn merge(node: &mut ClockNode, other: &ClockNode) {
    for bound in Bound::BOTH {
        if bound.exceeds(other.latency[bound], node.latency[bound]) {
            (node.latency[bound], node.parent[bound]) = (other.latency[bound], other.parent[bound]);
        }
    }
}
