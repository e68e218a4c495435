//! What every remedy promises, on small generated designs: its ECO never raises the worst drop, never
//! breaks a check, and gives the same figures when it is read afresh.

use std::collections::BTreeMap;

use crate::generated::Generated;
use crate::opensta::{Sta, assert_nothing_broken};
use crate::support::{Run, assert_close};

/// `DROOP_SEEDS=100` runs more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("DROOP_SEEDS").map_or(6, |count| count.parse().unwrap())
}

fn statuses(signoff: &Run) -> BTreeMap<String, String> {
    let entry = |check: &serde_json::Value| {
        (check["check"].to_string(), check["status"].as_str().unwrap().to_owned())
    };
    signoff.json()["checks"].as_array().unwrap().iter().map(entry).collect()
}

/// `promised` points to the worst dynamic drop after the ECO. At least `least_edited` of every six
/// designs must get an ECO, or the properties would hold for nothing.
fn assert_properties(command: &str, args: &[&str], promised: &str, least_edited: u64) {
    let mut edited = 0;
    for seed in seeds() {
        let (design, what) = (Generated::new(seed), format!("{command} on seed {seed}"));
        let before = design.run("signoff", &[""; 0]);
        let run = design.run(command, args);
        assert!(run.status < 2, "{what}: {}", run.stderr);
        if run.text("eco.def") == design.read("design.def") {
            assert_close(&what, run.number(promised), before.number("/dynamic/worst_drop_v"), 1e-9);
            continue;
        }
        edited += 1;
        let files = run.edited_design();
        let has_cells = run.json()["reroute_nets"].as_array().is_some_and(|nets| !nets.is_empty());
        let after = design.run("signoff", &files[..1 + usize::from(has_cells)]);
        let [was, now] = [&before, &after].map(|run| run.number("/dynamic/worst_drop_v"));
        assert!(now <= was * (1.0 + 1e-4), "{what}: the worst drop went from {was} to {now}");
        assert_close(&what, now, run.number(promised), 1e-3);
        let after_statuses = statuses(&after);
        for (check, _) in statuses(&before).into_iter().filter(|(_, status)| status == "passed") {
            assert_eq!(after_statuses[&check], "passed", "{what}: {check}\n{}", after.stdout);
        }
        if has_cells {
            let unedited = design.run("rails", &["--metal-budget=0"]);
            let sta = |run: &Run| Sta {
                verilog: run.path("eco.v"),
                spef: Some(run.path("eco.spef")),
                ..Sta::of(design.path("droop.toml").as_ref())
            };
            assert_nothing_broken(&what, &sta(&unedited).slacks(), &sta(&run).slacks());
        }
    }
    println!("{command}: {edited} of {} designs were edited", seeds().end);
    assert!(6 * edited >= least_edited * seeds().end, "{command} edited only {edited} designs");
}

#[test]
fn a_clock_eco_keeps_its_promises() {
    assert_properties("skew", &[], "/realised/worst_drop_v", 3);
}

#[test]
fn added_metal_keeps_its_promises() {
    assert_properties("rails", &[], "/after/worst_drop_v", 5);
}

#[test]
fn cuts_keep_their_promises() {
    assert_properties(
        "cuts",
        &["--block=u_q1*=20", "--min-gain=0.01%"],
        "/after/dynamic_drop_v",
        2,
    );
}

#[test]
fn all_remedies_together_keep_their_promises() {
    assert_properties("fix", &["--block=u_q1*=20", "--min-gain=0.01%"], "/after/worst_drop_v", 5);
}
