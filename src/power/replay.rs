//! The pulses of simulated or recorded toggles.

use rayon::prelude::*;

use super::modes::Modes;
use super::pulse::{Pulse, Shape, Shapes};
use crate::design::{InstanceId, NetId};
use crate::edge::{Edge, PerEdge};
use crate::id::{Id, IdVec};
use crate::simulation::CycleToggles;

#[derive(Clone, Debug)]
struct PinPulses {
    instance: InstanceId,
    is_output: bool,
    shape: Shape,
    /// The factor on the shape's charge.
    scale: f64,
    wire_delay: PerEdge<f64>,
    modes: Option<Box<Modes>>,
}

/// What each pin on a net draws when that net toggles.
#[derive(Clone, Debug, Default)]
pub(crate) struct TogglePulses {
    nets: IdVec<NetId, Vec<PinPulses>>,
    /// No current flows further than this before or after its toggle.
    pub(crate) reach: f64,
    has_modes: bool,
}

impl TogglePulses {
    pub(super) fn new(shapes: &Shapes) -> Self {
        let (scene, timing, netlist) = (shapes.scene, shapes.timing, shapes.scene.netlist);
        let of_pin = |&pin: &_| {
            let (instance, is_output) = (netlist.instance_of(pin)?, netlist.is_driver(pin));
            Some(PinPulses {
                instance,
                is_output,
                shape: shapes.of(pin)?,
                scale: if timing.is_clock(pin) { 1.0 } else { shapes.power.toggle_scale(instance) },
                wire_delay: if is_output {
                    PerEdge::default()
                } else {
                    timing.wire_delay(scene, pin)
                },
                modes: Modes::of(scene, timing, &shapes.power.activity, pin).map(Box::new),
            })
        };
        let nets: Vec<Vec<PinPulses>> = (0..netlist.nets.len())
            .into_par_iter()
            .map(|net| netlist.nets[NetId::new(net)].pins.iter().filter_map(of_pin).collect())
            .collect();
        let reach = |pin: &PinPulses| {
            let [before, after] = pin.shape.extent();
            after.max(-before)
                + pin.wire_delay.0.into_iter().fold(0.0, |most, it| it.abs().max(most))
        };
        Self {
            reach: nets.iter().flatten().map(reach).fold(0.0, f64::max),
            has_modes: nets.iter().flatten().any(|pin| pin.modes.is_some()),
            nets: nets.into(),
        }
    }

    /// For a cycle that begins at `start`. Pulses that lie wholly outside `span` are left out.
    pub(crate) fn of_cycle<'a>(
        &'a self,
        cycle: &'a CycleToggles,
        start: f64,
        [from, until]: [f64; 2],
    ) -> impl Iterator<Item = Pulse> + 'a {
        let mut levels = self.has_modes.then(|| cycle.levels.clone());
        let pulses = cycle.toggles.iter().flat_map(move |toggle| {
            let (time, edge) = (start + toggle.time(), toggle.edge());
            let is_near = from - self.reach <= time && time <= until + self.reach;
            let pins = if is_near { &self.nets[toggle.net()][..] } else { &[] };
            let mut factors = Vec::new();
            if let Some(levels) = &mut levels {
                let modes = pins.iter().filter_map(|pin| pin.modes.as_ref());
                factors.extend(modes.rev().map(|modes| modes.factor(edge, levels)));
                levels.set(toggle.net(), edge == Edge::Rise);
            }
            pins.iter().flat_map(move |pin| {
                let factor = pin.modes.as_ref().and_then(|_| factors.pop()).unwrap_or(1.0);
                let at = time + pin.wire_delay[edge];
                pin.shape.pulses(pin.instance, Some(edge), [at; 2], pin.scale * factor)
            })
        });
        pulses.filter(move |pulse| {
            let half = (pulse.width + pulse.ramp) / 2.0;
            from < pulse.centre + half && pulse.centre - half < until
        })
    }

    /// Each output that switches in a cycle: its instance, and when its current starts and ends.
    pub(crate) fn switching<'a>(
        &'a self,
        cycle: &'a CycleToggles,
    ) -> impl Iterator<Item = (InstanceId, [f64; 2])> + 'a {
        cycle.toggles.iter().flat_map(|toggle| {
            let outputs = self.nets[toggle.net()].iter().filter(|pin| pin.is_output);
            outputs.map(|pin| (pin.instance, pin.shape.extent().map(|time| toggle.time() + time)))
        })
    }
}
