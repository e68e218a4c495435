//! The cycles of a recorded waveform as pulses.
//!
//! A simulation without delays toggles everything at the clock edge. So a toggle keeps its
//! recorded time only if that lies in its pin's window; otherwise it gets a random one there.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::measured::Trace;
use super::switching::uniform;
use super::{CellCurrents, Pulse, Switching};
use crate::design::{InstanceId, NetId, Netlist};
use crate::edge::Edge;
use crate::id::Id;

pub(crate) struct Replay<'a> {
    currents: &'a CellCurrents,
    /// For each cycle: the net, the time into the cycle, and the direction.
    toggles: Vec<Vec<(NetId, f64, Edge)>>,
    /// For each pin on the net, its switchings.
    pins: FxHashMap<NetId, Vec<&'a [Switching]>>,
    /// Those that the waveform says nothing about, which draw their expected current.
    unrecorded: Vec<&'a Switching>,
}

impl<'a> Replay<'a> {
    pub(super) fn new(netlist: &Netlist, currents: &'a CellCurrents, trace: &Trace) -> Self {
        let starts = &trace.cycle_starts;
        let mut toggles = vec![Vec::new(); starts.len() - 1];
        for (&net, changes) in &trace.toggles {
            for &(time, edge) in changes {
                let cycle = starts.partition_point(|&start| start <= time).checked_sub(1);
                if let Some(cycle) = cycle.filter(|&cycle| cycle < toggles.len()) {
                    let fraction = (time - starts[cycle]) / (starts[cycle + 1] - starts[cycle]);
                    toggles[cycle].push((net, fraction * currents.cycle.period, edge));
                }
            }
        }
        let (mut pins, mut unrecorded) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for of_pin in currents.switchings.chunk_by(|a, b| a.pin == b.pin) {
            match netlist.pins[of_pin[0].pin].net.filter(|net| trace.toggles.contains_key(net)) {
                Some(net) => pins.entry(net).or_default().push(of_pin),
                None => unrecorded.extend(of_pin),
            }
        }
        Self { currents, toggles, pins, unrecorded }
    }

    /// The pulses of one recorded cycle, moved to be the cycle number `place`.
    pub(crate) fn pulses(&self, cycle: usize, place: usize) -> impl Iterator<Item = Pulse> {
        let all = self.recorded(cycle).chain(
            self.unrecorded.iter().flat_map(|switching| self.currents.expected_of(switching)),
        );
        all.map(move |pulse| Pulse {
            centre: pulse.centre + place as f64 * self.currents.cycle.period,
            ..pulse
        })
    }

    fn recorded(&self, cycle: usize) -> impl Iterator<Item = Pulse> {
        self.toggles[cycle].iter().enumerate().flat_map(move |(index, &(net, time, edge))| {
            self.pins.get(&net).into_iter().flatten().flat_map(move |of_pin| {
                let distance = |switching: &Switching| {
                    let [start, end] = self.currents.window(switching);
                    if switching.edge == Some(!edge) {
                        f64::INFINITY
                    } else {
                        (start - time).max(time - end)
                    }
                };
                let nearest = of_pin
                    .iter()
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                    .unwrap_or(&of_pin[0]);
                let [start, end] = self.currents.window(nearest);
                let time = if distance(nearest) <= 0.0 {
                    time
                } else {
                    start + (end - start) * uniform(0, [cycle, net.index(), index, 0])
                };
                nearest.shape.pulses(nearest.instance, Some(edge), [time; 2], 1.0)
            })
        })
    }

    /// By turns, the cycles that draw most charge in all and most in one neighbourhood.
    pub(crate) fn busiest<N: Hash + Eq>(
        &self,
        count: usize,
        neighbourhood: impl Fn(InstanceId) -> N,
    ) -> Vec<usize> {
        let charges = (0..self.toggles.len()).map(|cycle| {
            let mut local = FxHashMap::<_, f64>::default();
            self.recorded(cycle).for_each(|pulse| {
                *local.entry(neighbourhood(pulse.instance)).or_default() +=
                    pulse.charge[0] + pulse.charge[1]
            });
            [local.values().sum(), local.values().copied().fold(0.0, f64::max)]
        });
        let charges: Vec<[f64; 2]> = charges.collect();
        let mut left: Vec<usize> = (0..charges.len()).collect();
        let next = |turn: usize| {
            let at = (0..left.len()).max_by(|&a, &b| {
                charges[left[a]][turn % 2].total_cmp(&charges[left[b]][turn % 2])
            })?;
            Some(left.remove(at))
        };
        (0..count).map_while(next).collect()
    }
}
