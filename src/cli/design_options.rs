//! The flags that name a design. Every layout command takes all of them, so that one set of flags
//! serves a whole flow.

use std::path::PathBuf;

use clap::Args;

use crate::layout::Temperature;
use crate::load::{ActivityInputs, ClockInputs, ClockMode, CornerSetting, DesignInputs, Inputs};
use crate::power::{Behaviour, StatedActivity};
use crate::simulation::Times;
use crate::units;
use crate::wires::WireModel;

#[derive(Args)]
pub(super) struct DesignOptions {
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    clocks: ClockOptions,
    #[command(flatten)]
    activity: ActivityOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Design")]
struct FileOptions {
    /// Technology and cell LEF; repeat in order
    #[arg(long, value_name = "FILE")]
    lef: Vec<PathBuf>,
    /// The layout; its NETS are the netlist
    #[arg(long, value_name = "FILE")]
    def: Option<PathBuf>,
    /// Liberty library; repeat in order. The first sets the units of SDC and RC files
    #[arg(long, value_name = "FILE")]
    lib: Vec<PathBuf>,
    /// Structural Verilog, for a design with no DEF or a DEF with no NETS; repeatable
    #[arg(long, value_name = "FILE")]
    verilog: Vec<PathBuf>,
    /// The top module [default: the DEF's design, else the module that no other uses]
    #[arg(long, value_name = "MODULE")]
    top: Option<String>,
    /// Timing constraints; repeat in order
    #[arg(long, value_name = "FILE")]
    sdc: Vec<PathBuf>,
    /// Parasitics of the signal nets; repeat for the blocks of a hierarchy
    #[arg(long, value_name = "[INSTANCE=]FILE")]
    spef: Vec<PathBuf>,
    /// set_layer_rc and set_wire_rc commands in Liberty units; they override the LEF
    #[arg(long, value_name = "FILE")]
    rc: Option<PathBuf>,
    /// A macro's grid, capacitance and currents, from `droop model`; repeatable
    #[arg(long, value_name = "FILE")]
    block_model: Vec<PathBuf>,
    /// Paths from a sign-off timer (OpenSTA, PrimeTime, Innovus or CSV); repeatable
    #[arg(long, value_name = "FILE")]
    slack_report: Vec<PathBuf>,
    /// The supply, such as 0.77V [default: the libraries']
    #[arg(long, value_name = "VOLTAGE", value_parser = |text: &str| units::positive(text, "V"))]
    voltage: Option<f64>,
    /// Where the wires of signal nets come from
    #[arg(long, value_name = "MODEL", default_value = "auto")]
    wire_model: WireModel,
    /// A further view's lib, spef, sdc or voltage, such as slow.lib=ss.lib or shift.sdc=scan.sdc; repeatable
    #[arg(long, value_name = CornerSetting::FORM, value_parser = CornerSetting::parse)]
    corner: Vec<CornerSetting>,
    /// Of the metal, in degrees Celsius, for its resistance and electromigration [default: as the files state them]
    #[arg(long, value_name = "CELSIUS", allow_hyphen_values = true, value_parser = celsius)]
    temperature: Option<f64>,
    /// The temperature for which the LEF's limits on average current hold
    #[arg(long, value_name = "CELSIUS", default_value = "105", allow_hyphen_values = true, value_parser = celsius)]
    em_temperature: f64,
}

#[derive(Args)]
#[command(next_help_heading = "Clocks")]
struct ClockOptions {
    /// Such as 40ns. Without an SDC clock, one is made; else the fastest gets it and the rest scale
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    clock_period: Option<f64>,
    /// Whether clocks are delayed by the cells and wires that they pass
    #[arg(long, value_name = "MODE", default_value = "auto")]
    clocks: ClockMode,
}

#[derive(Args)]
#[command(next_help_heading = "Activity")]
struct ActivityOptions {
    /// Toggles of every data net per fastest clock period [default: propagated from the inputs]
    #[arg(long, value_name = "N", value_parser = toggles)]
    activity: Option<f64>,
    /// The same for the inputs or the blocks that a pattern names; repeatable
    #[arg(long, value_name = "PATTERN=N", value_parser = stated_toggles)]
    set_activity: Vec<StatedActivity>,
    /// Keeps inputs at 0 or 1; repeatable [default: resets and test pins are inactive]
    #[arg(long, value_name = "PATTERN=LEVEL", value_parser = stated_level)]
    hold_input: Vec<StatedActivity>,
    /// A simulation's waveforms, VCD or FST, of the gates or the RTL; repeatable
    #[arg(long, value_name = "FILE")]
    vcd: Vec<PathBuf>,
    /// The first time in each waveform that counts, such as 2us
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::quantity(text, "s"))]
    vcd_from: Option<f64>,
    /// The last time that counts
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    vcd_until: Option<f64>,
    /// One step of a waveform that states no timescale, such as 1ps
    #[arg(long, value_name = "TIME", value_parser = |text: &str| units::positive(text, "s"))]
    vcd_timescale: Option<f64>,
    /// When a waveform's nets toggle [default: as recorded, if it has this netlist's delays]
    #[arg(long, value_name = "TIMES")]
    waveform_times: Option<Times>,
    /// A simulation's toggle counts
    #[arg(long, value_name = "FILE")]
    saif: Option<PathBuf>,
    /// The design's instance in the simulation, such as tb/dut [default: the one that fits best]
    #[arg(long, value_name = "PATH")]
    scope: Option<String>,
    /// CSV of instance,power_w; these instances draw exactly that
    #[arg(long, value_name = "FILE")]
    instance_power: Option<PathBuf>,
}

fn celsius(text: &str) -> std::result::Result<f64, String> {
    let degrees = text.trim().trim_end_matches(['C', 'c', '\u{b0}', ' ']).parse().ok();
    degrees
        .filter(|degrees| (-200.0..=250.0).contains(degrees))
        .ok_or_else(|| "expected -200 to 250 degrees Celsius".to_owned())
}

fn toggles(text: &str) -> std::result::Result<f64, String> {
    let toggles = text.trim().parse().ok().filter(|toggles| (0.0..=2.0).contains(toggles));
    toggles.ok_or_else(|| "expected a number from 0 to 2, the rate of a clock".to_owned())
}

fn stated_toggles(text: &str) -> std::result::Result<StatedActivity, String> {
    let (pattern, number) =
        text.rsplit_once('=').ok_or("expected a pattern and a number, as in alu=0.3")?;
    Ok(StatedActivity {
        pattern: pattern.trim().to_owned(),
        behaviour: Behaviour::Toggles(toggles(number)?),
    })
}

fn stated_level(text: &str) -> std::result::Result<StatedActivity, String> {
    match text.rsplit_once('=').map(|(pattern, level)| (pattern.trim().to_owned(), level.trim())) {
        Some((pattern, level @ ("0" | "1"))) => {
            Ok(StatedActivity { pattern, behaviour: Behaviour::Held(level == "1") })
        }
        _ => Err("expected a pattern and 0 or 1, as in rst_n=1".to_owned()),
    }
}

impl DesignOptions {
    /// With nothing said about the supplies.
    pub(super) fn inputs(&self) -> Inputs {
        Inputs {
            design: self.files.inputs(),
            clocks: ClockInputs { period: self.clocks.clock_period, mode: self.clocks.clocks },
            activity: self.activity.inputs(),
            ..Inputs::default()
        }
    }
}

impl FileOptions {
    fn inputs(&self) -> DesignInputs {
        DesignInputs {
            lef: self.lef.clone(),
            def: self.def.clone(),
            lib: self.lib.clone(),
            verilog: self.verilog.clone(),
            top: self.top.clone(),
            sdc: self.sdc.clone(),
            spef: self.spef.clone(),
            rc: self.rc.clone(),
            slack_report: self.slack_report.clone(),
            voltage: self.voltage,
            wire_model: self.wire_model,
            corner: self.corner.clone(),
            block_models: self.block_model.clone(),
            temperature: self
                .temperature
                .map(|celsius| Temperature { celsius, of_limits: self.em_temperature }),
        }
    }
}

impl ActivityOptions {
    fn inputs(&self) -> ActivityInputs {
        ActivityInputs {
            toggles: self.activity,
            vcd: self.vcd.clone(),
            stated: [&self.set_activity[..], &self.hold_input].concat(),
            vcd_from: self.vcd_from,
            vcd_until: self.vcd_until,
            vcd_timescale: self.vcd_timescale,
            waveform_times: self.waveform_times,
            saif: self.saif.clone(),
            scope: self.scope.clone(),
            instance_power: self.instance_power.clone(),
        }
    }
}
