//! Figures under the names that OpenROAD-flow-scripts and LibreLane collect.

use serde_json::{Map, Value};

use crate::analysis::static_drop::NetDrop;
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::layout::Polarity;

/// `drops` is `None` where static drop could not be solved; its metrics are then left out.
pub(super) fn metrics(
    grid: &Grid,
    drops: Option<&IdVec<GridId, NetDrop>>,
    corner: &str,
) -> Map<String, Value> {
    let mut metrics = Map::new();
    let mut put = |name: &str, value: Value| metrics.insert(name.to_owned(), value);
    let unpowered: usize = grid.nets.iter().map(|net| net.unpowered.len()).sum();
    put("design__power_grid_violation__count", unpowered.into());
    for net in grid.nets.iter() {
        put(
            &format!("design__power_grid_violation__count__net:{}", net.name),
            net.unpowered.len().into(),
        );
    }
    let solved = grid.nets.iter().zip(drops.into_iter().flat_map(|drops| drops.iter()));
    let solved = solved.filter_map(|(net, drop)| {
        Some((net, drop.instances.iter().flatten().copied().reduce(f64::max)?, drop.average()))
    });
    let solved: Vec<_> = solved.collect();
    for &(net, worst, average) in &solved {
        let volts = net.volts + net.injection_sign() * worst;
        for (name, value) in
            [("voltage__worst", volts), ("drop__average", average), ("drop__worst", worst)]
        {
            put(
                &format!("design_powergrid__{name}__net:{}__corner:{corner}", net.name),
                value.into(),
            );
        }
    }
    let power = solved.iter().filter(|(net, ..)| net.polarity == Polarity::Power);
    if let Some(&(net, worst, average)) = power.max_by(|a, b| a.1.total_cmp(&b.1)) {
        put("ir__voltage__worst", (net.volts - worst).into());
        put("ir__drop__avg", average.into());
        put("ir__drop__worst", worst.into());
    }
    metrics
}
