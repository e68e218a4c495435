//! Streams pulses that last only a few steps, as those of the screen do.
//!
//! Each is kept as its samples, and only from when its cycle is due until it is drawn. A timeline of
//! whole runs would take gigabytes on a large design.

use std::collections::VecDeque;

use super::LANES;
use super::currents::{BLOCK, Currents, Mask, masks, take_lowest};
use super::loads::Loads;
use crate::power::Pulse;
use crate::solver::lanes;

#[derive(Clone, Copy)]
struct Sample {
    /// The load's number times [`LANES`], plus the lane.
    place: u32,
    amps: [f32; 2],
}

/// All lanes are at one step.
pub(super) struct Samples<'a> {
    loads: &'a Loads,
    steps_a_second: f64,
    /// The step that is drawn next, from the start of the first cycle that counts.
    pub(super) next: isize,
    /// From that step to the last.
    pending: VecDeque<Vec<Sample>>,
    /// Drawn in all lanes besides.
    background: Option<Currents<'a>>,
    /// By load, side and lane, in the step that is being drawn.
    amps: Vec<[[f32; LANES]; 2]>,
    /// By block: the loads that are shown even without a pulse.
    always: Vec<Mask>,
}

impl<'a> Samples<'a> {
    pub(super) fn new(
        loads: &'a Loads,
        step: f64,
        steps: std::ops::Range<isize>,
        background: Option<Currents<'a>>,
    ) -> Self {
        let count = loads.instances.len();
        Self {
            loads,
            steps_a_second: step.recip(),
            next: steps.start,
            pending: steps.map(|_| Vec::new()).collect(),
            background,
            amps: vec![[[0.0; LANES]; 2]; count],
            always: masks(count, |load| loads.sags[load].steady != 0.0),
        }
    }

    /// What lies before the next step or after the last is left out. A sample is the mean over its step.
    #[inline(always)]
    pub(super) fn add(&mut self, lane: usize, pulse: Pulse) {
        let (ramp, width) = (pulse.ramp * self.steps_a_second, pulse.width * self.steps_a_second);
        let start =
            pulse.centre * self.steps_a_second - (ramp + width) / 2.0 + 0.5 - self.next as f64;
        let (first, end) =
            (start as usize, ((start + ramp + width + 1.0) as usize).min(self.pending.len()));
        let drawn = |at: usize| {
            let since = at as f64 - start;
            let (rising, falling) = (since.max(0.0).min(ramp), (since - width).max(0.0).min(ramp));
            (rising * rising - falling * falling) / 2.0
                + ramp * ((since - ramp).max(0.0).min(width - ramp) + falling)
        };
        let (place, scale) = (
            self.loads.number[pulse.instance] * LANES as u32 + lane as u32,
            self.steps_a_second / (ramp * width),
        );
        let mut before = drawn(first);
        for at in first..end {
            let now = drawn(at + 1);
            let share = scale * (now - before);
            self.pending[at].push(Sample {
                place,
                amps: [(share * pulse.charge[0]) as f32, (share * pulse.charge[1]) as f32],
            });
            before = now;
        }
    }

    /// As [`Currents::advance`].
    #[inline(always)]
    pub(super) fn advance(&mut self, mut draw: impl FnMut(usize, [[f32; LANES]; 2])) -> bool {
        let (mut busy, all) = (self.always.clone(), &mut self.amps);
        if let Some(background) = &mut self.background {
            background.advance(
                #[inline(always)]
                |load, amps| {
                    all[load] = amps;
                    busy[load / BLOCK] |= 1 << (load % BLOCK);
                },
            );
        }
        for Sample { place, amps } in self.pending.pop_front().unwrap_or_default() {
            let (load, lane) = (place as usize / LANES, place as usize % LANES);
            all[load][0][lane] += amps[0];
            all[load][1][lane] += amps[1];
            busy[load / BLOCK] |= 1 << (load % BLOCK);
        }
        let mut any = 0;
        for (block, mut shown) in busy.into_iter().enumerate() {
            any |= shown;
            while let Some(at) = take_lowest(&mut shown) {
                let load = block * BLOCK + at;
                draw(load, std::mem::replace(&mut all[load], [lanes(|_| 0.0); 2]));
            }
        }
        self.next += 1;
        any != 0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::analysis::dynamic::loads::Sag;
    use crate::design::InstanceId;
    use crate::id::Id;

    proptest! {
        #![proptest_config(crate::seeded::cases(256))]

        #[test]
        fn a_lane_draws_the_mean_of_its_pulse_over_each_step(centre in -2.0..3.0, ramp in 0.004..0.4, extra in 0.0..2.5, lane in 0..LANES) {
            let (instance, sag) = (InstanceId::new(0), Sag { steady: 0.0, per_volt: 1.0, slows: false });
            let loads = Loads { instances: vec![instance], number: vec![0].into(), sags: vec![sag] };
            let pulse = Pulse { instance, centre, ramp, width: ramp + extra, charge: [1.0, 2.0] };
            let mut samples = Samples::new(&loads, 0.1, -10..20, None);
            samples.add(lane, pulse);
            for step in -10..20 {
                let mut seen = [[0.0; LANES]; 2];
                samples.advance(|_, amps| seen = amps);
                let expected = pulse.samples(0.1).find(|it| it.0 == step).map_or(0.0, |it| it.1);
                prop_assert!((f64::from(seen[0][lane]) - expected).abs() < 1e-5);
                prop_assert!((f64::from(seen[1].iter().sum::<f32>()) - 2.0 * expected).abs() < 1e-5);
            }
        }
    }
}
