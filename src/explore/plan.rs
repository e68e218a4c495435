//! The rail width and stripes that meet a noise budget with the least metal.

use rayon::prelude::*;
use serde::Serialize;

use super::circuit::RailCircuit;
use super::rail::metal_fraction;
use super::{Process, Rail};
use crate::error::Result;

/// A rail may take this share of a cell's height; the rest is for its pins. A judgement.
const WIDEST_RAIL: f64 = 0.75;
/// The plans that are tried. The stripes span the range of the paper's figures.
const RAIL_WIDTHS: u32 = 20;
const STRIPE_COUNTS: [f64; 6] = [1.0, 2.0, 3.0, 5.0, 7.0, 9.0];
const STRIPE_WIDTHS: [f64; 6] = [1.0, 2.0, 3.0, 4.0, 6.0, 10.0];
/// Plans that are simulated side by side before any is looked at.
const BATCH: usize = 16;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Plan {
    pub(crate) rail_width: f64,
    pub(crate) stripes: u32,
    pub(crate) stripe_width: Option<f64>,
    pub(crate) metal_fraction: f64,
    pub(crate) peak_noise_fraction: f64,
    /// If not, this is the plan with the least noise.
    pub(crate) meets_budget: bool,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Plans {
    pub(crate) budget_fraction: f64,
    /// Holds whatever the neighbouring rails do, so stripes count for nothing.
    pub(crate) worst_case: Plan,
    /// Holds if registers on neighbouring rails do not switch together.
    pub(crate) quiet_neighbours: Plan,
}

impl Plans {
    pub(crate) fn for_budget(process: &Process, budget: f64) -> Result<Self> {
        let widest = (WIDEST_RAIL * process.cell_height / process.metal_pitch).clamp(1.0, 100.0);
        let step = 0.5 * (2.0 * widest / f64::from(RAIL_WIDTHS)).ceil();
        let widths = (0..RAIL_WIDTHS).map(|at| 1.0 + step * f64::from(at));
        let plain: Vec<Process> = (widths.take_while(|&width| width <= widest))
            .map(|rail_width| Process { rail_width, stripes: 0.0, ..process.clone() })
            .collect();
        let mut all = plain.clone();
        for (rail, stripes) in plain.iter().flat_map(|it| STRIPE_COUNTS.map(|count| (it, count))) {
            let striped = |stripe_width| Process { stripes, stripe_width, ..rail.clone() };
            all.extend(STRIPE_WIDTHS.map(striped).into_iter().filter(Process::has_room));
        }
        Ok(Self {
            budget_fraction: budget,
            worst_case: cheapest(plain, budget)?,
            quiet_neighbours: cheapest(all, budget)?,
        })
    }
}

/// `choices` is not empty.
fn cheapest(mut choices: Vec<Process>, budget: f64) -> Result<Plan> {
    choices.sort_by(|a, b| metal_fraction(a).total_cmp(&metal_fraction(b)));
    let mut tried = Vec::new();
    for batch in choices.chunks(BATCH) {
        let plans = batch.par_iter().map(|it| Plan::of(it, budget)).collect::<Result<Vec<_>>>()?;
        if let Some(&plan) = plans.iter().find(|plan| plan.meets_budget) {
            return Ok(plan);
        }
        tried.extend(plans);
    }
    tried.sort_by(|a, b| a.peak_noise_fraction.total_cmp(&b.peak_noise_fraction));
    Ok(tried[0])
}

impl Plan {
    fn of(process: &Process, budget: f64) -> Result<Self> {
        let noise = RailCircuit::new(process, &Rail::of(process)).noise()?.peak / process.supply;
        Ok(Self {
            rail_width: process.rail_width,
            stripes: process.stripes as u32,
            stripe_width: (process.stripes > 0.0).then_some(process.stripe_width),
            metal_fraction: metal_fraction(process),
            peak_noise_fraction: noise,
            meets_budget: noise <= budget,
        })
    }
}
