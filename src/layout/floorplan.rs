//! Where cells and wires may go: the die, its rows, tracks and blockages.

use droop_parsers::def::Def;
use droop_parsers::lef::Lef;

use super::{Coord, LayerId, Orientation, Point, Rect, Shape, Technology, Units};

#[derive(Debug)]
pub(crate) struct Floorplan {
    pub(crate) die: Option<Rect>,
    pub(crate) rows: Vec<Row>,
    pub(crate) tracks: Vec<Tracks>,
    /// Hard blockages only: where no cell, and where no supply metal, may be added.
    pub(crate) placement_blockages: Vec<Rect>,
    pub(crate) routing_blockages: Vec<Shape>,
    pub(crate) fills: Vec<Shape>,
    /// Where cells go only if there is no other room.
    pub(crate) soft_blockages: Vec<Rect>,
    pub(crate) partial_blockages: Vec<PartialBlockage>,
}

#[derive(Debug)]
pub(crate) struct PartialBlockage {
    pub(crate) rects: Vec<Rect>,
    /// The share of its area that cells may cover.
    pub(crate) max_density: f64,
}

#[derive(Debug)]
pub(crate) struct Row {
    pub(crate) site: String,
    pub(crate) rect: Rect,
    pub(crate) orientation: Orientation,
    /// From one site to the next along the row.
    pub(crate) step: Coord,
}

#[derive(Debug)]
pub(crate) struct Tracks {
    pub(crate) layer: LayerId,
    /// The tracks run horizontally, and `start` is a y coordinate.
    pub(crate) horizontal: bool,
    pub(crate) start: Coord,
    pub(crate) count: Coord,
    pub(crate) step: Coord,
}

impl Floorplan {
    /// Rows of a site that no LEF defines are left out.
    pub(super) fn new(lefs: &[Lef], def: &Def, technology: &Technology, units: Units) -> Self {
        let scale = units.def_scale();
        let rows = def.rows.iter().filter_map(|row| {
            let (_, size) =
                lefs.iter().flat_map(|lef| &lef.sites).find(|site| site.0 == row.site)?;
            let site =
                Rect::new(Point::default(), units.lef_scale().point(*size)).turned(row.orientation);
            let size = site.high - site.low;
            let step = row.step.map_or(size, |step| scale.point(step));
            let reach = |count: u32, step: Coord| Coord::from(count.max(1) - 1).checked_mul(step);
            let last = Point::new(reach(row.columns, step.x)?, reach(row.rows, step.y)?);
            let rect = Rect::new(Point::default(), last + size).shifted(scale.point(row.origin));
            let step = if row.rows > 1 {
                step.y
            } else if row.columns > 1 {
                step.x
            } else {
                size.x
            };
            Some(Row { site: row.site.clone(), rect, orientation: row.orientation, step })
        });
        let tracks = def.tracks.iter().flat_map(|tracks| {
            tracks.layers.iter().filter_map(|name| technology.find_layer(name)).map(move |layer| {
                Tracks {
                    layer,
                    horizontal: tracks.horizontal,
                    start: scale.length(tracks.start),
                    count: tracks.count.into(),
                    step: scale.length(tracks.step),
                }
            })
        });
        let (mut placement_blockages, mut routing_blockages) = (Vec::new(), Vec::new());
        for blockage in def.blockages.iter().filter(|blockage| !blockage.soft) {
            let rects = blockage.rects.iter().map(|&rect| scale.rect(rect));
            match blockage.layer.as_ref().map(|name| technology.find_layer(name)) {
                None => placement_blockages.extend(rects),
                Some(Some(layer)) => {
                    routing_blockages.extend(rects.map(|rect| Shape { layer, rect }))
                }
                Some(None) => {}
            }
        }
        let (mut soft_blockages, mut partial_blockages) = (Vec::new(), Vec::new());
        for blockage in
            def.blockages.iter().filter(|blockage| blockage.soft && blockage.layer.is_none())
        {
            let rects = blockage.rects.iter().map(|&rect| scale.rect(rect));
            match blockage.max_density {
                Some(max_density) => {
                    partial_blockages.push(PartialBlockage { rects: rects.collect(), max_density })
                }
                None => soft_blockages.extend(rects),
            }
        }
        let die = def.die.map(|die| scale.rect(die));
        Self {
            die,
            rows: rows.collect(),
            tracks: tracks.collect(),
            placement_blockages,
            routing_blockages,
            fills: technology.flatten(&def.fills, scale),
            soft_blockages,
            partial_blockages,
        }
    }
}
