//! What one cell draws and holds, from each source of its model, against calculations by hand.

use serde_json::json;

use crate::support::{Folder, Run, assert_close, droop, table};

/// An inverter at 1 V that takes 10 fJ an edge, and 20 ps whatever its load.
fn liberty(inside_cell: &str) -> String {
    format!(
        r#"library (hand) {{ time_unit : "1ps"; capacitive_load_unit (1, ff); current_unit : "1mA";
  pulling_resistance_unit : "1kohm"; leakage_power_unit : "1mW"; nom_voltage : 1;
  pg_current_template (wave) {{ variable_1 : input_net_transition;
    variable_2 : total_output_net_capacitance; variable_3 : time; }}
  cell (CELL) {{ {inside_cell}
    pg_pin (VDD) {{ pg_type : primary_power; }} pg_pin (VSS) {{ pg_type : primary_ground; }}
    pin (A) {{ direction : input; }} pin (B) {{ direction : input; }}
    pin (Y) {{ direction : output; function : "!A";
      timing () {{ related_pin : A;
        cell_rise (scalar) {{ values ("20"); }} cell_fall (scalar) {{ values ("20"); }}
        rise_transition (scalar) {{ values ("30"); }} fall_transition (scalar) {{ values ("30"); }} }}
      internal_power () {{ related_pin : A;
        rise_power (scalar) {{ values ("10"); }} fall_power (scalar) {{ values ("10"); }} }} }} }} }}"#
    )
}

/// Its input rises at 100 ps and falls at 600 ps of a nanosecond, with a slew of 30 ps.
fn alone(inside_cell: &str, flags: &[&str]) -> Run {
    let folder = Folder::new();
    let sdc = "create_clock -period 1000 -waveform {100 600} a\nset_input_transition 30 a\n";
    let (lib, sdc) =
        (folder.write("cell.lib", &liberty(inside_cell)), folder.write("cell.sdc", sdc));
    let own =
        ["--lib", &lib, "--sdc", &sdc, "--wire-model=none", "--clocks=propagated", "--step=1ps"];
    let layout =
        ["--lef=testdata/pulse/cell.lef", "--def=testdata/pulse/cell.def", "--random-cycles=0"];
    droop("dynamic", own.iter().chain(&layout).chain(flags))
}

/// The supply current at each picosecond.
fn supply_current(run: &Run) -> Vec<f64> {
    let rows = table(&run.path("hot-spots.csv")).into_iter();
    let mut rows: Vec<(f64, f64)> =
        rows.map(|(at, row)| (at.parse().unwrap(), row[0].unwrap())).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    rows.into_iter().map(|row| row.1).collect()
}

/// A milliwatt at 1 V is a kilo-ohm. The package is in both nets.
#[test]
fn a_cell_s_current_falls_with_its_supply_and_no_drop_passes_it() {
    let folder = Folder::new();
    let large = folder.write("large.csv", "cell,capacitance_f,resistance_ohm\nCELL,1e-11,0\n");
    for ohms in [50.0, 500.0, 50e3] {
        let package = format!("--package-resistance={ohms}ohm");
        let run = alone("cell_leakage_power : 0.98;", &[&package, "--cell-capacitance", &large]);
        let divided = 2.0 * ohms / (2.0 * ohms + 1e3);
        assert_close("drop", run.number("/worst_drop_v"), divided, 0.01);
        assert!(alone("", &[&package]).number("/worst_drop_v") < 1.0);
    }
}

/// The floor comes from the adjoint transient, and a cell alone makes all of its own drop.
#[test]
fn the_adjoint_gives_a_cell_s_own_drop_through_a_ringing_package() {
    let folder = Folder::new();
    let table = folder.write("cells.csv", "cell,capacitance_f,resistance_ohm\nCELL,1e-12,5\n");
    let package = ["--package-resistance=2ohm", "--package-inductance=0.1nH"];
    let run = alone("", &[&package[..], &["--cell-capacitance", &table]].concat()).exits(0);
    assert_close("floor", run.number("/floor_v"), run.number("/worst_drop_v"), 0.01);
    let [mean, power] = ["/mean_current_a", "/total_power_w"].map(|key| run.number(key));
    assert_close("charge at 1 V", mean, power, 0.003);
}

/// The capacitance and the series resistance between the rails in a deck.
fn decoupling(run: &Run) -> [f64; 2] {
    let deck = run.text("dynamic.sp");
    ["C", "RC"].map(|kind| {
        let elements = deck.lines().filter(|line| line.starts_with(kind));
        elements.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    })
}

#[test]
fn stated_capacitance_lies_behind_its_stated_resistance() {
    let state = |on: f64, farads: f64| {
        format!(
            "intrinsic_parasitic () {{ intrinsic_resistance (VDD) {{ related_output : Y; value : {on}; }}
             intrinsic_resistance (VSS) {{ related_output : Y; value : 1e6; }}
             intrinsic_capacitance (VDD) {{ value : {farads}; }} }}"
        )
    };
    let states = state(2.0, 30.0) + &state(4.0, 50.0);
    let [farads, ohms] = decoupling(&alone(&states, &["--write-spice"]).exits(0));
    assert_close("Liberty's capacitance", farads, 40e-15, 1e-6);
    assert_close("Liberty's resistance", ohms, 3e3, 1e-6);

    let folder = Folder::new();
    let user = |row: &str| {
        let file =
            folder.write("cells.csv", &format!("cell,capacitance_f,resistance_ohm\n{row}\n"));
        alone(&states, &["--write-spice", "--cell-capacitance", &file])
    };
    let [farads, ohms] = decoupling(&user("CELL,7e-14,500").exits(0));
    assert_close("the user's capacitance", farads, 70e-15, 1e-6);
    assert_close("the user's resistance", ohms, 500.0, 1e-6);
    user("CELL,7e-14,-5").refuses(&["cells.csv:2", "resistance"]);
}

/// At slews of 10 and 50 ps, 1 and 3 mA flow from 40 to 120 ps after the input.
fn dynamic_current() -> String {
    let vectors = |sign: &str| {
        [(10, 1), (50, 3)].map(|(slew, amps)| {
            format!(
                "vector (wave) {{ reference_time : 5; index_1 (\"{slew}\"); index_2 (\"0\");
                 index_3 (\"45, 125\"); values (\"{sign}{amps}, {sign}{amps}\"); }}"
            )
        })
    };
    let groups = [("rise", "fall"), ("fall", "rise")].map(|(input, output)| {
        format!(
            "switching_group () {{ input_switching_condition ({input}); output_switching_condition ({output});
             pg_current (VDD) {{ {} }} pg_current (VSS) {{ {} }} }}",
            vectors("").concat(),
            vectors("-").concat()
        )
    });
    format!("dynamic_current () {{ related_inputs : A; related_outputs : Y; {} }}", groups.concat())
}

fn assert_draws_after_each_edge(run: &Run, amps: f64) {
    let current = supply_current(run);
    for edge in [100, 600] {
        assert_close("height", current[edge + 80], amps, 0.005);
        assert_close("start", current[edge + 40], amps / 2.0, 0.03);
        assert!(current[edge + 20].abs() < 1e-3 * amps && current[edge + 140].abs() < 1e-3 * amps);
    }
    assert_close("mean", run.number("/mean_current_a"), 0.16 * amps, 0.005);
}

#[test]
fn liberty_s_dynamic_current_replaces_the_estimate() {
    let run = alone(&dynamic_current(), &[]).exits(0);
    assert_draws_after_each_edge(&run, 2e-3);
    assert_eq!(run.json()["cell_models"]["dynamic_current_instances"], 1);
    alone(&dynamic_current().replace("45, 125", "45, 60, 125"), &[])
        .refuses(&["cell.lib:", "3 times"]);

    let folder = Folder::new();
    let powers = folder.write("powers.csv", "instance,power_w\nu,1e-4\n");
    let imposed = alone(&dynamic_current(), &["--instance-power", &powers]).exits(0);
    assert_close("a given power", imposed.number("/mean_current_a"), 1e-4, 0.005);
}

/// As [`dynamic_current`], with 5 mA at any slew.
fn models() -> String {
    let events = [("rise", "fall"), ("fall", "rise")].map(|(input, output)| {
        let point = json!({
            "delay_s": 2e-11, "time_s": [4e-11, 12e-11], "supply_a": [5e-3, 5e-3], "ground_a": [5e-3, 5e-3]
        });
        json!({
            "pin": "A", "edge": input, "output": { "pin": "Y", "edge": output },
            "slews_s": [3e-11], "loads_f": [0.0], "points": [point]
        })
    });
    let idle = [json!({ "capacitance_f": 9e-13, "resistance_ohm": 40.0 })];
    json!({ "schema": 1, "cells": { "CELL": { "voltage_v": 1.0, "idle": idle, "events": events } } })
        .to_string()
}

fn with_models(models: &str) -> Run {
    let folder = Folder::new();
    alone(
        &dynamic_current(),
        &["--cell-models", &folder.write("models.json", models), "--write-spice"],
    )
}

#[test]
fn characterised_cells_come_before_liberty_but_only_at_their_voltage() {
    let run = with_models(&models()).exits(0);
    assert_draws_after_each_edge(&run, 5e-3);
    assert_eq!(run.json()["cell_models"]["characterised_instances"], 1);
    let [farads, ohms] = decoupling(&run);
    assert_close("capacitance", farads, 9e-13, 0.005);
    assert_close("resistance", ohms, 40.0, 0.01);

    let run = with_models(&models().replace("\"voltage_v\":1.0", "\"voltage_v\":1.2")).exits(0);
    assert_draws_after_each_edge(&run, 2e-3);
    assert!(run.stderr.contains("[cell-models-voltage]"), "{}", run.stderr);
    assert_eq!(run.json()["cell_models"]["characterised_instances"], 0);
}

#[test]
fn faulty_cell_models_are_refused() {
    for (right, wrong, message) in [
        ("\"schema\":1", "\"schema\":2", "newer droop"),
        ("\"CELL\"", "\"OTHER\"", "none of the library's cells"),
        ("\"A\"", "\"IN\"", "no pin IN"),
        ("[3e-11]", "[30]", "slews or loads"),
        ("[3e-11]", "[3e-11,5e-11]", "one point for each"),
        ("[4e-11,", "[", "two or more times"),
        ("9e-13", "-9e-13", "idle capacitance"),
    ] {
        with_models(&models().replace(right, wrong)).refuses(&[message]);
    }
    with_models(&models()[..100]).refuses(&["models.json:1"]);
}
