//! The peak model solved the plain way, with a new factor for every cycle, as a check on the fast
//! one. The ordering is worked out once.

use super::peak::{charge_sharing, node_id};
use super::{Grid, Lanes};
use crate::error::Result;
use crate::noc::workload::CycleLoad;
use crate::solver::{Dc, Transient};

pub(in crate::noc) struct Refactoring<'a> {
    grid: &'a Grid<'a>,
    /// With no load. Nothing in the circuit stores energy, so a step of any length is a solve.
    unloaded: Transient,
}

impl<'a> Refactoring<'a> {
    pub(in crate::noc) fn new(grid: &'a Grid) -> Result<Self> {
        let circuit = charge_sharing(grid, &|_| 0.0);
        Ok(Self { grid, unloaded: Transient::new(&circuit, &Dc::new(&circuit)?, 1.0)? })
    }

    pub(in crate::noc) fn solver(&self) -> impl FnMut(&[CycleLoad], &mut [Lanes]) -> Result<()> {
        let Self { grid, unloaded } = self;
        move |cycles, drops| {
            for (lane, cycle) in cycles.iter().enumerate() {
                let circuit = charge_sharing(grid, &|node| grid.load_at(node, &cycle.tiles));
                let factor = unloaded.with_step(&circuit, 1.0)?;
                let mut state = factor.at_rest();
                for (at, node) in grid.nodes.iter().enumerate() {
                    let charge = grid.load_at(node, &cycle.tiles) * grid.setup.supply;
                    state.inject(node_id(at), [charge]);
                }
                state.step();
                for (at, drop) in drops.iter_mut().enumerate() {
                    drop[lane] = state.response(node_id(at))[0];
                }
            }
            Ok(())
        }
    }
}
