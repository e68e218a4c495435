//! Link timing under supply drop, and the errors that it causes.
//!
//! A flit arrives in time if clock-to-Q at the sender, the wire and setup at the receiver fit in a
//! period, each slowed by the drop at its own place in that cycle. Only cycles in which a link
//! carries a flit count for it. The clock is ideal.

use super::bus::link_length;
use super::mesh::{PORTS, Port, TileId};
use super::setup::Setup;
use super::supply::{Grid, Lanes};
use crate::id::{IdVec, define_id};

define_id!(LinkId);

/// A bin is far finer than a link's jitter.
const BINS_PER_PERIOD: f64 = 2000.0;
/// Longer delays share the last bin. That is four periods.
const MOST_BINS: usize = 8000;
/// The tail that is fitted: this share of a link's flits, but no fewer than [`LEAST_IN_TAIL`].
/// Thirty is the customary least sample.
const TAIL_SHARE: f64 = 0.02;
pub(super) const LEAST_IN_TAIL: u64 = 30;

/// One direction between two routers.
pub(super) struct Channel {
    pub(super) from: TileId,
    pub(super) to: TileId,
    length: f64,
    /// The nodes along it, with their weights.
    wire: Vec<(usize, f64)>,
}

impl Channel {
    /// The drops are in volts: at the sender, along the wire and at the receiver.
    fn delay(&self, setup: &Setup, [sender, wire, receiver]: [f64; 3]) -> f64 {
        let slowing = |drop: f64, linear: f64, quadratic: f64| {
            let share = drop / setup.supply;
            1.0 + linear * share + quadratic * share * share
        };
        setup.clock_to_q_delay
            * slowing(sender, setup.clock_to_q_linear, setup.clock_to_q_quadratic)
            + setup.wire_delay
                * self.length
                * slowing(wire, setup.wire_linear, setup.wire_quadratic)
            + setup.setup_delay * slowing(receiver, setup.setup_linear, setup.setup_quadratic)
    }
}

pub(super) struct Links<'a> {
    setup: &'a Setup,
    pub(super) all: IdVec<LinkId, Channel>,
    by_output: IdVec<TileId, [Option<LinkId>; PORTS]>,
    /// The nodes of each router, with their weights.
    routers: IdVec<TileId, Vec<(usize, f64)>>,
}

impl<'a> Links<'a> {
    pub(super) fn new(grid: &Grid<'a>) -> Self {
        let Grid { setup, mesh, .. } = *grid;
        let mut all = IdVec::default();
        let mut link = |from, output| {
            let to = mesh.neighbour(from, output)?;
            let (length, wire) = (link_length(setup, output), grid.between(from, to));
            Some(all.push(Channel { from, to, length, wire }))
        };
        let by_output = mesh.tiles().map(|tile| Port::ALL.map(|port| link(tile, port))).collect();
        let mut routers = IdVec::filled(mesh.size(), Vec::new());
        for (index, node) in grid.nodes.iter().enumerate().filter(|(_, node)| node.router > 0.0) {
            routers[node.tile].push((index, node.router));
        }
        Self { setup, all, by_output, routers }
    }

    /// The delay of a flit sent in the cycle of `lane`; `None` for one that goes to a core.
    pub(super) fn delay(
        &self,
        (tile, output): (TileId, Port),
        drops: &[Lanes],
        lane: usize,
    ) -> Option<(LinkId, f64)> {
        let id = self.by_output[tile][output as usize]?;
        let link = &self.all[id];
        let places = [&self.routers[link.from], &link.wire, &self.routers[link.to]];
        let drops =
            places.map(|nodes| nodes.iter().map(|&(at, part)| part * drops[at][lane]).sum());
        Some((id, link.delay(self.setup, drops)))
    }

    pub(super) fn no_delays(&self) -> IdVec<LinkId, Delays> {
        let empty =
            |link: &Channel| Delays::new(link.delay(self.setup, [0.0; 3]), self.setup.period());
        self.all.iter().map(empty).collect()
    }
}

/// The distribution of one link's delay.
#[derive(Clone, Debug, Default)]
pub(super) struct Delays {
    /// With no drop. The sums and the bins count from it.
    pub(super) nominal: f64,
    period: f64,
    pub(super) flits: u64,
    pub(super) late_flits: u64,
    pub(super) longest: f64,
    sum: f64,
    sum_of_squares: f64,
    bins: Vec<u32>,
}

impl Delays {
    fn new(nominal: f64, period: f64) -> Self {
        Self { nominal, period, ..Self::default() }
    }

    fn bin_width(&self) -> f64 {
        self.period / BINS_PER_PERIOD
    }

    pub(super) fn add(&mut self, delay: f64) {
        let extra = delay - self.nominal;
        self.flits += 1;
        self.late_flits += u64::from(delay > self.period);
        self.longest = self.longest.max(delay);
        self.sum += extra;
        self.sum_of_squares += extra * extra;
        let bin = ((extra / self.bin_width()) as usize).min(MOST_BINS);
        if bin >= self.bins.len() {
            self.bins.resize(bin + 1, 0);
        }
        self.bins[bin] += 1;
    }

    /// The mean delay less the nominal one.
    pub(super) fn skew(&self) -> f64 {
        self.sum / self.flits as f64
    }

    /// The standard deviation.
    pub(super) fn jitter(&self) -> f64 {
        (self.sum_of_squares / self.flits as f64 - self.skew().powi(2)).max(0.0).sqrt()
    }

    /// The middle of each bin that holds flits, and their number.
    pub(super) fn histogram(&self) -> impl DoubleEndedIterator<Item = (f64, u64)> {
        let middle = |bin: usize| self.nominal + (bin as f64 + 0.5) * self.bin_width();
        let filled = self.bins.iter().enumerate().filter(|(_, flits)| **flits > 0);
        filled.map(move |(bin, &flits)| (middle(bin), flits.into()))
    }

    /// The chance that a flit is late: counted where enough were, and otherwise extrapolated by an
    /// exponential fitted to the slowest flits. Real tails fall faster, so that errs on the high side.
    pub(super) fn error_probability(&self) -> f64 {
        let counted = self.late_flits as f64 / self.flits.max(1) as f64;
        if self.flits == 0 || self.late_flits >= LEAST_IN_TAIL {
            return counted;
        }
        let wanted = LEAST_IN_TAIL.max((TAIL_SHARE * self.flits as f64) as u64);
        let (mut flits, mut sum, mut threshold) = (0, 0.0, 0.0);
        for (delay, count) in self.histogram().rev() {
            (flits, sum) = (flits + count, sum + delay * count as f64);
            threshold = delay - self.bin_width() / 2.0;
            if flits >= wanted {
                break;
            }
        }
        let mean_excess = sum / flits as f64 - threshold;
        let beyond = (-(self.period - threshold).max(0.0) / mean_excess).exp();
        flits as f64 / self.flits as f64 * beyond
    }
}

/// Of all bits that cross a link, the share that arrive wrong: a late bit is wrong only if it changed.
pub(super) fn bit_error_rate(setup: &Setup, links: &[Delays], chance: fn(&Delays) -> f64) -> f64 {
    let flits = links.iter().map(|link| link.flits).sum::<u64>().max(1);
    let late = links.iter().fold(0.0, |sum, link| sum + link.flits as f64 * chance(link));
    setup.link_activity * late / flits as f64
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::id::Id;
    use crate::noc::Stream;

    #[test]
    fn each_part_slows_with_its_own_drop() {
        let tile = TileId::new(0);
        let link = Channel { from: tile, to: tile, length: 2e-3, wire: Vec::new() };
        let by_hand = 50e-12 * 1.18 + 226e-12 * 1.0 + 30e-12 * 1.42;
        let delay = link.delay(&Setup::of_paper().model, [0.1, 0.0, 0.2]);
        assert!((delay - by_hand).abs() < 1e-16, "{delay}");
    }

    #[test]
    fn a_tail_that_no_sample_reaches_is_extrapolated() {
        let (mut random, mut delays) = (Stream::Data.of(1), Delays::new(0.7, 1.0));
        (0..100_000).for_each(|_| delays.add(0.7 - 0.015 * (1.0 - random.random::<f64>()).ln()));
        assert_eq!(delays.late_flits, 0);
        assert!((delays.skew() / 0.015 - 1.0).abs() < 0.01);
        assert!((delays.jitter() / 0.015 - 1.0).abs() < 0.02);
        let exponent = delays.error_probability().ln();
        assert!((exponent + 20.0).abs() < 1.0, "{exponent}");
    }
}
