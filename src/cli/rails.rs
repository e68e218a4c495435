//! `droop rails`.

use std::collections::{BTreeMap, BTreeSet};

use clap::Args;
use serde::Serialize;

use super::Common;
use super::study_options::StudyOptions;
use crate::analysis::dynamic::{Analysed, Figures};
use crate::analysis::electromigration::CutLimits;
use crate::analysis::static_drop;
use crate::chip::Chip;
use crate::eco::{Dialect, Eco};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::notes::Notes;
use crate::progress;
use crate::remedy::rails::{self, Change, Kind, Metal, Progress, Settings, Stop};
use crate::report::grid::Connectivity;
use crate::report::map::DropMap;
use crate::report::plot::{Axis, LinePlot, Series};
use crate::report::{self, Outcome};
use crate::units::{DropLimit, show};

const DEFAULT_BUDGET: f64 = 0.2;
const DEFAULT_BUDGET_WITH_TARGET: f64 = 1.0;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    rails: RailsOptions,
    /// The tool that the scripts are for
    #[arg(long, value_name = "TOOL", default_value = "openroad")]
    dialect: Dialect,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Metal")]
pub(super) struct RailsOptions {
    /// The most metal to add, beside today's supply metal, such as 0.1 or 10% [default: 20%; with a
    /// limit on drop, 100%]
    #[arg(long, value_name = "FRACTION", value_parser = fraction)]
    metal_budget: Option<f64>,
    /// The static drop to reach on every net, such as 50mV or 5%
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    /// A layer that gets no new metal or cuts. Repeatable
    #[arg(long, value_name = "LAYER")]
    avoid_layer: Vec<String>,
    /// Add metal only where no signal has to be rerouted
    #[arg(long)]
    keep_routes: bool,
    /// What the LEF's current limits on cut layers are for
    #[arg(long, value_name = "BASIS", default_value = "auto")]
    cut_limits: CutLimits,
}

fn fraction(text: &str) -> std::result::Result<f64, String> {
    let (number, scale) = text.trim().strip_suffix('%').map_or((text, 1.0), |rest| (rest, 0.01));
    let value = number.trim().parse().ok().map(|value: f64| value * scale);
    value
        .filter(|value| (0.0..=4.0).contains(value))
        .ok_or_else(|| "expected a fraction from 0 to 4, such as 0.2 or 20%".to_owned())
}

/// The drops of one version of a design.
#[derive(Serialize)]
pub(super) struct Drops {
    #[serde(flatten)]
    pub(super) figures: Figures,
    static_drop_v: f64,
    /// Each net's name, worst static drop and swing.
    #[serde(skip)]
    nets: Vec<(String, f64, f64)>,
}

#[derive(Serialize)]
struct Summary<'a> {
    before: &'a Drops,
    after: &'a Drops,
    evenly_spread_drop_v: f64,
    reroute_nets: Vec<&'a str>,
}

#[derive(Serialize)]
struct MetalSummary<'a> {
    added_metal_fraction: f64,
    metal_budget_fraction: f64,
    stopped_by: Stop,
    changes: BTreeMap<Kind, usize>,
    library_advice: usize,
    electromigration_violations_before: usize,
    electromigration_violations_after: usize,
    curve: &'a [Progress],
    sensitivities: BTreeMap<&'a str, LayerSensitivity>,
}

#[derive(Serialize)]
struct LayerSensitivity {
    dynamic_v: f64,
    static_v: f64,
}

impl Drops {
    pub(super) fn of(Analysed { model, figures, .. }: &Analysed) -> Result<Self> {
        let watts = model.power.watts();
        let drops = static_drop::analyse(&model.grid, &watts)?;
        let nets = model.grid.nets.iter().zip(drops.iter()).map(|(net, drop)| {
            (net.name.clone(), drop.worst(&watts).map_or(0.0, |worst| worst.1), net.swing)
        });
        let nets: Vec<_> = nets.collect();
        Ok(Self {
            figures: figures.clone(),
            static_drop_v: nets.iter().map(|net| net.1).fold(0.0, f64::max),
            nets,
        })
    }

    pub(super) fn compare(&self, after: &Self, outcome: &mut Outcome) {
        report::dynamic::describe_hot_spots(&self.figures, outcome);
        report::dynamic::compare(&[("before", &self.figures), ("after", &after.figures)], outcome);
        let [was, now] = [self, after].map(|drops| show(drops.static_drop_v, "V"));
        outcome.say(format!("{:20}{was:>11}{now:>11}", "static drop"));
    }
}

impl RailsOptions {
    pub(super) fn settings(&self, chip: &Chip, conditions: &StudyOptions) -> Result<Settings> {
        let (technology, supply) = (&chip.layout()?.technology, chip.voltage()?);
        let closed = self.avoid_layer.iter().map(|name| {
            technology.find_layer(name).ok_or_else(|| {
                Error::input(
                    format!("--avoid-layer {name} is no layer"),
                    "spell it as the LEF does",
                )
            })
        });
        let dynamic_target = conditions.transient.max_dynamic_drop.map(|limit| limit.volts(supply));
        let has_target = dynamic_target.is_some() || self.max_drop.is_some();
        let usual = if has_target { DEFAULT_BUDGET_WITH_TARGET } else { DEFAULT_BUDGET };
        Ok(Settings {
            budget: self.metal_budget.unwrap_or(usual),
            dynamic_target,
            static_target: self.max_drop,
            cut_limits: self.cut_limits,
            closed_layers: closed.collect::<Result<_>>()?,
            may_reroute: !self.keep_routes,
        })
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (chip, timing, conditions) = options.conditions.load(common, notes)?;
    let settings = options.rails.settings(&chip, &options.conditions)?;
    let mut outcome = Outcome::default();
    progress::stage("stepping through the cycle");
    let start = conditions.analyse(&chip, &timing, notes)?;
    for net in start.model.grid.nets.iter() {
        Connectivity::check(net, &chip.netlist, chip.layout()?, &mut outcome);
    }
    let (before, map) = (Drops::of(&start)?, common.map(|| DropMap::before_eco(&chip, &start))?);
    let Analysed { model, response, .. } = start;
    let rails = rails::run(&chip, &timing, &conditions, (model, &response), &settings, notes)?;
    progress::stage("analysing the result afresh");
    let added = rails.metal.added_fraction;
    let (end, evenly) = rayon::join(
        || conditions.analyse_model(&rails.chip, &timing, rails.model, &mut Notes::default()),
        || rails::drop_if_spread_evenly(&chip, &timing, &conditions, &response, added),
    );
    let after = Drops::of(&end)?;
    outcome.map = map.map(|map| map.with_eco(&chip, &rails.chip, &end)).transpose()?;
    let summary = Summary {
        before: &before,
        after: &after,
        evenly_spread_drop_v: evenly?,
        reroute_nets: reroute_nets(&rails.metal, &chip).into_iter().collect(),
    };
    outcome.record(&summary)?;
    before.compare(&after, &mut outcome);
    report_metal(&rails.metal, &chip, &settings, &mut outcome, notes)?;
    let evenly = show(summary.evenly_spread_drop_v, "V");
    outcome.say(format!("The same metal spread evenly would leave {evenly}"));
    check_targets(&after, &rails.metal, &settings, &mut outcome);
    Eco::between(&chip, &rails.chip)?.write(options.dialect, &mut outcome)?;
    Ok(outcome)
}

/// The signal nets whose routes are in the way of the new metal.
pub(super) fn reroute_nets<'a>(metal: &Metal, chip: &'a Chip) -> BTreeSet<&'a str> {
    let nets = metal.changes.iter().flat_map(|change| &change.reroute);
    nets.map(|&net| &*chip.netlist.nets[net].name).collect()
}

/// The keys, lines and tables about the added metal.
pub(super) fn report_metal(
    metal: &Metal,
    chip: &Chip,
    settings: &Settings,
    outcome: &mut Outcome,
    notes: &mut Notes,
) -> Result<()> {
    let (layout, mut changes) = (chip.layout()?, BTreeMap::new());
    metal.changes.iter().for_each(|change| *changes.entry(change.kind).or_default() += 1);
    let counts = changes.iter().map(|(kind, count)| format!("{count} {}", kind.describe()));
    let counts = Some(Vec::from_iter(counts).join(", ")).filter(|counts| !counts.is_empty());
    let signals = reroute_nets(metal, chip).len();
    outcome.say(format!(
        "Supply metal {:+.2} %: {}; {signals} signal nets are in its way",
        100.0 * metal.added_fraction,
        counts.as_deref().unwrap_or("no change"),
    ));
    if signals > 0 {
        notes.assume("rails-reroute", format!("{signals} signal nets touch or crowd the new metal until they are rerouted, and are taken to keep their parasitics; --keep-routes avoids them"));
    }
    if let Some(best) = metal.advice.first() {
        let [now, advised] = best.sizes.map(|width| layout.units.microns(width));
        let layer = &layout.technology.layers[best.layer].name;
        outcome.say(format!("For the library, and not in the ECO: {layer} rails of {advised} um in place of {now} um would help, but the cells leave no room"));
    }
    let [before, after] = metal.violations;
    if before + after > 0 {
        outcome.say(format!("Electromigration violations: {before} -> {after}"));
    }
    let sensitivities = metal.sensitivities.iter().map(|of| {
        let name = &*layout.technology.layers[of.layer].name;
        (name, LayerSensitivity { dynamic_v: of.dynamic, static_v: of.steady })
    });
    outcome.record(&MetalSummary {
        added_metal_fraction: metal.added_fraction,
        metal_budget_fraction: settings.budget,
        stopped_by: metal.stop,
        changes,
        library_advice: metal.advice.len(),
        electromigration_violations_before: before,
        electromigration_violations_after: after,
        curve: &metal.curve,
        sensitivities: sensitivities.collect(),
    })?;
    let header = ["added_metal_fraction", "worst_drop_v", "static_drop_v", "simulated"];
    outcome.csv("rails-curve.csv", &header, &metal.curve)?;
    let curve = |name, of: fn(&Progress) -> f64| {
        Series::new(name, metal.curve.iter().map(|point| (point.added_metal_fraction, of(point))))
    };
    let series =
        vec![curve("dynamic", |it| it.worst_drop_v), curve("static", |it| it.static_drop_v)];
    let (x, y) = (Axis::linear("Added metal", "%"), Axis::linear("Worst drop", "V"));
    if !metal.changes.is_empty() {
        let title = "Gain against metal".to_owned();
        outcome.file("rails-curve.svg", LinePlot { title, x, y, series }.svg());
    }
    write_changes(metal, layout, outcome)
}

fn write_changes(metal: &Metal, layout: &Layout, outcome: &mut Outcome) -> Result<()> {
    #[rustfmt::skip]
    let header = [
        "change", "net", "layer", "x1_um", "y1_um", "x2_um", "y2_um",
        "width_now_um", "width_advised_um", "cuts_now", "cuts_advised",
        "gain_v", "cost_um2", "reroute_nets", "purpose", "in_eco",
    ];
    let row = |change: &Change, in_eco: bool| {
        let microns = |length| layout.units.microns(length);
        let (low, high, is_via) =
            (change.place.low, change.place.high, change.kind == Kind::MoreCuts);
        (
            change.kind,
            layout.supplies[change.net].name.clone(),
            layout.technology.layers[change.layer].name.clone(),
            [low.x, low.y, high.x, high.y].map(microns),
            change.sizes.map(|width| (!is_via).then(|| microns(width))),
            change.sizes.map(|cuts| is_via.then_some(cuts)),
            (!change.for_stress).then_some(change.gain as f32),
            (change.area * microns(1).powi(2)) as f32,
            change.reroute.len(),
            if change.for_stress { "electromigration" } else { "drop" },
            in_eco,
        )
    };
    let made = metal.changes.iter().map(|change| row(change, true));
    outcome.csv(
        "rails.csv",
        &header,
        made.chain(metal.advice.iter().map(|change| row(change, false))),
    )
}

/// Fails the outcome for each limit that is still broken, and says why.
pub(super) fn check_targets(
    after: &Drops,
    metal: &Metal,
    settings: &Settings,
    outcome: &mut Outcome,
) {
    let reason = match metal.stop {
        Stop::Budget => format!("the budget of {} % more metal is spent; raise --metal-budget", (1e4 * settings.budget).round() / 100.0),
        Stop::NoGain => "no more metal that fits would help: the rest is in the package, the sources, or metal with no room around it".to_owned(),
        Stop::Rounds | Stop::Target => "the search ended before it got there; run it again on eco.def".to_owned(),
    };
    let mut check = |what: String, drop: f64, limit: Option<f64>| {
        if let Some(limit) = limit.filter(|&limit| drop > limit) {
            let (drop, limit) = (show(drop, "V"), show(limit, "V"));
            outcome.fail(format!("{what} is {drop}, over the limit of {limit}: {reason}"));
        }
    };
    let place = after.figures.hot_spots.first().map(|spot| format!(" at {}", spot.instance));
    let dynamic = format!("the dynamic drop{}", place.unwrap_or_default());
    check(dynamic, after.figures.peaks.worst_drop_v, settings.dynamic_target);
    for (name, drop, swing) in &after.nets {
        let limit = settings.static_target.map(|limit| limit.volts(*swing));
        check(format!("the static drop of {name}"), *drop, limit);
    }
    if let left @ 1.. = metal.violations[1] {
        outcome.fail(format!("{left} electromigration violations remain: {reason}"));
    }
}
