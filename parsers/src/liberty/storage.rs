//! What a cell stores, one bit at a time: from `ff`, `latch`, their banks, and `statetable`.

use super::cell::{Buses, MAX_BUS_WIDTH, same_bit};
use super::syntax::{self, Fault, Group, words};
use super::{Expression, Pin, Storage, expression, state_table};
use crate::name::unescape;

/// The states of each bank count as buses, so that bit goes with bit in the pins' functions.
pub(super) fn add_banks<'a>(cell: &Group<'a>, buses: &mut Buses<'a>) -> Result<(), Fault<'a>> {
    for bank in cell.groups.iter().filter(|group| group.kind.ends_with("_bank")) {
        let width = width(bank)?;
        // A function may also name one bit, by the index that the buses give it.
        let mut named = cell.groups("bus").filter_map(|bus| buses.get(bus.name()));
        let model = named.find(|bits| bits.len() == width).cloned();
        let index = |place: usize| {
            let stated = model.as_ref().and_then(|bits| bits[place].rfind('[').zip(Some(bits)));
            stated.map_or(format!("[{place}]"), |(at, bits)| bits[place][at..].to_owned())
        };
        for state in words(bank.arguments).take(2).filter(|_| width > 1) {
            buses.insert(state, (0..width).map(|place| unescape(state) + &index(place)).collect());
        }
    }
    Ok(())
}

fn width<'a>(group: &Group<'a>) -> Result<usize, Fault<'a>> {
    let Some(word) = words(group.arguments).nth(2) else { return Ok(1) };
    let width = syntax::number(word)?;
    if width.fract() != 0.0 || !(1.0..=MAX_BUS_WIDTH as f64).contains(&width) {
        let remedy = "give the number of bits, as in ff_bank (IQ, IQN, 4)";
        return Err(Fault::new(word, format!("a bank of {word} bits"), remedy));
    }
    Ok(width as usize)
}

/// Gives a function to the outputs that have theirs only from a state table or from being a clock gate's.
pub(super) fn read<'a>(
    cell: &Group<'a>,
    buses: &Buses<'a>,
    pins: &mut [Pin],
) -> Result<Vec<Storage>, Fault<'a>> {
    let mut bits = Vec::new();
    for group in &cell.groups {
        let Some(storage) = flip_flop_or_latch(group)? else { continue };
        let width = width(group)?;
        bits.extend((0..width).map(|place| {
            let mut bit = storage.clone();
            let rename = |name: &str| same_bit(buses, name, place, width);
            bit.state.iter_mut().for_each(|name| *name = rename(name).unwrap_or(name.clone()));
            let functions = [&mut bit.clock, &mut bit.data, &mut bit.clear, &mut bit.preset];
            functions.into_iter().flatten().for_each(|function| function.rename(&rename));
            bit
        }));
    }
    bits.extend(state_table::read(cell, pins));
    if bits.is_empty() {
        bits.extend(clock_gate_latch(cell, pins));
    }
    Ok(bits)
}

fn flip_flop_or_latch<'a>(group: &Group<'a>) -> Result<Option<Storage>, Fault<'a>> {
    let (is_latch, clock, data) = match group.kind {
        "ff" | "ff_bank" => (false, "clocked_on", "next_state"),
        "latch" | "latch_bank" => (true, "enable", "data_in"),
        _ => return Ok(None),
    };
    let mut names = words(group.arguments).map(unescape);
    Ok(Some(Storage {
        is_latch,
        state: [names.next().unwrap_or_default(), names.next().unwrap_or_default()],
        clock: expression::read(group.attribute(clock))?,
        data: expression::read(group.attribute(data))?,
        clear: expression::read(group.attribute("clear"))?,
        preset: expression::read(group.attribute("preset"))?,
        preset_wins: group.text("clear_preset_var1") == Some("H"),
    }))
}

/// The latch of a clock gate that is described by the roles of its pins alone.
fn clock_gate_latch(cell: &Group, pins: &mut [Pin]) -> Option<Storage> {
    let style = cell.text("clock_gating_integrated_cell")?;
    let with = |role: &'static str| {
        cell.groups("pin").filter(move |pin| pin.is_set(role)).map(|pin| unescape(pin.name()))
    };
    let clock = Expression::Name(with("clock_gate_clock_pin").next()?);
    let enables = with("clock_gate_enable_pin").chain(with("clock_gate_test_pin"));
    let enables: Vec<Expression> = enables.map(Expression::Name).collect();
    let output = with("clock_gate_out_pin").next().filter(|_| !enables.is_empty())?;
    let output = pins.iter_mut().find(|pin| pin.name == output && pin.function.is_none())?;
    let state = format!("enable of {}", output.name);
    let enabled = Expression::Name(state.clone());
    let (open, function) = match style.contains("negedge") {
        true => (clock.clone(), Expression::Or(vec![clock, enabled.inverse()])),
        false => (clock.clone().inverse(), Expression::And(vec![clock, enabled])),
    };
    output.function = Some(function);
    Some(Storage {
        is_latch: true,
        state: [state, String::new()],
        clock: Some(open),
        data: Some(Expression::Or(enables)),
        clear: None,
        preset: None,
        preset_wins: false,
    })
}
