//! Link breaking, after Jakushokas and Friedman: removes links of the grid so that a noisy block's
//! current no longer flows past a sensitive one.
//!
//! A block's delay is `least * (1 + sensitivity * drop / supply)`, and the worst is minimised.

mod blocks;
pub(crate) mod deck;
pub(crate) mod layout;
mod links;
mod search;
mod tableau;

use serde::Serialize;

pub(crate) use self::blocks::NamedBlock;
use crate::units::DropLimit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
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

#[derive(Clone, Serialize)]
pub(crate) struct Standing {
    pub(crate) worst_delay_s: f64,
    /// Of any load on any one net.
    pub(crate) worst_drop_v: f64,
    pub(crate) blocks: Vec<BlockStanding>,
}

#[derive(Clone, Serialize)]
pub(crate) struct BlockStanding {
    pub(crate) block: String,
    pub(crate) drop_v: f64,
    pub(crate) delay_s: f64,
}

/// Cuts come in the order in which they gain most.
#[derive(Serialize)]
pub(crate) struct Cut {
    pub(crate) link: String,
    pub(crate) net: Option<String>,
    pub(crate) layer: Option<String>,
    pub(crate) box_m: Option<[f64; 4]>,
    /// Over the cuts before it; and the worst delay with it and those.
    pub(crate) gain_s: f64,
    pub(crate) worst_delay_s: f64,
}

#[derive(Serialize)]
pub(crate) struct Cuts {
    pub(crate) before: Standing,
    /// From solving the edited grid afresh.
    pub(crate) after: Standing,
    pub(crate) max_drop_v: f64,
    pub(crate) candidates: usize,
    pub(crate) cuts: Vec<Cut>,
}

impl Cut {
    fn named(link: String) -> Self {
        Self { link, net: None, layer: None, box_m: None, gain_s: 0.0, worst_delay_s: 0.0 }
    }

    /// `found` holds each link with the worst delay once it is cut.
    fn ranked(
        found: &[(usize, f64)],
        mut delay: f64,
        describe: impl Fn(usize) -> Self,
    ) -> Vec<Self> {
        let cut = |&(link, worst_delay_s): &(usize, f64)| Self {
            gain_s: std::mem::replace(&mut delay, worst_delay_s) - worst_delay_s,
            worst_delay_s,
            ..describe(link)
        };
        found.iter().map(cut).collect()
    }
}

impl Standing {
    fn new(blocks: Vec<BlockStanding>, worst_drop_v: f64) -> Self {
        Self {
            worst_delay_s: blocks.iter().map(|block| block.delay_s).fold(0.0, f64::max),
            worst_drop_v,
            blocks,
        }
    }
}

impl Settings {
    /// Without a stated limit, drops may reach 5 % of the supply, or stay what they are.
    fn limit(&self, supply: f64, worst: f64) -> f64 {
        self.max_drop.map_or((0.05 * supply).max(worst), |limit| limit.volts(supply))
    }
}
