//! Synopsys IC Compiler II and Fusion Compiler.

use super::super::cells::Load;
use super::Tool;
use super::{Eco, Script, list, microns, orientation, word};
use crate::layout::Layout;

pub(super) const TOOL: Tool = Tool { name: "IC Compiler II", check, edit, reconnect, delete_nets };

fn reconnect(eco: &Eco, _: &Layout, script: &mut Script) {
    for buffer in eco.cells.buffers.iter().rev() {
        script.line(format!("set_dont_touch [get_cells {}] false", list([buffer.placed.instance])));
        for load in &buffer.loads {
            let pin = format!("[get_pins {}]", list([load.path()]));
            script.line(format!(
                "disconnect_net -net [get_nets {}] {pin}",
                list([buffer.output_net])
            ));
            script.line(format!("connect_net -net [get_nets {}] {pin}", list([buffer.loads_net])));
        }
    }
}

fn delete_nets(eco: &Eco, _: &Layout, script: &mut Script) {
    for buffer in &eco.cells.buffers {
        script.line(format!("remove_nets [get_nets {}]", list([buffer.output_net])));
    }
}

fn check(eco: &Eco, _: &Layout, script: &mut Script) {
    eco.guard_by_name(
        "expr {[sizeof_collection [get_cells -quiet [list $name]]] > 0}",
        "get_attribute [get_cells [list $name]] ref_name",
        r#"[get_attribute -quiet [get_cells [list $droop_name]] dont_touch] eq "true""#,
        script,
    );
}

fn edit(eco: &Eco, layout: &Layout, script: &mut Script) {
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
    cells.added_physical().for_each(|filler| {
        script.line(format!("create_cell {} {}", word(filler.instance), master(filler.cell)))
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
    if !cells.reroute_nets.is_empty() {
        script.line(format!(
            "remove_routes -detail_route -nets [get_nets {}]",
            list(&cells.reroute_nets)
        ));
    }
    script.line("connect_pg_net -automatic");
}
