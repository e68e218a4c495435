//! Runs currents that repeat until the grid's answer repeats too.
//!
//! The timeline is cut into a stretch for each lane. A lane starts early, from the mean currents. The
//! answer is steady once each lane ends where the next began; until then, all run on into the next stretch.

use super::{Extremes, LANES, Simulation, State, Stepper, Steps};
use crate::solver::{Moment, lanes};

/// The answer repeats when no instance's drop moves by more than this much of the worst. Results
/// show four digits.
const STEADY: f32 = 1e-3;
/// It bounds the time on a package with no damping.
const MAX_CYCLES: usize = 200;
/// One time constant is taken to be left when it explains all but this share of the lanes' gaps.
/// Empirical.
const ONE_MODE: f64 = 0.1;
/// It is worth skipping if a round leaves a share of it in this range. Empirical.
const SLOW: std::ops::Range<f64> = 0.25..0.99;

#[derive(Clone, Debug)]
pub(crate) struct Settling {
    /// From the mean currents to the steady answer.
    pub(crate) steps: usize,
    /// If not, the grid was still ringing at the limit.
    pub(crate) is_steady: bool,
    /// After so many steps only one time constant was left, of which a step leaves this share.
    pub(in crate::analysis::dynamic) tail: Option<(usize, f64)>,
    /// The steady state, and the step that each lane takes next.
    end: (Moment<f32, LANES>, Steps),
}

impl Simulation<'_> {
    fn drops(&self) -> Vec<[f32; LANES]> {
        let network = &self.model.network;
        self.stepper.taps.iter().map(|taps| taps.drop(network, &self.state)).collect()
    }

    /// Runs a timeline of one cycle until it is steady.
    pub(in crate::analysis::dynamic) fn settle(mut self) -> (Extremes, Settling) {
        let rings = self.model.network.rings();
        let (mut at_start, mut last_gaps, mut was_steady) = (self.drops(), Vec::new(), false);
        let (mut memory, mut tail) = (0, None);
        loop {
            memory = memory.max(self.taken);
            let earlier = (!last_gaps.is_empty()).then(|| self.state.moment.clone());
            let cycle = self.extremes();
            let gaps: Vec<f32> = (self.drops().into_iter().zip(at_start))
                .flat_map(|(end, start)| gaps(end, start))
                .collect();
            let drops = cycle.drops.iter();
            let tolerance = STEADY * drops.fold(0.0, |most: f64, drop| most.max(drop.abs())) as f32;
            let widest = gaps.iter().fold(0.0, |most: f32, gap| most.max(gap.abs()));
            // Ringing can pass through an instant unseen, so with inductance two rounds must join.
            let is_steady = widest <= tolerance && (was_steady || !rings);
            if is_steady || self.taken >= MAX_CYCLES * self.stepper.steps {
                let next = self.next();
                let end = (self.state.moment, next);
                return (cycle, Settling { steps: memory, is_steady, tail, end });
            }
            let left = one_mode(&last_gaps, &gaps).filter(|_| !rings);
            (last_gaps, was_steady) = (gaps, widest <= tolerance);
            if let Some((left, earlier)) = left.zip(earlier) {
                self.state.moment.mix(&earlier, without_mode(left));
                let rounds = f64::from(tolerance / widest).ln() / left.ln();
                memory = memory.max(self.taken + rounds.min(1e4) as usize * self.stretch);
                tail = Some((self.taken, left.powf((self.stretch as f64).recip())));
                last_gaps.clear();
            }
            at_start = self.drops();
        }
    }

    /// One round of a timeline of one cycle.
    fn extremes(&mut self) -> Extremes {
        let first = self.next();
        let mut stretches = self.worst_of_next(self.stretch);
        for (stretch, first) in stretches.iter_mut().zip(first) {
            stretch.steps.iter_mut().for_each(|step| *step += first as u32);
        }
        let mut cycle = stretches.remove(0);
        stretches.iter().for_each(|stretch| cycle.raise(stretch, |_| ()));
        cycle
    }
}

impl Settling {
    /// With each lane before one of the steps at which an eighth of the cycle begins.
    pub(super) fn state<'a>(&self, stepper: &'a Stepper, starts: Steps) -> State<'a> {
        let ((moment, next), mut state) = (&self.end, stepper.transient.at_rest());
        let sources: Steps =
            lanes(|lane| next.iter().position(|&step| step == starts[lane]).unwrap_or(lane));
        state.moment.mix(moment, |_, steady| lanes(|lane| steady[sources[lane]]));
        state
    }
}

/// By how much each lane ends off where the next began.
fn gaps(end: [f32; LANES], start: [f32; LANES]) -> [f32; LANES] {
    lanes(|lane| end[lane] - start[(lane + 1) % LANES])
}

/// The share of the gaps that a round leaves, if it is the same for all of them and large.
fn one_mode(before: &[f32], now: &[f32]) -> Option<f64> {
    let dot = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum::<f64>()
    };
    let (both, left) = (dot(before, now), dot(before, now) / dot(before, before));
    let unexplained = (1.0 - left * both / dot(now, now)).max(0.0).sqrt();
    (SLOW.contains(&left) && unexplained < ONE_MODE).then_some(left)
}

/// Aitken's extrapolation around the ring of lanes: from a quantity at the end and at the start of
/// a round to its steady value at the end, if a round leaves `left` of every error.
fn without_mode(left: f64) -> impl Fn([f32; LANES], [f32; LANES]) -> [f32; LANES] {
    let weights: [f32; LANES] =
        lanes(|back| (left.powi(back as i32 + 1) / (1.0 - left.powi(LANES as i32))) as f32);
    move |end, start| {
        let gaps = gaps(end, start);
        lanes(|lane| {
            (0..LANES).fold(end[lane], |sum, back| {
                sum + weights[back] * gaps[(lane + LANES - 1 - back) % LANES]
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_time_constant_is_skipped_exactly() {
        let (steady, errors) =
            ([3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0], [2.0, -7.0, 1.0, 8.0, 2.0, 8.0, -1.0, 8.0]);
        let start = lanes(|lane| steady[lane] + errors[lane]);
        let end = lanes(|lane| steady[(lane + 1) % LANES] + 0.8 * errors[lane]);
        for (lane, found) in without_mode(0.8)(end, start).into_iter().enumerate() {
            assert!((found - steady[(lane + 1) % LANES]).abs() < 1e-4, "{lane}: {found}");
        }
    }
}
