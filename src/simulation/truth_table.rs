//! A Liberty cell as a few truth tables: one for each output and each stored bit.

use crate::design::{Direction, Master};
use crate::library::{Cell, Function, Storage};

/// A table has a byte for each state of its inputs. The widest standard cells have about ten.
pub(super) const MAX_INPUTS: usize = 16;

/// The level that the element puts out while it `DRIVES`. Otherwise its output keeps its level.
pub(super) const LEVEL: u8 = 1;
pub(super) const DRIVES: u8 = 2;
/// When `CLOCK` rises, a flip-flop takes the `DATA` that it had just before.
pub(super) const CLOCK: u8 = 4;
pub(super) const DATA: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Three-state outputs included.
    Gate,
    Latch,
    FlipFlop,
}

/// Variables are the cell's pins by index, and then its stored bits.
pub(super) struct Element {
    pub(super) kind: Kind,
    pub(super) inputs: Vec<usize>,
    pub(super) output: usize,
    /// Where its table starts among all tables.
    pub(super) table: u32,
}

/// A pin that must rest at one level for the cell to do its ordinary work.
#[derive(Clone, Copy)]
pub(super) struct ControlPin {
    pub(super) index: usize,
    pub(super) inactive: bool,
}

/// An output whose function is unknown, as a memory's is, has no element.
#[derive(Default)]
pub(super) struct CellLogic {
    pub(super) elements: Vec<Element>,
    pub(super) stored_bits: usize,
    pub(super) controls: Vec<ControlPin>,
    /// Pins that are high in test.
    pub(super) test_enables: Vec<usize>,
}

type Levels<'a> = &'a dyn Fn(usize) -> Option<bool>;

fn flag(holds: bool, flag: u8) -> u8 {
    if holds { flag } else { 0 }
}

fn holds(function: Option<&Function>, levels: Levels) -> bool {
    function.is_some_and(|function| function.value(levels) == Some(true))
}

fn variables<'a>(functions: impl IntoIterator<Item = Option<&'a Function>>) -> Vec<usize> {
    let mut all: Vec<_> = functions.into_iter().flatten().flat_map(Function::variables).collect();
    all.sort_unstable();
    all.dedup();
    all
}

impl CellLogic {
    pub(super) fn new(cell: &Cell, master: &Master, tables: &mut Vec<u8>) -> Self {
        let mut this = Self { stored_bits: cell.storage.len(), ..Self::default() };
        let tests = (0..cell.pins.len()).filter(|&index| cell.pins[index].is_test_enable);
        this.test_enables.extend(tests);
        let is_known = |&variable: &usize| match cell.pins.get(variable) {
            Some(pin) => {
                pin.logic.is_some() || master.pins[variable].direction != Direction::Internal
            }
            None => variable < cell.pins.len() + cell.storage.len(),
        };
        let is_usable =
            |inputs: &[usize]| inputs.len() <= MAX_INPUTS && inputs.iter().all(is_known);
        for (bit, storage) in cell.storage.iter().enumerate() {
            let Storage { clock, data, clear, preset, .. } = storage;
            let data = data.as_ref().map(|data| &data.function);
            let inputs = variables([clock.as_ref(), data, clear.as_ref(), preset.as_ref()]);
            if !is_usable(&inputs) {
                return Self::default();
            }
            let kind = if storage.is_latch { Kind::Latch } else { Kind::FlipFlop };
            this.add(kind, inputs, cell.pins.len() + bit, tables, |levels| stored(storage, levels));
            for function in clear.iter().chain(preset) {
                this.add_controls(function, cell.pins.len());
            }
        }
        for (index, pin) in cell.pins.iter().enumerate() {
            let Some(logic) = &pin.logic else { continue };
            let (function, floats) = (Some(&logic.function), pin.three_state.as_ref());
            let inputs = variables([function, floats]);
            if is_usable(&inputs) && master.pins[index].direction != Direction::Input {
                this.add(Kind::Gate, inputs, index, tables, |levels| {
                    flag(holds(function, levels), LEVEL) | flag(!holds(floats, levels), DRIVES)
                });
            }
        }
        this
    }

    fn add(
        &mut self,
        kind: Kind,
        inputs: Vec<usize>,
        output: usize,
        tables: &mut Vec<u8>,
        entry: impl Fn(Levels) -> u8,
    ) {
        let table = tables.len() as u32;
        tables.extend((0..1usize << inputs.len()).map(|state| {
            entry(&|variable| {
                Some(state >> inputs.iter().position(|&input| input == variable)? & 1 == 1)
            })
        }));
        self.elements.push(Element { kind, inputs, output, table });
    }

    /// The pins of which one level is enough to assert `function`.
    fn add_controls(&mut self, function: &Function, pins: usize) {
        for index in function.variables().into_iter().filter(|&index| index < pins) {
            let asserts = |&level: &bool| {
                function.value(|variable| (variable == index).then_some(level)) == Some(true)
            };
            let active = [false, true].into_iter().find(asserts);
            self.controls.extend(active.map(|active| ControlPin { index, inactive: !active }));
        }
    }
}

fn stored(storage: &Storage, levels: Levels) -> u8 {
    let clock = holds(storage.clock.as_ref(), levels);
    let data = holds(storage.data.as_ref().map(|data| &data.function), levels);
    let forced =
        match (holds(storage.clear.as_ref(), levels), holds(storage.preset.as_ref(), levels)) {
            (false, false) => None,
            (_, preset) => Some(preset),
        };
    let driven = forced.or((storage.is_latch && clock).then_some(data));
    driven.map_or(0, |level| DRIVES | flag(level, LEVEL))
        | flag(clock && !storage.is_latch, CLOCK)
        | flag(data, DATA)
}
