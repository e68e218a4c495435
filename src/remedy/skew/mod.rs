//! Useful skew: spends slack to keep clock cells and registers from switching together.

mod black_boxes;
mod branch;
mod guard;
mod ideal;
mod system;
mod thesis;
mod tree;

use serde::Serialize;

use self::guard::Guard;
use self::tree::Tree;
use crate::analysis::dynamic::{Analysed, Conditions};
use crate::chip::Chip;
use crate::design::name_matches;
use crate::design::{MasterId, PinId};
use crate::error::Result;
use crate::notes::Notes;
use crate::timing::{Pair, Timing};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    /// Branches and registers against the real drop, built as a buffer ECO where there is a tree
    Branch,
    /// The thesis's sweep, which flattens each hot region's current one register at a time
    Greedy,
    /// The thesis's marking of registers as early and late by turns
    Alternate,
}

pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) margin: f64,
    pub(crate) max_skew: f64,
    pub(crate) max_cells: Option<u32>,
    pub(crate) rounds: Option<u8>,
    pub(crate) max_slew: Option<f64>,
    pub(crate) dont_touch: Vec<String>,
    /// The sign-off timer's slacks.
    pub(crate) reported: Vec<Pair>,
}

pub(crate) struct Skew {
    /// How much later each register is clocked.
    pub(crate) schedule: Vec<(PinId, f64)>,
    /// Of the chip as it was, with the schedule as pure delays; `None` if nothing moves.
    pub(crate) scheduled: Option<Timing>,
    /// The chip with cells that do the same, if any pay.
    pub(crate) edited: Option<(Chip, Timing)>,
    pub(crate) has_tree: bool,
    /// Whether cells with no Liberty kept some clocks from moving.
    pub(crate) is_held: bool,
    /// Whether cells were to be built, or clock-tree synthesis is to do as it is asked.
    pub(crate) is_built: bool,
}

struct Problem<'a> {
    chip: &'a Chip,
    conditions: Conditions,
    settings: &'a Settings,
    guard: Guard,
}

pub(crate) fn run(
    chip: &Chip,
    timing: &Timing,
    conditions: &Conditions,
    Analysed { model, response, figures }: &Analysed,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Skew> {
    // Versions are compared at one step, so that its error does not choose among them.
    let conditions = Conditions { step: Some(model.step), ..conditions.clone() };
    let guard = Guard::new(chip, timing, settings.margin, &settings.reported);
    guard.note_unknown_slack(chip.scene(), notes);
    // Planning is on the expected cycle, so that a waveform's cycles are as unseen as random ones.
    let expected = figures.recorded.map(|_| model.respond(model.currents.expected().collect()));
    let response = expected.as_ref().unwrap_or(response);
    let problem = Problem { chip, conditions, settings, guard };
    let tree = problem.tree(chip, timing);
    let is_propagated = tree
        .nodes
        .iter()
        .any(|node| timing.clock_arrivals(node.pin).any(|arrival| !arrival.is_ideal));
    let has_tree = is_propagated && timing.has_clock_tree(chip.scene());
    let is_built = settings.method == Method::Branch && has_tree;
    let edited = if is_built { problem.edit_tree(&tree, model, response)? } else { None };
    let wanted = match settings.method {
        Method::Greedy => problem.greedy(&tree, model, response)?,
        Method::Alternate => problem.alternate(&tree, model)?,
        Method::Branch if is_built => {
            edited.as_ref().map_or(vec![0.0; tree.nodes.len()], |edited| edited.schedule(&tree))
        }
        Method::Branch => problem.latencies(&tree, model, response)?,
    };
    let (shifts, scheduled) = problem.proven(&tree, &wanted[..tree.nodes.len()]);
    let registers = tree.nodes.iter().filter(|node| node.is_register());
    let schedule = registers
        .map(|node| (node.pin, ideal::on_grid(problem.guard.clock_shift(&scheduled, node.pin))))
        .collect();
    Ok(Skew {
        schedule,
        scheduled: (!shifts.is_empty()).then_some(scheduled),
        edited: edited.map(|mut edited| (edited.chip, edited.timings.swap_remove(0))),
        has_tree,
        is_held: !problem.guard.held.is_empty(),
        is_built,
    })
}

impl Problem<'_> {
    fn tree(&self, chip: &Chip, timing: &Timing) -> Tree {
        let is_protected = |id| {
            self.settings
                .dont_touch
                .iter()
                .any(|pattern| name_matches(pattern, &chip.netlist.instances[id].name))
        };
        Tree::new(chip.scene(), timing, is_protected)
    }
}

/// Of the cells that have signals, in square layout units.
pub(crate) fn cell_area(chip: &Chip) -> f64 {
    let cells = chip
        .netlist
        .instances
        .iter()
        .filter(|instance| !chip.netlist.masters[instance.master].pins.is_empty());
    let is_macro = |master: MasterId| {
        chip.layout
            .as_ref()
            .and_then(|layout| layout.cells[master].as_ref())
            .is_some_and(|cell| cell.is_macro())
    };
    cells
        .filter(|instance| !is_macro(instance.master))
        .map(|instance| branch::area(chip, instance.master))
        .sum()
}
