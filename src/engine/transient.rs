//! One transient analysis, and what follows from it for wires and for timing.

use std::sync::Arc;

use crate::analysis::delay_under_drop::DelayModel;
use crate::analysis::dynamic::WindowDrop;
use crate::analysis::dynamic::{Analysed, Model};
use crate::analysis::electromigration::{CurrentLimits, Measure, Stresses};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::grid::GridId;
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::notes::Notes;
use crate::units::{DropLimit, show};

/// The share of the worst drop by which doubling the step may move it without a warning. The step's
/// own error is then a third of that for smooth currents, so 1 %.
const STEP_TOLERANCE: f64 = 0.03;

/// The same for a coarse reduction.
const REDUCTION_TOLERANCE: f64 = 0.02;

pub(crate) struct Transient {
    /// Of an instance that is on no power net that was extracted.
    pub(crate) supply: f64,
    pub(crate) model: Arc<Model>,
    pub(crate) analysed: Analysed,
    pub(crate) delays: DelayModel,
}

impl Transient {
    pub(super) fn warn_of_errors(&self, notes: &mut Notes) {
        if let Some(error) = self
            .analysed
            .reduction_error
            .filter(|&error| error > REDUCTION_TOLERANCE * self.worst_drop())
        {
            notes.warn("reduction-coarse", format!("the reduction of the circuit may have moved the worst drop by {}; try --reduction never", show(error, "V")));
        }
        if let Some(error) =
            self.analysed.step_error.filter(|&error| error > STEP_TOLERANCE * self.worst_drop())
        {
            let moved = show(error, "V");
            notes.warn(
                "step-coarse",
                format!("doubling the step would move the worst drop by about {moved}; try a smaller --step"),
            );
        }
    }

    pub(crate) fn worst_drop(&self) -> f64 {
        self.analysed.figures.peaks.worst_drop_v
    }

    /// The worst drop of each instance that has signals.
    pub(crate) fn drops(&self) -> impl Iterator<Item = (InstanceId, f64)> {
        self.model
            .network
            .probes
            .iter()
            .copied()
            .zip(self.analysed.cycles.worst.drops.iter().copied())
    }

    /// `None` for an instance that no source reaches.
    pub(crate) fn drop_of(&self, instance: InstanceId) -> Option<f64> {
        let probe = self.model.network.probes.binary_search(&instance).ok()?;
        Some(self.analysed.cycles.worst.drops[probe])
    }

    /// The most that any instance drops, as a share of a limit on its own supply.
    pub(crate) fn share_of(&self, limit: DropLimit) -> f64 {
        self.drops().map(|(id, drop)| drop / limit.volts(self.supply_of(id))).fold(0.0, f64::max)
    }

    pub(crate) fn hertz(&self) -> f64 {
        self.model.currents.cycle.period.recip()
    }

    /// The nominal voltage across an instance.
    pub(crate) fn supply_of(&self, instance: InstanceId) -> f64 {
        let grid = &self.model.grid;
        grid.net_of(instance, Polarity::Power).map_or(self.supply, |net| grid.nets[net].volts)
    }

    /// The factor on each instance's delay, from the worst drop while it switches.
    pub(crate) fn slowdowns(&self, chip: &Chip) -> IdVec<InstanceId, f64> {
        self.slowdowns_by(chip, &self.analysed.while_switching)
    }

    /// The same in the cycles that another version solved, under the same stimulus.
    pub(crate) fn slowdowns_in_cycles_of(
        &self,
        chip: &Chip,
        other: &Self,
    ) -> IdVec<InstanceId, f64> {
        let cycles = other.analysed.screened.iter().zip(&self.analysed.screened);
        let solved = cycles
            .filter(|(theirs, _)| theirs.solved_drop.is_some())
            .map(|(_, own)| own.scenario.clone());
        match &Vec::from_iter(solved)[..] {
            [] => self.slowdowns(chip),
            scenarios => self.slowdowns_by(chip, &self.model.drops_while_switching(scenarios)),
        }
    }

    fn slowdowns_by(&self, chip: &Chip, drops: &[Option<WindowDrop>]) -> IdVec<InstanceId, f64> {
        let mut slowdowns = IdVec::filled(chip.netlist.instances.len(), 1.0);
        for (&id, drop) in self.model.network.probes.iter().zip(drops) {
            let lost = drop.map_or(0.0, |drop| drop.worst) / self.supply_of(id);
            slowdowns[id] = self.delays.slowdown(chip, id, lost);
        }
        slowdowns
    }

    pub(super) fn stresses(
        &self,
        net: GridId,
        limits: &CurrentLimits,
        notes: &mut Notes,
    ) -> Stresses {
        let currents = &self.analysed.wire_currents.wires[net];
        let mean = currents.iter().map(|current| current.mean).collect();
        let rms = currents.iter().map(|current| current.rms).collect();
        let peak = currents.iter().map(|current| current.peak).collect();
        let measures = [(Measure::Average, &mean), (Measure::Rms, &rms), (Measure::Peak, &peak)];
        limits.check(&self.model.grid.nets[net], &measures, notes)
    }
}
