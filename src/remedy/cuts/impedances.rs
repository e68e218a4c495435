//! A grid seen only through some links and some drops. Cutting or restoring a link is a rank-one
//! update of it, so one factorisation prices every candidate exactly.

use std::ops::Range;

use rayon::prelude::*;

use crate::id::IdVec;
use crate::solver::{Dc, NodeId};

/// A cut that leaves less than this share of a link's own conductance around it splits the grid. It
/// would be zero but for rounding.
const BRIDGE: f64 = 1e-6;

/// A weighted sum of node voltages.
pub(super) type Probe = Vec<(NodeId, f64)>;

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) ends: [NodeId; 2],
    pub(super) siemens: f64,
}

/// `delay` is `least + slope * drop`.
#[derive(Clone)]
pub(super) struct Victim {
    pub(super) drop: Probe,
    pub(super) least: f64,
    pub(super) slope: f64,
}

/// The grid under the currents that it is cut for.
#[derive(Clone, Copy)]
pub(super) struct OperatingPoint<'a> {
    /// What the loads do to the nodes' voltages, and the voltages with them.
    pub(super) change: &'a IdVec<NodeId, f64>,
    pub(super) volts: &'a IdVec<NodeId, f64>,
}

/// A drop that must stay under the search's limit.
#[derive(Clone)]
pub(super) struct Watched {
    /// How it follows the nodes' voltages.
    pub(super) probe: Probe,
    /// With no link cut.
    pub(super) drop: f64,
    /// Under which currents: 0 for the operating point's, else one of the further load cases.
    pub(super) case: usize,
}

/// Each victim's delay and each watched drop.
pub(super) struct Prediction<Delays, Drops> {
    pub(super) delays: Delays,
    pub(super) drops: Drops,
}

#[derive(Clone)]
pub(super) struct LinkImpedances {
    pub(super) links: Vec<Link>,
    pub(super) is_cut: Vec<bool>,
    /// By load case: the voltage across each link.
    link_volts: Vec<Vec<f64>>,
    /// Each victim's delay, then each watched drop; and the load case of each.
    values: Vec<f64>,
    cases: Vec<usize>,
    /// For each link, what an ampere through it from outside does to the links' voltages, and then
    /// to the values.
    columns: Vec<Vec<f64>>,
    victims: usize,
}

impl Watched {
    pub(super) fn steady(probe: Probe, change: &IdVec<NodeId, f64>) -> Self {
        Self { drop: read(&probe, change), probe, case: 0 }
    }
}

pub(super) fn read(probe: &[(NodeId, f64)], volts: &IdVec<NodeId, f64>) -> f64 {
    probe.iter().map(|&(node, weight)| weight * volts[node]).sum()
}

impl Link {
    pub(super) fn dipole(self) -> [(NodeId, f64); 2] {
        [(self.ends[0], 1.0), (self.ends[1], -1.0)]
    }

    /// The Sherman-Morrison factor of cutting it, given the resistance between its ends; `None` if
    /// that would split the grid.
    pub(super) fn cut_factor(self, ohms: f64) -> Option<f64> {
        update_factor(-self.siemens, ohms)
    }
}

fn update_factor(added_siemens: f64, ohms: f64) -> Option<f64> {
    let left = 1.0 + added_siemens * ohms;
    (left > BRIDGE).then(|| added_siemens / left)
}

impl LinkImpedances {
    /// `further_cases` holds the voltage across each link under each further set of currents.
    pub(super) fn new(
        dc: &Dc,
        point: OperatingPoint,
        links: Vec<Link>,
        victims: &[Victim],
        watched: &[Watched],
        further_cases: Vec<Vec<f64>>,
    ) -> Self {
        let across = |volts| Vec::from_iter(links.iter().map(|link| read(&link.dipole(), volts)));
        let column = |link: &Link| {
            let change = dc.response(link.dipole());
            let across = links.iter().map(|link| read(&link.dipole(), &change));
            let delays = victims.iter().map(|victim| victim.slope * read(&victim.drop, &change));
            across.chain(delays).chain(watched.iter().map(|it| read(&it.probe, &change))).collect()
        };
        let delays = victims
            .iter()
            .map(|victim| victim.least + victim.slope * read(&victim.drop, point.change));
        Self {
            is_cut: vec![false; links.len()],
            link_volts: [vec![across(point.volts)], further_cases].concat(),
            values: delays.chain(watched.iter().map(|it| it.drop)).collect(),
            cases: victims.iter().map(|_| 0).chain(watched.iter().map(|it| it.case)).collect(),
            columns: links.par_iter().map(column).collect(),
            victims: victims.len(),
            links,
        }
    }

    /// The Sherman-Morrison factor of toggling a link; `None` if that would split the grid.
    fn factor(&self, link: usize) -> Option<f64> {
        let change = if self.is_cut[link] { 1.0 } else { -1.0 } * self.links[link].siemens;
        update_factor(change, self.columns[link][link])
    }

    /// As it would be with `link` toggled, or as it is.
    pub(super) fn predict(
        &self,
        link: Option<usize>,
    ) -> Option<Prediction<impl Iterator<Item = f64> + Clone, impl Iterator<Item = f64>>> {
        let (factor, responses) = match link {
            Some(link) => (self.factor(link)?, &self.columns[link][self.links.len()..]),
            None => (0.0, &self.values[..]),
        };
        let amps = move |case: usize| link.map_or(0.0, |link| factor * self.link_volts[case][link]);
        let rows = move |rows: Range<usize>| {
            let rows = self.values[rows.clone()]
                .iter()
                .zip(&self.cases[rows.clone()])
                .zip(&responses[rows]);
            rows.map(move |((value, &case), response)| value - amps(case) * response)
        };
        Some(Prediction {
            delays: rows(0..self.victims),
            drops: rows(self.victims..self.values.len()),
        })
    }

    pub(super) fn toggle(&mut self, link: usize) {
        let Some(factor) = self.factor(link) else { return };
        let pivot = self.columns[link].clone();
        for ((value, &case), response) in
            self.values.iter_mut().zip(&self.cases).zip(&pivot[self.links.len()..])
        {
            *value -= factor * self.link_volts[case][link] * response;
        }
        for column in self.columns.iter_mut().chain(&mut self.link_volts) {
            let amps = factor * column[link];
            column.iter_mut().zip(&pivot).for_each(|(value, response)| *value -= amps * response);
        }
        self.is_cut[link] ^= true;
    }
}

/// Of many links, the `count` whose removal first-order sensitivity favours most.
pub(super) fn promising(
    dc: &Dc,
    OperatingPoint { change, volts }: OperatingPoint,
    links: &[Link],
    victims: &[Victim],
    count: usize,
) -> Vec<usize> {
    let mut order: Vec<usize> = (0..links.len()).collect();
    if links.len() > count {
        let delay = |victim: &Victim| victim.least + victim.slope * read(&victim.drop, change);
        let worst = victims.iter().max_by(|a, b| delay(a).total_cmp(&delay(b)));
        // No victim matters that is further from the worst than all the drop could bring that one.
        let (top, reach) = worst.map_or((0.0, 0.0), |worst| {
            (delay(worst), (delay(worst) - worst.least).max(f64::MIN_POSITIVE))
        });
        let weights = victims.iter().flat_map(|victim| {
            let weight = victim.slope * (3.0 * (delay(victim) - top) / reach).exp();
            victim.drop.iter().map(move |&(node, share)| (node, weight * share))
        });
        let adjoint = dc.response(weights);
        let cost: Vec<f64> = links
            .iter()
            .map(|link| link.siemens * read(&link.dipole(), volts) * read(&link.dipole(), &adjoint))
            .collect();
        order.sort_by(|&a, &b| cost[a].total_cmp(&cost[b]));
        order.truncate(count);
    }
    order
}
