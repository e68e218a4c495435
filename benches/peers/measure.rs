//! The wall time and the peak memory of a program.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{fmt, fs};

const DROOP: &str = env!("CARGO_BIN_EXE_droop");

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) seconds: f64,
    pub(crate) megabytes: Option<f64>,
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s", self.seconds)?;
        self.megabytes.map_or(Ok(()), |megabytes| write!(f, ", {megabytes:.0} MB"))
    }
}

pub(crate) fn best_of(tries: usize, measure: impl Fn() -> Cost) -> Cost {
    (0..tries).map(|_| measure()).min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap()
}

/// Freeing the result is not counted.
pub(crate) fn call<T>(work: impl Fn() -> T) -> Cost {
    let (start, _result) = (Instant::now(), work());
    Cost { seconds: start.elapsed().as_secs_f64(), megabytes: None }
}

/// Status 1 is a finished run in which a check failed.
pub(crate) fn run(program: &str, args: &[&str]) -> Cost {
    let start = Instant::now();
    let mut timed = Command::new("/usr/bin/time");
    let output = timed
        .args(["-f", "%M", "-o", "memory.txt", program])
        .args(args)
        .env("HOME", ".")
        .output()
        .unwrap();
    let seconds = start.elapsed().as_secs_f64();
    assert!(
        matches!(output.status.code(), Some(0 | 1)),
        "{program} {args:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    let kilobytes: f64 =
        fs::read_to_string("memory.txt").unwrap().lines().last().unwrap().parse().unwrap();
    Cost { seconds, megabytes: Some(kilobytes / 1024.0) }
}

/// Of the program and all that it starts.
pub(crate) fn processor_time(program: &str, args: &[&str]) -> Cost {
    let mut timed = Command::new("/usr/bin/time");
    assert!(
        timed
            .args(["-f", "%U %S", "-o", "time.txt", program])
            .args(args)
            .output()
            .unwrap()
            .status
            .success()
    );
    let times = fs::read_to_string("time.txt").unwrap();
    Cost {
        seconds: times.split_whitespace().map(|it| it.parse::<f64>().unwrap()).sum(),
        megabytes: None,
    }
}

pub(crate) fn droop(args: &[&str]) -> Cost {
    run(DROOP, args)
}

/// From the line of progress that names a stage to the next.
pub(crate) fn stage(args: &[&str], name: &str) -> Cost {
    let mut child = Command::new(DROOP)
        .args(args)
        .arg("--progress")
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let times: Vec<(String, Instant)> = lines.map(|line| (line.unwrap(), Instant::now())).collect();
    assert!(child.wait().unwrap().success());
    let at = times.iter().position(|(line, _)| line.ends_with(name)).unwrap();
    Cost { seconds: (times[at + 1].1 - times[at].1).as_secs_f64(), megabytes: None }
}
