//! Gathers the capacitors of neighbouring nodes.
//!
//! A capacitor from each cell to the next rail makes a full mesh of the rails' chains, and its factor
//! several times larger. Nodes share one capacitor while the resistance across them times their
//! capacitance stays under a given time, so that charge evens out among them well within a step.
//! All that lies between two nodes then becomes one plain capacitor and one behind a resistance.

use std::collections::BTreeMap;

use crate::id::IdVec;
use crate::solver::{Circuit, NodeId};

/// A capacitance behind a resistance, with which it has the time constant `seconds`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SeriesRc {
    pub(crate) farads: f64,
    pub(crate) seconds: f64,
}

/// The times for which capacitors are gathered.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lumping {
    /// The most that resistance times capacitance may be within a group of nodes.
    pub(super) spread: f64,
    /// About how long the currents' pulses last.
    pub(super) pulse: f64,
}

/// Branches in parallel, as three moments of `lag = τ / (τ + pulse)` over their capacitance.
#[derive(Clone, Copy, Default)]
struct Moments {
    farads: f64,
    first: f64,
    second: f64,
}

impl Lumping {
    fn add(self, moments: &mut Moments, branch: SeriesRc) {
        let lag = branch.seconds / (branch.seconds + self.pulse);
        moments.farads += branch.farads;
        moments.first += branch.farads * lag;
        moments.second += branch.farads * lag * lag;
    }

    /// The plain and the damped capacitor with the same moments (Radau's quadrature). They have the
    /// whole capacitance, and the same admittance and slope of it at the rate of the pulses.
    fn branches(self, Moments { farads, first, second }: Moments) -> [SeriesRc; 2] {
        if second <= 0.0 {
            return [SeriesRc { farads, seconds: 0.0 }, SeriesRc::default()];
        }
        let lag = (second / first).min(1.0 - f64::EPSILON);
        let damped = SeriesRc { farads: first / lag, seconds: self.pulse * lag / (1.0 - lag) };
        let rest = farads - damped.farads;
        let plain = if rest > ROUNDING * farads { rest } else { 0.0 };
        [SeriesRc { farads: plain, seconds: 0.0 }, damped]
    }

    /// At each node. Only the part that can follow a pulse has to even out during one.
    pub(super) fn quick_farads(self, circuit: &Circuit) -> IdVec<NodeId, f64> {
        let mut all = circuit.per_node(0.0);
        for capacitor in &circuit.capacitors {
            let farads = capacitor.farads / (1.0 + capacitor.seconds / self.pulse);
            all[capacitor.a] += farads;
            all[capacitor.b] += farads;
        }
        all
    }

    pub(super) fn in_parallel(self, branches: impl Iterator<Item = SeriesRc>) -> [SeriesRc; 2] {
        let mut moments = Moments::default();
        branches.for_each(|branch| self.add(&mut moments, branch));
        self.branches(moments)
    }
}

/// A remainder of less than this share is only rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Group {
    leader: NodeId,
    /// No path within the group has more.
    ohms: f64,
    farads: f64,
}

/// Only the capacitors move. They go to the most loaded node of each group.
pub(super) fn lump(circuit: &mut Circuit, lumping: Lumping) {
    let group = |(leader, &farads)| Group { leader, ohms: 0.0, farads };
    let mut groups: IdVec<NodeId, Group> =
        lumping.quick_farads(circuit).entries().map(group).collect();
    let mut resistors: Vec<_> = circuit
        .solved_resistors()
        .iter()
        .filter(|r| r.a != Circuit::GROUND && r.b != Circuit::GROUND)
        .collect();
    resistors.sort_by(|a, b| a.ohms.total_cmp(&b.ohms));
    for resistor in resistors {
        let [a, b] = [resistor.a, resistor.b].map(|node| leader(&mut groups, node));
        let (ohms, farads) =
            (groups[a].ohms + resistor.ohms + groups[b].ohms, groups[a].farads + groups[b].farads);
        if a != b && ohms * farads <= lumping.spread {
            let (heavier, lighter) =
                if groups[a].farads >= groups[b].farads { (a, b) } else { (b, a) };
            groups[heavier] = Group { leader: heavier, ohms, farads };
            groups[lighter].leader = heavier;
        }
    }
    let mut gathered = BTreeMap::<[NodeId; 2], Moments>::new();
    for capacitor in std::mem::take(&mut circuit.capacitors) {
        let ends = [capacitor.a, capacitor.b].map(|node| leader(&mut groups, node));
        let branch = SeriesRc { farads: capacitor.farads, seconds: capacitor.seconds };
        lumping.add(gathered.entry(ends).or_default(), branch);
    }
    for ([a, b], moments) in gathered {
        for branch in lumping.branches(moments).into_iter().filter(|it| it.farads > 0.0) {
            circuit.damped_capacitor(a, b, branch.farads, branch.seconds);
        }
    }
}

fn leader(groups: &mut IdVec<NodeId, Group>, mut node: NodeId) -> NodeId {
    while groups[node].leader != node {
        groups[node].leader = groups[groups[node].leader].leader;
        node = groups[node].leader;
    }
    node
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn branches_in_parallel_keep_their_capacitance_and_their_admittance() {
        let lumping = Lumping { spread: 0.0, pulse: 100.0 };
        let all = [(3.0, 0.0), (2.0, 20.0), (4.0, 60.0), (1.0, 200.0)]
            .map(|(farads, seconds)| SeriesRc { farads, seconds });
        let two = lumping.in_parallel(all.into_iter());
        let seen = |branches: &[SeriesRc], rate: f64| -> f64 {
            branches.iter().map(|it| it.farads / (1.0 + rate * it.seconds)).sum()
        };
        for (rate, tolerance) in [(0.0, 1e-12), (0.003, 0.01), (0.01, 1e-12), (0.03, 0.03)] {
            assert!((seen(&two, rate) / seen(&all, rate) - 1.0).abs() < tolerance, "{rate}");
        }
    }
}
