//! Gives each node of the tree its best choice in turn, until none can do better.
//!
//! A choice that the constraints forbid is tried together with the moves that it forces on other
//! branches, so slack is borrowed across several stages.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::super::CURRENT_WEIGHT;
use super::super::difference_constraints::{DifferenceConstraints, Direction, Room};
use super::super::tree::Tree;
use super::choice::Choice;
use super::superposition::{Contribution, CurrentSample, NORM, NormSums, Superposition};
use super::waveforms::{BranchNode, NodeCurrent, Waveforms};

/// Bounds the time; sweeps seldom go on for so long.
const MAX_SWEEPS: usize = 8;
/// A sweep that gains less is the last: half the error of the default step.
const SETTLED: f64 = 5e-3;
/// How many other branches one move may push along. It bounds the time.
const MAX_PUSHED: usize = 6;
/// A forbidden choice is worth pushing for if it gains this much more: the cost of one buffer.
const WORTH_PUSHING: f64 = 1e-3;
/// A flag lifts the other obstacles, so one is named unless slack forbids twice its gain.
const SLACK_WEIGHT: f64 = 0.5;
/// A constraint is broken by less only through rounding.
const ROUNDING: f64 = 1e-15;

/// A choice with the current of its own cells.
pub(super) struct Candidate {
    pub(super) choice: Choice,
    pub(super) current: Vec<CurrentSample>,
}

/// What is left to spend.
#[derive(Clone, Copy)]
pub(in crate::remedy::skew) struct Budget {
    pub(in crate::remedy::skew) cells: i64,
    pub(in crate::remedy::skew) area: f64,
}

/// What keeps a schedule from gaining more.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::remedy::skew) enum Obstacle {
    Slack,
    Cells,
    Area,
    Power,
}

impl Obstacle {
    pub(in crate::remedy::skew) fn advice(self) -> &'static str {
        match self {
            Self::Slack => {
                "more skew needs slack that is not there, a lower --margin or a higher --max-skew"
            }
            Self::Cells => "more skew needs a higher --max-cells",
            Self::Area => "more skew needs a higher --max-area",
            Self::Power => {
                "more skew is not worth its power; a higher --max-power lowers that price"
            }
        }
    }
}

/// One choice at one node.
#[derive(Clone, Copy)]
struct Move {
    node: usize,
    choice: usize,
}

/// What a choice would come to.
#[derive(Clone, Copy)]
struct Score {
    choice: usize,
    /// The slack that it lacks, over all views.
    violation: f64,
    objective: f64,
}

/// A constraint that a branch breaks.
struct Violation {
    view: usize,
    /// The node at its other end.
    other: usize,
    /// How much later that must be; negative for earlier.
    needed: f64,
}

pub(super) struct Search<'a> {
    tree: &'a Tree,
    superposition: &'a Superposition,
    /// By node: the cells that follow its clock, what may be done there, and what is.
    followers: Vec<Contribution>,
    candidates: Vec<Vec<Candidate>>,
    pub(super) chosen: Vec<usize>,
    /// By view.
    pub(super) systems: Vec<DifferenceConstraints>,
    budget: Budget,
    waveforms: Waveforms,
    first_sums: NormSums,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        tree: &'a Tree,
        superposition: &'a Superposition,
        followers: Vec<Contribution>,
        candidates: Vec<Vec<Candidate>>,
        systems: Vec<DifferenceConstraints>,
        budget: Budget,
    ) -> Self {
        let waveforms = Waveforms::new(superposition.samples.clone());
        let (chosen, first_sums) = (vec![0; tree.nodes.len()], waveforms.norm_sums());
        Self {
            tree,
            superposition,
            followers,
            candidates,
            chosen,
            systems,
            budget,
            waveforms,
            first_sums,
        }
    }

    pub(super) fn choice(&self, node: usize) -> &Choice {
        &self.candidates[node][self.chosen[node]].choice
    }

    pub(super) fn run(&mut self) {
        let movable = (0..self.candidates.len()).filter(|&node| self.is_movable(node));
        let (registers, branches): (Vec<usize>, Vec<usize>) =
            movable.partition(|&node| self.tree.nodes[node].is_register());
        // Single registers come last: one buffer on a branch does the work of many on them.
        for nodes in [branches.clone(), [branches, registers].concat()] {
            for _ in 0..MAX_SWEEPS {
                let (before, mut has_changed) = (self.objective(), false);
                for &node in &nodes {
                    has_changed |= self.improve(node);
                }
                if !has_changed || (0.0..SETTLED).contains(&(before - self.objective())) {
                    break;
                }
            }
        }
    }

    /// What forbids the most gain, among the choices of single nodes.
    pub(super) fn obstacle(&mut self) -> Option<Obstacle> {
        let mut forgone = BTreeMap::<Obstacle, f64>::new();
        for node in Vec::from_iter((0..self.candidates.len()).filter(|&node| self.is_movable(node)))
        {
            let (now, present) = (self.noise(self.waveforms.norm_sums()), self.present(node));
            self.remove_branch(node);
            let (rest, rooms) = (self.waveforms.norm_sums(), self.rooms(node));
            let trials = (0..self.candidates[node].len())
                .map(|choice| Move { node, choice })
                .filter(|&it| self.is_near(it));
            let gains = trials.map(|it| {
                (it, now - self.noise(self.waveforms.norm_sums_with(&self.node_current(it), rest)))
            });
            for (trial, gain) in gains.filter(|it| it.1 > 0.0).collect::<Vec<_>>() {
                let obstacle = match self.spending(trial) {
                    _ if self.violation(trial, &rooms) > 0.0 => Obstacle::Slack,
                    spent if spent.cells > self.budget.cells.max(0) => Obstacle::Cells,
                    spent if spent.area > self.budget.area.max(0.0) => Obstacle::Area,
                    _ => Obstacle::Power,
                };
                let weight = if obstacle == Obstacle::Slack { SLACK_WEIGHT } else { 1.0 };
                let most = forgone.entry(obstacle).or_default();
                *most = most.max(weight * gain);
            }
            self.restore_branch(present);
        }
        forgone.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|most| most.0)
    }

    /// Revisits only the nodes that break a constraint, after the constraints were tightened.
    pub(super) fn repair_violations(&mut self) {
        for _ in 0..MAX_SWEEPS {
            let mut has_changed = false;
            for node in 0..self.candidates.len() {
                if self.is_movable(node) && self.rooms(node).into_iter().any(Room::is_broken) {
                    has_changed |= self.improve(node);
                }
            }
            if !has_changed {
                break;
            }
        }
    }

    /// Leaves a node as it was, and takes its other choices away.
    pub(super) fn forbid(&mut self, node: usize) {
        self.make(Move { node, choice: 0 });
        self.candidates[node].truncate(1);
    }

    fn is_movable(&self, node: usize) -> bool {
        self.candidates[node].len() > 1
    }

    fn objective(&self) -> f64 {
        self.noise(self.waveforms.norm_sums())
            + (0..self.chosen.len()).map(|node| self.choice(node).cost).sum::<f64>()
    }

    /// The worst drop and the peak current, each as a share of what it was at first.
    fn noise(&self, sums: NormSums) -> f64 {
        let root = |sum: f64, first: f64| (sum / first).max(0.0).powf(NORM.recip());
        root(sums.drop, self.first_sums.drop)
            + CURRENT_WEIGHT * root(sums.current, self.first_sums.current)
    }

    /// Gives a node its best choice, and tells if anything changed. Slack comes before any gain.
    fn improve(&mut self, node: usize) -> bool {
        let was = self.chosen[node];
        self.remove_branch(node);
        let scores = self.scores(node);
        let least_violation = |a: &&Score, b: &&Score| {
            a.violation.total_cmp(&b.violation).then(a.objective.total_cmp(&b.objective))
        };
        let best = scores.iter().min_by(least_violation).copied();
        let best = best.unwrap_or(Score { choice: was, violation: 0.0, objective: 0.0 });
        self.restore_branch(Move { node, choice: best.choice });
        let forbidden = scores.iter().filter(|other| {
            best.violation == 0.0 && other.objective < best.objective - WORTH_PUSHING
        });
        let has_pushed = match forbidden.min_by(|a, b| a.objective.total_cmp(&b.objective)) {
            Some(better) => self.push(Move { node, choice: better.choice }),
            None => false,
        };
        has_pushed || best.choice != was
    }

    /// Of the choices that are open to a node whose branch is out. Only a branch may push others, so
    /// a register has only those that lack the least slack.
    fn scores(&self, node: usize) -> Vec<Score> {
        let (rooms, rest) = (self.rooms(node), self.waveforms.norm_sums());
        let open = (0..self.candidates[node].len()).map(|choice| Move { node, choice });
        let open = open.filter(|&it| self.is_near(it) && self.is_affordable(it));
        let mut scores: Vec<Score> = open
            .map(|it| Score {
                choice: it.choice,
                violation: self.violation(it, &rooms),
                objective: 0.0,
            })
            .collect();
        if self.tree.nodes[node].is_register() {
            let least = scores.iter().map(|score| score.violation).fold(f64::INFINITY, f64::min);
            scores.retain(|score| score.violation <= least);
        }
        scores.par_iter_mut().with_min_len(16).for_each(|score| {
            let trial = Move { node, choice: score.choice };
            let sums = self.waveforms.norm_sums_with(&self.node_current(trial), rest);
            score.objective = self.noise(sums) + self.choice_of(trial).cost;
        });
        scores
    }

    /// Makes a move and delays whatever stands in its way. All is undone unless that pays.
    fn push(&mut self, first: Move) -> bool {
        let before = self.objective();
        let (mut undo, mut next) = (Vec::new(), first);
        let is_clear = loop {
            undo.push(self.present(next.node));
            self.make(next);
            let Some(violation) = undo.iter().find_map(|moved| self.worst_violation(moved.node))
            else {
                break true;
            };
            match self.way_out(&violation, &undo) {
                Some(forced) if undo.len() <= MAX_PUSHED => next = forced,
                _ => break false,
            }
        };
        let pays = is_clear && self.objective() < before;
        if !pays {
            undo.into_iter().rev().for_each(|back| self.make(back));
        }
        pays
    }

    fn worst_violation(&self, node: usize) -> Option<Violation> {
        let branch = &self.tree.nodes[node].branch;
        let broken = self.systems.iter().enumerate().flat_map(|(view, system)| {
            [Direction::Later, Direction::Earlier].into_iter().flat_map(move |direction| {
                let bounds = system
                    .bounds(branch.clone(), direction)
                    .filter(|bound| bound.spare < -ROUNDING);
                bounds.map(move |bound| Violation {
                    view,
                    other: bound.other,
                    needed: -direction.sign() * bound.spare,
                })
            })
        });
        broken.max_by(|a, b| a.needed.abs().total_cmp(&b.needed.abs()))
    }

    /// The least move of the other end's own small branch that mends a violation.
    fn way_out(&self, violation: &Violation, moved: &[Move]) -> Option<Move> {
        // Past the last node stand the ports, which never move.
        self.tree.nodes.get(violation.other)?;
        let holds_moved =
            |node: usize| moved.iter().any(|it| self.tree.nodes[node].branch.contains(&it.node));
        let nodes = self.tree.lineage(violation.other).take(2);
        let node = nodes.filter(|&node| !holds_moved(node) && self.is_movable(node)).last()?;
        let delay = |choice: &Choice| choice.delays[violation.view];
        let share_of_need =
            |it: Move| (delay(self.choice_of(it)) - delay(self.choice(node))) / violation.needed;
        let moves = (0..self.candidates[node].len()).map(|choice| Move { node, choice });
        let same_size = moves.filter(|&it| self.choice_of(it).size == self.choice(node).size);
        let enough = same_size.filter(|&it| share_of_need(it) >= 1.0 && self.is_affordable(it));
        enough.min_by(|&a, &b| share_of_need(a).total_cmp(&share_of_need(b)))
    }

    fn present(&self, node: usize) -> Move {
        Move { node, choice: self.chosen[node] }
    }

    fn choice_of(&self, Move { node, choice }: Move) -> &Choice {
        &self.candidates[node][choice].choice
    }

    /// By view.
    fn rooms(&self, node: usize) -> Vec<Room> {
        self.systems
            .iter()
            .map(|system| system.room(self.tree.nodes[node].branch.clone()))
            .collect()
    }

    /// By how much a move would leave the room that its node has.
    fn violation(&self, trial: Move, rooms: &[Room]) -> f64 {
        let delays = self.choice_of(trial).delays.iter().zip(&self.choice(trial.node).delays);
        delays.zip(rooms).map(|((new, old), room)| room.overrun(new - old)).sum()
    }

    /// One visit changes a node's chain or its size, not both, unless it drops the chain.
    fn is_near(&self, trial: Move) -> bool {
        let (old, new) = (self.choice(trial.node), self.choice_of(trial));
        new.size == old.size
            || new.chain.is_empty()
            || new.chain.len() == old.chain.len() && new.chain.last() == old.chain.last()
    }

    fn spending(&self, trial: Move) -> Budget {
        let (old, new) = (self.choice(trial.node), self.choice_of(trial));
        Budget {
            cells: new.chain.len() as i64 - old.chain.len() as i64,
            area: new.added_area - old.added_area,
        }
    }

    fn is_affordable(&self, trial: Move) -> bool {
        let spent = self.spending(trial);
        spent.cells <= self.budget.cells.max(0) && spent.area <= self.budget.area.max(0.0)
    }

    fn make(&mut self, new: Move) {
        self.remove_branch(new.node);
        self.restore_branch(new);
    }

    /// Each delay above the node is rounded to slots by itself, so that a branch moves by the same
    /// slots throughout.
    fn node_current(&self, Move { node, choice }: Move) -> NodeCurrent<'_> {
        let slots = |choice: &Choice| self.superposition.slots_in(choice.delays[0]);
        let Candidate { choice, current } = &self.candidates[node][choice];
        NodeCurrent {
            offset: self.tree.lineage(node).skip(1).map(|above| slots(self.choice(above))).sum(),
            delay: slots(choice),
            current,
            transfer: self.superposition.transfer(self.tree.nodes[node].instance),
        }
    }

    /// Takes a node's own current and all that hangs on it out of the waveforms.
    fn remove_branch(&mut self, node: usize) {
        let mut waveforms = std::mem::take(&mut self.waveforms);
        let branch = self.tree.nodes[node].branch.clone().map(|below| BranchNode {
            own: self.node_current(self.present(below)),
            followers: &self.followers[below],
        });
        waveforms.remove_branch(&self.node_current(self.present(node)), branch);
        self.waveforms = waveforms;
    }

    fn restore_branch(&mut self, new: Move) {
        let (spent, Move { node, choice }) = (self.spending(new), new);
        self.budget =
            Budget { cells: self.budget.cells - spent.cells, area: self.budget.area - spent.area };
        for (view, system) in self.systems.iter_mut().enumerate() {
            let delay = |choice: usize| self.candidates[node][choice].choice.delays[view];
            system.shift(
                self.tree.nodes[node].branch.clone(),
                delay(choice) - delay(self.chosen[node]),
            );
        }
        self.chosen[node] = choice;
        let mut waveforms = std::mem::take(&mut self.waveforms);
        waveforms.restore_branch(&self.node_current(new));
        self.waveforms = waveforms;
    }
}
