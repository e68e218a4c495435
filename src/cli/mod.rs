//! The command line: flags, configuration and exit status. Each command has a file of its own.

mod blocks;
mod characterise;
mod check;
mod config;
mod cuts;
mod demo;
mod design_options;
mod dynamic;
mod explore;
mod fix;
mod grid_options;
mod help;
mod impedance;
mod init;
mod ir;
mod job_options;
mod keywords;
mod limit_options;
mod model;
mod noc;
mod plan;
mod power;
mod rails;
mod remedy_options;
mod rush;
mod signoff;
mod skew;
mod solve;
mod sweep;
mod terminal;
mod timing;
mod transient_options;
mod view_options;

use std::ffi::OsString;
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use self::terminal::tell;
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::progress;
use crate::report::{Earlier, Outcome, write_files};

const TCL_PACKAGE: &str = include_str!("../../scripts/droop.tcl");

const CHECK_FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
const INTERNAL_ERROR: u8 = 3;

#[derive(Parser)]
#[command(name = "droop", version, about, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Action {
    #[command(flatten)]
    Run(Command),
    /// Print the Tcl package, for `eval [exec droop tcl]`
    Tcl,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

// The commands that write results.
#[derive(Subcommand)]
enum Command {
    /// Write the built-in example design, analyse it and fix it
    Demo(demo::Options),
    /// Write a droop.toml from the results of OpenROAD-flow-scripts, LibreLane or OpenLane
    Init(init::Options),
    /// Read and link the inputs; check that the grid is connected; say what was assumed
    Check(Box<check::Options>),
    /// Arrivals and slacks
    Timing(Box<timing::Options>),
    /// Power of each instance
    Power(Box<power::Options>),
    /// Static drop and electromigration
    Ir(Box<ir::Options>),
    /// Transient drop, hot spots and their causes
    Dynamic(Box<dynamic::Options>),
    /// A block as a reduced model, for its parent's --block-model
    Model(Box<model::Options>),
    /// Power-up of a switched domain: rush current, time to wake, dip and stagger
    Rush(Box<rush::Options>),
    /// The supply's impedance over frequency, a step in load, and the die as a SPICE model
    Impedance(Box<impedance::Options>),
    /// Useful-skew constraints and the clock ECO
    Skew(Box<skew::Options>),
    /// Cut links of the grid to shield timing-critical cells
    Cuts(Box<cuts::Options>),
    /// Recommend rail widths, stripes, straps and vias
    Rails(Box<rails::Options>),
    /// Every remedy together, as one ECO
    Fix(Box<fix::Options>),
    /// The regular grid that meets the limits with the fewest tracks, as a recipe for the flow
    Plan(Box<plan::Options>),
    /// Every check against its limit, for a flow's gate
    Signoff(Box<signoff::Options>),
    /// One command over many corners or scenarios, locally or on Slurm
    Sweep(sweep::Options),
    /// Current shapes and capacitance of cells, from their transistors
    Characterise(Box<characterise::Options>),
    /// Operating point or transient of a SPICE power-grid deck
    Solve(Box<solve::Options>),
    /// Rail noise before any layout exists
    Explore(Box<explore::Options>),
    /// Supply noise and link errors of a network-on-chip
    Noc(Box<noc::Options>),
}

impl Command {
    fn run(&self, common: &Common, notes: &mut Notes) -> Result<Outcome> {
        match self {
            Self::Demo(options) => demo::run(options, common, notes),
            Self::Check(options) => check::run(options, notes),
            Self::Timing(options) => timing::run(options, notes),
            Self::Power(options) => power::run(options, notes),
            Self::Ir(options) => ir::run(options, notes),
            Self::Dynamic(options) => dynamic::run(options, common, notes),
            Self::Model(options) => model::run(options, common, notes),
            Self::Rush(options) => rush::run(options, common, notes),
            Self::Impedance(options) => impedance::run(options, common, notes),
            Self::Skew(options) => skew::run(options, common, notes),
            Self::Cuts(options) => cuts::run(options, common, notes),
            Self::Rails(options) => rails::run(options, common, notes),
            Self::Fix(options) => fix::run(options, common, notes),
            Self::Plan(options) => plan::run(options, common, notes),
            Self::Init(options) => init::run(options, notes),
            Self::Signoff(options) => signoff::run(options, common, notes),
            Self::Sweep(options) => sweep::run(options, common, notes),
            Self::Characterise(options) => characterise::run(options, common, notes),
            Self::Solve(options) => solve::run(options, notes),
            Self::Explore(options) => explore::run(options, notes),
            Self::Noc(options) => noc::run(options, common, notes),
        }
    }
}

/// Flags that every command takes. Throughout, the value name `FILE` or `DIR` marks a path.
#[derive(Args)]
#[command(next_help_heading = "General")]
struct Common {
    /// TOML file whose keys are the long flags; its paths are relative to it, and flags override it
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Folder for the result files
    #[arg(long, global = true, value_name = "DIR", default_value = "droop-out")]
    out: PathBuf,
    /// Print the result file in place of the summary
    #[arg(long, global = true)]
    json: bool,
    /// Leave out report.html and map.png
    #[arg(long, global = true)]
    no_report: bool,
    /// Show progress as plain lines, for a log, where standard error is no terminal
    #[arg(long, global = true)]
    progress: bool,
    /// Worker threads [default: one a core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Seed of everything random
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print only errors and failed checks; warnings still go into the result file
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Spell out the routine assumptions too
    #[arg(long, global = true)]
    verbose: bool,
    /// The command's own flags, for a result that is to repeat the run.
    #[arg(skip)]
    given: Vec<String>,
}

/// Runs one command. `args` starts with the program's name, as [`std::env::args_os`] does.
///
/// The status is 0 when done, 1 when a limit or check failed, 2 for bad usage or input and 3 for
/// an internal error.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let args = args.into_iter().map(Into::into).collect();
    let status = catch_unwind(AssertUnwindSafe(|| execute(args)))
        .unwrap_or_else(|_| Err(Error::internal("droop stopped at the fault shown above")));
    ExitCode::from(status.unwrap_or_else(|error| {
        tell(format_args!("error: {error}"));
        if matches!(error, Error::Internal(_)) { INTERNAL_ERROR } else { BAD_INPUT }
    }))
}

fn execute(args: Vec<OsString>) -> Result<u8> {
    let mut cli = help::with_examples(Cli::command());
    let matches = match cli.try_get_matches_from_mut(config::expand(&cli, args)?) {
        Ok(matches) => matches,
        Err(usage) => {
            let _ = usage.print();
            return Ok(if usage.use_stderr() { BAD_INPUT } else { 0 });
        }
    };
    let Cli { action, mut common } = Cli::from_arg_matches(&matches).map_err(Error::internal)?;
    common.given = config::given_flags(&cli, &matches);
    let mut text = Vec::new();
    match action {
        Action::Run(command) => {
            let name = matches.subcommand_name().unwrap_or_default();
            return conduct(&command, &common, name, &config::input_files(&cli, &matches));
        }
        Action::Tcl => text = tcl_package().into_bytes(),
        Action::Completions { shell } => {
            clap_complete::generate(shell, &mut Cli::command(), "droop", &mut text)
        }
    }
    let _ = std::io::stdout().write_all(&text);
    Ok(0)
}

/// The package, set to run this very program whatever the tool's PATH holds.
fn tcl_package() -> String {
    let program =
        std::env::current_exe().ok().and_then(|path| path.to_str().map(crate::eco::tcl::word));
    format!("{TCL_PACKAGE}set ::droop::executable {}\n", program.as_deref().unwrap_or("droop"))
}

/// Runs a command, writes its files and gives its exit status.
fn conduct(command: &Command, common: &Common, name: &str, inputs: &[PathBuf]) -> Result<u8> {
    let earlier = Earlier::set_aside(&common.out, name, inputs);
    let written = produce(command, name, common).and_then(|(outcome, json)| {
        write_files(&common.out, &outcome.files, inputs).map(|()| (outcome, json))
    });
    earlier.finish(written.as_ref().map_or(&[], |(outcome, _)| &outcome.files));
    let (outcome, json) = written?;
    terminal::show_outcome(&outcome, &json, common);
    Ok(if outcome.failures.is_empty() { 0 } else { CHECK_FAILED })
}

/// All of a command's files, and the text of its result file.
fn produce(command: &Command, name: &str, common: &Common) -> Result<(Outcome, String)> {
    let progress = (!common.quiet).then(|| progress::Display::start(name, common.progress));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(common.threads.map_or(0, usize::from));
    let mut notes = Notes::default();
    let produced = pool.build().map_err(Error::internal)?.install(|| {
        let mut outcome = command.run(common, &mut notes)?;
        if !common.no_report && !matches!(command, Command::Init(_)) {
            progress::stage("drawing the report");
            outcome.add_report(&outcome.json(name, &notes)?)?;
        }
        let json = outcome.json(name, &notes)?;
        // The result file comes last: once it is there, so is everything else.
        outcome.file(format!("{name}.json"), json.as_str());
        Ok((outcome, json))
    });
    drop(progress);
    terminal::show_notes(&notes, common);
    produced
}
