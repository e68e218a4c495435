//! `droop skew`.

use clap::Args;
use serde::Serialize;

use super::Common;
use super::study_options::StudyOptions;
use crate::analysis::dynamic::{Analysed, Cause, Figures};
use crate::chip::Chip;
use crate::design::name_matches;
use crate::eco::{Dialect, Eco, Schedule};
use crate::edge::Bound;
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::remedy::skew::{self, Method, Settings, Skew, cell_area};
use crate::report::grid::Connectivity;
use crate::report::map::DropMap;
use crate::report::slack::ns;
use crate::report::{self, Outcome};
use crate::timing::{Pair, ReportSummary, Timing};
use crate::units::{self, show};

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    skew: SkewOptions,
    /// The tool that the scripts are for
    #[arg(long, value_name = "TOOL", default_value = "openroad")]
    dialect: Dialect,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Args)]
pub(super) struct SkewOptions {
    /// How the schedule is found
    #[arg(long, value_name = "METHOD", default_value = "branch")]
    method: Method,
    /// Slack that is never spent [default: 0.5 % of the fastest period, from 10ps to 50ps]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::quantity(text, "s"))]
    margin: Option<f64>,
    /// The most that a register's clock may move [default: 20 % of the fastest period, at most 1ns]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_skew: Option<f64>,
    /// The most buffers that the ECO may add
    #[arg(long, value_name = "N")]
    max_cells: Option<u32>,
    /// The most rounds of planning and analysis [default: 5, or 2 on a grid of over 100,000 nodes]
    #[arg(long, value_name = "N")]
    rounds: Option<u8>,
    /// The slowest slew of a new or resized clock cell [default: 1.25 times the tree's slowest]
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    max_slew: Option<f64>,
    /// Instances to leave alone, with * and ? as wildcards; a register also keeps its clock. Repeatable
    #[arg(long, value_name = "PATTERN")]
    dont_touch: Vec<String>,
}

#[derive(Serialize)]
struct Summary<'a> {
    method: Method,
    verdict: &'a str,
    before: &'a Figures,
    planned: &'a Figures,
    realised: &'a Figures,
    margin_s: f64,
    max_skew_s: f64,
    registers_moved: usize,
    cells_added: usize,
    cells_resized: usize,
    cells_moved: usize,
    added_power_fraction: f64,
    added_area_fraction: f64,
    reroute_nets: &'a [&'a str],
    timing_before: Slacks,
    timing_after: Slacks,
    slack_reports: Vec<ReportSummary>,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Slacks {
    worst_setup_slack_s: Option<f64>,
    worst_hold_slack_s: Option<f64>,
}

impl Slacks {
    pub(super) fn of(timing: &Timing) -> Self {
        Self {
            worst_setup_slack_s: timing.worst_slack(Bound::Late),
            worst_hold_slack_s: timing.worst_slack(Bound::Early),
        }
    }

    pub(super) fn change_to(self, after: Self) -> String {
        let [[setup, hold], [new_setup, new_hold]] = [self, after].map(|slacks| {
            [slacks.worst_setup_slack_s, slacks.worst_hold_slack_s]
                .map(|slack| slack.map_or("none".to_owned(), |slack| show(slack, "s")))
        });
        format!("Worst setup slack {setup} -> {new_setup}, hold slack {hold} -> {new_hold}")
    }
}

impl SkewOptions {
    pub(super) fn settings(
        &self,
        chip: &Chip,
        period: f64,
        reported: Vec<Pair>,
    ) -> Result<Settings> {
        let settings = Settings {
            method: self.method,
            margin: self.margin.unwrap_or((0.005 * period).clamp(10e-12, 50e-12)),
            max_skew: self.max_skew.unwrap_or((0.2 * period).min(1e-9)),
            max_cells: self.max_cells,
            max_slew: self.max_slew,
            rounds: self.rounds,
            dont_touch: self.dont_touch.clone(),
            reported,
        };
        // A mistyped pattern would leave unprotected what the user meant to protect.
        match self.dont_touch.iter().find(|pattern| {
            !chip.netlist.instances.iter().any(|instance| name_matches(pattern, &instance.name))
        }) {
            Some(pattern) => Err(Error::input(
                format!("--dont-touch {pattern} matches no instance"),
                "correct the pattern; * stands for any characters",
            )),
            None => Ok(settings),
        }
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (chip, timing, conditions) = options.conditions.load(common, notes)?;
    let (slack_reports, reported) =
        options.conditions.inputs.slack_reports(Some((&chip, &timing)), notes)?;
    let settings = options.skew.settings(&chip, conditions.workload.period, reported)?;
    let mut outcome = Outcome::default();
    progress::stage("stepping through the cycle");
    let before = conditions.analyse(&chip, &timing, notes)?;
    for net in before.model.grid.nets.iter() {
        Connectivity::check(net, &chip.netlist, chip.layout()?, &mut outcome);
    }
    let map = common.map(|| DropMap::before_eco(&chip, &before))?;
    let mut skew = skew::run(&chip, &timing, &conditions, &before, &settings, notes)?;
    progress::stage("analysing the result afresh");
    let analyse = |chip, timing| conditions.analyse(chip, timing, &mut Notes::default());
    let (planned, built) = rayon::join(
        || skew.scheduled.as_ref().map(|timing| analyse(&chip, timing)).transpose(),
        || skew.edited.as_ref().map(|(chip, timing)| analyse(chip, timing)).transpose(),
    );
    let (mut planned, built) = (planned?, built?);
    let is_worse = |planned: &mut Analysed| {
        planned.figures.peaks.worst_drop_v > before.figures.peaks.worst_drop_v
    };
    if settings.method == Method::Branch && !skew.is_built && planned.take_if(is_worse).is_some() {
        skew.scheduled = None;
        skew.schedule.iter_mut().for_each(|(_, shift)| *shift = 0.0);
    }
    let planned = planned.as_ref().unwrap_or(&before);
    let realised = built.as_ref().unwrap_or(planned);
    let (after, timing_after) = match &skew.edited {
        Some((chip, timing)) => (chip, timing),
        None => (&chip, skew.scheduled.as_ref().unwrap_or(&timing)),
    };
    outcome.map = map.map(|map| map.with_eco(&chip, after, realised)).transpose()?;
    let [before, planned, realised] = [&before, planned, realised].map(|it| &it.figures);
    let eco = Eco::between(&chip, after)?;
    let registers_moved = skew.schedule.iter().filter(|(_, shift)| *shift != 0.0).count();
    if !skew.is_built && registers_moved > 0 {
        notes.assume("skew-ideal", "no buffer is placed: `realised` holds if clock-tree synthesis delivers these latencies at no cost");
    } else if skew.edited.is_some() {
        notes.assume("eco-wires", "the nets that the ECO touches have estimated wires; time the design again after routing them");
    }
    let summary = Summary {
        method: settings.method,
        verdict: &verdict(&skew, before, realised),
        before,
        planned,
        realised,
        margin_s: settings.margin,
        max_skew_s: settings.max_skew,
        registers_moved,
        cells_added: eco.cells.buffers.len(),
        cells_resized: eco
            .cells
            .changed_cells
            .iter()
            .filter(|cell| cell.old_cell != cell.now.cell)
            .count(),
        cells_moved: eco.cells.changed_cells.iter().filter(|cell| cell.moved).count(),
        added_power_fraction: realised.total_power_w / before.total_power_w - 1.0,
        added_area_fraction: cell_area(after) / cell_area(&chip) - 1.0,
        reroute_nets: &eco.cells.reroute_nets,
        timing_before: Slacks::of(&timing),
        timing_after: Slacks::of(timing_after),
        slack_reports,
    };
    outcome.record(&summary)?;
    describe(&summary, &mut outcome);
    options.conditions.transient.check_limit(realised, chip.voltage()?, &mut outcome);

    let schedule = Schedule { scene: chip.scene(), timing: &timing, shifts: &skew.schedule };
    outcome.file("skew.sdc", schedule.sdc());
    outcome.file("skew.tcl", schedule.tcl(options.dialect));
    outcome.csv(
        "skew.csv",
        &["pin", "shift_ns"],
        skew.schedule.iter().map(|&(pin, shift)| (chip.netlist.pin_name(pin), ns(shift))),
    )?;
    eco.write(options.dialect, &mut outcome)?;
    Ok(outcome)
}

/// What was gained, and what stands in the way of more.
fn verdict(skew: &Skew, before: &Figures, realised: &Figures) -> String {
    let gain = 100.0 * (1.0 - realised.peaks.worst_drop_v / before.peaks.worst_drop_v);
    let gained = match gain {
        ..-0.05 => format!("This schedule raises the worst drop by {:.1} %: do not use it.", -gain),
        ..1.0 => "Skew does not lower the worst drop here.".to_owned(),
        _ => format!("The worst drop falls by {gain:.1} %."),
    };
    let Some(spot) = realised.hot_spots.first() else { return gained };
    let remedy = match spot.cause {
        Cause::Overlap | Cause::OwnCurrent if skew.is_held => {
            "Cells with no Liberty hold clocks in place: give their libraries, or strengthen the grid with `droop rails`"
        }
        Cause::Overlap if !skew.is_built && skew.has_tree => {
            "Clock buffers do not move with single registers: use --method branch"
        }
        Cause::Overlap => {
            "Spreading them further needs more slack, --max-skew or cells; else strengthen the grid with `droop rails`"
        }
        Cause::OwnCurrent => "No skew helps there: strengthen its rails with `droop rails`",
        Cause::Logic => "No skew helps there: strengthen the grid with `droop rails`",
    };
    format!(
        "{gained} The worst place is {}, because of {}. {remedy}.",
        spot.instance,
        spot.cause.describe()
    )
}

fn describe(summary: &Summary, outcome: &mut Outcome) {
    report::dynamic::describe_hot_spots(summary.before, outcome);
    summary.slack_reports.iter().for_each(|report| outcome.say(report));
    report::dynamic::compare(
        &[("before", summary.before), ("planned", summary.planned), ("realised", summary.realised)],
        outcome,
    );
    let Summary { registers_moved, cells_added, cells_resized, cells_moved, .. } = summary;
    outcome.say(format!("{registers_moved} registers shifted; {cells_added} buffers added, {cells_resized} resized, {cells_moved} moved; {} nets to reroute", summary.reroute_nets.len()));
    outcome.say(format!(
        "Power {:+.2} %, cell area {:+.2} %",
        100.0 * summary.added_power_fraction,
        100.0 * summary.added_area_fraction
    ));
    outcome.say(summary.timing_before.change_to(summary.timing_after));
    outcome.say(summary.verdict);
}
