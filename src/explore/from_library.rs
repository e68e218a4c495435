//! A process as its LEF and Liberty describe it. The smallest inverter stands for every cell.

use std::path::PathBuf;

use droop_parsers::geometry::Use;
use droop_parsers::layer_rc;
use droop_parsers::lef::{self, Lef, Macro};
use droop_parsers::liberty::{self, Direction, Expression, Table};

use super::Process;
use crate::error::{Error, Result};
use crate::layout::{RcUnits, Technology, Units};
use crate::library::lookup;
use crate::load::read_all;
use crate::notes::Notes;
use crate::parameters::Parameters;

/// A strap is taken to be this many vias above the rail, with this many cuts in each. A judgement:
/// the open flows' straps lie on the fourth or fifth metal.
const FEED_VIAS: usize = 4;
const FEED_CUTS: f64 = 9.0;

struct Inverter<'a> {
    name: &'a str,
    library: &'a liberty::Library,
    shape: &'a Macro,
    input_farads: f64,
    /// Rise, then fall.
    delays: [&'a Table; 2],
    slews: [&'a Table; 2],
}

/// Sets all that the files tell; the preset keeps the rest.
pub(crate) fn read_libraries(
    parameters: &mut Parameters<Process>,
    lef: &[PathBuf],
    lib: &[PathBuf],
    rc: Option<&PathBuf>,
    notes: &mut Notes,
) -> Result<()> {
    let lefs = read_all(lef, |source| lef::read(&source))?;
    let libraries = read_all(lib, |source| liberty::read(&source))?.concat();
    let rc = read_all(rc.cloned().as_slice(), |source| layer_rc::read(&source))?;
    let rc_units = libraries.first().map(|library| RcUnits::from(library.units));
    let (technology, units) = Technology::of_lefs(&lefs, rc.first().zip(rc_units), notes)?;
    from_library(parameters, &lefs, (&technology, units), &libraries, notes)?;
    Ok(())
}

fn from_library(
    parameters: &mut Parameters<Process>,
    lefs: &[Lef],
    (technology, units): (&Technology, Units),
    libraries: &[liberty::Library],
    notes: &mut Notes,
) -> Result<()> {
    let inverters = libraries.iter().flat_map(|library| {
        library.cells.iter().filter_map(move |cell| Inverter::of(cell, library, lefs))
    });
    // The narrowest, and of those the strongest: libraries also hold ones of half the drive.
    let smallest = inverters.min_by(|a, b| {
        a.shape.size.x.cmp(&b.shape.size.x).then(b.input_farads.total_cmp(&a.input_farads))
    });
    let inverter = smallest.ok_or_else(|| {
        Error::input(
            "no inverter is in both the LEF and the Liberty",
            "give the cells' --lef and --lib",
        )
    })?;
    notes.assume(
        "explore-inverter",
        format!(
            "{} stands for every cell, a register's drivers are four times as strong, and a strap \
             is {FEED_VIAS} vias of {FEED_CUTS} cuts above the rail",
            inverter.name
        ),
    );
    inverter.give(parameters)?;
    give_metal(parameters, inverter.shape, technology, units)
}

fn lef_metres(length: i64) -> f64 {
    1e-6 * length as f64 / lef::UNITS_PER_MICRON as f64
}

impl<'a> Inverter<'a> {
    fn of(cell: &'a liberty::Cell, library: &'a liberty::Library, lefs: &'a [Lef]) -> Option<Self> {
        let pin = |direction| cell.pins.iter().find(|pin| pin.direction == direction);
        let (input, output) = (pin(Direction::Input)?, pin(Direction::Output)?);
        let inverts = matches!(output.function, Some(Expression::Not(_)));
        let arc =
            output.timing.first().filter(|_| inverts && cell.pins.len() == 2 && !cell.dont_use)?;
        let both = |[rise, fall]: &'a [Option<Table>; 2]| Some([rise.as_ref()?, fall.as_ref()?]);
        Some(Self {
            name: &cell.name,
            library,
            shape: lefs.iter().flat_map(|lef| &lef.macros).find(|it| it.name == cell.name)?,
            input_farads: input.most_capacitance[0],
            delays: both(&arc.delay)?,
            slews: both(&arc.slew)?,
        })
    }

    /// The mean over both edges, in a chain of like inverters that each drive `fanout` more.
    fn in_chain(&self, tables: [&Table; 2], fanout: f64) -> f64 {
        let at = |tables: [&Table; 2], slew| {
            tables.map(|table| lookup(table, slew, fanout * self.input_farads)).iter().sum::<f64>()
                / 2.0
        };
        at(tables, (0..20).fold(0.0, |slew, _| at(self.slews, slew)))
    }

    fn give(&self, parameters: &mut Parameters<Process>) -> Result<()> {
        if let Some(volts) = self.library.voltage {
            parameters.give("supply", volts)?;
        }
        let levels = self.library.thresholds[0];
        let swing = |fanout| {
            self.in_chain(self.slews, fanout) * levels.slew_derate
                / (levels.slew_upper - levels.slew_lower)
        };
        // More load takes longer by the time that the saturated transistor needs to charge it.
        let amps = 4.0 * self.input_farads * parameters.model.supply / (swing(8.0) - swing(4.0));
        [
            ("cell_width", lef_metres(self.shape.size.x)),
            ("cell_height", lef_metres(self.shape.size.y)),
            ("gate_capacitance", self.input_farads),
            ("inverter_delay", self.in_chain(self.delays, 1.0)),
            ("inverter_current", amps),
            ("driver_current", 4.0 * amps),
            ("rise_time", swing(4.0) / 2.0),
            ("fall_time", swing(4.0) / 2.0),
        ]
        .into_iter()
        .try_for_each(|(key, value)| parameters.give(key, value))
    }
}

fn give_metal(
    parameters: &mut Parameters<Process>,
    inverter: &Macro,
    technology: &Technology,
    units: Units,
) -> Result<()> {
    let pins = inverter.pins.iter().filter(|pin| pin.usage == Some(Use::Power));
    let shapes =
        pins.flat_map(|pin| &pin.ports).flat_map(|port| &port.layers).filter_map(|shapes| {
            let id = technology
                .find_layer(&shapes.layer)
                .filter(|&id| technology.layers[id].is_routing())?;
            Some(
                shapes
                    .rects
                    .iter()
                    .map(move |rect| (id, rect.high.x - rect.low.x, rect.high.y - rect.low.y)),
            )
        });
    let (id, _, width) =
        shapes.flatten().max_by_key(|&(_, length, _)| length).ok_or_else(|| {
            let problem = format!("{} has no power pin on a routing layer", inverter.name);
            Error::input(problem, "give the technology LEF too, before the cells'")
        })?;
    let (layer, width) = (&technology.layers[id], lef_metres(width));
    let lacks = |what: &str, layer: &str| {
        Error::input(format!("{layer} has no {what}"), "give it in the LEF or with --rc")
    };
    let pitch = layer.pitch.map_or(2 * layer.width, |pitch| pitch.x.min(pitch.y));
    let sheet = layer.resistance.ok_or_else(|| lacks("resistance", &layer.name))?;
    let cuts = technology.layers.ids().filter(|&cut| cut > id && technology.layers[cut].is_cut());
    let cuts = cuts.take(FEED_VIAS).map(|cut| {
        technology.cut_ohms(cut).ok_or_else(|| lacks("resistance", &technology.layers[cut].name))
    });
    let cuts = cuts.collect::<Result<Vec<f64>>>()?;
    let first_cut = *cuts.first().ok_or_else(|| lacks("via above it", &layer.name))?;
    if let Some(farads) = layer.farads_per_metre(units.of_microns(1e6 * width)) {
        parameters.give("rail_capacitance", farads)?;
    }
    // The thickness at which copper of the rail's width has the sheet resistance that is stated.
    let copper = Process::preset(super::Node::N7, super::Material::Copper).model;
    [
        ("metal_pitch", units.metres(pitch)),
        ("rail_width", width / units.metres(pitch)),
        ("metal_thickness", copper.resistivity(width) / sheet),
        ("via_resistance", first_cut),
        ("feed_resistance", cuts.iter().sum::<f64>() / FEED_CUTS),
    ]
    .into_iter()
    .try_for_each(|(key, value)| parameters.give(key, value))
}
