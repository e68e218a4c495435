//! Voltages from Debian's ngspice, the second opinion on every circuit.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

fn listing(deck: &Path) -> String {
    let output = Command::new("ngspice").arg("-b").arg(deck).output();
    String::from_utf8_lossy(&output.expect("scripts/test installs ngspice").stdout).into_owned()
}

/// By node.
pub(crate) fn operating_point(deck: &Path) -> BTreeMap<String, f64> {
    let pair = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [node, volts] => Some((node.to_owned(), volts.parse().ok()?)),
        _ => None,
    };
    listing(deck).lines().filter_map(pair).collect()
}

/// What a deck prints over time or frequency, by the heading of each column.
pub(crate) fn columns(deck: &Path) -> BTreeMap<String, Vec<(f64, f64)>> {
    let (mut names, mut columns) = (Vec::new(), BTreeMap::<String, Vec<(f64, f64)>>::new());
    for line in listing(deck).lines() {
        let words: Vec<&str> = line.split_whitespace().collect();
        match words[..] {
            ["Index", "time" | "frequency", ..] => {
                names = words[2..].iter().map(|&it| it.to_owned()).collect()
            }
            [index, time, ..] if words.len() == names.len() + 2 && index.parse::<u32>().is_ok() => {
                for (name, volts) in names.iter().zip(&words[2..]) {
                    let sample = (time.parse().unwrap(), volts.parse().unwrap());
                    columns.entry(name.clone()).or_default().push(sample);
                }
            }
            _ => {}
        }
    }
    columns
}

/// The highest point of a column.
pub(crate) fn highest(column: &[(f64, f64)]) -> (f64, f64) {
    column.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// The voltages over the last `window` seconds, by the labels in the comments of droop's deck.
pub(crate) fn last(deck: &Path, window: f64) -> BTreeMap<String, Vec<f64>> {
    let (columns, text) = (columns(deck), std::fs::read_to_string(deck).unwrap());
    let labels = text.lines().filter_map(|line| line.strip_prefix("* n")?.split_once(" is "));
    let voltages = |node: &str| {
        let column = &columns[&format!("v(n{node})")];
        let start = column.last().unwrap().0 - window;
        column.iter().filter(|sample| sample.0 >= start).map(|sample| sample.1).collect()
    };
    labels.map(|(node, label)| (label.to_owned(), voltages(node))).collect()
}

pub(crate) fn lowest<'a>(volts: impl IntoIterator<Item = &'a f64>) -> f64 {
    volts.into_iter().copied().fold(f64::MAX, f64::min)
}
