//! The checks that need no path: pulse width and period at clock pins, and the transition,
//! capacitance and fanout of every net. Of Liberty's limit and the SDC's, the tighter holds.

use rayon::prelude::*;

use super::clock_network::ClockNode;
use super::{Scene, Timing};
use crate::constraints::{ClockId, DesignRule, RuleScope};
use crate::design::{Owner, PinId};
use crate::edge::{Bound, Edge};
use crate::id::Id;
use crate::library::lookup;

/// One rule at one pin, for the edge or the clock that has least to spare.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RuleCheck {
    pub(crate) pin: PinId,
    pub(crate) rule: DesignRule,
    /// The edge that is limited, or that opens the pulse.
    pub(crate) edge: Edge,
    pub(crate) value: f64,
    pub(crate) limit: f64,
}

impl RuleCheck {
    pub(crate) fn slack(&self) -> f64 {
        if self.rule.is_minimum() { self.value - self.limit } else { self.limit - self.value }
    }
}

impl Timing {
    /// The checks that `is_wanted` picks, in the order of their pins.
    pub(crate) fn rule_checks(
        &self,
        scene: Scene,
        is_wanted: impl Fn(&RuleCheck) -> bool + Sync,
    ) -> Vec<RuleCheck> {
        let pins = (0..scene.netlist.pins.len()).into_par_iter().with_min_len(1024).map(PinId::new);
        let switching = pins
            .filter(|&pin| scene.netlist.pins[pin].net.is_some() && self.constant(pin).is_none());
        let checks = switching.flat_map_iter(|pin| {
            DesignRule::ALL.into_iter().filter_map(move |rule| self.rule_check(scene, pin, rule))
        });
        checks.filter(|check| is_wanted(check)).collect()
    }

    /// `None` where nothing limits the pin.
    pub(crate) fn rule_check(
        &self,
        scene: Scene,
        pin: PinId,
        rule: DesignRule,
    ) -> Option<RuleCheck> {
        let tighter = |a: &RuleCheck, b: &RuleCheck| a.slack().total_cmp(&b.slack());
        if rule.is_minimum() {
            let nodes = self.clocks.at(self.graph.load(pin));
            return nodes.filter_map(|node| self.pulse_check(scene, rule, node)).min_by(tighter);
        }
        let is_load_rule = rule != DesignRule::MaxTransition;
        // An ideal clock's tree is yet to be built.
        if is_load_rule && !scene.netlist.is_driver(pin)
            || self.is_clock(pin) && self.clock_arrivals(pin).all(|arrival| arrival.is_ideal)
        {
            return None;
        }
        let check = |edge| {
            let limit = self.most_allowed(scene, pin, rule, edge)?;
            let value = match rule {
                DesignRule::MaxCapacitance => self.load(pin)[Bound::Late][edge],
                DesignRule::MaxFanout => fanout(scene, pin),
                _ => self.slew_at(self.graph.driver(pin))[Bound::Late][edge] * scene.table_scale(),
            };
            Some(RuleCheck { pin, rule, edge, value, limit })
        };
        Edge::BOTH.into_iter().filter_map(check).min_by(tighter)
    }

    fn most_allowed(&self, scene: Scene, pin: PinId, rule: DesignRule, edge: Edge) -> Option<f64> {
        let driving_cell = || {
            let cell = scene.constraints.drives.get(&pin)?.cell[Bound::Late][edge]?;
            Some(&scene.library.cell(cell.master)?.pins[cell.to_pin])
        };
        let of_library = scene.cell_pin(pin).or_else(driving_cell).and_then(|pin| match rule {
            DesignRule::MaxCapacitance => pin.rules.max_capacitance,
            DesignRule::MaxFanout => pin.rules.max_fanout,
            _ => pin.rules.max_transition,
        });
        let rules = &scene.constraints.design_rules;
        if !rules.is_stated(rule) {
            return of_library;
        }
        let clocks =
            self.clock_arrivals(pin).map(|arrival| RuleScope::ClockPath(arrival.source.clock));
        let data = self.arrivals[self.graph.driver(pin)].iter().filter(|_| !self.is_clock(pin));
        let data = data.filter_map(|arrival| Some(RuleScope::DataPath(arrival.launch?.clock)));
        let scopes = scopes(scene, pin).chain(clocks).chain(data).chain([RuleScope::Design]);
        scopes.filter_map(|scope| rules.limit(rule, scope, edge)).chain(of_library).reduce(f64::min)
    }

    /// The pulse that `opening` begins runs from its late arrival to the early one of the next
    /// edge, less the pessimism of taking one path as both.
    fn pulse_check(
        &self,
        scene: Scene,
        rule: DesignRule,
        opening: &ClockNode,
    ) -> Option<RuleCheck> {
        let (pin, edge, clock) =
            (self.graph.pin(opening.vertex), opening.edge, opening.source.clock);
        let tables = scene.cell_pin(pin).map_or(&[][..], |pin| match rule {
            DesignRule::MinPeriod => &pin.rules.min_period,
            _ => &pin.rules.min_pulse_width[edge as usize],
        });
        let of_library = tables.iter().map(|table| {
            let slew = self.clock_slew(scene, opening.vertex)[Bound::Late];
            lookup(table, slew[edge], slew[!edge]) * scene.table_scale()
        });
        let mut scopes = scopes(scene, pin).chain([RuleScope::ClockPath(clock), RuleScope::Design]);
        let stated =
            scopes.find_map(|scope| scene.constraints.design_rules.limit(rule, scope, edge));
        let limit = of_library.chain(stated).reduce(f64::max)?;
        let waveform =
            Some(self.clocks.waveforms[clock]).filter(|waveform| waveform.period > 0.0)?;
        let value = if rule == DesignRule::MinPeriod {
            waveform.period
        } else {
            self.pulse_width(opening)?
        };
        Some(RuleCheck { pin, rule, edge, value, limit })
    }

    fn pulse_width(&self, opening: &ClockNode) -> Option<f64> {
        let ClockNode { vertex, source, edge, .. } = *opening;
        let closes = |node: &&ClockNode| {
            node.source.clock == source.clock && node.source != source && node.edge != edge
        };
        let closing = self.clocks.at(vertex).find(closes)?;
        let common = self.clocks.common_pessimism(&self.graph.level, opening, closing, Bound::Late);
        let at_source = self.clocks.waveforms[source.clock].pulse_width(source.edge);
        Some(at_source + closing.latency[Bound::Early] - opening.latency[Bound::Late] + common)
    }

    /// The share of its period for which a clock is high at a pin.
    pub(crate) fn duty_cycle(&self, pin: PinId, clock: ClockId) -> Option<f64> {
        let rising = self
            .clocks
            .at(self.graph.load(pin))
            .find(|node| node.edge == Edge::Rise && node.source.clock == clock)?;
        let period = Some(self.clocks.waveforms[clock].period).filter(|&period| period > 0.0)?;
        Some(self.pulse_width(rising)? / period)
    }
}

/// What a pin belongs to, the most specific first.
fn scopes(scene: Scene, pin: PinId) -> impl Iterator<Item = RuleScope> {
    let owners = match scene.netlist.pins[pin].owner {
        Owner::Instance(id, index) => {
            let master = scene.netlist.instances[id].master;
            Some([
                RuleScope::Instance(id),
                RuleScope::MasterPin(master, index as usize),
                RuleScope::Master(master),
            ])
        }
        Owner::Port(_) => None,
    };
    [RuleScope::Pin(pin)].into_iter().chain(owners.into_iter().flatten())
}

/// A cell's input counts as one unless its library says otherwise, and a port as none.
fn fanout(scene: Scene, driver: PinId) -> f64 {
    let loads = scene.netlist.pins[driver].net.into_iter().flat_map(|net| scene.netlist.loads(net));
    let weight = |load| match scene.netlist.instance_of(load) {
        Some(_) => scene.cell_pin(load).and_then(|pin| pin.rules.fanout_load).unwrap_or(1.0),
        None => scene.constraints.design_rules.fanout_loads.get(&load).copied().unwrap_or(0.0),
    };
    loads.filter(|&load| load != driver).map(weight).sum()
}
