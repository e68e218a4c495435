//! Useful skew: spends slack to keep clock cells and registers from switching together.
//!
//! It is two remedies. [`ClockEco`] edits a clock tree; [`Latencies`] asks clock-tree synthesis
//! for a schedule.

mod branch;
mod clock_eco;
mod difference_constraints;
mod ideal;
mod latencies;
mod report;
mod thesis;
mod tree;

pub(crate) use self::clock_eco::ClockEco;
pub(crate) use self::latencies::Latencies;
use self::tree::Tree;
use super::Repair;
use super::guard::Guard;
use super::protected::{Protected, Restrictions};
use crate::chip::Chip;
use crate::design::name_matches;
use crate::engine::{Engine, Evaluation};
use crate::error::{Error, Result};
use crate::timing::Timing;

/// The usual bound on a register's shift. A fifth of the period leaves the duty cycle and the next
/// stage most of their time, and a nanosecond is longer than any clock pulse of current lasts.
const SKEW_OF_PERIOD: f64 = 0.2;
const MOST_SKEW: f64 = 1e-9;
/// The peak of the supply current counts this much against the worst drop. Empirical: enough to
/// spread a clock tree whose worst drop no skew can lower.
const CURRENT_WEIGHT: f64 = 0.7;
/// The share that the hundred worst drops have beside the worst. Empirical: it rewards a round that
/// cools the next hot spots while one stands.
const TOP_100_WEIGHT: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Branches and registers against the real drop, built as a buffer ECO where there is a tree
    Branch,
    /// The thesis's sweep, which flattens each hot region's current one register at a time
    Greedy,
    /// The thesis's marking of registers as early and late by turns
    Alternate,
}

/// What the user says about the clocks.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) method: Method,
    pub(crate) max_skew: Option<f64>,
    pub(crate) max_cells: Option<u32>,
    pub(crate) rounds: Option<u8>,
    pub(crate) max_slew: Option<f64>,
    pub(crate) restrictions: Restrictions,
    /// What an ECO may add, as shares of the design's own.
    pub(crate) max_area: f64,
    pub(crate) max_power: f64,
    pub(crate) max_peak_current: f64,
}

struct Settings {
    request: Request,
    max_skew: f64,
}

/// The design as it was loaded, and the bounds on changing it.
#[derive(Clone, Copy)]
struct Problem<'a> {
    chip: &'a Chip,
    settings: &'a Settings,
    guard: &'a Guard,
}

impl Settings {
    fn new(engine: &Engine, request: Request) -> Result<Self> {
        let instances = &engine.design.chip.netlist.instances;
        let is_unmatched = |pattern: &&String| {
            !instances.iter().any(|instance| name_matches(pattern, &instance.name))
        };
        // A mistyped pattern would leave unprotected what the user meant to protect.
        if let Some(pattern) = request.restrictions.dont_touch.iter().find(is_unmatched) {
            return Err(Error::input(
                format!("--dont-touch {pattern} matches no instance"),
                "correct the pattern; * stands for any characters",
            ));
        }
        let usual = (SKEW_OF_PERIOD * engine.conditions()?.workload.period).min(MOST_SKEW);
        Ok(Self { max_skew: request.max_skew.unwrap_or(usual), request })
    }
}

impl<'a> Problem<'a> {
    fn of(repair: &'a Repair, settings: &'a Settings) -> Self {
        Self { chip: &repair.engine.design.chip, settings, guard: &repair.guard }
    }

    fn protected(&self) -> Protected {
        Protected::new(self.guard, &self.settings.request.restrictions)
    }

    fn tree(&self, chip: &Chip, timing: &Timing) -> Tree {
        Tree::new(chip.scene(), timing, &self.protected(), &self.guard.clock_outputs)
    }

    fn original_tree(&self) -> Tree {
        self.tree(self.chip, &self.guard.original[0])
    }
}

/// Whether clocks are propagated through buffers, which an ECO can edit.
pub(crate) fn has_tree(engine: &Engine) -> Result<bool> {
    let (scene, timing) = (engine.design.chip.scene(), engine.design.timing()?);
    let is_propagated = |pin| timing.clock_arrivals(pin).any(|arrival| !arrival.is_ideal);
    Ok(timing.has_clock_tree(scene) && timing.clock_sinks(scene).into_iter().any(is_propagated))
}

/// The worst drops and the peak current as one figure, which is 1 at the `start`.
fn cost(start: &Evaluation, version: &Evaluation) -> Result<f64> {
    let (was, now) =
        (start.transient()?.analysed.figures.peaks, version.transient()?.analysed.figures.peaks);
    let drops = (1.0 - TOP_100_WEIGHT) * now.worst_drop_v / was.worst_drop_v
        + TOP_100_WEIGHT * now.top100_drop_v / was.top100_drop_v;
    Ok((drops + CURRENT_WEIGHT * now.peak_current_a / was.peak_current_a) / (1.0 + CURRENT_WEIGHT))
}
