//! Steps the grid through the cells' currents, eight stretches of time in one pass over the factor.

mod settling;

pub(crate) use self::settling::Settling;
use super::currents::{Currents, Timeline};
use super::loads::{Loads, Taps, in_shares};
use super::samples::Samples;
use super::slowing::Lateness;
use super::{LANES, Model, Network};
use crate::solver::Stored;
use crate::solver::{self, Transient, lanes, vectorised};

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
            let state = &self.state;
            in_shares(&mut worst, &|first, worst| {
                vectorised(
                    #[inline(always)]
                    || {
                        for (worst, taps) in worst.iter_mut().zip(&taps[first..]) {
                            worst.raise(taps.drop(network, state), taken as u32);
                        }
                    },
                )
            });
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
