//! How far the peak model is from the transient.

use serde_json::json;

use crate::error::Result;
use crate::noc::reference::Reference;
use crate::noc::simulation::Solver;
use crate::noc::supply::Grid;
use crate::notes::Notes;
use crate::report::Outcome;
use crate::units::show;

/// A larger error than this, in the mean or at the peak, earns a warning. It is three times the
/// paper's mean error.
const TRUSTED_ERROR: f64 = 0.15;

pub(in crate::noc) fn references(
    outcome: &mut Outcome,
    grid: &Grid,
    references: Vec<Reference>,
    solver: Solver,
    notes: &mut Notes,
) -> Result<()> {
    let uses_model = solver != Solver::Transient;
    if uses_model {
        notes
            .assume("noc-peak-model", "the grid is back at the full supply when each cycle starts");
    }
    let comparisons: Vec<_> = references.iter().map(Reference::compare).collect();
    outcome.record(&json!({ "references": comparisons }))?;
    for it in &comparisons {
        let finding = format!(
            "cycle {} peaks at {} in the peak model and at {} in a transient; their nodes differ \
             by {:.1} % on average",
            it.cycle,
            show(it.model_peak_drop_v, "V"),
            show(it.transient_peak_drop_v, "V"),
            100.0 * it.mean_error_fraction
        );
        outcome.say(format!("Check: {finding}"));
        let peak_error = (it.model_peak_drop_v / it.transient_peak_drop_v - 1.0).abs();
        if uses_model && it.mean_error_fraction.max(peak_error) > TRUSTED_ERROR {
            notes.warn(
                "noc-model-error",
                format!("{finding}. Use --solver transient for this grid"),
            );
        }
    }
    if references.is_empty() {
        return Ok(());
    }
    let rows = references.iter().flat_map(|it| {
        (0..it.model.len()).map(|at| {
            (it.cycle, grid.position(at), it.model[at], it.transient[at], it.from_rest[at])
        })
    });
    let header = ["cycle", "x_m", "y_m", "model_drop_v", "transient_drop_v", "from_rest_drop_v"];
    outcome.csv("reference.csv", &header, rows)?;
    for Reference { cycle, deck, .. } in references {
        deck.into_iter().for_each(|deck| outcome.file(format!("reference-{cycle}.sp"), deck));
    }
    Ok(())
}
