//! The default ECO of real designs, before OpenSTA in views that droop was not given, and Yosys.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use droop_parsers::{Source, liberty};

use crate::opensta::{Sta, assert_nothing_broken};
use crate::support::{Demo, Folder, Run, droop, shared};

const VARIATION: &str = "set_timing_derate -early 0.95\nset_timing_derate -late 1.05\n";

/// This OpenSTA checks neither capacitance nor fanout, so it is asked for the loads.
const RULES: &str = r#"
puts "RULE transition"
report_check_types -all_violators -max_transition -no_line_splits
puts "RULE pulse"
report_check_types -all_violators -min_pulse_width -min_period -no_line_splits
foreach pin [get_pins */*] {
  if {![$pin is_driver] || [set net [$pin net]] eq "NULL"} continue
  if {[set cell [[$pin instance] liberty_cell]] eq "NULL"} continue
  set loads [expr {[llength [get_pins -of_objects $net]] - 1}]
  puts "LOAD [get_full_name $pin] [get_name $cell] [$net capacitance rise [sta::cmd_corner] max] $loads"
}"#;

/// A design as it was and as its ECO leaves it.
struct Versions {
    run: Run,
    before: Sta,
    after: Sta,
}

impl Versions {
    fn of(config: &Path, args: &[&str]) -> Self {
        let run = droop("skew", ["-c", config.to_str().unwrap(), "--no-report"].iter().chain(args))
            .exits(0);
        println!("{}", run.stdout);
        let before = Sta { propagate: true, ..Sta::of(config) };
        let spef = before.spef.as_ref().map(|_| run.path("eco.spef"));
        let after = Sta { verilog: run.path("eco.v"), spef, ..before.clone() };
        Self { run, before, after }
    }

    fn shared(design: &str, args: &[&str]) -> Option<Self> {
        Some(Self::of(&shared(&format!("designs/{design}/droop.toml"))?, args))
    }

    fn assert_survives_variation(&self, library: Option<&str>) {
        let folder = Folder::new();
        let libs = library.map_or(self.before.libs.clone(), |name| vec![shared(name).unwrap()]);
        let last = Some(folder.write("variation.sdc", VARIATION).into());
        let [before, after] = [&self.before, &self.after]
            .map(|sta| Sta { libs: libs.clone(), last: last.clone(), ..sta.clone() }.slacks());
        assert_nothing_broken(library.unwrap_or("with variation"), &before, &after);
    }

    fn assert_keeps_rules_and_logic(&self) {
        let new: Vec<_> =
            broken_rules(&self.after).difference(&broken_rules(&self.before)).cloned().collect();
        assert!(new.is_empty(), "{new:?}");
        assert!(are_equivalent(&self.before, &self.after.verilog));
    }
}

fn text(path: &Path) -> String {
    Source::read(path).unwrap().text().to_owned()
}

/// Each as the rule and the pin.
fn broken_rules(sta: &Sta) -> BTreeSet<String> {
    let libraries =
        sta.libs.iter().flat_map(|path| liberty::read(&Source::read(path).unwrap()).unwrap());
    let cells: BTreeMap<_, _> =
        libraries.flat_map(|library| library.cells).map(|cell| (cell.name, cell.pins)).collect();
    let sdc: String = sta.scripts.iter().map(|path| text(path)).collect();
    let stated_fanout = sdc.lines().find_map(|line| {
        line.strip_prefix("set_max_fanout ")?.split(' ').next()?.parse::<f64>().ok()
    });
    let (mut broken, mut rule, mut drivers) = (BTreeSet::new(), "", 0);
    let printed = sta.run(RULES).replace('\\', "");
    for line in printed.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["RULE", name] => rule = name,
            [pin, .., "(VIOLATED)"] => _ = broken.insert(format!("{rule} {pin}")),
            ["LOAD", pin, cell, farads, loads] => {
                let Some(rules) = cells
                    .get(cell)
                    .and_then(|pins| pins.iter().find(|it| pin.ends_with(&format!("/{}", it.name))))
                    .map(|pin| &pin.rules)
                else {
                    continue;
                };
                drivers += 1;
                for (rule, value, limit) in [
                    ("capacitance", farads, rules.max_capacitance),
                    ("fanout", loads, rules.max_fanout),
                    ("stated fanout", loads, stated_fanout),
                ] {
                    broken.extend(
                        limit
                            .filter(|&limit| value.parse::<f64>().unwrap() > limit)
                            .map(|_| format!("{rule} {pin}")),
                    );
                }
            }
            _ => {}
        }
    }
    assert!(drivers > 100, "OpenSTA listed {drivers} drivers");
    broken
}

/// Yosys reads no supply pins from Liberty, so a netlist may not connect any.
fn without_supplies(netlist: &str) -> String {
    let lines = netlist.lines().map(|line| line.split("//").next().unwrap());
    let mut netlist = Vec::from_iter(lines.flat_map(str::split_whitespace)).join(" ") + " ";
    for pin in [".VGND(", ".VNB(", ".VPB(", ".VPWR("] {
        let mut parts = netlist.split(pin);
        let first = parts.next().unwrap().to_owned();
        netlist = parts.fold(first, |all, part| {
            all + part.split_once(')').unwrap().1.trim_start_matches([',', ' '])
        });
    }
    netlist.replace(", )", ")").replace("; ", ";\n")
}

/// Whether Yosys proves that every pin of every cell but the buffers and inverters, and every port,
/// sees the same function in both netlists. That includes the clock pins.
fn are_equivalent(original: &Sta, edited: &Path) -> bool {
    let folder = Folder::new();
    let mut script = String::new();
    for (at, path) in original.libs.iter().enumerate() {
        let library = folder.write(&format!("{at}.lib"), &text(path));
        script += &format!(
            "read_liberty -ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch -nooverwrite {library}\nread_liberty -lib -nooverwrite {library}\n"
        );
    }
    script += "blackbox * *buf* *inv* %u *dly* %u *BUF* %u *INV* %u DLY* %u HB* %u *ebuf* %d *einv* %d TBUF* %d TINV* %d %d\n";
    let top = text(edited).split_whitespace().nth(1).unwrap().to_owned();
    // Cells without signals, such as taps and fillers, are in no library and not in eco.v.
    for (name, path) in [("gold", &*original.verilog), ("gate", edited)] {
        script += &format!(
            "read_verilog {}\nrename {top} {name}\ndelete -port {name}/x:VPWR {name}/x:VGND {name}/x:v[cs][cs]d1\n",
            folder.write(&format!("{name}.v"), &without_supplies(&text(path)))
        );
    }
    script += "flatten gold gate\nopt_clean -purge gold gate\nequiv_make gold gate both\nequiv_simple both\nequiv_status -assert both\n";
    let output = Command::new("yosys")
        .args(["-q", &folder.write("check.ys", &script)])
        .output()
        .expect("scripts/test installs yosys");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() || said.contains("unproven"), "{said}");
    output.status.success()
}

#[test]
fn the_demo_keeps_its_rules_and_its_logic() {
    let demo = Demo::new();
    let versions = Versions::of(demo.config().as_ref(), &["--rounds=1", "--random-cycles=0"]);
    versions.assert_keeps_rules_and_logic();
    let netlist = versions.run.text("eco.v");
    let buffer = netlist.lines().find(|line| line.contains(" droop_buf")).unwrap();
    let inverter = buffer.replace(buffer.split_whitespace().next().unwrap(), "INV_X1");
    let wrong = demo.write("wrong.v", &netlist.replace(buffer, &inverter));
    assert!(!are_equivalent(&versions.before, wrong.as_ref()), "an inverted clock goes unnoticed");
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn sdr_survives_corners_that_it_was_not_given() {
    let Some(versions) = Versions::shared("sdr", &[]) else { return };
    for library in [None, Some("pdk/sg13g2/fast.lib.gz"), Some("pdk/sg13g2/slow.lib.gz")] {
        versions.assert_survives_variation(library);
    }
    let peak = |when| versions.run.number(&format!("/{when}/peak_current_a"));
    assert!(peak("realised") <= 0.5 * peak("before"));
    versions.assert_keeps_rules_and_logic();
}

#[test]
#[ignore = "takes minutes, most of it OpenSTA on the derated hold paths"]
fn riscv32i_survives_variation() {
    let Some(versions) = Versions::shared("riscv32i", &[]) else { return };
    versions.assert_survives_variation(None);
    versions.assert_keeps_rules_and_logic();
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn clocking_keeps_its_rules_and_its_logic() {
    Versions::shared("clocking", &["--random-cycles=0"])
        .inspect(|it| it.assert_keeps_rules_and_logic());
}

#[test]
#[ignore = "takes minutes"]
fn the_larger_designs_keep_their_rules_and_their_logic() {
    // On `wb_host`, this OpenSTA passes 8 GB in listing the rules of the unedited design.
    for design in ["aes", "nvdla"] {
        Versions::shared(design, &["--random-cycles=0"])
            .inspect(|it| it.assert_keeps_rules_and_logic());
    }
}
