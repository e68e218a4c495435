//! The cells of `--cell-models`, bound to a design's masters.

use std::collections::BTreeSet;

use droop_parsers::Source;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::measured::{MeasuredEvent, reduce};
use super::models::{Branch, CellModel, CellModels, Event, SCHEMA};
use super::{Cell, Library};
use crate::design::{MasterId, Netlist};
use crate::edge::Edge;
use crate::error::Result;
use crate::notes::{Notes, some_of};
use crate::units::show;

/// A model holds for a supply within this share of its own. Peak current moves about twice as much.
const VOLTAGE_TOLERANCE: f64 = 0.02;
/// Bounds that no cell reaches, and that a value in other units than SI passes.
const MOST_SECONDS: f64 = 1e-4;
const MOST_FARADS: f64 = 1e-6;
const MOST_AMPS: f64 = 100.0;
const MOST_OHMS: f64 = 1e12;

#[derive(Debug)]
pub(crate) struct CharacterisedCell {
    volts: f64,
    /// With the inputs tied to the rails, and no load.
    pub(crate) idle: Vec<Branch>,
    pub(crate) events: Vec<MeasuredEvent>,
}

#[derive(Debug, Default)]
pub(crate) struct Characterised {
    /// `None` if no file was given.
    cells: Option<FxHashMap<MasterId, Vec<CharacterisedCell>>>,
}

/// Whose currents come from transistors, among the instances that have a Liberty cell with signals.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct ModelCoverage {
    pub(crate) instances: usize,
    pub(crate) characterised_instances: usize,
    pub(crate) dynamic_current_instances: usize,
    pub(crate) covered_fraction: f64,
    /// The cells whose currents are estimated from Liberty's tables.
    pub(crate) estimated_cells: BTreeSet<String>,
}

impl Characterised {
    /// Where files share a cell at one voltage, the first counts.
    pub(crate) fn add(
        &mut self,
        source: &Source,
        netlist: &Netlist,
        library: &Library,
    ) -> Result<()> {
        let cells = self.cells.get_or_insert_default();
        let mut known = 0;
        for (name, model) in parse(source)?.cells {
            let mistake = |problem: String| {
                let offset = source.text().find(&format!("\"{name}\"")).unwrap_or(0);
                let remedy =
                    "write the file again with `droop characterise`; its values are in SI units";
                source.error_at(offset, format!("{name}: {problem}"), remedy)
            };
            check(&model).map_err(|problem| mistake(problem.into()))?;
            let Some(master) = netlist.find_master(&name) else { continue };
            let index = |pin: &str| netlist.masters[master].pin_index(pin);
            let outputs = model.events.iter().filter_map(|event| Some(&event.output.as_ref()?.pin));
            let mut pins = model.events.iter().map(|event| &event.pin).chain(outputs);
            if let Some(pin) = pins.find(|pin| index(pin).is_none()) {
                return Err(mistake(format!("the library's cell has no pin {pin}")).into());
            }
            let has_storage = library.cell(master).is_some_and(Cell::is_sequential);
            let events = reduce(&model.events, has_storage, index);
            let cell = CharacterisedCell { volts: model.voltage_v, idle: model.idle, events };
            cells.entry(master).or_default().push(cell);
            known += 1;
        }
        if known == 0 {
            let remedy = "give a file that `droop characterise` wrote for this design's library";
            return Err(source.error("it has none of the library's cells", remedy).into());
        }
        Ok(())
    }

    /// `supply` is for a master that no library gives a voltage.
    pub(crate) fn cell(
        &self,
        library: &Library,
        master: MasterId,
        supply: f64,
    ) -> Option<&CharacterisedCell> {
        let mut models = self.cells.as_ref()?.get(&master)?.iter();
        let volts = library.cell(master).and_then(|cell| cell.voltage).unwrap_or(supply);
        models.find(|model| (model.volts / volts - 1.0).abs() <= VOLTAGE_TOLERANCE)
    }

    /// `None` where neither a file nor the library has any current. Also notes what is left out.
    pub(crate) fn coverage(
        &self,
        netlist: &Netlist,
        library: &Library,
        supply: f64,
        notes: &mut Notes,
    ) -> Option<ModelCoverage> {
        let (mut uses, mut coverage) = (FxHashMap::default(), ModelCoverage::default());
        netlist.instances.iter().for_each(|it| *uses.entry(it.master).or_insert(0) += 1);
        let mut elsewhere = BTreeSet::new();
        for (master, count) in uses {
            let (name, model) = (&netlist.masters[master].name, self.cell(library, master, supply));
            let listed = self.cells.as_ref().and_then(|cells| cells.get(&master)?.first());
            let other = listed.filter(|_| model.is_none());
            elsewhere.extend(other.map(|other| format!("{name} ({})", show(other.volts, "V"))));
            let Some(cell) = library.cell(master).filter(|cell| cell.arcs().next().is_some())
            else {
                continue;
            };
            coverage.instances += count;
            if model.is_some_and(|model| covers(&model.events, cell)) {
                coverage.characterised_instances += count;
            } else if covers(&cell.currents, cell) {
                coverage.dynamic_current_instances += count;
            } else {
                coverage.estimated_cells.insert(name.clone());
            }
        }
        if !elsewhere.is_empty() {
            let cells = some_of(elsewhere);
            notes.warn("cell-models-voltage", format!("models at another voltage than the library's are not used: {cells}; characterise this corner"));
        }
        let covered = coverage.characterised_instances + coverage.dynamic_current_instances;
        if self.cells.is_none() && covered == 0 {
            return None;
        }
        coverage.covered_fraction = covered as f64 / coverage.instances.max(1) as f64;
        if !coverage.estimated_cells.is_empty() {
            let (left, cells) = (coverage.instances - covered, some_of(&coverage.estimated_cells));
            notes.assume("cell-models-partial", format!("the currents of {left} of {} instances are estimated from Liberty's tables: {cells}", coverage.instances));
        }
        Some(coverage)
    }
}

/// Whether each output that has an arc has a current for each edge that it can make.
fn covers(events: &[MeasuredEvent], cell: &Cell) -> bool {
    cell.pins.iter().enumerate().all(|(index, pin)| {
        Edge::BOTH.into_iter().all(|edge| {
            pin.arcs.iter().all(|arc| arc.delay[edge].is_none())
                || events.iter().any(|event| event.output == Some((index, edge)))
        })
    })
}

fn parse(source: &Source) -> Result<CellModels> {
    crate::versioned::read_json(source, SCHEMA, "--cell-models", "characterise")
}

fn check(model: &CellModel) -> std::result::Result<(), &'static str> {
    let is_sane = |branch: &Branch| {
        (0.0..=MOST_FARADS).contains(&branch.capacitance_f)
            && (0.0..=MOST_OHMS).contains(&branch.resistance_ohm)
    };
    if model.voltage_v <= 0.0 {
        return Err("its voltage is not positive");
    }
    if !model.idle.iter().all(is_sane) {
        return Err("an idle capacitance or resistance is negative or far too large");
    }
    model.events.iter().try_for_each(check_event)
}

fn check_event(event: &Event) -> std::result::Result<(), &'static str> {
    let within = |values: &[f64], most: f64| values.iter().all(|value| value.abs() <= most);
    let is_axis = |axis: &[f64], most| {
        axis.first().is_some_and(|&first| first >= 0.0)
            && axis.is_sorted_by(|a, b| a < b)
            && within(axis, most)
    };
    if !is_axis(&event.slews_s, MOST_SECONDS) || !is_axis(&event.loads_f, MOST_FARADS) {
        return Err("an event's slews or loads are missing, out of order or out of range");
    }
    if event.points.len() != event.slews_s.len() * event.loads_f.len() {
        return Err("an event has not one point for each slew and load");
    }
    for point in &event.points {
        let (times, currents) = (&point.time_s, [&point.supply_a, &point.ground_a]);
        if times.len() < 2
            || !times.is_sorted()
            || currents.iter().any(|it| it.len() != times.len())
        {
            return Err("a point needs two or more times in order, and both currents at each");
        }
        if !(within(times, MOST_SECONDS)
            && within(&[point.delay_s], MOST_SECONDS)
            && currents.iter().all(|amps| within(amps, MOST_AMPS)))
        {
            return Err("a time or a current is far too large");
        }
    }
    Ok(())
}
