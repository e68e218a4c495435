//! The views in which an ECO must keep the timing: those that were given, and those that sign-off
//! is likely to have besides.
//!
//! An assumed corner scales every cell delay and check of a given one. Periods, port delays,
//! uncertainties and wires stay, as they do between real corners.

use std::collections::BTreeSet;
use std::sync::Arc;

use rayon::prelude::*;

use crate::chip::Chip;
use crate::constraints::Constraints;
use crate::design::PinId;
use crate::edge::Bound;
use crate::notes::{Notes, some_of};
use crate::timing::{Scene, Timing};
use crate::wires::Wires;

/// The buffers and registers of the sg13g2 kit take 0.66 to 0.73 of their typical delay in its fast
/// corner, and 1.46 to 1.59 in its slow one.
const FAST: f64 = 0.65;
const SLOW: f64 = 1.6;
/// Cells do not all follow a corner alike. This much is added to the variation of an assumed one.
const MISMATCH: f64 = 0.03;
/// A given corner counts as faster or slower if its mean cell delay differs by this factor, which
/// is more than its wires alone can do.
const OTHER_SPEED: f64 = 1.15;
/// A design is not signed off in a corner where more than this share of its setup checks fail.
const MOST_FAILING: f64 = 0.05;

/// What may be assumed where the inputs do not give it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Assumptions {
    /// The share by which a delay may be early or late.
    pub(crate) variation: Option<f64>,
    pub(crate) corners: bool,
    pub(crate) modes: bool,
}

#[derive(Clone)]
pub(super) struct View {
    pub(super) name: String,
    corner: usize,
    /// Without them, since an ECO's nets are yet to be routed.
    no_wires: Option<Wires>,
    /// In place of the corner's own.
    assumed: Option<Arc<Constraints>>,
    holds_only: bool,
    pub(super) has_design_rules: bool,
}

/// A view with the timing of the design as it was.
type Timed = (View, Arc<Timing>);

impl View {
    pub(super) fn scene<'a>(&'a self, chip: &'a Chip) -> Scene<'a> {
        let scene = chip.scene_in(&chip.corners[self.corner]);
        Scene {
            wires: self.no_wires.as_ref().unwrap_or(scene.wires),
            constraints: self.assumed.as_deref().unwrap_or(scene.constraints),
            ..scene
        }
    }

    /// Whether it is a corner as the user gave it.
    pub(super) fn is_given(&self, corner: usize) -> bool {
        self.corner == corner && self.no_wires.is_none() && self.assumed.is_none()
    }

    pub(super) fn is_assumed(&self) -> bool {
        self.assumed.is_some()
    }

    pub(super) fn is_assumed_corner(&self) -> bool {
        self.assumed.as_ref().is_some_and(|constraints| constraints.table_scale.is_some())
    }

    pub(super) fn checks(&self, bound: Bound) -> bool {
        bound == Bound::Early || !self.holds_only
    }

    fn changed(&self, chip: &Chip, what: &str, change: impl FnOnce(&mut Constraints)) -> Self {
        let mut constraints = self.scene(chip).constraints.clone();
        change(&mut constraints);
        Self {
            name: format!("{}, {what}", self.name),
            assumed: Some(Arc::new(constraints)),
            ..self.clone()
        }
    }

    fn for_hold(self) -> Self {
        Self {
            name: format!("{}, hold only", self.name),
            holds_only: true,
            has_design_rules: false,
            ..self
        }
    }

    fn timed(self, chip: &Chip) -> Timed {
        let timing = Arc::new(Timing::run(self.scene(chip)));
        (self, timing)
    }
}

/// The first is the analysed one, whose timing is `first`.
pub(super) fn all(
    chip: &Chip,
    first: &Arc<Timing>,
    assumptions: Assumptions,
    notes: &mut Notes,
) -> Vec<Timed> {
    let time =
        |(at, view): (usize, View)| if at == 0 { (view, first.clone()) } else { view.timed(chip) };
    let mut views: Vec<Timed> = given(chip).into_par_iter().enumerate().map(time).collect();
    let wired: Vec<&Timed> = views.iter().filter(|(view, _)| view.no_wires.is_none()).collect();
    let mut planner = Planner { chip, assumptions, notes, views: Vec::new() };
    for (at, &base) in wired.iter().enumerate() {
        planner.add_variation(base);
        let is_same_mode = |other: &&&Timed| {
            std::ptr::eq(other.0.scene(chip).constraints, base.0.scene(chip).constraints)
        };
        if assumptions.corners && !wired[..at].iter().any(|other| is_same_mode(&other)) {
            planner.add_corners(
                base,
                wired
                    .iter()
                    .filter(is_same_mode)
                    .map(|(view, timing)| timing.total_cell_delay(view.scene(chip))),
            );
        }
    }
    if assumptions.modes {
        planner.add_modes(&views[0].0);
    }
    let assumed = planner.views;
    views.extend(assumed);
    views
}

fn given(chip: &Chip) -> Vec<View> {
    let mut views = Vec::new();
    for (at, corner) in chip.corners.iter().enumerate() {
        let wired = View {
            name: corner.name.clone(),
            corner: at,
            no_wires: None,
            assumed: None,
            holds_only: false,
            has_design_rules: true,
        };
        let differs_only_in_wires = chip.corners[..at].iter().any(|other| {
            Arc::ptr_eq(&other.library, &corner.library)
                && std::ptr::eq(chip.scene_in(other).constraints, chip.scene_in(corner).constraints)
        });
        let bare = (corner.wires.exist() && !differs_only_in_wires).then(|| View {
            name: format!("{}, no wires", corner.name),
            no_wires: Some(Wires::default()),
            has_design_rules: false,
            ..wired.clone()
        });
        views.extend([wired].into_iter().chain(bare));
    }
    views
}

struct Planner<'a> {
    chip: &'a Chip,
    assumptions: Assumptions,
    notes: &'a mut Notes,
    views: Vec<Timed>,
}

impl Planner<'_> {
    /// The variation to assume in a view: none if its SDC has its own.
    fn variation(&self, view: &View) -> Option<f64> {
        self.assumptions
            .variation
            .filter(|_| !view.scene(self.chip).constraints.derates.has_variation())
    }

    /// For a view that differs from `base` in factors only, so that no delay is calculated again.
    fn derived(&self, view: View, base: &Timing) -> Timed {
        let mut timing = base.clone();
        timing.rescale(view.scene(self.chip));
        (view, Arc::new(timing))
    }

    fn scaled(&self, view: &View, scale: f64) -> View {
        let variation = self.variation(view).unwrap_or(0.0) + MISMATCH;
        view.changed(self.chip, &format!("cell delays x {scale:.2}"), |constraints| {
            constraints.table_scale = Some(scale);
            constraints.derates.add_variation(variation);
        })
    }

    fn add_variation(&mut self, (view, timing): &Timed) {
        let Some(share) = self.variation(view) else { return };
        let percent = format!("{:.1} %", 100.0 * share).replace(".0 ", " ");
        self.notes.assume("assumed-variation", format!("the SDC has no early and late derates, so the ECO also keeps the timing with {percent} on-chip variation (--no-assumed-variation)"));
        let varied = view.changed(self.chip, &format!("{percent} variation"), |it| {
            it.derates.add_variation(share)
        });
        self.views.push(self.derived(varied, timing));
    }

    /// `delays` tell the speed of each given corner of the mode, that of `base` first.
    fn add_corners(&mut self, (base, timing): &Timed, delays: impl Iterator<Item = f64>) {
        let mut delays: Vec<f64> = delays.collect();
        let own = delays[0];
        delays.sort_by(f64::total_cmp);
        let (has_faster, has_slower) =
            (delays[0] * OTHER_SPEED < own, delays[delays.len() - 1] > own * OTHER_SPEED);
        delays.dedup_by(|next, kept| *next < *kept * OTHER_SPEED);
        // Three speeds are a typical, a fast and a slow corner, whichever comes first.
        if delays.len() >= 3 {
            return;
        }
        let mut assumed = Vec::new();
        if !has_faster {
            let fast = View { has_design_rules: false, ..self.scaled(base, FAST) };
            self.views.push(self.derived(fast, timing));
            assumed.push(format!("{FAST} times as long"));
        }
        if !has_slower {
            let (slow, slowed) = self.derived(self.scaled(base, SLOW), timing);
            let scale = slowest_closing_scale(timing, &slowed);
            if scale < SLOW {
                assumed.push(format!("{SLOW} times as long (for setup {scale:.2} times, past which the design fails as it is)"));
                self.views.push((slow.for_hold(), slowed));
                self.views.push(self.derived(self.scaled(base, scale), timing));
            } else {
                assumed.push(format!("{SLOW} times as long"));
                self.views.push((slow, slowed));
            }
        }
        let lacking = match (has_faster, has_slower) {
            (true, true) => return,
            (false, false) => "faster or slower",
            (false, true) => "faster",
            (true, false) => "slower",
        };
        let (name, assumed) = (&base.name, assumed.join(" and "));
        self.notes.assume("assumed-corners", format!("no corner {lacking} than {name} was given, so the ECO also keeps the timing with cell delays {assumed}; give the real ones with --corner (--no-assumed-corners)"));
    }

    /// Case analysis that all given modes agree on may hide a mode, such as scan shift. Its
    /// opposite is most likely that mode, and leaving the pins free covers the mixtures.
    fn add_modes(&mut self, base: &View) {
        let (chip, own) = (self.chip, base.scene(self.chip).constraints);
        let is_common = |pin: &PinId| {
            chip.corners.iter().all(|corner| {
                chip.scene_in(corner).constraints.constants.get(pin) == own.constants.get(pin)
            })
        };
        let pins: BTreeSet<PinId> = own.case_pins.iter().copied().filter(is_common).collect();
        if pins.is_empty() {
            return;
        }
        let names = some_of(pins.iter().map(|&pin| chip.netlist.pin_name(pin)));
        self.notes.assume("assumed-modes", format!("no mode was given without the case analysis on {names}, so the ECO also keeps the hold checks that it turns off; give other modes with --corner NAME.sdc=FILE (--no-assumed-modes)"));
        let opposite = base.changed(chip, "opposite case analysis", |it| {
            it.constants.iter_mut().for_each(|(pin, level)| *level ^= pins.contains(pin));
        });
        let free = base.changed(chip, "no case analysis", |it| {
            it.constants.retain(|pin, _| !pins.contains(pin))
        });
        for mode in [opposite, free] {
            let (mode, timing) = mode.timed(chip);
            let varied = self
                .variation(&mode)
                .map(|share| mode.changed(chip, "variation", |it| it.derates.add_variation(share)));
            let fast = self.assumptions.corners.then(|| self.scaled(&mode, FAST));
            for view in varied.into_iter().chain(fast) {
                self.views.push(self.derived(view.for_hold(), &timing));
            }
            self.views.push((mode.for_hold(), timing));
        }
    }
}

/// Up to [`SLOW`], the factor on cell delays at which setup checks that were met begin to fail in
/// numbers. A slack is close to linear in that factor.
fn slowest_closing_scale(nominal: &Timing, slow: &Timing) -> f64 {
    let slacks = nominal.endpoints().iter().zip(slow.endpoints());
    let slacks = slacks
        .filter_map(|(nominal, slow)| nominal.slack[Bound::Late].zip(slow.slack[Bound::Late]));
    let mut failing_at: Vec<f64> = slacks
        .filter(|&(nominal, _)| nominal >= 0.0)
        .map(
            |(nominal, slow)| {
                if slow < 0.0 { 1.0 + (SLOW - 1.0) * nominal / (nominal - slow) } else { SLOW }
            },
        )
        .collect();
    failing_at.sort_by(f64::total_cmp);
    failing_at.get((MOST_FAILING * failing_at.len() as f64) as usize).copied().unwrap_or(SLOW)
}
