//! A circuit as lists of elements. Values are finite and not negative; the caller sees to that.

use std::sync::Arc;

use super::reduction::Reduction;
use super::stars::{Star, Stars};
use crate::error::Error;
use crate::id::{Id, IdVec, define_id};
use crate::notes::some_of;

define_id!(NodeId);

/// Zero ohms make a short.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Resistor {
    pub(crate) a: NodeId,
    pub(crate) b: NodeId,
    pub(crate) ohms: f64,
}

/// A capacitance in series with a resistance, which may be zero. It adds no node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Capacitor {
    pub(crate) a: NodeId,
    pub(crate) b: NodeId,
    pub(crate) farads: f64,
    /// The resistance times the capacitance.
    pub(crate) seconds: f64,
}

/// An inductance in series with a resistance; either may be zero. Its current runs from `a` to `b`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Inductor {
    pub(crate) a: NodeId,
    pub(crate) b: NodeId,
    pub(crate) henries: f64,
    pub(crate) ohms: f64,
}

/// Holds `plus` at `volts` above `minus`. Its current is what it delivers out of `plus`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct VoltageSource {
    pub(crate) plus: NodeId,
    pub(crate) minus: NodeId,
    pub(crate) volts: f64,
}

/// Elements keep the order in which they were added, and results list their currents in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Circuit {
    added_nodes: usize,
    pub(crate) resistors: Vec<Resistor>,
    pub(crate) capacitors: Vec<Capacitor>,
    pub(crate) inductors: Vec<Inductor>,
    pub(crate) sources: Vec<VoltageSource>,
    /// Nodes that a source holds through shorts, and that a transient may move from there at each step.
    pub(crate) driven: Vec<NodeId>,
    /// `None` while all resistors are solved.
    pub(super) reduction: Option<Arc<Reduction>>,
}

impl Circuit {
    /// The reference node, which every circuit has. The first added node has index 1.
    pub(crate) const GROUND: NodeId = NodeId(0);

    pub(crate) fn node(&mut self) -> NodeId {
        self.added_nodes += 1;
        NodeId::new(self.added_nodes)
    }

    /// The number of nodes, ground included.
    pub(crate) fn node_count(&self) -> usize {
        self.added_nodes + 1
    }

    /// A table with `value` for every node, such as the currents to inject.
    pub(crate) fn per_node<T: Clone>(&self, value: T) -> IdVec<NodeId, T> {
        IdVec::filled(self.node_count(), value)
    }

    pub(crate) fn resistor(&mut self, a: NodeId, b: NodeId, ohms: f64) {
        self.resistors.push(Resistor { a, b, ohms });
    }

    pub(crate) fn capacitor(&mut self, a: NodeId, b: NodeId, farads: f64) {
        self.damped_capacitor(a, b, farads, 0.0);
    }

    /// One behind a resistance, with which it has the time constant `seconds`.
    pub(crate) fn damped_capacitor(&mut self, a: NodeId, b: NodeId, farads: f64, seconds: f64) {
        self.capacitors.push(Capacitor { a, b, farads, seconds });
    }

    pub(crate) fn inductor(&mut self, a: NodeId, b: NodeId, henries: f64, ohms: f64) {
        self.inductors.push(Inductor { a, b, henries, ohms });
    }

    pub(crate) fn source(&mut self, plus: NodeId, minus: NodeId, volts: f64) {
        self.sources.push(VoltageSource { plus, minus, volts });
    }

    /// Lets the solvers pass over nodes that only join resistors, but for those that a transient will
    /// load or watch. The circuit must be complete.
    pub(crate) fn reduce(&mut self, kept: impl IntoIterator<Item = NodeId>) {
        let mut is_kept = self.per_node(false);
        kept.into_iter().for_each(|node| is_kept[node] = true);
        self.reduction = Some(Arc::new(Reduction::exact(self, is_kept)));
    }

    /// The same, approximately, for most nodes. The `loaded` ones can still be loaded and watched. A node's
    /// `farads` may go as far as a delay of `seconds`, and the capacitors are moved there.
    pub(crate) fn coarsen(
        &mut self,
        loaded: impl IntoIterator<Item = NodeId>,
        farads: &IdVec<NodeId, f64>,
        seconds: f64,
    ) {
        let mut is_loaded = self.per_node(false);
        loaded.into_iter().for_each(|node| is_loaded[node] = true);
        let reduction = Reduction::coarse(self, &is_loaded, farads, seconds);
        let heirs = reduction.stars.heirs(self.node_count());
        self.capacitors.iter_mut().for_each(|it| (it.a, it.b) = (heirs[it.a], heirs[it.b]));
        self.reduction = Some(Arc::new(reduction));
    }

    /// The sum over all resistances of their conductance times the differences of two sets of voltages.
    /// It takes the circuit as it was before any reduction.
    pub(crate) fn mutual_power(&self, one: &IdVec<NodeId, f64>, other: &IdVec<NodeId, f64>) -> f64 {
        let resistors = self.resistors.iter().map(|r| (r.a, r.b, r.ohms));
        let all = resistors
            .chain(self.inductors.iter().map(|l| (l.a, l.b, l.ohms)))
            .filter(|it| it.2 > 0.0);
        all.map(|(a, b, ohms)| (one[a] - one[b]) * (other[a] - other[b]) / ohms).sum()
    }

    /// A copy to which more can be added.
    pub(crate) fn clone_unreduced(&self) -> Self {
        Self { reduction: None, ..self.clone() }
    }

    pub(crate) fn solved_resistors(&self) -> &[Resistor] {
        self.reduction.as_ref().map_or(&self.resistors, |reduction| &reduction.resistors)
    }

    pub(super) fn stars(&self) -> &Stars {
        self.reduction.as_ref().map_or(Stars::NONE, |reduction| &reduction.stars)
    }

    /// The nodes that are left for the factor.
    pub(crate) fn solved_nodes(&self) -> usize {
        self.node_count() - self.stars().all.len()
    }

    /// The currents that stand for these, into nodes that a transient can load.
    pub(crate) fn solved_currents(
        &self,
        injected: impl IntoIterator<Item = (NodeId, f64)>,
    ) -> Vec<(NodeId, f64)> {
        let mut amps = self.per_node([0.0]);
        injected.into_iter().for_each(|(node, more)| amps[node][0] += more);
        let is_idle = |star: &Star| !star.is_loaded;
        self.stars().hand_on(&mut amps, Id::index, is_idle);
        self.stars()
            .all
            .iter()
            .filter(|star| is_idle(star))
            .for_each(|star| amps[star.centre] = [0.0]);
        amps.entries().map(|(node, amps)| (node, amps[0])).filter(|it| it.1 != 0.0).collect()
    }

    /// The nodes with no path to ground through resistors, inductors and sources.
    pub(crate) fn floating_nodes(&self) -> Vec<NodeId> {
        let mut groups = NodeGroups::new(self);
        let resistors = self.resistors.iter().map(|r| (r.a, r.b));
        let inductors = self.inductors.iter().map(|l| (l.a, l.b));
        let sources = self.sources.iter().map(|v| (v.plus, v.minus));
        for (a, b) in resistors.chain(inductors).chain(sources) {
            groups.join(a, b);
        }
        groups.0.ids().filter(|&node| groups.leader(node) != Self::GROUND).collect()
    }
}

/// Disjoint sets of nodes, each led by its lowest.
pub(crate) struct NodeGroups(IdVec<NodeId, NodeId>);

impl NodeGroups {
    pub(crate) fn new(circuit: &Circuit) -> Self {
        Self::apart(circuit.node_count())
    }

    pub(super) fn apart(nodes: usize) -> Self {
        Self((0..nodes).map(NodeId::new).collect())
    }

    /// Whether the two were apart before.
    pub(crate) fn join(&mut self, a: NodeId, b: NodeId) -> bool {
        let (a, b) = (self.leader(a), self.leader(b));
        self.0[a.max(b)] = a.min(b);
        a != b
    }

    pub(super) fn leader(&mut self, mut node: NodeId) -> NodeId {
        while self.0[node] != node {
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }
}

/// Why a circuit has no solution. A caller that has names for nodes uses [`Self::explain`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Unsolvable {
    /// These nodes have no path to ground for direct current.
    Floating(Vec<NodeId>),
    /// Sources, shorts and ideal inductors set two different voltages between these nodes.
    Conflict(NodeId, NodeId),
    /// The values span more than double precision can hold.
    IllConditioned,
    OutOfMemory,
}

impl Unsolvable {
    pub(crate) fn explain(&self, name: impl Fn(NodeId) -> String) -> Error {
        match self {
            Self::Floating(nodes) => Error::input(
                format!(
                    "floating nodes, with no path to ground for direct current: {}",
                    some_of(nodes.iter().map(|&node| name(node)))
                ),
                "connect them to a supply through resistors, or remove them",
            ),
            Self::Conflict(a, b) => Error::input(
                format!(
                    "a loop of voltage sources, shorts and inductors sets two different voltages \
                     between {} and {}",
                    name(*a),
                    name(*b)
                ),
                "remove one of the sources, or put a resistance in the loop",
            ),
            Self::IllConditioned => Error::input(
                "the circuit's values span too many orders of magnitude to be solved",
                "check their units; give a short as exactly zero ohms",
            ),
            Self::OutOfMemory => Error::input(
                "the circuit is too large for this machine's memory",
                "analyse one net or block at a time",
            ),
        }
    }
}

impl From<Unsolvable> for Error {
    fn from(cause: Unsolvable) -> Self {
        cause.explain(|node| format!("node {}", node.index()))
    }
}
