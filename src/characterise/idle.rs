//! A resting cell as capacitors behind resistors, from the charge that it gives as its supply dips.
//!
//! A dip in the transient, unlike a small-signal analysis, finds a register in a state that it can hold.

use super::currents::{between, rounded};
use super::deck::column;
use super::ngspice::Rows;
use super::stimulus::{Dip, Stimulus};
use crate::library::models::Branch;

const MOST_BRANCHES: usize = 3;
/// A further branch is taken while the fit misses the charge by more than this share.
const GOOD_FIT: f64 = 0.005;
/// The charge is compared at times this factor apart, and time constants are tried this far apart.
const TIME_FACTOR: f64 = 1.3;
/// Time constants are found to within this factor.
const FINEST_FACTOR: f64 = 1.005;
/// Below this a cell has no capacitance, only the solver's noise.
const LEAST_FARADS: f64 = 1e-18;

pub(super) fn branches(stimulus: &Stimulus, rows: &Rows) -> Vec<Branch> {
    let Some(first) = stimulus.dips.first() else { return Vec::new() };
    let times = geometric(first.ramp / 2.0, first.end - first.start);
    let mean_of = |current: &dyn Fn(&Dip, &[f64]) -> f64| {
        let mut mean = vec![0.0; times.len()];
        for dip in &stimulus.dips {
            let farads =
                response(between(rows, dip.start, dip.end), &times, |row| current(dip, row));
            mean.iter_mut()
                .zip(farads)
                .for_each(|(sum, one)| *sum += one / stimulus.dips.len() as f64);
        }
        mean
    };
    let graph = &stimulus.graph;
    // An input that is high hangs on the supply too.
    let mut farads = mean_of(&|dip, row| {
        let inputs = graph.inputs.iter().zip(&row[column::FIRST_OUTPUT + graph.outputs.len()..]);
        let high = inputs.filter(|(pin, _)| graph.states[dip.state][**pin] == Some(true));
        row[column::SUPPLY] + high.map(|(_, amps)| amps).sum::<f64>()
    });
    let cut = mean_of(&|_, row| row[column::CUT_SUPPLY]);
    let (whole, of_cut) = (farads[times.len() - 1], cut[times.len() - 1]);
    if whole < LEAST_FARADS {
        return Vec::new();
    }
    if of_cut > LEAST_FARADS {
        // Each cut adds overlaps that the cell does not have.
        farads = cut.iter().map(|farads| farads * whole / of_cut).collect();
    }
    fit(&times, &farads, first.ramp)
}

/// The charge given up at each of `times` after the dip's start, for each volt of its depth.
fn response(rows: &[Vec<f64>], times: &[f64], current: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let (first, last) = (&rows[0], &rows[rows.len() - 1]);
    let fallen = |row: &[f64]| first[column::SUPPLY_VOLTAGE] - row[column::SUPPLY_VOLTAGE];
    let leakage = |row: &[f64]| {
        current(first) + (current(last) - current(first)) * fallen(row) / fallen(last)
    };
    let charge_until = |time: f64| {
        let pairs = rows.windows(2).map(|pair| {
            let [from, to] = [0, 1].map(|at| pair[at][column::TIME] - first[column::TIME]);
            let [early, late] = [0, 1].map(|at| current(&pair[at]) - leakage(&pair[at]));
            let span = (time.min(to) - from).max(0.0);
            if span > 0.0 {
                span * (early + (late - early) * span / (to - from) / 2.0)
            } else {
                0.0
            }
        });
        pairs.sum::<f64>()
    };
    times.iter().map(|&time| charge_until(time) / fallen(last)).collect()
}

/// The fewest branches that give `farads` at `times` after a straight ramp begins.
fn fit(times: &[f64], farads: &[f64], ramp: f64) -> Vec<Branch> {
    let scale = farads.iter().copied().fold(0.0, f64::max);
    let wanted: Vec<f64> = farads.iter().map(|farads| farads / scale).collect();
    let fit_with = |constants: Vec<f64>| Fit::new(constants, times, &wanted, ramp);
    let range = ramp / 20.0..=times[times.len() - 1] / 5.0;
    let tried = geometric(*range.start(), *range.end());
    let mut best = fit_with(Vec::new());
    while best.constants.len() < MOST_BRANCHES && best.error > GOOD_FIT {
        let longer = tried.iter().map(|&more| fit_with([&best.constants[..], &[more]].concat()));
        let Some(longer) = longer.min_by(|a, b| a.error.total_cmp(&b.error)) else { break };
        best = longer;
        // Moves one time constant at a time, by ever smaller factors.
        let mut factor = TIME_FACTOR;
        while factor > FINEST_FACTOR {
            let moves = (0..best.constants.len()).flat_map(|at| [(at, factor), (at, 1.0 / factor)]);
            let moved = moves.filter_map(|(at, factor)| {
                let mut constants = best.constants.clone();
                constants[at] *= factor;
                range.contains(&constants[at]).then(|| fit_with(constants))
            });
            match moved.min_by(|a, b| a.error.total_cmp(&b.error)) {
                Some(better) if better.error < best.error => best = better,
                _ => factor = factor.sqrt(),
            }
        }
    }
    let branch = |(constant, share): (&f64, &f64)| Branch {
        capacitance_f: rounded(share * scale),
        resistance_ohm: rounded(constant / (share * scale)),
    };
    best.constants.iter().zip(&best.shares).filter(|(_, share)| **share > 0.0).map(branch).collect()
}

struct Fit {
    constants: Vec<f64>,
    /// Of the whole charge, for each time constant.
    shares: Vec<f64>,
    /// The root of the mean square.
    error: f64,
}

impl Fit {
    /// Least squares with no negative share, improving one share at a time.
    fn new(constants: Vec<f64>, times: &[f64], wanted: &[f64], ramp: f64) -> Self {
        const SWEEPS: usize = 300;
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let curve =
            |&constant| Vec::from_iter(times.iter().map(|&time| charged(time, ramp, constant)));
        let curves: Vec<Vec<f64>> = constants.iter().map(curve).collect();
        let (mut shares, mut missed) = (vec![0.0; constants.len()], wanted.to_vec());
        for _ in 0..SWEEPS {
            for (curve, share) in curves.iter().zip(&mut shares) {
                let more = (dot(&missed, curve) / dot(curve, curve)).max(-*share);
                *share += more;
                missed.iter_mut().zip(curve).for_each(|(missed, value)| *missed -= more * value);
            }
        }
        let error = (dot(&missed, &missed) / missed.len() as f64).sqrt();
        Self { constants, shares, error }
    }
}

/// The share of its final charge that a branch holds at `time`.
fn charged(time: f64, ramp: f64, time_constant: f64) -> f64 {
    let endless = |time: f64| time + time_constant * (-time / time_constant).exp_m1();
    (endless(time) - endless((time - ramp).max(0.0))) / ramp
}

fn geometric(from: f64, to: f64) -> Vec<f64> {
    let all = std::iter::successors(Some(from), |value| Some(value * TIME_FACTOR));
    all.take_while(|&value| value <= to).collect()
}
