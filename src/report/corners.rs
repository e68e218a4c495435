//! The drop of every corner.

use serde::Serialize;

use super::Outcome;
use super::plot::{Axis, LinePlot, Series};
use crate::engine::CornerDrop;
use crate::error::Result;
use crate::units::show;

/// Also the columns of `corner-drops.csv`.
#[derive(Serialize)]
struct Row<'a> {
    corner: &'a str,
    voltage_v: Option<f64>,
    total_power_w: Option<f64>,
    static_drop_v: Option<f64>,
    worst_drop_v: Option<f64>,
}

pub(crate) fn record(corners: &[CornerDrop], outcome: &mut Outcome) -> Result<()> {
    let mut rows = Vec::new();
    for &CornerDrop { ref name, volts, watts, static_drop, dynamic_drop } in corners {
        let figures = [("static", static_drop), ("dynamic", dynamic_drop)];
        let words = figures
            .into_iter()
            .filter_map(|(kind, drop)| Some(format!("{kind} drop {}", show(drop?, "V"))));
        outcome.say(format!("Corner {name}: {}", Vec::from_iter(words).join(", ")));
        rows.push(Row {
            corner: name,
            voltage_v: volts,
            total_power_w: watts,
            static_drop_v: static_drop,
            worst_drop_v: dynamic_drop,
        });
    }
    let point = |row: &Row| {
        Series::new(row.corner, row.voltage_v.zip(row.worst_drop_v.or(row.static_drop_v)))
    };
    let (x, y) = (Axis::linear("Supply", "V"), Axis::linear("Worst drop", "V"));
    outcome.file(
        "corner-drops.svg",
        LinePlot {
            title: "Drop by corner".to_owned(),
            x,
            y,
            series: rows.iter().map(point).collect(),
        }
        .svg(),
    );
    outcome.record(&serde_json::json!({ "corner_drops": rows }))?;
    outcome.csv(
        "corner-drops.csv",
        &["corner", "voltage_v", "total_power_w", "static_drop_v", "worst_drop_v"],
        rows,
    )
}
