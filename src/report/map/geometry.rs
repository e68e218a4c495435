//! The shapes of a drop map.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::Packed;
use crate::chip::Chip;
use crate::design::InstanceId;
use crate::error::Result;
use crate::id::Id;
use crate::layout::{LayerId, Layout, Point, Rect};

/// Of a layer with more shapes than this, the largest are drawn.
const SHAPES_A_LAYER: usize = 50_000;

/// Every box is four numbers: left, bottom, right and top.
#[derive(Serialize)]
pub(super) struct Geometry {
    pub(super) die: [f64; 4],
    /// NaN for an instance that is not placed.
    pub(super) cells: Packed,
    masters: Packed,
    layers: Vec<LayerBoxes>,
}

#[derive(Serialize)]
struct LayerBoxes {
    name: String,
    boxes: Packed,
}

/// All that an ECO does of one kind.
#[derive(Serialize)]
pub(super) struct Change {
    name: &'static str,
    pub(super) colour: [u8; 3],
    pub(super) boxes: Packed,
}

fn microns(layout: &Layout, Rect { low, high }: Rect) -> [f64; 4] {
    [low.x, low.y, high.x, high.y].map(|length| layout.units.microns(length))
}

fn metal(layout: &Layout) -> impl Iterator<Item = (LayerId, Rect)> {
    layout.supplies.iter().flat_map(|net| {
        let wires = net
            .wiring
            .wires
            .iter()
            .filter(|wire| !wire.is_slanted())
            .map(|wire| (wire.layer, wire.rect()));
        wires.chain(net.wiring.patches.iter().map(|patch| (patch.shape.layer, patch.shape.rect)))
    })
}

impl Geometry {
    pub(super) fn of(chip: &Chip) -> Result<Self> {
        let (netlist, layout) = (&chip.netlist, chip.layout()?);
        let outlines: Vec<Option<Rect>> =
            netlist.instances.ids().map(|id| layout.outline(netlist, id)).collect();
        let die = layout
            .floorplan
            .die
            .into_iter()
            .chain(outlines.iter().flatten().copied())
            .reduce(Rect::union);
        let mut layers = BTreeMap::<LayerId, Vec<Rect>>::new();
        metal(layout).for_each(|(layer, rect)| layers.entry(layer).or_default().push(rect));
        let layers = layers.into_iter().map(|(layer, mut rects)| {
            rects.sort_by(|a, b| b.area().total_cmp(&a.area()));
            let boxes = rects
                .into_iter()
                .take(SHAPES_A_LAYER)
                .flat_map(|rect| microns(layout, rect))
                .collect();
            LayerBoxes { name: layout.technology.layers[layer].name.clone(), boxes }
        });
        Ok(Self {
            die: microns(layout, die.unwrap_or_default().grown(1, 1)),
            cells: outlines
                .iter()
                .flat_map(|outline| outline.map_or([f64::NAN; 4], |rect| microns(layout, rect)))
                .collect(),
            masters: netlist
                .instances
                .iter()
                .map(|instance| instance.master.index() as f64)
                .collect(),
            layers: layers.collect(),
        })
    }
}

/// What differs between two versions of a design, fillers aside.
pub(super) fn changes(before: &Chip, after: &Chip) -> Result<Vec<Change>> {
    let (old, new, netlist) = (before.layout()?, after.layout()?, &after.netlist);
    let (mut added, mut changed) = (Vec::new(), Vec::new());
    for id in netlist.instances.ids().filter(|&id| !netlist.master_of(id).pins.is_empty()) {
        let outline = new.outline(netlist, id);
        match before.netlist.instances.get(id.index()) {
            None => added.extend(outline),
            Some(was)
                if was.master != netlist.instances[id].master
                    || old.placements[id] != new.placements[id] =>
            {
                changed.extend(outline)
            }
            Some(_) => {}
        }
    }
    let is_decap = |id: &InstanceId| {
        let name = &netlist.master_of(*id).name;
        id.index() >= before.netlist.instances.len()
            && netlist.master_of(*id).pins.is_empty()
            && name.to_lowercase().contains("cap")
    };
    let decaps = netlist
        .instances
        .ids()
        .filter(is_decap)
        .filter_map(|id| new.outline(netlist, id))
        .collect();
    let kinds = [
        ("Metal added", [90, 255, 130], metal_only_in(new, old)),
        ("Metal cut", [255, 70, 70], metal_only_in(old, new)),
        ("Cells resized or moved", [255, 255, 255], changed),
        ("Cells added", [60, 235, 255], added),
        ("Decaps added", [255, 150, 240], decaps),
    ];
    let change = |(name, colour, rects): (_, _, Vec<Rect>)| Change {
        name,
        colour,
        boxes: rects.into_iter().flat_map(|rect| microns(new, rect)).collect(),
    };
    Ok(kinds.into_iter().filter(|kind| !kind.2.is_empty()).map(change).collect())
}

/// The supply metal and vias of `one` that `other` does not cover.
fn metal_only_in(one: &Layout, other: &Layout) -> Vec<Rect> {
    let key =
        |(layer, Rect { low, high }): (LayerId, Rect)| (layer, [low.x, low.y, high.x, high.y]);
    let unmatched = |of: &Layout, among: &Layout| -> Vec<(LayerId, Rect)> {
        let known: FxHashSet<_> = metal(among).map(key).collect();
        metal(of).filter(|&shape| !known.contains(&key(shape))).collect()
    };
    let covers = unmatched(other, one);
    let left = unmatched(one, other).into_iter().flat_map(|(layer, rect)| {
        let covers = covers.iter().filter(|cover| cover.0 == layer);
        covers.fold(vec![rect], |parts, cover| {
            parts.into_iter().flat_map(|part| outside(part, cover.1)).collect()
        })
    });
    let vias = |layout: &Layout| -> Vec<_> {
        layout
            .supplies
            .iter()
            .flat_map(|net| &net.wiring.vias)
            .map(|via| (via.via, via.at.x, via.at.y))
            .collect()
    };
    let known: FxHashSet<_> = vias(other).into_iter().collect();
    let own = vias(one).into_iter().filter(|via| !known.contains(via));
    left.chain(own.map(|(via, x, y)| one.technology.vias[via].cut.rect.shifted(Point::new(x, y))))
        .collect()
}

/// The parts of `rect` that `cover` leaves bare.
fn outside(rect: Rect, cover: Rect) -> Vec<Rect> {
    let Some(Rect { low, high }) = rect.intersection(cover) else { return vec![rect] };
    let parts = [
        Rect::new(rect.low, Point::new(low.x, rect.high.y)),
        Rect::new(Point::new(high.x, rect.low.y), rect.high),
        Rect::new(Point::new(low.x, rect.low.y), Point::new(high.x, low.y)),
        Rect::new(Point::new(low.x, high.y), Point::new(high.x, rect.high.y)),
    ];
    parts.into_iter().filter(|part| part.area() > 0.0).collect()
}
