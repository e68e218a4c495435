//! `droop explore`.

use std::path::PathBuf;

use clap::Args;
use droop_parsers::{Source, layer_rc, lef, liberty};
use rayon::prelude::*;
use serde_json::json;

use super::circuit_options::DeckOptions;
use super::inputs::read_all;
use crate::error::{Error, Result};
use crate::explore::{self, Material, Node, Noise, Plan, Plans, Process};
use crate::layout::{RcUnits, Technology};
use crate::notes::Notes;
use crate::parameters::{Parameter, Parameters};
use crate::report::Outcome;
use crate::report::plot::{Axis, LinePlot, Series};
use crate::units::{DropLimit, show};

#[derive(Args)]
pub(super) struct Options {
    /// The preset, which gives whatever nothing else sets
    #[arg(long, default_value = "7nm")]
    node: Node,
    /// Of rails and stripes
    #[arg(long, default_value = "copper")]
    material: Material,
    /// The clock [default: 3.6GHz]
    #[arg(long, value_name = "FREQUENCY")]
    frequency: Option<String>,
    /// In minimum metal pitches [default: 3]
    #[arg(long, value_name = "PITCHES")]
    rail_width: Option<String>,
    /// Stripes to the neighbouring rails, between two straps [default: 0]
    #[arg(long, value_name = "N")]
    stripes: Option<String>,
    /// In minimum metal pitches [default: 10]
    #[arg(long, value_name = "PITCHES")]
    stripe_width: Option<String>,
    /// Values of one parameter, as A,B,C or FROM:TO:COUNT, such as frequency=1GHz:6GHz:51
    #[arg(long, value_name = "KEY=VALUES")]
    sweep: Option<String>,
    /// Recommend rails and stripes that keep the noise on each net within this, such as 5%
    #[arg(long, visible_alias = "noise-budget", value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    #[command(flatten)]
    deck: DeckOptions,

    /// Technology and cell LEF, to take the metal and the cells from; repeat in order
    #[arg(long, value_name = "FILE", requires = "lib", help_heading = "Technology")]
    lef: Vec<PathBuf>,
    /// Liberty library that has the inverters; repeatable
    #[arg(long, value_name = "FILE", requires = "lef", help_heading = "Technology")]
    lib: Vec<PathBuf>,
    /// set_layer_rc commands in Liberty units; they override the LEF
    #[arg(long, value_name = "FILE", requires = "lef", help_heading = "Technology")]
    rc: Option<PathBuf>,
    /// TOML file of parameters; it overrides the preset and the libraries
    #[arg(long, value_name = "FILE", help_heading = "Technology")]
    technology: Option<PathBuf>,
    /// One parameter, such as cells_per_rail=60; it overrides --technology. Repeatable
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Technology")]
    set: Vec<String>,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let parameters = options.parameters(notes)?;
    let process = &parameters.model;
    parameters.note_origins(options.node.name(), notes);
    let noise = Noise::of(process)?;
    note_limits(process, &noise, notes);
    let mut outcome = Outcome::default();
    outcome.record(&noise)?;
    describe(process, &noise, &mut outcome);
    if let Some(setting) = &options.sweep {
        sweep(process, setting, &mut outcome, notes)?;
    }
    if let Some(limit) = options.max_drop {
        let plans = Plans::for_budget(process, limit.volts(process.supply) / process.supply)?;
        recommend(&plans, &mut outcome, notes)?;
    }
    outcome.record(&json!({ "parameters": parameters.json() }))?;
    options.deck.write("explore.sp", || explore::deck(process), &mut outcome)?;
    Ok(outcome)
}

impl Options {
    fn parameters(&self, notes: &mut Notes) -> Result<Parameters<Process>> {
        let mut parameters = Process::preset(self.node, self.material);
        if !self.lef.is_empty() {
            let lefs = read_all(&self.lef, |source| lef::read(&source))?;
            let libraries = read_all(&self.lib, |source| liberty::read(&source))?.concat();
            let rc = read_all(self.rc.as_slice(), |source| layer_rc::read(&source))?;
            let rc_units = libraries.first().map(|library| RcUnits::from(library.units));
            let (technology, units) = Technology::of_lefs(&lefs, rc.first().zip(rc_units), notes)?;
            explore::from_library(&mut parameters, &lefs, (&technology, units), &libraries, notes)?;
        }
        if let Some(path) = &self.technology {
            parameters.read(&Source::read(path)?)?;
        }
        parameters.assign(&self.set)?;
        let flags = [
            ("frequency", &self.frequency),
            ("rail-width", &self.rail_width),
            ("stripes", &self.stripes),
            ("stripe-width", &self.stripe_width),
        ];
        for (key, text) in flags.iter().filter_map(|(key, text)| Some((key, text.as_ref()?))) {
            let bad = |problem| Error::input(problem, format!("correct --{key}"));
            parameters.parse(key, text).map_err(bad)?;
        }
        Ok(parameters)
    }
}

fn note_limits(process: &Process, noise: &Noise, notes: &mut Notes) {
    if process.stripes > 0.0 {
        notes.assume(
            "explore-quiet-neighbours",
            "peak_noise_fraction is the best case of stripes, in which the neighbouring rails are \
             quiet; worst_case_noise_fraction is the other bound",
        );
    }
    if noise.rail.noise_window_s + process.rise_time + process.fall_time > process.frequency.recip()
    {
        notes.warn(
            "explore-recovery",
            "the rail does not recover within a cycle, so the noise is higher than this",
        );
    }
    if !process.has_room() {
        notes.warn("explore-no-room", "the rails or the stripes of the two nets would touch");
    }
    if noise.worst_case_noise_fraction > 0.25 {
        notes.warn("explore-collapse", "over a quarter of the supply is lost, and real cells would no longer draw this current");
    }
}

fn percent(fraction: f64) -> String {
    format!("{:.2} %", 100.0 * fraction)
}

fn describe(process: &Process, noise: &Noise, outcome: &mut Outcome) {
    let (rail, ring) = (&noise.rail, &noise.ring_oscillator);
    let (peak, volts) = (percent(noise.peak_noise_fraction), show(noise.peak_noise_v, "V"));
    outcome.say(format!(
        "Peak noise {peak} of the supply ({volts}) at {}",
        show(process.frequency, "Hz")
    ));
    if process.stripes > 0.0 {
        let worst = percent(noise.worst_case_noise_fraction);
        outcome.say(format!("  {worst} if the neighbouring rails switch too"));
    }
    let (amps, window) = (show(rail.load_current_a, "A"), show(rail.noise_window_s, "s"));
    outcome.say(format!(
        "Loads on the rail: {}, each of {amps}; logic depth {:.1}; noise window {window}",
        rail.loads, rail.logic_depth
    ));
    let [mean, peak] = [ring.mean_loss_fraction, ring.peak_loss_fraction].map(percent);
    outcome.say(format!("A ring oscillator loses {mean} of its speed, and {peak} at the peak"));
}

fn sweep(process: &Process, setting: &str, outcome: &mut Outcome, notes: &mut Notes) -> Result<()> {
    let bad =
        |problem: String| Error::input(problem, "write such as --sweep frequency=1GHz:6GHz:51");
    let (key, list) =
        setting.split_once('=').ok_or_else(|| bad(format!("no `=` in `{setting}`")))?;
    let (_, field) = Parameter::<Process>::named(key).map_err(bad)?;
    let values =
        field.kind.parse_list(list).map_err(|why| bad(format!("bad {key} `{list}`: {why}")))?;
    let point = |&value: &f64| {
        let mut process = process.clone();
        *(field.value)(&mut process) = value;
        Ok((value, Noise::of(&process)?, process))
    };
    let points = values.par_iter().map(point).collect::<Result<Vec<_>>>()?;
    points.iter().for_each(|(_, noise, process)| note_limits(process, noise, notes));
    let header = [
        &*field.result_key(),
        "peak_noise_fraction",
        "worst_case_noise_fraction",
        "loads",
        "metal_fraction",
        "ring_oscillator_loss_fraction",
    ];
    let rows = points.iter().map(|(value, it, _)| {
        let noises = (it.peak_noise_fraction, it.worst_case_noise_fraction);
        (
            value,
            noises,
            it.rail.loads,
            it.rail.metal_fraction,
            it.ring_oscillator.mean_loss_fraction,
        )
    });
    outcome.csv("sweep.csv", &header, rows)?;
    let curve =
        |name, of: fn(&Noise) -> f64| Series::new(name, points.iter().map(|it| (it.0, of(&it.1))));
    let mut series = vec![curve("peak noise", |it| it.peak_noise_fraction)];
    if points.iter().any(|(.., process)| process.stripes > 0.0) {
        series.push(curve("neighbours switch too", |it| it.worst_case_noise_fraction));
    }
    let name = field.key.replace('_', " ");
    let (x, y) = (Axis::linear(&name, field.kind.unit()), Axis::linear("Noise", "%"));
    outcome
        .file("sweep.svg", LinePlot { title: format!("Rail noise by {name}"), x, y, series }.svg());
    outcome.say(format!("{} values of {name} are in sweep.csv and sweep.svg", points.len()));
    Ok(())
}

fn recommend(plans: &Plans, outcome: &mut Outcome, notes: &mut Notes) -> Result<()> {
    let describe = |plan: &Plan| {
        let stripes = plan.stripe_width.map_or("no stripes".to_owned(), |width| {
            format!("stripes {} x {width} pitches", plan.stripes)
        });
        let [noise, metal] = [plan.peak_noise_fraction, plan.metal_fraction].map(percent);
        let verdict = if plan.meets_budget { "" } else { "nothing meets it; the best is " };
        format!(
            "{verdict}rails of {} pitches, {stripes}: noise {noise}, metal {metal}",
            plan.rail_width
        )
    };
    let budget = percent(plans.budget_fraction);
    outcome.say(format!("For a budget of {budget}:"));
    outcome.say(format!("  in any case: {}", describe(&plans.worst_case)));
    outcome.say(format!("  with quiet neighbours: {}", describe(&plans.quiet_neighbours)));
    if !plans.quiet_neighbours.meets_budget {
        outcome.fail(format!(
            "no rails and stripes that fit keep the noise within {budget}: the rest is in the vias \
             and the mesh, or the straps are too far apart (cells_per_rail)"
        ));
    } else if !plans.worst_case.meets_budget {
        notes.warn(
            "explore-needs-quiet",
            "the budget is met only if registers on neighbouring rails do not switch together",
        );
    }
    outcome.record(&json!({ "recommendation": plans }))
}
