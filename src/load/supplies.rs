//! Where the supplies enter, and at what voltage.

use std::path::{Path, PathBuf};

use droop_parsers::{Source, vsrc};

use crate::error::Result;
use crate::grid;

#[derive(Clone, Default)]
pub(crate) struct SupplyInputs {
    /// PDNSim's source files, each as `FILE` or `NET=FILE`.
    pub(crate) vsrc: Vec<PathBuf>,
    /// All but the source files.
    pub(crate) settings: grid::Settings,
}

impl SupplyInputs {
    pub(crate) fn read(&self) -> Result<grid::Settings> {
        let source_files = self.vsrc.iter().map(|given| {
            let named =
                given.to_str().and_then(|text| text.split_once('=')).filter(|_| !given.exists());
            let path = named.map_or(given.as_path(), |(_, path)| Path::new(path));
            Ok((named.map(|(net, _)| net.to_owned()), vsrc::read(&Source::read(path)?)?))
        });
        Ok(grid::Settings {
            source_files: source_files.collect::<Result<_>>()?,
            ..self.settings.clone()
        })
    }
}
