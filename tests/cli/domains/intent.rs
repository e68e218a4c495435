//! UPF: domains, states and switches.

use super::chip::{REGISTERS, ROWS, TwoDomains, UPF};
use crate::support::assert_close;

#[test]
fn liberty_gives_the_switch_and_the_upf_the_domains() {
    let chip = TwoDomains::new();
    let (run, stated) = (
        chip.run("ir", &[UPF]).exits(0),
        chip.run("ir", &["--power-switch=HEAD:VDDG:VDD=200ohm"]).exits(0),
    );
    assert_close(
        "drop",
        run.number("/domains/CORE/static_drop_v"),
        stated.number("/nets/VSW/worst_drop_v"),
        1e-9,
    );
    assert_close(
        "the switches' share",
        run.number("/nets/VSW/current_a") * 200.0 / ROWS as f64,
        run.number("/nets/VSW/worst_drop_v"),
        0.1,
    );
    assert_eq!(run.json()["domains"]["CORE"]["instances"], ROWS * REGISTERS);
    assert_eq!(run.json()["domains"]["TOP"]["instances"], ROWS * (REGISTERS + 1));
}

#[test]
fn a_state_sets_the_voltages_and_a_domain_that_is_off_only_leaks() {
    let chip = TwoDomains::new();
    assert_eq!(
        chip.run("ir", &[UPF, "--power-state=idle"]).exits(0).number("/domains/CORE/voltage_v"),
        0.8
    );
    let on = chip.run("dynamic", &[UPF]).exits(0);
    for off in ["--power-state=sleep", "--power-state=gate/out.dark", "--off=CORE"] {
        let run = chip.run("dynamic", &[UPF, off]).exits(0);
        assert_close(
            "leakage",
            run.number("/domains/CORE/power_w"),
            10e-9 * (ROWS * REGISTERS) as f64,
            1e-6,
        );
        assert!(
            run.number("/domains/CORE/worst_drop_v")
                < 0.5 * on.number("/domains/CORE/worst_drop_v")
        );
        assert!(run.number("/domains/TOP/power_w") > 0.5 * on.number("/domains/TOP/power_w"));
    }
    chip.run("ir", &[UPF, "--power-state=nap"]).refuses(&["nap", "sleep"]);
}

#[test]
fn supply_sets_and_scopes_say_the_same() {
    let chip = TwoDomains::new();
    let upf = "create_supply_net VDD; create_supply_net VSS; create_supply_net VSW
        create_supply_set main -function {power VDD} -function {ground VSS}
        create_supply_set gated -function {power VSW} -function {ground VSS}
        create_power_domain TOP -elements {.} -supply {primary main}
        set_scope core
        create_power_domain PD
        set_scope ..
        associate_supply_set gated -handle core/PD.primary
        add_power_state main -state HIGH {-supply_expr {power == `{FULL_ON, 1.1} && ground == `{FULL_ON, 0.0}}}
        add_power_state -supply core/PD.primary -state {DARK -supply_expr {power == OFF}}
        add_power_state -domain core/PD -state {NIGHT -logic_expr {primary == DARK}}";
    let run =
        chip.run("ir", &["--upf", &chip.0.write("sets.upf", upf), "--power-state=NIGHT"]).exits(0);
    let domain = &run.json()["domains"]["core/PD"];
    assert_eq!(
        (&domain["power_net"], &domain["is_on"], &domain["voltage_v"]),
        (&"VSW".into(), &false.into(), &1.1.into())
    );
    assert_eq!(domain["instances"], ROWS * REGISTERS);
}

#[test]
fn a_name_that_the_design_lacks_is_an_error_at_its_line() {
    let (chip, upf) =
        (TwoDomains::new(), std::fs::read_to_string("testdata/domains/chip.upf").unwrap());
    for (right, wrong, name) in [
        ("{core}", "{cpu}", "cpu"),
        (
            "create_supply_net VSW -domain CORE",
            "create_supply_net VSW; create_supply_net VAUX",
            "VAUX",
        ),
        ("-primary_power_net VSW", "-primary_power_net VSX", "VSX"),
        ("-lib_cells HEAD", "-lib_cells FOOT", "FOOT"),
        ("{fast dark}", "{fast black}", "black"),
        ("set_domain_supply_net CORE", "set_domain_supply_net GPU", "GPU"),
    ] {
        let line = 1 + upf.lines().position(|line| line.contains(right)).unwrap();
        chip.run("check", &["--upf", &chip.0.write("bad.upf", &upf.replace(right, wrong))])
            .refuses(&[&format!("bad.upf:{line}"), name]);
    }
}
