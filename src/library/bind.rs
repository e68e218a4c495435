//! Turns the names in a Liberty cell into indices.

use droop_parsers::liberty::{self, Expression, Sense};

use super::conditions::LeakageGroup;
use super::{
    Arc, ArcKind, Cell, CellPin, CellSource, CellSupply, Check, Energy, Function, Logic, Storage,
    SupplyKind,
};
use super::{dynamic_current, measured};
use crate::edge::{Bound, Edge, PerBound, PerEdge};

impl Cell {
    pub(super) fn bind(source: &CellSource) -> Self {
        let cell = &source.cell;
        let mut binder = Binder { source, unknown: Vec::new() };
        let mut pins: Vec<CellPin> = source.pin_names.iter().map(|_| CellPin::default()).collect();
        let mut checks = Vec::new();
        for pin in &cell.pins {
            if let Some(index) = binder.pin(&pin.name) {
                pins[index] = binder.cell_pin(pin);
                checks.extend(
                    pin.timing
                        .iter()
                        .flat_map(|timing| binder.checks(index, timing))
                        .collect::<Vec<_>>(),
                );
            }
        }
        let launches =
            pins.iter().flat_map(|pin| &pin.arcs).filter(|arc| arc.kind == ArcKind::Launch);
        let clocks: Vec<usize> =
            launches.map(|arc| arc.from).chain(checks.iter().map(|check| check.clock)).collect();
        clocks.into_iter().for_each(|clock| pins[clock].is_clock = true);
        let storage = cell.storage.iter().map(|storage| binder.storage(storage)).collect();
        let leakage = cell.leakage_states.iter().map(|state| LeakageGroup {
            supply: binder.supply(&state.related_supply_pin).or(binder.primary_supply()),
            when: binder.function(&state.when),
            power: state.power,
        });
        let leakage = leakage.collect();
        let primary = cell.supply_pins.iter().find(|pin| pin.is_primary_power);
        let mut bound = Self {
            dont_use: cell.dont_use,
            is_clock_gate: cell.is_clock_gate,
            is_decap: cell.is_decap,
            is_special: cell.is_special,
            lacks_tables: lacks_tables(&pins, &checks),
            voltage: primary
                .and_then(|pin| pin.voltage)
                .or(source.voltage)
                .filter(|&voltage| voltage > 0.0),
            temperature: source.temperature,
            thresholds: source.thresholds,
            pins,
            checks,
            storage,
            supplies: cell.supply_pins.iter().map(cell_supply).collect(),
            relates_power: relates_power(cell),
            leakage: Vec::new(),
            area: cell.area,
            intrinsic_capacitance: cell.intrinsic_capacitance,
            intrinsic_resistance: cell.intrinsic_resistance,
            currents: Vec::new(),
        };
        bound.leakage = bound.leakage_partitions(leakage, cell.leakage);
        for pin in 0..bound.pins.len() {
            bound.pins[pin].causes = bound.causes(pin);
        }
        let events = dynamic_current::events(cell, &bound, |name| binder.pin(name));
        bound.currents = measured::reduce(&events, bound.is_sequential(), |name| binder.pin(name));
        bound
    }
}

fn relates_power(cell: &liberty::Cell) -> bool {
    let mut energies = cell.pins.iter().flat_map(|pin| &pin.internal_power);
    energies.any(|group| group.related_supply_pin.is_some())
        || cell.leakage_states.iter().any(|group| group.related_supply_pin.is_some())
        || cell.pins.iter().any(|pin| pin.related_power_pin.is_some())
}

fn cell_supply(pin: &liberty::SupplyPin) -> CellSupply {
    let kind = match pin.kind.as_str() {
        "primary_power" => SupplyKind::PrimaryPower,
        kind if kind.ends_with("ground") => SupplyKind::Ground,
        kind if kind.ends_with("well") => SupplyKind::Well,
        _ => SupplyKind::OtherPower,
    };
    CellSupply { name: pin.name.clone(), kind, voltage: pin.voltage }
}

/// As in a library with current-source models only, or with functions and no timing.
fn lacks_tables(pins: &[CellPin], checks: &[Check]) -> bool {
    let is_timed = |pin: &CellPin, from: usize| {
        pin.arcs.iter().any(|arc| arc.from == from && arc.delay != PerEdge::default())
    };
    let is_checked = |one: &Check| {
        let mut alike =
            checks.iter().filter(|other| (other.data, other.bound) == (one.data, one.bound));
        alike.any(|check| check.margin != PerEdge::default())
    };
    let lacks_delay = |pin: &CellPin| {
        let inputs = pin.logic.iter().flat_map(|logic| &logic.inputs).map(|input| input.variable);
        let inputs = inputs.filter(|&input| {
            checks.is_empty() && pins.get(input).is_some_and(|input| input.logic.is_none())
        });
        pin.arcs.iter().map(|arc| arc.from).chain(inputs).any(|from| !is_timed(pin, from))
    };
    pins.iter().any(lacks_delay) || !checks.iter().all(is_checked)
}

struct Binder<'a> {
    source: &'a CellSource,
    /// Names that are neither pin nor state, such as a state table's nodes. They follow the states.
    unknown: Vec<String>,
}

impl Binder<'_> {
    fn pin(&self, name: &str) -> Option<usize> {
        self.source.pin_names.iter().position(|pin| pin == name)
    }

    /// The pin of this name, or every bit of the bus.
    fn pins(&self, name: &str) -> Vec<usize> {
        let is_meant = |pin: &str| {
            pin.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
        };
        (0..self.source.pin_names.len())
            .filter(|&index| is_meant(&self.source.pin_names[index]))
            .collect()
    }

    fn variable(&mut self, name: &str) -> (usize, bool) {
        let (pins, storage) = (self.source.pin_names.len(), &self.source.cell.storage);
        if let Some(at) =
            storage.iter().flat_map(|storage| &storage.state).position(|state| state == name)
        {
            return (pins + at / 2, at % 2 == 1);
        }
        if let Some(pin) = self.pin(name) {
            return (pin, false);
        }
        let at = self.unknown.iter().position(|other| other == name).unwrap_or_else(|| {
            self.unknown.push(name.to_owned());
            self.unknown.len() - 1
        });
        (pins + storage.len() + at, false)
    }

    fn function(&mut self, expression: &Option<Expression>) -> Option<Function> {
        Some(Function::new(expression.as_ref()?, &mut |name| self.variable(name)))
    }

    fn supply(&self, name: &Option<String>) -> Option<usize> {
        self.source.cell.supply_pins.iter().position(|pin| Some(&pin.name) == name.as_ref())
    }

    fn primary_supply(&self) -> Option<usize> {
        self.source.cell.supply_pins.iter().position(|pin| pin.is_primary_power)
    }

    fn storage(&mut self, storage: &liberty::Storage) -> Storage {
        let (mut clear, mut preset) =
            (self.function(&storage.clear), self.function(&storage.preset));
        if let (Some(clear), Some(preset)) = (&mut clear, &mut preset) {
            let (winner, loser) =
                if storage.preset_wins { (preset, clear) } else { (clear, preset) };
            *loser = loser.and(&winner.not());
        }
        Storage {
            is_latch: storage.is_latch,
            clock: self.function(&storage.clock),
            data: self.function(&storage.data).map(Logic::new),
            clear,
            preset,
        }
    }

    fn cell_pin(&mut self, pin: &liberty::Pin) -> CellPin {
        let logic = self.function(&pin.function).map(Logic::new);
        let mut arcs = Vec::new();
        for timing in &pin.timing {
            for from in self.pins(&timing.related_pin) {
                arcs.extend(self.arc(from, timing, logic.as_ref()));
            }
        }
        arcs.sort_by_key(|arc| (arc.from, arc.kind));
        let supplies = &self.source.cell.supply_pins;
        let supply = self.supply(&pin.related_power_pin).or(self.primary_supply());
        let energies = pin.internal_power.iter().map(|power| Energy {
            related_pin: power
                .related_pin
                .as_ref()
                .and_then(|name| self.pins(name).first().copied()),
            supply: self.supply(&power.related_supply_pin).or(supply),
            when: self.function(&power.when),
            table: PerEdge(power.energy.clone()),
        });
        CellPin {
            energies: energies.collect(),
            capacitance: PerBound([PerEdge(pin.least_capacitance), PerEdge(pin.most_capacitance)]),
            max_load: pin.rules.max_capacitance,
            max_transition: pin.rules.max_transition,
            rules: pin.rules.clone(),
            is_clock: pin.is_clock,
            is_test_enable: pin.is_test_enable,
            three_state: self.function(&pin.three_state),
            causes: PerEdge::default(),
            supply,
            voltage: self.supply(&pin.related_power_pin).and_then(|index| supplies[index].voltage),
            logic,
            arcs,
        }
    }

    /// Preset and clear give no arc: as in sign-off timers, recovery and removal cover them.
    fn arc(&mut self, from: usize, timing: &liberty::Timing, logic: Option<&Logic>) -> Option<Arc> {
        let (follows, opposes) = match timing.sense {
            Some(sense) => (sense != Sense::Negative, sense != Sense::Positive),
            None => logic
                .and_then(|logic| logic.input(from))
                .map_or((true, true), |input| input.senses(|_| None)),
        };
        let by_sense = PerEdge([PerEdge([follows, opposes]), PerEdge([opposes, follows])]);
        let triggered_by = |rise, fall| PerEdge([PerEdge([rise; 2]), PerEdge([fall; 2])]);
        let (kind, causes) = match timing.kind.as_str() {
            "rising_edge" => (ArcKind::Launch, triggered_by(true, false)),
            "falling_edge" => (ArcKind::Launch, triggered_by(false, true)),
            kind if kind.starts_with("three_state") => {
                (ArcKind::ThreeState, triggered_by(follows, opposes))
            }
            kind if kind.starts_with("combinational") && self.is_latch_data(from) => {
                (ArcKind::LatchData, by_sense)
            }
            kind if kind.starts_with("combinational") => (ArcKind::Combinational, by_sense),
            _ => return None,
        };
        let (delay, slew) = (PerEdge(timing.delay.clone()), PerEdge(timing.slew.clone()));
        Some(Arc { from, kind, causes, when: self.function(&timing.when), delay, slew })
    }

    fn is_latch_data(&mut self, pin: usize) -> bool {
        let cell = &self.source.cell;
        let mut latches =
            cell.storage.iter().filter(|storage| storage.is_latch && !cell.is_clock_gate);
        latches.any(|latch| {
            self.function(&latch.data).is_some_and(|data| data.variables().contains(&pin))
        })
    }

    fn checks(&mut self, data: usize, timing: &liberty::Timing) -> Vec<Check> {
        let (bound, clock_edge) = match timing.kind.as_str() {
            "setup_rising" | "recovery_rising" => (Bound::Late, Edge::Rise),
            "setup_falling" | "recovery_falling" => (Bound::Late, Edge::Fall),
            "hold_rising" | "removal_rising" => (Bound::Early, Edge::Rise),
            "hold_falling" | "removal_falling" => (Bound::Early, Edge::Fall),
            _ => return Vec::new(),
        };
        let clocks = self.pins(&timing.related_pin);
        let check = |clock| {
            let (when, margin) = (self.function(&timing.when), PerEdge(timing.constraint.clone()));
            Check { data, clock, clock_edge, bound, when, margin }
        };
        clocks.into_iter().map(check).collect()
    }
}
