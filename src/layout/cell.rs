//! The abstracts of cells, and the masters that they add to the netlist.

use droop_parsers::geometry::{PinDirection, Use};
use droop_parsers::lef::{self, Lef};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Coord;
use super::units::Scale;
use super::{MacroClass, Point, Polarity, Rect, Shape, SupplyPinName, Technology, ViaId};
use crate::design::{Direction, Master, MasterId, MasterPin, Netlist};
use crate::id::{Id, IdVec};
use crate::layout::LayerId;
use crate::notes::{Notes, some_of};

/// In heights of a row. The widest fillers of the open kits have about eight.
const WIDEST_CELL: Coord = 20;

/// A master as LEF draws it, with its lower left corner at zero.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) class: MacroClass,
    pub(crate) size: Point,
    pub(crate) site: Option<String>,
    /// In the order of the master's pins; empty for one that the LEF lacks.
    pub(crate) signal_pins: Vec<Vec<Shape>>,
    pub(crate) supply_pins: Vec<SupplyPin>,
    pub(crate) obstructions: Vec<Shape>,
}

#[derive(Clone, Debug)]
pub(crate) struct SupplyPin {
    pub(crate) name: SupplyPinName,
    pub(crate) polarity: Option<Polarity>,
    /// On routing and cut layers only, so a well pin may have none.
    pub(crate) shapes: Vec<Shape>,
    pub(crate) vias: Vec<(ViaId, Point)>,
    /// The pin of a supply pad or a bump through which its net enters the chip.
    pub(crate) is_feed: bool,
    /// Its shapes are one conductor inside the cell, as in a pad.
    pub(crate) is_joined: bool,
}

impl Cell {
    pub(crate) fn outline(&self) -> Rect {
        Rect::new(Point::default(), self.size)
    }

    /// Whether it has signal pins on a layer or on the one below. See [`Technology::may_block_cells`].
    pub(crate) fn is_blocked_by(&self, layer: LayerId, technology: &Technology) -> bool {
        let below = technology.routing_layers().rfind(|&other| other < layer);
        self.signal_pins.iter().flatten().any(|pin| pin.layer == layer || Some(pin.layer) == below)
    }

    /// A block, pad or bump: its supply pins are metal of their own, not a piece of a rail.
    pub(crate) fn is_macro(&self) -> bool {
        matches!(self.class, MacroClass::Block | MacroClass::Pad | MacroClass::Cover)
    }
}

pub(super) fn direction(direction: Option<PinDirection>) -> Direction {
    match direction {
        Some(PinDirection::Output) => Direction::Output,
        Some(PinDirection::Inout) => Direction::Inout,
        _ => Direction::Input,
    }
}

/// Adds the masters and pins that only LEF knows. [`super::link`] does so too; call this first
/// where Verilog is to use them, since a master with instances can take no more pins.
pub(crate) fn add_masters(netlist: &mut Netlist, lefs: &[Lef]) {
    let used: FxHashSet<MasterId> =
        netlist.instances.iter().map(|instance| instance.master).collect();
    let mut seen = FxHashSet::default();
    let wells =
        lefs.iter().flat_map(|lef| &lef.layers).filter(|layer| layer.kind == lef::LayerKind::Other);
    let wells: FxHashSet<&str> = wells.map(|layer| &*layer.name).collect();
    // No signal is routed to a well.
    let is_well = |pin: &lef::Pin| {
        let mut layers = pin.ports.iter().flat_map(|port| &port.layers).peekable();
        layers.peek().is_some()
            && layers
                .all(|it| wells.contains(&*it.layer) && it.layer.to_lowercase().contains("well"))
    };
    for cell in lefs.iter().flat_map(|lef| &lef.macros).filter(|cell| seen.insert(&cell.name)) {
        let id = netlist.find_master(&cell.name).unwrap_or_else(|| {
            netlist.add_master(Master {
                name: cell.name.clone(),
                pins: vec![],
                supply_pins: vec![],
            })
        });
        let master = &mut netlist.masters[id];
        let mut signals: FxHashSet<String> =
            master.pins.iter().map(|pin| pin.name.clone()).collect();
        for pin in cell
            .pins
            .iter()
            .filter(|pin| !master.supply_pins.contains(&pin.name))
            .collect::<Vec<_>>()
        {
            let unmarked = pin.usage.is_none() && !signals.contains(&pin.name);
            if matches!(pin.usage, Some(Use::Power | Use::Ground))
                || unmarked && (Polarity::of_name(&pin.name).is_some() || is_well(pin))
            {
                master.supply_pins.push(pin.name.clone());
            } else if !used.contains(&id) && signals.insert(pin.name.clone()) {
                master.pins.push(MasterPin {
                    name: pin.name.clone(),
                    direction: direction(pin.direction),
                });
            }
        }
    }
}

pub(super) struct CellBuilder<'a> {
    pub(super) technology: &'a Technology,
    pub(super) scale: Scale,
    pub(super) supply_pin_names: FxHashMap<String, SupplyPinName>,
}

impl CellBuilder<'_> {
    /// Of two macros with one name, the first counts.
    pub(super) fn cells(
        &mut self,
        netlist: &Netlist,
        lefs: &[Lef],
        notes: &mut Notes,
    ) -> IdVec<MasterId, Option<Cell>> {
        let mut cells = IdVec::filled(netlist.masters.len(), None);
        let mut repeated = Vec::new();
        for cell in lefs.iter().flat_map(|lef| &lef.macros) {
            match netlist.find_master(&cell.name) {
                Some(id) if cells[id].is_none() => {
                    cells[id] = Some(self.cell(cell, &netlist.masters[id]))
                }
                _ => repeated.push(&cell.name),
            }
        }
        // Some fillers call themselves blocks, though they sit on a row's rails like any cell.
        let in_rows = cells.iter().flatten().filter(|cell| cell.class == MacroClass::Core);
        let row = in_rows.map(|cell| cell.size.y).filter(|&height| height > 0).min();
        for cell in cells.iter_mut().flatten().filter(|cell| {
            cell.class == MacroClass::Block
                && Some(cell.size.y) == row
                && cell.size.x <= WIDEST_CELL * cell.size.y
        }) {
            cell.class = MacroClass::Core;
        }
        if !repeated.is_empty() {
            let names = some_of(repeated);
            notes.warn("lef-repeated", format!("macros defined twice; the first counts: {names}"));
        }
        cells
    }

    fn cell(&mut self, cell: &lef::Macro, master: &Master) -> Cell {
        let origin = self.scale.point(cell.origin);
        let in_place = |shapes: Vec<Shape>| {
            shapes.into_iter().map(|shape| Shape { rect: shape.rect.shifted(origin), ..shape })
        };
        let (technology, scale) = (self.technology, self.scale);
        let indices: FxHashMap<&str, usize> =
            master.pins.iter().enumerate().map(|(index, pin)| (&*pin.name, index)).collect();
        let mut signal_pins = vec![Vec::new(); master.pins.len()];
        let mut supply_pins = Vec::new();
        for pin in &cell.pins {
            if master.supply_pins.contains(&pin.name) {
                // A pad has a pin for each ring that passes through it, but feeds only one.
                let is_marked = |pin: &lef::Pin| pin.has_core_port || pin.has_bump_port;
                let is_feed = pin.has_bump_port
                    || cell.is_supply_pad
                        && (pin.has_core_port || !cell.pins.iter().any(is_marked));
                let is_joined = cell.class == MacroClass::Pad || is_marked(pin);
                supply_pins.push(SupplyPin { is_feed, is_joined, ..self.supply_pin(pin, origin) });
            } else if let Some(&index) = indices.get(&*pin.name) {
                let ports = pin.ports.iter();
                signal_pins[index]
                    .extend(ports.flat_map(|port| in_place(technology.flatten(port, scale))));
            }
        }
        Cell {
            class: cell.class,
            size: scale.point(cell.size),
            site: cell.site.clone(),
            signal_pins,
            supply_pins,
            obstructions: in_place(technology.flatten(&cell.obstructions, scale)).collect(),
        }
    }

    fn supply_pin(&mut self, pin: &lef::Pin, origin: Point) -> SupplyPin {
        let next = SupplyPinName::new(self.supply_pin_names.len());
        let name = *self.supply_pin_names.entry(pin.name.clone()).or_insert(next);
        let polarity = Polarity::of_use(pin.usage).or(Polarity::of_name(&pin.name));
        let mut supply = SupplyPin {
            name,
            polarity,
            shapes: Vec::new(),
            vias: Vec::new(),
            is_feed: false,
            is_joined: false,
        };
        for port in &pin.ports {
            let (shapes, vias) = self.technology.resolve(port, self.scale);
            for Shape { layer, rect } in shapes {
                let kind = &self.technology.layers[layer];
                // A path whose width was in another file is still only its centre line.
                let half = if rect.area() == 0.0 { kind.width / 2 } else { 0 };
                if kind.is_routing() || kind.is_cut() {
                    supply
                        .shapes
                        .push(Shape { layer, rect: rect.grown(half, half).shifted(origin) });
                }
            }
            supply.vias.extend(vias.into_iter().map(|(via, at)| (via, at + origin)));
        }
        supply
    }
}
