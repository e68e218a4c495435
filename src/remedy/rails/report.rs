//! The result of `droop rails`, and its part in that of `droop fix`.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::cycles::solve;
use super::{AddedMetal, Change, Kind, Progress, Rails, Stop};
use crate::eco::Dialect;
use crate::engine::Evaluation;
use crate::error::Result;
use crate::layout::{Coord, Layout};
use crate::notes::Notes;
use crate::remedy::report::Drops;
use crate::remedy::{Remedy, Repair};
use crate::report::Outcome;
use crate::report::plot::{Axis, LinePlot, Series};
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    before: Drops,
    after: Drops,
    evenly_spread_drop_v: f64,
    reroute_nets: BTreeSet<&'a str>,
}

#[derive(Serialize)]
struct MetalSummary<'a> {
    added_metal_fraction: f64,
    metal_budget_fraction: f64,
    stopped_by: &'static str,
    changes: BTreeMap<&'static str, usize>,
    library_advice: usize,
    electromigration_violations_before: usize,
    electromigration_violations_after: usize,
    curve: &'a [CurvePoint],
    sensitivities: BTreeMap<&'a str, LayerSensitivity>,
}

/// Also the columns of `rails-curve.csv`.
#[derive(Serialize)]
struct CurvePoint {
    added_metal_fraction: f64,
    worst_drop_v: f64,
    static_drop_v: f64,
    simulated: bool,
}

#[derive(Serialize)]
struct LayerSensitivity {
    dynamic_v: f64,
    static_v: f64,
}

impl From<&Progress> for CurvePoint {
    fn from(point: &Progress) -> Self {
        Self {
            added_metal_fraction: point.added_fraction,
            worst_drop_v: point.dynamic_drop,
            static_drop_v: point.static_drop,
            simulated: point.simulated,
        }
    }
}

impl Kind {
    fn key(self) -> &'static str {
        match self {
            Self::WiderRail => "wider_rail",
            Self::WiderStrap => "wider_strap",
            Self::ParallelRail => "parallel_rail",
            Self::Stripe => "stripe",
            Self::Strap => "strap",
            Self::MoreCuts => "more_cuts",
            Self::MissingVia => "missing_via",
        }
    }

    fn in_words(self) -> String {
        if self == Self::MoreCuts {
            "doubled vias".to_owned()
        } else {
            self.key().replace('_', " ") + "s"
        }
    }
}

impl Stop {
    fn key(self) -> &'static str {
        match self {
            Self::Target => "target",
            Self::Budget => "budget",
            Self::NoGain => "no_gain",
            Self::Rounds => "rounds",
            Self::Rejected => "rejected",
        }
    }
}

impl Rails {
    pub(crate) fn outcome(
        &mut self,
        repair: &Repair,
        dialect: Dialect,
        notes: &mut Notes,
    ) -> Result<Outcome> {
        let (before, after) = (&repair.before.evaluation, &repair.after.evaluation);
        let added = self.metal.as_ref().map_or(0.0, AddedMetal::added_fraction);
        let displaced = self.displaced_nets().into_iter();
        let summary = Summary {
            before: Drops::of(before)?,
            after: Drops::of(after)?,
            evenly_spread_drop_v: drop_if_spread_evenly(repair, added)?,
            reroute_nets: displaced.map(|net| &*before.chip().netlist.nets[net].name).collect(),
        };
        let mut outcome = Outcome::default();
        outcome.record(&summary)?;
        repair.describe_drops(&mut outcome)?;
        repair.note_rejection(notes);
        self.report(repair, &mut outcome, notes)?;
        let evenly = show(summary.evenly_spread_drop_v, "V");
        outcome.say(format!("The same metal spread evenly would leave {evenly}"));
        repair.eco()?.write(dialect, &mut outcome)?;
        outcome.map = Some(repair.map()?);
        Ok(outcome)
    }

    pub(super) fn report_metal(
        &self,
        metal: &AddedMetal,
        repair: &Repair,
        outcome: &mut Outcome,
        notes: &mut Notes,
    ) -> Result<()> {
        let (layout, mut counts) =
            (repair.after.evaluation.chip().layout()?, BTreeMap::<Kind, usize>::new());
        metal.changes.iter().for_each(|change| *counts.entry(change.kind).or_default() += 1);
        let listed = Vec::from_iter(
            counts.iter().map(|(kind, count)| format!("{count} {}", kind.in_words())),
        );
        let listed = if listed.is_empty() { "no change".to_owned() } else { listed.join(", ") };
        let (added, signals) = (metal.added_fraction(), self.displaced_nets().len());
        outcome.say(format!(
            "Supply metal {:+.2} %: {listed}; {signals} signal nets are in its way",
            100.0 * added
        ));
        if signals > 0 {
            notes.assume("rails-reroute", format!("{signals} signal nets touch or crowd the new metal until they are rerouted, and are taken to keep their parasitics; --keep-routes avoids them"));
        }
        if let Some(best) = metal.advice.first() {
            let [now, advised] = best.sizes.map(|width| layout.units.microns(width));
            let layer = &layout.technology.layers[best.layer].name;
            outcome.say(format!("For the library, and not in the ECO: {layer} rails of {advised} um in place of {now} um would help, but the cells leave no room"));
        }
        let overloads = |evaluation: &Evaluation| {
            evaluation.stresses.iter().map(|net| net.violations.len()).sum()
        };
        let (before, after): (usize, usize) =
            (overloads(&repair.before.evaluation), overloads(&repair.after.evaluation));
        if before + after > 0 {
            outcome.say(format!("Electromigration violations: {before} -> {after}"));
        }
        let sensitivities = metal.sensitivities.iter().map(|of| {
            let name = &*layout.technology.layers[of.layer].name;
            (name, LayerSensitivity { dynamic_v: of.dynamic, static_v: of.steady })
        });
        let curve: Vec<CurvePoint> = metal.curve.iter().map(Into::into).collect();
        outcome.record(&MetalSummary {
            added_metal_fraction: added,
            metal_budget_fraction: self.settings.budget,
            stopped_by: metal.stop.key(),
            changes: counts.into_iter().map(|(kind, count)| (kind.key(), count)).collect(),
            library_advice: metal.advice.len(),
            electromigration_violations_before: before,
            electromigration_violations_after: after,
            curve: &curve,
            sensitivities: sensitivities.collect(),
        })?;
        write_curve(&curve, outcome)?;
        write_changes(metal, layout, outcome)
    }
}

/// The worst drop of the solved cycles if every supply wire were wider by `fraction`, whether it
/// fits or not.
fn drop_if_spread_evenly(repair: &Repair, fraction: f64) -> Result<f64> {
    let before = &repair.before.evaluation;
    if fraction == 0.0 {
        return Ok(before.transient()?.worst_drop());
    }
    let mut even = before.chip().clone();
    let nets = even.layout.iter_mut().flat_map(|layout| layout.supplies.iter_mut());
    for wire in nets.flat_map(|net| &mut net.wiring.wires) {
        wire.width = (wire.width as f64 * (1.0 + fraction)).ceil() as Coord;
    }
    let (timing, earlier) = (before.design.timing()?, &before.transient()?.model);
    let model = repair.engine.conditions()?.model_of_metal(
        &even,
        timing,
        earlier,
        &mut Notes::default(),
    )?;
    Ok(solve(&model, &before.transient()?.analysed.cycles.scenarios()).worst.worst_drop())
}

fn write_curve(curve: &[CurvePoint], outcome: &mut Outcome) -> Result<()> {
    let header = ["added_metal_fraction", "worst_drop_v", "static_drop_v", "simulated"];
    outcome.csv("rails-curve.csv", &header, curve)?;
    let line = |name, of: fn(&CurvePoint) -> f64| {
        Series::new(name, curve.iter().map(|point| (point.added_metal_fraction, of(point))))
    };
    let series = vec![line("dynamic", |it| it.worst_drop_v), line("static", |it| it.static_drop_v)];
    let (x, y) = (Axis::linear("Added metal", "%"), Axis::linear("Worst drop", "V"));
    if curve.len() > 1 {
        let title = "Gain against metal".to_owned();
        outcome.file("rails-curve.svg", LinePlot { title, x, y, series }.svg());
    }
    Ok(())
}

fn write_changes(metal: &AddedMetal, layout: &Layout, outcome: &mut Outcome) -> Result<()> {
    #[rustfmt::skip]
    let header = [
        "change", "net", "layer", "x1_um", "y1_um", "x2_um", "y2_um",
        "width_now_um", "width_advised_um", "cuts_now", "cuts_advised",
        "gain_v", "cost_um2", "reroute_nets", "purpose", "in_eco",
    ];
    let row = |change: &Change, in_eco: bool| {
        let microns = |length| layout.units.microns(length);
        let (low, high, is_via) = (
            change.place.low,
            change.place.high,
            matches!(change.kind, Kind::MoreCuts | Kind::MissingVia),
        );
        (
            change.kind.key(),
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
