//! `eco.def`: the input's own text, with only the changed words and clauses replaced.
//!
//! A net that must be routed again loses its wires, which would otherwise join the wrong pins.

use std::collections::BTreeSet;

use droop_parsers::def::{Span, Statement};

use super::Eco;
use super::cells::{ChangedCell, PlacedCell};
use crate::design::{InstanceId, NetId, Owner, PinId};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::layout::{DefText, Layout, Point};

/// Replacements in the input's text. Those at one place go in the order in which they were made.
pub(super) struct Splices<'a> {
    pub(super) def: &'a DefText,
    replacements: Vec<(Span, String)>,
}

impl Splices<'_> {
    pub(super) fn replace(&mut self, span: Span, text: String) {
        self.replacements.push((span, text));
    }

    pub(super) fn insert(&mut self, at: usize, text: String) {
        self.replace(at..at, text);
    }

    /// Appends statements to a section and corrects its count.
    pub(super) fn extend_section(
        &mut self,
        name: &str,
        added: Vec<String>,
        removed: usize,
    ) -> Result<()> {
        if added.is_empty() && removed == 0 {
            return Ok(());
        }
        let section = self.def.sections.iter().rfind(|section| section.name == name);
        let section = section.ok_or_else(|| {
            Error::input(
                format!("the ECO changes {name}, but the DEF has none"),
                "write the DEF with that section",
            )
        })?;
        self.replace(section.count.clone(), (section.found + added.len() - removed).to_string());
        self.insert(
            section.end,
            added.iter().map(|statement| format!("    {statement}\n")).collect(),
        );
        Ok(())
    }

    /// Takes its line along if nothing else stands there.
    pub(super) fn remove(&mut self, span: &Span) {
        let text = self.def.source.text();
        let start = text[..span.start].trim_end_matches([' ', '\t']).len();
        let is_alone = text[..start].ends_with('\n') && text[span.end..].starts_with('\n');
        self.replace(if is_alone { start..span.end + 1 } else { span.clone() }, String::new());
    }

    /// Takes out a part of a statement with the blanks before it, unless those end a comment.
    fn remove_words(&mut self, span: &Span) {
        let before = self.def.source.text()[..span.start].trim_end();
        let may_be_comment = before.rsplit('\n').next().is_some_and(|line| line.contains('#'));
        self.replace(
            if may_be_comment { span.start } else { before.len() }..span.end,
            String::new(),
        );
    }

    fn apply(mut self) -> Result<String> {
        let (text, mut done) = (self.def.source.text(), 0);
        let mut edited = String::with_capacity(text.len());
        self.replacements.sort_by_key(|(span, _)| (span.start, span.end));
        for (span, replacement) in &self.replacements {
            edited += text
                .get(done..span.start)
                .ok_or_else(|| Error::internal("two edits of the DEF overlap"))?;
            edited += replacement;
            done = span.end;
        }
        Ok(edited + &text[done..])
    }
}

pub(super) fn text(eco: &Eco) -> Result<String> {
    let layout = eco.after.layout()?;
    let mut splices = Splices { def: &layout.text, replacements: Vec::new() };
    edit_components(eco, layout, &mut splices)?;
    // A DEF without nets takes them from the Verilog.
    if layout.text.nets.iter().any(Option::is_some) {
        edit_nets(eco, layout, &mut splices)?;
    }
    eco.metal.edit_def(layout, &mut splices)?;
    splices.apply()
}

/// In the DEF's own units.
pub(super) fn point(layout: &Layout, at: Point) -> String {
    format!("( {} {} )", at.x / layout.units.per_def_unit, at.y / layout.units.per_def_unit)
}

/// A name as the DEF spells it, escapes included: the second word of its statement.
fn spelling<'a>(layout: &'a Layout, span: Option<&'a Option<Span>>, canonical: &'a str) -> &'a str {
    let statement =
        span.and_then(Option::as_ref).map(|span| &layout.text.source.text()[span.clone()]);
    statement.and_then(|statement| statement[1..].split_whitespace().next()).unwrap_or(canonical)
}

pub(super) fn instance_name<'a>(eco: &Eco<'a>, layout: &'a Layout, id: InstanceId) -> &'a str {
    spelling(layout, layout.text.components.get(id.index()), &eco.after.netlist.instances[id].name)
}

pub(super) fn net_name<'a>(eco: &Eco<'a>, layout: &'a Layout, id: NetId) -> &'a str {
    spelling(layout, layout.text.nets.get(id.index()), &eco.after.netlist.nets[id].name)
}

fn edit_components(eco: &Eco, layout: &Layout, splices: &mut Splices) -> Result<()> {
    let (cells, def) = (&eco.cells, &layout.text);
    let placement = |cell: &PlacedCell| {
        let status = if cell.placement.fixed { "FIXED" } else { "PLACED" };
        format!("+ {status} {} {}", point(layout, cell.placement.at), cell.orientation)
    };
    for filler in &cells.removed_fillers {
        let connections =
            def.supply_connections.iter().filter(|(id, _)| *id == filler.id).map(|(_, span)| span);
        def.components[filler.id].iter().chain(connections).for_each(|span| splices.remove(span));
        let membership = layout.placement_rules.memberships.get(&filler.id);
        membership
            .iter()
            .flat_map(|one| &one.listed_at)
            .for_each(|span| splices.remove_words(span));
    }
    for ChangedCell { now, old_cell, moved, .. } in &cells.changed_cells {
        let Some(span) = &def.components[now.id] else { continue };
        let statement = Statement::at(&def.source, span);
        if let Some(master) = statement.head.get(2).filter(|_| now.cell != *old_cell) {
            splices.replace(master.clone(), now.cell.to_owned());
        }
        for clause in statement.clauses(&["PLACED", "FIXED"]).filter(|_| *moved) {
            splices.replace(clause.span.clone(), placement(now));
        }
    }
    let buffers = cells.buffers.iter().map(|buffer| (&buffer.placed, "TIMING"));
    let added: Vec<_> =
        buffers.chain(cells.added_physical().map(|filler| (filler, "DIST"))).collect();
    for ((cell, _), (name, pin)) in added
        .iter()
        .flat_map(|cell| layout.supply_connections.names.entries().map(move |pin| (cell, pin)))
    {
        let net = layout.supply_connections.of_instance.get(&(cell.id, name));
        if let Some(span) = net.and_then(|&net| layout.supplies[net].span.as_ref()) {
            let from_name = def.source.text()[span.start + 1..span.end].trim_start();
            let after_name =
                span.end - from_name.trim_start_matches(|c: char| !c.is_whitespace()).len();
            splices.insert(after_name, format!(" ( {} {pin} )", cell.instance));
        }
    }
    let rules = &layout.placement_rules;
    for (cell, _) in &added {
        if let Some(group) = rules.memberships.get(&cell.id).and_then(|one| one.group) {
            splices.insert(rules.groups[group].members_end, format!(" {}", cell.instance));
        }
    }
    let statements = added.iter().map(|(cell, source)| {
        // A region without a name of its own cannot be referred to.
        let region = cell.region.filter(|name| !name.starts_with('#'));
        let region = region.map_or(String::new(), |name| format!(" + REGION {name}"));
        format!("- {} {} + SOURCE {source} {}{region} ;", cell.instance, cell.cell, placement(cell))
    });
    splices.extend_section("COMPONENTS", statements.collect(), cells.removed_fillers.len())
}

fn edit_nets(eco: &Eco, layout: &Layout, splices: &mut Splices) -> Result<()> {
    const WIRING: [&str; 6] = ["ROUTED", "FIXED", "COVER", "NOSHIELD", "SUBNET", "VPIN"];
    let (netlist, def, mut added) = (&eco.after.netlist, &layout.text, Vec::new());
    let written = |pin: PinId| def.connections.get(pin.index())?.as_ref();
    let is_pattern = |span: &Span| def.at(span).contains('*');
    let connection = |&pin: &PinId| match (
        written(pin).filter(|span| !is_pattern(span)),
        netlist.pins[pin].owner,
    ) {
        (Some(span), _) => format!("\n      {}", def.at(span)),
        (_, Owner::Instance(id, _)) => {
            format!("\n      ( {} {} )", instance_name(eco, layout, id), netlist.local_name(pin))
        }
        (_, Owner::Port(_)) => format!("\n      ( PIN {} )", netlist.local_name(pin)),
    };
    let mut gone = BTreeSet::new();
    for &net in &eco.cells.changed_nets {
        let own = def.nets.get(net.index()).cloned().flatten().unwrap_or_default();
        let stays = |&pin: &PinId| {
            written(pin).is_some_and(|span| own.contains(&span.start) && !is_pattern(span))
        };
        let joining: Vec<PinId> =
            netlist.nets[net].pins.iter().copied().filter(|pin| !stays(pin)).collect();
        gone.extend(
            joining.iter().filter_map(|&pin| written(pin)).map(|span| (span.start, span.end)),
        );
        let connections: String = joining.iter().map(connection).collect();
        let name = net_name(eco, layout, net);
        let Some(statement) = def.net_statement(net) else {
            added.push(format!(
                "- {name}{connections} + USE CLOCK{} ;",
                inherited_clauses(eco, name)
            ));
            continue;
        };
        splices.insert(statement.head.last().map_or(own.start, |word| word.end), connections);
        statement.clauses(&WIRING).for_each(|clause| splices.remove_words(&clause.span));
    }
    gone.into_iter().for_each(|(start, end)| splices.remove_words(&(start..end)));
    splices.extend_section("NETS", added, 0)
}

fn inherited_clauses(eco: &Eco, net: &str) -> String {
    let driver = eco.cells.buffers.iter().filter(|buffer| buffer.output_net == net);
    let clauses = driver.flat_map(|buffer| {
        let rule = buffer.routing_rule.map(|rule| format!(" + NONDEFAULTRULE {rule}"));
        rule.into_iter().chain(buffer.shield_nets.iter().map(|net| format!(" + SHIELDNET {net}")))
    });
    clauses.collect()
}
