//! What the screen leaves for the cycles that are solved: the state shortly before each.
//!
//! A large grid may remember several cycles. The screen has gone through those already, and what
//! lasts so long does not need a fine step.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use crate::simulation::Run;
use crate::solver::Stored;

/// A start lies one part in so many of a cycle before its own.
pub(super) const PARTS: usize = 4;

struct Start {
    /// It keeps the run's address from being used again, and not its toggles.
    run: Weak<Run>,
    cycle: usize,
    stored: Arc<Stored<f32>>,
}

impl Start {
    fn is_of(&self, run: &Arc<Run>, cycle: usize) -> bool {
        self.cycle == cycle && self.run.as_ptr() == Arc::as_ptr(run)
    }
}

#[derive(Default)]
pub(super) struct Starts(Mutex<Vec<Start>>);

impl Starts {
    fn all(&self) -> MutexGuard<'_, Vec<Start>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, run: &Arc<Run>, cycle: usize, stored: Stored<f32>) {
        self.all().push(Start { run: Arc::downgrade(run), cycle, stored: Arc::new(stored) });
    }

    pub(super) fn of(&self, run: &Arc<Run>, cycle: usize) -> Option<Arc<Stored<f32>>> {
        self.all()
            .iter()
            .find(|start| start.is_of(run, cycle))
            .map(|start| Arc::clone(&start.stored))
    }

    pub(super) fn forget_ended_runs(&self) {
        self.all().retain(|start| start.run.strong_count() > 0);
    }
}
