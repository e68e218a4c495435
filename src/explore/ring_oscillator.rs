//! What noise costs a ring of five inverters that has it on both its supplies.

use serde::Serialize;

use super::Process;
use crate::analysis::delay_under_drop::AlphaPower;

/// As in the paper.
const STAGES: f64 = 5.0;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct RingOscillator {
    pub(crate) frequency_hz: f64,
    /// Of its speed, under the mean noise and at the peak.
    pub(crate) mean_loss_fraction: f64,
    pub(crate) peak_loss_fraction: f64,
}

impl RingOscillator {
    pub(super) fn under(process: &Process, peak: f64, mean: f64) -> Self {
        let law = AlphaPower { threshold: process.threshold, alpha: process.alpha };
        let loss = |noise: f64| 1.0 - law.slowdown((1.0 - 2.0 * noise).max(law.threshold)).recip();
        Self {
            frequency_hz: (2.0 * STAGES * process.inverter_delay).recip(),
            mean_loss_fraction: loss(mean),
            peak_loss_fraction: loss(peak),
        }
    }
}
