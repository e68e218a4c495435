//! `droop dynamic` against a block of sky130 transistors that ngspice simulated on droop's own grid.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use crate::support::{Run, droop, shared, table};

/// A run is named `DESIGN_FEED_ACTIVITY`.
fn analyse(block: &Path, name: &str, extra: &[&str]) -> Run {
    let [design, feed, activity] = name.split('_').collect::<Vec<_>>()[..] else {
        panic!("{name}")
    };
    let file = |flag: &str, stem: &str| format!("--{flag}={}/{stem}.{flag}", block.display());
    let netlist = if design.starts_with("eco") { design } else { "bank" };
    let own = [
        format!("--config={}/droop.toml", block.display()),
        file("def", design),
        file("spef", netlist),
        if activity == "data" { file("vcd", netlist) } else { "--activity=0".to_owned() },
    ];
    let package: &[&str] = match feed {
        "stiff" => &[],
        "weak" => &["--package-resistance=5ohm"],
        _ => &["--package-resistance=1ohm", "--package-inductance=1nH"],
    };
    let flags = package.iter().chain(extra).chain(&["--random-cycles=0"]).copied();
    droop("dynamic", own.iter().map(String::as_str).chain(flags)).exits(0)
}

/// Errors are in percent.
fn assert_follows_the_block(extra: &[&str], drop: RangeInclusive<f64>, peak: RangeInclusive<f64>) {
    let Some(block) = shared("transistors/block") else { return };
    let (mut drops, mut missed) = (BTreeMap::new(), Vec::new());
    for (name, row) in table(&block.join("summary.csv")) {
        let (run, [_, their_mv, their_ma, ..]) = (analyse(&block, &name, extra), &row[..]) else {
            panic!("{name}")
        };
        let (ours, theirs) = (run.number("/worst_drop_v"), their_mv.unwrap() / 1e3);
        let drop_error = 100.0 * (ours / theirs - 1.0);
        let peak_error = 100.0 * (1e3 * run.number("/peak_current_a") / their_ma.unwrap() - 1.0);
        println!("{name}: worst drop {drop_error:+.1} %, peak current {peak_error:+.1} %");
        if !(drop.contains(&drop_error) && peak.contains(&peak_error)) {
            missed.push(name.clone());
        }
        drops.insert(name, [ours, theirs]);
    }
    assert!(drops.len() == 13 && missed.is_empty(), "{missed:?}");
    for feed in ["stiff", "weak"] {
        let before = drops[&format!("decap_{feed}_data")];
        let after = drops[&format!("eco{feed}_{feed}_data")];
        let [ours, theirs] = [0, 1].map(|at| 100.0 * (1.0 - after[at] / before[at]));
        println!("the ECO for a {feed} feed gains {ours:.1} %, and {theirs:.1} % with transistors");
        assert!((ours - theirs).abs() <= 8.0);
    }
}

#[test]
fn liberty_alone_follows_the_block_and_the_gains_of_its_ecos() {
    assert_follows_the_block(&[], -10.0..=15.0, -20.0..=20.0);
}

#[test]
#[ignore = "needs DROOP_SKY130_MODELS: what `droop characterise` writes for the block's cells"]
fn characterised_cells_follow_the_block() {
    let Ok(models) = std::env::var("DROOP_SKY130_MODELS") else {
        return eprintln!("SKIPPED: DROOP_SKY130_MODELS is not set");
    };
    assert_follows_the_block(&["--cell-models", &models], -7.0..=7.0, -7.0..=7.0);
}
