//! The result of `droop solve`: the operating point or transient of a SPICE deck.

use serde_json::json;

use super::Outcome;
use crate::error::Result;
use crate::notes::Notes;
use crate::progress;
use crate::solver::Dc;
use crate::spice::{DeckCircuit, Waveforms, simulate};
use crate::units::show;

/// Runs the analyses that the deck asks for.
pub(crate) fn outcome(
    circuit: &DeckCircuit,
    step: Option<f64>,
    notes: &mut Notes,
) -> Result<Outcome> {
    let deck = &circuit.deck;
    progress::stage("factoring");
    let dc = circuit.factor()?;

    let mut outcome = Outcome::default();
    let (nodes, elements) = (deck.nodes.len() - 1, deck.elements.len());
    outcome.record(&json!({ "nodes": nodes, "elements": elements }))?;
    outcome.say(format_args!("{nodes} nodes, {elements} elements"));
    if !deck.operating_point && deck.transient.is_none() {
        notes.assume("deck-analysis", "the deck has neither .op nor .tran, so .op is run");
    }
    if deck.operating_point || deck.transient.is_none() {
        operating_point(circuit, &dc, &mut outcome)?;
    }
    if let Some(tran) = deck.transient {
        report_waveforms(&simulate(circuit, &dc, tran, step, notes)?, &mut outcome)?;
    }
    Ok(outcome)
}

fn operating_point(circuit: &DeckCircuit, dc: &Dc, outcome: &mut Outcome) -> Result<()> {
    let (voltages, unloaded) = (dc.voltages(circuit.dc_currents()), dc.voltages([]));
    progress::stage("writing the voltages");
    circuit.check_finite(&voltages)?;
    let moved = |node| (voltages[node] - unloaded[node]).abs();
    if let Some(worst) = voltages.ids().max_by(|&a, &b| moved(a).total_cmp(&moved(b))) {
        let (name, volts) = (circuit.node_name(worst), show(moved(worst), "V"));
        outcome.say(format_args!("Operating point: the currents move {name} most, by {volts}"));
    }
    let rows = circuit.deck.nodes.iter().zip(voltages.iter()).skip(1);
    outcome.csv("voltages.csv", &["node", "voltage_v"], rows)
}

fn report_waveforms(waveforms: &Waveforms, outcome: &mut Outcome) -> Result<()> {
    let Waveforms { names, times, voltages, step, step_error } = waveforms;
    outcome.record(&json!({ "step_s": step, "step_error_v": step_error }))?;
    outcome.say(format_args!(
        "Transient: {} voltages at {} instants, to about {} with a step of {}",
        names.len(),
        times.len(),
        show(*step_error, "V"),
        show(*step, "s")
    ));
    let header: Vec<&str> =
        ["time_s"].into_iter().chain(names.iter().map(String::as_str)).collect();
    // Twelve digits hide the rounding in a multiple of the print step.
    let tidy = |time: &f64| format!("{time:.11e}").parse().unwrap_or(*time);
    outcome.csv("waveforms.csv", &header, times.iter().map(tidy).zip(voltages.chunks(names.len())))
}
