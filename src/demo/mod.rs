//! The built-in example: a cell library and a placed cipher pipeline with one hot spot.
//!
//! It is written out as ordinary files, and reaches the analyses only through the ordinary readers.
//! The process is invented, with values of the order of a 65 nm one.

mod cells;
mod def;
mod device;
mod lef;
mod liberty;
mod pipeline;
mod placement;
mod technology;
#[cfg(test)]
mod tests;
mod verilog;

/// Appends a formatted line to a `String`.
macro_rules! put {
    ($text:expr, $($format:tt)*) => {{
        $text.push_str(&format!($($format)*));
        $text.push('\n');
    }};
}
use put;

const DESIGN: &str = "speck";

const SDC: &str = "\
create_clock -name clk -period 1.0 [get_ports clk]
set_propagated_clock [get_clocks clk]
set_clock_uncertainty -setup 0.03 [get_clocks clk]
set_clock_uncertainty -hold 0.01 [get_clocks clk]
set_input_transition 0.04 [all_inputs]
set_input_delay -clock clk 0.45 [get_ports {rst_n in_valid plain*}]
set_output_delay -clock clk 0.3 [all_outputs]
# Each copy of the result drives a long bus in the level above.
set_load 0.03 [get_ports cipher*]
set_load 0.005 [get_ports out_valid]
";

const CONFIG: &str = "\
lef = [\"tech.lef\", \"cells.lef\"]
lib = [\"cells.lib\"]
def = \"design.def\"
sdc = [\"design.sdc\"]
# Fewer than usual, to be quick: the cycles of a cipher are much alike.
random-cycles = 32
solved-cycles = 8
";

/// The design's files by name, the same on every call. `droop.toml` names the inputs among them.
pub(crate) fn files() -> Vec<(String, Vec<u8>)> {
    let library = cells::Library::new();
    let netlist = pipeline::netlist(&library);
    let placement = placement::place(&library, &netlist);
    let files = [
        ("tech.lef", lef::technology()),
        ("cells.lef", lef::cells(&library)),
        ("cells.lib", liberty::write(&library)),
        ("design.def", def::write(&netlist, &placement)),
        ("design.v", verilog::write(&netlist)),
        ("design.sdc", SDC.to_owned()),
        ("droop.toml", CONFIG.to_owned()),
    ];
    files.into_iter().map(|(name, text)| (name.to_owned(), text.into_bytes())).collect()
}
