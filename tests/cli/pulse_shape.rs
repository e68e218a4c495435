//! The current pulses against transistors: cells of our own are characterised in ngspice into a
//! Liberty file, and droop's current for each is compared with ngspice's at a point off the tables.
//! What is compared is the mean of the supply and the ground current, which makes the drop. Each
//! alone also holds the current that the input's source pushes through the gates.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use crate::support::{droop, table};

const VDD: f64 = 1.2;
/// In ps. Inputs cross half the supply at `RISES` and half a period later.
const PERIOD: usize = 2000;
const RISES: usize = 300;
const SLEWS_PS: [f64; 3] = [15.0, 50.0, 120.0];
const LOADS_FF: [f64; 3] = [3.0, 14.0, 45.0];
const CHECKED_AT: (f64, f64) = (35.0, 22.0);

/// One cell's output voltage and currents at each picosecond of four periods.
struct Trace {
    output: Vec<f64>,
    supply: Vec<f64>,
    ground: Vec<f64>,
}

/// Runs a cell at each slew and load. A flip-flop's data toggles each period, if `toggles`.
fn simulate(folder: &Path, cell: &str, points: &[(f64, f64)], toggles: bool) -> Vec<Trace> {
    let cells = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/pulse/cells.sp");
    let data = if toggles {
        format!("pulse(0 {VDD} 3703.3p 50p 50p 1948.3p 4000p)")
    } else {
        VDD.to_string()
    };
    let mut deck = format!(
        "* pulses\n.include {}\n.options method=gear abstol=1e-9 minbreak=1e-14\nvb b 0 {data}\n",
        cells.display()
    );
    for (at, (slew, load)) in points.iter().enumerate() {
        let ramp = slew / 0.6;
        writeln!(
            deck,
            "va{at} a{at} 0 pulse(0 {VDD} {}p {ramp}p {ramp}p {}p {PERIOD}p)",
            RISES as f64 - ramp / 2.0,
            PERIOD as f64 / 2.0 - ramp
        )
        .unwrap();
        writeln!(
            deck,
            "vp{at} p{at} 0 {VDD}\nvg{at} g{at} 0 0\nx{at} a{at} b y{at} p{at} g{at} {cell}\nc{at} y{at} 0 {load}f"
        )
        .unwrap();
    }
    let vectors: String =
        (0..points.len()).map(|at| format!(" v(y{at}) i(vp{at}) i(vg{at})")).collect();
    deck += &format!(
        ".control\nset num_threads=1\nset wr_singlescale\ntran 1p {}p 0 2p\nlinearize\nwrdata out.txt{vectors}\nquit\n.endc\n.end\n",
        4 * PERIOD + 200
    );
    std::fs::write(folder.join("cell.sp"), deck).unwrap();
    Command::new("ngspice")
        .args(["-b", "cell.sp"])
        .current_dir(folder)
        .output()
        .expect("scripts/test installs ngspice");
    let text = std::fs::read_to_string(folder.join("out.txt")).unwrap();
    let rows: Vec<Vec<f64>> = text
        .lines()
        .map(|line| line.split_whitespace().map(|word| word.parse().unwrap()).collect())
        .collect();
    let column = |at: usize, sign: f64| rows.iter().map(|row| sign * row[at]).collect();
    (0..points.len())
        .map(|at| Trace {
            output: column(1 + 3 * at, 1.0),
            supply: column(2 + 3 * at, -1.0),
            ground: column(3 + 3 * at, 1.0),
        })
        .collect()
}

impl Trace {
    /// When the output next passes a share of the supply, counted from an input edge.
    fn crossing(&self, edge: usize, share: f64) -> f64 {
        let off = |at: usize| self.output[at] - share * VDD;
        let after = (edge - 150..).find(|&at| off(at) * off(edge - 150) < 0.0).unwrap();
        after as f64 - off(after) / (off(after) - off(after - 1)) - edge as f64
    }

    fn through(&self, at: usize) -> f64 {
        self.supply[at].midpoint(self.ground[at])
    }

    /// What the supply gives around an input edge, in fJ.
    fn energy(&self, edge: usize) -> f64 {
        self.supply[edge - 150..edge + 850].iter().sum::<f64>() * VDD * 1e3
    }
}

fn table_of(name: &str, template: &str, values: impl Iterator<Item = f64>) -> String {
    let values: Vec<String> = values.map(|value| format!("{value:.5}")).collect();
    format!("{name} ({template}) {{ values (\"{}\"); }}\n", values.join(", "))
}

/// `edges` are the input edges at which the output rises and falls.
fn liberty(cell: &str, traces: &[Trace], edges: [usize; 2], idle: Option<&[Trace]>) -> String {
    let (mut timing, mut power, mut input_power) = (String::new(), String::new(), String::new());
    for ((name, edge), clock_edge) in ["rise", "fall"]
        .into_iter()
        .zip(edges)
        .zip([2 * PERIOD + RISES, 2 * PERIOD + RISES + PERIOD / 2])
    {
        timing += &table_of(
            &format!("cell_{name}"),
            "grid",
            traces.iter().map(|trace| trace.crossing(edge, 0.5)),
        );
        timing += &table_of(
            &format!("{name}_transition"),
            "grid",
            traces
                .iter()
                .map(|trace| (trace.crossing(edge, 0.8) - trace.crossing(edge, 0.2)).abs()),
        );
        let internal = traces.iter().enumerate().map(|(at, trace)| {
            let load = if name == "rise" { LOADS_FF[at % 3] * VDD * VDD } else { 0.0 };
            trace.energy(edge) - load - idle.map_or(0.0, |idle| idle[at].energy(edge))
        });
        power += &table_of(&format!("{name}_power"), "grid", internal);
        input_power.extend(idle.map(|idle| {
            table_of(
                &format!("{name}_power"),
                "line",
                idle.iter().step_by(3).map(|trace| trace.energy(clock_edge)),
            )
        }));
    }
    let (storage, function, arc) = match cell {
        "DFF" => {
            ("ff (IQ, IQN) { clocked_on : A; next_state : B; }", "IQ", "timing_type : rising_edge;")
        }
        "BUF" => ("", "A", ""),
        "INV" => ("", "!A", ""),
        _ => ("", "!(A & B)", ""),
    };
    let [slews, loads] =
        [SLEWS_PS, LOADS_FF].map(|points| points.map(|point| point.to_string()).join(", "));
    let axes = |first| {
        format!(
            "variable_1 : {first}; index_1 (\"{slews}\"); variable_2 : total_output_net_capacitance; index_2 (\"{loads}\");"
        )
    };
    format!(
        "library (measured) {{ time_unit : \"1ps\"; capacitive_load_unit (1, ff); nom_voltage : {VDD};
         lu_table_template (grid) {{ {} }}
         power_lut_template (grid) {{ {} }}
         power_lut_template (line) {{ variable_1 : input_transition_time; index_1 (\"{slews}\"); }}
         cell (CELL) {{ {storage}
           pin (A) {{ direction : input; internal_power () {{ {input_power} }} }}
           pin (B) {{ direction : input; }}
           pin (Y) {{ direction : output; function : \"{function}\";
             timing () {{ related_pin : A; {arc} {timing} }}
             internal_power () {{ related_pin : A; {power} }} }} }} }}\n",
        axes("input_net_transition"),
        axes("input_transition_time"),
    )
}

/// droop's current for the cell alone, read from its drop across two like rails.
fn modelled(folder: &Path, cell: &str, liberty: &str) -> Vec<f64> {
    let (slew, load) = CHECKED_AT;
    let held = if cell == "DFF" { "" } else { "set_case_analysis 1 b" };
    let sdc = format!(
        "create_clock -period {PERIOD} -waveform {{{RISES} {}}} a\nset_input_transition {slew} a\nset_load {load} y\n{held}\n",
        RISES + PERIOD / 2
    );
    std::fs::write(folder.join("cell.lib"), liberty).unwrap();
    std::fs::write(folder.join("cell.sdc"), sdc).unwrap();
    let files = [
        ("--lib", folder.join("cell.lib")),
        ("--sdc", folder.join("cell.sdc")),
        ("--lef", "testdata/pulse/cell.lef".into()),
        ("--def", "testdata/pulse/cell.def".into()),
    ];
    let flags = [
        "--wire-model=none",
        "--clocks=propagated",
        "--activity=1",
        "--step=1ps",
        "--random-cycles=0",
    ]
    .map(String::from);
    let run = droop(
        "dynamic",
        files.map(|(flag, path)| format!("{flag}={}", path.display())).into_iter().chain(flags),
    )
    .exits(0);
    let rows = table(&run.path("hot-spots.csv"));
    let drops: Vec<f64> = rows.into_values().map(|row| row[1].unwrap()).collect();
    let ohms = drops.iter().sum::<f64>() / drops.len() as f64 / run.number("/mean_current_a");
    drops.into_iter().map(|drop| drop / ohms).collect()
}

#[test]
fn peak_and_charge_follow_the_transistors() {
    let grid: Vec<(f64, f64)> = SLEWS_PS
        .iter()
        .flat_map(|&slew| LOADS_FF.map(|load| (slew, load)))
        .chain([CHECKED_AT])
        .collect();
    let (rise, fall, next_rise) =
        (2 * PERIOD + RISES, 2 * PERIOD + RISES + PERIOD / 2, 3 * PERIOD + RISES);
    let mut missed = Vec::new();
    for (cell, edges) in [
        ("INV", [fall, rise]),
        ("BUF", [rise, fall]),
        ("NAND", [fall, rise]),
        ("DFF", [rise, next_rise]),
    ] {
        let (folder, is_register) = (tempfile::tempdir().unwrap(), cell == "DFF");
        let mut traces = simulate(folder.path(), cell, &grid, is_register);
        let idle = is_register.then(|| simulate(folder.path(), cell, &grid[..9], false));
        let checked = traces.pop().unwrap();
        let ours = modelled(folder.path(), cell, &liberty(cell, &traces, edges, idle.as_deref()));
        // The expected cycle of a register is the mean of one in which it rises and one in which it
        // falls. The current that its data pin causes is not characterised, and is left out.
        let is_after_clock = |at: usize| {
            !is_register || at % (PERIOD / 2) < RISES + 380 && at % (PERIOD / 2) > RISES - 150
        };
        let theirs: Vec<f64> = (0..PERIOD)
            .filter(|&at| is_after_clock(at))
            .map(|at| checked.through(2 * PERIOD + at).midpoint(checked.through(3 * PERIOD + at)))
            .collect();
        let error = |measure: fn(&[f64]) -> f64| measure(&ours) / measure(&theirs) - 1.0;
        let (peak, charge) = (
            error(|amps| amps.iter().copied().fold(0.0, f64::max)),
            error(|amps| amps.iter().sum()),
        );
        println!("{cell}: peak current {:+.1} %, charge {:+.1} %", 100.0 * peak, 100.0 * charge);
        missed.extend((!(-0.1..0.3).contains(&peak) || charge.abs() >= 0.1).then_some(cell));
    }
    assert!(missed.is_empty(), "{missed:?}");
}
