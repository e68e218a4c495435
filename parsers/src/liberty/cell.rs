//! A `cell` group to plain data, with its buses and bundles taken apart.

use rustc_hash::FxHashMap;

use super::syntax::{Attribute, Fault, Group, words};
use super::{
    Cell, Direction, InternalPower, LeakageState, Pin, Scope, Sense, SupplyPin, Table, Timing,
    ccs_power, expression, rules, storage, table,
};
use crate::name::unescape;

pub(super) const MAX_BUS_WIDTH: u64 = 1 << 16;

/// The bits of each bus and bundle.
pub(super) type Buses<'a> = FxHashMap<&'a str, Vec<String>>;

pub(super) fn read<'a>(cell: &Group<'a>, scope: &Scope<'a, '_>) -> Result<Cell, Fault<'a>> {
    let leakage = |group: &Group<'a>, name| match (group.number(name)?, scope.leakage_watt) {
        (Some(power), None) if power != 0.0 => Err(Fault::new(
            group.kind,
            "leakage has no unit",
            "add `leakage_power_unit` to the library",
        )),
        (power, unit) => Ok(power.map(|power| power * unit.unwrap_or(0.0))),
    };
    let leakage_states = cell.groups("leakage_power").map(|state| {
        let power = leakage(state, "value")?.unwrap_or(0.0);
        let related_supply_pin = state.text("related_pg_pin").map(unescape);
        Ok(LeakageState {
            when: expression::read(state.attribute("when"))?,
            related_supply_pin,
            power,
        })
    });
    let supply_pins = cell.groups("pg_pin").map(|pin| SupplyPin {
        name: unescape(pin.name()),
        is_primary_power: pin.text("pg_type") == Some("primary_power"),
        kind: pin.text("pg_type").unwrap_or_default().to_owned(),
        voltage: pin.text("voltage_name").and_then(|name| scope.supplies.get(name).copied()),
    });
    let buses = buses(cell, scope)?;
    let mut pins = pins(cell, &buses, scope)?;
    Ok(Cell {
        name: unescape(cell.name()),
        dont_use: cell.is_set("dont_use"),
        is_clock_gate: cell.attribute("clock_gating_integrated_cell").is_some(),
        is_decap: cell.is_set("is_decap_cell"),
        is_special: rules::is_special(cell),
        area: cell.number("area").ok().flatten(),
        storage: storage::read(cell, &buses, &mut pins)?,
        pins,
        supply_pins: supply_pins.collect(),
        leakage: leakage(cell, "cell_leakage_power")?
            .or(leakage(scope.library, "default_cell_leakage_power")?),
        leakage_states: leakage_states.collect::<Result<_, _>>()?,
        intrinsic_resistance: ccs_power::intrinsic_resistance(cell, scope)?,
        supply_currents: ccs_power::supply_currents(cell, scope)?,
        switch: super::switch::read(cell, scope)?,
        intrinsic_capacitance: intrinsic_capacitance(cell)?
            .map(|value| value * scope.units.capacitance),
    })
}

fn intrinsic_capacitance<'a>(cell: &Group<'a>) -> Result<Option<f64>, Fault<'a>> {
    let mut values = Vec::new();
    for capacitance in
        cell.groups("intrinsic_parasitic").flat_map(|state| state.groups("intrinsic_capacitance"))
    {
        values.extend(capacitance.number("value")?);
    }
    Ok((!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64))
}

fn buses<'a>(cell: &Group<'a>, scope: &Scope<'a, '_>) -> Result<Buses<'a>, Fault<'a>> {
    let mut buses = Buses::default();
    for group in cell.groups.iter().filter(|group| matches!(group.kind, "bus" | "bundle")) {
        buses.insert(group.name(), bits(group, cell, scope)?);
    }
    storage::add_banks(cell, &mut buses)?;
    Ok(buses)
}

/// Between buses of one width, bit goes with bit.
pub(super) fn same_bit(buses: &Buses, bus: &str, place: usize, width: usize) -> Option<String> {
    Some(buses.get(bus).filter(|bits| bits.len() == width)?[place].clone())
}

fn pins<'a>(cell: &Group<'a>, buses: &Buses, scope: &Scope<'a, '_>) -> Result<Vec<Pin>, Fault<'a>> {
    let mut pins = Vec::new();
    for group in &cell.groups {
        match group.kind {
            "pin" => {
                for name in names(group.arguments)? {
                    pins.push(pin(name, &[group], scope)?);
                }
            }
            "bus" | "bundle" => pins.extend(bus_pins(group, buses, scope)?),
            _ => {}
        }
    }
    for test_pin in cell.groups("test_cell").flat_map(|test| test.groups("pin")) {
        let role = test_pin.text("signal_type").filter(|role| role.starts_with("test_scan_enable"));
        let pin = pins.iter_mut().find(|pin| pin.name == unescape(test_pin.name()));
        if let Some((pin, role)) = pin.zip(role) {
            pin.is_test_enable = !role.ends_with("inverted");
        }
    }
    Ok(pins)
}

fn bus_pins<'a>(
    bus: &Group<'a>,
    buses: &Buses,
    scope: &Scope<'a, '_>,
) -> Result<Vec<Pin>, Fault<'a>> {
    let mut own_groups = FxHashMap::default();
    for group in bus.groups("pin") {
        own_groups.extend(names(group.arguments)?.into_iter().map(|name| (name, group)));
    }
    let bits = &buses[bus.name()];
    let bit = |(place, name): (usize, &String)| {
        let groups: Vec<&Group> = own_groups.get(name).copied().into_iter().chain([bus]).collect();
        let mut pin = pin(name.clone(), &groups, scope)?;
        let same_bit = |other: &str| same_bit(buses, other, place, bits.len());
        let conditions = pin.internal_power.iter_mut().flat_map(|power| &mut power.when);
        (pin.function.iter_mut().chain(&mut pin.three_state).chain(conditions))
            .for_each(|function| function.rename(&same_bit));
        let paired = pin.timing.iter_mut().filter(|timing| !timing.is_from_every_bit);
        let related = paired.map(|timing| &mut timing.related_pin);
        for name in
            related.chain(pin.internal_power.iter_mut().flat_map(|power| &mut power.related_pin))
        {
            *name = same_bit(name).unwrap_or_else(|| name.clone());
        }
        Ok(pin)
    };
    bits.iter().enumerate().map(bit).collect()
}

fn bits<'a>(
    bus: &Group<'a>,
    cell: &Group<'a>,
    scope: &Scope<'a, '_>,
) -> Result<Vec<String>, Fault<'a>> {
    if let Some(members) = bus.attribute("members") {
        return Ok(members.words().map(unescape).collect());
    }
    let mut types = cell.groups("type").chain(scope.library.groups("type"));
    let kind = types.find(|kind| Some(kind.name()) == bus.text("bus_type")).ok_or_else(|| {
        Fault::new(
            bus.kind,
            format!("`{}` has no known bus_type or members", bus.name()),
            "define its `type` group",
        )
    })?;
    let last = kind.number("bit_width")?.unwrap_or(1.0) - 1.0;
    let (from, to) = match (kind.number("bit_from")?, kind.number("bit_to")?) {
        (None, None) => (last, 0.0),
        (from, to) => (from.unwrap_or(0.0), to.unwrap_or(0.0)),
    };
    range(bus.name(), from as i64, to as i64)
}

/// The pins that a list names, with `A[3:0]` spelled out.
fn names(list: &str) -> Result<Vec<String>, Fault<'_>> {
    let mut names = Vec::new();
    for word in words(list) {
        let slice = word.strip_suffix(']').and_then(|word| word.rsplit_once('[')).and_then(
            |(bus, slice)| {
                let (from, to) = slice.split_once(':')?;
                Some((bus, from.parse().ok()?, to.parse().ok()?))
            },
        );
        match slice {
            Some((bus, from, to)) => names.extend(range(bus, from, to)?),
            None => names.push(unescape(word).replace('<', "[").replace('>', "]")),
        }
    }
    Ok(names)
}

fn range(bus: &str, from: i64, to: i64) -> Result<Vec<String>, Fault<'_>> {
    if from.abs_diff(to) >= MAX_BUS_WIDTH {
        return Err(Fault::new(
            bus,
            format!("`{bus}` is wider than {MAX_BUS_WIDTH} bits"),
            "correct its range",
        ));
    }
    let bit =
        |step: u64| format!("{}[{}]", unescape(bus), from + (to - from).signum() * step as i64);
    Ok((0..=from.abs_diff(to)).map(bit).collect())
}

/// `groups` is the pin's own group, then its bus's, which fills in what the pin leaves out.
fn pin<'a>(name: String, groups: &[&Group<'a>], scope: &Scope<'a, '_>) -> Result<Pin, Fault<'a>> {
    let attribute = |name: &str| groups.iter().find_map(|group| group.attribute(name));
    let numbers =
        |name: &str, unit| attribute(name).map(|attribute| attribute.numbers(unit)).transpose();
    let first =
        |name: &str, unit| Ok(numbers(name, unit)?.and_then(|numbers| numbers.first().copied()));
    let (direction, default) = match attribute("direction").map(Attribute::text) {
        Some("input") => (Direction::Input, "default_input_pin_cap"),
        Some("output") => (Direction::Output, "default_output_pin_cap"),
        Some("inout") => (Direction::Inout, "default_inout_pin_cap"),
        Some("internal") => (Direction::Internal, ""),
        _ => {
            let remedy = "give it `direction : input`, output, inout or internal";
            return Err(Fault::new(
                groups[0].kind,
                format!("pin {name} has no valid direction"),
                remedy,
            ));
        }
    };
    let farad = scope.units.capacitance;
    let plain =
        first("capacitance", farad)?.or(scope.library.number(default)?.map(|value| value * farad));
    let capacitance = |name: &str| match numbers(&format!("{name}_range"), farad)?.as_deref() {
        Some(&[least, most]) => Ok([least, most]),
        _ => Ok([first(name, farad)?.or(plain).unwrap_or(0.0); 2]),
    };
    let (rise, fall) = (capacitance("rise_capacitance")?, capacitance("fall_capacitance")?);
    if rise.iter().chain(&fall).any(|&value| value < 0.0) {
        return Err(Fault::new(
            groups[0].kind,
            format!("pin {name} has a negative capacitance"),
            "correct it",
        ));
    }
    let (mut timing, mut internal_power) = (Vec::new(), Vec::new());
    for group in groups.iter().flat_map(|group| &group.groups) {
        match group.kind {
            "timing" => timing.extend(timing_arcs(group, scope)?),
            "internal_power" => internal_power.extend(internal_powers(group, scope)?),
            _ => {}
        }
    }
    Ok(Pin {
        name,
        direction,
        least_capacitance: [rise[0], fall[0]],
        most_capacitance: [rise[1], fall[1]],
        max_load: first("max_capacitance", farad)?,
        max_transition: first("max_transition", scope.units.time)?,
        rules: rules::read(groups, direction, scope)?,
        is_clock: ["clock", "clock_gate_clock_pin"]
            .iter()
            .any(|name| attribute(name).is_some_and(Attribute::is_true)),
        is_test_enable: attribute("clock_gate_test_pin").is_some_and(Attribute::is_true)
            || attribute("nextstate_type").map(Attribute::text) == Some("scan_enable"),
        function: expression::read(attribute("function").or(attribute("state_function")))?,
        three_state: expression::read(attribute("three_state"))?,
        related_power_pin: attribute("related_power_pin").map(|pin| unescape(pin.text())),
        timing,
        internal_power,
    })
}

fn tables<'a>(
    group: &Group<'a>,
    kinds: [&'static str; 2],
    read: impl Fn(&Group<'a>) -> Result<Table, Fault<'a>>,
) -> Result<[Option<Table>; 2], Fault<'a>> {
    let [rise, fall] = kinds.map(|kind| group.groups(kind).last().map(&read).transpose());
    Ok([rise?, fall?])
}

fn related_pins<'a>(group: &Group<'a>) -> Result<Vec<String>, Fault<'a>> {
    names(group.text("related_pin").or(group.text("related_bus_pins")).unwrap_or(""))
}

fn timing_arcs<'a>(group: &Group<'a>, scope: &Scope<'a, '_>) -> Result<Vec<Timing>, Fault<'a>> {
    let kind = group.text("timing_type").unwrap_or("combinational");
    // These join no two pins. `rules` reads the first two.
    if matches!(
        kind,
        "min_pulse_width" | "minimum_period" | "min_clock_tree_path" | "max_clock_tree_path"
    ) {
        return Ok(Vec::new());
    }
    let times = |kinds| {
        tables(group, kinds, |table| {
            table::read(table, "lu_table_template", scope.units.time, scope)
        })
    };
    let sense = group.attribute("timing_sense").map(|sense| match sense.text() {
        "positive_unate" => Ok(Sense::Positive),
        "negative_unate" => Ok(Sense::Negative),
        "non_unate" => Ok(Sense::NonUnate),
        _ => Err(sense
            .fault("unknown timing_sense", "write positive_unate, negative_unate or non_unate")),
    });
    let arc = Timing {
        related_pin: String::new(),
        is_from_every_bit: group.attribute("related_pin").is_none(),
        kind: kind.to_owned(),
        sense: sense.transpose()?,
        when: expression::read(group.attribute("when"))?,
        delay: times(["cell_rise", "cell_fall"])?,
        slew: times(["rise_transition", "fall_transition"])?,
        constraint: times(["rise_constraint", "fall_constraint"])?,
    };
    let related = related_pins(group)?;
    Ok(std::iter::repeat_n(arc, related.len())
        .zip(related)
        .map(|(arc, related_pin)| Timing { related_pin, ..arc })
        .collect())
}

fn internal_powers<'a>(
    group: &Group<'a>,
    scope: &Scope<'a, '_>,
) -> Result<Vec<InternalPower>, Fault<'a>> {
    let joule = scope.units.capacitance * scope.volt * scope.volt;
    let kinds = if group.groups("power").next().is_some() {
        ["power"; 2]
    } else {
        ["rise_power", "fall_power"]
    };
    let power = InternalPower {
        related_pin: None,
        related_supply_pin: group.text("related_pg_pin").map(unescape),
        when: expression::read(group.attribute("when"))?,
        energy: tables(group, kinds, |table| {
            table::read(table, "power_lut_template", joule, scope)
        })?,
    };
    let related = related_pins(group)?;
    let mut powers = vec![power; related.len().max(1)];
    powers.iter_mut().zip(related).for_each(|(power, pin)| power.related_pin = Some(pin));
    Ok(powers)
}
