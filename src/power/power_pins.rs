//! What Liberty says of cells with several power pins: each pin's voltage and share of the power.

use rustc_hash::FxHashMap;

use super::Workload;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::PowerPin;
use crate::library::{Cell, SupplyKind};
use crate::timing::Timing;

/// The powers are means, and are known only for a design that is `running`.
pub(crate) fn power_pins(
    chip: &Chip,
    running: Option<(&Workload, &Timing)>,
) -> Result<FxHashMap<InstanceId, Vec<PowerPin>>> {
    let scene = chip.scene();
    let cells = chip.netlist.instances.ids().filter_map(|id| Some((id, scene.cell(id)?)));
    let cells = Vec::from_iter(cells.filter(|(_, cell)| powers(cell).count() > 1));
    if cells.is_empty() {
        return Ok(FxHashMap::default());
    }
    let power = running.map(|(workload, timing)| workload.power(chip, timing)).transpose()?;
    let usual = scene.library.voltages(&chip.netlist).first().copied();
    let mut pins = FxHashMap::default();
    for (id, cell) in cells {
        let watts = |supply| {
            let (power, (_, timing)) =
                power.as_ref().zip(running).filter(|_| cell.relates_power)?;
            // What is related to ground or a well has come through the primary supply.
            let counts = |other: Option<usize>| {
                other
                    .filter(|&other| powers(cell).any(|power| power == other))
                    .or(cell.primary_supply())
                    == Some(supply)
            };
            Some(power.on_supplies(scene, timing, id, &counts).max(0.0))
        };
        let pin = |supply: usize| PowerPin {
            name: cell.supplies[supply].name.clone(),
            other_voltage: cell.supplies[supply]
                .voltage
                .filter(|&volts| volts > 0.0 && Some(volts) != usual),
            watts: watts(supply),
        };
        pins.insert(id, powers(cell).map(pin).collect());
    }
    Ok(pins)
}

fn powers(cell: &Cell) -> impl Iterator<Item = usize> {
    let is_power = |kind| matches!(kind, SupplyKind::PrimaryPower | SupplyKind::OtherPower);
    (0..cell.supplies.len()).filter(move |&at| is_power(cell.supplies[at].kind))
}
