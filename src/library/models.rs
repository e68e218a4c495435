//! The file that `droop characterise` writes and `--cell-models` reads: JSON in SI units.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::edge::Edge;

/// The version of the format.
pub(crate) const SCHEMA: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CellModels {
    pub(crate) schema: u32,
    pub(crate) cells: BTreeMap<String, CellModel>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CellModel {
    pub(crate) voltage_v: f64,
    /// In parallel between the supplies, with no load and the inputs tied to the rails.
    pub(crate) idle: Vec<Branch>,
    pub(crate) events: Vec<Event>,
}

/// A capacitor behind a resistor.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Branch {
    pub(crate) capacitance_f: f64,
    pub(crate) resistance_ohm: f64,
}

/// One edge of one input, from one state of the cell.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Event {
    pub(crate) pin: String,
    pub(crate) edge: Edge,
    /// The loaded output, if any switches.
    pub(crate) output: Option<OutputEdge>,
    /// Outputs that switch too, with no load. Their currents are included.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) other_outputs: Vec<String>,
    /// The edge opens a flip-flop's master latch to data that differs from the stored bit.
    #[serde(default)]
    pub(crate) new_data: bool,
    /// Of the input, as in Liberty's tables.
    pub(crate) slews_s: Vec<f64>,
    pub(crate) loads_f: Vec<f64>,
    /// All loads at the first slew, then all at the second, and so on.
    pub(crate) points: Vec<Point>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OutputEdge {
    pub(crate) pin: String,
    pub(crate) edge: Edge,
}

/// Whole currents less leakage, straight between the samples. The load goes to an ideal ground.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Point {
    /// From half of the input's swing to half of the output's; 0 where none switches.
    pub(crate) delay_s: f64,
    /// From half of the input's swing.
    pub(crate) time_s: Vec<f64>,
    /// Into the power pin, and out of the ground pin.
    pub(crate) supply_a: Vec<f64>,
    pub(crate) ground_a: Vec<f64>,
}
