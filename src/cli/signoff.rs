//! `droop signoff`.

use clap::Args;

use super::Common;
use super::limit_options::ElectromigrationOptions;
use super::transient_options::AnalysisOptions;
use crate::check::Check;
use crate::engine::{Engine, Gate, Limits, Scope};
use crate::error::{Error, Result};
use crate::notes::Notes;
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
    #[command(flatten)]
    electromigration: ElectromigrationOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let are_skipped = |checks: &[Check]| checks.iter().all(|check| options.skip.contains(check));
    if are_skipped(&Check::ALL) {
        return Err(Error::input("every check is skipped", "leave at least one out of --skip"));
    }
    let is_static = are_skipped(&[Check::DynamicDrop, Check::Timing]);
    let scope = if is_static { Scope::STATIC_SIGN_OFF } else { Scope::SIGN_OFF };
    let limits = Limits {
        static_drop: options.max_drop,
        min_slack: options.min_slack,
        ..options.electromigration.limits()
    };
    let request = options.analysis.request(scope, limits, common);
    let gate = Gate::sign_off(&options.skip, request.limits, options.analysis.waivers.read()?);
    let evaluation = Engine::load(&request, notes)?.evaluate(notes)?;
    report::signoff::outcome(&evaluation, &gate.verdicts(&evaluation, notes))
}
