//! One full transient analysis, and what follows from it for wires and for timing.

use super::study_options::StudyOptions;
use crate::analysis::delay_under_drop::DelayModel;
use crate::analysis::dynamic::{Conditions, Detail, Figures, Model, Response};
use crate::analysis::electromigration::{Limits, Measure, Stresses};
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::GridId;
use crate::id::IdVec;
use crate::layout::Polarity;
use crate::notes::Notes;
use crate::progress;
use crate::report::map::DropMap;
use crate::timing::Timing;
use crate::units::show;

/// The share of the worst drop by which doubling the step may move it without a warning.
const STEP_TOLERANCE: f64 = 0.03;

pub(super) struct Transient {
    pub(super) supply: f64,
    pub(super) model: Model,
    pub(super) response: Response,
    pub(super) figures: Figures,
    pub(super) detail: Detail,
    pub(super) delays: DelayModel,
    pub(super) step_error: f64,
}

impl Transient {
    pub(super) fn run(
        options: &StudyOptions,
        chip: &Chip,
        timing: &Timing,
        conditions: &Conditions,
        notes: &mut Notes,
    ) -> Result<Self> {
        let supply = chip.voltage()?;
        let delays = DelayModel::new(chip, options.transient.delay_law(supply)?, notes);
        progress::stage("building the circuit");
        let model = conditions.model(chip, timing, notes)?;
        progress::stage("stepping through the cycle");
        let (response, figures, detail, step_error) =
            conditions.analyse_in_detail(chip, timing, &model, notes)?;
        if step_error > STEP_TOLERANCE * figures.peaks.worst_drop_v {
            let moved = show(step_error, "V");
            notes.warn(
                "step-coarse",
                format!("doubling the step moves the worst drop by {moved}; try a smaller --step"),
            );
        }
        Ok(Self { supply, model, response, figures, detail, delays, step_error })
    }

    pub(super) fn hertz(&self) -> f64 {
        self.model.currents.cycle.period.recip()
    }

    /// The nominal voltage across an instance.
    pub(super) fn supply_of(&self, instance: InstanceId) -> f64 {
        let grid = &self.model.grid;
        grid.net_of(instance, Polarity::Power).map_or(self.supply, |net| grid.nets[net].volts)
    }

    /// The factor on each instance's delay, from the worst drop while it switches.
    pub(super) fn slowdowns(&self, chip: &Chip) -> IdVec<InstanceId, f64> {
        let mut slowdowns = IdVec::filled(chip.netlist.instances.len(), 1.0);
        for (&id, drop) in self.model.network.probes.iter().zip(&self.detail.while_switching) {
            let lost = drop.map_or(0.0, |drop| drop.worst) / self.supply_of(id);
            slowdowns[id] = self.delays.slowdown(chip, id, lost);
        }
        slowdowns
    }

    pub(super) fn stresses(&self, net: GridId, limits: &Limits, notes: &mut Notes) -> Stresses {
        let currents = &self.detail.wire_currents[net];
        let [mean, rms, peak] = [0, 1, 2].map(|at| {
            currents.iter().map(|current| [current.mean, current.rms, current.peak][at]).collect()
        });
        let measures = [(Measure::Average, &mean), (Measure::Rms, &rms), (Measure::Peak, &peak)];
        limits.check(&self.model.grid.nets[net], &measures, notes)
    }

    pub(super) fn map(&self, chip: &Chip) -> Result<DropMap> {
        let Self { model, response, figures, detail, .. } = self;
        DropMap::of(chip)?.with_dynamic(chip, model, response, figures, detail)
    }
}
