//! Seeded netlists and constraints, timed by droop and by OpenSTA, endpoint by endpoint.

mod design;
mod library;

use std::ops::Range;

use self::design::Design;
use crate::opensta::Sta;
use crate::support::{Folder, droop, table};

/// OpenSTA works in single precision.
const TOLERANCE_NS: f64 = 1e-4;

/// The designs in which OpenSTA does not give the physical answer, by what it does there.
const DIFFERING: [(&str, &[u64]); 6] = [
    (
        "times a path between asynchronous clock groups, through a latch or by a path delay",
        &[16, 131, 133, 138, 141, 147, 175, 178, 213, 232],
    ),
    ("loses the common pessimism of one check to an exception from a clock for the other", &[238]),
    (
        "has one edge reach one register's pin both early and late, behind a port's driver",
        &[73, 150, 159, 297],
    ),
    ("gives back pessimism of an ideal clock, which it never applied", &[83]),
    ("takes only the quicker of two ways through a multiplexer for a capturing clock", &[196]),
    ("derates a clock that is data for a path delay as a clock", &[226]),
];

/// How many checks were compared.
fn compare(seeds: Range<u64>) -> usize {
    let folder = Folder::new();
    let lib = folder.write("cells.lib", &library::text());
    let (mut compared, mut wrong) = (0, Vec::new());
    for seed in seeds {
        let (design, found) = (Design::new(seed), wrong.len());
        let verilog = folder.write("top.v", &design.verilog());
        let sdc = folder.write("top.sdc", &(design.sdc.join("\n") + "\n"));
        let clocks = if design.is_propagated { "auto" } else { "ideal" };
        let run = droop(
            "timing",
            ["--lib", &lib, "--verilog", &verilog, "--sdc", &sdc, "--clocks", clocks],
        );
        let ours = table(&run.exits(0).path("slack.csv"));
        let sta = Sta {
            libs: vec![lib.clone().into()],
            verilog: verilog.into(),
            scripts: vec![sdc.into()],
            ..Sta::default()
        };
        let mut theirs = sta.slacks();
        for (pin, ours) in ours {
            let theirs = theirs.remove(&pin).unwrap_or_default();
            for (ours, theirs) in ours.into_iter().zip(theirs) {
                compared += usize::from(theirs.is_some());
                let excess = ours.unwrap_or(1e3) - theirs.unwrap_or(1e3);
                // OpenSTA holds an enable that changes with the closing edge against the cycle before.
                let may_be_tighter = pin == "gating/B";
                if excess > TOLERANCE_NS || excess < -TOLERANCE_NS && !may_be_tighter {
                    wrong.push(format!("seed {seed}, {pin}: {ours:?} against {theirs:?}"));
                }
            }
        }
        // OpenSTA also ends a path delay at a gate's pin that leads nowhere.
        let is_gate = |pin: &String| {
            ["/A", "/B", "/S", "/Z"].iter().any(|name| pin.ends_with(name)) && pin != "gating/B"
        };
        wrong.extend(
            theirs.keys().filter(|pin| !is_gate(pin)).map(|pin| format!("seed {seed}: no {pin}")),
        );
        if DIFFERING.iter().any(|(_, seeds)| seeds.contains(&seed)) {
            assert!(wrong.len() > found, "seed {seed} agrees now: take it off its list");
            wrong.truncate(found);
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    compared
}

#[test]
fn every_endpoint_of_generated_designs_matches_opensta() {
    assert!(compare(0..40) > 400);
}

#[test]
#[ignore = "takes a minute"]
fn every_endpoint_of_many_more_designs_matches_opensta() {
    println!("{} checks", compare(0..300));
}
