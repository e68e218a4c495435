//! The flags of every command that runs a transient.

use std::path::PathBuf;

use clap::Args;

use super::Common;
use super::design_options::DesignOptions;
use super::grid_options::GridOptions;
use super::limit_options::WaiverOptions;
use crate::analysis::dynamic::Reduction;
use crate::engine::{Limits, Request, Scope, TransientSettings};
use crate::load::Inputs;
use crate::simulation::RandomCycles;
use crate::units::{self, DropLimit};

#[derive(Args)]
pub(super) struct AnalysisOptions {
    #[command(flatten, next_help_heading = None)]
    pub(super) waivers: WaiverOptions,
    #[command(flatten)]
    design: DesignOptions,
    #[command(flatten)]
    grid: GridOptions,
    #[command(flatten)]
    transient: TransientOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Transient")]
struct TransientOptions {
    /// Fail if an instance's supply sag plus ground bounce is more than this, such as 80mV or 10%
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_dynamic_drop: Option<DropLimit>,
    /// The time step, such as 5ps [default: from the pulses' rise times]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    step: Option<f64>,
    /// When to reduce the circuit for speed, at an error of a percent or two
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    reduction: Reduction,
    /// For a block: the voltages at its pins, which its parent's `droop dynamic` wrote
    #[arg(long, value_name = "FILE")]
    pin_voltages: Option<PathBuf>,
    /// Cycles to simulate from random states and inputs, rounded up to a multiple of 8; 0 for the averaged cycle [default: 256, or 8 beside a waveform]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=10_000))]
    random_cycles: Option<u16>,
    /// Of the screened cycles, solve at least this many at the full step
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..))]
    solved_cycles: u16,
    /// The share of cycles in which an instance stays under its likely-worst drop
    #[arg(long, value_name = "PERCENT", default_value = "99.9%", value_parser = confidence)]
    confidence: f64,
    /// How many regions to rank and explain
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=1000))]
    hot_spots: u16,
    /// Currents and capacitance of cells, from `droop characterise`; repeatable
    #[arg(long, value_name = "FILE")]
    cell_models: Vec<PathBuf>,
    /// CSV of cell,capacitance_f[,resistance_ohm]: what decaps, macros and other cells hold between the supplies
    #[arg(long, value_name = "FILE")]
    cell_capacitance: Option<PathBuf>,
    /// The transistors' threshold, for the cost of drop in delay
    #[arg(long, value_name = "VOLTAGE", default_value = "35%", value_parser = DropLimit::parse)]
    threshold_voltage: DropLimit,
    /// The exponent of the alpha-power law: 1 with full velocity saturation, 2 with none
    #[arg(long, value_name = "N", default_value_t = 1.3, value_parser = alpha)]
    alpha: f64,
}

fn confidence(text: &str) -> std::result::Result<f64, String> {
    let percent =
        text.trim().strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    let share = percent.map(|percent| percent / 100.0).filter(|share| (0.5..1.0).contains(share));
    share.ok_or_else(|| "expected a percentage from 50% to under 100%".to_owned())
}

fn alpha(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|alpha| (1.0..=2.0).contains(alpha))
        .ok_or_else(|| "expected a number from 1 to 2".to_owned())
}

impl AnalysisOptions {
    /// `limits` are the command's own; the limit on dynamic drop is among these flags.
    pub(super) fn request(&self, scope: Scope, limits: Limits, common: &Common) -> Request {
        let options = &self.transient;
        Request {
            inputs: Inputs { supplies: self.grid.inputs(), ..self.design.inputs() },
            scope,
            limits: Limits { dynamic_drop: options.max_dynamic_drop, ..limits },
            transient: Some(TransientSettings {
                step: options.step,
                reduction: options.reduction,
                pin_voltages: options.pin_voltages.clone(),
                random_cycles: RandomCycles {
                    count: options.random_cycles.map(Into::into),
                    seed: common.seed,
                },
                solved_cycles: options.solved_cycles.into(),
                confidence: options.confidence,
                hot_spots: options.hot_spots.into(),
                cell_models: options.cell_models.clone(),
                cell_capacitance: options.cell_capacitance.clone(),
                threshold_voltage: options.threshold_voltage,
                alpha: options.alpha,
            }),
        }
    }
}
