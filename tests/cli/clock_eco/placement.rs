//! Where new cells go, what new nets inherit, and what `eco.def` leaves as it was.

use std::collections::BTreeMap;

use droop_parsers::geometry::{Point, Rect};
use droop_parsers::{Source, def, lef};

use super::{eco, edit, unhindered};
use crate::support::{Demo, Run, droop, shared};

/// Of each cell with signals.
fn outlines(demo: &Demo, def: &str) -> BTreeMap<String, Rect> {
    outlines_but(demo, def, &["FILL", "DECAP", "TAP"])
}

fn outlines_but(demo: &Demo, def: &str, stems: &[&str]) -> BTreeMap<String, Rect> {
    let macros = lef::read(&Source::new("cells.lef", demo.read("cells.lef"))).unwrap().macros;
    let def = def::read(Source::new("design.def", def)).unwrap();
    let cells = def
        .components
        .iter()
        .filter(|cell| !stems.iter().any(|stem| def[cell.master].starts_with(stem)));
    let outline = |cell: &def::Component| {
        let size = macros.iter().find(|it| it.name == def[cell.master]).unwrap().size;
        let [x, y] =
            [size.x, size.y].map(|length| length * def.units_per_micron / lef::UNITS_PER_MICRON);
        let at = cell.placement.unwrap().at;
        (cell.name.clone(), Rect::new(at, at + Point::new(x, y)))
    };
    cells.map(outline).collect()
}

fn overlaps(a: Rect, b: Rect) -> bool {
    a.intersection(b).is_some_and(|shared| shared.area() > 0.0)
}

fn corners(rect: Rect) -> String {
    format!("( {} {} ) ( {} {} )", rect.low.x, rect.low.y, rect.high.x, rect.high.y)
}

fn new_buffers(demo: &Demo, run: &Run) -> Vec<Rect> {
    let cells = outlines(demo, &run.text("eco.def")).into_iter();
    cells.filter(|(name, _)| name.starts_with("droop_buf")).map(|(_, outline)| outline).collect()
}

/// An area around the first buffer that the demo's ECO adds when nothing hinders it.
fn coveted_area(demo: &Demo) -> Rect {
    new_buffers(demo, unhindered())[0].grown(4000, 3200)
}

#[test]
fn a_fence_keeps_its_group_in_and_all_others_out() {
    let demo = Demo::new();
    let (fence, before) = (coveted_area(&demo), outlines(&demo, &demo.read("design.def")));
    let members: Vec<&str> =
        before.iter().filter(|(_, at)| fence.contains(**at)).map(|(name, _)| &**name).collect();
    let sections = format!(
        "REGIONS 1 ;\n- bank {} + TYPE FENCE ;\nEND REGIONS\nGROUPS 1 ;\n- bank {} + REGION bank ;\nEND GROUPS\nEND DESIGN",
        corners(fence),
        members.join(" ")
    );
    edit(&demo, "design.def", |def| def.replace("END DESIGN", &sections));
    let run = eco(&demo, &[]);
    let group = def::read(Source::read(run.path("eco.def")).unwrap()).unwrap().groups.remove(0);
    assert!(
        group.members.len() > members.len()
            && run.text("eco.tcl").contains("findGroup bank] addInst")
    );
    for (name, outline) in outlines(&demo, &run.text("eco.def"))
        .into_iter()
        .filter(|(name, at)| before.get(name) != Some(at))
    {
        let is_member = group.members.iter().any(|member| member.name == name);
        assert!(
            if is_member { fence.contains(outline) } else { !overlaps(fence, outline) },
            "{name}"
        );
    }
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn no_new_cell_enters_a_blockage_of_any_kind() {
    for kind in ["PLACEMENT", "PLACEMENT + SOFT", "PLACEMENT + PARTIAL 1", "LAYER M1"] {
        let demo = Demo::new();
        let area = coveted_area(&demo);
        let section =
            format!("BLOCKAGES 1 ;\n- {kind} RECT {} ;\nEND BLOCKAGES\nEND DESIGN", corners(area));
        edit(&demo, "design.def", |def| def.replace("END DESIGN", &section));
        // A routing blockage is in the way of a cell's pins only.
        let area = if kind == "LAYER M1" { area.grown(-800, -800) } else { area };
        assert!(
            !new_buffers(&demo, &eco(&demo, &[])).iter().any(|&buffer| overlaps(buffer, area)),
            "{kind}"
        );
    }
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn no_new_cell_enters_a_halo() {
    let demo = Demo::new();
    let wanted = new_buffers(&demo, unhindered())[0];
    let cells = outlines(&demo, &demo.read("design.def"));
    let (name, outline) =
        cells.iter().min_by_key(|(_, at)| at.centre().distance(wanted.centre())).unwrap();
    let halo = outline.grown(5000, 5000);
    assert!(overlaps(halo, wanted));
    edit(&demo, "design.def", |def| {
        let line = def.lines().find(|line| line.starts_with(&format!("  - {name} "))).unwrap();
        def.replace(line, &line.replace(" ;", " + HALO 5000 5000 5000 5000 ;"))
    });
    assert!(!new_buffers(&demo, &eco(&demo, &[])).iter().any(|&buffer| overlaps(buffer, halo)));
}

#[test]
fn new_nets_inherit_their_rule_and_other_clauses_stay_byte_for_byte() {
    const ODD: &str = "+  PROPERTY note \"a  + FIXED ; # b\"\t# kept\n   + WEIGHT 3";
    let demo = Demo::new();
    edit(&demo, "design.def", |def| {
        let rule = "\nNONDEFAULTRULES 1 ;\n- wide + LAYER M2 WIDTH 200 ;\nEND NONDEFAULTRULES\nCOMPONENTS ";
        let clauses = format!("+ USE CLOCK + NONDEFAULTRULE wide {ODD} + SHIELDNET VSS ;");
        let line = |line: &str| match line.starts_with("  - u_clk_") {
            true => line.replace("+ PLACED", &format!("{ODD} + PLACED")),
            false => line.replace("+ USE CLOCK ;", &clauses),
        };
        def.split_inclusive('\n').map(line).collect::<String>().replace("\nCOMPONENTS ", rule)
    });
    for (dialect, command) in [
        ("openroad", "droop_set_rule droop_net"),
        ("innovus", "-non_default_rule wide"),
        ("icc2", "set_routing_rule -rule wide"),
    ] {
        let run = eco(&demo, &["--dialect", dialect]);
        let (before, after, added) =
            (demo.read("design.def"), run.text("eco.def"), run.eco_list("buffers").len());
        assert!(!run.eco_list("changed_cells").is_empty());
        assert_eq!(after.matches(ODD).count(), before.matches(ODD).count());
        for clause in ["+ NONDEFAULTRULE wide", "+ SHIELDNET VSS"] {
            assert_eq!(after.matches(clause).count(), before.matches(clause).count() + added);
        }
        assert_eq!(run.text("eco.tcl").matches(command).count(), added);
    }
}

#[test]
#[ignore = "plans an ECO several times, or a large one"]
fn rows_of_double_height_over_the_others_change_nothing() {
    let demo = Demo::new();
    edit(&demo, "tech.lef", |lef| {
        lef.replacen(
            "SITE core",
            "SITE tall\n  CLASS CORE ;\n  SIZE 0.2 BY 3.2 ;\nEND tall\nSITE core",
            1,
        )
    });
    edit(&demo, "design.def", |def| {
        let lower = def.lines().filter(|line| line.starts_with("ROW ") && line.contains(" N "));
        let tall: String = lower.map(|row| row.replace(" core ", "_tall tall ") + "\n").collect();
        def.replacen("\nTRACKS ", &format!("\n{tall}TRACKS "), 1)
    });
    let cells = |run: &Run| outlines_but(&demo, &run.text("eco.def"), &[]);
    assert!(cells(&eco(&demo, &[])) == cells(unhindered()));
}

/// The rails of VDD_SW end at x = 224200, and those of VDD begin at 225720.
#[test]
fn a_new_cell_stays_on_the_rails_of_its_own_supply() {
    let Some(config) = shared("cases/eco-shorts-two-domains/droop.toml") else { return };
    let run = droop("skew", ["-c", config.to_str().unwrap(), "--random-cycles=0"]).exits(0);
    let def = def::read(Source::read(run.path("eco.def")).unwrap()).unwrap();
    let always_on = def.special_nets.iter().find(|net| net.name == "VDD").unwrap();
    let new: Vec<_> = def
        .components
        .iter()
        .enumerate()
        .filter(|(_, cell)| cell.name.starts_with("droop_buf"))
        .collect();
    assert!(!new.is_empty());
    for (at, cell) in new {
        let is_always_on =
            always_on.connections.iter().any(|pin| pin.owner == def::Owner::Component(at));
        let x = cell.placement.unwrap().at.x;
        assert!(
            if is_always_on { x >= 225_720 } else { x < 224_200 - 1140 },
            "{} at {x}",
            cell.name
        );
    }
}
