//! Where paths end, and what is asked of them there.

use std::collections::BTreeMap;

use super::clock_network::{ClockNode, ClockNodeId};
use super::delay::derate;
use super::{Scene, Timing};
use crate::constraints::{ClockEdge, GatingCheck, Rule};
use crate::design::{InstanceId, PinId};
use crate::edge::{Bound, Edge, PerBound, PerEdge};
use crate::library::{ArcKind, Cell, Check, lookup};

#[derive(Clone, Debug)]
pub(crate) struct Endpoint {
    pub(crate) pin: PinId,
    /// Hold and setup; `None` where no timed path ends here.
    pub(crate) slack: PerBound<Option<f64>>,
    pub(super) captures: Vec<Capture>,
}

/// One check against one clock edge.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capture {
    pub(super) bound: Bound,
    pub(super) kind: CaptureKind,
    pub(super) clock: Option<ClockEdge>,
    /// `None` where the clock comes from outside the design.
    pub(super) node: Option<ClockNodeId>,
    pub(super) latency: f64,
    /// How long before the edge (setup) or after it (hold) the data must be still.
    pub(super) margin: PerEdge<Option<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CaptureKind {
    Edge,
    /// The setup check at a latch's closing edge, with the edge that opens it.
    Latch(ClockNodeId),
    /// The enable of a plain gate must hold until the pulse that it let through has ended.
    GateHold,
}

impl Capture {
    fn at(node: &ClockNode, bound: Bound, kind: CaptureKind, margin: PerEdge<Option<f64>>) -> Self {
        Self {
            bound,
            kind,
            clock: Some(node.source),
            node: Some(node.id),
            latency: node.latency[!bound],
            margin,
        }
    }

    /// What a path delay is checked against where there is no clock.
    fn unclocked(bound: Bound, margin: PerEdge<Option<f64>>) -> Self {
        Self { bound, kind: CaptureKind::Edge, clock: None, node: None, latency: 0.0, margin }
    }
}

impl Timing {
    /// In the order of their pins, and without slacks yet.
    pub(super) fn find_endpoints(&self, scene: Scene) -> Vec<Endpoint> {
        let netlist = scene.netlist;
        let mut found = BTreeMap::<PinId, Vec<Capture>>::new();
        for (id, instance) in netlist.instances.entries() {
            let Some(cell) = scene.cell(id) else { continue };
            for check in &cell.checks {
                self.add_check(
                    scene,
                    (id, cell),
                    check,
                    found.entry(instance.pin(check.data)).or_default(),
                );
            }
            if !cell.is_sequential() {
                self.add_gating_checks(scene, (id, cell), &mut found);
            }
        }
        for stated in &scene.constraints.output_delays {
            for bound in Bound::BOTH {
                let clock = self.port_clock(scene, stated, !bound);
                let margin =
                    PerEdge::from_fn(|edge| Some(bound.sign() * stated.delay[bound][edge]?));
                found.entry(stated.pin).or_default().push(Capture {
                    clock: stated.clock,
                    node: clock.node.map(|node| node.id),
                    latency: clock.latency,
                    ..Capture::unclocked(bound, margin)
                });
            }
        }
        let path_delays = scene
            .constraints
            .exceptions
            .iter()
            .filter(|one| matches!(one.rule, Rule::PathDelay { .. }));
        let named =
            path_delays.flat_map(|exception| &exception.to).flat_map(|to| to.pins.iter().copied());
        for pin in named
            .chain(netlist.ports.iter().map(|port| port.pin).filter(|&pin| netlist.is_load(pin)))
        {
            let bare = Bound::BOTH.map(|bound| Capture::unclocked(bound, PerEdge([Some(0.0); 2])));
            found.entry(pin).or_insert_with(|| bare.to_vec());
        }
        found
            .into_iter()
            .map(|(pin, captures)| Endpoint { pin, slack: PerBound::default(), captures })
            .collect()
    }

    pub(super) fn capture_pin(&self, capture: &Capture) -> Option<PinId> {
        capture.node.map(|node| self.graph.pin(self.clocks.node(node).vertex))
    }

    fn add_check(
        &self,
        scene: Scene,
        (id, cell): (InstanceId, &Cell),
        check: &Check,
        captures: &mut Vec<Capture>,
    ) {
        let instance = &scene.netlist.instances[id];
        let (data, clock) = (instance.pin(check.data), instance.pin(check.clock));
        let is_off = check
            .when
            .as_ref()
            .is_some_and(|when| when.value(self.constants.known(scene, id, cell)) == Some(false));
        let is_cut = |pin| {
            self.constants.level(pin).is_some() || scene.constraints.disabled_pins.contains(&pin)
        };
        if is_off
            || is_cut(clock)
            || self.constants.is_disabled(scene, id, check.clock, check.data, true)
        {
            return;
        }
        let (bound, clock) = (check.bound, self.graph.load(clock));
        let clock_slew = self.clock_slew(scene, clock)[!bound][check.clock_edge];
        let (data_slew, factor) = (
            self.slew_at(self.graph.load(data)),
            derate(scene, data, false, |derate| &derate.check),
        );
        let margin = PerEdge::from_fn(|edge| {
            Some(
                lookup(check.margin[edge].as_ref()?, clock_slew, data_slew[bound][edge])
                    * factor[bound][edge]
                    * scene.table_scale(),
            )
        });
        let can_borrow = bound == Bound::Late
            && cell.arcs().any(|arc| arc.kind == ArcKind::LatchData && arc.from == check.data);
        let before = captures.len();
        for node in self.clocks.at(clock).filter(|node| node.edge == check.clock_edge) {
            let opens = |other: &&ClockNode| {
                can_borrow && other.source.clock == node.source.clock && other.edge != node.edge
            };
            let kind = self
                .clocks
                .at(clock)
                .find(opens)
                .map_or(CaptureKind::Edge, |opening| CaptureKind::Latch(opening.id));
            captures.push(Capture::at(node, bound, kind, margin));
        }
        if captures.len() == before {
            captures.push(Capture::unclocked(bound, margin));
        }
    }

    /// Where a clock meets data at a gate, the data may change only while the clock keeps it
    /// from the output.
    fn add_gating_checks(
        &self,
        scene: Scene,
        (id, cell): (InstanceId, &Cell),
        found: &mut BTreeMap<PinId, Vec<Capture>>,
    ) {
        let pin = |index| scene.netlist.instances[id].pin(index);
        let nodes = |index| self.clocks.at(self.graph.load(pin(index)));
        let is_clock = |index| nodes(index).next().is_some();
        for (output, logic) in cell
            .pins
            .iter()
            .enumerate()
            .filter_map(|(index, pin)| Some((index, pin.logic.as_ref()?)))
        {
            if !is_clock(output) {
                continue;
            }
            let blocking_level = |enable: usize, clock: usize| {
                let is_blocked = |&level: &bool| {
                    logic.input(enable).is_some_and(|input| {
                        input.senses(|other| (other == clock).then_some(level)) == (false, false)
                    })
                };
                [false, true].into_iter().find(is_blocked)
            };
            let inputs = || {
                logic
                    .inputs
                    .iter()
                    .map(|input| input.variable)
                    .filter(|&input| input < cell.pins.len())
            };
            let enables = inputs().filter(|&input| !is_clock(input));
            for (enable, clock) in
                enables.flat_map(|enable| inputs().map(move |clock| (enable, clock)))
            {
                for node in nodes(clock) {
                    let stated = gating_rules(scene, id, [pin(enable), pin(clock)], node.source);
                    let inferred = blocking_level(enable, clock).map(|blocks| !blocks);
                    let active_high = stated.clone().find_map(|rule| rule.active_high).or(inferred);
                    let Some(active_high) =
                        active_high.filter(|_| !stated.clone().any(|rule| rule.disabled))
                    else {
                        continue;
                    };
                    let (bound, kind) = match active_high == (node.edge == Edge::Rise) {
                        true => (Bound::Late, CaptureKind::Edge),
                        false => (Bound::Early, CaptureKind::GateHold),
                    };
                    let margin = PerEdge::from_fn(|edge| {
                        stated.clone().find_map(|rule| rule.margin[bound][edge]).or(Some(0.0))
                    });
                    found
                        .entry(pin(enable))
                        .or_default()
                        .push(Capture::at(node, bound, kind, margin));
                }
            }
        }
    }
}

/// The commands that bear on one gate, those for named objects first and later ones before earlier.
fn gating_rules(
    scene: Scene<'_>,
    gate: InstanceId,
    pins: [PinId; 2],
    source: ClockEdge,
) -> impl Iterator<Item = &GatingCheck> + Clone {
    let rules = scene.constraints.gating_checks.iter().rev();
    let named = rules.clone().filter(move |rule| {
        rule.scope.as_ref().is_some_and(|scope| {
            scope.instances.contains(&gate)
                || scope.clocks.contains(&source.clock)
                || pins.iter().any(|pin| scope.pins.contains(pin))
        })
    });
    named.chain(rules.filter(|rule| rule.scope.is_none()))
}
