//! Liberty libraries: cells, functions, table-lookup timing and power, in SI units.
//!
//! Of the current-source models only the supply's are read. Noise and wire-load models are skipped.

mod ccs_power;
mod cell;
mod expression;
mod model;
mod rules;
mod state_table;
mod storage;
mod switch;
mod syntax;
mod table;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use ccs_power::{CurrentVector, PinEdge, SupplyCurrents};
pub use expression::Expression;
pub use model::*;
pub use rules::PinRules;
pub use switch::Switch;
pub use table::Table;

use self::syntax::{Attribute, Cells, Fault, Group};
use crate::{Error, Source};

/// Reads every library in a file; there is nearly always one.
pub fn read(source: &Source) -> Result<Vec<Library>, Error> {
    let read = |cells| {
        syntax::libraries(source.text(), cells)?.iter().map(library).collect::<Result<_, _>>()
    };
    // Cells are read side by side. A fault may then be a brace in a comment or a string, so it is met again in turn.
    read(Cells::Later).or_else(|_| read(Cells::InTurn)).map_err(|fault: Fault| {
        source.error_at(nom::Offset::offset(source.text(), fault.at), fault.problem, fault.remedy)
    })
}

/// What a library's cells share.
struct Scope<'a, 'g> {
    library: &'g Group<'a>,
    units: Units,
    volt: f64,
    leakage_watt: Option<f64>,
    /// Table templates by their group's kind and name.
    templates: FxHashMap<(&'a str, &'a str), &'g Group<'a>>,
    supplies: FxHashMap<&'a str, f64>,
}

fn library<'a>(group: &Group<'a>) -> Result<Library, Fault<'a>> {
    if let Some(model) =
        group.attribute("delay_model").filter(|model| model.text() != "table_lookup")
    {
        return Err(model
            .fault("only table-lookup delay models can be read", "use the NLDM or CCS library"));
    }
    let unit_of =
        |name, base| group.attribute(name).map(|attribute| unit(attribute, base)).transpose();
    let volt = unit_of("voltage_unit", "v")?.unwrap_or(1.0);
    let supplies = group.attributes("voltage_map").map(|map| {
        let mut words = map.words();
        let (name, voltage) =
            (words.next().unwrap_or(map.value), words.next().unwrap_or(map.value));
        Ok((name, syntax::number(voltage)? * volt))
    });
    let templates = group.groups.iter().filter(|group| group.kind.ends_with("_template"));
    let scope = Scope {
        library: group,
        // The defaults are those of the Liberty standard.
        units: Units {
            time: unit_of("time_unit", "s")?.unwrap_or(1e-9),
            capacitance: unit_of("capacitive_load_unit", "f")?.unwrap_or(1e-12),
            resistance: unit_of("pulling_resistance_unit", "ohm")?.unwrap_or(1e3),
        },
        volt,
        leakage_watt: unit_of("leakage_power_unit", "w")?,
        templates: templates.map(|template| ((template.kind, template.name()), template)).collect(),
        supplies: supplies.collect::<Result<_, _>>()?,
    };
    let conditions = group.text("default_operating_conditions");
    let conditions =
        group.groups("operating_conditions").find(|group| Some(group.name()) == conditions);
    let voltage = conditions.map(|group| group.number("voltage")).transpose()?.flatten();
    let cells = Vec::from_iter(group.groups("cell")).into_par_iter();
    let cells = cells.map(|cell| cell.with_inside(|cell| cell::read(cell, &scope)));
    Ok(Library {
        name: group.name().to_owned(),
        units: scope.units,
        voltage: voltage.or(group.number("nom_voltage")?).map(|voltage| voltage * volt),
        temperature: (conditions.and_then(|group| group.number("temperature").ok()?))
            .or(group.number("nom_temperature").ok().flatten()),
        thresholds: [thresholds(group, "rise")?, thresholds(group, "fall")?],
        cells: cells.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?,
    })
}

/// `1ns`, `10uW` or `(1, pf)` in SI.
fn unit<'a>(attribute: &Attribute<'a>, base: &str) -> Result<f64, Fault<'a>> {
    let text = attribute.words().collect::<String>().to_lowercase();
    let scale = text.strip_suffix(base).and_then(|text| {
        let number = text.trim_end_matches(char::is_alphabetic);
        let exponent = ["f", "p", "n", "u", "m", "", "k"]
            .iter()
            .position(|&prefix| prefix == &text[number.len()..])?;
        let number = if number.is_empty() { "1" } else { number };
        format!("{number}e{}", 3 * exponent as i32 - 15).parse::<f64>().ok()
    });
    scale.filter(|scale| scale.is_finite() && *scale > 0.0).ok_or_else(|| {
        attribute.fault(format!("unknown {}", attribute.name), "write it like 1ns, 1nW or (1, pf)")
    })
}

fn thresholds<'a>(library: &Group<'a>, edge: &str) -> Result<Thresholds, Fault<'a>> {
    let fraction = |name: &str, default| {
        Ok(library.number(&format!("{name}_pct_{edge}"))?.unwrap_or(default) / 100.0)
    };
    let thresholds = Thresholds {
        delay: fraction("output_threshold", 50.0)?,
        slew_lower: fraction("slew_lower_threshold", 20.0)?,
        slew_upper: fraction("slew_upper_threshold", 80.0)?,
        slew_derate: library.number("slew_derate_from_library")?.unwrap_or(1.0),
    };
    let Thresholds { delay, slew_lower, slew_upper, slew_derate } = thresholds;
    if 0.0 <= slew_lower
        && slew_lower < delay
        && delay < slew_upper
        && slew_upper <= 1.0
        && slew_derate > 0.0
    {
        return Ok(thresholds);
    }
    Err(Fault::new(
        library.kind,
        format!("the {edge} thresholds are out of order"),
        "slew_lower_threshold must be below output_threshold, and slew_upper_threshold above it",
    ))
}
