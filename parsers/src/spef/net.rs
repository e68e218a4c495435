//! One net, from its name to `*END`.

use rustc_hash::FxHashMap;

use super::header::Header;
use super::words::{Words, number};
use super::{Connection, Net, Node, Resistor};
use crate::Error;

/// A node's name on both sides of the delimiter, with indices looked up.
type Key<'a> = (&'a str, &'a str);

struct Builder<'a, 'b> {
    words: &'b mut Words<'a>,
    header: &'b Header<'a>,
    net: Net,
    nodes: FxHashMap<Key<'a>, u32>,
    /// Either end may be this net's, which is known only once the resistors are read.
    couplings: Vec<([Key<'a>; 2], f64)>,
}

pub(super) fn read<'a>(words: &mut Words<'a>, header: &Header<'a>) -> Result<Net, Error> {
    let written = words.required("a net's name")?;
    let net = Net { name: header.name(written, words)?, ..Net::default() };
    let mut builder =
        Builder { words, header, net, nodes: FxHashMap::default(), couplings: Vec::new() };
    builder.net.total_capacitance = builder.capacitance()?;
    builder.sensitivities()?;
    builder.sections()?;
    builder.couple(header.unmapped(written).unwrap_or(written));
    Ok(builder.net)
}

impl<'a> Builder<'a, '_> {
    fn sections(&mut self) -> Result<(), Error> {
        loop {
            let entry: fn(&mut Self) -> Result<(), Error> = match self.words.take() {
                "*END" => return Ok(()),
                "*CAP" => Self::capacitor,
                "*RES" => Self::resistor,
                keyword @ ("*I" | "*P") => {
                    self.connection(keyword == "*P")?;
                    Self::skip
                }
                "*CONN" | "*V" | "*N" | "*C" | "*L" | "*S" | "*D" | "*INDUC" | "*DRIVER"
                | "*CELL" | "*C2_R1_C1" | "*LOADS" | "*RC" | "*Q" | "*K" => Self::skip,
                _ => return Err(self.words.expected("a section of the net, or *END")),
            };
            while !self.words.at_keyword() {
                entry(self)?;
                self.sensitivities()?;
            }
        }
    }

    /// `*SC` and its `parameter:coefficient` pairs may follow any value, which is the nominal one.
    fn sensitivities(&mut self) -> Result<(), Error> {
        if self.words.peek() != "*SC" {
            return Ok(());
        }
        self.words.take();
        let is_pair = |word: &str| {
            word.split_once(':').is_some_and(|(id, by)| number(id).and(number(by)).is_some())
        };
        if !is_pair(self.words.take()) {
            return Err(self.words.expected("`parameter:coefficient` after *SC"));
        }
        while is_pair(self.words.peek()) {
            self.words.take();
        }
        Ok(())
    }

    fn skip(&mut self) -> Result<(), Error> {
        self.words.required("*END").map(drop)
    }

    fn capacitance(&mut self) -> Result<f64, Error> {
        Ok(self.words.value("a capacitance, zero or more", |value| value >= 0.0)?
            * self.header.farads)
    }

    fn key(&mut self) -> Result<Key<'a>, Error> {
        let word = self.words.required("a node")?;
        let split =
            word.rsplit_once(self.header.delimiter).filter(|(owner, _)| !owner.ends_with('\\'));
        let (owner, pin) = split.unwrap_or((word, ""));
        let key = self.header.unmapped(owner).zip(self.header.unmapped(pin));
        key.ok_or_else(|| self.words.expected("an index in *NAME_MAP"))
    }

    fn node(&mut self, key: Key<'a>) -> u32 {
        *self.nodes.entry(key).or_insert_with(|| {
            self.net.nodes.push(Node::default());
            self.net.nodes.len() as u32 - 1
        })
    }

    fn connection(&mut self, is_port: bool) -> Result<(), Error> {
        let key = self.key()?;
        let name = |word| self.header.name(word, self.words);
        let (instance, pin) = match key {
            (port, "") if is_port => (None, name(port)?),
            (_, "") => return Err(self.words.expected("an instance and its pin")),
            (a, b) if is_port => (None, name(a)? + "/" + &name(b)?),
            (instance, pin) => (Some(name(instance)?), name(pin)?),
        };
        let node = self.node(key);
        self.net.connections.push(Connection { node, instance, pin });
        Ok(())
    }

    fn serial_number(&mut self) -> Result<(), Error> {
        let digits = self.words.take().bytes().all(|byte| byte.is_ascii_digit());
        if digits { Ok(()) } else { Err(self.words.expected("an element's number")) }
    }

    fn capacitor(&mut self) -> Result<(), Error> {
        self.serial_number()?;
        let first = self.key()?;
        if number(self.words.peek()).is_some() {
            let node = self.node(first) as usize;
            self.net.nodes[node].ground_capacitance += self.capacitance()?;
        } else {
            let coupling = ([first, self.key()?], self.capacitance()?);
            self.couplings.push(coupling);
        }
        Ok(())
    }

    fn resistor(&mut self) -> Result<(), Error> {
        self.serial_number()?;
        let nodes = [self.key()?, self.key()?].map(|key| self.node(key));
        let ohms = self.words.value("a resistance, zero or more", |value| value >= 0.0)?;
        self.net.resistors.push(Resistor { nodes, resistance: ohms * self.header.ohms });
        Ok(())
    }

    fn couple(&mut self, net: &str) {
        for ([first, second], farads) in std::mem::take(&mut self.couplings) {
            let is_own = |key: &Key<'a>| self.nodes.contains_key(key) || key.0 == net;
            let node = self.node([first, second].into_iter().find(is_own).unwrap_or(first));
            self.net.nodes[node as usize].coupling_capacitance += farads;
        }
    }
}
