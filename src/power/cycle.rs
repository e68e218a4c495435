//! The averaged cycle, in which all clocks fire together.
//!
//! It lasts as long as the fastest clock's. A slower clock fires both its edges in it, at the same
//! fractions as in its own period: this is the cycle in which everything happens at once.

use crate::constraints::{ClockEdge, ClockId};
use crate::edge::{Edge, PerEdge};
use crate::id::IdVec;
use crate::simulation::Clocking;
use crate::timing::{Scene, Timing};

#[derive(Clone, Debug)]
pub(crate) struct Cycle {
    pub(crate) period: f64,
    pub(super) clocks: IdVec<ClockId, CycleClock>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct CycleClock {
    /// The clock's own period.
    pub(super) period: f64,
    pub(super) edges: PerEdge<f64>,
    /// Clocks of one family keep their phase to each other. It is named for its fastest.
    pub(super) family: ClockId,
    /// What its family was delayed by.
    delay: f64,
}

impl Cycle {
    /// `period` counts where no clock enters the design.
    pub(crate) fn new(scene: Scene, timing: &Timing, period: f64) -> Self {
        let waveforms = timing.waveforms();
        let mut real: Vec<ClockId> = waveforms.ids().collect();
        real.retain(|&id| {
            waveforms[id].period > 0.0 && !scene.constraints.clocks[id].sources.is_empty()
        });
        real.sort_by(|&a, &b| waveforms[a].period.total_cmp(&waveforms[b].period));
        let period = real.first().map_or(period, |&fastest| waveforms[fastest].period);
        let clocks = waveforms.entries().map(|(id, waveform)| {
            let keeps_phase = |&&faster: &&ClockId| {
                let ratio = waveform.period / waveforms[faster].period;
                (ratio - ratio.round()).abs() < 1e-4
                    && !scene.constraints.unrelated_clocks.contains(&(id, faster))
            };
            let scale = if waveform.period > 0.0 { period / waveform.period } else { 0.0 };
            CycleClock {
                period: waveform.period.max(period),
                edges: PerEdge(waveform.edges.0.map(|time| time * scale)),
                family: real.iter().find(keeps_phase).copied().unwrap_or(id),
                delay: 0.0,
            }
        });
        Self { period, clocks: clocks.collect() }
    }

    /// For a simulation in which the clocks start lined up as they are here.
    pub(crate) fn clocking(&self) -> Clocking {
        let delays = self.clocks.iter().map(|clock| clock.delay.rem_euclid(self.period));
        Clocking { period: self.period, delays: delays.collect() }
    }

    /// When the fastest clock rises at its source.
    pub(crate) fn fastest_rise(&self) -> f64 {
        self.clocks
            .iter()
            .min_by(|a, b| a.period.total_cmp(&b.period))
            .map_or(0.0, |clock| clock.edges[Edge::Rise])
    }

    /// When an edge leaves its source. What has no clock starts with the cycle.
    pub(crate) fn time(&self, launch: Option<ClockEdge>) -> f64 {
        launch.map_or(0.0, |launch| self.clocks[launch.clock].edges[launch.edge])
    }

    /// The time over which a launch's toggles add up.
    pub(crate) fn period_of(&self, launch: Option<ClockEdge>) -> f64 {
        launch.map_or(self.period, |launch| self.clocks[launch.clock].period)
    }

    /// Delays every clock of a family.
    pub(super) fn delay_family(&mut self, family: ClockId, delay: f64) {
        for clock in self.clocks.iter_mut().filter(|clock| clock.family == family) {
            Edge::BOTH.into_iter().for_each(|edge| clock.edges[edge] += delay);
            clock.delay += delay;
        }
    }
}
