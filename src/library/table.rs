//! Table look-up.

use droop_parsers::liberty::{Cell, Table};

/// Interpolates bilinearly, and extrapolates from the nearest two points beyond the table's edge.
pub(crate) fn lookup(table: &Table, first: f64, second: f64) -> f64 {
    let (rows, down) = bracket(&table.axes[0], first);
    let ([left, right], across) = bracket(&table.axes[1], second);
    let [above, below] = rows.map(|row| {
        let values = &table.values[row * table.axes[1].len()..];
        values[left] + (values[right] - values[left]) * across
    });
    above + (below - above) * down
}

/// The two points around `at`, and how far it is from the first to the second.
pub(super) fn bracket(axis: &[f64], at: f64) -> ([usize; 2], f64) {
    if axis.len() < 2 {
        return ([0, 0], 0.0);
    }
    let low = axis[1..axis.len() - 1].iter().filter(|&&point| point <= at).count();
    ([low, low + 1], (at - axis[low]) / (axis[low + 1] - axis[low]))
}

/// The mean over a cell's delay tables, at a load and slew that are the same at any voltage: four
/// times its own largest input, and none.
pub(super) fn typical_delay(cell: &Cell) -> Option<f64> {
    let input = cell.pins.iter().map(|pin| pin.most_capacitance[0]).fold(0.0, f64::max);
    let tables = cell
        .pins
        .iter()
        .flat_map(|pin| &pin.timing)
        .flat_map(|timing| timing.delay.iter().flatten());
    let (sum, count) = tables.fold((0.0, 0.0), |(sum, count), table| {
        (sum + lookup(table, 0.0, 4.0 * input), count + 1.0)
    });
    (sum > 0.0).then(|| sum / count)
}

/// The mean slew in a chain of this cell, where each drives `fanout` times its own largest input.
pub(super) fn chain_slew(cell: &Cell, fanout: f64) -> Option<f64> {
    const STAGES: usize = 4;
    let input = cell.pins.iter().map(|pin| pin.most_capacitance[0]).fold(0.0, f64::max);
    let arcs = cell.pins.iter().flat_map(|pin| &pin.timing);
    let tables: Vec<&Table> = arcs.flat_map(|timing| timing.slew.iter().flatten()).collect();
    let stage = |slew, _| {
        let sum: f64 = tables.iter().map(|table| lookup(table, slew, fanout * input)).sum();
        sum / tables.len() as f64
    };
    Some((0..STAGES).fold(0.0, stage)).filter(|&slew| slew > 0.0)
}
