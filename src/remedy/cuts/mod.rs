//! Link breaking, after Jakushokas and Friedman: removes links of the grid so that a noisy block's
//! current no longer flows past a sensitive one.
//!
//! A block's delay is `least * (1 + sensitivity * drop / supply)`, and the worst is minimised.

mod blocks;
mod deck;
mod impedances;
mod layout;
mod links;
mod loaded_grid;
mod peak_watch;
mod report;
mod search;

pub(crate) use self::blocks::NamedBlock;
pub(crate) use self::layout::{Currents, LinkCuts, Request};
pub(crate) use self::report::deck_outcome;
use self::search::RankedCut;
use crate::units::DropLimit;

/// Without a stated limit, drops may reach this share of the supply, as in sign-off.
const USUAL_LIMIT: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Prices every link exactly at each step, cuts and restores, then drops the needless cuts
    Exact,
    /// The paper's search: random cuts, each moved to its best neighbour, and never undone
    Paper,
}

pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) max_drop: Option<DropLimit>,
    pub(crate) max_cuts: usize,
    /// The share of the worst delay below which no cut is worth making.
    pub(crate) min_gain: f64,
    pub(crate) seed: u64,
}

#[derive(Clone)]
struct BlockDelays {
    worst_delay: f64,
    /// Of any load on any one net.
    worst_drop: f64,
    blocks: Vec<BlockDelay>,
}

#[derive(Clone)]
struct BlockDelay {
    block: String,
    drop: f64,
    delay: f64,
}

/// Cuts come in the order in which they gain most.
struct Cut {
    link: String,
    net: Option<String>,
    layer: Option<String>,
    box_m: Option<[f64; 4]>,
    /// Over the cuts before it; and the worst delay with it and those.
    gain: f64,
    worst_delay: f64,
}

/// What came of cutting a deck or a layout.
struct CutSet {
    before: BlockDelays,
    /// From solving the edited grid afresh.
    after: BlockDelays,
    max_drop: f64,
    candidates: usize,
    cuts: Vec<Cut>,
}

impl Cut {
    fn named(link: String) -> Self {
        Self { link, net: None, layer: None, box_m: None, gain: 0.0, worst_delay: 0.0 }
    }

    /// `delay` is the worst before any cut.
    fn ranked(found: &[RankedCut], mut delay: f64, describe: impl Fn(usize) -> Self) -> Vec<Self> {
        let cut = |&RankedCut { link, worst_delay }: &RankedCut| Self {
            gain: std::mem::replace(&mut delay, worst_delay) - worst_delay,
            worst_delay,
            ..describe(link)
        };
        found.iter().map(cut).collect()
    }
}

impl BlockDelays {
    fn new(blocks: Vec<BlockDelay>, worst_drop: f64) -> Self {
        Self {
            worst_delay: blocks.iter().map(|block| block.delay).fold(0.0, f64::max),
            worst_drop,
            blocks,
        }
    }
}

impl Settings {
    /// A drop that is past the usual limit may stay what it is.
    fn limit(&self, supply: f64, worst: f64) -> f64 {
        self.max_drop.map_or((USUAL_LIMIT * supply).max(worst), |limit| limit.volts(supply))
    }
}
