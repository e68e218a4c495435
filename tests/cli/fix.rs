//! `droop fix`: the remedies together, with OpenSTA's word on timing.

use std::path::Path;

use crate::judge;
use crate::rails::{QUICK, assert_metal_is_legal, assert_promise_is_kept, gain};
use crate::skew::assert_cells_are_sound;
use crate::support::{Demo, Run, assert_close, on_design, shared};

fn assert_sound(config: &Path, run: &Run, least_gain: f64) {
    assert!(gain(run) >= least_gain, "{}", run.stdout);
    let steps = run.json()["remedies"].as_array().unwrap().clone();
    let shares: f64 = steps.iter().map(|step| step["gain_v"].as_f64().unwrap()).sum();
    assert_close(
        "the remedies' gains",
        shares,
        gain(run) * run.number("/before/worst_drop_v"),
        1e-9,
    );
    assert_metal_is_legal(config, run);
    if run.number("/cells_added") + run.number("/cells_changed") > 0.0 {
        assert_cells_are_sound(config, run);
    }
    assert_promise_is_kept(config, run);
}

fn gains_under_the_judge((design, least_gain): (&str, f64)) {
    let Some(run) = on_design("fix", design, &[]) else { return };
    let run = run.exits(0);
    println!("{design}\n{}", run.stdout);
    assert_sound(&shared(&format!("designs/{design}/droop.toml")).unwrap(), &run, 0.5);
    let [before, after] = judge::drops(design, &run);
    println!("under the judge: {before:.5} V to {after:.5} V");
    assert!(after <= (1.0 - least_gain) * before);
    assert!((0.9..=2.0).contains(&(run.number("/after/worst_drop_v") / after)));
}

#[test]
fn the_demo_s_drop_is_halved_by_skew_and_metal() {
    let demo = Demo::new();
    let run = demo.run("fix", &QUICK).exits(0);
    assert_sound(demo.config().as_ref(), &run, 0.5);
    assert!(
        run.number("/remedies/0/gain_fraction") > 0.1 && run.number("/added_metal_fraction") > 0.1
    );
}

#[test]
fn metal_is_spared_where_skew_meets_the_target() {
    let demo = Demo::new();
    let target = format!(
        "--max-dynamic-drop={}V",
        0.9 * Demo::first_run().number("/before/expected/worst_drop_v")
    );
    let fix = |args: &[&str]| {
        demo.run(
            "fix",
            &[&QUICK, &[&target, "--max-changes=0", "--decap-budget=0"][..], args].concat(),
        )
    };
    let run = fix(&[]).exits(0);
    assert!(run.number("/added_metal_fraction") == 0.0 && run.number("/cells_added") > 0.0);
    let run = fix(&["--skip=skew"]).exits(0);
    assert!(run.number("/added_metal_fraction") > 0.0 && run.number("/cells_added") == 0.0);
    let said = fix(&["--skip=skew", "--metal-budget=0"]).exits(1);
    assert!(
        ["--metal-budget", "--max-changes"]
            .iter()
            .all(|flag| (said.stdout.clone() + &said.stderr).contains(flag))
    );
    demo.run("fix", &["--method=greedy"]).refuses(&["droop skew"]);
}

#[test]
#[ignore = "takes minutes"]
fn the_reference_designs_lose_half_their_drop() {
    [("sdr", 0.65), ("riscv32i", 0.55), ("aes", 0.5), ("nvdla", 0.5)]
        .into_iter()
        .for_each(gains_under_the_judge);
}
