//! New metal obeys rules that the demo's LEF is given, and KLayout sees when it does not.

use super::geometry::{assert_metal_is_legal, violations_by_klayout};
use super::rails;
use crate::support::{Demo, assert_close};

const BUDGET: [&str; 1] = ["--metal-budget=4%"];

/// Adds statements to every routing layer above the first.
fn with_rules(rules: &str) -> Demo {
    let (demo, marker) = (Demo::new(), "TYPE ROUTING ;");
    let lef = demo.read("tech.lef");
    let lef = if rules.contains("AREA") { lef.replace("  AREA ", "  # AREA ") } else { lef };
    let (first, rest) = lef.split_once(marker).unwrap();
    demo.write(
        "tech.lef",
        &format!("{first}{marker}{}", rest.replace(marker, &format!("{marker}\n{rules}"))),
    );
    demo
}

#[test]
fn lef58_rules_are_kept_and_the_checker_sees_metal_that_was_drawn_without_them() {
    let demo = with_rules(
        r#"AREA 0.3 ; PROPERTY LEF58_RECTONLY "RECTONLY ;" ;
        PROPERTY LEF58_SPACING "SPACING 0.3 ENDOFLINE 0.2 WITHIN 0.05 ;" ;"#,
    );
    assert_metal_is_legal(demo.config().as_ref(), &rails(&demo, &BUDGET).exits(0));
    let unaware = rails(&Demo::new(), &BUDGET).exits(0);
    let lefs = ["tech.lef", "cells.lef"].map(|name| demo.read(name));
    let broken = violations_by_klayout(&demo.read("design.def"), &unaware.path("eco.def"), &lefs);
    assert!(
        broken.iter().any(|line| line.contains("area") || line.contains("rectangles")),
        "{broken:?}"
    );
}

#[test]
fn a_layer_with_a_rule_that_is_not_understood_gets_no_metal() {
    let run = rails(&with_rules("MASK 2 ;"), &BUDGET).exits(0);
    assert!(run.stderr.contains("[rails-unknown-rule] M2") && run.stderr.contains("MASK"));
    assert!(run.eco_list("added_wires").iter().all(|wire| wire["layer"] == "M1"));
}

#[test]
fn new_metal_keeps_clear_of_fill() {
    let demo = Demo::new();
    let wire = rails(&demo, &BUDGET).exits(0).eco_list("added_wires").remove(0);
    let def = demo.read("design.def");
    let units: f64 =
        def.split("MICRONS ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let edges = |wire: &serde_json::Value| {
        [0, 1, 2, 3].map(|at| (wire["box_m"][at].as_f64().unwrap() * 1e6 * units).round())
    };
    let ([a, b, c, d], layer) = (edges(&wire), wire["layer"].as_str().unwrap());
    let fill = format!(
        "\nFILLS 1 ;\n- LAYER {layer} + OPC RECT ( {a} {b} ) ( {c} {d} ) ;\nEND FILLS\nSPECIALNETS"
    );
    demo.write("design.def", &def.replacen("\nSPECIALNETS", &fill, 1));
    let run = rails(&demo, &BUDGET).exits(0);
    let mut alike = run
        .eco_list("added_wires")
        .into_iter()
        .filter(|other| other["layer"] == layer)
        .map(|it| edges(&it));
    assert!(
        run.stderr.contains("[rails-fills]")
            && alike.all(|[e, f, g, h]| g < a || c < e || h < b || d < f)
    );
}

#[test]
fn the_same_metal_drops_the_same_however_its_centre_line_is_written() {
    let demo = Demo::new();
    let run = rails(&demo, &BUDGET).exits(0);
    // Each new wire is written again across its length.
    let crosswise = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let ["NEW", layer, width, "+", "SHAPE", "STRIPE", "(", x1, y1, ")", "(", x2, y2, ")"] =
            words[..]
        else {
            return None;
        };
        let [half, x1, y1, x2, y2] = [width, x1, y1, x2, y2].map(|word| word.parse::<i64>().ok());
        let (half, x1, y1, x2, y2) = (half? / 2, x1?, y1?, x2?, y2?);
        let (x, y, length) = ((x1 + x2) / 2, (y1 + y2) / 2, (x2 - x1 + y2 - y1).abs());
        let [dx, dy] = if y1 == y2 { [0, half] } else { [half, 0] };
        (length % 2 == 0).then(|| {
            format!(
                "NEW {layer} {length} + SHAPE STRIPE ( {} {} ) ( {} {} )",
                x - dx,
                y - dy,
                x + dx,
                y + dy
            )
        })
    };
    let def = run.text("eco.def");
    let turned = Vec::from_iter(def.lines().map(|line| crosswise(line).unwrap_or(line.to_owned())))
        .join("\n");
    assert!(def.lines().filter_map(crosswise).count() > 5);
    let drop = |def: &str| {
        demo.run("ir", &["--def", &demo.write("other.def", def)]).exits(0).number("/static_drop_v")
    };
    assert_close("static drop", drop(&turned), drop(&def), 1e-9);
}
