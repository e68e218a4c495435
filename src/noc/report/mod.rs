//! The results of an experiment as JSON, text, tables and plots.

mod details;
mod figures;
mod reference;

pub(super) use details::details;
pub(super) use figures::{Figures, runs};
pub(super) use reference::references;
