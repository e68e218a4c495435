//! Steps the grid through currents that repeat, until its answer repeats too.
//!
//! The timeline is cut into a stretch for each lane, and all are stepped in one pass over the factor.
//! A lane starts early, from the mean currents. The answer is steady once each lane ends where the
//! next began; until then, all run on into the next stretch.

use super::currents::{Currents, Timeline};
use super::loads::{Loads, Taps};
use super::samples::Samples;
use super::slowing::Lateness;
use super::{LANES, Model, Network};
use crate::solver::Stored;
use crate::solver::{self, Moment, Transient, lanes, vectorised};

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

pub(crate) type State<'a> = solver::State<'a, LANES, f32>;
/// The step of the timeline that each lane has just taken.
pub(crate) type Steps = [usize; LANES];

/// A circuit factored for one step.
pub(super) struct Stepper {
    pub(super) transient: Transient<f32>,
    /// In a cycle; a multiple of [`LANES`].
    pub(super) steps: usize,
    /// How many steps the grid is expected to remember.
    pub(super) memory: usize,
    /// After so many with no pulse it stands still, and is not stepped.
    rests_after: usize,
    /// By load.
    pub(super) taps: Vec<Taps>,
}

impl Stepper {
    pub(super) fn new(
        transient: Transient<f32>,
        (steps, memory): (usize, usize),
        network: &Network,
        loads: &Loads,
    ) -> Self {
        let taps = loads.instances.iter().map(|&id| Taps::new(id, network, &transient)).collect();
        let rests_after = if network.rings() || !network.circuit.driven.is_empty() {
            usize::MAX
        } else {
            memory + memory / 2
        };
        Self { transient, steps, memory, rests_after, taps }
    }
}

/// Where the loads' currents come from.
enum Feed<'a> {
    Timeline(Currents<'a>),
    Samples(Samples<'a>),
}

impl Feed<'_> {
    #[inline(always)]
    fn advance(&mut self, draw: impl FnMut(usize, [[f32; LANES]; 2])) -> bool {
        match self {
            Self::Timeline(currents) => currents.advance(draw),
            Self::Samples(samples) => samples.advance(draw),
        }
    }
}

pub(super) struct Simulation<'a> {
    model: &'a Model,
    stepper: &'a Stepper,
    currents: Feed<'a>,
    state: State<'a>,
    /// The steps of a lane's stretch.
    stretch: usize,
    taken: usize,
    /// The steps since any load drew.
    quiet: usize,
    /// By load; empty if none slows.
    lateness: Vec<Lateness>,
}

/// The worst of one cycle.
#[derive(Clone, Debug)]
pub(crate) struct Extremes {
    /// In the order of the network's probes.
    pub(crate) drops: Vec<f64>,
    /// The step of the cycle at which each is reached.
    pub(crate) steps: Vec<u32>,
    pub(crate) peak_current: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Settling {
    /// From the mean currents to the steady answer.
    pub(crate) steps: usize,
    /// If not, the grid was still ringing at the limit.
    pub(crate) is_steady: bool,
    /// After so many steps only one time constant was left, of which a step leaves this share.
    pub(super) tail: Option<(usize, f64)>,
    /// The steady state, and the step that each lane takes next.
    end: (Moment<f32, LANES>, Steps),
}

impl<'a> Simulation<'a> {
    /// The first lane is `lead` steps before the start of the timeline, and the others evenly after.
    fn before(
        model: &'a Model,
        stepper: &'a Stepper,
        state: State<'a>,
        timeline: &'a Timeline,
        lead: usize,
    ) -> Self {
        let (lap, stretch) = (timeline.steps(), timeline.steps() / LANES);
        let starts = lanes(|lane| lane * stretch + lap - lead);
        let currents = Currents::new(timeline, starts, |load| model.loads.sags[load].steady != 0.0);
        let mut this =
            Self { stretch, ..Self::fed(model, stepper, state, Feed::Timeline(currents)) };
        this.pass(lead, &mut |_, _| ());
        this
    }

    fn fed(
        model: &'a Model,
        stepper: &'a Stepper,
        mut state: State<'a>,
        currents: Feed<'a>,
    ) -> Self {
        model.held.iter().for_each(|&(node, amps)| state.hold(node, amps as f32));
        let sags = &model.loads.sags;
        let lateness =
            vec![Lateness::default(); if sags.iter().any(|it| it.slows) { sags.len() } else { 0 }];
        Self { model, stepper, currents, state, stretch: 0, taken: 0, quiet: 0, lateness }
    }

    /// From the steady state of one cycle, which all lanes leave at the first step of the samples. That
    /// is a whole number of eighths into the cycle.
    pub(super) fn sampling(
        model: &'a Model,
        stepper: &'a Stepper,
        settling: &Settling,
        samples: Samples<'a>,
    ) -> Self {
        let state = settling
            .state(stepper, [samples.next.rem_euclid(stepper.steps as isize) as usize; LANES]);
        Self::fed(model, stepper, state, Feed::Samples(samples))
    }

    /// From what each lane had stored `lead` steps and one before its stretch.
    pub(super) fn resumed(
        model: &'a Model,
        stepper: &'a Stepper,
        stored: [&Stored<f32>; LANES],
        timeline: &'a Timeline,
        lead: usize,
    ) -> Self {
        Self::before(model, stepper, stepper.transient.resume(stored), timeline, lead)
    }

    /// `None` if it follows a timeline.
    pub(super) fn samples(&mut self) -> Option<&mut Samples<'a>> {
        if let Feed::Samples(samples) = &mut self.currents { Some(samples) } else { None }
    }

    /// The step that each lane takes next.
    fn next(&self) -> Steps {
        match &self.currents {
            Feed::Timeline(currents) => currents.next,
            Feed::Samples(samples) => {
                [samples.next.rem_euclid(self.stepper.steps as isize) as usize; LANES]
            }
        }
    }

    /// Takes some steps whose drops do not count, and shows each.
    pub(super) fn pass(&mut self, steps: usize, observe: &mut dyn FnMut(usize, &State)) {
        for taken in 0..steps {
            self.step();
            observe(taken, &self.state);
        }
    }

    /// From the operating point of the currents that flow with no clock.
    pub(super) fn from_idle(model: &'a Model, timeline: &'a Timeline) -> Self {
        let Model { network, loads, stepper, .. } = model;
        let steady = loads
            .instances
            .iter()
            .zip(&loads.sags)
            .flat_map(|(&id, sag)| network.injections(id, [sag.steady.into(); 2]));
        let idle =
            model.dc.operating_point(&network.circuit, steady.chain(model.held.iter().copied()));
        Self::before(model, stepper, stepper.transient.start([&idle; LANES]), timeline, 0)
    }

    /// From the operating point of the mean currents.
    pub(super) fn new(model: &'a Model, stepper: &'a Stepper, timeline: &'a Timeline) -> Self {
        let (network, loads) = (&model.network, &model.loads);
        let means = (loads.instances.iter().zip(&timeline.means).zip(&loads.sags))
            .map(|((&id, amps), sag)| (id, amps.map(|amps| amps + f64::from(sag.steady))));
        let held = model.held.iter().copied();
        let whole = means.clone().flat_map(|(id, amps)| network.injections(id, amps));
        let whole = model.dc.response(whole.chain(held.clone()));
        let sagging = means.flat_map(|(id, amps)| {
            let drop =
                network.injections(id, [1.0; 2]).map(|(node, amps)| amps * whole[node]).sum();
            network.injections(id, amps.map(|amps| loads.sag(id).share_under(drop) * amps))
        });
        let sagging = sagging.chain(held);
        let state =
            stepper.transient.start([&model.dc.operating_point(&network.circuit, sagging); LANES]);
        // The bound is seldom reached, and a lead that proves too short costs only a round.
        let lead = stepper.memory.min((timeline.steps() / LANES).min(stepper.steps / 2));
        Self::before(model, stepper, state, timeline, lead)
    }

    /// From the steady state of one cycle, which each lane leaves `lead` steps early. That is a whole
    /// number of eighths of the cycle.
    pub(super) fn after(
        model: &'a Model,
        stepper: &'a Stepper,
        settling: &Settling,
        timeline: &'a Timeline,
        lead: usize,
    ) -> Self {
        let cycle = stepper.steps;
        let starts = lanes(|lane| (lane * timeline.steps() / LANES + cycle - lead % cycle) % cycle);
        Self::before(model, stepper, settling.state(stepper, starts), timeline, lead)
    }

    fn step(&mut self) -> Steps {
        self.step_showing(
            #[inline(always)]
            |_, _| (),
        )
    }

    /// Each load draws for the voltage that the last step left it with. That lag is stable, as a
    /// cell holds about as much capacitance as it switches. `show` gets each load and its currents.
    #[inline(always)]
    fn step_showing(&mut self, mut show: impl FnMut(usize, [[f32; LANES]; 2])) -> Steps {
        let step = self.model.currents.cycle.period / self.stepper.steps as f64;
        let (kept, slowing) = ((-step / self.model.pulse_time).exp() as f32, self.model.slowing);
        let steps = self.next();
        let Self {
            model: Model { network, loads, pins, .. },
            stepper,
            currents,
            state,
            lateness,
            ..
        } = self;
        pins.iter()
            .for_each(|pins| pins.drive(steps.map(|at| (at % stepper.steps) as f64 * step), state));
        let draws = vectorised(
            #[inline(always)]
            || {
                currents.advance(
                    #[inline(always)]
                    |load, [power, ground]| {
                        let (taps, sag) = (stepper.taps[load], loads.sags[load]);
                        let [low, high] = taps.side_drops(network, state);
                        let share: [f32; LANES] =
                            lanes(|lane| sag.share_at(low[lane] + high[lane]));
                        let [power, ground] = match sag.slows {
                            true => lateness[load].delay(
                                [power, ground],
                                lanes(|lane| slowing * (1.0 - share[lane])),
                                kept,
                            ),
                            false => [power, ground],
                        };
                        let amps = [
                            lanes(|lane| share[lane] * (power[lane] + sag.steady)),
                            lanes(|lane| share[lane] * (ground[lane] + sag.steady)),
                        ];
                        show(load, amps);
                        taps.draw(amps, network, state);
                    },
                )
            },
        );
        self.quiet = if draws { 0 } else { self.quiet + 1 };
        if self.quiet <= stepper.rests_after {
            state.step();
        }
        self.taken += 1;
        steps
    }

    /// Goes once through the whole timeline.
    pub(super) fn run(&mut self, mut observe: impl FnMut(Steps, &State)) {
        for _ in 0..self.stretch {
            let steps = self.step();
            observe(steps, &self.state);
        }
    }

    /// Goes once through the whole timeline, and gives what each load draws at each step of it.
    pub(super) fn drawn(mut self) -> Vec<Vec<[f32; 2]>> {
        let mut drawn = vec![vec![[0.0; 2]; LANES * self.stretch]; self.stepper.taps.len()];
        for _ in 0..self.stretch {
            let steps = self.next();
            self.step_showing(|load, [power, ground]| {
                for (lane, step) in steps.into_iter().enumerate() {
                    drawn[load][step] = [power[lane], ground[lane]];
                }
            });
        }
        drawn
    }

    /// What each load draws in the first lane at each of the next steps.
    pub(super) fn drawn_in_next(mut self, steps: usize) -> Vec<Vec<[f32; 2]>> {
        let mut drawn = vec![vec![[0.0; 2]; steps]; self.stepper.taps.len()];
        (0..steps).for_each(|step| {
            self.step_showing(|load, [power, ground]| drawn[load][step] = [power[0], ground[0]]);
        });
        drawn
    }

    fn drops(&self) -> Vec<[f32; LANES]> {
        let network = &self.model.network;
        self.stepper.taps.iter().map(|taps| taps.drop(network, &self.state)).collect()
    }

    /// Runs a timeline of one cycle until it is steady.
    pub(super) fn settle(mut self) -> (Extremes, Settling) {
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

    /// By lane. The steps of the worst drops count from here.
    pub(super) fn worst_of_next(&mut self, steps: usize) -> Vec<Extremes> {
        self.watch_next(steps, &mut |_, _| ())
    }

    /// The same, and shows each step.
    pub(super) fn watch_next(
        &mut self,
        steps: usize,
        observe: &mut dyn FnMut(usize, &State),
    ) -> Vec<Extremes> {
        let (Model { network, loads, .. }, taps) = (self.model, &self.stepper.taps);
        let (mut worst, mut peak_currents) = (vec![Worst::NONE; taps.len()], [0.0f64; LANES]);
        for taken in 0..steps {
            self.step();
            observe(taken, &self.state);
            if taken > 0 && self.quiet > self.stepper.rests_after {
                continue;
            }
            vectorised(
                #[inline(always)]
                || {
                    for (worst, taps) in worst.iter_mut().zip(taps) {
                        worst.raise(taps.drop(network, &self.state), taken as u32);
                    }
                },
            );
            let currents = network.supply_current(&self.state);
            peak_currents = lanes(|lane| peak_currents[lane].max(currents[lane]));
        }
        let count = network.probes.len();
        let none = |peak_current| Extremes {
            drops: Vec::with_capacity(count),
            steps: Vec::with_capacity(count),
            peak_current,
        };
        let mut cycles = Vec::from(peak_currents.map(none));
        for &id in &network.probes {
            // Only inductance or the lag of a step takes a drop past the supply, and in a real
            // cell the junctions would then conduct.
            let most = loads.sag(id).per_volt.recip().next_down();
            let Worst { drop, after } = &worst[loads.number[id] as usize];
            for (lane, cycle) in cycles.iter_mut().enumerate() {
                cycle.drops.push(drop[lane].min(most).into());
                cycle.steps.push(after[lane]);
            }
        }
        cycles
    }
}

impl Settling {
    /// With each lane before one of the steps at which an eighth of the cycle begins.
    fn state<'a>(&self, stepper: &'a Stepper, starts: Steps) -> State<'a> {
        let ((moment, next), mut state) = (&self.end, stepper.transient.at_rest());
        let sources: Steps =
            lanes(|lane| next.iter().position(|&step| step == starts[lane]).unwrap_or(lane));
        state.moment.mix(moment, |_, steady| lanes(|lane| steady[sources[lane]]));
        state
    }
}

impl Extremes {
    pub(crate) fn worst_drop(&self) -> f64 {
        self.drops.iter().copied().fold(0.0, f64::max)
    }

    /// Takes what is worse in `other`, and tells `raised` at which probes that is.
    pub(super) fn raise(&mut self, other: &Self, mut raised: impl FnMut(usize)) {
        self.peak_current = self.peak_current.max(other.peak_current);
        for (probe, &drop) in other.drops.iter().enumerate() {
            if drop > self.drops[probe] {
                (self.drops[probe], self.steps[probe]) = (drop, other.steps[probe]);
                raised(probe);
            }
        }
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

/// A load's worst drop in each lane, and after how many steps it came.
#[derive(Clone, Copy)]
struct Worst {
    drop: [f32; LANES],
    after: [u32; LANES],
}

impl Worst {
    const NONE: Self = Self { drop: [f32::MIN; LANES], after: [0; LANES] };

    #[inline(always)]
    fn raise(&mut self, drop: [f32; LANES], after: u32) {
        let Self { drop: most, after: when } = *self;
        self.after = lanes(|lane| if drop[lane] > most[lane] { after } else { when[lane] });
        self.drop = lanes(|lane| if drop[lane] > most[lane] { drop[lane] } else { most[lane] });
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
