//! One round of planning on the chip as it is now, and building what was planned.

use std::sync::Arc;

use rayon::prelude::*;

use super::super::Problem;
use super::super::difference_constraints::DifferenceConstraints;
use super::super::tree::Tree;
use super::catalogue::{Catalogue, worst};
use super::choice::Choice;
use super::mean_cycle::relative_activity;
use super::search::Obstacle;
use super::search::{Budget, Candidate, Search};
use super::superposition::{CurrentSample, Superposition, choose_probes};
use crate::analysis::dynamic::{Model, Regions, SolvedCycles};
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, PinId};
use crate::eco::Editor;
use crate::edge::{Bound, PerBound};
use crate::error::Result;
use crate::id::{Id, IdVec};
use crate::notes::Notes;
use crate::power::{Pulse, Role};
use crate::remedy::Version;
use crate::remedy::guard::{Limit, ROUNDING};
use crate::timing::Timing;
use crate::wires::PerLength;

/// The registers nearest to the worst drops, which alone are moved one by one. These bound the time;
/// without a tree a register has far fewer choices, so more can be tried.
const SINGLE_REGISTERS: usize = 200;
const SINGLE_REGISTERS_WITHOUT_TREE: usize = 2500;
/// How often a plan is corrected by what the timer finds, and how often parts of it are then given
/// up. Each is one incremental timing; eight levels reach the root of a usual tree.
const CORRECTIONS: usize = 5;
const ROLLBACKS: usize = 8;
/// A constraint that the timer found broken is tightened by this much more: half the grid of the
/// latencies, so that rounding cannot break it again.
const ALLOWANCE: f64 = 0.5e-12;
/// A planned delay is taken to be off by this share, as it is of a lumped load and of cells that
/// are yet to be placed. Empirical: with less, corrections chase each other where slack is scarce.
const DELAY_ERROR: f64 = 0.02;
/// Register pairs are listed if a relative move of this many times `--max-skew` would meet them.
/// Empirical: a pair that is missed is caught when the plan is timed, which lists only near ones.
const LIMIT_REACH: f64 = 1.2;
const CORRECTION_REACH: f64 = 0.125;
/// A cell with no probe must stay under this share of the worst drop. Empirical.
const UNWATCHED_SHARE: f64 = 0.7;
/// The usual `--max-slew`, over the slowest in the tree: about one size of buffer less.
const SLEW_GROWTH: f64 = 1.25;
/// The length of the wire to a new neighbour, in row heights: out of one row and into the next.
const NEIGHBOUR_ROWS: f64 = 2.0;
/// All the power that an ECO may add costs this share of the drop. Empirical.
const COST_OF_POWER: f64 = 0.07;

pub(in crate::remedy::skew) struct Round<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) chip: &'a Chip,
    pub(super) timings: &'a [Arc<Timing>],
    pub(super) model: &'a Model,
    pub(super) cycles: &'a SolvedCycles,
    pub(super) tree: &'a Tree,
    pub(super) catalogue: &'a Catalogue,
    pub(super) supply: f64,
    pub(super) max_slew: f64,
    /// The capacitance of the wire between two cells side by side.
    pub(super) neighbour_wire: f64,
    pub(super) cost_of_watt: f64,
    /// Gains are shares of the present drop, so changes cost more as that falls.
    pub(super) price: f64,
    delay_error: f64,
}

/// An edited chip that keeps its timing.
pub(in crate::remedy::skew) struct Built {
    pub(in crate::remedy::skew) chip: Chip,
    /// The nets whose pins, wires or cells differ.
    pub(in crate::remedy::skew) changed: Vec<NetId>,
    pub(in crate::remedy::skew) intended: Vec<IntendedDelay>,
}

/// What a change was meant to add to the clock of a pin and of all behind it.
#[derive(Clone, Copy)]
pub(in crate::remedy::skew) struct IntendedDelay {
    pub(in crate::remedy::skew) before: PinId,
    pub(in crate::remedy::skew) delay: f64,
}

impl<'a> Round<'a> {
    /// Against the cycles that `now` was evaluated on.
    pub(in crate::remedy::skew) fn new(
        problem: Problem<'a>,
        now: &'a Version,
        tree: &'a Tree,
        catalogue: &'a Catalogue,
    ) -> Result<Self> {
        let (chip, model) = (now.evaluation.chip(), &*now.evaluation.transient()?.model);
        let (layout, scene) = (chip.layout()?, problem.chip.scene());
        let original = tree.nodes.iter().filter(|node| node.pin.index() < scene.netlist.pins.len());
        let slews = original
            .map(|node| worst(problem.guard.original[0].slew(scene, node.pin)[Bound::Late]));
        let row =
            layout.floorplan.rows.first().map_or(0.0, |row| layout.units.metres(row.rect.height()));
        Ok(Self {
            problem,
            chip,
            timings: &now.timings,
            model,
            cycles: &now.evaluation.transient()?.analysed.cycles,
            tree,
            catalogue,
            supply: chip.voltage()?,
            max_slew: problem
                .settings
                .request
                .max_slew
                .unwrap_or(SLEW_GROWTH * slews.fold(0.0, f64::max)),
            neighbour_wire: NEIGHBOUR_ROWS
                * row
                * PerLength::of_signals(layout, &mut Notes::default()).farads,
            cost_of_watt: COST_OF_POWER
                / (problem.settings.request.max_power.max(1e-3) * model.power.total()),
            price: 1.0,
            delay_error: DELAY_ERROR,
        })
    }

    /// The same round with each change priced `factor` times as high.
    pub(in crate::remedy::skew) fn priced(self, factor: f64) -> Self {
        Self { price: factor * self.price, ..self }
    }

    /// The same round, trusting its delays `factor` times less.
    pub(in crate::remedy::skew) fn doubting(self, factor: f64) -> Self {
        Self { delay_error: factor * self.delay_error, ..self }
    }

    /// Each node's whole shift, for a design whose tree is yet to be built.
    pub(in crate::remedy::skew) fn plan_latencies(&self) -> Result<Vec<f64>> {
        let free = self.free_nodes(SINGLE_REGISTERS_WITHOUT_TREE, false);
        let choices = free
            .iter()
            .map(|&is_free| {
                self.latencies().into_iter().take(if is_free { usize::MAX } else { 1 }).collect()
            })
            .collect();
        let (superposition, pulses) = self.superpose(&free, false)?;
        let mut search = self.search(
            &superposition,
            &pulses,
            choices,
            vec![self.problem.ideal_system(self.tree)],
            Budget { cells: 0, area: 0.0 },
        );
        search.run();
        Ok(search.systems.swap_remove(0).shifts)
    }

    /// `None` if nothing is worth doing, or nothing of it keeps the timing. Finds the `obstacle` to
    /// more, if that is not known yet.
    pub(in crate::remedy::skew) fn plan_and_build(
        &self,
        budget: Budget,
        obstacle: &mut Option<Obstacle>,
    ) -> Result<Option<Built>> {
        let (tree, guard, reach) = (self.tree, self.problem.guard, self.problem.settings.max_skew);
        let free = self.free_nodes(SINGLE_REGISTERS, true);
        let mut choices: Vec<Vec<Choice>> = tree
            .nodes
            .par_iter()
            .zip(&free)
            .map(|(node, &is_free)| self.choices(node, is_free))
            .collect();
        let (superposition, pulses) = self.superpose(&free, true)?;
        self.drop_unwatched(&superposition, &mut choices)?;
        let derates = (0..self.timings.len())
            .map(|view| guard.scene(self.chip, view).constraints.derates.of_clock_cells());
        let derates = derates.map(|derate| {
            PerBound::from_fn(|bound| derate[bound] + bound.sign() * self.delay_error)
        });
        let mut systems: Vec<_> =
            derates.map(|derate| DifferenceConstraints::new(tree).derated(derate)).collect();
        systems
            .iter_mut()
            .zip(guard.limits(self.chip, self.timings, LIMIT_REACH * reach))
            .for_each(|(system, limits)| system.add(tree, &limits));
        systems[0].add(tree, &self.problem.skew_limits(tree, &self.timings[0]));
        let mut search = self.search(&superposition, &pulses, choices, systems, budget);
        for attempt in 0..CORRECTIONS + ROLLBACKS {
            match attempt {
                0 => {
                    search.run();
                    *obstacle = obstacle.or_else(|| search.obstacle());
                }
                1..CORRECTIONS => search.repair_violations(),
                _ => {}
            }
            let Some((chip, changed)) = self.build(&mut search)? else { break };
            let timings = guard.retime(&chip, self.timings, &changed);
            let skews = self.problem.skew_limits(tree, &timings[0]);
            if guard.is_safe(&chip, &timings) && skews.iter().all(|limit| limit.spare >= 0.0) {
                let delays = tree.nodes.iter().enumerate().map(|(at, node)| IntendedDelay {
                    before: node.pin,
                    delay: search.choice(at).delays[0],
                });
                let intended = delays.filter(|intended| intended.delay != 0.0).collect();
                return Ok(Some(Built { chip, changed, intended }));
            }
            let mut found = guard.limits(&chip, &timings, CORRECTION_REACH * reach);
            found[0].extend(skews);
            let suspects = guard
                .broken_rules(&chip, &timings)
                .into_iter()
                .filter_map(|check| self.culprit(&chip, check.pin, &search));
            Vec::from_iter(suspects).into_iter().for_each(|node| search.forbid(node));
            if attempt + 1 >= CORRECTIONS {
                found.iter().flatten().filter(|limit| limit.spare < -ROUNDING).for_each(|limit| {
                    self.roll_back(limit, attempt + 1 - CORRECTIONS, &mut search)
                });
                continue;
            }
            for (system, limits) in search.systems.iter_mut().zip(&mut found) {
                limits
                    .iter_mut()
                    .filter(|limit| limit.spare < -ROUNDING)
                    .for_each(|limit| limit.spare -= ALLOWANCE);
                system.add(tree, &*limits);
            }
        }
        Ok(None)
    }

    /// The superposition cannot see a cell's own drop where it has no probe. There, a choice must
    /// leave the cell well below the worst drop even if all its current took the one best path.
    fn drop_unwatched(
        &self,
        superposition: &Superposition,
        choices: &mut [Vec<Choice>],
    ) -> Result<()> {
        let (regions, drops) = (Regions::of_model(self.model, self.chip.layout()?), self.drops());
        let worst = drops.iter().copied().fold(0.0, f64::max);
        for (node, choices) in self
            .tree
            .nodes
            .iter()
            .zip(choices)
            .filter(|(node, _)| !superposition.probes.contains(&node.instance))
        {
            let ohms = regions.ohms(node.instance);
            let own = |choice: &Choice| {
                let currents = superposition.current(&choice.pulses).into_iter();
                currents
                    .map(|CurrentSample { amps, .. }| {
                        let amps = superposition.sides(amps);
                        ohms[0] * f64::from(amps[0]) + ohms[1] * f64::from(amps[1])
                    })
                    .fold(0.0, f64::max)
            };
            let most = own(&choices[0]) + (UNWATCHED_SHARE * worst - drops[node.instance]).max(0.0);
            choices.retain(|choice| own(choice) <= most);
        }
        Ok(())
    }

    fn drops(&self) -> IdVec<InstanceId, f64> {
        let mut drops = IdVec::filled(self.chip.netlist.instances.len(), 0.0);
        self.model
            .network
            .probes
            .iter()
            .zip(&self.cycles.worst.drops)
            .for_each(|(&id, &drop)| drops[id] = drop);
        drops
    }

    /// The change that is nearest to a pin of the `edited` chip that breaks a design rule: at the
    /// pin's own cell, at its driver, beside it on its net, or further up.
    fn culprit(&self, edited: &Chip, pin: PinId, search: &Search) -> Option<usize> {
        let (netlist, tree) = (&edited.netlist, self.tree);
        // A new buffer belongs to the node that its chain leads to.
        let node_of = |pin| {
            std::iter::successors(Some(pin), |&pin| {
                netlist
                    .fanout_through(pin)
                    .next()
                    .filter(|_| pin.index() >= self.chip.netlist.pins.len())
            })
            .find_map(|pin| tree.find(pin))
        };
        let of_cell = |pin| {
            netlist
                .instance_of(pin)
                .into_iter()
                .flat_map(|id| netlist.pins_of(id))
                .filter_map(node_of)
        };
        let net = netlist.pins[pin].net?;
        let near: Vec<usize> = of_cell(pin)
            .chain(netlist.drivers(net).flat_map(of_cell))
            .chain(netlist.loads(net).filter_map(node_of))
            .collect();
        let above = near.iter().flat_map(|&node| tree.lineage(node));
        near.iter().copied().chain(above).find(|&node| search.chosen[node] != 0)
    }

    /// Undoes what lies above the two ends of a broken limit. Changes beside that path load it too,
    /// so each further `level` takes in the branches one step higher.
    fn roll_back(&self, limit: &Limit, level: usize, search: &mut Search) {
        let ends = [limit.later, limit.earlier].map(|pin| {
            Vec::from_iter(
                pin.and_then(|pin| self.tree.mover_of(pin))
                    .into_iter()
                    .flat_map(|node| self.tree.lineage(node)),
            )
        });
        for (lineage, other) in [(&ends[0], &ends[1]), (&ends[1], &ends[0])] {
            let own = lineage.iter().filter(|node| !other.contains(node)).copied();
            let beside = lineage
                .get(level.min(lineage.len().saturating_sub(1)))
                .filter(|_| level > 0)
                .map(|&node| self.tree.nodes[node].branch.clone());
            own.chain(beside.into_iter().flatten()).for_each(|node| search.forbid(node));
        }
    }

    pub(super) fn editor<'b>(&'b self, chip: &'b Chip) -> Result<Editor<'b>> {
        Editor::new(chip, &self.problem.guard.kept_routes)
    }

    /// Applies the plan. A change for which there is no room is struck from it.
    fn build(&self, search: &mut Search) -> Result<Option<(Chip, Vec<NetId>)>> {
        loop {
            let (mut editor, mut refused) = (self.editor(self.chip)?, Vec::new());
            let changed = || (0..self.tree.nodes.len()).filter(|&node| search.chosen[node] != 0);
            if changed().next().is_none() {
                return Ok(None);
            }
            // Smaller cells leave room for new ones.
            for node in changed() {
                refused.extend(
                    search
                        .choice(node)
                        .size
                        .filter(|&size| !editor.resize(self.tree.nodes[node].instance, size))
                        .map(|_| node),
                );
            }
            for node in changed() {
                refused.extend(
                    (!search
                        .choice(node)
                        .chain
                        .iter()
                        .all(|&master| editor.insert_before(master, self.tree.nodes[node].pin)))
                    .then_some(node),
                );
            }
            if refused.is_empty() {
                return Ok(Some(editor.finish()));
            }
            refused.into_iter().for_each(|node| search.forbid(node));
        }
    }

    /// Every unlocked branch if there is a tree, and the `registers` that see the worst drops.
    fn free_nodes(&self, registers: usize, has_tree: bool) -> Vec<bool> {
        let drops = self.drops();
        let mut ranked: Vec<usize> = self.tree.free_registers().collect();
        ranked.sort_by(|&a, &b| {
            drops[self.tree.nodes[b].instance].total_cmp(&drops[self.tree.nodes[a].instance])
        });
        let mut free: Vec<bool> = self
            .tree
            .nodes
            .iter()
            .map(|node| has_tree && node.branch.len() > 1 && !node.is_locked)
            .collect();
        ranked.into_iter().take(registers).for_each(|node| free[node] = true);
        free
    }

    /// The superposition, and for each node the pulses that move with it: its register's, and those of
    /// the logic whose latest input it launches. Logic with a wide window hardly feels a shift.
    fn superpose(&self, free: &[bool], has_tree: bool) -> Result<(Superposition, Vec<Vec<Pulse>>)> {
        let (tree, currents, scene) = (self.tree, &self.model.currents, self.chip.scene());
        let mut of_instance: IdVec<InstanceId, Option<usize>> =
            IdVec::filled(self.chip.netlist.instances.len(), None);
        tree.nodes.iter().enumerate().for_each(|(at, node)| of_instance[node.instance] = Some(at));
        let activity = relative_activity(scene.netlist, self.model, &self.cycles.scenarios());
        let mut movable = IdVec::filled(of_instance.len(), false);
        let mut pulses = vec![Vec::new(); tree.nodes.len()];
        for switching in currents.switchings.iter().filter(|switching| {
            switching.window[1] - switching.window[0] < self.problem.settings.max_skew
        }) {
            let node = match switching.edge {
                // A buffer's own current belongs to the choice that is made for it.
                Some(_)
                    if has_tree
                        && switching.role == Role::ClockTree
                        && scene
                            .cell(switching.instance)
                            .is_some_and(|cell| cell.repeater().is_some()) =>
                {
                    None
                }
                Some(_) => of_instance[switching.instance],
                None => self.timings[0]
                    .latest_start(switching.pin, switching.launch)
                    .and_then(|start| tree.find(start)),
            };
            if let Some(node) = node.and_then(|node| tree.lineage(node).find(|&node| free[node])) {
                let is_data = switching.edge.is_none() && scene.netlist.is_driver(switching.pin);
                let factor = if is_data { activity[switching.instance] } else { 1.0 };
                let scaled =
                    |pulse: Pulse| Pulse { charge: pulse.charge.map(|it| it * factor), ..pulse };
                pulses[node].extend(currents.expected_of(switching).map(scaled));
                movable[switching.instance] = true;
            }
        }
        tree.nodes.iter().filter(|_| has_tree).for_each(|node| movable[node.instance] = true);
        let regions = Regions::of_model(self.model, self.chip.layout()?);
        let buffers = tree
            .nodes
            .iter()
            .filter(|node| node.branch.len() > 1)
            .map(|node| node.instance)
            .collect();
        Ok((
            Superposition::new(
                self.model,
                self.cycles,
                choose_probes(self.model, &self.cycles.worst, &regions, buffers),
                &movable,
            ),
            pulses,
        ))
    }

    fn search<'s>(
        &'s self,
        superposition: &'s Superposition,
        pulses: &[Vec<Pulse>],
        choices: Vec<Vec<Choice>>,
        systems: Vec<DifferenceConstraints>,
        budget: Budget,
    ) -> Search<'s> {
        let followers =
            pulses.par_iter().map(|pulses| superposition.contribution(pulses)).collect();
        let with_current = |choice: Choice| Candidate {
            current: if choice.pulses.is_empty() {
                Vec::new()
            } else {
                superposition.current(&choice.pulses)
            },
            choice,
        };
        let candidates =
            choices.into_par_iter().map(|choices| choices.into_iter().map(with_current).collect());
        Search::new(self.tree, superposition, followers, candidates.collect(), systems, budget)
    }
}
