//! Writes a circuit as a deck that `ngspice -b` and `droop solve` both run as it is.
//!
//! Nodes are numbered, since SPICE folds case and refuses most of what a layout's names hold.
//! Comments say what each printed node is.

use std::fmt::{self, Write};

use crate::id::Id;
use crate::solver::{Circuit, NodeGroups, NodeId};

const POINTS_PER_LINE: usize = 4;

/// Draws its current out of `from` and returns it into `to`.
#[derive(Clone, Debug)]
pub(crate) struct Load {
    pub(crate) from: NodeId,
    pub(crate) to: NodeId,
    pub(crate) current: Current,
}

#[derive(Clone, Debug)]
pub(crate) enum Current {
    Dc(f64),
    /// Seconds and amperes, at rising times from zero on. The first and last values hold beyond.
    Pwl(Vec<(f64, f64)>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Analysis {
    OperatingPoint,
    /// From the operating point of the currents at time zero, in seconds.
    Transient {
        step: f64,
        stop: f64,
    },
}

/// `printed` gives each node to print a label for the deck's comments, such as `u1/VDD`.
/// Resistor `R7` is `circuit.resistors[7]`, and likewise for `C`, `L`, `V` and the loads, `I`.
pub(crate) fn write_deck(
    title: &str,
    circuit: &Circuit,
    loads: &[Load],
    printed: &[(NodeId, String)],
    analysis: Analysis,
) -> String {
    let mut deck = write_circuit(title, circuit);
    write_loads(&mut deck, loads)
        .and_then(|()| write_commands(&mut deck, printed, analysis))
        .expect("a string takes any text");
    deck
}

/// The start of a deck, for a caller that adds its own elements and commands.
pub(crate) fn write_circuit(title: &str, circuit: &Circuit) -> String {
    let mut deck = format!("* {}\n", one_line(title));
    write_elements(&mut deck, circuit).expect("a string takes any text");
    deck
}

pub(crate) struct Name(pub(crate) NodeId);

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 == Circuit::GROUND { f.write_str("0") } else { write!(f, "n{}", self.0.index()) }
    }
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn write_elements(deck: &mut String, circuit: &Circuit) -> fmt::Result {
    // A loop of sources, shorts and ideal inductors makes ngspice's matrix singular. In a circuit
    // that has a solution, the source or short that closes such a loop adds nothing.
    let mut tied = NodeGroups::new(circuit);
    for (index, v) in circuit.sources.iter().enumerate() {
        if tied.join(v.plus, v.minus) {
            writeln!(deck, "V{index} {} {} DC {:e}", Name(v.plus), Name(v.minus), v.volts)?;
        }
    }
    // ngspice would turn zero ohms into a milliohm.
    let mut resistor = |deck: &mut String, name: fmt::Arguments, a, b, ohms: f64| {
        if ohms > 0.0 {
            writeln!(deck, "R{name} {} {} {ohms:e}", Name(a), Name(b))
        } else if tied.join(a, b) {
            writeln!(deck, "VR{name} {} {} DC 0", Name(a), Name(b))
        } else {
            Ok(())
        }
    };
    for (index, r) in circuit.resistors.iter().enumerate() {
        resistor(deck, format_args!("{index}"), r.a, r.b, r.ohms)?;
    }
    for (index, l) in circuit.inductors.iter().enumerate() {
        let (a, b) = (Name(l.a), Name(l.b));
        if l.henries == 0.0 {
            resistor(deck, format_args!("L{index}"), l.a, l.b, l.ohms)?;
        } else if l.ohms == 0.0 {
            writeln!(deck, "L{index} {a} {b} {:e}", l.henries)?;
        } else {
            writeln!(deck, "L{index} {a} m{index} {:e}", l.henries)?;
            writeln!(deck, "RL{index} m{index} {b} {:e}", l.ohms)?;
        }
    }
    for (index, c) in circuit.capacitors.iter().enumerate() {
        let (a, b) = (Name(c.a), Name(c.b));
        if c.seconds == 0.0 {
            writeln!(deck, "C{index} {a} {b} {:e}", c.farads)?;
        } else {
            writeln!(deck, "C{index} {a} k{index} {:e}", c.farads)?;
            writeln!(deck, "RC{index} k{index} {b} {:e}", c.seconds / c.farads)?;
        }
    }
    Ok(())
}

fn write_loads(deck: &mut String, loads: &[Load]) -> fmt::Result {
    for (index, load) in loads.iter().enumerate() {
        write!(deck, "I{index} {} {} ", Name(load.from), Name(load.to))?;
        match &load.current {
            Current::Dc(amps) => writeln!(deck, "DC {amps:e}")?,
            Current::Pwl(points) if points.is_empty() => writeln!(deck, "DC 0")?,
            Current::Pwl(points) => {
                write!(deck, "DC {:e} PWL(", points[0].1)?;
                for line in points.chunks(POINTS_PER_LINE) {
                    deck.push_str("\n+");
                    line.iter().try_for_each(|(time, amps)| write!(deck, " {time:e} {amps:e}"))?;
                }
                deck.push_str(")\n");
            }
        }
    }
    Ok(())
}

fn write_commands(
    deck: &mut String,
    printed: &[(NodeId, String)],
    analysis: Analysis,
) -> fmt::Result {
    for (node, label) in printed {
        writeln!(deck, "* {} is {}", Name(*node), one_line(label))?;
    }
    match analysis {
        // Both programs list every node of an operating point.
        Analysis::OperatingPoint => deck.push_str(".options noacct\n.op\n"),
        Analysis::Transient { step, stop } => {
            writeln!(deck, ".options noacct noinit nopage\n.tran {step:e} {stop:e} 0 {step:e}")?;
            let mut seen = rustc_hash::FxHashSet::from_iter([Circuit::GROUND]);
            for (node, _) in printed.iter().filter(|(node, _)| seen.insert(*node)) {
                writeln!(deck, ".print tran v({})", Name(*node))?;
            }
        }
    }
    writeln!(deck, ".end")
}

#[cfg(test)]
mod tests {
    use droop_parsers::Source;

    use super::*;
    use crate::notes::Notes;
    use crate::solver::Dc;
    use crate::spice::{DeckCircuit, simulate};

    /// A cell behind a package, with a doubled source and a doubled short.
    fn example() -> (Circuit, NodeId) {
        let mut circuit = Circuit::default();
        let [board, bump, strap, cell] = [(); 4].map(|()| circuit.node());
        for _ in 0..2 {
            circuit.source(board, Circuit::GROUND, 0.9);
            circuit.resistor(bump, strap, 0.0);
        }
        circuit.inductor(board, bump, 1e-10, 0.5);
        circuit.inductor(strap, cell, 0.0, 2.0);
        circuit.capacitor(cell, Circuit::GROUND, 5e-12);
        (circuit, cell)
    }

    fn deck(current: Current, analysis: Analysis) -> String {
        let (circuit, cell) = example();
        let loads = [Load { from: cell, to: Circuit::GROUND, current }];
        write_deck("two\nlines", &circuit, &loads, &[(cell, "u1/VDD".to_owned())], analysis)
    }

    /// The words of each line that ngspice prints.
    fn ngspice(deck: &str) -> Vec<Vec<String>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, deck).unwrap();
        let output = std::process::Command::new("ngspice").arg("-b").arg(file.path()).output();
        let output = output.expect("ngspice is needed: run scripts/test");
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        let listing = String::from_utf8(output.stdout).unwrap();
        listing.lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
    }

    #[test]
    fn an_operating_point_is_the_same_in_ngspice() {
        let (circuit, cell) = example();
        let ours = Dc::new(&circuit).unwrap().voltages([(cell, -0.02)])[cell];
        let listing = ngspice(&deck(Current::Dc(0.02), Analysis::OperatingPoint));
        let line =
            listing.iter().find(|words| words.first() == Some(&Name(cell).to_string())).unwrap();
        assert!((ours - 0.85).abs() < 1e-12);
        assert!((line[1].parse::<f64>().unwrap() - ours).abs() < 1e-6);
    }

    #[test]
    fn a_transient_reads_back_and_is_the_same_in_ngspice() {
        let points = vec![(0.0, 1e-3), (2e-11, 1e-3), (5e-11, 2e-2), (9e-11, 0.0), (1e-10, 0.0)];
        let text = deck(Current::Pwl(points), Analysis::Transient { step: 5e-13, stop: 3e-10 });
        let (source, notes) = (Source::new("written.sp", text.as_str()), &mut Notes::default());
        let read = DeckCircuit::read(&source, notes).unwrap();
        let tran = read.deck.transient.unwrap();
        let ours = simulate(&read, &read.factor().unwrap(), tran, None, notes).unwrap();
        let ours = ours.voltages.into_iter().fold(f64::MAX, f64::min);
        let listing = ngspice(&text);
        let rows = listing.iter().filter(|row| row.len() == 3 && row[0].parse::<u32>().is_ok());
        let theirs = rows.map(|row| row[2].parse().unwrap()).fold(f64::MAX, f64::min);
        assert!(ours < 0.85 && (ours - theirs).abs() < 1e-4, "{ours} against {theirs}");
        assert!(notes.of_kind(crate::notes::Kind::Warning).next().is_none());
    }
}
