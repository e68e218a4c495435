//! Schedules of pure delays, as clock-tree synthesis is asked to build them.

use std::sync::Arc;

use super::Problem;
use super::difference_constraints::DifferenceConstraints;
use super::tree::Tree;
use crate::design::PinId;
use crate::remedy::guard::{Limit, ROUNDING};
use crate::timing::{Shifts, Timing};

/// Latencies are written in whole picoseconds.
pub(super) const GRID: f64 = 1e-12;

/// How often a schedule is timed and pulled back before it is given up. It only bounds the time.
const TRIES: usize = 40;

/// Towards zero, so that a shift stays within the room that it was given.
pub(super) fn on_grid(shift: f64) -> f64 {
    (shift / GRID + 1e-6 * shift.signum()).trunc() * GRID
}

/// Pure delays that keep the timing.
#[derive(Clone)]
pub(super) struct IdealSchedule {
    pub(super) shifts: Shifts,
    /// How much later each register is clocked in all.
    pub(super) registers: Vec<(PinId, f64)>,
    /// Of the original chip with these delays.
    pub(super) timing: Arc<Timing>,
}

impl Problem<'_> {
    pub(super) fn unshifted(&self, tree: &Tree) -> IdealSchedule {
        self.schedule(tree, Shifts::new(), self.guard.original[0].clone())
    }

    fn schedule(&self, tree: &Tree, shifts: Shifts, timing: Arc<Timing>) -> IdealSchedule {
        let registers = tree.nodes.iter().filter(|node| node.is_register());
        let registers =
            registers.map(|node| (node.pin, on_grid(self.guard.clock_shift(&timing, node.pin))));
        IdealSchedule { shifts, registers: registers.collect(), timing }
    }

    /// A pure delay is the same in every view, so one system holds them all.
    pub(super) fn ideal_system(&self, tree: &Tree) -> DifferenceConstraints {
        let (guard, mut system) = (self.guard, DifferenceConstraints::new(tree));
        guard
            .limits(self.chip, &guard.original, 2.0 * self.settings.max_skew)
            .iter()
            .for_each(|limits| system.add(tree, limits));
        system.add(tree, &self.skew_limits(tree, &guard.original[0]));
        system
    }

    /// No sink goes further than `--max-skew` from where it was at first.
    pub(super) fn skew_limits(&self, tree: &Tree, timing: &Timing) -> Vec<Limit> {
        let sinks = tree.nodes.iter().filter(|node| node.is_sink);
        sinks.flat_map(|node| self.guard.within(timing, node.pin, self.settings.max_skew)).collect()
    }

    /// Times a schedule, given as each node's whole shift, and pulls it back wherever the timer
    /// objects. The constraints are not the whole truth: latches borrow, and clocks serve as data.
    pub(super) fn proven(&self, tree: &Tree, shifts: &[f64]) -> IdealSchedule {
        let mut shifts: Vec<f64> = shifts.iter().map(|&shift| on_grid(shift)).collect();
        for _ in 0..TRIES {
            let own = tree.nodes.iter().zip(&shifts).map(|(node, shift)| {
                (node.pin, shift - node.parent.map_or(0.0, |parent| shifts[parent]))
            });
            let schedule: Shifts = own.filter(|(_, shift)| shift.abs() > GRID / 2.0).collect();
            let mut timings = self.guard.shifted(self.chip, &self.guard.original, &schedule);
            if self.guard.is_safe(self.chip, &timings) {
                return self.schedule(tree, schedule, timings.swap_remove(0));
            }
            let planned = shifts.clone();
            for limit in self
                .guard
                .limits(self.chip, &timings, self.settings.max_skew)
                .iter()
                .flatten()
                .filter(|limit| limit.spare < -ROUNDING)
            {
                let mut excess = GRID - limit.spare;
                for (pin, sign) in [(limit.later, 1.0), (limit.earlier, -1.0)] {
                    let Some(node) = pin.and_then(|pin| tree.mover_of(pin)) else { continue };
                    let given_up = excess.min(sign * planned[node]).max(0.0);
                    shifts[node] =
                        on_grid(sign * (sign * shifts[node]).min(sign * planned[node] - given_up));
                    excess -= given_up;
                }
            }
            if shifts == planned {
                break;
            }
        }
        self.unshifted(tree)
    }
}
