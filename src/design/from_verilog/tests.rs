//! Linking a small hierarchical netlist.

use super::*;
use crate::design::{Direction, Master, MasterPin};

const PAIR: &str = include_str!("../../../testdata/verilog/pair.v");

fn linked(text: &str) -> Result<(Netlist, Notes)> {
    let (mut netlist, mut notes) = (Netlist::default(), Notes::default());
    for (name, pins) in [("BUF", "A Z"), ("DFF", "CK D Q"), ("RAM", "A[1] A[0]")] {
        let direction = |pin| if "QZ".contains(pin) { Direction::Output } else { Direction::Input };
        let pins =
            pins.split(' ').map(|pin| MasterPin { name: pin.into(), direction: direction(pin) });
        netlist.add_master(Master {
            name: name.into(),
            pins: pins.collect(),
            supply_pins: Vec::new(),
        });
    }
    link(&mut netlist, &[Source::new("pair.v", text)], None, &mut notes)?;
    Ok((netlist, notes))
}

/// Two registers `s/r[0]` and `s/r[1]` between the buses `in` and `out`, and a buffer `b`.
pub(crate) fn pair() -> Netlist {
    linked(PAIR).unwrap().0
}

#[test]
fn ports_slices_and_assignments_join_into_flat_nets() {
    let (netlist, notes) = linked(PAIR).unwrap();
    let net = |pin| &netlist.nets[netlist.pins[netlist.find_pin_path(pin).unwrap()].net.unwrap()];
    let pins = ["s/r[0]/D", "s/r[1]/D", "s/r[0]/Q", "s/r[1]/Q", "m/A[1]"];
    assert_eq!(pins.map(|pin| &*net(pin).name), ["n[2]", "in[1]", "out[1]", "out[0]", "out[1]"]);
    assert_eq!(netlist.find_net("s/q[0]"), netlist.find_net("out[1]"));
    assert_eq!(net("m/A[0]").tied, Some(true));
    assert_eq!(netlist.nets[netlist.find_net("low").unwrap()].tied, Some(false));
    assert!(notes.of_kind(crate::notes::Kind::Warning).any(|note| note.message.contains("TAP")));
}

#[test]
fn what_cannot_be_linked_is_named_at_its_line() {
    for (old, new, words) in [
        ("RAM m", "ROM m", ["pair.v:23", "--lib"]),
        (".Z(", ".Y(", ["pair.v:15", "no pin `Y`"]),
        ("{in[1], n[2]}", "n", ["pair.v:22", "2 bits"]),
        ("n[0], 1", "n[4], 1", ["pair.v:23", "bit 4"]),
        ("DFF \\r[0]", "stage \\r[0]", ["pair.v:3", "contains itself"]),
    ] {
        let message = linked(&PAIR.replace(old, new)).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}
