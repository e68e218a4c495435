//! The clock network as a forest of the cell inputs that it reaches.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::design::{InstanceId, PinId};
use crate::remedy::black_boxes::is_black_box;
use crate::remedy::protected::Protected;
use crate::timing::{Scene, Timing};

/// Nodes are in depth-first order, so a branch is a range.
pub(super) struct Tree {
    pub(super) nodes: Vec<Node>,
    index: FxHashMap<PinId, usize>,
    /// For each pin by which a clock leaves the design or is generated, the node that drives it.
    drivers: FxHashMap<PinId, usize>,
}

pub(super) struct Node {
    pub(super) pin: PinId,
    pub(super) instance: InstanceId,
    pub(super) parent: Option<usize>,
    /// The node and all below it.
    pub(super) branch: Range<usize>,
    pub(super) is_sink: bool,
    /// Nothing goes before it, and its cell stays as it is.
    pub(super) is_locked: bool,
    /// Its cell is not resized, moved or split.
    pub(super) keeps_cell: bool,
}

impl Node {
    pub(super) fn is_register(&self) -> bool {
        self.is_sink && self.branch.len() == 1
    }
}

impl Tree {
    /// A protected register also keeps its clock,
    /// and so does a black box, whose load on it is unknown.
    ///
    /// Where clocks merge, as at a multiplexer, a new tree begins. What leads up to that point is
    /// locked, since a delay there would move only one of the clocks.
    pub(super) fn new(
        scene: Scene,
        timing: &Timing,
        protected: &Protected,
        clock_outputs: &[PinId],
    ) -> Self {
        let netlist = scene.netlist;
        let is_input = |pin: &PinId| netlist.instance_of(*pin).is_some() && netlist.is_load(*pin);
        let (mut children, mut locked) =
            (BTreeMap::<Option<PinId>, Vec<PinId>>::new(), FxHashSet::default());
        for pin in netlist.pins.ids().filter(|pin| is_input(pin) && timing.is_clock(*pin)) {
            let paths: Vec<Vec<PinId>> = timing
                .clock_paths(pin)
                .map(|path| path.filter(|other| *other != pin && is_input(other)).collect())
                .collect();
            let merges = paths.iter().any(|path| path.first() != paths[0].first());
            let parent =
                paths[0].first().copied().filter(|&parent| !merges && timing.is_clock(parent));
            children.entry(parent).or_default().push(pin);
            let is_protected =
                netlist.instance_of(pin).is_some_and(|id| protected.instances.contains(&id));
            let is_boxed = netlist.instance_of(pin).is_some_and(|id| is_black_box(scene, id));
            locked.extend((protected.keeps_connection(scene, pin) || is_boxed).then_some(pin));
            if parent.is_none() || is_boxed || is_protected && scene.is_clock_sink(pin) {
                locked.extend(paths.iter().flatten());
            }
        }
        let mut nodes: Vec<Node> = Vec::new();
        let mut pending: Vec<(PinId, Option<usize>)> =
            children.get(&None).into_iter().flatten().rev().map(|&pin| (pin, None)).collect();
        while let Some((pin, parent)) = pending.pop() {
            let (Some(instance), at) = (netlist.instance_of(pin), nodes.len()) else { continue };
            nodes.push(Node {
                pin,
                instance,
                parent,
                branch: at..at + 1,
                is_sink: scene.is_clock_sink(pin),
                is_locked: locked.contains(&pin),
                keeps_cell: locked.contains(&pin) || protected.keeps_cell(scene, instance),
            });
            pending.extend(
                children
                    .get(&Some(pin))
                    .into_iter()
                    .flatten()
                    .rev()
                    .map(|&child| (child, Some(at))),
            );
        }
        for at in (0..nodes.len()).rev() {
            if let Some(parent) = nodes[at].parent {
                nodes[parent].branch.end = nodes[parent].branch.end.max(nodes[at].branch.end);
            }
        }
        let index: FxHashMap<PinId, usize> = nodes.iter().map(|node| node.pin).zip(0..).collect();
        let generated = scene.constraints.clocks.iter().flat_map(|clock| &clock.sources);
        let driver = |&pin: &PinId| {
            Some((pin, timing.clock_paths(pin).flatten().find_map(|pin| index.get(&pin).copied())?))
        };
        let drivers: FxHashMap<PinId, usize> =
            clock_outputs.iter().chain(generated).filter_map(driver).collect();
        // The slew that goes out is part of what the design promises.
        clock_outputs
            .iter()
            .filter_map(|pin| drivers.get(pin))
            .for_each(|&node| nodes[node].keeps_cell = true);
        Self { nodes, index, drivers }
    }

    /// The node that the clock at a pin moves with.
    pub(super) fn mover_of(&self, pin: PinId) -> Option<usize> {
        self.find(pin).or_else(|| self.drivers.get(&pin).copied())
    }

    pub(super) fn find(&self, pin: PinId) -> Option<usize> {
        self.index.get(&pin).copied()
    }

    /// A node and those above it.
    pub(super) fn lineage(&self, node: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(node), |&node| self.nodes[node].parent)
    }

    /// The registers that may be given a latency of their own.
    pub(super) fn free_registers(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len())
            .filter(|&at| self.nodes[at].is_register() && !self.nodes[at].is_locked)
    }
}
