//! `droop rails`.

use clap::Args;

use super::Common;
use super::limit_options::ElectromigrationOptions;
use super::remedy_options::RemedyOptions;
use super::remedy_options::fraction;
use crate::eco::Dialect;
use crate::engine::{Engine, Limits};
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::Remedy;
use crate::remedy::rails::{Rails, Request};
use crate::report::{Outcome, failures};
use crate::units::DropLimit;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    rails: RailsOptions,
    #[command(flatten)]
    shared: RemedyOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Metal")]
pub(super) struct RailsOptions {
    /// The most metal to add, beside today's supply metal, such as 0.1 or 10% [default: 20%; with a
    /// limit on drop, 100%]
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    metal_budget: Option<f64>,
    /// The static drop to reach on every net, such as 50mV or 5%
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    /// A layer that gets no new metal or cuts. Repeatable
    #[arg(long, value_name = "LAYER")]
    avoid_layer: Vec<String>,
    /// Add metal only where no signal has to be rerouted
    #[arg(long)]
    keep_routes: bool,
    #[command(flatten)]
    electromigration: ElectromigrationOptions,
}

impl RailsOptions {
    pub(super) fn limits(&self) -> Limits {
        Limits { static_drop: self.max_drop, ..self.electromigration.limits() }
    }

    pub(super) fn remedy(&self, engine: &Engine, dialect: Dialect) -> Result<Rails> {
        let closed_layers = self.avoid_layer.clone();
        Rails::new(
            engine,
            Request {
                budget: self.metal_budget,
                closed_layers,
                may_reroute: !self.keep_routes,
                dialect,
            },
        )
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let Options { rails, shared } = options;
    let job = shared.load(rails.limits(), common, notes)?;
    let mut remedy = rails.remedy(&job.engine, shared.dialect)?;
    let repair = job.driver(Default::default(), notes)?.run_one("rails", &mut remedy, notes)?;
    let mut outcome = remedy.outcome(&repair, shared.dialect, notes)?;
    let gate = job.gate.clone().with_electromigration(true);
    failures::record(
        gate,
        &repair.after.evaluation,
        remedy.shortfall().as_deref(),
        &mut outcome,
        notes,
    )?;
    Ok(outcome)
}
