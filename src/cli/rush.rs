//! `droop rush`.

use clap::Args;

use super::Common;
use super::limit_options::DeckOptions;
use super::transient_options::AnalysisOptions;
use crate::analysis::rush::Settings;
use crate::check::Check;
use crate::engine::{Engine, Gate, Limits, Scope};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::{self, Outcome};
use crate::units::{positive, quantity};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    deck: DeckOptions,
    #[command(flatten)]
    rush: RushOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Power-up")]
pub(super) struct RushOptions {
    /// Fail if more than this flows as a domain wakes, such as 20mA; --max-dynamic-drop limits the dip
    #[arg(long, value_name = "CURRENT", value_parser = |text: &str| positive(text, "A"))]
    max_rush_current: Option<f64>,
    /// A power domain or switched net to wake; repeatable [default: each in turn]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    domain: Vec<String>,
    /// From each switch to the next, such as 200ps [default: the delays of their chain]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| quantity(text, "s"))]
    stagger: Option<f64>,
    /// How long a switch takes to close [default: the slew at its control pin]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| positive(text, "s"))]
    switch_time: Option<f64>,
}

impl RushOptions {
    pub(super) fn settings(&self) -> Settings {
        Settings {
            domains: self.domain.clone(),
            stagger: self.stagger,
            closing: self.switch_time,
            max_current: self.max_rush_current,
        }
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (request, settings) = (
        options.analysis.request(Scope::SUPPLY, Limits::default(), common),
        options.rush.settings(),
    );
    let is_limited = settings.max_current.is_some() || request.limits.dynamic_drop.is_some();
    let gate = Gate::of_stated(Limits::default(), options.analysis.waivers.read()?)
        .with(is_limited.then_some(Check::Rush));
    let (engine, mut outcome) = (Engine::load(&request, notes)?, Outcome::default());
    let mut evaluation = engine.evaluate_at_rest(notes)?;
    let all = engine.rush(&settings, &mut evaluation, notes)?;
    report::rush::record(&all, &evaluation, &options.deck.file(), &mut outcome)?;
    report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}
