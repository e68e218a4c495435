//! The flags that several commands share: waivers, electromigration and the SPICE deck.

use std::path::PathBuf;

use clap::Args;

use crate::analysis::electromigration::CutLimits;
use crate::engine::{Limits, Waivers};
use crate::error::Result;
use crate::report::DeckFile;

#[derive(Args)]
pub(super) struct WaiverOptions {
    /// TOML file of accepted violations; repeatable
    #[arg(long, value_name = "FILE")]
    waivers: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct ElectromigrationOptions {
    /// What the LEF's current limits on cut layers are for
    #[arg(long, value_name = "BASIS", default_value = "auto")]
    cut_limits: CutLimits,
}

#[derive(Args)]
pub(super) struct CircuitOptions {
    /// Fail, not only warn, if a current is over its electromigration limit
    #[arg(long)]
    pub(super) fail_on_electromigration: bool,
    #[command(flatten)]
    pub(super) electromigration: ElectromigrationOptions,
    #[command(flatten)]
    pub(super) deck: DeckOptions,
}

#[derive(Args)]
pub(super) struct DeckOptions {
    /// Write the circuit as a SPICE deck [default: COMMAND.sp among the results]
    #[arg(long, value_name = "DECK")]
    write_spice: Option<Option<PathBuf>>,
}

impl WaiverOptions {
    pub(super) fn read(&self) -> Result<Waivers> {
        Waivers::read(&self.waivers)
    }
}

impl ElectromigrationOptions {
    /// With no limit on drop.
    pub(super) fn limits(&self) -> Limits {
        Limits { cut_limits: self.cut_limits, ..Limits::default() }
    }
}

impl DeckOptions {
    pub(super) fn file(&self) -> DeckFile {
        match &self.write_spice {
            None => DeckFile::Nowhere,
            Some(None) => DeckFile::AmongResults,
            Some(Some(path)) => DeckFile::At(path.clone()),
        }
    }
}
