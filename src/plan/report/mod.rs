//! The results of `plan`: its keys and its verdict.

mod summary;
mod trials;

use serde::Serialize;
use serde_json::{Map, Value};

use super::drawing::Drawing;
use super::figures::Figures;
use super::floor::Floor;
use super::judge::Trial;
use super::moves::Knob;
use super::recipe::Recipe;
use super::scripts::Writer;
use super::tracks::Blocked;
use super::{Freedom, Plan, def};
use crate::analysis::dynamic::SIDES;
use crate::check::Check;
use crate::engine::{Gate, Limits};
use crate::error::Result;
use crate::grid::SourceKind;
use crate::notes::Notes;
use crate::report::map::DropMap;
use crate::report::{Outcome, failures};
use crate::units::{DropLimit, show};

/// Today's grid is larger than needed if the plan saves this share of its tracks.
const WORTH_SAYING: f64 = 0.02;

#[derive(Serialize)]
struct Results<'a> {
    today: Option<GridResult<'a>>,
    /// Today's recipe, drawn again.
    regenerated: Option<GridResult<'a>>,
    planned: GridResult<'a>,
    limits: Drops,
    /// Estimates, with the lowest straps at other places against the cells, on average.
    shifted: Option<Drops>,
    oversized: bool,
    channel_straps: usize,
    librelane_variables_suffice: bool,
    grids_estimated: usize,
    grids_analysed: usize,
}

#[derive(Clone, Copy, Serialize)]
struct Drops {
    worst_drop_v: Option<f64>,
    static_drop_v: f64,
}

#[derive(Serialize)]
struct GridResult<'a> {
    #[serde(flatten)]
    drops: Drops,
    electromigration_fraction: Option<f64>,
    blocked_tracks_fraction: f64,
    blocked_by_layer: Map<String, Value>,
    meets_limits: bool,
    recipe: Option<RecipeResult<'a>>,
}

#[derive(Serialize)]
struct RecipeResult<'a> {
    rails: Vec<RailsResult<'a>>,
    straps: Vec<StrapsResult<'a>>,
    ring: Vec<LegResult<'a>>,
}

#[derive(Serialize)]
struct RailsResult<'a> {
    layer: &'a str,
    width_m: f64,
}

#[derive(Serialize)]
struct StrapsResult<'a> {
    layer: &'a str,
    width_m: f64,
    pitch_m: f64,
    offset_m: f64,
    spacing_m: f64,
    first: &'static str,
    max_cuts: Option<u32>,
}

#[derive(Serialize)]
struct LegResult<'a> {
    layer: &'a str,
    width_m: f64,
    spacing_m: f64,
    offset_m: f64,
}

impl From<Figures> for Drops {
    fn from(figures: Figures) -> Self {
        Self { worst_drop_v: figures.dynamic_drop, static_drop_v: figures.static_drop }
    }
}

impl Recipe {
    fn result<'a>(&self, floor: &Floor<'a>) -> RecipeResult<'a> {
        let metres = |length| floor.layout.units.metres(length);
        let rails = self
            .rails
            .iter()
            .map(|it| RailsResult { layer: floor.layer_name(it.layer), width_m: metres(it.width) });
        let straps = self.straps.iter().map(|it| StrapsResult {
            layer: floor.layer_name(it.layer),
            width_m: metres(it.width),
            pitch_m: metres(it.pitch),
            offset_m: metres(it.offset),
            spacing_m: metres(it.spacing),
            first: SIDES[it.first].name(),
            max_cuts: it.most_cuts,
        });
        let ring = self.ring.iter().flat_map(|ring| ring.legs).map(|it| LegResult {
            layer: floor.layer_name(it.layer),
            width_m: metres(it.width),
            spacing_m: metres(it.spacing),
            offset_m: metres(it.offset),
        });
        RecipeResult { rails: rails.collect(), straps: straps.collect(), ring: ring.collect() }
    }

    /// A line for each layer.
    fn in_words(&self, floor: &Floor) -> Vec<String> {
        let (name, um) =
            (|layer| floor.layer_name(layer), |length| floor.layout.units.microns(length));
        let rails = self
            .rails
            .iter()
            .map(|it| format!("{} rails {} um wide", name(it.layer), um(it.width)));
        let straps = self.straps.iter().map(|it| {
            let cuts = it.most_cuts.map(|most| format!(", vias of up to {most} x {most} cuts"));
            let [width, pitch, offset, spacing] =
                [it.width, it.pitch, it.offset, it.spacing].map(um);
            format!(
                "{} straps {width} um wide, pitch {pitch}, offset {offset}, spacing {spacing}{}",
                name(it.layer),
                cuts.unwrap_or_default()
            )
        });
        let ring = self.ring.iter().map(|ring| {
            let [a, b] =
                ring.legs.map(|leg| format!("{} um wide on {}", um(leg.width), name(leg.layer)));
            format!(
                "a ring {a} and {b}{}",
                if ring.joins_rails { ", which the rails join" } else { "" }
            )
        });
        rails.chain(straps).chain(ring).collect()
    }
}

impl Plan<'_> {
    pub(super) fn outcome(&self, notes: &mut Notes) -> Result<Outcome> {
        let (floor, proof, planned) = (self.judge.floor, &self.found.proof, self.planned());
        notes.extend(proof.notes.clone());
        let is_fed_by_pads = self.today.as_ref().is_some_and(|it| it.sources == SourceKind::Pads);
        let writer =
            Writer { floor, recipe: &planned.recipe, drawing: &proof.drawing, is_fed_by_pads };
        let of_trial =
            |it: &Trial| self.result(Some(&it.recipe), it.figures, &it.blocked, it.is_connected);
        let today = self
            .today
            .as_ref()
            .map(|it| self.result(it.recipe.as_ref(), it.figures, &it.blocked, it.is_connected));
        let is_smaller = |today: &GridResult| {
            planned.blocked.share < (1.0 - WORTH_SAYING) * today.blocked_tracks_fraction
        };
        let is_met = of_trial(planned).meets_limits;
        let is_new = self.regenerated().is_none_or(|again| again.recipe != planned.recipe);
        let results = Results {
            oversized: is_met
                && is_new
                && today.as_ref().is_some_and(|it| it.meets_limits && is_smaller(it)),
            today,
            regenerated: self.regenerated().map(of_trial),
            planned: of_trial(planned),
            limits: Drops {
                worst_drop_v: planned
                    .figures
                    .dynamic_drop
                    .map(|_| self.search.targets.dynamic_drop),
                static_drop_v: self.search.targets.static_drop,
            },
            shifted: self.shifted(),
            channel_straps: proof.drawing.channel_straps,
            librelane_variables_suffice: writer.beyond_librelane().is_empty(),
            grids_estimated: self.found.estimates,
            grids_analysed: self.judge.trials.len(),
        };
        let mut outcome = Outcome::default();
        self.summarise(&results, &mut outcome);
        self.add_notes(notes);
        outcome.record(&results)?;
        outcome.file("pdn.tcl", writer.script(self.request.dialect));
        outcome.file("pdn-librelane.yaml", writer.librelane());
        outcome.file("planned.def", def::text(floor, &proof.built, planned.recipe.pins.are_kept)?);
        outcome.file("plan.svg", self.plot().svg());
        self.list_trials(&mut outcome)?;
        outcome.map = Some(DropMap::of_evaluation(&proof.evaluation)?);
        self.judge_limits(&mut outcome, notes)?;
        Ok(outcome)
    }

    fn planned(&self) -> &Trial {
        &self.judge.trials[self.found.proof.trial]
    }

    fn regenerated(&self) -> Option<&Trial> {
        let recipe = self.today.as_ref()?.recipe.as_ref()?;
        self.judge.trials.iter().find(|trial| trial.recipe == *recipe)
    }

    fn result(
        &self,
        recipe: Option<&Recipe>,
        figures: Figures,
        blocked: &Blocked,
        is_connected: bool,
    ) -> GridResult<'_> {
        let floor = self.judge.floor;
        let by_layer = blocked
            .by_layer
            .iter()
            .map(|&(layer, share)| (floor.layer_name(layer).to_owned(), share.into()));
        GridResult {
            drops: figures.into(),
            electromigration_fraction: figures.wear,
            blocked_tracks_fraction: blocked.share,
            blocked_by_layer: by_layer.collect(),
            meets_limits: is_connected && self.search.targets.share(&figures) <= 1.0,
            recipe: recipe.map(|recipe| recipe.result(floor)),
        }
    }

    fn estimate(&self, recipe: &Recipe) -> Option<(f64, Figures)> {
        let drawing = Drawing::new(self.judge.floor, recipe);
        let figures = self.judge.estimate(recipe, &drawing)?;
        Some((self.judge.tracks.blocked(drawing.metal()).share, figures))
    }

    /// A new placement puts the cells elsewhere against the straps, as shifting those does.
    fn shifted(&self) -> Option<Drops> {
        let planned = self.planned();
        let (_, own) =
            self.estimate(&planned.recipe).filter(|_| self.request.floorplan.is_none())?;
        let shifted = self.search.moves.from(&planned.recipe, Knob::Offset(0));
        let same =
            shifted.iter().filter(|it| it.straps[0].spacing == planned.recipe.straps[0].spacing);
        let all = Vec::from_iter(same.filter_map(|recipe| Some(self.estimate(recipe)?.1)));
        let mean = |figure: fn(&Figures) -> Option<f64>| {
            let sum = all.iter().map(figure).sum::<Option<f64>>().filter(|_| !all.is_empty())?;
            Some(figure(&planned.figures)? * sum / all.len() as f64 / figure(&own)?)
        };
        Some(Drops {
            worst_drop_v: mean(|it| it.dynamic_drop),
            static_drop_v: mean(|it| Some(it.static_drop))?,
        })
    }

    /// The limits that were stated decide the exit status; with none, the usual ones do.
    fn judge_limits(&self, outcome: &mut Outcome, notes: &mut Notes) -> Result<()> {
        let (evaluation, mut limits) = (&self.found.proof.evaluation, self.engine.limits);
        let (figures, targets) = (self.planned().figures, &self.search.targets);
        if limits.stated().is_empty() {
            limits = Limits {
                static_drop: Some(DropLimit::OfSupply(limits.static_volts(1.0))),
                dynamic_drop: figures
                    .dynamic_drop
                    .map(|_| DropLimit::OfSupply(limits.dynamic_volts(1.0))),
                ..limits
            };
        }
        let (check, share) = targets.tightest(&figures);
        let why = (share > 1.0).then(|| self.shortfall(check));
        // The engine knows nothing of a drop at the peak power.
        if let Some(drop) = figures.dynamic_drop.filter(|_| evaluation.transient.is_none())
            && limits.dynamic_drop.take().is_some()
            && drop > targets.dynamic_drop
        {
            let [drop, limit] = [drop, targets.dynamic_drop].map(|it| show(it, "V"));
            let why = self.shortfall(Check::DynamicDrop);
            outcome.fail(format!(
                "the drop at --peak-power is {drop}, over the limit of {limit}: {why}"
            ));
        }
        let gate =
            Gate::of_stated(limits, self.request.waivers.clone()).with_electromigration(true);
        failures::record(gate, evaluation, why.as_deref(), outcome, notes)?;
        if let Some(why) = why.filter(|_| outcome.failures.is_empty()) {
            notes.warn(
                "plan-over-limit",
                format!("{} is at {:.0} % of its limit: {why}", check.name(), 100.0 * share),
            );
        }
        Ok(())
    }

    fn shortfall(&self, check: Check) -> String {
        let (most, judge) = (100.0 * self.request.most_blocked, &self.judge);
        let reason = match self.request.freedom {
            Freedom::None => return "--vary none leaves the recipe as it is".to_owned(),
            _ if !self.found.is_hopeless => return "the search ended before it found a grid that does; try a slightly lower limit".to_owned(),
            Freedom::Pitches => format!("no scale of these pitches meets it within {most:.0} % of the tracks, and this one comes nearest"),
            Freedom::All => format!("no grid on these layers meets it within {most:.0} % of the tracks, and this one comes nearest"),
        };
        let Some(parts) = judge.parts(&self.planned().recipe, &self.found.proof.drawing, check)
        else {
            return reason;
        };
        let [rails, above, rest] = parts.map(|share| (100.0 * share).clamp(0.0, 100.0));
        format!(
            "{reason}. Of its worst drop, about {rails:.0} % is along the rails, {above:.0} % in the straps and vias, and {rest:.0} % in the package and what else no recipe changes"
        )
    }
}
