//! The result of `droop timing`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Outcome;
use super::slack::{self, ns};
use crate::chip::Chip;
use crate::design::PinId;
use crate::edge::{Bound, Edge, PerBound};
use crate::engine::{CornerSlacks, Evaluation};
use crate::error::Result;
use crate::notes::some_of;
use crate::timing::{ReportSummary, Timing};
use crate::units::show;
use crate::wires::Coverage;

#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    slacks: Slacks,
    clocks: Vec<ClockSummary<'a>>,
    corners: Vec<CornerSummary<'a>>,
    ignored_sdc_commands: &'a BTreeMap<String, usize>,
    slack_reports: Vec<ReportSummary>,
}

#[derive(Serialize)]
struct Slacks {
    worst_setup_slack_s: Option<f64>,
    worst_hold_slack_s: Option<f64>,
    total_negative_setup_slack_s: f64,
    total_negative_hold_slack_s: f64,
    setup_violations: usize,
    hold_violations: usize,
    endpoints: usize,
    unconstrained_endpoints: usize,
}

#[derive(Serialize)]
struct ClockSummary<'a> {
    name: &'a str,
    period_s: f64,
    propagated: bool,
}

#[derive(Serialize)]
struct CornerSummary<'a> {
    name: &'a str,
    #[serde(flatten)]
    slacks: Slacks,
    wires: Coverage,
}

impl Slacks {
    fn new(slacks: &[PerBound<Option<f64>>]) -> Self {
        let of = |bound| slacks.iter().filter_map(move |slack| slack[bound]);
        let failing = |bound| of(bound).filter(|&slack| slack < 0.0);
        Self {
            worst_setup_slack_s: of(Bound::Late).reduce(f64::min),
            worst_hold_slack_s: of(Bound::Early).reduce(f64::min),
            total_negative_setup_slack_s: failing(Bound::Late).fold(0.0, |sum, slack| sum + slack),
            total_negative_hold_slack_s: failing(Bound::Early).fold(0.0, |sum, slack| sum + slack),
            setup_violations: failing(Bound::Late).count(),
            hold_violations: failing(Bound::Early).count(),
            endpoints: slacks.len(),
            unconstrained_endpoints: slacks.iter().filter(|slack| slack.0 == [None; 2]).count(),
        }
    }
}

pub(crate) fn outcome(
    evaluation: &Evaluation,
    slack_reports: Vec<ReportSummary>,
) -> Result<Outcome> {
    let (chip, timing) = (evaluation.chip(), evaluation.design.timing()?);
    let least = least_slacks(&evaluation.slacks);
    let corners = chip.corners.iter().zip(&evaluation.slacks).map(|(corner, slacks)| {
        let slacks: Vec<_> = slacks.nominal.endpoints.iter().map(|&(_, slack)| slack).collect();
        CornerSummary {
            name: &corner.name,
            slacks: Slacks::new(&slacks),
            wires: corner.wires.coverage,
        }
    });
    let clocks = chip.constraints.clocks.iter().zip(timing.waveforms().iter());
    let clocks = clocks.map(|(clock, waveform)| ClockSummary {
        name: &clock.name,
        period_s: waveform.period,
        propagated: clock.propagated,
    });
    let summary = Summary {
        slacks: Slacks::new(&least.values().copied().collect::<Vec<_>>()),
        clocks: clocks.collect(),
        corners: corners.collect(),
        ignored_sdc_commands: &chip.constraints.ignored,
        slack_reports,
    };

    let mut outcome = Outcome::default();
    outcome.record(&summary)?;
    describe(&summary, &mut outcome);
    super::design_rules::add(evaluation, &mut outcome)?;
    slack::write("slack.csv", &chip.netlist, least.into_iter(), &mut outcome)?;
    outcome.csv(
        "clock.csv",
        &["pin", "clock", "arrival_ns", "slew_ns"],
        clock_rows(chip, timing),
    )?;
    Ok(outcome)
}

fn least_slacks(corners: &[CornerSlacks]) -> BTreeMap<PinId, PerBound<Option<f64>>> {
    let mut least = BTreeMap::<_, PerBound<Option<f64>>>::new();
    for &(pin, slack) in corners.iter().flat_map(|corner| &corner.nominal.endpoints) {
        let least = least.entry(pin).or_default();
        for bound in Bound::BOTH {
            slack[bound].into_iter().for_each(|slack| Bound::Early.widen(&mut least[bound], slack));
        }
    }
    least
}

/// The late arrival of the rising edge at each register.
fn clock_rows<'a>(chip: &'a Chip, timing: &'a Timing) -> impl Iterator<Item = [String; 4]> + 'a {
    timing.clock_sinks(chip.scene()).into_iter().flat_map(move |pin| {
        timing.clock_arrivals(pin).filter(|arrival| arrival.edge == Edge::Rise).map(
            move |arrival| {
                let (clock, slew) = (
                    &chip.constraints.clocks[arrival.source.clock],
                    timing.slew(chip.scene(), pin),
                );
                [
                    chip.netlist.pin_name(pin),
                    clock.name.clone(),
                    ns(arrival.latency[Bound::Late]),
                    ns(slew[Bound::Late][Edge::Rise]),
                ]
            },
        )
    })
}

fn describe(summary: &Summary, outcome: &mut Outcome) {
    let time = |slack: Option<f64>| slack.map_or("none".to_owned(), |slack| show(slack, "s"));
    for clock in &summary.clocks {
        let mode = if clock.propagated { "propagated" } else { "ideal" };
        outcome.say(format!("Clock {}: {}, {mode}", clock.name, show(clock.period_s, "s")));
    }
    for CornerSummary { name, slacks, wires } in &summary.corners {
        if summary.corners.len() > 1 {
            outcome.say(format!(
                "Corner {name}: setup {}, hold {}",
                time(slacks.worst_setup_slack_s),
                time(slacks.worst_hold_slack_s)
            ));
        }
        let Coverage { nets, from_spef, from_routes, from_placement } = wires;
        outcome.say(format!("Wires of {nets} nets: {from_spef} annotated from SPEF, {from_routes} from routes, {from_placement} from placement"));
    }
    if !summary.ignored_sdc_commands.is_empty() {
        let commands =
            summary.ignored_sdc_commands.iter().map(|(name, count)| format!("{name} ({count})"));
        outcome.say(format!(
            "SDC commands ignored, as they do not affect timing: {}",
            some_of(commands)
        ));
    }
    summary.slack_reports.iter().for_each(|report| outcome.say(report));
    let slacks = &summary.slacks;
    outcome.say(format!(
        "Endpoints: {}, of which {} unconstrained",
        slacks.endpoints, slacks.unconstrained_endpoints
    ));
    outcome.say(format!(
        "Worst setup slack: {} ({} failing)",
        time(slacks.worst_setup_slack_s),
        slacks.setup_violations
    ));
    outcome.say(format!(
        "Worst hold slack: {} ({} failing)",
        time(slacks.worst_hold_slack_s),
        slacks.hold_violations
    ));
}
