//! Rounds of changes until the target or the budget is reached. Electromigration comes first.

use std::collections::BTreeSet;

use droop_parsers::lef::CurrentKind;

use super::cycles::{PlanningCycles, planned_drops, solve};
use super::draw::WireRules;
use super::objective::Estimate;
use super::round::Round;
use super::space::Space;
use super::{AddedMetal, Change, Progress, Settings, Stop, metal_area, with_changes};
use crate::analysis::dynamic::Reduction;
use crate::analysis::dynamic::WireCurrents;
use crate::analysis::dynamic::{Conditions, Model, SolvedCycles};
use crate::analysis::electromigration::{CurrentLimits, Measure, Stress};
use crate::check::Check;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::design::NetId;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::notes::Notes;
use crate::progress;
use crate::remedy::adjoint::FactoredGrid;
use crate::remedy::snapshots::Snapshots;
use crate::timing::Timing;

/// These bound the time. Growing rounds spend the usual budget in about twenty.
const MAX_ROUNDS: usize = 60;
const MAX_STRESS_ROUNDS: usize = 20;
/// Real cycles are stepped this many times as coarsely as they are reported, which leaves two steps
/// to a pulse's rise. The peaks that this blurs are scaled back up.
const COARSENESS: f64 = 2.5;
/// The first rounds each add this fraction of the metal; later ones this share of what was added.
/// Empirical: small enough for a gradient to hold over a round.
const FIRST_SHARE: f64 = 0.002;
const GROWTH: f64 = 0.25;
/// The snapshots are renewed when the estimate has fallen to this share of the last transient's
/// drop. Empirical.
const RENEW_AT: f64 = 0.65;
/// A target is aimed at with this much to spare, as the estimate is a little hopeful.
const AIM_WITHIN: f64 = 0.995;
/// No change is made for less than this share of the drop. It is about the rounding of a transient.
const LEAST_GAIN: f64 = 2e-6;
/// Nor for less than this share of a current limit. Empirical.
const LEAST_STRESS_GAIN: f64 = 0.02;
/// The power that weights the drops rises from the first to the second as the budget is spent.
/// Empirical: many places count at first, and the worst few at last.
const POWERS: [f64; 2] = [16.0, 48.0];
/// With this share of the budget used, no round follows; with the second, one that finds nothing
/// is put down to the budget.
const SPENT: f64 = 0.995;
const NEARLY_SPENT: f64 = 0.9;
/// As many as someone would read.
const ADVICE_LISTED: usize = 50;

pub(super) struct Search<'a> {
    original: &'a Chip,
    timing: &'a Timing,
    /// Of `original`, whose cells' currents hold under any metal.
    first_model: &'a Model,
    kept_routes: &'a BTreeSet<NetId>,
    conditions: Conditions,
    settings: &'a Settings,
    limits: CurrentLimits<'a>,
    /// The supplies' area at the start.
    metal: f64,
    spent_earlier: f64,
    cycles: PlanningCycles,
    changes: Vec<Change>,
    advice: Vec<Change>,
    curve: Vec<Progress>,
}

/// A version of the design, and what is known of its drop.
struct State {
    chip: Chip,
    estimate: Estimate,
    violations: Vec<(GridId, Stress)>,
}

/// What the last transient showed.
struct Simulated {
    watts: IdVec<InstanceId, f64>,
    snapshots: Snapshots,
    drop: f64,
    /// Whether an RMS or a peak current was too high. Only a transient can show that it is no more.
    is_overloaded: bool,
}

impl<'a> Search<'a> {
    /// Finds metal for the design of `start`, against the cycles of planning.
    /// `share_of_limit` is the driver's; `earlier` is what earlier turns have added.
    pub(super) fn run(
        engine: &'a Engine,
        start: &'a Evaluation,
        share_of_limit: Option<f64>,
        settings: &'a Settings,
        kept_routes: &'a BTreeSet<NetId>,
        earlier: Option<&AddedMetal>,
    ) -> Result<AddedMetal> {
        // The engine's evaluations say all that there is to say about the grid.
        let (chip, transient, notes) = (start.chip(), start.transient()?, &mut Notes::default());
        let (layout, timing, conditions) =
            (chip.layout()?, start.design.timing()?, engine.conditions()?);
        // With nothing to spend it only prices the layers, for which the cycles at hand will do.
        let (surveyed, likely) = match settings.budget > 0.0 {
            true => conditions.survey(chip, timing, &transient.model)?,
            false => (transient.analysed.cycles.clone(), None),
        };
        let limit = settings.dynamic_target.zip(share_of_limit);
        let planned = planned_drops(transient, &surveyed, likely.as_ref(), limit);
        // A current near its limit needs the full step, and the averaged cycle is cheap anyway.
        let is_overloaded = start.findings.violations(Check::Electromigration).next().is_some();
        let (mut conditions, mut model, mut solved) =
            (conditions.clone(), transient.model.clone(), surveyed);
        if !is_overloaded && settings.budget > 0.0 && solved.cycles[0].scenario.origin().is_some() {
            conditions.step = Some(COARSENESS * model.step);
            if model.network.is_coarse {
                conditions.reduction = Reduction::Always;
            }
            model = conditions.model_of_metal(chip, timing, &model, notes)?.into();
            solved = solve(&model, &solved.scenarios());
        }
        let mut search = Self {
            original: chip,
            timing,
            first_model: &transient.model,
            kept_routes,
            conditions,
            settings,
            limits: CurrentLimits::new(
                layout,
                engine.limits.cut_limits,
                Some(transient.hertz()),
                notes,
            ),
            cycles: PlanningCycles::new(&solved, &planned),
            metal: earlier.map_or_else(|| metal_area(layout).max(1.0), |it| it.area_before),
            spent_earlier: earlier.map_or(0.0, AddedMetal::added_area),
            changes: Vec::new(),
            advice: Vec::new(),
            curve: Vec::new(),
        };
        let (state, simulated) = search.calibrate(chip.clone(), &model, &solved, notes)?;
        let sensitivities = state.estimate.sensitivities(&simulated.snapshots);
        let stop = search.rounds(state, simulated)?;
        Ok(AddedMetal {
            area_before: search.metal,
            kept: 0,
            advice: best_advice(search.advice),
            changes: search.changes,
            curve: search.curve,
            sensitivities,
            stop,
        })
    }

    fn spent(&self) -> f64 {
        self.changes.iter().fold(self.spent_earlier, |sum, change| sum + change.area)
    }

    fn rounds(&mut self, mut state: State, mut last: Simulated) -> Result<Stop> {
        let (layout, settings) = (self.original.layout()?, self.settings);
        let rules = WireRules::new(layout);
        let mut space = self.space()?;
        let (mut stress_rounds, mut stop) = (0, Stop::Rounds);
        for _ in 0..MAX_ROUNDS {
            let for_stress = !state.violations.is_empty() && stress_rounds < MAX_STRESS_ROUNDS;
            if !for_stress && state.estimate.meets(settings, 1.0) {
                break;
            }
            if self.spent() >= SPENT * settings.budget * self.metal {
                stop = Stop::Budget;
                break;
            }
            let spent = 100.0 * self.spent() / (settings.budget * self.metal);
            progress::count("percent of the metal budget", spent as usize, 100);
            let (first, overloads) = (self.changes.len(), state.violations.len());
            self.add_round(&state, &last.snapshots, &rules, &mut space, for_stress)?;
            if for_stress {
                let is_stuck = self.changes.len() == first;
                stress_rounds = if is_stuck { MAX_STRESS_ROUNDS } else { stress_rounds + 1 };
                stop = if is_stuck { Stop::NoGain } else { stop };
            } else if self.changes.len() == first {
                let is_spent = self.spent() > NEARLY_SPENT * settings.budget * self.metal;
                stop = if is_spent { Stop::Budget } else { Stop::NoGain };
                break;
            }
            state = self.estimate(self.changes.len(), &last)?;
            // Another run would only repeat a last round that cleared no overload.
            if for_stress
                && stress_rounds == MAX_STRESS_ROUNDS
                && state.violations.len() >= overloads
            {
                stop = Stop::NoGain;
            }
            let is_there = state.estimate.meets(settings, 1.0) && state.violations.is_empty();
            if is_there && !for_stress && self.trim(first, &last)? {
                (state, space) = (self.estimate(self.changes.len(), &last)?, self.space()?);
            }
            if is_there || last.is_overloaded || state.estimate.dynamic_drop < RENEW_AT * last.drop
            {
                (state, last) = self.simulate(state.chip)?;
            } else {
                self.record(&state.estimate, false);
            }
        }
        Ok(if state.estimate.meets(settings, 1.0) && state.violations.is_empty() {
            Stop::Target
        } else {
            stop
        })
    }

    fn space(&self) -> Result<Space<'a>> {
        let mut space =
            Space::new(self.original, self.original.layout()?, self.kept_routes, self.settings);
        self.changes.iter().for_each(|change| space.add(change));
        Ok(space)
    }

    fn add_round(
        &mut self,
        state: &State,
        snapshots: &Snapshots,
        rules: &WireRules,
        space: &mut Space,
        for_stress: bool,
    ) -> Result<()> {
        let (estimate, spent, budget) =
            (&state.estimate, self.spent(), self.settings.budget * self.metal);
        let objective = if for_stress {
            estimate.objective_of_stress(&state.violations)
        } else {
            let power = POWERS[0] + (POWERS[1] - POWERS[0]) * spent / budget.max(1.0);
            estimate.objective_of_drops(snapshots, self.settings, power as i32)
        };
        let round = Round {
            rules,
            space,
            layout: state.chip.layout()?,
            grid: &estimate.factored.grid,
            share: (FIRST_SHARE * self.metal).max(GROWTH * spent).min(budget / 8.0),
            limit: budget - spent,
            least_gain: match self.settings.dynamic_target {
                _ if for_stress => LEAST_STRESS_GAIN,
                None if self.settings.has_target() => LEAST_GAIN * estimate.static_drop(),
                _ => LEAST_GAIN * estimate.dynamic_drop,
            },
        };
        let mut advice = Vec::new();
        let changes = round.run(&objective, &mut advice);
        self.changes.extend(changes.into_iter().map(|change| Change { for_stress, ..change }));
        self.advice.extend(advice.into_iter().map(|change| Change { for_stress, ..change }));
        Ok(())
    }

    /// Drops the last round's changes that the target can do without, and tells if there were any.
    fn trim(&mut self, first: usize, last: &Simulated) -> Result<bool> {
        let (mut too_few, mut enough) = (first, self.changes.len());
        while enough - too_few > 1 + (self.changes.len() - first) / 16 {
            let middle = (too_few + enough) / 2;
            let state = self.estimate(middle, last)?;
            if state.estimate.meets(self.settings, AIM_WITHIN) && state.violations.is_empty() {
                enough = middle;
            } else {
                too_few = middle;
            }
        }
        Ok(!self.changes.split_off(enough).is_empty())
    }

    /// Of the design with the first `count` changes.
    fn estimate(&self, count: usize, last: &Simulated) -> Result<State> {
        let (chip, notes) =
            (with_changes(self.original, &self.changes[..count]), &mut Notes::default());
        let volts = Some(chip.voltage()?);
        let grid =
            Grid::extract(&chip.netlist, chip.layout()?, &self.conditions.grid, volts, notes)?;
        let estimate =
            Estimate::new(FactoredGrid::new(grid)?, &last.snapshots, &last.watts, chip.voltage()?);
        Ok(State { violations: self.mean_violations(&estimate, notes), chip, estimate })
    }

    fn simulate(&mut self, chip: Chip) -> Result<(State, Simulated)> {
        let notes = &mut Notes::default();
        let model = self.conditions.model_of_metal(&chip, self.timing, self.first_model, notes)?;
        let solved = solve(&model, &self.cycles.scenarios);
        self.calibrate(chip, &model, &solved, notes)
    }

    fn calibrate(
        &mut self,
        chip: Chip,
        model: &Model,
        solved: &SolvedCycles,
        notes: &mut Notes,
    ) -> Result<(State, Simulated)> {
        let factored = FactoredGrid::new(model.grid.clone())?;
        let planned = self.cycles.planned_drops(solved);
        let (snapshots, pulsed) = rayon::join(
            || Snapshots::new(&chip, model, solved, &planned, &factored),
            || self.pulsed_violations(&chip, model, solved),
        );
        let (watts, snapshots, pulsed) = (model.power.watts(), snapshots?, pulsed?);
        let estimate = Estimate::new(factored, &snapshots, &watts, chip.voltage()?);
        self.record(&estimate, true);
        let (drop, is_overloaded) = (estimate.dynamic_drop, !pulsed.is_empty());
        let violations = [self.mean_violations(&estimate, notes), pulsed].concat();
        Ok((
            State { chip, estimate, violations },
            Simulated { watts, snapshots, drop, is_overloaded },
        ))
    }

    fn record(&mut self, estimate: &Estimate, simulated: bool) {
        let added_fraction = self.spent() / self.metal;
        self.curve.pop_if(|last| last.added_fraction == added_fraction && !last.simulated);
        self.curve.push(Progress {
            added_fraction,
            dynamic_drop: estimate.dynamic_drop,
            static_drop: estimate.static_drop(),
            simulated,
        });
    }

    fn mean_violations(&self, estimate: &Estimate, notes: &mut Notes) -> Vec<(GridId, Stress)> {
        let mut violations = Vec::new();
        for (id, net) in estimate.factored.grid.nets.entries() {
            let drops = &estimate.mean[id];
            let amps = net.resistors.iter().map(|r| (drops[r.a] - drops[r.b]) / r.ohms).collect();
            let stresses = self.limits.check(net, &[(Measure::Average, &amps)], notes);
            violations.extend(stresses.violations.into_iter().map(|stress| (id, stress)));
        }
        violations
    }

    /// RMS and peak currents cost a pass through the cycle, so only where the LEF limits them.
    fn pulsed_violations(
        &self,
        chip: &Chip,
        model: &Model,
        solved: &SolvedCycles,
    ) -> Result<Vec<(GridId, Stress)>> {
        let layers = &chip.layout()?.technology.layers;
        let is_limited =
            |kind| layers.iter().flat_map(|it| &it.current_limits).any(|it| it.kind == kind);
        if ![CurrentKind::AcPeak, CurrentKind::AcRms].into_iter().any(is_limited) {
            return Ok(Vec::new());
        }
        let wires = WireCurrents::new(chip.layout()?, model, solved).wires;
        let mut violations = Vec::new();
        for (id, currents) in wires.entries() {
            let (rms, peak) = (currents.iter().map(|c| c.rms), currents.iter().map(|c| c.peak));
            let measures = [(Measure::Rms, &rms.collect()), (Measure::Peak, &peak.collect())];
            let stresses =
                self.limits.check(&model.grid.nets[id], &measures, &mut Notes::default());
            violations.extend(stresses.violations.into_iter().map(|stress| (id, stress)));
        }
        Ok(violations)
    }
}

/// The best few, and each stretch of rail once.
fn best_advice(mut advice: Vec<Change>) -> Vec<Change> {
    advice.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    let mut best: Vec<Change> = Vec::new();
    for change in advice {
        let overlaps = |other: &Change| {
            let shared = other.place.intersection(change.place);
            other.layer == change.layer && shared.is_some_and(|shared| shared.low != shared.high)
        };
        if best.len() < ADVICE_LISTED && !best.iter().any(overlaps) {
            best.push(change);
        }
    }
    best
}
