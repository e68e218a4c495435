//! The foundry's netlists and models, and the part of them that one cell needs.
//!
//! A kit's full library takes ngspice many seconds to read, so each deck holds only what its cell names.

use std::path::PathBuf;

use droop_parsers::Source;
use droop_parsers::spice::kit::{self, Definition, Device, Kind};
use rustc_hash::FxHashMap;

use crate::error::Result;

/// A SPICE file, or one `.lib` section of it.
#[derive(Clone, Debug)]
pub(crate) struct SpiceFile {
    pub(crate) path: PathBuf,
    pub(crate) section: Option<String>,
}

pub(super) struct Kit {
    definitions: Vec<Definition>,
    by_name: FxHashMap<String, Vec<usize>>,
    /// The shortest gate in the cells' netlists, in their own unit.
    pub(super) shortest_gate: Option<f64>,
}

pub(super) struct Subcircuit<'a> {
    pub(super) ports: &'a [String],
    /// From `.subckt` to `.ends`.
    pub(super) cards: &'a [String],
}

impl Kit {
    pub(super) fn read(models: &[SpiceFile], netlists: &[PathBuf]) -> Result<Self> {
        let mut definitions = Vec::new();
        for file in models {
            definitions.extend(kit::read(&Source::read(&file.path)?, file.section.as_deref())?);
        }
        let first_cell = definitions.len();
        for path in netlists {
            let source = Source::read(path)?;
            let read = kit::read(&source, None)?;
            if !read.iter().any(|found| matches!(found.kind, Kind::Subcircuit { .. })) {
                let remedy = "give the cells' SPICE or CDL netlists";
                return Err(source.error("this file has no .subckt", remedy).into());
            }
            definitions.extend(read);
        }
        let cards = definitions[first_cell..].iter().flat_map(|definition| &definition.cards);
        let lengths = cards.filter_map(|card| gate_length(&Device::parse(card)?));
        let shortest_gate = lengths.reduce(f64::min);
        let mut by_name = FxHashMap::<String, Vec<usize>>::default();
        for (at, definition) in definitions.iter().enumerate() {
            by_name.entry(definition.name.clone()).or_default().push(at);
        }
        Ok(Self { definitions, by_name, shortest_gate })
    }

    fn named(&self, name: &str) -> impl Iterator<Item = usize> + use<'_> {
        self.by_name.get(&name.to_lowercase()).into_iter().flatten().copied()
    }

    pub(super) fn subcircuit(&self, name: &str) -> Option<Subcircuit<'_>> {
        self.named(name).map(|at| &self.definitions[at]).find_map(|found| match &found.kind {
            Kind::Subcircuit { ports } => Some(Subcircuit { ports, cards: &found.cards }),
            _ => None,
        })
    }

    /// The settings, a subcircuit, and all that they name, in the order of the files.
    pub(super) fn text_for(&self, name: &str) -> String {
        let mut needed = vec![false; self.definitions.len()];
        let mut pending: Vec<usize> = self.named("").chain(self.named(name)).collect();
        while let Some(at) = pending.pop() {
            if std::mem::replace(&mut needed[at], true) {
                continue;
            }
            for card in &self.definitions[at].cards {
                // A subcircuit's name may hold characters that would be operators in a formula.
                let in_formulas = card.split(|c: char| !c.is_alphanumeric() && c != '_');
                let names = card.split(' ').chain(in_formulas).filter(|name| !name.is_empty());
                pending.extend(names.flat_map(|name| self.named(name)).filter(|&at| !needed[at]));
            }
        }
        let kept = self.definitions.iter().zip(needed).filter(|(_, needed)| *needed);
        kept.map(|(definition, _)| self.text_of(&definition.name, &definition.cards)).collect()
    }

    /// `within` names the definition that the cards belong to.
    pub(super) fn text_of(&self, within: &str, cards: &[String]) -> String {
        cards.iter().map(|card| self.for_ngspice(within, card) + "\n").collect()
    }

    /// CDL writes a transistor with `M` even where the models make it a subcircuit, and a `/`
    /// before a subcircuit's name. Inside such a subcircuit, its name means the model.
    fn for_ngspice(&self, within: &str, card: &str) -> String {
        let is_subcircuit = |device: &Device| {
            self.subcircuit(&device.model).is_some() && !device.model.eq_ignore_ascii_case(within)
        };
        match Device::parse(card).filter(is_subcircuit) {
            Some(device) if card.starts_with(['m', 'M']) => format!("x{}", device.card()),
            Some(device) if card.contains(" / ") => device.card(),
            _ => card.to_owned(),
        }
    }
}

/// Of a transistor whose length is a plain number.
pub(super) fn gate_length(device: &Device) -> Option<f64> {
    let (_, length) = device.parameters.iter().find(|(name, _)| name == "l")?;
    kit::number(length).filter(|&length| length > 0.0 && device.nodes.len() == 4)
}
