//! The flags of every command that runs a transient.

use std::path::PathBuf;

use clap::Args;

use super::Common;
use super::design_options::DesignOptions;
use super::grid_options::GridOptions;
use super::limit_options::WaiverOptions;
use crate::engine::{Limits, Request, Scope, TransientSettings};
use crate::load::Inputs;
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
    /// Cycles of random toggles, rounded up to a multiple of 8; 0 for none
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(..=1000))]
    random_cycles: u16,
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
                random_cycles: options.random_cycles.into(),
                seed: common.seed,
                hot_spots: options.hot_spots.into(),
                cell_models: options.cell_models.clone(),
                cell_capacitance: options.cell_capacitance.clone(),
                threshold_voltage: options.threshold_voltage,
                alpha: options.alpha,
            }),
        }
    }
}
