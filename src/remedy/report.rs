//! What the results of all remedies share, and the result of `droop fix`.

use std::collections::BTreeSet;

use serde::Serialize;

use super::proof::Proof;
use super::{Repair, Turn};
use crate::eco::{Dialect, Eco};
use crate::edge::Bound;
use crate::engine::Evaluation;
use crate::error::Result;
use crate::notes::Notes;
use crate::report::Outcome;
use crate::report::figures::{self, DynamicFigures};
use crate::report::map::DropMap;
use crate::timing::Timing;
use crate::units::show;

/// The drops of one version of a design.
#[derive(Serialize)]
pub(super) struct Drops {
    #[serde(flatten)]
    figures: DynamicFigures,
    static_drop_v: f64,
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct WorstSlacks {
    worst_setup_slack_s: Option<f64>,
    worst_hold_slack_s: Option<f64>,
}

/// What an ECO costs in cells and slack.
#[derive(Serialize)]
pub(super) struct CellCost {
    pub(super) cells_added: usize,
    pub(super) added_power_fraction: f64,
    pub(super) added_area_fraction: f64,
    timing_before: WorstSlacks,
    timing_after: WorstSlacks,
    #[serde(flatten)]
    pub(super) proof: Proof,
}

#[derive(Serialize)]
struct Summary<'a> {
    before: Drops,
    after: Drops,
    remedies: Vec<Share<'a>>,
    cells_changed: usize,
    reroute_nets: BTreeSet<&'a str>,
    #[serde(flatten)]
    cost: CellCost,
}

#[derive(Serialize)]
struct Share<'a> {
    remedy: &'static str,
    gain_v: f64,
    left_out: Option<&'a str>,
    gain_fraction: f64,
}

impl Drops {
    pub(super) fn of(evaluation: &Evaluation) -> Result<Self> {
        Ok(Self {
            figures: (&evaluation.transient()?.analysed.figures).into(),
            static_drop_v: evaluation.static_drop()?.worst().unwrap_or(0.0),
        })
    }
}

impl WorstSlacks {
    fn of(timing: &Timing) -> Self {
        Self {
            worst_setup_slack_s: timing.worst_slack(Bound::Late),
            worst_hold_slack_s: timing.worst_slack(Bound::Early),
        }
    }
}

impl CellCost {
    pub(super) fn of(repair: &Repair, eco: &Eco, notes: &mut Notes) -> Result<Self> {
        if !eco.cells.reroute_nets.is_empty() {
            notes.assume("eco-wires", "the nets that the ECO touches have estimated wires; time the design again after routing them");
        }
        let (before, after) = (&repair.before.evaluation, &repair.after.evaluation);
        Ok(Self {
            cells_added: eco.cells.buffers.len(),
            added_power_fraction: after.power()?.total() / before.power()?.total() - 1.0,
            added_area_fraction: after.chip().cell_area() / before.chip().cell_area() - 1.0,
            timing_before: WorstSlacks::of(before.design.timing()?),
            timing_after: WorstSlacks::of(after.design.timing()?),
            proof: Proof::of(repair)?,
        })
    }

    pub(super) fn describe_slack(&self) -> String {
        let change = |of: fn(WorstSlacks) -> Option<f64>| {
            let slacks = [self.timing_before, self.timing_after].map(of);
            slacks
                .map(|slack| slack.map_or("none".to_owned(), |slack| show(slack, "s")))
                .join(" -> ")
        };
        format!(
            "Worst setup slack {}, hold slack {}",
            change(|it| it.worst_setup_slack_s),
            change(|it| it.worst_hold_slack_s)
        )
    }
}

impl Repair<'_> {
    pub(super) fn eco(&self) -> Result<Eco<'_>> {
        Eco::between(self.before.evaluation.chip(), self.after.evaluation.chip())
    }

    pub(super) fn map(&self) -> Result<DropMap> {
        DropMap::of_eco(&self.before.evaluation, &self.after.evaluation)
    }

    /// The hot spots as they were, and a table of the drops before and after.
    pub(super) fn describe_drops(&self, outcome: &mut Outcome) -> Result<()> {
        let (before, after) = (&self.before.evaluation, &self.after.evaluation);
        let (old, new) =
            (&before.transient()?.analysed.figures, &after.transient()?.analysed.figures);
        figures::describe_hot_spots(old, outcome);
        figures::compare(&[("before", old), ("after", new)], outcome);
        let [was, now] = [before.static_drop()?, after.static_drop()?]
            .map(|drops| show(drops.worst().unwrap_or(0.0), "V"));
        outcome.say(format!("{:20}{was:>11}{now:>11}", "static drop"));
        Ok(())
    }

    /// For the list of one: says why the ECO is empty, if the rule is why.
    pub(super) fn note_rejection(&self, notes: &mut Notes) {
        for step in &self.steps {
            step.rejection.inspect(|why| {
                notes.warn(
                    "eco-rejected",
                    format!("the ECO is empty, as the best edit that {} found {why}", step.remedy),
                )
            });
        }
    }
}

pub(crate) fn outcome(
    repair: &Repair,
    turns: &mut [Turn],
    dialect: Dialect,
    notes: &mut Notes,
) -> Result<Outcome> {
    let (eco, after) = (repair.eco()?, &repair.after.evaluation);
    let gain: f64 = repair.steps.iter().map(|step| step.gain).sum();
    let shares = repair.steps.iter().map(|step| Share {
        remedy: step.remedy,
        gain_v: step.gain,
        left_out: step.left_out.as_deref(),
        gain_fraction: if gain > 0.0 { step.gain / gain } else { 0.0 },
    });
    let displaced = turns.iter().flat_map(|turn| turn.remedy.displaced_nets());
    let displaced = displaced.map(|net| &*after.chip().netlist.nets[net].name);
    let summary = Summary {
        before: Drops::of(&repair.before.evaluation)?,
        after: Drops::of(after)?,
        remedies: shares.collect(),
        cells_changed: eco.cells.changed_cells.len(),
        reroute_nets: displaced.chain(eco.cells.reroute_nets.iter().copied()).collect(),
        cost: CellCost::of(repair, &eco, notes)?,
    };
    let mut outcome = Outcome::default();
    outcome.record(&summary)?;
    repair.describe_drops(&mut outcome)?;
    describe(&summary, &mut outcome);
    turns.iter_mut().try_for_each(|turn| turn.remedy.report(repair, &mut outcome, notes))?;
    eco.write(dialect, &mut outcome)?;
    outcome.map = Some(repair.map()?);
    Ok(outcome)
}

fn describe(summary: &Summary, outcome: &mut Outcome) {
    for Share { remedy, gain_v, left_out, gain_fraction } in &summary.remedies {
        outcome.say(match left_out {
            Some(why) => format!("  {remedy}: not used, as {why}"),
            None => format!(
                "  {remedy}: {}, {:.0} % of the gain",
                show(*gain_v, "V"),
                100.0 * gain_fraction
            ),
        });
    }
    let Summary { cost, cells_changed, .. } = summary;
    outcome.say(format!(
        "{} buffers added, {cells_changed} resized or moved; power {:+.2} %",
        cost.cells_added,
        100.0 * cost.added_power_fraction
    ));
    outcome.say(cost.describe_slack());
    cost.proof.describe(outcome);
}
