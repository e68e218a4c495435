//! The one rule by which an edit is kept: it breaks no check, it does not raise the worst drop, it
//! stays within its remedy's budget, and it gains.

use std::collections::BTreeSet;
use std::fmt;

use crate::grid::SupplyGrid;

use super::guard::{Guard, keeps_slack_under_drop};
use super::{Remedy, Version};
use crate::check::Check;
use crate::engine::{Evaluation, Violation};
use crate::error::Result;

/// The transient is stepped in single precision, so a drop that an edit does not touch may still
/// move by this share.
pub(super) const ROUNDING: f64 = 1e-5;
/// A check that fails already may get this much worse, as a share of its worst value: the error of
/// the default step, below which two versions cannot be told apart.
const NO_WORSE: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rejection {
    /// Slack that the timing guard protects.
    SpendsSlack,
    SpendsSlackUnderDrop,
    Breaks(Check),
    RaisesDrop,
    /// With the flag that sets the budget.
    OverBudget(&'static str),
    NoGain,
}

/// Three versions under the same activity. Harm counts from the `start` of a remedy's turn, and
/// gain from the `current` version, which is the last that was accepted.
pub(super) struct Comparison<'a> {
    pub(super) start: &'a Version,
    pub(super) current: &'a Version,
    pub(super) candidate: &'a Version,
}

impl Comparison<'_> {
    /// The gain, if the candidate is to be kept.
    pub(super) fn judge(
        &self,
        remedy: &dyn Remedy,
        least_gain: f64,
        guard: &Guard,
    ) -> Result<std::result::Result<f64, Rejection>> {
        let (start, candidate) = (&self.start.evaluation, &self.candidate.evaluation);
        if !guard.is_safe(candidate.chip(), &self.candidate.timings) {
            return Ok(Err(Rejection::SpendsSlack));
        }
        if !keeps_slack_under_drop(start, candidate, &self.candidate.timings, guard)? {
            return Ok(Err(Rejection::SpendsSlackUnderDrop));
        }
        if islands(candidate)? > islands(start)? {
            return Ok(Err(Rejection::Breaks(Check::Connectivity)));
        }
        let [was, now] = [start.transient()?.worst_drop(), candidate.transient()?.worst_drop()];
        if now > (1.0 + ROUNDING) * was && !remedy.may_raise_drop() {
            return Ok(Err(Rejection::RaisesDrop));
        }
        let is_broken = |&check: &Check| {
            let was = CheckState::of(check, start);
            // Timing that fails already has just been held check by check.
            (check != Check::Timing || was.violations == 0)
                && CheckState::of(check, candidate).is_worse_than(was)
        };
        if let Some(check) = Check::ALL.into_iter().find(is_broken) {
            return Ok(Err(Rejection::Breaks(check)));
        }
        if let Some(flag) = remedy.broken_budget(start, candidate)? {
            return Ok(Err(Rejection::OverBudget(flag)));
        }
        let gain = remedy.cost(start, &self.current.evaluation)? - remedy.cost(start, candidate)?;
        Ok(if gain > least_gain { Ok(gain) } else { Err(Rejection::NoGain) })
    }
}

/// The pieces that the supplies' metal falls into, with a source or without.
fn islands(evaluation: &Evaluation) -> Result<usize> {
    let of_net = |net: &SupplyGrid| {
        let pieces = net.pieces(|_| true);
        let fed = net.sources.iter().flat_map(|source| &source.nodes).map(|&node| pieces[node]);
        net.islands.len() + BTreeSet::from_iter(fed).len()
    };
    Ok(evaluation.grid()?.nets.iter().map(of_net).sum())
}

/// How badly one check fails, as sign-off would find it before any waiver.
#[derive(Clone, Copy, Debug)]
struct CheckState {
    violations: usize,
    /// Of the worst violation: its value over its limit, or the slack that is missing. Zero for none.
    excess: f64,
}

impl CheckState {
    fn of(check: Check, evaluation: &Evaluation) -> Self {
        let violations = || evaluation.findings.violations(check);
        Self {
            violations: violations().count(),
            excess: violations().map(Violation::excess).fold(0.0, f64::max),
        }
    }

    /// A check that passed must pass. One that failed may not fail by more, nor in more places
    /// unless its worst has come down.
    fn is_worse_than(self, before: Self) -> bool {
        let has_spread = self.violations > before.violations && self.excess >= before.excess;
        has_spread || self.excess > (1.0 + NO_WORSE) * before.excess
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::SpendsSlack => {
                write!(out, "would spend slack that is not there, or break a design rule")
            }
            Self::SpendsSlackUnderDrop => write!(out, "would break a timing check under the drop"),
            Self::Breaks(check) => write!(out, "would break the {} check", check.name()),
            Self::RaisesDrop => write!(out, "would raise the worst drop"),
            Self::OverBudget(flag) => write!(out, "would cost more than {flag} allows"),
            Self::NoGain => write!(out, "would gain too little"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_check_may_stay_as_bad_as_it_was_but_not_get_worse() {
        let state = |violations, excess| CheckState { violations, excess };
        let (passed, failed) = (state(0, 0.0), state(3, 1.5));
        assert!(
            !passed.is_worse_than(passed)
                && !failed.is_worse_than(failed)
                && !passed.is_worse_than(failed)
        );
        assert!(state(1, 1.001).is_worse_than(passed), "a first violation");
        assert!(state(1, 0.0).is_worse_than(passed), "an unpowered instance has no value");
        assert!(state(3, 1.6).is_worse_than(failed) && state(4, 1.5).is_worse_than(failed));
        assert!(
            !state(4, 1.1).is_worse_than(failed),
            "one bad wire is now two that are nearly good"
        );
    }
}
