//! Transient drop: the grid and the cells' capacitance, loaded by a pulse for every transition.
//!
//! The circuit is linear: a cell draws the same current whatever voltage it is left with.

mod capacitance;
mod cause;
mod currents;
mod deck;
mod detail;
mod figures;
mod hot_spot;
mod loads;
mod lumping;
mod model;
mod network;
mod simulation;

use std::sync::Arc;

use rayon::prelude::*;

pub(crate) use self::capacitance::CellCapacitance;
pub(crate) use self::detail::Detail;
pub(crate) use self::figures::{Peaks, Spread};
pub(crate) use self::hot_spot::{Cause, HotSpot, Regions};
pub(crate) use self::model::{Model, Response};
pub(crate) use self::network::{Network, SIDES};
pub(crate) use self::simulation::{Extremes, State};
use crate::check::Check;
use crate::chip::Chip;
use crate::error::Result;
use crate::grid;
use crate::library::Characterised;
use crate::notes::Notes;
use crate::power::{Pulse, Workload};
use crate::timing::Timing;

/// Stretches of time, or scenarios, that are stepped in one pass over the factor.
pub(crate) const LANES: usize = 8;

/// Beyond this share of the supply, a linear circuit is no longer a fair model.
const COLLAPSE: f64 = 1.0 / 3.0;

/// The conditions of an analysis. They hold for a design before and after an ECO.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    pub(crate) grid: grid::Settings,
    pub(crate) workload: Workload,
    pub(crate) capacitance: CellCapacitance,
    pub(crate) cell_models: Arc<Characterised>,
    /// Chosen from the pulses if not given.
    pub(crate) step: Option<f64>,
    pub(crate) random_cycles: usize,
    pub(crate) seed: u64,
    pub(crate) hot_spots: usize,
}

/// What every command that analyses dynamic drop reports.
#[derive(Clone, Debug)]
pub(crate) struct Figures {
    /// Of the expected cycle, or with a waveform, of the worst recorded one.
    pub(crate) peaks: Peaks,
    pub(crate) cycle_to_cycle_v: f64,
    /// No skew takes the worst drop below this.
    pub(crate) floor_v: f64,
    pub(crate) total_power_w: f64,
    pub(crate) random: Option<Spread>,
    pub(crate) recorded: Option<Spread>,
    pub(crate) hot_spots: Vec<HotSpot>,
}

/// What one design's circuit does under its activity.
pub(crate) struct Analysed {
    /// Of the cycle that the figures are about.
    pub(crate) response: Response,
    pub(crate) figures: Figures,
    pub(crate) detail: Detail,
    /// How far doubling the step moves the worst drop, if that was asked for.
    pub(crate) step_error: Option<f64>,
}

impl Conditions {
    pub(crate) fn model(&self, chip: &Chip, timing: &Timing, notes: &mut Notes) -> Result<Model> {
        Model::new(self, chip, timing, notes)
    }

    /// The conditions that a remedy searches under. The cycles that judge it are left out.
    pub(crate) fn for_planning(&self) -> Self {
        Self { random_cycles: 0, ..self.clone() }
    }

    pub(crate) fn analyse(
        &self,
        chip: &Chip,
        timing: &Timing,
        model: &Model,
        with_step_error: bool,
        notes: &mut Notes,
    ) -> Result<Analysed> {
        let (recorded, pulses) = self.subject(chip, model);
        let ((extremes, settling), coarse) = rayon::join(
            || model.steady_cycle(&pulses),
            || {
                // The coarse run is the shorter, so it has time to find the regions too.
                Regions::of_model(model, chip.layout()?);
                with_step_error.then(|| model.coarse_drop(&pulses)).transpose()
            },
        );
        let response = Response { pulses, extremes, settling };
        let explain = || {
            let mut found = hot_spot::find(chip, timing, model, &response, self.hot_spots);
            (Detail::new(chip, model, &response, &mut found.0), found)
        };
        let ((detail, found), random) =
            rayon::join(explain, || self.random(chip, model, &response));
        let figures = Figures::new(model, &response, [recorded, random], found, notes);
        let step_error = coarse?.map(|coarse| (coarse - figures.peaks.worst_drop_v).abs());
        Ok(Analysed { response, figures, detail: detail?, step_error })
    }

    /// The pulses of the cycle that the figures are about, and the recorded cycles if it is one.
    fn subject(&self, chip: &Chip, model: &Model) -> (Option<Spread>, Vec<Pulse>) {
        let (recorded, worst) = self.recorded(chip, model).unzip();
        (recorded, worst.unwrap_or_else(|| model.currents.expected().collect()))
    }

    fn random(&self, chip: &Chip, model: &Model, response: &Response) -> Option<Spread> {
        let runs = (0..self.random_cycles).into_par_iter().step_by(LANES).map(|first| {
            model.cycles_about(
                response,
                model.currents.random(chip.scene(), self.seed, first, LANES),
            )
        });
        (self.random_cycles > 0).then(|| Spread::of(&runs.collect::<Vec<_>>()))
    }

    /// The waveform's busiest cycles, each after the one before it, and the pulses of the worst.
    fn recorded(&self, chip: &Chip, model: &Model) -> Option<(Spread, Vec<Pulse>)> {
        let replay = self.workload.replay(chip, &model.currents)?;
        let regions = Regions::of_model(model, chip.layout.as_ref()?);
        let busiest = replay.busiest(LANES, |id| regions.of(id));
        let pulses = busiest.iter().enumerate().flat_map(|(lane, &cycle)| {
            replay
                .pulses(cycle.saturating_sub(1), 2 * lane)
                .chain(replay.pulses(cycle, 2 * lane + 1))
        });
        let cycles = model.cycles(2 * LANES, pulses);
        let runs: Vec<_> = cycles.chunks(2).take(busiest.len()).map(<[_]>::to_vec).collect();
        let drop = |at: usize| Peaks::of([&runs[at][1]]).worst_drop_v;
        let worst = (0..runs.len()).max_by(|&a, &b| drop(a).total_cmp(&drop(b)))?;
        Some((Spread::of(&runs), replay.pulses(busiest[worst], 0).collect()))
    }
}

impl Figures {
    fn new(
        model: &Model,
        response: &Response,
        [recorded, random]: [Option<Spread>; 2],
        (hot_spots, floor_v): (Vec<HotSpot>, f64),
        notes: &mut Notes,
    ) -> Self {
        if !response.settling.is_steady {
            notes.leave_unchecked("not-steady", &[Check::DynamicDrop, Check::Timing], "the supply still rings after 200 cycles; the figures are of the last. Is the package's resistance given?");
        }
        let supply = model.grid.nets.iter().map(|net| net.swing).fold(0.0, f64::max);
        if response.extremes.drops.iter().any(|&drop| drop > COLLAPSE * supply) {
            notes.warn("drop-collapse", "a cell loses over a third of its supply. Real cells would then draw less and switch late, so the figures say only that the grid or its sources are far too weak");
        }
        Self {
            peaks: Peaks::of([&response.extremes]),
            cycle_to_cycle_v: recorded.or(random).map_or(0.0, |spread| spread.cycle_to_cycle_v),
            floor_v,
            total_power_w: model.power.total(),
            random,
            recorded,
            hot_spots,
        }
    }
}
