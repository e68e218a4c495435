//! `droop fix`.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};

use super::Common;
use super::cuts::CutOptions;
use super::rails::RailsOptions;
use super::remedy_options::RemedyOptions;
use super::skew::SkewOptions;
use crate::engine::Engine;
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::{self, Remedy, Turn, cuts};
use crate::report::{Outcome, failures};

struct Entry {
    name: &'static str,
    help: &'static str,
    make: fn(&Options, &Engine, &Common) -> Result<Box<dyn Remedy>>,
}

/// In the order of their turns. Cells come before metal: they take no routing space, and metal must
/// keep clear of where they end up. Cuts come last, or metal would bridge them again.
const REMEDIES: &[Entry] = &[
    Entry {
        name: "skew",
        help: "Useful skew, and the sizing of clock buffers",
        make: |options, engine, _| Ok(Box::new(options.skew.clock_eco(engine)?)),
    },
    Entry {
        name: "rails",
        help: "Added supply metal",
        make: |options, engine, _| Ok(Box::new(options.rails.remedy(engine)?)),
    },
    Entry {
        name: "cuts",
        help: "Cut links, to shield named blocks or paths that fail",
        make: |options, engine, common| {
            Ok(Box::new(options.cuts.remedy(engine, cuts::Method::Exact, common)))
        },
    },
];

#[derive(Args)]
pub(super) struct Options {
    /// A remedy to leave out. Repeatable
    #[arg(long, value_name = "REMEDY", value_parser = names())]
    skip: Vec<String>,
    #[command(flatten)]
    skew: SkewOptions,
    #[command(flatten)]
    rails: RailsOptions,
    #[command(flatten, next_help_heading = "Cuts")]
    cuts: CutOptions,
    #[command(flatten)]
    shared: RemedyOptions,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(
        REMEDIES.iter().map(|entry| PossibleValue::new(entry.name).help(entry.help)),
    )
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let job = options.shared.load(options.rails.limits(), common, notes)?;
    let remedies = REMEDIES.iter().map(|entry| (entry.make)(options, &job.engine, common));
    let mut remedies = remedies.collect::<Result<Vec<_>>>()?;
    let turns = REMEDIES.iter().zip(&mut remedies).map(|(entry, remedy)| Turn {
        name: entry.name,
        remedy: &mut **remedy,
        left_out: options.skip.iter().any(|name| name == entry.name).then_some("--skip names it"),
    });
    let mut turns: Vec<Turn> = turns.collect();
    let repair = job.driver(options.skew.guard(&job.engine)?, notes)?.run_all(&mut turns, notes)?;
    let mut outcome = remedy::report::outcome(&repair, &mut turns, options.shared.dialect, notes)?;
    let shortfall = turns.iter().rev().find_map(|turn| turn.remedy.shortfall());
    let gate = job.gate.clone().with_electromigration(true);
    failures::record(gate, &repair.after.evaluation, shortfall.as_deref(), &mut outcome, notes)?;
    Ok(outcome)
}
