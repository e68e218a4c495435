//! ECOs in OpenROAD itself, wherever an `openroad` is on the `PATH`.

use std::path::Path;
use std::process::{Command, Stdio};

use droop_parsers::Source;

use crate::opensta::{Sta, assert_nothing_broken};
use crate::support::{Folder, Run, assert_close, on_design, shared};

const CHECKS: &str = "check_placement
foreach net [[ord::get_db_block] getNets] {
  if {[$net getSigType] in {POWER GROUND}} { check_power_grid -net [$net getName] -dont_require_terminals }
}\n";
const UNROUTE: &str = r#"foreach net [[ord::get_db_block] getNets] {
  if {![$net isSpecial] && [$net getWire] ne "NULL"} { odb::dbWire_destroy [$net getWire] }
}
"#;

/// A shared design, unpacked.
struct Session {
    folder: Folder,
    load: String,
}

impl Session {
    /// `layers` are those for signals, with the share of their tracks that the flow holds back.
    fn new(design: &str, layers: &str) -> Option<Self> {
        if Command::new("openroad").arg("-version").output().is_err() {
            skipped("there is no `openroad` on the PATH");
            return None;
        }
        let (config, folder) = (shared(&format!("designs/{design}/droop.toml"))?, Folder::new());
        let keys: toml::Table = std::fs::read_to_string(&config).unwrap().parse().unwrap();
        let mut load = String::new();
        for (key, command) in
            [("lef", "read_lef"), ("lib", "read_liberty"), ("def", "read_def"), ("sdc", "read_sdc")]
        {
            let names = keys[key].as_array().cloned().unwrap_or(vec![keys[key].clone()]);
            let unpack = |(name, at): (&toml::Value, u32)| {
                let source = Source::read(config.with_file_name(name.as_str().unwrap())).unwrap();
                // `sdr` names a via rule that its kit has since renamed.
                folder.write(
                    &format!("{at}.{key}"),
                    &source.text().replace("VIARULE viagen56", "VIARULE viaTop1Array"),
                )
            };
            let paths = Vec::from_iter(names.iter().zip(0..).map(unpack));
            load.extend(paths.iter().map(|path| format!("{command} {path}\n")));
        }
        let range = layers.split(' ').next().unwrap();
        load += &format!(
            "set_routing_layers -signal {range}\nset_global_routing_layer_adjustment {layers}\n"
        );
        Some(Self { folder, load })
    }

    /// What it prints. Any error fails the test.
    fn run(&self, script: &str) -> String {
        let path = self.folder.write("run.tcl", &format!("{}{script}\nputs FINISHED\n", self.load));
        let mut command = Command::new("openroad");
        let done = command
            .args(["-exit", &path])
            .current_dir(self.folder.path(""))
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&done.stdout).into_owned();
        assert!(said.contains("FINISHED"), "{}", &said[said.len().saturating_sub(2000)..]);
        said
    }
}

/// Says so past the test harness, which would keep it from view.
fn skipped(why: &str) {
    let _ =
        std::io::Write::write_all(&mut std::io::stderr(), format!("SKIPPED: {why}\n").as_bytes());
}

fn source(run: &Run, name: &str) -> String {
    format!("source {}\n", run.path(name).display())
}

/// After the detailed router's last iteration.
fn violations_left(said: &str) -> u32 {
    let last = said.rsplit("Number of violations = ").next().unwrap();
    last.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}

fn drop_of(design: &str, def: &Path) -> f64 {
    let def = format!("--def={}", def.display());
    on_design("ir", design, &[&def, "--wire-model=none"]).unwrap().exits(0).number("/static_drop_v")
}

#[test]
#[ignore = "needs OpenROAD, and takes many minutes"]
fn the_default_fix_places_connects_and_routes_globally() {
    let designs = [
        ("clocking", "met1-met5 0.2"),
        ("sdr", "Metal2-Metal5 0.05"),
        ("riscv32i", "met1-met5 0.2"),
        ("aes", "metal2-metal10 0.25"),
        ("nvdla", "M2-M7 0.25"),
    ];
    for (design, layers) in designs {
        let Some(session) = Session::new(design, layers) else { return };
        let fix = on_design("fix", design, &[]).unwrap().exits(0);
        session.run(&format!(
            "{}{CHECKS}{UNROUTE}global_route -congestion_iterations 30",
            source(&fix, "eco.tcl")
        ));
    }
}

#[test]
#[ignore = "needs OpenROAD"]
fn the_tool_s_layout_is_eco_def_and_the_undo_script_restores_the_first() {
    let Some(session) = Session::new("clocking", "met1-met5 0.2") else { return };
    let fix = on_design("fix", "clocking", &["--random-cycles=16"]).unwrap().exits(0);
    assert!(fix.number("/cells_changed") > 0.0 && fix.number("/added_metal_fraction") > 0.0);
    let (apply, undo) = (source(&fix, "eco.tcl"), source(&fix, "eco-undo.tcl"));
    session.run(&format!("write_def first.def\n{apply}{CHECKS}write_def applied.def\n{undo}{CHECKS}write_def undone.def"));
    let written = |name: &str| drop_of("clocking", session.folder.path(name).as_ref());
    assert_close(
        "after the ECO",
        written("applied.def"),
        drop_of("clocking", &fix.path("eco.def")),
        1e-6,
    );
    assert_close("after its undoing", written("undone.def"), written("first.def"), 1e-6);
    assert!(written("applied.def") < 0.9 * written("first.def"));

    let protected =
        fix.eco_list("changed_cells").pop().unwrap()["instance"].as_str().unwrap().to_owned();
    session.run(&format!(
        "foreach cell [[ord::get_db_block] getInsts] {{
           if {{[string map {{\\\\ {{}}}} [$cell getName]] eq {{{protected}}}}} {{ $cell setDoNotTouch 1 }}
         }}
         if {{![catch {{{apply}}} why] || ![string match *protected* $why]}} {{ error applied }}
         write_def refused.def"
    ));
    assert!(session.folder.read("refused.def") == session.folder.read("first.def"));
}

/// `FLOW_HOME` is the `flow` folder of OpenROAD-flow-scripts, which has the rules for extraction.
#[test]
#[ignore = "needs OpenROAD and its flow scripts, and takes many minutes"]
fn routed_and_extracted_the_default_fix_keeps_its_promises() {
    let Some(flow) = std::env::var_os("FLOW_HOME") else {
        return skipped("FLOW_HOME is not set");
    };
    for (design, layers, platform) in
        [("clocking", "met1-met5 0.2", "sky130hd"), ("sdr", "Metal2-Metal5 0.05", "ihp-sg13g2")]
    {
        let Some(session) = Session::new(design, layers) else { return };
        let rules = Path::new(&flow).join(format!("platforms/{platform}/rcx_patterns.rules"));
        let fix = on_design("fix", design, &[]).unwrap().exits(0);
        let said = session.run(&format!(
            "{}{UNROUTE}global_route -congestion_iterations 30\ndetailed_route -droute_end_iter 12 -verbose 1\nwrite_def routed.def
             define_process_corner -ext_model_index 0 X\nextract_parasitics -ext_model_file {}\nwrite_spef routed.spef",
            source(&fix, "eco.tcl"),
            rules.display()
        ));
        assert_eq!(violations_left(&said), 0, "{design}");
        let [def, spef] = ["routed.def", "routed.spef"].map(|name| session.folder.path(name));
        let routed = on_design("dynamic", design, &["--def", &def, "--spef", &spef, "--no-report"])
            .unwrap()
            .exits(0);
        let (drop, promised) = (routed.number("/worst_drop_v"), fix.number("/after/worst_drop_v"));
        assert_close(design, drop, promised, 0.05);

        let config = shared(&format!("designs/{design}/droop.toml")).unwrap();
        let before = Sta { propagate: true, ..Sta::of(&config) };
        let after = Sta { verilog: fix.path("eco.v"), spef: Some(spef.into()), ..before.clone() };
        let (before, after) = (before.slacks(), after.slacks());
        let margin = 1e9 * fix.number("/slack_margin_s");
        for (pin, was) in &before {
            for (was, now) in was.iter().zip(after[pin]).filter_map(|(was, now)| was.zip(now)) {
                assert!(
                    was < 1.5 * margin || now >= margin,
                    "{design}: {pin} went from {was} to {now} ns"
                );
            }
        }
        assert_nothing_broken(design, &before, &after);
    }
}

#[test]
#[ignore = "needs OpenROAD, and takes many minutes"]
fn the_default_fix_routes_in_detail_as_cleanly_as_the_original() {
    for (design, layers) in [("clocking", "met1-met5 0.2"), ("sdr", "Metal2-Metal5 0.05")] {
        let Some(session) = Session::new(design, layers) else { return };
        let violations = |eco: &str| {
            let said = session.run(&format!("{eco}{UNROUTE}global_route -congestion_iterations 30\ndetailed_route -droute_end_iter 8 -verbose 1"));
            violations_left(&said)
        };
        let after =
            violations(&source(&on_design("fix", design, &[]).unwrap().exits(0), "eco.tcl"));
        assert!(after == 0 || after <= violations(""), "{design}: {after} violations");
    }
}
