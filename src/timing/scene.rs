//! What one run of the timer looks at: a netlist under its constraints, in one corner.

use crate::constraints::Constraints;
use crate::design::{InstanceId, Netlist, Owner, PinId};
use crate::edge::{Edge, PerBound, PerEdge, Quad};
use crate::library::{ArcKind, Cell, CellPin, Library};
use crate::wires::Wires;

#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) netlist: &'a Netlist,
    pub(crate) library: &'a Library,
    pub(crate) wires: &'a Wires,
    pub(crate) constraints: &'a Constraints,
}

impl<'a> Scene<'a> {
    pub(crate) fn cell(self, instance: InstanceId) -> Option<&'a Cell> {
        self.library.cell(self.netlist.instances[instance].master)
    }

    /// Whether the library lets every path through an instance be timed.
    pub(crate) fn is_timed(self, instance: InstanceId) -> bool {
        self.cell(instance).is_some_and(|cell| !cell.lacks_tables)
    }

    /// The factor on all that is read from the library's timing tables.
    pub(crate) fn table_scale(self) -> f64 {
        self.constraints.table_scale.unwrap_or(1.0)
    }

    /// The instance, cell and index of a pin, unless it is a port or has no Liberty.
    pub(crate) fn locate(self, pin: PinId) -> Option<(InstanceId, &'a Cell, usize)> {
        let Owner::Instance(instance, index) = self.netlist.pins[pin].owner else { return None };
        Some((instance, self.cell(instance)?, index as usize))
    }

    pub(crate) fn cell_pin(self, pin: PinId) -> Option<&'a CellPin> {
        self.locate(pin).map(|(_, cell, index)| &cell.pins[index])
    }

    /// Of a port, this is the load outside the design.
    pub(crate) fn pin_capacitance(self, pin: PinId) -> Quad<f64> {
        if let Some(pin) = self.cell_pin(pin) {
            return pin.capacitance;
        }
        let load = self.constraints.port_loads.get(&pin).copied().unwrap_or_default();
        PerBound::from_fn(|bound| {
            PerEdge::from_fn(|edge| load.pin[bound][edge] + load.wire[bound][edge])
        })
    }

    /// The edge on which a clock pin launches data.
    pub(crate) fn active_edge(self, pin: PinId) -> Edge {
        let launch = self.locate(pin).and_then(|(_, cell, index)| {
            cell.arcs().find(|arc| arc.kind == ArcKind::Launch && arc.from == index)
        });
        if launch.is_some_and(|arc| arc.causes[Edge::Rise] == PerEdge::default()) {
            Edge::Fall
        } else {
            Edge::Rise
        }
    }

    /// The clock pin of a register, latch, clock gate or macro.
    pub(crate) fn is_clock_sink(self, pin: PinId) -> bool {
        self.locate(pin)
            .is_some_and(|(_, cell, index)| cell.pins[index].is_clock && cell.is_sequential())
    }
}
