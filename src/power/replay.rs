//! The pulses of simulated or recorded toggles.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::modes::Modes;
use super::pulse::{Pulse, Shapes};
use crate::design::{InstanceId, NetId, PinId};
use crate::edge::{Edge, PerEdge};
use crate::id::{Id, IdVec};
use crate::simulation::CycleToggles;

/// A pulse, timed from its net's toggle. Hundreds of millions are drawn, so each is worked out once.
#[derive(Clone, Copy, Debug)]
struct Relative {
    instance: InstanceId,
    centre: f32,
    ramp: f32,
    width: f32,
    charge: [f32; 2],
}

impl Relative {
    #[inline(always)]
    fn at(&self, time: f64, factor: f64) -> Pulse {
        Pulse {
            instance: self.instance,
            centre: time + f64::from(self.centre),
            ramp: self.ramp.into(),
            width: self.width.into(),
            charge: [factor * f64::from(self.charge[0]), factor * f64::from(self.charge[1])],
        }
    }
}

/// A macro's pin, whose energy depends on the levels of others.
#[derive(Clone, Debug)]
struct ModalPin {
    modes: Modes,
    pulses: PerEdge<Vec<Relative>>,
}

#[derive(Clone, Debug, Default)]
struct NetPulses {
    /// Those of a rise, and from `first_fall` on those of a fall.
    pulses: Box<[Relative]>,
    first_fall: u32,
    has_modes: bool,
    /// Each driver's instance, and how far its currents reach before and after.
    outputs: Box<[(InstanceId, [f32; 2])]>,
}

/// What each pin on a net draws when that net toggles.
#[derive(Clone, Debug, Default)]
pub(super) struct TogglePulses {
    nets: IdVec<NetId, NetPulses>,
    modal: BTreeMap<NetId, Vec<ModalPin>>,
    /// No current flows further than this before or after its toggle.
    pub(super) reach: f64,
}

impl TogglePulses {
    pub(super) fn new(shapes: &Shapes) -> Self {
        let nets = (0..shapes.scene.netlist.nets.len())
            .into_par_iter()
            .map(|net| of_net(shapes, NetId::new(net)));
        let mut this = Self::default();
        for (pulses, modal, reach) in nets.collect::<Vec<_>>() {
            let net = this.nets.push(pulses);
            this.modal.extend((!modal.is_empty()).then_some((net, modal)));
            this.reach = this.reach.max(reach);
        }
        this
    }

    /// For a cycle that begins at `start`. Toggles that cannot reach into `span` are left out.
    #[inline(always)]
    pub(super) fn draw(
        &self,
        cycle: &CycleToggles,
        start: f64,
        [from, until]: [f64; 2],
        mut take: impl FnMut(Pulse),
    ) {
        let mut levels = (!self.modal.is_empty()).then(|| cycle.levels.clone());
        for toggle in &cycle.toggles {
            let (time, edge) = (start + toggle.time(), toggle.edge());
            if from - self.reach <= time && time <= until + self.reach {
                let net = &self.nets[toggle.net()];
                let (rises, falls) = net.pulses.split_at(net.first_fall as usize);
                for pulse in if edge == Edge::Rise { rises } else { falls } {
                    take(pulse.at(time, 1.0));
                }
                if let Some(levels) = levels.as_ref().filter(|_| net.has_modes) {
                    for pin in &self.modal[&toggle.net()] {
                        let factor = pin.modes.factor(edge, levels);
                        pin.pulses[edge]
                            .iter()
                            .filter(|_| factor != 0.0)
                            .for_each(|pulse| take(pulse.at(time, factor)));
                    }
                }
            }
            levels.iter_mut().for_each(|levels| levels.set(toggle.net(), edge == Edge::Rise));
        }
    }

    /// Each output that switches in a cycle: its instance, and when its current starts and ends.
    pub(super) fn switching<'a>(
        &'a self,
        cycle: &'a CycleToggles,
    ) -> impl Iterator<Item = (InstanceId, [f64; 2])> + 'a {
        cycle.toggles.iter().flat_map(|toggle| {
            let after = |time: f32| toggle.time() + f64::from(time);
            self.nets[toggle.net()]
                .outputs
                .iter()
                .map(move |&(id, [start, end])| (id, [after(start), after(end)]))
        })
    }
}

/// Also gives how far its currents reach.
fn of_net(shapes: &Shapes, net: NetId) -> (NetPulses, Vec<ModalPin>, f64) {
    let (scene, timing, netlist) = (shapes.scene, shapes.timing, shapes.scene.netlist);
    let (mut plain, mut modal, mut outputs, mut reach) =
        (PerEdge::<Vec<_>>::default(), Vec::new(), Vec::new(), 0.0f64);
    let drawing = |&pin: &PinId| Some((pin, netlist.instance_of(pin)?, shapes.of(pin)?));
    for (pin, instance, shape) in netlist.nets[net].pins.iter().filter_map(drawing) {
        let (is_output, [before, after]) = (netlist.is_driver(pin), shape.extent());
        let delay = if is_output { PerEdge::default() } else { timing.wire_delay(scene, pin) };
        let scale = if timing.is_clock(pin) { 1.0 } else { shapes.power.toggle_scale(instance) };
        reach = reach
            .max(after.max(-before) + delay.0.into_iter().fold(0.0, |most, it| it.abs().max(most)));
        outputs.extend(is_output.then_some((instance, [before as f32, after as f32])));
        let pulses = |edge: Edge| {
            shape.pulses(instance, Some(edge), [delay[edge]; 2], scale).map(move |it| Relative {
                instance,
                centre: it.centre as f32,
                ramp: it.ramp as f32,
                width: it.width as f32,
                charge: it.charge.map(|charge| charge as f32),
            })
        };
        match Modes::of(scene, timing, &shapes.power.activity, pin) {
            Some(modes) => modal
                .push(ModalPin { modes, pulses: PerEdge::from_fn(|edge| pulses(edge).collect()) }),
            None => Edge::BOTH.into_iter().for_each(|edge| plain[edge].extend(pulses(edge))),
        }
    }
    let pulses = NetPulses {
        pulses: [&plain[Edge::Rise][..], &plain[Edge::Fall]].concat().into(),
        first_fall: plain[Edge::Rise].len() as u32,
        has_modes: !modal.is_empty(),
        outputs: outputs.into(),
    };
    (pulses, modal, reach)
}
