//! Effective resistance: the drop at an instance for each ampere that it alone draws.

use rayon::prelude::*;

use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{Grid, GridId};
use crate::id::IdVec;
use crate::solver::{Ac, Circuit};

/// On each net, over all paths in parallel and through the package. A macro's is that of its pin as a whole.
pub(crate) fn effective(
    grid: &Grid,
    is_wanted: impl Fn(InstanceId) -> bool + Sync,
) -> Result<IdVec<GridId, IdVec<InstanceId, Option<f64>>>> {
    let mut circuit = Circuit::default();
    let stamp = grid.stamp(grid.nets.ids(), &mut circuit);
    let ac = Ac::for_direct_current(&circuit)?;
    let factored = ac.factor(0.0)?;
    let of_nodes = factored.self_impedances();
    let of_net = |id: GridId| {
        let (net, nodes) = (&grid.nets[id], &stamp.nodes[id]);
        let of_instance = |instance: InstanceId| match net.taps(instance) {
            _ if !is_wanted(instance) => None,
            [] => None,
            [tap] => Some(of_nodes[nodes[tap.node]].re),
            taps => Some(
                factored
                    .impedance(&Vec::from_iter(taps.iter().map(|tap| (nodes[tap.node], tap.share))))
                    .re,
            ),
        };
        Vec::from_iter(net.loads.ids()).into_par_iter().map(of_instance).collect::<Vec<_>>().into()
    };
    Ok(grid.nets.ids().map(of_net).collect())
}

/// Of the whole loop: from the instance's power net and back through its ground net.
pub(crate) fn of_loop(
    grid: &Grid,
    ohms: &IdVec<GridId, IdVec<InstanceId, Option<f64>>>,
    instance: InstanceId,
) -> Option<f64> {
    let sides = super::dynamic::SIDES
        .into_iter()
        .filter_map(|side| ohms[grid.net_of(instance, side)?][instance]);
    sides.reduce(|power, ground| power + ground)
}
