//! `droop characterise` on our own cells, against calculations by hand and decks written apart from it.

use std::process::Command;

use serde_json::Value;

use crate::support::{Folder, Run, assert_close, droop, droop_into};

const LIBERTY: &str = "testdata/characterise/cells.lib";
const NETLISTS: &str = "testdata/characterise/cells.sp";
const VOLTS: f64 = 1.2;

fn characterise(cell: &str) -> (Run, Value) {
    let run =
        droop("characterise", ["--lib", LIBERTY, "--spice", NETLISTS, "--cell", cell]).exits(0);
    let models: Value = serde_json::from_str(&run.text("cell-models.json")).unwrap();
    assert_eq!(models["schema"], 1);
    (run, models["cells"][cell].clone())
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

fn charge(point: &Value, side: &str) -> f64 {
    let (times, amps) = (numbers(&point["time_s"]), numbers(&point[side]));
    (1..times.len()).map(|at| (times[at] - times[at - 1]) * (amps[at] + amps[at - 1]) / 2.0).sum()
}

/// Such as `A rise Y fall`, `A rise` or `A fall new`.
fn label(event: &Value) -> String {
    let parts = [&event["pin"], &event["edge"], &event["output"]["pin"], &event["output"]["edge"]];
    let words = parts.into_iter().filter_map(Value::as_str);
    Vec::from_iter(words.chain((event["new_data"] == true).then_some("new"))).join(" ")
}

fn event<'a>(model: &'a Value, wanted: &str) -> &'a Value {
    model["events"].as_array().unwrap().iter().find(|event| label(event) == wanted).expect(wanted)
}

/// What ngspice prints as `NAME = VALUE` for a circuit of the test cells.
fn measured<const N: usize>(circuit: &str, commands: &str, names: [&str; N]) -> [f64; N] {
    let (folder, root) = (Folder::new(), env!("CARGO_MANIFEST_DIR"));
    let deck = format!(
        "* reference\n.include {root}/testdata/pulse/cells.sp\n{circuit}\n\
         .control\nset num_threads=1\n{commands}\nquit\n.endc\n.end\n"
    );
    let output = Command::new("ngspice").args(["-b", &folder.write("cell.sp", &deck)]).output();
    let listing = String::from_utf8(output.expect("scripts/test installs ngspice").stdout).unwrap();
    names.map(|name| {
        let line = listing.lines().find(|line| line.starts_with(name)).expect(&listing);
        line.split('=').nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    })
}

#[test]
fn a_gate_draws_what_a_finely_stepped_deck_does() {
    let (run, model) = characterise("NAND");
    assert!(run.stderr.contains("vdd to power, vss to ground"), "{}", run.stderr);
    let rising = event(&model, "A fall Y rise");
    let (slew, load) = (numbers(&rising["slews_s"])[2], numbers(&rising["loads_f"])[2]);
    // Half a wave of a cosine takes 41 % of its time from 20 to 80 %.
    let ramp = slew / 0.4097;
    let edge = (0..=40).map(|at| {
        let share = f64::from(at) / 40.0;
        format!(
            "{:e} {}",
            1e-10 + share * ramp,
            VOLTS * (1.0 + (share * std::f64::consts::PI).cos()) / 2.0
        )
    });
    let circuit = format!(
        "v1 p 0 {VOLTS}\nvb b 0 {VOLTS}\nva a 0 pwl({})\nx a b y p 0 NAND\ncy y 0 {load:e}",
        Vec::from_iter(edge).join(" ")
    );
    let commands = "tran 0.5p 1n 0 0.5p\nmeas tran peak min i(v1)\nmeas tran drawn integ i(v1)\n\
        meas tran late trig v(a) val=0.6 fall=1 targ v(y) val=0.6 rise=1";
    let [peak, drawn, delay] = measured(&circuit, commands, ["peak", "drawn", "late"]);
    let point = &rising["points"][2 * 4 + 2];
    assert_close("peak", numbers(&point["supply_a"]).into_iter().fold(0.0, f64::max), -peak, 0.02);
    assert_close("charge", charge(point, "supply_a"), -drawn, 0.02);
    assert_close("delay", point["delay_s"].as_f64().unwrap(), delay, 0.02);

    let admittance = |a: u8, b: u8| {
        let node = |level| ["0", "p"][usize::from(level)];
        let circuit = format!("v1 p 0 {VOLTS} ac 1\nx {} {} y p 0 NAND", node(a), node(b));
        measured(
            &circuit,
            "ac lin 1 100meg 100meg\nlet held = -imag(i(v1))/2/pi/1e8\nprint held",
            ["held"],
        )[0]
    };
    let mean = (admittance(0, 0) + admittance(0, 1) + admittance(1, 0) + admittance(1, 1)) / 4.0;
    assert_close("idle", run.number("/cells/NAND/capacitance_f"), mean, 0.05);
}

#[test]
fn a_register_has_each_kind_of_clock_edge() {
    let (_, model) = characterise("DFF");
    let labels = std::collections::BTreeSet::from_iter(
        model["events"].as_array().unwrap().iter().map(label),
    );
    let expected =
        ["A fall", "A fall new", "A rise", "A rise Y fall", "A rise Y rise", "B fall", "B rise"];
    assert_eq!(Vec::from_iter(labels), expected);
    let drawn = |wanted| charge(&event(&model, wanted)["points"][0], "supply_a");
    assert!(drawn("A fall new") > 1.2 * drawn("A fall"));
    assert!(drawn("A rise Y rise") > 1.2 * drawn("A rise"));
}

#[test]
fn each_output_takes_the_charge_of_its_own_load() {
    let (_, model) = characterise("HALF_ADDER");
    for (wanted, side) in [("A rise CARRY rise", "supply_a"), ("B fall SUM fall", "ground_a")] {
        let event = event(&model, wanted);
        let more = charge(&event["points"][3], side) - charge(&event["points"][0], side);
        assert_close(wanted, more, numbers(&event["loads_f"])[3] * VOLTS, 0.03);
    }
    assert_eq!(event(&model, "A rise CARRY rise")["other_outputs"][0], "SUM");
}

#[test]
fn idle_branches_are_those_of_a_known_circuit() {
    let (run, model) = characterise("TANK");
    assert_close("capacitance", run.number("/cells/TANK/capacitance_f"), 50e-15, 0.02);
    let ohms = (20.0f64 / 50.0).powi(2) * 1e3 + (30.0f64 / 50.0).powi(2) * 5e3;
    assert_close("resistance", run.number("/cells/TANK/series_resistance_ohm"), ohms, 0.05);
    assert!(model["idle"].as_array().unwrap().len() > 1);
}

#[test]
fn a_decap_has_a_twelfth_of_its_channel_in_series() {
    let (run, _) = characterise("DECAP");
    let circuit = format!("vg g 0 {VOLTS} ac 1\nvd d 0 1m\nm1 d g 0 0 nch l=4u w=1u");
    let commands = "op\nlet channel = -v(d)/i(vd)\nprint channel\n\
        ac lin 1 10meg 10meg\nlet held = -imag(i(vg))/2/pi/1e7\nprint held";
    let [ohms, farads] = measured(&circuit, commands, ["channel", "held"]);
    assert_close("capacitance", run.number("/cells/DECAP/capacitance_f"), farads, 0.03);
    assert_close("resistance", run.number("/cells/DECAP/series_resistance_ohm"), ohms / 12.0, 0.25);
}

/// A kit with two corners, of which `TANK` takes its capacitor from the section that is named.
fn with_corners(folder: &Folder, section: &str, cells: &str) -> Run {
    let corners = ".lib small\n.param size = 10f\n.endl\n.lib large\n.lib 'corners.lib' small\n\
        .param size = 40f unused = {no_such_name}\n.endl large\n";
    let models = format!("{section}{}", folder.write("corners.lib", corners));
    let netlists = folder.write("cells.sp", cells);
    let args = ["--lib", LIBERTY, "--spice", &netlists, "--device-models", &models, "--cell", "*"];
    droop_into(folder.path("out").as_ref(), "characterise", args)
}

const CAPACITORS: &str = ".subckt TANK vdd vss\nr1 vdd m 1k\nc1 m vss {size}\n.ends\n\
    .subckt DECAP vdd vss\nr1 vdd m 1k\nc1 m vss 5f\n.ends\n";

#[test]
fn a_second_run_redoes_only_what_is_missing_or_changed() {
    let folder = Folder::new();
    let resumed =
        |run: &Run| ["TANK", "DECAP"].map(|cell| run.json()["cells"][cell]["resumed"] == true);
    let first = with_corners(&folder, "small=", CAPACITORS).exits(0);
    assert_eq!(resumed(&first), [false, false]);
    assert!(first.stderr.contains("no .subckt for NAND, DFF, HALF_ADDER"), "{}", first.stderr);
    let models = first.text("cell-models.json");

    // As after a kill while the result was being written.
    folder.write("out/cells/DECAP.json", &folder.read("out/cells/DECAP.json")[..40]);
    let second = with_corners(&folder, "small=", CAPACITORS).exits(0);
    assert_eq!(resumed(&second), [true, false]);
    assert_eq!(second.text("cell-models.json"), models);

    let third = with_corners(&folder, "large=", CAPACITORS).exits(0);
    assert_eq!(resumed(&third), [false, true]);
    assert_close("capacitance", third.number("/cells/TANK/capacitance_f"), 40e-15, 0.02);
}

#[test]
fn a_cell_that_fails_is_named_and_the_others_are_written() {
    let nand = |body| format!("{CAPACITORS}.subckt NAND a b y vdd vss\n{body}\n.ends\n");
    let faults = [
        (nand("v1 y vss 1\nv2 y vss 2"), "does not converge"),
        (nand("m1 y a vss vss lost l=1u w=1u"), "ngspice says"),
        (nand("n1 y a vss vss psp"), "needs --osdi"),
        (nand("r1 y a 1k"), "where Liberty says"),
        (format!("{CAPACITORS}.subckt NAND a y vdd vss\n.ends\n"), "no port for the pin B"),
        (format!("{CAPACITORS}.subckt NAND a b y vdd vss bias\n.ends\n"), "--tie bias=power"),
    ];
    let folder = Folder::new();
    for (cells, reason) in faults {
        let run = with_corners(&folder, "small=", &cells).exits(1);
        assert!(run.stderr.contains("NAND is not characterised"), "{}", run.stderr);
        assert!(
            run.json()["failed_cells"]["NAND"].as_str().unwrap().contains(reason),
            "{}",
            run.stderr
        );
        assert!(run.text("cell-models.json").contains("TANK"));
    }
}

#[test]
fn bad_inputs_are_refused_with_a_remedy() {
    let folder = Folder::new();
    let refused = |args: &[&str], words: &[&str]| {
        droop("characterise", ["--lib", LIBERTY].iter().chain(args)).refuses(words);
    };
    refused(&["--spice", NETLISTS], &["no cell", "--cell"]);
    refused(&["--spice", NETLISTS, "--cell", "XOR*"], &["XOR* names no cell"]);
    let absent = folder.path("ngspice");
    refused(&["--spice", NETLISTS, "--cell", "*", "--ngspice", &absent], &["install ngspice"]);
    let netlists = [
        ("* cut short\n.subckt TANK a b\nr1 a b 1\n", ["bad.sp:2", "no .ends"]),
        (".include gone.sp\n", ["bad.sp:1", "cannot find gone.sp"]),
        (".include bad.sp\n", ["bad.sp:1", "include each other"]),
        ("", ["bad.sp", "no .subckt"]),
    ];
    for (text, words) in netlists {
        refused(&["--spice", &folder.write("bad.sp", text), "--cell", "*"], &words);
    }
    let corners = folder.write("corners.lib", ".lib tt\n.param a=1\n.endl\n");
    for models in [corners.clone(), format!("ff={corners}")] {
        refused(&["--spice", NETLISTS, "--cell", "*", "--device-models", &models], &["one of tt"]);
    }
}

#[test]
fn tcl_has_the_command() {
    let folder = Folder::new();
    let script = format!(
        "eval [exec {{{}}} tcl]\n\
         set result [droop::characterise -lib {LIBERTY} -spice {NETLISTS} -cell {{TANK DECAP}} -out {{{}}}]\n\
         puts [dict keys [dict get $result cells]]\n",
        env!("CARGO_BIN_EXE_droop"),
        folder.path("out")
    );
    let output = Command::new("tclsh").arg(folder.write("run.tcl", &script)).output().unwrap();
    assert!(output.stdout.ends_with(b"DECAP TANK\n"), "{output:?}");
}
