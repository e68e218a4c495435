//! Each instance's voltage, and the same as derates that a sign-off timer can read.

use std::fmt::Write;

use super::Outcome;
use super::plot::{Axis, LinePlot, Series};
use crate::edge::{Bound, Edge, Quad};
use crate::engine::Evaluation;
use crate::error::Result;

/// The points of the plot.
const QUANTILES: usize = 100;

/// A derate on an instance replaces the SDC's, so each is the product of the two.
pub(crate) fn record(evaluation: &Evaluation, outcome: &mut Outcome) -> Result<()> {
    let (chip, transient) = (evaluation.chip(), evaluation.transient()?);
    let (netlist, slowdowns) = (&chip.netlist, transient.slowdowns(chip));
    let probes = transient.model.network.probes.iter().zip(&transient.analysed.while_switching);
    let rows =
        Vec::from_iter(probes.filter_map(|(&id, window)| {
            Some((id, transient.supply_of(id) - window.as_ref()?.worst))
        }));
    let mut sdc = "# Each cell's delay under its worst drop while it switches. Read this after the design's SDC.\n".to_owned();
    for &(id, _) in rows.iter().filter(|it| chip.scene().cell(it.0).is_some()) {
        let derates = &chip.constraints.derates;
        let scopes = [
            derates.instances.get(&id),
            derates.masters.get(&netlist.instances[id].master),
            Some(&derates.global),
        ];
        let stated = |is_clock: bool| {
            Quad::by(|bound, edge| {
                let tables = scopes
                    .iter()
                    .flatten()
                    .map(|it| if is_clock { &it.clock_cell } else { &it.data_cell });
                tables.filter_map(|table| table[bound][edge]).next().unwrap_or(1.0)
            })
        };
        let mut factors = Vec::new();
        for (kind, table) in [("-clock", stated(true)), ("-data", stated(false))] {
            for (bound, time) in [(Bound::Early, "-early"), (Bound::Late, "-late")] {
                factors.extend(
                    [(Edge::Rise, "-rise"), (Edge::Fall, "-fall")]
                        .map(|(edge, way)| ([time, kind, way], table[bound][edge])),
                );
            }
        }
        // The fewest flags that tell the factors apart.
        let is_enough = |&count: &usize| {
            factors
                .iter()
                .all(|a| factors.iter().all(|b| a.0[..count] != b.0[..count] || a.1 == b.1))
        };
        let (count, mut written) = ((0..3).find(is_enough).unwrap_or(3), Vec::new());
        for (flags, factor) in &factors {
            if !written.contains(&&flags[..count]) {
                written.push(&flags[..count]);
                let (flags, name) = (
                    String::from_iter(flags[..count].iter().map(|flag| format!(" {flag}"))),
                    &netlist.instances[id].name,
                );
                let _ = writeln!(
                    sdc,
                    "set_timing_derate -cell_delay{flags} {:.6} [get_cells [list {}]]",
                    factor * slowdowns[id],
                    as_word(name)
                );
            }
        }
    }
    outcome.file("derates.sdc", sdc);
    let mut sorted = Vec::from_iter(rows.iter().map(|it| slowdowns[it.0] - 1.0));
    sorted.sort_by(f64::total_cmp);
    let points = (0..=QUANTILES).filter_map(|at| {
        Some((
            *sorted.get(at * sorted.len().checked_sub(1)? / QUANTILES)?,
            at as f64 / QUANTILES as f64,
        ))
    });
    let (x, y) = (Axis::linear("Added delay", "%"), Axis::linear("Instances with no more", "%"));
    outcome.file(
        "derates.svg",
        LinePlot {
            title: "Delay under drop".to_owned(),
            x,
            y,
            series: vec![Series::new("instances", points)],
        }
        .svg(),
    );
    let rows = rows.iter().map(|&(id, volts)| {
        (&netlist.instances[id].name, transient.supply_of(id), volts, slowdowns[id])
    });
    outcome.csv(
        "instance-voltage.csv",
        &["instance", "nominal_v", "voltage_v", "delay_factor"],
        rows,
    )
}

/// Nothing in it is substituted by Tcl.
fn as_word(name: &str) -> String {
    name.chars()
        .flat_map(|c| {
            (!c.is_alphanumeric() && !"_/.".contains(c)).then_some('\\').into_iter().chain([c])
        })
        .collect()
}
