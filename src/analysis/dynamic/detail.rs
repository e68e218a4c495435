//! A second look at the hot spots' cycles: their waveforms, and the drop along their paths.

use rayon::prelude::*;

use super::hot_spot::{HotSpot, PathDrop, Regions};
use super::playback::Playback;
use super::{Model, SIDES, Scenario, SolvedCycles};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::grid::GridNodeId;
use crate::layout::Layout;
use crate::solver::NodeId;

#[derive(Default)]
pub(crate) struct Detail {
    /// At each step of the worst cycle.
    pub(crate) supply_current: Vec<f64>,
    /// For each hot spot, at each step of its worst cycle: its drop, and what its whole region draws (its IECD curve).
    pub(crate) drops: Vec<Vec<f64>>,
    pub(crate) region_currents: Vec<Vec<f64>>,
    pub(crate) playback: Playback,
}

impl Detail {
    /// About how far doubling the step would move the worst drop. A sample is the mean over its step, so
    /// the worst hot spot's waveform is blurred, and then read at every other step, in either phase.
    pub(super) fn step_error(&self) -> Option<f64> {
        let drops = self.drops.first()?;
        // A real cycle does not repeat, so its ends stand in for what lies beyond them.
        let near = |at: usize| drops[at.saturating_sub(1)] + drops[(at + 1).min(drops.len() - 1)];
        let blurred = |at: usize| drops[at] / 2.0 + near(at) / 4.0;
        let peak = |first| (first..drops.len()).step_by(2).map(blurred).fold(f64::MIN, f64::max);
        Some(drops.iter().copied().fold(f64::MIN, f64::max) - peak(0).midpoint(peak(1)))
    }
    /// Also fills in the hot spots' paths.
    pub(super) fn new(
        chip: &Chip,
        layout: &Layout,
        model: &Model,
        solved: &SolvedCycles,
        hot_spots: &mut [HotSpot],
    ) -> Self {
        let (Model { network, steps, .. }, regions) = (model, Regions::of_model(model, layout));
        let mut cycles = Vec::from_iter(hot_spots.iter().map(|spot| spot.cycle).chain([0]));
        cycles.sort_unstable();
        cycles.dedup();
        let scenario = |cycle: usize| &solved.cycles[cycle].scenario;
        let of_spot =
            |spot: &HotSpot| region_current(model, scenario(spot.cycle), &spot.region.members);
        let mut this = Self {
            supply_current: vec![0.0; *steps],
            drops: vec![vec![0.0; *steps]; hot_spots.len()],
            region_currents: hot_spots.par_iter().map(of_spot).collect(),
            playback: Playback::new(chip, layout, model, &solved.cycles[0]),
        };
        let scenarios: Vec<Scenario> = cycles.iter().map(|&at| scenario(at).clone()).collect();
        model.replay_cycles(&scenarios, |now, state| {
            let currents = network.supply_current(state);
            for (lane, at) in now.into_iter().enumerate() {
                let Some((cycle, step)) = at.map(|at| (cycles[at.cycle], at.step)) else {
                    continue;
                };
                if cycle == 0 {
                    this.supply_current[step] = currents[lane];
                    this.playback.record(model, step, state, lane);
                }
                let spots = hot_spots.iter_mut().zip(&mut this.drops);
                for (spot, drops) in spots.filter(|(spot, _)| spot.cycle == cycle) {
                    drops[step] = network.drop(spot.id, state)[lane].into();
                    if step == spot.step {
                        let responses = state.responses(&network.circuit);
                        let response = |node: NodeId| f64::from(responses[node][lane]);
                        spot.path = path_drops(model, layout, &regions, spot.id, response);
                    }
                }
            }
        });
        this
    }
}

fn region_current(model: &Model, scenario: &Scenario, members: &[InstanceId]) -> Vec<f64> {
    let steady: f64 = members.iter().map(|&id| model.currents.steady[id]).sum();
    let mut pulses = Vec::new();
    model.draw(scenario, &mut |pulse| {
        pulses.extend(members.binary_search(&pulse.instance).is_ok().then_some(pulse))
    });
    model.supply_samples_in(scenario, pulses.iter()).into_iter().map(|amps| amps + steady).collect()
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
