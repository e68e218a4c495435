//! A deck's nodal matrix, factored and solved by CHOLMOD.

use std::fs;
use std::process::Command;

use droop_parsers::Source;
use droop_parsers::spice::{self, Kind};

use crate::measure::{Cost, best_of};

/// Nodes that sources and shorts tie together share an unknown, as they do in droop.
pub(crate) fn matrix_market(deck: &str) -> String {
    let source = Source::read(deck).unwrap();
    let deck = spice::read(&source).unwrap();
    let mut leaders: Vec<usize> = (0..deck.nodes.len()).collect();
    let leader = |leaders: &[usize], node: u32| {
        std::iter::successors(Some(node as usize), |&at| Some(leaders[at]).filter(|&up| up != at))
            .last()
            .unwrap()
    };
    for tie in
        deck.elements.iter().filter(|it| matches!(it.kind, Kind::Voltage(_) | Kind::Resistor(0.0)))
    {
        let [a, b] = tie.nodes.map(|node| leader(&leaders, node));
        leaders[a.max(b)] = a.min(b);
    }
    let (mut numbers, mut size, mut entries) = (vec![0; leaders.len()], 0, Vec::new());
    for node in (1..leaders.len()).filter(|&node| leaders[node] == node) {
        size += 1;
        numbers[node] = size;
    }
    for element in &deck.elements {
        let [a, b] = element.nodes.map(|node| numbers[leader(&leaders, node)]);
        if let (Kind::Resistor(ohms), true) = (&element.kind, a != b) {
            let stamp = [(a, a, 1.0), (b, b, 1.0), (a.max(b), a.min(b), -1.0)]
                .into_iter()
                .filter(|entry| entry.1 > 0);
            entries.extend(
                stamp.map(|(row, column, sign)| format!("{row} {column} {:e}\n", sign / ohms)),
            );
        }
    }
    format!(
        "%%MatrixMarket matrix coordinate real symmetric\n{size} {size} {}\n{}",
        entries.len(),
        entries.concat()
    )
}

/// Ordering, factoring and one solve; not reading or assembling.
pub(crate) fn cost(deck: &str) -> Cost {
    fs::write("peer.c", include_str!("cholmod.c")).unwrap();
    fs::write("matrix.mtx", matrix_market(deck)).unwrap();
    let flags = ["-O2", "-I/usr/include/suitesparse", "peer.c", "-lcholmod", "-o", "peer"];
    assert!(Command::new("cc").args(flags).status().unwrap().success());
    best_of(3, || {
        let output =
            Command::new("./peer").stdin(fs::File::open("matrix.mtx").unwrap()).output().unwrap();
        Cost {
            seconds: String::from_utf8(output.stdout).unwrap().trim().parse().unwrap(),
            megabytes: None,
        }
    })
}
