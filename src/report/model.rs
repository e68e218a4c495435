//! The result of `droop model`.

use serde_json::json;

use super::Outcome;
use crate::block_model::BlockModel;
use crate::error::{Error, Result};
use crate::units::show;

pub(crate) fn outcome(model: &BlockModel) -> Result<Outcome> {
    const FILE: &str = "block-model.json";
    let (mut outcome, farads) =
        (Outcome::default(), model.capacitance.iter().map(|it| it.capacitance_f).sum::<f64>());
    let (peak, ports) = (
        model.cycle_currents_a[0].iter().copied().fold(0.0, f64::max),
        model.supplies.iter().map(|it| it.ports.len()).sum::<usize>(),
    );
    outcome.say(format!(
        "{}: {} instances as {ports} ports, with {} between them",
        model.design,
        model.instances,
        show(farads, "F")
    ));
    outcome.say(format!(
        "It draws {} and up to {}; with ideal pins its worst drop is {}",
        show(model.mean_power_w, "W"),
        show(peak, "A"),
        show(model.worst_drop_v, "V")
    ));
    outcome.conclude(format!("Give {FILE} to the parent with --block-model."));
    outcome.record(&json!({
        "design": model.design,
        "model_file": FILE,
        "instances": model.instances,
        "ports": ports,
        "capacitance_f": farads,
        "total_power_w": model.mean_power_w,
        "peak_current_a": peak,
        "worst_drop_v": model.worst_drop_v,
    }))?;
    outcome.file(FILE, serde_json::to_string_pretty(model).map_err(Error::internal)? + "\n");
    Ok(outcome)
}
