//! One round of planning on the chip as it is now, and building what was planned.

use rayon::prelude::*;

use super::super::Problem;
use super::super::guard::{Limit, ROUNDING};
use super::super::system::System;
use super::super::tree::Tree;
use super::catalogue::Catalogue;
use super::choice::Choice;
use super::landscape::{Landscape, choose_probes};
use super::search::{Budget, Search, Weighed};
use crate::analysis::dynamic::{Model, Regions, Response};
use crate::chip::Chip;
use crate::design::{InstanceId, NetId, PinId};
use crate::eco::Editor;
use crate::error::Result;
use crate::id::IdVec;
use crate::power::{Pulse, Role};
use crate::timing::Timing;

/// The registers nearest to the worst drops, which alone are moved one by one.
const SINGLE_REGISTERS: usize = 200;
const SINGLE_REGISTERS_WITHOUT_TREE: usize = 2500;
/// How often a plan is corrected by what the timer finds, and how often parts of it are then given up.
const CORRECTIONS: usize = 5;
const ROLLBACKS: usize = 8;
/// A constraint that the timer found broken is tightened by this much more.
const ALLOWANCE: f64 = 0.5e-12;

pub(super) struct Round<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) chip: &'a Chip,
    pub(super) timings: &'a [Timing],
    pub(super) model: &'a Model,
    pub(super) response: &'a Response,
    pub(super) tree: &'a Tree,
    pub(super) catalogue: &'a Catalogue,
    pub(super) supply: f64,
    pub(super) max_slew: f64,
    /// The capacitance of the wire between two cells side by side.
    pub(super) neighbour_wire: f64,
    pub(super) cost_of_watt: f64,
    /// Gains are shares of the present drop, so changes cost more as that falls.
    pub(super) price: f64,
}

/// An edited chip that keeps its timing.
pub(super) struct Built {
    pub(super) chip: Chip,
    pub(super) timings: Vec<Timing>,
    /// The delays that were meant, by the pins before which they lie.
    pub(super) meant: Vec<(PinId, f64)>,
}

impl Round<'_> {
    /// Each node's whole shift, for a design whose tree is yet to be built.
    pub(super) fn plan_latencies(&self) -> Result<Vec<f64>> {
        let free = self.free_nodes(SINGLE_REGISTERS_WITHOUT_TREE, false);
        let choices = free
            .iter()
            .map(|&is_free| {
                self.latencies().into_iter().take(if is_free { usize::MAX } else { 1 }).collect()
            })
            .collect();
        let (landscape, pulses) = self.survey(&free, false)?;
        let mut search = self.search(
            &landscape,
            &pulses,
            choices,
            vec![self.problem.ideal_system(self.tree)],
            Budget { cells: 0, area: 0.0 },
        );
        search.run();
        Ok(search.systems.swap_remove(0).shifts)
    }

    /// `None` if nothing is worth doing, or nothing of it keeps the timing.
    pub(super) fn plan_and_build(&self, budget: Budget) -> Result<Option<Built>> {
        let (tree, guard, reach) = (self.tree, &self.problem.guard, self.problem.settings.max_skew);
        let free = self.free_nodes(SINGLE_REGISTERS, true);
        let mut choices: Vec<Vec<Choice>> = tree
            .nodes
            .par_iter()
            .zip(&free)
            .map(|(node, &is_free)| self.choices(node, is_free))
            .collect();
        let (landscape, pulses) = self.survey(&free, true)?;
        self.drop_unwatched(&landscape, &mut choices)?;
        let mut systems = vec![System::new(tree); self.timings.len()];
        systems
            .iter_mut()
            .zip(guard.limits(self.chip, self.timings, 1.2 * reach))
            .for_each(|(system, limits)| system.add(tree, &limits));
        systems[0].add(tree, &self.problem.skew_limits(tree, &self.timings[0]));
        let mut search = self.search(&landscape, &pulses, choices, systems, budget);
        for attempt in 0..CORRECTIONS + ROLLBACKS {
            match attempt {
                0 => search.run(),
                1..CORRECTIONS => search.mend(),
                _ => {}
            }
            let Some((chip, changed)) = self.build(&mut search)? else { break };
            let timings = guard.retime(&chip, self.timings, &changed);
            let skews = self.problem.skew_limits(tree, &timings[0]);
            if guard.is_safe(&chip, &timings) && skews.iter().all(|limit| limit.spare >= 0.0) {
                let meant = (0..tree.nodes.len())
                    .map(|node| (tree.nodes[node].pin, search.choice(node).delays[0]))
                    .collect();
                return Ok(Some(Built { chip, timings, meant }));
            }
            let mut found = guard.limits(&chip, &timings, reach / 8.0);
            found[0].extend(skews);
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

    /// The landscape cannot see a cell heat itself where it has no probe. There, a choice must
    /// leave the cell well below the worst drop even if all its current took the one best path.
    fn drop_unwatched(&self, landscape: &Landscape, choices: &mut [Vec<Choice>]) -> Result<()> {
        const SAFE: f64 = 0.7;
        let (regions, drops) = (Regions::of_model(self.model, self.chip.layout()?), self.drops());
        let worst = drops.iter().copied().fold(0.0, f64::max);
        for (node, choices) in self
            .tree
            .nodes
            .iter()
            .zip(choices)
            .filter(|(node, _)| !landscape.probes.contains(&node.instance))
        {
            let ohms = regions.ohms(node.instance);
            let own = |choice: &Choice| {
                let currents = landscape.current(&choice.pulses).into_iter();
                currents
                    .map(|(_, amps)| ohms[0] * f64::from(amps[0]) + ohms[1] * f64::from(amps[1]))
                    .fold(0.0, f64::max)
            };
            let most = own(&choices[0]) + (SAFE * worst - drops[node.instance]).max(0.0);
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
            .zip(&self.response.extremes.drops)
            .for_each(|(&id, &drop)| drops[id] = drop);
        drops
    }

    /// Undoes what lies above the two ends of a broken limit. Changes beside that path load it too,
    /// so each further `level` takes in the branches one step higher.
    fn roll_back(&self, limit: &Limit, level: usize, search: &mut Search) {
        let ends = [limit.later, limit.earlier].map(|pin| {
            Vec::from_iter(
                pin.and_then(|pin| self.tree.find(pin))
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

    /// Applies the plan. A change for which there is no room is struck from it.
    fn build(&self, search: &mut Search) -> Result<Option<(Chip, Vec<NetId>)>> {
        loop {
            let (mut editor, mut refused) = (Editor::new(self.chip)?, Vec::new());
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

    /// The landscape, and for each node the pulses that move with it: its register's, and those of
    /// the logic whose latest input it launches. Logic with a wide window hardly feels a shift.
    fn survey(&self, free: &[bool], has_tree: bool) -> Result<(Landscape, Vec<Vec<Pulse>>)> {
        let (tree, currents, scene) = (self.tree, &self.model.currents, self.chip.scene());
        let mut of_instance: IdVec<InstanceId, Option<usize>> =
            IdVec::filled(self.chip.netlist.instances.len(), None);
        tree.nodes.iter().enumerate().for_each(|(at, node)| of_instance[node.instance] = Some(at));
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
                pulses[node].extend(currents.expected_of(switching));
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
            Landscape::new(
                self.model,
                self.response,
                choose_probes(self.model, self.response, &regions, buffers),
                &movable,
            ),
            pulses,
        ))
    }

    fn search<'s>(
        &'s self,
        landscape: &'s Landscape,
        pulses: &[Vec<Pulse>],
        choices: Vec<Vec<Choice>>,
        systems: Vec<System>,
        budget: Budget,
    ) -> Search<'s> {
        let parts = pulses.par_iter().map(|pulses| landscape.part(pulses)).collect();
        let weigh = |choice: Choice| Weighed {
            current: if choice.pulses.is_empty() {
                Vec::new()
            } else {
                landscape.current(&choice.pulses)
            },
            choice,
        };
        let choices = choices
            .into_par_iter()
            .map(|choices| choices.into_iter().map(weigh).collect())
            .collect();
        Search::new(self.tree, landscape, parts, choices, systems, budget)
    }
}
