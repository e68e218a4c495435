//! The flags that describe the supplies: nets, sources, switches and the package.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::grid::{Package, Pattern, PowerSwitch, Settings};
use crate::intent::Situation;
use crate::load::SupplyInputs;
use crate::units::{positive, quantity};

/// PDNSim's bump pitch, in metres.
const BUMP_PITCH: f64 = 140e-6;
/// Of the order of the top straps' pitch in the open kits.
const STRAP_PITCH: f64 = 40e-6;

#[derive(Args)]
#[command(next_help_heading = "Supplies")]
pub(super) struct GridOptions {
    /// Supply net to analyse; repeatable [default: all]
    #[arg(long, value_name = "NET", value_delimiter = ',')]
    net: Vec<String>,
    /// PDNSim source file of `x, y, size, voltage` lines; NET:LAYER=FILE names their layer; repeatable [default: the supply pins]
    #[arg(long, value_name = "[NET=]FILE")]
    vsrc: Vec<PathBuf>,
    /// Voltage of one power net, such as VDDA=1.8V; repeatable
    #[arg(long, value_name = "NET=VOLTAGE", value_parser = net_voltage)]
    net_voltage: Vec<(String, f64)>,
    /// Feed the top layer of each net that has no --vsrc in this pattern, not at its pins
    #[arg(long, value_name = "PATTERN")]
    sources: Option<Sources>,
    /// From one bump or strap to the next [default: 140um for bumps, 40um for straps]
    #[arg(long, value_name = "LENGTH", requires = "sources", value_parser = |text: &str| positive(text, "m"))]
    source_pitch: Option<f64>,
    /// Edge of a bump or width of a strap [default: a half, or a tenth, of the pitch]
    #[arg(long, value_name = "LENGTH", requires = "sources", value_parser = |text: &str| positive(text, "m"))]
    source_size: Option<f64>,
    /// One bump in this many belongs to each net
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    bump_interval: u32,
    /// Resistance in series with each source, such as 20mohm
    #[arg(long, value_name = "RESISTANCE", default_value = "0", value_parser = ohms)]
    bump_resistance: f64,
    /// Inductance in series with each source, such as 50pH
    #[arg(long, value_name = "INDUCTANCE", default_value = "0", value_parser = henries)]
    bump_inductance: f64,
    /// Resistance that all the sources of a net share
    #[arg(long, value_name = "RESISTANCE", default_value = "0", value_parser = ohms)]
    package_resistance: f64,
    /// Inductance that all the sources of a net share
    #[arg(long, value_name = "INDUCTANCE", default_value = "0", value_parser = henries)]
    package_inductance: f64,
    /// A switch cell, its always-on and switched pins and its resistance, such as HEAD:VDDG:VDD=25ohm; repeatable
    #[arg(long, value_name = "CELL:IN:OUT=RESISTANCE", value_parser = power_switch)]
    power_switch: Vec<PowerSwitch>,
    /// SPICE subcircuit of the package and board, with ports such as VDD on the die and VDD_BOARD
    #[arg(long, value_name = "FILE")]
    package: Option<PathBuf>,
    /// Power intent: domains, supplies, switches and states; repeat in order
    #[arg(long, value_name = "FILE")]
    upf: Vec<PathBuf>,
    /// A state of the UPF, as NAME or OWNER.NAME; repeatable [default: all on, at their highest voltages]
    #[arg(long, value_name = "STATE", requires = "upf", value_delimiter = ',')]
    power_state: Vec<String>,
    /// A power domain that is switched off; repeatable
    #[arg(long, value_name = "DOMAIN", requires = "upf", value_delimiter = ',')]
    off: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Sources {
    /// All of the top layer
    Full,
    /// An array of bumps
    Bumps,
    /// Straps across the top layer
    Straps,
}

impl GridOptions {
    pub(super) fn inputs(&self) -> SupplyInputs {
        let settings = Settings {
            pins_are_apart: false,
            nets: self.net.clone(),
            source_files: Vec::new(),
            deck: None,
            power_pins: Default::default(),
            net_volts: self.net_voltage.clone(),
            pattern: self.sources.map(|sources| self.pattern(sources)),
            switches: self.power_switch.clone(),
            package: Package {
                ohms: self.package_resistance,
                henries: self.package_inductance,
                bump_ohms: self.bump_resistance,
                bump_henries: self.bump_inductance,
            },
        };
        let situation = Situation { states: self.power_state.clone(), off: self.off.clone() };
        SupplyInputs {
            vsrc: self.vsrc.clone(),
            package: self.package.clone(),
            upf: self.upf.clone(),
            situation,
            settings,
        }
    }

    fn pattern(&self, sources: Sources) -> Pattern {
        match sources {
            Sources::Full => Pattern::Full,
            Sources::Bumps => {
                let pitch = self.source_pitch.unwrap_or(BUMP_PITCH);
                Pattern::Bumps {
                    pitch,
                    size: self.source_size.unwrap_or(pitch / 2.0),
                    interval: self.bump_interval,
                }
            }
            Sources::Straps => {
                let pitch = self.source_pitch.unwrap_or(STRAP_PITCH);
                Pattern::Straps { pitch, width: self.source_size.unwrap_or(pitch / 10.0) }
            }
        }
    }
}

type Parsed<T> = std::result::Result<T, String>;

fn ohms(text: &str) -> Parsed<f64> {
    quantity(text, "ohm")
}

fn henries(text: &str) -> Parsed<f64> {
    quantity(text, "H")
}

fn net_voltage(text: &str) -> Parsed<(String, f64)> {
    let (net, volts) =
        text.rsplit_once('=').ok_or("expected a net and its voltage, such as VDDA=1.8V")?;
    Ok((net.to_owned(), positive(volts, "V")?))
}

fn power_switch(text: &str) -> Parsed<PowerSwitch> {
    let form = "expected a cell, two pins and a resistance, such as HEAD:VDDG:VDD=25ohm";
    let (names, resistance) = text.rsplit_once('=').ok_or(form)?;
    let names: Vec<String> = names.split(':').map(str::to_owned).collect();
    let [cell, input, output] = names.try_into().map_err(|_| form)?;
    Ok(PowerSwitch {
        cell,
        input,
        output,
        ohms: positive(resistance, "ohm")?,
        currents: Vec::new(),
    })
}
