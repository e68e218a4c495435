//! What an evaluation keeps of the timing in each corner.

use crate::design::PinId;
use crate::edge::{Bound, PerBound};
use crate::timing::{RuleCheck, Scene, Timing};

pub(crate) struct CornerSlacks {
    pub(crate) nominal: Slacks,
    /// With each cell slowed by its own drop; `None` without a transient.
    pub(crate) under_drop: Option<Slacks>,
    /// Pulse widths, periods, transitions, capacitances and fanouts, at the nominal supply.
    pub(crate) broken_rules: Vec<RuleCheck>,
}

pub(crate) struct Slacks {
    /// In the order of the pins.
    pub(crate) endpoints: Vec<(PinId, PerBound<Option<f64>>)>,
    /// The factor on all clock periods at which the worst setup slack is zero.
    pub(crate) least_period_scale: Option<f64>,
}

impl Slacks {
    pub(super) fn of(scene: Scene, timing: &Timing) -> Self {
        Self {
            endpoints: timing.endpoints().iter().map(|end| (end.pin, end.slack)).collect(),
            least_period_scale: timing.least_period_scale(scene),
        }
    }

    pub(crate) fn worst(&self, bound: Bound) -> Option<f64> {
        self.endpoints.iter().filter_map(|(_, slack)| slack[bound]).reduce(f64::min)
    }
}
