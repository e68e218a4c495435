//! Drop in every corner, each with its own libraries, wires, mode and voltage.

use super::{Engine, Evaluation, Request, StaticDrop, Transient};
use crate::chip::{Chip, Corner};
use crate::error::Result;
use crate::notes::{Kind, Note, Notes};

pub(crate) struct CornerDrop {
    pub(crate) name: String,
    pub(crate) volts: Option<f64>,
    pub(crate) watts: Option<f64>,
    pub(crate) static_drop: Option<f64>,
    pub(crate) dynamic_drop: Option<f64>,
}

impl CornerDrop {
    fn of(evaluation: &Evaluation) -> Self {
        let corner = &evaluation.chip().corners[0];
        Self {
            name: corner.name.clone(),
            volts: corner.voltage,
            watts: evaluation.power().ok().map(|power| power.total()),
            static_drop: evaluation.static_drop.as_ref().and_then(StaticDrop::worst),
            dynamic_drop: evaluation.transient.as_ref().map(Transient::worst_drop),
        }
    }
}

impl Engine {
    /// Evaluates each further corner as if it were the first, and holds it to the same limits.
    pub(crate) fn add_corners(
        &self,
        request: &Request,
        first: &mut Evaluation,
        notes: &mut Notes,
    ) -> Result<()> {
        let chip = &*self.design.chip;
        first.corners.push(CornerDrop::of(first));
        for corner in &chip.corners[1..] {
            let constraints = corner.mode.clone().unwrap_or_else(|| chip.constraints.clone());
            let alone = Chip {
                constraints,
                corners: vec![Corner { mode: None, ..corner.clone() }],
                ..chip.clone()
            };
            let mut own = Notes::default();
            let evaluation = Self::of_chip(request, alone, &mut own)?.evaluate(&mut own)?;
            first.corners.push(CornerDrop::of(&evaluation));
            first.findings.add_corner(&corner.name, evaluation.findings);
            let is_new = |note: &&Note| notes.of_kind(Kind::Warning).all(|known| known != *note);
            for note in Vec::from_iter(own.of_kind(Kind::Warning).filter(is_new).cloned()) {
                notes.add(Note {
                    message: format!("in corner {}, {}", corner.name, note.message),
                    ..note
                });
            }
        }
        Ok(())
    }
}
