//! Small placed designs from a seed, in the cells of `testdata/kit`: a clock tree, registers, random
//! logic between them, and a grid whose pitch, widths and feed vary too.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::ops::Deref;
use std::path::Path;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::{Folder, Run, droop};

const SITE: i32 = 200;
const ROW: i32 = 1600;
const MARGIN: i32 = 2 * ROW;
const SITES: i32 = 200;
const INPUTS: usize = 4;
const OUTPUTS: usize = 4;

/// A cell of the kit, its width in sites and its pins, the output last.
#[derive(Clone, Copy)]
struct Master(&'static str, i32, &'static [&'static str]);

const REGISTERS: [Master; 3] = [
    Master("DFF_X1", 19, &["D", "CK", "Q"]),
    Master("DFF_X2", 20, &["D", "CK", "Q"]),
    Master("DFF_X4", 22, &["D", "CK", "Q"]),
];
const GATES: [Master; 6] = [
    Master("NAND2_X1", 3, &["A", "B", "Y"]),
    Master("NOR2_X2", 5, &["A", "B", "Y"]),
    Master("AND2_X2", 6, &["A", "B", "Y"]),
    Master("OR2_X1", 4, &["A", "B", "Y"]),
    Master("XOR2_X1", 7, &["A", "B", "Y"]),
    Master("XNOR2_X2", 11, &["A", "B", "Y"]),
];
const LEAVES: [Master; 2] =
    [Master("CLKBUF_X4", 7, &["A", "Y"]), Master("CLKBUF_X8", 12, &["A", "Y"])];
const DELAY: Master = Master("DLY_X1", 7, &["A", "Y"]);
const DRIVER: Master = Master("BUF_X4", 7, &["A", "Y"]);

/// An instance is named for the net that it drives, which is the last.
struct Instance {
    master: Master,
    nets: Vec<String>,
}

impl Instance {
    fn new(master: Master, nets: &[&str]) -> Self {
        Self { master, nets: nets.iter().map(|net| net.to_string()).collect() }
    }

    fn name(&self) -> String {
        format!("u_{}", self.nets.last().unwrap())
    }
}

pub(crate) struct Generated(Folder);

impl Deref for Generated {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Generated {
    pub(crate) fn new(seed: u64) -> Self {
        let (mut random, folder) = (ChaCha8Rng::seed_from_u64(seed), Folder::new());
        let instances = netlist(&mut random);
        folder.write("design.def", &def(&instances, &mut random));
        let (period, load) = (random.random_range(0.5..1.0), random.random_range(0.005..0.05));
        let sdc = format!(
            "create_clock -name clk -period {period:.2} [get_ports clk]\n\
             set_propagated_clock [get_clocks clk]\nset_input_transition 0.04 [all_inputs]\n\
             set_input_delay -clock clk 0.2 [get_ports in*]\n\
             set_output_delay -clock clk 0.1 [all_outputs]\nset_load {load:.3} [all_outputs]\n"
        );
        folder.write("design.sdc", &sdc);
        let kit = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/kit");
        for name in ["tech.lef", "cells.lef", "cells.lib.gz"] {
            std::fs::copy(kit.join(name), folder.path(name)).unwrap();
        }
        let feed = [
            "",
            "package-resistance = \"2ohm\"\n",
            "package-resistance = \"1ohm\"\npackage-inductance = \"50pH\"\n",
        ];
        let files = "lef = [\"tech.lef\", \"cells.lef\"]\nlib = [\"cells.lib.gz\"]\ndef = \"design.def\"\nsdc = [\"design.sdc\"]\nrandom-cycles = 64\nsolved-cycles = 8\n";
        folder.write("droop.toml", &[files, feed.choose(&mut random).unwrap()].concat());
        Self(folder)
    }

    pub(crate) fn run(&self, command: &str, args: &[impl AsRef<OsStr>]) -> Run {
        let config = self.path("droop.toml");
        let own = ["--no-report", "-c", &config].map(OsStr::new);
        droop(command, own.into_iter().chain(args.iter().map(AsRef::as_ref)))
    }
}

/// Moves the register `u_q0` off the rows, where no rail reaches it.
pub(crate) fn with_stranded_register(def: &str) -> String {
    let line = def.lines().find(|line| line.contains("- u_q0 DFF")).unwrap();
    def.replace(line, &format!("{}( {MARGIN} 0 ) FS ;", &line[..line.find('(').unwrap()]))
}

/// In the order of placement: each clock branch lies together, with its logic.
fn netlist(random: &mut ChaCha8Rng) -> Vec<Instance> {
    let (branches, per_branch) = (random.random_range(4..=6), random.random_range(7..=9));
    let states: Vec<String> = (0..branches * per_branch).map(|bit| format!("q{bit}")).collect();
    let sources =
        [&states[..], &Vec::from_iter((0..INPUTS).map(|bit| format!("in{bit}")))].concat();
    let mut all = vec![Instance::new(LEAVES[1], &["clk", "clk_root"])];
    for (branch, bits) in states.chunks(per_branch).enumerate() {
        let clock = format!("clk_leaf{branch}");
        let mut cells = vec![Instance::new(*LEAVES.choose(random).unwrap(), &["clk_root", &clock])];
        for bit in bits {
            let mut data = sources.choose(random).unwrap().clone();
            for level in 0..random.random_range(1..=4) {
                let (other, output) = (sources.choose(random).unwrap(), format!("{bit}_n{level}"));
                cells.push(Instance::new(*GATES.choose(random).unwrap(), &[&data, other, &output]));
                data = output;
            }
            if random.random_bool(0.7) {
                cells.push(Instance::new(DELAY, &[&data, &format!("{bit}_held")]));
                data = format!("{bit}_held");
            }
            cells.push(Instance::new(*REGISTERS.choose(random).unwrap(), &[&data, &clock, bit]));
        }
        cells.shuffle(random);
        all.extend(cells);
    }
    let output = |bit: usize| Instance::new(DRIVER, &[states[bit].as_str(), &format!("out{bit}")]);
    all.extend((0..OUTPUTS).map(output));
    all
}

fn section(name: &str, items: Vec<String>) -> String {
    format!(
        "{name} {} ;\n{}END {name}\n",
        items.len(),
        String::from_iter(items.iter().map(|item| format!("  - {item} ;\n")))
    )
}

fn y_of(row: i32) -> i32 {
    MARGIN + row * ROW
}

fn def(instances: &[Instance], random: &mut ChaCha8Rng) -> String {
    let orientation = |row: i32| if row % 2 == 0 { "N" } else { "FS" };
    let (mut row, mut site, mut components) = (0, 0, Vec::new());
    for instance in instances {
        let Master(cell, width, _) = instance.master;
        site += [0, 0, 2, 9].choose(random).unwrap();
        if site + width > SITES {
            (row, site) = (row + 1, 0);
        }
        let place = format!("( {} {} ) {}", MARGIN + site * SITE, y_of(row), orientation(row));
        components.push(format!("{} {cell} + PLACED {place}", instance.name()));
        site += width;
    }
    let (rows, width) = (row + 1, SITES * SITE + 2 * MARGIN);
    let mut def = format!(
        "VERSION 5.8 ;\nDESIGN small ;\nUNITS DISTANCE MICRONS 1000 ;\nDIEAREA ( 0 0 ) ( {width} {} ) ;\n",
        y_of(rows) + MARGIN
    );
    for row in 0..rows {
        def += &format!(
            "ROW row{row} core {MARGIN} {} {} DO {SITES} BY 1 STEP {SITE} 0 ;\n",
            y_of(row),
            orientation(row)
        );
    }
    let via = |level: i32| {
        let (size, spacing, rim, array) =
            if level == 4 { (200, 200, 80, "2 2") } else { (80, 100, 40, "1 3") };
        format!(
            "V{level}_grid + VIARULE V{level}_array + CUTSIZE {size} {size} + LAYERS M{level} V{level} M{} \
             + CUTSPACING {spacing} {spacing} + ENCLOSURE {rim} {rim} {rim} {rim} + ROWCOL {array}",
            level + 1
        )
    };
    def += &(section("VIAS", (1..=4).map(via).collect()) + &section("COMPONENTS", components));

    let inputs = ["clk".to_owned()].into_iter().chain((0..INPUTS).map(|bit| format!("in{bit}")));
    let ports = inputs
        .map(|name| (name, "INPUT", 160))
        .chain((0..OUTPUTS).map(|bit| (format!("out{bit}"), "OUTPUT", width - 160)));
    let (mut pins, mut nets) = (Vec::new(), BTreeMap::new());
    for ((name, direction, x), y) in ports.zip((MARGIN + 100..).step_by(400)) {
        pins.push(format!("{name} + NET {name} + DIRECTION {direction} + LAYER M3 ( -160 -40 ) ( 160 40 ) + PLACED ( {x} {y} ) N"));
        nets.insert(name.clone(), format!(" ( PIN {name} )"));
    }
    for instance in instances {
        for (pin, net) in instance.master.2.iter().zip(&instance.nets) {
            *nets.entry(net.clone()).or_default() += &format!(" ( {} {pin} )", instance.name());
        }
    }
    let supplies = grid(rows, random, &mut pins);
    def += &(section("PINS", pins) + &section("SPECIALNETS", supplies));
    def + &section("NETS", nets.into_iter().map(|(name, pins)| name + &pins).collect())
        + "END DESIGN\n"
}

/// Rails on M1 hang on upright M4 straps, and those on two M5 straps with a pin at one end.
fn grid(rows: i32, random: &mut ChaCha8Rng, pins: &mut Vec<String>) -> Vec<String> {
    let (straps, strap_width) = (random.random_range(2..=3), *[600, 800].choose(random).unwrap());
    let right = MARGIN + SITES * SITE;
    let supply = |(name, role, first_rail, side): (&str, &str, i32, i32)| {
        let xs =
            (0..straps).map(|at| MARGIN + SITES * (2 * at + 1) / (2 * straps) * SITE + side * 1000);
        let (mut wiring, mut pin) =
            (Vec::new(), format!("{name} + NET {name} + SPECIAL + DIRECTION INOUT + USE {role}"));
        for y in [1, rows - 1].map(|row| y_of(row) + side * 1200) {
            wiring.push(format!("M5 1000 + SHAPE STRIPE ( 0 {y} ) ( {right} {y} )"));
            wiring.extend(xs.clone().map(|x| format!("M4 0 + SHAPE STRIPE ( {x} {y} ) V4_grid")));
            pin += &format!(" + PORT + LAYER M5 ( -500 -500 ) ( 500 500 ) + FIXED ( 500 {y} ) N");
        }
        let (bottom, top) = (y_of(0) - 80, y_of(rows) + 80);
        wiring
            .extend(xs.clone().map(|x| {
                format!("M4 {strap_width} + SHAPE STRIPE ( {x} {bottom} ) ( {x} {top} )")
            }));
        for y in (first_rail..=rows).step_by(2).map(y_of) {
            wiring.push(format!("M1 160 + SHAPE FOLLOWPIN ( {MARGIN} {y} ) ( {right} {y} )"));
            wiring.extend(xs.clone().flat_map(|x| {
                [1, 2, 3].map(|at| format!("M{at} 0 + SHAPE STRIPE ( {x} {y} ) V{at}_grid"))
            }));
        }
        pins.push(pin);
        format!(
            "{name} ( PIN {name} ) ( * {name} ) + USE {role}\n    + ROUTED {}",
            wiring.join("\n    NEW ")
        )
    };
    [("VDD", "POWER", 1, -1), ("VSS", "GROUND", 0, 1)].map(supply).into()
}
