//! One run by node, by tile, over time and by link.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::noc::links::{Channel, Links};
use crate::noc::simulation::{Drops, Record, merged};
use crate::noc::supply::Grid;
use crate::report::Outcome;
use crate::report::plot::{Axis, HeatMap, LinePlot, Series};

/// The bins of the plotted delays, in a clock period.
const PLOTTED_BINS: f64 = 400.0;

pub(in crate::noc) fn details(
    outcome: &mut Outcome,
    grid: &Grid,
    links: &Links,
    record: &Record,
) -> Result<()> {
    maps(outcome, grid, record)?;
    over_time(outcome, grid, record)?;
    link_tables(outcome, grid, links, record)?;
    outcome.file("link-delays.svg", delay_plot(grid, record).svg());
    Ok(())
}

fn maps(outcome: &mut Outcome, grid: &Grid, record: &Record) -> Result<()> {
    let (mesh, setup) = (grid.mesh, grid.setup);
    let tiles = mesh.tiles().map(|tile| {
        let whole = record.tile(tile);
        (mesh.position(tile), whole.drops.peak, whole.drops.mean(), whole.flits)
    });
    outcome.csv("tiles.csv", &["x", "y", "peak_drop_v", "mean_drop_v", "flits"], tiles)?;
    let nodes =
        record.nodes.iter().enumerate().map(|(at, it)| (grid.position(at), it.peak, it.mean()));
    outcome.csv("nodes.csv", &["x_m", "y_m", "peak_drop_v", "mean_drop_v"], nodes)?;

    let aspect = mesh.columns as f64 * setup.tile_width / (mesh.rows as f64 * setup.tile_height);
    let mut map = |name: &str, title: &str, value: fn(&Drops) -> f64| {
        let values = &record.nodes.iter().map(value).collect::<Vec<_>>();
        let (title, value) = (format!("{title} over the {mesh} mesh"), Axis::linear("Drop", "V"));
        outcome.file(name, HeatMap { title, value, columns: grid.columns, values, aspect }.svg());
    };
    map("peak-drop.svg", "Peak drop", |drops| drops.peak);
    map("mean-drop.svg", "Mean drop", Drops::mean);
    Ok(())
}

fn over_time(outcome: &mut Outcome, grid: &Grid, record: &Record) -> Result<()> {
    let windows = || (0u64..).step_by(record.window_cycles as usize).zip(&record.windows);
    let rows = windows().flat_map(|(cycle, window)| {
        (window.entries()).map(move |(tile, it)| {
            (cycle, grid.mesh.position(tile), it.drops.peak, it.drops.mean(), it.flits)
        })
    });
    outcome.csv("time.csv", &["cycle", "x", "y", "peak_drop_v", "mean_drop_v", "flits"], rows)?;

    let curve = |name, value: fn(&Drops) -> f64| {
        let points = windows().map(|(cycle, window)| {
            (cycle as f64, value(&merged(window.iter().map(|it| &it.drops))))
        });
        Series::new(name, points)
    };
    let plot = LinePlot {
        title: format!("Drop over time, in windows of {} cycles", record.window_cycles),
        x: Axis::linear("Cycle", ""),
        y: Axis::linear("Drop", "V"),
        series: vec![curve("peak", |drops| drops.peak), curve("mean", Drops::mean)],
    };
    outcome.file("time.svg", plot.svg());
    Ok(())
}

fn link_tables(outcome: &mut Outcome, grid: &Grid, links: &Links, record: &Record) -> Result<()> {
    const ENDS: [&str; 4] = ["from_x", "from_y", "to_x", "to_y"];
    let ends = |link: &Channel| (grid.mesh.position(link.from), grid.mesh.position(link.to));
    let used = || links.all.iter().zip(record.delays.iter()).filter(|(_, it)| it.flits > 0);
    let rows = used().map(|(link, it)| {
        let delays = (it.nominal + it.skew(), it.longest, it.skew(), it.jitter());
        (ends(link), it.flits, it.late_flits, delays, it.error_probability())
    });
    let columns = [
        "flits",
        "late_flits",
        "mean_delay_s",
        "longest_delay_s",
        "skew_s",
        "jitter_s",
        "error_probability",
    ];
    outcome.csv("links.csv", &[&ENDS[..], &columns].concat(), rows)?;
    let bins = used().flat_map(|(link, it)| it.histogram().map(move |bin| (ends(link), bin)));
    outcome.csv("link-delays.csv", &[&ENDS[..], &["delay_s", "flits"]].concat(), bins)
}

/// The share of all flits that take longer than each delay.
fn delay_plot(grid: &Grid, record: &Record) -> LinePlot {
    let period = grid.setup.period();
    let mut bins = BTreeMap::<u64, f64>::new();
    for (delay, flits) in record.delays.iter().flat_map(|link| link.histogram()) {
        *bins.entry((delay / period * PLOTTED_BINS) as u64).or_default() += flits as f64;
    }
    let all: f64 = bins.values().sum();
    let slower = bins.iter().scan(all, |left, (&bin, flits)| {
        let point = (bin as f64 * period / PLOTTED_BINS, *left / all);
        *left -= flits;
        Some(point)
    });
    LinePlot {
        title: "Link delay".to_owned(),
        x: Axis::linear("Delay", "s"),
        y: Axis::logarithmic("Share of flits that take longer", ""),
        series: vec![
            Series::new("all links", slower),
            Series::new("clock period", [(period, all.recip()), (period, 1.0)]),
        ],
    }
}
