//! `droop model`.

use clap::{Args, Command};

use super::Common;
use super::transient_options::AnalysisOptions;
use crate::analysis::block;
use crate::engine::{Engine, Gate, Limits, Scope};
use crate::error::Result;
use crate::grid::Package;
use crate::notes::Notes;
use crate::report::{self, Outcome};

/// The parent says what passes, and what the pins are given.
const OF_THE_PARENT: [&str; 2] = ["max-dynamic-drop", "pin-voltages"];

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    analysis: AnalysisOptions,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let mut request = options.analysis.request(Scope::BLOCK, Limits::default(), common);
    // The parent has the package.
    (request.inputs.supplies.package, request.inputs.supplies.settings.package) =
        (None, Package::default());
    request.transient.iter_mut().for_each(|transient| transient.pin_voltages = None);
    let gate = Gate::of_stated(request.limits, options.analysis.waivers.read()?);
    let evaluation = Engine::load(&request, notes)?.evaluate(notes)?;
    notes.withdraw("package-ideal");
    let (cli, transient) =
        (<super::Cli as clap::CommandFactory>::command(), evaluation.transient()?);
    let flags = common
        .given
        .iter()
        .filter(|flag| names_an_input(&cli, flag))
        .cloned()
        .chain([format!("--seed={}", common.seed)]);
    let model =
        block::reduce(evaluation.chip(), &transient.model, &transient.analysed, flags.collect())?;
    model.fault().map_or(Ok(()), |fault| {
        Err(crate::error::Error::input(
            format!("the block has no usable model: {fault}"),
            "check that its cells draw current",
        ))
    })?;
    let mut outcome = report::model::outcome(&model)?;
    report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}

/// Whether a flag, as `--name=value`, is one that a model keeps. None of those writes anything.
pub(super) fn names_an_input(cli: &Command, flag: &str) -> bool {
    let Some(name) = flag.strip_prefix("--").and_then(|flag| flag.split('=').next()) else {
        return false;
    };
    let mut own = cli.find_subcommand("model").into_iter().flat_map(Command::get_arguments);
    name == "seed"
        || !OF_THE_PARENT.contains(&name)
            && own.any(|arg| arg.get_long() == Some(name) && !arg.is_global_set())
}
