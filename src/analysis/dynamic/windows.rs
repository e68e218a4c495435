//! Each instance's drop while it switches, which is what slows it.

use super::loads::{Loads, in_shares};
use super::{LANES, Model, Scenario, State};
use crate::design::Netlist;
use crate::power::CellCurrents;
use crate::solver::{lanes, vectorised};

/// Over all the solved cycles.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WindowDrop {
    pub(crate) worst: f64,
    pub(crate) mean: f64,
}

/// Steps of the cycle, which may run over its end.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    length: u32,
}

impl Span {
    #[inline(always)]
    fn holds(self, step: u32, cycle: u32) -> bool {
        (step.wrapping_sub(self.first) < self.length)
            | ((step + cycle).wrapping_sub(self.first) < self.length)
    }
}

/// One load's drop in the steps of its windows so far.
#[derive(Clone, Copy)]
struct Sum {
    worst: f32,
    volts: f64,
    steps: u32,
}

/// When each load's outputs may be on their way, and what it has dropped then.
#[derive(Clone)]
pub(super) struct Windows {
    step: f64,
    /// In a cycle.
    steps: u32,
    /// With their loads, in the order of those.
    spans: Vec<(u32, Span)>,
    sums: Vec<Sum>,
}

impl Windows {
    /// Those of the timer.
    pub(super) fn new(
        netlist: &Netlist,
        currents: &CellCurrents,
        loads: &Loads,
        step: f64,
        steps: usize,
    ) -> Self {
        let sums = vec![Sum { worst: f32::MIN, volts: 0.0, steps: 0 }; loads.instances.len()];
        let mut this = Self { step, steps: steps as u32, spans: Vec::new(), sums };
        let outputs = currents.switchings.iter().filter(|it| netlist.is_driver(it.pin));
        let spans = outputs.map(|switching| {
            let ([start, end], [before, after]) =
                (currents.window(switching), switching.shape.extent());
            (loads.number[switching.instance], this.span([start + before, end + after]))
        });
        this.spans = spans.collect();
        this.spans.sort_by_key(|it| it.0);
        this
    }

    fn span(&self, [start, end]: [f64; 2]) -> Span {
        let (first, last) = ((start / self.step).floor() as i64, (end / self.step).ceil() as i64);
        let cycle = i64::from(self.steps);
        Span { first: first.rem_euclid(cycle) as u32, length: (last - first + 1).min(cycle) as u32 }
    }

    /// With wherever else these cycles have an output switch.
    pub(super) fn widened(&self, model: &Model, scenarios: &[Scenario]) -> Self {
        let mut spans = vec![Vec::new(); self.sums.len()];
        self.spans.iter().for_each(|&(load, span)| spans[load as usize].push(span));
        for (instance, [start, end]) in scenarios.iter().flat_map(|it| model.switching(it)) {
            let spans: &mut Vec<Span> = &mut spans[model.loads.number[instance] as usize];
            let middle = self.span([start.midpoint(end); 2]).first;
            if !spans.iter().any(|span| span.holds(middle, self.steps)) {
                spans.push(self.span([start, end]));
            }
        }
        let spans =
            (0..).zip(spans).flat_map(|(load, all)| all.into_iter().map(move |it| (load, it)));
        Self { spans: spans.collect(), sums: self.sums.clone(), ..*self }
    }

    /// Takes in the first `live` lanes, which are all at one step.
    pub(super) fn watch_together(
        &mut self,
        model: &Model,
        step: usize,
        live: usize,
        state: &State,
    ) {
        let (Self { spans, sums, steps, .. }, is_live) = (self, lanes(|lane| lane < live));
        in_shares(sums, &|first, sums| {
            let [from, to] = [first, first + sums.len()]
                .map(|load| spans.partition_point(|span| (span.0 as usize) < load));
            let mut last = u32::MAX;
            vectorised(
                #[inline(always)]
                || {
                    for &(load, span) in &spans[from..to] {
                        if span.holds(step as u32, *steps) && load != last {
                            let taps = model.stepper.taps[load as usize];
                            sums[load as usize - first]
                                .add(taps.drop(&model.network, state), is_live);
                            last = load;
                        }
                    }
                },
            );
        });
    }

    /// Takes in lanes that are each at a step of their own.
    pub(super) fn watch(&mut self, model: &Model, steps: [usize; LANES], state: &State) {
        for spans in self.spans.chunk_by(|a, b| a.0 == b.0) {
            let holds =
                |lane: usize| spans.iter().any(|it| it.1.holds(steps[lane] as u32, self.steps));
            let load = spans[0].0 as usize;
            self.sums[load].add(model.stepper.taps[load].drop(&model.network, state), lanes(holds));
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        for (own, other) in self.sums.iter_mut().zip(&other.sums) {
            own.worst = own.worst.max(other.worst);
            (own.volts, own.steps) = (own.volts + other.volts, own.steps + other.steps);
        }
    }

    /// In the order of the probes; `None` for an instance that does not switch.
    pub(super) fn drops(&self, model: &Model) -> Vec<Option<WindowDrop>> {
        let sums =
            model.network.probes.iter().map(|&id| self.sums[model.loads.number[id] as usize]);
        let drop = |Sum { worst, volts, steps }| {
            (steps > 0).then(|| WindowDrop { worst: worst.into(), mean: volts / f64::from(steps) })
        };
        sums.map(drop).collect()
    }
}

impl Model {
    /// Over some real cycles, in the order of the probes.
    pub(crate) fn drops_while_switching(&self, scenarios: &[Scenario]) -> Vec<Option<WindowDrop>> {
        let mut windows = self.windows.clone();
        self.solve_watching(scenarios, &mut windows);
        windows.drops(self)
    }
}

impl Sum {
    #[inline(always)]
    fn add(&mut self, drops: [f32; LANES], counts: [bool; LANES]) {
        let (mut worst, mut volts) = (self.worst, 0.0);
        for lane in 0..LANES {
            let drop = if counts[lane] { drops[lane] } else { f32::MIN };
            worst = if drop > worst { drop } else { worst };
            volts += if counts[lane] { drops[lane] } else { 0.0 };
            self.steps += u32::from(counts[lane]);
        }
        (self.worst, self.volts) = (worst, self.volts + f64::from(volts));
    }
}
