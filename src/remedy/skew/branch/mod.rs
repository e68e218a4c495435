//! Schedules whole branches and single registers against the drop, and builds that from buffers.
//!
//! Work goes in rounds. Each plans on the chip as the last one left it, is timed and simulated
//! afresh, and is kept only if it pays.

mod catalogue;
mod choice;
mod landscape;
mod relief;
mod round;
mod search;
mod sum;

pub(super) use self::catalogue::area;
use self::catalogue::{Catalogue, worst};
use self::relief::Relief;
use self::round::{Built, Round};
use self::search::{Budget, CURRENT_WEIGHT};
use super::Problem;
use super::tree::Tree;
use crate::analysis::dynamic::{Model, Peaks, Response};
use crate::chip::Chip;
use crate::design::PinId;
use crate::edge::Bound;
use crate::error::Result;
use crate::id::Id;
use crate::notes::Notes;
use crate::progress;
use crate::timing::Timing;
use crate::wires::PerLength;

/// What an ECO may add, as shares of the design's own.
const MAX_AREA: f64 = 0.019;
const MAX_POWER: f64 = 0.047;
const MAX_CURRENT: f64 = 0.02;
/// A round is kept if it gains this much, and all rounds together if they gain this much.
const ROUND_GAIN: f64 = 0.008;
const TOTAL_GAIN: f64 = 0.03;
/// Each round simulates the grid twice, so a large one gets fewer.
const ROUNDS: usize = 5;
const ROUNDS_IF_LARGE: usize = 2;
const LARGE_NODES: usize = 100_000;
const CAUTION: f64 = 4.0;

/// A chip after some rounds.
pub(super) struct Edited {
    pub(super) chip: Chip,
    pub(super) timings: Vec<Timing>,
    pub(super) model: Model,
    response: Response,
    /// The delays that were meant, by the pins before which they lie.
    meant: Vec<(PinId, f64)>,
}

#[derive(Clone, Copy)]
enum Step {
    /// A cautious round makes only the changes that gain most.
    Schedule {
        cautious: bool,
    },
    Relieve(Relief),
}

impl Problem<'_> {
    /// For a design without a tree: each node's whole shift.
    pub(super) fn latencies(
        &self,
        tree: &Tree,
        model: &Model,
        response: &Response,
    ) -> Result<Vec<f64>> {
        let catalogue = Catalogue { repeaters: Vec::new(), delays: Vec::new() };
        self.round(self.chip, &self.guard.original, (model, response), tree, &catalogue)?
            .plan_latencies()
    }

    /// `None` where no edit pays and keeps the timing.
    pub(super) fn edit_tree(
        &self,
        tree: &Tree,
        model: &Model,
        response: &Response,
    ) -> Result<Option<Edited>> {
        let (catalogue, before) =
            (Catalogue::new(self.chip, tree), Peaks::of([&response.extremes]));
        let merit = |response: &Response| {
            let now = Peaks::of([&response.extremes]);
            let drops = 0.7 * now.worst_drop_v / before.worst_drop_v
                + 0.3 * now.top100_drop_v / before.top100_drop_v;
            (drops + CURRENT_WEIGHT * now.peak_current_a / before.peak_current_a)
                / (1.0 + CURRENT_WEIGHT)
        };
        let is_no_worse = |edited: &Edited| {
            let now = Peaks::of([&edited.response.extremes]);
            now.worst_drop_v <= before.worst_drop_v
                && now.peak_current_a <= (1.0 + MAX_CURRENT) * before.peak_current_a
        };
        let mut best: Option<Edited> = None;
        let mut steps = vec![
            Step::Relieve(Relief::Split),
            Step::Relieve(Relief::Move),
            Step::Schedule { cautious: false },
        ];
        let rounds =
            if model.network.circuit.node_count() > LARGE_NODES { ROUNDS_IF_LARGE } else { ROUNDS };
        let rounds = self.settings.rounds.map_or(rounds, usize::from);
        for done in 0..rounds {
            progress::count("rounds of skew", done, rounds);
            let Some(step) = steps.pop() else { break };
            let (chip, timings, state) = match &best {
                Some(best) => (&best.chip, &best.timings, (&best.model, &best.response)),
                None => (self.chip, &self.guard.original, (model, response)),
            };
            let (tree, budget) = (self.tree(chip, &timings[0]), self.budget(chip));
            let round = Round {
                price: merit(state.1).recip(),
                ..self.round(chip, timings, state, &tree, &catalogue)?
            };
            let built = match step {
                Step::Schedule { cautious: false } => round.plan_and_build(budget)?,
                Step::Schedule { cautious: true } => {
                    Round { price: CAUTION * round.price, ..round }.plan_and_build(budget)?
                }
                Step::Relieve(relief) => round.relieve(relief, budget)?,
            };
            let Some(mut edited) = built.map(|built| self.analysed(built)).transpose()? else {
                continue;
            };
            let gain = merit(state.1) - merit(&edited.response);
            let is_affordable = edited.model.power.total()
                <= (1.0 + MAX_POWER) * model.power.total()
                && self.budget(&edited.chip).area >= 0.0;
            if gain > ROUND_GAIN
                && is_no_worse(&edited)
                && is_affordable
                && edited
                    .model
                    .grid
                    .nets
                    .iter()
                    .zip(model.grid.nets.iter())
                    .all(|(now, was)| now.unpowered.len() <= was.unpowered.len())
            {
                steps.extend((gain > 10.0 * ROUND_GAIN).then_some(step));
                edited.meant.extend(best.map(|best| best.meant).unwrap_or_default());
                best = Some(edited);
            } else if matches!(step, Step::Schedule { cautious: false }) {
                // Most often, new cells had to go far from where they were planned.
                steps.push(Step::Schedule { cautious: true });
            }
        }
        Ok(best.filter(|best| merit(&best.response) < 1.0 - TOTAL_GAIN))
    }

    fn analysed(&self, Built { chip, timings, meant }: Built) -> Result<Edited> {
        let model = self.conditions.model(&chip, &timings[0], &mut Notes::default())?;
        Ok(Edited {
            response: model.respond(model.currents.expected().collect()),
            chip,
            timings,
            model,
            meant,
        })
    }

    fn budget(&self, chip: &Chip) -> Budget {
        let cells = |chip: &Chip| {
            chip.netlist
                .instances
                .iter()
                .filter(|instance| !chip.netlist.masters[instance.master].pins.is_empty())
                .count() as i64
        };
        Budget {
            cells: self.settings.max_cells.map_or(i64::MAX / 2, i64::from)
                - (cells(chip) - cells(self.chip)),
            area: (1.0 + MAX_AREA) * super::cell_area(self.chip) - super::cell_area(chip),
        }
    }

    fn round<'r>(
        &'r self,
        chip: &'r Chip,
        timings: &'r [Timing],
        (model, response): (&'r Model, &'r Response),
        tree: &'r Tree,
        catalogue: &'r Catalogue,
    ) -> Result<Round<'r>> {
        let (layout, scene) = (chip.layout()?, self.chip.scene());
        let original =
            tree.nodes.iter().filter(|node| node.pin.index() < self.chip.netlist.pins.len());
        let slowest = original
            .map(|node| worst(self.guard.original[0].slew(scene, node.pin)[Bound::Late]))
            .fold(0.0, f64::max);
        let row =
            layout.floorplan.rows.first().map_or(0.0, |row| layout.units.metres(row.rect.height()));
        Ok(Round {
            problem: self,
            chip,
            timings,
            model,
            response,
            tree,
            catalogue,
            supply: chip.voltage()?,
            max_slew: self.settings.max_slew.unwrap_or(1.25 * slowest),
            neighbour_wire: 2.0 * row * PerLength::of_signals(layout, &mut Notes::default()).farads,
            cost_of_watt: 1.5 / model.power.total(),
            price: 1.0,
        })
    }
}

impl Edited {
    /// The schedule that the rounds aimed at, as each node's whole shift in the original tree.
    pub(super) fn schedule(&self, tree: &Tree) -> Vec<f64> {
        let mut shifts = vec![0.0; tree.nodes.len()];
        for &(pin, delay) in self.meant.iter().filter(|meant| meant.1 != 0.0) {
            // A pin of a new buffer stands for the first old pins behind it.
            let mut pending = vec![pin];
            while let Some(pin) = pending.pop() {
                match tree.find(pin) {
                    Some(node) => shifts[tree.nodes[node].branch.clone()]
                        .iter_mut()
                        .for_each(|shift| *shift += delay),
                    None => pending.extend(self.chip.netlist.fanout_through(pin)),
                }
            }
        }
        shifts
    }
}
