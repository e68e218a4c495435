//! Schedules whole branches and single registers against the drop, and builds that from buffers.
//!
//! A [`Round`] lists the [`choice`]s at each node, and the [`search`] picks among them against a
//! [`superposition`] of the cells' currents, within the slack.

mod catalogue;
mod choice;
mod hot_buffers;
mod mean_cycle;
mod round;
mod search;
mod superposition;
mod waveforms;

pub(super) use self::catalogue::Catalogue;
pub(super) use self::hot_buffers::BufferEdit;
pub(super) use self::round::{IntendedDelay, Round};
pub(super) use self::search::{Budget, Obstacle};
