//! Resistance: of each layer and via and where that is from, and of each instance's way to the supply.

use serde::Serialize;

use super::Outcome;
use crate::analysis::resistance;
use crate::engine::Evaluation;
use crate::error::Result;
use crate::grid::{Grid, Origin};
use crate::layout::Layout;
use crate::units::show;

/// The vias that the summary shows; the result file has all.
const VIAS_SHOWN: usize = 12;

#[derive(Serialize)]
struct Stated<'a> {
    name: &'a str,
    /// Of a square of a layer, or of a whole via.
    resistance_ohm: Option<f64>,
    from: &'static str,
    /// Of a square or of one cut, where `--rc` has replaced it.
    lef_resistance_ohm: Option<f64>,
}

/// Of the layers and vias that the grid uses.
pub(super) fn of_technology(grid: &Grid, layout: &Layout, outcome: &mut Outcome) -> Result<()> {
    let (technology, mut layers, mut vias) =
        (&layout.technology, std::collections::BTreeSet::new(), std::collections::BTreeSet::new());
    for net in grid.nets.iter() {
        for resistor in net.resistors.iter() {
            match resistor.origin {
                Origin::Via { index, .. } => vias.extend(
                    index.map(|at| layout.supplies[net.supply].wiring.vias[at as usize].via),
                ),
                _ => layers.extend([resistor.shape.layer]),
            }
        }
    }
    let layers =
        Vec::from_iter(layers.into_iter().map(|id| &technology.layers[id]).map(|layer| Stated {
            name: &layer.name,
            resistance_ohm: layer.resistance,
            from: if layer.resistance_from_rc { "rc" } else { "lef" },
            lef_resistance_ohm: layer.replaced_resistance,
        }));
    let vias = Vec::from_iter(vias.into_iter().map(|id| &technology.vias[id]).map(|via| {
        let cut = &technology.layers[via.cut.layer];
        let from = if cut.resistance_from_rc {
            "rc"
        } else if via.ohms_borrowed {
            "another_via"
        } else {
            "lef"
        };
        Stated {
            name: &via.name,
            resistance_ohm: via.ohms,
            from,
            lef_resistance_ohm: cut.replaced_resistance,
        }
    }));
    for (kind, unit, all) in
        [("Layer", " a square", &layers[..]), ("Via", "", &vias[..vias.len().min(VIAS_SHOWN)])]
    {
        for Stated { name, resistance_ohm, from, .. } in all {
            let from = match *from {
                "rc" => "--rc",
                "lef" => "the LEF or DEF",
                _ => "another via",
            };
            resistance_ohm.iter().for_each(|&ohms| {
                outcome.say(format!("{kind} {name}: {}{unit}, from {from}", show(ohms, "ohm")))
            });
        }
    }
    outcome.record(&serde_json::json!({ "layers": layers, "vias": vias }))
}

/// Of each instance that has signals or draws power.
pub(crate) fn of_instances(evaluation: &Evaluation, outcome: &mut Outcome) -> Result<()> {
    let (netlist, grid, watts) =
        (&evaluation.chip().netlist, evaluation.grid()?, &evaluation.static_drop()?.watts);
    let layout = evaluation.chip().layout()?;
    let is_block =
        |id| watts[id] > 0.0 && layout.cell(netlist, id).is_some_and(|cell| cell.is_macro());
    let ohms =
        resistance::effective(grid, |id| netlist.pins_of(id).next().is_some() || is_block(id))?;
    let loops =
        Vec::from_iter(netlist.instances.ids().map(|id| resistance::of_loop(grid, &ohms, id)));
    let known = || {
        netlist
            .instances
            .entries()
            .zip(&loops)
            .filter_map(|((id, it), ohms)| Some((id, &it.name, (*ohms)?)))
    };
    if let Some((_, name, ohms)) = known().max_by(|a, b| a.2.total_cmp(&b.2)) {
        outcome.say(format!("Effective resistance at most {}, at {name}", show(ohms, "ohm")));
        outcome.record(&serde_json::json!({ "effective_resistance": { "worst_ohm": ohms, "worst_instance": name } }))?;
    }
    let sides = |id| crate::analysis::dynamic::SIDES.map(|side| ohms[grid.net_of(id, side)?][id]);
    outcome.csv(
        "resistance.csv",
        &["instance", "power_ohm", "ground_ohm", "loop_ohm"],
        known().map(|(id, name, both)| (name, sides(id), both)),
    )?;
    outcome.map.iter_mut().for_each(|map| map.add_quantity("Effective resistance", "ohm", &loops));
    Ok(())
}
