//! `droop timing` against OpenSTA and PrimeTime.

use std::path::{Path, PathBuf};

use crate::opensta::Sta;
use crate::support::{Run, droop, on_design, shared, table};

/// At 99 % of the reference's checks, and with the same ones unconstrained.
fn assert_matches_reference(design: &str, wires: &str, tolerance_ps: f64) {
    let Some(run) = on_design(
        "timing",
        design,
        &["--wire-model", if wires == "spef" { "spef" } else { "none" }],
    ) else {
        return;
    };
    let ours = table(&run.exits(0).path("slack.csv"));
    let reference = table(
        &shared(&format!("designs/{design}/reference/opensta-{wires}-slack.csv.gz")).unwrap(),
    );
    let mut errors = Vec::new();
    for (pin, theirs) in &reference {
        for (ours, theirs) in ours[pin].iter().zip(theirs) {
            assert_eq!(
                ours.is_some(),
                theirs.is_some(),
                "{design}: {pin} is constrained in only one timer"
            );
            errors.extend(ours.zip(*theirs).map(|(ours, theirs)| 1e3 * (ours - theirs).abs()));
        }
    }
    errors.sort_by(f64::total_cmp);
    let error = errors[errors.len() * 99 / 100];
    println!(
        "{design}, {wires}: {} checks, 99 % within {error:.2} ps, all within {:.2} ps",
        errors.len(),
        errors[errors.len() - 1]
    );
    assert!(error <= tolerance_ps, "{design}: {error} ps");
}

#[test]
fn slack_without_wires_matches_opensta() {
    for design in ["gcd", "aes_placed", "sdr", "riscv32i", "aes", "nvdla", "wb_host", "ariane"] {
        assert_matches_reference(design, "nowires", 0.06);
    }
}

#[test]
fn slack_with_spef_matches_opensta() {
    ["sdr", "riscv32i", "wb_host"]
        .into_iter()
        .for_each(|design| assert_matches_reference(design, "spef", 12.0));
}

fn mixed(constraints: &[&str], extra: &[&str]) -> Option<(Run, Sta)> {
    let file =
        |name: &str| Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/timing").join(name);
    let scripts =
        ["clocks"].iter().chain(constraints).map(|name| file(&format!("{name}.sdc"))).collect();
    let sta = Sta {
        libs: vec![shared("pdk/sky130hd/tt.lib.gz")?],
        verilog: file("mixed.v"),
        scripts,
        ..Sta::default()
    };
    let mut args: Vec<PathBuf> =
        vec!["--lib".into(), sta.libs[0].clone(), "--verilog".into(), sta.verilog.clone()];
    args.extend(
        sta.scripts
            .iter()
            .flat_map(|path| ["--sdc".into(), path.clone()])
            .chain(extra.iter().map(PathBuf::from)),
    );
    Some((droop("timing", args), sta))
}

#[test]
fn every_kind_of_check_and_constraint_matches_opensta() {
    let mut wrong = Vec::new();
    for constraints in [
        &["ideal"][..],
        &["propagated"],
        &["propagated", "variation"],
        &["propagated", "exceptions"],
        &["propagated", "modes"],
    ] {
        let clocks = if constraints == ["ideal"] { "ideal" } else { "auto" };
        let Some((run, sta)) = mixed(constraints, &["--clocks", clocks]) else { return };
        let (ours, theirs) = (table(&run.exits(0).path("slack.csv")), sta.slacks());
        assert!(
            theirs.len() >= 20 && theirs.keys().all(|pin| ours.contains_key(pin)),
            "{theirs:?}"
        );
        for (pin, ours) in &ours {
            let mut theirs = theirs.get(pin).copied().unwrap_or_default();
            if pin == "or_gate/B" {
                // Data that changes before the clock has risen clips the pulse. OpenSTA holds it
                // against the rise of the cycle before, and so never fails this check.
                theirs[1] = theirs[1].map(|slack| slack - 2.4);
            } else if pin == "divider/D" && constraints == ["ideal"] {
                // OpenSTA drops the register's own delay where an ideal clock starts at its output.
                assert!(ours[0] < theirs[0]);
                theirs[0] = ours[0];
            }
            let agree = |(a, b): (&Option<f64>, Option<f64>)| {
                a.is_some() == b.is_some() && (a.unwrap_or(0.0) - b.unwrap_or(0.0)).abs() < 1e-4
            };
            wrong.extend(
                (!ours.iter().zip(theirs).all(agree))
                    .then(|| format!("{constraints:?} {pin}: {ours:?} against {theirs:?}")),
            );
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_least_slack_over_corners_counts() {
    let Some(pdk) = shared("pdk/nangate45") else { return };
    let lib = |name: &str| pdk.join(format!("{name}.lib.gz")).display().to_string();
    let alone = |name| on_design("timing", "gcd", &["--lib", &lib(name)]).unwrap().exits(0);
    let corners = ["slow", "fast"].map(|name| format!("--corner={name}.lib={}", lib(name)));
    let all = on_design("timing", "gcd", &[&corners[0], &corners[1]]).unwrap().exits(0);
    assert_eq!(all.number("/worst_setup_slack_s"), alone("slow").number("/worst_setup_slack_s"));
    assert_eq!(all.number("/worst_hold_slack_s"), alone("fast").number("/worst_hold_slack_s"));
    assert!(all.number("/corners/0/worst_setup_slack_s") > all.number("/worst_setup_slack_s"));
}

#[test]
fn wires_from_routes_and_from_placement_come_close_to_extracted_ones() {
    let load = |model| {
        Some(
            on_design("power", "riscv32i", &["--activity", "0.2", "--wire-model", model])?
                .exits(0)
                .number("/switching_power_w"),
        )
    };
    let Some((pins, extracted)) = load("none").zip(load("spef")) else { return };
    for model in ["routed", "placed"] {
        let share = (load(model).unwrap() - pins) / (extracted - pins);
        println!("{model}: {share:.2} of the extracted wire capacitance");
        assert!((0.6..1.4).contains(&share));
    }
}

#[test]
fn verilog_alone_gives_the_slacks_of_the_def() {
    let (Some(from_def), Some(folder)) = (on_design("timing", "sdr", &[]), shared("designs/sdr"))
    else {
        return;
    };
    let flags = [
        ("--lib", "../../pdk/sg13g2/typ.lib.gz"),
        ("--verilog", "design.v.gz"),
        ("--sdc", "design.sdc"),
        ("--spef", "design.spef.gz"),
    ];
    let from_verilog = droop(
        "timing",
        flags.iter().flat_map(|(flag, file)| [PathBuf::from(flag), folder.join(file)]),
    )
    .exits(0);
    assert_eq!(table(&from_verilog.path("slack.csv")), table(&from_def.path("slack.csv")));
    assert!(from_verilog.stdout.contains("4511 annotated from SPEF"), "{}", from_verilog.stdout);
}

#[test]
fn a_report_is_compared_pair_by_pair() {
    let Some(report) = shared("designs/riscv32i/reference/opensta-paths.rpt.gz") else { return };
    let run = on_design("timing", "riscv32i", &["--slack-report", report.to_str().unwrap()])
        .unwrap()
        .exits(0);
    assert_eq!(run.number("/slack_reports/0/compared_paths"), 200.0);
    assert!(run.number("/slack_reports/0/largest_difference_s").abs() < 25e-12);
    on_design("timing", "sdr", &["--slack-report", report.to_str().unwrap()])
        .unwrap()
        .refuses(&["only 0 of its 200 paths"]);
}

/// OpenSTA cuts the clock of `clocking`'s first divider to break a loop. PrimeTime does not.
#[test]
fn registers_in_a_clock_loop_are_timed_as_primetime_times_them() {
    let Some(report) = shared("designs/clocking/reference/primetime-setup.rpt.gz") else { return };
    let run = on_design("timing", "clocking", &["--slack-report", report.to_str().unwrap()])
        .unwrap()
        .exits(0);
    assert_eq!(run.number("/slack_reports/0/compared_paths"), 256.0);
    assert!(
        !run.stderr.contains("timing-unclocked") && !run.stderr.contains("timing-loop"),
        "{}",
        run.stderr
    );
}

#[test]
fn check_reads_reports_without_a_design() {
    let Some(folder) = shared("reports") else { return };
    let args = ["innovus-setup.rpt.gz", "innovus-hold.rpt.gz"]
        .map(|name| format!("--slack-report={}", folder.join(name).display()));
    let run = droop("check", args).exits(0);
    assert_eq!(
        [run.number("/slack_reports/0/paths"), run.number("/slack_reports/1/hold_paths")],
        [50.0; 2]
    );
}

#[test]
fn inputs_that_cannot_be_timed_are_refused() {
    let (Some(sdc), Some(spef)) =
        (shared("designs/fpga/design.sdc"), shared("designs/sdr/design.spef.gz"))
    else {
        return;
    };
    on_design("timing", "fpga", &["--sdc", sdc.to_str().unwrap()])
        .unwrap()
        .refuses(&["design.sdc:13", "SYNTH_MAX_FANOUT"]);
    on_design("timing", "floating", &[]).unwrap().refuses(&["no clock", "--clock-period"]);
    on_design("timing", "gcd", &["--wire-model", "spef"]).unwrap().refuses(&["--spef"]);
    on_design("timing", "gcd", &["--spef", spef.to_str().unwrap()])
        .unwrap()
        .refuses(&["nets in the SPEF", "match"]);
}

#[test]
fn a_combinational_loop_is_cut_and_named() {
    let Some(lib) = shared("pdk/sky130hd/tt.lib.gz") else { return };
    let folder = tempfile::tempdir().unwrap();
    let verilog = "module ring(clk, a, y); input clk, a; output y; wire q, n, m;\n\
        sky130_fd_sc_hd__dfxtp_1 r0 (.CLK(clk), .D(a), .Q(q));\n\
        sky130_fd_sc_hd__nand2_1 g0 (.A(q), .B(m), .Y(n));\n\
        sky130_fd_sc_hd__inv_1 g1 (.A(n), .Y(m));\n\
        sky130_fd_sc_hd__dfxtp_1 r1 (.CLK(clk), .D(m), .Q(y));\nendmodule\n";
    std::fs::write(folder.path().join("ring.v"), verilog).unwrap();
    let run = droop(
        "timing",
        [
            "--lib".into(),
            lib,
            "--verilog".into(),
            folder.path().join("ring.v"),
            "--clock-period=1ns".into(),
        ],
    )
    .exits(0);
    assert!(
        run.stderr.contains("[timing-loop]") && run.stderr.contains("[clock-guess]"),
        "{}",
        run.stderr
    );
    assert!((0.3e-9..0.7e-9).contains(&run.number("/worst_setup_slack_s")));
}
