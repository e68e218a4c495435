//! `droop signoff`.

use clap::Args;

use super::Common;
use super::impedance::ImpedanceOptions;
use super::limit_options::ElectromigrationOptions;
use super::rush::RushOptions;
use super::transient_options::AnalysisOptions;
use super::view_options::{DerateOptions, ResistanceOptions, ViewOptions};
use crate::check::Check;
use crate::engine::{Gate, Limits, Scope};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::report::DeckFile;
use crate::report::{self, Outcome};
use crate::units::{self, DropLimit};

#[derive(Args)]
pub(super) struct Options {
    /// The most that any net may drop on average, such as 50mV [default: 5%; for --max-dynamic-drop, 10%]
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    /// The least setup and hold slack, with and without drop
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = |text: &str| units::quantity(text, "s"))]
    min_slack: f64,
    /// A check to leave out; it is reported as skipped. Repeatable
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    skip: Vec<Check>,
    /// Also hold the drop after a step from idle to busy to --max-dynamic-drop
    #[arg(long)]
    load_step: bool,
    #[command(flatten)]
    views: ViewOptions,
    #[command(flatten)]
    resistance: ResistanceOptions,
    #[command(flatten)]
    derates: DerateOptions,
    #[command(flatten)]
    electromigration: ElectromigrationOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
    #[command(flatten)]
    rush: RushOptions,
    #[command(flatten)]
    impedance: ImpedanceOptions,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let are_skipped = |checks: &[Check]| checks.iter().all(|check| options.skip.contains(check));
    if are_skipped(&Check::ALL) {
        return Err(Error::input("every check is skipped", "leave at least one out of --skip"));
    }
    let (rush, target) = (options.rush.settings(), options.impedance.target_impedance);
    let asked = [
        (rush.max_current.is_some(), Check::Rush),
        (target.is_some(), Check::Impedance),
        (options.load_step, Check::LoadStep),
    ];
    let asked =
        Vec::from_iter(asked.into_iter().filter_map(|(is_asked, check)| is_asked.then_some(check)));
    let is_static = are_skipped(&[Check::DynamicDrop, Check::Timing]) && asked.is_empty();
    let scope = if is_static { Scope::STATIC_SIGN_OFF } else { Scope::SIGN_OFF };
    let limits = Limits {
        static_drop: options.max_drop,
        min_slack: options.min_slack,
        ..options.electromigration.limits()
    };
    let request = options.analysis.request(scope, limits, common);
    let gate = Gate::sign_off(&options.skip, request.limits, options.analysis.waivers.read()?);
    let (engine, mut evaluation) = options.views.evaluate(&request, notes)?;
    let (chip, mut further) = (&engine.design.chip, Outcome::default());
    // Without a transient these find nothing, and so stand as not checked.
    if let Some(model) = evaluation.transient.as_ref().map(|it| it.model.clone()) {
        if rush.max_current.is_some() {
            let all = engine.rush(&rush, &mut evaluation, notes)?;
            report::rush::record(&all, &evaluation, &DeckFile::Nowhere, &mut further)?;
        }
        if target.is_some() {
            let found = engine.impedance(
                &model,
                options.impedance.sweep()?,
                target,
                &mut evaluation,
                notes,
            )?;
            report::impedance::record(&found, chip, &model, &mut further)?;
        }
        if options.load_step {
            report::impedance::record_load_step(
                &engine.load_step(&model, &mut evaluation, notes)?,
                chip,
                &mut further,
            )?;
        }
    }
    options.views.record(&engine, &evaluation, &mut further)?;
    options.derates.record(&evaluation, &mut further)?;
    let mut outcome = report::signoff::outcome(
        &evaluation,
        &gate.with(asked).verdicts(&evaluation, notes),
        further,
    )?;
    options.resistance.record(&evaluation, &mut outcome)?;
    Ok(outcome)
}
