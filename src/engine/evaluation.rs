//! The one evaluation: connectivity, static and dynamic drop, electromigration and timing of one
//! version of a design, each held to its limit.

use std::sync::Arc;

use rayon::prelude::*;

use super::CornerDrop;
use super::{CornerSlacks, Design, Engine, Findings, Need, Slacks, Transient, part};
use crate::analysis::dynamic::Conditions;
use crate::analysis::electromigration::{CurrentLimits, Measure, Stresses};
use crate::analysis::static_drop::{self, NetDrop};
use crate::check::Check;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Error;
use crate::error::Result;
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::notes::Notes;
use crate::power::Power;
use crate::progress;
use crate::timing::Timing;

const NO_CURRENT: &str =
    "nothing draws current; give the cells' Liberty with --lib, or --instance-power";

/// A part is missing if the scope left it out or its inputs were not given.
pub(crate) struct Evaluation {
    pub(crate) design: Design,
    /// These two are the transient's, if there is one.
    grid: Option<Grid>,
    power: Option<Power>,
    pub(crate) static_drop: Option<StaticDrop>,
    pub(crate) transient: Option<Transient>,
    /// By net; empty where no current is known.
    pub(crate) stresses: IdVec<GridId, Stresses>,
    /// By corner, from the first.
    pub(crate) slacks: Vec<CornerSlacks>,
    pub(crate) findings: Findings,
    /// Of every corner, if each was given its own drop.
    pub(crate) corners: Vec<CornerDrop>,
}

/// What still holds of an earlier version's transient.
#[derive(Clone, Copy)]
pub(crate) enum Earlier<'a> {
    /// The version is the same, under other activity.
    Circuit(&'a Transient),
    /// Only the supply metal differs: the cells, their delays and the stimulus are the same.
    Activity(&'a Transient),
}

pub(crate) struct StaticDrop {
    pub(crate) watts: IdVec<InstanceId, f64>,
    pub(crate) nets: IdVec<GridId, NetDrop>,
}

impl Engine {
    /// Of the design as it was loaded.
    pub(crate) fn evaluate(&self, notes: &mut Notes) -> Result<Evaluation> {
        self.evaluate_version(self.design.clone(), self.conditions().ok(), None, notes)
    }

    /// The same without a transient, for the analyses that put their own questions to the circuit.
    pub(crate) fn evaluate_at_rest(&self, notes: &mut Notes) -> Result<Evaluation> {
        self.evaluate_version(self.design.clone(), None, None, notes)
    }

    /// Of a version that is shown only for comparison, so that its notes concern nobody.
    pub(crate) fn evaluate_hypothesis(&self, design: Design) -> Result<Evaluation> {
        self.evaluate_version(design, self.conditions().ok(), None, &mut Notes::default())
    }

    /// Of any version, under any activity.
    pub(crate) fn evaluate_version(
        &self,
        design: Design,
        conditions: Option<&Conditions>,
        earlier: Option<Earlier>,
        notes: &mut Notes,
    ) -> Result<Evaluation> {
        let (chip, timing) = (&*design.chip, design.timing.as_deref());
        timing.inspect(|timing| timing.add_notes(chip.scene(), notes));
        let transient = conditions
            .zip(timing)
            .map(|(conditions, timing)| self.transient(chip, timing, conditions, earlier, notes));
        let mut evaluation = Evaluation {
            transient: transient.transpose()?,
            design: design.clone(),
            grid: None,
            power: None,
            static_drop: None,
            stresses: IdVec::default(),
            slacks: Vec::new(),
            findings: Findings::default(),
            corners: Vec::new(),
        };
        if evaluation.transient.is_none() {
            evaluation.power = self.mean_power(&design)?;
            evaluation.grid = self.grid(chip, evaluation.power.is_some(), notes)?;
        }
        let (static_drop, slacks) =
            rayon::join(|| self.static_drop(&evaluation), || self.slacks(&evaluation));
        (evaluation.static_drop, evaluation.slacks) = (static_drop?, slacks);
        evaluation.findings = self.hold_to_limits(&mut evaluation, notes)?;
        Ok(evaluation)
    }

    fn transient(
        &self,
        chip: &Chip,
        timing: &Timing,
        conditions: &Conditions,
        earlier: Option<Earlier>,
        notes: &mut Notes,
    ) -> Result<Transient> {
        let delays = self.delay_model(chip, notes)?;
        progress::stage("building the circuit");
        let (model, same_cycles) = match earlier {
            None => (Arc::new(conditions.model(chip, timing, notes)?), None),
            Some(Earlier::Circuit(earlier)) => (Arc::clone(&earlier.model), None),
            Some(Earlier::Activity(Transient { model, analysed, .. })) => {
                (Arc::new(conditions.model_of_metal(chip, timing, model, notes)?), Some(analysed))
            }
        };
        progress::stage("stepping through the cycle");
        let in_full = self.scope.step_error;
        let analysed = conditions.analyse(chip, timing, &model, same_cycles, in_full, notes)?;
        let transient = Transient { supply: chip.voltage()?, model, analysed, delays };
        transient.warn_of_errors(notes);
        Ok(transient)
    }

    fn mean_power(&self, design: &Design) -> Result<Option<Power>> {
        let is_wanted = self.scope.power || self.scope.static_drop != Need::Unwanted;
        let known = self.workload.as_ref().zip(design.timing.as_ref()).filter(|_| is_wanted);
        known.map(|(workload, timing)| workload.power(&design.chip, timing)).transpose()
    }

    fn grid(&self, chip: &Chip, has_power: bool, notes: &mut Notes) -> Result<Option<Grid>> {
        let Some(layout) = chip.layout.as_ref().filter(|_| self.scope.grid != Need::Unwanted)
        else {
            return Ok(None);
        };
        progress::stage("solving the grid");
        Ok(Some(if has_power || self.stated_watts.is_some() {
            Grid::extract(&chip.netlist, layout, &self.supplies, chip.voltage().ok(), notes)?
        } else {
            Grid::connectivity(&chip.netlist, layout, &self.supplies, notes)?
        }))
    }

    fn static_drop(&self, evaluation: &Evaluation) -> Result<Option<StaticDrop>> {
        if self.scope.static_drop == Need::Unwanted {
            return Ok(None);
        }
        let watts = evaluation.power().ok().map(Power::watts).or_else(|| self.stated_watts.clone());
        let solve = |watts| {
            Ok(StaticDrop { nets: static_drop::analyse(evaluation.grid()?, &watts)?, watts })
        };
        watts.map(solve).transpose()
    }

    /// The drop is that of the first corner, and slows every corner alike.
    fn slacks(&self, evaluation: &Evaluation) -> Vec<CornerSlacks> {
        let (chip, transient) = (evaluation.chip(), evaluation.transient.as_ref());
        let Some(first) = evaluation.design.timing.as_deref() else { return Vec::new() };
        let slowdowns = transient.map(|transient| transient.slowdowns(chip));
        let count =
            if self.scope.corners { chip.corners.len() } else { usize::from(transient.is_some()) };
        let of_corner = |at: usize| {
            let scene = chip.scene_in(&chip.corners[at]);
            let own = (at > 0).then(|| Timing::run(scene));
            let nominal = Slacks::of(scene, own.as_ref().unwrap_or(first));
            let broken_rules =
                own.as_ref().unwrap_or(first).rule_checks(scene, |check| check.slack() < 0.0);
            let under_drop = slowdowns.clone().map(|slowdowns| {
                let mut timing = own.unwrap_or_else(|| first.clone());
                timing.slow_down(scene, slowdowns);
                Slacks::of(scene, &timing)
            });
            CornerSlacks { nominal, under_drop, broken_rules }
        };
        (0..count).into_par_iter().map(of_corner).collect()
    }

    /// Also finds the evaluation's stresses.
    fn hold_to_limits(&self, evaluation: &mut Evaluation, notes: &mut Notes) -> Result<Findings> {
        let (chip, mut findings) = (evaluation.design.chip.clone(), Findings::default());
        let netlist = &chip.netlist;
        for gap in self.notes.unchecked().iter().chain(notes.unchecked()) {
            findings.unchecked(
                gap.check,
                gap.object.as_ref().unwrap_or(&netlist.name),
                &gap.reason,
            );
        }
        let Ok(grid) = evaluation.grid() else { return Ok(findings) };
        let layout = chip.layout()?;
        findings.connectivity(netlist, grid, layout);
        findings.shorts(netlist, layout, &self.shorts);
        let watts = evaluation.watts();
        findings.pinless(netlist, grid, |id| match &watts {
            Some(watts) => watts[id] > 0.0,
            None => chip.scene().cell(id).is_some_and(|cell| !cell.pins.is_empty()),
        });
        let Some(watts) = watts else {
            for check in [Check::StaticDrop, Check::Electromigration] {
                findings.unchecked(
                    check,
                    &netlist.name,
                    "power needs --lib and a clock, or --instance-power",
                );
            }
            return Ok(findings);
        };
        if watts.iter().all(|&watts| watts == 0.0) {
            Check::OF_CURRENT
                .into_iter()
                .for_each(|check| findings.unchecked(check, &netlist.name, NO_CURRENT));
            notes.warn("no-current", NO_CURRENT);
        }
        findings.cells_without_liberty(&chip, &self.supplies.switches, |id| watts[id] > 0.0);
        let (static_drop, transient) =
            (evaluation.static_drop.as_ref(), evaluation.transient.as_ref());
        let limits = CurrentLimits::new(
            layout,
            self.limits.cut_limits,
            transient.map(Transient::hertz),
            notes,
        );
        let mut stresses = IdVec::default();
        for (id, net) in grid.nets.entries() {
            let drop = static_drop.map(|drops| &drops.nets[id]);
            drop.inspect(|drop| findings.static_drop(netlist, net, drop, &self.limits));
            let id = stresses.push(match (transient, drop) {
                (Some(transient), _) => transient.stresses(id, &limits, notes),
                (_, Some(drop)) => limits.check(net, &[(Measure::Average, &drop.currents)], notes),
                _ => Stresses::default(),
            });
            findings.electromigration(net, layout, &limits, &stresses[id]);
        }
        transient.inspect(|transient| findings.dynamic_drop(netlist, transient, &self.limits));
        if transient.is_some() && self.scope.block_bounds && chip.blocks().next().is_some() {
            notes.assume("block-bound", "a block's inside is taken to lose its model's worst drop and that of its pins at once; `droop dynamic` analyses it");
            self.hold_blocks(&evaluation.blocks()?, evaluation.transient()?, &mut findings);
        }
        for (corner, slacks) in chip.corners.iter().zip(&evaluation.slacks) {
            findings.timing(netlist, &corner.name, slacks, self.limits.min_slack);
        }
        evaluation.stresses = stresses;
        Ok(findings)
    }
}

impl Evaluation {
    pub(crate) fn chip(&self) -> &Chip {
        &self.design.chip
    }

    pub(crate) fn grid(&self) -> Result<&Grid> {
        part(self.transient.as_ref().map(|it| &it.model.grid).or(self.grid.as_ref()), "grid")
    }

    pub(crate) fn power(&self) -> Result<&Power> {
        part(self.transient.as_ref().map(|it| &*it.model.power).or(self.power.as_ref()), "power")
    }

    pub(crate) fn static_drop(&self) -> Result<&StaticDrop> {
        part(self.static_drop.as_ref(), "static drop")
    }

    pub(crate) fn transient(&self) -> Result<&Transient> {
        part(self.transient.as_ref(), "transient")
    }

    /// An error if nothing draws current, as no remedy then has anything to go by.
    pub(crate) fn check_current(&self) -> Result<()> {
        match self.watts().is_some_and(|watts| watts.iter().all(|&watts| watts == 0.0)) {
            true => Err(Error::input(
                "nothing draws current, so there is nothing to fix and no ECO",
                "give the cells' Liberty with --lib, or --instance-power",
            )),
            false => Ok(()),
        }
    }

    pub(crate) fn watts(&self) -> Option<IdVec<InstanceId, f64>> {
        let solved = self.static_drop.as_ref().map(|drops| drops.watts.clone());
        solved.or_else(|| self.power().ok().map(Power::watts))
    }
}

impl StaticDrop {
    /// Of any instance on any net; `None` if no net feeds one.
    pub(crate) fn worst(&self) -> Option<f64> {
        self.nets.iter().flat_map(|net| net.instances.iter().flatten().copied()).reduce(f64::max)
    }
}
