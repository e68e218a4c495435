//! The metal of a net, signal or supply: wires, vias and loose rectangles.

pub(crate) use droop_parsers::def::Role;
use std::cell::Cell;

use droop_parsers::def::{self, Def, Span, Step, Symbol, Width};
use droop_parsers::lef::Lef;
use rustc_hash::FxHashMap;

use super::units::Scale;
use super::{Coord, LayerId, Orientation, Point, Rect, Shape, Technology, Units, ViaId};
use crate::error::{Error, Result};
use crate::id::{IdVec, define_id};
use crate::notes::Notes;

define_id!(
    /// One element of a net's wiring in the DEF; it may hold several wires and vias.
    PathId
);

#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    pub(crate) wires: Vec<Wire>,
    pub(crate) vias: Vec<PlacedVia>,
    pub(crate) patches: Vec<Patch>,
    /// The text of each element, from the `+` or `NEW` that opens it.
    pub(crate) paths: IdVec<PathId, Span>,
}

/// A straight wire along its centre line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wire {
    pub(crate) layer: LayerId,
    pub(crate) width: Coord,
    pub(crate) from: Point,
    pub(crate) to: Point,
    /// How far the metal goes past `from` and past `to`.
    pub(crate) reach: [Coord; 2],
    pub(crate) role: Role,
    /// `None` for metal that an ECO adds.
    pub(crate) path: Option<PathId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PlacedVia {
    pub(crate) via: ViaId,
    pub(crate) at: Point,
    pub(crate) orientation: Orientation,
    pub(crate) path: Option<PathId>,
}

/// A rectangle, or one of those that a polygon is cut into.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Patch {
    pub(crate) shape: Shape,
    pub(crate) path: Option<PathId>,
}

impl Wiring {
    /// Every piece of metal and every array of cuts.
    pub(crate) fn shapes(&self, technology: &Technology) -> Vec<Shape> {
        let wires = self.wires.iter().map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
        let vias = self.vias.iter().flat_map(|via| {
            let kind = &technology.vias[via.via];
            [kind.pads[0], kind.cut, kind.pads[1]].map(|shape| via.place(shape))
        });
        wires.chain(self.patches.iter().map(|patch| patch.shape)).chain(vias).collect()
    }
}

impl Wire {
    pub(crate) fn is_slanted(&self) -> bool {
        self.from.x != self.to.x && self.from.y != self.to.y
    }

    /// Its metal; for a slanted wire, a box around that.
    pub(crate) fn rect(&self) -> Rect {
        let (below, above) = (self.width / 2, self.width - self.width / 2);
        let [back, on] =
            if self.from <= self.to { self.reach } else { [self.reach[1], self.reach[0]] };
        let (low, high) = match () {
            () if self.is_slanted() => (Point::new(below, below), Point::new(above, above)),
            () if self.from.y == self.to.y => (Point::new(back, below), Point::new(on, above)),
            () => (Point::new(below, back), Point::new(above, on)),
        };
        let line = Rect::new(self.from, self.to);
        Rect::new(line.low - low, line.high + high)
    }
}

impl PlacedVia {
    /// Where a pad or the cuts of its definition lie.
    pub(crate) fn place(&self, shape: Shape) -> Shape {
        Shape { rect: shape.rect.turned(self.orientation).shifted(self.at), ..shape }
    }
}

/// Turns the DEF's paths into wiring.
pub(super) struct WiringBuilder<'a> {
    def: &'a Def,
    technology: &'a Technology,
    scale: Scale,
    /// What each of the DEF's symbols names.
    layers: Vec<Option<LayerId>>,
    vias: Vec<Option<ViaId>>,
    /// Vias with metal on one layer and no cut, which old routers put at corners.
    turns: FxHashMap<&'a str, Vec<Shape>>,
    rule_widths: FxHashMap<(&'a str, LayerId), Coord>,
    /// Where the first wire of no width is. Such a wire is no metal.
    widthless: Cell<Option<usize>>,
}

impl<'a> WiringBuilder<'a> {
    pub(super) fn new(
        lefs: &'a [Lef],
        def: &'a Def,
        technology: &'a Technology,
        units: Units,
    ) -> Self {
        let of_lefs =
            lefs.iter().flat_map(|lef| &lef.wire_rules).map(|rule| (rule, units.lef_scale()));
        let mut rule_widths = FxHashMap::default();
        for (rule, scale) in
            of_lefs.chain(def.wire_rules.iter().map(|rule| (rule, units.def_scale())))
        {
            rule_widths.extend(rule.widths.iter().filter_map(|(layer, width)| {
                Some(((&*rule.name, technology.find_layer(layer)?), scale.length(*width)))
            }));
        }
        let of_lefs = lefs.iter().flat_map(|lef| &lef.vias).map(|via| (via, units.lef_scale()));
        let turns = of_lefs
            .chain(def.vias.iter().map(|via| (via, units.def_scale())))
            .filter(|(via, _)| via.shapes.len() == 1)
            .map(|(via, scale)| (&*via.name, technology.shapes(&via.shapes, scale)))
            .filter(|(_, shapes)| {
                shapes.first().is_some_and(|it| !technology.layers[it.layer].is_cut())
            });
        Self {
            def,
            turns: turns.collect(),
            technology,
            scale: units.def_scale(),
            layers: def.symbols.iter().map(|name| technology.find_layer(name)).collect(),
            vias: def.symbols.iter().map(|name| technology.find_via(name)).collect(),
            rule_widths,
            widthless: Cell::new(None),
        }
    }

    pub(super) fn warn_of_widthless(&self, notes: &mut Notes) {
        if let Some(offset) = self.widthless.get() {
            let (problem, remedy) = (
                "a wire has no width, so it is left out, as are any like it",
                "give it a width if it is metal",
            );
            notes.warn("wire-no-width", self.def.source.error_at(offset, problem, remedy));
        }
    }

    pub(super) fn add(&self, net: &def::Net, wiring: &mut Wiring) -> Result<()> {
        net.paths.iter().try_for_each(|path| self.add_path(net, path, wiring))
    }

    fn add_path(&self, net: &def::Net, path: &def::Path, wiring: &mut Wiring) -> Result<()> {
        let id = Some(wiring.paths.push(path.span.clone()));
        let layer = path
            .layer
            .map(|name| self.layers[name.index()].ok_or_else(|| self.unknown("layer", name, path)));
        let mut layer = layer.transpose()?;
        let mut last = None;
        for (index, step) in path.steps.iter().enumerate() {
            match (*step, layer) {
                (Step::Point(to, reach), Some(layer)) => {
                    let (to, width) = (self.scale.point(to), self.width(net, path, layer));
                    // Special wiring ends flush, but still fills its corners.
                    let is_point = |at: usize| matches!(path.steps.get(at), Some(Step::Point(..)));
                    let corner = last.is_some() && is_point(index + 1);
                    let flush = matches!(path.width, Width::Given(_)) && !corner;
                    let usual = if flush { 0 } else { width / 2 };
                    let reach = reach.map_or(usual, |reach| self.scale.length(reach));
                    if let Some((from, back)) =
                        last.replace((to, reach)).filter(|last| last.0 != to)
                    {
                        if width == 0 && matches!(path.width, Width::Given(_)) {
                            self.widthless.set(self.widthless.get().or(Some(path.span.start)));
                            continue;
                        }
                        let (reach, role) = ([back, reach], path.role);
                        wiring.wires.push(Wire { layer, width, from, to, reach, role, path: id });
                    }
                }
                (Step::Virtual(to), _) => last = Some((self.scale.point(to), 0)),
                (Step::Rect(rect), Some(layer)) => {
                    let shape = Shape { layer, rect: self.scale.rect(rect) };
                    wiring.patches.push(Patch { shape, path: id });
                }
                (Step::Via(name, at, orientation), _) => {
                    let Some(via) = self.vias[name.index()] else {
                        let shapes = self.turns.get(&self.def[name]);
                        for &shape in shapes.ok_or_else(|| self.unknown("via", name, path))? {
                            let rect = shape.rect.turned(orientation).shifted(self.scale.point(at));
                            wiring.patches.push(Patch { shape: Shape { rect, ..shape }, path: id });
                        }
                        continue;
                    };
                    wiring.vias.push(PlacedVia {
                        via,
                        at: self.scale.point(at),
                        orientation,
                        path: id,
                    });
                    let [bottom, top] = self.technology.vias[via].pads.map(|pad| pad.layer);
                    layer = Some(if layer == Some(bottom) { top } else { bottom });
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn width(&self, net: &def::Net, path: &def::Path, layer: LayerId) -> Coord {
        let rule = match path.width {
            Width::Given(width) => return self.scale.length(width),
            Width::OfRule(rule) => Some(rule),
            Width::OfNet => net.rule,
            _ => None,
        };
        let of_rule =
            rule.and_then(|rule| self.rule_widths.get(&(&self.def[rule], layer)).copied());
        of_rule.unwrap_or(self.technology.layers[layer].width)
    }

    fn unknown(&self, kind: &str, name: Symbol, path: &def::Path) -> Error {
        let problem = format!("{kind} {} is not defined", &self.def[name]);
        let remedy = "give the technology LEF that defines it, and its layers, with --lef";
        self.def.source.error_at(path.span.start, problem, remedy).into()
    }
}
