//! Gives macros their block models.

use std::path::PathBuf;
use std::sync::Arc;

use droop_parsers::Source;

use crate::block_model::BlockModel;
use crate::chip::Chip;
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::units::show;

/// An abstract may be a little larger than its die, and a supply be rounded.
const TOLERANCE: f64 = 0.02;

pub(super) fn add_models(paths: &[PathBuf], chip: &mut Chip, notes: &mut Notes) -> Result<()> {
    let differs = |a: f64, b: f64| (a - b).abs() > TOLERANCE * b;
    for path in paths {
        let (source, supply) = (Source::read(path)?, chip.voltage().ok());
        let (model, netlist) = (BlockModel::read(&source)?, &chip.netlist);
        let layout = chip.layout.as_mut().ok_or_else(|| {
            Error::input("--block-model needs a layout", "give it with --def and --lef")
        })?;
        let (name, master) = (&model.design, netlist.find_master(&model.design));
        let found = master.and_then(|master| {
            Some((master, layout.cells[master].as_ref().filter(|cell| cell.is_macro())?))
        });
        let (master, cell) = found.ok_or_else(|| {
            source.error(
                format!("it is a model of {name}, and no LEF has such a macro"),
                "give the block's abstract with --lef",
            )
        })?;
        let size = [cell.size.x, cell.size.y].map(|length| layout.units.metres(length));
        if size.into_iter().zip(model.size_m).any(|(drawn, modelled)| differs(modelled, drawn)) {
            let [modelled, drawn] =
                [model.size_m, size].map(|[x, y]| format!("{:.1} by {:.1} um", 1e6 * x, 1e6 * y));
            let problem = format!("{name} is {modelled} here, and {drawn} in its LEF");
            return Err(source
                .error(problem, "make the model and the abstract from one layout")
                .into());
        }
        if let Some(supply) = supply.filter(|&supply| differs(model.supply_v, supply)) {
            let [own, parent] = [model.supply_v, supply].map(|volts| show(volts, "V"));
            notes.warn("block-supply", format!("the model of {name} is for {own}, and this design's supply is {parent}; its currents are not scaled"));
        }
        if netlist.instances.iter().all(|instance| instance.master != master) {
            notes.warn(
                "block-unused",
                format!("the design has no instance of {name}, so its --block-model does nothing"),
            );
        }
        if layout.block_models.contains_key(&master) {
            return Err(source
                .error(
                    format!("{name} has a model already"),
                    "give one --block-model for each block",
                )
                .into());
        }
        layout.block_models.insert(master, Arc::new(model));
        notes.assume("block-cycle", "in each real cycle, each block draws one of its model's cycles by chance, whatever the others do; its pins share that as they do its mean current");
    }
    Ok(())
}
