//! The timing graph: a vertex for each pin, a link for each wire and each group of live arcs.

use std::ops::Range;

use rayon::prelude::*;

use super::Scene;
use super::constants::Constants;
use crate::design::PinId;
use crate::edge::{Edge, PerEdge};
use crate::id::{Id, IdVec, define_id};
use crate::library::ArcKind;

define_id!(
    /// A pin. One that both drives and loads its net has a second vertex, for the driving side.
    Vertex
);

/// The links of so many vertices are worth a thread. Empirical.
const BATCH: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fanin {
    pub(super) from: Vertex,
    pub(super) through: Through,
    /// Which edge at `from` causes which edge here.
    pub(super) causes: PerEdge<PerEdge<bool>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Through {
    /// With the load's place among the pins of its net.
    Wire(u32),
    /// With the first and the number of its arcs among those of the cell's pin.
    Cell(ArcKind, u32, u32),
}

impl Fanin {
    pub(super) fn is(&self, kind: ArcKind) -> bool {
        matches!(self.through, Through::Cell(own, ..) if own == kind)
    }

    /// A wire or a gate, as opposed to a way into or through storage.
    pub(super) fn is_transparent(&self) -> bool {
        !self.is(ArcKind::Launch) && !self.is(ArcKind::LatchData)
    }

    pub(super) fn outputs(&self, input: Edge) -> impl Iterator<Item = Edge> {
        Edge::BOTH.into_iter().filter(move |&output| self.causes[input][output])
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    /// Sorted. Their driving vertices come first, so that new pins leave all numbers as they are.
    bidirectional: Vec<PinId>,
    links: Vec<Fanin>,
    link_starts: Vec<u32>,
    fanout: Vec<Vertex>,
    fanout_starts: Vec<u32>,
    /// By level. Only links through storage may lead to an earlier one.
    order: Vec<Vertex>,
    pub(super) level: IdVec<Vertex, u32>,
    /// The pins at which combinational loops were cut.
    pub(super) loop_breaks: Vec<PinId>,
}

impl Graph {
    pub(super) fn build(scene: Scene, constants: &Constants) -> Self {
        let netlist = scene.netlist;
        let bidirectional = netlist
            .pins
            .ids()
            .filter(|&pin| netlist.is_driver(pin) && netlist.is_load(pin))
            .collect();
        let mut graph = Self { bidirectional, link_starts: vec![0], ..Self::default() };
        let drivers: IdVec<_, Vec<PinId>> =
            netlist.nets.ids().map(|net| netlist.drivers(net).collect()).collect();
        let mut places = IdVec::filled(netlist.pins.len(), 0);
        for net in netlist.nets.iter() {
            net.pins.iter().zip(0..).for_each(|(&pin, place)| places[pin] = place);
        }
        let is_live =
            |pin| constants.level(pin).is_none() && !scene.constraints.disabled_pins.contains(&pin);
        let add_links = |vertex: Vertex, links: &mut Vec<Fanin>| {
            let pin = graph.pin(vertex);
            if is_live(pin) && netlist.is_load(pin) && vertex == graph.load(pin) {
                let drivers = netlist.pins[pin].net.into_iter().flat_map(|net| &drivers[net]);
                for &driver in drivers.filter(|&&driver| driver != pin && is_live(driver)) {
                    let causes =
                        PerEdge::from_fn(|input| PerEdge::from_fn(|output| input == output));
                    links.push(Fanin {
                        from: graph.driver(driver),
                        through: Through::Wire(places[pin]),
                        causes,
                    });
                }
            } else if is_live(pin) {
                graph.add_cell_links(scene, constants, pin, is_live, links);
            }
        };
        let count = graph.bidirectional.len() + netlist.pins.len();
        let of_batch = |batch: usize| {
            let (mut links, mut ends) = (Vec::new(), Vec::new());
            for vertex in batch * BATCH..count.min((batch + 1) * BATCH) {
                add_links(Vertex::new(vertex), &mut links);
                ends.push(links.len() as u32);
            }
            (links, ends)
        };
        let batches: Vec<_> = (0..count.div_ceil(BATCH)).into_par_iter().map(of_batch).collect();
        graph.links.reserve_exact(batches.iter().map(|(links, _)| links.len()).sum());
        for (links, ends) in batches {
            graph.link_starts.extend(ends.iter().map(|end| graph.links.len() as u32 + end));
            graph.links.extend(links);
        }
        graph.levelise();
        graph.index_fanout();
        graph
    }

    fn add_cell_links(
        &self,
        scene: Scene,
        constants: &Constants,
        pin: PinId,
        is_live: impl Fn(PinId) -> bool,
        links: &mut Vec<Fanin>,
    ) {
        let Some(place @ (instance, cell, index)) = scene.locate(pin) else { return };
        let mut first = 0;
        for arcs in cell.pins[index].arcs.chunk_by(|a, b| (a.from, a.kind) == (b.from, b.kind)) {
            let from = scene.netlist.instances[instance].pin(arcs[0].from);
            let mut causes = PerEdge::<PerEdge<bool>>::default();
            for (arc, live) in constants.live_arcs(scene, place, arcs) {
                for (input, output) in Edge::BOTH
                    .into_iter()
                    .flat_map(|input| Edge::BOTH.map(|output| (input, output)))
                {
                    causes[input][output] |= live[input][output] && arc.delay[output].is_some();
                }
            }
            if is_live(from) && causes != PerEdge::default() {
                let through = Through::Cell(arcs[0].kind, first, arcs.len() as u32);
                links.push(Fanin { from: self.load(from), through, causes });
            }
            first += arcs.len() as u32;
        }
    }

    /// A depth-first walk against the links. A loop that passes a register is no real one: its
    /// clock link is only left out of the order. Any other loses the link that closes it.
    fn levelise(&mut self) {
        const UNSEEN: u32 = u32::MAX;
        const OPEN: u32 = u32::MAX - 1;
        self.level = IdVec::filled(self.link_starts.len() - 1, UNSEEN);
        let mut unordered: Vec<bool> =
            self.links.iter().map(|link| link.is(ArcKind::LatchData)).collect();
        let mut walk = Vec::new();
        for start in self.level.ids() {
            if self.level[start] == UNSEEN {
                walk.push((start, self.link_range(start), 0));
            }
            while let Some((vertex, pending, level)) = walk.last_mut() {
                self.level[*vertex] = OPEN;
                if pending.start == pending.end {
                    self.level[*vertex] = *level;
                    walk.pop();
                    continue;
                }
                let (at, from) = (pending.start, self.links[pending.start].from);
                match self.level[from] {
                    _ if unordered[at] => pending.start += 1,
                    UNSEEN => walk.push((from, self.link_range(from), 0)),
                    OPEN => {
                        let first = walk.iter().rposition(|step| step.0 == from).unwrap_or(0);
                        let register = (first..walk.len())
                            .rfind(|&step| self.links[walk[step].1.start].is(ArcKind::Launch));
                        if register.is_none() {
                            self.links[at].causes = PerEdge::default();
                            self.loop_breaks.push(self.pin(walk[walk.len() - 1].0));
                        }
                        let last = register.unwrap_or(walk.len() - 1);
                        unordered[walk[last].1.start] = true;
                        walk.drain(last + 1..).for_each(|step| self.level[step.0] = UNSEEN);
                    }
                    before => (*level, pending.start) = ((*level).max(before + 1), at + 1),
                }
            }
        }
        let mut levels = vec![Vec::new(); self.level.iter().max().map_or(0, |&it| it as usize + 1)];
        self.level.entries().for_each(|(vertex, &level)| levels[level as usize].push(vertex));
        self.order = levels.concat();
    }

    fn index_fanout(&mut self) {
        let mut starts = vec![0u32; self.len() + 1];
        self.links.iter().for_each(|link| starts[link.from.index()] += 1);
        (0..self.len()).for_each(|index| starts[index + 1] += starts[index]);
        let mut fanout = vec![Vertex::new(0); self.links.len()];
        for vertex in self.level.ids() {
            for link in self.links(vertex) {
                starts[link.from.index()] -= 1;
                fanout[starts[link.from.index()] as usize] = vertex;
            }
        }
        (self.fanout, self.fanout_starts) = (fanout, starts);
    }

    pub(super) fn len(&self) -> usize {
        self.level.len()
    }

    pub(super) fn link_count(&self) -> usize {
        self.links.len()
    }

    pub(super) fn pin(&self, vertex: Vertex) -> PinId {
        let second = self.bidirectional.get(vertex.index()).copied();
        second.unwrap_or_else(|| PinId::new(vertex.index() - self.bidirectional.len()))
    }

    pub(super) fn load(&self, pin: PinId) -> Vertex {
        Vertex::new(self.bidirectional.len() + pin.index())
    }

    pub(super) fn driver(&self, pin: PinId) -> Vertex {
        self.bidirectional.binary_search(&pin).map_or(self.load(pin), Vertex::new)
    }

    pub(super) fn link_range(&self, vertex: Vertex) -> Range<usize> {
        self.link_starts[vertex.index()] as usize..self.link_starts[vertex.index() + 1] as usize
    }

    /// The links into a vertex.
    pub(super) fn links(&self, vertex: Vertex) -> &[Fanin] {
        &self.links[self.link_range(vertex)]
    }

    pub(super) fn fanout(&self, vertex: Vertex) -> &[Vertex] {
        &self.fanout[self.fanout_starts[vertex.index()] as usize
            ..self.fanout_starts[vertex.index() + 1] as usize]
    }

    pub(super) fn order(&self) -> &[Vertex] {
        &self.order
    }

    /// Visits the stale vertices a level at a time. `visit` gives those whose values changed, and
    /// their fanout becomes stale. Some links lead back, so there may be more sweeps.
    pub(super) fn sweep(
        &self,
        stale: &mut IdVec<Vertex, bool>,
        mut visit: impl FnMut(&[Vertex]) -> Vec<Vertex>,
    ) {
        /// It bounds the time.
        const MAX_SWEEPS: usize = 200;
        let mut batch = Vec::new();
        for _ in 0..MAX_SWEEPS {
            if !stale.contains(&true) {
                return;
            }
            for level in self.order.chunk_by(|&a, &b| self.level[a] == self.level[b]) {
                batch.clear();
                batch.extend(level.iter().filter(|&&vertex| std::mem::take(&mut stale[vertex])));
                for changed in visit(&batch) {
                    for &next in self.fanout(changed) {
                        stale[next] = true;
                    }
                }
            }
        }
    }
}
