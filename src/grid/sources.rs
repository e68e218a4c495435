//! Where the supply enters a net. All the metal under a source's shape is held at its voltage.

use super::SourceKind;
use super::mesh::Mesh;
use super::settings::{NetPlan, Pattern};
use super::strips::{StripId, Strips, along_x};
use crate::error::{Error, Result};
use crate::layout::{Coord, LayerId, Layout, Point, Polarity, Rect, Shape, SupplyNet};
use crate::notes::{Notes, some_of};

/// Several hundred times the bumps of the largest package.
const MAX_SITES: Coord = 4_000_000;

/// Stretches of strips that one source holds.
pub(super) struct Site {
    pub(super) spans: Vec<(StripId, Coord, Coord)>,
    pub(super) volts: f64,
}

pub(super) struct Placer<'a> {
    pub(super) layout: &'a Layout,
    pub(super) net: &'a SupplyNet,
    pub(super) plan: &'a NetPlan,
    pub(super) strips: &'a Strips,
    /// Where supply pads and bumps feed the net.
    pub(super) pads: Vec<Shape>,
}

impl Placer<'_> {
    /// The source file, else the switches, else the pattern, else the pins, else the pads, else a guess.
    pub(super) fn sites(
        &self,
        pattern: Option<Pattern>,
        notes: &mut Notes,
    ) -> Result<(SourceKind, Vec<Site>)> {
        let drawn = self.strips.all.iter().filter(|strip| strip.drawn);
        let of_pads = || self.pads.iter().map(|pad| pad.layer).max();
        let Some(top) = drawn.map(|strip| strip.shape.layer).max().or_else(of_pads) else {
            return Ok((SourceKind::None, Vec::new()));
        };
        let pins = self.sites_under(self.net.terminals.iter().copied());
        let pads = self.sites_under(self.pads.iter().copied());
        // A pin on a bond pad lies apart from the metal that the LEF shows of its supply pad.
        let mut under_pins =
            pins.iter().flat_map(|site| &site.spans).map(|span| &self.strips.all[span.0]);
        let has_pins = if pads.is_empty() {
            !pins.is_empty()
        } else {
            under_pins.any(|strip| strip.is_rail || !strip.wires.is_empty())
        };
        Ok(match pattern {
            _ if !self.plan.listed.is_empty() => (SourceKind::File, self.listed(top, notes)?),
            _ if !self.plan.switches.is_empty() => (SourceKind::Switches, Vec::new()),
            Some(pattern) => (SourceKind::Pattern, self.patterned(pattern, top)?),
            None if has_pins => (SourceKind::Pins, pins),
            None if !pads.is_empty() => {
                let (net, count) = (&self.net.name, pads.len());
                notes.assume("source-pads", format!("{net} has no pin on its metal, so its {count} supply pads and bumps are its sources"));
                (SourceKind::Pads, pads)
            }
            None => {
                let (net, layer) = (&self.net.name, &self.layout.technology.layers[top].name);
                let message = format!(
                    "{net} has no supply pin with metal, so droop guesses that all of {layer} is held \
                     at the supply; the real drop is higher. Give --vsrc or --sources"
                );
                notes.assume("source-guess", message);
                (SourceKind::Guess, self.patterned(Pattern::Full, top)?)
            }
        })
    }

    fn site(&self, shape: Shape, volts: f64) -> Option<Site> {
        let spans = self.strips.touching(shape).map(|(id, shared)| {
            let shared = self.strips.all[id].flow(shared);
            (id, shared.low.x, shared.high.x)
        });
        Some(Site { spans: spans.collect(), volts }).filter(|site| !site.spans.is_empty())
    }

    fn sites_under(&self, shapes: impl Iterator<Item = Shape>) -> Vec<Site> {
        shapes.filter_map(|shape| self.site(shape, self.plan.volts)).collect()
    }

    fn shapes_on(&self, layer: LayerId) -> impl Iterator<Item = Shape> {
        self.strips
            .all
            .iter()
            .filter(move |strip| strip.drawn && strip.shape.layer == layer)
            .map(|strip| strip.shape)
    }

    /// A square that misses its layer, the top one unless it names another, moves to the nearest of it.
    fn listed(&self, top: LayerId, notes: &mut Notes) -> Result<Vec<Site>> {
        let (units, mut moved) = (self.layout.units, Vec::new());
        let keeps_volts = self.net.polarity == Polarity::Power && !self.plan.volts_given;
        let sites = self.plan.listed.iter().zip(&self.plan.listed_layers).map(|(source, layer)| {
            let layer = layer.unwrap_or(top);
            let name = &self.layout.technology.layers[layer].name;
            let centre = Point::new(units.of_microns(source.x), units.of_microns(source.y));
            let half = units.of_microns(source.size / 2.0);
            let volts = source.volts.filter(|_| keeps_volts).unwrap_or(self.plan.volts);
            let at = |centre| {
                self.site(Shape { layer, rect: Rect::at(centre).grown(half, half) }, volts)
            };
            let site = at(centre).or_else(|| {
                let points = self.shapes_on(layer).map(|shape| shape.rect.nearest(centre));
                let nearest = points.min_by_key(|point| point.distance(centre))?;
                moved.push(format!("{} to {} on {name}", units.show(centre), units.show(nearest)));
                at(nearest)
            });
            site.ok_or_else(|| {
                Error::input(
                    format!("--vsrc misses the metal of {} on {name}", self.net.name),
                    "name a layer that the net has",
                )
            })
        });
        let (sites, net) = (sites.collect(), &self.net.name);
        if !moved.is_empty() {
            let message =
                format!("sources of {net} miss its metal and are moved: {}", some_of(moved));
            notes.warn("source-moved", message);
        }
        if self.net.polarity == Polarity::Ground
            && self.plan.listed.iter().any(|source| source.volts.is_some_and(|volts| volts != 0.0))
        {
            notes.assume(
                "net-voltage",
                format!("{net} is a ground net, so its sources are at 0 V, whatever --vsrc says"),
            );
        }
        sites
    }

    /// Patterns are centred on the die. Power takes the middle site and ground the next.
    fn patterned(&self, pattern: Pattern, top: LayerId) -> Result<Vec<Site>> {
        let metal =
            self.shapes_on(top).map(|shape| shape.rect).reduce(Rect::union).unwrap_or_default();
        let die = self.layout.floorplan.die.unwrap_or(metal);
        let length = |metres: f64| self.layout.units.of_microns(metres.min(1.0) * 1e6).max(1);
        let turn = Coord::from(self.net.polarity == Polarity::Ground);
        let rects = match pattern {
            Pattern::Full => self.shapes_on(top).map(|shape| shape.rect).collect(),
            Pattern::Bumps { pitch, size, interval } => {
                bumps(die, length(pitch), length(size), interval.into(), turn)?
            }
            Pattern::Straps { pitch, width } => {
                let wires = self.strips.all.iter().filter(|strip| strip.shape.layer == top);
                let longest = wires.max_by_key(|strip| strip.flow(strip.shape.rect).width());
                let horizontal = longest.is_none_or(|strip| strip.horizontal);
                let straps = straps(
                    along_x(die.union(metal), horizontal),
                    length(pitch),
                    length(width),
                    turn,
                )?;
                straps.into_iter().map(|rect| along_x(rect, horizontal)).collect()
            }
        };
        let sites = self.sites_under(rects.into_iter().map(|rect| Shape { layer: top, rect }));
        if sites.is_empty() {
            let (net, layer) = (&self.net.name, &self.layout.technology.layers[top].name);
            let problem = format!("no source of the pattern lands on {net}'s metal on {layer}");
            return Err(Error::input(
                problem,
                "give a smaller --source-pitch or a larger --source-size",
            ));
        }
        Ok(sites)
    }
}

fn check_count(sites: Coord) -> Result<()> {
    if sites > MAX_SITES {
        return Err(Error::input(
            format!("the pattern has over {MAX_SITES} sources"),
            "give a larger --source-pitch",
        ));
    }
    Ok(())
}

fn bumps(die: Rect, pitch: Coord, size: Coord, interval: Coord, turn: Coord) -> Result<Vec<Rect>> {
    let (columns, rows) = (die.width() / 2 / pitch, die.height() / 2 / pitch);
    check_count((2 * columns + 1).saturating_mul(2 * rows + 1))?;
    let sites =
        (-rows..=rows).flat_map(|row| (-columns..=columns).map(move |column| (column, row)));
    let own = sites.filter(|(column, row)| (column + row - turn).rem_euclid(interval) == 0);
    let centres = own.map(|(column, row)| die.centre() + Point::new(column * pitch, row * pitch));
    Ok(centres.map(|centre| Rect::at(centre).grown(size / 2, size / 2)).collect())
}

/// Vertical straps over the whole of `die`; those of ground lie halfway between those of power.
fn straps(die: Rect, pitch: Coord, width: Coord, turn: Coord) -> Result<Vec<Rect>> {
    let count = die.width() / 2 / pitch + 1;
    check_count(2 * count)?;
    let centres = (-count..=count).map(|index| die.centre().x + index * pitch + turn * pitch / 2);
    let line = |x| Rect::new(Point::new(x, die.low.y), Point::new(x, die.high.y));
    Ok(centres.map(|x| line(x).grown(width / 2, 0)).collect())
}

impl Site {
    /// Puts contacts where the held metal ends.
    pub(super) fn mark(&self, mesh: &mut Mesh) {
        for &(strip, from, to) in &self.spans {
            let piece = mesh.strips.all[strip].piece(from, to);
            mesh.on_strip(strip, piece.low);
            mesh.on_strip(strip, piece.high);
        }
    }
}
