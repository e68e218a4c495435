//! What the currents do to the grid.

pub(crate) mod block;
pub(crate) mod delay_under_drop;
pub(crate) mod die_model;
pub(crate) mod dynamic;
pub(crate) mod electromigration;
pub(crate) mod impedance;
pub(crate) mod resistance;
pub(crate) mod rush;
pub(crate) mod static_drop;
