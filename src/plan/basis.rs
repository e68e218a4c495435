//! What an analysis of one grid says of others, through their sketches.
//!
//! The currents that the analysis found are put on both sketches, and each instance's drop moves by as
//! much as it does between those. What a sketch lacks, such as the package, so stays as it was.

use super::figures::Figures;
use super::floor::Floor;
use super::sketch::{Currents, Sketch, Taps};
use crate::analysis::dynamic::{CycleStep, Model, SolvedCycles};
use crate::analysis::electromigration::{CurrentLimits, CutLimits, Measure};
use crate::design::InstanceId;
use crate::engine::Evaluation;
use crate::error::Result;
use crate::id::IdVec;
use crate::layout::LayerId;
use crate::notes::Notes;
use crate::remedy::Outflow;

/// So many moments of the transient stand for all. Empirical, as are the next two.
const MOMENTS: usize = 32;
/// Moments that are no more steps apart are one. A strong pulse rises in seven.
const SAME_MOMENT: usize = 2;
/// A moment speaks for an instance if that then has at least this share of its worst drop.
const LEAST_SHARE: f64 = 0.5;
/// Capacitance takes over current as a grid weakens, so the real drop follows this power of the
/// sketch's. It is learnt from the analyses, within this range.
const ELASTICITIES: [f64; 2] = [0.3, 1.2];
/// A smaller change in the logarithm of the drop teaches nothing of that.
const TELLING_CHANGE: f64 = 0.15;

pub(super) struct StaticBasis {
    currents: [Currents; 1],
    /// By instance and side: the real drop less the sketch's. Not a number off the net.
    offsets: IdVec<InstanceId, [f64; 2]>,
    /// The share of its limit that a unit of current density is.
    wear: IdVec<LayerId, f64>,
}

pub(super) struct DynamicBasis {
    currents: Vec<Currents>,
    /// The moment in which each instance drops most.
    moment_of: IdVec<InstanceId, usize>,
    probes: Vec<Probe>,
    /// The worst drop of those for which no moment speaks.
    worst_of_rest: f64,
    worst: f64,
    elasticity: f64,
}

struct Probe {
    instance: InstanceId,
    worst: f64,
    /// At its moment, in the transient and in the sketch.
    real: f64,
    sketched: f64,
}

impl StaticBasis {
    pub(super) fn new(
        (floor, taps): (&Floor, &Taps),
        evaluation: &Evaluation,
        sketch: &Sketch,
        cut_limits: CutLimits,
    ) -> Result<Self> {
        let (grid, drops) = (evaluation.grid()?, evaluation.static_drop()?);
        let nets = floor.nets_in(grid);
        let currents = [taps.currents(floor, |id, side| {
            let load = nets[side].and_then(|net| grid.nets[net].load(id));
            load.map_or(0.0, |load| load.amps_per_watt * drops.watts[id])
        })];
        let solved = sketch.solve(&currents);
        let mut offsets = solved.drops(|_| 0);
        for id in offsets.ids() {
            let real = nets.map(|net| net.and_then(|net| drops.nets[net].instances[id]));
            offsets[id] = [0, 1].map(|side| real[side].unwrap_or(f64::NAN) - offsets[id][side]);
        }
        let (layout, densities) = (evaluation.chip().layout()?, solved.densities());
        let limits = CurrentLimits::new(layout, cut_limits, None, &mut Notes::default());
        let mut wear = IdVec::filled(densities.len(), 0.0f64);
        for id in nets.into_iter().flatten() {
            let (net, amps) = (&grid.nets[id], &drops.nets[id].currents);
            for (wire, amps) in net.resistors.iter().zip(amps.iter()) {
                let layer = wire.shape.layer;
                let limit =
                    limits.amps(net, wire, Measure::Average).filter(|_| densities[layer] > 0.0);
                limit.inspect(|limit| {
                    wear[layer] = wear[layer].max(amps.abs() / limit / densities[layer])
                });
            }
        }
        Ok(Self { currents, offsets, wear })
    }

    /// `peak` is as for [`Figures::of`]. The wear is by mean currents alone.
    pub(super) fn estimate(&self, sketch: &Sketch, peak: Option<f64>) -> Figures {
        let solved = sketch.solve(&self.currents);
        let (mut worst, mut across) = (0.0f64, 0.0f64);
        for (drops, offsets) in solved.drops(|_| 0).iter().zip(self.offsets.iter()) {
            let [sag, bounce] = [0, 1].map(|side| (drops[side] + offsets[side]).max(0.0));
            (worst, across) = (worst.max(sag).max(bounce), across.max(sag + bounce));
        }
        let wear = self.wear.iter().any(|&wear| wear > 0.0).then(|| {
            let densities = solved.densities();
            densities.iter().zip(self.wear.iter()).map(|(a, b)| a * b).fold(0.0, f64::max)
        });
        Figures { static_drop: worst, dynamic_drop: peak.map(|peak| peak * across), wear }
    }

    /// The shares of the worst drop that arise along the rails, in the other metal, and elsewhere.
    pub(super) fn parts(&self, sketch: &Sketch) -> Option<[f64; 3]> {
        let solved = sketch.solve(&self.currents);
        let drops = solved.drops(|_| 0);
        let whole =
            |&(id, side): &(InstanceId, usize)| (drops[id][side] + self.offsets[id][side]).max(0.0);
        let sides = drops.ids().flat_map(|id| [(id, 0), (id, 1)]);
        let (id, side) = sides.max_by(|a, b| whole(a).total_cmp(&whole(b)))?;
        Some(shares(solved.along_rails(id, 0)[side], drops[id][side], whole(&(id, side))))
    }
}

impl DynamicBasis {
    /// `earlier` is the basis that this one takes over from.
    pub(super) fn new(
        (floor, taps): (&Floor, &Taps),
        (model, solved): (&Model, &SolvedCycles),
        sketch: &Sketch,
        earlier: Option<&Self>,
    ) -> Self {
        let (probes, nets) = (&model.network.probes, floor.nets_in(&model.grid));
        let is_planned =
            |id| nets.iter().flatten().any(|&net| model.grid.nets[net].load(id).is_some());
        let mut ranked =
            Vec::from_iter((0..probes.len()).filter(|&probe| is_planned(probes[probe])));
        ranked.sort_by(|&a, &b| solved.worst.drops[b].total_cmp(&solved.worst.drops[a]));
        let moments = worst_moments(solved, &ranked);
        let outflows =
            nets.map(|net| Some((net?, Outflow::new(&model.grid.nets[net?], &model.network))));
        let mut moment_of = IdVec::filled(floor.chip.netlist.instances.len(), 0);
        let (mut currents, mut seen) = (Vec::new(), vec![0.0; probes.len()]);
        model.replay_cycles(&solved.scenarios(), |now, state| {
            let due =
                now.iter().enumerate().filter(|(_, at)| at.is_some_and(|at| moments.contains(&at)));
            for (lane, _) in due {
                let volts = state.responses(&model.network.circuit);
                for (&id, seen) in probes.iter().zip(&mut seen) {
                    let drop = f64::from(model.network.drop(id, state)[lane]);
                    if drop > *seen {
                        (*seen, moment_of[id]) = (drop, currents.len());
                    }
                }
                currents.push(taps.currents(floor, |id, side| {
                    outflows[side].as_ref().map_or(0.0, |(net, outflow)| {
                        let nodes = &model.network.stamp.nodes[*net];
                        outflow.of(id, |node| volts[nodes[node]][lane].into())
                    })
                }));
            }
        });
        if currents.is_empty() {
            currents.push(taps.currents(floor, |_, _| 0.0));
        }
        let sketched = sketch.solve(&currents).drops(|id| moment_of[id]);
        let all = ranked.iter().map(|&probe| Probe {
            instance: probes[probe],
            worst: solved.worst.drops[probe],
            real: seen[probe],
            sketched: sketched[probes[probe]].iter().sum(),
        });
        let (probes, rest): (Vec<_>, Vec<_>) =
            all.partition(|it| it.real > 0.0 && it.real >= LEAST_SHARE * it.worst);
        let worst = ranked.first().map_or(0.0, |&probe| solved.worst.drops[probe]);
        Self {
            currents,
            moment_of,
            probes,
            worst_of_rest: rest.first().map_or(0.0, |probe| probe.worst),
            worst,
            elasticity: earlier.map_or(1.0, |earlier| earlier.elasticity_given(sketch, worst)),
        }
    }

    pub(super) fn worst(&self) -> f64 {
        self.worst
    }

    pub(super) fn estimate(&self, sketch: &Sketch) -> f64 {
        self.worst * self.change(sketch).powf(self.elasticity)
    }

    /// As for the static drop.
    pub(super) fn parts(&self, sketch: &Sketch) -> Option<[f64; 3]> {
        let solved = sketch.solve(&self.currents);
        let drops = solved.drops(|id| self.moment_of[id]);
        let metal = |probe: &Probe| drops[probe.instance].iter().sum::<f64>();
        let whole = |probe: &Probe| probe.real + metal(probe) - probe.sketched;
        let worst = self.probes.iter().max_by(|a, b| whole(a).total_cmp(&whole(b)))?;
        let rails = solved.along_rails(worst.instance, self.moment_of[worst.instance]);
        Some(shares(rails.iter().sum(), metal(worst), whole(worst)))
    }

    /// The factor on the worst drop, if the currents stayed as they are.
    fn change(&self, sketch: &Sketch) -> f64 {
        let drops = sketch.solve(&self.currents).drops(|id| self.moment_of[id]);
        let (mut worst, mut before, mut after) = (0.0f64, f64::MIN_POSITIVE, 0.0);
        for Probe { instance, worst: own, real, sketched } in &self.probes {
            let now = real + drops[*instance][0] + drops[*instance][1] - sketched;
            (worst, before, after) = (worst.max(own * now / real), before + real, after + now);
        }
        worst.max(self.worst_of_rest * after / before) / self.worst.max(f64::MIN_POSITIVE)
    }

    fn elasticity_given(&self, sketch: &Sketch, real: f64) -> f64 {
        let (expected, found) = (self.change(sketch).ln(), (real / self.worst).ln());
        match expected.abs() > TELLING_CHANGE && (found / expected).is_finite() {
            true => (found / expected).clamp(ELASTICITIES[0], ELASTICITIES[1]),
            false => self.elasticity,
        }
    }
}

fn shares(rails: f64, metal: f64, whole: f64) -> [f64; 3] {
    [rails, metal - rails, (whole - metal).max(0.0)].map(|part| part / whole.max(metal))
}

/// Those at which the first of the `ranked` probes are at their worst.
fn worst_moments(solved: &SolvedCycles, ranked: &[usize]) -> Vec<CycleStep> {
    let mut moments = Vec::<CycleStep>::new();
    for &probe in ranked {
        let (cycle, step) = (solved.worst_cycle[probe], solved.worst.steps[probe] as usize);
        if !moments.iter().any(|it| it.cycle == cycle && it.step.abs_diff(step) <= SAME_MOMENT) {
            moments.push(CycleStep { cycle, step });
        }
        if moments.len() == MOMENTS {
            break;
        }
    }
    moments
}
