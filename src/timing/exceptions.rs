//! Which false-path, multicycle and path-delay commands a path has met so far, and which one rules.

use std::sync::{Arc, RwLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Scene;
use crate::constraints::{ClockEdge, ClockId, Exception, Points, Rule};
use crate::design::PinId;
use crate::edge::{Bound, Edge};

/// The exceptions under way on a path, as a number. Paths in different states are never merged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct State(u32);

/// An exception, and how many of its `-through` lists the path has passed.
type Progress = (usize, usize);

#[derive(Clone, Debug, Default)]
pub(super) struct Exceptions {
    from_pins: FxHashMap<PinId, Vec<usize>>,
    from_clocks: FxHashMap<ClockId, Vec<usize>>,
    through_pins: FxHashMap<PinId, Vec<Progress>>,
    to_pins: FxHashMap<PinId, FxHashSet<usize>>,
    /// Those with neither `-from` nor `-through`, nor only pins after `-to`.
    to_clocks: Vec<usize>,
    /// Grows as paths are searched, and is shared by copies so that their numbers agree.
    states: Arc<RwLock<States>>,
}

#[derive(Debug, Default)]
struct States {
    /// State 0, with nothing under way, is not listed.
    progress: Vec<Arc<[Progress]>>,
    numbers: FxHashMap<Arc<[Progress]>, State>,
}

/// The exceptions that decide one check of one path.
#[derive(Clone, Copy, Default)]
pub(super) struct Ruling {
    pub(super) rule: Option<Rule>,
    /// A setup multicycle moves the hold check along with it.
    pub(super) setup_multicycle: Option<Rule>,
}

impl Exceptions {
    /// Indexes the exceptions again, keeping the numbers of the states.
    pub(super) fn reindexed(&self, scene: Scene) -> Self {
        let netlist = scene.netlist;
        let mut index = Self { states: Arc::clone(&self.states), ..Self::default() };
        let pins = |points: &Points, of_instance: &dyn Fn(PinId) -> bool| {
            let of_instances = points
                .instances
                .iter()
                .flat_map(|&id| netlist.pins_of(id))
                .filter(|&pin| of_instance(pin));
            let of_nets = points.nets.iter().flat_map(|&net| netlist.drivers(net));
            points.pins.iter().copied().chain(of_instances).chain(of_nets).collect::<Vec<_>>()
        };
        for (id, exception) in scene.constraints.exceptions.iter().enumerate() {
            if let Some(from) = &exception.from {
                let starts = pins(from, &|pin| scene.is_clock_sink(pin));
                starts.into_iter().for_each(|pin| index.from_pins.entry(pin).or_default().push(id));
                from.clocks
                    .iter()
                    .for_each(|&clock| index.from_clocks.entry(clock).or_default().push(id));
            }
            for (passed, through) in exception.through.iter().enumerate() {
                let points = pins(through, &|pin| netlist.is_driver(pin));
                points
                    .into_iter()
                    .for_each(|pin| index.through_pins.entry(pin).or_default().push((id, passed)));
            }
            for pin in exception.to.iter().flat_map(|to| pins(to, &|pin| netlist.is_load(pin))) {
                index.to_pins.entry(pin).or_default().insert(id);
            }
            if is_unanchored(exception)
                && exception.to.as_ref().is_none_or(|to| !to.clocks.is_empty())
            {
                index.to_clocks.push(id);
            }
        }
        index
    }

    /// The state of a path that starts at `pins` (a clock pin and its output, or a port).
    pub(super) fn start(
        &self,
        scene: Scene,
        clock: Option<ClockEdge>,
        pins: &[(PinId, Edge)],
    ) -> State {
        let by_pin = pins.iter().flat_map(|(pin, edge)| {
            self.from_pins.get(pin).into_iter().flatten().map(|id| (*id, *edge))
        });
        let by_clock = clock.iter().flat_map(|source| {
            self.from_clocks.get(&source.clock).into_iter().flatten().map(|id| (*id, source.edge))
        });
        let started = by_pin
            .chain(by_clock)
            .filter(|&(id, edge)| takes(scene.constraints.exceptions[id].from.as_ref(), edge));
        self.state(started.map(|(id, _)| (id, 0)).collect())
    }

    pub(super) fn is_through_point(&self, pin: PinId) -> bool {
        self.through_pins.contains_key(&pin)
    }

    /// The state after passing `pin`.
    pub(super) fn pass(&self, scene: Scene, state: State, pin: PinId, edge: Edge) -> State {
        let Some(points) = self.through_pins.get(&pin) else { return state };
        let before = self.progress(state);
        let mut after = before.as_deref().unwrap_or_default().to_vec();
        for &(id, passed) in points {
            let exception = &scene.constraints.exceptions[id];
            let now =
                before.iter().flat_map(|before| before.iter()).find(|progress| progress.0 == id);
            let now = now.map(|progress| progress.1).or(exception.from.is_none().then_some(0));
            if now == Some(passed) && takes(exception.through.get(passed), edge) {
                after.retain(|progress| progress.0 != id);
                after.push((id, passed + 1));
            }
        }
        self.state(after)
    }

    /// A false path outranks a path delay, and that a multicycle. Among equals the one that names
    /// pins wins over one that names clocks, and then the tighter one.
    pub(super) fn ruling(
        &self,
        scene: Scene,
        state: State,
        (pin, edge): (PinId, Edge),
        clock: Option<ClockEdge>,
        bound: Bound,
    ) -> Ruling {
        let exceptions = &scene.constraints.exceptions;
        let (progress, named) = (self.progress(state), self.to_pins.get(&pin));
        let completed = progress
            .iter()
            .flat_map(|all| all.iter())
            .filter(|&&(id, passed)| passed == exceptions[id].through.len());
        let unanchored = named
            .into_iter()
            .flatten()
            .chain(&self.to_clocks)
            .filter(|&&id| is_unanchored(&exceptions[id]));
        let ends_here = |&id: &usize| {
            let Exception { to, end_edge, .. } = &exceptions[id];
            let by_pin = named.is_some_and(|named| named.contains(&id)) && takes(to.as_ref(), edge);
            let by_clock = |to: &Points| {
                clock.is_some_and(|at| to.clocks.contains(&at.clock) && takes(Some(to), at.edge))
            };
            end_edge.is_none_or(|only| only == edge) && (by_pin || to.as_ref().is_none_or(by_clock))
        };
        let matching =
            completed.map(|progress| progress.0).chain(unanchored.copied()).filter(ends_here);
        let best = |bound: Bound, only_multicycle: bool| {
            let applies = |&id: &usize| {
                let Exception { rule, check, .. } = exceptions[id];
                check.is_none_or(|check| check == bound)
                    && (!only_multicycle || matches!(rule, Rule::Multicycle { .. }))
            };
            let candidates = matching.clone().filter(applies).map(|id| &exceptions[id]);
            let best = candidates.max_by(|a, b| {
                priority(a)
                    .cmp(&priority(b))
                    .then(tightness(a.rule, bound).total_cmp(&tightness(b.rule, bound)))
            });
            best.map(|exception| match exception.rule {
                // One that names neither check sets the hold multiplier to zero.
                Rule::Multicycle { periods_of, .. }
                    if bound == Bound::Early && exception.check.is_none() =>
                {
                    Rule::Multicycle { cycles: 0, periods_of }
                }
                rule => rule,
            })
        };
        Ruling { rule: best(bound, false), setup_multicycle: best(Bound::Late, true) }
    }

    fn progress(&self, state: State) -> Option<Arc<[Progress]>> {
        let index = state.0.checked_sub(1)? as usize;
        Some(Arc::clone(
            &self.states.read().unwrap_or_else(|poisoned| poisoned.into_inner()).progress[index],
        ))
    }

    fn state(&self, mut progress: Vec<Progress>) -> State {
        if progress.is_empty() {
            return State::default();
        }
        progress.sort_unstable();
        progress.dedup();
        let mut states = self.states.write().unwrap_or_else(|poisoned| poisoned.into_inner());
        let States { progress: listed, numbers } = &mut *states;
        *numbers.entry(progress.into()).or_insert_with_key(|progress| {
            listed.push(Arc::clone(progress));
            State(listed.len() as u32)
        })
    }
}

fn takes(points: Option<&Points>, edge: Edge) -> bool {
    points.is_none_or(|points| points.edge.is_none_or(|only| only == edge))
}

/// Such an exception leaves no mark on a path before its end.
fn is_unanchored(exception: &Exception) -> bool {
    exception.from.is_none() && exception.through.is_empty()
}

fn tightness(rule: Rule, bound: Bound) -> f64 {
    match rule {
        Rule::FalsePath => 0.0,
        Rule::PathDelay { delay, .. } => -bound.sign() * delay,
        Rule::Multicycle { cycles, .. } => -f64::from(cycles),
    }
}

fn priority(exception: &Exception) -> (u8, [bool; 6]) {
    let names_pins = |points: &Option<Points>| {
        points.as_ref().is_some_and(|points| points.pins.len() + points.instances.len() > 0)
    };
    let Exception { rule, from, through, to, .. } = exception;
    let kind = match rule {
        Rule::FalsePath => 2,
        Rule::PathDelay { .. } => 1,
        Rule::Multicycle { .. } => 0,
    };
    (
        kind,
        [
            names_pins(from),
            names_pins(to),
            !through.is_empty(),
            from.is_some(),
            to.is_some(),
            exception.check.is_some(),
        ],
    )
}
