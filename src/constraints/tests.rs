//! SDC against a small netlist.

use droop_parsers::Source;

use super::*;
use crate::design::from_verilog::tests::pair;
use crate::edge::Bound::{Early, Late};
use crate::edge::Edge::{Fall, Rise};
use crate::error::Result;
use crate::notes::Notes;

/// Units are 1, so values come out as they are written.
fn constrain(sdc: &str) -> Result<(Constraints, Vec<String>)> {
    let (netlist, mut notes) = (pair(), Notes::default());
    let pins = RegisterPins { clock: vec![0], data: vec![1], is_latch: false };
    let registers = [(netlist.find_master("DFF").unwrap(), pins)].into();
    let context =
        Context { time_unit: 1.0, capacitance_unit: 1.0, resistance_unit: 1.0, registers };
    let sdc = Source::new("a.sdc", format!("create_clock -period 10 clk\n{sdc}"));
    let constraints = read(&[sdc], &netlist, context, &mut notes)?;
    Ok((constraints, notes.of_kind(crate::notes::Kind::Warning).map(ToString::to_string).collect()))
}

#[test]
fn queries_and_bare_names_select_the_same_pins() {
    for (query, expected) in [
        ("in", "in[1] in[0]"),
        (r"[get_port in\[0\]]", "in[0]"),
        ("[all_inputs -no_clocks]", "in[1] in[0]"),
        ("[remove_from_collection [all_inputs] {clk in[1]}]", "in[0]"),
        (r"[list [get_pins {s\/r\\[0\\]/D}] b/A]", "s/r[0]/D b/A"),
        ("[get_pins -hier r*/Q]", "s/r[0]/Q s/r[1]/Q"),
        ("[all_registers -clock_pins]", "s/r[0]/CK s/r[1]/CK"),
        ("[get_pins -of [get_cells -filter {ref_name =~ B*}] -filter {direction == out}]", "b/Z"),
    ] {
        let (constraints, warnings) = constrain(&format!("set_false_path -thr {query}")).unwrap();
        let pins = constraints.exceptions[0].through[0].pins.iter();
        assert_eq!(pins.map(|&pin| pair().pin_name(pin)).collect::<Vec<_>>().join(" "), expected);
        assert!(warnings.is_empty(), "{warnings:?}");
    }
}

#[test]
fn an_exception_that_matches_nothing_is_dropped_with_its_line() {
    let sdc = "foreach n [split [format %030d 0] {}] {\nset_false_path -from clk -to [get_pins x/[incr i]]}";
    let (constraints, warnings) = constrain(sdc).unwrap();
    assert!(constraints.exceptions.is_empty());
    assert_eq!(warnings[0], "[sdc-no-match] a.sdc:3: get_pins: no pin matches `x/1`");
    assert_eq!(warnings.last().unwrap(), "[sdc-no-match] 10 more of this kind");
}

#[test]
fn later_port_delays_replace_or_add() {
    let sdc = "create_clock -name v -period 4
        set_input_delay 9 -clock v in
        set_input_delay 2 -clock clk [all_inputs]
        set_input_delay 1 -clock clk -add in
        set_input_delay -3 -clock clk -min -fall in";
    let delays = constrain(sdc).unwrap().0.input_delays;
    assert_eq!(delays.len(), 2);
    let delay = delays[0].delay;
    assert_eq!(
        [delay[Late][Rise], delay[Early][Rise], delay[Early][Fall]],
        [2.0, 1.0, -3.0].map(Some)
    );
}

#[test]
fn a_replaced_clock_takes_its_constraints_with_it() {
    let sdc = "set_output_delay 1 -clock clk out
        set_false_path -from [get_clocks clk] -to out
        create_clock -name fast -period 2 [get_ports clk]
        create_generated_clock -name half -source clk -master fast -divide_by 2 {s/r[0]/Q}
        set_clock_groups -async -group half";
    let all = constrain(sdc).unwrap().0;
    assert_eq!(all.clocks.iter().map(|clock| &*clock.name).collect::<Vec<_>>(), ["fast", "half"]);
    assert!(all.output_delays.is_empty() && all.exceptions.is_empty());
    let ids: Vec<_> = all.clocks.ids().collect();
    assert_eq!(all.clocks[ids[1]].generated.as_ref().unwrap().master, Some(ids[0]));
    assert_eq!(all.unrelated_clocks, [(ids[0], ids[1]), (ids[1], ids[0])].into());
}

#[test]
fn units_derates_and_commands_without_effect() {
    let sdc = "set_units -time ps -capacitance 1.0fF -resistance kOhm
        set_load 2 low
        set_timing_derate -late -clock 1.1
        set_max_area 8
        set_data_check -from b/A -to b/Z 1";
    let (all, warnings) = constrain(sdc).unwrap();
    assert_eq!((all.time_unit, all.ignored["set_max_area"]), (1e-12, 1));
    assert_eq!(all.port_loads.values().next().unwrap().pin[Late][Rise], 2e-15);
    let derate = all.derates.global;
    let factors = [derate.clock_net[Late], derate.clock_net[Early], derate.data_cell[Late]];
    assert_eq!(factors.map(|factor| factor[Rise]), [Some(1.1), None, None]);
    assert!(warnings[0].starts_with("[sdc-unsupported] a.sdc:6"), "{warnings:?}");
}

#[test]
fn bad_values_are_refused_at_their_line() {
    for sdc in [
        "create_clock -period 0 clk",
        "set_load nan low",
        "set_load -m 1 low",
        "set_false_path",
        "set_lod 1 low",
    ] {
        assert!(constrain(sdc).unwrap_err().to_string().starts_with("a.sdc:2:"), "{sdc}");
    }
}
