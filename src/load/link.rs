//! Ties the files that were read to each other: netlist, layout, libraries and constraints.

use std::collections::BTreeSet;
use std::sync::Arc;

use droop_parsers::liberty;

use super::{CornerFiles, DesignInputs, Files, USUAL_TIME_UNIT, read_all};
use crate::chip::Chip;
use crate::constraints::{self, Constraints, Context, RegisterPins};
use crate::design::{InstanceId, Netlist, from_verilog};
use crate::error::{Error, Result};
use crate::layout::{self, Layout, RcUnits};
use crate::library::{self, Library};
use crate::notes::{Notes, some_of};

pub(super) fn link(
    inputs: &DesignInputs,
    files: &Files,
    units: Option<liberty::Units>,
    notes: &mut Notes,
) -> Result<(Netlist, Option<Layout>)> {
    let mut netlist = Netlist::default();
    files.libraries.iter().for_each(|libraries| library::add_masters(&mut netlist, libraries));
    layout::add_masters(&mut netlist, &files.lefs);
    if files.def.as_ref().is_some_and(|def| !def.nets.is_empty()) {
        if !inputs.verilog.is_empty() {
            notes.assume(
                "netlist-from-def",
                "the DEF has NETS, so they are the netlist and --verilog is not used",
            );
        }
    } else if !inputs.verilog.is_empty() {
        let top = inputs.top.as_deref().or(files.def.as_ref().map(|def| &*def.design));
        from_verilog::link(&mut netlist, &read_all(&inputs.verilog, Ok)?, top, notes)?;
    }
    let Some(def) = &files.def else { return Ok((netlist, None)) };
    if files.rc.is_some() && units.is_none() {
        notes.assume("rc-units", "without a --lib to give its units, --rc is read in kohm and pF");
    }
    let rc_units = units.map_or(RcUnits { ohms: 1e3, farads: 1e-12 }, RcUnits::from);
    let mut layout =
        layout::link(&mut netlist, &files.lefs, def, files.rc.as_ref(), rc_units, notes)?;
    if let Some(temperature) = inputs.temperature {
        let technology = Arc::get_mut(&mut layout.technology)
            .ok_or_else(|| Error::internal("the technology is shared"))?;
        technology.heat(temperature, notes);
    }
    Ok((netlist, Some(layout)))
}

pub(super) fn read_constraints(
    chip: &Chip,
    sdcs: &[droop_parsers::Source],
    units: Option<liberty::Units>,
    notes: &mut Notes,
) -> Result<Constraints> {
    let (netlist, library) = (&chip.netlist, &chip.corners[0].library);
    let used: BTreeSet<_> = netlist.instances.iter().map(|instance| instance.master).collect();
    let registers = used.into_iter().filter_map(|master| {
        let cell = library.cell(master).filter(|cell| cell.is_sequential())?;
        let pins = |is_wanted: &dyn Fn(usize) -> bool| {
            (0..cell.pins.len()).filter(|&pin| is_wanted(pin)).collect()
        };
        let (clock, data) = (
            pins(&|pin| cell.pins[pin].is_clock),
            pins(&|pin| cell.checks.iter().any(|check| check.data == pin)),
        );
        Some((
            master,
            RegisterPins {
                clock,
                data,
                is_latch: cell.storage.iter().any(|storage| storage.is_latch),
            },
        ))
    });
    let context = Context {
        time_unit: units.map_or(USUAL_TIME_UNIT, |units| units.time),
        capacitance_unit: units.map_or(1e-12, |units| units.capacitance),
        resistance_unit: units.map_or(1e3, |units| units.resistance),
        registers: registers.collect(),
    };
    constraints::read(sdcs, netlist, context, notes)
}

/// A cell in a signal path with no Liberty ends every path through it and draws no current.
pub(super) fn check_cells(
    chip: &Chip,
    library: &Library,
    corner: &str,
    notes: &mut Notes,
) -> Result<()> {
    let netlist = &chip.netlist;
    let is_wired =
        |&id: &InstanceId| netlist.pins_of(id).any(|pin| netlist.pins[pin].net.is_some());
    let (known, unknown): (Vec<_>, Vec<_>) = netlist
        .instances
        .ids()
        .filter(is_wired)
        .partition(|&id| library.cell(netlist.instances[id].master).is_some());
    if unknown.is_empty() {
        return Ok(());
    }
    let masters: BTreeSet<&str> = unknown.iter().map(|&id| &*netlist.master_of(id).name).collect();
    let whose =
        if chip.corners.is_empty() { String::new() } else { format!(" of corner {corner}") };
    let problem =
        format!("the libraries{whose} lack {} ({} instances)", some_of(masters), unknown.len());
    let in_first = |&id: &InstanceId| {
        chip.corners
            .first()
            .is_some_and(|first| first.library.cell(netlist.instances[id].master).is_some())
    };
    // A top level may have many blocks, and little else.
    let is_macro = |id| {
        chip.layout
            .as_ref()
            .and_then(|layout| layout.cell(netlist, id))
            .is_some_and(|cell| cell.is_macro())
    };
    if unknown.iter().filter(|&&id| !is_macro(id)).count() > known.len().max(100)
        || unknown.iter().any(in_first)
    {
        return Err(Error::input(problem, "give every library that the design uses"));
    }
    notes.warn(
        "no-liberty",
        format!(
            "{problem}: no path through them is timed, and only --instance-power or --block-model gives them power"
        ),
    );
    Ok(())
}

pub(super) fn voltage(
    corner: &CornerFiles,
    characterised: &[f64],
    notes: &mut Notes,
) -> Option<f64> {
    let voltage = corner.voltage.or(characterised.first().copied())?;
    let others: Vec<String> = characterised
        .iter()
        .filter(|&&other| (other - voltage).abs() > 1e-6)
        .map(|other| format!("{other} V"))
        .collect();
    if !others.is_empty() {
        let chosen = if corner.voltage.is_some() {
            "as stated"
        } else {
            "that of most cells (set it with --voltage)"
        };
        let others = others.join(" and ");
        notes.assume("voltage", format!("the supply is {voltage} V, {chosen}; cells characterised at {others} keep those delays and energies"));
    }
    Some(voltage)
}
