//! Pins that never switch, from tie cells, tied nets and case analysis, and the arcs that they cut.

use super::Scene;
use crate::constraints::Cells;
use crate::design::{InstanceId, PinId};
use crate::edge::PerEdge;
use crate::id::IdVec;
use crate::library::{Arc, ArcKind, Cell};

#[derive(Clone, Debug, Default)]
pub(super) struct Constants {
    levels: IdVec<PinId, Option<bool>>,
    /// Instances with a constant pin or a disabled arc; the rest need no closer look.
    restricted: IdVec<InstanceId, bool>,
}

impl Constants {
    pub(super) fn propagate(scene: Scene) -> Self {
        let Scene { netlist, constraints, .. } = scene;
        let mut constants = Self {
            levels: IdVec::filled(netlist.pins.len(), None),
            restricted: IdVec::filled(netlist.instances.len(), false),
        };
        // The first level that a pin gets stands, so case analysis goes in before all else.
        let mut settled: Vec<PinId> = Vec::new();
        constraints
            .constants
            .iter()
            .for_each(|(&pin, &level)| constants.settle(pin, level, &mut settled));
        for net in netlist.nets.iter() {
            if let Some(level) = net.tied {
                net.pins.iter().for_each(|&pin| constants.settle(pin, level, &mut settled));
            }
        }
        netlist
            .instances
            .ids()
            .for_each(|instance| constants.evaluate(scene, instance, &mut settled));
        while let Some(pin) = settled.pop() {
            if let Some(instance) = netlist.instance_of(pin) {
                constants.restricted[instance] = true;
                constants.evaluate(scene, instance, &mut settled);
            }
            let net = netlist.pins[pin]
                .net
                .filter(|&net| netlist.is_driver(pin) && netlist.drivers(net).count() == 1);
            if let (Some(net), Some(level)) = (net, constants.levels[pin]) {
                netlist.loads(net).for_each(|load| constants.settle(load, level, &mut settled));
            }
        }
        for disabled in &constraints.disabled_arcs {
            match disabled.cells {
                Cells::One(instance) => constants.restricted[instance] = true,
                Cells::AllOf(master) => {
                    let instances = netlist
                        .instances
                        .entries()
                        .filter(|(_, instance)| instance.master == master);
                    instances.for_each(|(id, _)| constants.restricted[id] = true);
                }
            }
        }
        constants
    }

    fn settle(&mut self, pin: PinId, level: bool, settled: &mut Vec<PinId>) {
        if self.levels[pin].is_none() {
            self.levels[pin] = Some(level);
            settled.push(pin);
        }
    }

    fn evaluate(&mut self, scene: Scene, instance: InstanceId, settled: &mut Vec<PinId>) {
        let Some(cell) = scene.cell(instance) else { return };
        for (index, pin) in cell.pins.iter().enumerate() {
            let Some(logic) = &pin.logic else { continue };
            let known = self.known(scene, instance, cell);
            let drives =
                pin.three_state.as_ref().is_none_or(|floats| floats.value(&known) == Some(false));
            if let Some(level) = logic.function.value(known).filter(|_| drives) {
                self.settle(scene.netlist.instances[instance].pin(index), level, settled);
            }
        }
    }

    pub(super) fn level(&self, pin: PinId) -> Option<bool> {
        self.levels[pin]
    }

    /// The levels of a cell's variables, for evaluating its functions.
    pub(super) fn known(
        &self,
        scene: Scene,
        instance: InstanceId,
        cell: &Cell,
    ) -> impl Fn(usize) -> Option<bool> {
        let instance = &scene.netlist.instances[instance];
        move |variable| {
            (variable < cell.pins.len()).then(|| self.levels[instance.pin(variable)]).flatten()
        }
    }

    /// Whether `set_disable_timing` removes the arcs, or the checks, between two pins of an
    /// instance. A check goes only if one of its pins is named.
    pub(super) fn is_disabled(
        &self,
        scene: Scene,
        instance: InstanceId,
        from: usize,
        to: usize,
        is_check: bool,
    ) -> bool {
        let owners = [Cells::One(instance), Cells::AllOf(scene.netlist.instances[instance].master)];
        self.restricted[instance]
            && scene.constraints.disabled_arcs.iter().any(|disabled| {
                owners.contains(&disabled.cells)
                    && (!is_check || disabled.from_pin.or(disabled.to_pin).is_some())
                    && disabled.from_pin.is_none_or(|pin| pin == from)
                    && disabled.to_pin.is_none_or(|pin| pin == to)
            })
    }

    /// Of `arcs`, which join the same two pins, those that can fire and the transitions they cause.
    pub(super) fn live_arcs<'a>(
        &self,
        scene: Scene,
        (instance, cell, to): (InstanceId, &Cell, usize),
        arcs: &'a [Arc],
    ) -> impl Iterator<Item = (&'a Arc, PerEdge<PerEdge<bool>>)> {
        let restricted = self.restricted[instance];
        let known = self.known(scene, instance, cell);
        let (from, kind) = (arcs[0].from, arcs[0].kind);
        let (mut follows, mut opposes, mut has_true_condition) = (true, true, false);
        if restricted {
            let pin = &cell.pins[to];
            let floats =
                pin.three_state.as_ref().is_some_and(|floats| floats.value(&known) == Some(true));
            if floats || self.is_disabled(scene, instance, from, to, false) {
                (follows, opposes) = (false, false);
            } else if let Some(logic) =
                pin.logic.as_ref().filter(|_| kind == ArcKind::Combinational)
            {
                (follows, opposes) =
                    logic.input(from).map_or((true, true), |input| input.senses(&known));
            }
            has_true_condition =
                arcs.iter().flat_map(|arc| &arc.when).any(|when| when.value(&known) == Some(true));
        }
        arcs.iter().filter_map(move |arc| {
            if !restricted {
                return Some((arc, arc.causes));
            }
            // An arc without a condition is the default, for when no conditional arc is known to hold.
            let holds = arc
                .when
                .as_ref()
                .map_or(!has_true_condition, |when| when.value(&known) != Some(false));
            let causes = PerEdge::from_fn(|input| {
                PerEdge::from_fn(|output| {
                    arc.causes[input][output] && if input == output { follows } else { opposes }
                })
            });
            (holds && causes != PerEdge::default()).then_some((arc, causes))
        })
    }
}
