//! What an edit costs a flow, as one figure by which unlike remedies are weighed.

use serde::Serialize;

use crate::chip::Chip;
use crate::eco::Eco;
use crate::edge::Bound;
use crate::engine::Evaluation;
use crate::error::Result;

/// Each part is a share of what the design has, and all weigh alike.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Disturbance {
    nets_to_reroute_fraction: f64,
    /// Of the worst setup and hold slacks together, over the period.
    spent_slack_fraction: f64,
    /// Decaps count.
    added_area_fraction: f64,
    /// Leakage counts.
    added_power_fraction: f64,
    /// Of the supplies' wires.
    added_wire_fraction: f64,
}

impl Disturbance {
    pub(super) fn between(before: &Evaluation, after: &Evaluation) -> Result<Self> {
        let (old, new) = (before.chip(), after.chip());
        let (cells, timings) =
            (Eco::between(old, new)?.cells, [before.design.timing()?, after.design.timing()?]);
        let spent = |bound| {
            let [was, now] = timings.map(|timing| timing.worst_slack(bound));
            was.zip(now).map_or(0.0, |(was, now)| (was - now).max(0.0))
        };
        let decaps = cells.added_decaps.iter().filter_map(|it| new.netlist.find_master(it.cell));
        let decaps: f64 = decaps.map(|master| new.area_of(master)).sum();
        let growth = |was: f64, now: f64| if was > 0.0 { (now / was - 1.0).max(0.0) } else { 0.0 };
        Ok(Self {
            nets_to_reroute_fraction: cells.reroute_nets.len() as f64
                / old.netlist.nets.len().max(1) as f64,
            spent_slack_fraction: (spent(Bound::Late) + spent(Bound::Early))
                / before.transient()?.model.currents.cycle.period,
            added_area_fraction: growth(old.cell_area(), new.cell_area() + decaps),
            added_power_fraction: growth(before.power()?.total(), after.power()?.total()),
            added_wire_fraction: growth(wire_area(old)?, wire_area(new)?),
        })
    }

    pub(super) fn total(self) -> f64 {
        self.nets_to_reroute_fraction
            + self.spent_slack_fraction
            + self.added_area_fraction
            + self.added_power_fraction
            + self.added_wire_fraction
    }
}

fn wire_area(chip: &Chip) -> Result<f64> {
    let wires = chip.layout()?.supplies.iter().flat_map(|net| &net.wiring.wires);
    Ok(wires.map(|wire| wire.rect().area()).sum())
}
