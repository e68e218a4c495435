//! Decoupling cells on free sites and in the place of plain fillers, where they lower the worst drops
//! most for their area.

mod prices;

use std::collections::BTreeSet;

use serde_json::json;

use self::prices::{Kind, Prices};
use super::protected::{Restrictions, may_use};
use super::{
    Context, Decision, Edit, LeastGain, Rejection, Remedy, Repair, cost_of_drops,
    dynamic_drop_is_settled,
};
use crate::analysis::dynamic::LANES;
use crate::chip::Chip;
use crate::design::MasterId;
use crate::eco::Editor;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::Outcome;

/// One proposal is to take no more of the drop, as the price holds only for a small change.
const MOST_STEP: f64 = 0.2;
/// Nor is one made that is to take less: twice the error of the step.
const LEAST_STEP: f64 = 0.02;
/// A gap is left if it is worth less than this share of the best. Empirical.
const LEAST_WORTH: f64 = 0.25;
/// The bound on any placement's gain counts so many victims. More could only lower it.
const VICTIMS_OF_BOUND: usize = 4 * LANES;
/// Each costs an evaluation.
const PROPOSALS: usize = 6;

/// What the user says about decaps.
pub(crate) struct Request {
    /// As shares of the cells' area and of the design's power.
    pub(crate) max_area: f64,
    pub(crate) max_leakage: f64,
    pub(crate) restrictions: Restrictions,
}

pub(crate) struct Decaps {
    request: Request,
    proposals_left: usize,
    /// The share of a step that is proposed. It halves with each that is rejected.
    boldness: f64,
    spent: Spent,
    /// With the last proposal, but for its leakage.
    proposed: Spent,
    /// The design's power without that proposal, until it is judged.
    power_before: Option<f64>,
    /// In earlier turns.
    kept: Spent,
    /// What the best gap is worth beside the mean one, before any decap.
    best_over_mean: Option<f64>,
    why_idle: &'static str,
    binding: Option<&'static str>,
}

#[derive(Clone, Copy, Default)]
struct Spent {
    area: f64,
    farads: f64,
    watts: f64,
}

impl Decaps {
    pub(crate) fn new(request: Request) -> Self {
        let nothing = Spent::default();
        Self {
            request,
            proposals_left: PROPOSALS,
            boldness: 1.0,
            spent: nothing,
            proposed: nothing,
            power_before: None,
            kept: nothing,
            best_over_mean: None,
            why_idle: "the grid is too stiff for a decap, behind its own resistance, to help",
            binding: None,
        }
    }

    /// Of all the new decaps in a version.
    fn leakage(&self, version: &Evaluation) -> Result<f64> {
        let power = version.power()?.total();
        Ok(self.spent.watts + self.power_before.map_or(0.0, |before| (power - before).max(0.0)))
    }

    /// Of the new capacitance in any gaps of the design as it was, in the reported cycles.
    fn most_gain(&self, repair: &Repair) -> Result<f64> {
        let (engine, before) = (repair.engine, &repair.before.evaluation);
        let editor = Editor::new(before.chip(), &repair.guard.kept_routes)?;
        let kinds = self.kinds(engine, before.chip())?;
        let prices = Prices::new(engine, before, &editor, &kinds, VICTIMS_OF_BOUND)?;
        Ok(prices.most_gain(self.spent.farads))
    }

    /// The decaps of the library that may be placed among this design's cells, the widest first.
    fn kinds(&self, engine: &Engine, chip: &Chip) -> Result<Vec<Kind>> {
        let (layout, conditions, volts) = (chip.layout()?, engine.conditions()?, chip.voltage()?);
        let supplies =
            |master: MasterId| BTreeSet::from_iter(&chip.netlist.masters[master].supply_pins);
        let used =
            BTreeSet::from_iter(chip.netlist.instances.iter().map(|instance| instance.master));
        let kind = |master: MasterId| {
            let branch =
                conditions.capacitance.of_decap(chip, &conditions.cell_models, master, volts)?;
            let size = layout.cells[master].as_ref().filter(|cell| !cell.is_macro())?.size;
            let is_usable = may_use(chip, &self.request.restrictions, master)
                && used.iter().any(|&other| supplies(other) == supplies(master));
            (is_usable && size.x > 0).then_some(Kind { master, size, branch })
        };
        let mut kinds: Vec<Kind> = chip.netlist.masters.ids().filter_map(kind).collect();
        kinds.sort_by_key(|kind| (-kind.size.x, kind.master));
        Ok(kinds)
    }
}

impl Remedy for Decaps {
    fn no_call_for(&self, engine: &Engine, now: &Evaluation) -> Result<Option<&'static str>> {
        let lacks_decaps = self.kinds(engine, now.chip())?.is_empty();
        Ok(dynamic_drop_is_settled(engine, now)
            .or(lacks_decaps.then_some("the library has no decap that may be used")))
    }

    fn propose(&mut self, context: Context, _: &mut Notes) -> Result<Option<Edit>> {
        let (now, goal) = (&context.now.evaluation, context.goal()?);
        if self.proposals_left == 0 || goal.is_some_and(|goal| goal >= 1.0) {
            return Ok(None);
        }
        self.proposals_left -= 1;
        let (chip, worst) = (now.chip(), now.transient()?.worst_drop());
        let (kinds, mut editor) =
            (self.kinds(context.engine, chip)?, Editor::new(chip, &context.guard.kept_routes)?);
        let gaps = Prices::new(context.engine, now, &editor, &kinds, LANES)?.gaps();
        let Some(best) = gaps.first().map(|gap| gap.worth) else {
            self.why_idle = "no gap between the cells is wide enough for a decap";
            return Ok(None);
        };
        self.best_over_mean.get_or_insert(
            best * gaps.len() as f64 / gaps.iter().map(|gap| gap.worth).sum::<f64>(),
        );
        let wanted = self.boldness
            * worst
            * goal.map_or(MOST_STEP, |goal| (1.0 - goal).clamp(LEAST_STEP, MOST_STEP));
        let budget = self.request.max_area * context.engine.design.chip.cell_area();
        let (mut gain, mut spent) = (0.0, self.spent);
        for gap in gaps.iter().take_while(|gap| gap.worth > (LEAST_WORTH * best).max(0.0)) {
            let mut at = gap.rect.low;
            for Kind { master, size, branch } in &kinds {
                while gain < wanted && at.x + size.x <= gap.rect.high.x {
                    if spent.area + chip.area_of(*master) > budget {
                        self.binding = Some("--decap-budget");
                        break;
                    }
                    if !editor.add_decap(*master, at, gap.neighbour) {
                        break;
                    }
                    (at.x, gain) = (at.x + size.x, gain + gap.worth * branch.farads);
                    (spent.area, spent.farads) =
                        (spent.area + chip.area_of(*master), spent.farads + branch.farads);
                }
            }
        }
        if gain < self.boldness * LEAST_STEP * worst {
            self.binding = self.binding.filter(|_| self.spent.area > 0.0 || gain == 0.0);
            return Ok(None);
        }
        (self.proposed, self.power_before) = (spent, Some(now.power()?.total()));
        let (chip, changed) = editor.finish();
        Ok(Some(Edit::Cells { chip, changed }))
    }

    fn learn(&mut self, decision: Decision) -> Result<()> {
        match decision {
            Decision::Accepted { version, .. } => {
                self.spent = Spent { watts: self.leakage(&version.evaluation)?, ..self.proposed };
            }
            Decision::Rejected { why: Rejection::NoGain, .. } => self.proposals_left = 0,
            Decision::Rejected { why, .. } => {
                self.boldness /= 2.0;
                self.binding =
                    if let Rejection::OverBudget(flag) = why { Some(flag) } else { self.binding };
            }
        }
        self.power_before = None;
        Ok(())
    }

    fn withdraw(&mut self) {
        self.spent = self.kept;
    }

    fn resume(&mut self) -> bool {
        (self.kept, self.proposals_left) = (self.spent, PROPOSALS / 2);
        self.spent.area > 0.0 && self.binding.is_none()
    }

    fn cost(&self, start: &Evaluation, version: &Evaluation) -> Result<f64> {
        cost_of_drops(start, version)
    }

    fn least_gain(&self) -> LeastGain {
        LeastGain { each_proposal: LEAST_STEP / 4.0, in_all: 0.0 }
    }

    fn broken_budget(
        &self,
        start: &Evaluation,
        version: &Evaluation,
    ) -> Result<Option<&'static str>> {
        Ok((self.leakage(version)? > self.request.max_leakage * start.power()?.total())
            .then_some("--decap-leakage"))
    }

    fn why_idle(&self) -> &'static str {
        if self.binding == Some("--decap-budget") {
            "--decap-budget allows none"
        } else {
            self.why_idle
        }
    }

    fn shortfall(&self) -> Option<String> {
        self.binding.map(|flag| format!("more decaps need a higher {flag}"))
    }

    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, _: &mut Notes) -> Result<()> {
        let most_gain = (self.spent.farads > 0.0).then(|| self.most_gain(repair)).transpose()?;
        outcome.record(&json!({
            "added_capacitance_f": self.spent.farads,
            "decap_leakage_w": self.spent.watts,
            "best_decap_place_over_mean": self.best_over_mean,
            "most_decap_gain_fraction": most_gain,
        }))
    }
}
