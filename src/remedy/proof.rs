//! The part of a result that says in which views an ECO keeps the timing, and what it does to the
//! clocks.

use serde::Serialize;

use super::Repair;
use crate::chip::Chip;
use crate::constraints::ClockId;
use crate::edge::{Bound, Edge, PerBound};
use crate::engine::Evaluation;
use crate::error::Result;
use crate::report::Outcome;
use crate::timing::Timing;
use crate::units::show;

#[derive(Serialize)]
pub(super) struct Proof {
    /// From the user's libraries, parasitics and constraints.
    proved_views: Vec<ViewSlacks>,
    /// Kept alike, but made up by droop.
    assumed_views: Vec<ViewSlacks>,
    clocks_before: Vec<ClockQuality>,
    clocks_after: Vec<ClockQuality>,
}

/// The worst of each check that the view holds.
#[derive(Serialize)]
struct ViewSlacks {
    name: String,
    setup_before_s: Option<f64>,
    setup_after_s: Option<f64>,
    hold_before_s: Option<f64>,
    hold_after_s: Option<f64>,
}

/// Over the registers of one clock, for the rising edge at their pins.
#[derive(Serialize)]
struct ClockQuality {
    name: String,
    median_slew_s: f64,
    max_slew_s: f64,
    min_latency_s: f64,
    max_latency_s: f64,
    skew_s: f64,
    min_duty_cycle_fraction: f64,
    max_duty_cycle_fraction: f64,
}

impl ViewSlacks {
    fn new(name: String, before: PerBound<Option<f64>>, after: PerBound<Option<f64>>) -> Self {
        Self {
            name,
            setup_before_s: before[Bound::Late],
            setup_after_s: after[Bound::Late],
            hold_before_s: before[Bound::Early],
            hold_after_s: after[Bound::Early],
        }
    }
}

impl ClockQuality {
    fn of_all(chip: &Chip, timing: &Timing) -> Vec<Self> {
        chip.constraints.clocks.ids().filter_map(|clock| Self::of(chip, timing, clock)).collect()
    }

    fn of(chip: &Chip, timing: &Timing, clock: ClockId) -> Option<Self> {
        let (mut slews, mut latencies, mut duties) = (Vec::new(), Vec::new(), Vec::new());
        for pin in timing.clock_sinks(chip.scene()) {
            for arrival in timing
                .clock_arrivals(pin)
                .filter(|it| it.source.clock == clock && it.edge == Edge::Rise)
            {
                slews.push(timing.slew(chip.scene(), pin)[Bound::Late][Edge::Rise]);
                latencies.push(arrival.latency[Bound::Late]);
                duties.extend(timing.duty_cycle(pin, clock));
            }
        }
        [&mut slews, &mut latencies, &mut duties]
            .into_iter()
            .for_each(|all| all.sort_by(f64::total_cmp));
        Some(Self {
            name: chip.constraints.clocks[clock].name.clone(),
            median_slew_s: *slews.get(slews.len() / 2)?,
            max_slew_s: *slews.last()?,
            min_latency_s: *latencies.first()?,
            max_latency_s: *latencies.last()?,
            skew_s: latencies.last()? - latencies.first()?,
            min_duty_cycle_fraction: *duties.first()?,
            max_duty_cycle_fraction: *duties.last()?,
        })
    }
}

impl Proof {
    pub(super) fn of(repair: &Repair) -> Result<Self> {
        let (before, after) = (&repair.before.evaluation, &repair.after.evaluation);
        let mut proof = Self {
            proved_views: Vec::new(),
            assumed_views: Vec::new(),
            clocks_before: ClockQuality::of_all(before.chip(), before.design.timing()?),
            clocks_after: ClockQuality::of_all(after.chip(), after.design.timing()?),
        };
        for (at, view) in repair.guard.views.iter().enumerate() {
            let worst = |timing: &Timing| {
                PerBound::from_fn(|bound| timing.worst_slack(bound).filter(|_| view.checks(bound)))
            };
            let list =
                if view.is_assumed() { &mut proof.assumed_views } else { &mut proof.proved_views };
            list.push(ViewSlacks::new(
                view.name.clone(),
                worst(&repair.before.timings[at]),
                worst(&repair.after.timings[at]),
            ));
        }
        for (at, corner) in before.chip().corners.iter().enumerate() {
            let worst = |evaluation: &Evaluation| {
                let slacks = evaluation.slacks.get(at)?.under_drop.as_ref()?;
                Some(PerBound::from_fn(|bound| slacks.worst(bound)))
            };
            if let Some((before, after)) = worst(before).zip(worst(after)) {
                proof.proved_views.push(ViewSlacks::new(
                    format!("{}, under drop", corner.name),
                    before,
                    after,
                ));
            }
        }
        Ok(proof)
    }

    pub(super) fn describe(&self, outcome: &mut Outcome) {
        for (kind, views) in
            [("Proved", &self.proved_views), ("Assumed, and kept too", &self.assumed_views)]
        {
            if !views.is_empty() {
                let names: Vec<&str> = views.iter().map(|view| &*view.name).collect();
                outcome.say(format!("{kind}: {}", names.join("; ")));
            }
        }
        for (before, after) in self.clocks_before.iter().zip(&self.clocks_after) {
            let change = |of: fn(&ClockQuality) -> f64| {
                format!("{} -> {}", show(of(before), "s"), show(of(after), "s"))
            };
            let duty = |it: &ClockQuality| {
                format!(
                    "{:.1} to {:.1} %",
                    100.0 * it.min_duty_cycle_fraction,
                    100.0 * it.max_duty_cycle_fraction
                )
            };
            outcome.say(format!(
                "Clock {}: median slew {}, slowest {}; latency {}; skew {}; duty cycle {} -> {}",
                before.name,
                change(|it| it.median_slew_s),
                change(|it| it.max_slew_s),
                change(|it| it.max_latency_s),
                change(|it| it.skew_s),
                duty(before),
                duty(after),
            ));
        }
    }
}
