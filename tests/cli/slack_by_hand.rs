//! Designs of a few cells whose delays are round numbers, so that each slack is known by hand.

use crate::support::{Folder, Run, droop, table};

fn file(case: &str, name: &str) -> String {
    format!("testdata/timing/{case}/{name}")
}

fn time(case: &str, sdc: &str, more: &[&str]) -> Run {
    let files = ["--lib", &file(case, "own.lib"), "--verilog", &file(case, "top.v"), "--sdc", sdc];
    droop("timing", files.iter().chain(more)).exits(0)
}

/// Two registers of 0.1 ns with setup and hold of 0.02 ns, and two buffers of 0.05 ns from r0 to r1.
fn ring(sdc: &str) -> Run {
    let folder = Folder::new();
    let sdc = format!("create_clock -name c -period 1 [get_ports clk]\n{sdc}\n");
    time("sdc-exceptions", &folder.write("top.sdc", &sdc), &[])
}

/// In ps.
fn slacks(run: &Run, pin: &str) -> [Option<i64>; 2] {
    let row = &table(&run.path("slack.csv"))[pin];
    [row[0], row[1]].map(|ns| ns.map(|ns| (1e3 * ns).round() as i64))
}

#[test]
fn a_latency_that_all_registers_share_changes_no_slack() {
    for propagation in ["", "set_propagated_clock c"] {
        for sides in [
            &["-early -max", "-late -max"][..],
            &["-early -min", "-late -min"],
            &["-late"],
            &["-max"],
            &[""],
        ] {
            for object in ["[get_clocks c]", "[get_ports clk] -clock c"] {
                let lines = sides
                    .iter()
                    .map(|side| format!("\nset_clock_latency -source {side} -0.5 {object}"));
                let sdc = propagation.to_owned() + &lines.collect::<String>();
                assert_eq!(slacks(&ring(&sdc), "r1/D"), [Some(780), Some(180)], "{sdc}");
            }
        }
    }
}

#[test]
fn exceptions_and_their_sign_off_forms() {
    let (plain, through_u) = ([Some(780), Some(180)], "-through [get_pins u/Z]");
    for (sdc, expected) in [
        (format!("set_max_delay 0.15 {through_u}\nset_max_delay 0.9 -through v/Z"), [Some(-70), Some(180)]),
        (format!("set_max_delay 0.15 {through_u}\nset_max_delay 0.9 {through_u}"), [Some(680), Some(180)]),
        ("set_max_delay 0.15 -to {r0/D r1/D}\nset_max_delay 0.9 -to r0/D".into(), [Some(-70), Some(180)]),
        (format!("set_min_delay 0.5 {through_u}\nset_min_delay 0.1 -through v/Z"), [Some(780), Some(-320)]),
        (format!("set_multicycle_path 2 {through_u}\nset_multicycle_path 3 -through v/Z"), [Some(1780), Some(-820)]),
        (format!("set_false_path {through_u}\nreset_path {through_u}"), plain),
        ("set_false_path -from [get_pins r0/Q]".into(), plain),
        ("set_disable_timing [get_cells r1]".into(), plain),
        ("set_case_analysis 0 u/A\nunset_case_analysis u/A".into(), plain),
        ("set_clock_latency 0.3 r0/CK\nset_max_delay 0.5 -datapath_only -from r0/CK".into(), [Some(280), None]),
        ("set_timing_derate -late -static -cell_delay 1.5".into(), [Some(680), Some(180)]),
        ("set_timing_derate -late -dynamic -net_delay 1.5".into(), plain),
        ("set_timing_derate -late -increment 0.4 [get_cells u]\nset_timing_derate -late 1.2".into(), [Some(720), Some(180)]),
        ("set_timing_derate -late 2 [get_lib_cells [get_libs own]/BUF]".into(), [Some(680), Some(180)]),
        ("set_timing_derate -late 2 [get_lib_cells -of_objects [get_libs *]]".into(), [Some(580), Some(180)]),
        // Of 100 ps between early and late, the 30 ps of jitter are not common to two edges.
        ("set_clock_latency -source -early 0.1 c\nset_clock_latency -source -late 0.2 -dynamic 0.03 c".into(), [Some(750), Some(180)]),
    ] {
        assert_eq!(slacks(&ring(&sdc), "r1/D"), expected, "{sdc}");
    }
    assert!(ring("set_false_path -from r0/Q").stderr.contains("`r0/Q` is no startpoint"));
}

#[test]
fn port_delays_count_from_where_a_forwarded_clock_leaves() {
    let (case, folder) = ("sdc-forwarded-clock", Folder::new());
    let by_reference = "create_clock -name c -period 1 clk\nset_propagated_clock c\n\
        set_output_delay 0 -clock c -reference_pin sclk mosi\nset_input_delay 0.8 -clock c -reference_pin sclk miso\n";
    for sdc in [file(case, "top.sdc"), folder.write("top.sdc", by_reference)] {
        let run = time(case, &sdc, &[]);
        assert_eq!([slacks(&run, "mosi")[1], slacks(&run, "rx/D")[0]], [Some(-150), Some(-70)]);
    }
}

#[test]
fn every_bit_of_related_bus_pins_leads_to_every_output() {
    let run = time("lib-related-bus-pins", &file("lib-related-bus-pins", "top.sdc"), &[]);
    assert_eq!(["y[0]", "y[1]"].map(|pin| slacks(&run, pin)[0]), [Some(-100); 2]);
}

#[test]
fn a_cell_without_delay_tables_is_named() {
    let run = time("lib-ccs-only", &file("lib-ccs-only", "top.sdc"), &[]);
    assert!(
        run.stderr
            .lines()
            .any(|line| line.contains("[timing-no-tables]") && line.contains("CCSBUF"))
    );
    assert!(!ring("").stderr.contains("[timing-no-tables]"));
}

#[test]
fn one_wire_has_one_delay_however_the_spef_writes_it() {
    let with = |spef| {
        time("spef-forms", &file("spef-forms", "top.sdc"), &["--spef", &file("spef-forms", spef)])
    };
    for spef in ["plain.spef", "with-sc.spef", "loop.spef", "lost.spef"] {
        let run = with(spef);
        assert_eq!(slacks(&run, "r0/D")[0], Some(725), "{spef}");
        assert_eq!(run.stderr.contains("[spef-lost-pins]"), spef == "lost.spef");
    }
}

#[test]
fn each_design_rule_is_checked() {
    assert!(ring("").stdout.contains("Design rules: all met"));
    for (sdc, row) in [
        (
            "set_min_pulse_width -high 0.6 [get_pins r0/CK]",
            "r0/CK,min_pulse_width,default,0.50000,0.60000,ns",
        ),
        (
            "set_max_transition 0.005 [get_pins u/Z]",
            "u/Z,max_transition,default,0.01000,0.00500,ns",
        ),
        ("set_max_capacitance 0.5 [get_cells v]", "v/Z,max_capacitance,default,0.00100,0.00050,pF"),
        (
            "set_propagated_clock c\nset_max_fanout 1 [current_design]",
            "clk,max_fanout,default,2.00000,1.00000,loads",
        ),
    ] {
        let run = ring(sdc);
        assert_eq!(
            run.text("design-rules.csv"),
            format!("pin,rule,corner,value,limit,unit\n{row}\n")
        );
        let rule = row.split(',').nth(1).unwrap();
        assert_eq!(run.number(&format!("/design_rule_violations/{rule}")), 1.0);
    }
}

#[test]
fn the_library_s_own_rules_are_checked() {
    let (case, folder) = ("sdc-exceptions", Folder::new());
    let period = "timing () { timing_type : minimum_period; rise_constraint (scalar) { values (\"1.5\"); } }";
    let library = std::fs::read_to_string(file(case, "own.lib")).unwrap()
        .replace("clock : true;", &format!("clock : true; min_pulse_width_low : 0.7; {period}"))
        .replace("nom_voltage", "default_max_fanout : 1.5; default_fanout_load : 2; default_max_capacitance : 0.5; nom_voltage");
    let files = [
        "--lib",
        &folder.write("own.lib", &library),
        "--verilog",
        &file(case, "top.v"),
        "--clock-period=1ns",
    ];
    let counts = serde_json::json!({ "min_pulse_width": 2, "min_period": 2, "max_transition": 0, "max_capacitance": 4, "max_fanout": 4 });
    assert_eq!(droop("timing", files).exits(0).json()["design_rule_violations"], counts);
}

#[test]
fn a_corner_may_have_its_own_constraints() {
    let folder = Folder::new();
    let mode =
        |name, period| folder.write(name, &format!("create_clock -name c -period {period} clk\n"));
    let run = time(
        "sdc-exceptions",
        &mode("a.sdc", 1.0),
        &[&format!("--corner=turbo.sdc={}", mode("b.sdc", 0.5))],
    );
    let setup = |at| (1e12 * run.number(&format!("/corners/{at}/worst_setup_slack_s"))).round();
    assert_eq!([setup(0), setup(1)], [780.0, 280.0]);
}
