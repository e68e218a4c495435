//! `droop cuts`: the paper's meshes against ngspice, and layouts against their own `eco.def`.

use std::path::Path;

use crate::ngspice;
use crate::support::{Demo, Folder, Run, assert_close, droop, on_design, shared, table};

/// A block of the demo that lies beside its hot spot.
pub(crate) const VICTIM: [&str; 2] = ["--block=30,30,55,45=5", "--max-drop=30mV"];

fn cut_deck(deck: &str, blocks: &str, args: &[&str]) -> Run {
    droop("cuts", ["--deck", deck, "--blocks", blocks].iter().chain(args))
}

fn links(run: &Run) -> Vec<String> {
    let name = |cut: &serde_json::Value| cut["link"].as_str().unwrap().to_owned();
    run.json()["cuts"].as_array().unwrap().iter().map(name).collect()
}

#[test]
fn the_paper_s_meshes_beat_its_results_in_ngspice() {
    let Some(blocks) = shared("grids/mesh-blocks.csv") else { return };
    for (case, before, most) in [(1, 866.8e-12, 760e-12), (2, 959.2e-12, 787e-12)] {
        let deck = blocks.with_file_name(format!("mesh-case{case}.sp"));
        let cut = |method| {
            cut_deck(deck.to_str().unwrap(), blocks.to_str().unwrap(), &["--max-drop=0.3V", method])
                .exits(0)
        };
        let run = cut("--method=exact");
        let volts = ngspice::operating_point(&run.path("cut.sp"));
        let delays = std::fs::read_to_string(&blocks).unwrap();
        let delays = delays.lines().skip(1).map(|row| {
            let cells: Vec<&str> = row.split(',').collect();
            let [sensitivity, least] = [2, 3].map(|at| cells[at].parse::<f64>().unwrap());
            let drop = 1.0 - volts[cells[1]];
            assert!(drop <= 0.3 + 1e-6, "{row}: {drop}");
            1e-12 * least * (1.0 + sensitivity * drop)
        });
        let worst = delays.fold(0.0, f64::max);
        assert_close("before", run.number("/before/worst_delay_s"), before, 1e-4);
        assert_close("after", run.number("/after/worst_delay_s"), worst, 1e-5);
        assert!(worst <= most, "case {case}: {worst}");
        assert!((worst..before).contains(&cut("--method=paper").number("/after/worst_delay_s")));
    }
}

/// Nine by nine nodes, fed at the corners. Resistors are named for their two ends.
fn mesh(folder: &Folder, loads: &[(&str, f64)], without: &str) -> String {
    let mut deck = "mesh\n".to_owned();
    for (x, y) in (0..81).map(|at| (at % 9, at / 9)) {
        for (to_x, to_y) in [(x + 1, y), (x, y + 1)].into_iter().filter(|to| to.0.max(to.1) < 9) {
            let name = format!("R{x}{y}_{to_x}{to_y}");
            deck += &if name == without {
                String::new()
            } else {
                format!("{name} n{x}{y} n{to_x}{to_y} 0.02\n")
            };
        }
    }
    deck.extend(["00", "08", "80", "88"].map(|at| format!("V{at} n{at} 0 1\n")));
    deck.extend(loads.iter().map(|(node, amps)| format!("I{node} {node} 0 {amps}\n")));
    folder.write("mesh.sp", &(deck + ".op\n.end\n"))
}

#[test]
fn the_link_next_to_a_node_changes_its_resistance_most() {
    let folder = Folder::new();
    let ohms = ["none", "R44_54", "R54_64", "R64_74", "R74_84"].map(|without| {
        let run = droop("solve", [mesh(&folder, &[("n44", 1.0)], without)]).exits(0);
        1.0 - table(&run.path("voltages.csv"))["n44"][0].unwrap()
    });
    assert!(ohms[1..].is_sorted_by(|near, far| near > far) && ohms[4] > ohms[0], "{ohms:?}");
}

const ONE_VICTIM: &str = "block,node,sensitivity,delay_ps\nvictim,n34,5,500\n";

#[test]
fn the_victim_gains_more_as_the_aggressor_draws_more() {
    let folder = Folder::new();
    let blocks = folder.write("blocks.csv", ONE_VICTIM);
    let gains = [1.0, 3.0, 9.0].map(|amps| {
        let deck = mesh(&folder, &[("n34", 1.0), ("n54", amps)], "");
        let run = cut_deck(&deck, &blocks, &["--max-drop=0.9V"]).exits(0);
        1.0 - run.number("/after/blocks/0/drop_v") / run.number("/before/blocks/0/drop_v")
    });
    assert!(gains[0] > 0.0 && gains.is_sorted_by(|a, b| a < b), "{gains:?}");
}

#[test]
fn limits_hold_and_mistakes_are_named() {
    let folder = Folder::new();
    let (deck, blocks) =
        (mesh(&folder, &[("n34", 1.0), ("n54", 9.0)], ""), folder.write("blocks.csv", ONE_VICTIM));
    let run = cut_deck(&deck, &blocks, &["--max-drop=0.2V", "--max-cuts=3"]).exits(0);
    assert!((1..=3).contains(&links(&run).len()) && run.number("/after/worst_drop_v") <= 0.2);
    assert!(
        cut_deck(&deck, &blocks, &["--max-drop=1mV"])
            .exits(1)
            .stderr
            .contains("uncut grid already")
    );
    let blocks = folder.write("blocks.csv", &ONE_VICTIM.replace("n34", "n99"));
    cut_deck(&deck, &blocks, &[]).refuses(&["blocks.csv:2", "no node n99"]);
    Demo::new().run("cuts", &["--block=pll/*=5"]).refuses(&["pll/*", "matches no instance"]);
}

/// `droop ir` on `eco.def` finds all cells powered, no new stub, and the promised drops.
fn assert_shielded(config: &Path, supplies: &[&str], block: &[&str], inside: [f64; 4]) {
    let config = format!("--config={}", config.display());
    let run = |command, more: &[&str]| {
        droop(command, [&*config].iter().chain(supplies).chain(more)).exits(0)
    };
    let cuts = run("cuts", block);
    let (before, after) =
        (run("ir", &[]), run("ir", &[&format!("--def={}", cuts.path("eco.def").display())]));
    assert_close("worst", after.number("/static_drop_v"), cuts.number("/after/worst_drop_v"), 0.01);
    let logic = table(&droop("power", [&config]).exits(0).path("power.csv"));
    let victim_drop = |ir: &Run| {
        let mean = |net: &str| {
            let nominal = ir.number(&format!("/nets/{net}/voltage_v"));
            let cells =
                table(&ir.path(&format!("voltage-{net}.csv"))).into_iter().filter(|(name, row)| {
                    let switches = logic.get(name).is_some_and(|watts| watts[0].unwrap() != 0.0);
                    switches
                        && (inside[0]..inside[2]).contains(&row[2].unwrap())
                        && (inside[1]..inside[3]).contains(&row[3].unwrap())
                });
            let drops: Vec<f64> = cells.map(|(_, row)| (row[4].unwrap() - nominal).abs()).collect();
            drops.iter().sum::<f64>() / drops.len() as f64
        };
        mean("VDD") + mean("VSS")
    };
    assert_close("victim", victim_drop(&after), cuts.number("/after/blocks/0/drop_v"), 0.01);
    let left = victim_drop(&after) / victim_drop(&before);
    assert!(left < 0.95, "{left}");
    for net in ["VDD", "VSS"] {
        assert_eq!(after.json()["nets"][net]["islands"], before.json()["nets"][net]["islands"]);
    }
    assert!(links(&cuts).iter().all(|link| link.contains("strap") || link.contains("via stack")));
}

#[test]
fn a_block_of_the_demo_is_shielded() {
    let args = [VICTIM[0], VICTIM[1], "--random-cycles=0"];
    assert_shielded(Demo::new().config().as_ref(), &[], &args, [30.0, 30.0, 55.0, 45.0]);
}

#[test]
fn a_block_of_a_routed_design_with_one_supply_point_is_shielded() {
    let (Some(config), folder) = (shared("designs/riscv32i/droop.toml"), Folder::new()) else {
        return;
    };
    let sources = [("VDD", 1.8), ("VSS", 0.0)].map(|(net, volts)| {
        format!("--vsrc={net}={}", folder.write(net, &format!("20, 20, 20, {volts}\n")))
    });
    assert_shielded(
        &config,
        &[&sources[0], &sources[1]],
        &[
            "--block=40,150,90,200=5",
            "--may-raise-drop",
            "--max-dynamic-drop=20%",
            "--random-cycles=0",
        ],
        [40.0, 150.0, 90.0, 200.0],
    );
}

#[test]
fn on_a_stiff_grid_no_cut_is_worth_making() {
    let Some(run) = on_design("cuts", "sdr", &[]) else { return };
    let run = run.exits(0);
    assert!(run.stdout.contains("no cut is worth making") && links(&run).is_empty());
}
