//! Changes to a design that lower its drop, or what the drop costs.
//!
//! A [`Remedy`] only proposes. The [`Driver`] applies each proposal to a copy, has the engine
//! evaluate that, and keeps or rejects it by the one [`rule`]. A new remedy is a folder here, with
//! its search and its part of the result, and a line in the list of `droop fix`.

mod adjoint;
mod black_boxes;
pub(crate) mod cuts;
mod design_rules;
mod driver;
mod guard;
mod proof;
pub(crate) mod rails;
pub(crate) mod report;
mod rule;
pub(crate) mod skew;
mod snapshots;
mod views;

use std::collections::BTreeSet;

pub(crate) use self::driver::{Driver, Repair, Turn, Version};
use self::guard::Guard;
pub(crate) use self::guard::GuardSettings;
use self::rule::Rejection;
pub(crate) use self::views::Assumptions;
use crate::chip::Chip;
use crate::design::NetId;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::Outcome;
use crate::timing::Shifts;

/// A proposal, always on top of the last version that was accepted.
pub(crate) enum Edit {
    /// Supply metal alone differs, so no delay does.
    Metal(Chip),
    /// `changed` holds every net whose pins, wires or cells differ.
    Cells { chip: Chip, changed: Vec<NetId> },
    /// Pure delays before clock pins, for clock-tree synthesis to build.
    Latencies(Shifts),
}

/// What a remedy may look at. Its evaluations are of the cycles that are set aside for planning.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) engine: &'a Engine,
    guard: &'a Guard,
    /// When the remedy's turn began.
    pub(crate) start: &'a Version,
    /// With those of its proposals that were accepted.
    pub(crate) now: &'a Version,
    /// The reported drop at the start, over the user's limit on it. This is all that a remedy is
    /// told of the cycles that judge it.
    pub(crate) share_of_limit: Option<f64>,
}

/// The fall of a remedy's cost that makes a change worth its disturbance.
#[derive(Clone, Copy, Default)]
pub(crate) struct LeastGain {
    pub(crate) each_proposal: f64,
    pub(crate) in_all: f64,
}

/// What the driver made of a proposal.
#[derive(Clone, Copy)]
pub(crate) enum Decision<'a> {
    Accepted { version: &'a Version, gain: f64 },
    Rejected { version: &'a Version, why: Rejection },
}

pub(crate) trait Remedy {
    /// Why a design has no need of it. A user who names the remedy gets it all the same.
    fn no_call_for(&self, _engine: &Engine, _now: &Evaluation) -> Result<Option<&'static str>> {
        Ok(None)
    }

    /// The next edit to try; `None` ends the remedy's turn.
    fn propose(&mut self, context: Context, notes: &mut Notes) -> Result<Option<Edit>>;

    /// Hears what became of the last proposal.
    fn learn(&mut self, decision: Decision) -> Result<()>;

    /// Forgets every proposal of this turn, as the final evaluation has rejected them together.
    fn withdraw(&mut self);

    /// Whether it wants another turn on top of what was kept, since a limit is still broken in the
    /// reported cycles.
    fn resume(&mut self) -> bool {
        false
    }

    /// What it is out to lower, as a share of the same figure at the `start`.
    fn cost(&self, start: &Evaluation, version: &Evaluation) -> Result<f64>;

    fn least_gain(&self) -> LeastGain {
        LeastGain::default()
    }

    /// Whether a version spends more than the remedy was allowed: of cells, power or drop elsewhere.
    fn is_over_budget(&self, _start: &Evaluation, _version: &Evaluation) -> Result<bool> {
        Ok(false)
    }

    /// Whether the user lets it trade drop for its own gain, as far as the limit on dynamic drop.
    fn may_raise_drop(&self) -> bool {
        false
    }

    /// Why it proposed nothing.
    fn why_idle(&self) -> &'static str;

    /// Why it went no further, for a limit that is still broken.
    fn shortfall(&self) -> Option<String> {
        None
    }

    /// Signal nets that its metal is in the way of.
    fn displaced_nets(&self) -> BTreeSet<NetId> {
        BTreeSet::new()
    }

    /// Its own keys, lines and files in the result of `droop fix`.
    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, notes: &mut Notes) -> Result<()>;
}

/// Why `fix` passes a remedy over.
const TARGET_MET: &str = "the target is met without it";
