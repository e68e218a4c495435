//! Which changes of a cell's inputs are measured, and in which states it is probed at rest.

use std::collections::BTreeMap;

use super::logic::{Change, Levels, StateGraph, holds, value};
use crate::edge::Edge;
use crate::library::Cell;

/// Of the states in which an edge does the same, so many are measured, for their mean.
const STATES_PER_EVENT: usize = 2;
const IDLE_STATES: usize = 8;

/// What a change does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Effect {
    pub(super) pin: usize,
    pub(super) edge: Edge,
    pub(super) outputs: Vec<(usize, Edge)>,
    pub(super) new_data: bool,
}

pub(super) fn to_measure(cell: &Cell, graph: &StateGraph) -> Vec<(Change, Effect)> {
    let mut by_effect = BTreeMap::<Effect, Vec<Change>>::new();
    for state in (0..graph.states.len()).filter(|&state| graph.is_defined(cell, state)) {
        for change in (0..graph.inputs.len()).map(|input| Change { state, input }) {
            let is_defined = graph.is_defined(cell, graph.after(change));
            let Some(effect) = effect(cell, graph, change).filter(|_| is_defined) else { continue };
            by_effect.entry(effect).or_default().push(change);
        }
    }
    // A bank has an effect for each choice of its bits. One bit alone says as much.
    by_effect.retain(|effect, _| cell.storage.len() < 2 || !moves_several_bits(cell, effect));
    let mut chosen = Vec::new();
    for (effect, mut changes) in by_effect {
        let oddity = |change: &Change| {
            let states = [change.state, graph.after(*change)];
            states.map(|state| oddity(cell, &graph.states[state])).into_iter().sum::<usize>()
        };
        let least = changes.iter().map(oddity).min();
        changes.retain(|change| Some(oddity(change)) == least);
        changes.sort_by_key(|change| graph.states[change.state][cell.pins.len()..].to_vec());
        chosen.extend(spread(&changes, STATES_PER_EVENT).map(|change| (change, effect.clone())));
    }
    chosen
}

pub(super) fn idle_states(cell: &Cell, graph: &StateGraph) -> Vec<usize> {
    let mut states = Vec::from_iter(0..graph.states.len());
    states.retain(|&state| graph.is_defined(cell, state));
    let least = states.iter().map(|&state| oddity(cell, &graph.states[state])).min();
    states.retain(|&state| Some(oddity(cell, &graph.states[state])) == least);
    spread(&states, IDLE_STATES).collect()
}

fn effect(cell: &Cell, graph: &StateGraph, change: Change) -> Option<Effect> {
    let (before, after) = (&graph.states[change.state], &graph.states[graph.after(change)]);
    let edge_to = |level| if level { Edge::Rise } else { Edge::Fall };
    let (pin, mut outputs) = (graph.inputs[change.input], Vec::new());
    // What an output does as it starts or stops floating depends on the rest of its net.
    for &output in graph.outputs.iter().filter(|&&output| before[output] != after[output]) {
        outputs.push((output, edge_to(before[output].and(after[output])?)));
    }
    let mut new_data = false;
    for (at, bit) in cell.storage.iter().enumerate().filter(|(_, bit)| !bit.is_latch) {
        let Some(data) = &bit.data else { continue };
        let is_open = |levels| holds(&bit.clock, levels) == Some(false);
        // What data costs in the master latch is counted at the edge that opens it.
        if data.input(pin).is_some() && is_open(before) && outputs.is_empty() {
            return None;
        }
        let differs = value(&data.function, after) != after[cell.pins.len() + at];
        new_data |= !is_open(before) && is_open(after) && differs;
    }
    Some(Effect { pin, edge: edge_to(after[pin]?), outputs, new_data })
}

fn moves_several_bits(cell: &Cell, effect: &Effect) -> bool {
    let logic = effect.outputs.iter().filter_map(|&(output, _)| cell.pins[output].logic.as_ref());
    let mut bits = logic.map(|logic| logic.function.variables().pop());
    let is_clock = cell.pins[effect.pin].is_clock;
    is_clock && bits.next().is_some_and(|first| bits.any(|other| other != first))
}

/// How many resets and test pins are active, and outputs float. A cell works with none.
fn oddity(cell: &Cell, levels: &Levels) -> usize {
    let controls = cell.storage.iter().flat_map(|bit| [&bit.clear, &bit.preset]);
    let controls = controls.chain(cell.pins.iter().map(|pin| &pin.three_state));
    let tests = cell
        .pins
        .iter()
        .zip(levels)
        .filter(|(pin, level)| pin.is_test_enable && **level == Some(true));
    controls.filter(|control| holds(control, levels) == Some(true)).count() + tests.count()
}

/// At most `count`, evenly from the first to the last.
fn spread<T: Copy>(items: &[T], count: usize) -> impl Iterator<Item = T> {
    let count = count.min(items.len());
    (0..count).map(move |at| items[at * (items.len() - 1) / (count - 1).max(1)])
}
