//! The flags of the commands that run others as processes: here, or on Slurm.

use std::path::Path;

use clap::Args;

use super::Common;
use crate::error::Result;
use crate::sweep::{self, Case, Status};

#[derive(Args)]
pub(super) struct JobOptions {
    /// Processes that run at once [default: one a core; on Slurm, all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Run them as a Slurm job array, and wait for it
    #[arg(long)]
    slurm: bool,
    /// An option for sbatch, such as --sbatch=--partition=short; repeatable
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// Run finished ones again too
    #[arg(long)]
    rerun: bool,
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl JobOptions {
    fn at_once(&self, count: usize) -> usize {
        self.jobs.map_or(cores(), usize::from).min(count).max(1)
    }

    /// For each of so many processes.
    pub(super) fn threads(&self, count: usize, common: &Common) -> usize {
        common.threads.map_or(
            if self.slurm { 1 } else { (cores() / self.at_once(count)).max(1) },
            usize::from,
        )
    }

    /// Runs those that have no result for today's inputs, and tells which had one.
    pub(super) fn run(&self, cases: &[Case], folder: &Path, common: &Common) -> Result<Vec<bool>> {
        let reused: Vec<bool> = cases
            .iter()
            .map(|case| !self.rerun && case.ending().status != Status::Failed)
            .collect();
        let waiting: Vec<&Case> = cases
            .iter()
            .zip(&reused)
            .filter(|(_, reused)| !**reused)
            .map(|(case, _)| case)
            .collect();
        waiting.iter().try_for_each(|case| case.prepare())?;
        if self.slurm && !waiting.is_empty() {
            let threads = self.threads(cases.len(), common);
            sweep::run_on_slurm(
                &waiting,
                folder,
                self.jobs.map(usize::from),
                threads,
                &self.sbatch,
            )?;
        } else {
            sweep::run_locally(&waiting, self.at_once(cases.len()));
        }
        Ok(reused)
    }
}
