//! All supply nets in one circuit, tied together by the cells' capacitance.

use std::f64::consts::TAU;

use super::lumping::{Lumping, SeriesRc, lump};
use super::{LANES, State};
use crate::design::{InstanceId, Netlist};
use crate::grid::SourceKind;
use crate::grid::{Grid, Stamp, SupplyGrid};
use crate::id::{Id, IdVec};
use crate::layout::Polarity;
use crate::solver::Capacitor;
use crate::solver::{Circuit, Dc, NodeId, lanes};

/// The two sides of a cell, in the order of a pulse's charges.
pub(crate) const SIDES: [Polarity; 2] = [Polarity::Power, Polarity::Ground];
/// The current injected on each side for an ampere of load; also the sign of a voltage in a drop.
pub(crate) const INJECTION: [f64; 2] = [-1.0, 1.0];

/// Above so many nodes, a circuit's factor no longer fits a processor's cache.
const LARGE: usize = 400_000;
/// A die is mostly empty if it has over so many nodes, and so many for each tap. Nearly all of them
/// then go exactly.
const EMPTY: [usize; 2] = [100_000, 6];
/// Of the time over which capacitors are gathered, a coarse reduction may use this share before that.
const REDUCTION_SHARE: f64 = 0.5;

/// When a circuit is reduced beyond what is exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    Auto,
    Always,
    Never,
}

pub(crate) struct Network {
    /// Whether it is reduced beyond what is exact.
    pub(crate) is_coarse: bool,
    pub(crate) circuit: Circuit,
    pub(crate) stamp: Stamp,
    /// Each instance's nodes and their shares of its current: power side, then ground side.
    feeds: Vec<(NodeId, f64)>,
    feed_starts: Vec<u32>,
    /// The instances whose drop counts: those with a supply, and signals or a current.
    pub(crate) probes: Vec<InstanceId>,
    /// What each instance holds between its supplies.
    pub(crate) farads: IdVec<InstanceId, f32>,
}

impl Network {
    /// `capacitance` lies between each instance's supplies. A side that was not extracted is ideal.
    /// `is_steady` picks the instances that draw current even without signals.
    pub(super) fn new(
        netlist: &Netlist,
        grid: &Grid,
        capacitance: &IdVec<InstanceId, [SeriesRc; 2]>,
        (lumping, reduction): (Lumping, Reduction),
        is_steady: impl Fn(InstanceId) -> bool,
    ) -> Self {
        let mut circuit = Circuit::default();
        let stamp = grid.stamp(grid.nets.ids(), &mut circuit);
        stamp.add_wire_capacitance(grid, &mut circuit);
        let (mut feeds, mut feed_starts, mut probes) = (Vec::new(), vec![0], Vec::new());
        for instance in netlist.instances.ids() {
            let starts = SIDES.map(|polarity| {
                let start = feeds.len();
                let nets = grid.nets.ids().filter(|&id| grid.nets[id].polarity == polarity);
                feeds.extend(
                    nets.flat_map(|id| stamp.injections(grid, id, instance, 1.0))
                        .filter(|feed| feed.1 != 0.0),
                );
                let total: f64 = feeds[start..].iter().map(|feed| feed.1).sum();
                feeds[start..].iter_mut().for_each(|feed| feed.1 /= total);
                feed_starts.push(feeds.len() as u32);
                start
            });
            if feeds.len() > starts[0] {
                let (power, ground) = feeds[starts[0]..].split_at(starts[1] - starts[0]);
                for branch in capacitance[instance] {
                    bridge(power, ground, branch, &mut circuit);
                }
                let is_wired = netlist.pins_of(instance).any(|pin| netlist.pins[pin].net.is_some());
                probes.extend((is_wired || is_steady(instance)).then_some(instance));
            }
        }
        let drawing = netlist
            .instances
            .ids()
            .filter(|&id| netlist.pins_of(id).next().is_some() || is_steady(id));
        let taps = drawing.flat_map(|id| {
            &feeds[feed_starts[2 * id.index()] as usize..feed_starts[2 * id.index() + 2] as usize]
        });
        let taps = Vec::from_iter(taps.map(|feed| feed.0));
        let is_large = circuit.node_count() > LARGE.min(EMPTY[0].max(EMPTY[1] * taps.len()));
        let is_coarse = reduction == Reduction::Always || reduction == Reduction::Auto && is_large;
        if is_coarse {
            let mut farads = lumping.quick_farads(&circuit);
            stamp
                .package_capacitors
                .iter()
                .flat_map(|c| [c.a, c.b])
                .for_each(|node| farads[node] = f64::INFINITY);
            circuit.coarsen(taps.iter().copied(), &farads, REDUCTION_SHARE * lumping.spread);
        }
        lump(&mut circuit, lumping);
        circuit.capacitors.extend(&stamp.package_capacitors);
        if !is_coarse {
            circuit.reduce(taps);
        }
        let farads = capacitance.iter().map(|[a, b]| (a.farads + b.farads) as f32).collect();
        Self { is_coarse, circuit, stamp, feeds, feed_starts, probes, farads }
    }

    #[inline(always)]
    pub(crate) fn feeds(&self, instance: InstanceId, side: usize) -> &[(NodeId, f64)] {
        let at = 2 * instance.index() + side;
        &self.feeds[self.feed_starts[at] as usize..self.feed_starts[at + 1] as usize]
    }

    /// The currents to inject for an instance that draws `amps` on its two sides.
    pub(crate) fn injections(
        &self,
        instance: InstanceId,
        amps: [f64; 2],
    ) -> impl Iterator<Item = (NodeId, f64)> {
        let side = move |side: usize| {
            self.feeds(instance, side)
                .iter()
                .map(move |&(node, share)| (node, INJECTION[side] * amps[side] * share))
        };
        side(0).chain(side(1))
    }

    /// Supply sag plus ground bounce. A macro is taken at the worst of its taps on each side.
    #[inline(always)]
    pub(crate) fn drop(&self, instance: InstanceId, state: &State) -> [f32; LANES] {
        let mut drop = [0.0; LANES];
        for (side, sign) in INJECTION.into_iter().enumerate() {
            let feeds = self.feeds(instance, side);
            let mut worst = [if feeds.is_empty() { 0.0 } else { f32::MIN }; LANES];
            for &(node, _) in feeds {
                let volts = state.response(node);
                let here: [f32; LANES] = lanes(|lane| sign as f32 * volts[lane]);
                worst =
                    lanes(|lane| if here[lane] > worst[lane] { here[lane] } else { worst[lane] });
            }
            drop = lanes(|lane| drop[lane] + worst[lane]);
        }
        drop
    }

    /// How much each side of an instance has dropped, given the change in every node's voltage.
    ///
    /// By reciprocity, if the change came from a unit load somewhere, this is also the drop there
    /// for a unit of current on that side of this instance.
    #[inline(always)]
    pub(crate) fn side_drops(
        &self,
        instance: InstanceId,
        change: impl Fn(NodeId) -> [f32; LANES],
    ) -> [[f32; LANES]; 2] {
        let mut drops = [[0.0; LANES]; 2];
        for (side, drop) in drops.iter_mut().enumerate() {
            for &(node, share) in self.feeds(instance, side) {
                let (share, volts) = ((INJECTION[side] * share) as f32, change(node));
                *drop = lanes(|lane| drop[lane] + share * volts[lane]);
            }
        }
        drops
    }

    pub(super) fn rings(&self) -> bool {
        self.circuit.inductors.iter().any(|inductor| inductor.henries > 0.0)
    }

    /// Whether what it remembers of earlier cycles may be taken from a longer step.
    pub(super) fn may_skip_lead(&self) -> bool {
        self.is_coarse && !self.rings()
    }

    /// Each capacitor with Elmore's delay from the sources to its charge, inductance aside.
    pub(crate) fn delays(&self, dc: &Dc) -> impl Iterator<Item = (&Capacitor, f64)> + use<'_> {
        let capacitors = self.circuit.capacitors.iter();
        let times =
            dc.response(capacitors.clone().flat_map(|c| [(c.a, c.farads), (c.b, -c.farads)]));
        capacitors.map(move |c| (c, (times[c.a] - times[c.b]).abs() + c.seconds))
    }

    /// A bound on the slowest time constant.
    pub(super) fn slowest_time(&self, dc: &Dc) -> f64 {
        self.delays(dc).map(|it| it.1).fold(0.0, f64::max)
    }

    /// The period at which the package's inductance rings with the chip's capacitance, if it has any.
    pub(crate) fn resonance(&self, grid: &Grid) -> Option<f64> {
        let of_net = |net: &SupplyGrid| {
            let deck = grid.deck.as_ref().filter(|deck| deck.feeds(net.supply));
            deck.map_or(grid.package.henries, |deck| deck.least_henries().unwrap_or(0.0))
                + grid.package.bump_henries / net.sources.len().max(1) as f64
        };
        let of_side = |side| {
            grid.nets
                .iter()
                .filter(|net| net.polarity == side && net.source_kind != SourceKind::Switches)
                .map(of_net)
                .reduce(f64::min)
                .unwrap_or(0.0)
        };
        let on_die = &self.circuit.capacitors
            [..self.circuit.capacitors.len() - self.stamp.package_capacitors.len()];
        let farads: f64 = on_die.iter().map(|capacitor| capacitor.farads).sum();
        Some(TAU * (SIDES.map(of_side).iter().sum::<f64>() * farads).sqrt())
            .filter(|&period| period > 0.0)
    }

    /// What the power nets take from outside, or the ground nets give back where only they are there.
    pub(crate) fn supply_current(&self, state: &State) -> [f64; LANES] {
        let outer = || {
            self.circuit
                .sources
                .iter()
                .map(|source| source.minus == Circuit::GROUND && source.volts > 0.0)
        };
        let has_power = outer().any(|is_power| is_power);
        let currents = state.source_currents();
        std::array::from_fn(|lane| {
            let sources = self.circuit.sources.iter().zip(outer()).zip(&currents);
            let counted = sources.filter(|((source, is_power), _)| {
                source.minus == Circuit::GROUND && *is_power == has_power
            });
            counted.map(|(_, amps)| if has_power { amps[lane] } else { -amps[lane] }).sum()
        })
    }
}

/// Spreads a capacitance over the taps of two sides, pairing them off in order.
fn bridge(
    power: &[(NodeId, f64)],
    ground: &[(NodeId, f64)],
    branch: SeriesRc,
    circuit: &mut Circuit,
) {
    let ideal = [(Circuit::GROUND, 1.0)];
    let [mut power, mut ground] =
        [power, ground].map(|side| if side.is_empty() { &ideal } else { side }.iter().copied());
    let (mut a, mut b) = (power.next(), ground.next());
    while let (Some((from, left)), Some((to, right)), true) = (a, b, branch.farads > 0.0) {
        let share = left.min(right);
        circuit.damped_capacitor(from, to, share * branch.farads, branch.seconds);
        a = if left - share > 1e-9 { Some((from, left - share)) } else { power.next() };
        b = if right - share > 1e-9 { Some((to, right - share)) } else { ground.next() };
    }
}
