//! A macro's modes: what an edge of its clock costs depends on whether it reads, writes or idles.

use super::{Activity, real_slew};
use crate::design::{NetId, PinId};
use crate::edge::{Edge, PerEdge};
use crate::library::{Function, lookup};
use crate::simulation::Levels;
use crate::timing::{Scene, Timing};

#[derive(Clone, Copy, Debug)]
enum Level {
    Constant(bool),
    OfNet(NetId),
}

#[derive(Clone, Debug)]
struct Mode {
    when: Function,
    /// Its energy over the pin's mean.
    factor: f64,
}

/// Of one input pin.
#[derive(Clone, Debug)]
pub(super) struct Modes {
    modes: PerEdge<Vec<Mode>>,
    /// By the macro's pins.
    levels: Vec<Level>,
}

impl Modes {
    /// `None` for a standard cell, which draws the mean of its states.
    pub(super) fn of(
        scene: Scene,
        timing: &Timing,
        activity: &Activity,
        pin: PinId,
    ) -> Option<Self> {
        let (instance, cell, index) = scene.locate(pin)?;
        let model = &cell.pins[index];
        let has_modes = model.is_clock
            && cell.storage.is_empty()
            && model.energies.iter().any(|entry| entry.when.is_some());
        if !has_modes {
            return None;
        }
        let (signals, slew) =
            (activity.variables(scene, instance, cell), real_slew(scene, timing, pin));
        let of_edge = |edge: Edge| {
            let partitions = model.causes[edge].iter().flat_map(|cause| &cause.partitions);
            let mut modes: Vec<Mode> = (partitions.flat_map(|partition| &partition.cases))
                .map(|case| {
                    let table = model.energies[case.entry].table[edge].as_ref();
                    let factor = table.map_or(0.0, |table| lookup(table, slew[edge], 0.0));
                    Mode { when: case.when.holds.clone(), factor }
                })
                .collect();
            let chance = |mode: &Mode| mode.when.probability(|variable| signals(variable).high);
            let mean: f64 = modes.iter().map(|mode| chance(mode) * mode.factor).sum();
            modes.iter_mut().for_each(|mode| mode.factor /= mean);
            modes.retain(|_| mean > 0.0);
            modes
        };
        let level = |pin| match (timing.constant(pin), scene.netlist.pins[pin].net) {
            (None, Some(net)) => Level::OfNet(net),
            (level, _) => Level::Constant(level == Some(true)),
        };
        let levels = scene.netlist.pins_of(instance).map(level).collect();
        Some(Self { modes: PerEdge::from_fn(of_edge), levels })
    }

    /// On the mean energy of an edge, at these levels.
    pub(super) fn factor(&self, edge: Edge, levels: &Levels) -> f64 {
        let high = |variable: usize| match self.levels.get(variable) {
            Some(&Level::Constant(level)) => f64::from(level),
            Some(&Level::OfNet(net)) => f64::from(levels.get(net)),
            None => 0.5,
        };
        let parts = self.modes[edge].iter().map(|mode| mode.factor * mode.when.probability(high));
        parts.reduce(|sum, part| sum + part).unwrap_or(1.0)
    }
}
