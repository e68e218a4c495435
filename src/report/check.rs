//! The result of `droop check`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Outcome;
use super::grid::Connectivity;
use super::grid::Crossing;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::grid::Paths;
use crate::grid::Short;
use crate::layout::Polarity;
use crate::notes::Notes;
use crate::timing::ReportSummary;
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    design: &'a str,
    instances: usize,
    nets: BTreeMap<&'a str, CheckedNet<'a>>,
}

#[derive(Serialize)]
struct CheckedNet<'a> {
    #[serde(flatten)]
    connectivity: Connectivity<'a>,
    regions: usize,
    worst_path_ohm: f64,
    missing_vias: Vec<Crossing<'a>>,
}

pub(crate) fn outcome(
    engine: &Engine,
    evaluation: &Evaluation,
    notes: &mut Notes,
) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    describe_grid(evaluation, &mut outcome, notes)?;
    if let Some(layout) = &evaluation.chip().layout {
        let short = |short: &Short| {
            serde_json::json!({
                "nets": short.nets.map(|net| &layout.supplies[net].name),
                "layer": layout.technology.layers[short.shape.layer].name,
                "box_m": layout.units.box_in_metres(short.shape.rect),
                "instance": short.instance.map(|id| &evaluation.chip().netlist.instances[id].name),
            })
        };
        outcome.record(
            &serde_json::json!({ "shorts": Vec::from_iter(engine.shorts.iter().map(short)) }),
        )?;
    }
    super::domains::record(&engine.intent, evaluation, &mut outcome)?;
    match engine.workload() {
        Some(workload) => {
            workload.coverage().into_iter().for_each(|coverage| outcome.say(coverage))
        }
        None => notes.warn("not-timed", "without --lib and a clock, only the layout is checked"),
    }
    Ok(outcome)
}

pub(crate) fn add_slack_reports(reports: &[ReportSummary], outcome: &mut Outcome) -> Result<()> {
    reports.iter().for_each(|report| outcome.say(report));
    outcome.record(&serde_json::json!({ "slack_reports": reports }))
}

fn describe_grid(evaluation: &Evaluation, outcome: &mut Outcome, notes: &mut Notes) -> Result<()> {
    let chip = evaluation.chip();
    let netlist = &chip.netlist;
    let mut summary = Summary {
        design: &netlist.name,
        instances: netlist.instances.len(),
        nets: BTreeMap::new(),
    };
    outcome.say(format!(
        "{}: {} instances, {} signal nets",
        netlist.name,
        netlist.instances.len(),
        netlist.nets.len()
    ));
    let Some(layout) = &chip.layout else { return outcome.record(&summary) };
    for polarity in [Polarity::Power, Polarity::Ground] {
        if !layout.supplies.iter().any(|net| net.polarity == polarity) {
            notes.warn("no-supply", format!("the DEF has no {} net", polarity.name()));
        }
    }
    for net in evaluation.grid()?.nets.iter() {
        let paths = Paths::new(net, layout);
        let path_ohms = net.loads.ids().filter_map(|id| net.drop_of(id, |node| paths.ohms[node]));
        let mut checked = CheckedNet {
            missing_vias: Vec::new(),
            connectivity: Connectivity::new(net, netlist, layout),
            regions: paths.regions.len(),
            worst_path_ohm: path_ohms.fold(0.0, f64::max),
        };
        outcome.say(format!(
            "{} ({}): {} instances powered and {} not; {} sources, {} nodes, {} regions; worst path {}",
            net.name,
            net.polarity.name(),
            checked.connectivity.powered_instances,
            net.unpowered.len(),
            net.sources.len(),
            net.nodes.len(),
            checked.regions,
            show(checked.worst_path_ohm, "ohm"),
        ));
        checked.missing_vias = Crossing::all_of(net, layout, None, outcome);
        summary.nets.insert(&net.name, checked);
    }
    super::resistance::of_technology(evaluation.grid()?, layout, outcome)?;
    outcome.record(&summary)
}
