//! A library as plain data. Every pair is rise, then fall.

use super::{Expression, PinRules, SupplyCurrents, Table};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Library {
    pub name: String,
    pub units: Units,
    /// Of the default operating conditions, else the nominal one.
    pub voltage: Option<f64>,
    /// In degrees Celsius, from the same place.
    pub temperature: Option<f64>,
    pub thresholds: [Thresholds; 2],
    pub cells: Vec<Cell>,
}

/// The file's own units in SI. SDC and RC files are written in them too.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Units {
    pub time: f64,
    pub capacitance: f64,
    pub resistance: f64,
}

/// Fractions of the supply at which delays and slews were measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Thresholds {
    pub delay: f64,
    pub slew_lower: f64,
    pub slew_upper: f64,
    /// A slew in a table, times this, is the time between the two slew thresholds.
    pub slew_derate: f64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cell {
    pub name: String,
    pub dont_use: bool,
    pub is_clock_gate: bool,
    pub is_decap: bool,
    /// In the library's own unit, which is nearly always the square micron.
    pub area: Option<f64>,
    /// A level shifter, a pad, or an isolation, retention, switch or always-on cell.
    pub is_special: bool,
    /// Buses and bundles bit by bit.
    pub pins: Vec<Pin>,
    pub supply_pins: Vec<SupplyPin>,
    /// Banks and state tables bit by bit.
    pub storage: Vec<Storage>,
    /// `cell_leakage_power`, else the library's default.
    pub leakage: Option<f64>,
    pub leakage_states: Vec<LeakageState>,
    /// Between the supplies, as the mean over the states of `intrinsic_parasitic`.
    pub intrinsic_capacitance: Option<f64>,
    /// Of the transistors that conduct, likewise.
    pub intrinsic_resistance: Option<f64>,
    pub supply_currents: Vec<SupplyCurrents>,
    pub switch: Option<super::Switch>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    Input,
    Output,
    Inout,
    Internal,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pin {
    pub name: String,
    pub direction: Direction,
    /// The two ends of the capacitance range, where the library gives one.
    pub least_capacitance: [f64; 2],
    pub most_capacitance: [f64; 2],
    pub max_load: Option<f64>,
    pub max_transition: Option<f64>,
    pub rules: PinRules,
    pub is_clock: bool,
    /// High for scan shift, or to force a clock gate open in test.
    pub is_test_enable: bool,
    /// `function`, else `state_function`.
    pub function: Option<Expression>,
    /// True while the output floats.
    pub three_state: Option<Expression>,
    pub related_power_pin: Option<String>,
    /// Arcs and checks that end at this pin, one for each related pin.
    pub timing: Vec<Timing>,
    pub internal_power: Vec<InternalPower>,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SupplyPin {
    pub name: String,
    pub is_primary_power: bool,
    /// `pg_type` as the library spells it.
    pub kind: String,
    pub voltage: Option<f64>,
}

/// A flip-flop or a latch inside a cell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Storage {
    pub is_latch: bool,
    /// The names by which functions refer to the state and to its inverse.
    pub state: [String; 2],
    pub clock: Option<Expression>,
    pub data: Option<Expression>,
    /// These act at once, whatever the clock does.
    pub clear: Option<Expression>,
    pub preset: Option<Expression>,
    /// The state is high while both hold.
    pub preset_wins: bool,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LeakageState {
    pub when: Option<Expression>,
    pub related_supply_pin: Option<String>,
    pub power: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sense {
    Positive,
    Negative,
    NonUnate,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// A pin, or a whole bus.
    pub related_pin: String,
    /// `related_bus_pins`: every bit of that bus leads here, not only the matching one.
    pub is_from_every_bit: bool,
    /// `timing_type` as the library spells it.
    pub kind: String,
    pub sense: Option<Sense>,
    pub when: Option<Expression>,
    /// Over input slew and load.
    pub delay: [Option<Table>; 2],
    pub slew: [Option<Table>; 2],
    /// Over the related pin's slew and this pin's.
    pub constraint: [Option<Table>; 2],
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InternalPower {
    pub related_pin: Option<String>,
    pub related_supply_pin: Option<String>,
    pub when: Option<Expression>,
    /// For one transition of this pin, over input slew and load.
    pub energy: [Option<Table>; 2],
}
