//! Activity that is known by net: from simulations, or as the user states it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use droop_parsers::sdc::matches;
use droop_parsers::{Source, saif};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::activity::Signal;
use crate::chip::Chip;
use crate::design::{NetId, Netlist, PinId};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::simulation::{self, Comparison, Rate, Recording, WaveformSettings};
use crate::timing::{Scene, Timing};

#[derive(Clone, Debug, Default)]
pub(crate) struct Measured {
    signals: FxHashMap<NetId, Signal>,
    /// `--activity`, where only some nets have their own.
    elsewhere: FxHashMap<NetId, Signal>,
    pub(super) uniform: Option<Rate>,
    pub(super) recordings: Vec<Arc<Recording>>,
    pub(crate) coverage: Option<Coverage>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Coverage {
    pub(crate) scope: String,
    pub(crate) nets: usize,
    /// In every file.
    pub(crate) annotated_nets: usize,
    pub(crate) waveforms: Vec<Comparison>,
    /// In the order of their names.
    #[serde(skip)]
    pub(crate) unannotated: Vec<String>,
}

impl Coverage {
    fn new(
        scope: String,
        netlist: &Netlist,
        is_annotated: impl Fn(NetId) -> bool,
        the_rest: &str,
        notes: &mut Notes,
    ) -> Self {
        let missing = netlist.nets.entries().filter(|&(id, _)| !is_annotated(id));
        let mut unannotated: Vec<String> = missing.map(|(_, net)| net.name.clone()).collect();
        unannotated.sort_unstable();
        let (nets, annotated_nets) = (netlist.nets.len(), netlist.nets.len() - unannotated.len());
        if annotated_nets < nets {
            let given = format!("the simulation gives {annotated_nets} of {nets} nets");
            notes.assume("activity-partial", format!("{given}; the rest is {the_rest}"));
        }
        Self { scope, nets, annotated_nets, waveforms: Vec::new(), unannotated }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scope, nets, annotated_nets, waveforms, .. } = self;
        let percent = 100.0 * *annotated_nets as f64 / *nets as f64;
        write!(
            f,
            "Activity: {annotated_nets} of {nets} nets annotated ({percent:.1} %) from {scope}"
        )?;
        waveforms.iter().try_for_each(
            |Comparison { file, cycles, registers, matched_registers, .. }| {
                write!(
                    f,
                    "\n  {file}: cycles {cycles}, registers {matched_registers} of {registers}"
                )
            },
        )
    }
}

/// What the user says of the ports and blocks that a pattern names.
#[derive(Clone, Debug)]
pub(crate) struct StatedActivity {
    pub(crate) pattern: String,
    pub(crate) behaviour: Behaviour,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Behaviour {
    /// Per fastest clock period.
    Toggles(f64),
    /// For ports only.
    Held(bool),
}

impl From<Rate> for Signal {
    fn from(rate: Rate) -> Self {
        Self { rate: rate.per_second, high: rate.high }
    }
}

/// The nets that carry data, each with its driver.
fn data_nets<'a>(scene: Scene<'a>, timing: &'a Timing) -> impl Iterator<Item = (NetId, PinId)> {
    let drivers = scene
        .netlist
        .nets
        .ids()
        .filter_map(move |net| Some((net, scene.netlist.drivers(net).next()?)));
    drivers.filter(|&(_, pin)| !timing.is_clock(pin) && timing.constant(pin).is_none())
}

impl Measured {
    /// Every data net alike, until [`Self::state`] says otherwise.
    pub(crate) fn uniform(scene: Scene, timing: &Timing, per_second: f64) -> Self {
        let rate = Rate { per_second, high: 0.5 };
        let elsewhere = data_nets(scene, timing).map(|(net, _)| (net, rate.into())).collect();
        Self { elsewhere, uniform: Some(rate), ..Self::default() }
    }

    /// A pattern names ports, buses of them, instances, or the blocks that they lie in.
    pub(crate) fn state(
        &mut self,
        scene: Scene,
        timing: &Timing,
        StatedActivity { pattern, behaviour }: &StatedActivity,
        period: f64,
    ) -> Result<()> {
        let netlist = scene.netlist;
        let names = |name: &str| {
            let parts = name.match_indices(['/', '.', '[']).map(|(end, _)| &name[..end]);
            parts.chain([name]).any(|part| part == pattern || matches(pattern, part))
        };
        let is_meant = |&(_, pin): &(NetId, PinId)| match (netlist.instance_of(pin), behaviour) {
            (None, _) => names(netlist.local_name(pin)),
            (Some(id), Behaviour::Toggles(_)) => names(&netlist.instances[id].name),
            (Some(_), Behaviour::Held(_)) => false,
        };
        let (signal, what) = match *behaviour {
            Behaviour::Toggles(toggles) => {
                (Signal { rate: toggles / period, high: 0.5 }, "input or block")
            }
            Behaviour::Held(level) => (Signal { rate: 0.0, high: level.into() }, "input"),
        };
        let nets: Vec<NetId> = data_nets(scene, timing).filter(is_meant).map(|it| it.0).collect();
        if nets.is_empty() {
            return Err(Error::input(
                format!("{pattern} names no {what} that carries data"),
                "give the design's own names, with * for any text; clocks and constants do not count",
            ));
        }
        self.signals.extend(nets.into_iter().map(|net| (net, signal)));
        Ok(())
    }

    pub(crate) fn read_saif(
        &mut self,
        path: &Path,
        scope: Option<&str>,
        netlist: &Netlist,
        notes: &mut Notes,
    ) -> Result<()> {
        let saif = saif::read(&Source::read(path)?)?;
        let scopes: Vec<String> = saif.scopes.iter().map(|scope| scope.path.clone()).collect();
        let found = simulation::annotate(path, &scopes, scope, netlist, notes, |outer| {
            let inner = saif.scopes.iter().filter_map(|scope| {
                Some((
                    format!("{}/", scope.path).strip_prefix(outer)?.strip_prefix('/')?.to_owned(),
                    scope,
                ))
            });
            inner
                .flat_map(|(prefix, scope)| {
                    scope.nets.iter().map(move |net| (format!("{prefix}{}", net.name), net))
                })
                .collect()
        })?;
        for (&id, net) in &found.nets {
            let high = (net.time_high / saif.duration).min(1.0);
            self.signals.entry(id).or_insert(Signal { rate: net.toggles / saif.duration, high });
        }
        let is_annotated = |net| found.nets.contains_key(&net);
        self.coverage =
            Some(Coverage::new(found.scope, netlist, is_annotated, "propagated", notes));
        Ok(())
    }

    /// Each file counts for the mean by the time that it records. What was stated before holds only
    /// for what they lack.
    pub(crate) fn read_waveforms(
        &mut self,
        paths: &[PathBuf],
        chip: &Chip,
        timing: &Timing,
        settings: &WaveformSettings,
        notes: &mut Notes,
    ) -> Result<()> {
        let stated = |net| self.rate_of(net);
        let read = |path: &PathBuf| {
            simulation::read_waveform(path, chip, timing, settings, &stated, notes)
        };
        let readings = paths.iter().map(read).collect::<Result<Vec<_>>>()?;
        let mut means = BTreeMap::<NetId, (Signal, f64)>::new();
        for reading in &readings {
            for (&net, rate) in reading.recorded_rates.iter().chain(&reading.simulated_rates) {
                let (mean, time) = means.entry(net).or_default();
                *time += reading.recorded_time;
                let share = reading.recorded_time / *time;
                mean.rate += share * (rate.per_second - mean.rate);
                mean.high += share * (rate.high - mean.high);
            }
        }
        let the_rest =
            if means.len() == chip.netlist.nets.len() { "simulated" } else { "propagated" };
        self.signals.extend(means.into_iter().map(|(net, (mean, _))| (net, mean)));
        let is_annotated = |net| readings.iter().all(|it| it.recorded_rates.contains_key(&net));
        let scope = readings.first().map(|first| first.scope.clone()).unwrap_or_default();
        let mut coverage = Coverage::new(scope, &chip.netlist, is_annotated, the_rest, notes);
        for reading in readings {
            coverage.waveforms.extend(reading.comparison);
            self.recordings.extend(reading.recording.map(Arc::new));
        }
        self.coverage = Some(coverage);
        Ok(())
    }

    pub(super) fn rate_of(&self, net: NetId) -> Option<Rate> {
        self.signals.get(&net).map(|signal| Rate { per_second: signal.rate, high: signal.high })
    }

    /// A net that the simulation lacks, such as one that an ECO adds, follows the buffers that drive it.
    pub(super) fn signal(&self, scene: Scene, mut net: NetId) -> Option<Signal> {
        const MAX_BUFFERS: usize = 64;
        let mut inverted = false;
        for _ in (0..MAX_BUFFERS).take_while(|_| !self.signals.is_empty()) {
            if let Some(&signal) = self.signals.get(&net).or(self.elsewhere.get(&net)) {
                return Some(if inverted {
                    Signal { high: 1.0 - signal.high, ..signal }
                } else {
                    signal
                });
            }
            let (instance, cell, _) = scene.locate(scene.netlist.drivers(net).next()?)?;
            let repeater = cell.repeater()?;
            net = scene.netlist.pins[scene.netlist.instances[instance].pin(repeater.input)].net?;
            inverted ^= repeater.inverts;
        }
        None
    }
}
