//! What results say about a supply net: what it reaches, and how hard its metal works.

use serde::Serialize;

use super::Outcome;
use crate::analysis::electromigration::{Measure, Stress, Stresses};
use crate::analysis::static_drop::NetDrop;
use crate::design::{InstanceId, Netlist};
use crate::grid::{Island, SourceKind, SupplyGrid};
use crate::grid::{MissingVia, Paths};
use crate::layout::Layout;
use crate::units::show;

/// The violations that the result file lists for a net.
const VIOLATIONS_LISTED: usize = 100;

/// What every command that extracts the grid says about a net.
#[derive(Serialize)]
pub(crate) struct Connectivity<'a> {
    kind: &'static str,
    nodes: usize,
    resistors: usize,
    sources: usize,
    sources_from: SourceKind,
    pub(crate) powered_instances: usize,
    unpowered_instances: Vec<&'a str>,
    islands: Vec<IslandSummary<'a>>,
}

#[derive(Serialize)]
struct IslandSummary<'a> {
    layers: Vec<&'a str>,
    box_m: [f64; 4],
    instances: Vec<&'a str>,
}

#[derive(Serialize)]
pub(crate) struct Electromigration<'a> {
    worst: Option<StressSummary<'a>>,
    violation_count: usize,
    violations: Vec<StressSummary<'a>>,
}

#[derive(Serialize)]
struct StressSummary<'a> {
    layer: &'a str,
    box_m: [f64; 4],
    measure: Measure,
    current_a: f64,
    limit_a: f64,
}

/// A crossing of one net's wires with no via.
#[derive(Serialize)]
pub(super) struct Crossing<'a> {
    layers: [&'a str; 2],
    box_m: [f64; 4],
    /// Between the two wires' best paths to a source.
    path_difference_ohm: f64,
    /// Between their static drops, which is the most that a via there can take away.
    across_v: Option<f64>,
}

impl<'a> Crossing<'a> {
    /// The costliest first, by drop if that is known. The summary names the first.
    pub(super) fn all_of(
        net: &SupplyGrid,
        layout: &'a Layout,
        drop: Option<&NetDrop>,
        outcome: &mut Outcome,
    ) -> Vec<Self> {
        let missing = MissingVia::find(net);
        let paths = std::cell::LazyCell::new(|| Paths::new(net, layout));
        let apart = |[lower, upper]: [f64; 2]| (lower - upper).abs();
        let mut all = Vec::from_iter(missing.iter().map(|via| {
            (
                via.place,
                Self {
                    layers: via.layers.map(|id| &*layout.technology.layers[id].name),
                    box_m: layout.units.box_in_metres(via.place),
                    path_difference_ohm: apart(via.at_ends(|node| paths.ohms[node])),
                    across_v: drop.map(|drop| apart(via.at_ends(|node| drop.nodes[node]))),
                },
            )
        }));
        let cost = |it: &Self| it.across_v.unwrap_or(it.path_difference_ohm);
        all.sort_by(|a, b| cost(&b.1).total_cmp(&cost(&a.1)));
        if let Some((place, worst)) = all.first() {
            let (cost, [lower, upper]) =
                (show(cost(worst), if drop.is_some() { "V" } else { "ohm" }), worst.layers);
            let at = layout.units.show(place.centre());
            outcome.say(format!("{}: {} crossings have no via; the costliest, of {lower} and {upper} at {at}, leaves them {cost} apart", net.name, all.len()));
        }
        all.into_iter().map(|it| it.1).collect()
    }
}

impl<'a> Connectivity<'a> {
    pub(super) fn new(net: &SupplyGrid, netlist: &'a Netlist, layout: &'a Layout) -> Self {
        let names = |ids: &[InstanceId]| {
            ids.iter().map(|&id| &*netlist.instances[id].name).collect::<Vec<_>>()
        };
        let island = |island: &Island| IslandSummary {
            layers: island.layers.iter().map(|&id| &*layout.technology.layers[id].name).collect(),
            box_m: layout.units.box_in_metres(island.bounds),
            instances: names(&island.instances),
        };
        let is_powered =
            |id: &InstanceId| net.load(*id).is_some() && net.unpowered.binary_search(id).is_err();
        Self {
            kind: net.polarity.name(),
            nodes: net.nodes.len(),
            resistors: net.resistors.len(),
            sources: net.sources.len(),
            sources_from: net.source_kind,
            powered_instances: net.loads.ids().filter(is_powered).count(),
            unpowered_instances: names(&net.unpowered),
            islands: net.islands.iter().map(island).collect(),
        }
    }
}

impl<'a> Electromigration<'a> {
    pub(crate) fn new(stresses: &Stresses, net: &SupplyGrid, layout: &'a Layout) -> Self {
        let summary = |stress: &Stress| {
            let shape = net.resistors[stress.resistor].shape;
            StressSummary {
                layer: &layout.technology.layers[shape.layer].name,
                box_m: layout.units.box_in_metres(shape.rect),
                measure: stress.measure,
                current_a: stress.amps,
                limit_a: stress.limit,
            }
        };
        Self {
            worst: stresses.worst.as_ref().map(summary),
            violation_count: stresses.violations.len(),
            violations: stresses.violations.iter().take(VIOLATIONS_LISTED).map(summary).collect(),
        }
    }
}

/// Names the metal of a net that works hardest.
pub(super) fn describe_stress(
    stresses: &Stresses,
    net: &SupplyGrid,
    layout: &Layout,
    outcome: &mut Outcome,
) {
    if let Some(worst) = &stresses.worst {
        outcome.say(format!(
            "{}: electromigration at most {}",
            net.name,
            stress_in_words(worst, net, layout)
        ));
    }
}

pub(super) fn stress_in_words(stress: &Stress, net: &SupplyGrid, layout: &Layout) -> String {
    let shape = net.resistors[stress.resistor].shape;
    let (layer, at) =
        (&layout.technology.layers[shape.layer].name, layout.units.show(shape.rect.centre()));
    format!("{:.1} % of the limit, on {layer} at {at}", 100.0 * stress.ratio())
}

/// The name of a net's table. The net's own may hold the hierarchy's slashes.
pub(crate) fn net_file(kind: &str, net: &str) -> String {
    format!("{kind}-{}.csv", net.replace(['/', '\\'], "_"))
}
