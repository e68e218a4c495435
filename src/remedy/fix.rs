//! All the remedies on one design, the cheapest first, each only while a hot spot calls for it.
//!
//! Clock cells come before metal: they take no routing space, and metal must keep clear of the
//! cells where they end up. Cuts come last, or metal would bridge them again. Each
//! remedy repeats its own rounds until it has no more to give.

use serde::Serialize;

use super::cuts::layout::Brief;
use super::cuts::{self, Cut};
use super::rails::{self, Metal};
use super::skew::{self, Skew};
use crate::analysis::dynamic::{Analysed, Cause, Conditions};
use crate::chip::Chip;
use crate::design::PinId;
use crate::edge::Bound;
use crate::error::Result;
use crate::notes::Notes;
use crate::timing::Timing;

/// Without a target, hot spots with this share of the worst drop have a say in the remedies.
const HOT: f64 = 0.5;

pub(crate) struct Settings {
    pub(crate) skew: skew::Settings,
    pub(crate) rails: rails::Settings,
    pub(crate) cuts: Brief,
    pub(crate) skipped: Vec<Remedy>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Remedy {
    /// Useful skew, and the sizing of clock buffers
    Skew,
    /// Added supply metal
    Rails,
    /// Cut links, to shield named blocks or paths that fail
    Cuts,
}

/// What one remedy did.
#[derive(Serialize)]
pub(crate) struct Step {
    pub(crate) remedy: Remedy,
    /// The worst dynamic drop that it took away.
    pub(crate) gain_v: f64,
    /// Why it is not in the ECO.
    pub(crate) left_out: Option<&'static str>,
}

/// A version of the design, analysed.
pub(crate) struct Version {
    pub(crate) chip: Chip,
    pub(crate) timing: Timing,
    pub(crate) analysed: Analysed,
}

pub(crate) struct Fix {
    pub(crate) after: Version,
    pub(crate) steps: Vec<Step>,
    pub(crate) metal: Metal,
    pub(crate) cuts: Vec<Cut>,
    pub(crate) schedule: Shifts,
}

/// How much later the ECO clocks each register.
type Shifts = Vec<(PinId, f64)>;

impl Version {
    pub(crate) fn new(
        chip: Chip,
        timing: Timing,
        conditions: &Conditions,
        notes: &mut Notes,
    ) -> Result<Self> {
        Ok(Self { analysed: conditions.analyse(&chip, &timing, notes)?, chip, timing })
    }

    fn drop(&self) -> f64 {
        self.analysed.figures.peaks.worst_drop_v
    }
}

pub(crate) fn run(
    start: Version,
    conditions: &Conditions,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Fix> {
    let (mut steps, mut schedule, mut now) = (Vec::new(), Vec::new(), start);
    let mut record = |remedy, gain_v, left_out| steps.push(Step { remedy, gain_v, left_out });

    let was = now.drop();
    let mut left_out = no_call_for_skew(&now, settings);
    if left_out.is_none() {
        match reclock(&now, conditions, settings, notes)? {
            Some((better, shifts)) => (now, schedule) = (better, shifts),
            None => left_out = Some("no edit of the clock tree that keeps timing lowers the drop"),
        }
    }
    record(Remedy::Skew, was - now.drop(), left_out);

    let (was, is_skipped) = (now.drop(), settings.skipped.contains(&Remedy::Rails));
    let budget = if is_skipped { 0.0 } else { settings.rails.budget };
    let Version { chip, timing, analysed: Analysed { model, response, figures } } = now;
    let limits = rails::Settings { budget, ..settings.rails.clone() };
    let rails::Rails { chip, model, metal } =
        rails::run(&chip, &timing, conditions, (model, &response), &limits, notes)?;
    let analysed = if metal.changes.is_empty() {
        Analysed { model, response, figures }
    } else {
        conditions.analyse_model(&chip, &timing, model, &mut Notes::default())
    };
    now = Version { chip, timing, analysed };
    let left_out = metal.changes.is_empty().then_some(match metal.stop {
        _ if is_skipped => SKIPPED,
        rails::Stop::Target => MET,
        _ => "no metal within the budget fits and helps",
    });
    record(Remedy::Rails, was - now.drop(), left_out);

    let (was, mut cuts) = (now.drop(), Vec::new());
    let mut left_out = no_call_for_cuts(&now, settings);
    if left_out.is_none() {
        match shield(&now, conditions, settings, notes)? {
            Ok((better, made)) => (now, cuts) = (better, made),
            Err(why) => left_out = Some(why),
        }
    }
    record(Remedy::Cuts, was - now.drop(), left_out);
    Ok(Fix { after: now, steps, metal, cuts, schedule })
}

/// A cut moves drop away from a victim and onto others, so it needs a victim that is in trouble.
fn no_call_for_cuts(now: &Version, settings: &Settings) -> Option<&'static str> {
    let at_stake = |supply| {
        (settings.cuts.law.slowdown(1.0 - now.drop() / supply) - 1.0)
            * now.analysed.model.currents.cycle.period
    };
    let slack = now.timing.worst_slack(Bound::Late).zip(now.chip.voltage().ok());
    if settings.skipped.contains(&Remedy::Cuts) {
        Some(SKIPPED)
    } else if settings.cuts.blocks.is_empty()
        && slack.is_none_or(|(slack, supply)| slack > at_stake(supply))
    {
        Some("no --block is named, and every path has the slack for the drop")
    } else {
        None
    }
}

/// The design with links cut, unless that gains nothing or costs too much dynamic drop.
fn shield(
    now: &Version,
    conditions: &Conditions,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<std::result::Result<(Version, Vec<Cut>), &'static str>> {
    let (found, chip) =
        cuts::layout::run(&now.chip, &now.timing, conditions, &settings.cuts, notes)?;
    if found.cuts.is_empty() {
        return Ok(Err("no cut is worth making"));
    }
    let next = Version::new(chip, now.timing.clone(), conditions, &mut Notes::default())?;
    let allowed = now.drop().max(settings.rails.dynamic_target.unwrap_or(0.0));
    Ok(if next.drop() <= allowed {
        Ok((next, found.cuts))
    } else {
        Err("the cuts that help would raise the worst drop")
    })
}

const SKIPPED: &str = "--skip names it";
const MET: &str = "the target is met without it";

/// Why the clock tree is left alone, if it is.
fn no_call_for_skew(now: &Version, settings: &Settings) -> Option<&'static str> {
    let least = settings.rails.dynamic_target.unwrap_or(HOT * now.drop());
    let mut hot = now.analysed.figures.hot_spots.iter().filter(|spot| spot.drop_v > least);
    if settings.skipped.contains(&Remedy::Skew) {
        Some(SKIPPED)
    } else if settings.rails.has_target() && settings.rails.dynamic_target.is_none() {
        Some("the target is on static drop, which skew does not change")
    } else if now.drop() <= least {
        Some(MET)
    } else if !now.timing.has_clock_tree(now.chip.scene()) {
        Some(
            "there is no clock tree to edit; `droop skew` writes latencies for clock-tree synthesis",
        )
    } else if hot.all(|spot| spot.cause == Cause::Logic) {
        Some("busy logic causes every hot spot")
    } else {
        None
    }
}

/// The design with its clock tree edited, and the registers' shifts, if that lowers the drop.
fn reclock(
    now: &Version,
    conditions: &Conditions,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Option<(Version, Shifts)>> {
    let Skew { edited, schedule, .. } =
        skew::run(&now.chip, &now.timing, conditions, &now.analysed, &settings.skew, notes)?;
    let Some((chip, timing)) = edited else { return Ok(None) };
    let next = Version::new(chip, timing, conditions, &mut Notes::default())?;
    Ok((next.drop() < now.drop()).then_some((next, schedule)))
}
