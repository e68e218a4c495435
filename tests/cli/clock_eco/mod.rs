//! A clock ECO keeps the timing in views that it was not given, and obeys the design's rules.

mod placement;
mod protection;
mod reference_designs;
mod views;

use std::sync::OnceLock;

use crate::support::{Demo, Run};

/// One round of `skew`, which makes most of the changes.
fn skew(demo: &Demo, args: &[&str]) -> Run {
    demo.run("skew", &[args, &["--rounds=1", "--random-cycles=0", "--no-report"]].concat()).exits(0)
}

/// The ECO of the demo as it is.
fn unhindered() -> &'static Run {
    static RUN: OnceLock<Run> = OnceLock::new();
    RUN.get_or_init(|| eco(&Demo::new(), &[]))
}

/// A run that adds some buffers.
fn eco(demo: &Demo, args: &[&str]) -> Run {
    let run = skew(demo, args);
    assert!(run.number("/cells_added") > 0.0, "{}", run.stdout);
    run
}

fn edit(demo: &Demo, file: &str, change: impl FnOnce(String) -> String) {
    let before = demo.read(file);
    let after = change(before.clone());
    assert_ne!(before, after, "{file} was not changed");
    demo.write(file, &after);
}

/// Adds a statement at the start of a section of a DEF.
fn with_statement(def: &str, section: &str, statement: &str) -> String {
    let (head, rest) = def.split_once(&format!("\n{section} ")).unwrap();
    let (count, rest) = rest.split_once(" ;").unwrap();
    format!("{head}\n{section} {} ;\n  {statement}{rest}", count.parse::<usize>().unwrap() + 1)
}
