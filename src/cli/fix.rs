//! `droop fix`.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser};

use super::Common;
use super::cuts::CutOptions;
use super::rails::RailsOptions;
use super::remedy_options::RemedyOptions;
use super::remedy_options::fraction;
use super::skew::SkewOptions;
use crate::engine::Engine;
use crate::error::Result;
use crate::notes::Notes;
use crate::remedy::GuardSettings;
use crate::remedy::aggressors::{self, Aggressors, Means};
use crate::remedy::decaps::{self, Decaps};
use crate::remedy::{self, Remedy, Turn, cuts};
use crate::report::{Outcome, failures};

struct Entry {
    name: &'static str,
    help: &'static str,
    /// Whether it is one of those that take small steps by turns.
    is_shared: bool,
    make: fn(&Options, &Engine, &Common) -> Result<Box<dyn Remedy>>,
}

/// In the order of their turns. Cells come before metal: they take no routing space, and metal must
/// keep clear of where they end up. Cuts come last, or metal would bridge them again.
const REMEDIES: &[Entry] = &[
    Entry {
        name: "skew",
        is_shared: false,
        help: "Useful skew, and the sizing of clock buffers",
        make: |options, engine, _| Ok(Box::new(options.skew.clock_eco(engine)?)),
    },
    Entry {
        name: "sizing",
        is_shared: true,
        help: "Weaker equivalents for aggressors that have slack",
        make: |options, _, _| Ok(Box::new(options.aggressors(Means::Sizing))),
    },
    Entry {
        name: "spreading",
        is_shared: true,
        help: "Aggressors moved to another rail, or nearer a via stack",
        make: |options, _, _| Ok(Box::new(options.aggressors(Means::Spreading))),
    },
    Entry {
        name: "decaps",
        is_shared: true,
        help: "Decoupling cells, on free sites and in the place of fillers",
        make: |options, _, _| {
            let (CellOptions { decap_budget, decap_leakage, .. }, restrictions) =
                (options.cells, options.skew.restrictions());
            Ok(Box::new(Decaps::new(decaps::Request {
                max_area: decap_budget,
                max_leakage: decap_leakage,
                restrictions,
            })))
        },
    },
    Entry {
        name: "rails",
        is_shared: false,
        help: "Added supply metal",
        make: |options, engine, _| {
            Ok(Box::new(options.rails.remedy(engine, options.shared.dialect)?))
        },
    },
    Entry {
        name: "cuts",
        is_shared: false,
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
    cells: CellOptions,
    #[command(flatten)]
    rails: RailsOptions,
    #[command(flatten, next_help_heading = "Cuts")]
    cuts: CutOptions,
    #[command(flatten)]
    shared: RemedyOptions,
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Cells")]
struct CellOptions {
    /// The most cells to resize or move, as a share of all
    #[arg(long, value_name = "FRACTION", default_value = "5%", value_parser = fraction)]
    max_changes: f64,
    /// The furthest that a cell moves, in heights of a row
    #[arg(long, value_name = "ROWS", default_value = "10", value_parser = clap::value_parser!(u32).range(..=100))]
    max_displacement: u32,
    /// The most area for new decaps, beside that of the cells
    #[arg(long, value_name = "FRACTION", default_value = "25%", value_parser = fraction)]
    decap_budget: f64,
    /// The most that new decaps may leak, beside the design's power
    #[arg(long, value_name = "FRACTION", default_value = "2%", value_parser = fraction)]
    decap_leakage: f64,
}

impl Options {
    fn skips(&self, remedy: &str) -> bool {
        self.skip.iter().any(|name| name == remedy)
    }

    fn aggressors(&self, means: Means) -> Aggressors {
        let request = aggressors::Request {
            max_changes: self.cells.max_changes,
            max_displacement: self.cells.max_displacement,
            may_edit_clocks: !self.skips("skew"),
            restrictions: self.skew.restrictions(),
        };
        Aggressors::new(means, request)
    }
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
        left_out: options.skips(entry.name).then_some("--skip names it"),
        is_shared: entry.is_shared,
    });
    let mut turns: Vec<Turn> = turns.collect();
    if job.engine.limits.dynamic_drop.is_some() {
        // The small steps come first, as they may be all that the limit needs.
        turns.sort_by_key(|turn| !turn.is_shared);
    }
    let guard = GuardSettings {
        moves_gates: !options.skips("spreading"),
        ..options.skew.guard(&job.engine)?
    };
    let repair = job.driver(guard, notes)?.run_all(&mut turns, notes)?;
    let mut outcome = remedy::report::outcome(&repair, &mut turns, options.shared.dialect, notes)?;
    let mut shortfalls =
        Vec::from_iter(turns.iter().rev().filter_map(|turn| turn.remedy.shortfall()));
    shortfalls.dedup();
    shortfalls
        .extend(options.skips("rails").then(|| "--skip rails rules out more metal".to_owned()));
    let shortfall = Some(shortfalls.join("; ")).filter(|all| !all.is_empty());
    let gate = job.gate.clone().with_electromigration(true);
    failures::record(gate, &repair.after.evaluation, shortfall.as_deref(), &mut outcome, notes)?;
    Ok(outcome)
}
