//! The voltages that a parent gives a block's pins.

use std::sync::Arc;

use super::network::INJECTION;
use super::{LANES, Network, State};
use crate::block_model::PinVoltages;
use crate::grid::Grid;
use crate::layout::{Layout, Polarity};
use crate::solver::lanes;

/// A node follows so many of the nearest ports, each by the inverse square of its distance.
const NEAREST: usize = 4;

pub(super) struct DrivenPins {
    voltages: Arc<PinVoltages>,
    /// By driven node: ports, numbered through both sides, and their weights.
    nodes: Vec<[(usize, f32); NEAREST]>,
}

impl DrivenPins {
    /// Makes the grid's pins, whose nodes lie apart, the circuit's driven nodes.
    pub(super) fn new(
        voltages: &Arc<PinVoltages>,
        layout: &Layout,
        grid: &Grid,
        network: &mut Network,
    ) -> Self {
        let (corner, mut nodes) = (layout.floorplan.die.unwrap_or_default().low, Vec::new());
        for (id, net) in grid.nets.entries() {
            let side = usize::from(net.polarity == Polarity::Ground);
            for node in net.held_nodes() {
                let at = net.nodes[node].at - corner;
                let [x, y] = [at.x, at.y].map(|length| layout.units.metres(length));
                let ports = (side * voltages.supplies[0].len()..).zip(&voltages.supplies[side]);
                let nearness =
                    |[px, py]: [f64; 2]| ((px - x).powi(2) + (py - y).powi(2) + 1e-18).recip();
                let mut weights =
                    Vec::from_iter(ports.map(|(number, port)| (number, nearness(port.at_m))));
                weights.sort_by(|a, b| b.1.total_cmp(&a.1));
                weights.resize(NEAREST, (0, 0.0));
                let scale = INJECTION[side] / weights.iter().map(|it| it.1).sum::<f64>();
                nodes.push(std::array::from_fn(|at| {
                    (weights[at].0, (scale * weights[at].1) as f32)
                }));
                network.circuit.driven.push(network.stamp.nodes[id][node]);
            }
        }
        Self { voltages: Arc::clone(voltages), nodes }
    }

    /// Sets them for the coming step, which ends at these times of the cycle.
    pub(super) fn drive(&self, times: [f64; LANES], state: &mut State) {
        let ports = self.voltages.supplies.iter().flatten();
        let drops: Vec<[f32; LANES]> = ports
            .map(|port| lanes(|lane| self.voltages.drop_at(port, times[lane]) as f32))
            .collect();
        for (volts, ports) in state.driven.iter_mut().zip(&self.nodes) {
            *volts =
                lanes(|lane| ports.iter().map(|&(port, weight)| weight * drops[port][lane]).sum());
        }
    }
}
