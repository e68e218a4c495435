//! The coarse reduction of large circuits, against the whole circuit.

use crate::support::{Demo, Run, assert_close, on_design, table};

fn assert_alike(run: impl Fn(&str) -> Run) {
    let [whole, reduced] = ["--reduction=never", "--reduction=always"].map(run);
    assert!(
        whole.json()["reduced_nodes"].is_null()
            && reduced.text("dynamic.json").contains("[grid-reduced]")
    );
    for key in [
        "/worst_drop_v",
        "/top100_drop_v",
        "/expected/worst_drop_v",
        "/peak_current_a",
        "/long_run_current_a",
    ] {
        assert_close(key, reduced.number(key), whole.number(key), 0.02);
    }
    let worst = whole.number("/worst_drop_v");
    let [whole, drops] = [&whole, &reduced].map(|run| table(&run.path("drop.csv")));
    let errors =
        whole.iter().map(|(name, row)| (row[2].unwrap() - drops[name][2].unwrap()).abs() / worst);
    let mean = errors.sum::<f64>() / whole.len() as f64;
    println!(
        "mean error of an instance: {mean:.4} of the worst; estimate {:.4}",
        reduced.number("/reduction_error_v") / worst
    );
    assert!(mean < 0.01 && reduced.number("/reduction_error_v") < 0.02 * worst);
}

#[test]
fn the_demo_drops_as_it_does_whole() {
    let demo = Demo::new();
    // Behind the last, the grid remembers so long that solved cycles start from the screen's states.
    for package in
        ["--package-resistance=0", "--package-inductance=50pH", "--package-resistance=10ohm"]
    {
        assert_alike(|reduction| {
            demo.run("dynamic", &[reduction, package, "--hot-spots=2", "--no-report"]).exits(0)
        });
    }
}

#[test]
#[ignore = "takes many minutes"]
fn the_reference_designs_drop_as_they_do_whole() {
    for design in ["sdr", "riscv32i", "aes", "nvdla"] {
        if crate::support::shared(&format!("designs/{design}")).is_some() {
            assert_alike(|reduction| {
                on_design("dynamic", design, &[reduction, "--random-cycles=8", "--no-report"])
                    .unwrap()
            });
        }
    }
}

/// It is `CLASS BLOCK`, and the pins of its wells have no `USE`.
#[test]
fn openlane_s_usual_filler_is_a_decap_like_the_library_s_own() {
    let Some(def) = crate::support::shared("designs/clocking/design.def.gz") else { return };
    let (def, folder) = (droop_parsers::Source::read(def).unwrap(), crate::support::Folder::new());
    let [own, other, plain] =
        ["sky130_fd_sc_hd__decap_12", "sky130_ef_sc_hd__decap_12", "sky130_fd_sc_hd__fill_8"].map(
            |filler| {
                let def = folder
                    .write("design.def", &def.text().replace("sky130_ef_sc_hd__decap_12", filler));
                let run = on_design(
                    "dynamic",
                    "clocking",
                    &[
                        "--def",
                        &def,
                        "--random-cycles=0",
                        "--package-resistance=100ohm",
                        "--no-report",
                    ],
                )
                .unwrap()
                .exits(0);
                run.number("/worst_drop_v")
            },
        );
    assert_close("worst drop", other, own, 0.005);
    assert!(plain > 1.02 * own, "{plain} with no decap");
}

#[test]
fn the_step_s_error_is_estimated_about_as_a_run_at_twice_the_step_finds_it() {
    let demo = Demo::new();
    for picoseconds in [5.0, 12.5] {
        let [fine, coarse] = [picoseconds, 2.0 * picoseconds].map(|step| {
            let step = format!("--step={step}ps");
            demo.run("dynamic", &[&step, "--random-cycles=8", "--hot-spots=1", "--no-report"])
                .exits(0)
        });
        let moved = (coarse.number("/worst_drop_v") - fine.number("/worst_drop_v")).abs();
        let ratio = fine.number("/step_error_v") / moved;
        assert!((1.0 / 3.0..3.0).contains(&ratio), "{picoseconds} ps: {ratio}");
    }
}
