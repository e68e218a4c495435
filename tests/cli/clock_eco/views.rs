//! Variation, corners, modes, slews and outgoing clocks, on the demo.

use super::{eco, edit, unhindered, with_statement};
use crate::opensta::{Sta, assert_nothing_broken};
use crate::support::{Demo, Run, table};

fn view_names(run: &Run, key: &str) -> Vec<String> {
    run.json()[key]
        .as_array()
        .unwrap()
        .iter()
        .map(|view| view["name"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn what_is_assumed_is_said_and_can_be_turned_off() {
    let (demo, run) = (Demo::new(), unhindered());
    assert_eq!(
        view_names(run, "proved_views"),
        ["default", "default, no wires", "default, under drop"]
    );
    assert_eq!(
        view_names(run, "assumed_views")[..2],
        ["default, 5 % variation", "default, cell delays x 0.65"]
    );
    assert!(run.stderr.contains("[assumed-variation]") && run.stderr.contains("[assumed-corners]"));
    let derates =
        demo.write("ocv.sdc", "set_timing_derate -early 0.95\nset_timing_derate -late 1.05\n");
    let varied = Sta {
        spef: Some(run.path("eco.spef")),
        last: Some(derates.into()),
        ..Sta::of(demo.config().as_ref())
    };
    let unedited = demo.run("skew", &["--rounds=0", "--random-cycles=0"]).exits(0);
    let slacks = |run: &Run| {
        Sta { verilog: run.path("eco.v"), spef: Some(run.path("eco.spef")), ..varied.clone() }
            .slacks()
    };
    assert_nothing_broken("with variation", &slacks(&unedited), &slacks(run));

    let plain = eco(&demo, &["--no-assumed-variation", "--no-assumed-corners"]);
    assert!(view_names(&plain, "assumed_views").is_empty() && !plain.stderr.contains("[assumed-"));
}

#[test]
fn the_result_tells_what_became_of_the_clock() {
    let (demo, run) = (Demo::new(), unhindered());
    let [def, spef] = run.edited_design();
    let clock = table(&demo.run("timing", &[&def, &spef]).exits(0).path("clock.csv"));
    let sorted = |column: usize| {
        let mut values: Vec<f64> = clock.values().map(|row| 1e-9 * row[column].unwrap()).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let (latencies, slews) = (sorted(1), sorted(2));
    for (key, expected) in [
        ("median_slew_s", slews[slews.len() / 2]),
        ("skew_s", latencies[latencies.len() - 1] - latencies[0]),
    ] {
        assert!(
            (run.number(&format!("/clocks_after/0/{key}")) - expected).abs() < 0.5e-12,
            "{key}"
        );
    }
    assert!((run.number("/clocks_before/0/max_duty_cycle_fraction") - 0.5).abs() < 0.05);
}

/// The start of a scan input, with a hold time that leaves a chain little slack.
const SCAN_INPUT: &str = r#"pin (SI) {
      timing () { related_pin : "CK"; when : "SE"; timing_type : hold_rising;
        rise_constraint (scalar) { values ("0.04"); } fall_constraint (scalar) { values ("0.04"); } }"#;

/// Gives every register a scan input, and chains them.
fn add_scan_chain(demo: &Demo) {
    let between = |text: &str, from: &str, to: &str| -> Vec<String> {
        let pieces = text
            .split(from)
            .skip(1)
            .map(|rest| format!("{from}{}{to}", rest.split_once(to).unwrap().0));
        Vec::from_iter(std::collections::BTreeSet::from_iter(pieces))
    };
    edit(demo, "cells.lib", |mut library| {
        for pin in between(&library, "    pin (D) {", "\n    }\n") {
            let when = |state: &str| {
                pin.replace("timing_type", &format!("when : \"{state}\"; timing_type"))
            };
            let enable = "    pin (SE) { direction : input; capacitance : 0.001; }\n";
            library = library.replace(
                &pin,
                &(when("!SE") + &when("SE").replace("pin (D) {", SCAN_INPUT) + enable),
            );
        }
        library
    });
    edit(demo, "cells.lef", |mut lef| {
        for pin in between(&lef, "PIN D\n", "END D\n") {
            lef = lef.replace(
                &pin,
                &["D", "SI", "SE"].map(|name| pin.replace(" D\n", &format!(" {name}\n"))).concat(),
            );
        }
        lef
    });
    edit(demo, "design.def", |mut def| {
        let registers = def
            .lines()
            .filter(|line| line.contains(" DFF"))
            .map(|line| line.split_whitespace().nth(1).unwrap().to_owned());
        let registers: Vec<String> = registers.collect();
        for pair in registers.windows(2) {
            def = def.replace(
                &format!("( {} Q )", pair[0]),
                &format!("( {} Q ) ( {} SI )", pair[0], pair[1]),
            );
        }
        let enables: String = registers.iter().map(|name| format!("( {name} SE ) ")).collect();
        let def = with_statement(&def, "NETS", &format!("- scan_en ( PIN scan_en ) {enables};"));
        with_statement(
            &def,
            "PINS",
            "- scan_en + NET scan_en + DIRECTION INPUT + LAYER M3 ( -160 -40 ) ( 160 40 ) + PLACED ( 160 2900 ) N ;",
        )
    });
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn scan_shift_keeps_its_hold_whether_it_is_given_or_not() {
    let demo = Demo::new();
    add_scan_chain(&demo);
    let mode = |level| format!("{}set_case_analysis {level} scan_en\n", demo.read("design.sdc"));
    let shift = demo.write("shift.sdc", &mode(1));
    demo.write("design.sdc", &mode(0));
    let failing = |args: &[&str]| {
        // The other assumed views would leave this chain no slack to spend.
        let run = eco(&demo, &[args, &["--no-assumed-corners", "--no-assumed-variation"]].concat());
        let [def, spef] = run.edited_design();
        demo.run("timing", &["--sdc", &shift, &def, &spef]).exits(0).number("/hold_violations")
    };
    assert_eq!(failing(&[]), 0.0);
    assert_eq!(failing(&["--no-assumed-modes", &format!("--corner=shift.sdc={shift}")]), 0.0);
    assert!(failing(&["--no-assumed-modes"]) > 0.0, "the scan chain is never at risk");
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn clock_slews_stay_within_set_max_transition() {
    let demo = Demo::new();
    let args = ["--no-assumed-corners"];
    let free = eco(&demo, &args);
    let limit = 1.05 * free.number("/clocks_before/0/max_slew_s");
    assert!(free.number("/clocks_after/0/max_slew_s") > limit, "the limit does not bind");
    edit(&demo, "design.sdc", |sdc| {
        format!("{sdc}set_max_transition {} -clock_path [get_clocks clk]\n", 1e9 * limit)
    });
    assert!(eco(&demo, &args).number("/clocks_after/0/max_slew_s") <= limit);
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn a_clock_that_leaves_the_design_is_held_and_the_rest_is_moved() {
    let demo = Demo::new();
    edit(&demo, "design.def", |def| {
        let port = "- clk_out + NET clk_bank4 + DIRECTION OUTPUT + LAYER M3 ( -160 -40 ) ( 160 40 ) + PLACED ( 90000 29500 ) N ;";
        with_statement(&def.replace("- clk_bank4 (", "- clk_bank4 ( PIN clk_out ) ("), "PINS", port)
    });
    let timed = demo.write("timed.sdc", &demo.read("design.sdc"));
    let setup = |args: &[&str]| {
        table(&demo.run("timing", &[&["--sdc", &timed], args].concat()).exits(0).path("slack.csv"))
            ["clk_out"][0]
            .unwrap()
    };
    for outputs in ["[all_outputs]", "[get_ports {cipher* out_valid}]"] {
        demo.write("design.sdc", &demo.read("timed.sdc").replace("[all_outputs]", outputs));
        let run = eco(&demo, &[]);
        let [def, spef] = run.edited_design();
        assert!(
            run.stderr
                .lines()
                .any(|line| line.contains("[skew-clock-outputs]") && line.ends_with("clk_out"))
        );
        assert!((setup(&[&def, &spef]) - setup(&[])).abs() < 0.015);
    }
}
