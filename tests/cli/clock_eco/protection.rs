//! Cells that must not be changed, and cells that must not be placed.

use super::{eco, edit, skew, unhindered};
use crate::support::{Demo, Run};

fn names(run: &Run, key: &str, field: &str) -> Vec<String> {
    run.eco_list(key).iter().map(|cell| cell[field].as_str().unwrap().to_owned()).collect()
}

fn placed_cells(run: &Run) -> Vec<String> {
    [names(run, "buffers", "cell"), names(run, "changed_cells", "cell")].concat()
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn forbidden_cells_are_never_placed() {
    let demo = Demo::new();
    let favourite = &names(unhindered(), "buffers", "cell")[0];
    assert!(
        !placed_cells(&eco(&demo, &["--dont-use", favourite, "--dont-use=NONE*"]))
            .contains(favourite)
    );
    edit(&demo, "design.sdc", |sdc| format!("{sdc}set_dont_use [get_lib_cells */{favourite}]\n"));
    assert!(!placed_cells(&eco(&demo, &[])).contains(favourite));
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn the_sdc_protects_cells_nets_and_networks() {
    let demo = Demo::new();
    let sdc = demo.read("design.sdc");
    let under = |rule: &str| {
        demo.write("design.sdc", &format!("{sdc}{rule}\n"));
        skew(&demo, &[])
    };
    assert!(unhindered().text("eco.json").contains("u_clk_bank"));
    assert!(!under("set_dont_touch [get_cells u_clk_*]").text("eco.json").contains("u_clk_"));
    for rule in
        ["set_dont_touch [get_nets clk_bank*]", "set_dont_touch_network [get_pins u_clk_bank/Y]"]
    {
        assert!(!under(rule).json()["reroute_nets"].to_string().contains("clk_bank"), "{rule}");
    }
    let run = under("set_dont_touch_network [get_clocks clk]");
    assert!(
        run.text("eco.def") == demo.read("design.def") && run.stderr.contains("[skew-dont-touch]")
    );
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn special_cells_are_neither_exchanged_nor_used_as_buffers() {
    let resized = &names(unhindered(), "changed_cells", "old_cell")[0];
    for mark in ["is_level_shifter", "is_isolation_cell", "always_on"] {
        let (demo, opening) = (Demo::new(), format!("cell ({resized}) {{"));
        edit(&demo, "cells.lib", |library| {
            library.replace(&opening, &format!("{opening} {mark} : true;"))
        });
        let run = skew(&demo, &[]);
        assert!(!run.text("eco.json").contains(resized), "{mark}");
    }
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn fixed_cells_change_only_on_request_and_cover_cells_never() {
    for (status, args, changes) in [
        ("FIXED", &[][..], false),
        ("FIXED", &["--change-fixed"], true),
        ("COVER", &["--change-fixed"], false),
    ] {
        let demo = Demo::new();
        edit(&demo, "design.def", |def| {
            let line = |line: &str| {
                if line.starts_with("  - u_clk_") {
                    line.replace("PLACED", status)
                } else {
                    line.to_owned()
                }
            };
            def.split_inclusive('\n').map(line).collect()
        });
        let run = skew(&demo, args);
        assert_eq!(!run.eco_list("changed_cells").is_empty(), changes, "{status} {args:?}");
        assert_eq!(run.stderr.contains("[skew-fixed]"), !changes);
        assert_eq!(
            run.text("eco.def").matches(status).count(),
            demo.read("design.def").matches(status).count()
        );
    }
}
