//! What Liberty's power groups mean, against calculations by hand.

use crate::support::{Folder, Run, assert_close, droop, table};

const LIBERTY: &str = "testdata/power/states.lib";

/// Cells of [`LIBERTY`] in a module with a 1 ns clock `ck` and inputs `a`, `b`, `c`.
fn power(instances: &str, sdc: &str, args: &[&str]) -> Run {
    let folder = Folder::new();
    let module = format!("module top(ck, a, b, c); input ck, a, b, c;\n{instances}\nendmodule\n");
    let verilog = folder.write("top.v", &module);
    let sdc = folder.write("top.sdc", &format!("create_clock -name ck -period 1 ck\n{sdc}\n"));
    let files = ["--lib", LIBERTY, "--verilog", &verilog, "--sdc", &sdc];
    droop("power", files.iter().chain(args)).exits(0)
}

/// As [`power`], with each input's share of time high and its toggles in 100 cycles.
fn simulated(instances: &str, inputs: [(u32, u32); 3]) -> Run {
    let nets = ["ck", "a", "b", "c"].iter().zip([(50, 200)].into_iter().chain(inputs));
    let nets = nets.map(|(net, (high, toggles))| {
        format!("({net} (T0 {}) (T1 {high}) (TC {toggles}))", 100 - high)
    });
    let nets = Vec::from_iter(nets).join(" ");
    let folder = Folder::new();
    let saif = format!("(SAIFILE (TIMESCALE 1 ns) (DURATION 100) (INSTANCE top (NET {nets})))");
    power(instances, "", &["--saif", &folder.write("in.saif", &saif), "--scope", "top"])
}

/// A layout of one `TWO_SUPPLIES`, with this text as its library.
fn on_two_supplies(command: &str, liberty: &str, args: &[&str]) -> Run {
    let folder = Folder::new();
    let sdc = folder.write("top.sdc", "create_clock -period 1 ck\n");
    let liberty = folder.write("cells.lib", liberty);
    let (lef, def) = ("testdata/power/two_supplies.lef", "testdata/power/two_supplies.def");
    let files = ["--lef", lef, "--def", def, "--lib", &liberty, "--sdc", &sdc];
    droop(command, files.iter().chain(args))
}

const INTERNAL: usize = 0;
const LEAKAGE: usize = 2;

#[track_caller]
fn assert_microwatts(run: &Run, instance: &str, column: usize, expected: f64) {
    let actual = 1e6 * table(&run.path("power.csv"))[instance][column].unwrap();
    assert!((actual - expected).abs() < 1e-3, "{instance}: {actual} uW, not {expected}");
}

#[test]
fn a_default_covers_only_what_the_conditions_leave() {
    let cells = "WITH_DEFAULT d(.CK(ck), .A(a), .B(b)); OVERLAPPING o(.CK(ck), .A(a), .B(b));
        EDGES_APART e(.CK(ck)); AOI g(.A(a), .B(b), .C(c));";
    let run = power(cells, "", &["--activity", "0.2"]);
    assert_microwatts(&run, "d", INTERNAL, 2.0 * (0.25 * 20.0 + 0.75 * 100.0));
    assert_microwatts(&run, "o", INTERNAL, 2.0 * (0.5 * 40.0 + 0.25 * 8.0));
    assert_microwatts(&run, "e", INTERNAL, 3.0 + 4.0);
    // A moves the output in three of four states, B and C in one each.
    assert_microwatts(&run, "g", INTERNAL, 0.2 * (30.0 + 2.0 * 60.0 + 2.0 * 10.0) / 5.0);
    let tied = power(cells, "set_case_analysis 1 a\nset_case_analysis 1 b", &[]);
    assert_microwatts(&tied, "d", INTERNAL, 2.0 * 20.0);
}

#[test]
fn an_output_is_a_function_of_the_state() {
    let cells = "WITH_OUTPUTS r(.CK(ck), .D(a)); AOI g(.A(a), .B(b), .C(c));";
    for toggles in [0.0, 0.2, 1.0] {
        let run = power(cells, "", &["--activity", &toggles.to_string()]);
        assert_microwatts(&run, "r", INTERNAL, 2.0 * (toggles * 30.0 + (1.0 - toggles) * 10.0));
        assert_microwatts(&run, "r", LEAKAGE, 3.0);
        assert_microwatts(&run, "g", LEAKAGE, 3.0 / 8.0 * 8.0 + 1.0 / 8.0 * 16.0);
    }
}

#[test]
fn each_supply_pin_has_its_own_states_and_default() {
    let run = power("TWO_SUPPLIES m(.CK(ck), .A(a));", "", &[]);
    assert_microwatts(&run, "m", INTERNAL, 2.0 * (1.0 + 9.0));
    assert_microwatts(&run, "m", LEAKAGE, 3.0 + 7.0);
}

#[test]
fn each_bit_of_a_register_has_its_own_state() {
    let registers = [
        "PLAIN r0(.CK(ck), .D(a), .Q(p)); PLAIN r1(.CK(ck), .D(b), .Q(q));",
        "BUNDLED r(.CK(ck), .D0(a), .D1(b), .Q0(p), .Q1(q));",
        "BUSED r(.CK(ck), .D({a, b}), .Q({p, q}));",
        "TABLED r0(.CK(ck), .D(a), .Q(p)); TABLED r1(.CK(ck), .D(b), .Q(q));",
    ];
    for register in registers {
        let cells = format!("wire p, q; {register} INV busy(.A(p)); INV still(.A(q));");
        let run = simulated(&cells, [(50, 40), (0, 0), (0, 0)]);
        assert_microwatts(&run, "busy", INTERNAL, 0.4 * 10.0);
        assert_microwatts(&run, "still", INTERNAL, 0.0);
    }
}

#[test]
fn a_clock_gate_passes_what_its_enable_lets_through() {
    for gate in ["GATE_LATCH", "GATE_TABLE", "GATE_ROLES"] {
        let cells = format!(
            "wire g, n, h; {gate} first(.CK(ck), .E(a), .T(b), .G(g)); INV i(.A(g), .Y(n));
            {gate} second(.CK(n), .E(c), .T(c), .G(h)); PLAIN r(.CK(h), .D(c));"
        );
        let (closed, in_test) = ("set_case_analysis 0 {a b}", "set_case_analysis 1 b");
        for (sdc, share) in
            [("", 1.0), (closed, 0.0), ("set_case_analysis 0 a", 1.0), (in_test, 1.0)]
        {
            for args in [&[][..], &["--activity", "0.2"]] {
                let run = power(&cells, sdc, args);
                assert_microwatts(&run, "i", INTERNAL, share * 20.0);
                assert_microwatts(&run, "r", INTERNAL, share * 20.0);
            }
        }
        let run = simulated(&cells, [(25, 10), (0, 0), (100, 0)]);
        assert_microwatts(&run, "r", INTERNAL, 0.25 * 20.0);
    }
}

#[test]
fn a_divider_behind_a_closed_gate_stops() {
    let cells = "wire g, q, n; GATE_LATCH gate(.CK(ck), .E(a), .T(a), .G(g));
        PLAIN half(.CK(g), .D(n), .Q(q)); INV i(.A(q), .Y(n)); PLAIN r(.CK(q), .D(b));";
    let divided = "create_generated_clock -name slow -source ck -divide_by 2 half/Q";
    assert_microwatts(&power(cells, divided, &[]), "r", INTERNAL, 10.0);
    let closed = power(cells, &format!("{divided}\nset_case_analysis 0 a"), &[]);
    assert_microwatts(&closed, "r", INTERNAL, 0.0);
}

#[test]
fn an_ideal_clock_has_the_slew_of_the_sdc_or_else_the_library() {
    let cells = "BY_SLEW r(.CK(ck), .D(a));";
    let unstated = power(cells, "", &[]);
    assert_microwatts(&unstated, "r", INTERNAL, 2.0 * 40.0);
    assert!(unstated.stderr.contains("40.00 ps from the library"), "{}", unstated.stderr);
    let stated = power(cells, "set_clock_transition 0.015 ck", &[]);
    assert_microwatts(&stated, "r", INTERNAL, 2.0 * 15.0);
    assert!(stated.stderr.contains("set_clock_transition: ck 15.00 ps"), "{}", stated.stderr);
}

#[test]
fn missing_or_absurd_power_is_named_and_never_passes() {
    let liberty = std::fs::read_to_string(LIBERTY).unwrap();
    let signoff = |library: &str| {
        let limits = ["--max-drop", "90%", "--max-dynamic-drop", "90%", "--random-cycles", "0"];
        let skips = ["--skip", "timing", "--skip", "electromigration"];
        on_two_supplies("signoff", library, &[&limits[..], &skips].concat())
    };
    signoff(&liberty).exits(0);
    let faults = [
        (liberty.replace("internal_power", "unknown_group"), "[no-power-data]"),
        (
            liberty
                .replace("cell (TWO_SUPPLIES) {", "cell (TWO_SUPPLIES) { area : 1;")
                .replace("value : 7;", "value : 700;"),
            "[implausible-power]",
        ),
    ];
    for (library, code) in faults {
        let run = signoff(&library).exits(1);
        let warning = run.stderr.lines().find(|line| line.contains(code));
        assert!(warning.is_some_and(|line| line.contains("TWO_SUPPLIES")), "{}", run.stderr);
        assert!(run.stdout.contains("Not checked: static-drop, dynamic-drop"), "{}", run.stdout);
    }
}

#[test]
fn stated_power_replaces_an_absurd_energy() {
    let folder = Folder::new();
    let library = std::fs::read_to_string(LIBERTY).unwrap();
    let library = folder.write("ram.lib", &library.replace("(\"3\")", "(\"1e13\")"));
    let verilog = "module top(ck); input ck; EDGES_APART ram(.CK(ck)); endmodule";
    let verilog = folder.write("top.v", verilog);
    let args = ["--lib", &library, "--verilog", &verilog, "--clock-period", "1ns"];
    let run = droop("power", args).exits(0);
    assert!(run.stderr.contains("EDGES_APART (10.00 mJ for one transition)"), "{}", run.stderr);
    let stated = folder.write("power.csv", "instance,power_w\nram,0.001\n");
    let run = droop("power", args.iter().chain(&["--instance-power", &stated])).exits(0);
    assert!(!run.stderr.contains("implausible"), "{}", run.stderr);
}

#[test]
fn each_rail_carries_the_power_that_liberty_relates_to_it() {
    let run = on_two_supplies("ir", &std::fs::read_to_string(LIBERTY).unwrap(), &[]).exits(0);
    // 2 uW of switching and 3 of leakage at 1 V; 18 and 7 at 1.8 V.
    let (main, memory) = (5e-6, 25e-6 / 1.8);
    for (net, amps) in [("VDD", main), ("VDDM", memory), ("VSS", main + memory)] {
        assert_close(net, run.number(&format!("/nets/{net}/current_a")), amps, 1e-6);
    }
    assert!(run.stderr.contains("VDDM is at 1.800 V as Liberty says"), "{}", run.stderr);
    assert!(!run.stderr.contains("shared-current"), "{}", run.stderr);
}

#[test]
fn a_block_with_pins_only_is_named_and_a_tie_cell_is_not() {
    let run = power("wire y, t; PINS_ONLY m(.A(t), .Y(y)); TIE high(.Y(t));", "", &[]);
    assert!(run.stderr.contains("no internal power for PINS_ONLY, so"), "{}", run.stderr);
}
