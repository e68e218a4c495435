//! The simulated and recorded cycles of `droop dynamic`: against Icarus Verilog's, against solving
//! them all, and against a longer run.

use crate::judge;
use crate::support::{Demo, Folder, Run, assert_close, droop, on_design, shared, table};

/// Columns of `drop.csv`, after the instance.
const DROP: usize = 2;
const LIKELY_WORST: usize = 8;

/// For what does not hang on the accuracy of the step.
const LONG_STEP: &str = "--step=20ps";

/// A block of 200 cells.
fn on_block(args: &[&str]) -> Option<Run> {
    let config = shared("transistors/block/droop.toml")?;
    Some(droop("dynamic", ["-c", config.to_str().unwrap()].iter().chain(args)).exits(0))
}

fn worst(run: &Run) -> f64 {
    run.number("/worst_drop_v")
}

#[test]
fn the_figures_are_of_simulated_cycles_and_the_averaged_ones_stay() {
    let demo = Demo::new();
    let [real, averaged] = ["--random-cycles=8", "--random-cycles=0"]
        .map(|cycles| demo.run("dynamic", &[cycles, LONG_STEP]).exits(0));
    assert_eq!(real.json()["expected"], averaged.json()["expected"]);
    assert_eq!(worst(&averaged), averaged.number("/expected/worst_drop_v"));
    assert_eq!(worst(&real), real.number("/random/worst_drop_v"));
    assert_eq!(worst(&real), real.number("/hot_spots/0/drop_v"));
    assert!(worst(&real) > worst(&averaged) && real.number("/coverage/solved_fraction") > 0.9);
    assert!(real.stderr.contains("inactive: rst_n=1"), "{}", real.stderr);
    let between = format!("--max-dynamic-drop={}V", worst(&real).midpoint(worst(&averaged)));
    demo.run("dynamic", &[&between, LONG_STEP, "--random-cycles=8"]).exits(1);
    demo.run("dynamic", &[&between, LONG_STEP, "--random-cycles=0"]).exits(0);
}

#[test]
fn stated_activity_reaches_the_cycles() {
    let demo = Demo::new();
    let switched = |args: &[&str]| {
        let run = demo.run("dynamic", &[args, &["--random-cycles=8", LONG_STEP]].concat()).exits(0);
        run.number("/coverage/screened_fraction")
    };
    let (still, slow, busy) =
        (switched(&["--activity=0"]), switched(&["--activity=0.02"]), switched(&[]));
    // With no data toggling, only the clock tree is left.
    assert!(
        0.0 < still && still < 0.06 && 3.0 * still < slow && slow < 0.8 * busy,
        "{still} {slow} {busy}"
    );
}

#[test]
fn the_order_of_a_def_s_lines_changes_nothing() {
    let demo = Demo::new();
    let mut def = demo.read("design.def");
    for section in ["COMPONENTS", "NETS"] {
        let head = def.find(&format!("\n{section} ")).unwrap();
        let start = head + def[head..].find(';').unwrap() + 1;
        let end = def[..def.find(&format!("\nEND {section}")).unwrap()].rfind(';').unwrap() + 1;
        let reversed: String = def[start..end].split_inclusive(';').rev().collect();
        def.replace_range(start..end, &reversed);
    }
    let reversed = format!("--def={}", demo.write("reversed.def", &def));
    let [first, second] = [&[][..], &[&*reversed]].map(|def| {
        let run = demo.run("dynamic", &[def, &["--random-cycles=8", LONG_STEP]].concat());
        table(&run.exits(0).path("drop.csv"))
    });
    for (instance, row) in &first {
        let [a, b] = [row, &second[instance]].map(|row| row[DROP].unwrap());
        assert!((a - b).abs() < 0.005 * a, "{instance}: {a} and {b}");
    }
}

#[test]
fn screening_finds_the_worst_cycle() {
    let run = |solved| on_block(&[solved, "--random-cycles=96"]);
    let Some((screened, all)) = run("--solved-cycles=8").zip(run("--solved-cycles=96")) else {
        return;
    };
    assert!(screened.number("/random/solved_cycles") <= 32.0);
    for key in ["/worst_drop_v", "/top10_drop_v", "/peak_current_a"] {
        assert_close(key, screened.number(key), all.number(key), 0.02);
    }
}

/// At 99.9 %, an instance passes its figure in a run of `cycles` with a chance of 1 - 0.999^cycles.
fn assert_the_tail_holds(what: &str, estimate: &Run, longer: &Run, cycles: i32) {
    let [likely, seen] = [estimate, longer].map(|run| table(&run.path("drop.csv")));
    let mut ratios: Vec<f64> = seen
        .iter()
        .map(|(name, row)| likely[name][LIKELY_WORST].unwrap() / row[DROP].unwrap())
        .collect();
    ratios.sort_by(f64::total_cmp);
    let over = ratios.partition_point(|&ratio| ratio < 1.0) as f64 / ratios.len() as f64;
    let (allowed, median) = (1.0 - 0.999f64.powi(cycles), ratios[ratios.len() / 2]);
    println!(
        "{what}: {over:.3} of the instances pass it, {allowed:.3} may; median ratio {median:.2}"
    );
    assert!(over <= allowed && median < 1.5);
}

#[test]
fn other_cycles_pass_the_likely_worst_drop_no_more_often_than_stated() {
    let Some(estimate) = on_block(&[]) else { return };
    let other = on_block(&["--random-cycles=96", "--solved-cycles=96", "--seed=5"]).unwrap();
    assert_the_tail_holds("block", &estimate, &other, 96);
}

/// The demo's ports in a waveform without delays. Only the `busy` cycle changes its data.
fn demo_ports(cycles: usize, busy: usize) -> String {
    let head = "$timescale 1ps $end $scope module dut $end $var wire 1 c clk $end
        $var wire 1 r rst_n $end $var wire 1 v in_valid $end $var wire 32 d plain [31:0] $end
        $upscope $end $enddefinitions $end #0 0c 1r 1v b0 d\n";
    let cycle = |at: usize| {
        let data = if at == busy { "b10110111001011110110101001110101 d" } else { "" };
        format!("#{} 1c {data} #{} 0c\n", 1000 * at + 500, 1000 * at + 1000)
    };
    head.to_owned() + &(0..cycles).map(cycle).collect::<String>()
}

/// The data goes down the pipeline for 24 cycles, and nothing else happens after the first 24.
#[test]
fn the_one_burst_of_a_long_waveform_is_kept_and_found() {
    let demo = Demo::new();
    let vcd = demo.write("long.vcd", &demo_ports(1000, 900));
    let args =
        ["--vcd", &vcd, "--vcd-from=100ns", "--random-cycles=0", "--solved-cycles=8", LONG_STEP];
    let run = demo.run("dynamic", &args).exits(0);
    assert_eq!(run.number("/recorded/cycles"), 899.0);
    assert!(run.text("cycles.csv").lines().count() < 800);
    assert!(run.number("/coverage/screened_fraction") > 0.3);
    assert!((900e-9..930e-9).contains(&run.number("/hot_spots/0/waveform_time_s")));
}

/// The memory takes 100 fJ in the one cycle in which `d` enables it, and 20 fJ in the others.
#[test]
fn a_macro_draws_by_its_mode() {
    let folder = Folder::new();
    let head = "$timescale 1ps $end $scope module dut $end $var wire 1 c clk $end
        $var wire 1 d d $end $upscope $end $enddefinitions $end\n";
    let [idle, enabled] = [usize::MAX, 5].map(|enabled| {
        let cycle = |at: usize| {
            format!("#{} 0c {}d #{} 1c\n", 1000 * at, u8::from(at == enabled), 1000 * at + 500)
        };
        let vcd =
            folder.write("run.vcd", &(head.to_owned() + &(0..12).map(cycle).collect::<String>()));
        let run = droop("dynamic", ["-c", "testdata/simulation/memory/droop.toml", "--vcd", &vcd]);
        let spots = run.json()["hot_spots"].as_array().unwrap().clone();
        spots.iter().find(|spot| spot["instance"] == "m1").unwrap()["own_v"].as_f64().unwrap()
    });
    // The sag takes a few percent off the larger.
    assert_close("five times the energy", enabled, 5.0 * idle, 0.05);
}

/// The transistors' waveform of the block before its clock ECO, against theirs of the block after.
#[test]
fn a_waveform_is_simulated_again_through_an_eco_s_delays() {
    let Some(block) = shared("transistors/block") else { return };
    let [before, after] = ["bank.vcd", "ecostiff.vcd"].map(|vcd| {
        let files = [
            ("config", "droop.toml"),
            ("def", "ecostiff.def"),
            ("spef", "ecostiff.spef"),
            ("vcd", vcd),
        ];
        let args = files.map(|(flag, name)| format!("--{flag}={}", block.join(name).display()));
        droop("dynamic", args.iter().map(String::as_str).chain(["--random-cycles=0"])).exits(0)
    });
    let times = |run: &Run| run.json()["activity"]["waveforms"][0]["times"].clone();
    assert_eq!([times(&before), times(&after)], ["simulated", "recorded"]);
    assert_close("drop", worst(&before), worst(&after), 0.05);
    assert_close(
        "current",
        before.number("/peak_current_a"),
        after.number("/peak_current_a"),
        0.05,
    );
}

fn agrees_with_icarus(design: &str, meets_timing: bool) {
    let folder = Folder::new();
    let Some(vcd) = judge::waveform(&folder, design, &[]) else { return };
    let run = |command, args: &[&str]| on_design(command, design, args).unwrap().exits(0);
    let again = run("power", &[&vcd, "--waveform-times=simulated"]);
    let compared = |key: &str| again.number(&format!("/activity/waveforms/0/{key}"));
    let toggles =
        ["simulated", "recorded"].map(|kind| compared(&format!("{kind}_toggles_per_cycle")));
    assert_close("toggles", toggles[0], toggles[1], 0.1);
    println!("register values: {}", compared("register_agreement_fraction"));
    assert!(!meets_timing || compared("register_agreement_fraction") == 1.0);

    let all = worst(&run("dynamic", &[&vcd, "--random-cycles=0", "--solved-cycles=40"]));
    assert_close(
        "screening",
        worst(&run("dynamic", &[&vcd, "--random-cycles=0", "--solved-cycles=8"])),
        all,
        0.02,
    );
    for seed in ["--seed=1", "--seed=2"] {
        let ratio = worst(&run("dynamic", &[seed])) / all;
        println!("with no vectors, {seed}: {ratio:.2} times {all:.4} V");
        assert!((0.9..=2.0).contains(&ratio));
    }
}

#[test]
#[ignore = "a minute"]
fn sdr_agrees_with_icarus() {
    agrees_with_icarus("sdr", true);
}

#[test]
#[ignore = "a minute"]
fn riscv32i_agrees_with_icarus() {
    agrees_with_icarus("riscv32i", true);
}

#[test]
#[ignore = "minutes"]
fn aes_agrees_with_icarus() {
    agrees_with_icarus("aes", false);
}

#[test]
#[ignore = "minutes"]
fn nvdla_agrees_with_icarus() {
    agrees_with_icarus("nvdla", false);
}

#[test]
#[ignore = "a minute"]
fn the_tail_holds_on_riscv32i() {
    let Some(estimate) = on_design("dynamic", "riscv32i", &[]) else { return };
    let other = on_design("dynamic", "riscv32i", &["--solved-cycles=256", "--seed=5"]).unwrap();
    assert_the_tail_holds("riscv32i", &estimate.exits(0), &other.exits(0), 256);
}
