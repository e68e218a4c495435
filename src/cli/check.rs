//! `droop check`.

use clap::Args;

use super::design_options::DesignOptions;
use super::grid_options::GridOptions;
use super::limit_options::WaiverOptions;
use crate::engine::{Engine, Gate, Request, Scope};
use crate::error::Result;
use crate::load::Inputs;
use crate::notes::Notes;
use crate::report::{self, Outcome};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    waivers: WaiverOptions,
    #[command(flatten)]
    design: DesignOptions,
    #[command(flatten)]
    grid: GridOptions,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let inputs = Inputs { supplies: options.grid.inputs(), ..options.design.inputs() };
    let request = Request::new(inputs, Scope::CONNECTIVITY);
    let (inputs, mut outcome) = (&request.inputs, Outcome::default());
    // Slack reports can be checked with no design at all.
    let has_design = inputs.names_a_design() || !inputs.names_slack_reports();
    let engine = has_design.then(|| Engine::load(&request, notes)).transpose()?;
    if let Some(engine) = &engine {
        let gate = Gate::of_stated(request.limits, options.waivers.read()?);
        let evaluation = engine.evaluate(notes)?;
        outcome = report::check::outcome(engine, &evaluation, notes)?;
        report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    }
    let reports = inputs.slack_reports(engine.as_ref().and_then(|it| it.design.timed()), notes)?;
    report::check::add_slack_reports(&reports.summaries, &mut outcome)?;
    Ok(outcome)
}
