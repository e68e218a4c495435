//! `droop fix`.

use std::collections::BTreeSet;

use clap::Args;
use serde::Serialize;

use super::Common;
use super::cuts::{CutOptions, write_cuts};
use super::rails::{Drops, RailsOptions, check_targets, report_metal, reroute_nets};
use super::skew::{SkewOptions, Slacks};
use super::study_options::StudyOptions;
use crate::eco::{Dialect, Eco};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::remedy::cuts::{self, Cut};
use crate::remedy::fix::{self, Remedy, Settings, Step, Version};
use crate::remedy::skew::{Method, cell_area};
use crate::report::Outcome;
use crate::report::grid::Connectivity;
use crate::report::map::DropMap;
use crate::units::show;

#[derive(Args)]
pub(super) struct Options {
    /// A remedy to leave out. Repeatable
    #[arg(long, value_name = "REMEDY")]
    skip: Vec<Remedy>,
    /// The tool that the scripts are for
    #[arg(long, value_name = "TOOL", default_value = "openroad")]
    dialect: Dialect,
    #[command(flatten)]
    skew: SkewOptions,
    #[command(flatten)]
    rails: RailsOptions,
    #[command(flatten, next_help_heading = "Cuts")]
    cuts: CutOptions,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Serialize)]
struct Summary<'a> {
    before: &'a Drops,
    after: &'a Drops,
    remedies: Vec<Share<'a>>,
    cuts: &'a [Cut],
    registers_moved: usize,
    cells_added: usize,
    cells_changed: usize,
    added_power_fraction: f64,
    added_area_fraction: f64,
    reroute_nets: BTreeSet<&'a str>,
    timing_before: Slacks,
    timing_after: Slacks,
}

#[derive(Serialize)]
struct Share<'a> {
    #[serde(flatten)]
    step: &'a Step,
    gain_fraction: f64,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (chip, timing, conditions) = options.conditions.load(common, notes)?;
    let (_, reported) = options.conditions.inputs.slack_reports(Some((&chip, &timing)), notes)?;
    let rails = options.rails.settings(&chip, &options.conditions)?;
    let search = options.cuts.search(cuts::Method::Exact, rails.static_target, common.seed);
    let law = options.conditions.transient.delay_law(chip.voltage()?)?;
    let settings = Settings {
        skew: options.skew.settings(&chip, conditions.workload.period, reported)?,
        cuts: options.cuts.brief(search, rails.cut_limits, law),
        rails,
        skipped: options.skip.clone(),
    };
    if settings.skew.method != Method::Branch {
        return Err(Error::input(
            "only --method branch builds cells for an ECO",
            "leave --method out, or run `droop skew` for a schedule of latencies",
        ));
    }
    let (mut outcome, timing_before) = (Outcome::default(), Slacks::of(&timing));
    progress::stage("stepping through the cycle");
    let start = Version::new(chip.clone(), timing, &conditions, notes)?;
    for net in start.analysed.model.grid.nets.iter() {
        Connectivity::check(net, &chip.netlist, chip.layout()?, &mut outcome);
    }
    let before = Drops::of(&start.analysed)?;
    let map = common.map(|| DropMap::before_eco(&chip, &start.analysed))?;
    let fix = fix::run(start, &conditions, &settings, notes)?;
    let (edited, after) = (&fix.after.chip, Drops::of(&fix.after.analysed)?);
    outcome.map = map.map(|map| map.with_eco(&chip, edited, &fix.after.analysed)).transpose()?;
    let eco = Eco::between(&chip, edited)?;
    if !eco.cells.reroute_nets.is_empty() {
        notes.assume("eco-wires", "the nets that the ECO touches have estimated wires; time the design again after routing them");
    }
    let gain: f64 = fix.steps.iter().map(|step| step.gain_v).sum();
    let share = |step: &Step| if gain > 0.0 { step.gain_v / gain } else { 0.0 };
    let mut reroute = reroute_nets(&fix.metal, edited);
    reroute.extend(&eco.cells.reroute_nets);
    let summary = Summary {
        before: &before,
        after: &after,
        remedies: fix.steps.iter().map(|step| Share { step, gain_fraction: share(step) }).collect(),
        cuts: &fix.cuts,
        registers_moved: fix.schedule.iter().filter(|(_, shift)| *shift != 0.0).count(),
        cells_added: eco.cells.buffers.len(),
        cells_changed: eco.cells.changed_cells.len(),
        added_power_fraction: after.figures.total_power_w / before.figures.total_power_w - 1.0,
        added_area_fraction: cell_area(edited) / cell_area(&chip) - 1.0,
        reroute_nets: reroute,
        timing_before,
        timing_after: Slacks::of(&fix.after.timing),
    };
    outcome.record(&summary)?;
    describe(&summary, &mut outcome);
    report_metal(&fix.metal, edited, &settings.rails, &mut outcome, notes)?;
    write_cuts(&fix.cuts, &mut outcome)?;
    check_targets(&after, &fix.metal, &settings.rails, &mut outcome);
    eco.write(options.dialect, &mut outcome)?;
    Ok(outcome)
}

fn describe(summary: &Summary, outcome: &mut Outcome) {
    summary.before.compare(summary.after, outcome);
    for Share { step, gain_fraction } in &summary.remedies {
        let name = format!("{:?}", step.remedy).to_lowercase();
        outcome.say(match step.left_out {
            Some(why) => format!("  {name}: not used, as {why}"),
            None => format!(
                "  {name}: {}, {:.0} % of the gain",
                show(step.gain_v, "V"),
                100.0 * gain_fraction
            ),
        });
    }
    let Summary { registers_moved, cells_added, cells_changed, .. } = summary;
    outcome.say(format!(
        "{registers_moved} registers shifted; {cells_added} buffers added, {cells_changed} resized or moved; power {:+.2} %",
        100.0 * summary.added_power_fraction
    ));
    outcome.say(summary.timing_before.change_to(summary.timing_after));
}
