//! `droop characterise`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::design_options::DesignOptions;
use super::{Common, config};
use crate::characterise::{self, Rail, Request, SpiceFile};
use crate::error::Result;
use crate::notes::Notes;
use crate::report::Outcome;
use crate::units;

#[derive(Args)]
#[command(next_help_heading = "Transistors")]
pub(super) struct Options {
    /// SPICE or CDL netlists of the cells, best with their parasitics; repeatable
    #[arg(long, value_name = "FILE", required = true)]
    spice: Vec<PathBuf>,
    /// Device models, with the corner's .lib section, such as tt=sky130.lib.spice; repeat in order
    #[arg(long, value_name = "[SECTION=]FILE")]
    device_models: Vec<String>,
    /// A compiled Verilog-A model that the device models need, such as psp103.osdi; repeatable
    #[arg(long, value_name = "FILE")]
    osdi: Vec<PathBuf>,
    /// Cells besides those of the design, such as '*clkbuf*'; repeatable
    #[arg(long, value_name = "PATTERN")]
    cell: Vec<String>,
    /// Tie a subcircuit's port to power or ground, such as VNW=power; repeatable
    #[arg(long, value_name = "PORT=RAIL", value_parser = tie)]
    tie: Vec<(String, Rail)>,
    /// In degrees Celsius [default: the library's]
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true, value_parser = celsius)]
    temperature: Option<f64>,
    /// The simulator
    #[arg(long, value_name = "PROGRAM", default_value = "ngspice")]
    ngspice: PathBuf,
    /// Give up on a cell after so long
    #[arg(long, value_name = "TIME", default_value = "1800s", value_parser = time_limit)]
    time_limit: Duration,
    #[command(flatten)]
    design: DesignOptions,
}

fn tie(text: &str) -> std::result::Result<(String, Rail), String> {
    match text.split_once('=') {
        Some((port, "power")) => Ok((port.to_owned(), Rail::Power)),
        Some((port, "ground")) => Ok((port.to_owned(), Rail::Ground)),
        _ => Err("expected PORT=power or PORT=ground".to_owned()),
    }
}

fn celsius(text: &str) -> std::result::Result<f64, String> {
    let degrees = text.trim().trim_end_matches('C').parse().ok();
    let degrees = degrees.filter(|degrees| (-273.0..=600.0).contains(degrees));
    degrees.ok_or_else(|| "expected degrees Celsius, such as 25 or -40".to_owned())
}

fn time_limit(text: &str) -> std::result::Result<Duration, String> {
    Duration::try_from_secs_f64(units::positive(text, "s")?).map_err(|error| error.to_string())
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let device_models = options.device_models.iter().map(|text| {
        let (section, path) = config::split_net(text);
        SpiceFile { path: path.into(), section: section.map(str::to_owned) }
    });
    let request = Request {
        inputs: options.design.inputs(),
        netlists: options.spice.clone(),
        device_models: device_models.collect(),
        plug_ins: options.osdi.clone(),
        cells: options.cell.clone(),
        ties: options.tie.clone(),
        temperature: options.temperature,
        program: options.ngspice.clone(),
        time_limit: options.time_limit,
        work: common.out.join("cells"),
    };
    characterise::run(&request, notes)
}
