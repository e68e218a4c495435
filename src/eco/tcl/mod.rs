//! An ECO as a script for each place-and-route tool.
//!
//! A script first checks that all it needs is there, and that it has not run before.

mod icc2;
mod innovus;
mod openroad;
mod opensta;

use super::Eco;
use super::cells::{Load, PlacedCell};
use crate::design::InstanceId;
use crate::error::Result;
use crate::layout::{Layout, Orientation, Point};

const WAS: &str = r#"proc droop_was {name cell} {
  if {[droop_cell_of $name] ne $cell} { error "droop: $name is not a $cell: has this ECO been applied already?" }
}
proc droop_once {mark} {
  if {[incr ::droop_applied($mark)] > 1} { error "droop: this ECO has been applied already" }
}"#;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    Openroad,
    Innovus,
    Icc2,
}

#[derive(Default)]
pub(crate) struct Script {
    text: String,
}

impl Script {
    pub(crate) fn line(&mut self, line: impl AsRef<str>) {
        self.text += line.as_ref();
        self.text.push('\n');
    }

    /// Names may hold anything but a line break, and a comment must not end in a backslash.
    pub(crate) fn comment(&mut self, comment: impl AsRef<str>) {
        self.line(format!("# {}", comment.as_ref().replace(['\n', '\\'], " ")));
    }

    pub(crate) fn finish(self) -> String {
        self.text
    }

    /// `exists` is the body of a procedure that tells whether the instance `$name` is in the design.
    fn guard<'a>(
        &mut self,
        exists: &str,
        needed: impl Iterator<Item = &'a str>,
        added: impl Iterator<Item = &'a str>,
    ) {
        self.line(format!("proc droop_has_instance {{name}} {{ {exists} }}"));
        let (mut needed, mut added): (Vec<&str>, Vec<&str>) = (needed.collect(), added.collect());
        for (names, test, problem) in [
            (&mut added, "", "exists: has this ECO been applied already?"),
            (&mut needed, "!", "is not in this design"),
        ] {
            names.sort_unstable();
            names.dedup();
            if !names.is_empty() {
                self.line(format!(
                    "foreach droop_name [list \\\n{}] {{",
                    names.iter().map(|name| format!("  {} \\\n", word(name))).collect::<String>()
                ));
                self.line(format!("  if {{{test}[droop_has_instance $droop_name]}} {{ error \"droop: $droop_name {problem}\" }}\n}}"));
            }
        }
    }
}

/// One Tcl word that stands for exactly `text`.
pub(crate) fn word(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_./".contains(c)) {
        text.to_owned()
    } else if !text.contains(['{', '}', '\\']) {
        format!("{{{text}}}")
    } else {
        text.chars()
            .flat_map(|c| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c]))
            .collect()
    }
}

/// A word that is a list of `names`, as the commands that take patterns expect.
pub(crate) fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    let names: Vec<S> = names.into_iter().collect();
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    if names.iter().any(|name| name.contains(['{', '}', '\\', '"'])) {
        format!("[list {}]", names.into_iter().map(word).collect::<Vec<_>>().join(" "))
    } else {
        format!("{{{}}}", names.join(" "))
    }
}

pub(super) fn script(eco: &Eco, dialect: Dialect) -> Result<String> {
    let (layout, mut script) = (eco.after.layout()?, Script::default());
    type Part = fn(&Eco, &Layout, &mut Script);
    let (tool, check, edit): (_, Part, Part) = match dialect {
        Dialect::Openroad => ("OpenROAD", openroad::check, openroad::edit),
        Dialect::Innovus => ("Innovus", innovus::check, innovus::edit),
        Dialect::Icc2 => ("IC Compiler II", icc2::check, icc2::edit),
    };
    script.comment(format!("droop ECO of {} for {tool}", eco.design));
    if !eco.cells.is_empty() {
        check(eco, layout, &mut script);
    }
    eco.metal.write_tcl(layout, dialect, &mut script);
    if !eco.cells.is_empty() {
        edit(eco, layout, &mut script);
        script.comment("These nets must be routed again:");
        script.line(format!("set droop_reroute_nets {}", list(&eco.cells.reroute_nets)));
    }
    Ok(script.finish())
}

/// The netlist edits alone.
pub(super) fn opensta_script(eco: &Eco) -> String {
    let mut script = Script::default();
    script.comment(format!(
        "droop ECO of {} for OpenSTA; eco.spef holds the wires that go with it",
        eco.design
    ));
    opensta::write(eco, &mut script);
    script.finish()
}

impl Eco<'_> {
    /// The instances that must be there before the ECO, fillers aside.
    fn needed(&self) -> impl Iterator<Item = (&str, InstanceId)> {
        let loads = self
            .cells
            .buffers
            .iter()
            .flat_map(|buffer| &buffer.loads)
            .map(|load| (load.instance, load.id));
        self.cells.changed_cells.iter().map(|cell| (cell.now.instance, cell.now.id)).chain(loads)
    }

    fn added(&self) -> impl Iterator<Item = &PlacedCell<'_>> {
        self.cells.buffers.iter().map(|buffer| &buffer.placed).chain(&self.cells.added_fillers)
    }

    /// Sees to it that each cell to be resized is still the old one. `cell_of` is the body of a
    /// procedure that gives the cell of the instance `$name`.
    fn guard_cells<'a>(
        &'a self,
        cell_of: &str,
        name: impl Fn(&'a PlacedCell) -> &'a str,
        script: &mut Script,
    ) {
        script.line(format!("proc droop_cell_of {{name}} {{ {cell_of} }}\n{WAS}"));
        for changed in &self.cells.changed_cells {
            script.line(format!(
                "droop_was {} {}",
                word(name(&changed.now)),
                word(changed.old_cell)
            ));
        }
        // A cell that only moves leaves no other trace.
        if let Some(first) = self.cells.changed_cells.first().filter(|_| self.cells.only_moves()) {
            let at = first.now.placement.at;
            script.line(format!("droop_once {}_{}", at.x, at.y));
        }
    }

    /// The guard for tools that know instances by their canonical names.
    fn guard_by_name(&self, exists: &str, cell_of: &str, script: &mut Script) {
        let needed = self
            .needed()
            .map(|(name, _)| name)
            .chain(self.cells.removed_fillers.iter().map(|filler| filler.instance));
        script.guard(exists, needed, self.added().map(|cell| cell.instance));
        self.guard_cells(cell_of, |cell| cell.instance, script);
    }
}

impl Load<'_> {
    fn path(&self) -> String {
        format!("{}/{}", self.instance, self.pin)
    }
}

/// `x y` in microns.
pub(super) fn microns(layout: &Layout, at: Point) -> String {
    format!("{} {}", layout.units.microns(at.x), layout.units.microns(at.y))
}

/// OpenAccess's names, which all three tools use.
fn orientation(orientation: Orientation) -> &'static str {
    match orientation {
        Orientation::N => "R0",
        Orientation::W => "R90",
        Orientation::S => "R180",
        Orientation::E => "R270",
        Orientation::FN => "MY",
        Orientation::FW => "MXR90",
        Orientation::FS => "MX",
        Orientation::FE => "MYR90",
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn any_name_comes_through_tclsh_unchanged() {
        let names = [
            "a[3]",
            "x$y",
            r"u\/v",
            "{open",
            "close}",
            "\"q\"",
            "semi;colon",
            "[exit]",
            "#hash",
            "plain",
        ];
        let lines = names.map(|name| {
            format!("puts {}\nputs [lindex {} 0]\n", word(name), list([name, "other"]))
        });
        let mut tclsh =
            Command::new("tclsh").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        tclsh.stdin.take().unwrap().write_all(lines.concat().as_bytes()).unwrap();
        let printed = String::from_utf8(tclsh.wait_with_output().unwrap().stdout).unwrap();
        assert_eq!(printed, names.map(|name| format!("{name}\n{name}\n")).concat());
    }
}
