//! The current in every wire and via, for electromigration.

use droop_parsers::lef::CurrentKind;
use rayon::prelude::*;

use super::{LANES, Model, SolvedCycles};
use crate::grid::{GridId, ResistorId, SupplyGrid};
use crate::id::Id;
use crate::id::IdVec;
use crate::layout::Layout;
use crate::solver::{NodeId, lanes, vectorised};

/// What wears and heats a wire is its mean and RMS current in the long run, so those are of the
/// averaged cycle. The peak is of any cycle, if the LEF limits it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WireCurrent {
    pub(crate) mean: f64,
    pub(crate) rms: f64,
    pub(crate) peak: f64,
}

pub(crate) struct WireCurrents {
    pub(crate) wires: IdVec<GridId, IdVec<ResistorId, WireCurrent>>,
    /// From the sources, over the averaged cycle.
    pub(crate) mean_supply: f64,
}

type Responses = IdVec<NodeId, [f32; LANES]>;

impl WireCurrents {
    pub(crate) fn new(layout: &Layout, model: &Model, solved: &SolvedCycles) -> Self {
        let (Model { network, grid, .. }, steps) = (model, model.steps as f64);
        let none = |net: &SupplyGrid| IdVec::filled(net.resistors.len(), WireCurrent::default());
        let mut this = Self { wires: grid.nets.iter().map(none).collect(), mean_supply: 0.0 };
        model.replay_expected(|_, state| {
            this.mean_supply += network.supply_current(state).iter().sum::<f64>() / steps;
            this.each_wire(
                model,
                &state.responses(&network.circuit),
                #[inline(always)]
                |current, amps| {
                    let (mut sum, mut squares) = (0.0, 0.0);
                    amps.into_iter()
                        .for_each(|amps| (sum, squares) = (sum + amps, squares + amps * amps));
                    (current.mean, current.rms) =
                        (current.mean + f64::from(sum), current.rms + f64::from(squares));
                    current.raise_peak(amps);
                },
            );
        });
        for current in this.wires.iter_mut().flat_map(|net| net.iter_mut()) {
            (current.mean, current.rms) = (current.mean / steps, (current.rms / steps).sqrt());
        }
        let mut limits = layout.technology.layers.iter().flat_map(|layer| &layer.current_limits);
        if limits.any(|limit| limit.kind == CurrentKind::AcPeak) {
            model.replay_cycles(&solved.scenarios(), |now, state| {
                let weights = now.map(|at| f32::from(at.is_some()));
                this.each_wire(
                    model,
                    &state.responses(&network.circuit),
                    #[inline(always)]
                    |current, amps| current.raise_peak(lanes(|lane| weights[lane] * amps[lane])),
                );
            });
        }
        this
    }

    fn each_wire(
        &mut self,
        model: &Model,
        responses: &Responses,
        take: impl Fn(&mut WireCurrent, [f32; LANES]) + Sync,
    ) {
        self.wires.par_iter_mut().enumerate().for_each(|(at, currents)| {
            let id = GridId::new(at);
            let (net, nodes) = (&model.grid.nets[id], &model.network.stamp.nodes[id]);
            vectorised(
                #[inline(always)]
                || {
                    for (current, wire) in currents.iter_mut().zip(net.resistors.iter()) {
                        let (a, b) = (responses[nodes[wire.a]], responses[nodes[wire.b]]);
                        let siemens = (wire.ohms as f32).recip();
                        take(current, lanes(|lane| siemens * (a[lane] - b[lane])));
                    }
                },
            );
        });
    }
}

impl WireCurrent {
    #[inline(always)]
    fn raise_peak(&mut self, amps: [f32; LANES]) {
        let most =
            amps.into_iter().fold(0.0, |most, it| if it.abs() > most { it.abs() } else { most });
        self.peak = self.peak.max(most.into());
    }
}
