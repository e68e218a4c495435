//! Timing constraints, read from SDC and resolved against the netlist. Values are SI.

mod arguments;
mod clock_attributes;
mod clocks;
mod derates;
mod design_rules;
mod environment;
mod exceptions;
mod model;
mod objects;
mod overrides;
mod protection;
mod queries;
mod reader;
#[cfg(test)]
mod tests;

pub(crate) use design_rules::{DesignRule, DesignRules, RuleScope};
pub(crate) use model::*;
pub(crate) use protection::Protection;
pub(crate) use reader::{Context, RegisterPins, read};
