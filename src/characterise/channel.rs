//! The delay of a long channel, which is most of a decap's series resistance.
//!
//! Compact models charge a channel in no time. Cut into pieces in series, it is an RC line again.

use droop_parsers::spice::kit::Device;

use super::kit::{Kit, Subcircuit, gate_length};

/// With `n` pieces the time constant is short by `1/n²`.
const MOST_PIECES: f64 = 8.0;
/// In shortest gates. Pieces stay clear of short-channel effects, and within the models' range.
const LEAST_PIECE: f64 = 2.0;

/// The subcircuit under the name `name` with its long transistors cut, if it has any.
pub(super) fn cut(kit: &Kit, subcircuit: &Subcircuit, name: &str) -> Option<String> {
    let shortest = kit.shortest_gate?;
    let (header, body) = subcircuit.cards.split_first()?;
    let mut words: Vec<&str> = header.split(' ').collect();
    *words.get_mut(1)? = name;
    let mut cards = vec![words.join(" ")];
    for card in &body[..body.len().saturating_sub(1)] {
        let long = Device::parse(card).and_then(|device| {
            let length = gate_length(&device)?;
            let count = (length / (LEAST_PIECE * shortest)).round().min(MOST_PIECES) as usize;
            (count > 1)
                .then(|| Vec::from_iter((0..count).map(|at| piece(&device, length, at, count))))
        });
        cards.extend(long.unwrap_or_else(|| vec![card.clone()]));
    }
    cards.push(".ends".to_owned());
    (cards.len() > subcircuit.cards.len()).then(|| kit.text_of(name, &cards))
}

/// Counted from the drain. Only the outer two have a junction.
fn piece(whole: &Device, length: f64, at: usize, count: usize) -> String {
    let mut piece = whole.clone();
    let (is_first, is_last) = (at == 0, at + 1 == count);
    piece.name = format!("{}_piece{at}", whole.name);
    if !is_first {
        piece.nodes[0] = format!("{}_cut{at}", whole.name);
    }
    if !is_last {
        piece.nodes[2] = format!("{}_cut{}", whole.name, at + 1);
    }
    for (name, value) in &mut piece.parameters {
        match name.as_str() {
            "l" => *value = format!("{:e}", length / count as f64),
            "ad" | "pd" | "nrd" if !is_first => *value = "0".to_owned(),
            "as" | "ps" | "nrs" if !is_last => *value = "0".to_owned(),
            _ => {}
        }
    }
    piece.card()
}
