//! The files and the summary of `droop characterise`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Attempt;
use crate::error::{Error, Result};
use crate::library::models::{CellModel, CellModels, SCHEMA};
use crate::report::Outcome;

const MODELS_FILE: &str = "cell-models.json";

#[derive(Serialize)]
struct Summary<'a> {
    cells: BTreeMap<&'a str, CellSummary>,
    /// With the reason for each.
    failed_cells: BTreeMap<&'a str, String>,
    cells_without_netlist: &'a [&'a str],
}

#[derive(Serialize)]
struct CellSummary {
    resumed: bool,
    events: usize,
    /// Of the one branch that does as all of them at low frequency.
    capacitance_f: f64,
    series_resistance_ohm: f64,
    peak_current_a: f64,
}

impl CellSummary {
    fn new(model: &CellModel, resumed: bool) -> Self {
        let branches = || model.idle.iter();
        let farads = branches().fold(0.0, |sum, branch| sum + branch.capacitance_f);
        let ohms = branches()
            .map(|branch| branch.resistance_ohm * (branch.capacitance_f / farads).powi(2));
        let points = model.events.iter().flat_map(|event| &event.points);
        let currents = points.flat_map(|point| point.supply_a.iter().chain(&point.ground_a));
        Self {
            resumed,
            events: model.events.len(),
            capacitance_f: farads,
            series_resistance_ohm: ohms.fold(0.0, |sum, ohms| sum + ohms),
            peak_current_a: currents.copied().fold(0.0, f64::max),
        }
    }
}

pub(super) fn outcome(attempts: Vec<Attempt>, cells_without_netlist: &[&str]) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    let mut models = CellModels { schema: SCHEMA, cells: BTreeMap::new() };
    let (mut cells, mut failed_cells) = (BTreeMap::new(), BTreeMap::new());
    let total = attempts.len() + cells_without_netlist.len();
    for (name, result) in attempts {
        match result {
            Ok(cell) => {
                cells.insert(name, CellSummary::new(&cell.model, cell.is_resumed));
                models.cells.insert(name.to_owned(), cell.model);
            }
            Err(reason) => {
                outcome.fail(format!("{name} is not characterised: {reason}"));
                failed_cells.insert(name, reason);
            }
        }
    }
    let resumed = cells.values().filter(|cell| cell.resumed).count();
    outcome.say(format!(
        "Characterised {} of {total} cells, {resumed} of them in an earlier run",
        cells.len()
    ));
    outcome.say(format!("Give {MODELS_FILE} to --cell-models"));
    outcome.record(&Summary { cells, failed_cells, cells_without_netlist })?;
    outcome.file(MODELS_FILE, serde_json::to_string(&models).map_err(Error::internal)? + "\n");
    Ok(outcome)
}
