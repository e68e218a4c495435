//! The result of `droop power`.

use serde::Serialize;

use super::Outcome;
use crate::engine::{Engine, Evaluation};
use crate::error::Result;
use crate::power::{Coverage, InstancePower, Role, Workload};
use crate::units::show;

#[derive(Serialize)]
struct Summary<'a> {
    total_power_w: f64,
    internal_power_w: f64,
    switching_power_w: f64,
    leakage_power_w: f64,
    clock_tree_power_w: f64,
    register_power_w: f64,
    logic_power_w: f64,
    activity: Option<&'a Coverage>,
}

pub(crate) fn outcome(engine: &Engine, evaluation: &Evaluation) -> Result<Outcome> {
    let (chip, timing, power) =
        (evaluation.chip(), evaluation.design.timing()?, evaluation.power()?);
    let sum = |part: fn(&InstancePower) -> f64| power.instances.iter().map(part).sum();
    let of_role = |role| {
        let instances =
            power.instances.entries().filter(|&(id, _)| Role::of(chip.scene(), timing, id) == role);
        instances.fold(0.0, |sum, (_, power)| sum + power.total())
    };
    let summary = Summary {
        total_power_w: power.total(),
        internal_power_w: sum(|power| power.internal),
        switching_power_w: sum(|power| power.switching),
        leakage_power_w: sum(|power| power.leakage),
        clock_tree_power_w: of_role(Role::ClockTree),
        register_power_w: of_role(Role::Register),
        logic_power_w: of_role(Role::Logic),
        activity: engine.workload().and_then(Workload::coverage),
    };

    let mut outcome = Outcome::default();
    outcome.record(&summary)?;
    describe_coverage(engine, &mut outcome)?;
    let watts = |power| show(power, "W");
    outcome.say(format!("Total power: {}", watts(summary.total_power_w)));
    let parts =
        [summary.internal_power_w, summary.switching_power_w, summary.leakage_power_w].map(watts);
    outcome.say(format!("  internal {}, switching {}, leakage {}", parts[0], parts[1], parts[2]));
    let parts =
        [summary.clock_tree_power_w, summary.register_power_w, summary.logic_power_w].map(watts);
    outcome.say(format!("  clock tree {}, registers {}, logic {}", parts[0], parts[1], parts[2]));
    let instances = chip.netlist.instances.iter().zip(power.instances.iter());
    let rows = instances
        .map(|(instance, power)| (&instance.name, power.internal, power.switching, power.leakage));
    outcome.csv("power.csv", &["instance", "internal_w", "switching_w", "leakage_w"], rows)?;
    Ok(outcome)
}

/// How much of the design a simulation describes, and a list of the nets that it does not.
pub(super) fn describe_coverage(engine: &Engine, outcome: &mut Outcome) -> Result<()> {
    let Some(coverage) = engine.workload().and_then(Workload::coverage) else { return Ok(()) };
    outcome.say(coverage);
    outcome.csv("unannotated.csv", &["net"], coverage.unannotated.iter().map(|net| [net]))
}
