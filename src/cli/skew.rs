//! `droop skew`.

use clap::Args;

use super::Common;
use super::limit_options::ElectromigrationOptions;
use super::remedy_options::RemedyOptions;
use super::remedy_options::fraction;
use crate::engine::Engine;
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::Remedy;
use crate::remedy::Restrictions;
use crate::remedy::skew::{self, ClockEco, Latencies, Method, Request};
use crate::remedy::{Assumptions, GuardSettings};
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
    margin: Option<f64>,
    /// The most that a register's clock may move [default: 20 % of the fastest period, at most 1ns]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_skew: Option<f64>,
    /// The most buffers that the ECO may add
    #[arg(long, value_name = "N")]
    max_cells: Option<u32>,
    /// The most that the clock ECO may add to the cells' area. Routing is left the rest of 2 %
    #[arg(long, value_name = "FRACTION", default_value = "1.9%", value_parser = fraction)]
    max_area: f64,
    /// The most that the clock ECO may add to the power. Routing is left the rest of 5 %
    #[arg(long, value_name = "FRACTION", default_value = "4.7%", value_parser = fraction)]
    max_power: f64,
    /// The most that the clock ECO may add to the supply's peak current
    #[arg(long, value_name = "FRACTION", default_value = "2%", value_parser = fraction)]
    max_peak_current: f64,
    /// The most rounds of planning and analysis [default: 5, or 2 on a grid of over 100,000 nodes]
    #[arg(long, value_name = "N")]
    rounds: Option<u8>,
    /// The slowest slew of a new or resized clock cell [default: 1.25 times the tree's slowest]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_slew: Option<f64>,
    /// Instances to leave alone, with * and ? as wildcards; a register also keeps its clock. Repeatable
    #[arg(long, value_name = "PATTERN")]
    dont_touch: Vec<String>,
    /// Library cells never to place, with * and ? as wildcards. Repeatable
    #[arg(long, value_name = "PATTERN")]
    dont_use: Vec<String>,
    /// Let cells that are FIXED be resized and moved
    #[arg(long)]
    change_fixed: bool,
    /// The on-chip variation to assume where the SDC has no derates
    #[arg(long, value_name = "PERCENT", default_value = "5%", value_parser = variation)]
    assumed_variation: f64,
    /// Assume no on-chip variation
    #[arg(long)]
    no_assumed_variation: bool,
    /// Assume no faster and no slower corner than those given
    #[arg(long)]
    no_assumed_corners: bool,
    /// Do not keep the hold checks that case analysis turns off
    #[arg(long)]
    no_assumed_modes: bool,
}

fn variation(text: &str) -> std::result::Result<f64, String> {
    let percent =
        text.trim().strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let share =
        percent.filter(|percent| (0.0..=50.0).contains(percent)).map(|percent| percent / 100.0);
    share.ok_or_else(|| "expected a percentage from 0% to 50%".to_owned())
}

impl SkewOptions {
    pub(super) fn restrictions(&self) -> Restrictions {
        Restrictions {
            dont_touch: self.dont_touch.clone(),
            dont_use: self.dont_use.clone(),
            changes_fixed: self.change_fixed,
        }
    }

    fn request(&self) -> Request {
        Request {
            method: self.method,
            max_skew: self.max_skew,
            max_cells: self.max_cells,
            max_slew: self.max_slew,
            rounds: self.rounds,
            restrictions: self.restrictions(),
            max_area: self.max_area,
            max_power: self.max_power,
            max_peak_current: self.max_peak_current,
        }
    }

    /// Before there is a tree nothing is assumed: the flow has yet to close timing in its own views.
    pub(super) fn guard(&self, engine: &Engine) -> Result<GuardSettings> {
        let assumptions = Assumptions {
            variation: Some(self.assumed_variation)
                .filter(|&share| share > 0.0 && !self.no_assumed_variation),
            corners: !self.no_assumed_corners,
            modes: !self.no_assumed_modes,
        };
        let assumptions =
            if skew::has_tree(engine)? { assumptions } else { Assumptions::default() };
        Ok(GuardSettings {
            moves_gates: false,
            margin: self.margin,
            assumptions,
            ..GuardSettings::default()
        })
    }

    pub(super) fn clock_eco(&self, engine: &Engine) -> Result<ClockEco> {
        ClockEco::new(engine, self.request())
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let Options { skew, electromigration, shared } = options;
    let job = shared.load(electromigration.limits(), common, notes)?;
    let reports = &job.slack_reports.summaries;
    let mut shortfall = None;
    let (mut outcome, repair) = if skew.method == Method::Branch && skew::has_tree(&job.engine)? {
        let mut remedy = skew.clock_eco(&job.engine)?;
        let repair =
            job.driver(skew.guard(&job.engine)?, notes)?.run_one("skew", &mut remedy, notes)?;
        shortfall = remedy.shortfall();
        (remedy.outcome(&repair, reports, shared.dialect, notes)?, repair)
    } else {
        let mut remedy = Latencies::new(&job.engine, skew.request())?;
        let repair =
            job.driver(skew.guard(&job.engine)?, notes)?.run_one("skew", &mut remedy, notes)?;
        (remedy.outcome(&repair, reports, shared.dialect, notes)?, repair)
    };
    failures::record(
        job.gate.clone(),
        &repair.after.evaluation,
        shortfall.as_deref(),
        &mut outcome,
        notes,
    )?;
    Ok(outcome)
}
