//! What `plan` says in words.

use super::{GridResult, Results};
use crate::plan::report::Drops;

use crate::notes::Notes;
use crate::plan::Plan;
use crate::report::Outcome;
use crate::units::show;

/// Today's recipe, drawn again, stands for today's grid if their drops are this close.
const FAITHFUL: f64 = 0.05;

impl Plan<'_> {
    pub(super) fn summarise(&self, results: &Results, outcome: &mut Outcome) {
        let (floor, Results { today, regenerated, planned, limits, .. }) =
            (self.judge.floor, results);
        let recipes = [
            ("Today", self.today.as_ref().and_then(|it| it.recipe.as_ref())),
            ("Planned", Some(&self.planned().recipe)),
        ];
        for (name, recipe) in recipes.into_iter().filter_map(|(name, it)| Some((name, it?))) {
            outcome.say(format!("{name}:\n  {}", recipe.in_words(floor).join("\n  ")));
        }
        let columns = [
            ("today", today.as_ref()),
            ("redrawn", regenerated.as_ref()),
            ("planned", Some(planned)),
        ];
        let columns =
            Vec::from_iter(columns.into_iter().filter_map(|(name, it)| Some((name, it?))));
        let (volts, percent) = (|it: f64| show(it, "V"), |it: f64| format!("{:.2} %", 100.0 * it));
        let mut row = |name: &str,
                       cell: &dyn Fn(&(&str, &GridResult)) -> Option<String>,
                       limit: Option<String>| {
            if let Some(cells) = columns.iter().map(cell).collect::<Option<Vec<_>>>() {
                let cells = cells.into_iter().chain(limit).map(|cell| format!("{cell:>11}"));
                outcome.say(format!("{name:18}{}", String::from_iter(cells)));
            }
        };
        row("", &|it| Some(it.0.to_owned()), Some("limit".to_owned()));
        row(
            "static drop",
            &|it| Some(volts(it.1.drops.static_drop_v)),
            Some(volts(limits.static_drop_v)),
        );
        row(
            "dynamic drop",
            &|it| it.1.drops.worst_drop_v.map(volts),
            limits.worst_drop_v.map(volts),
        );
        row(
            "electromigration",
            &|it| it.1.electromigration_fraction.map(percent),
            Some(percent(1.0)),
        );
        row("blocked tracks", &|it| Some(percent(it.1.blocked_tracks_fraction)), None);
        if let Some(today) = today.as_ref().filter(|_| results.oversized) {
            let saved =
                100.0 * (1.0 - planned.blocked_tracks_fraction / today.blocked_tracks_fraction);
            outcome.say(format!("Today's grid is larger than these limits need: the plan blocks {saved:.0} % fewer tracks"));
        }
        if let Some(Drops { worst_drop_v, static_drop_v }) = results.shifted {
            let dynamic =
                worst_drop_v.map(|it| format!(" and {} dynamic", volts(it))).unwrap_or_default();
            outcome.say(format!(
                "With the cells placed anew, expect about {} static{dynamic}",
                volts(static_drop_v)
            ));
        }
        outcome.say(format!(
            "Grids estimated: {}; analysed: {}",
            results.grids_estimated, results.grids_analysed
        ));
    }

    pub(super) fn add_notes(&self, notes: &mut Notes) {
        let (floor, planned) = (self.judge.floor, self.planned());
        if let Some((today, again)) = self.today.as_ref().zip(self.regenerated()) {
            let (a, b) = (today.figures, again.figures);
            let mut pairs = [(a.static_drop, b.static_drop)]
                .into_iter()
                .chain(a.dynamic_drop.zip(b.dynamic_drop));
            if let Some((real, drawn)) =
                pairs.find(|(real, drawn)| (drawn - real).abs() > FAITHFUL * real)
            {
                let [real, drawn] = [real, drawn].map(|it| show(it, "V"));
                notes.warn("plan-irregular", format!("today's grid drops {real}, and its recipe drawn again {drawn}: the DEF has metal, vias or pins that no recipe holds, and the plan does without them"));
            }
        }
        if floor.layout.routes.iter().any(Option::is_some) {
            notes.assume("plan-routes", "planned.def keeps the signals' routes for their capacitance, though they cross the new grid; run the flow again from its grid");
        }
        let lines = &self.found.proof.drawing.lines;
        for straps in planned
            .recipe
            .straps
            .iter()
            .filter(|it| lines.iter().all(|line| line.shape.layer != it.layer))
        {
            let layer = floor.layer_name(straps.layer);
            notes.warn("plan-no-vias", format!("no via fits the straps on {layer}, so they are left out; give --strap wider ones there and below"));
        }
        let count = self.found.proof.drawing.channel_straps;
        if count > 0 {
            notes.assume("plan-channels", format!("{count} straps in channels between macros are in planned.def but not in the recipe; pdngen adds its own, and other tools must be told to"));
        }
        let heights = planned.recipe.connections(floor.technology).into_iter().map(|it| it.layers);
        let layers = Vec::from_iter(floor.technology.routing_layers());
        let tallest = heights
            .map(|[low, high]| layers.iter().filter(|&&it| low < it && it <= high).count())
            .max();
        if let Some((tallest, most)) =
            tallest.zip(floor.technology.max_via_stack).filter(|(a, b)| a > b)
        {
            notes.warn("plan-via-stack", format!("{tallest} vias stand on each other, and the LEF's MAXVIASTACK allows {most}; name a layer between with --strap"));
        }
        if planned.figures.dynamic_drop.is_none() {
            notes.assume(
                "plan-static",
                "the grid is planned for static drop and mean currents alone",
            );
        }
    }
}
