//! `droop skew`: its gains, and OpenSTA's word that they cost no timing.

use std::collections::BTreeMap;
use std::path::Path;

use droop_parsers::{Source, def, lef};

use crate::opensta::{Sta, assert_nothing_broken, differing};
use crate::rails::{QUICK, cycles_of};
use crate::support::{Demo, Run, assert_close, droop, on_design, shared, table};

fn gain(run: &Run, figure: &str) -> f64 {
    1.0 - run.number(&format!("/realised/{figure}")) / run.number(&format!("/before/{figure}"))
}

fn shifts(run: &Run) -> BTreeMap<String, f64> {
    table(&run.path("skew.csv")).into_iter().map(|(pin, shift)| (pin, shift[0].unwrap())).collect()
}

#[test]
fn latencies_keep_every_check_in_opensta() {
    assert_latencies_keep_every_check("gcd");
}

#[test]
#[ignore = "takes minutes"]
fn latencies_keep_every_check_of_a_large_design() {
    assert_latencies_keep_every_check("aes_placed");
}

fn assert_latencies_keep_every_check(design: &str) {
    for method in ["greedy", "alternate", "branch"] {
        let Some(run) =
            on_design("skew", design, &["--method", method, "--random-cycles=0", "--hot-spots=1"])
        else {
            return;
        };
        let (run, folder) = (run.exits(0), shared(&format!("designs/{design}")).unwrap());
        // These designs come without Verilog, so droop's is first held against the reference.
        let mut sta = Sta { verilog: run.path("eco.v"), ..Sta::of(&folder.join("droop.toml")) };
        let before = sta.slacks();
        for (pin, reference) in table(&folder.join("reference/opensta-nowires-slack.csv.gz")) {
            let setup = before.get(&pin).and_then(|slacks| slacks[0]);
            assert!((setup.unwrap_or(1e3) - reference[0].unwrap_or(1e3)).abs() < 1e-3, "{pin}");
        }
        sta.scripts.push(run.path("skew.sdc"));
        let after = sta.slacks();
        assert_nothing_broken(&format!("{design}, {method}"), &before, &after);
        println!(
            "{design}, {method}: worst drop {:.1} % lower",
            100.0 * gain(&run, "worst_drop_v")
        );
        assert!(differing(&before, &after) > 10 && gain(&run, "top100_drop_v") > 0.0);
    }
}

#[test]
fn each_dialect_has_the_right_sign_and_unit() {
    let demo = Demo::new();
    for (dialect, line) in [
        ("innovus", "set_ccopt_property insertion_delay -pin PIN TIME"),
        ("icc2", "set_clock_balance_points -delay TIME -balance_points [get_pins {PIN}]"),
    ] {
        let units = demo.write("units.sdc", "set_units -time ps\n");
        let run = demo
            .run(
                "skew",
                &[
                    "--method=alternate",
                    "--clocks=ideal",
                    "--random-cycles=0",
                    "--dialect",
                    dialect,
                    "--sdc",
                    &demo.path("design.sdc"),
                    "--sdc",
                    &units,
                ],
            )
            .exits(0);
        let (pin, ns) = shifts(&run).into_iter().find(|(_, ns)| *ns > 0.005).unwrap();
        let ps = (1e3 * ns).round();
        assert!(
            run.text("skew.sdc")
                .contains(&format!("set_clock_latency {ps} [get_pins {{{pin}}}]\n"))
        );
        assert!(run.text("skew.tcl").contains(&format!(
            "{}\n",
            line.replace("PIN", &pin).replace("TIME", &(-ps).to_string())
        )));
    }
}

#[test]
fn a_report_that_tightens_one_pair_tightens_the_schedule() {
    let demo = Demo::new();
    let args = ["--method=alternate", "--clocks=ideal", "--random-cycles=0"];
    let free = shifts(&demo.run("skew", &args).exits(0));
    let (late, early) = (
        free.iter().max_by(|a, b| a.1.total_cmp(b.1)).unwrap(),
        free.iter().min_by(|a, b| a.1.total_cmp(b.1)).unwrap(),
    );
    assert!(late.1 - early.1 > 0.05);
    let instance = |pin: &str| pin.rsplit_once('/').unwrap().0.to_owned();
    let report = demo.write(
        "pairs.csv",
        &format!(
            "startpoint,endpoint,setup_ns,hold_ns\n{},{},0.025,\n",
            instance(late.0),
            instance(early.0)
        ),
    );
    let held = shifts(
        &demo
            .run("skew", &[&args[..], &["--slack-report", &report, "--margin=10ps"]].concat())
            .exits(0),
    );
    assert!(
        held[late.0] - held[early.0] <= 0.015 + 1e-9 && held.values().any(|&shift| shift != 0.0)
    );
}

#[test]
fn the_user_s_limits_hold() {
    let demo = Demo::new();
    let run = demo
        .run(
            "skew",
            &[
                "--max-cells=5",
                "--max-skew=60ps",
                "--margin=50ps",
                "--dont-touch=u_cipher0_*",
                "--random-cycles=0",
            ],
        )
        .exits(0);
    assert!(run.number("/cells_added") <= 5.0 && gain(&run, "worst_drop_v") > 0.03);
    assert!(
        shifts(&run)
            .iter()
            .all(|(pin, ns)| ns.abs()
                <= if pin.starts_with("u_cipher0_") { 0.0 } else { 0.06 + 1e-9 })
    );
    assert!(!run.text("eco.json").contains("u_cipher0_"));
    assert!(
        run.number("/timing_after/worst_hold_slack_s")
            .min(run.number("/timing_after/worst_setup_slack_s"))
            >= 49.9e-12
    );
    demo.run("skew", &["--dont-touch=nothing*"]).refuses(&["nothing*", "matches no instance"]);
}

#[test]
fn paths_to_and_from_a_cell_with_no_liberty_keep_their_slack() {
    let demo = Demo::new();
    let slacks = |args: &[&str]| table(&demo.run("timing", args).exits(0).path("slack.csv"));
    let before = slacks(&[]);
    // For the ECO alone, one register is a cell that only the LEF knows.
    let register = "u_cipher0_0";
    let (known, unknown) = (format!("- {register} DFF_X4 "), format!("- {register} BOX "));
    let lef = demo.read("cells.lef");
    let from = lef.find("MACRO DFF_X4").unwrap();
    let master = &lef[from..lef.find("END DFF_X4").unwrap()];
    let master = master.replace("DFF_X4", "BOX") + "END BOX\n";
    demo.write("cells.lef", &format!("{}{master}{}", &lef[..from], &lef[from..]));
    let def = demo.write("boxed.def", &demo.read("design.def").replace(&known, &unknown));
    let run = demo.run("skew", &["--def", &def, "--random-cycles=0"]).exits(0);
    assert!(run.stderr.contains("[skew-held]") && gain(&run, "worst_drop_v") > 0.03);
    let edited = demo.write("edited.def", &run.text("eco.def").replace(&unknown, &known));
    let after = slacks(&["--def", &edited]);
    let change = |pin: &str| {
        let both = before[pin].iter().zip(&after[pin]);
        both.map(|(was, now)| (was.unwrap() - now.unwrap()).abs()).fold(0.0, f64::max)
    };
    assert!(change(&format!("{register}/D")) < 0.012 && change("cipher0[0]") < 0.012);
    assert!(before.keys().any(|pin| pin.starts_with("u_cipher") && change(pin) > 0.03));
}

#[test]
fn ports_with_no_delay_are_named() {
    let demo = Demo::new();
    let args = ["--method=alternate", "--random-cycles=0"];
    assert!(!demo.run("skew", &args).exits(0).stderr.contains("[skew-free-ports]"));
    demo.write("design.sdc", &demo.read("design.sdc").replace("{rst_n in_valid ", "{rst_n "));
    let stderr = demo.run("skew", &args).exits(0).stderr;
    let note = stderr.lines().find(|line| line.contains("[skew-free-ports]")).unwrap();
    assert!(note.ends_with(": in_valid"), "{note}");
}

/// Every cell of `eco.def` lies on its own sites, and only fillers have gone.
pub(crate) fn assert_legal(config: &Path, run: &Run) {
    let keys: toml::Table = std::fs::read_to_string(config).unwrap().parse().unwrap();
    let source =
        |name: &toml::Value| Source::read(config.with_file_name(name.as_str().unwrap())).unwrap();
    let macros: Vec<_> = keys["lef"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|name| lef::read(&source(name)).unwrap().macros)
        .collect();
    let (before, after) = (
        def::read(source(&keys["def"])).unwrap(),
        def::read(Source::read(run.path("eco.def")).unwrap()).unwrap(),
    );
    assert!(after.sections.iter().all(|section| section.stated == section.found));
    let spans = |def: &def::Def| -> Vec<_> {
        let width = |name: &str| {
            macros.iter().find(|cell| cell.name == name).unwrap().size.x * def.units_per_micron
                / lef::UNITS_PER_MICRON
        };
        let mut spans: Vec<_> = def
            .components
            .iter()
            .map(|cell| (cell.placement.unwrap().at, width(&def[cell.master])))
            .map(|(at, width)| (at.y, at.x, at.x + width))
            .collect();
        spans.sort_unstable();
        spans
    };
    let placed = spans(&after);
    assert!(
        placed.windows(2).all(|pair| pair[0].0 != pair[1].0 || pair[0].2 <= pair[1].1),
        "cells overlap"
    );
    for &(y, left, right) in &placed {
        let holds = |row: &def::Row| {
            let (step, from) = (row.step.unwrap().x, left - row.origin.x);
            row.origin.y == y
                && from >= 0
                && from % step == 0
                && right - row.origin.x <= i64::from(row.columns) * step
        };
        assert!(after.rows.iter().any(holds), "a cell at ({left}, {y}) is off its sites");
    }
    let kept: std::collections::BTreeSet<&str> =
        after.components.iter().map(|cell| &*cell.name).collect();
    let mut gone = before
        .components
        .iter()
        .filter(|cell| !kept.contains(&*cell.name))
        .map(|cell| before[cell.master].to_lowercase());
    assert!(gone.all(|cell| cell.contains("fill") || cell.contains("decap")));
}

/// Holds the ECO of a run against OpenSTA, with wires and without, as a netlist and as edits.
pub(crate) fn assert_cells_are_sound(config: &Path, run: &Run) {
    assert_legal(config, run);
    assert!(
        run.number("/added_power_fraction") < 0.05 && run.number("/added_area_fraction") < 0.02
    );
    let original = Sta { propagate: true, ..Sta::of(config) };
    let bare = Sta { spef: None, ..original.clone() };
    let (before, after) =
        (bare.slacks(), Sta { verilog: run.path("eco.v"), ..bare.clone() }.slacks());
    assert_nothing_broken("without wires", &before, &after);
    assert!(differing(&before, &after) > 10);
    let edits =
        Sta { scripts: [vec![run.path("eco-opensta.tcl")], bare.scripts.clone()].concat(), ..bare };
    assert_eq!(differing(&after, &edits.slacks()), 0, "the edits do not give eco.v");
    if original.spef.is_some() {
        let edited = Sta {
            verilog: run.path("eco.v"),
            spef: Some(run.path("eco.spef")),
            ..original.clone()
        };
        assert_nothing_broken("with wires", &original.slacks(), &edited.slacks());
    }
}

/// Also reads the ECO's files back, for each register's clock and for the drop.
fn assert_eco_is_sound(config: &Path, run: &Run) {
    assert_cells_are_sound(config, run);
    let files = run.edited_design();
    let clocks = |args: &[String]| {
        let run =
            droop("timing", [format!("--config={}", config.display())].iter().chain(args)).exits(0);
        let mut pins: Vec<String> = run
            .text("clock.csv")
            .lines()
            .map(|line| line.rsplitn(3, ',').last().unwrap().to_owned())
            .collect();
        pins.sort();
        pins
    };
    assert_eq!(clocks(&files), clocks(&[]), "a register has another clock");
    let (config, cycles) =
        ([format!("--config={}", config.display())], cycles_of(&run.json()["realised"]));
    let again = droop("dynamic", config.iter().chain(&cycles).chain(&files)).exits(0);
    assert_close(
        "eco.def analysed afresh",
        again.number("/worst_drop_v"),
        run.number("/realised/worst_drop_v"),
        0.01,
    );
}

/// In the averaged cycle; `clock_eco::reference_designs` has the default ECOs.
fn sound_eco(design: &str) -> Option<Run> {
    let run = on_design("skew", design, &QUICK)?.exits(0);
    assert_eco_is_sound(&shared(&format!("designs/{design}/droop.toml"))?, &run);
    assert!(gain(&run, "worst_drop_v") >= 0.0 && gain(&run, "peak_current_a") >= 0.0);
    Some(run)
}

#[test]
fn the_demo_s_eco_pays_and_is_sound() {
    let run = Demo::first_run();
    assert_eco_is_sound(&run.path("design/droop.toml"), run);
    assert!(gain(run, "worst_drop_v") > 0.2 && gain(run, "random/worst_drop_v") > 0.0);
}

#[test]
fn sdr_loses_two_fifths_of_its_drop_and_peak_current() {
    let Some(run) = sound_eco("sdr") else { return };
    for figure in ["worst_drop_v", "peak_current_a"] {
        assert!(gain(&run, figure) >= 0.4, "{figure}: {}", gain(&run, figure));
    }
}

#[test]
#[ignore = "takes minutes"]
fn riscv32i_loses_half_of_its_peak_current() {
    let Some(run) = sound_eco("riscv32i") else { return };
    assert!(gain(&run, "peak_current_a") >= 0.5);
}

#[test]
#[ignore = "takes minutes, most of it OpenSTA on the derated hold paths"]
fn an_eco_across_three_clocks_is_sound() {
    sound_eco("wb_host");
}

#[test]
#[ignore = "takes minutes, most of it OpenSTA reading the libraries"]
fn an_eco_of_a_design_that_fails_timing_is_sound() {
    sound_eco("nvdla");
}

#[test]
fn where_skew_cannot_help_the_result_says_what_can() {
    let Some(run) = on_design("skew", "aes", &["--random-cycles=0"]) else { return };
    let run = run.exits(0);
    assert!(run.json()["verdict"].as_str().unwrap().contains("droop rails"));
    assert_eq!(run.json()["before"], run.json()["realised"]);
    assert_eq!(
        run.text("eco.def"),
        Source::read(shared("designs/aes/design.def.gz").unwrap()).unwrap().text()
    );
}
