//! Which checks decide a command's exit status. All commands judge a check alike; they differ only
//! in which checks they ask about.

use super::{Evaluation, Limits, Verdict, Waivers};
use crate::check::Check;
use crate::notes::Notes;
use crate::units::show;

#[derive(Clone)]
pub(crate) struct Gate {
    /// These must pass: one that could not be made in full stops the gate.
    required: Vec<Check>,
    /// These stop it only by what was measured.
    watched: Vec<Check>,
    /// In sign-off, a check that is not asked about was skipped on purpose.
    is_sign_off: bool,
    limits: Limits,
    waivers: Waivers,
}

impl Gate {
    /// Every check but those that are skipped, against the usual limit where none is stated.
    pub(crate) fn sign_off(skipped: &[Check], limits: Limits, waivers: Waivers) -> Self {
        let required = Check::ALL.into_iter().filter(|check| !skipped.contains(check)).collect();
        Self { required, watched: Vec::new(), is_sign_off: true, limits, waivers }
    }

    /// The limits that the user stated. An unpowered instance, or a supply that collapses, stops it too.
    pub(crate) fn of_stated(limits: Limits, waivers: Waivers) -> Self {
        Self {
            required: limits.stated(),
            watched: vec![Check::Connectivity],
            is_sign_off: false,
            limits,
            waivers,
        }
    }

    pub(crate) fn with_electromigration(mut self, is_watched: bool) -> Self {
        self.watched.extend(is_watched.then_some(Check::Electromigration));
        self
    }

    /// Also requires checks that are made only on request.
    pub(crate) fn with(mut self, checks: impl IntoIterator<Item = Check>) -> Self {
        self.required.extend(checks);
        self
    }

    /// One for each of [`Check::ALL`], and for each that was added.
    pub(crate) fn verdicts(mut self, evaluation: &Evaluation, notes: &mut Notes) -> Vec<Verdict> {
        self.note_what_is_left_out(evaluation, notes);
        let design = &evaluation.chip().netlist.name;
        let added = self.required.iter().copied().filter(|check| !Check::ALL.contains(check));
        let verdicts = Check::ALL.into_iter().chain(added).map(|check| {
            let mut found = evaluation.findings.of(check, design);
            if self.watched.contains(&check) {
                found.retain(|violation| !violation.unchecked);
            } else if !self.required.contains(&check) {
                found.retain(|violation| violation.is_collapse && !self.is_sign_off);
                if found.is_empty() {
                    return Verdict::skipped(check);
                }
            }
            found.iter_mut().for_each(|violation| self.waivers.apply(violation));
            let worst = evaluation.findings.worst(check).map(|worst| worst.message.clone());
            Verdict::new(check, worst, found)
        });
        let verdicts = verdicts.collect();
        self.waivers.warn_of_unused(&self.required, notes);
        verdicts
    }

    fn note_what_is_left_out(&self, evaluation: &Evaluation, notes: &mut Notes) {
        let is_judged =
            |check| self.required.contains(&check) && evaluation.findings.worst(check).is_some();
        Check::ALL
            .into_iter()
            .filter(|&check| is_judged(check))
            .for_each(|check| self.limits.note_usual(check, notes));
        let Some(transient) = &evaluation.transient else {
            if is_judged(Check::Electromigration) {
                notes.assume(
                    "em-average-only",
                    "without a transient, RMS and peak currents are not held to their limits",
                );
            }
            return;
        };
        let lowest = || {
            transient.drops().map(|(id, _)| transient.supply_of(id)).fold(f64::INFINITY, f64::min)
        };
        // With no waveform, the check itself is of the random cycles.
        let figures = &transient.analysed.figures;
        let random = figures.recorded.and(figures.random).map(|it| it.peaks.worst_drop_v);
        let is_over = |&random: &f64| random > self.limits.dynamic_volts(lowest());
        if let Some(random) = random.filter(|_| is_judged(Check::DynamicDrop)).filter(is_over) {
            let volts = show(random, "V");
            notes.warn(
                "random-over-limit",
                format!(
                    "a cycle of random toggles drops {volts}, which is over --max-dynamic-drop"
                ),
            );
        }
        if is_judged(Check::Timing) && evaluation.slacks.len() > 1 && evaluation.corners.is_empty()
        {
            notes.assume("signoff-corners", "drop is that of the first corner, and slows every corner alike; --all-corners gives each its own");
        }
    }
}
