//! `droop skew`.

use clap::Args;

use super::Common;
use super::limit_options::ElectromigrationOptions;
use super::remedy_options::RemedyOptions;
use crate::engine::Engine;
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::skew::{self, ClockEco, Latencies, Method, Request};
use crate::report::{Outcome, failures};
use crate::units;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    skew: SkewOptions,
    #[command(flatten)]
    electromigration: ElectromigrationOptions,
    #[command(flatten)]
    shared: RemedyOptions,
}

#[derive(Args)]
pub(super) struct SkewOptions {
    /// How the schedule is found
    #[arg(long, value_name = "METHOD", default_value = "branch")]
    method: Method,
    /// Slack that is never spent [default: 0.5 % of the fastest period, from 10ps to 50ps]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::quantity(text, "s"))]
    pub(super) margin: Option<f64>,
    /// The most that a register's clock may move [default: 20 % of the fastest period, at most 1ns]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_skew: Option<f64>,
    /// The most buffers that the ECO may add
    #[arg(long, value_name = "N")]
    max_cells: Option<u32>,
    /// The most rounds of planning and analysis [default: 5, or 2 on a grid of over 100,000 nodes]
    #[arg(long, value_name = "N")]
    rounds: Option<u8>,
    /// The slowest slew of a new or resized clock cell [default: 1.25 times the tree's slowest]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_slew: Option<f64>,
    /// Instances to leave alone, with * and ? as wildcards; a register also keeps its clock. Repeatable
    #[arg(long, value_name = "PATTERN")]
    dont_touch: Vec<String>,
}

impl SkewOptions {
    fn request(&self) -> Request {
        Request {
            method: self.method,
            max_skew: self.max_skew,
            max_cells: self.max_cells,
            max_slew: self.max_slew,
            rounds: self.rounds,
            dont_touch: self.dont_touch.clone(),
        }
    }

    pub(super) fn clock_eco(&self, engine: &Engine) -> Result<ClockEco> {
        ClockEco::new(engine, self.request())
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let Options { skew, electromigration, shared } = options;
    let job = shared.load(electromigration.limits(), common, notes)?;
    let reports = &job.slack_reports.summaries;
    let (mut outcome, repair) = if skew.method == Method::Branch && skew::has_tree(&job.engine)? {
        let mut remedy = skew.clock_eco(&job.engine)?;
        let repair = job.driver(skew.margin, notes)?.run_one("skew", &mut remedy, notes)?;
        (remedy.outcome(&repair, reports, shared.dialect, notes)?, repair)
    } else {
        let mut remedy = Latencies::new(&job.engine, skew.request())?;
        let repair = job.driver(skew.margin, notes)?.run_one("skew", &mut remedy, notes)?;
        (remedy.outcome(&repair, reports, shared.dialect, notes)?, repair)
    };
    failures::record(job.gate.clone(), &repair.after.evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}
