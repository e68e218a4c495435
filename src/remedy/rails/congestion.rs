//! The routing tracks of each tile and layer: how many there are, and how many the signals need.
//!
//! A routed net needs what its wires take. Any other is spread evenly over its bounding box (RUDY).
//! As in a global router, a shape takes the tracks that it touches across the whole tile.

use crate::design::Netlist;
use crate::id::IdVec;
use crate::layout::Axis;
use crate::layout::spacing::{narrow_side, spacing};
use crate::layout::{Coord, LayerId, Layout, Point, Rect, Shape};

/// A tile's side, in pitches of the lowest layer for signals, as in OpenROAD's global router.
const TILE_PITCHES: Coord = 15;
/// Signals can fill this share of the free tracks of one direction. The open flows hold back a
/// quarter for vias and detours, and a little more allows for a router other than the first.
const USABLE: f32 = 0.65;
/// A track that is taken counts as its area times this and its layer's share in use. Empirical.
const PRICE_OF_IDLE_TRACK: f32 = 0.1;

/// A bit for each track of a tile.
type Tracks = u64;

struct LayerUse {
    axis: Axis,
    pitch: Coord,
    tracks: u32,
    /// By tile.
    blocked: Vec<Tracks>,
    demand: Vec<f32>,
}

pub(super) struct Congestion<'a> {
    layout: &'a Layout,
    die: Rect,
    side: Coord,
    columns: Coord,
    /// `None` for cuts, and for the layers of the cells' own pins.
    layers: IdVec<LayerId, Option<LayerUse>>,
}

impl<'a> Congestion<'a> {
    /// Signals run above `pin_layer`. `obstacles` are what they cannot cross.
    pub(super) fn new(
        netlist: &Netlist,
        layout: &'a Layout,
        pin_layer: Option<LayerId>,
        obstacles: impl Iterator<Item = Shape>,
    ) -> Self {
        let technology = &layout.technology;
        let axis = |id: LayerId| Axis { horizontal: technology.layers[id].horizontal };
        let pitch = |id: LayerId| {
            let layer = &technology.layers[id];
            layer.pitch.map_or(2 * layer.width, |pitch| axis(id).across(pitch)).max(1)
        };
        let is_open = |&id: &LayerId| technology.layers[id].is_routing() && Some(id) > pin_layer;
        let rows = layout.floorplan.rows.iter().map(|row| row.rect).reduce(Rect::union);
        let die = layout.floorplan.die.or(rows).unwrap_or_default();
        // A floor on the side bounds the memory on a die of any size.
        let side = technology.layers.ids().find(is_open).map_or(1, |id| TILE_PITCHES * pitch(id));
        let side = side.max(die.width().max(die.height()) / 1000);
        let columns = die.width() / side + 1;
        let tiles = (columns * (die.height() / side + 1)) as usize;
        let of_layer = |id: LayerId| {
            let pitch = pitch(id).max(side / Coord::from(Tracks::BITS - 1) + 1);
            let (blocked, demand) = (vec![0; tiles], vec![0.0; tiles]);
            LayerUse {
                axis: axis(id),
                pitch,
                tracks: ((side + pitch / 2) / pitch).max(1) as u32,
                blocked,
                demand,
            }
        };
        let layers = technology.layers.ids().map(|id| is_open(&id).then(|| of_layer(id))).collect();
        let mut this = Self { layout, die, side, columns, layers };
        obstacles.for_each(|shape| this.block(shape));
        this.add_demand(netlist);
        this
    }

    fn add_demand(&mut self, netlist: &Netlist) {
        let layout = self.layout;
        let tracks = [false, true].map(|horizontal| {
            let layers = self.layers.iter().flatten().filter(|it| it.axis.horizontal == horizontal);
            layers.map(|it| it.tracks as f32).sum::<f32>()
        });
        for (id, net) in netlist.nets.entries().filter(|(_, net)| net.tied.is_none()) {
            let pins = net.pins.iter().filter_map(|&pin| layout.pin_location(netlist, pin));
            let Some(span) = pins.map(Rect::at).reduce(Rect::union) else { continue };
            let wires = layout.route(id).map_or(&[][..], |route| &route.wires);
            let routed: Coord = wires.iter().map(|wire| wire.from.distance(wire.to)).sum();
            if 2 * routed >= span.width() + span.height() {
                for wire in wires {
                    self.spread(
                        wire.layer,
                        Rect::new(wire.from, wire.to),
                        wire.from.distance(wire.to) as f32,
                    );
                }
                continue;
            }
            // A Steiner tree outgrows the half perimeter with the root of the number of pins.
            let detour = (0.41 * (net.pins.len() as f32).sqrt() + 0.3).max(1.0);
            for layer in self.layers.ids() {
                let Some(LayerUse { axis, tracks: own, .. }) = self.layers[layer] else { continue };
                let share = own as f32 / tracks[usize::from(axis.horizontal)];
                self.spread(layer, span, share * detour * axis.length(span) as f32);
            }
        }
    }

    fn spread(&mut self, layer: LayerId, rect: Rect, length: f32) {
        let (rect, side) = (rect.grown(1, 1), self.side as f32);
        for (tile, area) in self.tiles(rect) {
            let share = area.intersection(rect).map_or(0.0, |shared| shared.area() / rect.area());
            self.layers[layer]
                .iter_mut()
                .for_each(|it| it.demand[tile] += share as f32 * length / side);
        }
    }

    /// Those that a rectangle touches, with their areas.
    fn tiles(&self, rect: Rect) -> impl Iterator<Item = (usize, Rect)> + use<> {
        let Self { die, side, columns, .. } = *self;
        let [low, high] = [rect.low, rect.high].map(|corner| die.nearest(corner) - die.low);
        (low.y / side..=high.y / side).flat_map(move |row| {
            (low.x / side..=high.x / side).map(move |column| {
                let corner = die.low + Point::new(column * side, row * side);
                (
                    (row * columns + column) as usize,
                    Rect::new(corner, corner + Point::new(side, side)),
                )
            })
        })
    }

    /// The tracks that a shape takes in each tile.
    fn taken(&self, shape: Shape) -> impl Iterator<Item = (usize, Tracks)> + use<> {
        let layer = &self.layout.technology.layers[shape.layer];
        let clear = spacing(layer, narrow_side(shape.rect), Coord::MAX) + layer.width / 2;
        let (rect, used) = (shape.rect.grown(clear, clear), self.layers[shape.layer].as_ref());
        let tiles = used.map(|&LayerUse { axis, pitch, tracks, .. }| {
            self.tiles(rect).map(move |(tile, area)| {
                let below = |at: Point| {
                    let count = (axis.across(at - area.low) + pitch / 2).div_euclid(pitch);
                    ((1 as Tracks) << count.clamp(0, tracks.into())) - 1
                };
                (tile, below(rect.high) & !below(rect.low))
            })
        });
        tiles.into_iter().flatten()
    }

    pub(super) fn block(&mut self, shape: Shape) {
        for (tile, tracks) in self.taken(shape) {
            self.layers[shape.layer].iter_mut().for_each(|it| it.blocked[tile] |= tracks);
        }
    }

    /// What the tracks that some shapes take are worth, as an area; `None` if signals need them.
    pub(super) fn price(&self, shapes: &[Shape]) -> Option<f64> {
        let mut taken: Vec<(usize, LayerId, Tracks)> = (shapes.iter())
            .flat_map(|shape| self.taken(*shape).map(|(tile, tracks)| (tile, shape.layer, tracks)))
            .collect();
        taken.sort_unstable();
        let mut price = 0.0;
        for in_tile in taken.chunk_by(|a, b| a.0 == b.0) {
            let (tile, mut spare, mut is_less) = (in_tile[0].0, [0.0; 2], [false; 2]);
            for (id, layer) in self.layers.entries().filter_map(|(id, it)| Some((id, it.as_ref()?)))
            {
                let own = in_tile.iter().filter(|it| it.1 == id).fold(0, |all, it| all | it.2);
                let lost = (own & !layer.blocked[tile]).count_ones() as f32;
                let free = (layer.tracks - layer.blocked[tile].count_ones()) as f32;
                let way = usize::from(layer.axis.horizontal);
                spare[way] += USABLE * (free - lost) - layer.demand[tile];
                is_less[way] |= lost > 0.0;
                let in_use = (layer.demand[tile] / free.max(1.0)).min(1.0);
                price += f64::from(lost * (PRICE_OF_IDLE_TRACK + in_use))
                    * (layer.pitch * self.side) as f64;
            }
            if (0..2).any(|way| is_less[way] && spare[way] < 0.0) {
                return None;
            }
        }
        Some(price)
    }
}
