//! What is odd about an extracted net, as warnings and assumptions.

use std::collections::BTreeSet;

use super::{Origin, SupplyGrid};
use crate::layout::Layout;
use crate::notes::{Notes, some_of};

pub(super) fn report(grid: &SupplyGrid, layout: &Layout, repeated_vias: usize, notes: &mut Notes) {
    let name = &grid.name;
    let net = &layout.supplies[grid.supply];
    if net.is_bare() && grid.sources.is_empty() {
        notes.warn("no-metal", format!("supply net {name} has no metal"));
    }
    if repeated_vias > 0 {
        let message = format!(
            "{repeated_vias} vias of {name} lie exactly on others and add no cuts; tools that count each copy report less drop"
        );
        notes.warn("via-repeated", message);
    }
    let empty = grid.islands.iter().filter(|island| island.instances.is_empty());
    let places: Vec<String> = empty.map(|island| island.place(layout)).collect();
    if !places.is_empty() {
        let (count, places) = (places.len(), some_of(places));
        notes.warn(
            "floating-metal",
            format!("no source reaches {count} island(s) of {name}: {places}"),
        );
    }
    let vias = grid.resistors.iter().filter_map(|resistor| match resistor.origin {
        Origin::Via { index, .. } => {
            Some(&layout.technology.vias[net.wiring.vias[index? as usize].via])
        }
        _ => None,
    });
    let borrowed: BTreeSet<_> =
        vias.filter(|via| via.ohms_borrowed).map(|via| via.cut.layer).collect();
    if !borrowed.is_empty() {
        let layers = some_of(borrowed.iter().map(|&id| &layout.technology.layers[id].name));
        notes.assume(
            "via-resistance",
            format!(
                "each cut on {layers} has the resistance of one in the LEF's simplest via there"
            ),
        );
    }
}
