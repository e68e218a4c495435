//! `droop ir`.

use clap::Args;

use super::design_options::DesignOptions;
use super::grid_options::GridOptions;
use super::limit_options::{CircuitOptions, WaiverOptions};
use super::view_options::{ResistanceOptions, ViewOptions};
use crate::engine::{Gate, Limits, Request, Scope};
use crate::error::Result;
use crate::load::Inputs;
use crate::notes::Notes;
use crate::report::{self, Outcome};
use crate::units::DropLimit;

#[derive(Args)]
pub(super) struct Options {
    /// Fail if any net drops more than this, such as 50mV or 5%
    #[arg(long, value_name = "LIMIT", value_parser = DropLimit::parse)]
    max_drop: Option<DropLimit>,
    /// Write the current in every wire and via, in PDNSim's columns
    #[arg(long)]
    write_currents: bool,
    #[command(flatten)]
    views: ViewOptions,
    #[command(flatten)]
    resistance: ResistanceOptions,
    #[command(flatten)]
    circuit: CircuitOptions,
    #[command(flatten)]
    waivers: WaiverOptions,
    #[command(flatten)]
    design: DesignOptions,
    #[command(flatten)]
    grid: GridOptions,
}

pub(super) fn run(options: &Options, notes: &mut Notes) -> Result<Outcome> {
    let Options { circuit, .. } = options;
    let inputs = Inputs { supplies: options.grid.inputs(), ..options.design.inputs() };
    let limits = Limits { static_drop: options.max_drop, ..circuit.electromigration.limits() };
    let gate = Gate::of_stated(limits, options.waivers.read()?)
        .with_electromigration(circuit.fail_on_electromigration);
    let request = Request { limits, ..Request::new(inputs, Scope::STATIC_DROP) };
    let (engine, evaluation) = options.views.evaluate(&request, notes)?;
    let mut outcome =
        report::ir::outcome(&evaluation, options.write_currents, &circuit.deck.file())?;
    options.views.record(&engine, &evaluation, &mut outcome)?;
    options.resistance.record(&evaluation, &mut outcome)?;
    report::failures::record(gate, &evaluation, None, &mut outcome, notes)?;
    Ok(outcome)
}
