//! A hierarchy of block models, against the same design flat.

#[allow(dead_code)]
#[path = "../../benches/peers/tile.rs"]
mod tile;

use serde_json::Value;

use crate::support::{Demo, Run, assert_close, droop, droop_into};

const FEW_CYCLES: [&str; 3] = ["--random-cycles=16", "--hot-spots=1", "--no-report"];
const PACKAGE: [&str; 2] = ["--package-resistance=0.2ohm", "--package-inductance=10pH"];

/// A row of three demos, fed from its left end.
struct Top {
    demo: Demo,
    flags: Vec<String>,
}

impl Top {
    fn new() -> Self {
        let demo = Demo::new();
        let block = demo.write("block.def", &tile::with_strap_pins(&demo.read("design.def")));
        let model = demo.run("model", &[&["--def", &block][..], &FEW_CYCLES].concat()).exits(0);
        demo.write("block-model.json", &model.text("block-model.json"));
        let [lef, def] = tile::as_blocks(&demo.read("block.def"), 3, 1);
        let files = [
            ("lef", demo.path("tech.lef")),
            ("lef", demo.write("block.lef", &lef)),
            ("lib", demo.path("cells.lib")),
            ("def", demo.write("top.def", &def)),
            ("sdc", demo.write("top.sdc", "create_clock -name clk -period 1.0 [get_ports clk]\n")),
            ("block-model", demo.path("block-model.json")),
        ];
        Self { flags: files.map(|(flag, path)| format!("--{flag}={path}")).to_vec(), demo }
    }

    fn args<'a>(&'a self, more: &'a [&str]) -> impl Iterator<Item = &'a str> {
        self.flags.iter().map(String::as_str).chain(more.iter().copied())
    }

    fn dynamic(&self, more: &[&str]) -> Run {
        droop_into(
            self.demo.path("out").as_ref(),
            "dynamic",
            self.args(&[more, &FEW_CYCLES].concat()),
        )
    }

    fn flat(&self, command: &str, more: &[&str]) -> Run {
        let (demo, mut def) = (&self.demo, String::new());
        // Only the first copy keeps its supply pins, and only those on its left.
        for statement in tile::side_by_side(&demo.read("design.def"), 3).split_inclusive(';') {
            match statement.contains("+ PORT") {
                true if statement.contains("- tile") => {}
                true => def.extend(
                    statement
                        .split_inclusive(" ) N")
                        .filter(|port| !port.contains("FIXED ( 125400")),
                ),
                false => def += statement,
            }
        }
        let def = ["1_VDD", "1_VSS", "2_VDD", "2_VSS"]
            .iter()
            .fold(def, |def, pin| def.replace(&format!("( PIN tile{pin} )"), ""));
        let sdc = demo
            .read("design.sdc")
            .replace("get_ports ", "get_ports *")
            .replace("*{rst_n in_valid plain*}", "{*rst_n *in_valid *plain*}");
        let files =
            ["--def", &demo.write("flat.def", &def), "--sdc", &demo.write("flat.sdc", &sdc)];
        demo.run(command, &[&files[..], more].concat()).exits(0)
    }
}

fn of_blocks(run: &Run, key: &str) -> Vec<Value> {
    run.json()["blocks"].as_array().unwrap().iter().map(|block| block[key].clone()).collect()
}

#[test]
fn blocks_drop_as_the_flat_design_does() {
    let top = Top::new();
    let both_ends = [("VDD", 18.4, 1), ("VSS", 26.4, 0)].map(|(net, y, volts)| {
        let lines: String = (0..6)
            .map(|at| {
                format!("{}, {}, 2, {volts}\n", [1.0, 378.2][at / 3], y + 40.0 * (at % 3) as f64)
            })
            .collect();
        format!("--vsrc={net}={}", top.demo.write(&format!("{net}.loc"), &lines))
    });
    for package in [&[][..], &PACKAGE] {
        let feed = [&both_ends.each_ref().map(String::as_str)[..], package].concat();
        let (blocks, flat) =
            (top.dynamic(&feed).exits(0), top.flat("dynamic", &[&feed[..], &FEW_CYCLES].concat()));
        assert_close(
            "worst drop",
            blocks.number("/worst_drop_v"),
            flat.number("/worst_drop_v"),
            0.05,
        );
        assert_close(
            "power",
            blocks.number("/total_power_w"),
            flat.number("/total_power_w"),
            0.001,
        );
        assert_close(
            "mean current",
            blocks.number("/long_run_current_a"),
            flat.number("/long_run_current_a"),
            0.03,
        );
        // The parent's part is too large to be left out.
        let alone: Value = serde_json::from_str(&top.demo.read("block-model.json")).unwrap();
        assert!(alone["worst_drop_v"].as_f64().unwrap() < 0.7 * flat.number("/worst_drop_v"));
        assert!(blocks.number("/blocks/0/bound_v") > blocks.number("/blocks/0/worst_drop_v"));
    }
}

/// The pins' worst cycle and the inside's are taken to meet, which in so few cycles they do not.
#[test]
fn where_the_parent_gives_most_of_the_drop_real_cycles_err_high_and_the_averaged_one_agrees() {
    let top = Top::new();
    let (blocks, flat) = (top.dynamic(&[]).exits(0), top.flat("dynamic", &FEW_CYCLES));
    assert_eq!(of_blocks(&blocks, "instance"), ["b0_2", "b0_1", "b0_0"]);
    let ratio = blocks.number("/worst_drop_v") / flat.number("/worst_drop_v");
    assert!((1.0..1.1).contains(&ratio), "{ratio}");

    let averaged = ["--random-cycles=0", "--no-report"];
    let model =
        top.demo.run("model", &["--def", &top.demo.path("block.def"), averaged[0]]).exits(0);
    top.demo.write("block-model.json", &model.text("block-model.json"));
    let blocks = droop("dynamic", top.args(&averaged)).exits(0);
    assert_close(
        "averaged",
        blocks.number("/worst_drop_v"),
        top.flat("dynamic", &averaged).number("/worst_drop_v"),
        0.01,
    );
}

#[test]
fn finished_blocks_are_kept_and_their_insides_meet_the_limit_or_fail() {
    let top = Top::new();
    let first = top.dynamic(&["--blocks-inside=1"]).exits(0);
    assert_eq!(of_blocks(&first, "worst_drop_v").iter().filter(|drop| drop.is_null()).count(), 2);
    let limit = format!("--max-dynamic-drop={}V", 1.05 * first.number("/top_level_drop_v"));
    let all = top.dynamic(&[&limit]).exits(1);
    assert_eq!(of_blocks(&all, "reused"), [true, false, false]);
    assert!(all.stderr.contains("at b0_2/"), "{}", all.stderr);
    let signoff =
        droop("signoff", top.args(&[&limit, "--skip=timing", "--random-cycles=8"])).exits(1);
    assert!(
        signoff.text("signoff.json").contains("block-bound") && signoff.stderr.contains("b0_2"),
        "{}",
        signoff.stderr
    );

    top.demo.write(
        "design.sdc",
        &top.demo.read("design.sdc").replace("set_load 0.03", "set_load 0.01"),
    );
    let changed = top.dynamic(&["--blocks-inside=1"]).exits(0);
    assert!(
        changed.stderr.contains("[block-stale]")
            && !of_blocks(&changed, "reused").contains(&true.into())
    );
}

#[test]
#[ignore = "needs Slurm: run scripts/test-slurm"]
fn slurm_gives_each_block_the_drop_that_a_local_process_does() {
    let top = Top::new();
    let local = of_blocks(&top.dynamic(&[]).exits(0), "worst_drop_v");
    let slurm = top.dynamic(&["--slurm", "--rerun"]).exits(0);
    assert!(slurm.path("blocks/slurm-1.log").exists());
    assert_eq!(of_blocks(&slurm, "worst_drop_v"), local);
}

#[test]
fn a_model_that_is_damaged_or_of_another_block_is_refused() {
    let top = Top::new();
    let good = top.demo.read("block-model.json");
    for (from, to, words) in [
        ("\"schema\": 1", "\"schema\": 2", "schema 1"),
        ("\"design\": \"speck\"", "\"design\": \"other\"", "no LEF has such a macro"),
        ("\"size_m\": [\n    0.0001", "\"size_m\": [\n    0.0002", "in its LEF"),
        ("\"cycle_s\": ", "\"cycle_s\": -", "out of range"),
        ("\"share\": ", "\"share\": \"", "block-model.json:"),
        ("\"flags\": [", "\"flags\": [\"--write-spice=x.sp\",", "does not write"),
    ] {
        assert!(good.contains(from), "{from}");
        top.demo.write("block-model.json", &good.replacen(from, to, 1));
        let run = droop("dynamic", top.args(&FEW_CYCLES)).exits(2);
        assert!(run.stderr.contains(words), "{to}: {}", run.stderr);
    }
}

/// The demo's own pins are the ends of three M5 straps, 2 um wide at 0.03 ohms a square.
#[test]
fn between_pins_on_opposite_edges_a_model_conducts_as_the_straps_do() {
    let run = Demo::new().run("model", &FEW_CYCLES).exits(0);
    let model: Value = serde_json::from_str(&run.text("block-model.json")).unwrap();
    let supply = &model["supplies"][0];
    let x = |port: &Value| {
        supply["ports"][port.as_u64().unwrap() as usize]["at_m"][0].as_f64().unwrap()
    };
    let across = supply["links"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|link| x(&link["ports"][1]) - x(&link["ports"][0]) > 100e-6);
    let siemens: f64 = across.map(|link| link["resistance_ohm"].as_f64().unwrap().recip()).sum();
    let straps = 3.0 * 2.0 / (0.03 * 122.4);
    // The 39 rails lie in parallel with the straps, but only between the outer M4 straps.
    assert!(
        (straps..straps + 39.0 * 0.16 / (0.3 * 122.4)).contains(&siemens),
        "{siemens} against {straps}"
    );
}
