//! Delays and slews from the library's tables. A pin keeps the least and the most slew that any
//! arc gives it, as graph-based sign-off timers do.

use droop_parsers::liberty::Thresholds;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::effective_load::{effective_load, wire_delay};
use super::graph::{Fanin, Graph, Through, Vertex};
use super::{Scene, Timing};
use crate::constraints::{Derate, DrivingCell};
use crate::design::{NetId, PinId};
use crate::edge::{Bound, Edge, PerBound, PerEdge, QUAD, Quad};
use crate::id::{Id, IdVec};
use crate::library::{Arc, ArcKind, lookup};
use crate::wires::PiModel;

/// Indexed `[input edge][bound][output edge]`.
pub(super) type LinkDelay = PerEdge<Quad<f32>>;

#[derive(Clone, Debug, Default)]
pub(super) struct Delays {
    pub(super) slews: IdVec<Vertex, Quad<f32>>,
    /// In the order of the graph's links.
    pub(super) links: Vec<LinkDelay>,
    pub(super) loads: IdVec<Vertex, Option<Box<Load>>>,
}

/// A net as one of its drivers sees it.
#[derive(Clone, Debug, Default)]
pub(super) struct Load {
    pub(super) pi: Quad<PiModel>,
    /// In the order of the net's pins; empty without resistance.
    elmore: Vec<Quad<f32>>,
}

/// An arc with one slew at its input.
struct Stimulus<'a> {
    arc: &'a Arc,
    slew: f64,
    link: usize,
    input: Edge,
}

impl Stimulus<'_> {
    fn delay(&self, output: Edge, load: f64) -> f64 {
        self.arc.delay[output].as_ref().map_or(0.0, |table| lookup(table, self.slew, load))
    }

    fn slew(&self, output: Edge, load: f64) -> f64 {
        self.arc.slew[output].as_ref().map_or(0.0, |table| lookup(table, self.slew, load).max(0.0))
    }
}

impl Load {
    fn new(scene: Scene, net: NetId, driver: PinId) -> Self {
        let pins = &scene.netlist.nets[net].pins;
        let sum = |pins: &mut dyn Iterator<Item = &PinId>| {
            pins.map(|&pin| scene.pin_capacitance(pin)).fold(Quad::all(0.0), |sum, pin| {
                Quad::by(|bound, edge| sum[bound][edge] + pin[bound][edge])
            })
        };
        let stated = scene.constraints.net_loads.get(&net);
        let Some(network) = scene.wires.of(net).filter(|_| stated.is_none()) else {
            let (pins, wire) = (sum(&mut pins.iter()), stated.copied().unwrap_or_default());
            let pi = Quad::by(|bound, edge| {
                PiModel::lumped(pins[bound][edge] + wire[bound].unwrap_or(0.0))
            });
            return Self { pi, elmore: Vec::new() };
        };
        let nodes: FxHashMap<PinId, u32> = network.pins.iter().copied().collect();
        let unplaced = sum(&mut pins.iter().filter(|pin| !nodes.contains_key(pin)));
        let tree = network.tree(driver);
        let reduce = |bound, edge| {
            tree.reduce(|pin| scene.pin_capacitance(pin)[bound][edge], unplaced[bound][edge])
        };
        let reduced = Quad::by(reduce);
        let elmore = |pin| match nodes.get(pin) {
            Some(&node) => Quad::by(|bound, edge| reduced[bound][edge].1[node as usize] as f32),
            None => Quad::all(0.0),
        };
        Self {
            pi: Quad::by(|bound, edge| reduced[bound][edge].0),
            elmore: pins.iter().map(elmore).collect(),
        }
    }
}

impl Timing {
    /// Carries delays over to a rebuilt graph, and marks the vertices whose links differ.
    pub(super) fn carry_delays(&mut self, old: &Graph, stale: &mut IdVec<Vertex, bool>) {
        let mut links = vec![LinkDelay::default(); self.graph.link_count()];
        for vertex in old.level.ids() {
            if old.links(vertex) == self.graph.links(vertex) {
                links[self.graph.link_range(vertex)]
                    .copy_from_slice(&self.delays.links[old.link_range(vertex)]);
            } else {
                stale[vertex] = true;
            }
        }
        self.delays.links = links;
        self.delays.slews.grow(self.graph.len(), Quad::default());
        self.delays.loads.grow(self.graph.len(), None);
    }

    /// Recomputes what is stale and what follows from it, and gives every vertex that was visited.
    pub(super) fn update_delays(
        &mut self,
        scene: Scene,
        mut stale: IdVec<Vertex, bool>,
    ) -> IdVec<Vertex, bool> {
        let graph = std::sync::Arc::clone(&self.graph);
        self.delays.loads.par_iter_mut().zip(graph.level.ids().collect::<Vec<_>>()).for_each(
            |(load, vertex)| {
                let pin = graph.pin(vertex);
                if stale[vertex] && scene.netlist.is_driver(pin) && graph.driver(pin) == vertex {
                    *load =
                        scene.netlist.pins[pin].net.map(|net| Box::new(Load::new(scene, net, pin)));
                }
            },
        );
        let mut visited = stale.clone();
        graph.sweep(&mut stale, |batch| {
            let results: Vec<_> = batch
                .par_iter()
                .with_min_len(128)
                .map(|&vertex| self.calculate(scene, vertex))
                .collect();
            let mut changed = Vec::new();
            for (&vertex, (slew, delays)) in batch.iter().zip(results) {
                visited[vertex] = true;
                self.delays.links[graph.link_range(vertex)].copy_from_slice(&delays);
                if std::mem::replace(&mut self.delays.slews[vertex], slew) != slew {
                    changed.push(vertex);
                }
            }
            changed
        });
        visited
    }

    fn calculate(&self, scene: Scene, vertex: Vertex) -> (Quad<f32>, Vec<LinkDelay>) {
        let links = self.graph.links(vertex);
        let mut delays = vec![LinkDelay::default(); links.len()];
        let slew = match links.first().map(|link| link.through) {
            None => self.port_drive(scene, vertex).1,
            Some(Through::Wire(_)) => self.through_wires(scene, vertex, &mut delays),
            Some(Through::Cell(..)) => self.through_cell(scene, vertex, &mut delays),
        };
        (Quad::by(|bound, edge| slew[bound][edge] as f32), delays)
    }

    fn through_wires(&self, scene: Scene, vertex: Vertex, delays: &mut [LinkDelay]) -> Quad<f64> {
        let mut slews = Quad::all(None);
        for (link, delays) in self
            .graph
            .links(vertex)
            .iter()
            .zip(delays)
            .filter(|(link, _)| link.causes[Edge::Rise][Edge::Rise])
        {
            let Through::Wire(place) = link.through else { continue };
            let elmore = self.delays.loads[link.from]
                .as_ref()
                .and_then(|load| load.elmore.get(place as usize));
            let thresholds =
                self.thresholds(scene, link.from).or_else(|| self.thresholds(scene, vertex));
            for (bound, edge) in QUAD {
                let driven = f64::from(self.delays.slews[link.from][bound][edge]);
                let (delay, slew) = match (elmore, thresholds) {
                    (Some(elmore), Some(levels)) => {
                        wire_delay(elmore[bound][edge].into(), driven, levels[edge])
                    }
                    (elmore, _) => {
                        (elmore.map_or(0.0, |elmore| elmore[bound][edge].into()), driven)
                    }
                };
                delays[edge][bound][edge] = delay as f32;
                bound.widen(&mut slews[bound][edge], slew);
            }
        }
        Quad::by(|bound, edge| slews[bound][edge].unwrap_or(0.0))
    }

    fn through_cell(&self, scene: Scene, vertex: Vertex, delays: &mut [LinkDelay]) -> Quad<f64> {
        let Some(place @ (_, cell, index)) = scene.locate(self.graph.pin(vertex)) else {
            return Quad::all(0.0);
        };
        let mut stimuli = Quad::by(|_, _| Vec::new());
        for (at, link) in self.graph.links(vertex).iter().enumerate() {
            let Through::Cell(kind, first, count) = link.through else { continue };
            let slews = if kind == ArcKind::Launch {
                self.clock_slew(scene, link.from)
            } else {
                self.slew_at(link.from)
            };
            let arcs = &cell.pins[index].arcs[first as usize..][..count as usize];
            for (arc, causes) in self.constants.live_arcs(scene, place, arcs) {
                for (bound, input) in QUAD {
                    for output in link
                        .outputs(input)
                        .filter(|&output| causes[input][output] && arc.delay[output].is_some())
                    {
                        stimuli[bound][output].push(Stimulus {
                            arc,
                            slew: slews[bound][input],
                            link: at,
                            input,
                        });
                    }
                }
            }
        }
        let mut worst = vec![PerEdge([Quad::all(None); 2]); delays.len()];
        let slew = Quad::by(|bound, output| {
            let (stimuli, pi) = (&stimuli[bound][output], self.pi(vertex)[bound][output]);
            let (load, slew) = drive(stimuli, bound, output, pi, cell.thresholds[output]);
            for stimulus in stimuli {
                bound.widen(
                    &mut worst[stimulus.link][stimulus.input][bound][output],
                    stimulus.delay(output, load),
                );
            }
            slew
        });
        for (delay, worst) in delays.iter_mut().zip(worst) {
            *delay = PerEdge::from_fn(|input| {
                Quad::by(|bound, edge| worst[input][bound][edge].unwrap_or(0.0) as f32)
            });
        }
        slew
    }

    /// The delay outside an input port, derated as a wire is.
    pub(super) fn drive_delay(&self, scene: Scene, vertex: Vertex, is_clock: bool) -> Quad<f64> {
        let factor = derate(scene, self.graph.pin(vertex), true, |derate| {
            if is_clock { &derate.clock_net } else { &derate.data_net }
        });
        let (delay, _) = self.port_drive(scene, vertex);
        Quad::by(|bound, edge| delay[bound][edge] * factor[bound][edge])
    }

    /// What the load adds to the delay of whatever drives an input port, and the slew there.
    fn port_drive(&self, scene: Scene, vertex: Vertex) -> (Quad<f64>, Quad<f64>) {
        let Some(port) = scene.constraints.drives.get(&self.graph.pin(vertex)) else {
            return Default::default();
        };
        let both = Quad::by(|bound, edge| {
            let pi = self.pi(vertex)[bound][edge];
            let resistive = port.resistance[bound][edge].unwrap_or(0.0) * pi.total();
            let driven =
                port.cell[bound][edge].and_then(|cell| driving_cell(scene, cell, bound, edge, pi));
            driven.unwrap_or((resistive, port.transition[bound][edge].unwrap_or(resistive)))
        });
        (Quad::by(|bound, edge| both[bound][edge].0), Quad::by(|bound, edge| both[bound][edge].1))
    }

    /// The mean delay of the arcs into a cell's output.
    pub(crate) fn cell_delay(&self, pin: PinId) -> Option<f64> {
        let vertex = self.graph.driver(pin);
        let (mut sum, mut count) = (0.0, 0.0);
        for (link, delay) in
            self.graph.links(vertex).iter().zip(&self.delays.links[self.graph.link_range(vertex)])
        {
            for input in
                Edge::BOTH.into_iter().filter(|_| matches!(link.through, Through::Cell(..)))
            {
                link.outputs(input).for_each(|edge| {
                    (sum, count) = (sum + delay[input][Bound::Late][edge], count + 1.0)
                });
            }
        }
        (count > 0.0).then(|| f64::from(sum / count).max(0.0))
    }

    pub(super) fn pi(&self, vertex: Vertex) -> Quad<PiModel> {
        self.delays.loads[vertex].as_ref().map_or(Quad::default(), |load| load.pi)
    }

    fn thresholds(&self, scene: Scene, vertex: Vertex) -> Option<PerEdge<Thresholds>> {
        Some(scene.locate(self.graph.pin(vertex))?.1.thresholds)
    }

    pub(super) fn slew_at(&self, vertex: Vertex) -> Quad<f64> {
        Quad::by(|bound, edge| self.delays.slews[vertex][bound][edge].into())
    }

    /// The slew at a register's clock pin, which for an ideal clock is the stated one.
    pub(super) fn clock_slew(&self, scene: Scene, vertex: Vertex) -> Quad<f64> {
        let mut stated = Quad::all(None);
        for node in self.clocks.at(vertex) {
            if !node.is_ideal {
                return self.slew_at(vertex);
            }
            for (bound, edge) in QUAD {
                let slew = scene.constraints.clocks[node.source.clock].transition[bound][edge];
                bound.widen(&mut stated[bound][edge], slew);
            }
        }
        Quad::by(|bound, edge| stated[bound][edge].unwrap_or(self.slew_at(vertex)[bound][edge]))
    }

    /// The links into a vertex with their derated delays, for clock or for data.
    pub(super) fn timed_links(
        &self,
        scene: Scene,
        vertex: Vertex,
        is_clock: bool,
    ) -> impl Iterator<Item = (&Fanin, impl Fn(Bound, Edge, Edge) -> f64)> {
        let links = self.graph.links(vertex);
        let is_wire = links.first().is_some_and(|link| matches!(link.through, Through::Wire(_)));
        let factor =
            derate(scene, self.graph.pin(vertex), is_wire, |derate| match (is_clock, is_wire) {
                (true, true) => &derate.clock_net,
                (true, false) => &derate.clock_cell,
                (false, true) => &derate.data_net,
                (false, false) => &derate.data_cell,
            });
        let instance = scene.netlist.instance_of(self.graph.pin(vertex)).filter(|_| !is_wire);
        let slowdown = instance.and_then(|id| self.slowdowns.get(id.index())).unwrap_or(&1.0);
        let scale = if is_wire { 1.0 } else { slowdown * scene.table_scale() };
        let factor = Quad::by(|bound, edge| factor[bound][edge] * scale);
        links.iter().zip(&self.delays.links[self.graph.link_range(vertex)]).map(
            move |(link, delay)| {
                (link, move |bound, input, output| {
                    f64::from(delay[input][bound][output]) * factor[bound][output]
                })
            },
        )
    }
}

/// The capacitance at which to read the tables of all `stimuli`, and the bounding slew. The
/// effective load is found once, for the arc that sets the slew.
fn drive(
    stimuli: &[Stimulus],
    bound: Bound,
    output: Edge,
    pi: PiModel,
    levels: Thresholds,
) -> (f64, f64) {
    let slews = stimuli.iter().map(|stimulus| (stimulus.slew(output, pi.total()), stimulus));
    let Some((slew, setter)) = slews.reduce(|a, b| if bound.exceeds(b.0, a.0) { b } else { a })
    else {
        return (pi.total(), 0.0);
    };
    if pi.resistance == 0.0 {
        return (pi.total(), slew);
    }
    let (load, tail) =
        effective_load(pi, levels, |load| (setter.delay(output, load), setter.slew(output, load)));
    (load, setter.slew(output, load) * tail)
}

fn driving_cell(
    scene: Scene,
    driver: DrivingCell,
    bound: Bound,
    output: Edge,
    pi: PiModel,
) -> Option<(f64, f64)> {
    let cell = scene.library.cell(driver.master)?;
    let arcs = &cell.pins[driver.to_pin].arcs;
    let from = driver.from_pin.or(arcs.first().map(|arc| arc.from))?;
    let arcs = arcs.iter().filter(|arc| arc.from == from && arc.delay[output].is_some());
    let stimuli = arcs.flat_map(|arc| {
        let inputs = Edge::BOTH.into_iter().filter(move |&input| arc.causes[input][output]);
        inputs.map(move |input| Stimulus {
            arc,
            slew: driver.input_transition[input],
            link: 0,
            input,
        })
    });
    let stimuli: Vec<_> = stimuli.collect();
    let (load, slew) = drive(&stimuli, bound, output, pi, cell.thresholds[output]);
    let mut delay = None;
    stimuli
        .iter()
        .for_each(|one| bound.widen(&mut delay, one.delay(output, load) - one.delay(output, 0.0)));
    Some((delay? * scene.table_scale(), slew))
}

/// The most specific factor for the cell of `pin`, or for its net.
pub(super) fn derate(
    scene: Scene,
    pin: PinId,
    of_net: bool,
    kind: impl Fn(&Derate) -> &Quad<Option<f64>>,
) -> Quad<f64> {
    let (netlist, derates) = (scene.netlist, &scene.constraints.derates);
    let specific = match netlist.instance_of(pin) {
        _ if of_net => [netlist.pins[pin].net.and_then(|net| derates.nets.get(&net)), None],
        Some(id) => {
            [derates.instances.get(&id), derates.masters.get(&netlist.instances[id].master)]
        }
        None => [None, None],
    };
    PerBound::from_fn(|bound| {
        PerEdge::from_fn(|edge| {
            let mut derates = specific.iter().flatten().copied().chain([&derates.global]);
            derates.find_map(|derate| kind(derate)[bound][edge]).unwrap_or(1.0)
        })
    })
}
