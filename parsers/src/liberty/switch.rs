//! Power switches: the pins of a coarse-grain switch cell, and the current that it passes.

use super::syntax::{Fault, Group};
use super::{Scope, unit};
use crate::name::unescape;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Switch {
    /// The always-on supply pin, and the switched one.
    pub input: String,
    pub output: String,
    /// Volts across the closed switch, rising from above zero, and the amperes through it. Empty
    /// without a `dc_current`.
    pub currents: Vec<(f64, f64)>,
}

pub(super) fn read<'a>(
    cell: &Group<'a>,
    scope: &Scope<'a, '_>,
) -> Result<Option<Switch>, Fault<'a>> {
    let pin_of = |kinds: [&str; 2]| {
        cell.groups("pg_pin")
            .find(|pin| kinds.iter().any(|&kind| pin.text("pg_type") == Some(kind)))
    };
    let switched = pin_of(["internal_power", "internal_ground"])
        .filter(|_| cell.text("switch_cell_type") == Some("coarse_grain"));
    let Some(switched) = switched else { return Ok(None) };
    let is_footer = switched.text("pg_type") == Some("internal_ground");
    let kinds = if is_footer {
        ["primary_ground", "backup_ground"]
    } else {
        ["primary_power", "backup_power"]
    };
    let named = switched
        .text("pg_function")
        .and_then(|name| cell.groups("pg_pin").find(|pin| pin.name() == name.trim()));
    let Some(input) = named.or_else(|| pin_of(kinds)) else { return Ok(None) };
    let rail = input.text("voltage_name").and_then(|name| scope.supplies.get(name).copied());
    // A cell with a weak and a strong stage has a table for each, and ends with both closed.
    let mut currents: Vec<(f64, f64)> = Vec::new();
    for table in
        cell.groups("dc_current").filter(|table| table.attribute("related_switch_pin").is_some())
    {
        let stage = closed(table, rail.or(is_footer.then_some(0.0)), scope)?;
        if stage.iter().map(|point| point.0).eq(currents.iter().map(|point| point.0)) {
            currents.iter_mut().zip(stage).for_each(|(sum, point)| sum.1 += point.1);
        } else if stage.last().map(|point| point.1) > currents.last().map(|point| point.1) {
            currents = stage;
        }
    }
    Ok(Some(Switch { input: unescape(input.name()), output: unescape(switched.name()), currents }))
}

/// The row of a `dc_current` whose control voltage gives most current. `rail` is the always-on pin's
/// voltage; without it, the highest of the table stands in.
fn closed<'a>(
    table: &Group<'a>,
    rail: Option<f64>,
    scope: &Scope<'a, '_>,
) -> Result<Vec<(f64, f64)>, Fault<'a>> {
    let fault = |problem: &str, remedy| Fault::new(table.kind, problem.to_owned(), remedy);
    let ampere = scope
        .library
        .attribute("current_unit")
        .ok_or_else(|| fault("dc_current has no unit", "add `current_unit` to the library"))?;
    let template = scope.templates.get(&("lu_table_template", table.name()));
    let axis = |name: &str| match table.attribute(name).or_else(|| template?.attribute(name)) {
        Some(index) => index.numbers(scope.volt),
        None => Err(fault("dc_current lacks an index", "give index_1 and index_2")),
    };
    let is_turned = template.and_then(|it| it.text("variable_1")) == Some("output_voltage");
    let (first, second) = (axis("index_1")?, axis("index_2")?);
    let ampere = unit(ampere, "a")?;
    let values = table
        .attribute("values")
        .map(|values| values.numbers(ampere))
        .transpose()?
        .unwrap_or_default();
    if values.is_empty() || values.len() != first.len() * second.len() {
        return Err(fault(
            "the values of dc_current do not fit its indices",
            "give one for each pair",
        ));
    }
    let (controls, outputs) = if is_turned { (&second, &first) } else { (&first, &second) };
    let amps = |control: usize, output: usize| {
        values[if is_turned {
            output * second.len() + control
        } else {
            control * second.len() + output
        }]
        .abs()
    };
    let total =
        |control: usize| (0..outputs.len()).map(|output| amps(control, output)).sum::<f64>();
    let on = (0..controls.len()).max_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
    let rail = rail.unwrap_or_else(|| outputs.iter().copied().fold(0.0, f64::max));
    let across = |output: f64| if rail == 0.0 { output } else { rail - output };
    let mut points: Vec<_> =
        outputs.iter().enumerate().map(|(at, &output)| (across(output), amps(on, at))).collect();
    points.retain(|&(volts, amps)| volts > 1e-9 && amps > 0.0);
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points.dedup_by_key(|point| point.0);
    Ok(points)
}
