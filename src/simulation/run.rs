//! What a simulation gives: the toggles of consecutive cycles of the fastest clock.

use std::ops::Range;
use std::sync::Arc;

use crate::design::NetId;
use crate::edge::Edge;
use crate::id::Id;

/// There are millions, so each is packed into eight bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Toggle {
    net_and_edge: u32,
    time: f32,
}

impl Toggle {
    pub(super) fn new(net: NetId, edge: Edge, time: f64) -> Self {
        Self { net_and_edge: 2 * net.index() as u32 + edge as u32, time: time as f32 }
    }

    pub(crate) fn net(self) -> NetId {
        NetId::new(self.net_and_edge as usize / 2)
    }

    pub(crate) fn edge(self) -> Edge {
        Edge::BOTH[self.net_and_edge as usize % 2]
    }

    /// At the net's driver, from the start of the cycle.
    pub(crate) fn time(self) -> f64 {
        self.time.into()
    }
}

/// A level for each net.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Levels(Vec<u64>);

impl Levels {
    pub(super) fn of(levels: impl ExactSizeIterator<Item = bool>) -> Self {
        let mut this = Self(vec![0; levels.len().div_ceil(64)]);
        levels.enumerate().for_each(|(net, level)| this.set(NetId::new(net), level));
        this
    }

    pub(crate) fn get(&self, net: NetId) -> bool {
        self.0[net.index() / 64] >> (net.index() % 64) & 1 == 1
    }

    pub(crate) fn set(&mut self, net: NetId, level: bool) {
        let (word, bit) = (&mut self.0[net.index() / 64], net.index() % 64);
        *word = *word & !(1 << bit) | u64::from(level) << bit;
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CycleToggles {
    /// At its start.
    pub(crate) levels: Levels,
    /// Those of one net are in the order of time.
    pub(crate) toggles: Vec<Toggle>,
}

/// Consecutive cycles.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(crate) cycles: Vec<Arc<CycleToggles>>,
    /// The cycles that count. The others only lead into them and out of them.
    pub(crate) counted: Range<usize>,
    /// Of the first that counts.
    pub(crate) origin: Origin,
}

/// Where a cycle is from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    /// From 0, among the random cycles or those of its waveform.
    pub(crate) number: usize,
    pub(crate) waveform: Option<WaveformTime>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct WaveformTime {
    pub(crate) file: Arc<str>,
    /// When the cycle starts, and how long it is, in the file.
    pub(crate) start: f64,
    pub(crate) period: f64,
    /// From the file's time to that of the SDC's clocks.
    pub(super) scale: f64,
}

impl WaveformTime {
    /// In the file, of a moment of the cycle.
    pub(crate) fn time_at(&self, time: f64) -> f64 {
        self.start + time / self.scale
    }
}

impl Origin {
    pub(crate) fn later(&self, cycles: usize) -> Self {
        let moved = |at: &WaveformTime| WaveformTime {
            start: at.start + cycles as f64 * at.period,
            ..at.clone()
        };
        Self { number: self.number + cycles, waveform: self.waveform.as_ref().map(moved) }
    }
}
