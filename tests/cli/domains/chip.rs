//! A generated design with an always-on domain, and a gated one behind a chain of switches.

use std::fmt::Write;

use crate::support::{Folder, Run, droop};

pub(super) const ROWS: usize = 6;
/// In each row of each domain.
pub(super) const REGISTERS: usize = 8;
/// Of each register, with no resistance, so that a hand calculation has it too.
pub(super) const FARADS: f64 = 200e-15;
pub(super) const UPF: &str = "--upf=testdata/domains/chip.upf";
pub(super) const PACKAGE: &str = "--package=testdata/domains/package.sp";

pub(super) struct TwoDomains(pub(super) Folder);

impl TwoDomains {
    /// Every row has its own rails, and a switch between its two halves.
    pub(super) fn new() -> Self {
        let (mut cells, mut nets, mut clocked) = (String::new(), String::new(), String::new());
        let [mut always, mut gated, mut ground, mut on_always, mut on_gated] =
            [const { String::new() }; 5];
        let (mut data, mut enable, top) =
            ("( PIN d )".to_owned(), ("on".to_owned(), "( PIN on )".to_owned()), 4000 * ROWS);
        for (row, y) in (0..ROWS).map(|row| (row, 4000 * row)) {
            for (at, (block, x)) in
                (0..REGISTERS).flat_map(|at| [("top", 4000), ("core", 32_000)].map(|it| (at, it)))
            {
                let name = format!("{block}/r{row}_{at}");
                writeln!(cells, "- {name} REG + PLACED ( {} {y} ) N ;", x + 2000 * at).unwrap();
                writeln!(nets, "- {block}_d{row}_{at} {data} ( {name} D ) ;").unwrap();
                write!(
                    if block == "top" { &mut on_always } else { &mut on_gated },
                    " ( {name} VDD )"
                )
                .unwrap();
                (data, clocked) = (format!("( {name} Q )"), format!("{clocked} ( {name} CK )"));
            }
            writeln!(cells, "- switch{row} HEAD + FIXED ( 28000 {y} ) N ;").unwrap();
            writeln!(nets, "- {} {} ( switch{row} ON ) ;", enable.0, enable.1).unwrap();
            write!(on_gated, " ( switch{row} VDD )").unwrap();
            enable = (format!("on{row}"), format!("( switch{row} ACK )"));
            write!(always, " NEW M1 200 ( 0 {0} ) ( 24000 * ) NEW M1 0 ( 1000 {0} ) V12", y + 2000)
                .unwrap();
            write!(
                gated,
                " NEW M1 200 ( 28000 {0} ) ( 52000 * ) NEW M1 0 ( 51000 {0} ) V12",
                y + 2000
            )
            .unwrap();
            write!(ground, " NEW M1 200 ( 0 {y} ) ( 52000 * ) NEW M1 0 ( 26000 {y} ) V12").unwrap();
        }
        let signal = |name: &str, y: usize| {
            format!(
                "- {name} + NET {name} + DIRECTION INPUT + LAYER M2 ( 0 0 ) ( 100 100 ) + PLACED ( 3000 {y} ) N ;"
            )
        };
        let supply = |name: &str, kind: &str, x: usize, y: i64| {
            format!(
                "- {name} + NET {name} + SPECIAL + USE {kind} + LAYER M2 ( -500 -500 ) ( 500 500 ) + FIXED ( {x} {y} ) N ;"
            )
        };
        let def = format!(
            "VERSION 5.8 ; DESIGN two ; UNITS DISTANCE MICRONS 1000 ; DIEAREA ( 0 -3000 ) ( 52000 {top} ) ;
            COMPONENTS {} ;\n{cells}END COMPONENTS
            PINS 5 ; {} {} {} {} {} END PINS
            SPECIALNETS 3 ;
            - VDD{on_always} ( * VDDG ) + USE POWER + ROUTED M2 1000 ( 1000 0 ) ( * {top} ) ( 29000 * ) ( * 0 ){always} ;
            - VSW{on_gated} + USE POWER + ROUTED M2 1000 ( 51000 0 ) ( * {top} ){gated} ;
            - VSS ( * VSS ) + USE GROUND + ROUTED M2 1000 ( 26000 -2000 ) ( * {} ){ground} ;
            END SPECIALNETS
            NETS {} ;\n{nets}- clk ( PIN clk ){clocked} ;\nEND NETS\nEND DESIGN\n",
            ROWS * (2 * REGISTERS + 1),
            signal("clk", 500),
            signal("d", 1000),
            signal("on", 1500),
            supply("VDD", "POWER", 15_000, top as i64),
            supply("VSS", "GROUND", 26_000, -2000),
            top - 3000,
            ROWS * (2 * REGISTERS + 1) + 1,
        );
        let folder = Folder::new();
        folder.write("chip.def", &def.replace("+ NET d ", "+ NET top_d0_0 "));
        folder.write("cells.csv", &format!("cell,capacitance_f,resistance_ohm\nREG,{FARADS},0\n"));
        Self(folder)
    }

    pub(super) fn run(&self, command: &str, args: &[&str]) -> Run {
        let mut all = vec![
            "--lef=testdata/domains/cells.lef".to_owned(),
            "--lib=testdata/domains/cells.lib".to_owned(),
            format!("--def={}", self.0.path("chip.def")),
            "--clock-period=2ns".to_owned(),
        ];
        if !["check", "ir"].contains(&command) {
            all.extend([
                format!("--cell-capacitance={}", self.0.path("cells.csv")),
                "--random-cycles=0".to_owned(),
            ]);
        }
        droop(command, all.iter().map(String::as_str).chain(args.iter().copied()))
    }
}
