//! The die as a package's designer needs it: for each supply, a few capacitors behind resistances,
//! and the current that it draws from an ideal package.

use std::f64::consts::TAU;
use std::fmt::Write;

use rayon::prelude::*;

use super::dynamic::{Conditions, Model, SeriesRc};
use super::impedance::frequencies;
use crate::chip::Chip;
use crate::error::Result;
use crate::grid::{GridId, Package};
use crate::layout::Polarity;
use crate::notes::Notes;
use crate::solver::{Ac, Circuit, Complex};
use crate::timing::Timing;

/// The admittance is fitted between these frequencies, with so many points and time constants a decade.
const BAND: [f64; 2] = [1e6, 3e10];
const POINTS_A_DECADE: f64 = 4.0;
/// It holds the die's terminals apart from the supply while they are measured.
const FEED_OHMS: f64 = 1e4;
const SWEEPS: usize = 5000;
/// A branch with less than this share of the admittance at every frequency is left out.
const NEGLIGIBLE: f64 = 1e-3;

pub(crate) struct Terminals {
    pub(crate) names: [String; 2],
    pub(crate) branches: Vec<SeriesRc>,
    /// The largest relative error of the admittance.
    pub(crate) error: f64,
    /// Of one cycle.
    amps: Vec<f64>,
}

pub(crate) struct DieModel {
    pub(crate) supplies: Vec<Terminals>,
    step: f64,
}

impl DieModel {
    /// The current is that of the solved cycle with the highest peak.
    pub(crate) fn new(chip: &Chip, timing: &Timing, conditions: &Conditions) -> Result<Self> {
        let (mut bare, notes) =
            (Conditions { hot_spots: None, ..conditions.clone() }, &mut Notes::default());
        (bare.grid.package, bare.grid.deck) = (Package::default(), None);
        let model = bare.model(chip, timing, notes)?;
        let currents = source_currents(&model, &bare, chip, timing)?;
        let mut grid = model.grid.clone();
        grid.package.ohms = FEED_OHMS;
        let network = bare.network(chip, timing, &grid, notes)?;
        let (ac, band) =
            (Ac::new(&network.circuit)?, frequencies(BAND[0], BAND[1], POINTS_A_DECADE));
        let outer = |id, side| grid.feeders(grid.net_of(id, side)?).last();
        let fed = grid.nets.ids().filter(|&net| network.stamp.planes[net].is_some());
        let mut supplies = Vec::new();
        for (power, amps) in
            fed.zip(currents).filter(|&(net, _)| grid.nets[net].polarity == Polarity::Power)
        {
            let own =
                || network.probes.iter().filter(|&&id| outer(id, Polarity::Power) == Some(power));
            let users = |&ground: &GridId| {
                own().filter(|&&id| outer(id, Polarity::Ground) == Some(ground)).count()
            };
            let Some(ground) = grid.nets.ids().max_by_key(users).filter(|ground| users(ground) > 0)
            else {
                continue;
            };
            let port = Vec::from_iter(
                [(power, 1.0), (ground, -1.0)]
                    .into_iter()
                    .filter_map(|(net, sign)| Some((network.stamp.planes[net]?, sign))),
            );
            let siemens =
                |&hertz: &f64| Ok(ac.factor(hertz)?.impedance(&port).inv() - 0.5 / FEED_OHMS);
            let (branches, error) =
                fit(&band, &band.par_iter().map(siemens).collect::<Result<Vec<_>>>()?);
            supplies.push(Terminals {
                names: [power, ground].map(|net| grid.nets[net].name.clone()),
                branches,
                error,
                amps,
            });
        }
        Ok(Self { supplies, step: model.step })
    }

    /// The current starts from its mean, so that a simulation starts at the operating point.
    pub(crate) fn subcircuit(&self, design: &str) -> String {
        let plain = |name: &str| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let mut ports = Vec::new();
        for name in self.supplies.iter().flat_map(|it| &it.names).map(|name| plain(name)) {
            ports.extend((!ports.contains(&name)).then_some(name));
        }
        let mut text = format!(
            "* The die of {0}, without its bumps\n.subckt {0}_die {1}\n",
            plain(design),
            ports.join(" ")
        );
        for (at, Terminals { names, branches, amps, .. }) in self.supplies.iter().enumerate() {
            let [power, ground] = names.each_ref().map(|name| plain(name));
            for (index, SeriesRc { farads, seconds }) in branches.iter().enumerate() {
                let _ = writeln!(
                    text,
                    "C{at}_{index} {power} k{at}_{index} {farads:.5e}\nR{at}_{index} k{at}_{index} {ground} {:.5e}",
                    seconds / farads
                );
            }
            let mean = amps.iter().sum::<f64>() / amps.len() as f64;
            let _ =
                write!(text, "G{at} {power} {ground} i{at} 0 1\nV{at} i{at} 0 PWL(0 {mean:.5e}");
            for step in 1..=amps.len() + 1 {
                let _ = write!(
                    text,
                    "{}{:.7e} {:.5e}",
                    if step % 4 == 1 { "\n+ " } else { " " },
                    step as f64 * self.step,
                    amps[step % amps.len()]
                );
            }
            let _ = writeln!(text, ") r={:.7e}", self.step);
        }
        text + ".ends\n"
    }
}

/// For each net that is fed from outside, in their order.
fn source_currents(
    model: &Model,
    conditions: &Conditions,
    chip: &Chip,
    timing: &Timing,
) -> Result<Vec<Vec<f64>>> {
    let cycles =
        conditions.analyse(chip, timing, model, None, false, &mut Notes::default())?.cycles.cycles;
    let highest = cycles
        .into_iter()
        .max_by(|a, b| a.extremes.peak_current.total_cmp(&b.extremes.peak_current));
    let sources = &model.network.circuit.sources;
    let boards =
        Vec::from_iter((0..sources.len()).filter(|&at| sources[at].minus == Circuit::GROUND));
    let mut currents = vec![vec![0.0; model.steps]; boards.len()];
    model.replay_cycles(&Vec::from_iter(highest.map(|cycle| cycle.scenario)), |now, state| {
        let delivered = state.source_currents();
        for (lane, at) in now.into_iter().enumerate().filter_map(|(lane, at)| Some((lane, at?))) {
            currents
                .iter_mut()
                .zip(&boards)
                .for_each(|(amps, &source)| amps[at.step] = delivered[source][lane]);
        }
    });
    Ok(currents)
}

/// Capacitances that are not negative, for fixed time constants, by coordinate descent on the
/// relative error. The losses count as much as the capacitance, since they damp the resonance.
fn fit(band: &[f64], siemens: &[Complex]) -> (Vec<SeriesRc>, f64) {
    let constants = frequencies(0.1 / (TAU * BAND[1]), 1.0 / (TAU * BAND[0]), 2.0);
    let unit = |seconds: f64, hertz: f64| {
        Complex::new(0.0, TAU * hertz) / Complex::new(1.0, TAU * hertz * seconds)
    };
    let column = |&seconds: &f64| -> Vec<f64> {
        let relative =
            band.iter().zip(siemens).map(|(&hertz, wanted)| (unit(seconds, hertz), wanted));
        relative
            .flat_map(|(own, wanted)| {
                [own.re / wanted.re.max(NEGLIGIBLE * wanted.norm()), own.im / wanted.norm()]
            })
            .collect()
    };
    let columns: Vec<Vec<f64>> = constants.iter().map(column).collect();
    let mut missed: Vec<f64> = siemens
        .iter()
        .flat_map(|it| [it.re / it.re.max(NEGLIGIBLE * it.norm()), it.im / it.norm()])
        .collect();
    let (mut farads, dot) = (vec![0.0; constants.len()], |a: &[f64], b: &[f64]| {
        a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>()
    });
    for _ in 0..SWEEPS {
        for (farads, column) in farads.iter_mut().zip(&columns) {
            let change = (dot(column, &missed) / dot(column, column)).max(-*farads);
            *farads += change;
            missed.iter_mut().zip(column).for_each(|(missed, part)| *missed -= change * part);
        }
    }
    let matters =
        |it: &(usize, f64)| columns[it.0].iter().any(|part| (part * it.1).abs() > NEGLIGIBLE);
    let kept = farads.into_iter().enumerate().filter(matters);
    let branches: Vec<SeriesRc> =
        kept.map(|(at, farads)| SeriesRc { farads, seconds: constants[at] }).collect();
    let error = |(&hertz, wanted): (&f64, &Complex)| {
        (branches.iter().map(|it| it.farads * unit(it.seconds, hertz)).sum::<Complex>() / wanted
            - 1.0)
            .norm()
    };
    let error = band.iter().zip(siemens).map(error).fold(0.0, f64::max);
    (branches, error)
}
