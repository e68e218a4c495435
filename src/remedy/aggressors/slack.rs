//! How much slower each pin may get, and what a change of a cell makes of its delay. These are
//! estimates to choose by: the guard times what is chosen.

use super::timed::Draft;
use crate::chip::Chip;
use crate::design::PinId;
use crate::edge::{Bound, Edge, PerEdge};
use crate::error::Result;
use crate::id::IdVec;
use crate::library::{Arc, Cell, lookup};
use crate::power::{OutputState, Shape};
use crate::remedy::Context;
use crate::remedy::guard::{Spare, Timings, spares_under_drop};
use crate::timing::{ArcDelay, Scene, Timing};

/// The most of a check's slack under drop that is not spent. Empirical.
const FOR_OTHER_DROPS: f64 = 10e-12;

/// The first or the last moment at which a pin can switch.
fn arrival(timing: &Timing, pin: PinId, bound: Bound) -> Option<f64> {
    timing.windows(pin).iter().map(|window| window.times[bound]).reduce(|a, b| bound.outer(a, b))
}

/// What each check may still lose in each view, and under the drops of the present version. The timing
/// under those joins the `timings` as one more view.
pub(super) fn spares(context: Context, chip: &Chip, timings: &mut Timings) -> Result<Vec<Spare>> {
    let now = &context.now.evaluation;
    let (mut slowed, mut slowdowns) =
        (Timing::clone(&timings[0]), now.transient()?.slowdowns(now.chip()));
    slowdowns.grow(chip.netlist.instances.len(), 1.0);
    slowed.slow_down(chip.scene(), slowdowns);
    let (start, slacks) = (
        &context.start.evaluation.slacks[0],
        slowed.endpoints().iter().map(|end| (end.pin, end.slack)),
    );
    let present =
        now.slacks[0].under_drop.iter().flat_map(|slacks| slacks.endpoints.iter().copied());
    // Half of what a check has left is kept for the drops that an edit changes.
    let under_drop = spares_under_drop(start, slacks).zip(spares_under_drop(start, present));
    let under_drop = under_drop.map(|(spare, was)| Spare {
        seconds: spare.seconds - (was.seconds / 2.0).min(FOR_OTHER_DROPS),
        view: timings.len(),
        ..spare
    });
    let all = context.guard.spares(timings).chain(under_drop).collect();
    timings.push(slowed.into());
    Ok(all)
}

/// An arc, from the driver of its input.
struct Link {
    from: PinId,
    to: PinId,
    /// How much earlier than the latest its signal gets there.
    lead: f64,
}

/// The slack of each driver over all views, as delays are added. A clock may move neither way by more.
pub(super) struct Budget {
    /// Each after those that lead to it.
    links: Vec<Link>,
    /// What the checks on a driver's own net may lose.
    of_checks: IdVec<PinId, f64>,
    added: IdVec<PinId, f64>,
    pub(super) spare: IdVec<PinId, f64>,
}

impl Budget {
    pub(super) fn new(draft: &Draft) -> Self {
        let Draft { guard, chip, timings, spares, .. } = draft;
        let (netlist, scene, timing) = (&chip.netlist, chip.scene(), &timings[0]);
        let driver = |pin: PinId| netlist.drivers(netlist.pins[pin].net?).next();
        let mut of_checks = IdVec::filled(netlist.pins.len(), f64::INFINITY);
        let mut lower = |pin: PinId, to: f64| {
            driver(pin).into_iter().for_each(|at| of_checks[at] = to.min(of_checks[at]))
        };
        for check in spares {
            let seconds = check.seconds / draft.scene(chip, check.view).table_scale();
            if check.bound == Bound::Late {
                lower(check.pin, seconds);
            }
            let pins =
                netlist.instance_of(check.pin).into_iter().flat_map(|id| netlist.pins_of(id));
            pins.filter(|&pin| scene.is_clock_sink(pin)).for_each(|clock| lower(clock, seconds));
        }
        guard.held.iter().chain(&guard.clock_outputs).for_each(|&pin| lower(pin, 0.0));
        let mut links = Vec::new();
        for to in timing.pins_in_order().filter(|&pin| netlist.is_driver(pin)) {
            let times = arrivals_by_input(scene, timing, to);
            let latest = times.iter().map(|it| it.1).fold(f64::MIN, f64::max);
            let lead = |time: f64| if timing.is_clock(to) { 0.0 } else { latest - time };
            links.extend(times.into_iter().filter_map(|(from, time)| {
                Some(Link { from: driver(from)?, to, lead: lead(time) })
            }));
        }
        let added = IdVec::filled(of_checks.len(), 0.0);
        let mut this = Self { links, of_checks, spare: added.clone(), added };
        this.spend([]);
        this
    }

    /// Adds a delay at each of some drivers.
    pub(super) fn spend(&mut self, lags: impl IntoIterator<Item = (PinId, f64)>) {
        lags.into_iter().for_each(|(driver, lag)| self.added[driver] += lag);
        let mut later = self.added.clone();
        for links in self.links.chunk_by(|a, b| a.to == b.to) {
            later[links[0].to] +=
                links.iter().map(|link| later[link.from] - link.lead).fold(f64::MIN, f64::max);
        }
        self.spare.clone_from(&self.of_checks);
        for &Link { from, to, lead } in self.links.iter().rev() {
            self.spare[from] = self.spare[from].min(self.spare[to] - self.added[to] + lead);
        }
        self.spare.iter_mut().zip(later.iter()).for_each(|(spare, later)| *spare -= later);
    }
}

/// The inputs that switch an output, and when each does at the latest.
fn arrivals_by_input(scene: Scene, timing: &Timing, output: PinId) -> Vec<(PinId, f64)> {
    let through = |arc: ArcDelay| {
        let delay = arc.delay.0.iter().flat_map(|by_output| by_output.0).reduce(f64::max)?;
        Some((arc.from, arrival(timing, arc.from, Bound::Late)? + delay))
    };
    timing.arc_delays(scene, output).into_iter().filter_map(through).collect()
}

/// An output at work, with a lumped load.
#[derive(Clone, Copy)]
pub(super) struct Drive {
    pub(super) delay: f64,
    pub(super) slew: f64,
    /// Of the current, on both sides together.
    pub(super) peak: f64,
}

impl Drive {
    /// If the instance of `output` were a `cell` with the same pins, and drove `more` farads.
    pub(super) fn new(
        scene: Scene,
        timing: &Timing,
        output: PinId,
        cell: &Cell,
        more: f64,
    ) -> Option<Self> {
        let (id, _, index) = scene.locate(output)?;
        let (pin, load) = (&cell.pins[index], timing.load(output)[Bound::Late][Edge::Rise] + more);
        let input =
            |from: usize| timing.slew(scene, scene.netlist.instances[id].pin(from))[Bound::Late];
        let read = |table: &Option<_>, from: usize| {
            let [rise, fall] = input(from).0;
            table.as_ref().map_or(0.0, |table| lookup(table, rise.max(fall), load))
        };
        let most = |of: &dyn Fn(&Arc) -> f64| pin.arcs.iter().map(of).fold(0.0, f64::max);
        let slew = PerEdge::from_fn(|edge| most(&|arc| read(&arc.slew[edge], arc.from)));
        let (volts, first) = (cell.voltage.unwrap_or(1.0), pin.arcs.first()?.from);
        let internal_charge = PerEdge::from_fn(|edge| {
            let energies = pin
                .energies
                .iter()
                .map(|it| read(&it.table[edge], it.related_pin.unwrap_or(first)));
            energies.sum::<f64>() / pin.energies.len().max(1) as f64 / volts
        });
        let state = OutputState {
            slew,
            load_farads: load,
            internal_charge,
            load_charge: load * volts,
            load_returns_here: false,
        };
        let shape = Shape::of_output(cell, index, input, &state);
        let pulses =
            Edge::BOTH.into_iter().flat_map(|edge| shape.pulses(id, Some(edge), [0.0; 2], 1.0));
        Some(Self {
            delay: most(&|arc| {
                read(&arc.delay[Edge::Rise], arc.from).max(read(&arc.delay[Edge::Fall], arc.from))
            }),
            slew: slew[Edge::Rise].max(slew[Edge::Fall]),
            peak: pulses.map(|pulse| (pulse.charge[0] + pulse.charge[1]) / pulse.width).sum(),
        })
    }

    /// The delay that a change from this drive to another adds to a path. The cells behind it lose
    /// about a quarter of a slower slew.
    pub(super) fn lag_of(self, other: Self) -> f64 {
        other.delay - self.delay + (other.slew - self.slew) / 4.0
    }
}

/// The delay that `farads` more on the net of a pin add to the paths through its driver, and that driver.
pub(super) fn lag_of_load(
    scene: Scene,
    timing: &Timing,
    pin: PinId,
    farads: f64,
) -> Option<(PinId, f64)> {
    let driver = scene.netlist.drivers(scene.netlist.pins[pin].net?).next()?;
    Some((driver, effect_of_load(scene, timing, driver, farads).0))
}

/// What `farads` more add to a driver's delay, and to its slew. A port gives zeros.
pub(super) fn effect_of_load(
    scene: Scene,
    timing: &Timing,
    driver: PinId,
    farads: f64,
) -> (f64, f64) {
    let drive = |more| Drive::new(scene, timing, driver, scene.locate(driver)?.1, more);
    drive(0.0)
        .zip(drive(farads))
        .map_or((0.0, 0.0), |(now, then)| (now.lag_of(then), then.slew - now.slew))
}
