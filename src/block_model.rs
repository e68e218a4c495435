//! The two files of a hierarchy: a block as its parent sees it, and the voltages that the parent gives it.
//!
//! Places are in metres from the block's lower left corner. Of two sides, power comes before ground.

use droop_parsers::Source;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::versioned;

pub(crate) const SCHEMA: u32 = 1;
/// No block has more samples in a cycle, or more ports on a side. They bound the time on a damaged file.
const MOST_SAMPLES: usize = 1_000_000;
const MOST_PORTS: usize = 1024;

/// A Norton equivalent: what the block draws from ideal pins, beside what it holds between them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct BlockModel {
    pub(crate) schema: u32,
    pub(crate) design: String,
    pub(crate) instances: usize,
    pub(crate) size_m: [f64; 2],
    pub(crate) supply_v: f64,
    pub(crate) cycle_s: f64,
    /// When its fastest clock rises at its source.
    pub(crate) clock_rise_s: f64,
    pub(crate) mean_power_w: f64,
    /// Inside, with ideal pins.
    pub(crate) worst_drop_v: f64,
    /// Those that it was analysed with, to analyse it again.
    pub(crate) flags: Vec<String>,
    pub(crate) supplies: [Supply; 2],
    pub(crate) capacitance: Vec<Capacitance>,
    /// Evenly over a cycle: the averaged one, and some real ones, of which the first has the highest peak.
    pub(crate) mean_current_a: Vec<f64>,
    pub(crate) cycle_currents_a: Vec<Vec<f64>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Supply {
    pub(crate) net: String,
    pub(crate) ports: Vec<Port>,
    /// What the grid under the pins conducts between ports.
    pub(crate) links: Vec<Link>,
}

/// The pins' metal in one tile of the block.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Port {
    pub(crate) at_m: [f64; 2],
    /// Of the current and the capacitance.
    pub(crate) share: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) ports: [usize; 2],
    pub(crate) resistance_ohm: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Capacitance {
    pub(crate) capacitance_f: f64,
    pub(crate) time_constant_s: f64,
}

/// What one instance of a block sees in its parent's worst cycle.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PinVoltages {
    pub(crate) schema: u32,
    pub(crate) design: String,
    pub(crate) cycle_s: f64,
    /// When, in that cycle, the block's own begins.
    pub(crate) start_s: f64,
    pub(crate) supplies: [Vec<PortVoltage>; 2],
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct PortVoltage {
    pub(crate) at_m: [f64; 2],
    /// The sag or bounce, evenly over the cycle. Whole microvolts halve the file.
    pub(crate) drop_uv: Vec<i32>,
}

impl BlockModel {
    pub(crate) fn read(source: &Source) -> Result<Self> {
        let this: Self = versioned::read_json(source, SCHEMA, "--block-model", "model")?;
        this.fault()
            .map_or(Ok(this), |fault| Err(source.error(fault, "run `droop model` again").into()))
    }

    pub(crate) fn fault(&self) -> Option<&'static str> {
        let is_sound = |supply: &Supply| {
            let is_port = |port: &Port| (0.0..=1.0).contains(&port.share) && is_place(port.at_m);
            let is_link = |link: &Link| {
                link.ports.iter().all(|&at| at < supply.ports.len())
                    && (1e-9..=1e15).contains(&link.resistance_ohm)
            };
            supply.ports.len() <= MOST_PORTS
                && supply.ports.iter().any(|port| port.share > 0.0)
                && supply.ports.iter().all(is_port)
                && supply.links.iter().all(is_link)
        };
        let is_branch = |it: &Capacitance| {
            (0.0..=1e-3).contains(&it.capacitance_f) && (0.0..=1.0).contains(&it.time_constant_s)
        };
        let is_waveform = |amps: &Vec<f64>| {
            amps.len() == self.mean_current_a.len()
                && is_cycle(amps.len())
                && amps.iter().all(|amps| amps.abs() < 1e6)
        };
        let figures =
            [self.supply_v, self.mean_power_w, self.worst_drop_v, self.clock_rise_s.abs()];
        let checks = [
            (
                is_period(self.cycle_s) && figures.iter().all(|it| (0.0..1e6).contains(it)),
                "its cycle, supply, power or drop is out of range",
            ),
            (
                self.supplies.iter().all(is_sound),
                "a supply has no port with a share, or a port or link is out of range",
            ),
            (
                self.capacitance.iter().all(is_branch),
                "a capacitance or its time constant is negative or far too large",
            ),
            (
                !self.cycle_currents_a.is_empty()
                    && self.cycle_currents_a.iter().chain([&self.mean_current_a]).all(is_waveform),
                "its currents are missing, differ in length, or are out of range",
            ),
        ];
        checks.into_iter().find(|check| !check.0).map(|check| check.1)
    }

    pub(crate) fn step(&self) -> f64 {
        self.cycle_s / self.mean_current_a.len() as f64
    }
}

impl PinVoltages {
    pub(crate) fn read(source: &Source) -> Result<Self> {
        let this: Self = versioned::read_json(source, SCHEMA, "--pin-voltages", "dynamic")?;
        let is_port = |port: &PortVoltage| is_place(port.at_m) && is_cycle(port.drop_uv.len());
        let is_side = |ports: &Vec<PortVoltage>| {
            (1..=MOST_PORTS).contains(&ports.len()) && ports.iter().all(is_port)
        };
        if is_period(this.cycle_s) && this.start_s.abs() < 1.0 && this.supplies.iter().all(is_side)
        {
            return Ok(this);
        }
        Err(source
            .error(
                "its cycle or one of its ports is empty or out of range",
                "analyse the parent again",
            )
            .into())
    }

    /// At a time of the block's own cycle.
    pub(crate) fn drop_at(&self, port: &PortVoltage, time: f64) -> f64 {
        let count = port.drop_uv.len();
        let at = ((time + self.start_s) / self.cycle_s).rem_euclid(1.0) * count as f64;
        let [before, after] =
            [0, 1].map(|later| f64::from(port.drop_uv[(at as usize + later) % count]));
        1e-6 * (before + at.fract() * (after - before))
    }
}

fn is_place(at: [f64; 2]) -> bool {
    at.iter().all(|metres| metres.abs() < 1.0)
}

fn is_period(seconds: f64) -> bool {
    (1e-12..1.0).contains(&seconds)
}

fn is_cycle(samples: usize) -> bool {
    (1..=MOST_SAMPLES).contains(&samples)
}
