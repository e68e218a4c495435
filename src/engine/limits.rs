//! The limits that a design is held to. A percentage is of each supply's own voltage.

use crate::analysis::electromigration::CutLimits;
use crate::check::Check;
use crate::notes::Notes;
use crate::units::DropLimit;

/// The customary budgets: libraries are characterised 10 % below the nominal supply, and half of
/// that is left to the mean drop of a net.
const USUAL_STATIC: f64 = 0.05;
const USUAL_DYNAMIC: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// As the user stated them.
    pub(crate) static_drop: Option<DropLimit>,
    pub(crate) dynamic_drop: Option<DropLimit>,
    pub(crate) min_slack: f64,
    pub(crate) cut_limits: CutLimits,
}

impl Default for Limits {
    fn default() -> Self {
        Self { static_drop: None, dynamic_drop: None, min_slack: 0.0, cut_limits: CutLimits::Auto }
    }
}

impl Limits {
    /// The checks of drop for which the user gave a limit.
    pub(crate) fn stated(&self) -> Vec<Check> {
        let stated =
            [(self.static_drop, Check::StaticDrop), (self.dynamic_drop, Check::DynamicDrop)];
        stated.into_iter().filter_map(|(limit, check)| limit.map(|_| check)).collect()
    }

    pub(crate) fn static_volts(&self, supply: f64) -> f64 {
        self.static_drop.unwrap_or(DropLimit::OfSupply(USUAL_STATIC)).volts(supply)
    }

    pub(crate) fn dynamic_volts(&self, supply: f64) -> f64 {
        self.dynamic_drop.unwrap_or(DropLimit::OfSupply(USUAL_DYNAMIC)).volts(supply)
    }

    /// Says so if `check` is held to a limit that the user did not state.
    pub(super) fn note_usual(&self, check: Check, notes: &mut Notes) {
        let (flag, usual) = match check {
            Check::StaticDrop if self.static_drop.is_none() => ("--max-drop", USUAL_STATIC),
            Check::DynamicDrop if self.dynamic_drop.is_none() => {
                ("--max-dynamic-drop", USUAL_DYNAMIC)
            }
            _ => return,
        };
        notes.assume("signoff-limit", format!("{flag} is {} % of the supply", 100.0 * usual));
    }
}
