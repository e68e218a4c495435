//! `droop init`.

use std::path::PathBuf;

use clap::Args;

use crate::error::{Error, Result};
use crate::init;
use crate::notes::Notes;
use crate::report::Outcome;

/// The usual ones of sign-off. With a limit, `fix` makes the smallest ECO that meets it.
const LIMITS: &str = "max-drop = \"5%\"\nmax-dynamic-drop = \"10%\"\n";

#[derive(Args)]
pub(super) struct Options {
    /// flow/results/PLATFORM/DESIGN/VARIANT of OpenROAD-flow-scripts, or a run folder of LibreLane
    #[arg(value_name = "DIR")]
    results: PathBuf,
    /// The file to write
    #[arg(long, value_name = "TOML", default_value = "droop.toml")]
    write: PathBuf,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let path = &options.write;
    if path.exists() && !options.force {
        return Err(Error::input(
            format!("{} exists already", path.display()),
            "give --force to replace it, or name another with --write",
        ));
    }
    let (flow, files) = init::find(&options.results, notes)?;
    let mut outcome = Outcome::default();
    outcome.file_at(
        path,
        LIMITS.to_owned() + &toml::to_string_pretty(&files).map_err(Error::internal)?,
    )?;
    outcome.record(&serde_json::json!({ "flow": flow, "files": files }))?;
    outcome
        .say(format!("Wrote {0} for this run of {flow}. Next: droop check -c {0}", path.display()));
    Ok(outcome)
}
