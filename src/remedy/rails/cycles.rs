//! The cycles that metal is planned against, and the drop that each instance is planned for.
//!
//! Metal that only mends the cycles that were solved would leave the next hot spot to chance. So an
//! instance is planned for its likely-worst drop, which keeps its ratio to the solved one as the
//! grid changes.

use crate::analysis::dynamic::{LikelyWorst, Model, Scenario, SolvedCycle, SolvedCycles};
use crate::engine::Transient;
use crate::units::DropLimit;

/// Other random cycles drop a little more or less, so a target is aimed under by this share. It is
/// about what the worst drop varies by with the seed.
const CHANCE_MARGIN: f64 = 0.03;

pub(super) struct PlanningCycles {
    scenarios: Vec<Scenario>,
    /// By probe: the drop to plan for, over the worst in those cycles.
    uplifts: Vec<f64>,
}

impl PlanningCycles {
    /// The drops are scaled so that they are as far from a `limit` as the reported ones are: by the
    /// share that comes with it. With no limit, the worst is the worst that was solved.
    pub(super) fn new(
        transient: &Transient,
        cycles: &SolvedCycles,
        likely: Option<&LikelyWorst>,
        limit: Option<(DropLimit, f64)>,
    ) -> Self {
        let (solved, probes) = (&cycles.worst.drops, &transient.model.network.probes);
        let planned = likely.map_or(solved, |likely| &likely.drops);
        let scale = match limit {
            Some((limit, share)) => {
                let shares = probes
                    .iter()
                    .zip(planned)
                    .map(|(&id, drop)| drop / limit.volts(transient.supply_of(id)));
                let margin =
                    if likely.is_some() && share > 1.0 { 1.0 + CHANCE_MARGIN } else { 1.0 };
                margin * share / shares.fold(f64::MIN_POSITIVE, f64::max)
            }
            None => {
                cycles.worst.worst_drop()
                    / planned.iter().copied().fold(f64::MIN_POSITIVE, f64::max)
            }
        };
        let uplift = |(planned, &solved): (&f64, &f64)| {
            if solved > 0.0 { scale * planned / solved } else { 1.0 }
        };
        Self {
            scenarios: cycles.scenarios(),
            uplifts: planned.iter().zip(solved).map(uplift).collect(),
        }
    }

    /// The same cycles on a changed grid.
    pub(super) fn solve(&self, model: &Model) -> SolvedCycles {
        let cycles = self.scenarios.iter().cloned().zip(model.solve(&self.scenarios));
        SolvedCycles::of(
            cycles.map(|(scenario, extremes)| SolvedCycle { scenario, extremes }).collect(),
        )
    }

    /// By probe.
    pub(super) fn planned_drops(&self, solved: &SolvedCycles) -> Vec<f64> {
        solved.worst.drops.iter().zip(&self.uplifts).map(|(drop, uplift)| drop * uplift).collect()
    }
}
