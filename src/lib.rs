//! Power-integrity analysis and repair for place-and-route flows.
//!
//! droop's interface is its command line and its result files; [`run`] is that command line.

mod analysis;
mod block_model;
mod characterise;
mod check;
mod chip;
mod cli;
mod constraints;
mod demo;
mod design;
mod eco;
mod edge;
mod engine;
mod error;
mod explore;
mod grid;
mod id;
mod init;
mod intent;
mod layout;
mod library;
mod load;
mod noc;
mod notes;
mod parameters;
mod plan;
mod power;
mod progress;
mod remedy;
mod report;
#[cfg(test)]
mod seeded;
mod simulation;
mod solver;
mod spice;
mod sweep;
mod timing;
mod union_find;
mod units;
mod versioned;
mod wires;

pub use cli::run;
