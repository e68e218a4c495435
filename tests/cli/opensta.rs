//! Slacks from Debian's OpenSTA, the second opinion on every timing claim.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use droop_parsers::Source;

/// Setup and hold by endpoint, in ns.
pub(crate) type Slacks = BTreeMap<String, [Option<f64>; 2]>;

#[derive(Clone, Default)]
pub(crate) struct Sta {
    pub(crate) libs: Vec<PathBuf>,
    pub(crate) verilog: PathBuf,
    /// Sourced in order, after the design is linked.
    pub(crate) scripts: Vec<PathBuf>,
    pub(crate) spef: Option<PathBuf>,
    pub(crate) propagate: bool,
    /// Sourced when all is set up.
    pub(crate) last: Option<PathBuf>,
}

impl Sta {
    /// The libraries and constraints that a `droop.toml` names, with the `design.v` beside it.
    pub(crate) fn of(config: &Path) -> Self {
        let table: toml::Table = std::fs::read_to_string(config).unwrap().parse().unwrap();
        let beside = |name: &str| config.with_file_name(name);
        let paths = |key: &str| {
            table[key]
                .as_array()
                .unwrap()
                .iter()
                .map(|path| beside(path.as_str().unwrap()))
                .collect()
        };
        let verilog =
            Some(beside("design.v")).filter(|path| path.exists()).unwrap_or(beside("design.v.gz"));
        let spef = table.get("spef").map(|path| beside(path.as_str().unwrap()));
        Self { libs: paths("lib"), verilog, scripts: paths("sdc"), spef, ..Self::default() }
    }

    /// What `report` prints once the design is loaded.
    pub(crate) fn run(&self, report: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        let text = |path: &Path| Source::read(path).unwrap().text().to_owned();
        let unpacked = |name: &str, path: &Path| {
            // Without this, OpenSTA would add the library's wire-load model to every net.
            let text = text(path)
                .replace("default_wire_load :", "comment :")
                .replace("default_wire_load_selection :", "comment :");
            std::fs::write(folder.path().join(name), text).unwrap();
            name.to_owned()
        };
        let mut script: Vec<String> = self
            .libs
            .iter()
            .zip(0..)
            .map(|(lib, at)| format!("read_liberty {}", unpacked(&format!("{at}.lib"), lib)))
            .collect();
        let verilog = text(&self.verilog);
        let top = verilog
            .lines()
            .rev()
            .find_map(|line| line.strip_prefix("module "))
            .unwrap()
            .split(['(', ' '])
            .next()
            .unwrap();
        script.push(format!(
            "read_verilog {}\nlink_design {top}",
            unpacked("design.v", &self.verilog)
        ));
        script.push(TOLERANT.to_owned());
        script.extend(
            self.scripts.iter().map(|path| text(path).replace("\nset_max_delay", "\ntolerant")),
        );
        script.extend(
            self.spef.iter().map(|spef| format!("read_spef {}", unpacked("design.spef", spef))),
        );
        script.extend(self.propagate.then(|| "set_propagated_clock [all_clocks]".to_owned()));
        script.extend(self.last.iter().map(|path| text(path)));
        script.push(format!("{report}\nputs \"\\nDONE\""));
        std::fs::write(folder.path().join("run.tcl"), script.join("\n")).unwrap();
        std::fs::write(
            folder.path().join("main.tcl"),
            "if {[catch {uplevel #0 [read [open run.tcl]]} why]} { puts \"FAILED $why\" }\nexit\n",
        )
        .unwrap();
        let output = Command::new("sta")
            .args(["-no_splash", "main.tcl"])
            .current_dir(folder.path())
            .env("HOME", folder.path())
            .output();
        let printed = String::from_utf8(output.expect("scripts/test installs sta").stdout).unwrap();
        assert!(printed.contains("\nDONE"), "{}", &printed[printed.len().saturating_sub(2000)..]);
        printed
    }

    pub(crate) fn slacks(&self) -> Slacks {
        let (printed, mut slacks) = (self.run(REPORT), Slacks::new());
        for line in printed.lines().filter_map(|line| line.strip_prefix("SLACK ")) {
            let [check, pin, seconds] = line.split(' ').collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            let (known, ns) = (
                &mut slacks.entry(pin.replace('\\', "")).or_default()[usize::from(check == "min")],
                seconds.parse::<f64>().unwrap() * 1e9,
            );
            *known = Some(known.map_or(ns, |known| known.min(ns)));
        }
        slacks
    }
}

/// As `read_sdc` does, goes on past a delay on a port that the design lacks.
const TOLERANT: &str = "proc tolerant {args} { catch {sta::set_max_delay {*}$args} }";

const REPORT: &str = r#"
foreach check {max min} {
  foreach end [find_timing_paths -path_delay $check -group_count 100000 -endpoint_count 1] {
    puts "SLACK $check [get_full_name [[$end vertex] pin]] [$end slack]"
  }
}"#;

/// No check that was met fails, none that failed is worse, and none has gone missing.
#[track_caller]
pub(crate) fn assert_nothing_broken(what: &str, before: &Slacks, after: &Slacks) {
    // OpenSTA works in single precision.
    const ROUNDING_NS: f64 = 2e-5;
    assert!(before.len() > 30, "{what}: only {} endpoints were timed", before.len());
    for (pin, was) in before {
        for (check, was) in was.iter().enumerate().filter_map(|(check, was)| Some((check, (*was)?)))
        {
            let now = after
                .get(pin)
                .and_then(|now| now[check])
                .unwrap_or_else(|| panic!("{what}: {pin} is no longer timed"));
            assert!(
                now + ROUNDING_NS >= was.min(0.0),
                "{what}: {} at {pin} went from {was} to {now} ns",
                ["setup", "hold"][check]
            );
        }
    }
}

/// How many endpoints differ by more than a picosecond.
pub(crate) fn differing(a: &Slacks, b: &Slacks) -> usize {
    a.iter()
        .filter(|(pin, slacks)| {
            slacks
                .iter()
                .zip(b[*pin])
                .any(|(a, b)| (a.unwrap_or(0.0) - b.unwrap_or(0.0)).abs() > 1e-3)
        })
        .count()
}
