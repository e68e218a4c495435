//! `droop timing`.

use clap::Args;

use super::design_options::DesignOptions;
use crate::engine::{Engine, Request, Scope};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::{self, Outcome};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    design: DesignOptions,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let request = Request::new(options.design.inputs(), Scope::TIMING);
    let engine = Engine::load(&request, notes)?;
    let evaluation = engine.evaluate(notes)?;
    let reports = request.inputs.slack_reports(engine.design.timed(), notes)?;
    let outcome = report::timing::outcome(&evaluation, reports.summaries);
    // Freeing takes a tenth of the run, and the results need not wait for it.
    rayon::spawn(move || drop((engine, evaluation)));
    outcome
}
