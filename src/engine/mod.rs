//! The engine: it loads a design once, and evaluates that design or any edited copy of it.
//!
//! Sign-off is the whole [`Evaluation`], and every other command asks for a part of it by its
//! [`Scope`]. Figures meet limits in one place, [`Findings`], and become verdicts in one, [`Gate`].

mod blocks;
mod corners;
mod evaluation;
mod findings;
mod gate;
mod limits;
mod scope;
mod slacks;
mod supply;
mod transient;
mod verdict;
mod waivers;

use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;

use droop_parsers::Source;

pub(crate) use self::blocks::Block;
pub(crate) use self::corners::CornerDrop;
pub(crate) use self::evaluation::{Earlier, Evaluation, StaticDrop};
pub(crate) use self::findings::Findings;
pub(crate) use self::gate::Gate;
pub(crate) use self::limits::Limits;
use self::scope::Need;
pub(crate) use self::scope::Scope;
pub(crate) use self::slacks::{CornerSlacks, Slacks};
pub(crate) use self::supply::{Impedance, Rush};
pub(crate) use self::transient::Transient;
pub(crate) use self::verdict::{Status, Verdict, Violation};
pub(crate) use self::waivers::Waivers;
use crate::analysis::delay_under_drop::{AlphaPower, DelayModel};
use crate::analysis::dynamic::Reduction;
use crate::analysis::dynamic::{CellCapacitance, Conditions};
use crate::block_model::PinVoltages;
use crate::check::Check;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::{Error, Result};
use crate::grid;
use crate::grid::Short;
use crate::id::IdVec;
use crate::intent::Intent;
use crate::library::Characterised;
use crate::load::Inputs;
use crate::notes::Notes;
use crate::power::{Workload, power_pins};
use crate::progress;
use crate::simulation::{RandomCycles, Stimulus};
use crate::timing::Timing;
use crate::units::DropLimit;

/// The alpha-power law has its pole at the threshold, so that must stay under this share of the supply.
const HIGHEST_THRESHOLD: f64 = 0.9;

/// What a user says about the transient.
#[derive(Clone)]
pub(crate) struct TransientSettings {
    pub(crate) step: Option<f64>,
    pub(crate) reduction: Reduction,
    pub(crate) pin_voltages: Option<PathBuf>,
    pub(crate) random_cycles: RandomCycles,
    pub(crate) solved_cycles: usize,
    pub(crate) confidence: f64,
    pub(crate) hot_spots: usize,
    pub(crate) cell_models: Vec<PathBuf>,
    pub(crate) cell_capacitance: Option<PathBuf>,
    pub(crate) threshold_voltage: DropLimit,
    pub(crate) alpha: f64,
}

/// All that a command asks of the engine.
pub(crate) struct Request {
    pub(crate) inputs: Inputs,
    pub(crate) scope: Scope,
    pub(crate) limits: Limits,
    /// Needed if the scope has a transient.
    pub(crate) transient: Option<TransientSettings>,
}

/// One version of a design, with the timing of its first corner if it can be timed.
#[derive(Clone)]
pub(crate) struct Design {
    pub(crate) chip: Arc<Chip>,
    pub(crate) timing: Option<Arc<Timing>>,
}

pub(crate) struct Engine {
    /// As it was loaded.
    pub(crate) design: Design,
    pub(crate) scope: Scope,
    pub(crate) limits: Limits,
    pub(crate) intent: Intent,
    /// Of the design as it was loaded.
    pub(crate) shorts: Vec<Short>,
    supplies: grid::Settings,
    workload: Option<Workload>,
    /// The mean powers of a design that cannot be timed, if the user gave them.
    stated_watts: Option<IdVec<InstanceId, f64>>,
    conditions: Option<Conditions>,
    /// What loading found. The checks that it leaves unmade are unmade for every version.
    notes: Notes,
}

impl Request {
    /// With no transient, and no limit of the user's.
    pub(crate) fn new(inputs: Inputs, scope: Scope) -> Self {
        Self { inputs, scope, limits: Limits::default(), transient: None }
    }
}

impl Engine {
    /// Reads and links what the scope needs. What it can do without is left out, and so unchecked.
    pub(crate) fn load(request: &Request, notes: &mut Notes) -> Result<Self> {
        progress::stage("reading and timing the design");
        Self::of_chip(request, request.inputs.chip(notes)?, notes)
    }

    pub(crate) fn of_chip(request: &Request, mut chip: Chip, notes: &mut Notes) -> Result<Self> {
        let Request { inputs, scope, limits, .. } = request;
        let intent = inputs.supplies.intent(&chip, notes)?;
        intent.switch_off(&mut chip, notes);
        if scope.grid == Need::Required {
            chip.layout()?;
        }
        let mut stated_watts = None;
        let timing = match inputs.check_timeable(&chip) {
            Ok(()) => Some(Timing::run(chip.scene())),
            Err(missing) => {
                if scope.static_drop != Need::Unwanted {
                    stated_watts = inputs.activity.watts_from_table(&chip, notes)?;
                }
                do_without_timing(missing, scope, stated_watts.is_some(), notes)?;
                None
            }
        };
        let workload = timing.as_ref().filter(|_| scope.activity);
        let workload = workload.map(|timing| inputs.activity.workload(&chip, timing, notes));
        let (workload, mut supplies) =
            (workload.transpose()?, inputs.supplies.read(&chip, &intent, notes)?);
        let layout = chip.layout.as_ref().filter(|_| scope.grid != Need::Unwanted);
        let shorts = layout.map(|layout| Short::find(&chip.netlist, layout)).unwrap_or_default();
        if scope.grid != Need::Unwanted {
            supplies.power_pins = power_pins(&chip, workload.as_ref().zip(timing.as_ref()))?.into();
        }
        let transient = request.transient.as_ref().filter(|_| scope.transient);
        let transient = transient.zip(workload.clone().zip(timing.as_ref()));
        let transient = transient.map(|(settings, (workload, timing))| {
            let stimulus = workload.stimulus(&chip, timing, settings.random_cycles, notes);
            settings.conditions(&chip, supplies.clone(), workload, stimulus)
        });
        Ok(Self {
            conditions: transient.transpose()?,
            design: Design { chip: Arc::new(chip), timing: timing.map(Arc::new) },
            scope: *scope,
            limits: *limits,
            intent,
            shorts,
            supplies,
            workload,
            stated_watts,
            notes: notes.clone(),
        })
    }

    /// For a design that cannot be timed: these are its instances' mean powers.
    pub(crate) fn with_watts(self, watts: IdVec<InstanceId, f64>) -> Self {
        Self { stated_watts: Some(watts), ..self }
    }

    pub(crate) fn workload(&self) -> Option<&Workload> {
        self.workload.as_ref()
    }

    /// The activity and the circuit that the reported transient is of.
    pub(crate) fn conditions(&self) -> Result<&Conditions> {
        part(self.conditions.as_ref(), "transient")
    }

    /// What a lower supply costs the cells of a version in delay.
    pub(crate) fn delay_model(&self, chip: &Chip, notes: &mut Notes) -> Result<DelayModel> {
        Ok(DelayModel::new(chip, self.delay_law()?, notes))
    }

    pub(crate) fn delay_law(&self) -> Result<AlphaPower> {
        Ok(self.conditions()?.law)
    }
}

impl Design {
    pub(crate) fn timed(&self) -> Option<(&Chip, &Timing)> {
        Some((&self.chip, self.timing.as_ref()?))
    }

    pub(crate) fn timing(&self) -> Result<&Timing> {
        part(self.timing.as_deref(), "timing")
    }
}

impl TransientSettings {
    fn conditions(
        &self,
        chip: &Chip,
        mut grid: grid::Settings,
        workload: Workload,
        stimulus: Stimulus,
    ) -> Result<Conditions> {
        let read = |path| CellCapacitance::read(&Source::read(path)?, &chip.netlist);
        let mut cell_models = Characterised::default();
        for path in &self.cell_models {
            cell_models.add(&Source::read(path)?, &chip.netlist, chip.scene().library)?;
        }
        let supply = chip.voltage()?;
        let threshold = self.threshold_voltage.volts(supply) / supply;
        if threshold >= HIGHEST_THRESHOLD {
            return Err(Error::input(
                "the threshold voltage is too close to the supply",
                "give a lower --threshold-voltage",
            ));
        }
        let pin_voltages =
            self.pin_voltages.as_ref().map(|path| pin_voltages(path, chip)).transpose()?;
        if pin_voltages.is_some() {
            // The parent's analysis has the package.
            (grid.package, grid.deck, grid.pins_are_apart) = (grid::Package::default(), None, true);
        }
        Ok(Conditions {
            reduction: self.reduction,
            pin_voltages,
            grid,
            workload,
            capacitance: self.cell_capacitance.as_ref().map(read).transpose()?.unwrap_or_default(),
            cell_models: Arc::new(cell_models),
            law: AlphaPower { threshold, alpha: self.alpha },
            step: self.step,
            stimulus,
            solved_cycles: self.solved_cycles,
            confidence: self.confidence,
            hot_spots: Some(self.hot_spots),
        })
    }
}

fn pin_voltages(path: &Path, chip: &Chip) -> Result<Arc<PinVoltages>> {
    let source = Source::read(path)?;
    match PinVoltages::read(&source)? {
        voltages if voltages.design == chip.netlist.name => Ok(Arc::new(voltages)),
        other => {
            let problem = format!(
                "these are the pins of {}, and the design is {}",
                other.design, chip.netlist.name
            );
            Err(source
                .error(problem, "give the file that the parent's analysis wrote for this block")
                .into())
        }
    }
}

/// Gives `missing` back if the scope cannot do without timing; else notes what goes unchecked.
fn do_without_timing(
    missing: Error,
    scope: &Scope,
    has_power: bool,
    notes: &mut Notes,
) -> Result<()> {
    let is_needed =
        scope.timing == Need::Required || scope.static_drop == Need::Required && !has_power;
    match missing {
        Error::Input { problem, remedy } if !is_needed => {
            notes.leave_design_unchecked(
                &[Check::DynamicDrop, Check::Timing],
                &format!("{problem}; {remedy}"),
            );
            Ok(())
        }
        missing => Err(missing),
    }
}

/// A part that the scope should have brought.
fn part<T>(part: Option<T>, name: &str) -> Result<T> {
    part.ok_or_else(|| Error::internal(format!("the evaluation has no {name}")))
}
