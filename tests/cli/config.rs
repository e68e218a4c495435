//! `-c droop.toml`, and what a run leaves on disk.

use crate::support::{Demo, droop};

fn with_lines(demo: &Demo, lines: &str) -> String {
    let text = std::fs::read_to_string(demo.config()).unwrap();
    demo.write("other.toml", &format!("{text}{lines}"))
}

#[test]
fn flags_override_keys_and_other_commands_keys_are_let_through() {
    let demo = Demo::new();
    let config = with_lines(&demo, "activity = 0.1\nmax-drop = \"5%\"\n");
    let power = |extra: &[&str]| {
        droop("power", ["-c", &config].iter().chain(extra)).exits(0).number("/logic_power_w")
    };
    assert!(power(&["--activity", "0.4"]) > 3.0 * power(&[]));
}

#[test]
fn a_bad_key_or_value_is_refused_at_its_line() {
    let demo = Demo::new();
    let place = format!("other.toml:{}", demo.read("droop.toml").lines().count() + 1);
    for (line, words) in [
        ("activty = 0.1", "unknown key `activty`"),
        ("clock-period = 2", "give the unit"),
        ("wire-model = \"magic\"", "one of auto, spef"),
        ("voltage = ", "other.toml"),
    ] {
        droop("power", ["-c", &with_lines(&demo, &format!("{line}\n"))])
            .refuses(&[&place, words, "help:"]);
    }
    droop("power", ["-c", &with_lines(&demo, "spef = \"absent.spef\"\n")])
        .refuses(&["absent.spef", "cannot read"]);
}

#[test]
fn corners_are_tables_with_paths_relative_to_the_file() {
    let demo = Demo::new();
    let library = std::fs::read_to_string(demo.path("cells.lib")).unwrap();
    demo.write("slow.lib", &library.replace("\"1ns\"", "\"1.1ns\""));
    let run = droop(
        "timing",
        ["-c", &with_lines(&demo, "[corner.slow]\nlib = [\"slow.lib\"]\nvoltage = \"0.9V\"\n")],
    )
    .exits(0);
    assert_eq!(run.json()["corners"][1]["name"], "slow");
    assert!(
        run.number("/worst_setup_slack_s") < run.number("/corners/0/worst_setup_slack_s") - 30e-12
    );
}

#[test]
fn json_prints_the_result_file_and_nothing_else() {
    let run = Demo::new().run("timing", &["--json"]).exits(0);
    assert_eq!(run.stdout, run.text("timing.json"));
    assert_eq!(run.json()["schema"], 1);
}

#[test]
fn an_input_is_never_overwritten() {
    let demo = Demo::new();
    let text = "instance,power_w\nu_cipher0_28,1e-6\n";
    let table = demo.write("power.csv", text);
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_droop"));
    let output = command
        .args(["power", "-c", &demo.config(), "--instance-power", &table, "--out", &demo.path("")])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_eq!(std::fs::read_to_string(table).unwrap(), text);
}
