//! `droop cuts`.

use std::path::PathBuf;

use clap::Args;
use droop_parsers::Source;

use super::Common;
use super::study_options::StudyOptions;
use crate::analysis::delay_under_drop::AlphaPower;
use crate::analysis::electromigration::CutLimits;
use crate::eco::{Dialect, Eco};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::remedy::cuts::layout::{self, Brief, Currents};
use crate::remedy::cuts::{Cut, Cuts, Method, NamedBlock, Settings, deck};
use crate::report::Outcome;
use crate::report::map::DropMap;
use crate::report::plot::{Axis, LinePlot, Series};
use crate::units::{DropLimit, show};

#[derive(Args)]
pub(super) struct Options {
    /// A SPICE deck to cut, in place of a layout
    #[arg(long, value_name = "FILE", requires = "blocks", conflicts_with = "block")]
    deck: Option<PathBuf>,
    /// CSV of block,node,sensitivity,delay_ps for the deck
    #[arg(long, value_name = "FILE", requires = "deck")]
    blocks: Option<PathBuf>,
    /// How the cuts are found
    #[arg(long, value_name = "METHOD", default_value = "exact")]
    method: Method,
    /// No net may drop more, such as 0.3V or 5% [default: 5%, or the present worst if more;
    /// in a layout, at most 1.5 times the present worst]
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    #[command(flatten)]
    cuts: CutOptions,
    /// What the LEF's current limits on cut layers are for
    #[arg(long, value_name = "BASIS", default_value = "auto")]
    cut_limits: CutLimits,
    /// The tool that the script is for
    #[arg(long, value_name = "TOOL", default_value = "openroad")]
    dialect: Dialect,
    #[command(flatten)]
    conditions: StudyOptions,
}

#[derive(Args)]
pub(super) struct CutOptions {
    /// A victim in a layout: PATTERN=SENSITIVITY or X1,Y1,X2,Y2=SENSITIVITY in microns, then
    /// optionally @DELAY; repeatable [default: the paths with the least slack]
    #[arg(long, value_name = "BLOCK", value_parser = NamedBlock::parse)]
    block: Vec<NamedBlock>,
    /// Which currents a layout is cut for
    #[arg(long, value_name = "KIND", default_value = "static")]
    currents: Currents,
    /// The most links to cut
    #[arg(long, value_name = "N")]
    max_cuts: Option<usize>,
    /// The gain in the worst delay below which no cut is worth making
    #[arg(long, value_name = "PERCENT", default_value = "0.1%", value_parser = percent)]
    min_gain: f64,
}

impl CutOptions {
    pub(super) fn search(
        &self,
        method: Method,
        max_drop: Option<DropLimit>,
        seed: u64,
    ) -> Settings {
        let max_cuts = self.max_cuts.unwrap_or(usize::MAX);
        Settings { method, max_drop, max_cuts, min_gain: self.min_gain, seed }
    }

    pub(super) fn brief(&self, search: Settings, cut_limits: CutLimits, law: AlphaPower) -> Brief {
        Brief { blocks: self.block.clone(), currents: self.currents, cut_limits, law, search }
    }
}

fn percent(text: &str) -> std::result::Result<f64, String> {
    match DropLimit::parse(text) {
        Ok(DropLimit::OfSupply(share)) => Ok(share),
        _ => Err("expected a percentage above 0, such as 0.1%".to_owned()),
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let max_drop = options.max_drop;
    let settings = options.cuts.search(options.method, max_drop, common.seed);
    let mut outcome = Outcome::default();
    let cuts = match options.deck.as_ref().zip(options.blocks.as_ref()) {
        Some(_) if options.conditions.inputs.names_a_design() => {
            return Err(Error::input("both a deck and a design were given", "keep one of them"));
        }
        Some((deck, blocks)) => {
            let (cuts, text) =
                deck::run(&Source::read(deck)?, &Source::read(blocks)?, &settings, notes)?;
            outcome.file("cut.sp", text);
            cuts
        }
        None => cut_layout(options, common, settings, &mut outcome, notes)?,
    };
    if max_drop.is_none() {
        notes.assume(
            "cuts-limit",
            format!("drops may reach {}; --max-drop sets this", show(cuts.max_drop_v, "V")),
        );
    }
    outcome.record(&cuts)?;
    describe(&cuts, &mut outcome);
    write_cuts(&cuts.cuts, &mut outcome)?;
    let delays = cuts.cuts.iter().map(|cut| cut.worst_delay_s);
    let points = (0..).map(f64::from).zip([cuts.before.worst_delay_s].into_iter().chain(delays));
    let (x, y) = (Axis::linear("Cuts", ""), Axis::linear("Worst delay", "s"));
    let (title, series) = ("Gain against cuts".to_owned(), vec![Series::new("delay", points)]);
    if !cuts.cuts.is_empty() {
        outcome.file("cuts.svg", LinePlot { title, x, y, series }.svg());
    }
    Ok(outcome)
}

pub(super) fn write_cuts(cuts: &[Cut], outcome: &mut Outcome) -> Result<()> {
    let rows = cuts.iter().map(|cut| {
        let [left, bottom, right, top] = cut.box_m.map_or([None; 4], |corners| corners.map(Some));
        (&cut.link, &cut.net, &cut.layer, left, bottom, right, top, cut.gain_s, cut.worst_delay_s)
    });
    outcome.csv(
        "cuts.csv",
        &[
            "link",
            "net",
            "layer",
            "left_m",
            "bottom_m",
            "right_m",
            "top_m",
            "gain_s",
            "worst_delay_s",
        ],
        rows,
    )
}

fn cut_layout(
    options: &Options,
    common: &Common,
    search: Settings,
    outcome: &mut Outcome,
    notes: &mut Notes,
) -> Result<Cuts> {
    let (chip, timing, conditions) = options.conditions.load(common, notes)?;
    let law = options.conditions.transient.delay_law(chip.voltage()?)?;
    let brief = options.cuts.brief(search, options.cut_limits, law);
    progress::stage("pricing the links");
    let (cuts, edited) = layout::run(&chip, &timing, &conditions, &brief, notes)?;
    Eco::between(&chip, &edited)?.write(options.dialect, outcome)?;
    let watts = conditions.workload.power(&chip, &timing)?.watts();
    outcome.map = Some(DropMap::of_static_eco(&conditions.grid, &watts, &chip, &edited)?);
    Ok(cuts)
}

fn describe(Cuts { before, after, max_drop_v, candidates, cuts }: &Cuts, outcome: &mut Outcome) {
    let (seconds, volts) = (|value| show(value, "s"), |value| show(value, "V"));
    if before.worst_drop_v > *max_drop_v {
        outcome.fail(format!(
            "the uncut grid already drops {}, over the limit of {}",
            volts(before.worst_drop_v),
            volts(*max_drop_v)
        ));
    } else if cuts.is_empty() {
        outcome.say(format!(
            "Of {candidates} links, no cut is worth making; the worst delay is {}",
            seconds(before.worst_delay_s)
        ));
    } else {
        let gain = 100.0 * (1.0 - after.worst_delay_s / before.worst_delay_s);
        outcome.say(format!("{} of {candidates} links cut", cuts.len()));
        outcome.say(format!(
            "Worst delay {} -> {} ({gain:.2} % better)",
            seconds(before.worst_delay_s),
            seconds(after.worst_delay_s)
        ));
        outcome.say(format!(
            "Worst drop {} -> {}",
            volts(before.worst_drop_v),
            volts(after.worst_drop_v)
        ));
        for (cut, count) in cuts
            .iter()
            .zip(1usize..)
            .filter(|(_, count)| count.is_power_of_two() && *count < cuts.len())
        {
            outcome.say(format!("  the first {count}: {}", seconds(cut.worst_delay_s)));
        }
    }
}
