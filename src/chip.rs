//! A design with all that was read about it. An ECO is tried on a clone.

use std::sync::Arc;

use crate::block_model::BlockModel;
use crate::constraints::Constraints;
use crate::design::InstanceId;
use crate::design::{MasterId, Netlist};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::library::Library;
use crate::timing::Scene;
use crate::wires::Wires;

#[derive(Clone, Debug)]
pub(crate) struct Chip {
    pub(crate) netlist: Netlist,
    pub(crate) layout: Option<Layout>,
    pub(crate) constraints: Arc<Constraints>,
    /// Never empty. Power and drop are analysed in the first, slack in all.
    pub(crate) corners: Vec<Corner>,
}

#[derive(Clone, Debug)]
pub(crate) struct Corner {
    pub(crate) name: String,
    pub(crate) library: Arc<Library>,
    pub(crate) wires: Wires,
    /// The constraints of another mode, in place of the chip's. The first corner has none.
    pub(crate) mode: Option<Arc<Constraints>>,
    /// As stated, else that of most cells' library.
    pub(crate) voltage: Option<f64>,
}

impl Chip {
    pub(crate) fn scene(&self) -> Scene<'_> {
        self.scene_in(&self.corners[0])
    }

    pub(crate) fn scene_in<'a>(&'a self, corner: &'a Corner) -> Scene<'a> {
        Scene {
            netlist: &self.netlist,
            library: &corner.library,
            wires: &corner.wires,
            constraints: corner.mode.as_ref().unwrap_or(&self.constraints),
        }
    }

    pub(crate) fn layout(&self) -> Result<&Layout> {
        self.layout.as_ref().ok_or_else(|| {
            Error::input("this command needs a layout", "give it with --def and --lef")
        })
    }

    /// The macros that have a block model.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (InstanceId, &Arc<BlockModel>)> {
        self.layout.iter().flat_map(|layout| layout.blocks(&self.netlist))
    }

    /// In square layout units; zero for a cell that is not drawn.
    pub(crate) fn area_of(&self, master: MasterId) -> f64 {
        let cell = self.layout.as_ref().and_then(|layout| layout.cells[master].as_ref());
        cell.map_or(0.0, |cell| cell.outline().area())
    }

    /// Of the standard cells that have signals.
    pub(crate) fn cell_area(&self) -> f64 {
        let is_macro = |master: MasterId| {
            let cell = self.layout.as_ref().and_then(|layout| layout.cells[master].as_ref());
            cell.is_some_and(|cell| cell.is_macro())
        };
        let masters = self.netlist.instances.iter().map(|instance| instance.master);
        let cells = masters
            .filter(|&master| !self.netlist.masters[master].pins.is_empty() && !is_macro(master));
        cells.map(|master| self.area_of(master)).sum()
    }

    pub(crate) fn voltage(&self) -> Result<f64> {
        let unknown = || {
            Error::input(
                "the supply voltage is not known",
                "give --voltage, or a --lib that states it",
            )
        };
        self.corners[0].voltage.ok_or_else(unknown)
    }
}
