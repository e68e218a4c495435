//! Adds supply metal where it lowers the worst drops most.
//!
//! Each round prices many changes with one adjoint solve for each snapshot of the transient's
//! worst moments, draws the best that fit, and extracts the grid again. A few transients on the way renew
//! those snapshots.

mod candidates;
mod congestion;
mod cycles;
mod design_rules;
mod draw;
mod net_metal;
mod objective;
mod report;
mod round;
mod search;
mod space;

use std::collections::BTreeSet;

use self::draw::append;
use self::objective::STATIC_WEIGHT;
use self::search::Search;
use self::space::{Index, uncovered};
use super::{Context, Decision, Edit, Remedy, Repair, TARGET_MET};
use crate::check::Check;
use crate::chip::Chip;
use crate::design::NetId;
use crate::eco::Dialect;
use crate::engine::{Engine, Evaluation};
use crate::error::{Error, Result};
use crate::layout::{Coord, LayerId, Layout, Rect, Shape, SupplyId, Wiring};
use crate::notes::Notes;
use crate::notes::some_of;
use crate::report::Outcome;
use crate::units::DropLimit;

/// Shares of today's supply metal. With no target, most of the gain is had by the first; with one,
/// the search stops at the target, so the second only bounds it.
const USUAL_BUDGET: f64 = 0.2;
const USUAL_BUDGET_WITH_TARGET: f64 = 1.0;
/// A rejected proposal is made again without the last third of its changes, which gain least. After
/// three times under a third is left, and each try costs a transient.
const RETREATS: usize = 3;

/// What the user says about the metal.
pub(crate) struct Request {
    pub(crate) budget: Option<f64>,
    pub(crate) closed_layers: Vec<String>,
    pub(crate) may_reroute: bool,
    pub(crate) dialect: Dialect,
}

#[derive(Clone)]
struct Settings {
    /// As a fraction of the supplies' metal.
    budget: f64,
    dynamic_target: Option<DropLimit>,
    static_target: Option<DropLimit>,
    /// Layers that get no new metal.
    closed_layers: Vec<LayerId>,
    may_reroute: bool,
    is_for_openroad: bool,
}

impl Settings {
    fn has_target(&self) -> bool {
        self.dynamic_target.is_some() || self.static_target.is_some()
    }
}

pub(crate) struct Rails {
    settings: Settings,
    /// `None` until the search has run.
    metal: Option<AddedMetal>,
    /// In the present turn.
    has_searched: bool,
    /// How often it may still propose less; `None` once the driver has had its last word.
    retreats_left: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    WiderRail,
    WiderStrap,
    ParallelRail,
    Stripe,
    Strap,
    MoreCuts,
    MissingVia,
}

#[derive(Clone, Debug)]
struct Change {
    kind: Kind,
    net: SupplyId,
    layer: LayerId,
    /// The centre line.
    place: Rect,
    /// Now and advised: widths, or numbers of cuts.
    sizes: [Coord; 2],
    /// Estimated, in volts of the worst drops; for a stress, in multiples of the current limit.
    gain: f64,
    /// Whether it was made against electromigration.
    for_stress: bool,
    /// In square layout units.
    area: f64,
    /// What the routing tracks that it takes are worth, in the same units.
    tracks: f64,
    reroute: BTreeSet<NetId>,
    metal: Wiring,
}

/// How fast the worst drops fall, in volts, as the logarithm of a layer's conductance rises.
struct Sensitivity {
    layer: LayerId,
    dynamic: f64,
    steady: f64,
}

/// One point of the curve of drop against metal.
#[derive(Clone, Copy, Debug)]
struct Progress {
    added_fraction: f64,
    dynamic_drop: f64,
    static_drop: f64,
    /// Whether the dynamic drop comes from a transient of this very grid.
    simulated: bool,
}

/// Why no more metal was added.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stop {
    Target,
    Budget,
    NoGain,
    Rounds,
    /// The driver would not have all that was found.
    Rejected,
}

/// What the search found.
struct AddedMetal {
    changes: Vec<Change>,
    /// So many of them are from earlier turns, and in the design for good.
    kept: usize,
    /// Wider rails that would have been chosen, had the cells left room for them.
    advice: Vec<Change>,
    curve: Vec<Progress>,
    /// Before any change.
    sensitivities: Vec<Sensitivity>,
    /// Of the supplies, in square layout units.
    area_before: f64,
    stop: Stop,
}

impl AddedMetal {
    fn added_area(&self) -> f64 {
        self.changes.iter().fold(0.0, |sum, change| sum + change.area)
    }

    fn added_fraction(&self) -> f64 {
        self.added_area() / self.area_before
    }

    /// Takes in what a further turn has found.
    fn append(&mut self, further: Self) {
        self.changes.extend(further.changes);
        self.curve.extend(further.curve.into_iter().skip(1));
        self.stop = further.stop;
    }

    /// Keeps this share of the present turn's changes, from the first.
    fn retreat(&mut self, share: f64) {
        self.changes
            .truncate(self.kept + (share * (self.changes.len() - self.kept) as f64) as usize);
        let added = self.added_fraction();
        self.curve.retain(|point| point.added_fraction <= added);
        self.stop = Stop::Rejected;
    }
}

impl Rails {
    /// Signal nets that its metal is in the way of.
    fn displaced_nets(&self) -> BTreeSet<NetId> {
        let changes = self.metal.iter().flat_map(|metal| &metal.changes);
        changes.flat_map(|change| change.reroute.iter().copied()).collect()
    }
    pub(crate) fn new(engine: &Engine, request: Request) -> Result<Self> {
        let technology = &engine.design.chip.layout()?.technology;
        let closed = request.closed_layers.iter().map(|name| {
            technology.find_layer(name).ok_or_else(|| {
                Error::input(
                    format!("--avoid-layer {name} is no layer"),
                    "spell it as the LEF does",
                )
            })
        });
        let usual =
            if engine.limits.stated().is_empty() { USUAL_BUDGET } else { USUAL_BUDGET_WITH_TARGET };
        let unknown =
            technology.layers.ids().filter(|&id| !technology.layers[id].rules.unknown.is_empty());
        let settings = Settings {
            budget: request.budget.unwrap_or(usual),
            dynamic_target: engine.limits.dynamic_drop,
            static_target: engine.limits.static_drop,
            closed_layers: closed.chain(unknown.map(Ok)).collect::<Result<_>>()?,
            is_for_openroad: request.dialect == Dialect::Openroad,
            may_reroute: request.may_reroute,
        };
        Ok(Self { settings, metal: None, has_searched: false, retreats_left: Some(RETREATS) })
    }
}

impl Remedy for Rails {
    fn no_call_for(&self, engine: &Engine, now: &Evaluation) -> Result<Option<&'static str>> {
        let mut checks = engine.limits.stated().into_iter().chain([Check::Electromigration]);
        let is_met = checks.all(|check| now.findings.violations(check).next().is_none());
        Ok((self.settings.has_target() && is_met).then_some(TARGET_MET))
    }
    fn propose(&mut self, context: Context, notes: &mut Notes) -> Result<Option<Edit>> {
        note_obstacles(context.engine.design.chip.layout()?, notes);
        let start = &context.start.evaluation;
        if !std::mem::replace(&mut self.has_searched, true) {
            let found = Search::run(
                context.engine,
                start,
                context.share_of_limit,
                &self.settings,
                &context.guard.kept_routes,
                self.metal.as_ref(),
            )?;
            match &mut self.metal {
                Some(metal) => metal.append(found),
                none => *none = Some(found),
            }
        }
        let new = self.metal.as_ref().map_or(&[][..], |metal| &metal.changes[metal.kept..]);
        let is_open = self.retreats_left.is_some() && !new.is_empty();
        Ok(is_open.then(|| Edit::Metal(with_changes(start.chip(), new))))
    }

    fn learn(&mut self, decision: Decision) -> Result<()> {
        let Some(metal) = &mut self.metal else { return Ok(()) };
        match decision {
            Decision::Accepted { version, .. } => {
                let added_fraction = metal.added_fraction();
                metal.curve.pop_if(|last| last.added_fraction == added_fraction);
                metal.curve.push(Progress {
                    added_fraction,
                    dynamic_drop: version.evaluation.transient()?.worst_drop(),
                    static_drop: version.evaluation.static_drop()?.worst().unwrap_or(0.0),
                    simulated: true,
                });
                self.retreats_left = None;
            }
            Decision::Rejected { .. } => {
                self.retreats_left = self.retreats_left.and_then(|left| left.checked_sub(1));
                metal.retreat(self.retreats_left.map_or(0.0, |_| 2.0 / 3.0));
            }
        }
        Ok(())
    }

    fn withdraw(&mut self) {
        self.metal.iter_mut().for_each(|metal| metal.retreat(0.0));
    }

    fn resume(&mut self) -> bool {
        let may_go_on = |metal: &&mut AddedMetal| {
            metal.stop == Stop::Target || (metal.stop == Stop::Rejected && metal.kept > 0)
        };
        let Some(metal) = self.metal.as_mut().filter(may_go_on) else { return false };
        (metal.kept, self.has_searched, self.retreats_left) =
            (metal.changes.len(), false, Some(RETREATS));
        true
    }

    /// The two drops, weighed as the search weighs them, and all that is past its limit.
    fn cost(&self, start: &Evaluation, version: &Evaluation) -> Result<f64> {
        let share = |of: fn(&Evaluation) -> Result<f64>| {
            Result::Ok(of(version)? / of(start)?.max(f64::MIN_POSITIVE))
        };
        let static_weight = if self.settings.static_target.is_some() { 1.0 } else { STATIC_WEIGHT };
        let dynamic = share(|it| Ok(it.transient()?.worst_drop()))?;
        let steady = share(|it| Ok(it.static_drop()?.worst().unwrap_or(0.0)))?;
        let past_limit = |evaluation: &Evaluation| {
            let checks = Check::OF_CURRENT.into_iter();
            let excess = checks
                .flat_map(|check| evaluation.findings.violations(check))
                .map(|it| it.excess());
            excess.sum::<f64>()
        };
        let violations = past_limit(version) / past_limit(start).max(1.0);
        Ok((dynamic + static_weight * steady + violations) / (1.0 + static_weight))
    }

    fn is_metal(&self) -> bool {
        true
    }

    fn why_idle(&self) -> &'static str {
        match self.metal.as_ref().map(|metal| metal.stop) {
            Some(Stop::Target) => TARGET_MET,
            _ => "no metal within the budget fits and helps",
        }
    }

    fn shortfall(&self) -> Option<String> {
        Some(match self.metal.as_ref()?.stop {
            Stop::Budget => {
                let percent = (1e4 * self.settings.budget).round() / 100.0;
                format!("the budget of {percent} % more metal is spent; raise --metal-budget")
            }
            Stop::NoGain if !self.settings.may_reroute => "no more metal fits between the routes; leave out --keep-routes".to_owned(),
            Stop::NoGain => "no more metal that fits would help: the rest is in the package, the sources, or metal with no room around it, where pins and routes need the space".to_owned(),
            Stop::Rejected => "more metal would break a check or raise the worst drop".to_owned(),
            Stop::Rounds | Stop::Target => "the search ended before it got there; run it again on eco.def".to_owned(),
        })
    }

    fn report(&mut self, repair: &Repair, outcome: &mut Outcome, notes: &mut Notes) -> Result<()> {
        if self.metal.is_none() {
            // Passed over, it still tells what each layer is worth.
            self.settings.budget = 0.0;
            let (after, kept) = (&repair.after.evaluation, &repair.guard.kept_routes);
            let metal = Search::run(repair.engine, after, None, &self.settings, kept, None)?;
            return self.report_metal(&metal, repair, outcome, notes);
        }
        self.metal.iter().try_for_each(|metal| self.report_metal(metal, repair, outcome, notes))
    }
}

fn note_obstacles(layout: &Layout, notes: &mut Notes) {
    let drawn =
        layout.technology.layers.iter().filter(|layer| layer.is_routing() || layer.is_cut());
    for layer in drawn.filter(|layer| !layer.rules.unknown.is_empty()) {
        let rules = some_of(BTreeSet::from_iter(&layer.rules.unknown));
        notes.warn(
            "rails-unknown-rule",
            format!("{} gets no new metal, as droop cannot check its rule {rules}", layer.name),
        );
    }
    if !layout.floorplan.fills.is_empty() {
        notes.warn("rails-fills", "new metal keeps clear of the DEF's FILLS, which leave it little room; give a DEF from before metal fill");
    }
}

/// The signals in the way lose their routes, and keep their parasitics.
fn with_changes(chip: &Chip, changes: &[Change]) -> Chip {
    let mut chip = chip.clone();
    if let Some(layout) = &mut chip.layout {
        for change in changes {
            append(&mut layout.supplies[change.net].wiring, &change.metal);
            change.reroute.iter().for_each(|&net| layout.routes[net] = None);
        }
    }
    chip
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
