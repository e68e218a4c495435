//! The blocks of a top level: what each is given at its pins, and what is then found inside it.

use std::sync::Arc;

use super::{Engine, Evaluation, Findings, Transient};
use crate::analysis::block;
use crate::block_model::{BlockModel, PinVoltages};
use crate::design::InstanceId;
use crate::error::Result;

/// One instance of a block that has a supply.
pub(crate) struct Block {
    pub(crate) id: InstanceId,
    pub(crate) name: String,
    pub(crate) model: Arc<BlockModel>,
    /// The worst at its pins.
    pub(crate) pin_drop: f64,
    /// The worst instance inside, and its drop. `None` until that is analysed.
    pub(crate) inside: Option<(String, f64)>,
}

impl Block {
    /// If its pins and its inside were at their worst together.
    pub(crate) fn bound(&self) -> f64 {
        self.pin_drop + self.model.worst_drop_v
    }

    /// The worst inside and where it is, or else the bound.
    pub(crate) fn worst(&self) -> (String, f64) {
        self.inside.as_ref().map_or((self.name.clone(), self.bound()), |(inner, drop)| {
            (format!("{}/{inner}", self.name), *drop)
        })
    }
}

impl Evaluation {
    /// The one with the highest bound first.
    pub(crate) fn blocks(&self) -> Result<Vec<Block>> {
        let (chip, transient) = (self.chip(), self.transient()?);
        let block = |(id, model): (InstanceId, &Arc<BlockModel>)| {
            let name = chip.netlist.instances[id].name.clone();
            Some(Block {
                id,
                name,
                model: Arc::clone(model),
                pin_drop: transient.drop_of(id)?,
                inside: None,
            })
        };
        let mut blocks = Vec::from_iter(chip.blocks().filter_map(block));
        blocks.sort_by(|a, b| b.bound().total_cmp(&a.bound()));
        Ok(blocks)
    }

    pub(crate) fn pin_voltages(&self, blocks: &[Block]) -> Result<Vec<PinVoltages>> {
        let (transient, ids) =
            (self.transient()?, Vec::from_iter(blocks.iter().map(|block| block.id)));
        block::pin_voltages(self.chip(), &transient.model, &transient.analysed.cycles, &ids)
    }
}

impl Engine {
    /// Holds what is known of each block's inside to the limit on dynamic drop.
    pub(crate) fn hold_blocks(
        &self,
        blocks: &[Block],
        transient: &Transient,
        findings: &mut Findings,
    ) {
        for block in blocks {
            let (name, volts) = block.worst();
            findings.inner_drop(&name, volts, transient.supply_of(block.id), &self.limits);
        }
    }
}
