//! What a design is doing, in a form that still holds after an ECO.

use droop_parsers::{Source, table};
use rustc_hash::FxHashSet;

use super::replay::Replay;
use super::{Activity, Basis, CellCurrents, Coverage, Measured, Power};
use crate::chip::Chip;
use crate::design::{InstanceId, Netlist};
use crate::error::Result;
use crate::notes::{Notes, some_of};
use crate::timing::Timing;

#[derive(Clone, Debug)]
pub(crate) struct Workload {
    basis: Basis,
    /// Powers that were found elsewhere.
    imposed: Vec<(InstanceId, f64)>,
    /// The fastest clock's.
    pub(crate) period: f64,
}

impl Workload {
    pub(crate) fn new(basis: Basis, imposed: Vec<(InstanceId, f64)>, timing: &Timing) -> Self {
        let periods = timing
            .waveforms()
            .iter()
            .map(|waveform| waveform.period)
            .filter(|&period| period > 0.0);
        Self { basis, imposed, period: periods.fold(f64::INFINITY, f64::min) }
    }

    /// How much of the design a simulation describes.
    pub(crate) fn coverage(&self) -> Option<&Coverage> {
        if let Basis::Propagated(measured) = &self.basis {
            measured.coverage.as_ref()
        } else {
            None
        }
    }

    /// The recorded cycles, if the activity is from a waveform.
    pub(crate) fn replay<'a>(&self, chip: &Chip, currents: &'a CellCurrents) -> Option<Replay<'a>> {
        let Basis::Propagated(Measured { trace: Some(trace), .. }) = &self.basis else {
            return None;
        };
        Some(Replay::new(&chip.netlist, currents, trace))
    }

    pub(crate) fn power(&self, chip: &Chip, timing: &Timing) -> Result<Power> {
        let scene = chip.scene();
        let mut power = Power::new(
            scene,
            timing,
            Activity::new(scene, timing, &self.basis, self.period),
            chip.voltage()?,
        );
        self.imposed.iter().for_each(|&(instance, watts)| power.impose(scene, instance, watts));
        Ok(power)
    }
}

/// Reads `instance,power_w`.
pub(crate) fn read_instance_power(
    source: &Source,
    netlist: &Netlist,
    notes: &mut Notes,
) -> Result<Vec<(InstanceId, f64)>> {
    let rows = table::read(source, &["instance", "power_w"], 2)?;
    let (mut listed, mut unknown, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
    for row in &rows {
        let (name, watts) = (row.text(0).replace('\\', ""), row.number(1)?);
        match netlist.find_instance(&name) {
            _ if watts < 0.0 => {
                return Err(row.error("a negative power", "give watts, zero or more").into());
            }
            Some(id) if !seen.insert(id) => {
                return Err(row
                    .error(format!("{name} is listed twice"), "keep one row for it")
                    .into());
            }
            Some(id) => listed.push((id, watts)),
            None => unknown.push(name),
        }
    }
    if listed.len() <= unknown.len() {
        let problem = format!(
            "only {} of its {} names are instances of {}",
            listed.len(),
            rows.len(),
            netlist.name
        );
        return Err(source
            .error(problem, "give the powers of this design's instances, by their full names")
            .into());
    }
    if !unknown.is_empty() {
        notes.warn(
            "instance-power-unknown",
            format!("--instance-power names instances that the design lacks: {}", some_of(unknown)),
        );
    }
    Ok(listed)
}
