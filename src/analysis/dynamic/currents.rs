//! Streams the sum of many pulses, step by step, from several moments at once.
//!
//! A pulse is kept as its four changes of slope, so neither time nor memory grows with its width.
//! Each sample is the mean over its step, which keeps the charge exact at any step. A load
//! with no pulse under way in any lane is passed over.

use super::LANES;
use super::loads::Loads;
use crate::power::Pulse;
use crate::solver::lanes;

/// Loads whose flows are worked on together, while they are in the cache.
pub(super) const BLOCK: usize = Mask::BITS as usize;

/// A bit for each load of a block.
pub(super) type Mask = u64;

#[derive(Clone, Copy)]
struct Corner {
    /// The load's number, and in the two lowest bits which of its pulse's corners this is.
    tag: u32,
    /// From the nearest step, in steps.
    offset: f32,
    /// The change of current a step, on each side.
    slope: [f32; 2],
}

impl Corner {
    #[inline(always)]
    fn load(&self) -> usize {
        (self.tag >> 2) as usize
    }

    /// By how much it changes the number of pulses under way.
    #[inline(always)]
    fn opens(&self) -> i32 {
        [1, 0, 0, -1][self.tag as usize & 3]
    }
}

/// The mean of a unit change of slope over the step in which it falls. After that it is a line.
#[inline(always)]
fn parabola(offset: f64) -> f64 {
    (0.5 - offset) * (0.5 - offset) / 2.0
}

/// A current on each side that goes on in a straight line: its value at step 0, and its slope.
#[derive(Clone, Copy, Default)]
struct Line {
    /// The pulses under way.
    open: i32,
    amps: [f64; 2],
    slope: [f64; 2],
}

impl Line {
    fn bend(&mut self, corner: &Corner, step: i64) {
        self.open += corner.opens();
        for side in 0..2 {
            let slope = f64::from(corner.slope[side]);
            self.amps[side] -= slope * (step as f64 + f64::from(corner.offset));
            self.slope[side] += slope;
        }
    }
}

pub(super) type Take<'a> = &'a mut dyn FnMut(Pulse);

/// Currents that repeat.
pub(super) struct Timeline {
    /// By their nearest step, and within it by block.
    corners: Vec<Vec<Corner>>,
    /// By load: what pulses that began in an earlier lap still draw at step 0.
    carried: Vec<Line>,
    /// By load and side.
    pub(super) means: Vec<[f64; 2]>,
}

impl Timeline {
    pub(super) fn new(
        loads: &Loads,
        step: f64,
        steps: usize,
        pulses: impl Iterator<Item = Pulse>,
    ) -> Self {
        let mut pulses = Some(pulses);
        Self::drawn(loads, step, steps, &mut |take| {
            pulses.take().into_iter().flatten().for_each(take)
        })
    }

    /// `draw` hands over each pulse.
    pub(super) fn drawn(
        loads: &Loads,
        step: f64,
        steps: usize,
        draw: &mut dyn FnMut(Take),
    ) -> Self {
        let (lap, count) = (steps as i64, loads.instances.len());
        let mut this = Self {
            corners: vec![Vec::new(); steps],
            carried: vec![Line::default(); count],
            means: vec![[0.0; 2]; count],
        };
        draw(&mut |pulse| {
            let load = loads.number[pulse.instance];
            let (bends, mut corners) =
                (pulse.corners(), [(0, Corner { tag: 0, offset: 0.0, slope: [0.0; 2] }); 4]);
            for (which, (time, slope)) in bends.into_iter().enumerate() {
                let (at, slope) = (time / step, slope * step);
                // The baseline processor has no instruction to round down.
                let nearest = (at + 0.5) as i64 - i64::from(at + 0.5 < (at + 0.5) as i64 as f64);
                let slope = [(pulse.charge[0] * slope) as f32, (pulse.charge[1] * slope) as f32];
                corners[which] = (
                    nearest,
                    Corner {
                        tag: 4 * load + which as u32,
                        offset: (at - nearest as f64) as f32,
                        slope,
                    },
                );
            }
            let within = |at: i64| (0..lap).contains(&at);
            if !(within(corners[0].0) && within(corners[3].0)) {
                for start in corners[0].0.div_euclid(lap) + 1..=corners[3].0.div_euclid(lap) {
                    let earlier = corners.iter().filter(|(at, _)| *at < start * lap);
                    earlier.for_each(|(at, it)| {
                        this.carried[load as usize].bend(it, at - start * lap)
                    });
                }
            }
            for (at, corner) in corners {
                this.corners[if within(at) { at } else { at.rem_euclid(lap) } as usize]
                    .push(corner);
            }
            (0..2).for_each(|side| {
                this.means[load as usize][side] += pulse.charge[side] / (steps as f64 * step)
            });
        });
        for corners in &mut this.corners {
            *corners = by_block(corners, count);
        }
        this
    }

    pub(super) fn steps(&self) -> usize {
        self.corners.len()
    }
}

/// A stable counting sort, where that pays.
fn by_block(corners: &[Corner], loads: usize) -> Vec<Corner> {
    let (block, mut sorted) = (|corner: &Corner| corner.load() / BLOCK, corners.to_vec());
    if corners.len() < loads / BLOCK {
        sorted.sort_by_key(block);
        return sorted;
    }
    let mut starts = vec![0; loads / BLOCK + 2];
    corners.iter().for_each(|corner| starts[block(corner) + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    for corner in corners {
        sorted[starts[block(corner)]] = *corner;
        starts[block(corner)] += 1;
    }
    sorted
}

/// One load's current and its change a step, by side and lane. A sharp pulse is the small
/// difference of steep slopes, so these need double precision.
#[derive(Clone, Copy, Default)]
struct Flow {
    amps: [[f64; LANES]; 2],
    slope: [[f64; LANES]; 2],
}

/// A timeline, read from another step in each lane.
pub(super) struct Currents<'a> {
    timeline: &'a Timeline,
    flows: Vec<Flow>,
    /// By load: the pulses under way, in all lanes.
    open: Vec<i32>,
    /// By block: the loads that have any, and those that are shown even without.
    busy: Vec<Mask>,
    always: Vec<Mask>,
    /// The step that each lane draws next.
    pub(super) next: [usize; LANES],
    taken: usize,
}

impl<'a> Currents<'a> {
    pub(super) fn new(
        timeline: &'a Timeline,
        starts: [usize; LANES],
        is_always_shown: impl Fn(usize) -> bool,
    ) -> Self {
        let loads = timeline.means.len();
        Self {
            timeline,
            flows: vec![Flow::default(); loads],
            open: vec![0; loads],
            busy: Vec::new(),
            always: masks(loads, is_always_shown),
            next: starts.map(|start| start % timeline.steps()),
            taken: 0,
        }
    }

    fn find_flows(&mut self) {
        let mut order: [usize; LANES] = lanes(|lane| lane);
        order.sort_by_key(|&lane| self.next[lane]);
        let (mut lines, mut done) = (self.timeline.carried.clone(), 0);
        self.open.fill(0);
        if self.taken > 0 {
            self.flows.fill(Flow::default());
        }
        for lane in order {
            let now = self.next[lane];
            for step in std::mem::replace(&mut done, now)..now {
                let corners = self.timeline.corners[step].iter();
                corners.for_each(|corner| lines[corner.load()].bend(corner, step as i64));
            }
            for ((flow, open), line) in self.flows.iter_mut().zip(&mut self.open).zip(&lines) {
                if line.open == 0 {
                    continue;
                }
                *open += line.open;
                for side in 0..2 {
                    flow.amps[side][lane] = line.amps[side] + line.slope[side] * now as f64;
                    flow.slope[side][lane] = line.slope[side];
                }
            }
        }
        self.busy = masks(self.open.len(), |load| self.open[load] != 0);
    }

    /// Gives `draw` the number of each load that draws and its currents by side and lane, and moves
    /// on. Tells whether there was any.
    #[inline(always)]
    pub(super) fn advance(&mut self, mut draw: impl FnMut(usize, [[f32; LANES]; 2])) -> bool {
        if self.taken.is_multiple_of(self.timeline.steps()) {
            // Starting each lap afresh keeps rounding from building up.
            self.find_flows();
        }
        let (mut pending, mut any) = (self.next.map(|step| &self.timeline.corners[step][..]), 0);
        let blocks = self.flows.chunks_mut(BLOCK).zip(self.open.chunks_mut(BLOCK));
        for (block, ((flows, open), busy)) in blocks.zip(&mut self.busy).enumerate() {
            let first = block * BLOCK;
            let mut corners: [&[Corner]; LANES] = [&[]; LANES];
            for (lane, pending) in pending.iter_mut().enumerate() {
                let mut count = 0;
                while let Some(corner) = pending.get(count).filter(|it| it.load() < first + BLOCK) {
                    let (at, share) = (corner.load() % BLOCK, parabola(corner.offset.into()));
                    for side in 0..2 {
                        flows[at].amps[side][lane] += share * f64::from(corner.slope[side]);
                    }
                    open[at] += corner.opens();
                    *busy |= 1 << at;
                    count += 1;
                }
                (corners[lane], *pending) = pending.split_at(count);
            }
            let (mut shown, mut ended) = (*busy | self.always[block], 0);
            any |= shown;
            while let Some(at) = take_lowest(&mut shown) {
                let Flow { amps, slope } = &mut flows[at];
                draw(
                    first + at,
                    [lanes(|lane| amps[0][lane] as f32), lanes(|lane| amps[1][lane] as f32)],
                );
                for side in 0..2 {
                    amps[side] = lanes(|lane| amps[side][lane] + slope[side][lane]);
                }
                ended |= Mask::from(open[at] == 0) << at;
            }
            pass_corners(&corners, flows);
            *busy &= !ended;
            while let Some(at) = take_lowest(&mut ended) {
                flows[at] = Flow::default();
            }
        }
        self.next = self.next.map(|step| (step + 1) % self.timeline.steps());
        self.taken += 1;
        any != 0
    }

    /// By load, side and lane: the sum of all currents to come, where each step counts `share`
    /// times as much as the one before.
    pub(super) fn fading_sums(mut self, share: f64) -> Vec<[[f64; LANES]; 2]> {
        self.find_flows();
        let (flat, rising) = (1.0 / (1.0 - share), share / (1.0 - share).powi(2));
        let line = |flow: &Flow| {
            [0, 1].map(|side| {
                lanes(|lane| flat * flow.amps[side][lane] + rising * flow.slope[side][lane])
            })
        };
        let mut sums: Vec<[[f64; LANES]; 2]> = self.flows.iter().map(line).collect();
        let lap = self.timeline.steps();
        for (step, corners) in self.timeline.corners.iter().enumerate() {
            let ahead = |lane: usize| ((step + lap - self.next[lane]) % lap) as f64;
            let weights: [f64; LANES] =
                lanes(|lane| share.powf(ahead(lane)) / (1.0 - share.powf(lap as f64)));
            for corner in corners {
                let offset = f64::from(corner.offset);
                let sum = parabola(offset) + rising - offset * share * flat;
                for (sums, slope) in sums[corner.load()].iter_mut().zip(corner.slope) {
                    *sums = lanes(|lane| sums[lane] + weights[lane] * sum * f64::from(slope));
                }
            }
        }
        sums
    }
}

/// Bends one block of flows at each lane's corners, once their step has been drawn.
#[inline(always)]
fn pass_corners(corners: &[&[Corner]; LANES], flows: &mut [Flow]) {
    for (lane, corners) in corners.iter().enumerate() {
        for corner in *corners {
            let Flow { amps, slope } = &mut flows[corner.load() % BLOCK];
            let offset = f64::from(corner.offset);
            let rest = 1.0 - offset - parabola(offset);
            for side in 0..2 {
                amps[side][lane] += rest * f64::from(corner.slope[side]);
                slope[side][lane] += f64::from(corner.slope[side]);
            }
        }
    }
}

pub(super) fn masks(loads: usize, is_set: impl Fn(usize) -> bool) -> Vec<Mask> {
    let mut masks = vec![0; loads.div_ceil(BLOCK)];
    (0..loads).for_each(|load| masks[load / BLOCK] |= Mask::from(is_set(load)) << (load % BLOCK));
    masks
}

#[inline(always)]
pub(super) fn take_lowest(mask: &mut Mask) -> Option<usize> {
    let lowest = (*mask != 0).then(|| mask.trailing_zeros() as usize);
    *mask &= mask.wrapping_sub(1);
    lowest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::design::InstanceId;
    use crate::id::Id;

    fn timeline(pulse: Pulse, step: f64, steps: usize) -> Timeline {
        let loads =
            Loads { instances: vec![pulse.instance], number: vec![0].into(), sags: Vec::new() };
        Timeline::new(&loads, step, steps, [pulse].into_iter())
    }

    #[test]
    fn a_pulse_that_ends_with_the_cycle_leaves_nothing_behind() {
        let instance = InstanceId::new(0);
        for end in (0..32).map(|eighth| 61.0 + f64::from(eighth) / 8.0) {
            let pulse =
                Pulse { instance, centre: end - 4.0, ramp: 4.0, width: 4.0, charge: [1.0; 2] };
            let (timeline, mut charge) = (timeline(pulse, 1.0, 64), 0.0);
            let mut currents = Currents::new(&timeline, [0; LANES], |_| false);
            (0..64).for_each(|_| _ = currents.advance(|_, amps| charge += amps[0][0]));
            assert!((charge - 1.0).abs() < 1e-6, "{end}: {charge}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded::cases(256))]

        #[test]
        fn each_lane_is_the_pulse_wrapped_around_the_cycle(
            centre in -3.0..3.0,
            ramp in 0.004..0.4,
            extra in 0.0..2.5,
            starts in prop::array::uniform8(0..100usize),
        ) {
            let instance = InstanceId::new(0);
            let pulse = Pulse { instance, centre, ramp, width: ramp + extra, charge: [1.0, 2.0] };
            let (timeline, mut expected) = (timeline(pulse, 0.01, 100), [0.0; 100]);
            pulse.add_to(&mut expected, 0.01, 1.0);
            let fading: f64 = (0..600).map(|at| 0.95f64.powi(at as i32) * expected[(starts[3] + at) % 100]).sum();
            prop_assert!((Currents::new(&timeline, starts, |_| false).fading_sums(0.95)[0][0][3] - fading).abs() < 1e-3);
            let mut currents = Currents::new(&timeline, starts, |_| false);
            for step in 0..200 {
                let mut seen = [[0.0; LANES]; 2];
                currents.advance(|_, amps| seen = amps);
                for (lane, start) in starts.iter().enumerate() {
                    let error = f64::from(seen[0][lane]) - expected[(start + step) % 100];
                    prop_assert!(error.abs() < 1e-4 && (seen[1][lane] - 2.0 * seen[0][lane]).abs() < 1e-4);
                }
            }
        }
    }
}
