//! `droop dynamic`.

use clap::Args;

use super::Common;
use super::blocks::BlockOptions;
use super::limit_options::CircuitOptions;
use super::transient_options::AnalysisOptions;
use super::view_options::{DerateOptions, ViewOptions};
use crate::engine::{Gate, Scope};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::{self, Outcome};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    views: ViewOptions,
    #[command(flatten)]
    derates: DerateOptions,
    #[command(flatten)]
    circuit: CircuitOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
    #[command(flatten)]
    blocks: BlockOptions,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let Options { views, derates, circuit, analysis, blocks } = options;
    let request = analysis.request(Scope::DYNAMIC_DROP, circuit.electromigration.limits(), common);
    let gate = Gate::of_stated(request.limits, analysis.waivers.read()?)
        .with_electromigration(circuit.fail_on_electromigration);
    let (engine, mut evaluation) = views.evaluate(&request, notes)?;
    let inside = blocks.analyse(&engine, &mut evaluation, common, notes)?;
    let mut outcome = report::dynamic::outcome(&engine, &evaluation, &circuit.deck.file())?;
    inside.record(evaluation.transient()?.worst_drop(), &mut outcome)?;
    views.record(&engine, &evaluation, &mut outcome)?;
    derates.record(&evaluation, &mut outcome)?;
    report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}
