//! A cell's state-dependent energies and leakages, as partitions of the states that can occur.
//!
//! Liberty's conditions name outputs as if they were free. Here each output is replaced by its
//! function, an open latch by its data and a cleared bit by zero, so that only inputs and stored
//! bits remain. A group without a condition gets what the others leave.

use droop_parsers::liberty::Table;

use super::{Cell, Energy, Function};
use crate::edge::{Edge, PerEdge};

/// What one edge of a pin costs when one pin causes it.
#[derive(Debug)]
pub(crate) struct Cause {
    /// `None` for the pin itself.
    pub(crate) pin: Option<usize>,
    /// The states in which it can.
    pub(crate) possible: Condition,
    pub(crate) capture: Option<Capture>,
    /// One for each supply pin. They add up.
    pub(crate) partitions: Vec<Partition<EnergyCase>>,
}

/// The bit that a clock edge stores. It nearly always equals its data already.
#[derive(Debug)]
pub(crate) struct Capture {
    pub(crate) state: usize,
    pub(crate) data: Function,
}

/// Cases of which at most one holds.
#[derive(Debug)]
pub(crate) struct Partition<Case> {
    /// Into [`Cell::supplies`].
    pub(crate) supply: Option<usize>,
    pub(crate) cases: Vec<Case>,
}

#[derive(Debug)]
pub(crate) struct EnergyCase {
    pub(crate) when: Condition,
    /// Into the pin's `energies`.
    pub(crate) entry: usize,
    /// Of the causing pin.
    pub(crate) edge: Edge,
}

#[derive(Debug)]
pub(crate) struct LeakageCase {
    pub(crate) when: Function,
    pub(crate) power: f64,
}

/// Of the inputs and stored bits just before an edge.
#[derive(Debug)]
pub(crate) struct Condition {
    pub(crate) holds: Function,
    /// Where there is a [`Capture`]: it holds while the data is low, and while it is high.
    pub(crate) with_data: Option<[Function; 2]>,
}

/// A `leakage_power` group.
pub(super) struct LeakageGroup {
    pub(super) supply: Option<usize>,
    pub(super) when: Option<Function>,
    pub(super) power: f64,
}

/// An input at the level that it has before an edge.
type Before = Option<(usize, Edge)>;

impl Cell {
    pub(super) fn causes(&self, pin: usize) -> PerEdge<Vec<Cause>> {
        let energies = &self.pins[pin].energies;
        let related = distinct(energies.iter().map(|energy| energy.related_pin));
        PerEdge::from_fn(|edge| {
            related.iter().filter_map(|&by| self.cause(pin, edge, by)).collect()
        })
    }

    fn cause(&self, pin: usize, edge: Edge, by: Option<usize>) -> Option<Cause> {
        let energies = &self.pins[pin].energies;
        // A reset has a table of zeros for the edge that it cannot cause.
        let counts = |table: &&Table| {
            !by.is_some_and(|by| self.is_asynchronous(by))
                || table.values.iter().any(|&value| value != 0.0)
        };
        let mut entries: Vec<(usize, f64)> = (energies.iter().enumerate())
            .filter(|(_, energy)| energy.related_pin == by)
            .filter_map(|(at, energy)| {
                Some((at, mean(energy.table[edge].as_ref().filter(counts)?)))
            })
            .collect();
        // Where conditions overlap, which Liberty forbids, the costlier counts.
        entries.sort_by(|a, b| b.1.total_cmp(&a.1));
        let possible = self.sensitivity(pin, by);
        let partition = |supply| {
            let own = entries.iter().filter(|(at, _)| energies[*at].supply == supply);
            let groups = own.map(|&(at, _)| {
                let edge = self.causing_edge(pin, &energies[at], edge);
                let before = Some((by.unwrap_or(pin), edge));
                (energies[at].when.as_ref().map(|when| self.in_inputs(when, before)), (at, edge))
            });
            (supply, exclusive(groups.collect(), possible.clone()))
        };
        let supplies = distinct(entries.iter().map(|&(at, _)| energies[at].supply));
        let partitions: Vec<_> = supplies.into_iter().map(partition).collect();
        let named = partitions.iter().flat_map(|(_, cases)| cases).map(|(when, _)| when);
        let capture = self.capture(by.unwrap_or(pin), named);
        let condition = |holds: Function| Condition {
            with_data: capture
                .as_ref()
                .map(|bit| [holds.and(&bit.data.not()), holds.and(&bit.data)]),
            holds,
        };
        let case = |(when, (entry, edge))| EnergyCase { when: condition(when), entry, edge };
        let partitions: Vec<_> = (partitions.into_iter())
            .map(|(supply, cases)| Partition {
                supply,
                cases: cases.into_iter().map(case).collect(),
            })
            .collect();
        let possible = condition(possible);
        (!partitions.is_empty()).then_some(Cause { pin: by, possible, capture, partitions })
    }

    /// The states that no group covers leak the supply's default, else the cell's, else the mean.
    pub(super) fn leakage_partitions(
        &self,
        mut groups: Vec<LeakageGroup>,
        default: Option<f64>,
    ) -> Vec<Partition<LeakageCase>> {
        groups.sort_by(|a, b| b.power.total_cmp(&a.power));
        let leaking = groups.iter().filter(|group| group.power != 0.0);
        let mut supplies = distinct(leaking.map(|group| group.supply));
        if supplies.is_empty() {
            supplies.push(self.primary_supply());
        }
        // The cell's default is for all its supplies together.
        let default = default.filter(|&power| power != 0.0 && supplies.len() == 1);
        let partition = |&supply: &Option<usize>| {
            let own = groups.iter().filter(|group| group.supply == supply);
            let mut own: Vec<(Option<Function>, f64)> = own
                .map(|group| {
                    (group.when.as_ref().map(|when| self.in_inputs(when, None)), group.power)
                })
                .collect();
            let sum: f64 = own.iter().map(|group| group.1).sum();
            let rest = default.unwrap_or(sum / own.len().max(1) as f64);
            own.retain(|_| sum != 0.0);
            own.push((None, rest));
            let cases = exclusive(own, Function::constant(true)).into_iter();
            Partition {
                supply,
                cases: cases.map(|(when, power)| LeakageCase { when, power }).collect(),
            }
        };
        supplies.iter().map(partition).collect()
    }

    fn is_asynchronous(&self, pin: usize) -> bool {
        let mut controls = self.storage.iter().flat_map(|bit| bit.clear.iter().chain(&bit.preset));
        controls.any(|control| control.variables().contains(&pin))
    }

    /// When a change of `by` changes `pin`. A clock always can.
    fn sensitivity(&self, pin: usize, by: Option<usize>) -> Function {
        let output = self.settled(pin, None, &mut Vec::new());
        match by.filter(|by| output.variables().contains(by)) {
            Some(by) => output.flips(by, false).or(&output.flips(by, true)),
            None => Function::constant(true),
        }
    }

    fn causing_edge(&self, pin: usize, energy: &Energy, edge: Edge) -> Edge {
        let mut arcs =
            self.pins[pin].arcs.iter().filter(|arc| Some(arc.from) == energy.related_pin);
        let arc = arcs.clone().find(|arc| arc.when == energy.when).or(arcs.next());
        if arc.is_none_or(|arc| arc.causes[edge][edge]) { edge } else { !edge }
    }

    /// The one bit that `clock` stores and that the conditions depend on.
    fn capture<'a>(
        &self,
        clock: usize,
        named: impl Iterator<Item = &'a Function>,
    ) -> Option<Capture> {
        let mut bits =
            distinct(named.flat_map(Function::variables)).into_iter().filter_map(|state| {
                let bit = self.storage.get(state.checked_sub(self.pins.len())?)?;
                let is_clocked = bit.clock.as_ref()?.variables().contains(&clock);
                Some(Capture {
                    state,
                    data: bit.data.as_ref().filter(|_| is_clocked)?.function.clone(),
                })
            });
        bits.next().filter(|_| bits.next().is_none())
    }

    /// A condition that names the switching input itself is left to mean what it says.
    fn in_inputs(&self, when: &Function, before: Before) -> Function {
        when.substitute(|variable| match before {
            Some((pin, _)) if pin == variable => Function::variable(variable),
            _ => self.settled(variable, before, &mut Vec::new()),
        })
    }

    /// What a variable comes to once the cell has settled. `open` stops a loop.
    fn settled(&self, variable: usize, before: Before, open: &mut Vec<usize>) -> Function {
        let own = Function::variable(variable);
        if let Some((_, edge)) = before.filter(|&(pin, _)| pin == variable) {
            return Function::constant(edge == Edge::Fall);
        }
        if open.contains(&variable) {
            return own;
        }
        let function = if let Some(pin) = self.pins.get(variable) {
            let Some(logic) = &pin.logic else { return own };
            match &pin.three_state {
                Some(floats) => floats.choose(&own, &logic.function),
                None => logic.function.clone(),
            }
        } else {
            let Some(bit) = self.storage.get(variable - self.pins.len()) else { return own };
            bit.settled(own)
        };
        open.push(variable);
        let settled = function.substitute(|inner| self.settled(inner, before, open));
        open.pop();
        settled
    }
}

/// Gives each group the states of `rest` that no earlier one took. Those without a condition go last.
fn exclusive<T>(mut groups: Vec<(Option<Function>, T)>, mut rest: Function) -> Vec<(Function, T)> {
    groups.sort_by_key(|(when, _)| when.is_none());
    let mut cases = Vec::new();
    for (when, value) in groups {
        let when = when.map_or_else(|| rest.clone(), |when| when.and(&rest));
        rest = rest.and(&when.not());
        if when != Function::constant(false) {
            cases.push((when, value));
        }
    }
    cases
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(items))
}

fn mean(table: &Table) -> f64 {
    table.values.iter().sum::<f64>() / table.values.len() as f64
}
