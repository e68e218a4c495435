//! The flags of every command that runs a transient.

use std::path::PathBuf;

use clap::Args;
use droop_parsers::Source;

use super::Common;
use super::grid_options::GridOptions;
use super::inputs::Inputs;
use crate::analysis::delay_under_drop::AlphaPower;
use crate::analysis::dynamic::{CellCapacitance, Conditions, Figures};
use crate::chip::Chip;
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::report::Outcome;
use crate::timing::Timing;
use crate::units::{self, DropLimit, show};

#[derive(Args)]
pub(super) struct StudyOptions {
    #[command(flatten)]
    pub(super) inputs: Inputs,
    #[command(flatten)]
    pub(super) grid: GridOptions,
    #[command(flatten)]
    pub(super) transient: TransientOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Transient")]
pub(super) struct TransientOptions {
    /// Fail if an instance's supply sag plus ground bounce is more than this, such as 80mV or 10%
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    pub(super) max_dynamic_drop: Option<DropLimit>,
    /// The time step, such as 5ps [default: from the pulses' rise times]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    step: Option<f64>,
    /// Cycles of random toggles, rounded up to a multiple of 8; 0 for none
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(..=1000))]
    random_cycles: u16,
    /// How many regions to rank and explain
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=1000))]
    hot_spots: u16,
    /// CSV of cell,capacitance_f: what decaps, macros and other cells hold between the supplies
    #[arg(long, value_name = "FILE")]
    cell_capacitance: Option<PathBuf>,
    /// The transistors' threshold, for the cost of drop in delay
    #[arg(long, value_name = "VOLTAGE", default_value = "35%", value_parser = DropLimit::parse)]
    threshold_voltage: DropLimit,
    /// The exponent of the alpha-power law: 1 with full velocity saturation, 2 with none
    #[arg(long, value_name = "N", default_value_t = 1.3, value_parser = alpha)]
    alpha: f64,
}

fn alpha(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|alpha| (1.0..=2.0).contains(alpha))
        .ok_or_else(|| "expected a number from 1 to 2".to_owned())
}

impl StudyOptions {
    /// Reads and times the design.
    pub(super) fn load(
        &self,
        common: &Common,
        notes: &mut Notes,
    ) -> Result<(Chip, Timing, Conditions)> {
        progress::stage("reading and timing the design");
        let chip = self.inputs.chip(notes)?;
        chip.layout()?;
        let (timing, conditions) = self.time(&chip, common, notes)?;
        Ok((chip, timing, conditions))
    }

    pub(super) fn time(
        &self,
        chip: &Chip,
        common: &Common,
        notes: &mut Notes,
    ) -> Result<(Timing, Conditions)> {
        let (timing, options) = (self.inputs.timing(chip, notes)?, &self.transient);
        let capacitance = options
            .cell_capacitance
            .as_ref()
            .map(|path| CellCapacitance::read(&Source::read(path)?, &chip.netlist));
        let conditions = Conditions {
            grid: self.grid.settings()?,
            workload: self.inputs.activity.workload(chip, &timing, notes)?,
            capacitance: capacitance.transpose()?.unwrap_or_default(),
            step: options.step,
            random_cycles: options.random_cycles.into(),
            seed: common.seed,
            hot_spots: options.hot_spots.into(),
        };
        Ok((timing, conditions))
    }
}

impl TransientOptions {
    pub(super) fn delay_law(&self, supply: f64) -> Result<AlphaPower> {
        let threshold = self.threshold_voltage.volts(supply) / supply;
        if threshold >= 0.9 {
            return Err(Error::input(
                "the threshold voltage is too close to the supply",
                "give a lower --threshold-voltage",
            ));
        }
        Ok(AlphaPower { threshold, alpha: self.alpha })
    }

    /// Fails the outcome if the worst drop breaks `--max-dynamic-drop`.
    pub(super) fn check_limit(&self, figures: &Figures, supply: f64, outcome: &mut Outcome) {
        let Some(limit) = self.max_dynamic_drop.map(|limit| limit.volts(supply)) else { return };
        if figures.peaks.worst_drop_v > limit {
            let place = figures
                .hot_spots
                .first()
                .map_or(String::new(), |spot| format!(" at {}", spot.instance));
            let (drop, limit) = (show(figures.peaks.worst_drop_v, "V"), show(limit, "V"));
            outcome.fail(format!("the dynamic drop is {drop}{place}, over the limit of {limit}"));
        }
    }
}
