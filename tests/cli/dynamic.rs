//! `droop dynamic` against ngspice, and against itself where physics demands it.

use crate::ngspice;
use crate::support::{Demo, Run, assert_close, droop, on_design, shared};

const QUICK: [&str; 2] = ["--random-cycles", "0"];

/// Each charge is smaller by the share of the supply that is lost while it flows.
fn assert_carries_the_charge(what: &str, run: &Run) {
    let supply = run.number("/supply_v");
    let missing = 1.0 - run.number("/mean_current_a") * supply / run.number("/total_power_w");
    let worst = run.number("/worst_drop_v") / supply;
    println!(
        "{what}: {:.2} % of the charge is missing at {:.2} % drop",
        100.0 * missing,
        100.0 * worst
    );
    assert!((0.0..worst).contains(&missing), "{what}");
}

#[test]
fn the_waveforms_carry_the_charge_of_the_power() {
    for design in ["sdr", "riscv32i", "aes", "nvdla"] {
        let Some(run) =
            on_design("dynamic", design, &["--activity=0.2", "--hot-spots=1", "--random-cycles=0"])
        else {
            return;
        };
        assert_carries_the_charge(design, &run.exits(0));
    }
}

#[test]
fn halving_the_default_step_hardly_moves_the_worst_drop() {
    let Some(run) = on_design("dynamic", "sdr", &QUICK) else { return };
    let halved = on_design(
        "dynamic",
        "sdr",
        &[&format!("--step={}s", run.number("/step_s") / 2.0), "--random-cycles=0"],
    )
    .unwrap();
    assert_close("sdr", run.number("/worst_drop_v"), halved.number("/worst_drop_v"), 0.01);
    assert_eq!(run.json()["hot_spots"][0]["cause"], "overlap");
}

fn assert_ngspice_agrees(what: &str, run: &Run) {
    let volts = ngspice::last(&run.path("dynamic.sp"), run.number("/cycle_s"));
    for spot in run.json()["hot_spots"].as_array().unwrap() {
        let side = |side: &str| &volts[&format!("{} {side}", spot["instance"].as_str().unwrap())];
        let least = side("power")
            .iter()
            .zip(side("ground"))
            .map(|(power, ground)| power - ground)
            .fold(f64::MAX, f64::min);
        assert_close(what, spot["drop_v"].as_f64().unwrap(), run.number("/supply_v") - least, 0.01);
    }
}

const PACKAGE: [&str; 5] = [
    "--package-inductance=20pH",
    "--package-resistance=0.5ohm",
    "--write-spice",
    "--hot-spots=3",
    "--random-cycles=0",
];

#[test]
fn ngspice_agrees_on_the_demo_with_a_package() {
    assert_ngspice_agrees("demo", &Demo::new().run("dynamic", &PACKAGE).exits(0));
}

/// The deck holds the worst cycle, so only the first hot spot is sure to be at its worst there.
#[test]
fn ngspice_agrees_on_a_simulated_cycle_after_its_forerunners() {
    let design = ["-c", "testdata/simulation/memory/droop.toml", "--write-spice", "--hot-spots=1"];
    let package = ["--package-inductance=1nH", "--package-resistance=10ohm"];
    assert_ngspice_agrees("simulated", &droop("dynamic", design.iter().chain(&package)).exits(0));
}

#[test]
fn ngspice_agrees_on_gcd_with_a_package() {
    if let Some(run) =
        on_design("dynamic", "gcd", &[&PACKAGE[..], &["--clock-period=0.6ns"]].concat())
    {
        assert_ngspice_agrees("gcd", &run.exits(0));
    }
}

#[test]
fn causes_and_layers_each_add_up_to_the_drop() {
    for package in [&QUICK[..], &PACKAGE, &["--random-cycles=8"]] {
        let run = Demo::new().run("dynamic", package).exits(0);
        for spot in run.json()["hot_spots"].as_array().unwrap() {
            let (number, drop) =
                (|key: &str| spot[key].as_f64().unwrap(), spot["drop_v"].as_f64().unwrap());
            assert_close(
                "causes",
                number("own_v") + number("overlap_v") + number("logic_v"),
                drop,
                0.01,
            );
            assert_close(
                "layers",
                spot["path"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|layer| layer["drop_v"].as_f64().unwrap())
                    .sum(),
                drop,
                0.005,
            );
            assert!(
                number("floor_v") > 0.0
                    && number("floor_v") < drop
                    && spot["aggressors"].as_array().unwrap().len() == 5
            );
        }
    }
}

#[test]
fn decoupling_lowers_the_drop_and_drop_slows_the_design() {
    let demo = Demo::new();
    let plain = demo.run("dynamic", &QUICK).exits(0);
    let table = demo.write("decaps.csv", "cell,capacitance_f\nDFF_X4,3e-13\nDECAP_X8,3e-13\n");
    let decoupled =
        demo.run("dynamic", &["--cell-capacitance", &table, "--random-cycles=0"]).exits(0);
    assert!(decoupled.number("/worst_drop_v") < 0.9 * plain.number("/worst_drop_v"));
    assert_carries_the_charge("decoupled", &decoupled);
    let frequency = |run: &Run, which: &str| run.number(&format!("/{which}/highest_frequency_hz"));
    assert!(frequency(&plain, "timing_under_drop") < frequency(&decoupled, "timing_under_drop"));
    assert!(frequency(&decoupled, "timing_under_drop") < frequency(&plain, "nominal_timing"));
    let at_limit = demo
        .run("timing", &[&format!("--clock-period={}s", 1.0 / frequency(&plain, "nominal_timing"))])
        .exits(0);
    assert!(at_limit.number("/worst_setup_slack_s").abs() < 1e-14);
}

#[test]
fn libraries_at_two_voltages_replace_the_alpha_power_law() {
    let Some(pdk) = shared("pdk/nangate45") else { return };
    let libs = ["typ", "slow"]
        .map(|name| format!("--lib={}", pdk.join(format!("{name}.lib.gz")).display()));
    let run =
        on_design("dynamic", "gcd", &[&libs[0], &libs[1], "--random-cycles=0"]).unwrap().exits(0);
    assert!(
        run.stderr.contains("[delay-from-libraries]")
            && !run.stderr.contains("[delay-alpha-power]"),
        "{}",
        run.stderr
    );
}

#[test]
fn results_follow_the_seed_and_not_the_threads() {
    let demo = Demo::new();
    let [one, two, other] = [["--threads=1"], ["--threads=2"], ["--seed=7"]]
        .map(|args| demo.run("dynamic", &[args[0], "--random-cycles=24", "--step=20ps"]).exits(0));
    assert_eq!(one.text("dynamic.json"), two.text("dynamic.json"));
    assert_eq!(one.json()["expected"], other.json()["expected"]);
    assert_ne!(one.number("/cycle_to_cycle_v"), other.number("/cycle_to_cycle_v"));
}

#[test]
fn limits_fail_the_run_and_absurd_steps_are_refused() {
    let demo = Demo::new();
    assert!(
        demo.run("dynamic", &["--max-dynamic-drop=2%", "--random-cycles=0"])
            .exits(1)
            .stderr
            .contains("over the limit")
    );
    demo.run("dynamic", &["--max-dynamic-drop=0.5V", "--random-cycles=0"]).exits(0);
    demo.run("dynamic", &["--step=1as"]).refuses(&["--step"]);
}

/// Twelve cycles in which only the eighth toggles anything: every net of the design.
#[test]
fn a_waveform_s_one_busy_cycle_is_found_and_simulated() {
    let demo = Demo::new();
    let def = std::fs::read_to_string(demo.path("design.def")).unwrap();
    let nets = def[def.find("\nNETS").unwrap()..]
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- ")?.split(' ').next());
    let (clocks, data): (Vec<_>, Vec<_>) = nets.partition(|net| net.contains("clk"));
    let declare = |code: char, nets: &[&str]| {
        nets.iter()
            .map(|net| format!("$var wire 1 {code} {} $end\n", net.replace('\\', "")))
            .collect::<String>()
    };
    let head = format!(
        "$timescale 1ps $end\n$scope module tb $end\n$scope module dut $end\n{}{}$upscope $end\n$upscope $end\n$enddefinitions $end\n#0\n0c\n0d\n",
        declare('c', &clocks),
        declare('d', &data)
    );
    let worst_drop = |busy: usize| {
        let cycles: String = (1..=12)
            .map(|cycle| {
                format!(
                    "#{}\n1c\n{}#{}\n0c\n0d\n",
                    1000 * cycle,
                    if cycle == busy { "1d\n" } else { "" },
                    1000 * cycle + 500
                )
            })
            .collect();
        let run = demo
            .run(
                "dynamic",
                &[
                    "--vcd",
                    &demo.write("run.vcd", &format!("{head}{cycles}")),
                    "--random-cycles=0",
                    "--waveform-times=recorded",
                ],
            )
            .exits(0);
        assert!(
            run.stdout.contains("worst recorded cycle") && run.stdout.contains("(100.0 %)"),
            "{}",
            run.stdout
        );
        [run.number("/worst_drop_v"), run.number("/mean_current_a")]
    };
    // The expected cycles of the two waveforms would differ by only a sixth of a toggle.
    let (busy, quiet) = (worst_drop(8), worst_drop(0));
    assert!(busy[0] > 1.2 * quiet[0] && busy[1] > 3.0 * quiet[1], "{busy:?} {quiet:?}");
}
