//! `droop noc`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use droop_parsers::Source;
use serde_json::json;

use super::Common;
use crate::error::{Error, Result};
use crate::noc::{
    self, Experiment, Mesh, Pattern, ReferenceCycle, RouterPower, Routing, Setup, Solver, Sources,
    Strategy, TaskGraph,
};
use crate::notes::Notes;
use crate::parameters::{Kind, Parameters};
use crate::report::Outcome;
use crate::units;

const MOST_CYCLES: u64 = 1_000_000_000;

#[derive(Args)]
pub(super) struct Options {
    /// Columns and rows of tiles
    #[arg(long, value_name = "CxR", default_value = "6x6", value_parser = Mesh::parse)]
    mesh: Mesh,
    /// Several, with commas between, make a sweep; so do several traffics, mappings or rates
    #[arg(long, value_delimiter = ',', default_value = "xy")]
    routing: Vec<Routing>,
    /// Synthetic traffic [default: random]
    #[arg(long, value_delimiter = ',', conflicts_with = "graph")]
    traffic: Vec<Pattern>,
    /// An application's traffic, as `source,destination,volume`
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// How tasks are placed on tiles [default: given if there is a --mapping-file, else energy]
    #[arg(long, value_delimiter = ',', requires = "graph")]
    mapping: Vec<Strategy>,
    /// The given mapping, as `task,x,y`
    #[arg(long, value_name = "FILE", requires = "graph")]
    mapping_file: Option<PathBuf>,
    /// Packets a cycle and tile, from 0 to 1; or a list; or FROM:TO:COUNT
    #[arg(long, value_name = "RATE", default_value = "0.015", allow_negative_numbers = true)]
    #[arg(value_parser = |text: &str| Kind::Number(0.0, 1.0).parse_list(text).map(Rates))]
    injection_rate: Vec<Rates>,
    /// Cycles to measure, after the warm-up
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    #[arg(value_parser = value_parser!(u64).range(1..=MOST_CYCLES))]
    cycles: u64,
    /// Cycles to a row of time.csv [default: a 200th of the run]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=MOST_CYCLES))]
    window: Option<u64>,

    /// TOML file of parameters that differ from the 65 nm defaults
    #[arg(long, value_name = "FILE", help_heading = "Chip")]
    setup: Option<PathBuf>,
    /// One parameter, such as core_power=0.5W; it overrides --setup
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Chip")]
    set: Vec<String>,
    /// The power.csv that `droop power` wrote for a router with traffic
    #[arg(long, value_name = "FILE", help_heading = "Chip")]
    #[arg(requires_all = ["router_frequency", "router_flits_per_cycle"])]
    router_power: Option<PathBuf>,
    /// The same for the router with its clock running and no traffic
    #[arg(long, value_name = "FILE", requires = "router_power", help_heading = "Chip")]
    router_idle_power: Option<PathBuf>,
    /// The router's clock in those runs
    #[arg(long, value_name = "FREQUENCY", requires = "router_power", help_heading = "Chip")]
    #[arg(value_parser = |text: &str| units::positive(text, "Hz"))]
    router_frequency: Option<f64>,
    /// The flits that the router forwarded a cycle in --router-power, over all its ports
    #[arg(long, value_name = "N", requires = "router_power", help_heading = "Chip")]
    #[arg(value_parser = |text: &str| Kind::Number(0.001, 5.0).parse(text))]
    router_flits_per_cycle: Option<f64>,

    /// Grid nodes along a tile's side [default: 5]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=100))]
    #[arg(help_heading = "Supply grid")]
    granularity: Option<u8>,
    /// How the grid is solved in each cycle
    #[arg(long, default_value = "fast", help_heading = "Supply grid")]
    solver: Solver,
    /// Cycles to check with a full transient: numbers from 0, worst or none
    #[arg(long, value_name = "CYCLE", value_delimiter = ',', default_value = "worst")]
    #[arg(value_parser = ReferenceCycle::parse, help_heading = "Supply grid")]
    reference_cycle: Vec<ReferenceCycle>,
    /// Also write the circuit of each reference cycle for SPICE
    #[arg(long, help_heading = "Supply grid")]
    write_deck: bool,
}

#[derive(Clone)]
struct Rates(Vec<f64>);

pub(super) fn run(options: &Options, common: &Common, notes: &mut Notes) -> Result<Outcome> {
    let parameters = options.parameters(notes)?;
    let experiment = Experiment {
        setup: &parameters.model,
        mesh: options.mesh,
        routings: &options.routing,
        sources: options.sources(notes)?,
        rates: options.injection_rate.iter().flat_map(|rates| rates.0.clone()).collect(),
        cycles: options.cycles,
        window_cycles: options.window,
        solver: options.solver,
        references: &options.reference_cycle,
        write_decks: options.write_deck,
        seed: common.seed,
    };
    parameters.note_origins("65 nm", notes);
    let mut outcome = experiment.run(notes)?;
    outcome.record(&json!({ "cycles": options.cycles, "parameters": parameters.json() }))?;
    Ok(outcome)
}

impl Options {
    fn parameters(&self, notes: &mut Notes) -> Result<Parameters<Setup>> {
        let mut parameters = Setup::of_paper();
        if let Some(path) = &self.setup {
            parameters.read(&Source::read(path)?)?;
        }
        parameters.assign(&self.set)?;
        if let Some(granularity) = self.granularity {
            parameters.give("granularity", granularity.into())?;
        }
        if let (Some(busy), Some(frequency), Some(flits_per_cycle)) =
            (&self.router_power, self.router_frequency, self.router_flits_per_cycle)
        {
            let busy = Source::read(busy)?;
            let idle = self.router_idle_power.as_ref().map(Source::read).transpose()?;
            RouterPower { busy, idle, frequency, flits_per_cycle }.apply(&mut parameters, notes)?;
        }
        noc::check(&parameters, notes)?;
        Ok(parameters)
    }

    fn sources(&self, notes: &mut Notes) -> Result<Sources> {
        let Some(path) = &self.graph else {
            return Ok(Sources::Synthetic(or_else(&self.traffic, Pattern::Random)));
        };
        let graph = TaskGraph::read(&Source::read(path)?, self.mesh)?;
        let usual = if self.mapping_file.is_some() { Strategy::Given } else { Strategy::Energy };
        let strategies = or_else(&self.mapping, usual);
        let given = match (&self.mapping_file, strategies.contains(&Strategy::Given)) {
            (Some(path), true) => graph.read_mapping(&Source::read(path)?, self.mesh)?,
            (None, false) => Vec::new(),
            _ => {
                return Err(Error::input(
                    "the mapping `given` and --mapping-file go together",
                    "give both or neither",
                ));
            }
        };
        notes.assume(
            "noc-graph-rates",
            "the graph's volumes only share out the injection rate; each flow is a Poisson process",
        );
        Ok(Sources::Application { graph, strategies, given })
    }
}

fn or_else<T: Clone>(chosen: &[T], usual: T) -> Vec<T> {
    if chosen.is_empty() { vec![usual] } else { chosen.to_vec() }
}
