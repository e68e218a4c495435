//! SPICE decks to and from circuits.

mod netlist;
mod simulation;
mod waveform;
mod writer;

pub(crate) use netlist::DeckCircuit;
pub(crate) use simulation::{Waveforms, simulate};
pub(crate) use writer::{Analysis, Current, Load, Name, write_circuit, write_deck};
