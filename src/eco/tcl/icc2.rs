//! Synopsys IC Compiler II and Fusion Compiler.

use super::super::cells::Load;
use super::{Eco, Script, list, microns, orientation, word};
use crate::layout::Layout;

pub(super) fn check(eco: &Eco, _: &Layout, script: &mut Script) {
    eco.guard_by_name(
        "expr {[sizeof_collection [get_cells -quiet [list $name]]] > 0}",
        "get_attribute [get_cells [list $name]] ref_name",
        script,
    );
}

pub(super) fn edit(eco: &Eco, layout: &Layout, script: &mut Script) {
    let cells = &eco.cells;
    let instance = |name: &str| format!("[get_cells {}]", list([name]));
    let master = |name: &str| word(&format!("*/{name}"));
    cells
        .removed_fillers
        .iter()
        .for_each(|filler| script.line(format!("remove_cells {}", instance(filler.instance))));
    for changed in cells.changed_cells.iter().filter(|changed| changed.now.cell != changed.old_cell)
    {
        script.line(format!(
            "size_cell {} -lib_cell {}",
            instance(changed.now.instance),
            master(changed.now.cell)
        ));
    }
    for buffer in &cells.buffers {
        let (loads, name) = (list(buffer.loads.iter().map(Load::path)), buffer.placed.instance);
        script.line(format!(
            "add_buffer -lib_cell {} [get_pins {loads}] -new_cell_names {name} -new_net_names {}",
            master(buffer.placed.cell),
            buffer.output_net
        ));
        if buffer.input_net != buffer.loads_net {
            let input = format!("[get_pins {}]", list([format!("{name}/{}", buffer.input_pin)]));
            script.line(format!(
                "disconnect_net -net [get_nets {}] {input}",
                list([buffer.loads_net])
            ));
            script
                .line(format!("connect_net -net [get_nets {}] {input}", list([buffer.input_net])));
        }
    }
    cells.added_fillers.iter().for_each(|filler| {
        script.line(format!("create_cell {} {}", filler.instance, master(filler.cell)))
    });
    for cell in cells.changed_cells.iter().map(|changed| &changed.now).chain(eco.added()) {
        let (at, turn) =
            (microns(layout, cell.placement.at), orientation(cell.placement.orientation));
        script.line(format!(
            "set_cell_location -ignore_fixed -coordinates {{{at}}} -orientation {turn} {}",
            instance(cell.instance)
        ));
    }
    cells.buffers.iter().for_each(|buffer| {
        script.line(format!("set_dont_touch {}", instance(buffer.placed.instance)))
    });
    for (cell, bound) in eco.added().filter_map(|cell| Some((cell, cell.group.or(cell.region)?))) {
        script.line(format!(
            "add_to_bound [get_bounds {}] {}",
            list([bound]),
            instance(cell.instance)
        ));
    }
    // A shield is part of the rule here.
    for (buffer, rule) in
        cells.buffers.iter().filter_map(|buffer| Some((buffer, buffer.routing_rule?)))
    {
        script.line(format!(
            "set_routing_rule -rule {} [get_nets {}]",
            word(rule),
            list([buffer.output_net])
        ));
    }
    script.line("connect_pg_net -automatic");
}
