//! Random edits of the demo design: an update of the timer must equal a run from nothing.

use std::sync::{Arc, LazyLock};

use droop_parsers::{Source, def, lef, liberty};
use proptest::prelude::*;

use super::Eco;
use super::Editor;
use crate::chip::{Chip, Corner};
use crate::constraints::{self, Context};
use crate::design::{Netlist, PinId};
use crate::edge::Bound;
use crate::id::Id;
use crate::layout::Rect;
use crate::layout::{self, RcUnits};
use crate::library::{self, Library};
use crate::notes::Notes;
use crate::timing::{Shifts, Timing};
use crate::wires::{WireModel, Wires};

/// Derates bring in the removal of pessimism, and exceptions the states of paths.
const MORE_SDC: &str = "set_timing_derate -late 1.06\nset_multicycle_path 2 -from [get_cells u_cipher0_1*]\nset_false_path -through [get_pins *_7/Y]\n";

static DEMO: LazyLock<(Chip, Timing)> = LazyLock::new(|| demo(str::to_owned));

fn demo(edit_def: impl Fn(&str) -> String) -> (Chip, Timing) {
    let (files, notes) = (crate::demo::files(), &mut Notes::default());
    let source = |name: &str| {
        Source::new(
            name,
            String::from_utf8_lossy(&files.iter().find(|file| file.0 == name).unwrap().1),
        )
    };
    let (libraries, mut netlist) =
        (liberty::read(&source("cells.lib")).unwrap(), Netlist::default());
    library::add_masters(&mut netlist, &libraries);
    let (lefs, units) = (
        ["tech.lef", "cells.lef"].map(|name| lef::read(&source(name)).unwrap()),
        libraries[0].units,
    );
    let rc_units = RcUnits { ohms: units.resistance, farads: units.capacitance };
    let layout = layout::link(
        &mut netlist,
        &lefs,
        &def::read(Source::new("design.def", edit_def(source("design.def").text()))).unwrap(),
        None,
        rc_units,
        notes,
    )
    .unwrap();
    let context = Context {
        time_unit: units.time,
        capacitance_unit: units.capacitance,
        resistance_unit: units.resistance,
        registers: <_>::default(),
    };
    let constraints = constraints::read(
        &[source("design.sdc"), Source::new("more.sdc", MORE_SDC)],
        &netlist,
        context,
        notes,
    )
    .unwrap();
    assert!(!constraints.exceptions.is_empty());
    let wires = Wires::new(&netlist, Some(&layout), None, WireModel::Placed, notes).unwrap();
    let corner = Corner {
        name: String::new(),
        library: Arc::new(Library::bind(&netlist, libraries, notes)),
        wires,
        mode: None,
        voltage: None,
    };
    let chip = Chip {
        netlist,
        layout: Some(layout),
        constraints: Arc::new(constraints),
        corners: vec![corner],
    };
    let timing = Timing::run(chip.scene());
    (chip, timing)
}

/// Each way for a DEF to route `out_valid` on every M2 track around a load, and whether it may be unrouted.
#[test]
fn a_new_cell_unroutes_the_net_over_its_pins_or_keeps_clear_of_it() {
    let (netlist, layout) = (&DEMO.0.netlist, DEMO.0.layout().unwrap());
    let load = netlist
        .pins
        .ids()
        .filter(|&pin| netlist.is_load(pin) && !DEMO.1.is_clock(pin))
        .nth(2000)
        .unwrap();
    let window = Rect::at(layout.pin_location(netlist, load).unwrap()).grown(8000, 8000);
    let tracks = (window.low.x..window.high.x)
        .step_by(200)
        .map(|x| format!("M2 ( {x} {} ) ( * {} )", window.low.y, window.high.y));
    let wires = Vec::from_iter(tracks).join(" NEW ");
    for (clauses, may_go) in [
        ("USE SIGNAL + ROUTED", true),
        ("USE CLOCK + ROUTED", false),
        ("USE SIGNAL + FIXED", false),
    ] {
        let (chip, _) = demo(|def| {
            let (head, net) = def.split_once("- out_valid ( PIN").unwrap();
            format!(
                "{head}- out_valid ( PIN{}",
                net.replacen("USE SIGNAL", &format!("{clauses} {wires}"), 1)
            )
        });
        let kept = super::fixed_routes(chip.layout().unwrap());
        let mut editor = Editor::new(&chip, &kept).unwrap();
        assert!(editor.insert_before(netlist.find_master("BUF_X1").unwrap(), load));
        let (edited, _) = editor.finish();
        let eco = Eco::between(&chip, &edited).unwrap().cells;
        let mut pins = edited.netlist.pins_of(eco.buffers[0].placed.id);
        let is_under = pins.any(|pin| {
            window.contains(Rect::at(
                edited.layout().unwrap().pin_location(&edited.netlist, pin).unwrap(),
            ))
        });
        assert_eq!([is_under, eco.reroute_nets.contains(&"out_valid")], [may_go; 2], "{clauses}");
    }
}

fn slacks(timing: &Timing) -> Vec<[Option<f64>; 2]> {
    timing.endpoints().iter().map(|endpoint| endpoint.slack.0).collect()
}

proptest! {
    #![proptest_config(crate::seeded::cases(24))]

    #[test]
    fn an_update_equals_a_full_run(picks in prop::collection::vec((any::<prop::sample::Index>(), 0..5usize), 1..8), shift in -5e-11..5e-11) {
        let (mut chip, mut timing) = DEMO.clone();
        let mut shifts = Shifts::new();
        for (pick, kind) in picks {
            let netlist = &chip.netlist;
            let is_input = |&pin: &PinId| netlist.instance_of(pin).is_some() && netlist.is_load(pin) && netlist.pins[pin].net.is_some();
            let is_buffer = |&pin: &PinId| chip.scene().locate(pin).is_some_and(|(_, cell, _)| cell.repeater().is_some_and(|repeater| !repeater.inverts));
            let pins: Vec<PinId> = netlist.pins.ids().filter(is_input).filter(|pin| match kind {
                0 => !timing.is_clock(*pin),
                1 | 4 => is_buffer(pin),
                _ => timing.is_clock(*pin),
            }).collect();
            let (pin, master) = (*pick.get(&pins), netlist.find_master("BUF_X1").unwrap());
            let kept = Default::default();
            let mut editor = Editor::new(&chip, &kept).unwrap();
            match kind {
                1 => prop_assert!(editor.resize(netlist.instance_of(pin).unwrap(), master)),
                2 => drop(shifts.insert(pin, shift)),
                4 => prop_assert!(editor.relocate(netlist.instance_of(pin).unwrap(), 20_000, |to| -to.low.x as f64) || editor.relocate(netlist.instance_of(pin).unwrap(), 20_000, |to| to.low.x as f64)),
                _ => prop_assert!(editor.insert_before(master, pin)),
            }
            let (edited, changed) = editor.finish();
            chip = edited;
            timing.update(chip.scene(), &changed);
            timing.shift_clocks(chip.scene(), shifts.clone());
        }
        let mut afresh = Timing::run(chip.scene());
        afresh.shift_clocks(chip.scene(), shifts);
        prop_assert_eq!(slacks(&timing), slacks(&afresh));
        prop_assert!((0..chip.netlist.pins.len()).map(PinId::new).all(|pin| timing.windows(pin) == afresh.windows(pin)));
    }
}

#[test]
fn the_worst_pair_into_an_endpoint_has_its_slack() {
    let (chip, timing) = &*DEMO;
    let (all, near) =
        (timing.pairs(chip.scene(), 0.0, 1.0), timing.pairs(chip.scene(), 0.0, 2e-10));
    for (endpoint, bound) in
        timing.endpoints().iter().flat_map(|endpoint| Bound::BOTH.map(|bound| (endpoint, bound)))
    {
        let least = all
            .iter()
            .filter(|pair| pair.end == endpoint.pin && pair.bound == bound)
            .map(|pair| pair.slack)
            .reduce(f64::min);
        assert_eq!(least, endpoint.slack[bound]);
    }
    let floor = |end, bound| {
        timing
            .endpoint(end)
            .and_then(|endpoint| endpoint.slack[bound])
            .map_or(0.0, |slack: f64| slack.min(0.0))
    };
    let binding: Vec<_> = all
        .iter()
        .copied()
        .filter(|pair| pair.slack - floor(pair.end, pair.bound) < 2e-10)
        .collect();
    assert!(binding.len() < all.len() && !binding.is_empty());
    assert_eq!(near, binding);
}
