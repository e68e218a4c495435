//! A seeded netlist of a few dozen cells, with constraints.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const INPUTS: [&str; 3] = ["i0", "i1", "i2"];
const OUTPUTS: [&str; 3] = ["o0", "o1", "o2"];
const REGISTERS: usize = 7;
const GATES: usize = 12;

pub(super) struct Design {
    random: ChaCha8Rng,
    cells: Vec<String>,
    pub(super) sdc: Vec<String>,
    clocks: Vec<&'static str>,
    clock_nets: Vec<String>,
    clock_cells: Vec<String>,
    gates: Vec<String>,
    pub(super) is_propagated: bool,
    /// Beside a constant input, OpenSTA keeps transitions of an XOR or a multiplexer that cannot
    /// happen. So a design has either those gates or case analysis in its logic.
    has_constants: bool,
    has_latch: bool,
}

impl Design {
    pub(super) fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut design = Self {
            is_propagated: random.random_bool(0.75),
            has_constants: random.random_bool(0.4),
            has_latch: random.random_bool(0.3),
            random,
            cells: Vec::new(),
            sdc: Vec::new(),
            clocks: vec!["a", "b", "v"],
            clock_nets: vec!["ca".into(), "cb".into()],
            clock_cells: Vec::new(),
            gates: Vec::new(),
        };
        design.add_clocks();
        design.add_logic();
        design.constrain_clocks();
        design.constrain_ports();
        (0..design.random.random_range(0..4)).for_each(|_| design.add_derate());
        (0..design.random.random_range(0..7)).for_each(|_| design.add_exception());
        (0..design.random.random_range(0..3)).for_each(|_| design.add_cut());
        design
    }

    pub(super) fn verilog(&self) -> String {
        let ports = "module top (ca, cb, select, i0, i1, i2, o0, o1, o2, sent);\n\
            input ca, cb, select, i0, i1, i2;\noutput o0, o1, o2, sent;";
        format!("{ports}\n{}\nendmodule\n", self.cells.join("\n"))
    }

    fn chance(&mut self, share: f64) -> bool {
        self.random.random_bool(share)
    }

    fn pick(&mut self, from: &[impl ToString]) -> String {
        from.choose(&mut self.random).unwrap().to_string()
    }

    fn time(&mut self, least: f64, most: f64) -> String {
        format!("{:.3}", self.random.random_range(least..most))
    }

    fn clock(&mut self) -> String {
        self.pick(&self.clocks.clone())
    }

    fn clock_net(&mut self) -> String {
        self.pick(&self.clock_nets.clone())
    }

    fn gate(&mut self) -> String {
        self.pick(&self.gates.clone())
    }

    fn register(&mut self) -> String {
        format!("r{}", self.random.random_range(0..REGISTERS))
    }

    fn add_clocks(&mut self) {
        let waveform = self.pick(&["", "", "-waveform {0.2 0.9}", "-waveform {1 2}"]);
        self.sdc.push(format!("create_clock -name a -period 2 {waveform} [get_ports ca]"));
        for (name, source) in [("b", "[get_ports cb]"), ("v", "")] {
            let period = self.pick(&["1", "2", "3", "4"]);
            self.sdc.push(format!("create_clock -name {name} -period {period} {source}"));
        }
        for at in 0..6 {
            let (cell, from) = (self.pick(&["BUF", "BUF", "BUF", "INV"]), self.clock_net());
            self.cells.push(format!("{cell} k{at} (.A({from}), .Z(c{at}));"));
            self.clock_nets.push(format!("c{at}"));
            self.clock_cells.push(format!("k{at}"));
        }
        if self.chance(0.3) {
            let (first, second) = (self.clock_net(), self.clock_net());
            self.cells.push(format!("MUX mux (.A({first}), .B({second}), .S(select), .Z(muxed));"));
            self.clock_nets.push("muxed".into());
            let level =
                self.pick(&["", "set_case_analysis 0 select", "set_case_analysis 1 select"]);
            self.sdc.push(level);
        }
        if self.chance(0.3) {
            let from = self.clock_net();
            self.cells.push(format!("AND gating (.A({from}), .B(q0), .Z(gated));"));
            self.cells.push("DFF enabled (.CK(gated), .D(i1), .Q(spare));".into());
            self.clock_nets.push("gated".into());
        }
        self.cells.push("BUF trunk (.A(ca), .Z(ct));".into());
        self.clock_nets.push("ct".into());
        if self.chance(0.4) {
            self.cells.push(
                "DFF divider (.CK(ct), .D(i0), .Q(half));\nBUF halved (.A(half), .Z(ch));".into(),
            );
            let how = self.pick(&[
                "-divide_by 2",
                "-divide_by 4",
                "-edges {1 3 5}",
                "-divide_by 2 -invert",
            ]);
            self.sdc.push(format!(
                "create_generated_clock -name half -source ca {how} [get_pins divider/Q]"
            ));
            self.clock_nets.push("ch".into());
            self.clocks.push("half");
        }
        let sender = self.pick(&["BUF", "INV"]);
        self.cells.push(format!("{sender} sender (.A(ct), .Z(sent));"));
        if self.chance(0.5) {
            let invert = if sender == "INV" { "-invert" } else { "" };
            self.sdc.push(format!("create_generated_clock -name sent -source ca -divide_by 1 {invert} [get_ports sent]"));
            self.clocks.push("sent");
        }
    }

    fn add_logic(&mut self) {
        let mut signals: Vec<String> =
            (0..REGISTERS).map(|at| format!("q{at}")).chain(INPUTS.map(String::from)).collect();
        for at in 0..GATES {
            let cell = self.pick(
                &["BUF", "INV", "AND", "NOR", "XOR", "MUX"]
                    [..if self.has_constants { 4 } else { 6 }],
            );
            let pins = match &*cell {
                "BUF" | "INV" => &["A"][..],
                "MUX" => &["A", "B", "S"],
                _ => &["A", "B"],
            };
            let inputs: String =
                pins.iter().map(|pin| format!(".{pin}({}), ", self.pick(&signals))).collect();
            self.cells.push(format!("{cell} g{at} ({inputs}.Z(n{at}));"));
            self.gates.push(format!("g{at}"));
            signals.push(format!("n{at}"));
        }
        let late = &signals[REGISTERS..];
        for at in 0..REGISTERS {
            let cell = self.pick(&["DFF", "DFF", "DFF", "DFFN", "DFFR"]);
            let reset =
                if cell == "DFFR" { format!(".RN({}), ", self.pick(late)) } else { String::new() };
            let (clock, data) = (self.clock_net(), self.pick(late));
            // r0 enables the clock gate, and OpenSTA would cut the loop.
            let clock = if at == 0 && clock == "gated" { "ct".to_owned() } else { clock };
            self.cells.push(format!("{cell} r{at} (.CK({clock}), .D({data}), {reset}.Q(q{at}));"));
        }
        if self.has_latch {
            let (clocks, data) = ([self.clock_net(), self.clock_net()], self.pick(late));
            self.cells.push(format!("LATCH latch (.CK({}), .D({data}), .Q(held));", clocks[0]));
            self.cells.push(format!("DFF after (.CK({}), .D(held), .Q(unused));", clocks[1]));
        }
        for port in OUTPUTS {
            let from = self.pick(&signals);
            self.cells.push(format!("BUF to_{port} (.A({from}), .Z({port}));"));
        }
    }

    fn constrain_clocks(&mut self) {
        for clock in self.clocks.clone() {
            if self.is_propagated && clock != "v" {
                self.sdc.push(format!("set_propagated_clock [get_clocks {clock}]"));
            } else if self.chance(0.5) {
                let (latency, slew) = (self.time(0.0, 0.4), self.time(0.0, 0.2));
                self.sdc.push(format!("set_clock_latency {latency} [get_clocks {clock}]"));
                self.sdc.extend(
                    (clock != "v")
                        .then(|| format!("set_clock_transition {slew} [get_clocks {clock}]")),
                );
            }
            // OpenSTA gives back the pessimism of a master's path even where a generated clock's latency
            // does not come from that path: where it is stated or included, or the master is ideal.
            let may_spread = ["b", "v"].contains(&clock) || clock == "a" && self.is_propagated;
            if self.chance(0.3) && may_spread {
                let (early, late) = (self.time(-0.2, 0.1), self.time(0.1, 0.3));
                let on_port = clock == "b" && self.chance(0.5);
                let object = if on_port {
                    format!("-clock {clock} [get_ports c{clock}]")
                } else {
                    format!("[get_clocks {clock}]")
                };
                for (side, latency) in [("-early", early), ("-late", late)] {
                    self.sdc.push(format!("set_clock_latency -source {side} {latency} {object}"));
                }
            }
            if self.chance(0.3) {
                let (check, margin) = (self.pick(&["", "-setup", "-hold"]), self.time(0.0, 0.1));
                self.sdc
                    .push(format!("set_clock_uncertainty {check} {margin} [get_clocks {clock}]"));
            }
        }
        if self.chance(0.3) {
            let (from, to, margin) = (self.clock(), self.clock(), self.time(0.0, 0.2));
            let flag = self.pick(&["-from", "-rise_from", "-fall_from"]);
            self.sdc.push(format!(
                "set_clock_uncertainty {flag} [get_clocks {from}] -to [get_clocks {to}] {margin}"
            ));
        }
        if self.chance(0.15) {
            let (cell, margin) = (self.pick(&self.clock_cells.clone()), self.time(0.0, 0.2));
            self.sdc.push(format!("set_clock_uncertainty {margin} [get_pins {cell}/Z]"));
        }
        if self.chance(0.2) {
            let other = self.pick(&["", "-group [get_clocks a]"]);
            self.sdc.push(format!("set_clock_groups -asynchronous -group [get_clocks b] {other}"));
        }
    }

    fn constrain_ports(&mut self) {
        for (command, ports) in [("set_input_delay", INPUTS), ("set_output_delay", OUTPUTS)] {
            let is_input = ports == INPUTS;
            for port in ports {
                // OpenSTA times an input that has no delay against an output that has one, from no clock.
                if is_input {
                    let (clock, delay) = (self.clock(), self.time(0.0, 0.6));
                    self.sdc.push(format!(
                        "{command} {delay} -clock [get_clocks {clock}] [get_ports {port}]"
                    ));
                }
                for _ in 0..self.random.random_range(0..3) {
                    let flags = self.pick(&[
                        "",
                        "",
                        "",
                        "-max",
                        "-min",
                        "-clock_fall",
                        "-add_delay",
                        "-add_delay -rise",
                        "-source_latency_included",
                    ]);
                    let flags = if is_input && ["-max", "-min"].contains(&&*flags) {
                        flags + " -add_delay"
                    } else {
                        flags
                    };
                    let (clock, delay) = (self.clock(), self.time(-0.1, 0.6));
                    if flags.ends_with("included") && ["half", "sent"].contains(&&*clock) {
                        continue;
                    }
                    self.sdc.push(format!(
                        "{command} {delay} {flags} -clock [get_clocks {clock}] [get_ports {port}]"
                    ));
                }
            }
        }
        for port in ["ca", "cb", "i0", "i1"] {
            let drive = self.pick(&[
                "set_driving_cell -lib_cell INV",
                "set_input_transition 0.15",
                "set_input_transition 0",
            ]);
            self.sdc.push(format!("{drive} [get_ports {port}]"));
        }
        let load = self.time(0.0, 9.0);
        self.sdc.push(format!("set_load {load} [all_outputs]"));
    }

    fn add_derate(&mut self) {
        let flags = self.pick(&["", "", "-clock", "-data", "-cell_delay", "-cell_check"]);
        // OpenSTA gives back the derates of an ideal clock's cells, which it never applied.
        let flags = if self.is_propagated { flags } else { "-data".to_owned() };
        let (gate, buffer) = (self.gate(), self.pick(&self.clock_cells.clone()));
        let scope = self.pick(&[
            "",
            "",
            "",
            &format!("[get_cells {{{gate} {buffer}}}]"),
            "[get_lib_cells random/BUF]",
        ]);
        let (early, late) = (self.time(0.8, 1.0), self.time(1.0, 1.2));
        self.sdc.push(format!("set_timing_derate -early {flags} {early} {scope}"));
        self.sdc.push(format!("set_timing_derate -late {flags} {late} {scope}"));
    }

    fn add_exception(&mut self) {
        let (delay, cycles) = (self.time(0.1, 1.5), self.random.random_range(1..4));
        let command = self.pick(&[
            "set_false_path".to_owned(),
            "set_false_path -setup".to_owned(),
            "set_false_path -hold".to_owned(),
            format!("set_max_delay {delay}"),
            format!("set_max_delay {delay}"),
            format!("set_min_delay {delay}"),
            format!("set_multicycle_path {cycles}"),
            format!("set_multicycle_path -setup {cycles}"),
            format!("set_multicycle_path -setup -start {cycles}"),
            format!("set_multicycle_path -hold {cycles}"),
            format!("set_multicycle_path -hold -end {cycles}"),
        ]);
        // OpenSTA lets a latch borrow past a maximum delay, where droop reports the violation.
        if self.has_latch && command.starts_with("set_max_delay") {
            return;
        }
        let mut lists = String::new();
        while lists.is_empty() {
            for (end, pin, ports) in
                [("from", "CK", INPUTS), ("through", "", INPUTS), ("to", "D", OUTPUTS)]
            {
                let (register, other, clock, gate, port) = (
                    self.register(),
                    self.register(),
                    self.clock(),
                    self.gate(),
                    self.pick(&ports),
                );
                let objects = if end == "through" {
                    self.pick(&[
                        format!("[get_pins {gate}/Z]"),
                        format!("[get_pins {gate}/A]"),
                        format!("[get_pins {register}/Q]"),
                    ])
                } else {
                    self.pick(&[
                        format!("[get_clocks {clock}]"),
                        format!("[get_cells {register}]"),
                        format!("[get_pins {{{register}/{pin} {other}/{pin}}}]"),
                        format!("[get_ports {port}]"),
                    ])
                };
                let edge = self.pick(&["", "", "", "", "rise_", "fall_"]);
                // An exception for one check from a clock makes OpenSTA lose the common pessimism of the other.
                let is_one_sided = command != "set_false_path" && self.is_propagated;
                if self.chance(0.4)
                    && !(is_one_sided && end == "from" && objects.contains("clocks"))
                {
                    lists += &format!(" -{edge}{end} {objects}");
                }
            }
        }
        self.sdc.push(command + &lists);
    }

    fn add_cut(&mut self) {
        let (gate, register, level) = (self.gate(), self.register(), self.pick(&[0, 1]));
        let cut = self.pick(&[
            format!("set_case_analysis {level} [get_ports i2]"),
            format!("set_case_analysis {level} [get_pins {gate}/A]"),
            format!("set_case_analysis {level} [get_pins {register}/Q]"),
            format!("set_case_analysis {level} [get_ports i1]\nunset_case_analysis [get_ports i1]"),
            format!("set_disable_timing [get_cells {gate}]"),
            format!("set_disable_timing [get_cells {register}]"),
            format!("set_disable_timing -from CK -to D [get_cells {register}]"),
            format!("set_disable_timing [get_pins {gate}/A]"),
            "set_disable_timing -from B -to Z [get_lib_cells random/XOR]".to_owned(),
        ]);
        if self.has_constants || !cut.contains("case_analysis") {
            self.sdc.push(cut);
        }
    }
}
