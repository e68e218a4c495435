//! The supply's impedance over frequency, as the cells see it: die, package and board together.

use std::fmt::Write;

use rayon::prelude::*;

use super::dynamic::{Model, Network, Regions};
use super::resistance;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::GridId;
use crate::layout::Polarity;
use crate::solver::{Ac, Complex, NodeId};
use crate::spice::{Name, write_circuit};

const POINTS_A_DECADE: f64 = 12.0;
/// Each narrows a peak's bracket to 0.618, so a grid's step ends at 0.1 %.
const REFINEMENTS: usize = 12;
/// A peak is a resonance if it stands this far over the curve on both sides.
const PROMINENCE: f64 = 1.02;
const HARMONICS: usize = 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Sweep {
    pub(crate) from: f64,
    pub(crate) to: f64,
    /// How many single instances to look from.
    pub(crate) places: usize,
}

/// Where the current is drawn, and the voltage seen.
pub(crate) struct Port {
    pub(crate) net: GridId,
    /// `None` for all the cells of the net together, each by its share of the mean current.
    pub(crate) instance: Option<InstanceId>,
    shares: Vec<(NodeId, f64)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) hertz: f64,
    pub(crate) ohms: Complex,
}

/// The averaged cycle's current at a multiple of its rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Harmonic {
    pub(crate) number: usize,
    pub(crate) at: Point,
    /// Its amplitude.
    pub(crate) amps: f64,
}

pub(crate) struct Profile {
    pub(crate) port: Port,
    /// By frequency, with the resonances among them.
    pub(crate) curve: Vec<Point>,
    /// The rest is only for whole nets. Each resonance comes with the nearest harmonic.
    pub(crate) resonances: Vec<(Point, Harmonic)>,
    pub(crate) harmonics: Vec<Harmonic>,
    pub(crate) mean_amps: f64,
}

impl Profile {
    pub(crate) fn peak(&self) -> Point {
        self.curve.iter().copied().fold(self.curve[0], |most, it| {
            if it.ohms.norm() > most.ohms.norm() { it } else { most }
        })
    }
}

/// Each power net as a whole, and then the instances with the highest effective resistance, one a region.
pub(crate) fn profiles(
    chip: &Chip,
    model: &Model,
    network: &Network,
    sweep: Sweep,
) -> Result<Vec<Profile>> {
    let (ports, ac) = (ports(chip, model, network, sweep.places)?, Ac::new(&network.circuit)?);
    let at = |hertz: f64| -> Result<Vec<Point>> {
        let factored = ac.factor(hertz)?;
        Ok(ports
            .iter()
            .map(|port| Point { hertz, ohms: factored.impedance(&port.shares) })
            .collect())
    };
    let all_at =
        |frequencies: Vec<f64>| frequencies.into_par_iter().map(at).collect::<Result<Vec<_>>>();
    let (mut rows, period) =
        (all_at(frequencies(sweep.from, sweep.to, POINTS_A_DECADE))?, model.currents.cycle.period);
    let of_clock = all_at((1..=HARMONICS).map(|number| number as f64 / period).collect())?;
    let (mut profiles, mut peaks) = (Vec::new(), Vec::new());
    for (index, port) in ports.iter().enumerate() {
        let (mut resonances, mut harmonics, mut mean_amps) = (Vec::new(), Vec::new(), 0.0);
        if port.instance.is_none() {
            let is_own = |id| model.grid.net_of(id, Polarity::Power) == Some(port.net);
            let pulses = model.currents.expected().filter(|pulse| is_own(pulse.instance));
            let samples = model.supply_samples(pulses);
            let harmonic = |number: usize, at: Point| Harmonic {
                number,
                at,
                amps: 2.0 * coefficient(&samples, number).norm(),
            };
            harmonics
                .extend(of_clock.iter().zip(1..).map(|(row, number)| harmonic(number, row[index])));
            mean_amps = coefficient(&samples, 0).re;
            let sizes: Vec<f64> = rows.iter().map(|row| row[index].ohms.norm()).collect();
            for top in (1..sizes.len() - 1).filter(|&top| is_resonance(&sizes, top)) {
                let hertz = summit([top - 1, top + 1].map(|side| rows[side][0].hertz), |hertz| {
                    Ok(at(hertz)?[index].ohms.norm())
                })?;
                let (row, number) = (at(hertz)?, (hertz * period).round().max(1.0));
                resonances
                    .push((row[index], harmonic(number as usize, at(number / period)?[index])));
                peaks.push(row);
            }
        }
        profiles.push((resonances, harmonics, mean_amps));
    }
    rows.extend(peaks);
    rows.sort_by(|a, b| a[0].hertz.total_cmp(&b[0].hertz));
    let profile = |(index, (port, (resonances, harmonics, mean_amps)))| {
        let curve = rows.iter().map(|row: &Vec<Point>| row[index]).collect();
        Profile { port, curve, resonances, harmonics, mean_amps }
    };
    Ok(ports.into_iter().zip(profiles).enumerate().map(profile).collect())
}

pub(super) fn frequencies(from: f64, to: f64, per_decade: f64) -> Vec<f64> {
    let steps = ((to / from).log10() * per_decade - 1e-9).ceil().max(2.0);
    (0..=steps as usize).map(|step| from * (to / from).powf(step as f64 / steps)).collect()
}

fn ports(chip: &Chip, model: &Model, network: &Network, places: usize) -> Result<Vec<Port>> {
    let (grid, watts) = (&model.grid, model.power.watts());
    let net_of =
        |id: InstanceId| grid.net_of(id, Polarity::Power).or(grid.net_of(id, Polarity::Ground));
    let mut ports = Vec::new();
    for net in grid.nets.ids() {
        let own =
            Vec::from_iter(network.probes.iter().copied().filter(|&id| net_of(id) == Some(net)));
        // With no current at all, every cell counts alike.
        let weight = |id: InstanceId| watts[id].max(f64::MIN_POSITIVE.sqrt());
        let total: f64 = own.iter().map(|&id| weight(id)).sum();
        let shares = own.iter().flat_map(|&id| network.injections(id, [weight(id) / total; 2]));
        ports.extend((!own.is_empty()).then(|| Port {
            net,
            instance: None,
            shares: shares.collect(),
        }));
    }
    let ohms = resistance::effective(grid, |id| network.probes.binary_search(&id).is_ok())?;
    let mut ranked = Vec::from_iter(
        network.probes.iter().filter_map(|&id| Some((id, resistance::of_loop(grid, &ohms, id)?))),
    );
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (regions, mut seen) =
        (Regions::of_model(model, chip.layout()?), std::collections::BTreeSet::new());
    let worst = ranked.into_iter().filter(|&(id, _)| seen.insert(regions.of(id))).take(places);
    ports.extend(worst.filter_map(|(id, _)| {
        Some(Port {
            net: net_of(id)?,
            instance: Some(id),
            shares: network.injections(id, [1.0; 2]).collect(),
        })
    }));
    Ok(ports)
}

/// Fourier's, of one period.
fn coefficient(samples: &[f64], number: usize) -> Complex {
    let turn = -std::f64::consts::TAU * number as f64 / samples.len() as f64;
    samples
        .iter()
        .enumerate()
        .map(|(at, &amps)| Complex::from_polar(amps, turn * at as f64))
        .sum::<Complex>()
        / samples.len() as f64
}

fn is_resonance(sizes: &[f64], top: usize) -> bool {
    let falls = |side: &mut dyn Iterator<Item = &f64>| {
        side.take_while(|&&size| size <= sizes[top]).any(|size| size * PROMINENCE < sizes[top])
    };
    sizes[top] > sizes[top - 1]
        && falls(&mut sizes[..top].iter().rev())
        && falls(&mut sizes[top + 1..].iter())
}

/// Where `size` is highest between two frequencies, by golden sections.
fn summit([mut near, mut far]: [f64; 2], size: impl Fn(f64) -> Result<f64>) -> Result<f64> {
    let golden = (3.0 - 5f64.sqrt()) / 2.0;
    let mut best = near + golden * (far - near);
    let mut most = size(best)?;
    for _ in 0..REFINEMENTS {
        let tried = best + golden * (far - best);
        match size(tried)? {
            size if size > most => (near, best, most) = (best, tried, size),
            _ => (near, far) = (tried, near),
        }
    }
    Ok(best)
}

/// A deck whose node `z` has a port's impedance as its voltage.
pub(crate) fn deck(design: &str, network: &Network, port: &Port, sweep: Sweep) -> String {
    let mut deck = write_circuit(
        &format!("{design}: v(z) is the impedance of the first port"),
        &network.circuit,
    );
    for (at, &(node, share)) in port.shares.iter().enumerate() {
        let _ =
            writeln!(deck, "I{at} 0 {0} DC 0 AC {share:e}\nG{at} 0 z {0} 0 {share:e}", Name(node));
    }
    deck + &format!(
        "Rz z 0 1\n.options noacct nopage\n.ac dec {POINTS_A_DECADE} {:e} {:e}\n.print ac vm(z)\n.end\n",
        sweep.from, sweep.to
    )
}
