//! The result of `droop cuts`, and its part in that of `droop fix`.

use droop_parsers::Source;
use serde::Serialize;

use super::{BlockDelays, Currents, Cut, CutSet, LinkCuts, Settings, deck};
use crate::eco::Dialect;
use crate::error::{Error, Result};
use crate::notes::Notes;
use crate::remedy::Repair;
use crate::report::Outcome;
use crate::report::map::DropMap;
use crate::report::plot::{Axis, LinePlot, Series};
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    before: Delays<'a>,
    after: Delays<'a>,
    max_drop_v: f64,
    candidates: usize,
}

#[derive(Serialize)]
struct Delays<'a> {
    worst_delay_s: f64,
    worst_drop_v: f64,
    /// Of a layout.
    #[serde(skip_serializing_if = "Option::is_none")]
    dynamic_drop_v: Option<f64>,
    blocks: Vec<BlockRow<'a>>,
}

#[derive(Serialize)]
struct BlockRow<'a> {
    block: &'a str,
    drop_v: f64,
    delay_s: f64,
}

#[derive(Serialize)]
struct CutRow<'a> {
    link: &'a str,
    net: Option<&'a str>,
    layer: Option<&'a str>,
    box_m: Option<[f64; 4]>,
    gain_s: f64,
    worst_delay_s: f64,
}

impl<'a> Delays<'a> {
    fn new(delays: &'a BlockDelays, dynamic_drop_v: Option<f64>) -> Self {
        let blocks = delays.blocks.iter().map(|it| BlockRow {
            block: &it.block,
            drop_v: it.drop,
            delay_s: it.delay,
        });
        Self {
            worst_delay_s: delays.worst_delay,
            worst_drop_v: delays.worst_drop,
            dynamic_drop_v,
            blocks: blocks.collect(),
        }
    }
}

pub(crate) fn deck_outcome(
    deck: &Source,
    blocks: &Source,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Outcome> {
    let (result, text) = deck::run(deck, blocks, settings, notes)?;
    let mut outcome = result.outcome(settings, [None; 2], notes)?;
    result.fail_if_over_limit(&mut outcome);
    outcome.file("cut.sp", text);
    Ok(outcome)
}

impl LinkCuts {
    pub(crate) fn outcome(
        &self,
        repair: &Repair,
        dialect: Dialect,
        notes: &mut Notes,
    ) -> Result<Outcome> {
        let result = self.result(repair)?.ok_or_else(|| Error::internal("cuts had no turn"))?;
        let (before, after) = (&repair.before.evaluation, &repair.after.evaluation);
        let dynamic = [before.transient()?.worst_drop(), after.transient()?.worst_drop()];
        let mut outcome = result.outcome(&self.request.search, dynamic.map(Some), notes)?;
        outcome.say(format!(
            "Worst dynamic drop {}",
            dynamic.map(|drop| show(drop, "V")).join(" -> ")
        ));
        if result.cuts.is_empty() && !self.request.may_raise_drop {
            outcome.say(
                "Only cuts that leave it no higher were sought; --may-raise-drop allows others",
            );
        }
        // Under the mean currents, the limit is that of the static check.
        if self.request.currents == Currents::Dynamic {
            result.fail_if_over_limit(&mut outcome);
        }
        repair.note_rejection(notes);
        repair.eco()?.write(dialect, &mut outcome)?;
        outcome.map = Some(DropMap::of_static_eco(before, after)?);
        Ok(outcome)
    }
}

impl CutSet {
    fn outcome(
        &self,
        settings: &Settings,
        [before, after]: [Option<f64>; 2],
        notes: &mut Notes,
    ) -> Result<Outcome> {
        if settings.max_drop.is_none() {
            notes.assume(
                "cuts-limit",
                format!("drops may reach {}; --max-drop sets this", show(self.max_drop, "V")),
            );
        }
        let mut outcome = Outcome::default();
        outcome.record(&Summary {
            before: Delays::new(&self.before, before),
            after: Delays::new(&self.after, after),
            max_drop_v: self.max_drop,
            candidates: self.candidates,
        })?;
        self.describe(&mut outcome);
        add_cuts(&self.cuts, &mut outcome)?;
        if !self.cuts.is_empty() {
            let delays = [self.before.worst_delay]
                .into_iter()
                .chain(self.cuts.iter().map(|cut| cut.worst_delay));
            let series = vec![Series::new("delay", (0..).map(f64::from).zip(delays))];
            let (x, y) = (Axis::linear("Cuts", ""), Axis::linear("Worst delay", "s"));
            outcome.file(
                "cuts.svg",
                LinePlot { title: "Gain against cuts".to_owned(), x, y, series }.svg(),
            );
        }
        Ok(outcome)
    }

    fn fail_if_over_limit(&self, outcome: &mut Outcome) {
        if self.before.worst_drop > self.max_drop {
            let (drop, limit) = (show(self.before.worst_drop, "V"), show(self.max_drop, "V"));
            outcome.fail(format!("the uncut grid already drops {drop}, over the limit of {limit}"));
        }
    }

    fn describe(&self, outcome: &mut Outcome) {
        let Self { before, after, candidates, cuts, .. } = self;
        let (seconds, volts) = (|value| show(value, "s"), |value| show(value, "V"));
        if cuts.is_empty() {
            let delay = seconds(before.worst_delay);
            return outcome.say(format!(
                "Of {candidates} links, no cut is worth making; the worst delay is {delay}"
            ));
        }
        let gain = 100.0 * (1.0 - after.worst_delay / before.worst_delay);
        outcome.say(format!("{} of {candidates} links cut", cuts.len()));
        outcome.say(format!(
            "Worst delay {} -> {} ({gain:.2} % better)",
            seconds(before.worst_delay),
            seconds(after.worst_delay)
        ));
        for (cut, count) in
            cuts.iter().zip(1..cuts.len()).filter(|(_, count)| count.is_power_of_two())
        {
            outcome.say(format!("  the first {count}: {}", seconds(cut.worst_delay)));
        }
        outcome.say(format!(
            "Worst drop {} -> {}",
            volts(before.worst_drop),
            volts(after.worst_drop)
        ));
    }
}

/// The key `cuts`, and `cuts.csv`.
pub(super) fn add_cuts(cuts: &[Cut], outcome: &mut Outcome) -> Result<()> {
    let listed = cuts.iter().map(|cut| CutRow {
        link: &cut.link,
        net: cut.net.as_deref(),
        layer: cut.layer.as_deref(),
        box_m: cut.box_m,
        gain_s: cut.gain,
        worst_delay_s: cut.worst_delay,
    });
    outcome.record(&serde_json::json!({ "cuts": Vec::from_iter(listed) }))?;
    let rows = cuts.iter().map(|cut| {
        let corners = cut.box_m.map_or([None; 4], |corners| corners.map(Some));
        (&cut.link, &cut.net, &cut.layer, corners, cut.gain, cut.worst_delay)
    });
    let header = [
        "link",
        "net",
        "layer",
        "left_m",
        "bottom_m",
        "right_m",
        "top_m",
        "gain_s",
        "worst_delay_s",
    ];
    outcome.csv("cuts.csv", &header, rows)
}
