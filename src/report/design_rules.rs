//! The pins that break a design rule, in the result of `droop timing`.

use std::collections::{BTreeMap, BTreeSet};

use super::Outcome;
use crate::constraints::DesignRule;
use crate::engine::Evaluation;
use crate::error::Result;

pub(super) fn add(evaluation: &Evaluation, outcome: &mut Outcome) -> Result<()> {
    let chip = evaluation.chip();
    let corners = chip.corners.iter().zip(&evaluation.slacks);
    let broken: Vec<_> = corners
        .flat_map(|(corner, slacks)| slacks.broken_rules.iter().map(move |check| (corner, check)))
        .collect();
    let pins_breaking = |rule| {
        BTreeSet::from_iter(
            broken.iter().filter(|(_, check)| check.rule == rule).map(|(_, check)| check.pin),
        )
        .len()
    };
    let counts = BTreeMap::from(DesignRule::ALL.map(|rule| (rule, pins_breaking(rule))));
    outcome.record(&serde_json::json!({ "design_rule_violations": counts }))?;
    let failing: Vec<String> = counts
        .iter()
        .filter(|(_, count)| **count > 0)
        .map(|(rule, count)| format!("{} at {count}", rule.name()))
        .collect();
    outcome.say(match failing.is_empty() {
        true => "Design rules: all met".to_owned(),
        false => format!(
            "Design rules broken, by number of pins (see design-rules.csv): {}",
            failing.join(", ")
        ),
    });
    let rows = broken.iter().map(|(corner, check)| {
        let (unit, scale) = match check.rule {
            DesignRule::MaxFanout => ("loads", 1.0),
            DesignRule::MaxCapacitance => ("pF", 1e12),
            _ => ("ns", 1e9),
        };
        let [value, limit] =
            [check.value, check.limit].map(|number| format!("{:.5}", number * scale));
        (chip.netlist.pin_name(check.pin), check.rule.name(), &corner.name, value, limit, unit)
    });
    outcome.csv("design-rules.csv", &["pin", "rule", "corner", "value", "limit", "unit"], rows)
}
