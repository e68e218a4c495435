//! The slack that a remedy may spend, and the proof that it has spent no more.
//!
//! Every endpoint has a floor: the margin, or about its present slack if that is less. It must hold in
//! each of the [`views`].

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::black_boxes::held_clocks;
use super::protected::kept_routes;
use super::views::{self, Assumptions, View};
use crate::chip::Chip;
use crate::design::{NetId, PinId, Port};
use crate::edge::Bound;
use crate::edge::PerBound;
use crate::engine::CornerSlacks;
use crate::engine::Slacks;
use crate::engine::{Design, Evaluation};
use crate::error::{Error, Result};
use crate::notes::{Notes, some_of};
use crate::timing::{Pair, Scene, Shifts, Timing};
use crate::units::show;

/// Delays are kept in single precision, so an untouched slack may differ by this much.
pub(super) const ROUNDING: f64 = 1e-14;
/// The usual margin. It is never under the 10 ps by which this timer differs from OpenSTA with
/// parasitics, and grows with the period up to the hold margin that open flows repair to.
const MARGIN_OF_PERIOD: f64 = 0.005;
const LEAST_MARGIN: f64 = 10e-12;
const MOST_MARGIN: f64 = 50e-12;
/// The margin is planned this much larger, for the wires that the router draws in place of ours. On
/// `sdr` they took a third of it.
const FOR_REROUTING: f64 = 1.5;
/// Where gates move, a check that is short of the margin already may lose this much, unless that makes
/// it fail. It is a tenth of the timer's own error, and without it none could move beside such a path.
const FOR_MOVED_GATES: f64 = 1e-12;
/// How far a held clock may drift, as changes to other branches load the buffers above it. Half the
/// least margin, so that two held clocks differ by no more than it.
const DRIFT: f64 = 5e-12;
/// The usual error of a planned slack on the reference designs, from loads and slews that change
/// beside the planned path.
const PLAN_ERROR: f64 = 15e-12;

/// The clock at `later` may gain at most `spare` on that at `earlier`. `None` is a port, which
/// stays where it is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limit {
    pub(super) later: Option<PinId>,
    pub(super) earlier: Option<PinId>,
    pub(super) spare: f64,
}

/// The slack that one check may still lose in one view.
#[derive(Clone, Copy)]
pub(super) struct Spare {
    pub(super) view: usize,
    pub(super) pin: PinId,
    pub(super) bound: Bound,
    pub(super) seconds: f64,
}

/// One for each view. The first is the analysed one.
pub(super) type Timings = Vec<Arc<Timing>>;

#[derive(Default)]
pub(crate) struct GuardSettings {
    /// Slack that is never spent; by default it follows the fastest clock.
    pub(crate) margin: Option<f64>,
    /// The sign-off timer's slacks.
    pub(crate) reported: Vec<Pair>,
    pub(crate) assumptions: Assumptions,
    pub(crate) moves_gates: bool,
}

pub(crate) struct Guard {
    pub(super) views: Vec<View>,
    pub(super) unedited: Arc<Chip>,
    pub(super) original: Timings,
    /// What is to be left after routing, and what is kept until then.
    pub(super) promised_margin: f64,
    pub(super) margin: f64,
    allowance: f64,
    /// The sign-off timer's pairs, with this timer's slack for them before any edit.
    reported: Vec<(Pair, Option<f64>)>,
    pub(super) held: BTreeSet<PinId>,
    /// The nets that no edit may unroute to make room.
    pub(super) kept_routes: BTreeSet<NetId>,
    /// The ports by which clocks leave the design. What they time outside is not known.
    pub(super) clock_outputs: Vec<PinId>,
}

impl Limit {
    fn of(pair: &Pair, spare: f64, timing: &Timing) -> Self {
        // A clock that serves as data is as late as its own branch.
        let start = Some(if timing.is_clock(pair.end) { pair.end } else { pair.start });
        let capture = pair.capture;
        let (later, earlier) =
            if pair.bound == Bound::Late { (start, capture) } else { (capture, start) };
        Self { later, earlier, spare }
    }
}

impl Guard {
    pub(super) fn new(
        design: &Design,
        settings: &GuardSettings,
        notes: &mut Notes,
    ) -> Result<Self> {
        let (chip, timing, reported) = (&*design.chip, design.timing()?, &settings.reported);
        let first =
            design.timing.as_ref().ok_or_else(|| Error::internal("the guard has no timing"))?;
        let (views, original): (Vec<View>, Timings) =
            views::all(chip, first, settings.assumptions, notes).into_iter().unzip();
        let periods = timing.waveforms().iter().map(|waveform| waveform.period);
        let fastest = periods.filter(|&period| period > 0.0).fold(f64::INFINITY, f64::min);
        let margin = settings
            .margin
            .unwrap_or((MARGIN_OF_PERIOD * fastest).clamp(LEAST_MARGIN, MOST_MARGIN));
        let ours = timing.slacks_of(chip.scene(), reported.iter());
        let reported =
            reported.iter().map(|pair| (*pair, ours.get(&pair.key()).copied())).collect();
        let outputs =
            chip.netlist.ports.iter().map(|port| port.pin).filter(|&pin| chip.netlist.is_load(pin));
        let comes_through_cells =
            |&pin: &PinId| timing.clock_paths(pin).any(|path| path.count() > 2);
        Ok(Self {
            kept_routes: kept_routes(chip, &views, &original),
            views,
            unedited: design.chip.clone(),
            original,
            promised_margin: margin,
            allowance: if settings.moves_gates { FOR_MOVED_GATES } else { 0.0 },
            margin: FOR_REROUTING * margin,
            reported,
            held: held_clocks(chip.scene(), timing),
            clock_outputs: outputs.filter(comes_through_cells).collect(),
        })
    }

    /// Says what is done about the paths that have no slack to go by.
    pub(super) fn note_unknown_slack(&self, scene: Scene, notes: &mut Notes) {
        let Scene { netlist, constraints, .. } = scene;
        if !self.held.is_empty() {
            let pins = some_of(self.held.iter().map(|&pin| netlist.pin_name(pin)));
            notes.warn("skew-held", format!("these clocks are not moved, since their paths meet cells with no Liberty: {pins}"));
        }
        if !self.clock_outputs.is_empty() {
            let ports = some_of(self.clock_outputs.iter().map(|&pin| netlist.pin_name(pin)));
            let most = show(self.output_drift(), "s");
            notes.assume("skew-clock-outputs", format!("clocks leave the design by these ports, and are held there to within {most}: {ports}"));
        }
        let delays = constraints.input_delays.iter().chain(&constraints.output_delays);
        let timed: BTreeSet<PinId> = delays.map(|delay| delay.pin).collect();
        let carries_data = |port: PinId| {
            let net = netlist.pins[port].net.map(|net| &netlist.nets[net]);
            net.is_some_and(|net| {
                net.tied.is_none()
                    && net.pins.len() > 1
                    && !net.pins.iter().any(|&pin| self.original[0].is_clock(pin))
            })
        };
        let is_free = |port: &&Port| !timed.contains(&port.pin) && carries_data(port.pin);
        let free: Vec<&str> = netlist.ports.iter().filter(is_free).map(|it| &*it.name).collect();
        if !free.is_empty() {
            notes.assume("skew-free-ports", format!("these ports have no input or output delay, so only a path delay keeps the clocks of their registers from moving: {}", some_of(free)));
        }
    }

    pub(super) fn scene<'a>(&'a self, chip: &'a Chip, view: usize) -> Scene<'a> {
        self.views[view].scene(chip)
    }

    /// Whatever such a clock times outside is taken to have the margin to spare, as all inside has.
    fn output_drift(&self) -> f64 {
        self.promised_margin.max(DRIFT)
    }

    /// The timings of an edited chip, from those before the edit.
    pub(super) fn retime(&self, chip: &Chip, before: &[Arc<Timing>], changed: &[NetId]) -> Timings {
        self.redo(before, |view, timing| timing.update(self.scene(chip, view), changed))
    }

    /// The timings under an ideal schedule.
    pub(super) fn shifted(&self, chip: &Chip, before: &[Arc<Timing>], shifts: &Shifts) -> Timings {
        self.redo(before, |view, timing| {
            timing.shift_clocks(self.scene(chip, view), shifts.clone())
        })
    }

    fn redo(&self, before: &[Arc<Timing>], change: impl Fn(usize, &mut Timing) + Sync) -> Timings {
        let mut timings = before.to_vec();
        timings
            .par_iter_mut()
            .enumerate()
            .for_each(|(view, timing)| change(view, Arc::make_mut(timing)));
        timings
    }

    /// An assumed corner lies beyond the likely real one, which is margin enough.
    fn floor(&self, view: usize, end: PinId, bound: Bound) -> f64 {
        let margin = if self.views[view].is_assumed_corner() { 0.0 } else { self.margin };
        let slack = self.original[view].endpoint(end).and_then(|endpoint| endpoint.slack[bound]);
        let least = |slack: f64| {
            if slack < 0.0 { slack - self.allowance } else { (slack - self.allowance).max(0.0) }
        };
        slack.map_or(margin, |slack| least(slack).min(margin))
    }

    /// Every check in every view, with what it may still lose. That is negative if it has lost more.
    pub(super) fn spares<'a>(&'a self, timings: &'a [Arc<Timing>]) -> impl Iterator<Item = Spare> {
        timings.iter().enumerate().flat_map(move |(view, timing)| {
            let checks =
                timing.endpoints().iter().flat_map(|end| Bound::BOTH.map(|bound| (end, bound)));
            checks.filter(move |(_, bound)| self.views[view].checks(*bound)).filter_map(
                move |(end, bound)| {
                    let seconds = end.slack[bound]? + ROUNDING - self.floor(view, end.pin, bound);
                    Some(Spare { view, pin: end.pin, bound, seconds })
                },
            )
        })
    }

    /// What a plan may spend of a pair's slack. In an assumed corner it stops short of the floor,
    /// which leaves room for the plan's own error.
    fn spare(&self, view: usize, pair: &Pair, timing: &Timing) -> f64 {
        let worst = timing.endpoint(pair.end).and_then(|endpoint| endpoint.slack[pair.bound]);
        let goal = if self.views[view].is_assumed_corner() {
            PLAN_ERROR.min(self.margin)
        } else {
            self.margin
        };
        let kept = worst.map_or(goal, |worst| worst.min(goal));
        pair.slack - kept.max(self.floor(view, pair.end, pair.bound))
    }

    pub(super) fn is_safe(&self, chip: &Chip, timings: &[Arc<Timing>]) -> bool {
        self.keeps_slack(chip, timings) && self.broken_rules(chip, timings).is_empty()
    }

    pub(super) fn keeps_slack(&self, chip: &Chip, timings: &[Arc<Timing>]) -> bool {
        self.spares(timings).all(|spare| spare.seconds >= 0.0)
            && self.outside_limits(chip, &timings[0]).iter().all(|limit| limit.spare >= -ROUNDING)
    }

    /// For each view, the limits that a relative move of `reach` could meet. One that is broken
    /// already has a negative spare.
    pub(super) fn limits(
        &self,
        chip: &Chip,
        timings: &[Arc<Timing>],
        reach: f64,
    ) -> Vec<Vec<Limit>> {
        let of_view = |(view, timing): (usize, &Arc<Timing>)| {
            let pairs = timing.pairs(self.scene(chip, view), self.margin, reach);
            let limits = pairs
                .iter()
                .filter(|pair| self.views[view].checks(pair.bound))
                .map(|pair| Limit::of(pair, self.spare(view, pair, timing), timing));
            let outside = if view == 0 { self.outside_limits(chip, timing) } else { Vec::new() };
            let mut least = FxHashMap::default();
            for limit in limits.chain(outside) {
                least
                    .entry((limit.later, limit.earlier))
                    .and_modify(|spare| *spare = limit.spare.min(*spare))
                    .or_insert(limit.spare);
            }
            least
                .into_iter()
                .map(|((later, earlier), spare)| Limit { later, earlier, spare })
                .collect()
        };
        timings.iter().enumerate().map(of_view).collect()
    }

    /// The limits that do not come from this timer's own checks.
    fn outside_limits(&self, chip: &Chip, timing: &Timing) -> Vec<Limit> {
        let mut limits = self.reported_limits(chip, timing);
        limits.extend(self.held.iter().flat_map(|&pin| self.within(timing, pin, DRIFT)));
        limits.extend(
            self.clock_outputs
                .iter()
                .flat_map(|&pin| self.within(timing, pin, self.output_drift())),
        );
        limits
    }

    /// Keeps the clock at a pin within `most` of where it was at first.
    pub(super) fn within(&self, timing: &Timing, pin: PinId, most: f64) -> [Limit; 2] {
        let moved = self.clock_shift(timing, pin);
        [
            Limit { later: Some(pin), earlier: None, spare: most - moved },
            Limit { later: None, earlier: Some(pin), spare: most + moved },
        ]
    }

    /// A reported slack changes as this timer's does, or, for a path that it does not time, as the
    /// two clocks do.
    fn reported_limits(&self, chip: &Chip, timing: &Timing) -> Vec<Limit> {
        let now = timing.slacks_of(chip.scene(), self.reported.iter().map(|(pair, _)| pair));
        let limits = self.reported.iter().map(|(pair, before)| {
            let Limit { later, earlier, .. } = Limit::of(pair, 0.0, timing);
            let moved = |pin: Option<PinId>| pin.map_or(0.0, |pin| self.clock_shift(timing, pin));
            let change = now
                .get(&pair.key())
                .zip(*before)
                .map_or_else(|| moved(earlier) - moved(later), |(now, before)| now - before);
            Limit::of(pair, (pair.slack - self.margin).max(0.0) + change, timing)
        });
        limits.collect()
    }

    /// How much later the clock reaches a pin of the original design, in the first view.
    pub(super) fn clock_shift(&self, timing: &Timing, pin: PinId) -> f64 {
        let latency = |timing: &Timing| {
            timing
                .clock_arrivals(pin)
                .min_by_key(|arrival| (arrival.source, arrival.edge))
                .map(|arrival| arrival.latency[Bound::Late])
        };
        latency(timing).zip(latency(&self.original[0])).map_or(0.0, |(now, before)| now - before)
    }
}

/// With each cell slowed by the drop that it sees in its own version, a check that was met must be
/// met. In a design that fails already, with the drop or without, each may drift as a held clock does:
/// any edit moves every drop a little.
pub(super) fn keeps_slack_under_drop(
    before: &Evaluation,
    after: &Evaluation,
    timings: &[Arc<Timing>],
    guard: &Guard,
) -> Result<bool> {
    let holds = |corner: usize, now: &mut dyn Iterator<Item = _>| {
        spares_under_drop(&before.slacks[corner], now).all(|spare| spare.seconds >= 0.0)
    };
    let own = |corner: usize| {
        after.slacks[corner].under_drop.iter().flat_map(|slacks| slacks.endpoints.iter().copied())
    };
    let doubtful =
        Vec::from_iter((0..before.slacks.len()).filter(|&corner| !holds(corner, &mut own(corner))));
    if doubtful.is_empty() {
        return Ok(true);
    }
    // The two may have solved other cycles, which alone moves a slack. So the same ones decide.
    let slowdowns = after.transient()?.slowdowns_in_cycles_of(after.chip(), before.transient()?);
    Ok(doubtful.into_iter().all(|corner| {
        guard.views.iter().position(|view| view.is_given(corner)).is_some_and(|view| {
            let mut timing = Timing::clone(&timings[view]);
            timing.slow_down(guard.scene(after.chip(), view), slowdowns.clone());
            holds(
                corner,
                &mut timing
                    .endpoints()
                    .iter()
                    .map(|end| (end.pin, end.slack))
                    .collect::<Vec<_>>()
                    .into_iter(),
            )
        })
    }))
}

/// What each check may still lose, given its slacks under drop `now`, in the order of the endpoints.
pub(super) fn spares_under_drop(
    before: &CornerSlacks,
    now: impl Iterator<Item = (PinId, PerBound<Option<f64>>)>,
) -> impl Iterator<Item = Spare> {
    let was = before.under_drop.iter().flat_map(|slacks| &slacks.endpoints);
    let fails = |slacks: &Slacks| {
        Bound::BOTH.into_iter().any(|bound| slacks.worst(bound).is_some_and(|slack| slack < 0.0))
    };
    let may_drift = fails(&before.nominal) || before.under_drop.as_ref().is_some_and(fails);
    was.zip(&before.nominal.endpoints).zip(now).flat_map(
        move |(((_, was), (_, nominal)), (pin, now))| {
            Bound::BOTH.into_iter().filter_map(move |bound| {
                let least =
                    was[bound].into_iter().chain(nominal[bound]).fold(f64::INFINITY, f64::min);
                let floor = if may_drift { (least - DRIFT).min(0.0) } else { 0.0 };
                Some(Spare { view: 0, pin, bound, seconds: now[bound]? - floor })
            })
        },
    )
}
