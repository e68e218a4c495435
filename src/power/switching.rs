//! What switches when in a cycle, and the pulses of the averaged cycle.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::blocks::BlockPulses;
use super::pulse::{Pulse, Shape, Shapes};
use super::replay::TogglePulses;
use super::{Cycle, Power};
use crate::chip::Chip;
use crate::constraints::{ClockEdge, ClockId};
use crate::design::{InstanceId, PinId};
use crate::edge::{Bound, Edge};
use crate::id::{Id, IdVec};
use crate::library::Characterised;
use crate::simulation::CycleToggles;
use crate::simulation::Run;
use crate::timing::{Scene, Timing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    ClockTree,
    /// Any cell with storage, macros and clock gates included.
    Register,
    Logic,
}

impl Role {
    pub(crate) fn of(scene: Scene, timing: &Timing, instance: InstanceId) -> Self {
        match scene.netlist.pins_of(instance).any(|pin| timing.is_clock(pin)) {
            _ if scene.cell(instance).is_some_and(|cell| cell.is_sequential()) => Self::Register,
            true => Self::ClockTree,
            false => Self::Logic,
        }
    }
}

/// The transitions of one pin that follow one clock edge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Switching {
    pub(crate) pin: PinId,
    pub(crate) instance: InstanceId,
    pub(crate) role: Role,
    pub(crate) launch: Option<ClockEdge>,
    /// After the launch.
    pub(crate) window: [f64; 2],
    /// How many there are in a cycle, on average.
    pub(crate) count: f64,
    /// Known for clocks only.
    pub(crate) edge: Option<Edge>,
    pub(crate) shape: Shape,
}

/// The supply current of a whole design.
#[derive(Clone, Debug)]
pub(crate) struct CellCurrents {
    pub(crate) cycle: Cycle,
    /// In the order of their pins.
    pub(crate) switchings: Vec<Switching>,
    /// What each instance draws all the time.
    pub(crate) steady: IdVec<InstanceId, f64>,
    toggles: TogglePulses,
    pub(crate) blocks: BlockPulses,
}

impl CellCurrents {
    /// `supply` is each instance's voltage, which turns its energy into charge.
    pub(crate) fn new(
        chip: &Chip,
        timing: &Timing,
        power: &Power,
        models: &Characterised,
        cycle: Cycle,
        supply: impl Fn(InstanceId) -> f64 + Sync,
    ) -> Self {
        let scene = chip.scene();
        let pins = (0..scene.netlist.pins.len()).into_par_iter().map(PinId::new);
        let shapes = Shapes::new(scene, timing, power, models, &supply);
        let switchings = pins.flat_map_iter(|pin| switchings(&shapes, &cycle, pin)).collect();
        let steady =
            power.instances.entries().map(|(id, power)| power.leakage / supply(id)).collect();
        let (toggles, blocks) = (TogglePulses::new(&shapes), BlockPulses::default());
        let mut currents = Self { cycle, switchings, steady, toggles, blocks };
        currents.line_up_clocks();
        currents.blocks = BlockPulses::new(chip, timing, &currents.cycle);
        currents
    }

    /// No current flows further than this before or after the cycle that causes it.
    pub(crate) fn reach(&self) -> f64 {
        self.toggles.reach.max(self.blocks.reach)
    }

    /// The pulses of one of a run's cycles, which begins at `start`, but for those that lie wholly outside `span`.
    #[inline(always)]
    pub(crate) fn draw(
        &self,
        (run, cycle): (&Run, usize),
        start: f64,
        span: [f64; 2],
        mut take: impl FnMut(Pulse),
    ) {
        let mut take = |pulse: Pulse| {
            let half = (pulse.width + pulse.ramp) / 2.0;
            if span[0] < pulse.centre + half && pulse.centre - half < span[1] {
                take(pulse);
            }
        };
        self.toggles.draw(&run.cycles[cycle], start, span, &mut take);
        // Runs lie as many numbers apart as they have cycles that count, and have a few more.
        self.blocks
            .in_cycle(4 * run.origin.number + cycle)
            .for_each(|pulse| take(Pulse { centre: start + pulse.centre, ..pulse }));
    }

    /// Each output that switches in a real cycle: its instance, and when its current starts and ends.
    pub(crate) fn switching<'a>(
        &'a self,
        cycle: &'a CycleToggles,
    ) -> impl Iterator<Item = (InstanceId, [f64; 2])> + 'a {
        self.toggles.switching(cycle)
    }

    /// Whether clocks with no fixed phase to each other were lined up.
    pub(crate) fn has_unrelated_clocks(&self) -> bool {
        let mut families = self.switchings.iter().filter_map(|switching| self.family(switching));
        families.next().is_some_and(|first| families.any(|other| other != first))
    }

    fn family(&self, switching: &Switching) -> Option<ClockId> {
        Some(self.cycle.clocks[switching.launch?.clock].family)
    }

    /// Sooner or later such clocks meet at their worst: with their peaks of current together.
    fn line_up_clocks(&mut self) {
        const BINS: usize = 2000;
        if !self.has_unrelated_clocks() {
            return;
        }
        let step = self.cycle.period / BINS as f64;
        let mut currents = BTreeMap::<ClockId, Vec<f64>>::new();
        for switching in &self.switchings {
            let Some(family) = self.family(switching) else { continue };
            let current = currents.entry(family).or_insert_with(|| vec![0.0; BINS]);
            for pulse in self.expected_of(switching) {
                pulse.add_to(current, step, pulse.charge[0] + pulse.charge[1]);
            }
        }
        let peak = |current: &Vec<f64>| {
            (0..BINS).max_by(|&a, &b| current[a].total_cmp(&current[b])).unwrap_or(0) as f64 * step
        };
        let first = currents.values().next().map_or(0.0, peak);
        currents
            .iter()
            .for_each(|(&family, current)| self.cycle.delay_family(family, first - peak(current)));
    }

    /// In the cycle; it may reach beyond either end.
    pub(crate) fn window(&self, switching: &Switching) -> [f64; 2] {
        switching.window.map(|time| time + self.cycle.time(switching.launch))
    }

    pub(crate) fn expected_of(&self, switching: &Switching) -> impl Iterator<Item = Pulse> + use<> {
        switching.shape.pulses(
            switching.instance,
            switching.edge,
            self.window(switching),
            switching.count,
        )
    }

    /// Every transition with its mean charge, spread over its window.
    pub(crate) fn expected(&self) -> impl Iterator<Item = Pulse> {
        self.switchings
            .iter()
            .flat_map(|switching| self.expected_of(switching))
            .chain(self.blocks.mean())
    }
}

fn switchings(shapes: &Shapes, cycle: &Cycle, pin: PinId) -> Vec<Switching> {
    let (scene, timing, rate) = (shapes.scene, shapes.timing, shapes.power.activity.of(pin).rate);
    let shape = if rate > 0.0 { shapes.of(pin) } else { None };
    let Some((instance, shape)) = scene.netlist.instance_of(pin).zip(shape) else {
        return Vec::new();
    };
    let role = Role::of(scene, timing, instance);
    let mut all: Vec<_> = windows(timing, cycle, pin)
        .into_iter()
        .map(|(launch, edge, window)| Switching {
            pin,
            instance,
            role,
            launch,
            window,
            count: 0.0,
            edge,
            shape,
        })
        .collect();
    // Each launch is as likely to toggle the pin. A slow clock's many toggles do not fit one cycle.
    let launches: f64 = all.iter().map(|switching| cycle.period_of(switching.launch).recip()).sum();
    let count = (rate / launches).min((rate * cycle.period).max(1.0));
    all.iter_mut().for_each(|switching| switching.count = count);
    all
}

/// A clock pin switches on the edges of its fastest clock. Data has a window after each edge that
/// launches to it, and one that nothing reaches may switch at any time.
fn windows(
    timing: &Timing,
    cycle: &Cycle,
    pin: PinId,
) -> Vec<(Option<ClockEdge>, Option<Edge>, [f64; 2])> {
    let period = |clock| cycle.period_of(Some(clock));
    let fastest = timing
        .clock_arrivals(pin)
        .map(|arrival| arrival.source)
        .min_by(|&a, &b| period(a).total_cmp(&period(b)));
    if let Some(fastest) = fastest {
        let arrivals =
            timing.clock_arrivals(pin).filter(|arrival| arrival.source.clock == fastest.clock);
        return arrivals
            .map(|arrival| {
                (Some(arrival.source), Some(arrival.edge), [arrival.latency[Bound::Late]; 2])
            })
            .collect();
    }
    let mut windows: Vec<(Option<ClockEdge>, Option<Edge>, [f64; 2])> = Vec::new();
    for window in timing.windows(pin) {
        let [early, late] = window.times.0;
        let joins = |other: Option<ClockEdge>| window.launch.is_none() && cycle.time(other) == 0.0;
        match windows.iter_mut().find(|other| joins(other.0)) {
            Some((.., [start, end])) => (*start, *end) = (start.min(early), end.max(late)),
            None => windows.push((window.launch, None, [early, late])),
        }
    }
    if windows.is_empty() {
        windows.push((None, None, [0.0, cycle.period]));
    }
    windows
}
