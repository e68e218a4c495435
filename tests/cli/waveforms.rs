//! droop's logic simulator and its reading of waveforms, against Icarus Verilog.

use std::process::Command;

use crate::support::{Folder, Run, assert_close, droop, table};

const DATA: &str = "testdata/simulation";

/// Simulates `gates.v` or `rtl.v`, with so many unrecorded cycles in the middle.
fn icarus(folder: &Folder, design: &str, pause: usize) -> String {
    let source = |name: &str| format!("{}/{DATA}/{name}", env!("CARGO_MANIFEST_DIR"));
    let compile = [format!("-Pbench.PAUSE={pause}"), "-osim".to_owned(), "-sbench".to_owned()];
    let sources = ["bench.v", "cells.v", design].map(source);
    for (program, args) in [("iverilog", [compile, sources].concat()), ("vvp", vec!["sim".into()])]
    {
        let done = Command::new(program).args(args).current_dir(folder.path("")).output();
        let done = done.expect("Icarus Verilog is needed: run scripts/test");
        assert!(done.status.success(), "{}", String::from_utf8_lossy(&done.stderr));
    }
    folder.write(&format!("{design}-{pause}.vcd"), &folder.read("run.vcd"))
}

fn power(args: &[&str]) -> Run {
    let files = [("lib", "cells.lib"), ("verilog", "gates.v"), ("sdc", "top.sdc")];
    let files = files.map(|(flag, name)| format!("--{flag}={DATA}/{name}"));
    let more = ["--clocks=propagated"].iter().chain(args).copied();
    droop("power", files.iter().map(String::as_str).chain(more))
}

fn of_waveform(run: &Run, key: &str) -> f64 {
    run.number(&format!("/activity/waveforms/0/{key}"))
}

/// The netlist has a latch, a clock gate, a divider, and a hazard on each side of the inertial limit.
#[test]
fn the_same_delays_give_the_same_toggles_as_icarus() {
    let folder = Folder::new();
    let vcd = icarus(&folder, "gates.v", 0);
    let kept = power(&["--vcd", &vcd]).exits(0);
    assert_eq!(kept.json()["activity"]["waveforms"][0]["times"], "recorded");
    let run = power(&["--vcd", &vcd, "--waveform-times=simulated"]).exits(0);
    assert_eq!(of_waveform(&run, "register_agreement_fraction"), 1.0);
    let toggles = |run| of_waveform(run, "simulated_toggles_per_cycle");
    assert_eq!(toggles(&run), toggles(&kept));
}

#[test]
fn an_rtl_waveform_gives_the_power_of_the_gate_level_one() {
    let folder = Folder::new();
    let [gates, rtl] =
        ["gates.v", "rtl.v"].map(|design| power(&["--vcd", &icarus(&folder, design, 0)]).exits(0));
    assert!(rtl.stderr.contains("[waveform-simulated]"), "{}", rtl.stderr);
    // All but the clock gate's latch, which the RTL does not have.
    assert_eq!([6.0, 7.0], ["matched_registers", "registers"].map(|key| of_waveform(&rtl, key)));
    assert_eq!(of_waveform(&rtl, "register_agreement_fraction"), 1.0);
    let [expected, found] = [&gates, &rtl].map(|run| table(&run.path("power.csv")));
    for (instance, watts) in expected.iter().filter(|row| row.1[1] > Some(0.0)) {
        assert_close(instance, found[instance][1].unwrap(), watts[1].unwrap(), 0.02);
    }
    let listed = rtl.text("unannotated.csv");
    assert!(listed.lines().any(|net| net == "n13") && !listed.lines().any(|net| net == "en"));
}

#[test]
fn a_waveform_of_another_design_is_noticed() {
    let folder = Folder::new();
    let swapped = std::fs::read_to_string(icarus(&folder, "rtl.v", 0)).unwrap();
    let swapped = swapped.replace("count [1:0]", "count [0:1]");
    let run = power(&["--vcd", &folder.write("swapped.vcd", &swapped)]).exits(0);
    assert!(run.stderr.contains("[waveform-disagrees]"), "{}", run.stderr);
}

#[test]
fn time_that_was_not_recorded_is_not_idle() {
    let folder = Folder::new();
    let [whole, paused] =
        [0, 900].map(|pause| power(&["--vcd", &icarus(&folder, "gates.v", pause)]).exits(0));
    assert_close("power", paused.number("/total_power_w"), whole.number("/total_power_w"), 0.02);
    assert_eq!(of_waveform(&paused, "cycles"), 200.0);
}

#[test]
fn unknown_values_are_not_idle() {
    let folder = Folder::new();
    let known = std::fs::read_to_string(icarus(&folder, "gates.v", 0)).unwrap();
    let declaration = known.lines().find(|line| line.ends_with(" n13 $end")).unwrap();
    let code = declaration.split(' ').nth(3).unwrap();
    let unknown = ["0", "1"].iter().fold(known.clone(), |text, level| {
        text.replace(&format!("\n{level}{code}\n"), &format!("\nx{code}\n"))
    });
    let [known, unknown] =
        [known, unknown].map(|text| power(&["--vcd", &folder.write("x.vcd", &text)]).exits(0));
    assert!(unknown.stderr.contains("[waveform-unknown] 1 nets"), "{}", unknown.stderr);
    assert_eq!(unknown.text("unannotated.csv"), "net\nn13\n");
    let switching = |run: &Run| table(&run.path("power.csv"))["u11"][1].unwrap();
    assert_close("its driver", switching(&unknown), switching(&known), 0.02);
}

#[test]
fn windows_and_several_files_count_by_their_time() {
    let folder = Folder::new();
    let vcd = icarus(&folder, "gates.v", 0);
    let [whole, head, tail] = [&[][..], &["--vcd-until=54.2ns"], &["--vcd-from=54.2ns"]]
        .map(|window| power(&[&["--vcd", &vcd], window].concat()).exits(0));
    assert_eq!([&head, &tail].map(|run| of_waveform(run, "cycles")), [50.0, 150.0]);
    let watts = |run: &Run| run.number("/total_power_w");
    assert_close("windows", 0.25 * watts(&head) + 0.75 * watts(&tail), watts(&whole), 1e-6);
    let text = std::fs::read_to_string(&vcd).unwrap();
    let short =
        folder.write("short.vcd", &format!("{}#54200\n", &text[..text.find("#54500\n").unwrap()]));
    let both = power(&["--vcd", &vcd, "--vcd", &short]).exits(0);
    assert_close("files", 0.8 * watts(&whole) + 0.2 * watts(&head), watts(&both), 1e-6);
    power(&["--vcd", &vcd, "--vcd-from=1s"]).refuses(&["--vcd-from"]);
}

#[test]
fn activity_can_be_stated_for_a_port_or_a_block() {
    let switching =
        |args: &[&str], instance: &str| table(&power(args).exits(0).path("power.csv"))[instance][1];
    // Half of 2 fF at 1 V, 0.4 times a nanosecond.
    for args in [&["--set-activity=a=0.4"][..], &["--activity=0.1", "--set-activity=u1?=0.4"]] {
        assert_close("u10", switching(args, "u10").unwrap(), 0.4e-6, 1e-6);
    }
    assert_eq!(switching(&["--hold-input=a[0]=1"], "u10"), Some(0.0));
    power(&["--set-activity=nothing=0.1"]).refuses(&["nothing"]);
}

/// Some cells under a clock of 2 ns. At each of its falls, `inputs` changes the ports `p` and `q`.
fn with_ports(cells: &str, inputs: impl Fn(usize) -> String) -> Run {
    let folder = Folder::new();
    let netlist = format!(
        "module top (clk, p, q); input clk, p, q; wire n1, n2, n3, n4, n5, n6;\n{cells}\nendmodule\n"
    );
    let head = "$timescale 1ns $end $scope module dut $end $var wire 1 c clk $end \
                $var wire 1 p p $end $var wire 1 q q $end $upscope $end $enddefinitions $end\n";
    let cycle = |at: usize| format!("#{} 0c {} #{} 1c\n", 2 * at, inputs(at), 2 * at + 1);
    let edges: String = (0..=100).map(cycle).collect();
    let args = [
        format!("--lib={DATA}/cells.lib"),
        format!("--verilog={}", folder.write("top.v", &netlist)),
        format!("--sdc={}", folder.write("top.sdc", "create_clock -period 2000 [get_ports clk]\n")),
        format!("--vcd={}", folder.write("run.vcd", &format!("{head}{edges}"))),
    ];
    droop("power", args).exits(0)
}

/// What droop says of the ports when the waveform knows only the clock.
fn held_ports(cells: &str) -> String {
    let run = with_ports(cells, |_| String::new());
    run.stderr
        .split_once("are inactive: ")
        .map_or("", |(_, rest)| rest.split(';').next().unwrap())
        .to_owned()
}

#[test]
fn resets_and_test_pins_are_found_from_the_netlist() {
    let synchronised = "INV i (.A(p), .Z(n1)); DFFQN s (.CK(clk), .D(n1), .QN(n2));
        GATE g (.CK(clk), .E(n4), .TE(q), .GCK(n3)); DFFR r (.CK(n3), .D(n4), .RN(n2), .Q(n4));";
    assert_eq!(held_ports(synchronised), "p=1, q=0");
    let chain = "SDFF a (.CK(clk), .D(q), .SE(p), .SI(q), .Q(n1)); BUF h (.A(n1), .Z(n4));
        SDFF b (.CK(clk), .D(q), .SE(p), .SI(n4), .Q(n2)); SDFF c (.CK(clk), .D(q), .SE(p), .SI(n2), .Q(n3));";
    assert_eq!(held_ports(chain), "p=0");
    let enabled = "SDFF a (.CK(clk), .D(n1), .SE(p), .SI(q), .Q(n1));
        SDFF b (.CK(clk), .D(n2), .SE(p), .SI(n1), .Q(n2)); SDFF c (.CK(clk), .D(n3), .SE(p), .SI(n2), .Q(n3));";
    assert_eq!(held_ports(enabled), "");
}

#[test]
fn each_bit_of_a_bank_follows_its_own_data_and_a_floating_net_keeps_its_level() {
    let cells =
        "BANK b (.CK(clk), .D0(p), .D1(q), .Q0(n1), .Q1(n2)); TBUF t (.A(p), .E(n2), .Z(n3));
        BUF first (.A(n1), .Z(n4)); BUF second (.A(n2), .Z(n5)); BUF third (.A(n3), .Z(n6));
        BUF load1 (.A(n4)); BUF load2 (.A(n5)); BUF load3 (.A(n6));";
    let run = with_ports(cells, |cycle| format!("{}p {}q", cycle % 2, u8::from(cycle >= 50)));
    // Half of 2 fF at 1 V for each toggle, in 200 ns.
    let toggles = |buffer: &str| table(&run.path("power.csv"))[buffer][1].unwrap() * 200e-9 / 1e-15;
    for (buffer, expected) in [("first", 100.0), ("second", 1.0), ("third", 50.0)] {
        assert!((toggles(buffer) - expected).abs() < 1.01, "{buffer}: {}", toggles(buffer));
    }
    assert!(toggles("second") > 0.0);
}
