//! The ngspice deck of one cell: its stimulus, run once with no load and then for each load.

use std::fmt::Write;

use super::Subject;
use super::kit::{Kit, Subcircuit};
use super::stimulus::{self, Stimulus};
use super::terminals::{Rail, Terminal};

/// The share by which the supply dips: a usual drop, and small enough to be linear.
pub(super) const DIP: f64 = 0.03;
/// The ramp of a dip has so many points, and after it each is this much later than the last.
const DIP_POINTS: usize = 8;
const DIP_GROWTH: f64 = 1.3;

/// One transient.
#[derive(Clone, Copy)]
pub(super) struct Run {
    /// The output, and its load.
    pub(super) load: Option<(usize, f64)>,
    pub(super) end: f64,
}

pub(super) struct Deck {
    pub(super) runs: Vec<Run>,
    /// In each row of the results.
    pub(super) columns: usize,
    circuit: String,
    control: String,
}

/// Where things stand in a row of a run's results. The outputs' voltages and then the inputs'
/// currents follow them.
pub(super) mod column {
    pub(in super::super) const TIME: usize = 0;
    pub(in super::super) const SUPPLY_VOLTAGE: usize = 1;
    /// As SPICE counts a source's current: into its positive end.
    pub(in super::super) const SUPPLY: usize = 2;
    pub(in super::super) const GROUND: usize = 3;
    /// Of the copy with its long channels cut.
    pub(in super::super) const CUT_SUPPLY: usize = 4;
    pub(in super::super) const FIRST_OUTPUT: usize = 5;
}

impl Deck {
    pub(super) fn new(
        subject: &Subject,
        kit: &Kit,
        (subcircuit, ports): (&Subcircuit, &[Terminal]),
        stimulus: &Stimulus,
    ) -> Self {
        let (name, graph) = (&subject.master.name, &stimulus.graph);
        let mut text = format!("* {name}\n{}.temp {}\n", kit.text_for(name), subject.temperature);
        let nodes = |power: &str, ground: &str| {
            let node = |port: &Terminal| match port {
                Terminal::Rail(Rail::Power) => power.to_owned(),
                Terminal::Rail(Rail::Ground) => ground.to_owned(),
                Terminal::Pin(pin) => format!("pin{pin}"),
            };
            Vec::from_iter(ports.iter().map(node)).join(" ")
        };
        let _ = writeln!(text, "xcell {} {name}", nodes("supply", "return"));
        let _ = writeln!(text, "vsupply supply 0 {}", pwl(supply(subject.voltage, stimulus)));
        text += "vreturn return 0 0\necut cut 0 supply 0 1\n";
        let is_passive = graph.inputs.is_empty() && graph.outputs.is_empty();
        if let Some(cut) = super::channel::cut(kit, subcircuit, "cut_cell").filter(|_| is_passive) {
            let _ = writeln!(text, "{cut}xcut {} cut_cell", nodes("cut", "0"));
        }
        let mut vectors = "v(supply) i(vsupply) i(vreturn) i(ecut)".to_owned();
        for output in &graph.outputs {
            let _ = writeln!(text, "cload{output} pin{output} 0 0");
            let _ = write!(vectors, " v(pin{output})");
        }
        for (input, pin) in graph.inputs.iter().enumerate() {
            let _ = writeln!(text, "vramp{pin} ramp{pin} 0 {}", pwl(ramps(stimulus, input)));
            let shape = format!("v(supply)*(1-cos(pi*v(ramp{pin})))/2");
            let _ = writeln!(text, "bpin{pin} pin{pin} 0 v={shape}");
            let _ = write!(vectors, " i(bpin{pin})");
        }
        let runs = runs(subject, stimulus);
        let mut control = format!(".control\nset wr_singlescale\nset numdgt=12\nsave {vectors}\n");
        for (at, run) in runs.iter().enumerate() {
            for &output in &graph.outputs {
                let load = run.load.filter(|load| load.0 == output).map_or(0.0, |load| load.1);
                let _ = writeln!(control, "alter cload{output} {load:e}");
            }
            let (first, longest) = (subject.typical_slew / 100.0, 2.0 * subject.typical_slew);
            let _ = writeln!(control, "tran {first:e} {:e} 0 {longest:e}", run.end);
            let _ = writeln!(control, "wrdata {} {vectors}\ndestroy all", Self::result_file(at));
        }
        let columns = column::FIRST_OUTPUT + graph.outputs.len() + graph.inputs.len();
        Self { runs, columns, circuit: text, control: control + "quit\n.endc\n.end\n" }
    }

    pub(super) fn result_file(run: usize) -> String {
        format!("run{run}.txt")
    }

    pub(super) fn text(&self, options: &str) -> String {
        format!("{}.options {options}\n{}", self.circuit, self.control)
    }
}

fn runs(subject: &Subject, stimulus: &Stimulus) -> Vec<Run> {
    let effects = || stimulus.measured.iter().flat_map(|(_, effect)| &effect.outputs);
    let moving =
        stimulus.graph.outputs.iter().filter(|&&pin| effects().any(|moved| moved.0 == pin));
    let loaded = moving.flat_map(|&output| {
        let loads = stimulus::loads(subject, output).into_iter().skip(1);
        loads.map(move |load| Run { load: Some((output, load)), end: stimulus.loaded_end })
    });
    [Run { load: None, end: stimulus.end }].into_iter().chain(loaded).collect()
}

/// From 0 to 1 and back. Each step's end is a point too, so that a sample falls on it.
fn ramps(stimulus: &Stimulus, input: usize) -> Vec<(f64, f64)> {
    let (mut points, mut level) = (vec![(0.0, 0.0)], 0.0);
    for step in stimulus.steps.iter().filter(|step| step.change.input == input) {
        if points.last().is_some_and(|last| last.0 < step.start) {
            points.push((step.start, level));
        }
        level = 1.0 - level;
        points.extend([(step.start + step.ramp, level), (step.end, level)]);
    }
    points
}

/// The many points keep the solver's steps short, where so small a charge would not.
fn supply(volts: f64, stimulus: &Stimulus) -> Vec<(f64, f64)> {
    let mut points = vec![(0.0, volts)];
    for dip in &stimulus.dips {
        let down = (0..=DIP_POINTS).map(|at| at as f64 / DIP_POINTS as f64);
        points
            .extend(down.map(|share| (dip.start + share * dip.ramp, volts * (1.0 - share * DIP))));
        let waits = std::iter::successors(Some(dip.ramp / DIP_POINTS as f64), |wait| {
            Some(wait * DIP_GROWTH)
        });
        let times = waits
            .map(|wait| dip.start + dip.ramp + wait)
            .take_while(|&time| time < dip.end - dip.ramp);
        points.extend(times.chain([dip.end]).map(|time| (time, volts * (1.0 - DIP))));
        points.push((dip.end + DIP_POINTS as f64 * dip.ramp, volts));
    }
    points
}

fn pwl(points: Vec<(f64, f64)>) -> String {
    let lines = points.iter().map(|(time, value)| format!("\n+ {time:.11e} {value:.7}"));
    format!("pwl({})", String::from_iter(lines))
}
