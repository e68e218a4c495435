//! Power-up against ngspice and by hand.

use super::chip::{FARADS, PACKAGE, REGISTERS, ROWS, TwoDomains, UPF};
use crate::ngspice;
use crate::support::assert_close;

#[test]
fn rush_current_and_dip_agree_with_ngspice() {
    let chip = TwoDomains::new();
    let plain = "--power-switch=HEAD:VDDG:VDD=300ohm";
    for args in [
        &[UPF, PACKAGE][..],
        &[PACKAGE, plain, "--stagger=0"],
        &["--package-inductance=1nH", "--package-resistance=1ohm", "--stagger=3ns"],
    ] {
        let run = chip.run("rush", &[args, &["--write-spice"]].concat()).exits(0);
        let columns = ngspice::columns(&run.path("rush.sp"));
        assert_close(
            "rush current",
            run.number("/rush_current_a"),
            ngspice::highest(&columns["v(rush)"]).1,
            0.03,
        );
        assert_close("dip", run.number("/dip_v"), ngspice::highest(&columns["v(dip)"]).1, 0.03);
        assert!(run.text("report.html").contains("rush-current-VSW.svg"));
    }
}

#[test]
fn weak_switches_charge_the_domain_as_a_resistor_does() {
    let ohms = 60e3 / ROWS as f64;
    let run = TwoDomains::new()
        .run("rush", &["--power-switch=HEAD:VDDG:VDD=60kohm", "--stagger=0", UPF, "--off=CORE"])
        .exits(0);
    let farads = run.number("/switched_nets/VSW/capacitance_f");
    assert_close("capacitance", farads, FARADS * (ROWS * REGISTERS) as f64, 0.02);
    assert_close("current", run.number("/rush_current_a"), 1.0 / ohms, 0.005);
    assert_close("time to 95 %", run.number("/wake_time_s"), ohms * farads * 20f64.ln(), 0.005);
}

#[test]
fn the_chain_closes_the_switches_in_turn_and_they_saturate() {
    let chip = TwoDomains::new();
    let [chained, together] =
        [&[][..], &["--stagger=0"]].map(|args| chip.run("rush", args).exits(0));
    let stated = chip.run("rush", &["--stagger=200ps"]).exits(0);
    assert_close(
        "chain",
        chained.number("/rush_current_a"),
        stated.number("/rush_current_a"),
        0.01,
    );
    assert_close("all saturated", together.number("/rush_current_a"), 2.4e-3 * ROWS as f64, 0.05);
    assert!(chained.number("/rush_current_a") < 0.9 * together.number("/rush_current_a"));
}

#[test]
fn the_advised_stagger_is_the_least_that_meets_the_limit() {
    let (chip, limit) = (TwoDomains::new(), "--max-rush-current=5mA");
    let stagger =
        chip.run("rush", &[limit]).exits(1).number("/switched_nets/VSW/staggered/stagger_s");
    for (share, status) in [(1.0, 0), (0.93, 1)] {
        chip.run("rush", &[limit, &format!("--stagger={}ps", share * stagger * 1e12)])
            .exits(status);
    }
    assert!(
        chip.run("rush", &["--max-rush-current=1mA"])
            .exits(1)
            .stdout
            .contains("no stagger meets the limit")
    );
    chip.run("rush", &[UPF, "--domain=CORE"]).exits(0);
    chip.run("rush", &[UPF, "--domain=TOP"]).refuses(&["TOP", "VSW"]);
}

#[test]
fn sign_off_makes_the_further_checks_on_request() {
    let chip = TwoDomains::new();
    let statuses = |args: &[&str]| {
        let checks = chip
            .run("signoff", &[&[PACKAGE, "--max-dynamic-drop=40%"], args].concat())
            .json()["checks"]
            .clone();
        Vec::from_iter(checks.as_array().unwrap()[5..].iter().map(|it| {
            format!("{} {}", it["check"].as_str().unwrap(), it["status"].as_str().unwrap())
        }))
    };
    assert!(statuses(&[]).is_empty());
    assert_eq!(
        statuses(&["--max-rush-current=1A", "--target-impedance=1ohm", "--load-step"]),
        ["rush passed", "impedance failed", "load-step passed"]
    );
    assert_eq!(
        statuses(&["--max-rush-current=1mA", "--target-impedance=1kohm"]),
        ["rush failed", "impedance passed"]
    );
}
