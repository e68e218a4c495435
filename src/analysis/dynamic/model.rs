//! One design's circuit and currents, and the questions that can be put to them.

use std::sync::{Arc, OnceLock};

use super::currents::Timeline;
use super::loads::LEAKAGE;
use super::loads::{Loads, Sag};
use super::lumping::Lumping;
use super::pins::DrivenPins;
use super::simulation::{Settling, Simulation, Stepper, Steps};
use super::starts::Starts;
use super::windows::Windows;
use super::{Conditions, Extremes, LANES, Network, State};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::{Error, Result};
use crate::grid::{Grid, GridId, Paths};
use crate::id::IdVec;
use crate::library::ModelCoverage;
use crate::notes::Notes;
use crate::power::{CellCurrents, Cycle, Power, Pulse, Switching};
use crate::solver::NodeId;
use crate::solver::{Dc, Transient};
use crate::timing::Timing;
use crate::units::show;

/// The default step fits this often into the rise of the strongest sharp pulses. Halving the step
/// then moves the worst drop by under 1 %, which a test holds it to.
const STEPS_PER_RAMP: f64 = 7.0;
/// It also fits this often into a period of the package's resonance. Empirical, against ngspice.
const STEPS_PER_RING: f64 = 60.0;
/// Capacitors are gathered over this share of the step that the pulses call for. Empirical, against
/// ngspice.
const LUMPING: f64 = 0.5;
/// Those pulses then last about this many steps at half height.
const STEPS_PER_PULSE: f64 = 9.0;
/// In a cycle. The least still draws a waveform, and the most bounds the time.
const DEFAULT_STEPS: std::ops::RangeInclusive<f64> = 120.0..=20_000.0;
const ALLOWED_STEPS: std::ops::RangeInclusive<f64> = 16.0..=1e6;
/// A grid is expected to forget within this many of its slowest time constants, and as many steps.
/// A quarter of a percent is then left.
const MEMORY: f64 = 6.0;

pub(crate) struct Model {
    pub(crate) grid: Grid,
    /// A design with other supply metal shares these two.
    pub(crate) power: Arc<Power>,
    pub(crate) currents: Arc<CellCurrents>,
    pub(crate) network: Network,
    pub(crate) coverage: Option<ModelCoverage>,
    pub(crate) step: f64,
    /// In a cycle.
    pub(crate) steps: usize,
    /// About how long the strong pulses last.
    pub(super) pulse_time: f64,
    /// The share by which a delay grows for each share of the supply that is lost.
    pub(super) slowing: f32,
    pub(crate) dc: Dc,
    pub(super) pins: Option<DrivenPins>,
    pub(super) starts: Starts,
    pub(super) loads: Loads,
    pub(super) stepper: Stepper,
    /// The steady currents that do not follow the supply.
    pub(super) held: Vec<(NodeId, f64)>,
    /// Those of the timer.
    pub(super) windows: Windows,
    /// Found when first needed.
    pub(super) paths: OnceLock<IdVec<GridId, Paths>>,
    expected: OnceLock<Response>,
}

/// One cycle, repeated until steady.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    pub(crate) extremes: Extremes,
    pub(crate) settling: Settling,
}

/// The circuit at another step, and the averaged cycle in it.
pub(super) struct OtherStep {
    pub(super) stepper: Stepper,
    pub(super) extremes: Extremes,
    pub(super) settling: Settling,
}

impl Model {
    /// `same_cells` is of a design that differs only in its supply metal.
    pub(super) fn new(
        conditions: &Conditions,
        chip: &Chip,
        timing: &Timing,
        same_cells: Option<&Self>,
        notes: &mut Notes,
    ) -> Result<Self> {
        let (layout, scene, voltage) = (chip.layout()?, chip.scene(), chip.voltage()?);
        let (grid, power) = rayon::join(
            || Grid::extract(&chip.netlist, layout, &conditions.grid, Some(voltage), notes),
            || match same_cells {
                Some(earlier) => Ok(Arc::clone(&earlier.power)),
                None => conditions.workload.power(chip, timing).map(Arc::new),
            },
        );
        let (grid, power) = (grid?, power?);
        let supply = |id| grid.volts_of(id).unwrap_or(voltage);
        let currents =
            same_cells.map(|earlier| Arc::clone(&earlier.currents)).unwrap_or_else(|| {
                let cycle = Cycle::new(scene, timing, conditions.workload.period);
                Arc::new(CellCurrents::new(
                    chip,
                    timing,
                    &power,
                    &conditions.cell_models,
                    cycle,
                    supply,
                ))
            });
        if currents.has_unrelated_clocks() {
            notes.assume("clocks-lined-up", "clocks with no fixed phase to each other are lined up so that their peaks of current meet");
        }
        let period = currents.cycle.period;
        let pulse_steps = pulse_steps(&currents);
        let pulse_step = period / pulse_steps as f64;
        let lumping = Lumping { spread: LUMPING * pulse_step, pulse: STEPS_PER_PULSE * pulse_step };
        let capacitance = conditions.capacitance.of_instances(
            chip,
            timing,
            &conditions.cell_models,
            voltage,
            lumping,
            notes,
        );
        let mut network = Network::new(
            &chip.netlist,
            &grid,
            &capacitance,
            (lumping, conditions.reduction),
            |id| {
                layout.block_models.contains_key(&chip.netlist.instances[id].master)
                    || currents.steady[id] > LEAKAGE
                        && layout.cell(&chip.netlist, id).is_some_and(|cell| cell.is_macro())
            },
        );
        let pins = conditions
            .pin_voltages
            .as_ref()
            .map(|volts| DrivenPins::new(volts, layout, &grid, &mut network));
        if network.is_coarse {
            let (all, left) = (network.circuit.node_count(), network.circuit.solved_nodes());
            notes.assume("grid-reduced", format!("the circuit's {all} nodes are reduced to {left}, which may move a drop or a wire's current by a few percent; --reduction never solves it whole"));
        }
        if network.probes.is_empty() {
            return Err(Error::input(
                "no cell is connected to a supply source",
                "run `droop check` to see where the grid is open",
            ));
        }
        if network.circuit.inductors.is_empty() && pins.is_none() {
            notes.assume(
                "package-ideal",
                "the package has no inductance; give --package-inductance and --bump-inductance",
            );
        }
        let steps = match conditions.step {
            None => pulse_steps.max(round_steps(
                network.resonance(&grid).map_or(0.0, |ring| STEPS_PER_RING * period / ring),
            )),
            Some(step) if ALLOWED_STEPS.contains(&(period / step)) => {
                ((period / step - 1e-6).ceil() as usize).next_multiple_of(LANES)
            }
            Some(step) => {
                let problem = format!(
                    "a step of {} does not suit a cycle of {}",
                    show(step, "s"),
                    show(period, "s")
                );
                return Err(Error::input(
                    problem,
                    "choose a --step that fits 16 to a million times into the cycle",
                ));
            }
        };
        let (circuit, step) = (&network.circuit, period / steps as f64);
        let (dc, transient) = rayon::join(|| Dc::new(circuit), || Transient::factor(circuit, step));
        let dc = dc?;
        let transient = transient?.around(dc.operating_point(circuit, []));
        let memory = (MEMORY * (1.0 + network.slowest_time(&dc) / step)) as usize;
        let loads = Loads::new(&chip.netlist, &network, &transient, |id| Sag {
            steady: if currents.steady[id] > LEAKAGE { currents.steady[id] as f32 } else { 0.0 },
            per_volt: supply(id).recip() as f32,
            slows: conditions
                .cell_models
                .cell(scene.library, chip.netlist.instances[id].master, voltage)
                .is_some(),
        });
        let stepper = Stepper::new(transient, (steps, memory), &network, &loads);
        let held = (currents.steady.entries())
            .flat_map(|(id, &amps)| network.injections(id, [loads.held(id, amps); 2]));
        Ok(Self {
            pulse_time: lumping.pulse,
            slowing: conditions.law.slope().max(0.0) as f32,
            held: circuit.solved_currents(held),
            windows: Windows::new(&chip.netlist, &currents, &loads, step, steps),
            grid,
            power,
            currents,
            network,
            coverage: conditions.cell_models.coverage(&chip.netlist, scene.library, voltage, notes),
            step,
            steps,
            dc,
            pins,
            starts: Starts::default(),
            loads,
            stepper,
            paths: OnceLock::new(),
            expected: OnceLock::new(),
        })
    }

    /// The averaged cycle's currents.
    pub(super) fn averaged(&self, stepper: &Stepper) -> Timeline {
        let step = self.currents.cycle.period / stepper.steps as f64;
        Timeline::new(&self.loads, step, stepper.steps, self.currents.expected())
    }

    fn settle(&self, stepper: &Stepper) -> Response {
        let (extremes, settling) = Simulation::new(self, stepper, &self.averaged(stepper)).settle();
        Response { extremes, settling }
    }

    /// The averaged cycle.
    pub(crate) fn expected(&self) -> &Response {
        self.expected.get_or_init(|| self.settle(&self.stepper))
    }

    /// Whole cycles from the mean currents to the end of a steady one, if the grid settles.
    pub(crate) fn settling_cycles(&self, response: &Response) -> Option<usize> {
        response.settling.is_steady.then(|| 1 + response.settling.steps.div_ceil(self.steps))
    }

    /// With about so many steps in a cycle.
    pub(super) fn at_steps(&self, steps: usize) -> Result<OtherStep> {
        let (circuit, steps) = (&self.network.circuit, steps.next_multiple_of(LANES));
        let step = self.currents.cycle.period / steps as f64;
        let transient = self.stepper.transient.with_step(circuit, step)?;
        let memory = MEMORY as usize + self.stepper.memory * steps / self.steps;
        let stepper = Stepper::new(transient, (steps, memory), &self.network, &self.loads);
        let Response { extremes, settling } = self.settle(&stepper);
        Ok(OtherStep { stepper, extremes, settling })
    }

    /// Shows every step of the steady averaged cycle once, [`LANES`] at a time.
    pub(crate) fn replay_expected(&self, observe: impl FnMut(Steps, &State)) {
        let (settling, timeline) = (&self.expected().settling, self.averaged(&self.stepper));
        Simulation::after(self, &self.stepper, settling, &timeline, 0).run(observe);
    }

    /// What some pulses take from the supply at each step.
    pub(crate) fn supply_samples(&self, pulses: impl Iterator<Item = Pulse>) -> Vec<f64> {
        let mut current = vec![0.0; self.steps];
        pulses.for_each(|pulse| pulse.add_to(&mut current, self.step, pulse.charge[0]));
        current
    }

    /// The share by which the reduction has changed an instance's drop, to first order: the larger of that
    /// under the mean currents and that under its own alone.
    ///
    /// The reduced circuit's answers are put across the resistors of the whole one. Were they exact, their
    /// mutual power would be the drop itself.
    pub(super) fn reduction_error(&self, victim: InstanceId) -> f64 {
        let network = &self.network;
        let own = self.dc.response(network.injections(victim, [1.0; 2]));
        let watts = self
            .power
            .instances
            .entries()
            .flat_map(|(id, power)| network.injections(id, [power.total(); 2]));
        let error = |volts: &IdVec<NodeId, f64>| {
            let drop: f64 =
                network.injections(victim, [1.0; 2]).map(|(node, amps)| amps * volts[node]).sum();
            if drop > 0.0 {
                (network.circuit.mutual_power(&own, volts) / drop - 1.0).abs()
            } else {
                0.0
            }
        };
        error(&own).max(error(&self.dc.response(watts)))
    }

    /// The drop at each of up to [`LANES`] victims for an ampere, held for ever, on each side of
    /// any instance.
    pub(crate) fn transfers(
        &self,
        victims: &[InstanceId],
    ) -> impl Fn(InstanceId) -> [[f32; LANES]; 2] + Send + Sync + use<'_> {
        let injected = victims.iter().enumerate().flat_map(|(lane, &victim)| {
            self.network.injections(victim, [1.0; 2]).map(move |(node, amps)| (lane, node, amps))
        });
        let change = self.dc.responses::<LANES>(injected);
        move |instance| self.network.side_drops(instance, |node| change(node).map(|it| it as f32))
    }
}

/// Follows the pulses that carry the current: their rise time, weighted by the square of their peak.
fn pulse_steps(currents: &CellCurrents) -> usize {
    let (mut rates, mut weights) = (0.0, 0.0);
    let outlines = (currents.switchings.iter())
        .flat_map(|it| currents.expected_of(&Switching { shape: it.shape.outline(), ..*it }));
    for pulse in outlines {
        let weight = ((pulse.charge[0] + pulse.charge[1]) / pulse.width).powi(2);
        (rates, weights) = (rates + weight / pulse.ramp, weights + weight);
    }
    let period = currents.cycle.period;
    let of_cells = if weights > 0.0 { period * STEPS_PER_RAMP * rates / weights } else { 0.0 };
    round_steps(
        currents
            .blocks
            .all
            .iter()
            .map(|it| period / it.model.step() - 0.5)
            .fold(of_cells, f64::max),
    )
}

fn round_steps(steps: f64) -> usize {
    (steps.clamp(*DEFAULT_STEPS.start(), *DEFAULT_STEPS.end()) as usize).next_multiple_of(5 * LANES)
}
