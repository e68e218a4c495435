//! What each port of a cell's subcircuit is connected to.

use super::Subject;
use crate::design::Direction;
use crate::library::SupplyKind;

/// How supply and well pins are usually named, for libraries that have no `pg_pin` for them.
const POWER_NAMES: [&str; 8] = ["vdd", "vcc", "vpwr", "vpb", "vnw", "vbp", "dvdd", "kapwr"];
const GROUND_NAMES: [&str; 8] = ["vss", "gnd", "vgnd", "vnb", "vpw", "vbn", "dvss", "sub"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rail {
    Power,
    Ground,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Terminal {
    Rail(Rail),
    /// Into the cell's pins.
    Pin(usize),
}

pub(super) struct Terminals {
    /// In the order of the ports.
    pub(super) ports: Vec<Terminal>,
    /// The ports that are on a rail only for their names.
    pub(super) guessed: Vec<(String, Rail)>,
}

/// `ties` are the user's, and come first.
pub(super) fn connect(
    subject: &Subject,
    ports: &[String],
    ties: &[(String, Rail)],
) -> Result<Terminals, String> {
    let mut terminals = Terminals { ports: Vec::new(), guessed: Vec::new() };
    for port in ports {
        let is_port =
            |name: &str| name.eq_ignore_ascii_case(&port.replace('<', "[").replace('>', "]"));
        let tied = ties.iter().find(|(name, _)| is_port(name)).map(|&(_, rail)| rail);
        let pin = subject.master.pins.iter().position(|pin| is_port(&pin.name));
        let supply = subject.cell.supplies.iter().find(|supply| is_port(&supply.name));
        // The voltage decides, since sky130 gives each well the other's `pg_type`.
        let stated = supply.and_then(|supply| match (supply.voltage, supply.kind) {
            (Some(0.0), _) | (None, SupplyKind::Ground) => Some(Rail::Ground),
            (None, SupplyKind::Well) => None,
            _ => Some(Rail::Power),
        });
        let other_voltage = supply.and_then(|supply| supply.voltage).filter(|&volts| {
            volts != 0.0 && (volts / subject.voltage - 1.0).abs() > 1e-3 && tied.is_none()
        });
        if let Some(volts) = other_voltage {
            return Err(format!("its pin {port} is at {volts} V, and a model has one supply"));
        }
        let terminal = match (tied.or(stated), pin, by_name(port)) {
            (Some(rail), ..) => Terminal::Rail(rail),
            (_, Some(pin), _) => Terminal::Pin(pin),
            (.., Some(rail)) => {
                terminals.guessed.push((port.clone(), rail));
                Terminal::Rail(rail)
            }
            _ => {
                return Err(format!(
                    "Liberty does not know its port {port}; give --tie {port}=power or ground"
                ));
            }
        };
        terminals.ports.push(terminal);
    }
    let mut pins = subject.master.pins.iter().enumerate();
    let lost = pins.find(|&(at, pin)| {
        pin.direction != Direction::Internal && !terminals.ports.contains(&Terminal::Pin(at))
    });
    match lost {
        Some((_, pin)) => Err(format!("its subcircuit has no port for the pin {}", pin.name)),
        None => Ok(terminals),
    }
}

fn by_name(port: &str) -> Option<Rail> {
    let port = port.to_lowercase();
    let is_among = |names: &[&str]| names.iter().any(|name| port.starts_with(name));
    (is_among(&POWER_NAMES).then_some(Rail::Power))
        .or(is_among(&GROUND_NAMES).then_some(Rail::Ground))
}
