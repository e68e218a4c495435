//! How often each pin switches, what each switch costs, and the current that it draws.

mod activity;
mod cycle;
mod energy;
mod measured;
mod pulse;
mod replay;
mod switching;
mod workload;

pub(crate) use self::activity::{Activity, Basis, INPUT_ACTIVITY};
pub(crate) use self::cycle::Cycle;
pub(crate) use self::energy::{InstancePower, Power};
pub(crate) use self::measured::{Coverage, Measured};
pub(crate) use self::pulse::{Pulse, Shape, ramps};
pub(crate) use self::switching::{CellCurrents, Role, Switching};
pub(crate) use self::workload::{Workload, read_instance_power};
