//! Which links to cut.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::impedances::{LinkImpedances, Prediction, Victim};
use super::{BlockDelays, Method, Settings};
use crate::solver::NodeId;

// The tabu search's settings are empirical: with them it beats the paper on both of its meshes.
const RESTARTS: u64 = 4;
const STEPS_PER_LINK: usize = 2;
/// The maximum is smoothed over these shares of what drop costs the worst block, at first and last.
const FIRST_SMOOTHING: f64 = 0.03;
const LAST_SMOOTHING: f64 = 0.005;
/// Chance has this much say, as a share of the smoothing.
const NOISE: f64 = 0.01;
/// A toggled link stays as it is for up to this many steps.
const TENURE: usize = 10;
/// Going over the limit by all of it counts as this many times what drop costs the worst block.
const PENALTY: f64 = 1.5;
/// Cuts that together gain less than this share of the whole gain are dropped.
const NEEDLESS: f64 = 0.002;
/// The paper leaves these open: the random cuts of a round, and the idle rounds that end its search.
const PAPER_SYSTEMS: usize = 20;
const PAPER_PATIENCE: usize = 10;

/// A link to cut, and the worst delay once it and those before it are.
#[derive(Clone, Copy)]
pub(super) struct RankedCut {
    pub(super) link: usize,
    pub(super) worst_delay: f64,
}

/// Links that share a node.
pub(super) struct Junction {
    pub(super) links: Vec<usize>,
    /// How many of them may be cut before a stub is left there.
    pub(super) spare: usize,
}

pub(super) struct Search<'a> {
    pub(super) start: LinkImpedances,
    pub(super) settings: &'a Settings,
    pub(super) limit: f64,
    /// What drop costs the worst block before any cut.
    pub(super) at_stake: f64,
    pub(super) junctions: Vec<Junction>,
    /// By link: the pieces of metal that it joins, which are fewer than twice the links. Empty where
    /// a supply may be split.
    pub(super) pieces: Vec<[usize; 2]>,
}

fn most(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}

impl<'a> Search<'a> {
    pub(super) fn new(
        start: LinkImpedances,
        victims: &[Victim],
        before: &BlockDelays,
        settings: &'a Settings,
        limit: f64,
    ) -> Self {
        let worst =
            victims.iter().zip(&before.blocks).max_by(|a, b| a.1.delay.total_cmp(&b.1.delay));
        let at_stake = worst.map_or(0.0, |(victim, block)| block.delay - victim.least);
        Self {
            start,
            settings,
            limit,
            at_stake: at_stake.max(1e-9 * before.worst_delay),
            junctions: Vec::new(),
            pieces: Vec::new(),
        }
    }

    /// The cuts in the order in which they gain most.
    pub(super) fn run(&self) -> Vec<RankedCut> {
        let found = match self.settings.method {
            Method::Paper => self.paper(),
            Method::Exact => {
                let runs: Vec<LinkImpedances> = (0..RESTARTS)
                    .into_par_iter()
                    .map(|run| self.pruned(self.with(&self.tabu_search(run))))
                    .collect();
                runs.into_iter()
                    .min_by(|a, b| self.delay(a).total_cmp(&self.delay(b)))
                    .unwrap_or_else(|| self.start.clone())
            }
        };
        if self.delay(&found) > (1.0 - self.settings.min_gain) * self.delay(&self.start) {
            return Vec::new();
        }
        let (mut left, mut state) = (
            Vec::from_iter((0..found.links.len()).filter(|&link| found.is_cut[link])),
            self.start.clone(),
        );
        let next = || {
            let score = |&at: &usize| {
                self.score(&state, left[at], LAST_SMOOTHING * self.at_stake)
                    .unwrap_or(f64::INFINITY)
            };
            let link = left.remove((0..left.len()).min_by(|a, b| score(a).total_cmp(&score(b)))?);
            state.toggle(link);
            Some(RankedCut { link, worst_delay: self.delay(&state) })
        };
        std::iter::from_fn(next).collect()
    }

    fn delay(&self, state: &LinkImpedances) -> f64 {
        state.predict(None).map_or(f64::INFINITY, |outcome| most(outcome.delays))
    }

    /// The worst delay, if the limit holds.
    fn legal_delay(&self, state: &LinkImpedances, link: Option<usize>) -> Option<f64> {
        let Prediction { delays, drops } = state.predict(link)?;
        (most(drops) <= self.limit).then(|| most(delays))
    }

    fn score(&self, state: &LinkImpedances, link: usize, smoothing: f64) -> Option<f64> {
        let Prediction { delays, drops } = state.predict(Some(link))?;
        let worst = most(delays.clone());
        let near = delays
            .map(|delay| (delay - worst) / smoothing)
            .filter(|&below| below > -12.0)
            .map(f64::exp)
            .sum::<f64>();
        let excess: f64 = drops.map(|drop| (drop - self.limit).max(0.0)).sum();
        Some(worst + smoothing * near.ln() + PENALTY * self.at_stake * excess / self.limit)
    }

    /// Which links may be toggled now.
    fn open(&self, state: &LinkImpedances) -> Vec<bool> {
        let is_spent =
            state.is_cut.iter().filter(|&&is_cut| is_cut).count() >= self.settings.max_cuts;
        let mut open = vec![!is_spent; state.links.len()];
        for Junction { links, .. } in self.junctions.iter().filter(|Junction { links, spare }| {
            links.iter().filter(|&&link| state.is_cut[link]).count() >= *spare
        }) {
            links.iter().for_each(|&link| open[link] = false);
        }
        self.bridges(&state.is_cut).for_each(|link| open[link] = false);
        open.iter().zip(&state.is_cut).map(|(open, is_cut)| open | is_cut).collect()
    }

    /// The links that alone hold two parts of a supply together: those of a spanning forest that lie
    /// on no loop.
    fn bridges(&self, is_cut: &[bool]) -> impl Iterator<Item = usize> + use<> {
        let mut at_piece = vec![Vec::new(); 2 * self.pieces.len()];
        for (link, &[a, b]) in self.pieces.iter().enumerate().filter(|(link, _)| !is_cut[*link]) {
            at_piece[a].push((b, link));
            at_piece[b].push((a, link));
        }
        // By piece: its depth, and the piece and the link that lead to it.
        let mut reached = vec![None::<(usize, usize, usize)>; at_piece.len()];
        let (mut is_bridge, mut loops) = (vec![false; self.pieces.len()], Vec::new());
        for root in 0..at_piece.len() {
            let mut pending = vec![(root, (0, root, usize::MAX))];
            while let Some((piece, (depth, from, link))) = pending.pop() {
                if reached[piece].is_some() {
                    loops.push([piece, from]);
                    continue;
                }
                reached[piece] = Some((depth, from, link));
                is_bridge.get_mut(link).into_iter().for_each(|it| *it = true);
                let onwards = at_piece[piece].iter().filter(|next| next.1 != link);
                pending.extend(onwards.map(|&(next, link)| (next, (depth + 1, piece, link))));
            }
        }
        for mut ends in loops {
            while ends[0] != ends[1] {
                ends.sort_by_key(|&piece| reached[piece]);
                let Some((_, from, link)) = reached[ends[1]] else { break };
                (is_bridge[link], ends[1]) = (false, from);
            }
        }
        (0..is_bridge.len()).filter(move |&link| is_bridge[link])
    }

    /// Always the best toggle, even a bad one, but never straight back.
    fn tabu_search(&self, run: u64) -> Vec<bool> {
        let (mut state, mut random) = (
            self.start.clone(),
            ChaCha8Rng::seed_from_u64(self.settings.seed.wrapping_mul(RESTARTS).wrapping_add(run)),
        );
        let (count, mut best) = (state.links.len(), (self.delay(&state), state.is_cut.clone()));
        let (steps, mut held_until) = (STEPS_PER_LINK * count, vec![0; count]);
        for step in 0..steps {
            let smoothing = self.at_stake
                * FIRST_SMOOTHING
                * (LAST_SMOOTHING / FIRST_SMOOTHING).powf(step as f64 / steps as f64);
            let open = self.open(&state);
            let scores = (0..count)
                .filter(|&link| open[link] && held_until[link] <= step)
                .filter_map(|link| {
                    let luck = (-(1.0 - random.random::<f64>()).ln()).ln();
                    Some((self.score(&state, link, smoothing)? + NOISE * smoothing * luck, link))
                });
            let Some((_, link)) = scores.min_by(|a, b| a.0.total_cmp(&b.0)) else { continue };
            state.toggle(link);
            held_until[link] = step + 2 + random.random_range(0..TENURE.min(1 + count / 8));
            if let Some(delay) = self.legal_delay(&state, None).filter(|&delay| delay < best.0) {
                best = (delay, state.is_cut.clone());
            }
        }
        best.1
    }

    /// From the start, which also clears the rounding of a long search.
    fn with(&self, is_cut: &[bool]) -> LinkImpedances {
        let mut state = self.start.clone();
        (0..is_cut.len()).filter(|&link| is_cut[link]).for_each(|link| state.toggle(link));
        state
    }

    fn pruned(&self, mut state: LinkImpedances) -> LinkImpedances {
        let allowed =
            self.delay(&state) + NEEDLESS * (self.delay(&self.start) - self.delay(&state));
        loop {
            let restored = (0..state.links.len())
                .filter(|&link| state.is_cut[link])
                .filter_map(|link| Some((self.legal_delay(&state, Some(link))?, link)));
            match restored.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((delay, link)) if delay <= allowed => state.toggle(link),
                _ => return state,
            }
        }
    }

    /// Each round tries some random cuts, slides each to its best neighbour for as long as that
    /// helps, and keeps the best. It ends when rounds no longer gain.
    fn paper(&self) -> LinkImpedances {
        let (mut state, mut random, mut idle) =
            (self.start.clone(), ChaCha8Rng::seed_from_u64(self.settings.seed), 0);
        let touches = |a: [NodeId; 2], b: [NodeId; 2]| a.iter().any(|node| b.contains(node));
        while idle < PAPER_PATIENCE && !state.links.is_empty() {
            let open = self.open(&state);
            let delay = |link: usize| {
                (open[link] && !state.is_cut[link])
                    .then(|| self.legal_delay(&state, Some(link)))
                    .flatten()
                    .unwrap_or(f64::INFINITY)
            };
            let slide = |&link: &usize| {
                let neighbours = (0..open.len())
                    .filter(|&other| touches(state.links[link].ends, state.links[other].ends));
                neighbours
                    .min_by(|&a, &b| delay(a).total_cmp(&delay(b)))
                    .filter(|&best| delay(best) < delay(link))
            };
            let systems = (0..PAPER_SYSTEMS).filter_map(|_| {
                std::iter::successors(Some(random.random_range(0..open.len())), slide).last()
            });
            match systems
                .min_by(|&a, &b| delay(a).total_cmp(&delay(b)))
                .filter(|&link| delay(link) < self.delay(&state) * (1.0 - 1e-6))
            {
                Some(link) => {
                    state.toggle(link);
                    idle = 0;
                }
                None => idle += 1,
            }
        }
        state
    }
}
