//! Finds a design's inputs among the results of an open flow. Files are only read; nothing is run.

mod librelane;
mod makefile;
mod orfs;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::notes::{Notes, some_of};

/// The keys of a configuration file. Every path is absolute.
#[derive(Serialize)]
pub(crate) struct Files {
    lef: Vec<PathBuf>,
    lib: Vec<PathBuf>,
    def: PathBuf,
    sdc: Vec<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spef: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rc: Option<PathBuf>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    dont_use: Vec<String>,
    /// The flow's corners besides the one above.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    corner: BTreeMap<String, CornerFiles>,
}

#[derive(Serialize)]
struct CornerFiles {
    lib: Vec<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spef: Option<PathBuf>,
}

/// The flow's name, and the files.
pub(crate) fn find(folder: &Path, notes: &mut Notes) -> Result<(&'static str, Files)> {
    let remedy = "give flow/results/PLATFORM/DESIGN/VARIANT, or a LibreLane run folder with its resolved.json";
    let folder = folder.canonicalize().map_err(|cause| {
        Error::input(format!("cannot open {}: {cause}", folder.display()), remedy)
    })?;
    let (flow, mut files) = match folder
        .ancestors()
        .take(2)
        .find(|run| run.join(librelane::SETTINGS).is_file())
    {
        Some(run) => ("LibreLane", librelane::find(run, notes)?),
        None => {
            let unknown = || {
                Error::input(
                    format!("{} is not the results of a flow that droop knows", folder.display()),
                    remedy,
                )
            };
            ("OpenROAD-flow-scripts", orfs::Run::at(&folder).ok_or_else(unknown)?.find(notes)?)
        }
    };
    files.corner.retain(|_, corner| (&corner.lib, &corner.spef) != (&files.lib, &files.spef));
    let corners =
        files.corner.iter().map(|(name, corner)| (format!("corner.{name}.lib"), &corner.lib));
    let own = [("lef", &files.lef), ("lib", &files.lib), ("sdc", &files.sdc)]
        .map(|(key, paths)| (key.to_owned(), paths));
    for (key, paths) in own.into_iter().chain(corners) {
        let missing =
            some_of(paths.iter().filter(|path| !path.is_file()).map(|path| path.display()));
        if paths.is_empty() {
            notes.warn("init-missing", format!("no `{key}` was found; add it to the file"));
        } else if !missing.is_empty() {
            notes.warn("init-missing", format!("the flow names {missing}, which this machine lacks; correct `{key}` in the file"));
        }
    }
    Ok((flow, files))
}

/// The files in a folder that have this extension, gzipped or not, in the order of their names.
fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let fits = |path: &PathBuf| {
        path.to_string_lossy().trim_end_matches(".gz").ends_with(&format!(".{extension}"))
    };
    let mut paths: Vec<PathBuf> = paths.filter(fits).collect();
    paths.sort();
    paths
}
