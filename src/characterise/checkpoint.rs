//! Each cell's result, kept as soon as it is known, so that an interrupted run goes on from there.

use std::hash::Hasher;
use std::path::{Path, PathBuf};

use rustc_hash::FxHasher;
use serde::{Deserialize, Serialize};

use crate::library::models::CellModel;

pub(super) struct Checkpoint {
    /// For the deck and the log.
    pub(super) folder: PathBuf,
    fingerprint: String,
}

#[derive(Serialize, Deserialize)]
struct Kept<Model> {
    /// Of all that the model came from.
    fingerprint: String,
    model: Model,
}

impl Checkpoint {
    pub(super) fn new(work: &Path, cell: &str, inputs: &[u8]) -> Self {
        let mut hasher = FxHasher::default();
        hasher.write(env!("CARGO_PKG_VERSION").as_bytes());
        hasher.write(inputs);
        let escape = |byte: u8| match byte.is_ascii_alphanumeric() || byte == b'_' {
            true => char::from(byte).to_string(),
            false => format!("%{byte:02x}"),
        };
        let folder = work.join(String::from_iter(cell.bytes().map(escape)));
        Self { folder, fingerprint: format!("{:016x}", hasher.finish()) }
    }

    fn file(&self) -> PathBuf {
        self.folder.with_extension("json")
    }

    /// A file that was cut short does not parse, and so counts as none.
    pub(super) fn load(&self) -> Option<CellModel> {
        let kept: Kept<CellModel> =
            serde_json::from_slice(&std::fs::read(self.file()).ok()?).ok()?;
        (kept.fingerprint == self.fingerprint).then_some(kept.model)
    }

    pub(super) fn store(&self, model: &CellModel) -> std::io::Result<()> {
        let kept = Kept { fingerprint: self.fingerprint.clone(), model };
        std::fs::write(self.file(), serde_json::to_vec(&kept)?)?;
        std::fs::remove_dir_all(&self.folder)
    }
}
