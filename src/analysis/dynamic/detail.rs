//! A second look at the solved cycles, once the hot spots are known: their waveforms and paths, each
//! instance's drop while it switches, and the current in every wire.

use rayon::prelude::*;

use super::hot_spot::{HotSpot, PathDrop, Regions};
use super::network::SIDES;
use super::{CycleStep, LANES, Model, Response, Scenario, SolvedCycles, State};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{GridId, GridNodeId, ResistorId, SupplyGrid};
use crate::id::IdVec;
use crate::layout::Layout;
use crate::solver::{NodeId, lanes, vectorised};

pub(crate) struct Detail {
    /// At each step of the worst cycle.
    pub(crate) supply_current: Vec<f64>,
    /// Over the averaged cycle.
    pub(crate) mean_current: f64,
    /// For each hot spot, at each step of its worst cycle: its drop, and what its whole region draws (its IECD curve).
    pub(crate) drops: Vec<Vec<f64>>,
    pub(crate) region_currents: Vec<Vec<f64>>,
    /// In the order of the probes; `None` for an instance that does not switch.
    pub(crate) while_switching: Vec<Option<WindowDrop>>,
    pub(crate) wire_currents: IdVec<GridId, IdVec<ResistorId, WireCurrent>>,
}

/// Over all the solved cycles.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WindowDrop {
    pub(crate) worst: f64,
    pub(crate) mean: f64,
}

/// What wears and heats a wire is its mean and RMS current in the long run, so those are of the
/// averaged cycle. The peak is of any cycle.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WireCurrent {
    pub(crate) mean: f64,
    pub(crate) rms: f64,
    pub(crate) peak: f64,
}

/// Steps of the cycle, which may run over its end.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    length: u32,
}

impl Span {
    fn new(model: &Model, [start, end]: [f64; 2]) -> Self {
        let (first, last) = ((start / model.step).floor() as i64, (end / model.step).ceil() as i64);
        let cycle = model.steps as i64;
        Self { first: first.rem_euclid(cycle) as u32, length: (last - first + 1).min(cycle) as u32 }
    }

    #[inline(always)]
    fn holds(self, step: u32, cycle: u32) -> bool {
        (step.wrapping_sub(self.first) < self.length)
            | ((step + cycle).wrapping_sub(self.first) < self.length)
    }
}

/// One load's drop in the steps of its window so far.
#[derive(Clone, Copy)]
struct WindowSum {
    worst: f32,
    sum: f64,
    steps: u32,
}

impl Detail {
    /// Also fills in the hot spots' paths.
    pub(crate) fn new(
        chip: &Chip,
        model: &Model,
        solved: &SolvedCycles,
        hot_spots: &mut [HotSpot],
    ) -> Result<Self> {
        let (Model { network, grid, .. }, scenarios) = (model, solved.scenarios());
        let (layout, spans) = (chip.layout()?, switching_spans(chip, model, &scenarios));
        let replay = |(pass, scenarios)| {
            Observations::new(model, layout, hot_spots, &spans, (pass * LANES, scenarios))
        };
        let (passes, LongRunCurrents { wires: mut wire_currents, supply: mean_current }) =
            rayon::join(
                || scenarios.par_chunks(LANES).enumerate().map(replay).collect::<Vec<_>>(),
                || model.long_run_currents(model.expected()),
            );
        let of_spot =
            |spot: &HotSpot| region_current(model, &scenarios[spot.cycle], &spot.region.members);
        let (region_currents, mut drops) =
            (hot_spots.par_iter().map(of_spot).collect(), Vec::new());
        for (at, spot) in hot_spots.iter_mut().enumerate() {
            let pass = &passes[spot.cycle / LANES];
            spot.path.clone_from(&pass.paths[at]);
            drops.push(pass.drops[at].clone());
        }
        for (id, currents) in grid.nets.ids().zip(wire_currents.iter_mut()) {
            for (at, (current, wire)) in
                currents.iter_mut().zip(grid.nets[id].resistors.iter()).enumerate()
            {
                let volts = passes.iter().map(|pass| pass.peaks[id][at]).fold(0.0, f32::max);
                current.peak = current.peak.max(f64::from(volts) / wire.ohms);
            }
        }
        let window_drop = |&id: &InstanceId| {
            let sums = || passes.iter().map(|pass| pass.windows[model.loads.number[id] as usize]);
            let steps: f64 = sums().map(|it| f64::from(it.steps)).sum();
            (steps > 0.0).then(|| WindowDrop {
                worst: sums().map(|it| it.worst).fold(f32::MIN, f32::max).into(),
                mean: sums().map(|it| it.sum).sum::<f64>() / steps,
            })
        };
        let while_switching = network.probes.iter().map(window_drop).collect();
        let supply_current = passes[0].supply_current.clone();
        Ok(Self {
            supply_current,
            mean_current,
            drops,
            region_currents,
            while_switching,
            wire_currents,
        })
    }
}

/// What up to [`LANES`] of the solved cycles show.
struct Observations {
    /// In the first of them.
    supply_current: Vec<f64>,
    /// By hot spot; empty for those of other cycles.
    drops: Vec<Vec<f64>>,
    paths: Vec<Vec<PathDrop>>,
    /// By load.
    windows: Vec<WindowSum>,
    /// Of the voltage across each wire.
    peaks: IdVec<GridId, Vec<f32>>,
}

impl Observations {
    /// `first` is the place of the first of the `scenarios` among the solved cycles.
    fn new(
        model: &Model,
        layout: &Layout,
        hot_spots: &[HotSpot],
        spans: &[Vec<Span>],
        (first, scenarios): (usize, &[Scenario]),
    ) -> Self {
        let (Model { network, grid, steps, .. }, regions) =
            (model, Regions::of_model(model, layout));
        let mut this = Self {
            supply_current: vec![0.0; *steps],
            drops: vec![Vec::new(); hot_spots.len()],
            paths: vec![Vec::new(); hot_spots.len()],
            windows: vec![WindowSum { worst: f32::MIN, sum: 0.0, steps: 0 }; spans.len()],
            peaks: grid.nets.iter().map(|net| vec![0.0; net.resistors.len()]).collect(),
        };
        model.replay_cycles(scenarios, |now, state| {
            let of_cycle = |cycle: usize| {
                let lanes = now.into_iter().enumerate();
                lanes.filter_map(move |(lane, at)| {
                    Some((lane, at.filter(|at| first + at.cycle == cycle)?.step))
                })
            };
            let currents = network.supply_current(state);
            of_cycle(first).for_each(|(lane, step)| this.supply_current[step] = currents[lane]);
            for (at, spot) in hot_spots.iter().enumerate() {
                for (lane, step) in of_cycle(spot.cycle) {
                    this.drops[at].resize(*steps, 0.0);
                    this.drops[at][step] = network.drop(spot.id, state)[lane].into();
                    if step == spot.step {
                        let response = |node| state.response(node)[lane].into();
                        this.paths[at] = path_drops(model, layout, &regions, spot.id, response);
                    }
                }
            }
            add_window_drops(model, spans, now, state, &mut this.windows);
            for (id, peaks) in grid.nets.ids().zip(this.peaks.iter_mut()) {
                let is_live = now.map(|at| at.is_some());
                raise_peaks(&grid.nets[id], &network.stamp.nodes[id], state, is_live, peaks);
            }
        });
        this
    }
}

/// Of a cycle that repeats.
pub(crate) struct LongRunCurrents {
    pub(crate) wires: IdVec<GridId, IdVec<ResistorId, WireCurrent>>,
    supply: f64,
}

impl Model {
    pub(crate) fn long_run_currents(&self, response: &Response) -> LongRunCurrents {
        let (Self { network, grid, .. }, steps, mut supplied) = (self, self.steps as f64, 0.0);
        let none = |net: &SupplyGrid| IdVec::filled(net.resistors.len(), WireCurrent::default());
        let mut wires: IdVec<GridId, IdVec<ResistorId, _>> = grid.nets.iter().map(none).collect();
        self.replay(response, |_, state| {
            supplied += network.supply_current(state).iter().sum::<f64>();
            for (id, currents) in grid.nets.ids().zip(wires.iter_mut()) {
                add_currents(&grid.nets[id], &network.stamp.nodes[id], state, currents);
            }
        });
        for current in wires.iter_mut().flat_map(|net| net.iter_mut()) {
            (current.mean, current.rms) = (current.mean / steps, (current.rms / steps).sqrt());
        }
        LongRunCurrents { wires, supply: supplied / steps }
    }
}

fn add_window_drops(
    model: &Model,
    spans: &[Vec<Span>],
    now: [Option<CycleStep>; LANES],
    state: &State,
    windows: &mut [WindowSum],
) {
    // An idle lane is at a step that no span holds.
    let (cycle, now) =
        (model.steps as u32, now.map(|at| at.map_or(u32::MAX / 2, |at| at.step as u32)));
    vectorised(
        #[inline(always)]
        || {
            for ((taps, spans), window) in model.stepper.taps.iter().zip(spans).zip(windows) {
                let within = spans.iter().fold([false; LANES], |within, span| {
                    lanes(|lane| within[lane] | span.holds(now[lane], cycle))
                });
                if within != [false; LANES] {
                    let drops = taps.drop(&model.network, state).into_iter().zip(within);
                    for drop in drops.filter(|lane| lane.1).map(|lane| lane.0) {
                        window.worst = if drop > window.worst { drop } else { window.worst };
                        (window.sum, window.steps) =
                            (window.sum + f64::from(drop), window.steps + 1);
                    }
                }
            }
        },
    );
}

/// Of the voltage across each wire.
fn raise_peaks(
    net: &SupplyGrid,
    nodes: &IdVec<GridNodeId, NodeId>,
    state: &State,
    is_live: [bool; LANES],
    peaks: &mut [f32],
) {
    let weights = is_live.map(f32::from);
    vectorised(
        #[inline(always)]
        || {
            for (peak, wire) in peaks.iter_mut().zip(net.resistors.iter()) {
                let (a, b) = (state.response(nodes[wire.a]), state.response(nodes[wire.b]));
                let volts = lanes::<f32, LANES>(|lane| weights[lane] * (a[lane] - b[lane]).abs());
                if volts.iter().fold(false, |is_higher, volts| is_higher | (volts > peak)) {
                    *peak = volts.into_iter().fold(*peak, f32::max);
                }
            }
        },
    );
}

/// Adds to the sums of the currents and of their squares, and to the peaks.
fn add_currents(
    net: &SupplyGrid,
    nodes: &IdVec<GridNodeId, NodeId>,
    state: &State,
    currents: &mut [WireCurrent],
) {
    vectorised(
        #[inline(always)]
        || {
            for (current, wire) in currents.iter_mut().zip(net.resistors.iter()) {
                let (a, b) = (state.response(nodes[wire.a]), state.response(nodes[wire.b]));
                let (siemens, mut sum, mut squares, mut most) =
                    (wire.ohms.recip(), 0.0, 0.0, 0.0f32);
                for volts in lanes::<f32, LANES>(|lane| a[lane] - b[lane]) {
                    (sum, squares) = (sum + volts, squares + volts * volts);
                    most = if volts.abs() > most { volts.abs() } else { most };
                }
                current.mean += siemens * f64::from(sum);
                current.rms += siemens * siemens * f64::from(squares);
                current.peak = current.peak.max(siemens * f64::from(most));
            }
        },
    );
}

/// When each load's outputs may be on their way: in the timer's windows, and wherever else a solved
/// cycle has them.
fn switching_spans(chip: &Chip, model: &Model, scenarios: &[Scenario]) -> Vec<Vec<Span>> {
    let mut spans = vec![Vec::new(); model.loads.instances.len()];
    let switchings = model.currents.switchings.iter();
    for switching in switchings.filter(|switching| chip.netlist.is_driver(switching.pin)) {
        let ([start, end], [before, after]) =
            (model.currents.window(switching), switching.shape.extent());
        let span = Span::new(model, [start + before, end + after]);
        spans[model.loads.number[switching.instance] as usize].push(span);
    }
    for (instance, [start, end]) in scenarios.iter().flat_map(|scenario| model.switching(scenario))
    {
        let spans = &mut spans[model.loads.number[instance] as usize];
        let middle = Span::new(model, [start.midpoint(end); 2]).first;
        if !spans.iter().any(|span| span.holds(middle, model.steps as u32)) {
            spans.push(Span::new(model, [start, end]));
        }
    }
    spans
}

fn region_current(model: &Model, scenario: &Scenario, members: &[InstanceId]) -> Vec<f64> {
    let steady: f64 = members.iter().map(|&id| model.currents.steady[id]).sum();
    let pulses = model.pulses(scenario);
    let pulses = pulses.iter().filter(|pulse| members.binary_search(&pulse.instance).is_ok());
    model.supply_samples_in(scenario, pulses).into_iter().map(|amps| amps + steady).collect()
}

/// From the cell outwards, on each side. What is left at the source lies in the package or a switch.
fn path_drops(
    model: &Model,
    layout: &Layout,
    regions: &Regions,
    instance: InstanceId,
    response: impl Fn(NodeId) -> f64,
) -> Vec<PathDrop> {
    let mut drops: Vec<PathDrop> = Vec::new();
    for id in SIDES.iter().filter_map(|&side| model.grid.net_of(instance, side)) {
        let net = &model.grid.nets[id];
        let drop_at =
            |node: GridNodeId| net.injection_sign() * response(model.network.stamp.nodes[id][node]);
        let Some(mut node) = net
            .taps(instance)
            .iter()
            .map(|tap| tap.node)
            .max_by(|&a, &b| drop_at(a).total_cmp(&drop_at(b)))
        else {
            continue;
        };
        let mut add = |layer: &str, resistance_ohm: f64, drop_v: f64| match drops
            .iter_mut()
            .find(|known| known.net == net.name && known.layer == layer)
        {
            Some(known) => {
                (known.resistance_ohm, known.drop_v) =
                    (known.resistance_ohm + resistance_ohm, known.drop_v + drop_v)
            }
            None => drops.push(PathDrop {
                net: net.name.clone(),
                layer: layer.to_owned(),
                resistance_ohm,
                drop_v,
            }),
        };
        for resistor in regions.paths[id].path(node).map(|resistor| &net.resistors[resistor]) {
            let next = if resistor.a == node { resistor.b } else { resistor.a };
            add(
                &layout.technology.layers[resistor.shape.layer].name,
                resistor.ohms,
                drop_at(node) - drop_at(next),
            );
            node = next;
        }
        if drop_at(node) != 0.0 {
            add("package", model.grid.package.ohms + model.grid.package.bump_ohms, drop_at(node));
        }
    }
    drops
}
