//! Runs a deck's `.tran`.
//!
//! Its step says when to print, not how finely to integrate. The run is repeated at half the step
//! until two runs agree on the printed voltages. Only those are kept, never the whole grid's.

use droop_parsers::spice::Transient as Tran;

use super::netlist::DeckCircuit;
use super::waveform::{shortest_pulse, value_at};
use crate::error::Result;
use crate::id::Id;
use crate::notes::Notes;
use crate::solver::{Dc, NodeId, Transient};
use crate::units::show;

/// The error aimed at, as a part of the largest swing of a printed voltage. It is SPICE's usual
/// relative tolerance.
const TOLERANCE: f64 = 1e-3;
/// Volts below which a difference between runs is rounding.
const NOISE: f64 = 1e-12;
/// These three bound the time and the memory.
const MAX_HALVINGS: usize = 6;
const MAX_STEPS: f64 = 2e7;
const MAX_PRINTED_VALUES: f64 = 5e7;
/// Keeps a quotient that should be whole from being rounded the wrong way.
const SLOP: f64 = 1e-6;

pub(crate) struct Waveforms {
    /// A node's name, or `a-b` for the voltage between two.
    pub(crate) names: Vec<String>,
    pub(crate) times: Vec<f64>,
    /// For each time, a voltage for each name.
    pub(crate) voltages: Vec<f64>,
    /// The step of integration.
    pub(crate) step: f64,
    /// An estimate of the most that any voltage is off because of that step.
    pub(crate) step_error: f64,
}

/// `step` fixes the step of integration, rounded down to divide the print step.
pub(crate) fn simulate(
    deck: &DeckCircuit,
    dc: &Dc,
    tran: Tran,
    step: Option<f64>,
    notes: &mut Notes,
) -> Result<Waveforms> {
    let run = Run::new(deck, dc, tran, notes)?;
    let longest = step.unwrap_or_else(|| longest_step(deck, tran));
    let mut substeps = (tran.step / longest - SLOP).ceil().max(1.0);
    if run.steps(2.0 * substeps) > MAX_STEPS {
        let problem = format!(
            "the transient needs {:.3e} steps of {}, and the limit is {MAX_STEPS:e}",
            run.steps(2.0 * substeps),
            show(tran.step / (2.0 * substeps), "s")
        );
        return Err(deck.error(problem, "shorten .tran, or give a longer --step").into());
    }
    let (coarse, fine) = rayon::join(|| run.voltages(substeps), || run.voltages(2.0 * substeps));
    let (coarse, mut fine) = (coarse?, fine?);
    let mut error = finer_error(&coarse, &fine);
    if step.is_some() {
        return Ok(run.waveforms(coarse, substeps, 4.0 * error));
    }
    substeps *= 2.0;
    let tolerance = NOISE + TOLERANCE * largest_swing(&fine, run.probes.len());
    for _ in 1..MAX_HALVINGS {
        if error <= tolerance || run.steps(2.0 * substeps) > MAX_STEPS {
            break;
        }
        substeps *= 2.0;
        let finer = run.voltages(substeps)?;
        (error, fine) = (finer_error(&fine, &finer), finer);
    }
    if error > tolerance {
        let (error, step) = (show(error, "V"), show(tran.step / substeps, "s"));
        let message =
            format!("voltages may be {error} off at a step of {step}; try a shorter --step");
        notes.warn("deck-step", message);
    }
    Ok(run.waveforms(fine, substeps, error))
}

/// Within the deck's own limit, and short enough to see every pulse.
fn longest_step(deck: &DeckCircuit, tran: Tran) -> f64 {
    let waveforms = deck.drives.iter().filter_map(|drive| drive.stimulus.waveform.as_deref());
    let pulses = waveforms.map(|waveform| shortest_pulse(waveform) / 2.0);
    pulses.chain(tran.max_step).fold(tran.step, f64::min)
}

/// Richardson's estimate: at second order, halving the step leaves a third of what it changed.
fn finer_error(coarse: &[f64], fine: &[f64]) -> f64 {
    coarse.iter().zip(fine).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / 3.0
}

fn largest_swing(voltages: &[f64], columns: usize) -> f64 {
    let swing = |column: usize| {
        let values = voltages[column..].iter().step_by(columns).copied();
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    };
    (0..columns).map(swing).fold(0.0, f64::max)
}

struct Run<'a> {
    deck: &'a DeckCircuit<'a>,
    dc: &'a Dc,
    print_step: f64,
    /// The first and last printed instants, counted in print steps.
    first: usize,
    last: usize,
    probes: Vec<[NodeId; 2]>,
}

impl<'a> Run<'a> {
    fn new(deck: &'a DeckCircuit, dc: &'a Dc, tran: Tran, notes: &mut Notes) -> Result<Self> {
        let mut probes = deck.deck.printed.clone();
        if probes.is_empty() {
            notes.assume("deck-print", "the deck prints no voltage, so every node is printed");
            probes.extend((0..deck.deck.nodes.len() as u32).skip(1).map(|node| [node, 0]));
        }
        let first = (tran.start / tran.step - SLOP).ceil();
        let last = (tran.stop / tran.step - SLOP).ceil();
        let values = (last - first + 1.0) * probes.len() as f64;
        if values > MAX_PRINTED_VALUES {
            let problem = format!(
                "the transient would print {values:.3e} values, and the limit is \
                 {MAX_PRINTED_VALUES:e}"
            );
            let remedy = "name fewer nodes with `.print tran v(NODE)`, or lengthen .tran's step";
            return Err(deck.error(problem, remedy).into());
        }
        let probes = probes.iter().map(|it| it.map(|node| NodeId::new(node as usize))).collect();
        let (first, last) = (first as usize, last as usize);
        Ok(Self { deck, dc, print_step: tran.step, first, last, probes })
    }

    fn steps(&self, substeps: f64) -> f64 {
        self.last as f64 * substeps
    }

    /// The printed voltages, with `substeps` steps to a print step.
    fn voltages(&self, substeps: f64) -> Result<Vec<f64>> {
        let Self { deck, dc, .. } = *self;
        let (step, substeps) = (self.print_step / substeps, substeps as usize);
        let currents = |time: f64| deck.currents(move |stimulus| value_at(stimulus, time));
        let transient = Transient::new(&deck.circuit, dc, step).map_err(|it| deck.explain(&it))?;
        let mut state = transient.start([&dc.operating_point(&deck.circuit, currents(0.0))]);
        let mut voltages = Vec::new();
        for count in 0..=self.last * substeps {
            if count > 0 {
                currents(count as f64 * step).for_each(|(node, amps)| state.inject(node, [amps]));
                state.step();
            }
            if count >= self.first * substeps && count.is_multiple_of(substeps) {
                let between = |&[a, b]: &[NodeId; 2]| state.voltage(a)[0] - state.voltage(b)[0];
                voltages.extend(self.probes.iter().map(between));
            }
        }
        deck.check_finite(&voltages)?;
        Ok(voltages)
    }

    fn waveforms(&self, voltages: Vec<f64>, substeps: f64, step_error: f64) -> Waveforms {
        let name = |&[node, reference]: &[NodeId; 2]| match reference.index() {
            0 => self.deck.node_name(node).to_owned(),
            _ => format!("{}-{}", self.deck.node_name(node), self.deck.node_name(reference)),
        };
        Waveforms {
            names: self.probes.iter().map(name).collect(),
            times: (self.first..=self.last).map(|row| row as f64 * self.print_step).collect(),
            voltages,
            step: self.print_step / substeps,
            step_error,
        }
    }
}
