//! The sign-off gate: findings against limits, waivers, and a verdict for each check.
//!
//! Whatever could not be checked is a finding too, so it stops the gate until someone answers for it.

mod findings;
mod junit;
mod metrics;
mod waivers;

use serde::Serialize;

pub(crate) use self::findings::Findings;
pub(crate) use self::junit::junit;
pub(crate) use self::metrics::metrics;
pub(crate) use self::waivers::Waivers;
pub(crate) use crate::check::Check;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Violation {
    pub(crate) check: Check,
    /// The check could not be made on this object.
    pub(crate) unchecked: bool,
    /// An instance, a timing endpoint or a layer; what was not checked may be a cell or the design.
    pub(crate) object: String,
    pub(crate) net: Option<String>,
    pub(crate) value: Option<f64>,
    pub(crate) limit: Option<f64>,
    pub(crate) unit: Option<&'static str>,
    pub(crate) message: String,
    /// The reason that its waiver gives.
    pub(crate) waiver: Option<String>,
}

impl Violation {
    /// How far past its limit it is, for ranking within one check.
    fn excess(&self) -> f64 {
        match (self.check, self.value.zip(self.limit)) {
            (_, None) => f64::NEG_INFINITY,
            (Check::Timing, Some((slack, least))) => least - slack,
            (_, Some((value, limit))) => value / limit,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Passed,
    Waived,
    Skipped,
    NotChecked,
    Failed,
}

impl Status {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Waived => "waived",
            Self::Skipped => "skipped",
            Self::NotChecked => "NOT CHECKED",
            Self::Failed => "FAILED",
        }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    pub(crate) check: Check,
    pub(crate) status: Status,
    /// The worst that was measured, in words.
    pub(crate) worst: Option<String>,
    pub(crate) violation_count: usize,
    pub(crate) waived_count: usize,
    /// The worst first, waived or not.
    #[serde(skip)]
    pub(crate) violations: Vec<Violation>,
}

impl Verdict {
    pub(crate) fn skipped(check: Check) -> Self {
        Self { status: Status::Skipped, ..Self::new(check, None, Vec::new()) }
    }

    fn new(check: Check, worst: Option<String>, mut violations: Vec<Violation>) -> Self {
        violations.sort_by(|a, b| b.excess().total_cmp(&a.excess()));
        let open = || violations.iter().filter(|violation| violation.waiver.is_none());
        let violation_count = open().count();
        let status = match violation_count {
            0 if violations.is_empty() => Status::Passed,
            0 => Status::Waived,
            _ if open().all(|violation| violation.unchecked) => Status::NotChecked,
            _ => Status::Failed,
        };
        let waived_count = violations.len() - violation_count;
        Self { check, status, worst, violation_count, waived_count, violations }
    }

    /// The violations that stop the gate.
    pub(crate) fn open(&self) -> impl Iterator<Item = &Violation> {
        self.violations.iter().filter(|violation| violation.waiver.is_none())
    }

    /// Why it stops the gate, if it does.
    pub(crate) fn failure(&self) -> Option<String> {
        let (check, first) = (self.check.name(), &self.open().next()?.message);
        Some(match self.violation_count - 1 {
            0 => format!("{check}: {first}"),
            more => format!("{check}: {first}; and {more} more in violations.csv"),
        })
    }
}
