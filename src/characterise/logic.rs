//! The states that a cell goes through as one input changes at a time, from Liberty's functions.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Subject;
use crate::design::Direction;
use crate::library::{Cell, Function};

/// Enough for a four-bit scan register, and seconds of work.
const MOST_STATES: usize = 50_000;

/// The level of each of a cell's variables. `None` is not known yet, or floats.
pub(super) type Levels = Vec<Option<bool>>;

pub(super) struct StateGraph {
    pub(super) inputs: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    /// The first is that at power-up, with all inputs low.
    pub(super) states: Vec<Levels>,
    /// For each state, where a change of each input leads.
    pub(super) next: Vec<Vec<usize>>,
}

/// A change of `inputs[input]` from a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Change {
    pub(super) state: usize,
    pub(super) input: usize,
}

impl StateGraph {
    pub(super) fn explore(subject: &Subject) -> Result<Self, String> {
        let (cell, pins) = (subject.cell, &subject.master.pins);
        let with = |direction| {
            Vec::from_iter((0..pins.len()).filter(|&at| pins[at].direction == direction))
        };
        let (inputs, outputs) = (with(Direction::Input), with(Direction::Output));
        if let Some(&pin) = with(Direction::Inout).first() {
            return Err(format!("its pin {} is both input and output", pins[pin].name));
        }
        if let Some(&pin) = outputs.iter().find(|&&pin| cell.pins[pin].logic.is_none()) {
            return Err(format!("Liberty gives its output {} no function", pins[pin].name));
        }
        let mut first = vec![None; pins.len() + cell.storage.len()];
        inputs.iter().for_each(|&pin| first[pin] = Some(false));
        settle(cell, &mut first);
        let mut numbers = FxHashMap::from_iter([(first.clone(), 0)]);
        let (mut states, mut next) = (vec![first], Vec::new());
        while let Some(state) = states.get(next.len()).cloned() {
            let mut number = |levels: Levels| {
                *numbers.entry(levels).or_insert_with_key(|levels| {
                    states.push(levels.clone());
                    states.len() - 1
                })
            };
            next.push(inputs.iter().map(|&pin| number(after(cell, &state, pin))).collect());
            if states.len() > MOST_STATES {
                return Err(format!("it has more than {MOST_STATES} states"));
            }
        }
        Ok(Self { inputs, outputs, states, next })
    }

    pub(super) fn after(&self, change: Change) -> usize {
        self.next[change.state][change.input]
    }

    /// Whether every bit is known, and at most one reset holds. With two, outputs may contradict
    /// their functions.
    pub(super) fn is_defined(&self, cell: &Cell, state: usize) -> bool {
        let is_free = |&state: &usize| {
            let mut resets = cell.storage.iter().flat_map(|bit| [&bit.clear, &bit.preset]);
            !resets.any(|reset| holds(reset, &self.states[state]) == Some(true))
        };
        self.states[state][cell.pins.len()..].iter().all(Option::is_some)
            && (is_free(&state) || self.next[state].iter().any(is_free))
    }

    /// The fewest changes that lead to a wanted state.
    pub(super) fn path(
        &self,
        from: usize,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Option<Vec<Change>> {
        let mut reached_by = FxHashMap::from_iter([(from, None::<Change>)]);
        let mut pending = VecDeque::from([from]);
        while let Some(state) = pending.pop_front() {
            if is_wanted(state) {
                let back = std::iter::successors(reached_by[&state], |by| reached_by[&by.state]);
                return Some(Vec::from_iter(back).into_iter().rev().collect());
            }
            for (input, &next) in self.next[state].iter().enumerate() {
                reached_by.entry(next).or_insert_with(|| {
                    pending.push_back(next);
                    Some(Change { state, input })
                });
            }
        }
        None
    }
}

pub(super) fn value(function: &Function, levels: &Levels) -> Option<bool> {
    function.value(|variable| levels.get(variable).copied().flatten())
}

/// `None` where the library gives no such function, or the levels do not settle it.
pub(super) fn holds(function: &Option<Function>, levels: &Levels) -> Option<bool> {
    value(function.as_ref()?, levels)
}

fn after(cell: &Cell, before: &Levels, pin: usize) -> Levels {
    let mut levels = before.clone();
    levels[pin] = before[pin].map(|level| !level);
    for (at, bit) in cell.storage.iter().enumerate().filter(|(_, bit)| !bit.is_latch) {
        if (holds(&bit.clock, before), holds(&bit.clock, &levels)) == (Some(false), Some(true)) {
            levels[cell.pins.len() + at] =
                bit.data.as_ref().and_then(|data| value(&data.function, before));
        }
    }
    settle(cell, &mut levels);
    levels
}

fn settle(cell: &Cell, levels: &mut Levels) {
    // Each pass settles at least one more variable of a chain.
    for _ in 0..levels.len() {
        let before = levels.clone();
        for (at, bit) in cell.storage.iter().enumerate() {
            let variable = cell.pins.len() + at;
            levels[variable] = value(&bit.settled(Function::variable(variable)), levels);
        }
        for (at, pin) in cell.pins.iter().enumerate() {
            let Some(logic) = &pin.logic else { continue };
            let drives =
                pin.three_state.is_none() || holds(&pin.three_state, levels) == Some(false);
            levels[at] = value(&logic.function, levels).filter(|_| drives);
        }
        if *levels == before {
            break;
        }
    }
}
