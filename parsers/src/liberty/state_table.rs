//! A `statetable` as latches and flip-flops. Most clock gates are written as one.
//!
//! A node with no edge in its rows is a latch, and one with a single edge a flip-flop. Any other
//! is left out, so that its name stays a variable of which nothing is known.

use super::syntax::{Group, words};
use super::{Direction, Expression, Pin, Storage};
use crate::name::unescape;

/// One bit for each pin that shows a node of the table.
pub(super) fn read(cell: &Group, pins: &mut [Pin]) -> Vec<Storage> {
    let Some(table) = cell.groups("statetable").next() else { return Vec::new() };
    let Some(((inputs, nodes), text)) = table.arguments.split_once(',').zip(table.text("table"))
    else {
        return Vec::new();
    };
    let (inputs, nodes) = (Vec::from_iter(words(inputs)), Vec::from_iter(words(nodes)));
    let nested = cell.groups.iter().flat_map(|bus| bus.groups("pin"));
    let shown: Vec<Shown> = (cell.groups("pin").chain(nested))
        .filter_map(|group| {
            let pin = pins.iter().position(|pin| pin.name == unescape(group.name()))?;
            let node = nodes.iter().position(|&node| Some(node) == group.text("internal_node"))?;
            let state = match pins[pin].direction {
                Direction::Internal => pins[pin].name.clone(),
                _ => format!("state of {}", pins[pin].name),
            };
            Some(Shown { pin, node, state, input_map: group.text("input_map").unwrap_or("") })
        })
        .collect();
    let bit = |own: &Shown| {
        let mut mapped = words(own.input_map);
        let inputs = inputs
            .iter()
            .map(|&name| unescape(mapped.next().filter(|&other| other != "-").unwrap_or(name)));
        let states = (0..nodes.len()).map(|node| {
            let of_node = [own].into_iter().chain(&shown).find(|other| other.node == node);
            of_node.map_or(unescape(nodes[node]), |other| other.state.clone())
        });
        let columns: Vec<String> = inputs.chain(states).collect();
        let storage = storage(&rows(text, &columns, nodes.len(), own.node)?, &own.state)?;
        Some((own.pin, storage))
    };
    let bits: Vec<(usize, Storage)> = shown.iter().filter_map(bit).collect();
    for (pin, storage) in &bits {
        if pins[*pin].direction != Direction::Internal {
            pins[*pin].function.get_or_insert(Expression::Name(storage.state[0].clone()));
        }
    }
    bits.into_iter().map(|(_, storage)| storage).collect()
}

/// A pin with an `internal_node`.
struct Shown<'a> {
    pin: usize,
    node: usize,
    state: String,
    input_map: &'a str,
}

struct Row {
    levels: Expression,
    /// What rises as the row's edge comes.
    edge: Option<Expression>,
    /// The row holds only while no edge comes.
    between_edges: bool,
    /// `None` keeps the state.
    next: Option<bool>,
}

/// `columns` names the inputs and then the present states. `L/H` stands for two rows.
fn rows(text: &str, columns: &[String], nodes: usize, node: usize) -> Option<Vec<Row>> {
    let mut rows = Vec::new();
    for line in text.split(',') {
        let cells: Vec<&str> = line
            .split(|c: char| c.is_whitespace() || ":\\\"".contains(c))
            .filter(|cell| !cell.is_empty())
            .collect();
        if cells.is_empty() {
            continue;
        }
        if cells.len() != columns.len() + nodes {
            return None;
        }
        for half in 0..1 + usize::from(line.contains('/')) {
            let cell = |at: usize| cells[at].split('/').nth(half).unwrap_or(cells[at]);
            let (mut levels, mut edge, mut between_edges) = (Vec::new(), None, false);
            for (at, name) in columns.iter().enumerate() {
                let name = Expression::Name(name.clone());
                match cell(at) {
                    "H" => levels.push(name),
                    "L" => levels.push(name.inverse()),
                    "R" if edge.is_none() => edge = Some(name),
                    "F" if edge.is_none() => edge = Some(name.inverse()),
                    "~R" | "~F" => between_edges = true,
                    "-" => {}
                    _ => return None,
                }
            }
            let next = match cell(columns.len() + node) {
                "H" => Some(true),
                "L" => Some(false),
                "-" => continue,
                _ => None,
            };
            rows.push(Row { levels: Expression::And(levels), edge, between_edges, next });
        }
    }
    Some(rows)
}

fn storage(rows: &[Row], state: &str) -> Option<Storage> {
    let mut edges = rows.iter().filter_map(|row| row.edge.as_ref());
    let edge = edges.next();
    if edges.any(|other| Some(other) != edge) {
        return None;
    }
    let at_rest = |level| gives(rows.iter().filter(|row| row.edge.is_none()), level);
    let at_edge = |level| gives(rows.iter().filter(|row| !row.between_edges), level);
    let mut storage = Storage {
        is_latch: edge.is_none(),
        state: [state.to_owned(), String::new()],
        clock: Some(Expression::Or(vec![at_rest(false), at_rest(true)])),
        data: Some(at_rest(true)),
        clear: None,
        preset: None,
        preset_wins: false,
    };
    if let Some(edge) = edge {
        let kept = vec![Expression::Name(state.to_owned()), at_edge(false).inverse()];
        storage.clock = Some(edge.clone());
        storage.data = Some(Expression::Or(vec![at_edge(true), Expression::And(kept)]));
        (storage.clear, storage.preset) = (Some(at_rest(false)), Some(at_rest(true)));
    } else if let Some(data) = latch_data(rows) {
        storage.data = Some(data);
    }
    Some(storage)
}

/// What an open latch takes, without the enable: the rows that set the state all agree on that.
fn latch_data(rows: &[Row]) -> Option<Expression> {
    fn terms(row: &Row) -> &[Expression] {
        if let Expression::And(terms) = &row.levels { terms } else { &[] }
    }
    let setting = || rows.iter().filter(|row| row.next.is_some());
    let is_enable = |term: &&Expression| setting().all(|row| terms(row).contains(term));
    let without_enable = |row: &Row| Row {
        levels: Expression::And(
            terms(row).iter().filter(|term| !is_enable(term)).cloned().collect(),
        ),
        edge: None,
        ..*row
    };
    let rows: Vec<Row> = setting().map(without_enable).collect();
    (!rows.is_empty()).then(|| gives(rows.iter(), true))
}

/// When the first row that matches sets the state to `level`.
fn gives<'a>(rows: impl Iterator<Item = &'a Row>, level: bool) -> Expression {
    let (mut cases, mut others) = (Vec::new(), Vec::new());
    for row in rows {
        if row.next == Some(level) {
            let none_before = Expression::Or(others.clone()).inverse();
            cases.push(Expression::And(vec![row.levels.clone(), none_before]));
        } else {
            others.push(row.levels.clone());
        }
    }
    Expression::Or(cases)
}
