//! Plans one proposal, a wave of changes at a time.

use std::collections::BTreeSet;

use super::draws::Draws;
use super::plan::{Change, Planner};
use super::rails::Rails;
use super::slack::Budget;
use super::timed::Draft;
use super::{Aggressors, Means};
use crate::analysis::dynamic::Model;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::eco::Editor;
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::protected::may_use;
use crate::remedy::{Context, Edit};
use crate::wires::PerLength;

/// Drops count from this share of the worst up, and with a limit from this share of that. Empirical.
const KNEE: f32 = 0.5;
const KNEE_OF_GOAL: f32 = 0.8;
/// The first proposal is only for the drops past this share. Empirical.
const KNEE_AT_FIRST: f32 = 0.6;
/// Rerouting a net is worth taking away a drop this far past the knee, as a share of the worst: with
/// no limit, and with one. Empirical.
const WORTH_A_NET: [f32; 2] = [0.05, 0.07];
/// The aggressors that one proposal looks at. It bounds the time.
const MOST_AGGRESSORS: usize = 800;
/// A proposal's changes come in waves. Each is timed before the next is planned, so that the worst
/// aggressors have the first claim on the slack. One that is mostly kept is followed by a longer one.
const WAVES: usize = 7;
/// The first proposal stops early, and leaves slack for what the other means does to the worst.
const WAVES_AT_FIRST: usize = 2;
const FIRST_WAVE: usize = 8;
/// With a limit, the waves end at this share of the goal, which allows for other cycles. Empirical.
const AIM: f32 = 0.95;
/// A cell is given up once so many of its changes were taken back.
const TRIES_A_CELL: u32 = 2;

impl Aggressors {
    /// `goal` is the share of the present drop that the user's limit leaves.
    pub(super) fn plan(&mut self, context: Context, goal: Option<f64>) -> Result<Option<Edit>> {
        let (chip, transient) =
            (context.now.evaluation.chip(), context.now.evaluation.transient()?);
        let (layout, model, original) =
            (chip.layout()?, &*transient.model, &*context.engine.design.chip);
        let rails = Rails::new(layout, model);
        let sites = chip
            .netlist
            .instances
            .ids()
            .map(|id| rails.site(model, id, layout.outline(&chip.netlist, id)?));
        let (cycles, draft) = rayon::join(|| self.cycles(context), || Draft::new(context));
        let mut draws =
            Draws::new(&rails, model, sites.collect(), &transient.analysed.cycles, &cycles?);
        let worst = draws.worst_drop().min(transient.worst_drop() as f32);
        let knee = if self.proposals == 0 { KNEE_AT_FIRST } else { KNEE };
        draws.knee = worst * goal.map_or(knee, |goal| (KNEE_OF_GOAL * goal as f32).max(KNEE));
        let enough = goal.map_or(0.0, |goal| AIM * goal as f32) * draws.worst_drop();
        let (mut draft, is_free, mut seen) = (draft?, self.free_cells(context)?, BTreeSet::new());
        let (mut length, mut made, mut lacking_slack) = (FIRST_WAVE, 0, 0);
        for _ in 0..if self.proposals == 0 { WAVES_AT_FIRST } else { WAVES } {
            let mut budget = self.budget(original, &draft.chip)?;
            let mut planner = Planner {
                draft: &draft,
                chip: &draft.chip,
                original,
                timing: &draft.timings[0],
                model,
                rails: &rails,
                draws: &mut draws,
                editor: Editor::new(&draft.chip, &context.guard.kept_routes)?,
                slack: Budget::new(&draft),
                wire: PerLength::of_signals(layout, &mut Notes::default()),
                is_free: is_free.clone(),
                taken_back: &self.taken_back,
                may_use: &|master| may_use(original, &self.request.restrictions, master),
                price_of_net: (WORTH_A_NET[usize::from(goal.is_some())] * worst).powi(3),
                lacking_slack: 0,
            };
            let changes = self.wave(&mut planner, length, &mut budget, &mut seen);
            lacking_slack += planner.lacking_slack;
            self.is_budget_spent = budget == 0;
            if changes.is_empty() {
                break;
            }
            let (planned, cells) =
                (changes.len(), Vec::from_iter(changes.iter().flat_map(Change::cells)));
            let refused = draft.extend(context, changes)?;
            (made, lacking_slack) = (made + planned - refused.len(), lacking_slack + refused.len());
            for cell in refused.iter().map(|change| change.cells()[0]) {
                *self.taken_back.entry(cell).or_default() += 1;
                seen.remove(&cell);
            }
            follow(&mut draws, (&rails, model), &draft.chip, &cells, &refused)?;
            if self.is_budget_spent && refused.is_empty() || draws.worst_drop() < enough {
                break;
            }
            length *= if 3 * refused.len() <= planned { 2 } else { 1 };
        }
        self.lacks_slack = lacking_slack > made;
        Ok(draft.edit())
    }

    /// Up to `length` changes, for the aggressors that are most to blame and not `seen` yet. Each cell
    /// that they change is taken from the `budget`.
    fn wave(
        &self,
        planner: &mut Planner,
        length: usize,
        budget: &mut usize,
        seen: &mut BTreeSet<InstanceId>,
    ) -> Vec<Change> {
        let (outlines, mut changes) = (planner.outlines(), Vec::new());
        let most = planner.rails.bin * i64::from(self.request.max_displacement);
        for cell in planner.draws.aggressors() {
            if changes.len() == length || *budget == 0 || seen.len() == MOST_AGGRESSORS {
                break;
            }
            let is_given_up =
                self.taken_back.get(&cell).is_some_and(|&tries| tries >= TRIES_A_CELL);
            let change = match self.means {
                _ if is_given_up || !planner.is_free[cell] || !seen.insert(cell) => None,
                Means::Sizing => planner.resize(cell),
                Means::Spreading => planner.spread(cell, most, &outlines),
            };
            let cells = change.as_ref().map_or(Vec::new(), Change::cells);
            cells.iter().for_each(|&cell| planner.is_free[cell] = false);
            changes.extend(change.filter(|_| cells.len() <= *budget));
            *budget = budget.saturating_sub(cells.len());
        }
        changes
    }

    /// How many more cells may be changed, by both remedies together.
    fn budget(&self, original: &Chip, chip: &Chip) -> Result<usize> {
        let (old, new, netlist) = (original.layout()?, chip.layout()?, &original.netlist);
        let cells = || netlist.instances.ids().filter(|&id| netlist.pins_of(id).next().is_some());
        let is_changed = |&id: &InstanceId| {
            old.placements[id] != new.placements[id]
                || netlist.instances[id].master != chip.netlist.instances[id].master
        };
        let most = (self.request.max_changes * cells().count() as f64).ceil() as usize;
        Ok(most.saturating_sub(cells().filter(is_changed).count()))
    }
}

/// Brings the draws of a wave's `cells` in line with what `chip` has kept of it.
fn follow(
    draws: &mut Draws,
    (rails, model): (&Rails, &Model),
    chip: &Chip,
    cells: &[InstanceId],
    refused: &[Change],
) -> Result<()> {
    for change in refused {
        if let Change::Resize { cell, scale, .. } = *change {
            draws.shift(cell, draws.sites[cell], scale.recip());
        }
    }
    for &cell in cells {
        let outline = chip.layout()?.outline(&chip.netlist, cell);
        draws.shift(cell, outline.and_then(|it| rails.site(model, cell, it)), 1.0);
    }
    Ok(())
}
