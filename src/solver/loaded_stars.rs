//! The loaded stars as a transient walks them at each step.
//!
//! They fall into parts that lean only on the nodes that are solved, as power and ground do. Each
//! part has its own copies of those, so that the parts are walked side by side. The split depends on
//! the circuit alone.

use super::circuit::{NodeGroups, NodeId};
use super::lanes::{Lanes, Real, add_scaled, scaled, sum, vectorised};
use super::stars::Stars;
use super::transient::Port;
use crate::id::IdVec;

/// Smaller groups of stars are put together until they are worth a thread. Empirical.
const SMALLEST_PART: usize = 8000;
const NONE: u32 = u32::MAX;

pub(super) struct LoadedStars<T> {
    /// Each takes the next stretch of the entries.
    parts: Vec<Part<T>>,
}

/// Its entries are its centres, and then its copies.
#[derive(Default)]
struct Part<T> {
    /// By star.
    arms: Vec<u8>,
    ohms: Vec<T>,
    /// By arm: the entry at its far end, and its share of the conductance.
    ends: Vec<(u32, T)>,
    copies: Vec<Port>,
}

impl<T: Real> LoadedStars<T> {
    /// Gives each loaded centre its port, from the entry `first` on. The solved nodes have theirs.
    pub(super) fn new(stars: &Stars, first: usize, ports: &mut IdVec<NodeId, Port>) -> Self {
        let (part_of, count) = partition(stars, ports.len());
        let (mut parts, mut first) = (Vec::new(), first as u32);
        let (mut members, mut entry) = (vec![Vec::new(); count], IdVec::filled(ports.len(), NONE));
        stars.loaded().for_each(|star| members[part_of[star.0.centre] as usize].push(star));
        for members in members {
            let (mut part, mut copied) = (Part::default(), Vec::new());
            part.ends.reserve_exact(members.iter().map(|(_, ends, _)| ends.len()).sum());
            members.iter().zip(0..).for_each(|((star, ..), at)| entry[star.centre] = at);
            for &(star, ends, shares) in &members {
                for (&end, &share) in ends.iter().zip(shares) {
                    if entry[end] == NONE {
                        entry[end] = (members.len() + copied.len()) as u32;
                        copied.push(end);
                    }
                    part.ends.push((entry[end], T::of(share)));
                }
                part.arms.push(star.arms);
                part.ohms.push(T::of(star.ohms));
                ports[star.centre] = Port::at(first + entry[star.centre]);
            }
            part.copies = copied.iter().map(|&node| ports[node]).collect();
            copied.into_iter().for_each(|node| entry[node] = NONE);
            first += part.len() as u32;
            parts.push(part);
        }
        Self { parts }
    }

    /// Of the entries that it takes, which come last.
    pub(super) fn len(&self) -> usize {
        self.parts.iter().map(Part::len).sum()
    }

    pub(super) fn has_several_parts(&self) -> bool {
        self.parts.len() > 1
    }

    /// Hands the currents at the centres on to the solved nodes.
    pub(super) fn hand_on<const N: usize>(&self, amps: &mut [Lanes<T, N>]) {
        let (solved, own) = amps.split_at_mut(amps.len() - self.len());
        side_by_side(&self.parts, own, &|part, amps| {
            vectorised(
                #[inline(always)]
                || part.hand_on(amps),
            )
        });
        let mut first = 0;
        for part in &self.parts {
            for (port, &amps) in part.copies.iter().zip(&own[first + part.arms.len()..]) {
                solved[port.inlet()] = sum(solved[port.inlet()], amps);
            }
            first += part.len();
        }
    }

    /// Turns the currents at the centres into voltages, given those of the solved nodes.
    pub(super) fn recover<const N: usize>(&self, values: &mut [Lanes<T, N>]) {
        let (solved, own) = values.split_at_mut(values.len() - self.len());
        side_by_side(&self.parts, own, &|part, values| {
            let copies = values[part.arms.len()..].iter_mut().zip(&part.copies);
            copies.for_each(|(volts, port)| *volts = solved[port.slot()]);
            vectorised(
                #[inline(always)]
                || part.recover(values),
            )
        });
    }
}

impl<T: Real> Part<T> {
    fn len(&self) -> usize {
        self.arms.len() + self.copies.len()
    }

    #[inline(always)]
    fn hand_on<const N: usize>(&self, amps: &mut [Lanes<T, N>]) {
        let mut left = &self.ends[..];
        for at in 0..self.arms.len() {
            let (own, arms);
            (own, (arms, left)) = (amps[at], left.split_at(self.arms[at].into()));
            for &(end, share) in arms {
                add_scaled(&mut amps[end as usize], share, own);
            }
        }
    }

    #[inline(always)]
    fn recover<const N: usize>(&self, values: &mut [Lanes<T, N>]) {
        let (mut left, mut at) = (&self.ends[..], self.arms.len());
        while at > 0 {
            at -= 1;
            let arms;
            (left, arms) = left.split_at(left.len() - usize::from(self.arms[at]));
            let mut volts = scaled(self.ohms[at], values[at]);
            for &(end, share) in arms {
                add_scaled(&mut volts, share, values[end as usize]);
            }
            values[at] = volts;
        }
    }
}

fn side_by_side<T: Real, E: Send>(
    parts: &[Part<T>],
    entries: &mut [E],
    work: &(dyn Fn(&Part<T>, &mut [E]) + Sync),
) {
    match parts {
        [] => {}
        [part] => work(part, entries),
        _ => {
            let (first, second) = parts.split_at(parts.len() / 2);
            let (head, tail) = entries.split_at_mut(first.iter().map(Part::len).sum());
            rayon::join(|| side_by_side(first, head, work), || side_by_side(second, tail, work));
        }
    }
}

/// Each loaded centre's part, and the number of parts.
fn partition(stars: &Stars, nodes: usize) -> (IdVec<NodeId, u32>, usize) {
    let (mut groups, mut members) = (NodeGroups::apart(nodes), IdVec::filled(nodes, 0u32));
    let mut is_centre = IdVec::filled(nodes, false);
    stars.centres().for_each(|centre| is_centre[centre] = true);
    for (star, ends, _) in stars.loaded() {
        let leaned_on = ends.iter().filter(|&&end| is_centre[end]);
        leaned_on.for_each(|&end| _ = groups.join(star.centre, end));
    }
    stars.loaded().for_each(|(star, ..)| members[groups.leader(star.centre)] += 1);
    let (mut part_of, mut count, mut in_last) = (IdVec::filled(nodes, NONE), 0, SMALLEST_PART);
    for (star, ..) in stars.loaded() {
        let leader = groups.leader(star.centre);
        if part_of[leader] == NONE {
            if in_last >= SMALLEST_PART {
                (count, in_last) = (count + 1, 0);
            }
            (part_of[leader], in_last) = (count - 1, in_last + members[leader] as usize);
        }
        part_of[star.centre] = part_of[leader];
    }
    (part_of, count as usize)
}
