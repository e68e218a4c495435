//! The result of `droop dynamic`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::figures::{self, DynamicFigures};
use super::grid::{Connectivity, Electromigration, describe_stress};
use super::map::DropMap;
use super::{DeckFile, Outcome, power, slack};
use crate::analysis::dynamic::{Analysed, Detail, LikelyWorst, Model, ScreenedCycle};
use crate::chip::Chip;
use crate::edge::Bound;
use crate::engine::{Engine, Evaluation, Slacks, Transient};
use crate::error::{Error, Result};
use crate::library::ModelCoverage;
use crate::power::{Coverage, Workload};
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    figures: DynamicFigures,
    supply_v: f64,
    cycle_s: f64,
    step_s: f64,
    step_error_v: f64,
    /// These are missing unless the circuit is reduced beyond what is exact.
    #[serde(skip_serializing_if = "Option::is_none")]
    reduction_error_v: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reduced_nodes: Option<usize>,
    settling_cycles: Option<usize>,
    mean_current_a: f64,
    long_run_current_a: f64,
    likely_worst: Option<Likely<'a>>,
    activity: Option<&'a Coverage>,
    cell_models: Option<&'a ModelCoverage>,
    nominal_timing: Speed,
    timing_under_drop: Speed,
    nets: BTreeMap<&'a str, NetSummary<'a>>,
}

/// The highest of the instances' likely-worst drops.
#[derive(Serialize)]
struct Likely<'a> {
    instance: &'a str,
    drop_v: f64,
    confidence: f64,
}

impl<'a> Likely<'a> {
    fn new(chip: &'a Chip, model: &Model, likely: &LikelyWorst) -> Option<Self> {
        let (&id, &drop_v) =
            model.network.probes.iter().zip(&likely.drops).max_by(|a, b| a.1.total_cmp(b.1))?;
        Some(Self {
            instance: &chip.netlist.instances[id].name,
            drop_v,
            confidence: likely.confidence,
        })
    }
}

#[derive(Serialize)]
struct NetSummary<'a> {
    electromigration: Electromigration<'a>,
    #[serde(flatten)]
    connectivity: Connectivity<'a>,
}

#[derive(Clone, Copy, Serialize)]
struct Speed {
    worst_setup_slack_s: Option<f64>,
    worst_hold_slack_s: Option<f64>,
    highest_frequency_hz: Option<f64>,
}

impl Speed {
    fn new(slacks: &Slacks, period: f64) -> Self {
        Self {
            worst_setup_slack_s: slacks.worst(Bound::Late),
            worst_hold_slack_s: slacks.worst(Bound::Early),
            highest_frequency_hz: slacks.least_period_scale.map(|scale| 1.0 / (scale * period)),
        }
    }

    fn describe(self) -> String {
        let or_none =
            |value: Option<f64>, unit| value.map_or("none".to_owned(), |value| show(value, unit));
        let (setup, hold) =
            (or_none(self.worst_setup_slack_s, "s"), or_none(self.worst_hold_slack_s, "s"));
        format!(
            "setup slack {setup}, hold slack {hold}, highest frequency {}",
            or_none(self.highest_frequency_hz, "Hz")
        )
    }
}

pub(crate) fn outcome(
    engine: &Engine,
    evaluation: &Evaluation,
    deck: &DeckFile,
) -> Result<Outcome> {
    let (chip, transient) = (evaluation.chip(), evaluation.transient()?);
    let Transient { supply, model, analysed, .. } = transient;
    let Analysed { cycles, figures, detail, step_error, likely_worst, screened, .. } = analysed;
    let (period, slacks) = (model.currents.cycle.period, &evaluation.slacks[0]);
    let (under_drop, step_error) = slacks
        .under_drop
        .as_ref()
        .zip(*step_error)
        .ok_or_else(|| Error::internal("the transient is incomplete"))?;

    let mut outcome = Outcome::default();
    power::describe_coverage(engine, &mut outcome)?;
    let worst = figures.hot_spots.first().map_or(*supply, |spot| transient.supply_of(spot.id));
    figures::describe(figures, worst, &mut outcome);
    let summary = Summary {
        figures: figures.into(),
        supply_v: *supply,
        cycle_s: period,
        step_s: model.step,
        step_error_v: step_error,
        reduction_error_v: analysed.reduction_error,
        reduced_nodes: model.network.is_coarse.then(|| model.network.circuit.solved_nodes()),
        settling_cycles: model.settling_cycles(model.expected()),
        long_run_current_a: transient.analysed.wire_currents.mean_supply,
        likely_worst: likely_worst.as_ref().and_then(|likely| Likely::new(chip, model, likely)),
        activity: engine.workload().and_then(Workload::coverage),
        mean_current_a: detail.supply_current.iter().sum::<f64>() / model.steps as f64,
        cell_models: model.coverage.as_ref(),
        nominal_timing: Speed::new(&slacks.nominal, period),
        timing_under_drop: Speed::new(under_drop, period),
        nets: describe_nets(evaluation, &mut outcome)?,
    };
    if let Some(coverage) = &model.coverage {
        outcome.say(format!(
            "Currents of {} instances: {} characterised, {} from Liberty's dynamic_current",
            coverage.instances,
            coverage.characterised_instances,
            coverage.dynamic_current_instances
        ));
    }
    if let Some(Likely { instance, drop_v, confidence }) = summary.likely_worst {
        let (percent, drop) = ((100.0 * confidence) as f32, show(drop_v, "V"));
        outcome.say(format!("Likely worst, in {percent} % of cycles: {drop} at {instance}"));
    }
    outcome.say(format!("At the nominal supply: {}", summary.nominal_timing.describe()));
    outcome.say(format!("Under drop: {}", summary.timing_under_drop.describe()));
    outcome.say(format!("Step {}, error about {}", show(model.step, "s"), show(step_error, "V")));
    analysed.reduction_error.inspect(|&error| {
        outcome.say(format!("The circuit is reduced, with an error of about {}", show(error, "V")))
    });
    outcome.record(&summary)?;

    write_drops(chip, transient, &mut outcome)?;
    write_cycles(screened, &mut outcome)?;
    write_waveforms(model, detail, figures.hot_spots.len(), &mut outcome)?;
    slack::write(
        "slack-under-drop.csv",
        &chip.netlist,
        under_drop.endpoints.iter().copied(),
        &mut outcome,
    )?;
    outcome.deck(deck, "dynamic.sp", || {
        model.deck(&chip.netlist.name, &cycles.cycles[0].scenario, &figures.hot_spots)
    })?;
    outcome.map = Some(DropMap::of_evaluation(evaluation)?);
    Ok(outcome)
}

fn describe_nets<'a>(
    evaluation: &'a Evaluation,
    outcome: &mut Outcome,
) -> Result<BTreeMap<&'a str, NetSummary<'a>>> {
    let (chip, layout) = (evaluation.chip(), evaluation.chip().layout()?);
    let nets =
        evaluation.grid()?.nets.iter().zip(evaluation.stresses.iter()).map(|(net, stresses)| {
            describe_stress(stresses, net, layout, outcome);
            let summary = NetSummary {
                electromigration: Electromigration::new(stresses, net, layout),
                connectivity: Connectivity::new(net, &chip.netlist, layout),
            };
            (&*net.name, summary)
        });
    Ok(nets.collect())
}

fn write_drops(chip: &Chip, transient: &Transient, outcome: &mut Outcome) -> Result<()> {
    let Transient { model, analysed: Analysed { cycles, likely_worst, .. }, delays, .. } =
        transient;
    let layout = chip.layout()?;
    let rows = model.network.probes.iter().enumerate().map(|(probe, &id)| {
        let at = layout.outline(&chip.netlist, id).unwrap_or_default().centre();
        let window = transient.analysed.while_switching[probe];
        (
            &chip.netlist.instances[id].name,
            layout.units.metres(at.x),
            layout.units.metres(at.y),
            cycles.worst.drops[probe],
            f64::from(cycles.worst.steps[probe]) * model.step,
            window.map(|window| window.worst),
            window.map(|window| window.mean),
            delays.sensitivity(chip, id) as f32,
            cycles.cycles[cycles.worst_cycle[probe]].scenario.origin().map(|origin| origin.number),
            likely_worst.as_ref().map(|likely| likely.drops[probe]),
        )
    });
    let header = [
        "instance",
        "x_m",
        "y_m",
        "drop_v",
        "time_s",
        "window_drop_v",
        "window_mean_drop_v",
        "delay_sensitivity",
        "cycle",
        "likely_worst_drop_v",
    ];
    outcome.csv("drop.csv", &header, rows)
}

fn write_cycles(cycles: &[ScreenedCycle], outcome: &mut Outcome) -> Result<()> {
    let rows =
        cycles.iter().map(|ScreenedCycle { origin, estimated_drop, solved_drop, .. }| {
            let waveform = origin.waveform.as_ref();
            let (file, start) = (waveform.map(|it| &*it.file), waveform.map(|it| it.start));
            (origin.number, file, start, *estimated_drop as f32, solved_drop)
        });
    let header = ["cycle", "waveform", "start_s", "estimated_drop_v", "solved_drop_v"];
    outcome.csv("cycles.csv", &header, rows)
}

/// The supply current, and each hot spot's drop and region current, numbered by rank.
fn write_waveforms(
    model: &Model,
    detail: &Detail,
    spots: usize,
    outcome: &mut Outcome,
) -> Result<()> {
    let mut header = vec!["time_s".to_owned(), "supply_current_a".to_owned()];
    header
        .extend((1..=spots).flat_map(|rank| [format!("drop_{rank}_v"), format!("iecd_{rank}_a")]));
    let rows = (0..model.steps).map(|at| {
        let spots = detail
            .drops
            .iter()
            .zip(&detail.region_currents)
            .take(spots)
            .flat_map(|(drops, currents)| [drops[at], currents[at]]);
        [at as f64 * model.step, detail.supply_current[at]]
            .into_iter()
            .chain(spots)
            .map(|value| value as f32)
            .collect::<Vec<_>>()
    });
    outcome.csv("hot-spots.csv", &header.iter().map(String::as_str).collect::<Vec<_>>(), rows)
}
