//! The state of a transient, and its step.

use super::{Charge, Damped, Outflow, Port, Transient, UNSOLVED, history};
use crate::id::{Id, IdVec};
use crate::solver::circuit::{Circuit, NodeId};
use crate::solver::dc::OperatingPoint;
use crate::solver::fold::{Element, tie_currents};
use crate::solver::lanes::{Lanes, Real, add_scaled, difference, lanes, scaled, sum, vectorised};
use crate::solver::matrix::Branch;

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

impl<T: Real> Transient<T> {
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
        for (node, &Port { slot, .. }) in self.ports.entries().filter(|it| is_unknown(it.1.slot)) {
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
        self.stars.recover(&mut state.moment.now);
        state.hold_still();
        for (at, (capacitor, charge)) in
            self.damped.iter().zip(&mut state.moment.damped).enumerate()
        {
            *charge = [lanes(|lane| T::of(capacitor.branch.siemens) * stored[lane].damped[at]); 2];
        }
        state
    }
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
        let held = &mut self.held[self.transient.port(node).inlet()];
        *held = *held + amps;
        self.inject(node, [amps; N]);
    }

    /// Advances by one step, and clears the injected currents that are not held.
    pub(crate) fn step(&mut self) {
        let Transient { factor, ports, ground, fed, driven, driving, stars, inductors, .. } =
            self.transient;
        stars.hand_on(&mut self.injected);
        for (link, inlet) in fed.iter().zip(ground + 1..) {
            let slot = ports[link.child].slot();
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
        // The last step's voltages have served, and make room for the next step's currents.
        let Self { injected, moment: Moment { now: next, .. }, held, .. } = self;
        let mut clear = || next.iter_mut().zip(&*held).for_each(|(amps, &held)| *amps = [held; N]);
        if stars.has_several_parts() {
            rayon::join(|| factor.solve(injected), clear);
        } else {
            factor.solve(injected);
            clear();
        }
        injected[*ground] = [T::default(); N];
        stars.recover(injected);
        std::mem::swap(&mut self.moment.now, &mut self.injected);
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
        let solved = |port: &Port| self.moment.now.get(port.slot()).copied();
        let ports = self.transient.ports.iter();
        let mut all: IdVec<NodeId, _> =
            ports.map(|port| solved(port).unwrap_or([T::default(); N])).collect();
        vectorised(
            #[inline(always)]
            || circuit.stars().recover(&mut all, Id::index, |star| !star.is_loaded),
        );
        all
    }

    /// What each source delivers, once a step has been taken. It costs only the elements at them.
    pub(crate) fn source_currents(&self) -> Vec<[f64; N]> {
        let Transient { ground, ports, fed, outflows, tapped, unloaded, .. } = self.transient;
        let wide = |amps: Lanes<T, N>| lanes(|lane| amps[lane].wide());
        // Place 0 takes what belongs to the nodes that are behind no source.
        let place = |node: NodeId| ports[node].inlet().saturating_sub(*ground);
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
