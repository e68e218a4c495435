//! How busy a design is: stated, recorded or assumed.

use std::path::PathBuf;

use droop_parsers::Source;

use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::notes::Notes;
use crate::power::{Basis, INPUT_ACTIVITY, Measured, Workload, read_instance_power};
use crate::timing::Timing;

#[derive(Clone, Default)]
pub(crate) struct ActivityInputs {
    /// Of every data net, per fastest clock period.
    pub(crate) toggles: Option<f64>,
    pub(crate) vcd: Option<PathBuf>,
    pub(crate) saif: Option<PathBuf>,
    pub(crate) scope: Option<String>,
    pub(crate) instance_power: Option<PathBuf>,
}

impl ActivityInputs {
    pub(crate) fn workload(
        &self,
        chip: &Chip,
        timing: &Timing,
        notes: &mut Notes,
    ) -> Result<Workload> {
        let scope = self.scope.as_deref();
        let basis = match (self.toggles, &self.vcd, &self.saif) {
            (None, None, None) => {
                let how = format!(
                    "inputs toggle {INPUT_ACTIVITY} times a cycle, logic has no glitches and clock gates are open"
                );
                notes.assume(
                    "activity-propagated",
                    format!("{how}; give --vcd, --saif or --activity to change that"),
                );
                Basis::Propagated(Measured::default())
            }
            (Some(toggles), None, None) => Basis::Uniform(toggles),
            (None, Some(vcd), None) => {
                Basis::Propagated(Measured::read_waveform(vcd, scope, chip.scene(), timing, notes)?)
            }
            (None, None, Some(saif)) => {
                Basis::Propagated(Measured::read_saif(saif, scope, &chip.netlist, notes)?)
            }
            _ => {
                return Err(Error::input(
                    "--activity, --vcd and --saif exclude each other",
                    "keep one of them",
                ));
            }
        };
        let imposed =
            self.table(chip, "keep the power that droop works out", notes)?.unwrap_or_default();
        crate::power::add_notes(chip.scene(), timing, &imposed, notes);
        Ok(Workload::new(basis, imposed, timing))
    }

    /// The mean power of each instance, for a design with no Liberty or no clock.
    pub(crate) fn watts_from_table(
        &self,
        chip: &Chip,
        notes: &mut Notes,
    ) -> Result<Option<IdVec<InstanceId, f64>>> {
        Ok(self.table(chip, "draw nothing", notes)?.map(|listed| {
            let mut watts = IdVec::filled(chip.netlist.instances.len(), 0.0);
            listed.into_iter().for_each(|(id, power)| watts[id] = power);
            watts
        }))
    }

    fn table(
        &self,
        chip: &Chip,
        the_rest: &str,
        notes: &mut Notes,
    ) -> Result<Option<Vec<(InstanceId, f64)>>> {
        let Some(path) = &self.instance_power else { return Ok(None) };
        let listed = read_instance_power(&Source::read(path)?, &chip.netlist, notes)?;
        let unlisted = chip.netlist.instances.len() - listed.len();
        if unlisted > 0 {
            notes.assume(
                "instance-power-partial",
                format!("{unlisted} instances are not in --instance-power, and {the_rest}"),
            );
        }
        Ok(Some(listed))
    }
}
