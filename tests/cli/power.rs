//! `droop power` against OpenSTA.

mod liberty;

use crate::support::{assert_close, on_design, shared, table};

/// OpenSTA misreads the conditions in the other libraries, so there it judges only the loads.
#[test]
fn power_matches_opensta_where_that_is_right() {
    for (design, wires) in [
        ("sdr", "nowires"),
        ("riscv32i", "nowires"),
        ("aes", "nowires"),
        ("nvdla", "nowires"),
        ("sdr", "spef"),
        ("riscv32i", "spef"),
    ] {
        let model = if wires == "spef" { "spef" } else { "none" };
        let Some(run) = on_design("power", design, &["--activity", "0.2", "--wire-model", model])
        else {
            return;
        };
        let run = run.exits(0);
        let sum = |path: &_| table(path).values().flatten().flatten().sum::<f64>();
        let reference =
            shared(&format!("designs/{design}/reference/opensta-{wires}-power.csv.gz")).unwrap();
        let switching = table(&reference).values().filter_map(|parts| parts[1]).sum();
        let what = format!("{design}, {wires}");
        assert_close(
            &format!("{what}, switching"),
            run.number("/switching_power_w"),
            switching,
            0.005,
        );
        if design == "riscv32i" {
            assert_close(&what, run.number("/total_power_w"), sum(&reference), 0.005);
        }
        assert_close("power.csv", sum(&run.path("power.csv")), run.number("/total_power_w"), 1e-9);
    }
}

#[test]
fn power_from_a_simulation_matches_opensta() {
    for kind in ["vcd", "saif"] {
        let Some(folder) = shared("designs/gcd_vcd") else { return };
        let file = format!("--{kind}={}", folder.join(format!("run.{kind}.gz")).display());
        let report =
            std::fs::read_to_string(folder.join(format!("reference/opensta-{kind}-power.txt")))
                .unwrap();
        let total = report
            .lines()
            .find(|line| line.starts_with("Total"))
            .unwrap()
            .split_whitespace()
            .nth(4)
            .unwrap();
        let run =
            on_design("power", "gcd_vcd", &[&file, "--scope", "gcd_tb/gcd1"]).unwrap().exits(0);
        assert_close(kind, run.number("/total_power_w"), total.parse().unwrap(), 0.02);
        assert!(run.stdout.contains("nets annotated"), "{}", run.stdout);
        let guessed = on_design("power", "gcd_vcd", &[&file]).unwrap().exits(0);
        assert_eq!(guessed.json()["activity"]["scope"], "gcd_tb/gcd1");
        on_design("power", "sdr", &[&file]).unwrap().refuses(&["matched only", "--scope"]);
        on_design("power", "gcd_vcd", &[&file, "--scope", "nowhere"])
            .unwrap()
            .refuses(&["no scope nowhere", "gcd_tb/gcd1"]);
    }
}

#[test]
fn stated_powers_are_taken_exactly() {
    let Some(stated) = shared("designs/gcd/reference/instance-power.csv.gz") else { return };
    let run = on_design("power", "gcd", &["--instance-power", stated.to_str().unwrap()])
        .unwrap()
        .exits(0);
    let ours = table(&run.path("power.csv"));
    for (instance, watts) in table(&stated) {
        assert!(
            (ours[&instance].iter().flatten().sum::<f64>() - watts[0].unwrap()).abs() < 1e-15,
            "{instance}"
        );
    }
    on_design("power", "sdr", &["--instance-power", stated.to_str().unwrap()])
        .unwrap()
        .refuses(&["names are instances of"]);
}
