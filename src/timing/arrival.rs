//! When data gets to each pin, counted from the clock edge that launched it.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::clock_network::ClockNode;
use super::exceptions::State;
use super::graph::{Fanin, Vertex};
use super::{Scene, Timing};
use crate::constraints::{ClockEdge, Rule};
use crate::design::PinId;
use crate::edge::{Bound, Edge, QUAD};
use crate::id::IdVec;
use crate::library::ArcKind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Arrival {
    pub(super) bound: Bound,
    pub(super) edge: Edge,
    /// Without one, only a path delay constrains the path.
    pub(super) launch: Option<ClockEdge>,
    pub(super) state: State,
    /// The clock pin or port where the path starts.
    pub(super) origin: Vertex,
    /// The most that removing common clock pessimism can give back to this path but not to all.
    credit: f32,
    /// It came through the open latch at `origin`, so it shares no delay with that latch's clock.
    pub(super) is_borrowed: bool,
    pub(super) time: f64,
}

impl Arrival {
    /// Arrivals of one class meet the same checks from here on.
    pub(super) fn class(&self) -> (Bound, Edge, Option<ClockEdge>, State) {
        (self.bound, self.edge, self.launch, self.state)
    }

    /// How far this arrival stays inside `worst`, whatever pessimism is removed later.
    pub(super) fn lead_over(&self, worst: &Self) -> f64 {
        self.bound.sign() * (worst.time - self.time) - f64::from(worst.credit)
    }
}

/// Where paths start other than at registers.
#[derive(Clone, Debug, Default)]
pub(super) struct Starts {
    input_delays: FxHashMap<PinId, Vec<usize>>,
    clock_sources: FxHashSet<PinId>,
    /// Pins inside the logic from which a path delay is measured.
    inner: FxHashSet<PinId>,
}

impl Starts {
    pub(super) fn new(scene: Scene) -> Self {
        let mut starts = Self::default();
        for (index, delay) in scene.constraints.input_delays.iter().enumerate() {
            starts.input_delays.entry(delay.pin).or_default().push(index);
        }
        starts
            .clock_sources
            .extend(scene.constraints.clocks.iter().flat_map(|clock| &clock.sources));
        let path_delays = scene
            .constraints
            .exceptions
            .iter()
            .filter(|one| matches!(one.rule, Rule::PathDelay { .. }));
        let pins = path_delays.flat_map(|exception| &exception.from).flat_map(|from| &from.pins);
        starts.inner.extend(
            pins.filter(|&&pin| {
                scene.locate(pin).is_some_and(|(_, cell, _)| !cell.is_sequential())
            }),
        );
        starts
    }

    /// Indices into the constraints' input delays.
    pub(super) fn delays_of(&self, pin: PinId) -> &[usize] {
        self.input_delays.get(&pin).map_or(&[], Vec::as_slice)
    }

    pub(super) fn delayed_inputs(&self) -> impl Iterator<Item = PinId> {
        self.input_delays.keys().copied()
    }
}

impl Timing {
    pub(super) fn update_arrivals(&mut self, scene: Scene, mut stale: IdVec<Vertex, bool>) {
        let graph = std::sync::Arc::clone(&self.graph);
        self.arrivals.grow(graph.len(), Box::default());
        graph.sweep(&mut stale, |batch| {
            let renew = |found: &mut Vec<Arrival>, &vertex: &Vertex| {
                self.gather(scene, vertex, None, |from| &self.arrivals[from], found);
                (*self.arrivals[vertex] != **found).then(|| Box::from(found.as_slice()))
            };
            let renewed: Vec<_> =
                batch.par_iter().with_min_len(128).map_init(Vec::new, renew).collect();
            let mut changed = Vec::new();
            for (&vertex, arrivals) in batch.iter().zip(renewed) {
                if let Some(arrivals) = arrivals {
                    self.arrivals[vertex] = arrivals;
                    changed.push(vertex);
                }
            }
            changed
        });
    }

    /// Puts into `found` the arrivals at a vertex that may set a slack, given those `before` it.
    /// With `only`, no path starts anywhere else.
    pub(super) fn gather<'a>(
        &self,
        scene: Scene,
        vertex: Vertex,
        only: Option<Vertex>,
        before: impl Fn(Vertex) -> &'a [Arrival],
        found: &mut Vec<Arrival>,
    ) {
        found.clear();
        let pin = self.graph.pin(vertex);
        let may_start = |origin| only.is_none_or(|only| only == origin);
        let mut is_plain_copy = self.graph.links(vertex).len() == 1;
        for (link, delay) in self.timed_links(scene, vertex, false) {
            if link.is(ArcKind::Launch) && may_start(link.from) {
                self.launch(scene, link, pin, &delay, found);
            } else if link.is(ArcKind::LatchData) {
                self.pass_latch(scene, link, pin, may_start, &delay, found);
            } else if link.is_transparent() {
                for from in before(link.from) {
                    let time = |edge| from.time + delay(from.bound, from.edge, edge);
                    found.extend(link.outputs(from.edge).map(|edge| Arrival {
                        edge,
                        time: time(edge),
                        ..*from
                    }));
                }
            }
            is_plain_copy &= link.is_transparent() && link.outputs(Edge::Rise).count() == 1;
        }
        let arrived = found.len();
        if may_start(vertex) && self.constants.level(pin).is_none() {
            self.start_paths(scene, vertex, found);
        }
        if self.exceptions.is_through_point(pin) {
            found
                .iter_mut()
                .for_each(|one| one.state = self.exceptions.pass(scene, one.state, pin, one.edge));
        } else if is_plain_copy && found.len() == arrived {
            return;
        }
        keep_critical(found);
    }

    fn launch(
        &self,
        scene: Scene,
        link: &Fanin,
        output: PinId,
        delay: impl Fn(Bound, Edge, Edge) -> f64,
        found: &mut Vec<Arrival>,
    ) {
        for (bound, input) in QUAD {
            for edge in link.outputs(input) {
                let mut nodes =
                    self.clocks.at(link.from).filter(|node| node.edge == input).peekable();
                let unclocked = nodes.peek().is_none().then_some(None);
                for node in nodes.map(Some).chain(unclocked) {
                    let start = self.start_at_register(
                        scene,
                        (link.from, input),
                        node,
                        (output, edge),
                        bound,
                    );
                    found.push(Arrival { time: start.time + delay(bound, input, edge), ..start });
                }
            }
        }
    }

    /// A path as it leaves the clock pin.
    fn start_at_register(
        &self,
        scene: Scene,
        (origin, input): (Vertex, Edge),
        node: Option<&ClockNode>,
        output: (PinId, Edge),
        bound: Bound,
    ) -> Arrival {
        let source = node.map(|node| node.source);
        Arrival {
            bound,
            edge: output.1,
            launch: source,
            state: self.exceptions.start(scene, source, &[(self.graph.pin(origin), input), output]),
            origin,
            credit: node.map_or(0.0, |node| node.most_credit() as f32),
            is_borrowed: false,
            time: node.map_or(0.0, |node| node.latency[bound]),
        }
    }

    /// Data that comes while a latch is open goes on as a path of the opening edge.
    fn pass_latch(
        &self,
        scene: Scene,
        link: &Fanin,
        output: PinId,
        may_start: impl Fn(Vertex) -> bool,
        delay: impl Fn(Bound, Edge, Edge) -> f64,
        found: &mut Vec<Arrival>,
    ) {
        for data in self.arrivals[link.from].iter().filter(|data| data.bound == Bound::Late) {
            for (opening, time) in
                self.borrowing(scene, link.from, data).filter(|(node, _)| may_start(node.vertex))
            {
                for edge in link.outputs(data.edge) {
                    let enable = (opening.vertex, opening.edge);
                    let start = self.start_at_register(
                        scene,
                        enable,
                        Some(opening),
                        (output, edge),
                        Bound::Late,
                    );
                    found.push(Arrival {
                        time: time + delay(Bound::Late, data.edge, edge),
                        credit: 0.0,
                        is_borrowed: true,
                        ..start
                    });
                }
            }
        }
    }

    /// Paths from input ports, from clocks used as data, and from the start of a path delay.
    fn start_paths(&self, scene: Scene, vertex: Vertex, found: &mut Vec<Arrival>) {
        let pin = self.graph.pin(vertex);
        let is_input = scene.netlist.instance_of(pin).is_none() && scene.netlist.is_driver(pin);
        let (is_source, delays) =
            (self.starts.clock_sources.contains(&pin), self.starts.input_delays.get(&pin));
        if !(is_input || is_source || delays.is_some() || self.starts.inner.contains(&pin))
            || self.graph.driver(pin) != vertex
        {
            return;
        }
        if is_source {
            // A clock that is defined here takes the place of those that came as data.
            found.retain(|arrival| {
                !self.starts.clock_sources.contains(&self.graph.pin(arrival.origin))
            });
        }
        let drive = self.drive_delay(scene, vertex, false);
        for (bound, edge) in QUAD {
            let mut start = |launch: Option<ClockEdge>, time: f64, credit: f64| {
                let state = self.exceptions.start(scene, launch, &[(pin, edge)]);
                found.push(Arrival {
                    bound,
                    edge,
                    launch,
                    state,
                    origin: vertex,
                    credit: credit as f32,
                    is_borrowed: false,
                    time,
                });
            };
            if is_source {
                // No path starts where a clock leaves the design.
                let nodes = self.clocks.at(vertex).filter(|_| {
                    scene.netlist.is_driver(pin) || scene.netlist.instance_of(pin).is_some()
                });
                for node in nodes.filter(|node| node.edge == edge) {
                    // As data it takes the delays of its cells, which an ideal latency stands for.
                    let stated = &scene.constraints.clocks[node.source.clock].latency.network;
                    let tree = stated[bound][node.source.edge].filter(|_| node.is_ideal);
                    start(Some(node.source), node.latency[bound] - tree.unwrap_or(0.0), 0.0);
                }
            } else if let Some(delays) = delays {
                for stated in delays.iter().map(|&index| &scene.constraints.input_delays[index]) {
                    if let Some(delay) = stated.delay[bound][edge] {
                        let clock = self.port_clock(scene, stated, bound);
                        let credit = clock.node.map_or(0.0, ClockNode::most_credit);
                        start(stated.clock, clock.latency + delay + drive[bound][edge], credit);
                    }
                }
            } else {
                start(None, drive[bound][edge], 0.0);
            }
        }
    }
}

/// Keeps the worst arrival of each class, and those from other registers that could overtake it
/// once common clock pessimism is removed.
fn keep_critical(found: &mut Vec<Arrival>) {
    let lateness = |arrival: &Arrival| arrival.bound.sign() * arrival.time;
    found.sort_unstable_by(|a, b| {
        (a.class().cmp(&b.class()))
            .then_with(|| lateness(b).total_cmp(&lateness(a)))
            .then(a.origin.cmp(&b.origin))
    });
    let (mut kept, mut worst) = (0, 0);
    for index in 0..found.len() {
        let arrival = found[index];
        if kept == 0 || arrival.class() != found[worst].class() {
            worst = kept;
        } else if arrival.lead_over(&found[worst]) >= 0.0
            || found[worst..kept].iter().any(|other| {
                (other.origin, other.is_borrowed) == (arrival.origin, arrival.is_borrowed)
            })
        {
            continue;
        }
        found[kept] = arrival;
        kept += 1;
    }
    found.truncate(kept);
}
