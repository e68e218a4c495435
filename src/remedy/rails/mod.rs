//! Adds supply metal where it lowers the worst drops most.
//!
//! Each round prices many changes with one adjoint solve for each of the transient's worst
//! moments, draws the best that fit, and extracts the grid again. A few transients on the way renew
//! those moments, and the figures of the result are those of a full analysis.

mod aim;
mod draw;
mod field;
mod ideas;
mod moments;
mod round;
mod search;
mod space;
mod survey;

use std::collections::BTreeSet;

use serde::Serialize;

use self::search::Search;
use self::space::{Index, uncovered};
use crate::analysis::dynamic::{Conditions, Model, Peaks, Response};
use crate::analysis::electromigration::CutLimits;
use crate::chip::Chip;
use crate::design::NetId;
use crate::error::Result;
use crate::layout::{Coord, LayerId, Layout, Rect, Shape, SupplyId, Wiring};
use crate::notes::Notes;
use crate::timing::Timing;
use crate::units::DropLimit;

#[derive(Clone)]
pub(crate) struct Settings {
    /// As a fraction of the supplies' metal.
    pub(crate) budget: f64,
    pub(crate) dynamic_target: Option<f64>,
    pub(crate) static_target: Option<DropLimit>,
    pub(crate) cut_limits: CutLimits,
    /// Layers that get no new metal.
    pub(crate) closed_layers: Vec<LayerId>,
    pub(crate) may_reroute: bool,
}

impl Settings {
    pub(crate) fn has_target(&self) -> bool {
        self.dynamic_target.is_some() || self.static_target.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    WiderRail,
    WiderStrap,
    ParallelRail,
    Stripe,
    Strap,
    MoreCuts,
}

impl Kind {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::WiderRail => "wider rails",
            Self::WiderStrap => "wider straps",
            Self::ParallelRail => "parallel rails",
            Self::Stripe => "stripes",
            Self::Strap => "straps",
            Self::MoreCuts => "doubled vias",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub(crate) kind: Kind,
    pub(crate) net: SupplyId,
    pub(crate) layer: LayerId,
    /// The centre line.
    pub(crate) place: Rect,
    /// Now and advised: widths, or numbers of cuts.
    pub(crate) sizes: [Coord; 2],
    /// Estimated, in volts of the worst drops; for a stress, in multiples of the current limit.
    pub(crate) gain: f64,
    /// Whether it was made against electromigration.
    pub(crate) for_stress: bool,
    /// In square layout units.
    pub(crate) area: f64,
    pub(crate) reroute: BTreeSet<NetId>,
    metal: Wiring,
}

/// How fast the worst drops fall, in volts, as the logarithm of a layer's conductance rises.
pub(crate) struct Sensitivity {
    pub(crate) layer: LayerId,
    pub(crate) dynamic: f64,
    pub(crate) steady: f64,
}

/// One point of the curve of drop against metal.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Progress {
    pub(crate) added_metal_fraction: f64,
    pub(crate) worst_drop_v: f64,
    pub(crate) static_drop_v: f64,
    /// Whether the dynamic drop comes from a transient of this very grid.
    pub(crate) simulated: bool,
}

/// Why no more metal was added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stop {
    Target,
    Budget,
    NoGain,
    Rounds,
}

pub(crate) struct Rails {
    pub(crate) chip: Chip,
    /// Of `chip`.
    pub(crate) model: Model,
    pub(crate) metal: Metal,
}

/// What was added, and what came of it.
pub(crate) struct Metal {
    pub(crate) changes: Vec<Change>,
    /// Wider rails that would have been chosen, had the cells left room for them.
    pub(crate) advice: Vec<Change>,
    pub(crate) curve: Vec<Progress>,
    /// Before any change.
    pub(crate) sensitivities: Vec<Sensitivity>,
    pub(crate) added_fraction: f64,
    /// Pieces of wire and vias over a current limit, before and after.
    pub(crate) violations: [usize; 2],
    pub(crate) stop: Stop,
}

/// `model` is the conditions's of the chip as it is, and `response` that of the cycle to improve.
pub(crate) fn run(
    chip: &Chip,
    timing: &Timing,
    conditions: &Conditions,
    (model, response): (Model, &Response),
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Rails> {
    Search::run(chip, timing, conditions, (model, response), settings, notes)
}

/// The worst drop if every supply wire were wider by `fraction`, whether it fits or not.
pub(crate) fn drop_if_spread_evenly(
    chip: &Chip,
    timing: &Timing,
    conditions: &Conditions,
    response: &Response,
    fraction: f64,
) -> Result<f64> {
    let mut even = chip.clone();
    let nets = even.layout.iter_mut().flat_map(|layout| layout.supplies.iter_mut());
    for wire in nets.flat_map(|net| &mut net.wiring.wires) {
        wire.width = (wire.width as f64 * (1.0 + fraction)).ceil() as Coord;
    }
    let model = conditions.model(&even, timing, &mut Notes::default())?;
    Ok(Peaks::of([&model.respond(response.pulses.clone()).extremes]).worst_drop_v)
}

/// The area under the supplies' wires and patches, in square layout units.
fn metal_area(layout: &Layout) -> f64 {
    let mut area = 0.0;
    for Wiring { wires, patches, .. } in layout.supplies.iter().map(|net| &net.wiring) {
        let wires = wires.iter().map(|wire| Shape { layer: wire.layer, rect: wire.rect() });
        let shapes: Vec<Shape> = wires.chain(patches.iter().map(|patch| patch.shape)).collect();
        let index = Index::new(shapes.iter().enumerate().map(|(at, shape)| (shape.rect, at)));
        for (at, shape) in shapes.iter().enumerate() {
            let near = index.touching(shape.rect);
            let earlier =
                near.filter(|&(_, other)| other < at && shapes[other].layer == shape.layer);
            area += uncovered(shape.rect, earlier.map(|(rect, _)| rect));
        }
    }
    area
}
