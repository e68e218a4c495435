//! Analyses each block of a top level inside, as a `droop dynamic` of its own.

use std::ffi::OsString;
use std::path::Path;

use clap::{Args, Command, CommandFactory};

use super::job_options::JobOptions;
use super::{Cli, Common, config, model};
use crate::block_model::PinVoltages;
use crate::engine::{Block, Engine, Evaluation};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::report::write_files;
use crate::sweep::Case;
use crate::sweep::Inside;

const PINS: &str = "pins.json";

#[derive(Args)]
#[command(next_help_heading = "Blocks")]
pub(super) struct BlockOptions {
    /// Analyse only so many blocks inside, those with the highest bounds; a bound stands for each other [default: all]
    #[arg(long, value_name = "N")]
    blocks_inside: Option<usize>,
    #[command(flatten)]
    jobs: JobOptions,
}

impl BlockOptions {
    /// Also holds what it finds to the limit.
    pub(super) fn analyse(
        &self,
        engine: &Engine,
        evaluation: &mut Evaluation,
        common: &Common,
        notes: &mut Notes,
    ) -> Result<Inside> {
        let mut blocks = evaluation.blocks()?;
        let chosen = &blocks[..self.blocks_inside.unwrap_or(usize::MAX).min(blocks.len())];
        let folder = std::path::absolute(common.out.join("blocks")).map_err(Error::internal)?;
        let (threads, mut cases) = (self.jobs.threads(chosen.len(), common), Vec::new());
        let cli = Cli::command();
        for (block, pins) in chosen.iter().zip(evaluation.pin_voltages(chosen)?) {
            progress::stage("analysing the blocks inside");
            cases.push(case(&cli, block, &pins, &folder, threads, common)?);
        }
        let reused = self.jobs.run(&cases, &folder, common)?;
        let inside = Inside::gather(&mut blocks, &cases, &reused, notes);
        let Evaluation { transient, findings, .. } = evaluation;
        transient.iter().for_each(|transient| engine.hold_blocks(&blocks, transient, findings));
        Ok(inside)
    }
}

/// Writes the block's pin voltages into its folder.
fn case(
    cli: &Command,
    block: &Block,
    pins: &PinVoltages,
    folder: &Path,
    threads: usize,
    common: &Common,
) -> Result<Case> {
    let name = folder_name(&block.name);
    let folder = folder.join(&name);
    write_files(
        &folder,
        &[(PINS.to_owned(), serde_json::to_vec(pins).map_err(Error::internal)?)],
        &[],
    )?;
    let mut args = Vec::from_iter(
        ["droop", "dynamic"]
            .into_iter()
            .chain(block.model.flags.iter().map(String::as_str))
            .map(OsString::from),
    );
    args.extend([
        "--pin-voltages".into(),
        folder.join(PINS).into(),
        format!("--threads={threads}").into(),
    ]);
    args.extend(common.no_report.then(|| "--no-report".into()));
    let are_inputs = block.model.flags.iter().all(|flag| model::names_an_input(cli, flag));
    let matches =
        cli.clone().try_get_matches_from(&args).ok().filter(|_| are_inputs).ok_or_else(|| {
            Error::input(
                format!(
                    "the model of {} has flags that `droop model` does not write",
                    block.model.design
                ),
                "run `droop model` again",
            )
        })?;
    Case::new(&name, "dynamic", &args[2..], &config::input_files(cli, &matches), folder)
}

/// No two instances get the same, and none leads out of its parent.
fn folder_name(instance: &str) -> String {
    let escaped = |byte: u8| {
        if byte.is_ascii_alphanumeric() || byte == b'_' {
            char::from(byte).to_string()
        } else {
            format!("-{byte:02x}")
        }
    };
    instance.bytes().map(escaped).collect()
}
