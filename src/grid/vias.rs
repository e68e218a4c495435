//! Vias and diagonal wires: resistors between two pads, each of which joins the metal under it.
//!
//! A via acts at its centre. An array that runs along a rail is spread over the rail's contacts.

use std::cmp::Reverse;

use super::Origin;
use super::mesh::{Contact, ContactId, Mesh, Segment, territories};
use super::strips::{Conductor, Strips, along_x, lengthwise};
use crate::layout::ShapeIndex;
use crate::layout::{
    Coord, Layout, PlacedVia, Point, Rect, Shape, SupplyPin, Technology, Transform, Wire,
};

/// An array this many times as long as its pads are wide is a conductor, not a point. Empirical.
const LONG_ARRAY: Coord = 32;
/// A diagonal wire can be met at up to this many places. It bounds the memory.
const MAX_SLANTED_PIECES: Coord = 1000;

#[derive(Clone, Copy)]
pub(super) struct Bridge {
    pads: [Shape; 2],
    /// Where it acts on each pad.
    at: [Point; 2],
    shape: Shape,
    ohms: Option<f64>,
    origin: Origin,
}

impl Bridge {
    fn of_via(via: &PlacedVia, index: Option<u32>, technology: &Technology) -> Self {
        let kind = &technology.vias[via.via];
        let (shape, cut_area) =
            (via.place(kind.cut), Rect::new(Point::default(), kind.cut_size).area());
        let origin = Origin::Via { index, cuts: kind.cuts as f64, cut_area };
        Self {
            pads: kind.pads.map(|pad| via.place(pad)),
            at: [shape.rect.centre(); 2],
            shape,
            ohms: kind.ohms,
            origin,
        }
    }

    /// Whether a long array runs horizontally; `None` for anything else.
    fn runs_along(&self) -> Option<bool> {
        let rect = self.shape.rect;
        let horizontal = rect.width() > rect.height();
        let widest =
            self.pads.map(|pad| along_x(pad.rect, horizontal).height()).into_iter().max()?;
        let is_via = matches!(self.origin, Origin::Via { .. });
        (is_via && along_x(rect, horizontal).width() > LONG_ARRAY * widest.max(1))
            .then_some(horizontal)
    }

    /// The pads of a long array, which conduct along it.
    pub(super) fn metal(&self, technology: &Technology) -> impl Iterator<Item = Conductor> + use<> {
        self.runs_along()
            .map(|_| self.pads.map(|pad| lengthwise(pad, technology)))
            .into_iter()
            .flatten()
    }

    /// One piece at each end, in the middle, and at every contact on the metal along it.
    fn spread(&self, horizontal: bool, mesh: &Mesh, layout: &Layout) -> Vec<Self> {
        let whole = along_x(self.shape.rect, horizontal);
        let (from, to) = (whole.low.x, whole.high.x);
        let mut positions = vec![from, whole.centre().x, to];
        for (strip, _) in self.pads.into_iter().flat_map(|pad| mesh.strips.touching(pad)) {
            if mesh.strips.all[strip].horizontal == horizontal {
                positions.extend(mesh.between(strip, from, to).iter().map(|station| station.0));
            }
        }
        positions.sort_unstable();
        positions.dedup();
        let pieces = positions
            .iter()
            .zip(territories(&positions, from, to))
            .filter(|(_, (low, high))| low < high);
        let piece = |(&position, (low, high)): (&Coord, (Coord, Coord))| {
            let point = along_x(Rect::at(Point::new(position, whole.centre().y)), horizontal);
            let rect = along_x(
                Rect::new(Point::new(low, whole.low.y), Point::new(high, whole.high.y)),
                horizontal,
            );
            let transfer = self.transfer_length(point, horizontal, &mesh.strips, layout);
            let working = |side: Coord| working_length(side as f64, transfer);
            let share = (working(position - low) + working(high - position)) / (to - from) as f64;
            let mut origin = self.origin;
            if let Origin::Via { cuts, .. } = &mut origin {
                *cuts *= share;
            }
            Self {
                pads: self.pads.map(|pad| Shape { rect: point, ..pad }),
                at: [point.low; 2],
                shape: Shape { rect, ..self.shape },
                ohms: self.ohms.map(|ohms| ohms / share),
                origin,
            }
        };
        pieces.map(piece).collect()
    }

    /// The length over which current crosses from one of the two lines at `point` to the other.
    fn transfer_length(
        &self,
        point: Rect,
        horizontal: bool,
        strips: &Strips,
        layout: &Layout,
    ) -> Option<f64> {
        // Metal that runs across the array is at one potential along it.
        let line = |pad: Shape| {
            let sheet = layout.technology.layers[pad.layer].resistance?;
            let under =
                strips.touching(Shape { rect: point, ..pad }).map(|(id, _)| &strips.all[id]);
            under
                .map(|strip| {
                    if strip.horizontal == horizontal { sheet / strip.width() as f64 } else { 0.0 }
                })
                .reduce(f64::min)
        };
        let lines = line(self.pads[0])? + line(self.pads[1])?;
        let across = self.ohms? * along_x(self.shape.rect, horizontal).width() as f64;
        (lines > 0.0).then(|| (across / lines).sqrt())
    }
}

/// Current crowds into the cuts next to a contact, so only this much of `length` carries it.
fn working_length(length: f64, transfer: Option<f64>) -> f64 {
    transfer.map_or(length, |transfer| transfer * (length / transfer).tanh())
}

/// The net's own vias and diagonal wires. Of vias at one place, only the largest counts.
pub(super) fn of_wiring(vias: &[PlacedVia], wires: &[Wire], layout: &Layout) -> Vec<Bridge> {
    let technology = &layout.technology;
    let place = |via: &PlacedVia| {
        let cut = via.place(technology.vias[via.via].cut);
        (cut.layer, cut.rect.centre())
    };
    let order = vias
        .iter()
        .zip(0..)
        .map(|(via, index)| (place(via), Reverse(technology.vias[via.via].cuts), index));
    let mut order: Vec<(_, _, u32)> = order.collect();
    order.sort_unstable();
    order.dedup_by_key(|(place, ..)| *place);
    let mut slanted: Vec<&Wire> = wires.iter().filter(|wire| wire.is_slanted()).collect();
    let line = |wire: &Wire| (wire.layer, wire.from.min(wire.to), wire.from.max(wire.to));
    slanted.sort_by_key(|wire| (line(wire), Reverse(wire.width)));
    slanted.dedup_by_key(|wire| line(wire));
    let vias = order
        .into_iter()
        .map(|(.., index)| Bridge::of_via(&vias[index as usize], Some(index), technology));
    vias.chain(slanted.into_iter().flat_map(|wire| slanted_pieces(wire, layout))).collect()
}

/// How many of the net's own vias are among the bridges.
pub(super) fn count_drawn(bridges: &[Bridge]) -> usize {
    bridges
        .iter()
        .filter(|bridge| matches!(bridge.origin, Origin::Via { index: Some(_), .. }))
        .count()
}

fn slanted_pieces(wire: &Wire, layout: &Layout) -> impl Iterator<Item = Bridge> {
    let (Wire { layer, width, from, .. }, run) = (*wire, wire.to - wire.from);
    let pieces = (run.x.abs().max(run.y.abs()) / width.max(1)).clamp(1, MAX_SLANTED_PIECES);
    let metres = layout.units.metres(run.x).hypot(layout.units.metres(run.y)) / pieces as f64;
    let ohms = layout.technology.layers[layer].ohms_per_metre(width).map(|ohms| ohms * metres);
    (0..pieces).map(move |piece| {
        let at =
            [piece, piece + 1].map(|n| from + Point::new(run.x * n / pieces, run.y * n / pieces));
        // These squares lie inside the wire, and clear of each other.
        let pads =
            at.map(|point| Shape { layer, rect: Rect::at(point).grown(width / 3, width / 3) });
        Bridge {
            pads,
            at,
            shape: Shape { layer, rect: Rect::new(at[0], at[1]) },
            ohms,
            origin: Origin::Slanted { width },
        }
    })
}

/// The vias and the lone cuts inside a cell's pin.
pub(super) fn of_pin(
    pin: &SupplyPin,
    transform: Transform,
    technology: &Technology,
    bridges: &mut Vec<Bridge>,
) {
    for &(via, at) in &pin.vias {
        let via = PlacedVia {
            via,
            at: transform.point(at),
            orientation: transform.orientation,
            path: None,
        };
        bridges.push(Bridge::of_via(&via, None, technology));
    }
    for cut in pin.shapes.iter().filter(|shape| technology.layers[shape.layer].is_cut()) {
        let shape = transform.shape(*cut);
        bridges.extend(technology.joined_by(cut.layer).map(|layers| Bridge {
            pads: layers.map(|layer| Shape { layer, ..shape }),
            at: [shape.rect.centre(); 2],
            shape,
            ohms: technology.cut_ohms(cut.layer),
            origin: Origin::Via { index: None, cuts: 1.0, cut_area: shape.rect.area() },
        }));
    }
}

/// Every other contact must be on the mesh already, since long arrays follow them.
pub(super) fn connect(bridges: &[Bridge], mesh: &mut Mesh, layout: &Layout) {
    let mut lander = Lander { mesh, loose: Vec::new(), under: Vec::new() };
    bridges
        .iter()
        .filter(|bridge| bridge.runs_along().is_none())
        .for_each(|bridge| lander.link(bridge));
    lander.mesh.sort();
    let long = bridges
        .iter()
        .filter_map(|bridge| Some(bridge.spread(bridge.runs_along()?, lander.mesh, layout)));
    for pieces in Vec::from_iter(long) {
        pieces.iter().for_each(|piece| lander.link(piece));
    }
    lander.join_loose_pads();
}

struct Lander<'a> {
    mesh: &'a mut Mesh,
    /// Pads that reach beyond any strip, as in the middle of a stack.
    loose: Vec<(Shape, ContactId)>,
    under: Vec<(super::StripId, Rect)>,
}

impl Lander<'_> {
    fn link(&mut self, bridge: &Bridge) {
        let Bridge { pads, at, shape, ohms, origin } = *bridge;
        let ends = [0, 1].map(|end| self.land(pads[end], at[end]));
        self.mesh.links.push(Segment { ends, ohms, shape, origin });
    }

    /// A pad joins the strip under its centre, and any that it alone connects to that one.
    fn land(&mut self, pad: Shape, at: Point) -> ContactId {
        let Self { mesh, under, loose } = self;
        under.clear();
        under.extend(mesh.strips.touching(pad));
        under.sort_unstable_by_key(|&(strip, shared)| (shared.nearest(at).distance(at), strip));
        let contact = match under.first() {
            Some(&(strip, shared)) => mesh.on_strip(strip, shared.nearest(at)),
            None => mesh.add(Contact { layer: pad.layer, at, strip: None }),
        };
        for (index, &(strip, shared)) in under.iter().enumerate().skip(1) {
            let is_reached =
                under[..index].iter().any(|(_, nearer)| nearer.intersection(shared).is_some());
            if !is_reached || shared.contains(Rect::at(at)) {
                let other = mesh.on_strip(strip, shared.nearest(at));
                mesh.joined.join(contact, other);
            }
        }
        if !under.iter().any(|(_, shared)| *shared == pad.rect) {
            loose.push((pad, contact));
        }
        contact
    }

    fn join_loose_pads(self) {
        let index = ShapeIndex::new(self.loose.iter().copied());
        let Mesh { contacts, joined, strips, .. } = self.mesh;
        let metal =
            |contact: ContactId| contacts[contact].strip.map(|strip| strips.all[strip].shape.rect);
        for &(pad, contact) in &self.loose {
            for other in index.touching(pad).filter(|&other| other > contact) {
                // Joining two pads on one piece of metal would short what lies between them.
                if metal(contact).zip(metal(other)).and_then(|(a, b)| a.intersection(b)).is_none() {
                    joined.join(contact, other);
                }
            }
        }
    }
}
