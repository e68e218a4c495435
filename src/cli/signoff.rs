//! `droop signoff`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use droop_parsers::Source;
use serde::Serialize;

use super::Common;
use super::circuit_options::ElectromigrationOptions;
use super::study_options::StudyOptions;
use super::transient::Transient;
use crate::analysis::dynamic::Figures;
use crate::analysis::electromigration::Measure;
use crate::analysis::static_drop;
use crate::chip::Chip;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::notes::Notes;
use crate::progress;
use crate::report::Outcome;
use crate::report::map::DropMap;
use crate::signoff::{self, Check, Findings, Status, Verdict, Violation, Waivers};
use crate::timing::Timing;
use crate::units::{self, DropLimit, show};

const USUAL_STATIC_LIMIT: f64 = 0.05;
const USUAL_DYNAMIC_LIMIT: f64 = 0.1;
/// For each check, in the result file; `violations.csv` has all.
const VIOLATIONS_LISTED: usize = 100;

#[derive(Args)]
pub(super) struct Options {
    /// The most that any net may drop on average, such as 50mV [default: 5%; for --max-dynamic-drop, 10%]
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    /// The least setup and hold slack, with and without drop
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = |text: &str| units::quantity(text, "s"))]
    min_slack: f64,
    /// TOML file of accepted violations; repeatable
    #[arg(long, value_name = "FILE")]
    waivers: Vec<PathBuf>,
    /// A check to leave out; it is reported as skipped. Repeatable
    #[arg(long, value_name = "CHECK", value_delimiter = ',')]
    skip: Vec<Check>,
    #[command(flatten)]
    electromigration: ElectromigrationOptions,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Serialize)]
struct Summary<'a> {
    passed: bool,
    verdict: &'a str,
    checks: &'a [Verdict],
    violations: Vec<&'a Violation>,
    static_drop_v: Option<f64>,
    dynamic: Option<&'a Figures>,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    if Check::value_variants().iter().all(|check| options.skip.contains(check)) {
        return Err(Error::input("every check is skipped", "leave at least one out of --skip"));
    }
    let mut waivers = Waivers::default();
    options.waivers.iter().try_for_each(|path| waivers.read(&Source::read(path)?))?;
    progress::stage("reading the design");
    let inputs = &options.conditions.inputs;
    let chip = inputs.chip(notes)?;
    let (netlist, layout) = (&chip.netlist, chip.layout()?);
    let mut findings = Findings::new(netlist);
    let transient = check_transient(options, common, &chip, &mut findings, notes)?;

    progress::stage("solving the grid");
    let (extracted, settings) = (&mut None, options.conditions.grid.settings()?);
    let grid = match &transient {
        Some(transient) => &transient.model.grid,
        None if chip.voltage().is_err() && !inputs.knows_power(&chip) => {
            extracted.insert(Grid::connectivity(netlist, layout, &settings, notes)?)
        }
        None => {
            extracted.insert(Grid::extract(netlist, layout, &settings, chip.voltage().ok(), notes)?)
        }
    };
    findings.connectivity(grid, layout);
    let watts = match &transient {
        Some(transient) => Some(transient.model.power.watts()),
        None => inputs.knows_power(&chip).then(|| inputs.watts(&chip, notes)).transpose()?,
    };
    let drops = watts.as_ref().map(|watts| static_drop::analyse(grid, watts)).transpose()?;
    let mut map =
        transient.as_ref().map_or_else(|| DropMap::of(&chip), |transient| transient.map(&chip))?;
    if let Some((watts, drops)) = watts.as_ref().zip(drops.as_ref()) {
        findings.cells_without_liberty(&chip, |id| watts[id] > 0.0);
        let limit = limit_or_usual(options.max_drop, "--max-drop", USUAL_STATIC_LIMIT, notes);
        let limits = options.electromigration.limits(
            layout,
            transient.as_ref().map(Transient::hertz),
            notes,
        );
        for ((id, net), drop) in grid.nets.entries().zip(drops.iter()) {
            findings.static_drop(net, drop, limit);
            let stresses = match &transient {
                Some(transient) => transient.stresses(id, &limits, notes),
                None => limits.check(net, &[(Measure::Average, &drop.currents)], notes),
            };
            findings.electromigration(net, layout, &limits, &stresses);
        }
        if transient.is_none() {
            notes.assume(
                "em-average-only",
                "without a transient, RMS and peak currents are not held to their limits",
            );
        }
        map = map.with_static(grid, layout, drops);
    } else {
        for check in [Check::StaticDrop, Check::Electromigration] {
            findings.unchecked(
                check,
                &netlist.name,
                "power needs --lib and a clock, or --instance-power",
            );
        }
    }

    let verdict = |&check: &Check| match options.skip.contains(&check) {
        true => Verdict::skipped(check),
        false => findings.verdict(check, &mut waivers),
    };
    let verdicts: Vec<Verdict> = Check::value_variants().iter().map(verdict).collect();
    waivers.warn_of_unused(&options.skip, notes);
    let mut outcome = Outcome::default();
    outcome.map = Some(map);
    let summary = Summary {
        passed: verdicts.iter().all(|verdict| verdict.violation_count == 0),
        verdict: &conclusion(&verdicts),
        checks: &verdicts,
        violations: verdicts
            .iter()
            .flat_map(|verdict| verdict.open().take(VIOLATIONS_LISTED))
            .collect(),
        static_drop_v: drops.as_ref().and_then(|drops| {
            drops.iter().flat_map(|drop| drop.instances.iter().flatten().copied()).reduce(f64::max)
        }),
        dynamic: transient.as_ref().map(|transient| &transient.figures),
    };
    report(&summary, &mut outcome)?;
    outcome.file("junit.xml", signoff::junit(&netlist.name, &verdicts));
    let metrics = signoff::metrics(grid, drops.as_ref(), &chip.corners[0].name);
    outcome.file(
        "metrics.json",
        serde_json::to_string_pretty(&metrics).map_err(Error::internal)? + "\n",
    );
    Ok(outcome)
}

fn limit_or_usual(
    given: Option<DropLimit>,
    flag: &str,
    usual: f64,
    notes: &mut Notes,
) -> DropLimit {
    given.unwrap_or_else(|| {
        notes.assume("signoff-limit", format!("{flag} is {} % of the supply", 100.0 * usual));
        DropLimit::OfSupply(usual)
    })
}

/// Dynamic drop and timing under it, if they are wanted and can be had.
fn check_transient(
    options: &Options,
    common: &Common,
    chip: &Chip,
    findings: &mut Findings,
    notes: &mut Notes,
) -> Result<Option<Transient>> {
    let (checks, design) = ([Check::DynamicDrop, Check::Timing], &chip.netlist.name);
    if checks.iter().all(|check| options.skip.contains(check)) {
        return Ok(None);
    }
    if let Err(Error::Input { problem, remedy }) = options.conditions.inputs.check_timeable(chip) {
        checks
            .into_iter()
            .for_each(|check| findings.unchecked(check, design, &format!("{problem}; {remedy}")));
        return Ok(None);
    }
    let (timing, conditions) = options.conditions.time(chip, common, notes)?;
    let transient = Transient::run(&options.conditions, chip, &timing, &conditions, notes)?;
    let limit = limit_or_usual(
        options.conditions.transient.max_dynamic_drop,
        "--max-dynamic-drop",
        USUAL_DYNAMIC_LIMIT,
        notes,
    );
    for (&id, &volts) in
        transient.model.network.probes.iter().zip(&transient.response.extremes.drops)
    {
        findings.drop(Check::DynamicDrop, id, None, volts, limit.volts(transient.supply_of(id)));
    }
    let random = transient.figures.random.map(|random| random.peaks.worst_drop_v);
    if let Some(volts) = random.filter(|&volts| volts > limit.volts(transient.supply)) {
        notes.warn(
            "random-over-limit",
            format!(
                "a cycle of random toggles drops {}, which is over --max-dynamic-drop",
                show(volts, "V")
            ),
        );
    }
    if !transient.response.settling.is_steady {
        checks.into_iter().for_each(|check| {
            findings.unchecked(
                check,
                design,
                "the supply never settles; give the package's resistance",
            )
        });
    }
    for gap in notes.unchecked() {
        findings.unchecked(gap.check, gap.object.as_ref().unwrap_or(design), &gap.reason);
    }
    progress::stage("timing under drop");
    let mut first = Some(timing);
    for corner in &chip.corners {
        let nominal = first.take().unwrap_or_else(|| Timing::run(chip.scene_in(corner)));
        let mut under_drop = nominal.clone();
        under_drop.slow_down(chip.scene_in(corner), transient.slowdowns(chip));
        findings.timing(corner, &nominal, &under_drop, options.min_slack);
    }
    if chip.corners.len() > 1 {
        notes.assume("signoff-corners", "drop is that of the first corner, and slows every corner alike; `droop sweep` gives each its own");
    }
    Ok(Some(transient))
}

fn conclusion(verdicts: &[Verdict]) -> String {
    let with = |status: Status| {
        let names: Vec<&str> = verdicts
            .iter()
            .filter(|verdict| verdict.status == status)
            .map(|verdict| verdict.check.name())
            .collect();
        (!names.is_empty())
            .then(|| format!(" {}: {}.", status.describe().to_lowercase(), names.join(", ")))
    };
    let stopping: Vec<String> =
        [Status::Failed, Status::NotChecked].into_iter().filter_map(with).collect();
    let opening = if stopping.is_empty() { "Sign-off passed." } else { "Sign-off failed." };
    let parts =
        stopping.into_iter().chain([Status::Waived, Status::Skipped].into_iter().filter_map(with));
    parts.fold(opening.to_owned(), |text, part| text + &part[..2].to_uppercase() + &part[2..])
}

fn report(summary: &Summary, outcome: &mut Outcome) -> Result<()> {
    for verdict in summary.checks {
        let (check, status, worst) = (
            verdict.check.name(),
            verdict.status.describe(),
            verdict.worst.as_deref().unwrap_or_default(),
        );
        outcome.say(format!("{check:18}{status:13}{worst}").trim_end());
        outcome.failures.extend(verdict.failure());
    }
    outcome.say(summary.verdict);
    outcome.record(summary)?;
    let header =
        ["check", "unchecked", "object", "net", "value", "limit", "unit", "message", "waiver"];
    outcome.csv(
        "violations.csv",
        &header,
        summary.checks.iter().flat_map(|verdict| &verdict.violations),
    )
}
