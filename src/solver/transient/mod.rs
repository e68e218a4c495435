//! Transients at a fixed step, by the second-order backward difference (Gear's method).
//!
//! It takes one solve a step and, unlike the trapezoidal rule, does not ring on nodes far faster
//! than the step. A resonance loses about `(ωh)⁴ / 4` of its amplitude a step: 0.6 % a period at 40
//! steps a period. States hold the departure from the unloaded operating point, which keeps the
//! sources out of the step and lets single precision resolve a millionth of the drop.

mod state;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use self::state::{Moment, State, Stored};
use super::cholesky::Order;
use super::circuit::{Capacitor, Circuit, NodeId, Unsolvable};
use super::dc::{Dc, OperatingPoint};
use super::factor::Factor;
use super::fold::{Fold, FoldedBranch, behind_sources};
use super::lanes::{Lanes, Real, add_scaled, difference, scaled, sum};
use super::loaded_stars::LoadedStars;
use super::matrix::Branch;
use crate::id::IdVec;

/// The slot of a node that a reduction took out, and that is never loaded. It is past every table, so that no use goes unseen.
const UNSOLVED: u32 = u32::MAX;

/// The slope of `x` at the new instant is `rate * (x - history)`.
fn rate(step: f64) -> f64 {
    1.5 / step
}

/// Moves `before` on to `now`.
#[inline(always)]
fn history<T: Real, const N: usize>(now: Lanes<T, N>, before: &mut Lanes<T, N>) -> Lanes<T, N> {
    let mut history = now;
    add_scaled(&mut history, T::of(1.0 / 3.0), difference(now, *before));
    *before = now;
    history
}

impl Branch {
    #[inline(always)]
    fn current<T: Real, const N: usize>(self, voltages: &[Lanes<T, N>]) -> Lanes<T, N> {
        scaled(
            T::of(self.siemens),
            difference(voltages[self.a as usize], voltages[self.b as usize]),
        )
    }

    /// Takes `amps` out of `a` and puts them into `b`.
    #[inline(always)]
    fn carry<T: Real, const N: usize>(self, amps: Lanes<T, N>, injected: &mut [Lanes<T, N>]) {
        injected[self.a as usize] = difference(injected[self.a as usize], amps);
        injected[self.b as usize] = sum(injected[self.b as usize], amps);
    }
}

/// An inductor in one step: its current is the branch's plus `memory` times its own history.
#[derive(Clone, Copy)]
struct InductorCompanion {
    branch: Branch,
    memory: f64,
}

/// A capacitor behind a resistance in one step: its current is the branch's less its history.
#[derive(Clone, Copy)]
struct Damped {
    branch: Branch,
    /// The share of a change across the branch that reaches the capacitor within the step.
    follows: f64,
}

impl Damped {
    /// Moves on by a step, and gives the new history.
    #[inline(always)]
    fn advance<T: Real, const N: usize>(
        self,
        voltages: &[Lanes<T, N>],
        [stored, before]: &mut Charge<T, N>,
    ) -> Lanes<T, N> {
        let change = difference(self.branch.current(voltages), *stored);
        add_scaled(stored, T::of(self.follows), change);
        *stored = history(*stored, before);
        *stored
    }
}

/// A [`Damped`] capacitor's history in the last step, and its voltage before that step.
type Charge<T, const N: usize> = [Lanes<T, N>; 2];

/// An element that draws on a node behind a source.
#[derive(Clone, Copy)]
enum Outflow {
    Resistor(Branch),
    /// Its place among the tapped ones.
    Capacitor(usize),
    Inductor(usize),
}

/// A node as one [`Transient`] holds it. Ports that are near in order are near in memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    slot: u32,
    /// Where its injected current is gathered: its slot or, for a node behind a source, a place of its
    /// own after `ground`, because the source's current depends on it.
    inlet: u32,
}

impl Port {
    pub(super) fn at(slot: u32) -> Self {
        Self { slot, inlet: slot }
    }

    #[inline(always)]
    pub(super) fn slot(self) -> usize {
        self.slot as usize
    }

    #[inline(always)]
    pub(super) fn inlet(self) -> usize {
        self.inlet as usize
    }
}

/// A circuit factored for one step length. Any number of [`State`]s share it, across threads.
pub(crate) struct Transient<T = f64> {
    factor: Factor<T>,
    ports: Arc<IdVec<NodeId, Port>>,
    /// The slot of the nodes tied to ground.
    ground: usize,
    /// The links to the nodes behind sources, in the order of their inlets.
    fed: Vec<FoldedBranch>,
    /// The slots of the driven nodes, which follow the inlets of those.
    driven: Range<usize>,
    /// From unknowns to driven nodes.
    driving: Vec<Branch>,
    /// Their slots come last.
    stars: Arc<LoadedStars<T>>,
    outflows: Vec<(NodeId, NodeId, Outflow)>,
    capacitors: Vec<Branch>,
    damped: Vec<Damped>,
    /// The capacitors among the outflows, whose currents are followed one by one.
    tapped: Vec<Damped>,
    inductors: Vec<InductorCompanion>,
    unloaded: Arc<OperatingPoint>,
}

impl Transient {
    /// `dc` is the same circuit's, and `step` is in seconds.
    pub(crate) fn new(circuit: &Circuit, dc: &Dc, step: f64) -> Result<Self, Unsolvable> {
        Ok(Self::factor(circuit, step)?.around(dc.operating_point(circuit, [])))
    }
}

/// A [`Transient`] that still lacks its operating point, so that both can be worked out at once.
pub(crate) struct Factored<T>(Transient<T>);

impl<T> Factored<T> {
    pub(crate) fn around(self, unloaded: OperatingPoint) -> Transient<T> {
        Transient { unloaded: Arc::new(unloaded), ..self.0 }
    }
}

impl<T: Real> Transient<T> {
    pub(crate) fn factor(circuit: &Circuit, step: f64) -> Result<Factored<T>, Unsolvable> {
        Self::factor_like(None, circuit, step)
    }

    /// `circuit` has the same nodes and branches as the one that this was made of, and the same voltages
    /// with no load.
    pub(crate) fn with_step(&self, circuit: &Circuit, step: f64) -> Result<Self, Unsolvable> {
        let Factored(other) = Self::factor_like(Some(self), circuit, step)?;
        Ok(Self { unloaded: Arc::clone(&self.unloaded), ..other })
    }

    fn factor_like(
        other: Option<&Self>,
        circuit: &Circuit,
        step: f64,
    ) -> Result<Factored<T>, Unsolvable> {
        let rate = rate(step);
        let impedance: Vec<f64> =
            circuit.inductors.iter().map(|l| l.ohms + rate * l.henries).collect();
        let admittance = |ohms: f64| if ohms == 0.0 { 0.0 } else { ohms.recip() };
        let resistors = circuit.solved_resistors().iter().map(|r| (r.a, r.b, admittance(r.ohms)));
        let follows = |c: &Capacitor| (1.0 + rate * c.seconds).recip();
        let companion = |c: &Capacitor| (c.a, c.b, rate * c.farads * follows(c));
        let capacitors = circuit.capacitors.iter().map(companion);
        let inductors =
            circuit.inductors.iter().zip(&impedance).map(|(l, &ohms)| (l.a, l.b, admittance(ohms)));

        let conductances = resistors.clone().chain(capacitors).chain(inductors.clone());
        let mut fold = Fold::new(circuit, |index| impedance[index] == 0.0)?;
        let order = other.map_or(Order::Find, |other| {
            fold.slot = other.ports.iter().map(|port| port.slot).collect();
            circuit.driven.iter().for_each(|&node| fold.slot[node] = other.ground as u32);
            Order::AsNumbered
        });
        let factor = fold.factor(conductances.clone(), order)?;
        let Fold { mut slot, unknowns: ground, links: mut fed, .. } = fold;
        let behind = behind_sources(circuit, &fed);
        fed.retain(|link| behind[link.child]);
        let driven = ground + 1 + fed.len()..ground + 1 + fed.len() + circuit.driven.len();
        circuit.driven.iter().zip(driven.clone()).for_each(|(&node, at)| slot[node] = at as u32);
        let branch = |(a, b, siemens)| Branch { a: slot[a], b: slot[b], siemens };
        let mut ports: IdVec<NodeId, Port> = slot.iter().copied().map(Port::at).collect();
        fed.iter().zip(ground as u32 + 1..).for_each(|(link, at)| ports[link.child].inlet = at);
        let (stars, ports) = match other.filter(|other| *other.ports == ports) {
            Some(other) => (Arc::clone(&other.stars), Arc::clone(&other.ports)),
            None => {
                circuit.stars().centres().for_each(|centre| ports[centre] = Port::at(UNSOLVED));
                let stars = LoadedStars::new(circuit.stars(), driven.end, &mut ports);
                (Arc::new(stars), Arc::new(ports))
            }
        };
        let tapped = circuit.capacitors.iter().filter(|c| behind[c.a] || behind[c.b]);
        let outflows = (resistors.map(|r| (r.0, r.1, Outflow::Resistor(branch(r)))))
            .chain(tapped.clone().enumerate().map(|(at, c)| (c.a, c.b, Outflow::Capacitor(at))))
            .chain(inductors.clone().enumerate().map(|(at, l)| (l.0, l.1, Outflow::Inductor(at))))
            .filter(|&(a, b, _)| behind[a] || behind[b])
            .collect();

        let inductors = (inductors.map(branch).zip(&circuit.inductors))
            .map(|(branch, l)| InductorCompanion {
                branch,
                memory: branch.siemens * rate * l.henries,
            })
            .collect();
        let with_resistance =
            |c: &Capacitor| Damped { branch: branch(companion(c)), follows: follows(c) };
        let plain = circuit.capacitors.iter().filter(|c| c.seconds == 0.0);
        let capacitors = in_parallel(plain.map(companion).map(branch).collect());
        let damped = circuit.capacitors.iter().filter(|c| c.seconds > 0.0).map(with_resistance);
        let mut damped: Vec<_> = damped.filter(|it| it.branch.conducts()).collect();
        damped.sort_by_key(|it| it.branch.a.min(it.branch.b));
        let tapped = tapped.map(with_resistance).collect();
        let driving = conductances.map(branch).map(|it| Branch {
            a: it.a.min(it.b),
            b: it.a.max(it.b),
            ..it
        });
        let driving = driving
            .filter(|it| (it.a as usize) < ground && driven.contains(&(it.b as usize)))
            .collect();
        let unloaded = Arc::default();
        Ok(Factored(Self {
            driven,
            driving,
            stars,
            factor,
            ports,
            ground,
            fed,
            outflows,
            capacitors,
            damped,
            tapped,
            inductors,
            unloaded,
        }))
    }

    #[inline(always)]
    pub(crate) fn port(&self, node: NodeId) -> Port {
        self.ports[node]
    }
}

/// Joins branches between the same unknowns, and sorts them so that a step walks memory in order.
fn in_parallel(mut branches: Vec<Branch>) -> Vec<Branch> {
    branches.retain(Branch::conducts);
    branches.iter_mut().for_each(|it| (it.a, it.b) = (it.a.min(it.b), it.a.max(it.b)));
    branches.sort_by_key(|branch| (branch.a, branch.b));
    branches.dedup_by(|next, kept| {
        let same = (next.a, next.b) == (kept.a, kept.b);
        kept.siemens += if same { next.siemens } else { 0.0 };
        same
    });
    branches
}
