//! The figures of each power domain.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Outcome;
use crate::engine::Evaluation;
use crate::error::Result;
use crate::id::IdVec;
use crate::intent::Intent;
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    is_on: bool,
    instances: usize,
    power_net: Option<&'a str>,
    ground_net: Option<&'a str>,
    voltage_v: Option<f64>,
    power_w: Option<f64>,
    static_drop_v: Option<f64>,
    worst_drop_v: Option<f64>,
}

/// Nothing without a UPF.
pub(crate) fn record(
    intent: &Intent,
    evaluation: &Evaluation,
    outcome: &mut Outcome,
) -> Result<()> {
    if intent.domains.is_empty() {
        return Ok(());
    }
    let (chip, grid, watts) = (evaluation.chip(), evaluation.grid()?, evaluation.watts());
    let mut dynamic = IdVec::filled(chip.netlist.instances.len(), None);
    evaluation
        .transient
        .iter()
        .flat_map(|it| it.drops())
        .for_each(|(id, drop)| dynamic[id] = Some(drop));
    let (layout, mut domains) = (chip.layout()?, BTreeMap::new());
    for domain in &intent.domains {
        let own = || domain.instances.iter().copied();
        let nets = evaluation.static_drop.iter().flat_map(|it| it.nets.iter());
        let summary = Summary {
            is_on: domain.is_on,
            instances: domain.instances.len(),
            power_net: domain.power.map(|net| &*layout.supplies[net].name),
            ground_net: domain.ground.map(|net| &*layout.supplies[net].name),
            voltage_v: grid
                .nets
                .iter()
                .find(|net| Some(net.supply) == domain.power && watts.is_some())
                .map(|net| net.volts),
            power_w: watts.as_ref().map(|watts| own().map(|id| watts[id]).sum()),
            static_drop_v: nets
                .flat_map(|net| own().filter_map(|id| net.instances[id]))
                .reduce(f64::max),
            worst_drop_v: own().filter_map(|id| dynamic[id]).reduce(f64::max),
        };
        let figures = [
            ("power", summary.power_w, "W"),
            ("static drop", summary.static_drop_v, "V"),
            ("dynamic drop", summary.worst_drop_v, "V"),
        ];
        let words =
            String::from_iter(figures.into_iter().filter_map(|(name, value, unit)| {
                Some(format!(", {name} {}", show(value?, unit)))
            }));
        let (state, net) =
            (if domain.is_on { "on" } else { "off" }, summary.power_net.unwrap_or("no net"));
        outcome.say(format!(
            "Domain {} ({net}, {state}): {} instances{words}",
            domain.name, summary.instances
        ));
        domains.insert(&domain.name, summary);
    }
    outcome.record(&serde_json::json!({ "domains": domains }))
}
