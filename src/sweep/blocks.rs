//! What came of the blocks of a top level, each of which ran as a case.

use serde::Serialize;
use serde_json::json;

use super::{Case, Ending};
use crate::engine::Block;
use crate::error::Result;
use crate::notes::{Kind, Note, Notes};
use crate::report::Outcome;
use crate::units::show;

/// As many as someone would read.
const SHOWN: usize = 5;
/// The same inputs give the same power, but for rounding.
const SAME_POWER: f64 = 1e-6;

#[derive(Serialize)]
struct BlockSummary {
    instance: String,
    cell: String,
    pin_drop_v: f64,
    bound_v: f64,
    /// These are missing where the inside was not analysed.
    worst_drop_v: Option<f64>,
    worst_instance: Option<String>,
    folder: Option<String>,
    reused: bool,
}

/// What came of the analyses inside.
pub(crate) struct Inside {
    /// The worst first.
    blocks: Vec<BlockSummary>,
    failures: Vec<String>,
}

impl BlockSummary {
    fn drop(&self) -> f64 {
        self.worst_drop_v.unwrap_or(self.bound_v)
    }
}

impl Inside {
    /// The `cases` are of the first blocks, each of which learns its worst instance.
    pub(crate) fn gather(
        blocks: &mut [Block],
        cases: &[Case],
        reused: &[bool],
        notes: &mut Notes,
    ) -> Self {
        let mut failures = Vec::new();
        for (block, case) in blocks.iter_mut().zip(cases) {
            let Ending { result, message, .. } = case.ending();
            failures.extend(message.map(|message| format!("in block {}, {message}", block.name)));
            let Some(result) = result else { continue };
            let name = result["worst_block_instance"]
                .as_str()
                .or(result["hot_spots"][0]["instance"].as_str());
            block.inside = result["worst_drop_v"]
                .as_f64()
                .map(|drop| (name.unwrap_or_default().to_owned(), drop));
            let (design, watts) = (&block.model.design, block.model.mean_power_w);
            if result["total_power_w"]
                .as_f64()
                .is_some_and(|now| (now - watts).abs() > SAME_POWER * watts)
            {
                notes.warn("block-stale", format!("the inputs of {design} have changed since its model was made; run `droop model` again"));
            }
            for warning in result["warnings"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|it| Note::read(Kind::Warning, it.as_str()?))
            {
                notes.add(Note { message: format!("in {design}, {}", warning.message), ..warning });
            }
        }
        if cases.len() < blocks.len() {
            let count = blocks.len() - cases.len();
            notes.assume("block-bound", format!("{count} blocks are taken to lose their models' worst drops and those of their pins at once; --blocks-inside analyses more"));
        }
        let summary = |(at, block): (usize, &Block)| BlockSummary {
            instance: block.name.clone(),
            cell: block.model.design.clone(),
            pin_drop_v: block.pin_drop,
            bound_v: block.bound(),
            worst_drop_v: block.inside.as_ref().map(|it| it.1),
            worst_instance: block.inside.is_some().then(|| block.worst().0),
            folder: cases.get(at).map(Case::place),
            reused: reused.get(at) == Some(&true),
        };
        let mut blocks = Vec::from_iter(blocks.iter().enumerate().map(summary));
        blocks.sort_by(|a, b| b.drop().total_cmp(&a.drop()));
        Self { blocks, failures }
    }

    /// `top_level` is the worst drop outside the blocks and at their pins.
    pub(crate) fn record(self, top_level: f64, outcome: &mut Outcome) -> Result<()> {
        let Some(worst) = self.blocks.first() else { return Ok(()) };
        outcome.say(format!("Inside {} blocks:", self.blocks.len()));
        for block in self.blocks.iter().take(SHOWN) {
            let (drop, pins) = (show(block.drop(), "V"), show(block.pin_drop_v, "V"));
            outcome.say(match &block.worst_instance {
                Some(name) => format!("  {drop} at {name}; up to {pins} at the block's pins"),
                None => format!("  at most {drop} in {}; up to {pins} at its pins", block.instance),
            });
        }
        outcome.conclude(format!(
            "The worst drop, blocks included, is {}.",
            show(top_level.max(worst.drop()), "V")
        ));
        self.failures.into_iter().for_each(|failure| outcome.fail(failure));
        let name = (worst.drop() > top_level)
            .then(|| worst.worst_instance.as_ref().unwrap_or(&worst.instance));
        outcome.record(&json!({
            "worst_drop_v": top_level.max(worst.drop()),
            "top_level_drop_v": top_level,
            "worst_block_instance": name,
            "blocks": self.blocks,
        }))
    }
}
