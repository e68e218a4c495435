//! Nothing that a release offered is lost: its flags, keys, columns and Tcl procedures, and the files
//! that users stored with it.
//!
//! Each folder of `testdata/released` is one release. `interface.txt` is what [`interface`] found in
//! its program; `DROOP_RECORD=PROGRAM` prints that for a new one.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

use crate::generated::with_stranded_register;
use crate::support::Folder;

const THIS_DROOP: &str = env!("CARGO_BIN_EXE_droop");

/// Between them, these runs write every key and column. They start in a copy of a release's folder.
const RUNS: &[&str] = &[
    "check -c droop.toml --slack-report pairs.csv",
    "check -c droop.toml --def stranded.def",
    "timing -c droop.toml --slack-report pairs.csv --corner low.voltage=0.9V",
    "power -c droop.toml --vcd run.vcd",
    "ir -c droop.toml --write-currents --write-spice --instance-power power.csv",
    "dynamic -c droop.toml --write-spice",
    "dynamic -c droop.toml --vcd run.vcd",
    "skew -c droop.toml --slack-report pairs.csv",
    "rails -c droop.toml",
    "cuts -c droop.toml --block u_q1*=20 --min-gain 0.01% --may-raise-drop",
    "cuts --deck mesh.sp --blocks blocks.csv --max-drop 0.9V",
    "fix -c droop.toml",
    "signoff -c droop.toml --max-drop 1uV",
    "sweep ir -c droop.toml --cases cases.toml",
    "sweep dynamic -c droop.toml --cases cases.toml",
    "solve mesh.sp",
    "solve pulse.sp",
    "explore --max-drop 6% --sweep frequency=1GHz,2GHz --write-spice",
    "noc --mesh 3x3 --cycles 300 --injection-rate 0.02,0.04 --graph graph.csv --write-deck --reference-cycle 9",
    "init flow",
    "demo",
];

fn releases() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/released");
    let releases: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!releases.is_empty());
    releases
}

fn copy_tree(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.file_type().unwrap().is_dir() {
            true => copy_tree(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

/// A release's files with the kit beside them, and a program to run there.
struct Workspace {
    folder: Folder,
    program: String,
}

impl Workspace {
    fn new(release: &Path, program: &str) -> Self {
        let folder = Folder::new();
        copy_tree(release, folder.path("").as_ref());
        copy_tree(&release.join("../../kit"), folder.path("").as_ref());
        let def = folder.read("design.def");
        folder.write("stranded.def", &with_stranded_register(&def));
        folder.write("flow/final/def/small.def", &def);
        folder.write("flow/final/sdc/small.sdc", &folder.read("design.sdc"));
        let resolved = serde_json::json!({
            "DEFAULT_CORNER": "nom_tt",
            "TECH_LEFS": { "nom_*": folder.path("tech.lef") },
            "CELL_LEFS": [folder.path("cells.lef")],
            "LIB": { "*_tt": [folder.path("cells.lib.gz")] },
        });
        folder.write("flow/resolved.json", &resolved.to_string());
        Self { folder, program: program.to_owned() }
    }

    fn run(&self, line: &str) -> Output {
        let output = Command::new(&self.program)
            .current_dir(self.folder.path(""))
            .args(line.split(' '))
            .output()
            .unwrap();
        assert!(
            output.status.code() < Some(2),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output
    }

    fn printed(&self, line: &str) -> String {
        String::from_utf8(self.run(line).stdout).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.folder.read(name)).unwrap()
    }

    fn tcl(&self, script: &str) -> String {
        let script =
            self.folder.write("script.tcl", &format!("{}\n{script}\n", self.printed("tcl")));
        let output =
            Command::new("tclsh").arg(script).current_dir(self.folder.path("")).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

/// Each key with the kind of its value. What a search happened to find is no key.
fn add_keys(path: &str, value: &Value, found: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(fields) => {
            let fields = fields.iter().filter(|_| !path.ends_with("/changes"));
            fields.for_each(|(key, value)| add_keys(&format!("{path}/{key}"), value, found));
            "object"
        }
        Value::Array(items) => {
            items
                .iter()
                .filter(|item| item.is_object())
                .for_each(|item| add_keys(&format!("{path}[]"), item, found));
            "list"
        }
        Value::Number(_) => "number",
        Value::String(_) => "text",
        Value::Bool(_) => "boolean",
        Value::Null => "",
    };
    found.insert(format!("{path} {kind}").trim_end().to_owned());
}

/// A command's flags, each with its default and the words that it takes.
fn add_flags(command: &str, help: &str, found: &mut BTreeSet<String>) {
    let mut flag = String::new();
    for line in help.lines().take_while(|line| !line.starts_with("Example")) {
        let (indent, text) = (line.len() - line.trim_start().len(), line.trim());
        if indent < 8 && text.starts_with('-') {
            let names =
                text.split([' ', ',']).take_while(|word| word.is_empty() || word.starts_with('-'));
            for name in names.filter(|name| !name.is_empty()) {
                flag = format!("flag {command} {name}");
                found.insert(flag.clone());
            }
        }
        let listed = text
            .split_once("[possible values: ")
            .map_or("", |(_, rest)| rest.split(']').next().unwrap());
        let described = text.strip_prefix("- ").map_or("", |rest| rest.split(':').next().unwrap());
        let words = listed.split(", ").chain([described]).filter(|word| !word.is_empty());
        found.extend(words.filter(|_| !flag.is_empty()).map(|word| format!("{flag} = {word}")));
    }
}

/// All that a program offers, a line each.
fn interface(workspace: &Workspace) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let help = workspace.printed("--help");
    let commands = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    for command in commands
        .filter(|line| !line.starts_with("   "))
        .map(|line| line.split_whitespace().next().unwrap())
    {
        found.insert(format!("command {command}"));
        if command != "help" {
            add_flags(command, &workspace.printed(&format!("{command} --help")), &mut found);
        }
    }
    let procedures = workspace.tcl("foreach name [info procs {::droop::[a-z]*}] { puts \"tcl $name\" }\nforeach name [interp aliases] { puts \"tcl $name\" }");
    found.extend(procedures.lines().map(str::to_owned));
    for (index, line) in RUNS.iter().enumerate() {
        // Released cuts needed no leave to raise the drop.
        let is_known = |word: &&str| {
            *word != "--may-raise-drop" || found.contains("flag cuts --may-raise-drop")
        };
        let line = Vec::from_iter(line.split(' ').filter(is_known)).join(" ");
        let (command, out) = (line.split(' ').next().unwrap(), format!("out{index}"));
        workspace.run(&format!(
            "{line} --out {out}{}",
            if command == "init" { " --write new.toml" } else { "" }
        ));
        let result = format!("{command}.json");
        let outputs: Vec<String> =
            serde_json::from_value(workspace.json(&format!("{out}/{result}"))["outputs"].clone())
                .unwrap();
        for name in outputs.into_iter().chain([result]) {
            let path = format!("{out}/{name}");
            found.insert(format!("file {command} {name}"));
            if name.ends_with(".csv") {
                let text = workspace.folder.read(&path);
                let columns = text.lines().next().unwrap().split(',').enumerate();
                found.extend(
                    columns.map(|(at, column)| format!("column {command} {name} {at} {column}")),
                );
            } else if name.ends_with(".json") && command != "demo" {
                // All remedies write one format, whichever edits each has made.
                let owner = if name == "eco.json" { "" } else { command };
                add_keys(&format!("key {owner} {name} "), &workspace.json(&path), &mut found);
            }
        }
    }
    found
}

#[test]
fn every_released_flag_key_column_and_procedure_is_still_there() {
    for release in releases() {
        if let Ok(program) = std::env::var("DROOP_RECORD") {
            interface(&Workspace::new(&release, &program))
                .iter()
                .for_each(|line| println!("{line}"));
        }
        let workspace = Workspace::new(&release, THIS_DROOP);
        let (offered, released) = (interface(&workspace), workspace.folder.read("interface.txt"));
        // A key that was null has no kind, and may have any now.
        let is_offered = |line: &str| {
            let mut later = offered.range(line.to_owned()..).take_while(|it| it.starts_with(line));
            later.any(|it| it == line || it[line.len()..].starts_with(' '))
        };
        let lost: Vec<&str> = released.lines().filter(|line| !is_offered(line)).collect();
        assert!(released.lines().count() > 1000 && lost.is_empty(), "lost:\n{}", lost.join("\n"));
    }
}

#[test]
fn a_stored_configuration_and_its_waivers_still_count() {
    for release in releases() {
        let workspace = Workspace::new(&release, THIS_DROOP);
        assert!(workspace.run("signoff -c gate.toml --out out").status.success());
        let result = workspace.json("out/signoff.json");
        let statuses: Vec<&str> =
            (0..5).map(|at| result["checks"][at]["status"].as_str().unwrap()).collect();
        assert_eq!(statuses, ["passed", "waived", "passed", "passed", "waived"]);
        assert!(result["checks"][4]["worst"].as_str().unwrap().contains("against 1.000 ns"));
        assert!(workspace.folder.read("out/violations.csv").contains(",fed by its own regulator"));
        // The keys of other commands in the same file reach them.
        workspace.run("fix -c gate.toml --out out");
        assert_eq!(workspace.json("out/fix.json")["metal_budget_fraction"], 0.01);
        assert!(workspace.folder.read("out/eco.tcl").contains("Innovus"));
    }
}

#[test]
fn a_finished_sweep_is_kept_and_merged() {
    for release in releases() {
        let workspace = Workspace::new(&release, THIS_DROOP);
        let stored = workspace.json("sweep/sweep.json");
        workspace.run("sweep ir -c droop.toml --cases cases.toml --no-report --out sweep");
        let again = workspace.json("sweep/sweep.json");
        let cases = again["cases"].as_array().unwrap();
        assert!(cases.len() == 2 && cases.iter().all(|case| case["reused"] == true), "{cases:?}");
        assert_eq!((&again["worst"], &again["warnings"]), (&stored["worst"], &stored["warnings"]));
        assert_eq!(again["assumptions"], stored["assumptions"]);
    }
}

#[test]
fn a_stored_eco_is_still_read() {
    for release in releases() {
        let workspace = Workspace::new(&release, THIS_DROOP);
        let stored = workspace.json("eco/eco.json");
        let script = "set eco [droop::read_json eco/eco.json]\nputs \"[llength [dict get $eco buffers]] [dict get $eco schema]\"";
        let buffers = stored["buffers"].as_array().unwrap().len();
        assert!(buffers > 0);
        assert_eq!(workspace.tcl(script).lines().last().unwrap(), format!("{buffers} 1"));
        assert!(workspace.run("check -c droop.toml --def eco/eco.def --out out").status.success());
    }
}
