//! The flags that say how busy a design is.

use std::path::PathBuf;

use clap::Args;
use droop_parsers::Source;

use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::{Error, Result};
use crate::id::IdVec;
use crate::notes::Notes;
use crate::power::{Basis, INPUT_ACTIVITY, Measured, Workload, read_instance_power};
use crate::timing::Timing;

#[derive(Args)]
#[command(next_help_heading = "Activity")]
pub(in crate::cli) struct ActivityOptions {
    /// Toggles of every data net per fastest clock period [default: propagated from the inputs]
    #[arg(long, value_name = "N", value_parser = toggles)]
    activity: Option<f64>,
    /// A simulation's waveforms, VCD or FST
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// A simulation's toggle counts
    #[arg(long, value_name = "FILE")]
    saif: Option<PathBuf>,
    /// The design's instance in the simulation, such as tb/dut [default: the one that fits best]
    #[arg(long, value_name = "PATH")]
    scope: Option<String>,
    /// CSV of instance,power_w; these instances draw exactly that
    #[arg(long, value_name = "FILE")]
    pub(super) instance_power: Option<PathBuf>,
}

fn toggles(text: &str) -> std::result::Result<f64, String> {
    let toggles = text.trim().parse().ok().filter(|toggles| (0.0..=2.0).contains(toggles));
    toggles.ok_or_else(|| "expected a number from 0 to 2, the rate of a clock".to_owned())
}

impl ActivityOptions {
    pub(in crate::cli) fn workload(
        &self,
        chip: &Chip,
        timing: &Timing,
        notes: &mut Notes,
    ) -> Result<Workload> {
        let scope = self.scope.as_deref();
        let basis = match (self.activity, &self.vcd, &self.saif) {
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

    pub(super) fn watts_from_table(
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
