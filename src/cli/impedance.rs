//! `droop impedance`.

use clap::Args;

use super::Common;
use super::limit_options::DeckOptions;
use super::transient_options::AnalysisOptions;
use crate::analysis::die_model::DieModel;
use crate::analysis::impedance::{self, Sweep};
use crate::check::Check;
use crate::engine::{Engine, Gate, Limits, Scope};
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::report::{self, Outcome};
use crate::units::positive;

#[derive(Args)]
pub(super) struct Options {
    #[command(flatten)]
    deck: DeckOptions,
    #[command(flatten)]
    impedance: ImpedanceOptions,
    #[command(flatten)]
    analysis: AnalysisOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Impedance")]
pub(super) struct ImpedanceOptions {
    /// Fail if a supply's impedance is over this at any frequency, such as 500mohm
    #[arg(long, value_name = "RESISTANCE", value_parser = |text: &str| positive(text, "ohm"))]
    pub(super) target_impedance: Option<f64>,
    /// The lowest frequency
    #[arg(long, value_name = "FREQUENCY", default_value = "100kHz", value_parser = hertz)]
    min_frequency: f64,
    /// The highest frequency
    #[arg(long, value_name = "FREQUENCY", default_value = "10GHz", value_parser = hertz)]
    max_frequency: f64,
    /// How many of the instances with the highest resistance to look from, besides each supply as a whole
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(..=100))]
    places: u8,
}

fn hertz(text: &str) -> std::result::Result<f64, String> {
    Some(positive(text, "Hz")?)
        .filter(|hertz| (1.0..=1e12).contains(hertz))
        .ok_or_else(|| "expected 1Hz to 1000GHz".to_owned())
}

impl ImpedanceOptions {
    pub(super) fn sweep(&self) -> Result<Sweep> {
        if self.min_frequency >= self.max_frequency {
            return Err(Error::input(
                "the sweep has no frequencies",
                "give a --min-frequency under --max-frequency",
            ));
        }
        Ok(Sweep { from: self.min_frequency, to: self.max_frequency, places: self.places.into() })
    }
}

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let (request, sweep) = (
        options.analysis.request(Scope::SUPPLY, Limits::default(), common),
        options.impedance.sweep()?,
    );
    let target = options.impedance.target_impedance;
    let checks = target
        .map(|_| Check::Impedance)
        .into_iter()
        .chain(request.limits.dynamic_drop.map(|_| Check::LoadStep));
    let gate = Gate::of_stated(Limits::default(), options.analysis.waivers.read()?).with(checks);
    let (engine, mut outcome) = (Engine::load(&request, notes)?, Outcome::default());
    let (chip, timing, conditions) =
        (&*engine.design.chip, engine.design.timing()?, engine.conditions()?);
    let (mut evaluation, model) =
        (engine.evaluate_at_rest(notes)?, conditions.model(chip, timing, notes)?);
    let found = engine.impedance(&model, sweep, target, &mut evaluation, notes)?;
    report::impedance::record(&found, chip, &model, &mut outcome)?;
    for profile in found.profiles.iter().take(1) {
        outcome.deck(&options.deck.file(), "impedance.sp", || {
            impedance::deck(&chip.netlist.name, &found.network, &profile.port, sweep)
        })?;
    }
    report::impedance::record_load_step(
        &engine.load_step(&model, &mut evaluation, notes)?,
        chip,
        &mut outcome,
    )?;
    report::impedance::record_die_model(
        &DieModel::new(chip, timing, conditions)?,
        &chip.netlist.name,
        &mut outcome,
    )?;
    report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}
