//! A block's grid as seen from its pins: where the current enters, and what conducts between there.

use crate::block_model::{Link, Port, Supply};
use crate::design::InstanceId;
use crate::error::Result;
use crate::grid::{Grid, GridId, GridNodeId, Stamp, SupplyGrid};
use crate::id::IdVec;
use crate::layout::{Layout, Rect};
use crate::solver::{Circuit, Dc, NodeId};

/// The ports along each side of a block.
const TILES: usize = 8;
/// No link is written that conducts less.
const LEAST_SIEMENS: f64 = 1e-9;

/// One net with its pins held.
struct Held<'a> {
    net: &'a SupplyGrid,
    nodes: &'a IdVec<GridNodeId, NodeId>,
    is_pin: IdVec<GridNodeId, bool>,
    /// From the block's corner.
    places: IdVec<GridNodeId, [f64; 2]>,
    size: [f64; 2],
}

/// `grid` has no package.
pub(super) fn of_nets(
    layout: &Layout,
    die: Rect,
    grid: &Grid,
    nets: [GridId; 2],
    watts: &IdVec<InstanceId, f64>,
) -> Result<[Supply; 2]> {
    let mut circuit = Circuit::default();
    let stamp: Stamp = grid.stamp(grid.nets.ids(), &mut circuit);
    let dc = Dc::new(&circuit)?;
    let loads = grid.nets.ids().flat_map(|net| watts.entries().map(move |load| (net, load)));
    let loads = Vec::from_iter(
        loads.flat_map(|(net, (id, &watts))| stamp.injections(grid, net, id, watts)),
    );
    let volts = dc.response(loads);
    Ok(nets.map(|id| {
        let net = &grid.nets[id];
        let mut is_pin = IdVec::filled(net.nodes.len(), false);
        net.held_nodes().for_each(|node| is_pin[node] = true);
        let places = net
            .nodes
            .iter()
            .map(|node| node.at - die.low)
            .map(|at| [at.x, at.y].map(|it| layout.units.metres(it)));
        let size = [die.width(), die.height()].map(|length| layout.units.metres(length));
        let held = Held { net, nodes: &stamp.nodes[id], is_pin, places: places.collect(), size };
        held.supply(&volts, watts, [0, 1].map(|axis| held.sheet_conductance(&dc, axis)))
    }))
}

impl Held<'_> {
    /// Each resistor from a pin into the block: its two ends, the pin's first, and its conductance.
    fn entries(&self) -> impl Iterator<Item = (GridNodeId, GridNodeId, f64)> {
        let ends = self.net.resistors.iter().flat_map(|wire| {
            [(wire.a, wire.b), (wire.b, wire.a)].map(|(a, b)| (a, b, wire.ohms.recip()))
        });
        ends.filter(|&(pin, inner, _)| self.is_pin[pin] && !self.is_pin[inner])
    }

    /// Of all but the pins' own metal, which the parent has: by the power that it takes when the pins'
    /// voltages rise evenly along an axis.
    fn sheet_conductance(&self, dc: &Dc, axis: usize) -> f64 {
        let inner = dc
            .response(self.entries().map(|(pin, inner, siemens)| {
                (self.nodes[inner], siemens * self.places[pin][axis])
            }));
        let volts = |node| {
            if self.is_pin[node] { self.places[node][axis] } else { inner[self.nodes[node]] }
        };
        let wires =
            self.net.resistors.iter().filter(|wire| !(self.is_pin[wire.a] && self.is_pin[wire.b]));
        wires.map(|wire| (volts(wire.a) - volts(wire.b)).powi(2) / wire.ohms).sum::<f64>()
            / (self.size[0] * self.size[1])
    }

    /// `volts` are the responses to the mean currents, which `watts` draw.
    fn supply(
        &self,
        volts: &IdVec<NodeId, f64>,
        watts: &IdVec<InstanceId, f64>,
        sheet: [f64; 2],
    ) -> Supply {
        let through_grid = self
            .entries()
            .map(|(pin, inner, siemens)| (pin, siemens * volts[self.nodes[inner]].abs()));
        let direct = watts.entries().flat_map(|(id, &watts)| {
            let amps = watts * self.net.load(id).map_or(0.0, |load| load.amps_per_watt);
            self.net
                .taps(id)
                .iter()
                .filter(|tap| self.is_pin[tap.node])
                .map(move |tap| (tap.node, amps * tap.share))
        });
        // By column and row: the current, and its moments along the axes.
        let mut tiles = [[[0.0; 3]; TILES]; TILES];
        for (pin, amps) in through_grid.chain(direct) {
            let [x, y] = self.places[pin];
            let [column, row] = [0, 1].map(|axis| {
                ((TILES as f64 * self.places[pin][axis] / self.size[axis]) as usize).min(TILES - 1)
            });
            tiles[column][row]
                .iter_mut()
                .zip([1.0, x, y])
                .for_each(|(sum, arm)| *sum += amps * arm);
        }
        let (whole, mut ports) =
            (tiles.as_flattened().iter().map(|tile| tile[0]).sum::<f64>(), Vec::new());
        let numbers = tiles.map(|column| {
            column.map(|[amps, x, y]| {
                ports.extend(
                    (amps > 0.0).then(|| Port { at_m: [x / amps, y / amps], share: amps / whole }),
                );
                (amps > 0.0).then(|| ports.len() - 1)
            })
        });
        let mut links = Vec::new();
        for (axis, sheet) in sheet.into_iter().enumerate() {
            let line = |across: usize| {
                Vec::from_iter((0..TILES).filter_map(|along| {
                    if axis == 0 { numbers[along][across] } else { numbers[across][along] }
                }))
            };
            let lines = Vec::from_iter((0..TILES).map(line).filter(|line| line.len() > 1));
            for pair in lines.iter().flat_map(|line| line.windows(2)) {
                // Ports of neighbouring tiles may lie on either side of their border.
                let length = (ports[pair[1]].at_m[axis] - ports[pair[0]].at_m[axis])
                    .max(self.size[axis] / (4 * TILES) as f64);
                let siemens = sheet * self.size[1 - axis] / lines.len() as f64 / length;
                links.extend(
                    (siemens > LEAST_SIEMENS).then(|| Link {
                        ports: [pair[0], pair[1]],
                        resistance_ohm: siemens.recip(),
                    }),
                );
            }
        }
        Supply { net: self.net.name.clone(), ports, links }
    }
}
