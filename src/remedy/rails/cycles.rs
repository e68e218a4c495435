//! The cycles that metal is planned against, and the drop that each instance is planned for.
//!
//! Metal that only mends the cycles that were solved would leave the next hot spot to chance. So an
//! instance is planned for its likely-worst drop, which keeps its ratio to the solved one as the
//! grid changes.

use crate::analysis::dynamic::{LikelyWorst, Model, Scenario, SolvedCycle, SolvedCycles};
use crate::engine::Transient;
use crate::remedy::CHANCE_MARGIN;
use crate::units::DropLimit;

pub(super) struct PlanningCycles {
    pub(super) scenarios: Vec<Scenario>,
    /// By probe: the drop to plan for, over the worst in those cycles.
    uplifts: Vec<f64>,
}

impl PlanningCycles {
    pub(super) fn new(solved: &SolvedCycles, planned: &[f64]) -> Self {
        let uplift =
            |(planned, &solved): (&f64, &f64)| if solved > 0.0 { planned / solved } else { 1.0 };
        Self {
            scenarios: solved.scenarios(),
            uplifts: planned.iter().zip(&solved.worst.drops).map(uplift).collect(),
        }
    }

    /// By probe, given the same cycles on a changed grid.
    pub(super) fn planned_drops(&self, solved: &SolvedCycles) -> Vec<f64> {
        solved.worst.drops.iter().zip(&self.uplifts).map(|(drop, uplift)| drop * uplift).collect()
    }
}

/// By probe. They are scaled to be as far from a `limit` as the reported drops are: by the share that
/// comes with it. With no limit, the worst is the worst that was solved.
pub(super) fn planned_drops(
    transient: &Transient,
    solved: &SolvedCycles,
    likely: Option<&LikelyWorst>,
    limit: Option<(DropLimit, f64)>,
) -> Vec<f64> {
    let drops = likely.map_or(&solved.worst.drops, |likely| &likely.drops);
    let scale = match limit {
        Some((limit, share)) => {
            let probes = transient.model.network.probes.iter().zip(drops);
            let shares = probes.map(|(&id, drop)| drop / limit.volts(transient.supply_of(id)));
            let margin = if likely.is_some() && share > 1.0 { 1.0 + CHANCE_MARGIN } else { 1.0 };
            margin * share / shares.fold(f64::MIN_POSITIVE, f64::max)
        }
        None => solved.worst.worst_drop() / drops.iter().copied().fold(f64::MIN_POSITIVE, f64::max),
    };
    drops.iter().map(|drop| scale * drop).collect()
}

pub(super) fn solve(model: &Model, scenarios: &[Scenario]) -> SolvedCycles {
    let cycles = scenarios.iter().cloned().zip(model.solve(scenarios));
    SolvedCycles::of(
        cycles.map(|(scenario, extremes)| SolvedCycle { scenario, extremes }).collect(),
    )
}
