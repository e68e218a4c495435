//! What a design is doing, in a form that still holds after an ECO.

use droop_parsers::{Source, table};
use rustc_hash::FxHashSet;

use super::{Activity, Basis, Coverage, Measured, Power};
use crate::chip::Chip;
use crate::design::{InstanceId, Netlist};
use crate::error::Result;
use crate::notes::{Notes, some_of};
use crate::simulation::{KnownRates, RandomCycles, Rate, Stimulus};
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
        Self { basis, imposed, period: Self::fastest_period(timing) }
    }

    pub(crate) fn fastest_period(timing: &Timing) -> f64 {
        let periods = timing.waveforms().iter().map(|waveform| waveform.period);
        periods.filter(|&period| period > 0.0).fold(f64::INFINITY, f64::min)
    }

    /// How much of the design a simulation describes.
    pub(crate) fn coverage(&self) -> Option<&Coverage> {
        if let Basis::Propagated(measured) = &self.basis {
            measured.coverage.as_ref()
        } else {
            None
        }
    }

    /// Its waveforms, and random cycles at whatever rates it knows.
    pub(crate) fn stimulus(
        &self,
        chip: &Chip,
        timing: &Timing,
        random: RandomCycles,
        notes: &mut Notes,
    ) -> Stimulus {
        let none = Measured::default();
        let (measured, uniform) = match &self.basis {
            Basis::Propagated(measured) => (measured, measured.uniform),
            Basis::Uniform(toggles) => {
                (&none, Some(Rate { per_second: toggles / self.period, high: 0.5 }))
            }
        };
        let rates = KnownRates { stated: &|net| measured.rate_of(net), uniform };
        Stimulus::new(chip.scene(), timing, &rates, measured.recordings.clone(), random, notes)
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
        for (instance, block) in chip.blocks() {
            // Its model has all that its Liberty would draw.
            power.impose(scene, instance, 0.0);
            power.instances[instance].internal = block.mean_power_w;
        }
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
