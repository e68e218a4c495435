//! Runs ngspice on a deck, in a folder of its own, and reads what it wrote.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::deck::{Deck, column};
use crate::error::{Error, Result};

/// ngspice's own tolerances are for picofarads, and its trapezoidal rule makes currents ring.
/// The second set is for a cell that does not converge with the first.
const OPTIONS: [&str; 2] = [
    "method=gear trtol=2 chgtol=1e-17 abstol=1e-10 minbreak=1e-16",
    "method=gear trtol=2 chgtol=1e-16 abstol=1e-8 minbreak=1e-16 gmin=1e-10 cshunt=1e-18 itl1=500 itl4=100",
];
/// How foundries' models ask to be read. Threads would only fight with those of the other cells.
const START_UP: &str = "set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\n";
const DECK: &str = "cell.sp";
const LOG: &str = "ngspice.log";

/// The rows of one run's results.
pub(super) type Rows = Vec<Vec<f64>>;

pub(super) struct Ngspice {
    program: PathBuf,
    start_up: String,
    time_limit: Duration,
    /// All that the results depend on besides the deck.
    pub(super) identity: Vec<u8>,
}

impl Ngspice {
    /// `plug_ins` are compiled Verilog-A models.
    pub(super) fn find(program: &Path, plug_ins: &[PathBuf], time_limit: Duration) -> Result<Self> {
        let unusable = |path: &Path, error: std::io::Error, remedy: &str| {
            Error::input(format!("cannot use {}: {error}", path.display()), remedy)
        };
        let remedy = "install ngspice (apt install ngspice), or name the program with --ngspice";
        let program = match program.components().count() {
            1 => program.to_owned(),
            _ => std::path::absolute(program).map_err(|error| unusable(program, error, remedy))?,
        };
        let version = Command::new(&program).arg("--version").stdin(Stdio::null()).output();
        let mut identity = version.map_err(|error| unusable(&program, error, remedy))?.stdout;
        identity.extend(OPTIONS.concat().bytes());
        let mut start_up = START_UP.to_owned();
        for path in plug_ins {
            let unreadable =
                |error| unusable(path, error, "give --osdi a model compiled by OpenVAF");
            identity.extend(std::fs::read(path).map_err(unreadable)?);
            start_up +=
                &format!("osdi '{}'\n", std::path::absolute(path).map_err(unreadable)?.display());
        }
        Ok(Self { program, start_up, time_limit, identity })
    }

    /// The results of each run, or why there are none. The deck and the log stay in `folder`.
    pub(super) fn simulate(
        &self,
        deck: &Deck,
        folder: &Path,
    ) -> std::result::Result<Vec<Rows>, String> {
        let mut problem = String::new();
        for options in OPTIONS {
            let finished = self.run(&deck.text(options), folder);
            let finished = finished.map_err(|error| format!("cannot run ngspice: {error}"))?;
            let results: Vec<_> =
                (0..deck.runs.len()).map(|run| take_results(deck, run, folder)).collect();
            if !finished {
                return Err(format!(
                    "ngspice took longer than --time-limit, {:?}",
                    self.time_limit
                ));
            }
            if let Some(results) = results.into_iter().collect() {
                return Ok(results);
            }
            problem = complaint(&std::fs::read(folder.join(LOG)).unwrap_or_default());
        }
        Err(problem)
    }

    /// Whether it ended in time.
    fn run(&self, deck: &str, folder: &Path) -> std::io::Result<bool> {
        std::fs::create_dir_all(folder)?;
        std::fs::write(folder.join(DECK), deck)?;
        std::fs::write(folder.join(".spiceinit"), &self.start_up)?;
        let log = File::create(folder.join(LOG))?;
        let mut command = Command::new(&self.program);
        command.args(["-b", DECK]).current_dir(folder).env("OMP_NUM_THREADS", "1");
        let mut child =
            command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?;
        let start = Instant::now();
        while child.try_wait()?.is_none() {
            if start.elapsed() > self.time_limit {
                child.kill()?;
                return child.wait().map(|_| false);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(true)
    }
}

/// A run that stopped early has none.
fn take_results(deck: &Deck, run: usize, folder: &Path) -> Option<Rows> {
    let path = folder.join(Deck::result_file(run));
    let text = std::fs::read_to_string(&path).ok()?;
    let _ = std::fs::remove_file(path);
    let number = |word: &str| word.parse().ok().filter(|value: &f64| value.is_finite());
    let rows = text.lines().map(|line| line.split_whitespace().map(number).collect());
    let rows: Rows = rows.collect::<Option<_>>()?;
    let is_whole = rows.iter().all(|row| row.len() == deck.columns);
    (is_whole && rows.last()?[column::TIME] > deck.runs[run].end * (1.0 - 1e-6)).then_some(rows)
}

/// The first line of the log that says what went wrong.
fn complaint(log: &[u8]) -> String {
    const DIVERGENCE: [&str; 3] = ["too small", "singular matrix", "no convergence"];
    const REFUSAL: [&str; 5] = ["unknown", "undefined", "could not find", "can't find", "error"];
    let log = String::from_utf8_lossy(log);
    let first = |words: &[&str]| {
        let has = |word: &&str| log.lines().find(|line| line.to_lowercase().contains(word));
        words.iter().find_map(has).map(|line| String::from_iter(line.trim().chars().take(160)))
    };
    match (first(&DIVERGENCE), first(&REFUSAL)) {
        _ if log.contains("osdi: no such command") => {
            "this ngspice is built without OSDI; name another with --ngspice".to_owned()
        }
        _ if log.contains("unknown device type") => {
            "ngspice does not know one of its devices; a Verilog-A model needs --osdi".to_owned()
        }
        (Some(line), _) => format!("it does not converge: {line}"),
        (_, Some(line)) => format!("ngspice says: {line}"),
        _ => "ngspice gave no results".to_owned(),
    }
}
