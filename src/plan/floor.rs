//! What every grid of a design has to serve and to avoid: the rows, the macros and the obstacles.

use std::collections::{BTreeMap, BTreeSet};

use super::recipe::Recipe;
use crate::analysis::dynamic::SIDES;
use crate::chip::Chip;
use crate::design::{InstanceId, MasterId};
use crate::error::{Error, Result};
use crate::layout::ShapeIndex;
use crate::layout::{
    Cell, Coord, LayerId, Layout, MacroClass, Orientation, Polarity, Rect, Shape, SupplyId,
    SupplyPin, Technology,
};
use crate::notes::some_of;

pub(super) struct Floor<'a> {
    pub(super) chip: &'a Chip,
    pub(super) layout: &'a Layout,
    pub(super) technology: &'a Technology,
    pub(super) die: Rect,
    /// Around the rows.
    pub(super) core: Rect,
    pub(super) row_height: Coord,
    /// By side.
    pub(super) nets: [SupplyId; 2],
    /// In the order of their fields.
    pub(super) rails: Vec<RailSite>,
    /// The layer and the width of the cells' own pieces of rail.
    pub(super) pin_layer: LayerId,
    pub(super) pin_width: Coord,
    pub(super) macros: Vec<Macro>,
    /// The standard cells that the rows hold.
    cells: Vec<&'a Cell>,
    obstacles: ShapeIndex<Rect>,
}

/// The edge of one row, or of two, along which a rail runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RailSite {
    pub(super) side: usize,
    pub(super) y: Coord,
    pub(super) from: Coord,
    pub(super) to: Coord,
}

/// A block that hangs on the grid.
pub(super) struct Macro {
    pub(super) instance: InstanceId,
    pub(super) master: MasterId,
    /// By a quarter turn.
    pub(super) is_turned: bool,
    /// The highest that its supply pins are on.
    pub(super) layer: LayerId,
    /// Their shapes on that layer, each with its side.
    pub(super) pins: Vec<(usize, Rect)>,
}

impl<'a> Floor<'a> {
    pub(super) fn new(chip: &'a Chip) -> Result<Self> {
        let (layout, netlist) = (chip.layout()?, &chip.netlist);
        let rows = || layout.floorplan.rows.iter().map(|row| row.rect);
        let (core, row_height) = (rows().reduce(Rect::union))
            .zip(rows().map(Rect::height).min().filter(|&height| height > 0))
            .ok_or_else(no_rows)?;
        if rows().all(|row| row.height() > row.width()) {
            let remedy = "plan lays rails along horizontal rows only";
            return Err(Error::input("the DEF's rows are vertical", remedy));
        }
        let in_rows =
            Vec::from_iter(netlist.instances.ids().filter(|&id| {
                layout.placed(netlist, id).is_some_and(|(cell, _)| !cell.is_macro())
            }));
        let masters = BTreeSet::from_iter(in_rows.iter().map(|&id| netlist.instances[id].master));
        let cells = Vec::from_iter(masters.iter().filter_map(|&id| layout.cells[id].as_ref()));
        let one_row_high = cells.iter().filter(|cell| cell.size.y == row_height);
        let (cell, rail) = (one_row_high.filter_map(|cell| Some((cell, own_rail(cell, layout)?))))
            .min_by_key(|(_, rail)| (rail.layer, rail.rect.height()))
            .ok_or_else(|| {
                Error::input(
                    "no cell with a power pin is placed in the DEF's rows",
                    "give a placed design, or --power to plan from the floorplan alone",
                )
            })?;
        let mut this = Self {
            chip,
            layout,
            technology: &layout.technology,
            die: layout.floorplan.die.map_or(core, |die| die.union(core)),
            core,
            row_height,
            nets: [net_of_rows(chip, &in_rows, SIDES[0])?, net_of_rows(chip, &in_rows, SIDES[1])?],
            rails: rail_sites(layout, row_height, 2 * rail.rect.centre().y > cell.size.y),
            pin_layer: rail.layer,
            pin_width: rail.rect.height(),
            macros: Vec::new(),
            cells,
            obstacles: ShapeIndex::new([]),
        };
        this.macros = netlist.instances.ids().filter_map(|id| this.macro_at(id)).collect();
        this.obstacles = ShapeIndex::new(this.obstacles().into_iter().map(|it| (it, it.rect)));
        Ok(this)
    }

    pub(super) fn net_name(&self, side: usize) -> &'a str {
        &self.layout.supplies[self.nets[side]].name
    }

    pub(super) fn layer_name(&self, layer: LayerId) -> &'a str {
        &self.technology.layers[layer].name
    }

    pub(super) fn is_horizontal(&self, layer: LayerId) -> bool {
        self.technology.layers[layer].horizontal
    }

    /// The low edge of the core across a layer's wires, and its size that way.
    pub(super) fn across(&self, layer: LayerId) -> (Coord, Coord) {
        let core = crate::grid::along_x(self.core, self.is_horizontal(layer));
        (core.low.y, core.height())
    }

    pub(super) fn layer_above(&self, layer: LayerId) -> Option<LayerId> {
        self.technology.routing_layers().find(|&other| other > layer)
    }

    /// What a long wire keeps free beside it.
    pub(super) fn spacing(&self, layer: LayerId, width: Coord) -> Coord {
        let layer = &self.technology.layers[layer];
        Some(layer.spacing(width, Coord::MAX)).filter(|&space| space > 0).unwrap_or(layer.width)
    }

    /// The obstacles that a shape is too close to, each grown by the space that it needs.
    pub(super) fn keep_outs(&self, shape: Shape) -> impl Iterator<Item = Rect> {
        let narrow = |rect: Rect| rect.width().min(rect.height());
        let most = self.spacing(shape.layer, Coord::MAX);
        let near = self.obstacles.touching(Shape { rect: shape.rect.grown(most, most), ..shape });
        let own = self.spacing(shape.layer, narrow(shape.rect));
        near.map(move |rect| rect.grown(own, own)).filter(move |&it| overlap(it, shape.rect))
    }

    pub(super) fn is_free(&self, shape: Shape) -> bool {
        self.keep_outs(shape).next().is_none()
    }

    /// Whether a rail keeps its distance from all else that the cells have on a layer.
    pub(super) fn has_room_for_rail(&self, layer: LayerId, width: Coord) -> bool {
        let reach = width / 2 + self.spacing(layer, width);
        let clears = |cell: &Cell, shape: &Shape| {
            let edges = (0..=cell.size.y / self.row_height).map(|row| row * self.row_height);
            let mut distances = edges.map(|y| (shape.rect.low.y - y).max(y - shape.rect.high.y));
            shape.layer != layer || distances.all(|distance| distance >= reach)
        };
        2 * reach < self.row_height
            && self.cells.iter().all(|cell| {
                let mut shapes = cell.signal_pins.iter().flatten().chain(&cell.obstructions);
                shapes.all(|shape| clears(cell, shape))
            })
    }

    /// `pdngen` rounds negative coordinates the wrong way, and then finds that its vias miss the rail.
    /// That befalls a core at the origin, unless the rail's edges need no rounding.
    pub(super) fn suits_pdngen(&self, rail_width: Coord) -> bool {
        let mut edges = self.rails.iter().map(|site| site.y - rail_width / 2);
        edges.all(|edge| edge >= 0 || edge % (2 * self.technology.grid) == 0)
    }

    /// The layer of straps that feeds a macro: the nearest above its pins, across them if any is.
    pub(super) fn feeder(&self, block: &Macro, recipe: &Recipe) -> Option<LayerId> {
        let largest = block.pins.iter().map(|pin| pin.1).max_by_key(|it| it.area() as i64)?;
        let above = || recipe.straps.iter().map(|it| it.layer).filter(|&it| it > block.layer);
        let is_level = largest.width() > largest.height();
        above().find(|&layer| self.is_horizontal(layer) != is_level).or(above().next())
    }

    /// `None` for a pin on another net.
    pub(super) fn side_of(&self, instance: InstanceId, pin: &SupplyPin) -> Option<usize> {
        match self.layout.supply_connections.net(instance, pin.name) {
            Some(net) => self.nets.iter().position(|&own| own == net),
            None => SIDES.iter().position(|&side| Some(side) == pin.polarity),
        }
    }

    fn macro_at(&self, instance: InstanceId) -> Option<Macro> {
        let netlist = &self.chip.netlist;
        let placed = self.layout.placed(netlist, instance);
        let (cell, transform) = placed.filter(|(cell, _)| cell.class == MacroClass::Block)?;
        let pins = cell.supply_pins.iter().filter_map(|it| Some((self.side_of(instance, it)?, it)));
        let shapes = pins.flat_map(|(side, pin)| pin.shapes.iter().map(move |&it| (side, it)));
        let shapes = shapes.filter(|(_, shape)| self.technology.layers[shape.layer].is_routing());
        let layer = shapes.clone().map(|(_, shape)| shape.layer).max()?;
        let on_top = shapes.filter(|(_, shape)| shape.layer == layer);
        Some(Macro {
            instance,
            master: netlist.instances[instance].master,
            is_turned: matches!(
                transform.orientation,
                Orientation::E | Orientation::W | Orientation::FE | Orientation::FW
            ),
            layer,
            pins: on_top.map(|(side, shape)| (side, transform.rect(shape.rect))).collect(),
        })
    }

    /// Signals' routes are none, as the flow routes them again around the new grid.
    fn obstacles(&self) -> Vec<Shape> {
        let (layout, netlist) = (self.layout, &self.chip.netlist);
        let mut all = layout.floorplan.routing_blockages.clone();
        all.extend(layout.ports.iter().flatten());
        let placed = netlist.instances.ids().filter_map(|id| layout.placed(netlist, id));
        for (cell, transform) in placed.filter(|(cell, _)| cell.is_macro()) {
            let supplies = cell.supply_pins.iter().flat_map(|pin| &pin.shapes);
            let shapes = cell.signal_pins.iter().flatten().chain(&cell.obstructions);
            all.extend(shapes.chain(supplies).map(|&shape| transform.shape(shape)));
        }
        for (_, net) in layout.supplies.entries().filter(|(id, _)| !self.nets.contains(id)) {
            all.extend(metal_of(layout, net));
            all.extend(&net.terminals);
        }
        all
    }
}

pub(super) fn no_rows() -> Error {
    Error::input(
        "the DEF has no rows of a site that the LEF defines",
        "give a DEF with its ROW statements, or --core and --power in place of --def",
    )
}

/// Whether two rectangles share any area.
pub(super) fn overlap(a: Rect, b: Rect) -> bool {
    a.low.x < b.high.x && b.low.x < a.high.x && a.low.y < b.high.y && b.low.y < a.high.y
}

/// A net's wires, patches and the pads of its vias.
pub(super) fn metal_of(
    layout: &Layout,
    net: &crate::layout::SupplyNet,
) -> impl Iterator<Item = Shape> {
    let wiring = &net.wiring;
    let wires = wiring.wires.iter().map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
    let vias = wiring.vias.iter();
    let pads = vias.flat_map(|via| layout.technology.vias[via.via].pads.map(|pad| via.place(pad)));
    wires.chain(wiring.patches.iter().map(|patch| patch.shape)).chain(pads)
}

/// The piece of power rail in a standard cell: the highest shape that runs its whole width.
pub(super) fn own_rail(cell: &Cell, layout: &Layout) -> Option<Shape> {
    let pins = cell.supply_pins.iter().filter(|pin| pin.polarity == Some(Polarity::Power));
    let shapes = pins.flat_map(|pin| &pin.shapes).filter(|shape| {
        let is_at_edge =
            [0, cell.size.y].iter().any(|y| (shape.rect.low.y..=shape.rect.high.y).contains(y));
        layout.technology.layers[shape.layer].is_routing()
            && shape.rect.width() >= cell.size.x
            && is_at_edge
    });
    shapes.max_by_key(|shape| (shape.layer, shape.rect.height())).copied()
}

/// The one net of a polarity that the cells' rails are on.
fn net_of_rows(chip: &Chip, cells: &[InstanceId], polarity: Polarity) -> Result<SupplyId> {
    let layout = chip.layout()?;
    let mut counts = BTreeMap::<SupplyId, usize>::new();
    for (&id, cell) in cells.iter().filter_map(|id| Some((id, layout.cell(&chip.netlist, *id)?))) {
        let pins = cell.supply_pins.iter().filter(|pin| pin.polarity == Some(polarity));
        let widest = pins.max_by_key(|pin| pin.shapes.iter().map(|it| it.rect.width()).max());
        if let Some(net) = widest.and_then(|pin| layout.supply_connections.net(id, pin.name)) {
            *counts.entry(net).or_default() += 1;
        }
    }
    let mut nets = Vec::from_iter(counts.into_keys());
    if nets.is_empty() {
        nets.extend(layout.supplies.ids().filter(|&id| layout.supplies[id].polarity == polarity));
    }
    match nets[..] {
        [net] => Ok(net),
        _ => {
            let names = some_of(nets.iter().map(|&id| &layout.supplies[id].name));
            Err(Error::input(
                format!("the rows' cells are on {} {} nets: {names}", nets.len(), polarity.name()),
                "plan lays one grid for one pair of nets; `droop rails` mends a design with several",
            ))
        }
    }
}

fn rail_sites(layout: &Layout, row_height: Coord, has_power_on_top: bool) -> Vec<RailSite> {
    let mut pieces = Vec::new();
    for row in layout.floorplan.rows.iter().filter(|row| row.rect.height() == row_height) {
        let is_upright = matches!(row.orientation, Orientation::N | Orientation::FN);
        let (Rect { low, high }, top) = (row.rect, usize::from(is_upright != has_power_on_top));
        for (side, y) in [(top, high.y), (1 - top, low.y)] {
            pieces.push(RailSite { side, y, from: low.x, to: high.x });
        }
    }
    pieces.sort_unstable();
    pieces.dedup_by(|next, last| {
        let is_joined = (next.side, next.y) == (last.side, last.y) && next.from <= last.to;
        last.to = if is_joined { last.to.max(next.to) } else { last.to };
        is_joined
    });
    pieces
}
