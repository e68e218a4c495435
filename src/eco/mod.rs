//! Engineering changes: editing a design, and telling other tools what changed.
//!
//! A remedy edits a clone of the chip and analyses that. The [`Eco`] is then read off as the
//! difference between the two, so what is written is exactly what was analysed.

mod cells;
mod crossing;
mod def;
mod domain;
mod edit;
mod metal;
mod rewire;
mod schedule;
mod sites;
mod spef;
pub(crate) mod tcl;
#[cfg(test)]
mod tests;
mod verilog;

use serde::Serialize;

pub(crate) use self::cells::CellChanges;
pub(crate) use self::crossing::fixed_routes;
pub(crate) use self::edit::Editor;
use self::metal::MetalChanges;
pub(crate) use self::schedule::Schedule;
pub(crate) use self::tcl::Dialect;
use crate::chip::Chip;
use crate::error::{Error, Result};
use crate::report::Outcome;

/// The version of `eco.json`.
const SCHEMA: u32 = 1;

/// What differs between two versions of a chip, for no tool in particular.
#[derive(Serialize)]
pub(crate) struct Eco<'a> {
    schema: u32,
    design: &'a str,
    #[serde(flatten)]
    pub(crate) cells: CellChanges<'a>,
    #[serde(flatten)]
    pub(crate) metal: MetalChanges,
    #[serde(skip)]
    after: &'a Chip,
}

impl<'a> Eco<'a> {
    /// `after` is an edited clone of `before`.
    pub(crate) fn between(before: &'a Chip, after: &'a Chip) -> Result<Self> {
        Ok(Self {
            schema: SCHEMA,
            design: &before.netlist.name,
            cells: CellChanges::between(before, after)?,
            metal: MetalChanges::between(before, after)?,
            after,
        })
    }

    /// Every file is written even if nothing changed, so that none can be left from an earlier run.
    pub(crate) fn write(&self, dialect: Dialect, outcome: &mut Outcome) -> Result<()> {
        outcome
            .file("eco.json", serde_json::to_string_pretty(self).map_err(Error::internal)? + "\n");
        outcome.file("eco.tcl", tcl::script(self, dialect)?);
        outcome.file("eco-undo.tcl", tcl::undo_script(self, dialect)?);
        outcome.file("eco.def", def::text(self)?);
        outcome.file("eco-opensta.tcl", tcl::opensta_script(self));
        let names = verilog::Names::new(&self.after.netlist);
        outcome.file("eco.v", verilog::text(&self.after.netlist, &names, &self.cells.added_decaps));
        for (index, corner) in self.after.corners.iter().enumerate() {
            let name = corner.name.replace(|c: char| !c.is_alphanumeric(), "_");
            let file = if index == 0 { "eco.spef".to_owned() } else { format!("eco-{name}.spef") };
            outcome.file(file, spef::text(&self.after.netlist, &corner.wires, &names));
        }
        Ok(())
    }
}
