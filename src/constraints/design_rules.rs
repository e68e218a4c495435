//! The SDC's limits on transition, capacitance, fanout and pulse width.

use std::collections::BTreeMap;

use droop_parsers::sdc::Call;
use serde::Serialize;

use super::ClockId;
use super::arguments::{Arguments, Parsed};
use super::objects::{Kind, Object};
use super::reader::Reader;
use crate::design::{InstanceId, MasterId, PinId};
use crate::edge::{Edge, PerEdge};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DesignRule {
    MinPulseWidth,
    MinPeriod,
    MaxTransition,
    MaxCapacitance,
    MaxFanout,
}

/// What a limit was set on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum RuleScope {
    Design,
    /// The pins that a clock reaches, and those that the data launched by it reaches.
    ClockPath(ClockId),
    DataPath(ClockId),
    Pin(PinId),
    Instance(InstanceId),
    Master(MasterId),
    MasterPin(MasterId, usize),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct DesignRules {
    /// A pulse goes by the edge that opens it.
    limits: BTreeMap<(DesignRule, RuleScope), PerEdge<Option<f64>>>,
    /// `set_fanout_load`: what an output port adds to its driver's fanout.
    pub(crate) fanout_loads: BTreeMap<PinId, f64>,
}

impl DesignRule {
    pub(crate) const ALL: [Self; 5] = [
        Self::MinPulseWidth,
        Self::MinPeriod,
        Self::MaxTransition,
        Self::MaxCapacitance,
        Self::MaxFanout,
    ];

    pub(crate) fn is_minimum(self) -> bool {
        matches!(self, Self::MinPulseWidth | Self::MinPeriod)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::MinPulseWidth => "min_pulse_width",
            Self::MinPeriod => "min_period",
            Self::MaxTransition => "max_transition",
            Self::MaxCapacitance => "max_capacitance",
            Self::MaxFanout => "max_fanout",
        }
    }
}

impl DesignRules {
    pub(crate) fn limit(&self, rule: DesignRule, scope: RuleScope, edge: Edge) -> Option<f64> {
        self.limits.get(&(rule, scope))?[edge]
    }

    pub(crate) fn is_stated(&self, rule: DesignRule) -> bool {
        self.limits.range((rule, RuleScope::Design)..).next().is_some_and(|(key, _)| key.0 == rule)
    }

    pub(super) fn renumber_clocks(&mut self, id: impl Fn(ClockId) -> Option<ClockId>) {
        let renumbered = self.limits.iter().filter_map(|(&(rule, scope), &limit)| {
            let scope = match scope {
                RuleScope::ClockPath(clock) => RuleScope::ClockPath(id(clock)?),
                RuleScope::DataPath(clock) => RuleScope::DataPath(id(clock)?),
                other => other,
            };
            Some(((rule, scope), limit))
        });
        self.limits = renumbered.collect();
    }
}

impl Reader<'_> {
    pub(super) fn set_design_rule(&mut self, call: &Call<'_>, rule: DesignRule) -> Parsed {
        let args =
            Arguments::parse(call, "clock_path data_path rise fall high low force override")?;
        let (value, list) = match args.positional[..] {
            [value] => (value, None),
            [value, list] => (value, Some(list).filter(|list| *list != self.netlist.name)),
            _ => return Err(args.needs("a limit and at most one list")),
        };
        let value = args.not_negative(value)?
            * match rule {
                DesignRule::MaxFanout => 1.0,
                DesignRule::MaxCapacitance => self.context.capacitance_unit,
                _ => self.context.time_unit,
            };
        let mut scopes = Vec::from_iter(list.is_none().then_some(RuleScope::Design));
        let kinds = [Kind::Clock, Kind::Port, Kind::Pin, Kind::Cell, Kind::LibCell, Kind::LibPin];
        let only_clock_path = args.either(["clock_path", "data_path"], [true, false]);
        for object in self.objects_within(call, list.unwrap_or(""), &kinds) {
            match object {
                Object::Clock(id) => {
                    scopes.extend(
                        (only_clock_path != Some(false)).then_some(RuleScope::ClockPath(id)),
                    );
                    scopes
                        .extend((only_clock_path != Some(true)).then_some(RuleScope::DataPath(id)));
                }
                Object::Pin(id) => scopes.push(RuleScope::Pin(id)),
                Object::Cell(id) => scopes.push(RuleScope::Instance(id)),
                Object::LibCell(id) => scopes.push(RuleScope::Master(id)),
                Object::LibPin(id, pin) => scopes.push(RuleScope::MasterPin(id, pin)),
                _ => {}
            }
        }
        let only = args.edge().or(args.either(["high", "low"], Edge::BOTH));
        for scope in scopes {
            let limit = self.constraints.design_rules.limits.entry((rule, scope)).or_default();
            Edge::BOTH
                .into_iter()
                .filter(|&edge| only != Some(!edge))
                .for_each(|edge| limit[edge] = Some(value));
        }
        Ok(())
    }

    pub(super) fn set_fanout_load(&mut self, call: &Call<'_>) -> Parsed {
        let args = Arguments::parse(call, "")?;
        let [value, list] = args.exactly("a load and a list of ports")?;
        let value = args.not_negative(value)?;
        for pin in self.pins(call, list, &[Kind::Port]) {
            self.constraints.design_rules.fanout_loads.insert(pin, value);
        }
        Ok(())
    }
}
