//! droop beside its peers, on the same machine in the same run. Run it with `scripts/bench`.
//!
//! Arguments name the rows to run; with none, all but those that take tens of minutes.

mod cholmod;
mod faer_sparse;
mod flat;
mod measure;
mod tile;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use droop_parsers::Source;

use self::measure::{Cost, best_of, droop, run};

const LIBRARIES: [&str; 6] =
    ["invbuf.lib.gz", "seq.lib.gz", "simple.lib.gz", "ao.lib.gz", "oa.lib.gz", "sram.lib"];

const SLOW: [&str; 3] = ["tiled", "reduction", "build"];
/// The release whose build is the peer of today's.
const FIRST_RELEASE: &str = "ce370ab";

fn shared(relative: &str) -> String {
    let usual = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    std::env::var_os("DROOP_SHARED")
        .map_or(usual, PathBuf::from)
        .join(relative)
        .display()
        .to_string()
}

fn config(design: &str) -> String {
    format!("--config={}", shared(&format!("designs/{design}/droop.toml")))
}

/// Into the working folder, for the peers that read no archives.
fn unpacked(relative: &str) -> String {
    let name = relative.rsplit('/').next().unwrap().trim_end_matches(".gz");
    fs::write(name, Source::read(shared(relative)).unwrap().text()).unwrap();
    name.to_owned()
}

fn row(work: &str, ours: Cost, peer: &str, theirs: Cost) {
    println!(
        "{work}: {ours}; {peer}: {theirs}; peer / droop = {:.2}",
        theirs.seconds / ours.seconds
    );
}

fn ariane_files() -> (Vec<String>, String, String) {
    let libraries = LIBRARIES.map(|name| unpacked(&format!("pdk/asap7/{name}"))).to_vec();
    (libraries, unpacked("designs/ariane/design.v.gz"), unpacked("designs/ariane/design.sdc"))
}

fn sta_on_ariane() -> Cost {
    static COST: OnceLock<Cost> = OnceLock::new();
    *COST.get_or_init(|| {
        let (libraries, verilog, sdc) = ariane_files();
        let reads: String = libraries.iter().map(|name| format!("read_liberty {name}\n")).collect();
        let script = format!("{reads}read_verilog {verilog}\nlink_design ariane136\nsource {sdc}\nreport_checks -path_delay min_max -format end\nexit\n");
        fs::write("sta.tcl", script).unwrap();
        best_of(2, || run("sta", &["-no_splash", "sta.tcl"]))
    })
}

fn dynamic_on_ariane() -> Cost {
    static COST: OnceLock<Cost> = OnceLock::new();
    *COST.get_or_init(|| droop(&["dynamic", &config("ariane")]))
}

fn timing() {
    let (libraries, verilog, sdc) = ariane_files();
    let mut args = vec!["timing", "--wire-model=none", "--verilog", &verilog, "--sdc", &sdc];
    args.extend(libraries.iter().flat_map(|name| ["--lib", name]));
    row("timing on ariane", best_of(3, || droop(&args)), "sta", sta_on_ariane());
}

/// `sta` gets the DEF's netlist flat, and prints one figure.
fn flat_timing() {
    let (libraries, _, sdc) = ariane_files();
    fs::write(
        "flat.v",
        flat::verilog(Source::read(shared("designs/ariane/design.def.gz")).unwrap().text()),
    )
    .unwrap();
    let reads: String = libraries.iter().map(|name| format!("read_liberty {name}\n")).collect();
    fs::write(
        "flat.tcl",
        format!(
            "{reads}read_verilog flat.v\nlink_design top\nsource {sdc}\nreport_worst_slack\nexit\n"
        ),
    )
    .unwrap();
    let mut args = vec!["timing", "--wire-model=none", "--verilog=flat.v", "--sdc", &sdc];
    args.extend(libraries.iter().flat_map(|name| ["--lib", name]));
    row(
        "timing on ariane, flat",
        best_of(3, || droop(&args)),
        "sta",
        best_of(2, || run("sta", &["-no_splash", "flat.tcl"])),
    );
}

fn worst_drop() -> f64 {
    let result: serde_json::Value =
        serde_json::from_slice(&fs::read("droop-out/dynamic.json").unwrap()).unwrap();
    result["worst_drop_v"].as_f64().unwrap()
}

fn reduction() {
    let with =
        |flag| (droop(&["dynamic", &config("ariane"), "--random-cycles=8", flag]), worst_drop());
    let [(reduced, drop), (whole, exact)] = ["--reduction=auto", "--reduction=never"].map(with);
    row("8 cycles of ariane", reduced, "the whole circuit", whole);
    println!("its worst drop is {:+.2} % off", 100.0 * (drop / exact - 1.0));
}

fn empty_die() {
    let def = Source::read(shared("designs/riscv32i/design.def.gz")).unwrap();
    fs::write("empty.def", tile::in_empty_die(def.text(), 10, ("sky130_ef_sc_hd__decap_12", 12)))
        .unwrap();
    let own = droop(&["dynamic", &config("riscv32i")]);
    row(
        "dynamic on riscv32i",
        own,
        "in ten times the die",
        droop(&["dynamic", &config("riscv32i"), "--def=empty.def"]),
    );
}

/// Of the demo's pipeline, which has 6,503 instances.
fn blocks() {
    droop(&["demo", "--design-only", "--pipeline", "--out=demo"]);
    let block = tile::with_strap_pins(&fs::read_to_string("demo/design/design.def").unwrap());
    fs::write("block.def", &block).unwrap();
    let model =
        droop(&["model", "--config=demo/design/droop.toml", "--def=block.def", "--out=model"]);
    let [lef, def] = tile::as_blocks(&block, 3, 1026);
    for (name, text) in [
        ("block.lef", &*lef),
        ("top.def", &def),
        ("top.sdc", "create_clock -period 1 [get_ports clk]\n"),
    ] {
        fs::write(name, text).unwrap();
    }
    let files = [
        "--lef=demo/design/tech.lef",
        "--lef=block.lef",
        "--lib=demo/design/cells.lib",
        "--def=top.def",
        "--sdc=top.sdc",
    ];
    let top = droop(
        &[&["dynamic", "--block-model=model/block-model.json", "--blocks-inside=8"], &files[..]]
            .concat(),
    );
    row("the model of one block", model, "20 million instances as blocks, 8 of them inside", top);
}

/// In processor time, each into an empty folder.
fn build() {
    let here = env!("CARGO_MANIFEST_DIR");
    run(
        "sh",
        &[
            "-c",
            &format!("mkdir first && git -C '{here}' archive {FIRST_RELEASE} | tar -x -C first"),
        ],
    );
    let of = |folder: &str, target| {
        measure::processor_time(
            env!("CARGO"),
            &[
                "build",
                "--release",
                "--locked",
                "--manifest-path",
                &format!("{folder}/Cargo.toml"),
                "--target-dir",
                target,
            ],
        )
    };
    row("a clean release build", of(here, "new"), FIRST_RELEASE, of("first", "old"));
}

fn dynamic() {
    row("dynamic on ariane", dynamic_on_ariane(), "sta's timing", sta_on_ariane());
}

fn solve() {
    let deck = unpacked("grids/ibmpg1.spice.gz");
    row(
        "solve on ibmpg1",
        best_of(5, || droop(&["solve", &deck])),
        "ngspice",
        run("ngspice", &["-b", &deck]),
    );
}

fn factor() {
    droop(&["ir", &config("ariane"), "--write-spice=ariane.sp", "--no-report"]);
    for deck in [unpacked("grids/ibmpg2.spice.gz"), "ariane.sp".to_owned()] {
        let ours = best_of(3, || measure::stage(&["solve", &deck], "factoring"));
        row(&format!("factor and solve {deck}"), ours, "CHOLMOD", cholmod::cost(&deck));
        row(
            &format!("factor and solve {deck}"),
            ours,
            "faer",
            faer_sparse::cost(&cholmod::matrix_market(&deck)),
        );
    }
}

/// `nvdla` has 65,353 instances. `DROOP_TILES` gives the copies of it, and `DROOP_CYCLES` the cycles.
fn tiled() {
    let setting = |name, usual| std::env::var(name).map_or(usual, |count| count.parse().unwrap());
    let (copies, cycles) = (setting("DROOP_TILES", 62), setting("DROOP_CYCLES", 8));
    let def = Source::read(shared("designs/nvdla/design.def.gz")).unwrap();
    let def = tile::with_straps_to_the_edges(&tile::unrouted(def.text()), "M6");
    let sdc = fs::read_to_string(shared("designs/nvdla/design.sdc")).unwrap();
    fs::write(
        "tiled.sdc",
        sdc.replace("{nvdla_core_clk}]", "{nvdla_core_clk tile*_nvdla_core_clk}]"),
    )
    .unwrap();
    let of = |copies| {
        fs::write("tiled.def", tile::side_by_side(&def, copies)).unwrap();
        let cycles = format!("--random-cycles={cycles}");
        droop(&["dynamic", &config("nvdla"), "--def=tiled.def", "--sdc=tiled.sdc", &cycles])
    };
    let tenth = copies / 10;
    row(&format!("dynamic on {tenth} of nvdla"), of(tenth), &format!("{copies} of it"), of(copies));
}

fn fix() {
    let of = |command| droop(&[command, &config("nvdla")]);
    row("dynamic on nvdla", of("dynamic"), "fix", of("fix"));
}

fn threads() {
    for design in ["nvdla", "ariane"] {
        let with = |flag| droop(&["dynamic", &config(design), flag]);
        row(
            &format!("dynamic on {design}, two threads"),
            with("--threads=2"),
            "one",
            with("--threads=1"),
        );
    }
}

fn noc() {
    let with =
        |flag| best_of(2, || droop(&["noc", "--cycles=100000", "--reference-cycle=none", flag]));
    row("noc, 100,000 cycles", with("--solver=fast"), "refactoring", with("--solver=refactor"));
}

fn sdc() {
    let def = Source::read(shared("designs/riscv32i/design.def.gz")).unwrap();
    let nets = def
        .text()
        .split("\nNETS ")
        .nth(1)
        .unwrap()
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- "));
    let lines: String = nets
        .map(|line| format!("set_load 0.001 [get_nets {{{}}}]\n", line.split(' ').next().unwrap()))
        .collect();
    let with = |megabytes: usize| {
        fs::write("long.sdc", lines.repeat((megabytes << 20) / lines.len())).unwrap();
        droop(&[
            "timing",
            &config("riscv32i"),
            "--sdc",
            &shared("designs/riscv32i/design.sdc"),
            "--sdc=long.sdc",
        ])
    };
    row("an SDC of 10 MB", with(10), "one of 100 MB", with(100));
}

fn main() {
    let rows: [(&str, fn()); 14] = [
        ("timing", timing),
        ("flat-timing", flat_timing),
        ("reduction", reduction),
        ("empty-die", empty_die),
        ("blocks", blocks),
        ("build", build),
        ("dynamic", dynamic),
        ("solve", solve),
        ("factor", factor),
        ("fix", fix),
        ("threads", threads),
        ("noc", noc),
        ("sdc", sdc),
        ("tiled", tiled),
    ];
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|name| rows.iter().all(|row| row.0 != *name)) {
        eprintln!(
            "error: there is no row `{unknown}`; there are {}",
            rows.map(|row| row.0).join(", ")
        );
        std::process::exit(2);
    }
    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(&folder).unwrap();
    for (name, bench) in rows {
        if wanted.iter().any(|it| it == name) || wanted.is_empty() && !SLOW.contains(&name) {
            bench();
        }
    }
}
