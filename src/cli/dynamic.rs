//! `droop dynamic`.

use std::collections::BTreeMap;

use clap::Args;
use serde::Serialize;

use super::Common;
use super::circuit_options::CircuitOptions;
use super::study_options::StudyOptions;
use super::transient::Transient;
use crate::analysis::dynamic::Figures;
use crate::chip::Chip;
use crate::edge::Bound;
use crate::error::Result;
use crate::notes::Notes;
use crate::report::grid::{Connectivity, Electromigration};
use crate::report::{self, Outcome};
use crate::timing::Timing;
use crate::units::show;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    circuit: CircuitOptions,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    figures: &'a Figures,
    supply_v: f64,
    cycle_s: f64,
    step_s: f64,
    step_error_v: f64,
    settling_cycles: Option<usize>,
    mean_current_a: f64,
    nominal_timing: Speed,
    timing_under_drop: Speed,
    nets: BTreeMap<&'a str, NetSummary<'a>>,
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
    fn new(chip: &Chip, timing: &Timing, period: f64) -> Self {
        Self {
            worst_setup_slack_s: timing.worst_slack(Bound::Late),
            worst_hold_slack_s: timing.worst_slack(Bound::Early),
            highest_frequency_hz: timing
                .least_period_scale(chip.scene())
                .map(|scale| 1.0 / (scale * period)),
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

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (chip, mut timing, conditions) = options.conditions.load(common, notes)?;
    let transient = Transient::run(&options.conditions, &chip, &timing, &conditions, notes)?;
    let Transient { supply, ref model, ref response, ref figures, ref detail, step_error, .. } =
        transient;
    let period = model.currents.cycle.period;
    let nominal_timing = Speed::new(&chip, &timing, period);
    timing.slow_down(chip.scene(), transient.slowdowns(&chip));

    let mut outcome = Outcome::default();
    conditions.workload.coverage().into_iter().for_each(|coverage| outcome.say(coverage));
    report::dynamic::describe(figures, supply, &mut outcome);
    let nets = check_nets(options, &chip, &transient, &mut outcome, notes)?;
    let summary = Summary {
        figures,
        supply_v: supply,
        cycle_s: period,
        step_s: model.step,
        step_error_v: step_error,
        settling_cycles: model.settling_cycles(response),
        mean_current_a: detail.supply_current.iter().sum::<f64>() / model.steps as f64,
        nominal_timing,
        timing_under_drop: Speed::new(&chip, &timing, period),
        nets,
    };
    outcome.say(format!("At the nominal supply: {}", summary.nominal_timing.describe()));
    outcome.say(format!("Under drop: {}", summary.timing_under_drop.describe()));
    outcome.say(format!("Step {}, error about {}", show(model.step, "s"), show(step_error, "V")));
    outcome.record(&summary)?;
    options.conditions.transient.check_limit(figures, supply, &mut outcome);

    write_drops(&chip, &transient, &mut outcome)?;
    report::dynamic::write_waveforms(model, detail, &mut outcome)?;
    report::slack::write(
        "slack-under-drop.csv",
        &chip.netlist,
        timing.endpoints().iter().map(|endpoint| (endpoint.pin, endpoint.slack)),
        &mut outcome,
    )?;
    let deck = || model.deck(&chip.netlist.name, response, &figures.hot_spots);
    options.circuit.deck.write("dynamic.sp", deck, &mut outcome)?;
    outcome.map = Some(transient.map(&chip)?);
    Ok(outcome)
}

fn check_nets<'a>(
    options: &Options,
    chip: &'a Chip,
    transient: &'a Transient,
    outcome: &mut Outcome,
    notes: &mut Notes,
) -> Result<BTreeMap<&'a str, NetSummary<'a>>> {
    let layout = chip.layout()?;
    let limits = options.circuit.electromigration.limits(layout, Some(transient.hertz()), notes);
    let nets = transient.model.grid.nets.entries().map(|(id, net)| {
        let stresses = transient.stresses(id, &limits, notes);
        options.circuit.tell_stress(&stresses, net, layout, outcome, notes);
        let summary = NetSummary {
            electromigration: Electromigration::new(&stresses, net, layout),
            connectivity: Connectivity::check(net, &chip.netlist, layout, outcome),
        };
        (&*net.name, summary)
    });
    Ok(nets.collect())
}

fn write_drops(chip: &Chip, transient: &Transient, outcome: &mut Outcome) -> Result<()> {
    let Transient { model, response, detail, delays, .. } = transient;
    let layout = chip.layout()?;
    let rows = model.network.probes.iter().enumerate().map(|(probe, &id)| {
        let at = layout.outline(&chip.netlist, id).unwrap_or_default().centre();
        let window = detail.while_switching[probe];
        (
            &chip.netlist.instances[id].name,
            layout.units.metres(at.x),
            layout.units.metres(at.y),
            response.extremes.drops[probe],
            f64::from(response.extremes.steps[probe]) * model.step,
            window.map(|window| window.worst),
            window.map(|window| window.mean),
            delays.sensitivity(chip, id) as f32,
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
    ];
    outcome.csv("drop.csv", &header, rows)
}
