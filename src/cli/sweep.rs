//! `droop sweep`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory};
use droop_parsers::Source;
use toml::de::DeTable;

use super::job_options::JobOptions;
use super::{Cli, Common, config};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::report::Outcome;
use crate::sweep::{self, Case};

const COMMANDS: [&str; 16] = [
    "check",
    "timing",
    "power",
    "ir",
    "dynamic",
    "model",
    "rush",
    "impedance",
    "skew",
    "cuts",
    "rails",
    "fix",
    "signoff",
    "solve",
    "explore",
    "noc",
];

#[derive(Args)]
pub(super) struct Options {
    /// The command to run for each case
    #[arg(value_parser = COMMANDS)]
    command: String,
    /// TOML file of [case.NAME] tables, whose keys override those of --config
    #[arg(long, value_name = "FILE")]
    cases: PathBuf,
    #[command(flatten)]
    jobs: JobOptions,
    /// Flags for the command in every case
    #[arg(last = true, value_name = "FLAGS")]
    flags: Vec<OsString>,
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let source = Source::read(&options.cases)?;
    let file = sweep::read_cases(&source)?;
    let tables = sweep::case_tables(&source, file.get_ref())?;
    let folder = std::path::absolute(common.out.join("cases")).map_err(Error::internal)?;
    let threads = options.jobs.threads(tables.len(), common);
    let case = |&(name, table): &(&str, &DeTable)| {
        plan(options, common, threads, &source, name, table, &folder)
    };
    let cases = tables.iter().map(case).collect::<Result<Vec<Case>>>()?;

    let reused = options.jobs.run(&cases, &folder, common)?;
    sweep::outcome(&cases, &reused, notes)
}

/// The flags after `--` override the case's, and those override the sweep's and the configuration's.
fn plan(
    options: &Options,
    common: &Common,
    threads: usize,
    source: &Source,
    name: &str,
    table: &DeTable,
    folder: &Path,
) -> Result<Case> {
    let cli = Cli::command();
    let args = [&["droop".into(), options.command.clone().into()], &options.flags[..]].concat();
    let mut args = config::add_table(&cli, args, source, table)?;
    let gives = |args: &[OsString], flag: &str| {
        args.iter().any(|arg| arg.to_string_lossy().split('=').next() == Some(flag))
    };
    if gives(&args, "--out") {
        return Err(Error::input(
            format!("case {name} sets --out"),
            "give it to the sweep; each case gets a folder there",
        ));
    }
    for (flag, value) in [("--seed", common.seed.to_string()), ("--threads", threads.to_string())] {
        if !gives(&args, flag) {
            args.push(format!("{flag}={value}").into());
        }
    }
    if common.no_report && !gives(&args, "--no-report") {
        args.push("--no-report".into());
    }
    if let Some(path) = &common.config {
        args.extend(["--config".into(), path.into()]);
    }
    let matches =
        cli.clone().try_get_matches_from(config::expand(&cli, args.clone())?).map_err(|usage| {
            let usage = usage.to_string();
            let problem =
                usage.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            Error::input(
                format!("case {name}: {problem}"),
                format!("see `droop {} --help`", options.command),
            )
        })?;
    Case::new(
        name,
        &options.command,
        &args[2..],
        &config::input_files(&cli, &matches),
        folder.join(name),
    )
}
