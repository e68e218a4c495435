//! What a decap is worth in each gap, to first order, and the most that any placement can gain.

use std::collections::BTreeSet;

use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;

use crate::analysis::dynamic::{LANES, Regions, SeriesRc};
use crate::design::{InstanceId, MasterId};
use crate::eco::Editor;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::layout::{Point, Rect};

/// The cells at which a decap's worth is worked out. It bounds the time and the memory.
const PLACES: usize = 2000;
/// A victim weighs by its share of the worst drop to this power. Empirical.
const WEIGHT_POWER: i32 = 8;
/// Any number of them gives a bound, and more give a closer one.
const BOUND_ROUNDS: u32 = 200;

pub(super) struct Kind {
    pub(super) master: MasterId,
    pub(super) size: Point,
    pub(super) branch: SeriesRc,
}

pub(super) struct Gap {
    pub(super) rect: Rect,
    /// In volts a farad.
    pub(super) worth: f64,
    pub(super) neighbour: InstanceId,
}

pub(super) struct Prices {
    /// The worst drop of each victim, the highest first.
    drops: Vec<f64>,
    places: Vec<InstanceId>,
    /// By victim and place, in volts a farad.
    worths: Vec<Vec<f64>>,
    /// Those that can hold a decap, each with the place nearest to it.
    gaps: Vec<(Rect, usize)>,
    /// By place: the farads that its gaps can hold.
    room: Vec<f64>,
}

impl Prices {
    /// The victims are the worst instances of up to `victims` regions. `kinds` is not empty.
    pub(super) fn new(
        engine: &Engine,
        evaluation: &Evaluation,
        editor: &Editor,
        kinds: &[Kind],
        victims: usize,
    ) -> Result<Self> {
        let (chip, transient) = (evaluation.chip(), evaluation.transient()?);
        let (layout, model, solved) =
            (chip.layout()?, &transient.model, &transient.analysed.cycles);
        let mut ranked = Regions::of_model(model, layout).ranked(model, &solved.worst);
        ranked.truncate(victims);
        let probes = &model.network.probes;
        let spread = probes.iter().step_by(probes.len().div_ceil(PLACES));
        let in_rows =
            |id: &InstanceId| layout.cell(&chip.netlist, *id).is_some_and(|cell| !cell.is_macro());
        let places = ranked.iter().map(|&probe| &probes[probe]).chain(spread);
        let places = Vec::from_iter(places.copied().filter(in_rows));
        let seconds = kinds[0].branch.seconds;
        let worths = ranked
            .par_chunks(LANES)
            .flat_map_iter(|victims| model.decap_worth(solved, victims, &places, seconds))
            .collect();

        let conditions = engine.conditions()?;
        let is_decap = |&master: &MasterId| {
            let models = &conditions.cell_models;
            conditions.capacitance.of_decap(chip, models, master, transient.supply).is_some()
        };
        let decaps = BTreeSet::from_iter(chip.netlist.masters.ids().filter(is_decap));
        let mut gaps = editor.gaps(|id| decaps.contains(&chip.netlist.instances[id].master));
        gaps.retain(|gap| kinds.iter().any(|kind| kind.size.x <= gap.width()));
        let gaps = with_nearest(gaps, &places, editor);
        let per_width = kinds.iter().map(|kind| kind.branch.farads / kind.size.x as f64);
        let (densest, mut room) = (per_width.fold(0.0, f64::max), vec![0.0; places.len()]);
        gaps.iter().for_each(|&(gap, place)| room[place] += densest * gap.width() as f64);
        let drops = ranked.iter().map(|&probe| solved.worst.drops[probe]).collect();
        Ok(Self { drops, places, worths, gaps, room })
    }

    /// By place, for victims whose `weights` add up to one.
    fn weighted(&self, weights: &[f64]) -> Vec<f64> {
        let of_place =
            |place: usize| self.worths.iter().zip(weights).map(|(it, by)| by * it[place]).sum();
        (0..self.places.len()).map(of_place).collect()
    }

    /// The best first.
    pub(super) fn gaps(&self) -> Vec<Gap> {
        let weights = || self.drops.iter().map(|drop| (drop / self.drops[0]).powi(WEIGHT_POWER));
        let total: f64 = weights().sum();
        let worths = self.weighted(&Vec::from_iter(weights().map(|weight| weight / total)));
        let gap = |&(rect, place): &(Rect, usize)| Gap {
            rect,
            worth: worths[place],
            neighbour: self.places[place],
        };
        let mut gaps = Vec::from_iter(self.gaps.iter().map(gap));
        gaps.sort_by(|a, b| b.worth.total_cmp(&a.worth));
        gaps
    }

    /// What is left of each victim's drop once `farads` lie where they lower the weighted mean most.
    fn left_by_best(&self, weights: &[f64], mut farads: f64) -> Vec<f64> {
        let mut places = Vec::from_iter(self.weighted(weights).into_iter().enumerate());
        places.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let mut left = self.drops.clone();
        for (place, _) in places.into_iter().take_while(|it| it.1 > 0.0) {
            let here = self.room[place].min(farads);
            left.iter_mut().zip(&self.worths).for_each(|(left, it)| *left -= here * it[place]);
            farads -= here;
        }
        left
    }

    /// No placement of `farads` takes a larger share of the worst drop.
    ///
    /// The worst drop is no less than any weighted mean of the victims' drops, and the best placement
    /// for a mean is plain. The weights move towards the victim that those placements serve worst.
    pub(super) fn most_gain(&self, farads: f64) -> f64 {
        let Some(&worst) = self.drops.first().filter(|&&worst| worst > 0.0) else { return 0.0 };
        let (mut weights, mut sums) = (vec![0.0; self.drops.len()], vec![0.0; self.drops.len()]);
        let (mut hardest, mut floor) = (0, 0.0f64);
        for round in 1..=BOUND_ROUNDS {
            let share = f64::from(round).recip();
            weights.iter_mut().for_each(|weight| *weight *= 1.0 - share);
            weights[hardest] += share;
            let left = self.left_by_best(&weights, farads);
            floor = floor.max(left.iter().zip(&weights).map(|(left, by)| left * by).sum());
            sums.iter_mut().zip(left).for_each(|(sum, left)| *sum += left);
            hardest = (0..sums.len()).max_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0);
        }
        1.0 - floor / worst
    }
}

fn with_nearest(gaps: Vec<Rect>, places: &[InstanceId], editor: &Editor) -> Vec<(Rect, usize)> {
    // A rail joins the cells of a row, so a step to the next row counts for more.
    let plain = |at: Point| [at.x as f64, 4.0 * at.y as f64];
    let located = places
        .iter()
        .enumerate()
        .filter_map(|(at, &id)| Some(GeomWithData::new(plain(editor.outline(id)?.centre()), at)));
    let located = RTree::bulk_load(located.collect());
    let nearest = |gap: Rect| Some((gap, located.nearest_neighbor(plain(gap.centre()))?.data));
    gaps.into_iter().filter_map(nearest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::id::Id;

    /// Two victims at 1 V have a place each, worth 0.1 V a farad to that victim alone.
    #[test]
    fn the_bound_shares_the_capacitance_among_victims_and_keeps_to_the_room() {
        let prices = |room: [f64; 2]| Prices {
            drops: vec![1.0; 2],
            places: vec![InstanceId::new(0); 2],
            worths: vec![vec![0.1, 0.0], vec![0.0, 0.1]],
            gaps: Vec::new(),
            room: room.to_vec(),
        };
        assert!((prices([9.0, 9.0]).most_gain(2.0) - 0.1).abs() < 1e-3);
        assert!((prices([9.0, 0.5]).most_gain(2.0) - 0.05).abs() < 1e-3);
    }
}
