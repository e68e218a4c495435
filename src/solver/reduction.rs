//! Takes nodes that only join resistors out of a circuit before it is factored (Kron's reduction).
//!
//! Most nodes of a grid are the landings of via stacks and the taps of fillers. A star of up to
//! three resistors is exactly a ring of as many, so each step of a transient is spared those nodes.

use super::circuit::{Circuit, NodeId, Resistor};
use super::lanes::{Lanes, Real, add_scaled, scaled};
use crate::id::IdVec;

/// A larger star would leave more resistors than it had.
const MOST_ARMS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Star {
    pub(super) centre: NodeId,
    /// Of its arms in parallel.
    ohms: f64,
    /// Each far end, and its share of the conductance.
    arms: [(NodeId, f64); MOST_ARMS],
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Reduction {
    /// Among the nodes that are left.
    pub(super) resistors: Vec<Resistor>,
    /// In the order in which they were taken out.
    pub(super) stars: Vec<Star>,
}

/// The resistors at each node that may still go, as far ends and conductances.
struct Arms {
    at: IdVec<NodeId, Option<Vec<(NodeId, f64)>>>,
    others: Vec<Resistor>,
}

impl Arms {
    fn join(&mut self, a: NodeId, b: NodeId, siemens: f64) {
        if self.at[a].is_none() && self.at[b].is_none() {
            return self.others.push(Resistor { a, b, ohms: siemens.recip() });
        }
        for (own, far) in [(a, b), (b, a)] {
            let Some(arms) = &mut self.at[own] else { continue };
            match arms.iter_mut().find(|arm| arm.0 == far) {
                Some(arm) => arm.1 += siemens,
                None => arms.push((far, siemens)),
            }
        }
    }

    fn take_out(&mut self, centre: NodeId) -> Option<Star> {
        let arms = self.at[centre].take_if(|arms| (1..=MOST_ARMS).contains(&arms.len()))?;
        let ohms = arms.iter().map(|arm| arm.1).sum::<f64>().recip();
        let mut star = Star { centre, ohms, arms: [(Circuit::GROUND, 0.0); MOST_ARMS] };
        for (at, &(far, siemens)) in arms.iter().enumerate() {
            star.arms[at] = (far, siemens * ohms);
            self.at[far].iter_mut().for_each(|arms| arms.retain(|arm| arm.0 != centre));
            arms[..at].iter().for_each(|other| self.join(far, other.0, siemens * other.1 * ohms));
        }
        Some(star)
    }
}

impl Reduction {
    pub(super) fn new(circuit: &Circuit, mut is_kept: IdVec<NodeId, bool>) -> Self {
        let shorts = circuit.resistors.iter().filter(|r| r.ohms == 0.0);
        let others = (shorts.clone().map(|r| [r.a, r.b]))
            .chain(circuit.capacitors.iter().map(|c| [c.a, c.b]))
            .chain(circuit.inductors.iter().map(|l| [l.a, l.b]))
            .chain(circuit.sources.iter().map(|v| [v.plus, v.minus]));
        others.flatten().chain([Circuit::GROUND]).for_each(|node| is_kept[node] = true);

        let at = is_kept.iter().map(|is_kept| (!is_kept).then(Vec::new)).collect();
        let mut arms = Arms { at, others: shorts.copied().collect() };
        for resistor in circuit.resistors.iter().filter(|r| r.ohms != 0.0 && r.a != r.b) {
            arms.join(resistor.a, resistor.b, resistor.ohms.recip());
        }
        let (mut stars, mut pending) = (Vec::new(), Vec::from_iter(is_kept.ids().rev()));
        while let Some(node) = pending.pop() {
            if let Some(star) = arms.take_out(node) {
                pending.extend(star.arms.map(|arm| arm.0));
                stars.push(star);
            }
        }
        let Arms { at, others: mut resistors } = arms;
        for (a, arms) in at.entries() {
            let once = arms.iter().flatten().filter(|&&(b, _)| a < b || at[b].is_none());
            resistors.extend(once.map(|&(b, siemens)| Resistor { a, b, ohms: siemens.recip() }));
        }
        Self { resistors, stars }
    }
}

/// Hands the currents at the stars' centres on to the nodes that are left. `place` gives a node's
/// entry in `amps`.
pub(super) fn hand_on<const N: usize>(
    stars: &[Star],
    amps: &mut [Lanes<f64, N>],
    place: impl Fn(NodeId) -> usize,
) {
    for star in stars {
        let own = amps[place(star.centre)];
        star.arms.iter().for_each(|&(far, share)| add_scaled(&mut amps[place(far)], share, own));
    }
}

/// Turns the currents at the centres into voltages, given the voltages of the nodes that are left.
#[inline(always)]
pub(super) fn recover<T: Real, const N: usize>(
    stars: &[Star],
    values: &mut [Lanes<T, N>],
    place: impl Fn(NodeId) -> usize,
) {
    for star in stars.iter().rev() {
        let mut volts = scaled(T::of(star.ohms), values[place(star.centre)]);
        for (far, share) in star.arms {
            add_scaled(&mut volts, T::of(share), values[place(far)]);
        }
        values[place(star.centre)] = volts;
    }
}
