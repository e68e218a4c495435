//! Results as text, JSON, CSV, HTML and PNG, and writing them safely.
//!
//! The types that derive `Serialize` here, and in each remedy's `report.rs`, are the result schemas:
//! their keys are a promise to users' scripts. They hold no state of the engine.

pub(crate) mod check;
pub(crate) mod corners;
pub(crate) mod derates;
mod design_rules;
pub(crate) mod domains;
pub(crate) mod dynamic;
mod earlier;
pub(crate) mod failures;
pub(crate) mod figures;
pub(crate) mod grid;
mod html;
pub(crate) mod impedance;
pub(crate) mod ir;
pub(crate) mod map;
pub(crate) mod model;
mod outcome;
mod output;
pub(crate) mod plot;
pub(crate) mod power;
pub(crate) mod resistance;
pub(crate) mod rush;
pub(crate) mod signoff;
pub(crate) mod slack;
pub(crate) mod solve;
pub(crate) mod timing;

pub(crate) use earlier::Earlier;
pub(crate) use html::escape_markup;
pub(crate) use outcome::{DeckFile, Outcome};
pub(crate) use output::write_files;
