//! The current that one transition draws.
//!
//! The energy spent inside a cell flows from supply to ground while the signal crosses the cell. A
//! load's charge comes from one rail at its driver, and goes back half to each rail at the load.

mod estimate;
mod measured;
mod of_pins;
mod shape;

use droop_parsers::liberty::Thresholds;

pub(crate) use self::estimate::{OutputState, intrinsic_delay};
pub(super) use self::of_pins::Shapes;
pub(crate) use self::shape::Shape;
use crate::design::InstanceId;
use crate::edge::PerEdge;

/// A current: a box of one width convolved with a box of another, so a trapezoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pulse {
    pub(crate) instance: InstanceId,
    pub(crate) centre: f64,
    /// How long it takes to rise, and to fall.
    pub(crate) ramp: f64,
    /// At half height; never less than `ramp`.
    pub(crate) width: f64,
    /// Out of the supply, and into ground.
    pub(crate) charge: [f64; 2],
}

impl Pulse {
    /// The four times at which the slope changes, and the change for a unit of charge.
    pub(crate) fn corners(&self) -> [(f64, f64); 4] {
        let (start, slope) =
            (self.centre - (self.width + self.ramp) / 2.0, 1.0 / (self.width * self.ramp));
        [
            (start, slope),
            (start + self.ramp, -slope),
            (start + self.width, -slope),
            (start + self.width + self.ramp, slope),
        ]
    }

    /// Adds the pulse, scaled to `charge`, to the samples of a cycle that repeats.
    pub(crate) fn add_to(&self, cycle: &mut [f64], step: f64, charge: f64) {
        let steps = cycle.len() as i64;
        self.samples(step)
            .for_each(|(at, share)| cycle[at.rem_euclid(steps) as usize] += share * charge);
    }

    /// The mean current for a unit of charge around each multiple of `step` that the pulse touches.
    pub(crate) fn samples(&self, step: f64) -> impl Iterator<Item = (i64, f64)> + use<> {
        let corners = self.corners();
        let drawn = move |time: f64| {
            corners
                .iter()
                .map(|(at, slope)| slope * (time - at).max(0.0).powi(2) / 2.0)
                .sum::<f64>()
        };
        let (first, last) =
            ((corners[0].0 / step).round() as i64, (corners[3].0 / step).round() as i64);
        (first..=last).map(move |index| {
            (
                index,
                (drawn((index as f64 + 0.5) * step) - drawn((index as f64 - 0.5) * step)) / step,
            )
        })
    }
}

/// The time from rail to rail of a transition with the given slews.
pub(crate) fn ramps(slews: PerEdge<f64>, levels: PerEdge<Thresholds>) -> PerEdge<f64> {
    PerEdge::from_fn(|edge| {
        slews[edge] * levels[edge].slew_derate / (levels[edge].slew_upper - levels[edge].slew_lower)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::id::Id;

    #[test]
    fn samples_hold_the_whole_charge_at_any_step() {
        let pulse = Pulse {
            instance: InstanceId::new(0),
            centre: 1.03,
            ramp: 0.2,
            width: 0.7,
            charge: [1.0; 2],
        };
        for step in [0.01, 0.33, 5.0] {
            assert!(
                (pulse.samples(step).map(|(_, current)| current * step).sum::<f64>() - 1.0).abs()
                    < 1e-9
            );
        }
        let peak = pulse.samples(0.01).map(|(_, current)| current).fold(0.0, f64::max);
        assert!((peak - 1.0 / 0.7).abs() < 1e-9);
    }
}
