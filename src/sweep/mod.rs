//! Runs the cases of a sweep, each as a process of its own, and merges their worst results.
//!
//! A case is a shell script in its own folder, the same for a local run and for Slurm. Its last act
//! is to write its exit status beside a fingerprint of its inputs, which is how a later sweep knows
//! that it need not run again.

mod blocks;
mod cases;
mod merge;
mod report;
mod slurm;

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

use serde::Serialize;
use serde_json::Value;

pub(crate) use self::blocks::Inside;
pub(crate) use self::cases::{case_tables, read_cases};
pub(crate) use self::report::outcome;
pub(crate) use self::slurm::run_on_slurm;
use crate::error::{Error, Result};
use crate::progress;
use crate::report::write_files;

const SCRIPT: &str = "run.sh";
const LOG: &str = "log.txt";
const STAMP: &str = "status.txt";

pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) folder: PathBuf,
    command: String,
    script: String,
    fingerprint: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Passed,
    /// It ran, and a limit or check failed.
    Violated,
    /// It gave no result.
    Failed,
}

pub(crate) struct Ending {
    pub(crate) status: Status,
    pub(crate) result: Option<Value>,
    /// What is wrong, unless it passed.
    pub(crate) message: Option<String>,
}

impl Case {
    /// `args` follow the command. `folder` is absolute, and `inputs` are the files that it reads.
    pub(crate) fn new(
        name: &str,
        command: &str,
        args: &[OsString],
        inputs: &[PathBuf],
        folder: PathBuf,
    ) -> Result<Self> {
        let (program, here) = (
            std::env::current_exe().map_err(Error::internal)?,
            std::env::current_dir().map_err(Error::internal)?,
        );
        let mut hasher = DefaultHasher::new();
        let settings: Vec<_> =
            args.iter().filter(|arg| !arg.to_string_lossy().starts_with("--threads=")).collect();
        (env!("CARGO_PKG_VERSION"), command, settings).hash(&mut hasher);
        inputs.iter().for_each(|path| hash_file(path, &mut hasher));
        let fingerprint = format!("{:016x}", hasher.finish());
        let words = args
            .iter()
            .map(|arg| quote(Path::new(arg)))
            .collect::<Result<Vec<_>>>()?
            .join(" \\\n  ");
        let (here, program, out) = (quote(&here)?, quote(&program)?, quote(&folder)?);
        let script = format!(
            "#!/bin/sh\ncd {here} && {program} {command} --out {out} \\\n  {words} >{out}/{LOG} 2>&1\necho \"{fingerprint} $?\" >{out}/{STAMP}\n"
        );
        Ok(Self { name: name.to_owned(), folder, command: command.to_owned(), script, fingerprint })
    }

    /// Takes away all trace of an earlier run, and writes the script.
    pub(crate) fn prepare(&self) -> Result<()> {
        let blank = [STAMP, LOG].map(|name| (name.to_owned(), Vec::new()));
        write_files(
            &self.folder,
            &[&blank[..], &[(SCRIPT.to_owned(), self.script.clone().into_bytes())]].concat(),
            &[],
        )?;
        let _ = fs::remove_file(self.result_file());
        Ok(())
    }

    /// Its folder, from that of the results.
    pub(crate) fn place(&self) -> String {
        let parent = self.folder.parent().and_then(Path::file_name).unwrap_or_default();
        format!("{}/{}", parent.display(), self.name)
    }

    fn result_file(&self) -> PathBuf {
        self.folder.join(format!("{}.json", self.command))
    }

    /// How its last run with today's inputs ended.
    pub(crate) fn ending(&self) -> Ending {
        let read = |path: PathBuf| fs::read_to_string(path).unwrap_or_default();
        let stamp = read(self.folder.join(STAMP));
        let code = stamp.strip_prefix(&self.fingerprint).map(str::trim);
        let result = serde_json::from_str::<Value>(&read(self.result_file())).ok();
        match (code, result) {
            (Some("0"), result @ Some(_)) => {
                Ending { status: Status::Passed, result, message: None }
            }
            (Some("1"), Some(result)) => {
                let failures: Vec<&str> = result["failures"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(Value::as_str)
                    .collect();
                Ending {
                    status: Status::Violated,
                    message: Some(failures.join("; ")),
                    result: Some(result),
                }
            }
            _ => {
                let log = read(self.folder.join(LOG));
                let why = match (log.lines().find_map(|line| line.strip_prefix("error: ")), code) {
                    (Some(error), _) => error.to_owned(),
                    (None, Some(code)) => format!("it ended with status {code} and no result"),
                    (None, None) => "it never started, or was stopped".to_owned(),
                };
                Ending {
                    status: Status::Failed,
                    result: None,
                    message: Some(format!("{why} (see {}/{LOG})", self.place())),
                }
            }
        }
    }
}

/// A file that cannot be read adds nothing, and the case will say what is wrong with it.
fn hash_file(path: &Path, hasher: &mut DefaultHasher) {
    let Ok(mut file) = fs::File::open(path) else { return };
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = file.read(&mut buffer) {
        hasher.write(&buffer[..count]);
    }
}

/// One word for the shell.
fn quote(path: &Path) -> Result<String> {
    let text = path
        .to_str()
        .ok_or_else(|| Error::input(format!("{} is not UTF-8", path.display()), "rename it"))?;
    Ok(format!("'{}'", text.replace('\'', r"'\''")))
}

pub(crate) fn run_locally(cases: &[&Case], jobs: usize) {
    if cases.is_empty() {
        return;
    }
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    progress::count("cases", 0, cases.len());
    let work = || {
        while let Some(case) = cases.get(next.fetch_add(1, Ordering::Relaxed)) {
            // A case that cannot start leaves no status, and is reported as failed.
            let _ =
                Command::new("/bin/sh").arg(case.folder.join(SCRIPT)).stdin(Stdio::null()).status();
            progress::count("cases", done.fetch_add(1, Ordering::Relaxed) + 1, cases.len());
        }
    };
    thread::scope(|scope| (0..jobs).for_each(|_| drop(scope.spawn(work))));
}
