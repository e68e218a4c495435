//! Holds each analysis to its limit.

use std::collections::BTreeSet;

use super::{CornerSlacks, Limits, Transient, Violation};
use crate::analysis::electromigration::{CurrentLimits, Measure, Stress, Stresses};
use crate::analysis::static_drop::NetDrop;
use crate::check::Check;
use crate::chip::Chip;
use crate::design::{InstanceId, Netlist};
use crate::edge::Bound;
use crate::grid::{Grid, SupplyGrid};
use crate::grid::{PowerSwitch, Short};
use crate::layout::{Layout, Polarity};
use crate::units::show;

#[derive(Default)]
pub(crate) struct Findings {
    /// Measured, and past their limits.
    violations: Vec<Violation>,
    unchecked: Vec<Violation>,
    /// For each check that measured anything, what came closest to its limit or went furthest past.
    worst: Vec<Violation>,
}

impl Findings {
    /// All that stands against a check. One that found nothing and measured nothing was not made.
    pub(super) fn of(&self, check: Check, design: &str) -> Vec<Violation> {
        let all = self.violations.iter().chain(&self.unchecked);
        let found: Vec<Violation> = all.filter(|found| found.check == check).cloned().collect();
        if found.is_empty() && self.worst(check).is_none() {
            return vec![not_checked(check, design, "there is nothing to measure")];
        }
        found
    }

    pub(crate) fn violations(&self, check: Check) -> impl Iterator<Item = &Violation> {
        self.violations.iter().filter(move |found| found.check == check)
    }

    pub(crate) fn worst(&self, check: Check) -> Option<&Violation> {
        self.worst.iter().find(|worst| worst.check == check)
    }

    pub(super) fn unchecked(&mut self, check: Check, object: &str, why: &str) {
        let new = not_checked(check, object, why);
        if !self.unchecked.iter().any(|known| known.check == check && known.message == new.message)
        {
            self.unchecked.push(new);
        }
    }

    /// Keeps a measurement if it is past its limit or the worst so far. Only then is it described.
    fn measure(
        &mut self,
        check: Check,
        value: f64,
        limit: f64,
        describe: impl FnOnce() -> Violation,
    ) {
        let numbers = |found| Violation {
            value: Some(value),
            limit: Some(limit),
            unit: check.unit(),
            ..found
        };
        let excess = numbers(finding(check, "", None, String::new())).excess();
        let is_within = if check == Check::Timing { value >= limit } else { value <= limit };
        let is_worst =
            !self.worst.iter().any(|worst| worst.check == check && worst.excess() >= excess);
        if is_within && !is_worst {
            return;
        }
        let found = numbers(describe());
        self.keep_if_worst(&found);
        self.violations.extend((!is_within).then_some(found));
    }

    /// Holds a figure of a check that is made only on request.
    pub(super) fn hold(
        &mut self,
        check: Check,
        object: &str,
        [value, limit]: [f64; 2],
        unit: &'static str,
        what: &str,
    ) {
        let message = format!("{} {what}, against {}", show(value, unit), show(limit, unit));
        let found = Violation {
            value: Some(value),
            limit: Some(limit),
            unit: Some(unit),
            ..finding(check, object, None, message)
        };
        self.keep_if_worst(&found);
        self.violations.extend((value > limit).then_some(found));
    }

    fn keep_if_worst(&mut self, found: &Violation) {
        if self.worst(found.check).is_none_or(|worst| worst.excess() < found.excess()) {
            self.worst.retain(|worst| worst.check != found.check);
            self.worst.push(found.clone());
        }
    }

    /// Takes in what was found in another corner. Its connections are the same.
    pub(super) fn add_corner(&mut self, name: &str, other: Self) {
        let of_corner = |all: Vec<Violation>| {
            all.into_iter().filter(|it| it.check != Check::Connectivity).map(|it| {
                match it.check == Check::Timing && !it.unchecked {
                    true => it,
                    false => {
                        Violation { message: format!("in corner {name}, {}", it.message), ..it }
                    }
                }
            })
        };
        // Its slacks under its own drop take the place of those under the first corner's.
        self.violations.retain(|found| found.corner.as_deref() != Some(name));
        of_corner(other.worst).for_each(|found| self.keep_if_worst(&found));
        self.violations.extend(of_corner(other.violations));
        let is_new = |gap: &Violation| {
            !self
                .unchecked
                .iter()
                .any(|known| known.check == gap.check && known.message == gap.message)
        };
        let gaps = Vec::from_iter(other.unchecked.into_iter().filter(is_new));
        self.unchecked.extend(of_corner(gaps));
    }

    pub(super) fn shorts(&mut self, netlist: &Netlist, layout: &Layout, shorts: &[Short]) {
        for short in shorts {
            let names = short.nets.map(|net| &*layout.supplies[net].name).join("/");
            self.violations.push(finding(
                Check::Connectivity,
                &names,
                None,
                short.in_words(netlist, layout),
            ));
        }
    }

    /// A cell that takes power but has no pin to take it by is in no figure.
    pub(super) fn pinless(
        &mut self,
        netlist: &Netlist,
        grid: &Grid,
        draws: impl Fn(InstanceId) -> bool,
    ) {
        for &(id, polarity) in grid.pinless.iter().filter(|it| draws(it.0)) {
            let (name, cell, side) =
                (&netlist.instances[id].name, &netlist.master_of(id).name, polarity.name());
            let message = format!(
                "{name} takes power, but is on no {side} net: give the LEF of {cell} a {side} pin with metal"
            );
            self.violations.push(finding(Check::Connectivity, name, None, message));
        }
    }

    pub(super) fn connectivity(&mut self, netlist: &Netlist, grid: &Grid, layout: &Layout) {
        let check = Check::Connectivity;
        for polarity in [Polarity::Power, Polarity::Ground] {
            if !layout.supplies.iter().any(|net| net.polarity == polarity) {
                self.unchecked(
                    check,
                    &netlist.name,
                    &format!("the DEF has no {} net", polarity.name()),
                );
            }
        }
        for net in grid.nets.iter() {
            for &id in &net.unpowered {
                let name = &netlist.instances[id].name;
                self.violations.push(finding(
                    check,
                    name,
                    Some(net),
                    format!("no source of {} reaches {name}", net.name),
                ));
            }
        }
        let reached = |net: &SupplyGrid| {
            format!("{} reaches {} instances", net.name, net.loads.iter().flatten().count())
        };
        if grid.nets.iter().any(|net| net.loads.iter().any(Option::is_some)) {
            let message = grid.nets.iter().map(reached).collect::<Vec<_>>().join(", ");
            self.worst.push(finding(check, "", None, message));
        }
    }

    pub(super) fn static_drop(
        &mut self,
        netlist: &Netlist,
        net: &SupplyGrid,
        drop: &NetDrop,
        limits: &Limits,
    ) {
        for (id, volts) in drop.instances.entries().filter_map(|(id, volts)| Some((id, (*volts)?)))
        {
            let name = &netlist.instances[id].name;
            self.drop(Check::StaticDrop, name, Some(net), volts, net.swing, limits);
        }
    }

    pub(super) fn dynamic_drop(
        &mut self,
        netlist: &Netlist,
        transient: &Transient,
        limits: &Limits,
    ) {
        for (id, volts) in transient.drops() {
            self.drop(
                Check::DynamicDrop,
                &netlist.instances[id].name,
                None,
                volts,
                transient.supply_of(id),
                limits,
            );
        }
    }

    /// Of something inside a block.
    pub(super) fn inner_drop(&mut self, name: &str, volts: f64, supply: f64, limits: &Limits) {
        self.drop(Check::DynamicDrop, name, None, volts, supply, limits);
    }

    fn drop(
        &mut self,
        check: Check,
        name: &str,
        net: Option<&SupplyGrid>,
        volts: f64,
        supply: f64,
        limits: &Limits,
    ) {
        let limit = if check == Check::StaticDrop {
            limits.static_volts(supply)
        } else {
            limits.dynamic_volts(supply)
        };
        self.measure(check, volts, limit.min(supply), || {
            let on = net.map_or(String::new(), |net| format!(" on {}", net.name));
            let message = format!(
                "{}{on} at {name}, against {}",
                show(volts, "V"),
                show(limit.min(supply), "V")
            );
            // In a transient the currents fall as the supply sags. Had they not, a cell that has
            // lost half its supply would have lost all.
            let collapse = if check == Check::DynamicDrop { supply / 2.0 } else { supply };
            Violation { is_collapse: volts > collapse, ..finding(check, name, net, message) }
        });
    }

    pub(super) fn electromigration(
        &mut self,
        net: &SupplyGrid,
        layout: &Layout,
        limits: &CurrentLimits,
        stresses: &Stresses,
    ) {
        let (check, layers) = (Check::Electromigration, &layout.technology.layers);
        let measured = if stresses.violations.is_empty() {
            stresses.worst.as_slice()
        } else {
            &stresses.violations
        };
        for &Stress { resistor, measure, amps, limit } in measured {
            self.measure(check, amps, limit, || {
                let shape = net.resistors[resistor].shape;
                let (layer, at) =
                    (&layers[shape.layer].name, layout.units.show(shape.rect.centre()));
                let (amps, measure, limit) =
                    (show(amps, "A"), format!("{measure:?}").to_lowercase(), show(limit, "A"));
                finding(
                    check,
                    layer,
                    Some(net),
                    format!("{amps} {measure} in {} on {layer} at {at}, against {limit}", net.name),
                )
            });
        }
        let unlimited = net
            .resistors
            .iter()
            .filter(|resistor| limits.amps(net, resistor, Measure::Average).is_none());
        for layer in unlimited.map(|resistor| resistor.shape.layer).collect::<BTreeSet<_>>() {
            self.unchecked(
                check,
                &layers[layer].name,
                "the LEF gives this layer no limit on average current",
            );
        }
    }

    /// Each endpoint counts with the lesser of its slacks at the nominal supply and under drop.
    pub(super) fn timing(
        &mut self,
        netlist: &Netlist,
        corner: &str,
        slacks: &CornerSlacks,
        least: f64,
    ) {
        let Some(under_drop) = &slacks.under_drop else { return };
        for (&(pin, nominal), &(_, slowed)) in
            slacks.nominal.endpoints.iter().zip(&under_drop.endpoints)
        {
            for (bound, kind) in [(Bound::Late, "setup"), (Bound::Early, "hold")] {
                let Some((nominal, slowed)) = nominal[bound].zip(slowed[bound]) else { continue };
                self.measure(Check::Timing, slowed.min(nominal), least, || {
                    let pin = netlist.pin_name(pin);
                    let [slowed, nominal, least] = [slowed, nominal, least].map(|it| show(it, "s"));
                    let slack = format!("{kind} slack {slowed} under drop and {nominal} without");
                    let message = format!("{slack} at {pin} in corner {corner}, against {least}");
                    Violation {
                        corner: Some(corner.to_owned()),
                        ..finding(Check::Timing, &pin, None, message)
                    }
                });
            }
        }
    }

    /// No path goes through a wired cell that has no Liberty, and it draws only what it is told to.
    pub(super) fn cells_without_liberty(
        &mut self,
        chip: &Chip,
        switches: &[PowerSwitch],
        draws: impl Fn(InstanceId) -> bool,
    ) {
        let (netlist, library) = (&chip.netlist, &chip.corners[0].library);
        let is_unknown = |&id: &InstanceId| {
            library.cell(netlist.instances[id].master).is_none()
                && switches.iter().all(|switch| switch.cell != netlist.master_of(id).name)
                && netlist.pins_of(id).any(|pin| netlist.pins[pin].net.is_some())
        };
        let unknown: Vec<InstanceId> = netlist.instances.ids().filter(is_unknown).collect();
        let cells = |ids: &mut dyn Iterator<Item = &InstanceId>| -> BTreeSet<&str> {
            ids.map(|&id| &*netlist.master_of(id).name).collect()
        };
        for cell in cells(&mut unknown.iter()) {
            self.unchecked(Check::Timing, cell, "this cell has no Liberty");
        }
        for cell in cells(&mut unknown.iter().filter(|&&id| !draws(id))) {
            for check in Check::OF_CURRENT {
                self.unchecked(
                    check,
                    cell,
                    "this cell has neither Liberty nor --instance-power, so its current is missing",
                );
            }
        }
    }
}

fn not_checked(check: Check, object: &str, why: &str) -> Violation {
    let message = format!("not checked on {object}: {why}");
    Violation { unchecked: true, ..finding(check, object, None, message) }
}

fn finding(check: Check, object: &str, net: Option<&SupplyGrid>, message: String) -> Violation {
    let (object, net) = (object.to_owned(), net.map(|net| net.name.clone()));
    Violation {
        check,
        unchecked: false,
        object,
        net,
        value: None,
        limit: None,
        unit: None,
        is_collapse: false,
        corner: None,
        message,
        waiver: None,
    }
}
