//! Steps whole runs of real cycles, one in each lane, and keeps the worst of every cycle.

use rayon::prelude::*;

use super::{Scenario, Stepping, Stretch};
use crate::analysis::dynamic::samples::Samples;
use crate::analysis::dynamic::simulation::Simulation;
use crate::analysis::dynamic::starts::PARTS;
use crate::analysis::dynamic::{Extremes, LANES, State};

impl Stepping<'_> {
    /// The worst of real cycles, in their order. Up to `together` that follow each other share a lane.
    pub(in crate::analysis::dynamic) fn screen<T: Send>(
        self,
        scenarios: &[Scenario],
        together: usize,
        keep: impl Fn(Extremes) -> T + Sync,
    ) -> Vec<T> {
        let runs = scenarios.chunk_by(|before, after| after.follows(before));
        let stretches: Vec<Stretch> = (runs.flat_map(|run| run.chunks(together)))
            .filter_map(|cycles| {
                let Stretch { run, cycles: first } = cycles[0].0.clone()?;
                Some(Stretch { run, cycles: first.start..first.start + cycles.len() })
            })
            .collect();
        self.model.starts.forget_ended_runs();
        let passes = stretches.par_chunks(LANES).flat_map_iter(|stretches| {
            let mut lanes: Vec<Vec<T>> = stretches.iter().map(|_| Vec::new()).collect();
            self.screen_lanes(stretches, &mut |lane, cycle| lanes[lane].push(keep(cycle)));
            lanes.into_iter().flatten()
        });
        passes.collect()
    }

    fn screen_lanes(self, stretches: &[Stretch], keep: &mut dyn FnMut(usize, Extremes)) {
        let (model, steps, lead) = (self.model, self.stepper.steps as isize, self.lead());
        let longest = stretches.iter().map(|it| it.cycles.len()).max().unwrap_or(0) as isize;
        let samples =
            Samples::new(&model.loads, self.step(), -(lead as isize)..longest * steps, None);
        let mut simulation = Simulation::sampling(model, self.stepper, self.settling, samples);
        let mut due = Vec::from_iter(stretches.iter().map(|it| self.span(it, lead)));
        let leaves_starts = model.network.may_skip_lead() && lead > self.stepper.steps / 2;
        for cycle in (-(lead as isize)).div_euclid(steps)..longest {
            let Some(samples) = simulation.samples() else { return };
            let count = ((cycle + 1) * steps - samples.next) as usize;
            // The last step of a cycle ends before the next cycle begins.
            let until =
                (cycle + 1) as f64 * self.period() - self.step() / 2.0 + model.currents.reach();
            for (lane, (stretch, (span, places))) in stretches.iter().zip(&mut due).enumerate() {
                while let Some(place) = (*places.start() as f64 * self.period() < until)
                    .then(|| places.next())
                    .flatten()
                {
                    self.draw_cycle(
                        stretch,
                        place,
                        *span,
                        #[inline(always)]
                        |pulse| samples.add(lane, pulse),
                    );
                }
            }
            let having = |cycle: isize| {
                stretches
                    .iter()
                    .enumerate()
                    .filter(move |(_, it)| (0..it.cycles.len() as isize).contains(&cycle))
            };
            let mut observe = |taken: usize, state: &State| {
                if leaves_starts && count - taken == self.stepper.steps / PARTS {
                    for (lane, Stretch { run, cycles }) in having(cycle + 1) {
                        model.starts.add(
                            run,
                            cycles.start + (cycle + 1) as usize,
                            state.stored(lane),
                        );
                    }
                }
            };
            if cycle < 0 {
                simulation.pass(count, &mut observe);
                continue;
            }
            let worst = simulation.watch_next(count, &mut observe).into_iter().enumerate();
            worst
                .filter(|(lane, _)| having(cycle).any(|it| it.0 == *lane))
                .for_each(|(lane, worst)| keep(lane, worst));
        }
    }
}
