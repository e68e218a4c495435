//! Cuts in a SPICE deck, where every resistor between two nodes is a link.

use droop_parsers::spice::Kind;
use droop_parsers::{Source, table};

use super::impedances::{
    Link, LinkImpedances, OperatingPoint, Probe, Victim, Watched, promising, read,
};
use super::search::Search;
use super::{BlockDelay, BlockDelays, Cut, CutSet, Settings};
use crate::error::{Error, Result};
use crate::id::{Id, IdVec};
use crate::notes::Notes;
use crate::solver::{Circuit, Dc, NodeId};
use crate::spice::DeckCircuit;

/// A step of the search costs the links times the links and watched loads, so these bound its time.
/// The paper's mesh has 760 links.
const MOST_LINKS: usize = 800;
const MOST_WATCHED: usize = 200;

/// The result, and the deck with the cut resistors commented out.
pub(super) fn run(
    source: &Source,
    blocks: &Source,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<(CutSet, String)> {
    let deck = DeckCircuit::read(source, notes)?;
    let (dc, currents) = (deck.factor()?, Vec::from_iter(deck.dc_currents()));
    let (change, volts, unloaded) =
        (dc.response(currents.clone()), dc.voltages(currents.clone()), dc.voltages([]));
    let supply = unloaded.iter().copied().fold(0.0, f64::max);
    if supply <= 0.0 {
        return Err(source
            .error(
                "the deck has no supply above ground",
                "add the voltage source that feeds the grid",
            )
            .into());
    }
    // A drop is a sag on the supply's side and a bounce on ground's.
    let drop_at = |node: NodeId| -> Probe {
        vec![(node, if unloaded[node] > supply / 2.0 { -1.0 } else { 1.0 })]
    };
    let (names, victims): (Vec<String>, Vec<Victim>) =
        read_blocks(blocks, &deck, supply, drop_at)?.into_iter().unzip();
    let mut loads: Vec<Probe> = currents
        .iter()
        .filter(|load| load.0 != Circuit::GROUND)
        .map(|load| drop_at(load.0))
        .collect();
    let delays_of = |change: &IdVec<NodeId, f64>, loads: &[Probe]| {
        let blocks = names.iter().zip(&victims).map(|(name, victim)| {
            let drop = read(&victim.drop, change);
            BlockDelay { block: name.clone(), drop, delay: victim.least + victim.slope * drop }
        });
        BlockDelays::new(
            blocks.collect(),
            loads.iter().map(|load| read(load, change)).fold(0.0, f64::max),
        )
    };
    let before = delays_of(&change, &loads);
    let limit = settings.limit(supply, before.worst_drop);
    loads.sort_by(|a, b| read(b, &change).total_cmp(&read(a, &change)));

    let elements: Vec<_> = deck
        .deck
        .elements
        .iter()
        .filter(|element| matches!(element.kind, Kind::Resistor(_)))
        .collect();
    let resistors = &deck.circuit.resistors;
    let usable: Vec<usize> = (0..elements.len())
        .filter(|&at| {
            resistors[at].ohms > 0.0
                && ![resistors[at].a, resistors[at].b].contains(&Circuit::GROUND)
        })
        .collect();
    let link = |&at: &usize| Link {
        ends: [resistors[at].a, resistors[at].b],
        siemens: resistors[at].ohms.recip(),
    };
    let chosen = promising(
        &dc,
        OperatingPoint { change: &change, volts: &volts },
        &Vec::from_iter(usable.iter().map(link)),
        &victims,
        MOST_LINKS,
    );
    let chosen: Vec<usize> = chosen.into_iter().map(|at| usable[at]).collect();
    let watched = Vec::from_iter(
        loads.iter().take(MOST_WATCHED).map(|load| Watched::steady(load.clone(), &change)),
    );
    let start = LinkImpedances::new(
        &dc,
        OperatingPoint { change: &change, volts: &volts },
        chosen.iter().map(link).collect(),
        &victims,
        &watched,
        Vec::new(),
    );
    let search = Search::new(start, &victims, &before, settings, limit);
    let mut found = if before.worst_drop <= limit { search.run() } else { Vec::new() };
    loop {
        let mut spans: Vec<_> =
            found.iter().map(|cut| elements[chosen[cut.link]].span.clone()).collect();
        spans.sort_by_key(|span| span.start);
        let mut text = source.text().to_owned();
        spans
            .into_iter()
            .rev()
            .for_each(|span| text.replace_range(span.clone(), &commented(&source.text()[span])));
        let mut circuit = deck.circuit.clone();
        circuit.resistors = (0..resistors.len())
            .filter(|at| found.iter().all(|cut| chosen[cut.link] != *at))
            .map(|at| resistors[at])
            .collect();
        let after = delays_of(&Dc::new(&circuit)?.response(currents.clone()), &loads);
        if found.is_empty()
            || after.worst_drop <= limit + 1e-9 && after.worst_delay < before.worst_delay
        {
            let describe = |link: usize| Cut::named(elements[chosen[link]].name.to_owned());
            let cuts = Cut::ranked(&found, before.worst_delay, describe);
            return Ok((
                CutSet { before, after, max_drop: limit, candidates: usable.len(), cuts },
                text,
            ));
        }
        // A load that was not watched has gone over the limit.
        found.truncate(found.len() * 3 / 4);
    }
}

fn commented(lines: &str) -> String {
    lines.split_inclusive('\n').map(|line| format!("* cut: {line}")).collect()
}

/// Reads `block,node,sensitivity,delay_ps`.
fn read_blocks(
    source: &Source,
    deck: &DeckCircuit,
    supply: f64,
    drop_at: impl Fn(NodeId) -> Probe,
) -> Result<Vec<(String, Victim)>> {
    let rows = table::read(source, &["block", "node", "sensitivity", "delay_ps"], 4)?;
    let blocks = rows.iter().map(|row| {
        let node = deck.deck.nodes.iter().position(|name| name.eq_ignore_ascii_case(row.text(1)));
        let node = node.ok_or_else(|| {
            row.error(format!("the deck has no node {}", row.text(1)), "name a node of the deck")
        })?;
        let (sensitivity, least) = (row.number(2)?, row.number(3)? * 1e-12);
        if sensitivity < 0.0 || least <= 0.0 {
            return Err(row
                .error(
                    "a negative sensitivity, or no delay",
                    "give a sensitivity of 0 or more and a delay above 0",
                )
                .into());
        }
        Ok((
            row.text(0).to_owned(),
            Victim { drop: drop_at(NodeId::new(node)), least, slope: least * sensitivity / supply },
        ))
    });
    match blocks.collect::<Result<Vec<_>>>()? {
        blocks if blocks.is_empty() => {
            Err(Error::from(source.error("no block is listed", "add a row for each block")))
        }
        blocks => Ok(blocks),
    }
}
