//! Extracted nets that are not one tree over all their pins: parallel resistors, loops, and pins
//! that no wire reaches.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::RcNetwork;
use crate::design::{Net, Netlist, PinId};

/// The last step of the path of least resistance from the driver to a node.
#[derive(Clone, Copy)]
struct Reach {
    ohms: f64,
    resistor: Option<usize>,
}

impl RcNetwork {
    pub(super) fn merge_parallel_resistors(&mut self) {
        if self.resistors.len() < self.capacitance.len() {
            return;
        }
        let (mut places, mut merged) = (FxHashMap::default(), Vec::<(u32, u32, f64)>::new());
        for &(a, b, ohms) in self.resistors.iter().filter(|(a, b, _)| a != b) {
            let at = *places.entry((a.min(b), a.max(b))).or_insert(merged.len());
            match merged.get_mut(at) {
                None => merged.push((a, b, ohms)),
                Some((.., first)) if *first > 0.0 => *first *= ohms / (*first + ohms),
                Some(_) => {}
            }
        }
        self.resistors = merged;
    }

    /// Opens each loop away from the paths of least resistance, and says whether there was one.
    pub(super) fn open_loops(&mut self, driver: Option<PinId>) -> bool {
        if self.resistors.len() < self.capacitance.len() {
            return false;
        }
        let reached = self.reach_from(self.node_of(driver).unwrap_or(0));
        let mut is_kept: Vec<bool> =
            self.resistors.iter().map(|one| reached[one.0 as usize].is_none()).collect();
        reached
            .iter()
            .flatten()
            .filter_map(|reach| reach.resistor)
            .for_each(|at| is_kept[at] = true);
        let mut kept = is_kept.iter();
        self.resistors.retain(|_| kept.next() == Some(&true));
        is_kept.contains(&false)
    }

    /// Puts the loads that no resistor joins to the driver at the node that is furthest from it,
    /// and says whether any pin was astray. Ports and diodes without a wire are no fault: extractors
    /// leave out what lies on the net's own metal.
    pub(super) fn attach_strays(
        &mut self,
        net: &Net,
        netlist: &Netlist,
        driver: Option<PinId>,
    ) -> bool {
        let is_whole =
            self.pins.len() >= net.pins.len() && self.resistors.len() + 1 == self.capacitance.len();
        if is_whole || self.resistors.is_empty() || driver.is_none() {
            return false;
        }
        let Some(root) = self.node_of(driver) else { return true };
        let reached = self.reach_from(root);
        let ohms = |node: &u32| reached[*node as usize].map_or(-1.0, |reach| reach.ohms);
        let furthest =
            (0..reached.len() as u32).max_by(|a, b| ohms(a).total_cmp(&ohms(b))).unwrap_or(root);
        let nodes: FxHashMap<PinId, u32> = self.pins.iter().copied().collect();
        let is_astray =
            |pin: &PinId| nodes.get(pin).is_none_or(|&node| reached[node as usize].is_none());
        let may_lack_wire =
            |pin| netlist.instance_of(pin).is_none_or(|id| netlist.master_of(id).pins.len() == 1);
        let strays: Vec<PinId> =
            net.pins.iter().copied().filter(|pin| is_astray(pin) && !may_lack_wire(*pin)).collect();
        self.pins.retain(|(pin, _)| !strays.contains(pin));
        self.pins.extend(strays.iter().map(|&pin| (pin, furthest)));
        !strays.is_empty()
    }

    fn node_of(&self, pin: Option<PinId>) -> Option<u32> {
        self.pins.iter().find(|placed| Some(placed.0) == pin).map(|placed| placed.1)
    }

    /// Dijkstra's search. Resistances are not negative, so their bits sort as they do.
    fn reach_from(&self, root: u32) -> Vec<Option<Reach>> {
        let mut ends = vec![Vec::new(); self.capacitance.len()];
        for (at, &(a, b, _)) in self.resistors.iter().enumerate() {
            ends[a as usize].push((at, b));
            ends[b as usize].push((at, a));
        }
        let mut reached = vec![None; ends.len()];
        let mut queue = BinaryHeap::from([Reverse((0, root, None))]);
        while let Some(Reverse((bits, node, resistor))) = queue.pop() {
            let Some(slot @ None) = reached.get_mut(node as usize) else { continue };
            let ohms = f64::from_bits(bits);
            *slot = Some(Reach { ohms, resistor });
            let step = |&(at, other): &(usize, u32)| {
                Reverse(((ohms + self.resistors[at].2).to_bits(), other, Some(at)))
            };
            queue.extend(ends[node as usize].iter().map(step));
        }
        reached
    }
}
