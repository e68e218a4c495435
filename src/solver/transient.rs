//! Transients at a fixed step, by the second-order backward difference (Gear's method).
//!
//! It takes one solve a step and, unlike the trapezoidal rule, does not ring on nodes far faster
//! than the step. A resonance loses about `(ωh)⁴ / 4` of its amplitude a step: 0.6 % a period at 40
//! steps a period. States hold the departure from the unloaded operating point, which keeps the
//! sources out of the step and lets single precision resolve a millionth of the drop.

use std::ops::Range;

use super::cholesky::Order;
use super::circuit::{Capacitor, Circuit, NodeId, Unsolvable};
use super::dc::{Dc, OperatingPoint};
use super::factor::Factor;
use super::fold::{Element, Fold, FoldedBranch, behind_sources, tie_currents};
use super::lanes::{Lanes, Real, add_scaled, difference, lanes, scaled, sum, vectorised};
use super::matrix::Branch;
use super::stars::LoadedStars;
use crate::id::{Id, IdVec};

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
    inlet: u32,
}

/// A circuit factored for one step length. Any number of [`State`]s share it, across threads.
pub(crate) struct Transient<T = f64> {
    factor: Factor<T>,
    slot: IdVec<NodeId, u32>,
    /// The slot of the nodes tied to ground.
    ground: usize,
    /// Where a node's injected current is gathered: its slot or, for a node behind a source, a
    /// place of its own after `ground`, because the source's current depends on it.
    inlet: IdVec<NodeId, u32>,
    /// The links to the nodes behind sources, in the order of their inlets.
    fed: Vec<FoldedBranch>,
    /// The slots of the driven nodes, which follow the inlets of those.
    driven: Range<usize>,
    /// From unknowns to driven nodes.
    driving: Vec<Branch>,
    /// Their centres' slots come last.
    stars: LoadedStars<T>,
    outflows: Vec<(NodeId, NodeId, Outflow)>,
    capacitors: Vec<Branch>,
    damped: Vec<Damped>,
    /// The capacitors among the outflows, whose currents are followed one by one.
    tapped: Vec<Damped>,
    inductors: Vec<InductorCompanion>,
    unloaded: OperatingPoint,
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
        Transient { unloaded, ..self.0 }
    }
}

impl<T: Real> Transient<T> {
    pub(crate) fn factor(circuit: &Circuit, step: f64) -> Result<Factored<T>, Unsolvable> {
        Self::factor_like(None, circuit, step)
    }

    /// `circuit` is the one that this was made of.
    pub(crate) fn with_step(&self, circuit: &Circuit, step: f64) -> Result<Self, Unsolvable> {
        Ok(Self::factor_like(Some(self), circuit, step)?.around(self.unloaded.clone()))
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
            fold.slot.clone_from(&other.slot);
            circuit.driven.iter().for_each(|&node| fold.slot[node] = other.ground as u32);
            Order::AsNumbered
        });
        let factor = fold.factor(conductances.clone(), order)?;
        let Fold { mut slot, unknowns: ground, links: mut fed, .. } = fold;
        let behind = behind_sources(circuit, &fed);
        fed.retain(|link| behind[link.child]);
        let driven = ground + 1 + fed.len()..ground + 1 + fed.len() + circuit.driven.len();
        circuit.driven.iter().zip(driven.clone()).for_each(|(&node, at)| slot[node] = at as u32);
        let first_star = driven.end;
        let mut free = first_star as u32..;
        for star in &circuit.stars().all {
            slot[star.centre] = star.is_loaded.then(|| free.next()).flatten().unwrap_or(UNSOLVED);
        }
        let branch = |(a, b, siemens)| Branch { a: slot[a], b: slot[b], siemens };
        let mut inlet = slot.clone();
        fed.iter().zip(ground as u32 + 1..).for_each(|(link, at)| inlet[link.child] = at);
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
        let stars = LoadedStars::new(circuit.stars(), first_star, |node| [inlet[node], slot[node]]);
        let unloaded = OperatingPoint::default();
        Ok(Factored(Self {
            driven,
            driving,
            stars,
            factor,
            slot,
            ground,
            inlet,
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
        Port { slot: self.slot[node], inlet: self.inlet[node] }
    }

    /// `N` scenarios that have seen no current yet, as for impulse responses.
    pub(crate) fn at_rest<const N: usize>(&self) -> State<'_, N, T> {
        let zeros = |len: usize| vec![[T::default(); N]; len];
        let charges = |len: usize| vec![[[T::default(); N]; 2]; len];
        let inlets = self.driven.end + self.stars.len();
        State {
            transient: self,
            injected: vec![[T::of(T::TRICKLE); N]; inlets],
            held: vec![T::of(T::TRICKLE); inlets],
            driven: zeros(self.driven.len()),
            moment: Moment {
                now: zeros(inlets),
                capacitor_before: zeros(self.capacitors.len()),
                damped: charges(self.damped.len()),
                tapped: charges(self.tapped.len()),
                inductor_now: zeros(self.inductors.len()),
                inductor_before: zeros(self.inductors.len()),
            },
        }
    }

    /// `N` scenarios, each of which has been at its operating point for ever.
    pub(crate) fn start<const N: usize>(&self, points: [&OperatingPoint; N]) -> State<'_, N, T> {
        let mut state = self.at_rest();
        let is_unknown = |slot: u32| slot != UNSOLVED && slot as usize != self.ground;
        for (node, &slot) in self.slot.entries().filter(|(_, slot)| is_unknown(**slot)) {
            let unloaded = self.unloaded.voltages[node];
            state.moment.now[slot as usize] =
                lanes(|lane| T::of(points[lane].voltages[node] - unloaded));
        }
        for (index, unloaded) in self.unloaded.inductor_currents.iter().enumerate() {
            state.moment.inductor_now[index] =
                points.map(|it| T::of(it.inductor_currents[index] - unloaded));
        }
        state.hold_still();
        state
    }

    /// `N` scenarios, each with what the same circuit had stored at a step of any length. Their slopes
    /// are lost, which the first steps make up for. The circuit must have no inductance.
    pub(crate) fn resume<const N: usize>(&self, stored: [&Stored<T>; N]) -> State<'_, N, T> {
        let mut state = self.at_rest();
        for (slot, volts) in state.moment.now[..self.driven.end].iter_mut().enumerate() {
            *volts = lanes(|lane| stored[lane].volts[slot]);
        }
        vectorised(
            #[inline(always)]
            || self.stars.recover(&mut state.moment.now),
        );
        state.hold_still();
        for (at, (capacitor, charge)) in
            self.damped.iter().zip(&mut state.moment.damped).enumerate()
        {
            *charge = [lanes(|lane| T::of(capacitor.branch.siemens) * stored[lane].damped[at]); 2];
        }
        state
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

/// `N` independent scenarios at one instant, stepped in one pass over the factor.
///
/// Eight cost far less than as many single ones, and give the same bits.
#[derive(Clone)]
pub(crate) struct State<'a, const N: usize, T = f64> {
    transient: &'a Transient<T>,
    pub(crate) moment: Moment<T, N>,
    /// By inlet: for the coming step, and what every step starts from.
    injected: Vec<Lanes<T, N>>,
    held: Vec<T>,
    /// The responses of the driven nodes, in the circuit's order.
    pub(crate) driven: Vec<Lanes<T, N>>,
}

/// The voltages of one scenario's solved nodes, and those across its damped capacitors.
pub(crate) struct Stored<T> {
    volts: Vec<T>,
    damped: Vec<T>,
}

/// All that a [`State`] remembers. It is linear in the currents that led to it.
#[derive(Clone, Debug)]
pub(crate) struct Moment<T, const N: usize> {
    /// By slot; after those, the currents that the last step took in behind the sources.
    now: Vec<Lanes<T, N>>,
    /// A capacitor's voltage is kept as the current that it would drive through its branch.
    capacitor_before: Vec<Lanes<T, N>>,
    damped: Vec<Charge<T, N>>,
    tapped: Vec<Charge<T, N>>,
    inductor_now: Vec<Lanes<T, N>>,
    inductor_before: Vec<Lanes<T, N>>,
}

impl<T: Real, const N: usize> Moment<T, N> {
    /// Replaces each quantity by a linear `mix` of its lanes here and in `other`.
    pub(crate) fn mix(&mut self, other: &Self, mix: impl Fn([T; N], [T; N]) -> [T; N]) {
        for (own, other) in [
            (&mut self.now[..], &other.now[..]),
            (&mut self.capacitor_before, &other.capacitor_before),
            (self.damped.as_flattened_mut(), other.damped.as_flattened()),
            (self.tapped.as_flattened_mut(), other.tapped.as_flattened()),
            (&mut self.inductor_now, &other.inductor_now),
            (&mut self.inductor_before, &other.inductor_before),
        ] {
            own.iter_mut().zip(other).for_each(|(own, &other)| *own = mix(*own, other));
        }
    }
}

impl<T: Real, const N: usize> State<'_, N, T> {
    /// Makes the past the same as the present.
    fn hold_still(&mut self) {
        let (Transient { capacitors, damped, tapped, .. }, moment) =
            (self.transient, &mut self.moment);
        let charges =
            |all: &[Damped]| all.iter().map(|it| [it.branch.current(&moment.now); 2]).collect();
        moment.capacitor_before = capacitors.iter().map(|it| it.current(&moment.now)).collect();
        (moment.damped, moment.tapped) = (charges(damped), charges(tapped));
        moment.inductor_before.clone_from(&moment.inductor_now);
    }

    pub(crate) fn stored(&self, lane: usize) -> Stored<T> {
        let (Transient { damped, driven, .. }, now) = (self.transient, &self.moment.now);
        let across = |(capacitor, [history, _]): (&Damped, &Charge<T, N>)| {
            let (history, whole) =
                (history[lane].wide(), capacitor.branch.current(now)[lane].wide());
            T::of((history + capacitor.follows * (whole - history)) / capacitor.branch.siemens)
        };
        Stored {
            volts: now[..driven.end].iter().map(|volts| volts[lane]).collect(),
            damped: damped.iter().zip(&self.moment.damped).map(across).collect(),
        }
    }

    /// Adds to the current that flows into `node` at the end of the coming step.
    #[inline(always)]
    pub(crate) fn inject(&mut self, node: NodeId, amps: [T; N]) {
        self.inject_at(self.transient.port(node), amps);
    }

    #[inline(always)]
    pub(crate) fn inject_at(&mut self, port: Port, amps: [T; N]) {
        let inlet = &mut self.injected[port.inlet as usize];
        *inlet = sum(*inlet, amps);
    }

    /// Adds a current that flows into `node` in all scenarios, from now on.
    pub(crate) fn hold(&mut self, node: NodeId, amps: T) {
        let held = &mut self.held[self.transient.inlet[node] as usize];
        *held = *held + amps;
        self.inject(node, [amps; N]);
    }

    /// Advances by one step, and clears the injected currents that are not held.
    pub(crate) fn step(&mut self) {
        let Transient { factor, slot, ground, fed, driven, driving, stars, inductors, .. } =
            self.transient;
        vectorised(
            #[inline(always)]
            || stars.hand_on(&mut self.injected),
        );
        for (link, inlet) in fed.iter().zip(ground + 1..) {
            let slot = slot[link.child] as usize;
            self.injected[slot] = sum(self.injected[slot], self.injected[inlet]);
        }
        vectorised(
            #[inline(always)]
            || self.inject_history(),
        );
        self.injected[driven.clone()].copy_from_slice(&self.driven);
        for &Branch { a, b, siemens } in driving {
            let volts = self.injected[b as usize];
            add_scaled(&mut self.injected[a as usize], T::of(siemens), volts);
        }
        factor.solve(&mut self.injected);
        self.injected[*ground] = [T::default(); N];
        vectorised(
            #[inline(always)]
            || stars.recover(&mut self.injected),
        );
        std::mem::swap(&mut self.moment.now, &mut self.injected);
        self.injected.iter_mut().zip(&self.held).for_each(|(amps, &held)| *amps = [held; N]);
        for (inductor, amps) in inductors.iter().zip(&mut self.moment.inductor_now) {
            *amps = sum(*amps, inductor.branch.current(&self.moment.now));
        }
    }

    /// Adds the currents that stand for stored charge and flux.
    #[inline(always)]
    fn inject_history(&mut self) {
        let Transient { capacitors, damped, tapped, inductors, .. } = self.transient;
        for (capacitor, before) in capacitors.iter().zip(&mut self.moment.capacitor_before) {
            let stored = history(capacitor.current(&self.moment.now), before);
            capacitor.carry(lanes(|lane| -stored[lane]), &mut self.injected);
        }
        for (capacitor, charge) in damped.iter().zip(&mut self.moment.damped) {
            let stored = capacitor.advance(&self.moment.now, charge);
            capacitor.branch.carry(lanes(|lane| -stored[lane]), &mut self.injected);
        }
        for (capacitor, charge) in tapped.iter().zip(&mut self.moment.tapped) {
            capacitor.advance(&self.moment.now, charge);
        }
        for (inductor, (now, before)) in inductors
            .iter()
            .zip(self.moment.inductor_now.iter_mut().zip(&mut self.moment.inductor_before))
        {
            *now = scaled(T::of(inductor.memory), history(*now, before));
            inductor.branch.carry(*now, &mut self.injected);
        }
    }

    #[inline]
    pub(crate) fn voltage(&self, node: NodeId) -> [f64; N] {
        self.response(node).map(|change| self.transient.unloaded.voltages[node] + change.wide())
    }

    /// The voltage less that of the unloaded circuit: what the injected currents alone have done.
    #[inline(always)]
    pub(crate) fn response(&self, node: NodeId) -> [T; N] {
        self.response_at(self.transient.port(node))
    }

    #[inline(always)]
    pub(crate) fn response_at(&self, port: Port) -> [T; N] {
        self.moment.now[port.slot as usize]
    }

    /// The responses of all nodes, with those that a reduction took out. Currents that were held at
    /// those count only where they were handed on to.
    pub(crate) fn responses(&self, circuit: &Circuit) -> IdVec<NodeId, [T; N]> {
        let solved = |&slot: &u32| self.moment.now.get(slot as usize).copied();
        let mut all: IdVec<NodeId, _> = self
            .transient
            .slot
            .iter()
            .map(|slot| solved(slot).unwrap_or([T::default(); N]))
            .collect();
        vectorised(
            #[inline(always)]
            || circuit.stars().recover(&mut all, Id::index, |star| !star.is_loaded),
        );
        all
    }

    /// What each source delivers, once a step has been taken. It costs only the elements at them.
    pub(crate) fn source_currents(&self) -> Vec<[f64; N]> {
        let Transient { ground, inlet, fed, outflows, tapped, unloaded, .. } = self.transient;
        let wide = |amps: Lanes<T, N>| lanes(|lane| amps[lane].wide());
        // Place 0 takes what belongs to the nodes that are behind no source.
        let place = |node: NodeId| (inlet[node] as usize).saturating_sub(*ground);
        let mut demand: Vec<_> = self.moment.now[*ground..=ground + fed.len()]
            .iter()
            .map(|&it| scaled(-1.0, wide(it)))
            .collect();
        for &(a, b, outflow) in outflows {
            let amps = wide(match outflow {
                Outflow::Resistor(branch) => branch.current(&self.moment.now),
                Outflow::Capacitor(at) => {
                    let [stored, _] = self.moment.tapped[at];
                    difference(tapped[at].branch.current(&self.moment.now), stored)
                }
                Outflow::Inductor(index) => self.moment.inductor_now[index],
            });
            add_scaled(&mut demand[place(a)], 1.0, amps);
            add_scaled(&mut demand[place(b)], -1.0, amps);
        }
        let mut currents: Vec<_> = unloaded.source_currents.iter().map(|&amps| [amps; N]).collect();
        tie_currents(fed, &mut demand, place, |element, amps| {
            if let Element::Source(index) = element {
                add_scaled(&mut currents[index], 1.0, amps);
            }
        });
        currents
    }
}
