//! The flags that ask for further views of a design's drop, in `ir`, `dynamic` and `signoff` alike.

use clap::Args;

use crate::engine::{Engine, Evaluation, Request};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::{self, Outcome};

#[derive(Args)]
pub(super) struct ViewOptions {
    /// Find the drop in every --corner, not only the first, and hold each to the limits
    #[arg(long)]
    all_corners: bool,
}

#[derive(Args)]
pub(super) struct ResistanceOptions {
    /// Write each instance's effective resistance, and show it on the map
    #[arg(long)]
    effective_resistance: bool,
}

#[derive(Args)]
pub(super) struct DerateOptions {
    /// Write each instance's voltage, and derates.sdc for a sign-off timer
    #[arg(long)]
    write_derates: bool,
}

impl ViewOptions {
    pub(super) fn evaluate(
        &self,
        request: &Request,
        notes: &mut Notes,
    ) -> Result<(Engine, Evaluation)> {
        let engine = Engine::load(request, notes)?;
        let mut evaluation = engine.evaluate(notes)?;
        if self.all_corners {
            engine.add_corners(request, &mut evaluation, notes)?;
        }
        Ok((engine, evaluation))
    }

    /// The figures by corner and by power domain.
    pub(super) fn record(
        &self,
        engine: &Engine,
        evaluation: &Evaluation,
        outcome: &mut Outcome,
    ) -> Result<()> {
        if self.all_corners {
            report::corners::record(&evaluation.corners, outcome)?;
        }
        report::domains::record(&engine.intent, evaluation, outcome)
    }
}

impl ResistanceOptions {
    pub(super) fn record(&self, evaluation: &Evaluation, outcome: &mut Outcome) -> Result<()> {
        if self.effective_resistance && evaluation.static_drop.is_some() {
            report::resistance::of_instances(evaluation, outcome)
        } else {
            Ok(())
        }
    }
}

impl DerateOptions {
    pub(super) fn record(&self, evaluation: &Evaluation, outcome: &mut Outcome) -> Result<()> {
        if self.write_derates && evaluation.transient.is_some() {
            report::derates::record(evaluation, outcome)
        } else {
            Ok(())
        }
    }
}
