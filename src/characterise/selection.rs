//! Which cells to characterise, and under which conditions.

use std::collections::BTreeSet;
use std::sync::Arc;

use droop_parsers::liberty;

use super::{Request, Subject};
use crate::design::{MasterId, Netlist};
use crate::error::{Error, Result};
use crate::library::{self, Library};
use crate::load::{Inputs, read_all};
use crate::notes::Notes;

/// In degrees Celsius.
const ROOM_TEMPERATURE: f64 = 25.0;
/// For a library with no table of slews: that of a process of about 130 nm.
const UNSTATED_SLEW: f64 = 100e-12;

/// Without a design, the netlist has masters only.
pub(super) fn load(inputs: &Inputs, notes: &mut Notes) -> Result<(Netlist, Arc<Library>)> {
    if inputs.names_a_design() {
        let chip = inputs.chip(notes)?;
        return Ok((chip.netlist, Arc::clone(&chip.corners[0].library)));
    }
    let libraries = read_all(&inputs.design.lib, |source| liberty::read(&source))?;
    let (libraries, mut netlist) =
        (Vec::from_iter(libraries.into_iter().flatten()), Netlist::default());
    library::add_masters(&mut netlist, &libraries);
    let library = Library::bind(&netlist, libraries, notes);
    Ok((netlist, Arc::new(library)))
}

/// The cells that the design uses and those that a pattern names, as far as Liberty knows them.
pub(super) fn subjects<'a>(
    request: &Request,
    netlist: &'a Netlist,
    library: &'a Library,
    notes: &mut Notes,
) -> Result<Vec<Subject<'a>>> {
    let mut masters = BTreeSet::from_iter(netlist.instances.iter().map(|instance| instance.master));
    for pattern in &request.cells {
        let is_named = |id: &MasterId| {
            droop_parsers::sdc::matches(pattern, &netlist.masters[*id].name)
                && library.cell(*id).is_some()
        };
        let named = Vec::from_iter(netlist.masters.ids().filter(is_named));
        if named.is_empty() {
            let remedy = "give a cell's name as Liberty has it, or a pattern such as '*clkbuf*'";
            return Err(Error::input(
                format!("--cell {pattern} names no cell of the libraries"),
                remedy,
            ));
        }
        masters.extend(named);
    }
    let typical_slew =
        Some(library.clock_slew()).filter(|&slew| slew > 0.0).unwrap_or(UNSTATED_SLEW);
    let mut subjects = Vec::new();
    for (id, cell) in masters.into_iter().filter_map(|id| Some((id, library.cell(id)?))) {
        let master = &netlist.masters[id];
        let voltage = cell.voltage.or(request.inputs.design.voltage).ok_or_else(|| {
            Error::input(format!("Liberty states no voltage for {}", master.name), "give --voltage")
        })?;
        let temperature = request.temperature.or(cell.temperature).unwrap_or_else(|| {
            let message =
                format!("Liberty states no temperature, so {ROOM_TEMPERATURE} C is taken");
            notes.assume("characterise-temperature", format!("{message}; --temperature sets it"));
            ROOM_TEMPERATURE
        });
        subjects.push(Subject { master, cell, voltage, temperature, typical_slew });
    }
    if subjects.is_empty() {
        let remedy = "give --lib, and a design or --cell with names or patterns ('*' for all)";
        return Err(Error::input("there is no cell to characterise", remedy));
    }
    Ok(subjects)
}
