//! How often each pin switches, what each switch costs, and the current that it draws.

mod activity;
mod blocks;
mod cycle;
mod energy;
mod gating;
mod measured;
mod modes;
mod plausibility;
mod power_pins;
mod pulse;
mod replay;
mod slew;
mod switching;
mod workload;

pub(crate) use self::activity::{Activity, Basis, INPUT_ACTIVITY};
pub(crate) use self::cycle::Cycle;
pub(crate) use self::energy::{InstancePower, Power};
pub(crate) use self::measured::{Behaviour, Coverage, Measured, StatedActivity};
pub(crate) use self::power_pins::power_pins;
pub(crate) use self::pulse::{OutputState, Pulse, Shape, intrinsic_delay, ramps};
pub(crate) use self::slew::real_slew;
pub(crate) use self::switching::{CellCurrents, Role, Switching};
pub(crate) use self::workload::{Workload, read_instance_power};
use crate::design::InstanceId;
use crate::notes::Notes;
use crate::timing::{Scene, Timing};

/// Says what the library and the constraints leave open about power. `imposed` have theirs from elsewhere.
pub(crate) fn add_notes(
    scene: Scene,
    timing: &Timing,
    imposed: &[(InstanceId, f64)],
    notes: &mut Notes,
) {
    slew::add_notes(scene, timing, notes);
    plausibility::add_notes(scene, imposed, notes);
}
