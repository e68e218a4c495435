//! Sizing, spreading and decaps, and the smallest ECO that meets a limit.

use std::path::{Path, PathBuf};

use crate::judge;
use crate::skew::assert_legal;
use crate::support::assert_close;
use crate::support::{Demo, Folder, Run, droop, on_design, shared, table};

const REMEDIES: [&str; 6] = ["skew", "sizing", "spreading", "decaps", "rails", "cuts"];
const FEW_CYCLES: [&str; 3] = ["--random-cycles=16", "--hot-spots=2", "--no-report"];

fn only(remedies: &[&str], demo: &Demo, args: &[&str]) -> Run {
    let others = REMEDIES.iter().filter(|other| !remedies.contains(other));
    let skips = Vec::from_iter(others.map(|other| format!("--skip={other}")));
    let skips = Vec::from_iter(skips.iter().map(String::as_str));
    demo.run("fix", &[&skips, args, &FEW_CYCLES].concat())
}

/// On `gcd`, whose worst drops are those of a few strong buffers.
fn only_on_gcd(remedy: &str, args: &[&str]) -> Option<(PathBuf, Run)> {
    let config = shared("designs/gcd/droop.toml")?;
    let skips =
        REMEDIES.iter().filter(|&&other| other != remedy).map(|other| format!("--skip={other}"));
    let flags = args.iter().chain(&FEW_CYCLES).map(|&arg| arg.to_owned());
    let run = droop("fix", skips.chain(flags).chain([format!("--config={}", config.display())]));
    Some((config, run.exits(0)))
}

fn gain(run: &Run, key: &str) -> f64 {
    1.0 - run.number(&format!("/after/{key}")) / run.number(&format!("/before/{key}"))
}

#[test]
fn spreading_moves_cells_legally_within_their_bound_and_leaves_protected_ones() {
    let bound = "--max-displacement=4";
    let Some((config, run)) = only_on_gcd("spreading", &[bound]) else { return };
    let moved = run.eco_list("changed_cells");
    assert!(
        gain(&run, "top10_drop_v") > 0.03 && run.number("/cells_resized") == 0.0,
        "{}",
        run.stdout
    );
    assert_legal(&config, &run);
    let again = on_design(
        "dynamic",
        "gcd",
        &[&FEW_CYCLES[..], &run.edited_design().each_ref().map(String::as_str)].concat(),
    )
    .unwrap();
    assert_close("promise", again.number("/worst_drop_v"), run.number("/after/worst_drop_v"), 0.01);
    let read = |path: PathBuf| {
        droop_parsers::def::read(droop_parsers::Source::read(path).unwrap()).unwrap()
    };
    let table: toml::Table = std::fs::read_to_string(&config).unwrap().parse().unwrap();
    let (before, after) =
        (read(config.with_file_name(table["def"].as_str().unwrap())), read(run.path("eco.def")));
    let row = (before.rows[1].origin.y - before.rows[0].origin.y).abs();
    for name in moved.iter().map(|cell| cell["instance"].as_str().unwrap()) {
        let [was, now] = [&before, &after].map(|def| {
            def.components.iter().find(|it| it.name == name).unwrap().placement.unwrap().at
        });
        assert!((1..=4 * row).contains(&was.distance(now)), "{name}");
    }
    let kept = moved[0]["instance"].as_str().unwrap();
    let (_, run) = only_on_gcd("spreading", &[bound, "--dont-touch", kept]).unwrap();
    assert!(run.eco_list("changed_cells").iter().all(|cell| cell["instance"] != kept));
}

#[test]
fn sizing_takes_weaker_equivalents_that_may_be_used() {
    let Some((config, run)) = only_on_gcd("sizing", &[]) else { return };
    assert!(gain(&run, "top10_drop_v") > 0.03, "{}", run.stdout);
    assert_legal(&config, &run);
    let resized = run.eco_list("changed_cells");
    for cell in &resized {
        let [old, new] =
            ["old_cell", "cell"].map(|key| cell[key].as_str().unwrap().split_once("_X").unwrap());
        let [was, now] = [old, new]
            .map(|(family, size)| (family.trim_start_matches("CLK"), size.parse::<u32>().unwrap()));
        assert!(was.0 == now.0 && now.1 <= was.1, "{cell}");
    }
    let forbidden = resized[0]["cell"].as_str().unwrap();
    let (_, run) = only_on_gcd("sizing", &["--dont-use", forbidden]).unwrap();
    assert!(run.eco_list("changed_cells").iter().all(|cell| cell["cell"] != forbidden));
}

/// The shares of the worst drop that 5 % of decaps take behind a weak feed: ours; the same capacitance
/// on the cell with the worst static drop, as if there were room for it; and the most that any can.
fn decap_gains(config: &Path, def: &Path, ohms: u32) -> [f64; 3] {
    let design =
        [format!("--config={}", config.display()), format!("--package-resistance={ohms}ohm")];
    let on = |command, def: &Path, flags: &[&str]| {
        let flags = flags.iter().map(|&flag| flag.to_owned());
        droop(command, flags.chain(design.clone()).chain([format!("--def={}", def.display())]))
            .exits(0)
    };
    let others =
        ["--skip=skew", "--skip=sizing", "--skip=spreading", "--skip=rails", "--skip=cuts"];
    let run = on("fix", def, &[&others[..], &FEW_CYCLES, &["--decap-budget=5%"]].concat());
    let decaps = run.eco_list("added_decaps");
    assert!(run.text("eco.v").contains(decaps[0]["instance"].as_str().unwrap()));

    let ir = on("ir", def, &["--no-report"]).json();
    let worst = ir["nets"].as_object().unwrap().values().next().unwrap()["worst_instance"]
        .as_str()
        .unwrap();
    let source = droop_parsers::Source::read(def).unwrap();
    let (_, statement) = source.text().split_once(&format!("- {worst} ")).unwrap();
    let statement = statement.split(';').next().unwrap();
    let (_, place) = statement.split_once("+ PLACED").or(statement.split_once("+ FIXED")).unwrap();
    let stacked: String = (decaps.iter().enumerate())
        .map(|(at, decap)| {
            format!("- extra{at} {} + PLACED{place};\n", decap["cell"].as_str().unwrap())
        })
        .collect();
    let folder = Folder::new();
    let def = folder.write(
        "static.def",
        &source.text().replacen("END COMPONENTS", &(stacked + "END COMPONENTS"), 1),
    );
    let rival = on("dynamic", def.as_ref(), &FEW_CYCLES).number("/worst_drop_v");
    let gains = [
        gain(&run, "worst_drop_v"),
        1.0 - rival / run.number("/before/worst_drop_v"),
        run.number("/most_decap_gain_fraction"),
    ];
    println!(
        "{} at {ohms} ohms: ours, at the worst static drop, and at most: {gains:.4?}",
        config.display()
    );
    gains
}

#[test]
fn decaps_beat_the_same_capacitance_at_the_worst_static_drop() {
    let demo = Demo::new();
    let [ours, rival, most] =
        decap_gains(demo.config().as_ref(), demo.path("design.def").as_ref(), 10);
    assert!(ours > 0.01 && ours >= 1.5 * rival && ours <= most);
}

#[test]
fn decaps_lie_legally_and_reroute_nothing_and_liberty_s_dont_use_does_not_forbid_them() {
    let demo = Demo::new();
    let library = demo
        .read("cells.lib")
        .replace("is_decap_cell : true;", "is_decap_cell : true; dont_use : true;");
    demo.write("cells.lib", &library);
    let weak = ["--package-resistance=10ohm", "--decap-budget=5%"];
    let run = only(&["decaps"], &demo, &weak).exits(0);
    assert!(!run.eco_list("added_decaps").is_empty() && run.eco_list("reroute_nets").is_empty());
    assert_legal(demo.config().as_ref(), &run);
    let run = only(&["decaps"], &demo, &[&weak[..], &["--dont-use=*CAP*"]].concat()).exits(0);
    assert!(run.eco_list("added_decaps").is_empty());
}

/// All cells share the feed's drop, so one place is nearly as good as another.
fn assert_no_placement_gains_twice(config: &str, def: &str, ohms: u32) {
    let Some((config, def)) = shared(config).zip(shared(def)) else { return };
    let [ours, rival, most] = decap_gains(&config, &def, ohms);
    assert!(ours <= most && most < 2.0 * rival);
}

#[test]
fn behind_a_weak_feed_no_placement_gains_twice_what_the_static_one_does() {
    assert_no_placement_gains_twice(
        "transistors/block/droop.toml",
        "transistors/block/fill.def",
        15,
    );
}

#[test]
#[ignore = "takes a minute"]
fn behind_a_weak_feed_no_placement_gains_twice_on_a_processor() {
    assert_no_placement_gains_twice(
        "designs/riscv32i/droop.toml",
        "designs/riscv32i/design.def.gz",
        5,
    );
}

#[test]
fn no_edit_unroutes_a_net_of_a_protected_network() {
    let Some(sdc) = shared("designs/clocking/design.sdc") else { return };
    let run = |flags: &[&str]| {
        on_design("rails", "clocking", &[&FEW_CYCLES[..], flags].concat()).unwrap().exits(0)
    };
    let (net, folder) = (run(&[]).eco_list("reroute_nets")[0].clone(), Folder::new());
    let rule = format!(
        "set_dont_touch_network [get_pins -of_objects [get_nets {{{}}}]]\n",
        net.as_str().unwrap()
    );
    let protected =
        run(&["--sdc", sdc.to_str().unwrap(), "--sdc", &folder.write("more.sdc", &rule)]);
    assert!(!protected.eco_list("reroute_nets").contains(&net));
}

#[test]
fn a_design_that_meets_its_limit_gets_an_empty_eco() {
    let demo = Demo::new();
    let run = only(&REMEDIES, &demo, &["--max-dynamic-drop=20%"]).exits(0);
    assert!(run.stdout.starts_with("The design already meets its limits, so the ECO is empty."));
    assert_eq!(run.text("eco.def"), demo.read("design.def"));
}

#[test]
fn a_nearer_limit_disturbs_less() {
    let Some(before) = on_design("dynamic", "gcd", &FEW_CYCLES) else { return };
    let [near, far] = [0.9, 0.75].map(|share| {
        let limit = format!("--max-dynamic-drop={}V", share * before.number("/worst_drop_v"));
        let run = on_design("fix", "gcd", &[&FEW_CYCLES[..], &[&limit]].concat()).unwrap().exits(0);
        let disturbance = run.json()["disturbance"]
            .as_object()
            .unwrap()
            .values()
            .map(|it| it.as_f64().unwrap())
            .sum::<f64>();
        assert!(table(&run.path("fix-curve.csv")).len() > 1 && run.path("fix-curve.svg").exists());
        disturbance
    });
    assert!(near < 0.5 * far, "{near} against {far}");
}

fn case(name: &str, command: &str, args: &[&str]) -> Option<Run> {
    let config = shared(&format!("cases/{name}/droop.toml"))?;
    Some(droop(command, [&["-c", config.to_str().unwrap()], args, &FEW_CYCLES].concat()).exits(0))
}

#[test]
fn a_tree_whose_leaves_are_clock_gates_is_a_tree() {
    let Some(run) = case("gated-tree-not-seen", "skew", &[]) else { return };
    let propagated = case("gated-tree-not-seen", "dynamic", &["--clocks=propagated"]).unwrap();
    assert_eq!(run.number("/before/worst_drop_v"), propagated.number("/worst_drop_v"));
    assert!(run.number("/realised/worst_drop_v") < 0.7 * run.number("/before/worst_drop_v"));
}

#[test]
fn the_verdict_names_the_flag_that_binds_and_lifting_it_gains() {
    let demo = Demo::new();
    let [bound, lifted] = ["--max-cells=0", "--max-cells=200"].map(|cells| {
        demo.run("skew", &[&[cells, "--rounds=1"][..], &FEW_CYCLES].concat()).exits(0)
    });
    assert!(bound.json()["verdict"].as_str().unwrap().contains("--max-cells"), "{}", bound.stdout);
    assert!(
        lifted.number("/realised/worst_drop_v") < 0.95 * bound.number("/realised/worst_drop_v")
    );
}

/// Each bank has a rail to itself, so in real cycles not even the schedule made by hand gains.
#[test]
fn the_verdict_names_no_flag_where_none_binds() {
    let Some(run) = case("skew-finds-nothing", "skew", &["--max-cells=200", "--max-skew=0.8ns"])
    else {
        return;
    };
    assert!(run.json()["verdict"].as_str().unwrap().contains("No limit binds"), "{}", run.stdout);
    let by_hand =
        format!("--def={}", shared("cases/skew-finds-nothing/by-hand.def").unwrap().display());
    assert!(
        case("skew-finds-nothing", "dynamic", &[&by_hand]).unwrap().number("/worst_drop_v")
            > run.number("/before/worst_drop_v")
    );
}

#[test]
fn skew_sees_the_package_ring() {
    let Some(config) = shared("transistors/block/droop.toml") else { return };
    let package = ["--package-resistance=1ohm", "--package-inductance=1nH", "--max-skew=1ns"];
    let run =
        droop("skew", [&["-c", config.to_str().unwrap()][..], &package, &FEW_CYCLES].concat())
            .exits(0);
    assert!(
        run.number("/realised/worst_drop_v") < 0.6 * run.number("/before/worst_drop_v"),
        "{}",
        run.stdout
    );
}

#[test]
#[ignore = "takes many minutes"]
fn cells_alone_take_three_tenths_of_the_drop() {
    for design in ["riscv32i", "aes", "nvdla"] {
        let Some(run) = on_design("fix", design, &["--skip=rails"]) else { return };
        let [before, after] = judge::drops(design, &run);
        println!("{design}: {before:.5} V to {after:.5} V under the judge");
        judge::assert_no_check_is_broken(design, &run);
        assert!(after <= 0.7 * before);
    }
}

#[test]
#[ignore = "takes many minutes"]
fn a_quarter_less_drop_reroutes_under_a_fiftieth_of_the_nets() {
    for design in ["riscv32i", "aes", "nvdla"] {
        let Some(before) = on_design("dynamic", design, &[]) else { return };
        let limit = format!("--max-dynamic-drop={}V", 0.75 * before.number("/worst_drop_v"));
        let run = on_design("fix", design, &[&limit]).unwrap().exits(0);
        assert!(run.number("/disturbance/nets_to_reroute_fraction") < 0.02, "{}", run.stdout);
    }
}
