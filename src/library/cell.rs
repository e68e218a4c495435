//! A cell's arcs, checks, functions and energies, with pins as indices into its master.

use droop_parsers::liberty::{PinRules, Table, Thresholds};

use super::MeasuredEvent;
use super::{Cause, Function, LeakageCase, Partition};
use crate::edge::{Bound, Edge, PerEdge, Quad};

#[derive(Debug)]
pub(crate) struct Cell {
    pub(crate) dont_use: bool,
    pub(crate) is_clock_gate: bool,
    pub(crate) is_decap: bool,
    /// A level shifter, a pad, or an isolation, retention, switch or always-on cell.
    pub(crate) is_special: bool,
    /// Some path through it, or some check on it, has no table to be timed by.
    pub(crate) lacks_tables: bool,
    /// The supply at which it was characterised.
    pub(crate) voltage: Option<f64>,
    /// In degrees Celsius.
    pub(crate) temperature: Option<f64>,
    pub(crate) thresholds: PerEdge<Thresholds>,
    pub(crate) pins: Vec<CellPin>,
    pub(crate) checks: Vec<Check>,
    /// One for each bit. The state of `storage[k]` is the variable `pins.len() + k` of every function.
    pub(crate) storage: Vec<Storage>,
    /// Liberty's `pg_pin`s.
    pub(crate) supplies: Vec<CellSupply>,
    /// Whether any power is related to a supply pin by name.
    pub(crate) relates_power: bool,
    /// One partition for each supply pin that leaks. They add up.
    pub(crate) leakage: Vec<Partition<LeakageCase>>,
    /// In the library's own unit, which is nearly always the square micron.
    pub(crate) area: Option<f64>,
    pub(crate) intrinsic_capacitance: Option<f64>,
    pub(crate) intrinsic_resistance: Option<f64>,
    /// From `dynamic_current`.
    pub(crate) currents: Vec<MeasuredEvent>,
}

#[derive(Debug, Default)]
pub(crate) struct CellPin {
    pub(crate) capacitance: Quad<f64>,
    pub(crate) max_load: Option<f64>,
    pub(crate) max_transition: Option<f64>,
    pub(crate) rules: PinRules,
    /// It triggers an arc or a check, or the library calls it a clock.
    pub(crate) is_clock: bool,
    /// High for scan shift, or to force a clock gate open in test.
    pub(crate) is_test_enable: bool,
    pub(crate) logic: Option<Logic>,
    /// True while the output floats.
    pub(crate) three_state: Option<Function>,
    /// The supply of this pin, where the cell has several.
    pub(crate) voltage: Option<f64>,
    /// The arcs that end here, grouped by `from` and `kind`.
    pub(crate) arcs: Vec<Arc>,
    /// As the library lists them. `causes` says when each counts.
    pub(crate) energies: Vec<Energy>,
    pub(crate) causes: PerEdge<Vec<Cause>>,
    /// The supply that charges the load, in [`Cell::supplies`].
    pub(crate) supply: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct CellSupply {
    pub(crate) name: String,
    pub(crate) kind: SupplyKind,
    pub(crate) voltage: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SupplyKind {
    PrimaryPower,
    /// A backup supply, or one behind a switch in the cell.
    OtherPower,
    Ground,
    Well,
}

/// A function, and how it answers each of its variables.
#[derive(Debug)]
pub(crate) struct Logic {
    pub(crate) function: Function,
    pub(crate) inputs: Vec<LogicInput>,
}

#[derive(Debug)]
pub(crate) struct LogicInput {
    pub(crate) variable: usize,
    /// When the output follows this input, and when it goes against it.
    pub(crate) follows: Function,
    pub(crate) opposes: Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ArcKind {
    Combinational,
    /// From a register's clock, or a latch's enable, to its output.
    Launch,
    /// Through an open latch.
    LatchData,
    /// An output starts or stops floating.
    ThreeState,
}

#[derive(Debug)]
pub(crate) struct Arc {
    pub(crate) from: usize,
    pub(crate) kind: ArcKind,
    /// Which input edge causes which output edge.
    pub(crate) causes: PerEdge<PerEdge<bool>>,
    pub(crate) when: Option<Function>,
    pub(crate) delay: PerEdge<Option<Table>>,
    pub(crate) slew: PerEdge<Option<Table>>,
}

/// Setup and recovery bound the late arrival; hold and removal the early one.
#[derive(Debug)]
pub(crate) struct Check {
    pub(crate) data: usize,
    pub(crate) clock: usize,
    pub(crate) clock_edge: Edge,
    pub(crate) bound: Bound,
    pub(crate) when: Option<Function>,
    pub(crate) margin: PerEdge<Option<Table>>,
}

/// One stored bit, a clock gate's latch included.
#[derive(Debug)]
pub(crate) struct Storage {
    pub(crate) is_latch: bool,
    /// A flip-flop takes its data as this rises, and a latch while it is true.
    pub(crate) clock: Option<Function>,
    pub(crate) data: Option<Logic>,
    /// These act at once, and never both.
    pub(crate) clear: Option<Function>,
    pub(crate) preset: Option<Function>,
}

impl Storage {
    /// The bit between clock edges, given what it stored.
    pub(crate) fn settled(&self, mut stored: Function) -> Function {
        if let (true, Some(open), Some(data)) = (self.is_latch, &self.clock, &self.data) {
            stored = open.choose(&data.function, &stored);
        }
        let cleared = self.clear.iter().fold(stored, |bit, clear| bit.and(&clear.not()));
        self.preset.iter().fold(cleared, |bit, preset| bit.or(preset))
    }
}

#[derive(Debug)]
pub(crate) struct Energy {
    pub(crate) related_pin: Option<usize>,
    /// In [`Cell::supplies`]. Entries for different supply pins add up.
    pub(crate) supply: Option<usize>,
    pub(crate) when: Option<Function>,
    pub(crate) table: PerEdge<Option<Table>>,
}

impl Logic {
    pub(super) fn new(function: Function) -> Self {
        let input = |variable| LogicInput {
            variable,
            follows: function.flips(variable, false),
            opposes: function.flips(variable, true),
        };
        Self { inputs: function.variables().into_iter().map(input).collect(), function }
    }

    pub(crate) fn input(&self, variable: usize) -> Option<&LogicInput> {
        self.inputs.iter().find(|input| input.variable == variable)
    }
}

impl LogicInput {
    /// Whether the output can follow and whether it can oppose, given the constant variables.
    pub(crate) fn senses(&self, known: impl Fn(usize) -> Option<bool>) -> (bool, bool) {
        (self.follows.value(&known) != Some(false), self.opposes.value(&known) != Some(false))
    }
}

/// A cell that only repeats or inverts one input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Repeater {
    pub(crate) input: usize,
    pub(crate) output: usize,
    pub(crate) inverts: bool,
}

impl Cell {
    /// The supply of whatever the library relates to none.
    pub(crate) fn primary_supply(&self) -> Option<usize> {
        self.supplies.iter().position(|supply| supply.kind == SupplyKind::PrimaryPower)
    }

    pub(crate) fn is_sequential(&self) -> bool {
        !self.storage.is_empty()
            || !self.checks.is_empty()
            || self.arcs().any(|arc| arc.kind == ArcKind::Launch)
    }

    pub(crate) fn arcs(&self) -> impl Iterator<Item = &Arc> {
        self.pins.iter().flat_map(|pin| &pin.arcs)
    }

    pub(crate) fn repeater(&self) -> Option<Repeater> {
        let output =
            self.pins.iter().position(|pin| pin.logic.is_some() && pin.three_state.is_none())?;
        match &self.pins[output].logic.as_ref()?.inputs[..] {
            [input] if self.pins.len() == 2 && input.variable < 2 => {
                Some(Repeater { input: input.variable, output, inverts: !input.senses(|_| None).0 })
            }
            _ => None,
        }
    }
}
