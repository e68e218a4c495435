//! What the SDC says, as plain data. Ports appear as their pins.
//!
//! Where a value belongs to a check, `Bound::Late` is setup and `Bound::Early` is hold.

use std::collections::{BTreeMap, BTreeSet};

use super::{DesignRules, Protection};
use crate::design::{InstanceId, MasterId, NetId, PinId};
use crate::edge::{Bound, Edge, PerBound, PerEdge, Quad};
use crate::id::{IdVec, define_id};

define_id!(ClockId);

#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints {
    pub(crate) clocks: IdVec<ClockId, Clock>,
    /// Pairs of clocks, in both orders, between which no path is timed.
    pub(crate) unrelated_clocks: BTreeSet<(ClockId, ClockId)>,
    /// By launching and capturing edge; it replaces the capturing clock's own uncertainty.
    pub(crate) inter_clock_uncertainty: BTreeMap<(ClockEdge, ClockEdge), PerBound<Option<f64>>>,
    /// `set_clock_uncertainty` on a pin, for every register after it.
    pub(crate) pin_uncertainty: BTreeMap<PinId, PerBound<Option<f64>>>,
    /// `set_clock_latency` on a pin, for one clock or all.
    pub(crate) pin_latency: BTreeMap<(PinId, Option<ClockId>), Latency>,
    /// `set_propagated_clock` on pins.
    pub(crate) propagated_pins: BTreeSet<PinId>,
    /// `set_sense -stop_propagation`, for one clock or all.
    pub(crate) clock_stops: BTreeSet<(PinId, Option<ClockId>)>,
    pub(crate) input_delays: Vec<PortDelay>,
    pub(crate) output_delays: Vec<PortDelay>,
    pub(crate) drives: BTreeMap<PinId, Drive>,
    pub(crate) port_loads: BTreeMap<PinId, PortLoad>,
    /// `set_load` on a net, which replaces its wire capacitance.
    pub(crate) net_loads: BTreeMap<NetId, PerBound<Option<f64>>>,
    /// `set_case_analysis` and `set_logic_zero` or `_one`.
    pub(crate) constants: BTreeMap<PinId, bool>,
    /// Those among the constants that `set_case_analysis` gives, which another mode may not have.
    pub(crate) case_pins: BTreeSet<PinId>,
    /// No arc enters or leaves these.
    pub(crate) disabled_pins: BTreeSet<PinId>,
    pub(crate) disabled_arcs: Vec<DisabledArcs>,
    pub(crate) derates: Derates,
    /// In an assumed corner, the factor on all that comes from the library's timing tables.
    pub(crate) table_scale: Option<f64>,
    pub(crate) design_rules: DesignRules,
    pub(crate) protection: Protection,
    /// In the order given.
    pub(crate) exceptions: Vec<Exception>,
    /// In the order given.
    pub(crate) gating_checks: Vec<GatingCheck>,
    /// The SDC's unit of time as the files leave it, in seconds.
    pub(crate) time_unit: f64,
    /// How often each command that does not affect timing or power was passed over.
    pub(crate) ignored: BTreeMap<String, usize>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Clock {
    pub(crate) name: String,
    /// Zero for a generated clock until the timer has found its master.
    pub(crate) period: f64,
    /// When the clock rises and falls.
    pub(crate) edges: PerEdge<f64>,
    /// None for a virtual clock.
    pub(crate) sources: Vec<PinId>,
    pub(crate) generated: Option<Generated>,
    pub(crate) propagated: bool,
    pub(crate) latency: Latency,
    pub(crate) uncertainty: PerBound<Option<f64>>,
    /// The slew at register pins while the clock is ideal.
    pub(crate) transition: Quad<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClockEdge {
    pub(crate) clock: ClockId,
    pub(crate) edge: Edge,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Latency {
    /// The earliest and latest of `by_analysis`.
    pub(crate) source: Quad<Option<f64>>,
    /// The source latency for `-min` and for `-max`, which may each have an early and a late one.
    pub(super) by_analysis: PerBound<Quad<Option<f64>>>,
    /// The part of the source latency that changes from edge to edge.
    pub(crate) dynamic: Quad<f64>,
    /// Counts only while the clock is ideal.
    pub(crate) network: Quad<Option<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Generated {
    pub(crate) source: PinId,
    pub(crate) master: Option<ClockId>,
    pub(crate) derivation: Derivation,
    pub(crate) invert: bool,
    /// `-combinational`: the path from the master passes no register.
    pub(crate) combinational: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Derivation {
    DivideBy(u32),
    /// With the duty cycle as a fraction, if given.
    MultiplyBy(u32, Option<f64>),
    /// Master edges counted from 1 (rise, fall, next rise), and their shifts.
    Edges([u32; 3], [f64; 3]),
}

/// An input or output delay, after later commands without `-add_delay` have replaced earlier ones.
#[derive(Clone, Debug)]
pub(crate) struct PortDelay {
    pub(crate) pin: PinId,
    pub(crate) clock: Option<ClockEdge>,
    pub(crate) delay: Quad<Option<f64>>,
    /// The delay counts from the clock's arrival at this pin.
    pub(crate) reference_pin: Option<PinId>,
    pub(crate) source_latency_included: bool,
    pub(crate) network_latency_included: bool,
}

/// What drives an input port.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drive {
    pub(crate) cell: Quad<Option<DrivingCell>>,
    pub(crate) transition: Quad<Option<f64>>,
    pub(crate) resistance: Quad<Option<f64>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DrivingCell {
    pub(crate) master: MasterId,
    /// Pins are indices into the master's list.
    pub(crate) from_pin: Option<usize>,
    pub(crate) to_pin: usize,
    pub(crate) input_transition: PerEdge<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PortLoad {
    pub(crate) pin: Quad<f64>,
    pub(crate) wire: Quad<f64>,
}

/// `set_disable_timing` on a cell or a library cell; a missing pin means any.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DisabledArcs {
    pub(crate) cells: Cells,
    pub(crate) from_pin: Option<usize>,
    pub(crate) to_pin: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cells {
    One(InstanceId),
    AllOf(MasterId),
}

/// The most specific factor wins.
#[derive(Clone, Debug, Default)]
pub(crate) struct Derates {
    pub(crate) global: Derate,
    pub(crate) masters: BTreeMap<MasterId, Derate>,
    pub(crate) instances: BTreeMap<InstanceId, Derate>,
    pub(crate) nets: BTreeMap<NetId, Derate>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Derate {
    pub(crate) clock_cell: Quad<Option<f64>>,
    pub(crate) data_cell: Quad<Option<f64>>,
    pub(crate) clock_net: Quad<Option<f64>>,
    pub(crate) data_net: Quad<Option<f64>>,
    /// Set by `-cell_check` only.
    pub(crate) check: Quad<Option<f64>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Exception {
    pub(crate) rule: Rule,
    /// The one check that `-setup` or `-hold` named. A max delay is `Late`, a min delay `Early`.
    pub(crate) check: Option<Bound>,
    pub(crate) from: Option<Points>,
    pub(crate) through: Vec<Points>,
    pub(crate) to: Option<Points>,
    /// `-rise` or `-fall`: the data's edge at the endpoint.
    pub(crate) end_edge: Option<Edge>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rule {
    FalsePath,
    /// `-start` or `-end`; without either, setup counts capturing and hold launching periods.
    Multicycle {
        cycles: i32,
        periods_of: Option<PathEnd>,
    },
    PathDelay {
        delay: f64,
        ignore_clock_latency: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PathEnd {
    Start,
    End,
}

/// One `-from`, `-through` or `-to` list; never empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Points {
    pub(crate) pins: Vec<PinId>,
    pub(crate) instances: Vec<InstanceId>,
    pub(crate) nets: Vec<NetId>,
    pub(crate) clocks: Vec<ClockId>,
    /// From `-rise_from`, `-fall_through` and the like.
    pub(crate) edge: Option<Edge>,
}

/// `set_clock_gating_check` and `set_disable_clock_gating_check`.
#[derive(Clone, Debug)]
pub(crate) struct GatingCheck {
    /// `None` is the whole design.
    pub(crate) scope: Option<Points>,
    pub(crate) margin: Quad<Option<f64>>,
    /// `-high` or `-low`: the level of the clock that the gate passes.
    pub(crate) active_high: Option<bool>,
    pub(crate) disabled: bool,
}
