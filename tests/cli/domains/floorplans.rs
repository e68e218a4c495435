//! Top levels that must be analysed, and faults that must not pass. Each value is by hand.

use crate::support::{Folder, Run, assert_close, droop, shared};

/// `edit` changes the DEF. In `args`, `@` stands for the folder of the case.
fn edited(
    name: &str,
    command: &str,
    edit: impl Fn(String) -> String,
    args: &[&str],
) -> Option<Run> {
    let (case, folder) = (shared(&format!("cases/{name}"))?, Folder::new());
    let def = folder.write("t.def", &edit(std::fs::read_to_string(case.join("t.def")).unwrap()));
    let args = args.iter().map(|arg| arg.replace('@', &format!("{}/", case.display())));
    Some(droop(
        command,
        [format!("--config={}", case.join("droop.toml").display()), format!("--def={def}")]
            .into_iter()
            .chain(args),
    ))
}

fn case(name: &str, command: &str, args: &[&str]) -> Option<Run> {
    edited(name, command, |def| def, args)
}

const POWERS: &str = "--instance-power=@p.csv";
/// Half a milliampere through 47.5 um of strap, a via and 89.5 um of rail.
const AT_THE_FAR_END: f64 = 25.87e-3;

#[test]
fn power_that_is_on_no_net_fails_every_command() {
    for command in ["check", "ir", "dynamic", "signoff"] {
        let Some(run) = case("macro-without-supply-pins", command, &[]) else { return };
        assert!(run.exits(1).stderr.contains("m1 takes power"), "{command}");
    }
}

#[test]
fn a_source_guessed_on_the_rail_checks_nothing_and_the_switch_is_named() {
    let Some(run) = case("switched-rail-guess-passes", "signoff", &[]) else { return };
    let run = run.exits(1);
    assert_eq!(run.json()["checks"][1]["status"], "not_checked");
    assert!(run.stderr.contains("--power-switch SW:VDDG:VDD="));
    let switched =
        case("switched-rail-guess-passes", "ir", &[POWERS, "--power-switch=SW:VDDG:VDD=20ohm"])
            .unwrap();
    assert_close("drop", switched.exits(0).number("/static_drop_v"), 34.9e-3, 2e-3);
}

#[test]
fn a_short_fails_with_its_nets_layer_and_place() {
    for command in ["check", "signoff"] {
        let Some(run) = case("supply-short-passes", command, &[]) else { return };
        assert!(run.exits(1).stderr.contains("VDD is shorted to VSS on M2 at ("), "{command}");
    }
    // A cell that is upside down has each pin on the other's rail.
    let flipped = edited(
        "zero-width-wire",
        "check",
        |def| def.replace("( 50000 0 ) N", "( 50000 0 ) FS"),
        &[],
    )
    .unwrap();
    assert!(flipped.exits(1).stderr.contains("on M1 at (51.000, 2.000) um, at a pin of b1"));
}

#[test]
fn a_missing_via_is_listed_and_added_first() {
    let Some(run) = case("missing-via-unreported", "ir", &[]) else { return };
    let crossings = run.exits(0).json()["nets"]["VDD"]["missing_vias"].clone();
    assert_eq!(
        (crossings.as_array().unwrap().len(), &crossings[0]["layers"]),
        (1, &serde_json::json!(["M1", "M2"]))
    );
    assert_close("place", crossings[0]["box_m"][0].as_f64().unwrap(), 94.5e-6, 1e-9);
    assert!(
        case("missing-via-unreported", "check", &[])
            .unwrap()
            .exits(0)
            .stdout
            .contains("1 crossings have no via")
    );
    let fixed = case("missing-via-unreported", "rails", &[]).unwrap().exits(0);
    assert!(fixed.text("rails.csv").lines().nth(1).unwrap().starts_with("missing_via,VDD"));
    let after = droop(
        "check",
        [
            "-c",
            shared("cases/missing-via-unreported/droop.toml").unwrap().to_str().unwrap(),
            &fixed.edited_design()[0],
        ],
    );
    let left = after.exits(0).json()["nets"]["VDD"]["missing_vias"].clone();
    assert!(!left.as_array().unwrap().iter().any(|it| it["box_m"] == crossings[0]["box_m"]));
}

#[test]
fn check_says_where_each_resistance_is_from_and_doubts_a_wrong_unit() {
    let folder = Folder::new();
    for (ohms, is_doubted) in [(1.5e-3, false), (1.5e-6, true), (1.5e-2, true)] {
        let rc = folder.write("rc.tcl", &format!("set_layer_rc -layer M1 -resistance {ohms}"));
        let Some(run) = case("zero-width-wire", "check", &["--rc", &rc]) else { return };
        assert_eq!(run.stderr.contains("[rc-mismatch]"), is_doubted, "{}", run.stderr);
        assert_eq!([0, 1].map(|at| run.json()["layers"][at]["from"].clone()), ["rc", "lef"]);
        assert_close("a square", run.number("/layers/0/resistance_ohm"), ohms * 1e3 * 0.1, 1e-9);
    }
}

#[test]
fn a_pad_conducts_and_is_the_source_where_nothing_else_is() {
    let name = "power-pad-not-conducting";
    let Some(pinned) = case(name, "ir", &[POWERS]) else { return };
    let without_pin = |def: String| {
        String::from_iter(def.split_inclusive('\n').filter(|line| !line.starts_with("- VDD + NET")))
    };
    let bare = edited(name, "ir", without_pin, &[POWERS]).unwrap();
    assert_eq!(bare.json()["nets"]["VDD"]["sources_from"], "pads");
    let on_layer = case(name, "ir", &[POWERS, "--vsrc=VDD:M2=@v.loc"]).unwrap();
    assert!(!on_layer.stderr.contains("source-moved"));
    for run in [pinned, bare, on_layer] {
        assert_close("drop", run.exits(0).number("/nets/VDD/worst_drop_v"), AT_THE_FAR_END, 0.005);
    }
    case(name, "ir", &["--vsrc=VDD:M9=@v.loc"]).unwrap().refuses(&["M9"]);
}

#[test]
fn a_macro_alone_is_analysed_with_or_without_signals_and_no_current_is_no_eco() {
    let Some(run) = case("macro-only-design", "ir", &[POWERS]) else { return };
    assert_close("drop", run.exits(0).number("/nets/VDD/worst_drop_v"), 5.0e-3, 1e-3);
    let unwired =
        edited("macro-only-design", "dynamic", |def| def.replace("( m1 CK )", ""), &[POWERS])
            .unwrap();
    assert!(unwired.exits(0).number("/worst_drop_v") > 5e-3);
    case("macro-only-design", "fix", &[]).unwrap().refuses(&["nothing draws current"]);
}

#[test]
fn a_wire_of_no_width_is_no_metal() {
    let Some(run) = case("zero-width-wire", "ir", &[POWERS]) else { return };
    assert!(run.stderr.contains("[wire-no-width]"));
    assert_close("drop", run.exits(0).number("/nets/VDD/worst_drop_v"), AT_THE_FAR_END, 1e-3);
}

#[test]
fn a_macro_takes_each_rail_s_voltage_and_power_from_liberty() {
    let Some(run) = case("dual-rail-macro", "ir", &[]) else { return };
    assert_eq!(run.number("/nets/VDDM/voltage_v"), 1.8);
    assert_close("current", run.exits(0).number("/nets/VDDM/current_a"), 1e-3 / 1.8, 1e-3);
}
