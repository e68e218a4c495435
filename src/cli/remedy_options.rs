//! The flags of every command that writes an ECO.

use clap::Args;

use super::Common;
use super::transient_options::AnalysisOptions;
use crate::eco::Dialect;
use crate::engine::{Engine, Gate, Limits, Scope};
use crate::error::Result;
use crate::load::SlackReports;
use crate::notes::Notes;
use crate::remedy::{Driver, GuardSettings};

#[derive(Args)]
pub(super) struct RemedyOptions {
    /// The tool that the scripts are for
    #[arg(long, value_name = "TOOL", default_value = "openroad", help_heading = None)]
    pub(super) dialect: Dialect,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

/// A design that is ready for its remedies.
pub(super) struct Job {
    pub(super) engine: Engine,
    pub(super) gate: Gate,
    pub(super) slack_reports: SlackReports,
}

impl RemedyOptions {
    pub(super) fn names_a_design(&self, common: &Common) -> bool {
        self.analysis.request(Scope::REPAIR, Limits::default(), common).inputs.names_a_design()
    }

    pub(super) fn load(&self, limits: Limits, common: &Common, notes: &mut Notes) -> Result<Job> {
        let request = self.analysis.request(Scope::REPAIR, limits, common);
        let gate = Gate::of_stated(request.limits, self.analysis.waivers.read()?);
        let engine = Engine::load(&request, notes)?;
        Ok(Job {
            slack_reports: request.inputs.slack_reports(engine.design.timed(), notes)?,
            engine,
            gate,
        })
    }
}

impl Job {
    pub(super) fn driver(&self, settings: GuardSettings, notes: &mut Notes) -> Result<Driver<'_>> {
        let settings = GuardSettings { reported: self.slack_reports.pairs.clone(), ..settings };
        Driver::new(&self.engine, &settings, notes)
    }
}

pub(super) fn fraction(text: &str) -> std::result::Result<f64, String> {
    let (number, scale) = text.trim().strip_suffix('%').map_or((text, 1.0), |rest| (rest, 0.01));
    let value = number.trim().parse().ok().map(|value: f64| value * scale);
    value
        .filter(|value| (0.0..=4.0).contains(value))
        .ok_or_else(|| "expected a fraction from 0 to 4, such as 0.2 or 20%".to_owned())
}
