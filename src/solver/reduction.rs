//! Takes nodes out of a circuit before it is factored (Kron's reduction).
//!
//! A star of resistors is exactly a full mesh between its ends. Most nodes of a grid are the landings
//! of via stacks and the taps of fillers, whose three arms leave no more resistors than they were.
//!
//! A coarse reduction goes on to larger stars, and to nodes with loads and capacitance, by two
//! approximations. A weak resistor of the new mesh is added to two strong ones that lead round it.
//! And the capacitance of a node that follows its neighbours at once goes to the nearest of them.

use std::ops::Range;

use super::circuit::{Circuit, NodeId, Resistor};
use super::stars::{Star, Stars};
use crate::id::{Id, IdVec};

const MOST_ARMS: usize = 12;
/// A larger star would leave more resistors than it had.
const EXACT: Round = Round { most_arms: 3, growth: 0, takes_loaded: false, weak: 0.0 };
/// All that can go exactly does so first, which is enough where a row has one rail. Then go parallel
/// rails and via stacks, and last the straps. The errors of single stars add up. Empirical.
const STAGES: [&[Round]; 3] = [
    &[EXACT, Round { most_arms: 4, ..EXACT }, Round { takes_loaded: true, ..EXACT }],
    &[
        Round { most_arms: 3, growth: 0, takes_loaded: true, weak: 0.02 },
        Round { most_arms: 4, growth: 0, takes_loaded: true, weak: 0.02 },
        Round { most_arms: 4, growth: 0, takes_loaded: true, weak: 0.04 },
    ],
    &[
        Round { most_arms: 8, growth: 2, takes_loaded: true, weak: 0.08 },
        Round { most_arms: MOST_ARMS, growth: 4, takes_loaded: true, weak: 0.08 },
    ],
];
/// A further stage is worth its error only if over one node in so many is left.
const TOO_MANY: usize = 8;
/// With one node in so many left, the factor takes less of a step than the stars do.
const ENOUGH: usize = 24;
/// A node that takes over this share of a large star waits for the next sweep. So a chain loses every
/// other node, and no node gathers the arms of a whole chain.
const CLOSE: f64 = 0.2;
/// Two like resistors round a weak one mostly lie in a line, where each must take twice its
/// conductance to keep the whole. At right angles it is once. Empirical, against the exact solution.
const IN_LINE: f64 = 0.7;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Reduction {
    /// Among the nodes that are left.
    pub(super) resistors: Vec<Resistor>,
    pub(super) stars: Stars,
}

/// Which stars may go.
#[derive(Clone, Copy)]
struct Round {
    most_arms: usize,
    /// How many more resistors one may leave than it had.
    growth: usize,
    takes_loaded: bool,
    /// A resistor is weak under this share of the geometric mean of the two round it. That share also
    /// bounds the change in the power that the three take, at any voltages.
    weak: f64,
}

#[derive(Clone, Copy)]
struct Arm {
    end: NodeId,
    siemens: f64,
}

/// A node that may still go, with what it has taken over from those that are gone.
#[derive(Default)]
struct Candidate {
    arms: Vec<Arm>,
    farads: f32,
    /// Elmore's delay to the furthest of that capacitance.
    seconds: f32,
    is_loaded: bool,
    /// It could not go in this round, and has not changed since.
    is_stuck: bool,
    waits: bool,
}

/// The conductances between a star's ends, each under the later end.
type Mesh = [[f64; MOST_ARMS]; MOST_ARMS];

/// Works on a range of nodes, whose resistors lead only to each other and to nodes that stay.
struct Elimination {
    first: usize,
    candidates: Vec<Option<Candidate>>,
    /// The resistors between nodes that stay.
    others: Vec<Resistor>,
    stars: Stars,
    longest_delay: f32,
}

impl Elimination {
    fn new(
        circuit: &Circuit,
        nodes: Range<usize>,
        candidate: impl Fn(NodeId) -> Option<Candidate>,
    ) -> Self {
        let candidates = nodes.clone().map(|at| candidate(NodeId::new(at))).collect();
        let mut this = Self {
            first: nodes.start,
            candidates,
            others: Vec::new(),
            stars: Stars::default(),
            longest_delay: 0.0,
        };
        for resistor in circuit.resistors.iter().filter(|r| r.a != r.b) {
            if this.candidate(resistor.a).or(this.candidate(resistor.b)).is_some() {
                this.join(resistor.a, resistor.b, resistor.ohms.recip());
            }
        }
        this
    }

    fn candidate(&self, node: NodeId) -> Option<&Candidate> {
        self.candidates.get(node.index().wrapping_sub(self.first))?.as_ref()
    }

    fn candidate_mut(&mut self, node: NodeId) -> Option<&mut Candidate> {
        self.candidates.get_mut(node.index().wrapping_sub(self.first))?.as_mut()
    }

    fn join(&mut self, a: NodeId, b: NodeId, siemens: f64) {
        if self.candidate(a).or(self.candidate(b)).is_none() {
            return self.others.push(Resistor { a, b, ohms: siemens.recip() });
        }
        for (own, end) in [(a, b), (b, a)] {
            let Some(Candidate { arms, .. }) = self.candidate_mut(own) else { continue };
            match arms.iter_mut().find(|arm| arm.end == end) {
                Some(arm) => arm.siemens += siemens,
                None => arms.push(Arm { end, siemens }),
            }
        }
    }

    fn between(&self, a: NodeId, b: NodeId) -> f64 {
        let seen_from = |own, end| Some((self.candidate(own)?, end));
        let arm = seen_from(a, b)
            .or(seen_from(b, a))
            .and_then(|(own, end)| own.arms.iter().find(|arm| arm.end == end));
        arm.map_or(0.0, |arm| arm.siemens)
    }

    /// What a star leaves between its ends, and how many of those resistors are new.
    fn mesh(&self, arms: &[Arm], ohms: f64, weak: f64, new: &mut Mesh) -> usize {
        let (mut old, mut added) = ([[0.0; MOST_ARMS]; MOST_ARMS], 0);
        let pairs = || (1..arms.len()).rev().flat_map(|j| (0..j).rev().map(move |i| (j, i)));
        for (j, i) in pairs() {
            old[j][i] = self.between(arms[i].end, arms[j].end);
            new[j][i] = arms[i].siemens * arms[j].siemens * ohms;
        }
        for (j, i) in pairs().filter(|&(j, i)| old[j][i] == 0.0) {
            let whole = |a: usize, b: usize| old[a.max(b)][a.min(b)] + new[a.max(b)][a.min(b)];
            let ways = (0..arms.len())
                .filter(|&by| by != i && by != j)
                .map(|by| (by, whole(i, by), whole(j, by)));
            let best = ways.max_by(|a, b| (a.1 * a.2).total_cmp(&(b.1 * b.2)));
            match best.filter(|way| new[j][i].powi(2) < weak * weak * way.1 * way.2) {
                Some((by, one, other)) => {
                    let likeness = (one.min(other) / one.max(other)).sqrt();
                    let more = std::mem::take(&mut new[j][i]) * (1.0 + IN_LINE * likeness);
                    [i, j].into_iter().for_each(|end| new[end.max(by)][end.min(by)] += more);
                }
                None => added += 1,
            }
        }
        added
    }

    fn take_out(&mut self, centre: NodeId, round: Round, mesh: &mut Mesh) -> Option<()> {
        let (at, longest_delay) = (centre.index() - self.first, self.longest_delay);
        let own = self.candidates[at].as_mut().filter(|own| !own.is_stuck && !own.waits)?;
        own.is_stuck = true;
        let ohms = own.arms.iter().map(|arm| arm.siemens).sum::<f64>().recip();
        let delay = own.seconds + own.farads * ohms as f32;
        let may_go = (1..=round.most_arms).contains(&own.arms.len())
            && (round.takes_loaded || !own.is_loaded);
        (may_go && delay <= longest_delay).then_some(())?;
        own.arms.sort_unstable_by(|a, b| b.siemens.total_cmp(&a.siemens));
        let arms = &self.candidate(centre)?.arms;
        (self.mesh(arms, ohms, round.weak, mesh) <= arms.len() + round.growth).then_some(())?;

        let Candidate { arms, farads, is_loaded, .. } = self.candidates[at].take()?;
        for (j, arm) in arms.iter().enumerate() {
            self.stars.ends.push(arm.end);
            self.stars.shares.push(arm.siemens * ohms);
            if let Some(end) = self.candidate_mut(arm.end) {
                end.arms.retain(|arm| arm.end != centre);
                (end.is_loaded, end.is_stuck) = (end.is_loaded || is_loaded, false);
                end.waits |= round.most_arms > EXACT.most_arms && arm.siemens * ohms > CLOSE;
                if j == 0 {
                    (end.farads, end.seconds) = (end.farads + farads, end.seconds.max(delay));
                }
            }
            (0..j)
                .filter(|&i| mesh[j][i] > 0.0)
                .for_each(|i| self.join(arm.end, arms[i].end, mesh[j][i]));
        }
        self.stars.all.push(Star { centre, arms: arms.len() as u8, is_loaded, ohms });
        Some(())
    }

    /// Sweeps over the nodes until `enough` are left, or nearly none goes.
    fn run(&mut self, round: Round, enough: usize) {
        let (count, mut mesh) = (self.candidates.len(), [[0.0; MOST_ARMS]; MOST_ARMS]);
        self.candidates.iter_mut().flatten().for_each(|it| it.is_stuck = false);
        while count - self.stars.all.len() > enough {
            let before = self.stars.all.len();
            self.candidates.iter_mut().flatten().for_each(|it| it.waits = false);
            (self.first..self.first + count)
                .for_each(|at| _ = self.take_out(NodeId::new(at), round, &mut mesh));
            if 1000 * (self.stars.all.len() - before) <= count - before {
                break;
            }
        }
    }

    fn finish(mut self) -> Reduction {
        let mut resistors = std::mem::take(&mut self.others);
        for (own, a) in self.candidates.iter().zip((self.first..).map(NodeId::new)) {
            let once = own
                .iter()
                .flat_map(|own| &own.arms)
                .filter(|arm| a < arm.end || self.candidate(arm.end).is_none());
            resistors.extend(once.map(|arm| Resistor { a, b: arm.end, ohms: arm.siemens.recip() }));
        }
        Reduction { resistors, stars: self.stars }
    }
}

impl Reduction {
    pub(super) fn exact(circuit: &Circuit, mut is_kept: IdVec<NodeId, bool>) -> Self {
        circuit.capacitors.iter().flat_map(|c| [c.a, c.b]).for_each(|node| is_kept[node] = true);
        Self::in_halves(circuit, is_kept, &|_| Candidate::default(), &|elimination| {
            elimination.run(EXACT, 0)
        })
    }

    /// A node's `farads` may go as far as a delay of `seconds`.
    pub(super) fn coarse(
        circuit: &Circuit,
        is_loaded: &IdVec<NodeId, bool>,
        farads: &IdVec<NodeId, f64>,
        seconds: f64,
    ) -> Self {
        let candidate = |node| Candidate {
            farads: farads[node] as f32,
            is_loaded: is_loaded[node],
            ..Candidate::default()
        };
        let Self { resistors, stars } =
            Self::in_halves(circuit, circuit.per_node(false), &candidate, &|elimination| {
                elimination.longest_delay = seconds as f32;
                let count = elimination.candidates.len();
                for stage in STAGES {
                    if TOO_MANY * (count - elimination.stars.all.len()) > count {
                        stage.iter().for_each(|&round| elimination.run(round, count / ENOUGH));
                    }
                }
            });
        Self { resistors, stars: stars.by_neighbourhood(circuit.node_count()) }
    }

    /// Power and ground share no resistor, and are reduced side by side.
    fn in_halves(
        circuit: &Circuit,
        mut is_kept: IdVec<NodeId, bool>,
        candidate: &(dyn Fn(NodeId) -> Candidate + Sync),
        work: &(dyn Fn(&mut Elimination) + Sync),
    ) -> Self {
        let shorts = circuit.resistors.iter().filter(|r| r.ohms == 0.0);
        let tied = (shorts.map(|r| [r.a, r.b]))
            .chain(circuit.inductors.iter().map(|l| [l.a, l.b]))
            .chain(circuit.sources.iter().map(|v| [v.plus, v.minus]));
        tied.flatten().chain([Circuit::GROUND]).for_each(|node| is_kept[node] = true);
        let half = |nodes| {
            let mut elimination =
                Elimination::new(circuit, nodes, |node| (!is_kept[node]).then(|| candidate(node)));
            work(&mut elimination);
            elimination.finish()
        };
        let middle = gap_near_middle(circuit, &is_kept);
        let (mut whole, other) = rayon::join(|| half(0..middle), || half(middle..is_kept.len()));
        let untouched =
            circuit.resistors.iter().filter(|r| is_kept[r.a] && is_kept[r.b] && r.a != r.b);
        whole.resistors.extend(other.resistors.iter().chain(untouched));
        whole.stars.append(other.stars);
        whole
    }
}

/// A place in the order of the nodes that no resistor between two candidates crosses.
fn gap_near_middle(circuit: &Circuit, is_kept: &IdVec<NodeId, bool>) -> usize {
    let mut reach = circuit.per_node(Circuit::GROUND);
    for r in circuit.resistors.iter().filter(|r| !is_kept[r.a] && !is_kept[r.b]) {
        reach[r.a.min(r.b)] = reach[r.a.min(r.b)].max(r.a.max(r.b));
    }
    let mut furthest = Circuit::GROUND;
    let gaps = reach.entries().filter(|&(node, &reach)| {
        let is_gap = furthest < node;
        furthest = furthest.max(reach);
        is_gap
    });
    gaps.map(|(node, _)| node.index()).min_by_key(|at| at.abs_diff(is_kept.len() / 2)).unwrap_or(0)
}
