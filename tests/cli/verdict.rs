//! Every command holds a design to a limit in the same way.

use crate::generated::{Generated, with_stranded_register};

/// With these flags no remedy can change the design.
const IDLE: [(&str, &[&str]); 6] = [
    ("signoff", &["--skip=static-drop,electromigration,timing"]),
    ("dynamic", &[]),
    ("skew", &["--rounds=0"]),
    ("rails", &["--metal-budget=0"]),
    ("cuts", &["--max-cuts=0"]),
    ("fix", &["--skip=skew", "--skip=rails", "--skip=cuts"]),
];

#[track_caller]
fn assert_all_exit(design: &Generated, args: &[&str], status: i32) {
    for (command, own) in IDLE {
        let run = design.run(command, &[own, args].concat());
        assert_eq!(run.status, status, "{command} {args:?}\n{}{}", run.stdout, run.stderr);
    }
}

fn worst_drop(design: &Generated, args: &[&str]) -> f64 {
    design.run("dynamic", args).exits(0).number("/worst_drop_v")
}

#[test]
fn a_percentage_is_of_the_instance_s_own_supply() {
    let (design, half) = (Generated::new(0), "--net-voltage=VDD=0.5V");
    let percent = 100.0 * worst_drop(&design, &[half]) / 0.5;
    // The first limit would be met if it were taken of the library's 1 V.
    for (share, status) in [(0.8, 1), (1.01, 0)] {
        assert_all_exit(
            &design,
            &[half, &format!("--max-dynamic-drop={}%", share * percent)],
            status,
        );
    }
    let limit = format!("--max-dynamic-drop={}%", 0.8 * percent);
    let fix = design.run("fix", &[half, &limit]).exits(0);
    assert!(fix.number("/after/worst_drop_v") <= 0.8 * fix.number("/before/worst_drop_v"));
}

#[test]
fn an_unpowered_register_fails_every_command() {
    let design = Generated::new(0);
    design.write("design.def", &with_stranded_register(&design.read("design.def")));
    assert_all_exit(&design, &[], 1);
    for command in ["check", "ir", "cuts"] {
        assert!(design.run(command, &[""; 0]).exits(1).stderr.contains("u_q0"));
    }
}

#[test]
fn a_waiver_counts_in_every_command() {
    let design = Generated::new(0);
    let drop = worst_drop(&design, &[]);
    let limit = format!("--max-dynamic-drop={}V", 0.9 * drop);
    for (share, status) in [(1.01, 0), (0.95, 1)] {
        let waiver = format!(
            "version = 1\n[[waiver]]\ncheck = \"dynamic-drop\"\nobject = \"*\"\nup-to = \"{}V\"\nreason = \"known\"\n",
            share * drop
        );
        assert_all_exit(
            &design,
            &[&limit, "--waivers", &design.write("waivers.toml", &waiver)],
            status,
        );
    }
}

#[test]
fn a_limit_is_not_met_by_a_check_with_a_current_missing() {
    let design = Generated::new(0);
    design.write(
        "cells.lef",
        &design.read("cells.lef").replace("BUF_X4", "BOX").replace("CLKBOX", "CLKBUF_X4"),
    );
    design.write("design.def", &design.read("design.def").replace(" BUF_X4 ", " BOX "));
    design.run("dynamic", &[""; 0]).exits(0);
    assert_all_exit(&design, &["--max-dynamic-drop=90%"], 1);
    assert!(design.run("ir", &["--max-drop=90%"]).exits(1).stderr.contains("not checked on BOX"));
}

#[test]
fn a_drop_past_the_supply_fails_with_no_limit() {
    let run = Generated::new(0).run("ir", &["--package-resistance=10kohm"]).exits(1);
    assert!(run.stderr.contains("the supply collapses"), "{}", run.stderr);
}
