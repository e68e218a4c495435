//! The instances that can draw a pulse, in the order in which the solver holds their nodes.
//!
//! Every step visits each of them, so the order keeps those visits close in memory, and the usual
//! cell with one tap on each side is reached without looking anything up.

use rayon::prelude::*;

use super::network::INJECTION;
use super::{LANES, Network, State};
use crate::design::{InstanceId, Netlist};
use crate::id::IdVec;
use crate::solver::{Port, Transient, lanes};

/// The most that a supply above its nominal voltage can raise a current by. It only keeps a step
/// that is far too long for its grid from running away.
const MOST_SHARE: f32 = 1.5;

/// A steady current up to this is a cell's leakage. It does not follow the supply, so that a cell
/// between its pulses costs no time.
pub(super) const LEAKAGE: f64 = 1e-6;

/// So many loads are worth a thread in one step. Empirical.
const SHARE: usize = 8192;

/// Works on a table by load, in stretches side by side. `work` is told where each begins.
pub(super) fn in_shares<T: Send>(by_load: &mut [T], work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    if by_load.len() < 2 * SHARE {
        return work(0, by_load);
    }
    by_load.par_chunks_mut(SHARE).enumerate().for_each(|(at, share)| work(at * SHARE, share));
}

/// What a load's current depends on, besides its pulses.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sag {
    /// What it draws all the time, if that is more than [`LEAKAGE`].
    pub(super) steady: f32,
    /// One over its nominal supply.
    pub(super) per_volt: f32,
    /// Whether it also runs late.
    pub(super) slows: bool,
}

impl Sag {
    /// The share of its current that it still draws. A cell switches capacitance, whose charge
    /// follows the voltage across it.
    #[inline(always)]
    pub(super) fn share_at(self, drop: f32) -> f32 {
        (1.0 - drop * self.per_volt).clamp(0.0, MOST_SHARE)
    }

    /// The drop that is left of one that was worked out with whole currents, where only
    /// resistance carries them and all loads share it.
    pub(super) fn relieved(self, drop: f64) -> f64 {
        drop * self.share_under(drop)
    }

    /// The share of the currents that gives that drop.
    pub(super) fn share_under(self, drop: f64) -> f64 {
        (1.0 + drop.max(0.0) * f64::from(self.per_volt)).recip()
    }
}

/// They are numbered without the fillers between them.
pub(super) struct Loads {
    pub(super) instances: Vec<InstanceId>,
    pub(super) number: IdVec<InstanceId, u32>,
    pub(super) sags: Vec<Sag>,
}

impl Loads {
    pub(super) fn new(
        netlist: &Netlist,
        network: &Network,
        transient: &Transient<f32>,
        sag: impl Fn(InstanceId) -> Sag,
    ) -> Self {
        let can_draw = |&id: &InstanceId| {
            netlist.pins_of(id).next().is_some() || network.probes.binary_search(&id).is_ok()
        };
        let mut instances: Vec<InstanceId> = netlist.instances.ids().filter(can_draw).collect();
        instances.sort_by_cached_key(|&id| {
            let first = (0..2).find_map(|side| network.feeds(id, side).first());
            first.map(|&(node, _)| transient.port(node))
        });
        let mut number = IdVec::filled(netlist.instances.len(), u32::MAX);
        instances.iter().zip(0..).for_each(|(&id, at)| number[id] = at);
        let sags = instances.iter().map(|&id| sag(id)).collect();
        Self { instances, number, sags }
    }

    pub(super) fn has(&self, id: InstanceId) -> bool {
        self.number[id] != u32::MAX
    }

    /// The part of an instance's `steady` current that does not follow the supply.
    pub(super) fn held(&self, id: InstanceId, steady: f64) -> f64 {
        if self.has(id) && self.sag(id).steady != 0.0 { 0.0 } else { steady }
    }

    pub(super) fn sag(&self, id: InstanceId) -> Sag {
        self.sags[self.number[id] as usize]
    }
}

/// How one load meets one factored circuit.
#[derive(Clone, Copy)]
pub(super) enum Taps {
    OneEachSide([Port; 2]),
    Other(InstanceId),
}

impl Taps {
    pub(super) fn new(id: InstanceId, network: &Network, transient: &Transient<f32>) -> Self {
        match [network.feeds(id, 0), network.feeds(id, 1)] {
            [&[(power, _)], &[(ground, _)]] => {
                Self::OneEachSide([transient.port(power), transient.port(ground)])
            }
            _ => Self::Other(id),
        }
    }

    /// Takes currents, by side and lane, in the coming step.
    #[inline(always)]
    pub(super) fn draw(self, amps: [[f32; LANES]; 2], network: &Network, state: &mut State) {
        for side in 0..2 {
            let part =
                |share: f64| lanes(|lane| (INJECTION[side] * share) as f32 * amps[side][lane]);
            match self {
                Self::OneEachSide(ports) => state.inject_at(ports[side], part(1.0)),
                Self::Other(id) => {
                    for &(node, share) in network.feeds(id, side) {
                        state.inject(node, part(share));
                    }
                }
            }
        }
    }

    /// As [`Network::side_drops`].
    #[inline(always)]
    pub(super) fn side_drops(self, network: &Network, state: &State) -> [[f32; LANES]; 2] {
        match self {
            Self::OneEachSide([power, ground]) => {
                let sag = state.response_at(power);
                [lanes(|lane| -sag[lane]), state.response_at(ground)]
            }
            Self::Other(id) => network.side_drops(id, |node| state.response(node)),
        }
    }

    /// As [`Network::drop`].
    #[inline(always)]
    pub(super) fn drop(self, network: &Network, state: &State) -> [f32; LANES] {
        match self {
            Self::OneEachSide(_) => {
                let [sag, bounce] = self.side_drops(network, state);
                lanes(|lane| sag[lane] + bounce[lane])
            }
            Self::Other(id) => network.drop(id, state),
        }
    }
}
