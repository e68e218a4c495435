//! The limits that a library sets on a pin, besides setup and hold.

use super::syntax::{Fault, Group};
use super::{Direction, Scope, Table, table};

/// A pin's own attribute, else the library's default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PinRules {
    pub max_transition: Option<f64>,
    pub max_capacitance: Option<f64>,
    pub max_fanout: Option<f64>,
    /// What the pin adds to its driver's fanout.
    pub fanout_load: Option<f64>,
    /// For the high and the low pulse, each statement of it, over the slews of its two edges.
    pub min_pulse_width: [Vec<Table>; 2],
    pub min_period: Vec<Table>,
}

/// `groups` is the pin's own group, then its bus's.
pub(super) fn read<'a>(
    groups: &[&Group<'a>],
    direction: Direction,
    scope: &Scope<'a, '_>,
) -> Result<PinRules, Fault<'a>> {
    let number = |name: &'static str, default: Option<&'static str>, unit: f64| {
        let own = groups.iter().find_map(|group| group.attribute(name));
        let stated = own.or_else(|| scope.library.attribute(default?));
        Ok(stated
            .map(|stated| stated.numbers(unit))
            .transpose()?
            .and_then(|all| all.first().copied()))
    };
    let (second, drives) = (scope.units.time, direction != Direction::Input);
    let least = |attribute, kind: &str, constraints: &[&'static str]| {
        let checks = groups.iter().flat_map(|group| group.groups("timing"));
        let checks = checks.filter(|check| check.text("timing_type") == Some(kind));
        let tables = checks
            .flat_map(|check| &check.groups)
            .filter(|table| constraints.contains(&table.kind));
        // A table over some other variable is no reason to refuse the library.
        let tables =
            tables.filter_map(|group| table::read(group, "lu_table_template", second, scope).ok());
        let constant = |value| Table { axes: [vec![0.0], vec![0.0]], values: vec![value] };
        Ok(tables.chain(number(attribute, None, second)?.map(constant)).collect())
    };
    Ok(PinRules {
        max_transition: number("max_transition", Some("default_max_transition"), second)?,
        max_capacitance: number(
            "max_capacitance",
            drives.then_some("default_max_capacitance"),
            scope.units.capacitance,
        )?,
        max_fanout: number("max_fanout", drives.then_some("default_max_fanout"), 1.0)?,
        fanout_load: number("fanout_load", Some("default_fanout_load"), 1.0)?,
        min_pulse_width: [
            least("min_pulse_width_high", "min_pulse_width", &["rise_constraint"])?,
            least("min_pulse_width_low", "min_pulse_width", &["fall_constraint"])?,
        ],
        min_period: least("min_period", "minimum_period", &["rise_constraint", "fall_constraint"])?,
    })
}

/// Whether a cell belongs to the power intent or the pad ring, whatever its logic.
pub(super) fn is_special(cell: &Group) -> bool {
    let marks = ["is_level_shifter", "is_isolation_cell", "always_on", "pad_cell"];
    marks.iter().any(|mark| cell.is_set(mark))
        || ["retention_cell", "switch_cell_type"].iter().any(|name| cell.attribute(name).is_some())
        || cell.groups("pin").any(|pin| pin.is_set("always_on"))
        || cell
            .groups("pg_pin")
            .any(|pin| pin.text("pg_type").is_some_and(|kind| kind.starts_with("backup")))
}
