//! Shapes from what every Liberty states: delays, slews and energies.
//!
//! Times are multiples of the cell's own delays and slews, so no constant has a unit. They are
//! least-squares fits to the supply currents of sky130 (1.8 V) and gf180 (5 V) transistors together.

use droop_parsers::liberty::Table;

use super::ramps;
use super::shape::{Burst, Inner, Shape, Transition};
use crate::edge::{Bound, Edge, PerEdge};
use crate::library::{Arc, Cell, lookup};

/// The pulse that swings a net is this wide at half height, as a share of its rail-to-rail time.
const SWING_WIDTH: f64 = 0.9;
/// Part of an output's internal charge swings with the output itself: about 0.6 in a gate of one
/// stage, 0.15 in a buffer and 0.05 in a register. That is this share of the unloaded output's
/// rail-to-rail time over the unloaded delay.
const OWN_NODE: f64 = 0.5;
const MOST_OWN_NODE: f64 = 0.6;
/// The stages before an output draw ahead of it by these shares of the unloaded delay, and of the
/// delay that the load adds.
const LEAD_UNLOADED: f64 = 0.3;
const LEAD_LOADED: f64 = 0.7;
/// They draw for these shares of the unloaded delay and of the input's rail-to-rail time, in quadrature.
const INNER_WIDTH: f64 = 0.95;
const INPUT_WIDTH: f64 = 0.3;
/// In a register the first stages belong to the clock pin, which leaves the later ones to the output.
const REGISTER_LEAD: f64 = 0.15;
const REGISTER_INNER_WIDTH: f64 = 0.67;

/// Where the stages behind an input draw, as shares of the cell's unloaded delay from a step.
struct InputStages {
    centre: f64,
    width: f64,
    /// The share of the delay that the input's slew adds, by which they come later.
    slew_lag: f64,
}

/// A fall has to turn on the weaker, p-type transistor first. A rise ends in a tail that a trapezoid
/// lacks, so it is a tenth wider than its fit (0.25, 0.43), which overstated blocks of both kits.
const INPUT_STAGES: PerEdge<InputStages> = PerEdge([
    InputStages { centre: 0.265, width: 0.47, slew_lag: 1.05 },
    InputStages { centre: 0.32, width: 0.53, slew_lag: 1.7 },
]);

/// An output at work. Charges are for one transition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutputState {
    pub(crate) slew: PerEdge<f64>,
    pub(crate) load_farads: f64,
    pub(crate) internal_charge: PerEdge<f64>,
    pub(crate) load_charge: f64,
    /// Whether the load's charge goes back to the rails here, and not at the pins that it drives.
    pub(crate) load_returns_here: bool,
}

/// An input at work. Charges are for one transition.
#[derive(Clone, Copy, Debug)]
pub(super) struct InputState {
    pub(crate) slew: PerEdge<f64>,
    pub(crate) internal_charge: PerEdge<f64>,
    /// The part of its driver's load charge that goes back to the rails here.
    pub(crate) returned_charge: f64,
    pub(crate) volts: f64,
}

impl Shape {
    /// `input_slew` gives that of any pin of the cell.
    pub(crate) fn of_output(
        cell: &Cell,
        output: usize,
        input_slew: impl Fn(usize) -> PerEdge<f64>,
        state: &OutputState,
    ) -> Self {
        let (arcs, ramp) = (&cell.pins[output].arcs, ramps(state.slew, cell.thresholds));
        // Libraries split the load's energy between their rise and fall tables in different ways,
        // so only the mean of the two is the cell's own.
        let internal = mean(state.internal_charge.0);
        let (lead, inner_width) = if cell.storage.is_empty() {
            (LEAD_UNLOADED, INNER_WIDTH)
        } else {
            (REGISTER_LEAD, REGISTER_INNER_WIDTH)
        };
        let own_node = match unloaded_delay(distinct(arcs), 0.0) {
            Some(delay) => (OWN_NODE * unloaded_ramp(cell, arcs) / delay).min(MOST_OWN_NODE),
            None => MOST_OWN_NODE,
        };
        Self(PerEdge::from_fn(|edge| {
            let times = distinct(arcs).filter_map(|arc| {
                let (table, cause) = (arc.delay[edge].as_ref()?, cause(arc, edge));
                let slew = input_slew(arc.from);
                let delay = |load| lookup(table, slew[cause], load).max(0.0);
                Some([delay(0.0), delay(state.load_farads), ramps(slew, cell.thresholds)[cause]])
            });
            let [unloaded, loaded, input_ramp] = means(times).unwrap_or([ramp[edge]; 3]);
            let inner = Burst::new(
                -lead * unloaded - LEAD_LOADED * (loaded - unloaded),
                (inner_width * unloaded).hypot(INPUT_WIDTH * input_ramp),
                [(1.0 - own_node) * internal; 2],
            );
            let through = own_node * internal + state.load_charge / 2.0;
            let width = if ramp[edge] > 0.0 { SWING_WIDTH * ramp[edge] } else { unloaded };
            let charge = state.one_sided(edge).map(|charge| through + charge);
            Transition { inner: Inner::Estimated(inner), swing: Burst::new(0.0, width, charge) }
        }))
    }

    /// An input that switches inner nodes only, as a register's clock does.
    pub(super) fn of_input(cell: &Cell, input: usize, state: &InputState) -> Self {
        let ramp = ramps(state.slew, cell.thresholds);
        // The output that follows this pin soonest, or failing that any pin.
        let delay = |slew| {
            let soonest = |from: Option<usize>| {
                let delays = cell.pins.iter().filter_map(|pin| {
                    let arcs = distinct(&pin.arcs);
                    unloaded_delay(arcs.filter(|arc| from.is_none_or(|it| it == arc.from)), slew)
                });
                delays.take(MOST_OUTPUTS).reduce(f64::min)
            };
            soonest(Some(input)).or_else(|| soonest(None))
        };
        let from_step = delay(0.0).unwrap_or(mean(ramp.0));
        // A table holds what the supply pin gives. The input's own capacitance pushes half of its
        // charge into that pin on a rise, and takes it back on a fall.
        let [rise, fall] = state.internal_charge.0;
        let pin_charge = cell.pins[input].capacitance[Bound::Late][Edge::Rise] * state.volts;
        let pushed = ((fall - rise).min(pin_charge) / 2.0).max(0.0);
        let through = PerEdge([rise + pushed, fall - pushed]);
        Self(PerEdge::from_fn(|edge| {
            let stages = &INPUT_STAGES[edge];
            let lag = delay(state.slew[edge]).map_or(0.0, |delay| (delay - from_step).max(0.0));
            let inner = Burst::new(
                stages.centre * from_step + stages.slew_lag * lag,
                (stages.width * from_step).hypot(INPUT_WIDTH * ramp[edge]),
                [through[edge]; 2],
            );
            let returned = one_sided(edge, -state.returned_charge);
            Transition {
                inner: Inner::Estimated(inner),
                swing: Burst::new(0.0, SWING_WIDTH * ramp[edge], returned),
            }
        }))
    }
}

/// A macro's many outputs are alike, and each of its many inputs would look at them all.
const MOST_OUTPUTS: usize = 4;

impl OutputState {
    /// What the load's charge on each side has over the half of it that flows from supply to ground.
    pub(super) fn one_sided(&self, edge: Edge) -> [f64; 2] {
        one_sided(edge, if self.load_returns_here { 0.0 } else { self.load_charge })
    }
}

/// A driver takes a load's charge from one rail, and the load hands half of it back to each. This is
/// the driver's charge less the half that passes from supply to ground; negated, it is the load's.
fn one_sided(edge: Edge, charge: f64) -> [f64; 2] {
    let half = if edge == Edge::Rise { charge / 2.0 } else { -charge / 2.0 };
    [half, -half]
}

/// The first arc from each pin. Those for its other states differ little.
fn distinct(arcs: &[Arc]) -> impl Iterator<Item = &Arc> {
    arcs.chunk_by(|a, b| a.from == b.from).map(|arcs| &arcs[0])
}

/// An input edge that gives this edge at the output.
fn cause(arc: &Arc, edge: Edge) -> Edge {
    if arc.causes[edge][edge] { edge } else { !edge }
}

/// The mean over some arcs and both edges, if it is positive.
fn unloaded_delay<'a>(arcs: impl Iterator<Item = &'a Arc>, slew: f64) -> Option<f64> {
    unloaded(arcs.flat_map(|arc| &arc.delay.0), slew)
}

fn unloaded_ramp(cell: &Cell, arcs: &[Arc]) -> f64 {
    let slew = unloaded(distinct(arcs).flat_map(|arc| &arc.slew.0), 0.0).unwrap_or(0.0);
    mean(ramps(PerEdge([slew; 2]), cell.thresholds).0)
}

fn unloaded<'a>(tables: impl Iterator<Item = &'a Option<Table>>, slew: f64) -> Option<f64> {
    let [time] = means(tables.flatten().map(|table| [lookup(table, slew, 0.0)]))?;
    (time > 0.0).then_some(time)
}

/// The delay from a step at the inputs to the soonest output, with no load.
pub(crate) fn intrinsic_delay(cell: &Cell) -> Option<f64> {
    cell.pins.iter().filter_map(|pin| unloaded_delay(distinct(&pin.arcs), 0.0)).reduce(f64::min)
}

fn means<const N: usize>(rows: impl Iterator<Item = [f64; N]>) -> Option<[f64; N]> {
    let (sums, count) = rows.fold(([0.0; N], 0.0), |(sums, count), row| {
        (std::array::from_fn(|at| sums[at] + row[at]), count + 1.0)
    });
    (count > 0.0).then(|| sums.map(|sum| sum / count))
}

fn mean([rise, fall]: [f64; 2]) -> f64 {
    rise.midpoint(fall)
}
