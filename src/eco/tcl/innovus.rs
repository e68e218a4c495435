//! Cadence Innovus, in its classic commands.

use super::super::cells::{Load, PlacedCell};
use super::Tool;
use super::{Eco, Script, list, microns, orientation, word};
use crate::layout::Layout;

pub(super) const TOOL: Tool = Tool { name: "Innovus", check, edit, reconnect, delete_nets };

fn reconnect(eco: &Eco, _: &Layout, script: &mut Script) {
    for buffer in eco.cells.buffers.iter().rev() {
        for load in &buffer.loads {
            script.line(format!(
                "attachTerm {} {} {}",
                word(load.instance),
                word(load.pin),
                word(buffer.loads_net)
            ));
        }
    }
}

fn delete_nets(eco: &Eco, _: &Layout, script: &mut Script) {
    eco.cells
        .buffers
        .iter()
        .for_each(|buffer| script.line(format!("deleteNet {}", buffer.output_net)));
}

fn check(eco: &Eco, _: &Layout, script: &mut Script) {
    eco.guard_by_name(
        r#"expr {[dbGetInstByName $name] ne "0x0"}"#,
        "dbGet [dbGetInstByName $name].cell.name",
        r#"[dbGet [dbGetInstByName $droop_name].dontTouch] eq "true""#,
        script,
    );
}

fn edit(eco: &Eco, layout: &Layout, script: &mut Script) {
    let cells = &eco.cells;
    let place = |cell: &PlacedCell| {
        let status = if cell.placement.fixed { "-fixed" } else { "-placed" };
        format!(
            "placeInstance {} {} {} {status}",
            word(cell.instance),
            microns(layout, cell.placement.at),
            orientation(cell.placement.orientation)
        )
    };
    cells
        .removed_fillers
        .iter()
        .for_each(|filler| script.line(format!("deleteInst {}", word(filler.instance))));
    script.comment("Clock cells and wires are often fixed, and each place here is legal already.");
    script.line("setEcoMode -batchMode true -honorFixedNetWire false -honorFixedStatus false -refinePlace false");
    for changed in cells.changed_cells.iter().filter(|changed| changed.now.cell != changed.old_cell)
    {
        script.line(format!(
            "ecoChangeCell -inst {} -cell {}",
            word(changed.now.instance),
            word(changed.now.cell)
        ));
    }
    for buffer in &cells.buffers {
        let (loads, cell, at) = (
            list(buffer.loads.iter().map(Load::path)),
            &buffer.placed,
            microns(layout, buffer.placed.placement.at),
        );
        script.line(format!(
            "ecoAddRepeater -term {loads} -cell {} -loc {{{at}}} -name {} -newNetName {}",
            word(cell.cell),
            cell.instance,
            buffer.output_net
        ));
    }
    script.line("setEcoMode -batchMode false");
    for buffer in cells.buffers.iter().filter(|buffer| buffer.input_net != buffer.loads_net) {
        script.line(format!(
            "attachTerm {} {} {}",
            buffer.placed.instance,
            word(buffer.input_pin),
            word(buffer.input_net)
        ));
    }
    for filler in cells.added_physical() {
        script.line(format!(
            "addInst -physical -cell {} -inst {}",
            word(filler.cell),
            word(filler.instance)
        ));
    }
    cells
        .changed_cells
        .iter()
        .map(|changed| &changed.now)
        .chain(eco.added())
        .for_each(|cell| script.line(place(cell)));
    for (cell, group) in eco.added().filter_map(|cell| Some((cell, cell.group?))) {
        script.line(format!("addInstToInstGroup {} {}", word(group), cell.instance));
    }
    for buffer in &cells.buffers {
        let net = buffer.output_net;
        if let Some(rule) = buffer.routing_rule {
            script.line(format!("setAttribute -net {net} -non_default_rule {}", word(rule)));
        }
        if !buffer.shield_nets.is_empty() {
            script
                .line(format!("setAttribute -net {net} -shield_net {}", list(&buffer.shield_nets)));
        }
    }
    cells
        .reroute_nets
        .iter()
        .for_each(|net| script.line(format!("editDelete -net {} -type Regular", word(net))));
    script.line("applyGlobalNets");
}
