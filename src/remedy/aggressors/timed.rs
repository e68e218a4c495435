//! An edit that grows by lists of changes, less those that the timing guard objects to.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::culprits::Trial;
use super::plan::Change;
use super::slack::spares;
use crate::chip::Chip;
use crate::design::NetId;
use crate::eco::Editor;
use crate::error::Result;
use crate::remedy::guard::{Guard, ROUNDING, Spare, Timings};
use crate::remedy::{Context, Edit};
use crate::timing::{Scene, Timing};

/// How many times the missing slack each try wins back. Each is one incremental timing, and after the
/// last all that can bear on a broken check has gone.
const SEVERITIES: [Option<f64>; 6] = [Some(1.0), Some(1.0), Some(2.0), Some(4.0), None, None];

/// The design with the changes so far, which keep the timing.
pub(super) struct Draft<'a> {
    pub(super) guard: &'a Guard,
    pub(super) chip: Arc<Chip>,
    /// In the guard's views, and last in the first of them under drop.
    pub(super) timings: Timings,
    pub(super) spares: Vec<Spare>,
    changed: BTreeSet<NetId>,
}

impl<'a> Draft<'a> {
    pub(super) fn new(context: Context<'a>) -> Result<Self> {
        let (chip, mut timings) =
            (context.now.evaluation.design.chip.clone(), context.now.timings.clone());
        let spares = spares(context, &chip, &mut timings)?;
        Ok(Self { guard: context.guard, chip, timings, spares, changed: BTreeSet::new() })
    }

    pub(super) fn guarded(&self) -> &[Arc<Timing>] {
        &self.timings[..self.guard.views.len()]
    }

    pub(super) fn scene<'b>(&'b self, chip: &'b Chip, view: usize) -> Scene<'b> {
        self.guard.scene(chip, if view < self.guard.views.len() { view } else { 0 })
    }

    /// `None` if nothing has changed.
    pub(super) fn edit(self) -> Option<Edit> {
        let changed = Vec::from_iter(self.changed);
        (!changed.is_empty())
            .then(|| Edit::Cells { chip: Arc::unwrap_or_clone(self.chip), changed })
    }

    /// Makes as many of the changes as it may, the first by preference, and gives the others back.
    pub(super) fn extend(
        &mut self,
        context: Context,
        mut changes: Vec<Change>,
    ) -> Result<Vec<Change>> {
        let (guard, mut refused) = (self.guard, Vec::new());
        for severity in SEVERITIES {
            let mut editor = Editor::new(&self.chip, &guard.kept_routes)?;
            refused.extend(changes.extract_if(.., |change| !change.make(&mut editor)));
            if changes.is_empty() {
                break;
            }
            let (chip, changed) = editor.finish();
            let mut timings = guard.retime(&chip, self.guarded(), &changed);
            let (rules, keeps_slack) =
                (guard.broken_rules(&chip, &timings), guard.keeps_slack(&chip, &timings));
            let spares = spares(context, &chip, &mut timings)?;
            // A slack under drop that was short before the draft began is not its doing.
            let is_broken = |at: usize, check: &Spare| {
                check.seconds
                    < self.spares.get(at).map_or(0.0, |was| (was.seconds - ROUNDING).min(0.0))
            };
            let broken = Vec::from_iter(
                spares.iter().enumerate().filter(|(at, it)| is_broken(*at, it)).map(|it| *it.1),
            );
            if broken.is_empty() && rules.is_empty() && keeps_slack {
                self.spares = spares;
                self.changed.extend(changed);
                (self.chip, self.timings) = (Arc::new(chip), timings);
                return Ok(refused);
            }
            let mut is_out = Trial::new(self, &changes, &chip, &timings)
                .culprits(broken, &rules, severity)
                .into_iter();
            refused.extend(changes.extract_if(.., |_| is_out.next() == Some(true)));
        }
        refused.extend(changes);
        Ok(refused)
    }
}
