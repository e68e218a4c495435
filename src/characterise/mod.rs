//! `droop characterise`: each cell's currents and idle capacitance, from its transistors in ngspice.
//!
//! Liberty gives the functions that plan the stimulus and check the outputs, and the range of slews
//! and loads. No current and no capacitance comes from it.

mod channel;
mod checkpoint;
mod currents;
mod deck;
mod events;
mod idle;
mod kit;
mod logic;
mod ngspice;
mod report;
mod selection;
mod stimulus;
mod terminals;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rayon::prelude::*;

use self::checkpoint::Checkpoint;
use self::deck::Deck;
use self::kit::Kit;
pub(crate) use self::kit::SpiceFile;
use self::ngspice::Ngspice;
use self::stimulus::Stimulus;
pub(crate) use self::terminals::Rail;
use crate::design::Master;
use crate::error::{Error, Result};
use crate::library::Cell;
use crate::library::models::CellModel;
use crate::load::Inputs;
use crate::notes::{Notes, some_of};
use crate::progress;
use crate::report::Outcome;

pub(crate) struct Request {
    /// Liberty, and perhaps a design.
    pub(crate) inputs: Inputs,
    pub(crate) netlists: Vec<PathBuf>,
    pub(crate) device_models: Vec<SpiceFile>,
    pub(crate) plug_ins: Vec<PathBuf>,
    /// Patterns of cells, besides those that the design uses.
    pub(crate) cells: Vec<String>,
    pub(crate) ties: Vec<(String, Rail)>,
    /// In degrees Celsius, in the place of the library's.
    pub(crate) temperature: Option<f64>,
    pub(crate) program: PathBuf,
    pub(crate) time_limit: Duration,
    /// Where finished cells are kept, and the decks of those that failed.
    pub(crate) work: PathBuf,
}

/// A cell, and the conditions to which its Liberty belongs.
struct Subject<'a> {
    master: &'a Master,
    cell: &'a Cell,
    voltage: f64,
    temperature: f64,
    /// How quick the process is, which sets the steps and waits of the simulation.
    typical_slew: f64,
}

struct Characterised {
    model: CellModel,
    /// It is from an earlier run.
    is_resumed: bool,
    guessed_ports: Vec<(String, Rail)>,
}

/// A cell's name with its model, or with why it has none.
type Attempt<'a> = (&'a str, std::result::Result<Characterised, String>);

pub(crate) fn run(request: &Request, notes: &mut Notes) -> Result<Outcome> {
    progress::stage("reading the libraries and the design");
    let (netlist, library) = selection::load(&request.inputs, notes)?;
    let subjects = selection::subjects(request, &netlist, &library, notes)?;
    let ngspice = Ngspice::find(&request.program, &request.plug_ins, request.time_limit)?;
    progress::stage("reading the netlists and device models");
    let kit = Kit::read(&request.device_models, &request.netlists)?;
    let (subjects, without_netlist): (Vec<_>, Vec<_>) =
        subjects.into_iter().partition(|subject| kit.subcircuit(&subject.master.name).is_some());
    let without_netlist: Vec<&str> =
        without_netlist.iter().map(|subject| &*subject.master.name).collect();
    let lacking = format!("--spice has no .subckt for {}", some_of(&without_netlist));
    if subjects.is_empty() {
        return Err(Error::input(lacking, "give the netlists of this library's cells"));
    }
    if !without_netlist.is_empty() {
        notes.warn("characterise-no-netlist", format!("{lacking}, so they are left to Liberty"));
    }
    let done = AtomicUsize::new(0);
    progress::count("cells", 0, subjects.len());
    let attempts: Vec<Attempt> = (subjects.par_iter().with_max_len(1))
        .map(|subject| {
            let result = characterise(subject, &kit, &ngspice, request);
            progress::count("cells", done.fetch_add(1, Ordering::Relaxed) + 1, subjects.len());
            (&*subject.master.name, result)
        })
        .collect();
    note_guessed_ports(&attempts, notes);
    report::outcome(attempts, &without_netlist)
}

fn characterise(
    subject: &Subject,
    kit: &Kit,
    ngspice: &Ngspice,
    request: &Request,
) -> std::result::Result<Characterised, String> {
    let name = &subject.master.name;
    let subcircuit = kit.subcircuit(name).ok_or("it has no subcircuit")?;
    let terminals = terminals::connect(subject, subcircuit.ports, &request.ties)?;
    let stimulus = Stimulus::new(subject)?;
    let deck = Deck::new(subject, kit, (&subcircuit, &terminals.ports), &stimulus);
    // The deck knows pins by number and says nothing of what they should do.
    let meaning = format!("{:?}{:?}", subject.master.pins, stimulus.graph.states);
    let inputs = [deck.text("").as_bytes(), meaning.as_bytes(), &ngspice.identity].concat();
    let checkpoint = Checkpoint::new(&request.work, name, &inputs);
    let guessed_ports = terminals.guessed;
    if let Some(model) = checkpoint.load() {
        return Ok(Characterised { model, is_resumed: true, guessed_ports });
    }
    let see_folder =
        |problem| format!("{problem}; its deck and log are in {}", checkpoint.folder.display());
    let results = ngspice.simulate(&deck, &checkpoint.folder).map_err(see_folder)?;
    let runs: Vec<_> = deck.runs.iter().copied().zip(results).collect();
    currents::check_outputs(subject, &stimulus, &runs).map_err(see_folder)?;
    let model = CellModel {
        voltage_v: subject.voltage,
        idle: idle::branches(&stimulus, &runs[0].1),
        events: currents::events(subject, &stimulus, &runs),
    };
    checkpoint.store(&model).map_err(|error| format!("its result cannot be kept: {error}"))?;
    Ok(Characterised { model, is_resumed: false, guessed_ports })
}

fn note_guessed_ports(attempts: &[Attempt], notes: &mut Notes) {
    let guessed =
        attempts.iter().flat_map(|(_, result)| result).flat_map(|cell| &cell.guessed_ports);
    let ports = BTreeSet::from_iter(guessed.map(|(port, rail)| match rail {
        Rail::Power => format!("{port} to power"),
        Rail::Ground => format!("{port} to ground"),
    }));
    if !ports.is_empty() {
        let ports = Vec::from_iter(ports).join(", ");
        let message =
            format!("ports with no pg_pin are tied by their names: {ports}; --tie changes that");
        notes.assume("characterise-ports", message);
    }
}
