//! What the user says about clocks, laid over the SDC.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::chip::Chip;
use crate::constraints::Clock;
use crate::design::PinId;
use crate::edge::PerEdge;
use crate::notes::{Notes, some_of};
use crate::timing::{Scene, Timing};
use crate::units::show;

#[derive(Clone, Copy, Default)]
pub(crate) struct ClockInputs {
    /// Without an SDC clock, one is made; else the fastest gets it and the rest scale.
    pub(crate) period: Option<f64>,
    pub(crate) mode: ClockMode,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum ClockMode {
    /// Propagated where the netlist has a clock tree or the SDC says so
    #[default]
    Auto,
    Propagated,
    Ideal,
}

impl ClockInputs {
    pub(super) fn apply(&self, chip: &mut Chip, notes: &mut Notes) {
        if let Some(period) = self.period {
            set_period(chip, period, notes);
        }
        let is_ideal = |clock: &&Clock| !clock.propagated && !clock.sources.is_empty();
        let ideal =
            some_of(chip.constraints.clocks.iter().filter(is_ideal).map(|clock| &clock.name));
        let propagated = match self.mode {
            ClockMode::Auto if ideal.is_empty() => return,
            ClockMode::Auto if Timing::finds_clock_tree(chip.scene()) => {
                notes.assume(
                    "clocks-propagated",
                    format!("the netlist has a clock tree, so these are propagated: {ideal}"),
                );
                true
            }
            ClockMode::Auto => {
                return notes.assume(
                    "clocks-ideal",
                    format!("the netlist has no clock tree, so these are ideal: {ideal}"),
                );
            }
            mode => mode == ClockMode::Propagated,
        };
        let constraints = Arc::make_mut(&mut chip.constraints);
        constraints.propagated_pins.clear();
        constraints
            .clocks
            .iter_mut()
            .for_each(|clock| clock.propagated = propagated && !clock.sources.is_empty());
    }
}

fn set_period(chip: &mut Chip, period: f64, notes: &mut Notes) {
    let stated = chip.constraints.clocks.iter().filter(|clock| clock.generated.is_none());
    let Some(fastest) = stated.map(|clock| clock.period).reduce(f64::min) else {
        let sources = clock_roots(chip.scene());
        let names = some_of(sources.iter().map(|&pin| chip.netlist.pin_name(pin)));
        notes.assume(
            "clock-guess",
            format!("no SDC defines a clock; guessed one of {} from [{names}]", show(period, "s")),
        );
        let clock = Clock {
            name: "clock".to_owned(),
            period,
            edges: PerEdge([0.0, period / 2.0]),
            sources,
            ..Clock::default()
        };
        Arc::make_mut(&mut chip.constraints).clocks.push(clock);
        return;
    };
    let scale = period / fastest;
    if (scale - 1.0).abs() > 1e-9 {
        let (from, to) = (show(fastest, "s"), show(period, "s"));
        notes.warn("clock-period", format!("--clock-period overrides the SDC: clocks are scaled from {from} to {to}, port delays are not"));
    }
    for clock in Arc::make_mut(&mut chip.constraints).clocks.iter_mut() {
        (clock.period, clock.edges) =
            (scale * clock.period, PerEdge(clock.edges.0.map(|time| scale * time)));
    }
}

/// The drivers that the registers' clock pins lead back to, through buffers and clock gates.
fn clock_roots(scene: Scene) -> Vec<PinId> {
    let netlist = scene.netlist;
    let mut pending: Vec<PinId> =
        netlist.pins.ids().filter(|&pin| scene.is_clock_sink(pin)).collect();
    let (mut seen, mut roots) = (BTreeSet::new(), BTreeSet::new());
    while let Some(pin) = pending.pop() {
        for driver in netlist.pins[pin]
            .net
            .filter(|&net| seen.insert(net))
            .into_iter()
            .flat_map(|net| netlist.drivers(net))
        {
            match scene
                .locate(driver)
                .map(|(id, cell, _)| (id, cell.repeater(), cell.is_clock_gate))
            {
                Some((id, Some(repeater), _)) => {
                    pending.push(netlist.instances[id].pin(repeater.input))
                }
                // Its own clock pin is among the sinks.
                Some((.., true)) => {}
                _ => drop(roots.insert(driver)),
            }
        }
    }
    roots.into_iter().collect()
}
