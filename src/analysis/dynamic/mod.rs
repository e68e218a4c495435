//! Transient drop: the grid and the cells' capacitance, loaded by a pulse for every transition.
//!
//! A cell's current falls with its supply, but starts on time.

mod capacitance;
mod cause;
mod cluster;
mod currents;
mod deck;
mod detail;
mod figures;
mod hot_spot;
mod impulse;
mod load_step;
mod loads;
mod lumping;
mod model;
mod network;
mod pins;
mod playback;
mod samples;
mod scenario;
mod screening;
mod simulation;
mod slowing;
mod starts;
mod tail;
mod windows;
mod wire_currents;

use std::sync::Arc;

pub(crate) use self::capacitance::{CellCapacitance, is_decap};
pub(crate) use self::cluster::Cluster;
pub(crate) use self::detail::Detail;
pub(crate) use self::figures::{Peaks, Spread};
pub(crate) use self::hot_spot::{Cause, HotSpot, Regions};
pub(crate) use self::load_step::LoadStep;
use self::lumping::Lumping;
pub(crate) use self::lumping::SeriesRc;
pub(crate) use self::model::Model;
pub(crate) use self::network::{Network, Reduction, SIDES};
pub(crate) use self::scenario::{CycleStep, Scenario};
use self::screening::Screening;
pub(crate) use self::screening::{ScreenedCycle, SolvedCycle, SolvedCycles};
pub(crate) use self::simulation::{Extremes, State};
pub(crate) use self::tail::LikelyWorst;
pub(crate) use self::windows::WindowDrop;
pub(crate) use self::wire_currents::WireCurrents;
use super::delay_under_drop::AlphaPower;
use crate::block_model::PinVoltages;
use crate::check::Check;
use crate::chip::Chip;
use crate::error::Result;
use crate::grid;
use crate::grid::Grid;
use crate::id::IdVec;
use crate::layout::MacroClass;
use crate::library::Characterised;
use crate::notes::Notes;
use crate::power::Workload;
use crate::simulation::{RUN_CYCLES, Stimulus};
use crate::timing::Timing;

/// Stretches of time, or scenarios, that are stepped in one pass over the factor.
pub(crate) const LANES: usize = 8;

/// Beyond this share of the supply, cells that switch on time are no longer a fair model.
const COLLAPSE: f64 = 1.0 / 3.0;

/// Above so many nodes, the questions that follow the solved cycles are put one after the other.
const ONE_AT_A_TIME: usize = 1_000_000;

/// From so many nodes on, a reduction halves the time. Proposals only need to be compared with each other.
const WORTH_REDUCING: usize = 150_000;
/// A proposal is tried on this many times fewer random cycles than are reported. It bounds the time.
const PLANNING_SHARE: usize = 4;
/// Where no pulse sets the scale, capacitors are gathered for the rate at which packages ring, and
/// only as far as changes nothing up to several gigahertz.
const WITHOUT_PULSES: Lumping = Lumping { spread: 2e-12, pulse: 250e-12 };

/// The conditions of an analysis. They hold for a design before and after an ECO.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    pub(crate) grid: grid::Settings,
    pub(crate) workload: Workload,
    pub(crate) capacitance: CellCapacitance,
    pub(crate) cell_models: Arc<Characterised>,
    pub(crate) law: AlphaPower,
    /// Chosen from the pulses if not given.
    pub(crate) step: Option<f64>,
    pub(crate) reduction: Reduction,
    /// For a block inside its parent.
    pub(crate) pin_voltages: Option<Arc<PinVoltages>>,
    pub(crate) stimulus: Stimulus,
    /// At least so many cycles are solved at the full step.
    pub(crate) solved_cycles: usize,
    /// Of each instance's likely-worst drop.
    pub(crate) confidence: f64,
    /// `None` where nobody will read of them, which also leaves out the floor and the waveforms.
    pub(crate) hot_spots: Option<usize>,
}

/// What every command that analyses dynamic drop reports.
#[derive(Clone, Debug)]
pub(crate) struct Figures {
    /// Over the solved cycles.
    pub(crate) peaks: Peaks,
    /// Of the averaged cycle.
    pub(crate) expected: Peaks,
    pub(crate) cycle_to_cycle_v: f64,
    /// No skew takes the worst drop below this.
    pub(crate) floor_v: f64,
    pub(crate) total_power_w: f64,
    pub(crate) random: Option<Spread>,
    pub(crate) recorded: Option<Spread>,
    /// `None` for the averaged cycle.
    pub(crate) switched: Option<Switched>,
    pub(crate) hot_spots: Vec<HotSpot>,
    pub(crate) clusters: Vec<Cluster>,
}

/// The shares of the instances with signals whose outputs switched.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Switched {
    pub(crate) in_solved_cycles: f64,
    pub(crate) in_screened_cycles: f64,
}

/// What one design's circuit does under its activity.
pub(crate) struct Analysed {
    /// The cycles that the figures are about.
    pub(crate) cycles: SolvedCycles,
    pub(crate) figures: Figures,
    pub(crate) detail: Detail,
    /// In the order of the probes; `None` for an instance that does not switch.
    pub(crate) while_switching: Vec<Option<WindowDrop>>,
    pub(crate) wire_currents: WireCurrents,
    /// How far doubling the step moves the worst drop, if the analysis is in full.
    pub(crate) step_error: Option<f64>,
    /// How far a coarse reduction has moved it, if the analysis is in full.
    pub(crate) reduction_error: Option<f64>,
    /// If the analysis is in full, and of real cycles.
    pub(crate) likely_worst: Option<LikelyWorst>,
    /// Every real cycle that was screened.
    pub(crate) screened: Vec<ScreenedCycle>,
}

impl Conditions {
    pub(crate) fn model(&self, chip: &Chip, timing: &Timing, notes: &mut Notes) -> Result<Model> {
        Model::new(self, chip, timing, None, notes)
    }

    /// The same for a design that differs from that of `earlier` only in its supply metal.
    pub(crate) fn model_of_metal(
        &self,
        chip: &Chip,
        timing: &Timing,
        earlier: &Model,
        notes: &mut Notes,
    ) -> Result<Model> {
        Model::new(self, chip, timing, Some(earlier), notes)
    }

    /// A grid with the cells' capacitance on it, and no load.
    pub(crate) fn network(
        &self,
        chip: &Chip,
        timing: &Timing,
        grid: &Grid,
        notes: &mut Notes,
    ) -> Result<Network> {
        let capacitance = self.capacitance.of_instances(
            chip,
            timing,
            &self.cell_models,
            chip.voltage()?,
            WITHOUT_PULSES,
            notes,
        );
        let is_macro = |id| {
            chip.layout
                .as_ref()
                .and_then(|layout| layout.cell(&chip.netlist, id))
                .is_some_and(|cell| cell.class == MacroClass::Block)
        };
        Ok(Network::new(
            &chip.netlist,
            grid,
            &capacitance,
            (WITHOUT_PULSES, Reduction::Never),
            is_macro,
        ))
    }

    /// The conditions that a remedy's proposals are tried under: the same waveforms, or else fewer
    /// random cycles from another seed.
    pub(crate) fn for_planning(&self) -> Self {
        let mut stimulus = self.stimulus.independent();
        stimulus.random_cycles = match stimulus.recorded_cycles() {
            0 => stimulus.random_cycles.div_ceil(PLANNING_SHARE).next_multiple_of(RUN_CYCLES),
            _ => 0,
        };
        Self {
            stimulus,
            solved_cycles: self.solved_cycles.div_ceil(2),
            hot_spots: None,
            ..self.clone()
        }
    }

    /// The same on a reduced circuit, if that of `model` is solved whole and large enough for it to pay.
    pub(crate) fn reduced(&self, model: &Model) -> Option<Self> {
        let is_large = model.network.circuit.node_count() > WORTH_REDUCING;
        (self.reduction == Reduction::Auto && is_large && !model.network.is_coarse)
            .then(|| Self { reduction: Reduction::Always, ..self.clone() })
    }

    /// For a remedy that must see most cells at their worst: as many cycles as are reported, from the
    /// seed of planning, and twice as many solved. Random ones also give the likely-worst drops.
    pub(crate) fn survey(
        &self,
        chip: &Chip,
        timing: &Timing,
        model: &Model,
    ) -> Result<(SolvedCycles, Option<LikelyWorst>)> {
        let planning = Self { stimulus: self.stimulus.independent(), ..self.clone() };
        let screening =
            Screening::new(model, planning.scenarios(chip, timing, model), 2 * self.solved_cycles)?;
        let is_random = screening.is_of_real_cycles() && self.stimulus.recorded_cycles() == 0;
        let likely_worst =
            is_random.then(|| LikelyWorst::new(chip, model, &screening, self.confidence));
        Ok((screening.solved, likely_worst))
    }

    /// The waveforms' cycles, else the random ones, else the averaged cycle. None is solved.
    pub(crate) fn scenarios(&self, chip: &Chip, timing: &Timing, model: &Model) -> Vec<Scenario> {
        let cycle = &model.currents.cycle;
        match (self.stimulus.recorded_cycles(), self.stimulus.random_cycles) {
            (0, 0) => vec![Scenario::AVERAGED],
            (0, _) => self.random_scenarios(chip, timing, model),
            _ => Scenario::all_of(self.stimulus.recorded_runs(chip.scene(), timing, cycle.period)),
        }
    }

    fn random_scenarios(&self, chip: &Chip, timing: &Timing, model: &Model) -> Vec<Scenario> {
        let clocking = model.currents.cycle.clocking();
        Scenario::all_of(self.stimulus.random_runs(chip.scene(), timing, &clocking))
    }

    /// In full, it also estimates the error of the step and the drops of rarer cycles. `same_cycles` is of
    /// the same cells and delays under the same stimulus.
    pub(crate) fn analyse(
        &self,
        chip: &Chip,
        timing: &Timing,
        model: &Model,
        same_cycles: Option<&Analysed>,
        in_full: bool,
        notes: &mut Notes,
    ) -> Result<Analysed> {
        let layout = chip.layout()?;
        let scenarios = || match same_cycles.filter(|earlier| !earlier.screened.is_empty()) {
            Some(earlier) => earlier.screened.iter().map(|it| it.scenario.clone()).collect(),
            None => self.scenarios(chip, timing, model),
        };
        let (scenarios, _) = rayon::join(scenarios, || Regions::of_model(model, layout));
        let screening = Screening::new(model, scenarios, self.solved_cycles)?;
        let solved = &screening.solved;
        let explain = |count| {
            let (mut hot_spots, floor_v) = hot_spot::find(chip, timing, model, solved, count);
            (Detail::new(chip, layout, model, solved, &mut hot_spots), hot_spots, floor_v)
        };
        let estimate = || {
            // The worst waveform does not show a resonance that is out of phase.
            let runs_again = in_full && (model.network.rings() || self.hot_spots.unwrap_or(0) == 0);
            let coarse =
                runs_again.then(|| model.coarse_drop(&solved.cycles[0].scenario)).transpose();
            let has_tail = in_full && screening.is_of_real_cycles();
            let tail = has_tail.then(|| LikelyWorst::new(chip, model, &screening, self.confidence));
            (coarse, tail, WireCurrents::new(layout, model, solved))
        };
        let explain = || self.hot_spots.map(explain).unwrap_or_default();
        // A large circuit's own steps use several cores, and each pass holds much memory.
        let ((detail, mut hot_spots, floor_v), (coarse, likely_worst, wire_currents)) =
            match model.network.circuit.node_count() > ONE_AT_A_TIME {
                true => (explain(), estimate()),
                false => rayon::join(explain, estimate),
            };
        let worst = hot_spots.first().filter(|_| in_full);
        let reduction_error = worst
            .filter(|_| model.network.is_coarse)
            .map(|spot| spot.drop_v * model.reduction_error(spot.id));
        let spread = screening.is_of_real_cycles().then(|| screening.spread());
        let (random, recorded) = match self.stimulus.recorded_cycles() {
            0 => (spread, None),
            cycles => {
                (self.random_spread(chip, timing, model)?, spread.map(|it| Spread { cycles, ..it }))
            }
        };
        let figures = Figures {
            peaks: Peaks::of([&solved.worst]),
            expected: Peaks::of([&model.expected().extremes]),
            cycle_to_cycle_v: spread.map_or(0.0, |spread| spread.cycle_to_cycle_v),
            floor_v,
            total_power_w: model.power.total(),
            random,
            recorded,
            switched: spread.map(|_| Switched {
                in_solved_cycles: switched_share(model, &solved.scenarios()),
                in_screened_cycles: switched_share(model, &screening.scenarios),
            }),
            clusters: cluster::take(&mut hot_spots),
            hot_spots,
        };
        add_notes(model, &screening, notes);
        let step_error = match coarse? {
            Some(coarse) => Some((coarse - figures.peaks.worst_drop_v).abs()),
            None => detail.step_error().filter(|_| in_full),
        };
        let screened = screening.listing();
        Ok(Analysed {
            while_switching: screening.windows.drops(model),
            wire_currents,
            cycles: screening.solved,
            figures,
            detail,
            step_error,
            reduction_error,
            likely_worst,
            screened,
        })
    }

    /// Of the random cycles that are reported beside a waveform's.
    fn random_spread(&self, chip: &Chip, timing: &Timing, model: &Model) -> Result<Option<Spread>> {
        let scenarios =
            Some(self.random_scenarios(chip, timing, model)).filter(|it| !it.is_empty());
        let screening =
            scenarios.map(|scenarios| Screening::new(model, scenarios, self.solved_cycles));
        Ok(screening.transpose()?.map(|screening| screening.spread()))
    }
}

fn switched_share(model: &Model, scenarios: &[Scenario]) -> f64 {
    let (probes, mut switched) =
        (&model.network.probes, IdVec::filled(model.currents.steady.len(), false));
    scenarios.iter().flat_map(|it| model.switching(it)).for_each(|(id, _)| switched[id] = true);
    probes.iter().filter(|&&id| switched[id]).count() as f64 / probes.len() as f64
}

fn add_notes(model: &Model, screening: &Screening, notes: &mut Notes) {
    if !model.expected().settling.is_steady {
        notes.leave_unchecked("not-steady", &[Check::DynamicDrop, Check::Timing], "the supply still rings after 200 cycles; the figures are of the last. Is the package's resistance given?");
    }
    if let Some(doubt) = screening.doubt {
        let percent = (100.0 * (doubt - 1.0)).ceil();
        notes.assume("screening-open", format!("a cycle that was only screened may drop up to {percent} % more than the worst solved one; --solved-cycles solves more"));
    }
    let supply = model.grid.nets.iter().map(|net| net.swing).fold(0.0, f64::max);
    if screening.solved.worst.worst_drop() > COLLAPSE * supply {
        notes.warn("drop-collapse", "a cell loses over a third of its supply. Real cells would then switch late or fail, so the figures say only that the grid or its sources are far too weak");
    }
}
