//! A second look at the steady cycle, once the hot spots are known: their waveforms and paths, each
//! instance's drop while it switches, and the current in every wire.

use super::hot_spot::{HotSpot, PathDrop, Regions};
use super::network::SIDES;
use super::simulation::Steps;
use super::{LANES, Model, Response, State};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{GridId, GridNodeId, ResistorId, SupplyGrid};
use crate::id::IdVec;
use crate::layout::Layout;
use crate::solver::{NodeId, lanes, vectorised};

pub(crate) struct Detail {
    /// At each step.
    pub(crate) supply_current: Vec<f64>,
    /// For each hot spot, at each step: its drop, and what its whole region draws (its IECD curve).
    pub(crate) drops: Vec<Vec<f64>>,
    pub(crate) region_currents: Vec<Vec<f64>>,
    /// In the order of the probes; `None` for an instance that does not switch.
    pub(crate) while_switching: Vec<Option<WindowDrop>>,
    pub(crate) wire_currents: IdVec<GridId, IdVec<ResistorId, WireCurrent>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WindowDrop {
    pub(crate) worst: f64,
    pub(crate) mean: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WireCurrent {
    pub(crate) mean: f64,
    pub(crate) rms: f64,
    pub(crate) peak: f64,
}

/// Steps of the cycle, which may run over its end: the first, and how many.
type Span = (usize, usize);

impl Detail {
    /// Also fills in the hot spots' paths.
    pub(crate) fn new(
        chip: &Chip,
        model: &Model,
        response: &Response,
        hot_spots: &mut [HotSpot],
    ) -> Result<Self> {
        let Model { network, grid, steps, .. } = model;
        let (layout, spans) = (chip.layout()?, switching_spans(chip, model));
        let regions = Regions::of_model(model, layout);
        let mut detail = Self {
            supply_current: vec![0.0; *steps],
            drops: vec![vec![0.0; *steps]; hot_spots.len()],
            region_currents: hot_spots
                .iter()
                .map(|spot| region_current(model, response, &spot.region.members))
                .collect(),
            while_switching: Vec::new(),
            wire_currents: grid
                .nets
                .iter()
                .map(|net| IdVec::filled(net.resistors.len(), WireCurrent::default()))
                .collect(),
        };
        let mut windows = vec![(f64::NEG_INFINITY, 0.0, 0.0); spans.len()];
        model.replay(response, |now, state| {
            let currents = now.into_iter().zip(network.supply_current(state));
            currents.for_each(|(at, amps)| detail.supply_current[at] = amps);
            for (spot, drops) in hot_spots.iter_mut().zip(&mut detail.drops) {
                let lanes = now.into_iter().zip(network.drop(spot.id, state));
                lanes.for_each(|(at, drop)| drops[at] = drop.into());
                if let Some(lane) = now.iter().position(|&at| at == spot.step) {
                    let response = |node| state.response(node)[lane].into();
                    spot.path = path_drops(model, layout, &regions, spot.id, response);
                }
            }
            let loads = model.stepper.taps.iter().zip(&spans);
            for ((taps, spans), (worst, sum, count)) in loads.zip(&mut windows) {
                let lanes =
                    taps.drop(network, state).into_iter().zip(is_within(spans, now, *steps));
                for drop in lanes.filter(|lane| lane.1).map(|lane| f64::from(lane.0)) {
                    (*worst, *sum, *count) = (drop.max(*worst), *sum + drop, *count + 1.0);
                }
            }
            for (id, currents) in grid.nets.ids().zip(detail.wire_currents.iter_mut()) {
                add_currents(&grid.nets[id], &network.stamp.nodes[id], state, currents);
            }
        });
        for current in detail.wire_currents.iter_mut().flat_map(|net| net.iter_mut()) {
            (current.mean, current.rms) =
                (current.mean / *steps as f64, (current.rms / *steps as f64).sqrt());
        }
        detail.while_switching = (network.probes.iter())
            .map(|&id| windows[model.loads.number[id] as usize])
            .map(|(worst, sum, count)| {
                (count > 0.0).then(|| WindowDrop { worst, mean: sum / count })
            })
            .collect();
        Ok(detail)
    }
}

fn is_within(spans: &[Span], now: Steps, steps: usize) -> [bool; LANES] {
    spans.iter().fold([false; LANES], |within, &(first, length)| {
        let holds = |at: usize| (at.wrapping_sub(first) < length) | (at + steps - first < length);
        lanes(|lane| within[lane] | holds(now[lane]))
    })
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

/// When each load's outputs may be on their way.
fn switching_spans(chip: &Chip, model: &Model) -> Vec<Vec<Span>> {
    let mut spans = vec![Vec::new(); model.loads.instances.len()];
    for switching in
        model.currents.switchings.iter().filter(|switching| chip.netlist.is_driver(switching.pin))
    {
        let [start, end] = model.currents.window(switching);
        let [before, after] = switching.shape.extent();
        let (first, last) = (
            ((start + before) / model.step).floor() as i64,
            ((end + after) / model.step).ceil() as i64,
        );
        spans[model.loads.number[switching.instance] as usize]
            .push((first.rem_euclid(model.steps as i64) as usize, (last - first + 1) as usize));
    }
    spans
}

fn region_current(model: &Model, response: &Response, members: &[InstanceId]) -> Vec<f64> {
    let steady: f64 = members.iter().map(|&id| model.currents.steady[id]).sum();
    let pulses =
        response.pulses.iter().filter(|pulse| members.binary_search(&pulse.instance).is_ok());
    model.supply_samples(pulses).into_iter().map(|amps| amps + steady).collect()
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
