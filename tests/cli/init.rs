//! `droop init` on folders laid out as the flows do, and the help that users start from.

use std::process::Command;

use crate::support::{Demo, Folder, droop};

/// Copies the demo's files to their places in a flow.
fn flow(places: [(&str, &str); 5]) -> Folder {
    let (demo, folder) = (Demo::new(), Folder::new());
    places.iter().for_each(|(name, place)| drop(folder.write(place, &demo.read(name))));
    folder
}

fn assert_usable(folder: &Folder, results: &str) {
    let args = [folder.path(results), "--write".to_owned(), folder.path("droop.toml")];
    droop("init", &args).exits(0);
    let drop = droop("ir", ["-c", &args[2]]).exits(0).number("/static_drop_v");
    assert_eq!(drop, Demo::new().run("ir", &[]).number("/static_drop_v"));
    droop("init", &args).refuses(&["exists already", "--force"]);
}

/// The flow's one further corner, and the cells that it forbids.
fn assert_passes_on(folder: &Folder, corner: &str, dont_use: [&str; 2]) {
    let timed = droop("timing", ["-c", &folder.path("droop.toml")]).exits(0).json();
    let corners = timed["corners"].as_array().unwrap().iter().map(|corner| corner["name"].clone());
    assert_eq!(Vec::from_iter(corners), ["default", corner]);
    let keys: toml::Table = folder.read("droop.toml").parse().unwrap();
    assert_eq!(keys["dont_use"], dont_use.to_vec().into());
}

#[test]
fn a_run_of_openroad_flow_scripts_is_found() {
    let folder = flow([
        ("tech.lef", "my flow/platforms/kit/lef/tech.lef"),
        ("cells.lef", "my flow/platforms/kit/lef/cells_R.lef"),
        ("cells.lib", "my flow/platforms/kit/lib/typ.lib"),
        ("design.def", "my flow/results/kit/chip/base/6_final.def"),
        ("design.sdc", "my flow/results/kit/chip/base/6_final.sdc"),
    ]);
    folder.write("my flow/results/kit/chip/base/2_floorplan.sdc", "error stale\n");
    folder.write("my flow/designs/kit/chip/config.mk", "export CORNER = TC\n");
    let platform = "export CORNER ?= BC\nTAG := R\nexport TECH_LEF = $(PLATFORM_DIR)/lef/tech.lef\n\
        export SC_LEF = ${PLATFORM_DIR}/lef/cells_$(TAG).lef # cells\nifeq ($(CORNER),TC)\n  export LIB_FILES = \\\n\
        $(PLATFORM_DIR)/lib/typ.lib\nelse\n  export LIB_FILES = $(PLATFORM_DIR)/lib/fast.lib\nendif\n";
    let more = "export DONT_USE_CELLS = *_X1 DLY*\nexport CORNERS = typ fast\n\
        export TYP_LIB_FILES = $(LIB_FILES)\nexport FAST_LIB_FILES = $(PLATFORM_DIR)/lib/fast.lib\n";
    folder.write("my flow/platforms/kit/config.mk", &(platform.to_owned() + more));
    folder.write(
        "my flow/platforms/kit/lib/fast.lib",
        &folder.read("my flow/platforms/kit/lib/typ.lib"),
    );
    assert_usable(&folder, "my flow/results/kit/chip/base");
    assert_passes_on(&folder, "fast", ["*_X1", "DLY*"]);
}

#[test]
fn a_run_of_librelane_is_found() {
    let folder = flow([
        ("tech.lef", "pdk/nom.tlef"),
        ("cells.lef", "pdk/cells.lef"),
        ("cells.lib", "pdk/tt.lib"),
        ("design.def", "run/final/def/chip.def"),
        ("design.sdc", "run/final/sdc/chip.sdc"),
    ]);
    let settings = serde_json::json!({
        "DEFAULT_CORNER": "nom_tt_025C",
        "TECH_LEFS": { "nom_*": folder.path("pdk/nom.tlef"), "max_*": "max.tlef" },
        "CELL_LEFS": [folder.path("pdk/cells.lef")],
        "LIB": { "*_tt_025C": [folder.path("pdk/tt.lib")], "*_ss_100C": ["ss.lib"] },
        "STA_CORNERS": ["nom_tt_025C", "max_ss_100C"],
        "EXTRA_EXCLUDED_CELLS": ["DLY*"],
        "PNR_EXCLUDED_CELL_FILE": folder.write("pdk/drc.cells", "# too weak\nBUF_X1\n"),
        "MACROS": null,
    });
    folder.write("run/resolved.json", &settings.to_string());
    folder.write("run/ss.lib", &folder.read("pdk/tt.lib"));
    assert_usable(&folder, "run");
    assert_passes_on(&folder, "max_ss_100C", ["DLY*", "BUF_X1"]);
    droop("init", [folder.path("pdk"), format!("--write={}", folder.path("other.toml"))])
        .refuses(&["not the results of a flow"]);
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let printed = |args: &[&str]| {
        String::from_utf8(
            Command::new(env!("CARGO_BIN_EXE_droop")).args(args).output().unwrap().stdout,
        )
        .unwrap()
    };
    assert!(printed(&["skew", "--help"]).contains("Examples:\n  droop skew "));
    assert!(printed(&["completions", "bash"]).contains("--max-dynamic-drop"));
}
